"""Clustering and resegmentation, on vectors whose voices are known."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qemspeech.diarization import clustering, vbx
from qemspeech.diarization.parameters import TELEPHONE, TUNED
from qemspeech.diarization.resegmentation import resegment, viterbi
from qemspeech.diarization.turns import join_turns
from qemspeech.diarization.windows import Windows
from qemspeech.mixture import em
from qemspeech.support.arrays import unit
from qemspeech.transcript.parts import Turn


def windows_of(who, seed=0, common=0.1):
    """A window for each entry, with the cosines that CAM++ gives: about 0.55 within a voice."""
    rng = np.random.default_rng(seed)
    shared, own, noise = (unit(rng.normal(size=(count, 192))) for count in (1, max(who) + 1, len(who)))
    vectors = unit(np.sqrt(common) * shared + np.sqrt(0.55 - common) * own[who] + np.sqrt(0.45) * noise)
    spans = 75 * np.arange(len(who))[:, None] + [0, 150]
    return Windows(spans, vectors, np.array([[0, spans.max()]]), np.ones(spans.max()))


def nearest(windows, *bounds, delta_mu=0, tuned=TUNED):
    return (windows.vectors @ clustering.cluster(windows, *(bounds or (1, None)), delta_mu, tuned).T).argmax(axis=1)


def same_partition(first, second):
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


@pytest.mark.parametrize("delta_mu", [0, 0.5])
@pytest.mark.parametrize("people", [1, 2, 5, 12])
def test_the_voices_are_counted(people, delta_mu):
    who = np.tile(np.repeat(np.arange(people), 4), 3)
    assert same_partition(who, nearest(windows_of(who), delta_mu=delta_mu))


def test_a_brief_voice_is_found_among_many_sections():
    who = np.tile(np.repeat([0, 1, 2], 10), 120)
    who[2000:2006] = 3
    assert len(who) > 3 * clustering.SECTION and same_partition(who, nearest(windows_of(who)))


def test_a_lone_window_is_no_person():
    assert len(set(nearest(windows_of([0] * 10 + [2] + [1] * 10)))) == 2


def test_a_given_count_separates_voices_that_are_too_alike_to_count():
    who = np.tile(np.repeat([0, 1], 10), 3)
    windows = windows_of(who, common=0.38)
    assert len(set(nearest(windows))) == 1 and same_partition(who, nearest(windows, 2, 2))


def test_voices_may_be_more_alike_by_telephone():
    who = np.tile(np.repeat([0, 1], 10), 3)
    assert same_partition(who, nearest(windows_of(who, common=0.38), tuned=TELEPHONE))
    assert len(set(nearest(windows_of([0] * 60), tuned=TELEPHONE))) == 1


def test_a_count_that_is_too_high_takes_little_from_the_real_voices():
    who = np.repeat([0, 1], 30)
    assert sorted(np.bincount(nearest(windows_of(who), 3, 3)))[1] >= 28


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 4), min_size=1, max_size=40), st.integers(1, 7), st.integers(0, 2), st.sampled_from([0, 30])
)
def test_bounds_are_obeyed_and_all_speech_has_one_voice(who, fewest, more, delta_mu):
    windows = windows_of(sorted(who))
    found = resegment(windows, clustering.cluster(windows, fewest, fewest + more, delta_mu, TUNED), fewest, TUNED)
    assert min(fewest, len(who)) <= len({each.speaker for each in found}) <= fewest + more
    assert [each.start for each in found] + [windows.spans.max()] == [0] + [each.end for each in found]


def test_em_raises_its_bound_and_empties_spare_voices_and_qem_keeps_within_delta(monkeypatch):
    runs = []
    monkeypatch.setattr(vbx, "run_em", lambda *given: runs.append(em.run_em(*given)) or runs[-1])
    who = np.repeat([0, 1], 30)
    start = np.where(np.arange(60) % 10 < 2, who + 2, who)
    for delta_mu in 0, 2, 2:
        labels, _ = vbx.fit(windows_of(who).vectors, np.ones(60), start, delta_mu, TUNED)
        assert same_partition(who, labels)
    exact, noisy, again = runs
    assert exact.n_iter > 2 and np.diff([step.objective for step in exact.history]).min() > -1e-9
    assert all(step.error.means == 0 for step in exact.history)
    assert all(0.5 < step.error.means <= 2 and step.error.weights > 0 for step in noisy.history[1:])
    assert np.array_equal(noisy.mixture.components["means"], again.mixture.components["means"])


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 3))
def test_viterbi_equals_trying_every_path(seed, steps, states):
    rng = np.random.default_rng(seed)
    gains, costs = rng.normal(size=(steps, states)), rng.uniform(0, 2, steps)

    def total(path):
        return gains[np.arange(steps), path].sum() - costs[1:] @ (np.diff(path) != 0)

    best = max(total(np.array(path)) for path in itertools.product(range(states), repeat=steps))
    assert total(viterbi(gains, costs)) == pytest.approx(best)


def test_an_interjection_leaves_the_turn_round_it_whole():
    turns = [Turn(0, 10, "A"), Turn(2, 3, "B"), Turn(3.5, 4, "B"), Turn(10.5, 12, "A"), Turn(11, 13, "B")]
    joined = [(turn.start, turn.end, turn.label) for turn in join_turns(turns, 0, 20, 1, 0.25)]
    assert joined == [(0, 12, "A"), (2, 4, "B"), (11, 13.25, "B")]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 8), st.sampled_from("ABC")), max_size=8))
def test_joining_loses_no_speech_and_nobody_overlaps_themselves(spans):
    turns = [Turn(start, start + length, label) for start, length, label in sorted(spans)]
    joined = join_turns(turns, 0, 40, 2, 0.5)
    for turn in turns:
        assert any(each.label == turn.label and each.start <= turn.start and turn.end <= each.end for each in joined)
    assert not any(a.label == b.label and a.end > b.start for a, b in itertools.combinations(joined, 2))
