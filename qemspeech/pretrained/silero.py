"""The published Silero VAD, computed from its weights for many steps at once.

Its graph takes one step a call. Only the LSTM needs the step before, so the rest is done here for a whole block,
which gives the same numbers several times as fast. Running stretches of a recording side by side would not: the LSTM
remembers for minutes.
"""

from functools import lru_cache

import numpy as np

from qemspeech.pretrained.files import PretrainedFile
from qemspeech.pretrained.graph import branch_constants
from qemspeech.support.arrays import Array

# Only this file is known to have the layers below.
SHA256 = "1a153a22f4509e292a94e67d6f9b85e8deb25b4988682b7e174c65279d8788e3"
SIZE = 128
_HANN = (16 * np.hanning(257)[:-1]).astype(np.float32)  # 16 undoes the norm of the FFT
_FRAMES = np.pad(np.arange(576), (0, 64), "reflect")[128 * np.arange(4)[:, None] + np.arange(256)]
_LAYERS = (129, 4, 1), (128, 4, 2), (64, 2, 2), (64, 1, 1)  # channels in, frames in, stride


class Network:
    def __init__(self, weights: dict[str, Array]) -> None:
        self.layers = [
            _dense(weights[f"encoder.{n}.reparam_conv.weight"], weights[f"encoder.{n}.reparam_conv.bias"], *layer)
            for n, layer in enumerate(_LAYERS)
        ]
        # sigmoid(x) = (1 + tanh(x / 2)) / 2, so one tanh serves all four gates. The one that is a tanh goes last.
        order = np.arange(4 * SIZE).reshape(4, SIZE)[[0, 1, 3, 2]].ravel()
        halves = np.repeat(np.array([0.5, 0.5, 0.5, 1], np.float32), SIZE)
        self.entering, self.recurrent = (
            np.ascontiguousarray(weights[f"decoder.rnn.weight_{side}"].reshape(-1, SIZE)[order].T * halves)
            for side in ("ih", "hh")
        )
        self.bias = (weights["decoder.rnn.bias_ih"] + weights["decoder.rnn.bias_hh"])[order] * halves
        self.last = weights["decoder.decoder.2.weight"], weights["decoder.decoder.2.bias"]

    def __call__(self, windows: Array, state: Array) -> Array:
        """Probabilities for successive `windows` (steps, 576). `state` (2, 1, 128) is brought up to date."""
        values = np.abs(np.fft.rfft(windows.take(_FRAMES, axis=1) * _HANN, norm="ortho")).reshape(len(windows), -1)
        for matrix, bias in self.layers:
            values = np.maximum(values @ matrix + bias, 0)
        hidden = self._remembered(values @ self.entering + self.bias, state)
        return (1 + np.tanh((np.maximum(hidden, 0) @ self.last[0] + self.last[1]) / 2)) / 2

    def _remembered(self, drives: Array, state: Array) -> Array:
        """The LSTM. Each call of NumPy counts here, hence the work in place."""
        hidden, cell = state[:, 0]
        outputs = np.empty((len(drives), SIZE), np.float32)
        gates, half = np.empty(4 * SIZE, np.float32), np.full(3 * SIZE, 0.5, np.float32)
        sigmoids, (admit, keep, show, news) = gates[: 3 * SIZE], gates.reshape(4, SIZE)
        for drive, output in zip(drives, outputs, strict=True):
            np.dot(hidden, self.recurrent, gates)
            gates += drive
            np.tanh(gates, gates)
            sigmoids *= half
            sigmoids += half
            news *= admit
            cell *= keep
            cell += news
            hidden = np.tanh(cell, output)
            hidden *= show
        state[0, 0] = hidden
        return outputs


@lru_cache(maxsize=1)
def network(file: PretrainedFile) -> Network:
    constants = branch_constants(file.read())  # the branch for 16 kHz
    return Network({name: np.frombuffer(data, "<f4").copy() for name, data in constants.items()})


def _dense(kernel: Array, bias: Array, channels: int, frames: int, stride: int) -> tuple[Array, Array]:
    """A convolution of width 3 over so few frames, as one matrix from (frame, channel) to (frame, channel)."""
    centres = range(0, frames, stride)
    matrix = np.zeros((frames + 2, channels, len(centres), len(bias)), np.float32)
    for place, centre in enumerate(centres):
        matrix[centre : centre + 3, :, place] = kernel.reshape(len(bias), channels, 3).T
    return matrix[1:-1].reshape(frames * channels, -1), np.tile(bias, len(centres))
