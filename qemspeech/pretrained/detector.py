"""A pretrained speech detector with Silero VAD's interface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qemspeech.pretrained import runtime
from qemspeech.pretrained.catalogue import DETECTOR
from qemspeech.pretrained.files import PretrainedFile, Source, chosen
from qemspeech.support.arrays import Array

STEP, CONTEXT = 512, 64  # samples: the new ones of each step, and those before them that the graph sees too
STATE_SIZE = 128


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

    def afresh(self, pieces: Array, rate: int = 16000) -> Array:
        """The chance of speech in each whole 32 ms of (pieces, samples), each from a new state, at 16 or 8 kHz."""
        step, context = STEP * rate // 16000, CONTEXT * rate // 16000
        padded = np.pad(pieces.astype(np.float32), ((0, 0), (context, 0)))
        found = np.empty((len(pieces), pieces.shape[1] // step), np.float32)
        state = np.zeros((2, len(pieces), STATE_SIZE), np.float32)
        for at in range(found.shape[1]):
            window = np.ascontiguousarray(padded[:, at * step : (at + 1) * step + context])
            inputs: dict[str, Array] = {"input": window, "state": state, "sr": np.array(rate, np.int64)}
            output, state = runtime.run(self.file, ["output", "stateN"], inputs)
            found[:, at] = output[:, 0]
        return found
