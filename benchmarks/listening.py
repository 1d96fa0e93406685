"""`listen` on conversations: how soon and how rightly it names, and what it makes of sounds that aren't speech."""

import io
from pathlib import Path

import numpy as np
import soundfile

import qemspeech
from benchmarks.conditions import RATE, Surroundings, mixed, read
from benchmarks.conversations import given_talks
from qemspeech.experiment.resampling import Measured, median, ratio_of_sums
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.tables import Table

TUNED_ON = 3  # the first conversations
STRANGER, SETTLING, NEVER = "unknown", 1.0, 99.0


def decisions_on(samples: np.ndarray, rate: int, model: SpeakerModel) -> list:
    wave = io.BytesIO()
    soundfile.write(wave, samples, rate, "FLOAT", format="WAV")
    wave.seek(0)
    return list(qemspeech.listen(wave, model=model))


def turns_of(truth) -> list[tuple[float, float, str]]:
    """A turn lasts until someone else speaks."""
    turns = []
    for segment, _, name in truth.itertracks(yield_label=True):
        start = turns.pop()[0] if turns and turns[-1][2] == name else segment.start
        turns.append((start, segment.end, name))
    return turns


def judged(decisions: list, truth) -> list[tuple[bool, float, int, int, int]]:
    """For each turn: whether it is a stranger's, and the wait for the right name. Then, from a second into it, how
    many decisions there are, how many give a name, and how many the right one.
    """
    rows = []
    for start, end, name in turns_of(truth):
        inside = [each for each in decisions if start < each.time <= end]
        late = [each.speaker for each in inside if each.time >= start + SETTLING]
        wait = next((each.time - start for each in inside if each.speaker == name), NEVER)
        rows.append((name == STRANGER, wait, len(late), len(late) - late.count(None), late.count(name)))
    return rows


def figures(turns: list) -> list[str]:
    stranger, wait, decided, named, right = np.array(turns).T
    enrolled = 1 - stranger
    shares = (right, named), (right, decided * enrolled), (named * stranger, decided * stranger)
    rates = (ratio_of_sums([100 * above], [below]) for above, below in shares)
    return [_shown(median([wait[stranger == 0]]), "{:.1f}", " s"), *(_shown(each, "{:.0f}", "%") for each in rates)]


def _shown(measured: Measured, form: str, unit: str) -> str:
    low, high = (form.format(each) if each != NEVER or unit == "%" else "never" for each in measured.interval)
    return f"{form.format(measured.value)}{unit} ({low} to {high})"


def listening(corpora: Path, scratch: Path, seeds: int) -> Table:
    """The intervals are over turns."""
    around, rows = Surroundings.of(corpora / "surroundings"), []
    talks = [(read(path), truth) for path, truth in given_talks(corpora)]
    for preset in "robust", "neural":
        model = qemspeech.train(corpora / "libri-chapters", model=scratch / f"live-{preset}.npz", preset=preset).model
        rng, results = np.random.default_rng(0), {}
        clean = [judged(decisions_on(samples, RATE, model), truth) for samples, truth in talks]
        results["all five"], results["the two not tuned on"] = clean, clean[TUNED_ON:]
        for samples, truth in talks[TUNED_ON:]:
            room = mixed(around.apply("room", samples, rng)[0], rng.normal(size=len(samples)), rng, snr_db=30)
            for case, sound in ("in a room", (room, RATE)), ("by telephone", around.apply("phone", samples, rng)):
                results.setdefault(f"those two, {case}", []).append(judged(decisions_on(*sound, model), truth))
        rows += [[preset, case, *figures([turn for talk in each for turn in talk])] for case, each in results.items()]
        paths = sorted([*corpora.glob("sounds/*.flac"), *corpora.glob("noises/*.*")])
        named = sum(any(each.speaker for each in qemspeech.listen(path, model=model)) for path in paths)
        rows.append([preset, "music and other sounds", "", "", "", f"{named} of {len(paths)} sounds"])
    return Table(["preset", "conversations", "median wait", "names right", "enrolled named", "others named"], rows)
