"""What people use today: python_speech_features, and a loop over scikit-learn's GaussianMixture.

As a script it trains and tests in one process. It reads {"train": [[speaker, path], ...], "test": ...}
from standard input, and prints the number of correct labels.
"""

import json
import sys

import numpy as np
from python_speech_features import delta, mfcc
from scipy.io import wavfile
from sklearn.mixture import GaussianMixture


def features(path: str) -> np.ndarray:
    rate, samples = wavfile.read(path)
    cepstra = mfcc(samples, rate, numcep=20)
    cepstra = (cepstra - cepstra.mean(axis=0)) / cepstra.std(axis=0)
    return np.hstack([cepstra, delta(cepstra, 2)])


def fit(clips: list[tuple[str, np.ndarray]]) -> dict[str, GaussianMixture]:
    return {
        name: GaussianMixture(16, covariance_type="diag", n_init=3, tol=7e-3, max_iter=70, random_state=0).fit(
            np.vstack([matrix for speaker, matrix in clips if speaker == name])
        )
        for name in dict.fromkeys(speaker for speaker, _ in clips)
    }


def label(models: dict[str, GaussianMixture], matrix: np.ndarray) -> str:
    return max(models, key=lambda name: models[name].score(matrix))


if __name__ == "__main__":
    split = json.load(sys.stdin)
    trained = fit([(speaker, features(path)) for speaker, path in split["train"]])
    print(sum(label(trained, features(path)) == speaker for speaker, path in split["test"]))
