"""A cue's markup: to plain text with styles, and back."""

import html
import re
from collections.abc import Callable
from itertools import islice

from qemspeech.transcript.parts import Segment, Style

JOINER = "\u2060"  # invisible

# Anything else between angle brackets, such as Whisper's <unk>, is text.
SRT_TAG = re.compile(r"(</?(?:[bius]|ruby|r[tp]|font(?:\s[^<>]*)?)>|\{\\[^{}]*\})", re.IGNORECASE)
VTT_TAG = re.compile(r"(</?(?:[bicuv]|lang|ruby|r[tp]|font|span)(?:[.\s][^<>]*)?>|<\d+:[\d:.]+>)", re.IGNORECASE)
_SHARED_TAG = re.compile(r"<(/?)([biu])(?:\.[^<>]*)?>", re.IGNORECASE)
_SRT_SYNTAX = re.compile(r"<(?=/?[A-Za-z]|[ /]+[A-Za-z]+ *>)|\{(?=\\|[A-Za-z]:)|(?<=\d --)(?=> \d)")


def parse_markup(markup: str, is_vtt: bool) -> tuple[str, list[Style]]:
    """The text and its styles. A ruby annotation is a style of its base, and no part of the text."""
    pieces, styles, length, base = list[str](), list[Style](), 0, 0
    still_open: dict[str, list[int]] = {}
    parts = (VTT_TAG if is_vtt else SRT_TAG).split(markup)
    for tag, text in zip(["", *parts[1::2]], parts[::2], strict=True):
        name = match[1].lower() if (match := re.match(r"</?([A-Za-z]+)", tag)) else None
        closes = tag.startswith("</")
        if name in ("rt", "rp") and not closes:
            if name == "rt":
                styles.append(Style(base, length, "<ruby>", f"<rt>{text}</rt></ruby>"))
            base = length
            continue
        if name in ("ruby", "rt", "rp", "v"):
            base = length
        elif name and not closes:
            still_open.setdefault(name, []).append(len(styles))
            styles.append(Style(length, len(markup), tag, f"</{name}>"))
        elif name and still_open.get(name):
            at = still_open[name].pop()
            styles[at] = styles[at]._replace(end=length)
        elif tag and not name:
            styles.append(Style(length, length, tag))
        if not is_vtt:  # what only looks like markup is written back to SRT as it was: an empty style shields it
            places = (length + len(drop_joiners(text[: each.end()])) for each in islice(_SRT_SYNTAX.finditer(text), 20))
            styles += [Style(at, at, "") for at in places]
        pieces.append(unescape(drop_joiners(text)) if is_vtt else drop_joiners(text))
        length += len(pieces[-1])
    return "".join(pieces), styles


def to_srt(segment: Segment) -> str:
    def translate(tag: str) -> str:
        return _shared(tag) or (tag if SRT_TAG.fullmatch(tag) and "ruby" not in tag else "")

    return _render(segment, translate, break_srt_syntax)


def to_vtt(segment: Segment) -> str:
    def translate(tag: str) -> str:
        return tag if re.fullmatch(r"</?([cbiu]|lang|ruby)\b[^<>]*>|<\d[\d:.]+>|<rt>.*", tag) else _shared(tag)

    return _render(segment, translate, escape)


def escape(text: str) -> str:
    return html.escape(text, quote=False)


def unescape(text: str) -> str:
    return re.sub(r"&#?\w{1,32};", lambda match: html.unescape(match[0]), text)


def break_srt_syntax(text: str) -> str:
    """SRT has no escapes, so an invisible character breaks up what a player would take for a tag or for times."""
    return _SRT_SYNTAX.sub(lambda match: match[0] + JOINER, text)


def drop_joiners(text: str) -> str:
    """Without the invisible characters that our writers add."""
    return re.sub(f"(?<=[-<{{:：]){JOINER}|(?<!.){JOINER}(?=\\S)", "", text)


def _shared(tag: str) -> str:
    return f"<{match[1]}{match[2].lower()}>" if (match := _SHARED_TAG.fullmatch(tag)) else ""


def _render(segment: Segment, translate: Callable[[str], str], protect: Callable[[str], str]) -> str:
    tags = []
    for order, style in enumerate(segment.styles):
        is_early_time = not style.start and style.opening[1:2].isdigit()  # a time in a cue must be after its start
        if ((opening := translate(style.opening)) or not style.opening) and not is_early_time:
            tags += [(style.start, order + 1, opening), (style.end, -order, translate(style.closing))]
    pieces, position = [], 0
    for at, _, tag in sorted(tags):
        pieces += [protect(segment.text[position:at]), tag]
        position = at
    return "".join(pieces) + protect(segment.text[position:])
