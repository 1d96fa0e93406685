"""Voice activity detection (VAD) by energy: which frames stand clear of the pauses, and are not a loud noise."""

import numpy as np

from qemspeech.audio.decoding.recording import RATE
from qemspeech.audio.features.non_speech import speech_confidence
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.errors import AudioError
from qemspeech.support.arrays import Array

MIN_SPEECH_FRAMES = 8
WORD_SAMPLES = RATE // 2  # anything shorter may be one word with no pause, and so as steady as a tone
LEAST_SWELL = 2  # loud over quiet: steady noise stays under it, and speech passes even in heavy noise
DIGITAL_SILENCE_DB, RANGE_DB, ABOVE_PAUSES = 70, 50, 0.15

SYLLABLE_FRAMES, FEWEST_SYLLABLES, SYLLABLE_DB = 20, 4, 12  # a syllable peaks this far above the pauses
# Decibels above a typical syllable: where a loud sound starts and ends, and what it must reach to be judged.
EDGE_DB, LOUD_DB = 6, 16
# A sound this short and this far above the stressed syllables is a click, a bark or a sneeze, even if it is voiced.
BURST_FRAMES, BURST_DB = 80, 21
CONTEXT_FRAMES, PROBE_FRAMES, PROBES = 15, 250, 8


def speech_frames(energies: Array) -> Array:
    """The indices of the frames of band energies that hold speech."""
    # The first and last frames see the step from a DC offset to the padding.
    inner = energies[1:-1]
    power = inner.sum(axis=1)
    speech = np.flatnonzero(is_speech(power))
    if (noise := _loud_noises(inner, power)).any():
        calm = np.flatnonzero(~noise)
        rest = calm[is_speech(power[calm])]
        if _sounds_like_speech(inner, rest):  # a drum's tail would pass for a voice more easily than the drum
            speech = rest
    if len(speech) < MIN_SPEECH_FRAMES:
        seconds = len(speech) / FRAMES_PER_SECOND
        raise AudioError(f"too short once silence is removed ({seconds:.2f} s). Record a word or more.")
    return speech + 1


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


def _loud_noises(energies: Array, power: Array) -> Array:
    """Which frames belong to a beep, a slam or a click so loud that the speech would pass for its pauses."""
    level, noise = 10 * np.log10(power + 1e-30), np.zeros(len(power), bool)
    peaks = level[: len(level) // SYLLABLE_FRAMES * SYLLABLE_FRAMES].reshape(-1, SYLLABLE_FRAMES).max(axis=1)
    audible = np.sort(level[level >= level.max() - DIGITAL_SILENCE_DB - 2 * LOUD_DB])
    syllables = np.sort(peaks[peaks > audible[len(audible) // 20] + SYLLABLE_DB])
    if len(syllables) < FEWEST_SYLLABLES:
        return noise
    # Below the median, which a long tone before a few words would take over.
    above, stressed = level - syllables[len(syllables) * 2 // 5], syllables[len(syllables) * 3 // 4]
    if above.max() <= LOUD_DB:
        return noise
    raised = np.convolve(above > EDGE_DB, np.ones(5), "same") > 0
    for start, end in np.flatnonzero(np.diff(raised, prepend=False, append=False)).reshape(-1, 2):
        if above[start:end].max() > LOUD_DB:
            around = energies[max(start - CONTEXT_FRAMES, 0) : end + CONTEXT_FRAMES]
            is_burst = end - start <= BURST_FRAMES and level[start:end].max() > stressed + BURST_DB
            noise[start:end] = is_burst or speech_confidence(around / around.mean()) < 0.5
    return noise


def _sounds_like_speech(energies: Array, chosen: Array) -> bool:
    if len(chosen) < FEWEST_SYLLABLES * SYLLABLE_FRAMES:
        return False
    pieces = np.array_split(chosen, max(1, len(chosen) // PROBE_FRAMES))
    probes = (energies[piece] for piece in pieces[:: 1 + len(pieces) // PROBES])
    return any(speech_confidence(probe / probe.mean()) == 1 for probe in probes)
