"""A Kaldi data folder: wav.scp, utt2spk, and perhaps segments."""

import math
import re
from pathlib import Path

from qemspeech.corpus.items import Corpus, Item, in_order, split_by_count
from qemspeech.corpus.locate import Locator
from qemspeech.corpus.walk import file_called, subfolders
from qemspeech.errors import CorpusError
from qemspeech.support.notes import held_back, warn
from qemspeech.support.text import Line, nfc, read_entries, speaker_name, unquoted

RECORDINGS, SPEAKERS, SEGMENTS = "wav.scp", "utt2spk", "segments"


def read(root: Path) -> Corpus | None:
    if describes(root):
        return Corpus(root, *split_by_count(items_in(root)))
    if file_called(root, RECORDINGS) and file_called(root, SPEAKERS):
        warn(f"{root}: its folders are read as the speakers. To read Kaldi's lists, give {RECORDINGS} as --data-dir.")
    return None


def read_from_file(path: Path) -> Corpus | None:
    """The folder's corpus, if `path` is one of Kaldi's lists."""
    if path.name.lower() not in (RECORDINGS, SPEAKERS, SEGMENTS):
        return None
    return Corpus(path, *split_by_count(items_in(path.parent)))


def describes(folder: Path) -> bool:
    """Whether Kaldi's lists say who speaks in `folder`, and a folder for each speaker doesn't."""
    recordings, speakers = file_called(folder, RECORDINGS), file_called(folder, SPEAKERS)
    if not (recordings or speakers):
        return False
    names = {nfc(each.name) for each in subfolders(folder)}
    if not names or file_called(folder, SEGMENTS):
        return True
    if not (recordings and speakers):
        return False
    with held_back():  # its warnings come again when it is read in earnest
        return not {nfc(line.text) for line in read_table(speakers).values()} <= names


def items_in(folder: Path) -> list[Item]:
    recordings, speakers = (read_table(_required(folder, name)) for name in (RECORDINGS, SPEAKERS))
    locator = Locator(*starting_points(folder))
    paths = {key: recording_of(line, locator) for key, line in recordings.items()}
    cut = file_called(folder, SEGMENTS)
    utterances = read_table(cut) if cut else recordings
    items = []
    for key, line in speakers.items():
        if key not in utterances:
            raise line.error(f"{key!r} is not in {SEGMENTS if cut else RECORDINGS}. Add it there, or remove the line.")
        if len(line.text.split()) > 1:
            raise line.error(f"{line.text!r} is more than one word. Write an utterance's id and a speaker's id.")
        speaker = speaker_name(unquoted(line.text), line)
        if cut:
            path, span = _segment(utterances[key], paths)
            items.append(Item(speaker, path, key, span))
        else:
            items.append(Item(speaker, paths[key], locator.label(paths[key])))
    if unnamed := [line for key, line in utterances.items() if key not in speakers]:
        warn(f"{unnamed[0]}: left out, like any utterance that {SPEAKERS} lacks ({len(unnamed)} here).")
    return in_order(items)


def read_table(path: Path) -> dict[str, Line]:
    """Each id in NFC, with the rest of its line."""
    table: dict[str, Line] = {}
    for line in read_entries(path):
        key, *rest = line.text.split(maxsplit=1)
        if not rest:
            raise line.error(f"nothing follows {key!r}. Write an id, a space, and what belongs to the id.")
        earlier = table.setdefault(nfc(key), line._replace(text=rest[0]))
        if earlier.text != rest[0]:
            raise line.error(f"the id {key!r} is on line {earlier.number} too. Give each its own.")
    return table


def recording_of(entry: Line, locator: Locator) -> Path:
    """The file that an entry of wav.scp names."""
    name = unquoted(entry.text)
    if name.startswith("|") or name.endswith("|") or name == "-":
        raise entry.error(
            "this is a command, and commands are never run. Write the recording's path instead: "
            "most formats are read as they are."
        )
    if re.search(r"\.ark:\d+$", name):
        raise entry.error("a place in a Kaldi archive can't be read. Write the recording's path instead.")
    return locator.require(name, entry)


def starting_points(folder: Path) -> list[Path]:
    """Where relative paths start: at the lists, or at the recipe that keeps them in `data/<name>/`."""
    above = folder.absolute().parent
    return [folder, above.parent] if above.name == "data" else [folder]


def _required(folder: Path, name: str) -> Path:
    if path := file_called(folder, name):
        return path
    raise CorpusError(f"{folder}: no {name}. A Kaldi folder needs {RECORDINGS} and {SPEAKERS}.")


def _segment(line: Line, paths: dict[str, Path]) -> tuple[Path, tuple[float, float]]:
    recording, *times = nfc(line.text).split()
    try:
        start, end = map(float, times)
    except ValueError:
        raise line.error("write an id, a recording's id, and a start and an end in seconds, such as 1.5.") from None
    end = math.inf if end == -1 else end  # Kaldi's way to say "to the end"
    if not 0 <= start < end:
        raise line.error(f"a segment can't run from {times[0]} to {times[1]} s. Correct the times.")
    if recording not in paths:
        raise line.error(f"{recording!r} is not in {RECORDINGS}. Add it there, or remove the line.")
    return paths[recording], (start, end)
