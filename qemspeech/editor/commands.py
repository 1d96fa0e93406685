"""The commands that the page offers. They name every file by its whole path, so they work in any folder."""

import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from qemspeech.errors import ModelError
from qemspeech.pretrained.catalogue import DETECTOR, ENCODER, SEGMENTER
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.pretrained.segmenter import NONE, Segmenter
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, load_model
from qemspeech.support.console import shell_word


@dataclass(frozen=True)
class Commands:
    """`model` is the run's, if it had one."""

    model: SpeakerModel | None
    encoder: Encoder
    detector: Detector
    segmenter: Segmenter | None = None

    def flags(self) -> tuple[dict[str, object], dict[str, object]]:
        """Those of `enroll`, and those of the `diarize` that then gives the names."""
        path, model = self._destination()
        encoder, vad = self.encoder.file.source, self.detector.file.source
        common: dict[str, object] = {"model": path.absolute()}
        # A published name is left out only where no variable or model would put another in its place.
        implied = _identity(model).get("source", ENCODER.default)
        own = {"encoder": None if encoder == implied and not os.environ.get(ENCODER.variable) else encoder}
        enroll = {"preset": "neural", **own} if model is None else own if _identity(model) else {}
        segmenter = self.segmenter.file.source if self.segmenter else NONE
        others = {
            "vad": None if vad == DETECTOR.default else vad,
            "segmenter": None if segmenter == (os.environ.get(SEGMENTER.variable) or SEGMENTER.default) else segmenter,
        }
        return common | enroll, common | own | others

    def _destination(self) -> tuple[Path, SpeakerModel | None]:
        """The run's model file. Or else the usual one, unless that holds a model that can't take these voices."""
        if self.model and self.model.path:
            return Path(self.model.path), self.model
        path = Path(DEFAULT_MODEL)
        for number in count(1):
            if not os.path.lexists(path):
                break
            if model := self._usable(path):
                return path, model
            path = Path(f"voices{f'-{number}' * (number > 1)}.npz")
        return path, None

    def _usable(self, path: Path) -> SpeakerModel | None:
        try:
            model = load_model(path)
        except ModelError:
            return None
        same_encoder = _identity(model).get("sha256") in (None, self.encoder.file.sha256)
        return model if model.preset.makes_vectors and same_encoder else None


def as_words(flags: dict[str, object]) -> str:
    return " ".join(f"--{name} {shell_word(str(value))}" for name, value in flags.items() if value is not None)


def _identity(model: SpeakerModel | None) -> dict[str, str]:
    return (model.settings.encoder if model else None) or {}
