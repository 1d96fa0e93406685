"""Text that is safe to print: no control codes, and no character that the console lacks."""

import os
import re
import shlex
import sys
import unicodedata
from typing import IO, Any

_JOINERS = "\u200c\u200d"  # invisible, but part of how Persian, Indic scripts and emoji are spelt
_SIGNS = {
    "±": "+/-", "·": "*", "×": "x", "÷": "/", "−": "-", "–": "-", "—": "--", "‖": "||", "…": "...", "′": "'",
    "″": "''", "√": "sqrt ", "∞": "inf", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "∝": "~", "→": "->",
    "↦": "->", "∑": "sum", "ℓ": "l", "µ": "mu", "‘": "'", "’": "'", "“": '"', "”": '"', "Õ(": "O~(",
    "\ufffd": "?",
}  # fmt: skip
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᵏᵐⁿᵀ", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎ᵢⱼₖₙₚ"
# One or two Greek letters are a symbol, such as δμ. More are a word, and are left to be escaped.
_NOTATION = (
    rf"(?P<greek>(?<![Ά-ώ])[Α-ΡΣ-Ωα-ρσ-ω]{{1,2}}(?![Ά-ώ]))|(?P<raised>[{_RAISED}]+)|(?P<lowered>[{_LOWERED}]+)|"
    + "|".join(map(re.escape, _SIGNS))
)


def printable(text: str) -> str:
    """`text` on one line, with control characters and undecodable bytes spelled out."""
    if text.isprintable():
        return text
    return "".join(char if _is_harmless(char) else ascii(char)[1:-1] for char in text)


def printable_lines(text: str) -> str:
    """The same as `printable`, but line breaks are kept."""
    return "\n".join(map(printable, text.split("\n")))


def legible(text: str, stream: IO[Any] | None) -> str:
    """`text` in characters that `stream` can encode: κ may become `kappa`, and other letters escapes."""
    encoding = getattr(stream, "encoding", None) or "utf-8"

    def fits(part: str) -> bool:
        return part.encode(encoding, "ignore").decode(encoding) == part

    if fits(text):
        return text
    spelled = re.sub(_NOTATION, lambda match: match[0] if fits(match[0]) else _in_ascii(match), text)
    return spelled.encode(encoding, "backslashreplace").decode(encoding)


def shell_in_use() -> str:
    if sys.platform != "win32":
        return "posix"
    return "cmd" if "PROMPT" in os.environ else "powershell"  # only cmd sets this


def shell_word(word: str) -> str:
    """`word` quoted for the user's shell."""
    shell = shell_in_use()
    return _posix_word(word) if shell == "posix" else _windows_word(word, in_cmd=shell == "cmd")


def _windows_word(word: str, *, in_cmd: bool) -> str:
    """In a form that both cmd and PowerShell read, wherever there is one."""
    if re.fullmatch(r"-*\w[\w-]*|--?|[\w./][\w./:-]*", word, re.ASCII):
        return word
    if not in_cmd and re.search(r'[`"“”„]|\$[^\s\\/.]', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    # cmd expands %NAME% even in quotes, but finds no variable whose name has quotes in it.
    parts = word.split("%") if in_cmd and word.count("%") > 1 else [word]
    return "%".join('"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) + '"' for part in parts)


def _posix_word(word: str) -> str:
    """A control character can't be shown as it is, and a backtick seems to end a command."""
    if printable(word) == word and "`" not in word:
        return shlex.quote(word)
    spelled = (chr(byte) if bytes([byte]).isalnum() else f"\\x{byte:02x}" for byte in os.fsencode(word))
    return f"$'{''.join(spelled)}'"


def width(text: str) -> int:
    """How many columns of a terminal `text` fills."""
    spacing = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


def _is_harmless(char: str) -> bool:
    return char.isprintable() or char in _JOINERS or unicodedata.category(char) == "Zs"


def _in_ascii(match: re.Match[str]) -> str:
    if match["greek"]:
        return "_".join(map(_letter_name, match[0]))
    if match["raised"] or match["lowered"]:
        return ("^" if match["raised"] else "_") + unicodedata.normalize("NFKC", match[0]).replace("−", "-")
    return _SIGNS[match[0]]


def _letter_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.capitalize() if letter.isupper() else name.lower()
