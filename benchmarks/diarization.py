"""The accuracy of `diarize`, scored by pyannote.metrics.

The strict error has no collar and scores overlap. The lenient one forgives 0.25 s on each side of a change, and leaves
overlap out. QEMSPEECH_ENCODER, QEMSPEECH_VAD and QEMSPEECH_SEGMENTER choose the models. The networks run once on each
recording, for all the tables.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from pyannote.core import Annotation, Segment, Timeline
from pyannote.metrics.diarization import DiarizationErrorRate

from benchmarks.talks import ROUNDS, Builder, Talk, given
from qemspeech.audio.decoding.decode import RATE, Recording, Source, read_recording
from qemspeech.diarization.pipeline import Diarizer
from qemspeech.diarization.speaker_turns import label_turns
from qemspeech.diarization.speakers import Heard, find_speakers, run_networks
from qemspeech.experiment.resampling import ratio_of_sums
from qemspeech.speakers.evaluation.metrics import wilson_interval
from qemspeech.support.parallel import workers
from qemspeech.support.tables import Table, percent
from qemspeech.transcript import Turn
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
OWN_SHARE = 0.8  # a person is found if so much of their labelled speech has one label, and so much of that is theirs
BUILT, INTRODUCTIONS = "talks of 1 to 8 readers", "rounds of introductions"
EVERYTHING = Timeline([Segment(0, 1e6)])


class Case(NamedTuple):
    name: str
    recording: Recording
    heard: Heard
    truth: Annotation
    person: str | None


class Error(NamedTuple):
    """In seconds."""

    wrong: float
    total: float
    confused: float


class Outcome(NamedTuple):
    """Beside the errors, how many labels there are too many, and who has a label of their own."""

    strict: Error
    lenient: Error
    extra: int
    found: set[str]


def annotate(turns: Iterable[Turn]) -> Annotation:
    answer = Annotation()
    for turn in turns:
        answer[Segment(turn.start, turn.end), turn.label] = turn.label
    return answer


def score(truth: Annotation, turns: Iterable[Turn]) -> Outcome:
    answer, errors, found = annotate(turns), [], set()
    for metric in DiarizationErrorRate(), DiarizationErrorRate(collar=0.5, skip_overlap=True):
        detail = metric(truth, answer, uem=EVERYTHING, detailed=True)
        errors.append(Error(detail["diarization error rate"] * detail["total"], detail["total"], detail["confusion"]))
    kept, labelled = metric.uemify(truth, answer, uem=EVERYTHING, collar=0.5, skip_overlap=True)
    shared = kept * labelled
    for person, row in zip(kept.labels(), shared, strict=True):
        if row.any() and row.max() >= OWN_SHARE * max(row.sum(), shared[:, row.argmax()].sum()):
            found.add(person)
    people = sum(seconds >= LEAST_SECONDS for _, seconds in truth.chart())
    extra = len(answer.labels()) - np.clip(len(answer.labels()), people, len(truth.labels()))
    return Outcome(*errors, extra, found)


@cache
def _diarizer() -> Diarizer:
    return Diarizer.make()


def _case(name: str, talk: Talk, source: Source | None = None) -> Case:
    recording, models = read_recording(source or (talk.samples, talk.rate)), _diarizer()
    with workers(pool="threads") as run:
        heard = run_networks(recording, models.detector, models.encoder, models.segmenter, run)
    return Case(name, recording, heard, talk.truth, talk.person)


@cache
def _builders(corpora: Path, scratch: Path) -> dict[str, tuple[Callable[[int], Talk], int]]:
    """How to make each set of talks, and how many."""
    builder, close = (Builder(corpora, scratch, held_out=True, in_rooms=each) for each in (True, False))
    return {
        BUILT: (lambda at: builder.talk(1 + at % MOST_PEOPLE, at // MOST_PEOPLE), MOST_PEOPLE * TALKS_EACH),
        INTRODUCTIONS: (builder.introductions, len(ROUNDS)),
        "one of four says two sentences": (builder.two_sentences, HARD_CASES),
        "one of three is from different days": (builder.different_days, HARD_CASES),
        "one of three changes to a telephone": (builder.two_bands, HARD_CASES),
        "two or three by telephone": (lambda at: close.by_telephone(TUNING_CALLS + at), HARD_CASES),
        "the same, across a room": (lambda at: builder.by_telephone(TUNING_CALLS + at), HARD_CASES),
    }


@cache
def _cases(corpora: Path, scratch: Path, title: str) -> list[Case]:
    if title in HELD_OUT:
        return [_case(*each) for each in given(corpora / title).items()]
    make, count = _builders(corpora, scratch)[title]
    return [_case("", make(number)) for number in range(count)]


def _sets(corpora: Path, scratch: Path, titles: Iterable[str]) -> Iterator[tuple[str, list[Case]]]:
    for title in titles:
        cases = _cases(corpora, scratch, title)
        if 0 < len(HELD_OUT.get(title, ())) < len(cases):
            yield f"{title}, held out", [each for each in cases if each.name in HELD_OUT[title]]
            title += ", all"
        yield title, cases


def _turns(case: Case, delta_mu: float = 0, people: int | None = None) -> Sequence[Turn]:
    found = find_speakers(case.recording, case.heard, _diarizer().encoder, people or 1, people, delta_mu)
    return label_turns(case.recording, found, {}, free_labels(())).turns


def _outcomes(cases: Sequence[Case], delta_mu: float = 0, *, told: bool = False) -> list[Outcome]:
    return [score(each.truth, _turns(each, delta_mu, len(each.truth.labels()) if told else None)) for each in cases]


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
    """The last column is of the one who makes a hard case hard, or else of everyone."""
    rows = []
    for title, cases in _sets(corpora, scratch, [*HELD_OUT, *_builders(corpora, scratch)]):
        outcomes = _outcomes(cases)
        strict, lenient = [each.strict for each in outcomes], [each.lenient for each in outcomes]
        confusion = percent(sum(each.confused for each in strict) / sum(each.total for each in strict))
        told = error_rate(each.strict for each in _outcomes(cases, told=True))
        found = [
            person in outcome.found
            for case, outcome in zip(cases, outcomes, strict=True)
            for person in ([case.person] if case.person else case.truth.labels())
        ]
        count = _share([each.extra == 0 for each in outcomes])
        rows.append([title, error_rate(strict), error_rate(lenient), confusion, told, count, _share(found)])
    titles = "strict DER", "lenient DER", "confusion", "strict, with --speakers", "count right", "a label of their own"
    return Table(["recordings", *titles], rows)


def diarization_doubt(corpora: Path, scratch: Path, seeds: int) -> Table:
    """The share of the confusion that lies in the tenth of each set's speech with the lowest scores."""
    rows = []
    together = [case for title in HELD_OUT for case in _cases(corpora, scratch, title)]
    for title, cases in [*_sets(corpora, scratch, HELD_OUT), ("all of these", together)]:
        turns = sorted(each for case in cases for each in _confusion_by_turn(case))
        seconds, confused = np.cumsum([(0, 0, 0), *turns], axis=0).T[1:]
        rows.append(
            [title, f"{confused[-1]:.0f}", percent(np.interp(seconds[-1] / 10, seconds, confused) / confused[-1])]
        )
    return Table(["recordings", "seconds confused", "in the most doubtful tenth"], rows)


def _confusion_by_turn(case: Case) -> Iterator[tuple[float, float, float]]:
    """Each turn's score and length, and for how long its person is silent while someone who has no turn speaks."""
    answer = annotate(turns := _turns(case))
    people = DiarizationErrorRate().optimal_mapping(case.truth, answer, uem=EVERYTHING)
    answer, unlabelled = answer.rename_labels(people), Timeline()
    for person in case.truth.labels():
        unlabelled.update(case.truth.label_timeline(person).extrude(answer.label_timeline(person)))
    for turn in turns:
        during = unlabelled.crop(Segment(turn.start, turn.end))
        yield (
            turn.score,
            turn.end - turn.start,
            during.extrude(case.truth.label_timeline(people.get(turn.label))).duration(),
        )


def _encode(samples: np.ndarray, container: str, codec: str) -> bytes:
    soundfile.write(file := io.BytesIO(), samples, RATE, codec, format=container)
    return file.getvalue()


CHANGES: dict[str, Callable[[np.ndarray], Source]] = {
    "0.3 s of silence in front": lambda samples: (np.pad(samples, (round(0.3 * RATE), 0)), RATE),
    "0.11 s cut off": lambda samples: (samples[round(0.11 * RATE) :], RATE),
    "MP3": lambda samples: _encode(samples, "MP3", "MPEG_LAYER_III"),
    "Opus": lambda samples: _encode(samples, "OGG", "OPUS"),
}


def diarization_stability(corpora: Path, scratch: Path, seeds: int) -> Table:
    """How often a change that leaves the speech as it is leaves the number of labels too."""

    def count(case: Case) -> int:
        return len({turn.label for turn in _turns(case)})

    rows = []
    for title in "meetings", "spontaneous", "conversations", INTRODUCTIONS:
        same = [
            count(case)
            == count(_case("", Talk(case.recording.samples, RATE, case.truth), change(case.recording.samples)))
            for case in _cases(corpora, scratch, title)
            for change in CHANGES.values()
        ]
        rows.append([title, _share(same)])
    return Table(["recordings", "same count"], rows)


def diarization_count(corpora: Path, scratch: Path, seeds: int) -> Table:
    outcomes = _outcomes(_cases(corpora, scratch, BUILT))
    signs = [np.sign([each.extra for each in outcomes[at::MOST_PEOPLE]]) for at in range(MOST_PEOPLE)]
    kinds = {"count right": 0, "too few": -1, "too many": 1}
    rows = [[kind, *(str((each == sign).sum()) for each in signs)] for kind, sign in kinds.items()]
    return Table(["people", *map(str, range(1, MOST_PEOPLE + 1))], rows)


def diarization_noise(corpora: Path, scratch: Path, seeds: int) -> Table:
    """The change in the strict error on the built talks is paired, with an interval over them."""
    cases, rows = _cases(corpora, scratch, BUILT), []
    exact, total, _ = np.array([each.strict for each in _outcomes(cases)]).T
    for delta in DELTAS:
        outcomes = _outcomes(cases, delta)
        change = ratio_of_sums([100 * (np.array([each.strict.wrong for each in outcomes]) - exact)], [total])
        points = "{:+.2f} ({:+.2f} to {:+.2f})".format(change.value, *change.interval)
        rows.append([f"{delta:g}", points, f"{sum(each.extra == 0 for each in outcomes)} of {len(outcomes)}"])
    return Table(["δμ", "change in points", "count right"], rows)
