"""From a transcript's file to text, whatever encoding it was saved in."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from qemspeech.errors import CorpusError, ParameterError
from qemspeech.support.file_kinds import HEAD_BYTES, describe_binary
from qemspeech.support.files import PathLike
from qemspeech.support.notes import warn
from qemspeech.support.text import wide_encoding

MOST_BYTES = 100_000_000  # the wordiest format, whisper.cpp's full JSON, takes about 30 MB for eight hours

_STRAY = re.compile("[\udc80-\udcff]")  # a byte that isn't UTF-8, as `surrogateescape` keeps it
_VALID = re.compile("[^\x00-\x7f\udc80-\udcff]")
_IN_LATIN_WORD = re.compile("[A-Za-z][\udc80-\udcff]|[\udc80-\udcff][A-Za-z]")
# The end of a character at the start of a token or line, or the beginning of one at its end.
_FRAGMENT = re.compile('(?<=[\\s"\\]])[\udc80-\udcbf]{1,3}|[\udcc2-\udcf4][\udc80-\udcbf]{0,2}(?=["\r\n]|\\Z)')
_REMEDY = "Give its code page with --encoding, such as cp1251, cp1250, gbk or shift_jis, or save it as UTF-8."


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text, with plain line ends. A byte order mark overrules `encoding`, and so does valid UTF-8."""
    require_encoding(encoding)
    data = _read_bytes(path)
    marked = "utf-8" if data.startswith(codecs.BOM_UTF8) else wide_encoding(data[:HEAD_BYTES])
    if marked and marked != "utf-8":
        text = _decode(path, data, marked)
    else:
        text = data.decode("utf-8", "surrogateescape")
        if encoding and not marked and (data.isascii() or _STRAY.search(text)):
            text = _decode(path, data, encoding)
        elif _STRAY.search(text):
            text = _guess_strays(path, _join_split_characters(text))
    text = re.sub("\r\r?\n|\r", "\n", text.rstrip("\0\x1a").replace("\ufeff", ""))
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    if "\0" in text:
        raise CorpusError(f"{path}: it holds a zero byte, so it is damaged or isn't text. Save it as UTF-8 text.")
    return text


def require_encoding(encoding: str | None) -> None:
    try:
        b"test".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError) as error:
        raise ParameterError(f"{encoding!r} is no text encoding. Give one such as cp1251 or shift_jis.") from error


def parse_json(path: PathLike, text: str) -> Any:
    """One value, or a list of them if the file has one on each line."""
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return json.loads("[" + re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", text) + "]", strict=False)
    except json.JSONDecodeError as error:
        raise CorpusError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Write it again.") from error
    except (RecursionError, ValueError) as error:
        raise CorpusError(f"{path}: not the JSON of a transcript. Check the path.") from error


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
            if kind := describe_binary(head, path.suffix):
                raise CorpusError(f"{path}: {kind}, not a transcript that can be read. Give SRT, WebVTT or JSON.")
            data = head if path.stat().st_size > MOST_BYTES else head + stream.read(MOST_BYTES)  # a pipe has no size
            if max(path.stat().st_size, len(data)) > MOST_BYTES:
                raise CorpusError(
                    f"{path}: larger than {MOST_BYTES // 10**6} MB, the limit for a transcript or RTTM file. "
                    "Check the path, or save a file for each recording."
                )
            return data
    except OSError as error:
        raise CorpusError(f"{path}: can't be read ({error.strerror}). Check the path.") from error


def _decode(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise CorpusError(f"{path}: not text in {encoding}, or damaged. {_REMEDY}") from error


def _join_split_characters(text: str) -> str:
    """whisper.cpp may end a token or a segment within a character. It goes where its last byte is."""
    pending: list[tuple[bytes, list[re.Match[str]]]] = []
    replacements: dict[int, str] = {}
    for match in _FRAGMENT.finditer(text):
        data = match[0].encode("utf-8", "surrogateescape")
        if data[0] >= 0xC0:
            pending.append((data, [match]))
        elif pending:
            begun, pieces = pending.pop()
            character = (begun + data).decode("utf-8", "ignore")
            if character:
                replacements |= {piece.start(): "" for piece in pieces} | {match.start(): character}
            elif len(begun + data) < 4:
                pending.append((begun + data, [*pieces, match]))
    joined = _FRAGMENT.sub(lambda match: replacements.get(match.start(), match[0]), text)
    # In an old code page, a few bytes would pair up by chance.
    return joined if 2 * len(_STRAY.findall(joined)) < len(_STRAY.findall(text)) and _VALID.search(text) else text


def _guess_strays(path: Path, text: str) -> str:
    """Bytes that aren't UTF-8 are taken for Windows-1252, or for damage if they make no sense as that."""
    strays, in_runs = len(_STRAY.findall(text)), sum(map(len, re.findall("[^\x00-\x7f]{3,}", text)))
    valid = len(_VALID.findall(text))
    if strays > max(valid, 3) and 2 * in_runs > strays + valid:  # Western words have few accents in a row
        raise CorpusError(f"{path}: neither UTF-8 nor Windows-1252. {_REMEDY}")
    lines, damaged, guessed = text.split("\n"), [], []
    for index, line in enumerate(lines):
        if _STRAY.search(line):
            western = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), line)
            if "\ufffd" in western or (valid > strays and not _IN_LATIN_WORD.search(line)):
                lines[index] = _STRAY.sub("\ufffd", line)
                damaged.append(index)
            else:
                lines[index] = western
                guessed.append(index)
    if damaged:
        warn(f"{path}, line {damaged[0] + 1}: bytes that are no character are shown as \ufffd. If many are: {_REMEDY}")
    if guessed:
        word = next(each for each in lines[guessed[0]].split(" ") if not each.isascii())[:40]
        warn(
            f"{path}, line {guessed[0] + 1}: not UTF-8, so it is read as Windows-1252, which gives {word!r}. "
            f"If that is wrong: {_REMEDY}"
        )
    return "\n".join(lines)
