"""The data folders of the protocols that `download` doesn't make."""

from pathlib import Path

from qemspeech.corpus.archive import unpack
from qemspeech.corpus.voxforge import user_of

OTHER_DAY = (
    "Ara-20091021-wpl",
    "AslakKnutsen-20140315-tkd",
    "AslakKnutsen-20140317-uly",
    "B-20091223-lxu",
    "B-20091230-bvx",
    "asladic-20120203-dqw",
    "asladic-20120219-qnd",
    "atterer-20080101-bud",
    "atterer-20080108-dlc",
    "azmisov-20140430-mqe",
    "bendauphinee-20100503-zmm",
)


def lay_out_other_day(mirror: Path, root: Path) -> None:
    """Unpack, as test clips, what seven of the default speakers submitted on other dates."""
    for name in OTHER_DAY:
        unpack(mirror / f"{name}.tgz", root / "test" / user_of(name) / name, name)
