"""Whether a model's scores depend on who is speaking, judged on the speech that the model keeps."""

from collections.abc import Callable, Mapping

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.clips import Clip
from qemspeech.speakers.calibration import spread_out

FEWEST_PROBES, MOST_PROBES, PROBE_FRAMES = 5, 12, 300
ROUNDING = 1e-3  # scores closer than this are a tie
# Features have unit variance. Under a floor this high every component fits every frame alike.
SWAMPING_FLOOR = 100


def tells_apart(scores: Callable[[Clip], Array], segments: Mapping[int, Array]) -> bool:
    """Whether, in most pairs of speakers, each beats the other on their own enrolled speech.

    `segments` maps a speaker's place among the scores to that speech. A working model gets nearly every pair,
    chance gets a quarter, and scores that ignore the voice get none.
    """

    def heard(segment: Array) -> Array:
        return scores(Clip(segment[:PROBE_FRAMES].astype(np.float32), narrowband=False, sha256="", fingerprint=""))

    everyone = list(segments)
    probed = [everyone[at] for at in spread_out(len(everyone), MOST_PROBES)]
    if len(probed) == 1:
        (only,) = probed
        return bool(heard(segments[only])[only] > heard(_scrambled(segments[only]))[only] + ROUNDING)
    rows, share = [], 0.0
    for count, speaker in enumerate(probed, 1):
        rows.append(heard(segments[speaker])[probed])
        table = np.array(rows)[:, :count]
        wins = table.diagonal()[:, None] > table + ROUNDING
        share = (wins & wins.T).sum() / max(1, count * (count - 1))
        if count >= FEWEST_PROBES and share == 1:
            break
    return bool(share > 0.5)


def _scrambled(segment: Array) -> Array:
    """No one's voice, for a lone speaker to be compared with: the first half of the features, reversed."""
    half = segment.shape[1] // 2
    return np.hstack([segment[:, :half][:, ::-1], segment[:, half:]])
