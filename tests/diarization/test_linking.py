import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qemspeech import Transcript
from qemspeech.diarization.linking import People
from qemspeech.transcript import RecordingFile, Speaker, Turn

AXES = np.eye(8)


def like(person, cosine):
    return cosine * AXES[person] + np.sqrt(1 - cosine**2) * AXES[7]


def recording(*vectors, seconds=60, names=(), encoder="a", narrowband=False):
    labels = [*names, *(f"speaker-{at + 1}" for at in range(len(vectors) - len(names)))]
    turns = [Turn(at * seconds, (at + 1) * seconds, label) for at, label in enumerate(labels)]
    speakers = [Speaker(label, label in names, vector) for label, vector in zip(labels, vectors, strict=True)]
    return Transcript(turns, (), speakers, RecordingFile(narrowband=narrowband), settings=(("encoder", encoder),))


def last_linked(*transcripts):
    people = People()
    for transcript in transcripts:
        people.add(linked := people.link(transcript))
    return [(speaker.label, speaker.perhaps) for speaker in linked.speakers]


@given(st.lists(st.lists(st.integers(0, 6), min_size=1, max_size=4, unique=True), min_size=1, max_size=6))
def test_distinct_people_get_one_label_each(meetings):
    people, pairs = People(), set()
    for present in meetings:
        people.add(linked := people.link(recording(*AXES[present])))
        pairs |= {(person, turn.label) for person, turn in zip(present, linked.turns, strict=True)}
    assert len(pairs) == len({person for person, _ in pairs}) == len({label for _, label in pairs})


def test_a_doubtful_match_is_only_offered():
    first, offered = recording(AXES[0], AXES[1]), [("speaker-3", "speaker-1")]
    assert last_linked(first, recording(like(0, 0.9))) == [("speaker-1", None)]
    assert last_linked(first, recording(like(0, 0.5))) == offered
    assert last_linked(first, recording(like(0, 0.9), seconds=1)) == offered
    assert last_linked(first, recording(like(0, 0.2))) == [("speaker-3", None)]


def test_two_people_in_one_recording_stay_two():
    found = last_linked(recording(AXES[0]), recording(like(0, 0.8), AXES[0]))
    assert found == [("speaker-2", "speaker-1"), ("speaker-1", None)]


def test_among_people_who_are_all_alike_a_match_must_stand_out():
    children = [0.8 * AXES[7] + 0.6 * AXES[at] for at in range(5)]  # with cosines of 0.64
    assert last_linked(recording(*children[:4]), recording(children[4])) == [("speaker-5", None)]
    assert last_linked(recording(*children[:4]), recording(children[2])) == [("speaker-3", None)]


def test_calls_must_be_more_alike():
    calls = (recording(vector, narrowband=True) for vector in (AXES[0], like(0, 0.72)))
    assert last_linked(*calls) == [("speaker-2", "speaker-1")]


def test_an_enrolled_name_stays_and_is_given_to_nobody_else():
    assert last_linked(recording(AXES[0]), recording(AXES[0], names=["Ann"])) == [("Ann", "speaker-1")]
    found = last_linked(recording(AXES[0], names=["Ann"]), recording(AXES[1], AXES[0], names=["Ann"]))
    assert found == [("Ann", None), ("speaker-1", "Ann")]


def test_another_encoders_vectors_are_not_compared():
    assert last_linked(recording(AXES[0]), recording(AXES[0], encoder="b")) == [("speaker-2", None)]
