"""The self-check: whether a model's scores depend on who is speaking, judged on the stored speech."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from qemspeech.audio.features.clips import Clip
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.arrays import Array, spread_out

FEWEST_PROBES, MOST_PROBES, PROBE_FRAMES = 5, 12, 300
MOST_SEGMENTS = 7
ROUNDING = 1e-3  # scores closer than this are a tie
# Features have unit variance. Under a floor this high every component fits every frame alike.
SWAMPING_FLOOR = 100


def defect_of(model: SpeakerModel) -> str | None:
    """Why no answer of this model can be trusted, or None for a model that works."""
    segments = {at: model.speakers[at].segments_in_use for at, *_ in model.people.values()}
    # One odd clip mustn't condemn a model, so a failure on the first segments is tried again on several.
    rounds = (tells_apart(lambda clip: model.scorer.score(clip).scores, segments, most) for most in (1, MOST_SEGMENTS))
    if (floor := model.settings.fit.sigma_floor) >= SWAMPING_FLOOR:
        cause = f"its variance floor, {floor:g}, swamps the speech. Train it again with a lower --sigma-floor."
    elif segments and not any(rounds):
        cause = (
            "they fail even on the enrolled speech. Check that each name has a different voice, or train it "
            "again with less noise (--delta-mu), a lower --sigma-floor or more --components."
        )
    else:
        return None
    return f"This model accepts and names no one, because its scores can't tell speakers apart: {cause}"


def tells_apart(scores: Callable[[Clip], Array], segments: Mapping[int, Sequence[Array]], most: int = 1) -> bool:
    """Whether, in most pairs of speakers, each beats the other on their own enrolled speech.

    `segments` maps a speaker's index among the scores to that speech, of which the `most` given are heard. A
    working model gets nearly every pair, chance gets a quarter, and scores that ignore the voice get none.
    """

    def heard(own: Sequence[Array]) -> Array:
        probes = (own[at][:PROBE_FRAMES].astype(np.float32) for at in spread_out(len(own), most))
        return np.mean([scores(Clip(probe, narrowband=False)) for probe in probes], axis=0)

    everyone = list(segments)
    probed = [everyone[at] for at in spread_out(len(everyone), MOST_PROBES)]
    if len(probed) == 1:
        (only,) = probed
        return bool(heard(segments[only])[only] > heard(list(map(_scramble, segments[only])))[only] + ROUNDING)
    rows, share = [], 0.0
    for count, speaker in enumerate(probed, 1):
        rows.append(heard(segments[speaker])[probed])
        table = np.array(rows)[:, :count]
        wins = table.diagonal()[:, None] > table + ROUNDING
        share = (wins & wins.T).sum() / max(1, count * (count - 1))
        if count >= FEWEST_PROBES and share == 1:
            break
    return bool(share > 0.5)


def _scramble(segment: Array) -> Array:
    """No one's voice, for a lone speaker to be compared with: the first half of the features, reversed."""
    half = segment.shape[1] // 2
    return np.hstack([segment[:, :half][:, ::-1], segment[:, half:]])
