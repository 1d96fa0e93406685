"""One label for a person across a collection: how often linking joins or splits people, and how long it takes.

QEMSPEECH_ENCODER, QEMSPEECH_VAD and QEMSPEECH_SEGMENTER choose the models. VoxForge was held out from tuning.
"""

import itertools
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import click
import numpy as np
from pyannote.core import Annotation, Segment, Timeline
from pyannote.database.util import load_rttm
from pyannote.metrics.diarization import DiarizationErrorRate

import qemspeech
from benchmarks.conditions import RATE, by_telephone
from benchmarks.talks import speech_of
from qemspeech import Transcript
from qemspeech.corpus.archive import unpack
from qemspeech.corpus.voxforge import user_of
from qemspeech.diarization.linking import LINKING, Linking, People
from qemspeech.support.arrays import unit
from qemspeech.support.tables import Table, percent
from qemspeech.transcript import RecordingFile, Speaker, Turn
from qemspeech.workflows.documents import Documents

ORDERS, SECONDS, ENOUGH_SPEECH = 20, 15, 10  # orders in which the recordings are added; seconds; seconds
HOUR = 3600


def sittings(corpora: Path, scratch: Path, name: str) -> Iterator[tuple[str, list[Path]]]:
    """Each person's clips from one occasion."""
    if name == "VoxForge":
        for archive in sorted((corpora / "voxforge").glob("*.tgz")):
            unpack(archive, scratch / archive.stem, archive.stem)
            clips = [each for each in sorted((scratch / archive.stem).rglob("*")) if each.suffix in (".wav", ".flac")]
            yield user_of(archive.stem), clips[:6]
        return
    for folder in sorted((corpora / name.removesuffix(" by telephone")).glob("*/*/")):
        clips = sorted(folder.iterdir())
        chapter = (lambda clip: clip.name.split("-")[1]) if name.startswith("libri-chapters") else (lambda clip: "")
        yield from ((folder.name, list(own)[:6]) for _, own in itertools.groupby(clips, chapter))


def diarized(cache: Path, source: object, **options: object) -> Transcript:
    if not cache.exists():
        [outcome] = qemspeech.diarize_each(source(), **options)
        outcome.transcript.save(cache)
    return Transcript.load(cache)


def lone_speakers(corpora: Path, cache: Path, name: str) -> list[tuple[str, Transcript]]:
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        for number, (person, clips) in enumerate(sittings(corpora, Path(scratch), name)):

            def sound(clips: list[Path] = clips) -> tuple[np.ndarray, int]:
                samples = speech_of(clips)[: SECONDS * RATE]
                return (by_telephone(samples), RATE // 2) if "telephone" in name else (samples, RATE)

            found.append((person, diarized(cache / name / f"{number}.json", sound, speakers=1, segmenter="none")))
    return [(person, transcript) for person, transcript in found if transcript.speakers]


def link_all(transcripts: Sequence[Transcript], seed: int, tuned: Linking) -> list[Transcript]:
    """Seed 0 adds them in the order of their names."""
    people, linked = People(tuned), list(transcripts)
    for at in np.random.default_rng(seed).permutation(len(linked)) if seed else range(len(linked)):
        linked[at] = people.link(linked[at])
        people.add(linked[at])
    return linked


def lone_row(recordings: Sequence[tuple[str, Transcript]], tuned: Linking = LINKING) -> list[str]:
    persons = [person for person, _ in recordings]
    returns, found, offered, joined = len(persons) - len(set(persons)), [], [], []
    for seed in range(ORDERS):
        speakers = [each.speakers[0] for each in link_all([each for _, each in recordings], seed, tuned)]
        pairs = {(person, speaker.label) for person, speaker in zip(persons, speakers, strict=True)}
        found.append(len(persons) - len(pairs))
        offered.append(sum((person, each.perhaps) in pairs for person, each in zip(persons, speakers, strict=True)))
        joined.append(len(pairs) - len({label for _, label in pairs}))
    counts = [f"{np.mean(each):.1f} ({min(each)} to {max(each)})" for each in (found, offered, joined)]
    return [str(len(set(persons))), str(returns), *counts]


def conversations(corpora: Path, cache: Path, tuned: Linking = LINKING) -> Table:
    paths = sorted((corpora / "replayed").glob("*.opus"))
    truths = [load_rttm(path.with_suffix(".rttm"))[path.stem] for path in paths]
    transcripts = [diarized(cache / "replayed" / f"{path.stem}.json", lambda path=path: path) for path in paths]
    apart, everything = DiarizationErrorRate(), Timeline([Segment(0, HOUR * len(paths))])
    for truth, transcript in zip(truths, transcripts, strict=True):
        apart(truth, transcript.to_annotation(), uem=everything)
    costs, joined = [], []
    for seed in range(ORDERS):
        answers = [each.to_annotation() for each in link_all(transcripts, seed, tuned)]
        costs.append(
            100 * (DiarizationErrorRate()(_end_to_end(truths), _end_to_end(answers), uem=everything) - abs(apart))
        )
        joined.append(_joined(truths, answers))
    row = [
        percent(abs(apart)),
        f"{costs[0]:.1f} ({min(costs):.1f} to {max(costs):.1f})",
        f"{joined[0]} ({min(joined)} to {max(joined)})",
    ]
    return Table(["strict error, a mapping for each file", "points more with one mapping", "readers joined"], [row])


def _end_to_end(annotations: Sequence[Annotation]) -> Annotation:
    whole = Annotation()
    for number, annotation in enumerate(annotations):
        for span, track, label in annotation.itertracks(yield_label=True):
            whole[Segment(span.start + HOUR * number, span.end + HOUR * number), track] = label
    return whole


def _joined(truths: Sequence[Annotation], answers: Sequence[Annotation]) -> int:
    """How many more readers than labels there are, when a label stands for its main reader in each file."""
    seconds = Counter[tuple[str, str]]()
    for truth, answer in zip(truths, answers, strict=True):
        for label, shared in zip(answer.labels(), answer * truth, strict=True):
            seconds[label, truth.labels()[shared.argmax()]] += shared.max()
    pairs = [pair for pair, total in seconds.items() if total >= ENOUGH_SPEECH]
    return len(pairs) - len({label for label, _ in pairs})


def timing(count: int) -> Table:
    """Made-up recordings of four people each, from among as many people as recordings."""
    rng, transcripts = np.random.default_rng(0), []
    voices = unit(rng.normal(size=(count, 192)))
    for number in range(count):
        heard = unit(voices[rng.choice(count, 4, replace=False)] + rng.normal(0, 0.03, (4, 192))).round(5)
        speakers = [Speaker(f"speaker-{at + 1}", vector=vector) for at, vector in enumerate(heard)]
        turns = [Turn(5 * at, 5 * at + 5, f"speaker-{at % 4 + 1}") for at in range(100)]
        transcripts.append(Transcript(turns, (), speakers, RecordingFile(f"/{number}.wav", str(number))))
    times = [time.perf_counter()]
    linked = link_all(transcripts, 0, LINKING)
    times.append(time.perf_counter())
    with tempfile.TemporaryDirectory() as folder:
        for number, each in enumerate(linked):
            each.save(Path(folder) / f"{number}.json")
        times.append(time.perf_counter())
        Documents(Path(folder), (), False).add(
            PurePath("new.wav"), replace(transcripts[0], recording=RecordingFile("/new.wav", ""))
        )
        times.append(time.perf_counter())
    row = [str(count), f"{times[1] - times[0]:.1f} s", f"{times[3] - times[2]:.1f} s"]
    return Table(["recordings", "linking them all", "reading their documents to add one more"], [row])


SETS = ("VoxForge", "libri-chapters", "libri-chapters by telephone", "libri-crowd", "children")


@click.command()
@click.option("--corpora", envvar="QEMSPEECH_CORPORA", required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--cache", type=click.Path(path_type=Path), help="A folder in which to keep the transcripts between runs."
)
def main(corpora: Path, cache: Path | None) -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        cache = cache or Path(scratch)
        print(conversations(corpora, cache).markdown())
        rows = [[name, *lone_row(lone_speakers(corpora, cache, name))] for name in SETS]
        print(Table(["recordings", "people", "returns", "linked", "offered", "joined wrongly"], rows).markdown())
    print(timing(1000).markdown())


if __name__ == "__main__":
    main()
