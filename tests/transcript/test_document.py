"""The document's invariants, its file and its edits."""

import dataclasses
import json
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from qemspeech import Transcript, transcript
from qemspeech.errors import CorpusError, ParameterError
from qemspeech.transcript import Segment, Speaker, Turn, Word
from qemspeech.transcript.writing import FORMATS
from tests.transcript.strategies import WORDS, labels, transcripts

RELEASED = Path(__file__).parent.parent / "released" / "transcript1" / "interview.json"
TALK = Transcript(
    [Turn(0, 10, "speaker-1", 0.9), Turn(2, 3, "speaker-2", 0.5)],
    [
        Segment(
            0,
            2,
            "I paid five euros.",
            "speaker-1",
            [
                Word("I", 0, 0.2, 0.9),
                Word("paid", 0.2, 0.6, 0.8),
                Word("five", 0.7, 1, 0.3),
                Word("euros.", 1.2, 2, 0.9),
            ],
            id=7,
        ),
        Segment(2, 3, "Really?", "speaker-2"),
    ],
    [Speaker("speaker-1", vector=(1, 0)), Speaker("speaker-2", vector=(0, 1))],
)


def spelling(document):
    return "".join("".join(each.text.split()) for each in document.segments)


def spans(parts):
    return [(each.start, each.end, each.label) for each in parts]


@given(transcripts())
def test_a_document_comes_back_equal(tmp_path_factory, document):
    path = tmp_path_factory.getbasetemp() / "document.json"
    document.save(path)
    assert Transcript.load(path) == document and hash(Transcript.load(path)) == hash(document)


def test_the_released_document_opens_whole():
    document = Transcript.load(RELEASED)
    assert json.loads(json.dumps(document.to_dict())) == json.loads(RELEASED.read_bytes())
    assert spans(document.turns) == [(0.5, 6, "Zoë Lee"), (2, 2.6, "speaker-2"), (6.5, 9, "speaker-2")]
    assert document.segments[0].words[1] == Word("morning.", 1, 1.8, 0.75) and document.speakers[0].vector == (0.6, 0.8)


def test_nothing_can_be_changed_in_place():
    for part in TALK, TALK.turns[0], TALK.segments[0], TALK.segments[0].words[0], TALK.speakers[0], TALK.recording:
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(part, dataclasses.fields(part)[0].name, None)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Turn(2, 1, "a"), lambda: Turn(0, float("nan"), "a"), lambda: Turn("0", 1, "a"), lambda: Turn(0, 1, " "),
        lambda: Turn(0, 1, "a\nb"), lambda: Segment(0, 1, "a b", words=[Word("a", 0, 1)]),
        lambda: Segment(0, 1, "a", words=[Word("a", 0, 2)]), lambda: Transcript(speakers=[Speaker("a"), Speaker("a")]),
        lambda: transcript.rename(TALK, "speaker-1", "speaker-2"), lambda: transcript.rename(TALK, "nobody", "a"),
        lambda: transcript.rename(TALK, "speaker-1", ""), lambda: transcript.reassign_turn(TALK, 2, "a"),
        lambda: transcript.split_turn(TALK, 1, 3), lambda: transcript.split_segment(TALK, 0, 4),
        lambda: transcript.split_segment(TALK, 0, 0),
    ],
)  # fmt: skip
def test_what_would_break_an_invariant_is_refused(make):
    with pytest.raises(ParameterError):
        make()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "Upgrade qemspeech"),
        (
            '"start": 2.0, "end": 3.0, "label"',
            '"start": 4.0, "end": 3.0, "label"',
            "entry 2 of `turns`: .* start first",
        ),
        ('"score": 0.5', '"score": "high"', "entry 2 of `turns`: `score` can't be 'high'"),
        ('"vector": [1.0, 0.0]', '"vector": 3', "entry 1 of `speakers`"),
        ('"turns": [', '"turns": [3, ', "entry 1 of `turns`"),
        ('"segments": [', '"segments": ', "line .*: not valid JSON"),
    ],
)
def test_a_spoilt_document_is_explained(tmp_path, old, new, message):
    TALK.save(path := tmp_path / "talk.json")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(CorpusError, match=f"talk.json.*{message}"):
        Transcript.load(path)


def test_corrections_typed_into_the_file_count(tmp_path):
    TALK.save(path := tmp_path / "talk.json")
    text = (
        path.read_text().replace("I paid five", "I paid fifty").replace('?", "label": "speaker-2"', '?", "label": "Bo"')
    )
    path.write_text(text, encoding="utf-16")
    first, second = (document := Transcript.load(path)).segments
    assert first.words[2] == Word("fifty", 0.7, 1) and second.label == "Bo" and document.speaker("Bo").named


def test_renaming_and_merging():
    named = transcript.rename(TALK, "speaker-1", "Ann")
    assert (
        named.speakers[0] == Speaker("Ann", True, (1, 0)) and named.turns[0].label == named.segments[0].label == "Ann"
    )
    assert transcript.rename(named, "Ann", "speaker-1") == TALK
    [speaker] = (merged := transcript.merge(named, "speaker-2", "Ann")).speakers
    assert speaker.vector == pytest.approx((10 / 101**0.5, 1 / 101**0.5), abs=1e-5)
    assert {each.label for each in merged.turns + merged.segments} == {"Ann"}


def test_a_reassigned_segment_takes_its_time_along():
    moved = transcript.reassign_segment(TALK, 0, "Cy")
    assert spans(moved.turns) == [(0, 2, "Cy"), (2, 10, "speaker-1"), (2, 3, "speaker-2")]


def test_a_reassigned_turn_takes_its_words_along():
    moved = transcript.reassign_turn(transcript.split_turn(TALK, 0, 0.65), 0, "Cy")
    expected = [("Cy", "I paid"), ("speaker-1", "five euros."), ("speaker-2", "Really?")]
    assert [(each.label, each.text) for each in moved.segments] == expected


def test_a_segment_is_split_at_a_word():
    first, second, _ = transcript.split_segment(TALK, 0, len("I paid")).segments
    assert (first.text, first.end, first.id, second.text, second.start, second.id) == (
        "I paid",
        0.7,
        7,
        "five euros.",
        0.7,
        None,
    )


def test_corrected_text_keeps_the_other_words():
    words = transcript.change_text(TALK, 0, "Well, I paid twenty five Euros!").segments[0].words
    assert words == (
        Word("Well,", 0, 0.2), Word("I", 0, 0.2, 0.9), Word("paid", 0.2, 0.6, 0.8), Word("twenty", 0.2, 0.6),
        Word("five", 0.7, 1, 0.3), Word("Euros!", 1.2, 2, 0.9),
    )  # fmt: skip


def test_corrected_text_keeps_its_styles(read):
    document = read("1\n00:00:01,000 --> 00:00:02,000\n<i>Fish</i> an <b>chips</b>\n")
    assert "<i>Fish</i> and <b>chips</b>" in FORMATS["srt"].write(transcript.change_text(document, 0, "Fish and chips"))


@given(transcripts(), st.data())
def test_any_edits_leave_a_sound_document_and_lose_nothing(document, data):
    for _ in range(4):
        before, index = document, data.draw(st.integers(0, len(document.segments) - 1))
        segment, label = document.segments[index], data.draw(labels)
        edits = [
            "reassign_segment",
            "split_segment",
            "change_text",
            *(["reassign_turn", "merge"] if document.turns else []),
        ]
        edit = data.draw(st.sampled_from(edits))
        if edit == "change_text":
            text = " ".join(data.draw(st.lists(st.sampled_from(WORDS), max_size=5)))
            document = transcript.change_text(document, index, text)
            assert document.segments[index].text == text and document.turns == before.turns
            continue
        if edit == "split_segment":
            assume(" " in segment.text and not any(" " in word.text for word in segment.words))
            document = transcript.split_segment(document, index, segment.text.index(" "))
        elif edit == "merge":
            document = transcript.merge(document, document.turns[0].label, document.turns[-1].label)
        else:
            document = getattr(transcript, edit)(document, index if edit == "reassign_segment" else 0, label)
        assert spelling(document) == spelling(before)
        assert sum(document.talking_times().values()) >= sum(before.talking_times().values()) - 1e-9
    assert Transcript.from_dict(json.loads(json.dumps(document.to_dict()))) == document


def test_pyannote_gets_overlapping_turns():
    annotation = dataclasses.replace(TALK, turns=[*TALK.turns, Turn(2, 3, "Cy")]).to_annotation()
    assert annotation.chart() == [("speaker-1", 10), ("Cy", 1), ("speaker-2", 1)]
    assert annotation.get_overlap().duration() == 1


def test_someone_renamed_in_the_turns_alone_keeps_their_vector():
    stored = TALK.to_dict()
    stored["turns"][1]["label"] = stored["segments"][1]["label"] = "Bo"
    assert Transcript.from_dict(stored) == transcript.rename(TALK, "speaker-2", "Bo")
