"""Reading a text file as people save it, in any usual encoding and with any line ends."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from qemspeech.errors import CorpusError
from qemspeech.support.file_kinds import HEAD_BYTES, has_audio_header
from qemspeech.support.notes import warn

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNSEEN = "\ufeff\u200b\x1a"  # marks left by joining files or by pasting, and DOS's end of file
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_REMEDY = "Save it as plain text in UTF-8."


class Line(NamedTuple):
    file: Path
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"

    def error(self, problem: str) -> CorpusError:
        return CorpusError(f"{self}: {problem}")


def read_lines(path: Path) -> list[Line]:
    """Every line, without its ending. What isn't UTF-8 is read as Windows-1252, with a warning."""
    lines, guessed = [], []
    for number, data in enumerate(_read_narrow(path).splitlines(), 1):
        text, strays = _STRAY_BYTE.subn(_as_windows_1252, data.decode("utf-8", "surrogateescape"))
        line = Line(path, number, re.sub(f"[{_UNSEEN}]", "", text))
        if "\0" in text:
            raise line.error(f"it holds a zero byte, so the file is damaged or isn't text. {_REMEDY}")
        if strays and "\ufffd" in text:
            raise line.error(f"neither UTF-8 nor Windows-1252. {_REMEDY}")
        if strays:
            guessed.append(line)
        lines.append(line)
    if guessed:
        word = next(word for word in re.split(r"[ \t,;]", guessed[0].text) if not word.isascii())
        warn(
            f"{guessed[0]}: not UTF-8, so it is read as Windows-1252, which gives {word!r}. If that is wrong: {_REMEDY}"
        )
    return lines


def read_entries(path: Path) -> list[Line]:
    return entries_among(read_lines(path))


def entries_among(lines: list[Line]) -> list[Line]:
    """The lines that are neither empty nor comments, trimmed."""
    trimmed = (line._replace(text=line.text.strip()) for line in lines)
    return [line for line in trimmed if line.text and not line.text.startswith("#")]


def nfc(text: str) -> str:
    """One spelling for text that looks the same: macOS stores `é` as two characters, other systems as one."""
    return unicodedata.normalize("NFC", text)


def unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == '"' else text


def speaker_name(text: str, line: Line) -> str:
    """`text` in NFC, with single plain spaces in place of no-break and doubled ones."""
    if re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise line.error(f"the speaker {text!r} holds a tab, a line break or another control character. Remove it.")
    return nfc(re.sub("[ \xa0]+", " ", text))


def _read_narrow(path: Path) -> bytes:
    """The file's bytes, with UTF-16 and UTF-32 turned into UTF-8."""
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
            if head.startswith(_SPREADSHEETS):
                raise CorpusError(
                    f"{path}: a spreadsheet or an archive, not a text file. Save it as CSV, or unpack it."
                )
            if b"\0" in head and has_audio_header(head):
                raise CorpusError(f"{path}: a recording, not a list or other text. Check the path.")
            data = head + stream.read()
    except OSError as error:
        raise CorpusError(f"{path}: can't be read ({error.strerror}). Check the path.") from error
    if encoding := wide_encoding(head):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            raise CorpusError(f"{path}: not a text file, or a damaged one. {_REMEDY}") from error
    return data.rstrip(b"\0")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, the zero half of each Latin letter shows the byte order.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
