"""Finding files in unpacked downloads, and reading them."""

import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from qemspeech.errors import CorpusError

RATE = 16_000


class Sources:
    """Files are found by name at any depth, so it doesn't matter how a download was unpacked."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self.folders = list(folders)
        self.files: dict[str, Path] = {}
        for folder in self.folders:
            for parent, inner, names in os.walk(folder, followlinks=True):
                inner.sort()
                for name in sorted(names):
                    self.files.setdefault(unaccented(name).lower(), Path(parent, name))

    def find(self, stem: str, suffixes: Iterable[str] = (".flac", ".wav", ".ogg")) -> Path:
        names = [stem + suffix for suffix in suffixes]
        for name in names:
            if path := self.files.get(name.lower()):
                return path
        raise CorpusError(
            f"{', '.join(map(str, self.folders))}: no {' or '.join(names)} at any depth. "
            "Unpack there the downloads that docs/internals/corpora.md names for this corpus."
        )

    def audio(self, stem: str, rate: int = RATE) -> np.ndarray:
        """One channel at `rate`. The pinned hashes depend on this very resampler."""
        path = self.find(stem)
        try:
            samples, own_rate = soundfile.read(path, always_2d=True)
        except soundfile.SoundFileError as error:
            raise unreadable(path, error) from error
        mono = samples.mean(axis=1)
        return mono if own_rate == rate else signal.resample_poly(mono, rate, own_rate)

    def g722(self, stem: str) -> np.ndarray:
        import av

        path = self.find(stem, [".g722"])
        try:
            with av.open(str(path), format="g722") as file:
                return np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)]) / 2**15
        except (av.FFmpegError, ValueError) as error:
            raise unreadable(path, error) from error


def unaccented(text: str) -> str:
    """pyannote's copy of AMI has accents put into some names, to test its own readers."""
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def unreadable(path: Path, error: Exception) -> CorpusError:
    return CorpusError(f"{path}: can't be read ({error}). Download and unpack it again.")
