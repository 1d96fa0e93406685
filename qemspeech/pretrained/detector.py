"""A pretrained speech detector with Silero VAD's interface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qemspeech.audio.frames import windows
from qemspeech.errors import ParameterError
from qemspeech.pretrained import runtime, silero
from qemspeech.pretrained.catalogue import DETECTOR
from qemspeech.pretrained.files import PretrainedFile, Source, chosen
from qemspeech.support.arrays import Array

STEP, CONTEXT = 512, 64  # samples: the new ones of each step, and those before them that the graph sees too
BLOCK = 128 * STEP  # bounds the working memory
_RATE = np.array(16000, np.int64)


@dataclass(frozen=True)
class Detector:
    """Holds no session and no weights, so it is cheap to send to a worker."""

    file: PretrainedFile

    @classmethod
    def find(cls, name_or_path: Source = None) -> Detector:
        """By name or by path. None means $QEMSPEECH_VAD, or else Silero VAD."""
        file = PretrainedFile.find(DETECTOR, chosen(DETECTOR, name_or_path, DETECTOR.default))
        interface = file.interface()
        if set(interface.inputs) != {"input", "state", "sr"} or set(interface.outputs) != {"output", "stateN"}:
            raise file.refusal(f"{interface}, and not input, state, sr to output, stateN")
        return cls(file)

    def probabilities(self, samples: Array) -> Array:
        """The chance of speech in each 512 samples (within ±1, at 16 kHz). The last step is filled with zeros."""
        stream = self.stream()
        return np.concatenate([stream.push(samples), stream.push(np.zeros(-len(samples) % STEP, np.float32))])

    def afresh(self, pieces: Array, rate: int = 16000) -> Array:
        """The chance of speech in each whole 32 ms of (pieces, samples), each from a new state, at 16 or 8 kHz."""
        step, context = STEP * rate // 16000, CONTEXT * rate // 16000
        padded = np.pad(pieces.astype(np.float32), ((0, 0), (context, 0)))
        found = np.empty((len(pieces), pieces.shape[1] // step), np.float32)
        state = np.zeros((2, len(pieces), silero.SIZE), np.float32)
        for at in range(found.shape[1]):
            window = np.ascontiguousarray(padded[:, at * step : (at + 1) * step + context])
            inputs: dict[str, Array] = {"input": window, "state": state, "sr": np.array(rate, np.int64)}
            output, state = runtime.run(self.file, ["output", "stateN"], inputs)
            found[:, at] = output[:, 0]
        return found

    def stream(self) -> Stream:
        return Stream(self.file)


class Stream:
    """The detector on audio as it arrives. How it is cut into pieces changes only the rounding."""

    def __init__(self, file: PretrainedFile) -> None:
        self._file = file
        self._state = np.zeros((2, 1, silero.SIZE), np.float32)
        self._waiting: Array = np.zeros(CONTEXT, np.float32)

    def push(self, samples: Array) -> Array:
        """A probability for each step that these samples complete."""
        samples = np.asarray(samples)
        if samples.ndim != 1:
            raise ParameterError(f"samples must be one channel, as a flat array. Got the shape {samples.shape}.")
        if len(samples) and not np.isfinite([samples.min(), samples.max()]).all():  # a NaN would stay in the state
            raise ParameterError("samples must be finite. Got NaN or infinity.")
        found = [np.empty(0, np.float32)]
        for start in range(0, len(samples), BLOCK):
            piece = np.concatenate([self._waiting, samples[start : start + BLOCK]], dtype=np.float32)
            steps = (len(piece) - CONTEXT) // STEP
            if steps:
                found.append(self._advance(windows(piece, CONTEXT + STEP, STEP)))
            self._waiting = piece[steps * STEP :].copy()
        return np.concatenate(found)

    def _advance(self, steps: Array) -> Array:
        if self._file.sha256 == silero.SHA256:
            return silero.network(self._file)(steps, self._state)
        found = np.empty(len(steps), np.float32)
        for index, window in enumerate(steps):
            inputs = {"input": window[None], "state": self._state, "sr": _RATE}
            output, self._state = runtime.run(self._file, ["output", "stateN"], inputs)
            found[index] = output.flat[0]
        return found
