"""The robust preset's front end: the spectrum and pitch of the frames that hold speech."""

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio import frames
from qemspeech.audio.decode import RATE
from qemspeech.audio.pitch import track_pitch
from qemspeech.errors import AudioError

BANDS = 80
KNEE_HERTZ = 3000  # nearer to linear than the mel scale: much of a voice's identity lies high up
FLOOR = 1e-5  # of the mean band energy, so that empty bands don't vary
MIN_SPEECH_FRAMES = 8
WORD_SAMPLES = RATE // 2  # anything shorter may be one word with no pause, and so as steady as a tone
LEAST_SWELL = 2  # loud over quiet: steady noise stays under it, and speech passes even in heavy noise
DIGITAL_SILENCE_DB, RANGE_DB, ABOVE_PAUSES = 70, 50, 0.15


def warped_axis(low: float, high: float, count: int, knee: float) -> Array:
    """`count` frequencies, evenly spaced in log(1 + f/knee)."""
    return knee * np.expm1(np.linspace(np.log1p(low / knee), np.log1p(high / knee), count))


_CORNERS = warped_axis(0, RATE / 2, BANDS + 2, KNEE_HERTZ)
BAND_HERTZ = _CORNERS[1:-1]
_BANK = frames.triangles(_CORNERS, np.fft.rfftfreq(frames.FFT_SIZE, 1 / RATE))
_BANK = (_BANK / _BANK.sum(axis=0)).astype(np.float32)
_TAPER = np.hamming(frames.FRAME).astype(np.float32)


def speech_features(samples: Array) -> Array:
    """(speech frames, BANDS + 2): log band energies at a mean energy of 1, log pitch and periodicity.

    They are float16, which is how a model keeps them, so a clip scores the same before and after.
    """
    return located_speech(samples)[0]


def located_speech(samples: Array) -> tuple[Array, Array]:
    """`speech_features`, and the number of each of its frames in the recording."""
    require_speech(samples)
    energies, done = np.empty((frames.frame_count(samples), BANDS), np.float32), 0
    for block in frames.emphasised_frames(samples):
        spectra = frames.power_spectra((block - block.mean(axis=1, keepdims=True)) * _TAPER)
        energies[done : done + len(block)], done = spectra @ _BANK, done + len(block)
    # The first and last frames see the step from a DC offset to the padding.
    speech = 1 + np.flatnonzero(is_speech(energies[1:-1].sum(axis=1)))
    if len(speech) < MIN_SPEECH_FRAMES:
        seconds = len(speech) / frames.FRAMES_PER_SECOND
        raise AudioError(f"too short once silence is removed ({seconds:.2f} s). Record a word or more.")
    energies = energies[speech]
    energies /= energies.mean(dtype=float)
    energies += FLOOR
    np.log(energies, out=energies)
    return np.concatenate([energies, track_pitch(samples)[speech]], axis=1, dtype=np.float16), speech


def require_speech(samples: Array) -> None:
    """Refuse hiss, hum, a tone or a lone click. Any of them would otherwise be nearest to some voice."""
    if len(samples) < WORD_SAMPLES:
        return
    sums = samples[: len(samples) // 800 * 800].reshape(-1, 200, 4).sum(axis=2)  # 50 ms, under 2 kHz
    changes = np.diff(sums)  # and without rumble
    energies = np.sort(np.vecdot(changes, changes))
    if energies[-3] <= LEAST_SWELL * energies[len(energies) // 20]:
        raise AudioError("no speech: only silence or a steady sound. Check the microphone and record it again.")


def is_speech(energy: Array) -> Array:
    """Which frames stand clear of the pauses, however loud the clip is and however much of it is silence."""
    level = 10 * np.log10(energy + 1e-30)
    peak = np.sort(level)[-min(10, 1 + len(level) // 4)]  # louder frames than this may be a click
    audible = np.sort(level[level > max(peak - DIGITAL_SILENCE_DB, -250)])
    if not audible.size:
        return np.zeros(len(level), bool)
    pause = audible[len(audible) // 20]
    upper = audible[audible >= (pause + peak) / 2]
    loud = upper[len(upper) * 9 // 10]
    return level >= max(loud - RANGE_DB, pause + ABOVE_PAUSES * (loud - pause))
