"""The paper preset: one mixture for each speaker, and labels by maximum likelihood."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qemspeech.audio.features.clips import Clip
from qemspeech.mixture.families.family import Density, LinearDensity
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.steps import exponentiate_in_place
from qemspeech.speakers.scoring.t_norm import t_norm
from qemspeech.speakers.store.model import Fit, Scored, Speaker
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array, spread_out
from qemspeech.support.parallel import Mapper

STACK_ROWS, BLOCK_FRAMES = 640, 512  # so that a block of log-densities stays in the processor's cache
USUAL_NATS = 1.0  # a frame: the spread of other speakers' log-likelihoods
STRANGERS_REFUSED = 0.95
KEPT_SEGMENTS, KEPT_FRAMES, CALIBRATION_SEGMENTS = 2, 300, 80
TRIALS_A_TASK = 8


class LikelihoodScorer:
    def __init__(self, settings: Settings, fits: Sequence[Fit]) -> None:
        self._k, d = fits[0].mixture.components["means"].shape
        # Features are standardised, so one centre serves all speakers.
        self._family = Gaussian(settings.covariance_type(), np.zeros(d), settings.fit)
        densities = [self._family.density(fit.mixture, np.float32) for fit in fits]
        size = max(1, STACK_ROWS // self._k)
        self._stacks: list[Density] = densities
        if linear := [each.coefficients for each in densities if isinstance(each, LinearDensity)]:
            # Many speakers in one product, ordered by component so that their sums run over whole rows.
            groups = (np.stack(linear[at : at + size], axis=1) for at in range(0, len(linear), size))
            self._stacks = [LinearDensity(group.reshape(-1, group.shape[-1])) for group in groups]
        self._dtype = np.result_type(*(stack.dtype for stack in self._stacks))

    def log_likelihoods(self, features: Array) -> Array:
        """The mean over the frames, for each speaker."""
        return np.sum([block.sum(axis=1, dtype=float) for block in self._by_frame(features)], axis=0) / len(features)

    def totals_by_piece(self, features: Array, frames: int) -> Array:
        """(pieces, speakers): the log-likelihood of each stretch of so many `frames`, and then of any remainder."""
        by_frame = np.hstack(list(self._by_frame(features)))
        return np.add.reduceat(by_frame, np.arange(0, len(features), frames), axis=1, dtype=float).T

    def _by_frame(self, features: Array) -> Iterator[Array]:
        """Log-likelihoods (speakers, frames), a block of frames at a time."""
        for block in np.array_split(features, -(-len(features) // BLOCK_FRAMES)):
            encoded = self._family.encode(block, self._dtype)
            stacks = [exponentiate_in_place(stack(encoded).reshape(self._k, -1))[1] for stack in self._stacks]
            yield np.concatenate(stacks).reshape(-1, len(block))

    def scores(self, clip: Clip) -> Array:
        return _scores(self.log_likelihoods(clip.features), clip.features)

    def score(self, clip: Clip) -> Scored:
        return Scored(self.scores(clip))

    def calibrate(self, speakers: Sequence[Speaker], run: Mapper) -> float | None:
        """Each speaker's speech is held out from every other speaker's mixture, so it can be an impostor."""
        if len(speakers) < 2:
            return None
        trials = [(index, segment) for index, speaker in enumerate(speakers) for segment in speaker.segments]
        trials = [trials[at] for at in spread_out(len(trials), CALIBRATION_SEGMENTS)]
        batches = [trials[at : at + TRIALS_A_TASK] for at in range(0, len(trials), TRIALS_A_TASK)]
        wrong = np.concatenate(list(run(self._impostor_scores, batches)))
        return float(np.interp(STRANGERS_REFUSED, np.linspace(0, 1, len(wrong)), np.sort(wrong)))

    def _impostor_scores(self, trials: Sequence[tuple[int, Array]]) -> list[float]:
        """For each speaker's index and segment, the best score among the other speakers."""
        heard = ((index, segment.astype(np.float32)) for index, segment in trials)
        return [_scores(np.delete(self.log_likelihoods(each), index), each).max() for index, each in heard]


def _scores(log_likelihoods: Array, features: Array) -> Array:
    """Normalised, in the order of the likelihoods. A lone speaker is set against the clip's own Gaussian."""
    if len(log_likelihoods) > 1:
        reference = log_likelihoods.mean()
    else:
        reference = -0.5 * np.log(2 * math.pi * math.e * np.maximum(features.var(axis=0), 1e-6)).sum()
    return t_norm(log_likelihoods - reference, len(log_likelihoods), USUAL_NATS)


def kept_segments(clips: Sequence[Clip]) -> list[Array]:
    """The few seconds of a speaker that calibration uses, from the middle of their clips."""
    chosen = (clips[at].features for at in spread_out(len(clips), KEPT_SEGMENTS))
    return [each[max(0, len(each) - KEPT_FRAMES) // 2 :][:KEPT_FRAMES].astype(np.float16) for each in chosen]
