"""The accuracy of `diarize`, scored by pyannote.metrics.

The strict error has no collar and scores overlap. The lenient one forgives 0.25 s on each side of a change, and leaves
overlap out.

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
from qemspeech.diarization.clustering import cluster
from qemspeech.diarization.parameters import choose_tuning
from qemspeech.diarization.resegmentation import resegment
from qemspeech.diarization.speaker_turns import label_turns
from qemspeech.diarization.windows import Windows, embed_windows
from qemspeech.experiment.resampling import ratio_of_sums
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.evaluation.metrics import wilson_interval
from qemspeech.support.parallel import workers
from qemspeech.support.tables import Table, percent
from qemspeech.transcript.attribution import free_labels

HELD_OUT = {
    "meetings": ("meeting1", "meeting4"),
    "spontaneous": ("ES2004a_948s", "group2"),
    "replayed": ("broadcast1", "broadcast3", "meeting1", "meeting3"),
    "conversations": ("talk3", "talk4"),
}
LEAST_SECONDS = 2  # someone who says less needn't be counted
MOST_PEOPLE, TALKS_EACH, HARD_CASES = 8, 6, 12
TUNING_CALLS = 100  # those with lower numbers were open to tuning, whoever reads in them
DELTAS = (0.5, 5, 20, 50)
OWN_SHARE = 0.8  # a person is found if so much of their speech has one label, and so much of that label is theirs
BUILT = "talks of 1 to 8 readers"


class Case(NamedTuple):
    name: str
    recording: Recording
    windows: Windows
    truth: Annotation
    person: str | None


class Error(NamedTuple):
    """In seconds."""

    wrong: float
    total: float
    confused: float


class Outcome(NamedTuple):
    """How many labels there are too many, and whether the case's person was found, beside the errors."""

    strict: Error
    lenient: Error
    extra: int
    found: bool


def score(truth: Annotation, turns: Iterable[tuple[float, float, str]], person: str | None = None) -> Outcome:
    answer, everything = Annotation(), Timeline([Segment(0, 1e6)])
    for start, end, label in turns:
        answer[Segment(start, end), label] = label
    errors, found = [], False
    for metric in DiarizationErrorRate(), DiarizationErrorRate(collar=0.5, skip_overlap=True):
        detail = metric(truth, answer, uem=everything, detailed=True)
        errors.append(Error(detail["diarization error rate"] * detail["total"], detail["total"], detail["confusion"]))
    if person and answer:
        kept, given_ = metric.uemify(truth, answer, uem=everything, collar=0.5)
        shared = kept * given_
        row = kept.labels().index(person)
        column = shared[row].argmax()
        found = shared[row, column] >= OWN_SHARE * max(kept.label_duration(person), shared[:, column].sum())
    people = sum(seconds >= LEAST_SECONDS for _, seconds in truth.chart())
    extra = len(answer.labels()) - np.clip(len(answer.labels()), people, len(truth.labels()))
    return Outcome(*errors, extra, found)


@cache
def _cases(corpora: Path, scratch: Path) -> dict[str, list[Case]]:
    detector, encoder, builder = Detector.find(), Encoder.find(), Builder(corpora, scratch, held_out=True)
    close = Builder(corpora, scratch, held_out=True, in_rooms=False)

    def case(name: str, talk: Talk) -> Case:
        recording = read_recording((talk.samples, talk.rate))
        with workers(pool="threads") as run:
            windows = embed_windows(recording, detector, encoder, run, choose_tuning(recording.narrowband))
        return Case(name, recording, windows, talk.truth, talk.person)

    def built(make: Callable[[int], Talk], count: int = HARD_CASES) -> list[Case]:
        return [case("", make(number)) for number in range(count)]

    sets = {name: [case(*each) for each in given(corpora / name).items()] for name in HELD_OUT}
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
        tuned = choose_tuning(recording.narrowband)
        centroids = cluster(windows, fewest, most, delta_mu, tuned)
        spans = resegment(windows, centroids, fewest, tuned)
        turns = label_turns(recording, spans, centroids, {}, free_labels(()), tuned).turns
        outcomes.append(score(truth, [(turn.start, turn.end, turn.label) for turn in turns], person))
    return outcomes


def error_rate(errors: Iterable[Error]) -> str:
    """With a 95% interval over the recordings, or their range if they are too few for one."""
    wrong, total, _ = np.array(list(errors)).T
    rate = ratio_of_sums([wrong], [total])
    low, high = rate.interval or (min(wrong / total), max(wrong / total))
    return f"{percent(rate.value)} ({'' if rate.interval else 'range '}{100 * low:.1f} to {100 * high:.1f})"


def _share(right: Sequence[bool]) -> str:
    low, high = wilson_interval(sum(right) / len(right), len(right))
    return f"{sum(right)} of {len(right)} ({low:.0%} to {high:.0%})"


def diarization(corpora: Path, scratch: Path, seeds: int) -> Table:
    rows = []
    for title, cases in _cases(corpora, scratch).items():
        parts = {title: cases}
        if 0 < len(HELD_OUT.get(title, ())) < len(cases):
            held_out = [each for each in cases if each.name in HELD_OUT[title]]
            parts = {f"{title}, held out": held_out, f"{title}, all": cases}
        for label, own in parts.items():
            outcomes = _outcomes(own)
            person = _share([each.found for each in outcomes]) if own[0].person else "–"
            count = _share([each.extra == 0 for each in outcomes])
            strict, lenient = [each.strict for each in outcomes], [each.lenient for each in outcomes]
            confusion = percent(sum(each.confused for each in strict) / sum(each.total for each in strict))
            told = error_rate(each.strict for each in _outcomes(own, told=True))
            rows.append([label, error_rate(strict), error_rate(lenient), confusion, told, count, person])
    titles = "strict DER", "lenient DER", "confusion", "strict, with --speakers", "count right", "that person is found"
    return Table(["recordings", *titles], rows)


def diarization_count(corpora: Path, scratch: Path, seeds: int) -> Table:
    outcomes = _outcomes(_cases(corpora, scratch)[BUILT])
    signs = [np.sign([each.extra for each in outcomes[at::MOST_PEOPLE]]) for at in range(MOST_PEOPLE)]
    kinds = {"count right": 0, "too few": -1, "too many": 1}
    rows = [[kind, *(str((each == sign).sum()) for each in signs)] for kind, sign in kinds.items()]
    return Table(["people", *map(str, range(1, MOST_PEOPLE + 1))], rows)


def diarization_noise(corpora: Path, scratch: Path, seeds: int) -> Table:
    """The change in the strict error on the built talks is paired, with an interval over them."""
    cases, rows = _cases(corpora, scratch)[BUILT], []
    exact, total, _ = np.array([each.strict for each in _outcomes(cases)]).T
    for delta in DELTAS:
        outcomes = _outcomes(cases, delta)
        change = ratio_of_sums([100 * (np.array([each.strict.wrong for each in outcomes]) - exact)], [total])
        points = "{:+.2f} ({:+.2f} to {:+.2f})".format(change.value, *change.interval)
        rows.append([f"{delta:g}", points, f"{sum(each.extra == 0 for each in outcomes)} of {len(outcomes)}"])
    return Table(["δμ", "change in points", "count right"], rows)
