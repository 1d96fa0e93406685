"""`diarize --out`, and the same in Python."""

import hashlib
import io
import json
import shutil

import numpy as np
import pytest
import soundfile

import qemspeech
from qemspeech import Transcript
from qemspeech.diarization.pipeline import Diarizer
from qemspeech.errors import AudioError
from qemspeech.transcript import rename
from tests.meeting import RATE, meeting, said, write_meeting

SEGMENTS = [{"start": 1, "end": 5, "text": "Hello."}, {"start": 6.5, "end": 10, "text": "Good morning."}]


@pytest.fixture
def diarize(run, tiny, tmp_path):
    (tmp_path / "in/day 2").mkdir(parents=True)
    write_meeting(tmp_path / "in/talk.wav")
    flags = [word for name, path in tiny.items() for word in (f"--{name}", path)]
    return lambda *words, **options: run("diarize", *words, "--out", "out", *flags, "--jobs", 1, **options)


def documents(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.json"))


def test_each_recording_gets_a_document_and_a_bad_one_stops_nothing(diarize, tmp_path):
    soundfile.write(tmp_path / "in/day 2/talk.wav", np.zeros(2 * RATE), RATE)
    soundfile.write(tmp_path / "in/talk.flac", meeting()[: 6 * RATE], RATE)
    (tmp_path / "in/bad.wav").write_bytes(b"RIFF")
    result = diarize("in")
    assert result.exit_code == 1 and "bad.wav" in result.stderr and not result.stdout
    assert documents(tmp_path / "out") == ["day 2/talk.json", "talk.json", "talk.wav.json"]
    assert Transcript.load(tmp_path / "out/day 2/talk.json").turns == ()
    stored = json.loads((tmp_path / "out/talk.wav.json").read_bytes())
    sha256 = hashlib.sha256((tmp_path / "in/talk.wav").read_bytes()).hexdigest()
    assert stored["recording"] == {"path": str(tmp_path / "in/talk.wav"), "sha256": sha256, "seconds": 23}
    assert [turn["label"] for turn in stored["turns"]] == ["speaker-1", "speaker-2"] * 2 and stored["version"] == 1
    assert [np.linalg.norm(each["vector"]) for each in stored["speakers"]] == pytest.approx([1, 1], abs=1e-3)


def test_a_document_is_replaced_only_by_force(diarize, tmp_path, monkeypatch):
    path = tmp_path / "out/talk.json"
    diarize("in")
    rename(Transcript.load(path), "speaker-1", "Ann").save(path)
    edited = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.delattr(Diarizer, "diarize")
        assert (result := diarize("in")).exit_code == 0 and result.stderr.startswith("Skipped")
        assert '"label": "Ann"' in diarize("in/talk.wav", "--json").stdout
        assert "other options (max_speakers, min_speakers)" in diarize("in", "--speakers", 3).stderr
        shutil.move(tmp_path / "in", tmp_path / "moved")
        assert diarize("moved").stderr.startswith("Skipped")
        soundfile.write(tmp_path / "moved/talk.wav", meeting()[: 12 * RATE], RATE)
        assert (result := diarize("moved")).exit_code == 1 and "has changed" in result.stderr
        assert path.read_bytes() == edited
        path.write_bytes(edited[:-9])
        assert (result := diarize("moved")).exit_code == 1 and "--force" in result.stderr
    assert diarize("moved", "--force").exit_code == 0 and len(Transcript.load(path).turns) == 2


def test_other_files_with_the_name_are_left_alone(diarize, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/talk.json").write_text(whispers := json.dumps({"segments": SEGMENTS}))
    soundfile.write(tmp_path / "in/day 2/talk.wav", meeting()[: 6 * RATE], RATE)
    for _ in range(2):
        assert diarize("in/talk.wav", "in/day 2/talk.wav", "--force").exit_code == 0
        assert diarize("-", input=(tmp_path / "in/day 2/talk.wav").read_bytes()).exit_code == 0
    assert documents(tmp_path / "out") == ["stream.json", "talk-2.json", "talk.json", "talk.wav.json"]
    assert (tmp_path / "out/talk.json").read_text() == whispers


def test_text_joins_a_corrected_document(diarize, run, tmp_path):
    diarize("in")
    rename(Transcript.load(path := tmp_path / "out/talk.json"), "speaker-2", "Bob").save(path)
    (tmp_path / "text.json").write_text(json.dumps(SEGMENTS))
    assert diarize("in", "--subtitles", "text.json").exit_code == 0
    assert run("export", "out", "--to", "txt", "--out", "text").exit_code == 0
    assert (tmp_path / "text/talk.txt").read_text() == "[00:00:01] speaker-1: Hello.\n\n[00:00:06] Bob: Good morning.\n"
    (tmp_path / "text.json").write_text(json.dumps(SEGMENTS[:1]))
    assert "has other text" in diarize("in", "--subtitles", "text.json").stderr
    enrolled = run("enroll", "Bob", "in/talk.wav", "--turns", path, "--label", "Bob", "--model", "m.npz")
    assert enrolled.exit_code == 0 and "Warning: " + str(path) not in enrolled.stderr


def test_python_gets_a_transcript_or_an_error_for_each(tiny, tmp_path):
    calls, sources = [], [(meeting(), RATE), io.BytesIO(b"no sound"), tmp_path / "missing.wav"]
    good, *bad = qemspeech.diarize_each(iter(sources), progress=lambda *call: calls.append(call), **tiny)
    assert len(good.transcript.speakers) == 2 and good.transcript.to_annotation().labels() == ["speaker-1", "speaker-2"]
    assert [(type(each.error), each.transcript) for each in bad] == [(AudioError, None)] * 2
    assert {call[0] for call in calls} == {"<samples>"} and calls[-1][2] == calls[-1][3]
    with pytest.raises(AudioError, match="missing"):
        qemspeech.diarize(sources[::-2], out=tmp_path / "out", **tiny)
    assert documents(tmp_path / "out") == ["samples.json"]


def test_segments_may_be_in_memory_and_the_callback_may_stop_the_run(tiny):
    [outcome] = qemspeech.diarize_each((meeting(), RATE), subtitles={"segments": SEGMENTS, "language": "en"}, **tiny)
    assert [each.label for each in outcome.transcript.segments] == ["speaker-1", "speaker-2"]
    assert outcome.transcript.language == "en"
    with pytest.raises(ZeroDivisionError):
        qemspeech.diarize((meeting(), RATE), progress=lambda *_: 1 / 0, **tiny)


def test_a_label_means_one_person_throughout_and_names_carry_over(diarize, tmp_path):
    diarize("in")
    rename(Transcript.load(first := tmp_path / "out/talk.json"), "speaker-2", "Bob").save(first)
    before = first.read_bytes()
    soundfile.write(tmp_path / "in/later.wav", np.concatenate([said("B", 6, 7), np.zeros(RATE), said("A", 6, 8)]), RATE)
    assert diarize("in").exit_code == 0 and first.read_bytes() == before
    assert [turn.label for turn in Transcript.load(tmp_path / "out/later.json").turns] == ["Bob", "speaker-1"]
