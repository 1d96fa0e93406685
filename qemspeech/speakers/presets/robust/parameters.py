"""The robust preset's tuned numbers, by stage. Stored models depend on them, so a change needs a new format version.

They were tuned on LibriSpeech readers (libri-chapters and libri-crowd), clean and in rooms, music, babble and by
telephone, and on VoxForge speakers on other days. A lone speaker's threshold was tuned on the voices that
benchmarks/owners.py leaves out.
"""

from dataclasses import dataclass

from qemspeech.speakers.scoring.normalisation import SpreadNormalisation
from qemspeech.speakers.scoring.parameters import Calibration, ScoringParameters


@dataclass(frozen=True)
class Pieces:
    segment: int = 500  # frames, as stored
    piece: int = 250  # frames, as compared
    sentence: int = 150  # under so many frames, a clip is a word or two
    least_weight: float = 0.02  # of a piece that isn't speech
    most_compared: int = 120  # to detect several speakers


@dataclass(frozen=True)
class UbmTraining:
    most_voices: int = 128
    most_frames: int = 30_000
    frames_per_component: int = 30
    ample_frames_per_component: int = 240
    # The frames that a component needs before MAP adaptation moves it halfway: to a piece, and to all of a voice.
    relevance: float = 4
    voice_relevance: float = 24
    # UBMs that were fitted to so many voices serve this share more, before they are fitted again.
    fewest_to_keep: int = 5
    most_growth: float = 0.25


@dataclass(frozen=True)
class Nap:
    rank: int = 60
    unshrunk: float = 5e-4  # a direction with less than this share of one voice's variation is left almost alone
    deviations: int = 1500  # pieces from which a band learns how one voice varies


@dataclass(frozen=True)
class Augmentation:
    snr_db: tuple[float, float] = (6, 20)  # each pair is a range to draw from
    reverberation_seconds: tuple[float, float] = (0.25, 0.8)
    tail_db: tuple[float, float] = (-2, 10)
    coding_noise_db: tuple[float, float] = (10, 18)
    talkers: int = 48  # segments of the model's voices, for babble
    least_frames: int = 25  # voice activity detection is not repeated if it would leave fewer


@dataclass(frozen=True)
class Vtlp:
    """Warps are logs of the scale of frequencies. One to four voices are each copied at several, up and down."""

    warps_of_few: tuple[tuple[float, ...], ...] = (*[(0.08, 0.14, 0.2, 0.27)] * 2, *[(0.1, 0.22)] * 2)
    across: float = 0.16  # from a typical man to a typical woman
    beyond: float = 0.1  # and further out
    high_hertz: float = 160
    fewest_voices: int = 20
    most_copies: int = 24
    look_alikes: tuple[float, ...] = (-0.27, -0.2, 0.2, 0.27)  # far enough to be someone else
    look_alike_pieces: int = 3


@dataclass(frozen=True)
class Adjustment:
    """Scores are divided by a recording's score scale, and lose a penalty for a difference in median pitch."""

    usual_swing: float = 2.3  # of the log band energies
    swing_power: float = 0.2
    usual_frames: int = 350
    half_heard_frames: int = 40
    long_power: float = 0.07  # impostors' best scores go on rising with length, by about 5% a doubling
    longest_frames: int = 3000
    far_apart: float = 0.25  # a difference in log pitch
    most_penalty: float = 0.7  # for that or any greater one


PIECES, UBM, NAP, AUGMENTATION, VTLP, ADJUSTMENT = Pieces(), UbmTraining(), Nap(), Augmentation(), Vtlp(), Adjustment()
SCORING = ScoringParameters(
    normalisation=SpreadNormalisation(least_spread=0.024),
    usual_baseline=0.024,
    calibration=Calibration(
        own_spread_power=0.5, set_thresholds={1: 2.5, 2: 2.8, 3: 2.8, 4: 2.8}, set_pair_threshold=2.5
    ),
)
