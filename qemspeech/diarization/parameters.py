"""The tuned numbers of `diarize`."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Tuned for CAM++ and Silero VAD, on what benchmarks/diarization.py doesn't hold out, and on talks built from
    children and acted emotion, with music and everyday noises.

    Lengths are in frames of 10 ms.
    """

    # Speech detection
    level: float = 0.15  # the RMS that loud speech is brought to
    most_boost: float = 3.0  # of a quiet part, beyond the gain of the whole recording
    onset: float = 0.8  # a stretch of speech reaches this probability somewhere
    offset: float = 0.2  # and lasts while it stays above this one
    shortest_pause: int = 25  # a shorter one doesn't end the stretch
    shortest_speech: int = 15

    # Windows
    window: int = 150
    hop: int = 75

    # Clustering
    linkage: float = 0.42  # the mean cosine down to which windows are joined for EM's start
    spread: float = 0.45  # the mean squared distance of a window's unit vector from its voice's mean
    relevance: float = 1.0  # the prior on a voice's mean weighs as much as this many windows
    sharpness: float = 35.0  # nats for each unit of cosine; VBx's acoustic scale
    same_voice: float = 0.63  # the cosine between two voices' true means above which they are one
    same_voice_if_brief: float = 0.48  # in its place at `least_voice` of speech, rising to it at ample speech
    ample_share: float = 0.06  # of all the speech, which is ample for one voice
    ample: tuple[int, int] = (900, 9000)  # bounds on that
    noise_frames: int = 170  # the mean of this much speech is half noise
    two_voices: float = 0.85  # how alike two voices may be, if the caller says that there are more
    least_voice: int = 250  # of speech, to count as a person
    least_voice_if_long: int = 400  # and with `long_recording` of speech or more, which offers more flukes
    long_recording: int = 180_000

    # Resegmentation
    change: float = 0.5  # what a change of speaker costs within speech, in cosine times tenths of a second
    change_at_pause: float = 0.3
    dip: float = 0.9  # a probability of speech that is as good as a pause

    # Naming
    second_share: float = 0.6  # of a name's best score, for another voice to get that name too

    # Turns, in seconds
    longest_pause: float = 1.5
    margin: float = 0.25


TUNED = Parameters()
# By telephone everyone sounds more alike. These were tuned on calls built from all the readers and rooms.
TELEPHONE = Parameters(linkage=0.5, sharpness=60.0, same_voice=0.82, same_voice_if_brief=0.6, two_voices=0.92)
