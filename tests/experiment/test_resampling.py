import numpy as np
import pytest
from scipy import stats

from qemspeech.experiment.resampling import Tally, median, ratio_of_sums


def test_the_interval_is_scipys_bootstrap_when_there_are_many_speakers():
    rng = np.random.default_rng(0)
    totals = rng.integers(5, 40, 150)
    correct = rng.binomial(totals, rng.beta(8, 2, 150))
    oracle = stats.bootstrap(
        (correct, totals), lambda a, b, axis: a.sum(axis) / b.sum(axis), paired=True, method="percentile"
    )
    assert ratio_of_sums([correct], totals).interval == pytest.approx(oracle.confidence_interval, abs=0.002)
    values = rng.normal(size=150)
    oracle = stats.bootstrap([values], np.median, method="percentile")
    assert median([values]).interval == pytest.approx(oracle.confidence_interval, abs=0.05)


def test_equal_methods_are_seldom_told_apart_though_speakers_differ():
    rng, totals, false_alarms = np.random.default_rng(1), [60] * 12, 0
    for _ in range(150):
        first, second = (Tally(rng.binomial(60, rng.beta(8, 2, 12), (3, 12)).tolist(), totals) for _ in range(2))
        low, high = first.gain_over(second).interval
        false_alarms += not low <= 0 <= high
    assert false_alarms <= 12


def test_two_clips_settle_nothing_however_many_seeds_agree():
    better, worse = Tally([[6] * 38] * 10, [6] * 38), Tally([[5, 5] + [6] * 36] * 10, [6] * 38)
    gain = better.gain_over(worse)
    assert gain.value == pytest.approx(200 / 228) and gain.interval[0] == 0
    assert better.interval()[0] == pytest.approx(stats.binomtest(228, 228).proportion_ci(method="wilson").low)


def test_methods_that_never_differed_are_not_proved_equal():
    tally = Tally([[10] * 10], [10] * 10)
    assert tally.gain_over(tally).interval == (-3, 3)


def test_the_seeds_widen_the_interval():
    low, high = ratio_of_sums([[4] * 20, [6] * 20], [10] * 20).interval
    assert (low, high) == pytest.approx((0.4, 0.6))


def test_speakers_without_test_clips_do_not_count():
    assert ratio_of_sums([[1, 2, 3, 0, 0, 0, 0]], [3, 3, 3, 0, 0, 0, 0]).interval is None
