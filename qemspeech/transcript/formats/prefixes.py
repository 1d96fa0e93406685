"""Speakers who are named in the text, as in `Ann: Good morning.`

Nothing in SRT tells that from `Note: bring cash`, so the whole file decides. Where a file of ours would be misread, an
invisible word joiner settles it: before the colon it marks a name, and after it, text.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence, Set

from qemspeech.support.notes import warn
from qemspeech.transcript.formats.markup import JOINER, drop_joiners
from qemspeech.transcript.parts import PLACEHOLDER, clean_label

LONGEST_NAME = 64  # characters

_COLON = re.compile(rf"(?::(?=\s|$|</)|：)(?!{JOINER})")
_BRACKETED = re.compile(rf"[\[(]({PLACEHOLDER.pattern})[\])]:?", re.IGNORECASE)  # whisperX's and whisper.cpp's
_SOUND = re.compile(r"[\[(♪].*[\])♪]")
_PARTICLE = re.compile(r"al|bin|d[aeiou]|del(la)?|de[nr]|dos|el|l[ae]|te[nr]|v[ao]n|y|zu")
# Words that introduce something, and are nobody's name.
_HEADING = re.compile(
    r"(notes?|n\.?b\.?|p\.?s\.?|re|fyi|warning|caution|attention|important|remember|reminder|tip|hint|example|e\.g\.|"
    r"update|edit|summary|subject|topic|title|agenda|to ?do|action( item)?|deadline|date|time|place|location|address|"
    r"phone|e-?mail|price|cost|total|result|problem|solution|reason|source|translation|subtitles|music|look|listen|"
    r"see|so|now|then|next|first|second|third|finally|also|and|but|well|ok|okay|yes|no|today|tomorrow|"
    r"(mon|tues|wednes|thurs|fri|satur|sun)day|(step|chapter|part|item|rule|day|number|point|slide|option) \w+|"
    r"hinweis|achtung|beispiel|nota|aviso|remarque|exemple|ejemplo|注意?|备注|例如?|メモ|примечание|внимание)",
    re.IGNORECASE,
)

Spoken = tuple[str | None, str]  # a label and its text


def find_names(source: str, texts: Sequence[str], tags: re.Pattern[str] | None = None) -> list[list[Spoken]]:
    """For each text, who says what in it. `tags` is the markup, which may stand round a name."""
    names = _trusted_names(texts, tags)
    found = [_split(text, names, tags) for text in texts]
    counts = Counter(label for spoken in found for label, _ in spoken if label in names)
    if counts and max(counts.values()) == 1 and not any(map(PLACEHOLDER.fullmatch, names)):
        warn(f"{source}: `{next(iter(counts))}:` is taken for a speaker's name. If it is text, remove its colon.")
    return found


def add_names(
    spoken: Sequence[Spoken], tags: re.Pattern[str] | None = None, protect: Callable[[str], str] = str
) -> list[str]:
    """Each text after its speaker's name, such that `find_names` gives both back. `protect` escapes a name."""
    texts = [_prefixed(label and protect(label), "", text, tags) for label, text in spoken]
    unmarked = set(range(len(spoken)))
    while True:
        names = _trusted_names(texts, tags)
        misread = {at for at in unmarked if _split(texts[at], names, tags) != [spoken[at]]}
        if not misread:
            return texts
        unmarked -= misread
        for at in misread:
            label, text = spoken[at]
            texts[at] = _prefixed(label and _disarm(protect(label)), JOINER, _disarm(text), tags)


def _prefixed(label: str | None, mark: str, text: str, tags: re.Pattern[str] | None) -> str:
    if label is None:
        return text
    placing = re.match(r"(\{\\[^{}]*\})*", text)  # such as {\an8}, which players look for at the start
    at = placing.end() if placing and tags else 0
    return f"{text[:at]}{label}{mark}: {text[at:]}".rstrip()


def _disarm(text: str) -> str:
    text = _COLON.sub(lambda colon: colon[0] + JOINER, text)
    return "\n".join(JOINER + line if _BRACKETED.match(line) else line for line in text.split("\n"))


def _prefix_of(line: str, tags: re.Pattern[str] | None) -> tuple[str, str, bool] | None:
    """What may be a name, the line without it, and whether it is marked as one."""
    if match := _BRACKETED.match(line):
        return match[1], line[match.end() :].lstrip(), False
    if not (colon := _COLON.search(line)):
        return None
    parts = tags.split(line[: colon.start()]) if tags else [line[: colon.start()]]
    head = "".join(parts[::2])
    name = clean_label(drop_joiners(head.removesuffix(JOINER)))
    return (name, "".join(parts[1::2]) + line[colon.end() :].lstrip(), head.endswith(JOINER)) if name else None


def _split(text: str, names: Set[str], tags: re.Pattern[str] | None) -> list[Spoken]:
    spoken: list[tuple[str | None, list[str]]] = []
    for line in text.split("\n"):
        if (prefix := _prefix_of(line, tags)) and (prefix[2] or prefix[0] in names):
            spoken.append((prefix[0], [prefix[1]]))
        elif spoken:
            spoken[-1][1].append(line)
        else:
            spoken.append((None, [line]))
    return [(label, "\n".join(lines)) for label, lines in spoken]


def _trusted_names(texts: Sequence[str], tags: re.Pattern[str] | None) -> set[str]:
    """Names count where most cues begin with one, or where several come again and again."""
    speech = [text.split("\n", 3)[:3] for text in texts if text and not _SOUND.fullmatch(text)]
    firsts, others = (
        Counter(prefix[0] for lines in speech for line in lines[part] if (prefix := _prefix_of(line, tags)))
        for part in (slice(1), slice(1, None))
    )
    every = firsts.total() == len(speech) > 2
    names = {name for name, count in firsts.items() if _may_be_name(name, lenient=every or count > 1)}
    names |= {name for name, count in others.items() if _may_be_name(name, lenient=False) and count > 1}
    regulars = [name for name in names if firsts[name] > 1 and _may_be_name(name, lenient=False)]
    is_named = 2 * sum(firsts[name] for name in names) > len(speech) or len(regulars) > 1
    return names if is_named or any(map(PLACEHOLDER.fullmatch, names)) else set()


def _may_be_name(name: str, lenient: bool) -> bool:
    """Unless `lenient`, several words must have their capitals."""
    words = re.sub(r"\(.*\)", "", name[:LONGEST_NAME]).split()
    if len(name) > LONGEST_NAME or _HEADING.fullmatch(name) or not 0 < len(words) <= 6 or re.search("[?!。，]", name):
        return False
    capitals = all(not word.islower() or _PARTICLE.fullmatch(word) for word in words) and not name.startswith("-")
    return lenient or (any(map(str.isalpha, name)) and (len(words) == 1 or capitals))
