"""A pretrained segmentation network with the interface of pyannote's segmentation-3.0."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from qemspeech.errors import DownloadError, ModelError
from qemspeech.pretrained import runtime
from qemspeech.pretrained.catalogue import SEGMENTER
from qemspeech.pretrained.files import PretrainedFile, Source, chosen
from qemspeech.support.arrays import Array
from qemspeech.support.notes import warn

NONE = "none"
CHUNK = 160_000  # samples at 16 kHz
STEPS, STEP, FIRST_CENTRE = 589, 270, 495  # of the output: how many there are, and where they lie, in samples
# Who speaks in each class of the output: nobody, one of three local speakers, or two of them.
CLASSES = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]], np.float32)


@dataclass(frozen=True)
class Segmenter:
    """Holds no session and no weights, so it is cheap to send to a worker."""

    file: PretrainedFile
    input: str
    output: str

    @classmethod
    def find(cls, name_or_path: Source = None) -> Segmenter | None:
        """By name or by path, or None for "none". By default $QEMSPEECH_SEGMENTER, or pyannote's if that can be had."""
        given = name_or_path or os.environ.get(SEGMENTER.variable)
        if given == NONE:
            return None
        try:
            file = PretrainedFile.find(SEGMENTER, chosen(SEGMENTER, given, SEGMENTER.default))
        except ModelError as error:
            if given or not isinstance(error.__cause__, DownloadError):
                raise
            warn(f"Overlap and many short replies will be missed, as with `{SEGMENTER.flag} {NONE}`. {error}")
            return None
        interface = file.interface()
        shapes = [*interface.inputs.values(), *interface.outputs.values()]
        if [len(shape) for shape in shapes] != [3, 3] or shapes[0][1] != 1:
            raise file.refusal(f"{interface}, and not samples to {len(CLASSES)} classes")
        return cls(file, *interface.inputs, *interface.outputs)

    def classify(self, chunks: Array) -> Array:
        """The probabilities (chunks, STEPS, classes) for (chunks, CHUNK). Local speakers' numbers hold in one chunk."""
        [logs] = runtime.run(self.file, [self.output], {self.input: chunks[:, None].astype(np.float32)})
        if logs.shape != (len(chunks), STEPS, len(CLASSES)) or not np.allclose(np.exp(logs).sum(axis=2), 1, atol=0.01):
            raise self.file.refusal(f"it didn't give {STEPS} × {len(CLASSES)} log-probabilities for ten seconds")
        return np.exp(logs)
