"""Praat's TextGrid files."""

import re
from collections.abc import Iterator

from qemspeech.errors import CorpusError
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.tiers import Interval, from_tiers, to_tiers, warn_of_skipped

UNTYPED = "…"  # speech with no text yet, since an empty interval is a pause

# Praat reads only the strings and the free-standing numbers, so one reader serves the long form and the short.
_VALUE = re.compile(r'"([^"]*(?:""[^"]*)*)"|![^\n]*|(?<![^\s=])(-?\d+\.?\d*(?:[eE][-+]?\d+)?)(?!\S)')


def write_textgrid(transcript: Transcript) -> str:
    from praatio.utilities.textgrid_io import getTextgridAsStr

    tiers = to_tiers(transcript)
    end = max([transcript.recording.seconds or 0.001, *(intervals[-1][1] for intervals in tiers.values() if intervals)])
    limits = {"xmin": 0, "xmax": end}
    written = [
        limits | {"class": "IntervalTier", "name": name, "entries": [(a, b, text or UNTYPED) for a, b, text in own]}
        for name, own in tiers.items()
    ]
    return getTextgridAsStr(limits | {"tiers": written}, "long_textgrid", includeBlankSpaces=True)


def read_textgrid(source: str, text: str) -> Transcript:
    """praatio's reader stumbles on text such as `item [unclear]`, and says nothing of a file that is cut short."""
    values: Iterator[str] = (m[2] or m[1].replace('""', '"') for m in _VALUE.finditer(text) if m.lastindex)
    tiers, points = list[tuple[str, str, list[Interval]]](), []

    def take(count: int) -> list[str]:
        return [next(values) for _ in range(count)]

    try:
        take(4)  # the kind of file, its class, its start and its end
        for _ in range(int(next(values, 0))):
            kind, name, _, _, size = take(5)
            entries = [take(3 if kind == "IntervalTier" else 2) for _ in range(int(size))]
            if kind != "IntervalTier":
                points += [name] if entries else []
                continue
            spoken = [(float(start), float(end), said.strip()) for start, end, said in entries if said.strip()]
            tiers.append((name, "", [(start, end, "" if said == UNTYPED else said) for start, end, said in spoken]))
        if next(values, None) is not None:
            raise ValueError("more follows its last tier")
    except (StopIteration, ValueError) as error:
        raise CorpusError(f"{source}: a TextGrid that is damaged or cut short. Save it again from Praat.") from error
    warn_of_skipped(source, points)
    return Transcript(segments=from_tiers(source, tiers))
