"""SRT and WebVTT."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from qemspeech.support.notes import warn
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.edits import clip
from qemspeech.transcript.formats.cues import TIME, Cue, clock, find_cues, looks_like_times, seconds, unroll
from qemspeech.transcript.formats.markup import (
    JOINER,
    SRT_TAG,
    VTT_TAG,
    break_srt_syntax,
    escape,
    parse_markup,
    to_srt,
    to_vtt,
    unescape,
)
from qemspeech.transcript.formats.mending import Mender
from qemspeech.transcript.formats.prefixes import Spoken, add_names, find_names
from qemspeech.transcript.parts import Segment, clean_label
from qemspeech.transcript.words import Token

_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?(?:\s([^<>]*))?>")


def read_subtitles(source: str, text: str, is_vtt: bool) -> Transcript:
    is_vtt = is_vtt or bool(re.search(r"(?m)^<v\s", text))
    header, cues, footer, from_teams = find_cues(source, text, is_vtt)
    has_header = header.upper().startswith("WEBVTT")
    if header and not has_header:
        warn(f"{source}: the text before the first cue is left out.")
    cues, mender = unroll(cues, lambda line: parse_markup(line, is_vtt)[0]), Mender(source)
    read: list[tuple[str, Segment]] = []
    for cue, spoken in zip(cues, _speakers(source, cues, is_vtt, from_teams and not has_header), strict=True):
        place = f"line {cue.line}"
        segment = Segment(*mender.span(place, cue.start, cue.end))
        if is_vtt:
            segment = replace(segment, id=cue.id, settings=cue.settings, notes=tuple(cue.notes))
        for label, markup in spoken:
            plain, styles = parse_markup(markup, is_vtt)
            first, last = len(plain) - len(plain.lstrip()), len(plain.rstrip())
            segment = replace(segment, text=plain.strip(), label=label, styles=clip(styles, first, max(first, last)))
            read.append((place, segment))
            segment = replace(segment, id=None, notes=())
    for _, group in groupby(read, lambda entry: (entry[1].text, entry[1].label)):
        repeats = list(group)
        (place, opening), (_, closing) = repeats[0], repeats[-1]
        if highlighted := _highlighted_words([segment for _, segment in repeats]):
            mender.add(place, replace(opening, end=max(opening.end, closing.end), styles=()), highlighted)
            continue
        for place, segment in repeats:
            mender.add(place, segment, _timed_stretches(segment))
    return Transcript(segments=mender.finish(), header="WEBVTT" + header[6:] if has_header else "", footer=footer)


def write_srt(transcript: Transcript) -> str:
    segments, blocks = transcript.segments_to_show(), []
    texts = add_names([(each.label, _cue_text(to_srt(each))) for each in segments], SRT_TAG, break_srt_syntax)
    for number, (segment, text) in enumerate(zip(segments, texts, strict=True), 1):
        times = f"{clock(segment.start)} --> {clock(segment.end)}".replace(".", ",")
        blocks.append("\n".join([str(number), times, *filter(None, [text]), "", ""]))
    return "".join(blocks)


def write_vtt(transcript: Transcript) -> str:
    segments, blocks, ids = transcript.segments_to_show(), [transcript.header or "WEBVTT"], set[str]()
    texts = [_cue_text(to_vtt(each)) for each in segments]
    if not any(each.label for each in segments):  # with no voice tags, names are looked for in the text
        texts = add_names([(None, text) for text in texts], VTT_TAG)
    for segment, text in zip(segments, texts, strict=True):
        lines = [f"{clock(segment.start)} --> {clock(segment.end)} {segment.settings}".rstrip()]
        if isinstance(segment.id, str) and segment.id not in ids and not re.search(r"^NOTE\b|-->|\n", segment.id):
            ids.add(segment.id)
            lines.insert(0, segment.id)
        if segment.label:
            space = " " if segment.label.endswith("--") else ""  # an arrow would end the cue
            text = f"<v {escape(segment.label)}{space}>{text}"
        blocks += [*segment.notes, "\n".join(filter(None, [*lines, text]))]
    return "\n\n".join(filter(None, [*blocks, transcript.footer])) + "\n"


def _speakers(source: str, cues: Sequence[Cue], is_vtt: bool, from_teams: bool) -> list[list[Spoken]]:
    """Who says what in each cue: by voice tags, by Teams' line with a name, or by names before colons."""
    texts = ["\n".join(cue.lines) for cue in cues]
    if is_vtt and any(map(_VOICE.search, texts)):
        return [_voices(text) for text in texts]
    if from_teams and all(len(cue.lines) > 1 and not re.search("[.?!,:]$", cue.lines[0]) for cue in cues):
        return [[(clean_label(cue.lines[0]), "\n".join(cue.lines[1:]))] for cue in cues]
    found = find_names(source, texts, VTT_TAG if is_vtt else SRT_TAG)
    return [[(clean_label(unescape(name)) if name and is_vtt else name, text) for name, text in own] for own in found]


def _voices(markup: str) -> list[Spoken]:
    before, *rest = _VOICE.split(markup)
    spoken = [(clean_label(unescape(name or "")), text) for name, text in zip(rest[::2], rest[1::2], strict=True)]
    if not spoken or parse_markup(before, is_vtt=True)[0].strip():
        return [(None, before), *spoken]
    return [(spoken[0][0], before + spoken[0][1]), *spoken[1:]]


def _highlighted_words(repeats: Sequence[Segment]) -> list[Token]:
    """Whisper's `--highlight_words` repeats a cue for each of its words, with that word underlined."""
    marked = [(style, each) for each in repeats for style in each.styles if style.opening == "<u>"]
    if len(marked) < 2 or any(second.start < first.end for (first, _), (second, _) in pairwise(marked)):
        return []
    return [Token(each.text[style.start : style.end], (each.start, each.end)) for style, each in marked]


def _timed_stretches(segment: Segment) -> list[Token]:
    """The text between WebVTT's timestamps, such as `<00:01:05.200>`."""
    stamps = ((style.start, re.fullmatch(f"<{TIME}>", style.opening)) for style in segment.styles)
    marks = [(at, seconds(match.groups())) for at, match in stamps if match]
    if not marks:
        return []
    borders = pairwise([(0, segment.start), *marks, (len(segment.text), segment.end)])
    return [Token(segment.text[at:to], (start, end)) for (at, start), (to, end) in borders if at < to]


def _cue_text(text: str) -> str:
    """An empty line would end the cue, and a line of times would begin another."""
    lines = filter(None, (line.strip() for line in re.split("[\r\n]", text.replace("\0", "\ufffd"))))
    return "\n".join(JOINER + line if looks_like_times(line) else line for line in lines)
