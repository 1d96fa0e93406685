"""Telling which level of a tree of folders is the speakers.

It is the top one, unless the names say otherwise: `wav/ann/`, `DR1/FCJF0/` and `dev-clean/84/` have them lower.
"""

import re
from pathlib import Path
from typing import TypeAlias

from qemspeech.corpus.items import Item
from qemspeech.errors import CorpusError
from qemspeech.support.notes import warn
from qemspeech.support.text import nfc

Folders: TypeAlias = dict[Path, list[Path]]  # each with the recordings at any depth below it

_CORPUS_SUBSET = r"(train|dev|test)-(clean|other)(-\d+)?|wav48(_silence_trimmed)?|vox\d_(dev|test)\w*"
_STORAGE = (
    r"(wave?|flac|mp3|aac|m4a|mp4|ogg|opus|sph)s?([-_]?(8|16|22|24|44|48)\w*)?|\d+k(hz)?"
    r"|(audio|clip|recording|sample|sound|speaker|voice|file|utterance)s|audio|speech|corpus|data(set)?"
    r"|(audio|voice|speech|sound)[-_ ]?(data|files|clips|samples)"
)
_SPLIT = r"(train(ing)?|test(ing)?|dev|val|valid(ation)?|eval(uation)?|enroll?(ment)?)([-_ ]?(set|data))?"
_SITTING = r"(session|sess|day|week|take|chapter|part|batch|disc|disk|cd|fold|mic)[-_ ]?\d+|\d{4}-\d\d-\d\d"
_SHARD = (
    r"(\w+[-_])?(shard|chunk|bucket)s?[-_ ]?\d+(-of-\d+)?|(split|block|archive|subset|folder|dir)[-_ ]?\d+"
    r"|(train|test|dev|validation|data|audio|wavs?|clips)[-_]\d+(-of-\d+)?"
)
_PEOPLE = r"(fe)?males?|(wo)?m[ae]n|adults|children|boys|girls|dr[1-8]|(group|class|site)[-_ ]?\d+"

# The end of a recording's path in a published corpus, from its speaker's folder on.
_PUBLISHED = (
    # LibriSpeech, LibriTTS and MLS; a year and a month are not a reader and a chapter.
    r"(?!(?:19|20)\d\d/\d\d?/)(\d+)/(\d+)/\1[-_]\2[-_]\d{4,}[\d_]*\.\w+",
    r"id\d{5}/[^/]+/\d{5}\.\w+",  # VoxCeleb
    r"([ps]\d+)/\1_\d{3}(_mic\d)?\.\w+",  # VCTK
    r"[fm][a-z]{3}\d/s[aix]\d+\.[\w.]+",  # TIMIT
)
_LIST_REMEDY = "give --data-dir a CSV file with the columns `file` and `speaker`"


def speakers_among(folders: Folders) -> Folders:
    """The speakers' own folders: each of `folders`, or those below it if it only groups speakers."""
    filled = [folder for folder, paths in folders.items() if paths]
    speakers: Folders = {}
    for folder, paths in folders.items():
        if paths and _groups_speakers(folder, paths, filled):
            if loose := [path for path in paths if path.parent == folder]:
                warn_of_loose(loose)
            speakers |= speakers_among(below(folder, _without_conversions(paths)))
        else:
            speakers[folder] = paths
    return speakers


def items_of(root: Path, speakers: Folders) -> list[Item]:
    """The recordings, each named after its speaker's folder. Folders with one name are one speaker."""
    first: dict[str, Path] = {}
    for folder in speakers:
        other = first.setdefault(nfc(folder.name), folder)
        if other.parent.name != folder.parent.name and _is(folder.parent.name, _PEOPLE):
            raise CorpusError(
                f"{other} and {folder} seem to be two people with one name. Rename one, or {_LIST_REMEDY}."
            )
    return [
        Item(nfc(folder.name), path, path.relative_to(root).as_posix())
        for folder, paths in speakers.items()
        for path in paths
    ]


def require_people(speakers: Folders) -> None:
    """Refuse folders that are plainly not named after people, and warn of those that may not be."""
    filled = [folder for folder, paths in speakers.items() if paths]
    storage = [folder for folder in filled if _is(folder.name, _STORAGE, _SHARD, _CORPUS_SUBSET)]
    splits = [folder for folder in filled if _is(folder.name, _SPLIT)]  # Dev or Val alone may be a person
    if filled and len(storage + splits) == len(filled) and (storage or len(splits) > 1):
        raise CorpusError(
            f"{filled[0]}: nothing says who speaks in these recordings, since `{filled[0].name}` is not a speaker's "
            f"name. Put them in one folder for each speaker, or {_LIST_REMEDY}."
        )
    groups = [folder for folder in filled if _is(folder.name, _SITTING, _PEOPLE)]
    if doubtful := storage + groups:
        warn(f"{doubtful[0]}: taken as one speaker, called `{doubtful[0].name}`. If that is wrong, {_LIST_REMEDY}.")


def refuse_shards(speakers: Folders) -> None:
    """For test clips, whose folders may have any other name."""
    if any(_is(folder.name, _SHARD) for folder in speakers):
        require_people(speakers)


def may_be_a_person(name: str) -> bool:
    return not (_is_a_part_of_ones_speech(name) or _is(name, _PEOPLE, _CORPUS_SUBSET, _SHARD))


def may_wrap_speakers(speakers: Folders) -> Path | None:
    """The only speaker's folder, if the folders in it could as well be people."""
    filled = [(folder, paths) for folder, paths in speakers.items() if paths]
    if len(filled) != 1:
        return None
    folder, paths = filled[0]
    own = all(
        path.name.startswith((f"{folder.name}-", f"{folder.name}_")) or published_speaker(path) == folder
        for path in paths
    )
    return folder if not own and _may_hold_several(folder, paths) else None


def published_speaker(path: Path) -> Path | None:
    """The speaker's folder, if the path is that of a recording in a well-known corpus."""
    for depth in 2, 3:
        end = "/".join(path.parts[-depth:])
        if _is(end, *_PUBLISHED):
            return path.parents[depth - 2]
    return None


def below(folder: Path, paths: list[Path]) -> Folders:
    """`paths` by the subfolder of `folder` that they are in."""
    depth = len(folder.parts)
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        if len(path.parts) > depth + 1:
            by_name.setdefault(path.parts[depth], []).append(path)
    return {folder / name: inside for name, inside in by_name.items()}


def warn_of_loose(loose: list[Path]) -> None:
    warn(f"{loose[0]}: ignored, like any recording outside a speaker's folder ({len(loose)} here).")


def _groups_speakers(folder: Path, paths: list[Path], level: list[Path]) -> bool:
    """`level` is the folder with its siblings: one called `data` among people is more likely a person."""
    if not _mostly_in_subfolders(folder, paths):
        return False
    inner = below(folder, paths)
    published = {speaker for speaker in map(published_speaker, paths) if speaker}
    lower = {speaker.name for speaker in published if folder in speaker.parents}
    if len(lower) > 1 or any(_is(each.name, _CORPUS_SUBSET) for each in (folder, *inner)):
        return True
    return not any(may_be_a_person(each.name) for each in level) and bool(_possible_people(folder, paths))


def _may_hold_several(folder: Path, paths: list[Path]) -> bool:
    if not _mostly_in_subfolders(folder, paths):
        return False
    inner = below(folder, paths)
    return len(_possible_people(folder, paths)) > 1 or (len(inner) == 1 and _may_hold_several(*inner.popitem()))


def _possible_people(folder: Path, paths: list[Path]) -> set[str]:
    """The names of the nearest folders below that aren't called something like `wav`, `test` or `day1`."""
    names = set()
    for each, inside in below(folder, paths).items():
        names |= _possible_people(each, inside) if _is_a_part_of_ones_speech(each.name) else {each.name}
    return names


def _without_conversions(paths: list[Path]) -> list[Path]:
    """A common copy of TIMIT has `SA1.WAV.wav` beside each `SA1.WAV`, which would put one clip in both splits."""
    every = set(paths)
    return [path for path in paths if not (path.stem.endswith(".WAV") and path.with_name(path.stem) in every)]


def _mostly_in_subfolders(folder: Path, paths: list[Path]) -> bool:
    return 2 * sum(path.parent == folder for path in paths) < len(paths)


def _is_a_part_of_ones_speech(name: str) -> bool:
    return _is(name, _STORAGE, _SPLIT, _SITTING)


def _is(name: str, *kinds: str) -> bool:
    return any(re.fullmatch(kind, name, re.IGNORECASE) for kind in kinds)
