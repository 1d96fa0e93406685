"""The accuracy of `diarize`, scored by pyannote.metrics with 0.25 s forgiven on each side of a change and no overlap.

QEMSPEECH_ENCODER and QEMSPEECH_VAD choose the models. Each recording is embedded once, for all the tables.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyannote.core import Annotation, Segment, Timeline
from pyannote.metrics.diarization import DiarizationErrorRate

from benchmarks.talks import Builder, Talk, given
from qemspeech.audio.decoding.decode import Recording, read_recording
from qemspeech.diarization.clustering import voices_in
from qemspeech.diarization.resegmentation import segments
from qemspeech.diarization.speaker_turns import labelled
from qemspeech.diarization.windows import Windows, embedded
from qemspeech.experiment.resampling import ratio_of_sums
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.evaluation.metrics import wilson_interval
from qemspeech.support.parallel import workers
from qemspeech.support.tables import Table, percent
from qemspeech.transcript.attribution import free_labels

HELD_OUT = ("talk3", "talk4", "meeting1", "meeting4")
MOST_PEOPLE, TALKS_EACH, HARD_CASES = 8, 6, 12
TUNING_CALLS = 100  # those with lower numbers were open to tuning, whoever reads in them
DELTAS = (0, 0.5, 5, 20, 50, 100)
OWN_SHARE = 0.8  # a person is found if so much of their speech has one label, and so much of that label is theirs
BUILT = "talks of 1 to 8 readers"


class Case(NamedTuple):
    name: str
    recording: Recording
    windows: Windows
    truth: Annotation
    person: str | None


class Outcome(NamedTuple):
    """`wrong` of `total` seconds, how many labels there are too many, and whether the case's person was found."""

    wrong: float
    total: float
    extra: int
    found: bool


def scored(truth: Annotation, turns: Iterable[tuple[float, float, str]], person: str | None = None) -> Outcome:
    answer, everything = Annotation(), Timeline([Segment(0, 1e6)])
    for start, end, label in turns:
        answer[Segment(start, end), label] = label
    metric = DiarizationErrorRate(collar=0.5, skip_overlap=True)
    detail, found = metric(truth, answer, uem=everything, detailed=True), False
    if person and answer:
        kept, given_ = metric.uemify(truth, answer, uem=everything, collar=0.5)
        shared = kept * given_
        row = kept.labels().index(person)
        column = shared[row].argmax()
        found = shared[row, column] >= OWN_SHARE * max(kept.label_duration(person), shared[:, column].sum())
    wrong = detail["diarization error rate"] * detail["total"]
    return Outcome(wrong, detail["total"], len(answer.labels()) - len(truth.labels()), found)


@cache
def _cases(corpora: Path, scratch: Path) -> dict[str, list[Case]]:
    detector, encoder, builder = Detector.find(), Encoder.find(), Builder(corpora, scratch, held_out=True)
    close = Builder(corpora, scratch, held_out=True, in_rooms=False)

    def case(name: str, talk: Talk) -> Case:
        recording = read_recording((talk.samples, talk.rate))
        with workers(pool="threads") as run:
            return Case(name, recording, embedded(recording, detector, encoder, run), talk.truth, talk.person)

    def built(make: Callable[[int], Talk], count: int = HARD_CASES) -> list[Case]:
        return [case("", make(number)) for number in range(count)]

    sets = {name: [case(*each) for each in given(corpora / name).items()] for name in ("conversations", "meetings")}
    return sets | {
        BUILT: built(lambda at: builder.talk(1 + at % MOST_PEOPLE, at // MOST_PEOPLE), MOST_PEOPLE * TALKS_EACH),
        "one of four says two sentences": built(builder.two_sentences),
        "one of three is from different days": built(builder.different_days),
        "two or three by telephone": built(lambda at: close.by_telephone(TUNING_CALLS + at)),
        "the same, across a room": built(lambda at: builder.by_telephone(TUNING_CALLS + at)),
    }


def _outcomes(cases: Sequence[Case], delta_mu: float = 0, *, told: bool = False) -> list[Outcome]:
    outcomes = []
    for _, recording, windows, truth, person in cases:
        fewest, most = (len(truth.labels()),) * 2 if told else (1, None)
        voices = voices_in(windows, fewest, most, delta_mu)
        turns = labelled(recording, segments(windows, voices, fewest), voices, {}, free_labels(())).turns
        outcomes.append(scored(truth, [(turn.start, turn.end, turn.label) for turn in turns], person))
    return outcomes


def error_rate(outcomes: Sequence[Outcome]) -> str:
    """With a 95% interval over the recordings, or their range if they are too few for one."""
    wrong, total = np.array([each[:2] for each in outcomes]).T
    rate = ratio_of_sums([wrong], [total])
    low, high = rate.interval or (min(wrong / total), max(wrong / total))
    return f"{percent(rate.value)} ({'' if rate.interval else 'range '}{100 * low:.1f} to {100 * high:.1f})"


def _share(right: Sequence[bool]) -> str:
    low, high = wilson_interval(sum(right) / len(right), len(right))
    return f"{sum(right)} of {len(right)} ({low:.0%} to {high:.0%})"


def diarization(corpora: Path, scratch: Path, seeds: int) -> Table:
    rows = []
    for title, cases in _cases(corpora, scratch).items():
        held_out = [each for each in cases if each.name in HELD_OUT]
        for label, own in [(title, cases), *[(f"{title}, held out only", held_out)] * bool(held_out)]:
            outcomes = _outcomes(own)
            person = _share([each.found for each in outcomes]) if own[0].person else "–"
            count = _share([each.extra == 0 for each in outcomes])
            rows.append([label, error_rate(outcomes), count, person, error_rate(_outcomes(own, told=True))])
    return Table(["recordings", "DER", "count right", "that person has one label", "DER with --speakers"], rows)


def diarization_count(corpora: Path, scratch: Path, seeds: int) -> Table:
    outcomes = _outcomes(_cases(corpora, scratch)[BUILT])
    signs = [np.sign([each.extra for each in outcomes[at::MOST_PEOPLE]]) for at in range(MOST_PEOPLE)]
    kinds = {"count right": 0, "too few": -1, "too many": 1}
    rows = [[kind, *(str((each == sign).sum()) for each in signs)] for kind, sign in kinds.items()]
    return Table(["people", *map(str, range(1, MOST_PEOPLE + 1))], rows)


def diarization_noise(corpora: Path, scratch: Path, seeds: int) -> Table:
    """The change is paired, with an interval over the built talks."""
    sets, rows = _cases(corpora, scratch), []
    exact = np.array([each[:2] for each in _outcomes(sets[BUILT])])
    for delta in DELTAS:
        given_, built = (
            (_outcomes(sets[name], delta) for name in ("conversations", "meetings")),
            _outcomes(sets[BUILT], delta),
        )
        rates = [percent(sum(each.wrong for each in own) / sum(each.total for each in own)) for own in (*given_, built)]
        change = ratio_of_sums([100 * (np.array([each.wrong for each in built]) - exact[:, 0])], [exact[:, 1]])
        points = "{:+.2f} ({:+.2f} to {:+.2f})".format(change.value, *change.interval) if delta else "–"
        rows.append([f"{delta:g}", *rates, points, f"{sum(each.extra == 0 for each in built)} of {len(built)}"])
    return Table(["δμ", "conversations", "meetings", "built talks", "their change, in points", "count right"], rows)
