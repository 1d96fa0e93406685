"""Cutting a recording's speech into stretches of one voice."""

from collections.abc import Iterator

import numpy as np

from qemspeech.arrays import Array
from qemspeech.progress import progress
from qemspeech.speakers.robust.kept import cut, energies_of
from qemspeech.speakers.robust.speechlike import speechlikeness
from qemspeech.speakers.robust.voiceprints import VoiceprintScorer

CHUNK_FRAMES, BLOCKS = 200, 10  # features are normalised a chunk at a time, and its statistics kept by block
REACH = 2  # blocks on each side of a window's middle
BATCH_CHUNKS = 30
LONG_FRAMES = 60_000  # ten minutes: enough to show progress in a log too
STRANGER_SHARE = 0.6  # of the threshold: what a speaker must score in a window to be likelier than a stranger
SWITCH_COST = 1.5  # in thresholds
SOUND_FRAMES, SOUND_SHARE = 150, 1.2
SNAP_FRAMES, PAUSE_FRAMES = 25, 8


def stretches(
    scorer: VoiceprintScorer, features: Array, positions: Array, narrowband: bool, threshold: float
) -> list[tuple[int, int]]:
    """The first and the end row of each stretch of `features` that holds one voice. Other sounds are in none."""
    chunks = cut(features, CHUNK_FRAMES)
    starts = np.cumsum([0, *map(len, chunks)])
    edges = np.append(starts[:-1, None] + np.arange(BLOCKS) * np.diff(starts)[:, None] // BLOCKS, len(features))
    batches = range(0, len(chunks), BATCH_CHUNKS)
    windows = _window_scores(scorer, chunks, narrowband)
    scores = np.vstack(list(progress(windows, len(batches), "Listening", always=len(features) > LONG_FRAMES)))

    # The last two states are a stranger and a sound that isn't speech.
    speech = _speechlikeness(features, edges)
    others = np.column_stack([STRANGER_SHARE * speech, SOUND_SHARE * (1 - speech)])
    voices = best_path(np.hstack([np.minimum(scores / threshold, 2), others]), SWITCH_COST)
    changes = np.flatnonzero(np.diff(voices)) + 1
    bounds = [0, *(_at_a_pause(positions, int(edges[block])) for block in changes), len(features)]
    bounds = np.maximum.accumulate(bounds).tolist()
    runs = zip(voices[[0, *changes]], bounds, bounds[1:], strict=False)
    return [(start, end) for voice, start, end in runs if voice <= scores.shape[1] and end > start]


def best_path(gains: Array, switch_cost: float) -> Array:
    """The state for each row of `gains` (steps, states) that gains most when each change of state costs so much."""
    total, stayed, leaders = np.zeros(gains.shape[1]), np.empty(gains.shape, bool), np.empty(len(gains), int)
    for step, row in enumerate(gains):
        leaders[step] = total.argmax()
        switching = total[leaders[step]] - switch_cost
        stayed[step] = total >= switching
        total = np.maximum(total, switching) + row
    path, state = np.empty(len(gains), int), int(total.argmax())
    for step in reversed(range(len(gains))):
        path[step] = state
        state = state if stayed[step, state] else int(leaders[step])
    return path


def _window_scores(scorer: VoiceprintScorer, chunks: list[Array], narrowband: bool) -> Iterator[Array]:
    """Each speaker's score in the window round each block, a batch at a time. Windows add up blocks' statistics."""
    bands = scorer.bands_for(narrowband)
    for first in range(0, len(chunks), BATCH_CHUNKS):
        # A chunk more on each side completes the windows at the batch's ends.
        before, count = min(first, 1), len(chunks[first : first + BATCH_CHUNKS])
        energies = [energies_of(chunk) for chunk in chunks[first - before : first + BATCH_CHUNKS + 1]]
        scores = np.empty((count * BLOCKS, len(bands)), np.float32)
        for band in set(bands.tolist()):
            views, supervectors = scorer.galleries[band].band, []
            for lens in views.lenses:
                blocks = np.concatenate([lens.statistics(each, blocks=BLOCKS) for each in energies])
                padded = np.pad(blocks, ((REACH, REACH), (0, 0), (0, 0)))[before * BLOCKS :]
                sums = np.sum([padded[at : at + len(scores)] for at in range(2 * REACH + 1)], axis=0)
                supervectors.append(lens.supervectors(sums))
            scores[:, bands == band] = scorer.scores_of(band, views.vectors(np.hstack(supervectors)))[:, bands == band]
        yield scores


def _speechlikeness(features: Array, edges: Array) -> Array:
    """For each block, judged on the sound round every second one."""
    firsts = np.clip(edges[1::2] - SOUND_FRAMES // 2, 0, max(0, len(features) - SOUND_FRAMES))
    likeness = np.array([speechlikeness(energies_of(features[first : first + SOUND_FRAMES])) for first in firsts])
    return likeness.repeat(2)


def _at_a_pause(positions: Array, row: int) -> int:
    """The row after the longest pause near `row`, where people are likeliest to change; or else `row`."""
    first = max(row - SNAP_FRAMES, 0)
    steps = np.diff(positions[first : row + SNAP_FRAMES])
    return first + 1 + int(steps.argmax()) if steps.size and steps.max() > PAUSE_FRAMES else row
