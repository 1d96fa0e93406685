"""The data folders of the protocols that `download` doesn't make."""

from pathlib import Path

from qemspeech.corpus.archive import unpack
from qemspeech.corpus.voxforge import default_submissions, user_of


def lay_out_other_day(mirror: Path, root: Path) -> None:
    """Unpack, as test clips, what the default speakers submitted on other dates."""
    defaults = default_submissions()
    for archive in sorted(mirror.glob("*.tgz")):
        if archive.stem not in defaults and user_of(archive.stem) in map(user_of, defaults):
            unpack(archive, root / "test" / user_of(archive.stem) / archive.stem, archive.name)
