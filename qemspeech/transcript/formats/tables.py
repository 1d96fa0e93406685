"""A row for each segment: our CSV, Whisper's TSV and CSV, and Audacity's labels."""

import csv
import io
import re

from qemspeech.errors import CorpusError
from qemspeech.support.files import csv_text
from qemspeech.support.notes import warn
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.markup import JOINER, drop_joiners
from qemspeech.transcript.formats.mending import Mender
from qemspeech.transcript.formats.prefixes import add_names, find_names
from qemspeech.transcript.formats.prose import one_line
from qemspeech.transcript.parts import LATEST, PLACEHOLDER, Segment, clean_label

_NUMBER = r"-?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
AUDACITY_LINE = re.compile(rf"({_NUMBER})\t({_NUMBER})(?:\t(.*))?")
TABLE_HEADER = re.compile(r"(?im)^(?=.*\bstart\b)(?=.*\bend\b)(?=.*\btext\b)[\w\" ]*([,;\t])[\w\" ,;\t]*$")


def write_csv(transcript: Transcript) -> str:
    """Excel takes a file for UTF-8 only if it starts with a byte order mark."""
    rows = [
        [transcript.recording.stem, f"{each.start:.3f}", f"{each.end:.3f}", each.label or "", one_line(each.text)]
        for each in transcript.segments_to_show()
    ]
    text = csv_text([["recording", "start", "end", "label", "text"], *rows])
    return text if text.isascii() else "\ufeff" + text


def read_table(source: str, text: str, header: re.Match[str]) -> Transcript:
    """Whisper's tables count whole milliseconds. Ours, which has a `label` column, counts seconds."""
    first_line, body = text.count("\n", 0, header.start()), text[header.start() :]
    # Whisper's TSV quotes nothing, so a quotation mark in it is text.
    is_quoted = header[1] != "\t" or "label" in header[0]
    reader = csv.reader(
        io.StringIO(body), delimiter=header[1], quoting=csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE
    )
    try:
        names, rows = [name.strip('" ').lower() for name in next(reader)], []
        for cells in reader:
            cells[len(names) - 1 :] = [header[1].join(filter(None, cells[len(names) - 1 :]))]
            if any(map(str.strip, cells)):
                rows.append(
                    (f"line {first_line + reader.line_num}", dict(zip(names, map(_unguard, cells), strict=False)))
                )
    except csv.Error as error:
        raise CorpusError(f"{source}: a damaged table ({error}). Check its quotation marks.") from error
    whole = all(row.get(name, "").isdecimal() for _, row in rows for name in ("start", "end"))
    unit, mender = 1000 if whole and "label" not in names else 1, Mender(source)
    for place, row in rows:
        times = (_seconds(f"{source}, {place}", row.get(name, ""), unit) for name in ("start", "end"))
        label = clean_label(row.get("label") or row.get("speaker", ""))
        mender.add(place, Segment(*mender.span(place, *times), row.get("text", ""), label))
    return Transcript(segments=mender.finish())


def write_audacity(transcript: Transcript) -> str:
    segments = transcript.segments_to_show()
    texts = [one_line(each.text) for each in segments]
    texts = add_names([(each.label, text) for each, text in zip(segments, texts, strict=True)])
    if _are_bare_names(texts):
        texts = [JOINER + text for text in texts]
    return "".join(f"{each.start:.6f}\t{each.end:.6f}\t{text}\n" for each, text in zip(segments, texts, strict=True))


def read_audacity(source: str, text: str) -> Transcript:
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.startswith("\\"):  # which gives the frequencies of the label before
            if not (match := AUDACITY_LINE.fullmatch(line.strip())):
                raise CorpusError(f"{source}, line {number}: a label is a start, an end and text, between tabs.")
            rows.append((f"line {number}", match))
    texts, mender = [(match[3] or "").strip() for _, match in rows], Mender(source)
    spoken = find_names(source, texts)
    if _are_bare_names(texts):
        spoken = [[(clean_label(each), "")] for each in texts]
        if not any(map(PLACEHOLDER.fullmatch, texts)):
            warn(f"{source}: its labels, such as {texts[0]!r}, are taken for speakers. For text, write `Name: text`.")
    for (place, match), [(label, said)] in zip(rows, spoken, strict=True):
        times = (_seconds(f"{source}, {place}", match[at], 1) for at in (1, 2))
        mender.add(place, Segment(*mender.span(place, *times), drop_joiners(said), label))
    # Audacity exports one track after another.
    return Transcript(segments=tuple(sorted(mender.finish(), key=lambda segment: segment.start)))


def _are_bare_names(texts: list[str]) -> bool:
    """Whether the labels say only who speaks: they are like speaker-1, or a few short ones that come again."""
    if not texts or not all(re.fullmatch(r"\w[\w'-]*( \w[\w'-]*){0,2}", text) for text in texts):
        return False
    return any(map(PLACEHOLDER.fullmatch, texts)) or len(set(texts)) <= 0.7 * len(texts)


def _unguard(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[=+\-@＝＋－＠])", "", cell.strip())


def _seconds(place: str, cell: str, unit: int) -> float:
    if not re.fullmatch(_NUMBER, cell) or (value := float(cell.replace(",", ".")) / unit) >= LATEST:
        raise CorpusError(f"{place}: {cell[:30]!r} is not a time. Write it in seconds, such as 62.5.")
    return max(value, 0)
