"""Codec augmentation: simulated telephone lines, so that someone enrolled by microphone is known on a call."""

import io

import numpy as np
import soundfile
import soxr

from qemspeech.audio.decoding.recording import RATE
from qemspeech.support.arrays import Array

LINE_RATE, LOW_HERTZ, HIGH_HERTZ, ORDER = 8000, 300, 3400, 6
LINE_LEVEL = 0.05  # RMS, about −26 dB: what speech codecs are made for


def through_codecs(samples: Array) -> list[Array]:
    """A few seconds as the best line and a poor one give them: plain 8 kHz, and a narrow band through GSM 06.10."""
    plain = soxr.resample(samples * np.float32(LINE_LEVEL / max(samples.std(), 1e-9)), RATE, LINE_RATE)
    size = 1 << len(plain).bit_length()
    hertz = np.maximum(np.fft.rfftfreq(size, 1 / LINE_RATE), 1)
    response = 1 / np.sqrt((1 + (LOW_HERTZ / hertz) ** (2 * ORDER)) * (1 + (hertz / HIGH_HERTZ) ** (6 * ORDER)))
    banded, coded = np.fft.irfft(np.fft.rfft(plain, size) * response)[: len(plain)], io.BytesIO()
    soundfile.write(coded, banded.clip(-1, 1), LINE_RATE, "GSM610", format="WAV")
    coded.seek(0)
    with soundfile.SoundFile(coded) as file:
        poor = file.read(file.frames, "float32")[: len(plain)]
    return [np.resize(soxr.resample(each, LINE_RATE, RATE), len(samples)) for each in (plain, poor)]
