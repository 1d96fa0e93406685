"""Finding timed words in their text, and making their times fit their segment.

A transcriber's words often differ from its text: in case and punctuation, as tokens within a word, or as "five" for
"$5". The text is what is kept, so both are cut into atoms (runs of letters, or single characters of a script without
spaces), and the atoms are aligned.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

from qemspeech.transcript.parts import Word

SLACK = 0.5  # seconds by which a word may miss its segment, or its place in the order, without being doubted
WINDOW = 64  # atoms aligned at a time, since alignment is quadratic

# Thai, Lao, Myanmar, Khmer, kana and Han.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff\uf900-\ufaff"
UNSPACED += "\uff66-\uff9f\U00020000-\U0003ffff"
_ATOM = re.compile(rf"(?=\w)([{UNSPACED}])|[^\W_{UNSPACED}]+")
_STOPS = re.compile(r"[.?!…。？！؟।]\W*\Z"), re.compile(r"[,;:，、；：—]\W*\Z")

Span = tuple[float, float]


class Token(NamedTuple):
    """A word, a part of one or several, as a transcriber lists it."""

    text: str
    span: Span | None
    confidence: float | None = None
    label: str | None = None


def locate(text: str, tokens: Sequence[Token]) -> tuple[list[Token], float]:
    """`text` cut into words, each with what its tokens knew; and the share of it that they spell."""
    written = list(_ATOM.finditer(text))
    # Some transcribers leave the spaces out of their tokens. Others keep them, and cut within words.
    sources, matched = _match(written, tokens, " ")
    if matched < len(written):
        sources, matched = max((sources, matched), _match(written, tokens, ""), key=lambda found: found[1])
    cuts, owned = [0], [set(sources[0]) if sources else set(range(len(tokens)))]
    for (before, after), (own_before, own) in zip(pairwise(written), pairwise(sources), strict=True):
        gap = text[before.end() : after.start()]
        if any(map(str.isspace, gap)) or ((before[1] or after[1]) and own != own_before):
            cuts.append(before.end() + _cut_within(gap))
            owned.append(set())
        owned[-1].update(own)
    words = [
        _merge_tokens(text[start:end].strip(), [tokens[at] for at in sorted(own)])
        for (start, end), own in zip(pairwise([*cuts, len(text)]), owned, strict=True)
    ]
    return [word for word in words if word.text], matched / len(written) if written else 1


def settle_times(words: Sequence[Token], start: float, end: float) -> tuple[tuple[Word, ...], bool]:
    """The words, in order and within their segment; and whether any had times that can't be right."""
    spans, shifted = _undo_shift([word.span for word in words], start, end)
    inside = {
        at: span[0] for at, span in enumerate(spans) if span and span[1] >= start - SLACK and span[0] <= end + SLACK
    }
    trusted = _in_order(inside)
    filled = _fill_in([word.text for word in words], [span if at in trusted else None for at, span in enumerate(spans)])
    timed = [
        _Timed(word.text, *span or (start, end), word.confidence) for word, span in zip(words, filled, strict=True)
    ]
    return fit_words(timed, start, end), shifted or len(trusted) < sum(span is not None for span in spans)


class _Timed(NamedTuple):
    text: str
    start: float
    end: float
    confidence: float | None


def fit_words(words: Sequence[Word | _Timed], start: float, end: float) -> tuple[Word, ...]:
    """The words, moved as little as it takes to be in order and between `start` and `end`."""
    fitted = []
    for word in words:
        start = min(max(word.start, start), end)
        fitted.append(Word(word.text, start, min(max(word.end, start), end), word.confidence))
    return tuple(fitted)


def respell(words: Sequence[Word], text: str) -> tuple[Word, ...]:
    """The words of a corrected text. Each has the times of those it replaces, and keeps a confidence if unchanged."""
    found, _ = locate(text, [Token(word.text, (word.start, word.end), word.confidence) for word in words])
    start, end = words[0].start, max(word.end for word in words)
    unchanged = {(*_keys(list(_ATOM.finditer(word.text))), (word.start, word.end)) for word in words}
    spans = _fill_in([word.text for word in found], [word.span for word in found])
    timed = []
    for word, span in zip(found, spans, strict=True):
        is_same = (*_keys(list(_ATOM.finditer(word.text))), word.span) in unchanged
        timed.append(_Timed(word.text, *span or (start, end), word.confidence if is_same else None))
    return fit_words(timed, start, end)


def _match(written: Sequence[re.Match[str]], tokens: Sequence[Token], joiner: str) -> tuple[list[range], int]:
    """The tokens that each written atom comes from, and how many atoms they spell."""
    ends = list(accumulate(len(token.text + joiner) for token in tokens))
    heard = list(_ATOM.finditer(joiner.join(token.text for token in tokens)))
    sources, matched = [range(0)] * len(written), 0
    for atom, first, last, same in _align(_keys(written), _keys(heard)):
        sources[atom] = range(bisect_right(ends, heard[first].start()), bisect_right(ends, heard[last].end() - 1) + 1)
        matched += same
    return sources, matched


def _keys(atoms: Sequence[re.Match[str]]) -> list[str]:
    return [unicodedata.normalize("NFKC", atom[0]).casefold() for atom in atoms]


def _align(written: list[str], heard: list[str]) -> Iterator[tuple[int, int, int, bool]]:
    """For each written atom that has any: the first and last heard atom that it stands for, and whether it is that."""
    at = to = 0
    for start, source, size in [*_matching_blocks(written, heard), (len(written), len(heard), 0)]:
        count, others = start - at, source - to
        for step in range(count if others else 0):  # what lies between two matches is shared out evenly
            yield at + step, to + step * others // count, to + ((step + 1) * others - 1) // count, False
        for step in range(size):
            yield start + step, source + step, source + step, True
        at, to = start + size, source + size


def _matching_blocks(written: list[str], heard: list[str]) -> Iterator[tuple[int, int, int]]:
    at = to = 0
    while at < len(written) and to < len(heard):
        ours, theirs = written[at : at + WINDOW], heard[to : to + WINDOW]
        if ours == theirs:
            blocks = [(0, 0, len(ours))]
        else:
            blocks = [*SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()[:-1]]
        # A match late in the window may be a wrong one, whose right one lies just beyond.
        early = [block for block in blocks if max(block[:2]) < WINDOW // 2] or blocks[:1]
        yield from ((at + start, to + source, size) for start, source, size in early)
        start, source, size = early[-1] if early else (WINDOW // 2, WINDOW // 2, 0)
        at, to = at + start + size, to + source + size


def _cut_within(gap: str) -> int:
    """Where the punctuation between two words parts: brackets and quotation marks that open go with the second."""
    spaces = [at + 1 for at, char in enumerate(gap) if char.isspace()]
    places = [at for at in spaces or range(len(gap)) if at < len(gap)]
    opening = (at for at in places if unicodedata.category(gap[at]) in ("Ps", "Pi", "Sc") or gap[at] in "¿¡")
    return next(opening, spaces[-1] if spaces else len(gap))


def _merge_tokens(text: str, tokens: Sequence[Token]) -> Token:
    spans = [token.span for token in tokens if token.span]
    confidences = [token.confidence for token in tokens if token.confidence is not None]
    return Token(
        text,
        (spans[0][0], spans[-1][1]) if spans else None,
        fmean(confidences) if confidences else None,
        next((token.label for token in tokens if token.label), None),
    )


def _undo_shift(spans: list[Span | None], start: float, end: float) -> tuple[list[Span | None], bool]:
    """Words on another clock than their segment are moved onto it if they last as long, and else lose their times.

    whisper.cpp with `--vad` times them without the silences, and some tools count from each segment's start.
    """
    timed = [span for span in spans if span]
    if not timed:
        return spans, False
    early, late = start - timed[0][0], end - timed[-1][1]
    outside = sum(span[1] < start - SLACK or span[0] > end + SLACK for span in timed)
    if min(abs(early), abs(late)) <= SLACK or abs(early - late) > 2 * SLACK:
        is_lost = min(early, late) > SLACK or 2 * outside > len(timed)
        return ([None] * len(spans), True) if is_lost else (spans, False)
    return [span and (round(span[0] + early, 3), round(span[1] + early, 3)) for span in spans], True


def _in_order(starts: dict[int, float]) -> set[int]:
    """The most words whose starts never go back."""
    if all(second > first - SLACK for first, second in pairwise(starts.values())):
        return set(starts)
    tails: list[int] = []  # the last word of the earliest-ending chain of each length
    before: dict[int, int | None] = {}
    for at, start in starts.items():
        length = bisect_right(tails, start, key=starts.__getitem__)
        before[at] = tails[length - 1] if length else None
        tails[length : length + 1] = [at]
    chain, last = set(), tails[-1] if tails else None
    while last is not None:
        chain.add(last)
        last = before[last]
    return chain


def _fill_in(texts: Sequence[str], spans: list[Span | None]) -> list[Span | None]:
    """Untimed words get the times of the word before, but those that begin a sentence or clause get the next one's."""
    timed, filled = [at for at, span in enumerate(spans) if span], list(spans)
    if not timed:
        return filled
    filled[: timed[0]] = [spans[timed[0]]] * timed[0]
    filled[timed[-1] :] = [spans[timed[-1]]] * (len(spans) - timed[-1])
    for before, after in pairwise(timed):
        if after > before + 1:
            stops = (at for stop in _STOPS for at in reversed(range(before, after)) if stop.search(texts[at][-8:]))
            border = next(stops, after - 1) + 1
            filled[before:after] = [spans[before]] * (border - before) + [spans[after]] * (after - border)
    return filled
