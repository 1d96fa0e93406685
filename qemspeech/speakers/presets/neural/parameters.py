"""The neural preset's tuned numbers. Stored models depend on them, so a change needs a new format version.

They were tuned with CAM++, with 1, 3 and all people enrolled, on LibriSpeech readers (clean, in rooms, music and
babble, by telephone and cut short), acted emotion, children and spoken digits. VoxForge and the everyday noises were
set aside.
"""

from dataclasses import dataclass

from qemspeech.speakers.scoring.adaptive_normalisation import AdaptiveNormalisation
from qemspeech.speakers.scoring.parameters import (
    Calibration,
    Grouping,
    LabelChecks,
    ScoringParameters,
    SeveralSpeakers,
    TargetCalibration,
)


@dataclass(frozen=True)
class PieceLengths:
    """What the encoder hears. Lengths are in frames."""

    hangover: int = 15  # kept on each side of the speech, since the encoder was trained with short pauses
    whole: int = 900  # a recording with up to so much speech is one piece
    piece: int = 300
    most_pieces: int = 60  # spread over a long recording
    least_level: float = 0.03  # quieter speech is raised to this RMS, or Kaldi's floor would swallow its weak bands
    confidence_gain: float = 2.5  # the encoder rejects most other sounds itself, so the classifier need only be unsure
    least_weight: float = 0.02  # of a piece that isn't speech
    block: int = 50  # of a timeline
    window: int = 120  # round each block


@dataclass(frozen=True)
class Priors:
    """The mean cosine of strangers with a voiceprint, where the cohort is too small to tell."""

    wide: float = 0.15
    telephone: float = 0.42  # once the channels' directions are projected out
    unknown_line: float = 0.5  # for someone enrolled at 8 kHz, whose line can't be
    # Encoders learn from adults, and find children alike. This much is added between two median pitches, in hertz.
    child: float = 0.22
    child_hertz: tuple[float, float] = (205, 245)


@dataclass(frozen=True)
class Length:
    """All cosines shrink in a short recording, by √(n / (n + half_heard)) for n frames. Scores undo that."""

    half_heard: int = 60
    usual: int = 300


PIECES, PRIORS, LENGTH = PieceLengths(), Priors(), Length()
PAIR_THRESHOLD = 0.33
SCORING = ScoringParameters(
    normalisation=AdaptiveNormalisation(),
    calibration=Calibration(
        rounds=600,
        least_margin=1.0,
        margin_a_voice=0.4,
        pair_margin=1.0,
        least_threshold=0.31,
        most_threshold=0.5,
        least_pair_threshold=PAIR_THRESHOLD,
        most_above_median=0.25,
        set_thresholds={1: 0.27, 2: 0.31},
        set_pair_threshold=PAIR_THRESHOLD,
    ),
    targets=TargetCalibration(child_hertz=PRIORS.child_hertz),
    label_checks=LabelChecks(
        same_voice=0.6,
        more_a_doubling=0,
        less_for_a_clip=0.15,
        less_to_mention=0.15,
        resembles=0.3,
        least_cosine=0.5,
        unlike=0.33,
        unlike_share=0.55,
        unlike_of_two=0.27,
        belongs=0.55,
        times_nearer=1.35,
        most_rows=200,
    ),
    several_speakers=SeveralSpeakers(alike=0.35, apart=0.45),
    grouping=Grouping(
        neighbours=2, seed_blocks=3, prior_count=3, switch_cost=0.4, sound_switch_cost=0.5, snap_frames=35
    ),
    stored_rows=200,
    stored_rows_of_unnamed=20,
)
