"""The tuned numbers of `diarize`."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """For CAM++ and Silero VAD. Tuned on what benchmarks/diarization.py doesn't hold out, and on talks built from
    children and acted emotion, with music and everyday noises.

    Lengths are in frames of 10 ms.
    """

    # Speech detection
    level: float = 0.15  # the RMS that loud speech is brought to
    most_boost: float = 3.0  # of a quiet part, beyond the gain of the whole recording
    onset: float = 0.8  # a speech region reaches this probability somewhere
    offset: float = 0.2  # and lasts while it stays above this one
    shortest_pause: int = 25  # a shorter one doesn't end the region
    shortest_speech: int = 15

    # Windows
    window: int = 150
    hop: int = 75

    # Clustering
    linkage: float = 0.42  # the mean cosine down to which windows are joined for EM's start
    within_variance: float = 0.45  # the mean squared distance of a window's unit vector from its speaker's mean
    prior_count: float = 1.0  # the prior on a speaker's mean weighs as much as this many windows
    fa: float = 35.0  # VBx's acoustic scale Fa, in nats for each unit of cosine
    same_speaker: float = 0.63  # the cosine between two clusters' true means above which they are merged
    same_speaker_if_brief: float = 0.48  # in its place at `least_speech`, rising to it at the duration threshold
    duration_threshold_share: float = 0.06  # of all the speech
    duration_threshold_bounds: tuple[int, int] = (900, 9000)
    noise_frames: int = 170  # the mean of this much speech is half noise
    two_speakers: float = 0.85  # how alike two speakers may be, if the caller says that there are more
    least_speech: int = 250  # to count as a person
    least_speech_if_long: int = 400  # and with `long_recording` of speech or more, which offers more flukes
    long_recording: int = 180_000
    introduction: int = 0  # the most that someone says in a round of introductions; 0 looks for no such round
    same_speaker_in_round: float = 0.66
    least_speech_in_round: int = 100  # for a cluster that is like no other

    # Resegmentation
    change: float = 0.5  # what a change of speaker costs within speech, in cosine times tenths of a second
    change_at_pause: float = 0.3
    dip: float = 0.9  # a speech probability that is as good as a pause

    # With the segmenter
    chunk_hop: int = 500  # half of it was no more accurate
    detector_share: float = 0.35  # of the speech probability; the rest is the segmenter's
    speech: float = 0.3  # the speech probability above which a frame is speech
    reach: int = 100  # how far speech may be from any sign of it by the detector
    overlap: float = 0.6  # and the same for two people at once
    purity: float = 0.8  # the share of a window in which a local speaker is alone, for it to stand for them
    least_alone: int = 30  # a local speaker who is alone for less is embedded with their overlap
    sharing_cost: float = 0.2  # in cosine, for two local speakers to be one cluster
    vote: float = 0.05  # what the chunks' votes weigh beside the windows' cosines
    second_vote: float = 0.1  # the share of the votes that a second speaker needs
    same_speaker_across_bands: float = 0.6

    # Naming
    second_share: float = 0.6  # of a name's best score, for another cluster to get that name too

    # Turns, in seconds
    longest_pause: float = 1.5
    margin: float = 0.25


TUNED = Tuning()
# By telephone everyone sounds more alike. These were tuned on calls built from all the readers and rooms.
TELEPHONE = Tuning(linkage=0.5, fa=60.0, same_speaker=0.82, same_speaker_if_brief=0.6, two_speakers=0.92)


def choose_tuning(narrowband: bool, *, fused: bool) -> Tuning:
    """The segmenter finds the edges of speech, and weeds out the windows that would make a brief cluster a fluke."""
    tuned = TELEPHONE if narrowband else TUNED
    if not fused:
        return tuned
    return replace(tuned, introduction=600, longest_pause=0.55, margin=0.0)
