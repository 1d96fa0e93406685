"""Cutting a recording's speech into stretches, and grouping those of one voice.

People in one recording share its room and its day, so they are told apart more surely from each other than by their
voiceprints. The groups are found first, and each is then named as a whole.
"""

from functools import reduce
from itertools import pairwise

import numpy as np

from qemspeech.arrays import Array
from qemspeech.speakers.robust.background import Band, Lens
from qemspeech.speakers.robust.kept import PIECE_FRAMES, cut, energies_of
from qemspeech.speakers.robust.speechlike import speechlikeness

CHUNK_FRAMES, BLOCKS = 200, 10  # features are normalised a chunk at a time, and its statistics kept by block
REACH = 1  # blocks on each side of a window's middle
WINDOWS_AT_A_TIME = 48  # so many stay in the processor's cache
NEIGHBOURS = 4  # windows nearer than this share frames or words, and say nothing of whether the voice is the same
SEED_BLOCKS, ROUNDS = 7, 4
FEWEST_SEEDS, MANY_SEEDS = 4, 10
DOUBT = 10  # pairs of windows; a group with few is taken to be less like the rest than it seems
JOINING = 0.5  # of the way from the likeness of two voices to that of one
SWITCH_COST = 1.0  # in the gap between those two
SOUND_FRAMES, SOUND_SWITCH_COST, SPEECH = 150, 1.25, 0.65
OWN_SHARE = 0.2  # in whether a block is speech; the rest is its group's
SNAP_FRAMES, PAUSE_FRAMES, LONG_PAUSE_FRAMES = 25, 8, 70


def groups_of(band: Band, features: Array, positions: Array) -> list[list[tuple[int, int]]]:
    """For each voice in a few minutes of `features`, the first and the end row of each of its stretches."""
    chunks = cut(features, CHUNK_FRAMES)
    starts = np.cumsum([0, *map(len, chunks)])
    edges = np.append(starts[:-1, None] + np.arange(BLOCKS) * np.diff(starts)[:, None] // BLOCKS, len(features))
    windows = _windows(band, chunks)
    voices = _voices(windows @ windows.T)
    speech = _speechlikeness(features, edges)
    typical = np.bincount(voices, speech)[voices] / np.bincount(voices)[voices]
    either = OWN_SHARE * speech + (1 - OWN_SHARE) * typical
    voices[best_path(np.column_stack([either, np.full(len(either), SPEECH)]), SOUND_SWITCH_COST).astype(bool)] = -1

    changes = np.flatnonzero(np.diff(voices)) + 1
    bounds = np.maximum.accumulate([0, *(_at_a_pause(positions, int(edges[at])) for at in changes), len(features)])
    groups: dict[int, list[tuple[int, int]]] = {}
    for voice, (start, end) in zip(voices[[0, *changes]].tolist(), pairwise(bounds.tolist()), strict=True):
        if voice >= 0 and end > start:
            groups.setdefault(voice, []).append((start, end))
    return list(groups.values())


def pieces_of(positions: Array, start: int, end: int) -> list[tuple[int, int]]:
    """A stretch in pieces that are each checked for being someone else: cut at long pauses, then evenly."""
    pauses = start + 1 + np.flatnonzero(np.diff(positions[start:end]) > LONG_PAUSE_FRAMES)
    bounds = {start, end, *pauses.tolist()}
    for first, last in pairwise(sorted(bounds)):
        count = round((last - first) / PIECE_FRAMES)
        bounds |= {_at_a_pause(positions, first + (last - first) * at // count) for at in range(1, count)}
    return list(pairwise(sorted(bounds)))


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


def _windows(band: Band, chunks: list[Array]) -> Array:
    """The vector of the 0.6 s round each block. A frame's statistics are computed once, and windows add them up."""
    energies, padded = [energies_of(chunk) for chunk in chunks], []
    for lens in band.lenses:
        blocks = np.concatenate([lens.statistics(each, blocks=BLOCKS) for each in energies])
        padded.append(np.pad(blocks, ((REACH, REACH), (0, 0), (0, 0))))
    windows = np.empty((BLOCKS * len(chunks), band.size), np.float32)
    for first in range(0, len(windows), WINDOWS_AT_A_TIME):
        last = min(first + WINDOWS_AT_A_TIME, len(windows))
        sums = (reduce(np.add, (each[first + at : last + at] for at in range(2 * REACH + 1))) for each in padded)
        windows[first:last] = band.vectors(np.hstack([*map(Lens.supervectors, band.lenses, sums)]))
    return windows


def _voices(cosines: Array) -> Array:
    """A number for each window's voice. One person may get several, which costs little; two seldom share one."""
    steps = np.arange(len(cosines))
    apart = (np.abs(steps - steps[:, None]) > NEIGHBOURS).astype(np.float32)
    cosines, voices = cosines * apart, steps // SEED_BLOCKS
    if voices[-1] + 1 < FEWEST_SEEDS:
        return np.zeros_like(steps)
    # How alike one voice is, from each seed's best matches, and two voices, from the poorer pairs.
    members = _members(voices)
    counts = members.T @ apart @ members
    alike, judged = members.T @ cosines @ members / np.maximum(counts, 1), counts > DOUBT
    two = float(np.quantile(alike[judged], 0.25))
    rank = -2 if len(alike) >= MANY_SEEDS else -1  # among many, the very best is partly luck
    gap = max(float(np.median(np.sort(np.where(judged, alike, two), axis=1)[:, rank])) - two, 1e-3)
    for _ in range(ROUNDS):
        members = _joined(_members(voices), cosines, apart, two + JOINING * gap)
        voices = best_path((cosines @ members + DOUBT * two) / (apart @ members + DOUBT), SWITCH_COST * gap)
    return voices


def _members(voices: Array) -> Array:
    return (voices[:, None] == np.unique(voices)).astype(np.float32)


def _joined(members: Array, cosines: Array, apart: Array, enough: float) -> Array:
    """`members` (windows, groups), with groups joined while the mean cosine between two is `enough`."""
    sums, counts, members = members.T @ cosines @ members, members.T @ apart @ members, members.copy()
    while True:
        means = sums / (counts + DOUBT)
        np.fill_diagonal(means, -1)
        kept, gone = np.unravel_index(means.argmax(), means.shape)
        if means[kept, gone] <= max(enough, 0):
            return members[:, members.any(axis=0)]
        for table in sums, sums.T, counts, counts.T, members.T:
            table[kept] += table[gone]
            table[gone] = 0


def _speechlikeness(features: Array, edges: Array) -> Array:
    """For each block, judged on the sound round every second one."""
    firsts = np.clip(edges[1::2] - SOUND_FRAMES // 2, 0, max(0, len(features) - SOUND_FRAMES))
    return np.repeat([speechlikeness(energies_of(features[first : first + SOUND_FRAMES])) for first in firsts], 2)


def _at_a_pause(positions: Array, row: int) -> int:
    """The row after the longest pause near `row`, where people are likeliest to change; or else `row`."""
    first = max(row - SNAP_FRAMES, 0)
    steps = np.diff(positions[first : row + SNAP_FRAMES])
    return first + 1 + int(steps.argmax()) if steps.size and steps.max() > PAUSE_FRAMES else row
