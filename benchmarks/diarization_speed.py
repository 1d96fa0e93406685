"""The speed and memory of the `diarize` command on long recordings, and a race against sherpa-onnx.

QEMSPEECH_ENCODER, QEMSPEECH_VAD and QEMSPEECH_SEGMENTER choose the models.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from itertools import count, product
from pathlib import Path

import click
import numpy as np
import soundfile

from benchmarks.conditions import RATE
from benchmarks.diarization import error_rate, score
from benchmarks.talks import Builder, given
from benchmarks.timing import machine, usage_of
from qemspeech.diarization.pipeline import Diarizer
from qemspeech.pretrained.catalogue import PUBLISHED
from qemspeech.pretrained.files import PretrainedFile
from qemspeech.pretrained.hub import fetch
from qemspeech.support.tables import Table
from qemspeech.transcript import Turn

PEOPLE = 6


def write_long(path: Path, builder: Builder, minutes: float) -> None:
    """Built talks end to end: speech throughout, which is the slowest kind of recording."""
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for number in count():
            if (room := round(60 * RATE * minutes) - file.frames) <= 0:
                break
            file.write(builder.talk(PEOPLE, number).samples[:room])


def growth(corpora: Path, scratch: Path, lengths: tuple[float, ...], jobs: int) -> Table:
    builder, path, rows = Builder(corpora, scratch, held_out=True), scratch / "long.wav", []
    for minutes in lengths:
        write_long(path, builder, minutes)
        usage = usage_of([sys.executable, "-m", "qemspeech", "diarize", path, "--jobs", jobs])
        speed = 60 * minutes / usage.seconds
        rows.append([f"{minutes:g}", f"{usage.seconds:.1f}", f"{speed:.0f}×", f"{usage.megabytes:.0f}"])
    return Table(["minutes of speech", "seconds", "times real time", "peak MB"], rows)


def load_sherpa(ours: Diarizer) -> Callable[[np.ndarray], list[Turn]]:
    """With our files and as many threads, at the best of three thresholds that were tried on the meetings."""
    import sherpa_onnx as sherpa

    def path_of(file: PretrainedFile) -> str:
        return str(fetch(file.kind, file.source)) if file.source in PUBLISHED[file.kind] else file.source

    network = sherpa.OfflineSpeakerSegmentationPyannoteModelConfig(path_of(ours.segmenter.file))
    config = sherpa.OfflineSpeakerDiarizationConfig(
        segmentation=sherpa.OfflineSpeakerSegmentationModelConfig(network, num_threads=ours.jobs),
        embedding=sherpa.SpeakerEmbeddingExtractorConfig(path_of(ours.encoder.file), num_threads=ours.jobs),
        clustering=sherpa.FastClusteringConfig(threshold=0.7),
    )
    rival = sherpa.OfflineSpeakerDiarization(config)
    return lambda samples: [
        Turn(max(each.start, 0), each.end, str(each.speaker)) for each in rival.process(samples).sort_by_start_time()
    ]


def against_sherpa(corpora: Path, jobs: int) -> Table:
    """Both in this process with their models loaded, taking turns at each recording."""
    ours, rows = Diarizer.make(jobs=jobs), []
    programs = {
        "qemspeech": lambda samples: ours.diarize((samples, RATE), None)[0].turns,
        "sherpa-onnx": load_sherpa(ours),
    }
    for folder in "meetings", "spontaneous":
        talks = list(given(corpora / folder).values())
        errors, seconds = {name: [] for name in programs}, {name: np.zeros(2) for name in programs}
        for diarize in programs.values():
            diarize(talks[0].samples[10 * RATE : 22 * RATE])
        for talk, (name, diarize) in product(talks, programs.items()):
            seconds[name] -= time.perf_counter(), time.process_time()
            turns = diarize(talk.samples)
            seconds[name] += time.perf_counter(), time.process_time()
            errors[name].append(score(talk.truth, turns).strict)
        length = sum(len(talk.samples) for talk in talks) / RATE
        for name, (wall, processor) in seconds.items():
            rows.append([folder, name, error_rate(errors[name]), f"{length / wall:.1f}×", f"{processor:.1f}"])
    return Table(["recordings", "program", "strict DER", "times real time", "processor seconds"], rows)


@click.command()
@click.option("--corpora", envvar="QEMSPEECH_CORPORA", required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--minutes", multiple=True, default=(1.0, 15.0, 45.0), help="A length to measure. May be repeated.")
@click.option("--race", is_flag=True, help="Race sherpa-onnx instead, which `make rivals` installs.")
@click.option("--jobs", default=2)
def main(corpora: Path, minutes: tuple[float, ...], race: bool, jobs: int) -> None:
    print(f"{machine()}; --jobs {jobs}\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        print((against_sherpa(corpora, jobs) if race else growth(corpora, Path(folder), minutes, jobs)).markdown())


if __name__ == "__main__":
    main()
