import numpy as np
import pytest
import soundfile


def _speech_of(folder):
    return np.concatenate([soundfile.read(path, dtype="float32")[0] for path in sorted(folder.iterdir())])[:96_000]


@pytest.fixture(scope="session")
def speech(voices):
    """Six seconds of one voice."""
    return _speech_of(voices / "test" / "synthetic01")


@pytest.fixture(scope="session")
def other_speech(voices):
    return _speech_of(voices / "test" / "synthetic02")
