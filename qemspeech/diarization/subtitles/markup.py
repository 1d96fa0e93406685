"""Cue text: between WebVTT's markup, SRT's and plain text."""

import html
import re

_TAG = re.compile(r"(</?[A-Za-z][^<>\n]*>|<[\d:.]+>)")
_VOICE = re.compile(r"<v(?:[.\s][^<>]*)?>|</v>")
_STYLE = re.compile(r"<(/?)([biu])(?:\.[^<>]*)?>", re.IGNORECASE)  # all that both formats have
_SRT_TAG = re.compile(r"(</?(?:[bius]|font(?:\s[^<>]*)?)>|\{\\[^{}]*\})", re.IGNORECASE)
_SRT_SYNTAX = re.compile(r"<(?=/?[A-Za-z]|[ /]+[A-Za-z]+ *>)|\{(?=\\|[A-Za-z]:)|(?<=\d --)(?=> \d)")
_ENTITY = re.compile(r"&#?\w+;")
_WORD_JOINER = "\u2060"


def escaped(text: str) -> str:
    return html.escape(text, quote=False)


def plain(markup: str) -> str:
    return _unescaped(_TAG.sub("", markup))


def without_voices(markup: str) -> str:
    return _VOICE.sub("", markup)


def from_srt(text: str) -> str:
    """In SRT, only a few tags are markup. Anything else between angle brackets is text."""
    return "".join(_style(part) if at % 2 else escaped(part) for at, part in enumerate(_SRT_TAG.split(text)))


def to_srt(markup: str) -> str:
    return "".join(_style(part) if at % 2 else inert(_unescaped(part)) for at, part in enumerate(_TAG.split(markup)))


def inert(text: str) -> str:
    """SRT has no escapes, so an invisible character breaks up what a player would take for a tag or for times."""
    return _SRT_SYNTAX.sub(lambda match: match[0] + _WORD_JOINER, text)


def continued(before: str, markup: str) -> str:
    """`markup` as a cue of its own: the tags that `before` left open are opened again, and all are closed."""
    opening = "".join(_open_tags(before))
    closing = "".join(f"</{_name(tag)}>" for tag in reversed(_open_tags(before + markup)))
    # A cue may hold no time that isn't after its start.
    return opening + re.sub(r"^\s*<[\d:.]+>", "", markup).strip() + closing


def _open_tags(markup: str) -> list[str]:
    tags: list[str] = []
    for tag in _TAG.findall(markup):
        if tag[1].isalpha():
            tags.append(tag)
        elif tags and tag == f"</{_name(tags[-1])}>":
            tags.pop()
    return tags


def _name(tag: str) -> str:
    return re.split(r"[.\s>]", tag[1:])[0]


def _style(tag: str) -> str:
    return f"<{match[1]}{match[2].lower()}>" if (match := _STYLE.fullmatch(tag)) else ""


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda match: html.unescape(match[0]), text)
