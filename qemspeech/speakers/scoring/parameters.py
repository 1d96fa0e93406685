"""The numbers of the stages that every extractor shares. Each extractor has its own, on its own scale of cosines.

The defaults were tuned with the robust preset, on the speech that each class names.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from qemspeech.speakers.scoring.normalisation import Normalisation


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Thresholds from impostor trials. Tuned on LibriSpeech readers."""

    rounds: int = 60  # of trials, each from one voice
    # The shares of impostors that may be named as anyone, pass as one given speaker, and pass as the same in a pair.
    strangers_named: float = 0.05
    pass_as_one_speaker: float = 0.01
    pass_as_the_same: float = 0.02
    # True strangers score higher than the voices that an extractor was trained on, the more so when those are few.
    least_margin: float = 1.03
    margin_a_voice: float = 1.4
    most_margin: float = 1.2
    pair_margin: float = 1.1
    # Impostors' scores spread more widely against enrolled speakers than against a background's own voices. The
    # threshold follows that ratio to this power, since a few dozen impostors give it only roughly.
    own_spread_power: float = 0.0
    above_look_alikes: float = 1.0  # the least by which a lone speaker's threshold exceeds their look-alikes' mean
    least_threshold: float = 1.0
    most_threshold: float = math.inf  # where look-alikes abound, a higher one would refuse the speakers themselves
    least_pair_threshold: float = 0.0
    most_above_median: float = 1.6  # a longer tail than this is a mistake in the names, not a property of strangers
    set_thresholds: Mapping[int, float]  # by the number of voices, where they are too few to be impostors
    set_pair_threshold: float


@dataclass(frozen=True, kw_only=True)
class TargetCalibration:
    """Tuned with the neural preset on readers (clean, in rooms, by telephone, cut short), emotions and children."""

    # A speaker's threshold is a weighted sum of the impostors' threshold and their own mean score in target trials.
    impostor_weight: float = 0.45
    target_weight: float = 0.325
    target_bounds: tuple[float, float] = (0.45, 0.85)  # on that mean
    for_children: float = 0.1  # added between the two median pitches of `child_hertz`
    child_hertz: tuple[float, float]
    # What a clip's scores are divided by
    usual_frames: int = 300
    length_bounds: tuple[float, float] = (1 / 3, 2)  # in usual lengths
    length_power: float = 0.15
    least_modulation: float = 0.5  # as a share of the speaker's
    modulation_power: float = 0.2
    raised_pitch: float = 0.5  # above the speaker's log pitch, as in anger or fear
    share_at_raised_pitch: float = 0.6


@dataclass(frozen=True, kw_only=True)
class LabelChecks:
    """Tuned on slips made up among six LibriSpeech readers."""

    # Scores. Two voiceprints above `same_voice` are one voice. It rises with the voices, as look-alikes get likelier.
    same_voice: float = 3.6
    more_a_doubling: float = 0.55
    less_for_a_clip: float = 0.4
    less_to_mention: float = 0.7  # one person on another day can fall this far short
    resembles: float = 2.0  # enough to mention, but not to act on
    least_cosine: float = 0.06  # among a handful of voices, two can stand out just by being unlike the rest
    # Cosines between a clip and its speaker's other clips. It is odd under this, and this share of what they reach.
    unlike: float = 0.08
    unlike_share: float = 0.35
    unlike_of_two: float = 0.04
    belongs: float = 0.14  # a clip as like them as this is never in doubt
    times_nearer: float = 2.0  # that it must be to another speaker, to sound like them
    least_frames: int = 150  # of a clip's stored speech, for it to be judged
    most_rows: int = 1500
    most_for_look_alikes: int = 30  # among more speakers, some two are a little alike by chance


@dataclass(frozen=True, kw_only=True)
class SeveralSpeakers:
    """Tuned on spliced conversations of LibriSpeech readers."""

    fewest_pieces: int = 2  # of each person: about five seconds
    alike: float = 0.06  # the least mean cosine among one person's pieces
    apart: float = 0.3  # the most between two people's, as a share of that


@dataclass(frozen=True, kw_only=True)
class Grouping:
    """Windows into turns, for timelines. Tuned on spliced conversations of LibriSpeech readers."""

    neighbours: int = 4  # windows nearer than this share frames or words, and say nothing of whether the voice is one
    seed_blocks: int = 7  # that start as one group
    fewest_seeds: int = 4
    many_seeds: int = 10
    rounds: int = 4
    prior_count: int = 10  # pairs of windows; a cluster with few is taken to be less like the rest than it seems
    joining: float = 0.5  # of the way from the between-speaker similarity to the within-speaker one
    switch_cost: float = 1.0  # in the gap between those two
    speech: float = 0.65  # the confidence from which a block is speech
    own_share: float = 0.2  # of that confidence; the rest is its group's
    sound_switch_cost: float = 1.25
    snap_frames: int = 25  # that a change of voice may move, to fall on a pause
    pause_frames: int = 8
    long_pause_frames: int = 70
    piece_frames: int = 250
    # Speech that misses the threshold by itself doesn't take its group's name if it is one long stretch, or if it
    # is at least a sentence and scores under this share of the group's score.
    long_frames: int = 500
    sentence_frames: int = 200
    shortfall: float = 0.5


@dataclass(frozen=True, kw_only=True)
class ScoringParameters:
    normalisation: Normalisation
    calibration: Calibration
    targets: TargetCalibration | None = None
    usual_baseline: float = 0.0  # of a voiceprint that has met no impostor
    label_checks: LabelChecks = LabelChecks()
    several_speakers: SeveralSpeakers = SeveralSpeakers()
    grouping: Grouping = Grouping()
    settled_voices: int = 64  # an extractor that was trained on this many is kept when speakers change
    stored_rows: int = 12_000  # of each speaker's segments
    stored_rows_of_unnamed: int = 3_000
