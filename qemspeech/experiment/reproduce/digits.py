"""The same comparison on other data: scikit-learn's bundled handwritten digits, one mixture a class."""

from dataclasses import dataclass

import numpy as np

from qemspeech.experiment.reproduce.rival import Rival, find_rival
from qemspeech.experiment.resampling import Measured, Tally
from qemspeech.experiment.variants import METHODS
from qemspeech.speakers.fitting import FitTask, run_fit
from qemspeech.speakers.presets.paper.likelihood import LikelihoodScorer
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress

COMPONENTS = 4  # a class has about 120 training images
COMPARED = ("classical", "thresholds", "qem", "qem_l2", "subsample")


@dataclass(frozen=True)
class DigitsResult:
    label: str
    accuracy: float
    interval: tuple[float, float]
    against_thresholds: Measured
    starts_converged: float
    iterations: float


@dataclass(frozen=True)
class Digits:
    training_images: int
    test_images: int
    components: int
    rival: Rival
    methods: dict[str, DigitsResult]


def run_digits(seeds: int, run: Mapper) -> Digits:
    classes, images, truths = _load()
    base, measures = Settings.make(components=COMPONENTS), [DataMeasures.of(rows) for rows in classes]

    def fit(name: str, **more: int) -> list[list[Fit]]:
        plan = [base.with_options(**METHODS[name].options, **more, seed=seed) for seed in range(seeds)]
        tasks = [FitTask(str(at), rows, each, measures[at]) for each in plan for at, rows in enumerate(classes)]
        fits = list(progress(run(run_fit, tasks), len(tasks), f"Digits, {METHODS[name].label}", always=True))
        return [fits[at : at + len(classes)] for at in range(0, len(fits), len(classes))]

    def right(fitted: list[Fit]) -> list[int]:
        scorer = LikelihoodScorer(base, fitted)
        return np.equal([scorer.log_likelihoods(image[None]).argmax() for image in images], truths).astype(int).tolist()

    fits = {name: fit(name) for name in COMPARED if name != "subsample"}
    rival = find_rival(base, [(classes[int(each.name)], each.mixture) for each in fits["thresholds"][0]], run)
    fits["subsample"] = fit("subsample", rows=rival.rows)
    tallies = {name: Tally([right(fitted) for fitted in fits[name]], [1] * len(images)) for name in COMPARED}
    methods = {
        name: DigitsResult(
            METHODS[name].label,
            tally.accuracy,
            tally.interval(),
            tally.gain_over(tallies["thresholds"]),
            float(np.mean([[each.starts_converged for each in fitted] for fitted in fits[name]])) / base.fit.n_init,
            float(np.mean([[len(each.history) - 1 for each in fitted] for fitted in fits[name]])),
        )
        for name, tally in tallies.items()
    }
    return Digits(sum(map(len, classes)), len(images), COMPONENTS, rival, methods)


def _load() -> tuple[list[Array], Array, Array]:
    """Each class's rows among the first two thirds of the images; then the other images, and their classes."""
    from sklearn.datasets import load_digits

    images, truths = load_digits(return_X_y=True)
    cut = 2 * len(images) // 3
    # The paper's noise assumes unit scale. One factor serves all pixels, since some never vary.
    images = (images - images[:cut].mean(axis=0)) / np.sqrt(images[:cut].var(axis=0).mean())
    return [images[:cut][truths[:cut] == digit] for digit in np.unique(truths)], images[cut:], truths[cut:]
