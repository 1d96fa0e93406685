"""`export`: names, and what it may replace."""

import subprocess
import sys
from dataclasses import replace

import pytest

import qemspeech
from qemspeech import Transcript
from qemspeech.errors import CorpusError, ParameterError
from qemspeech.transcript import RecordingFile, Turn, rename
from qemspeech.transcript.writing import FORMATS


def document(path, sha256="1", label="speaker-1"):
    return Transcript([Turn(0, 2, label)], recording=RecordingFile(path, sha256, 3))


def listed(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file())


@pytest.mark.parametrize("to", FORMATS)
def test_only_what_is_outdated_and_unedited_is_replaced(run, tmp_path, to):
    def export(*more):
        return run("export", "in", "--to", to, "--out", "out", *more)

    source, target, talk = (
        tmp_path / "in/a.json",
        tmp_path / f"out/talk.v2{FORMATS[to].suffix}",
        document("/x/talk.v2.wav"),
    )
    talk.save(source)
    assert "Wrote" in export().stderr and "Kept" in export().stderr
    first = target.read_bytes()
    rename(talk, "speaker-1", "Ann").save(source)
    assert export().exit_code == 0 and (second := target.read_bytes()) != first

    document("/x/talk.v2.wav", sha256="2", label="Bob").save(source)
    assert (
        (result := export()).exit_code == 1 and "before it changed" in result.stderr and target.read_bytes() == second
    )
    assert export("--force").exit_code == 0

    target.write_bytes(b"corrected")
    assert (result := export()).exit_code == 0 and "edited" in result.stderr and "--force" in result.stderr
    talk.save(source)
    assert (result := export()).exit_code == 1 and "--force" in result.stderr and target.read_bytes() == b"corrected"
    assert export("--force").exit_code == 0 and target.read_bytes() != b"corrected"


def test_a_source_or_a_strangers_file_is_kept(run, tmp_path):
    (tmp_path / "a.srt").write_text(text := "00:01,000 --> 00:02,000\nHi\n")
    (tmp_path / "a.vtt").write_text("mine")
    assert "is a source" in run("export", "a.srt", "--to", "srt", "--out", ".", "--force").stderr
    assert run("export", "a.srt", "--to", "vtt", "--out", ".").exit_code == 1
    assert "names no speakers" in run("export", "a.srt", "--to", "rttm", "--out", ".").stderr
    assert ((tmp_path / "a.srt").read_text(), (tmp_path / "a.vtt").read_text()) == (text, "mine")


def test_recordings_with_one_stem_get_their_paths(tmp_path):
    names = {"a/x.json": "/a/x.wav", "b/X.json": "/b/X.wav", "b/X.mp3.json": "/b/X.mp3", "b/y.json": "C:\\b\\y.wav"}
    for (name, path), label in zip(names.items(), ["Ann Lee", "Ann_Lee", "c", "d"], strict=True):
        document(path, label=label).save(tmp_path / "in" / name)
    (tmp_path / "in/whisper.json").write_text('{"segments": []}')
    paths = qemspeech.export(tmp_path / "in", to="rttm", out=tmp_path / "out")
    assert listed(tmp_path / "out") == ["a/x.rttm", "b/X.mp3.rttm", "b/X.rttm", "y.rttm"]
    fields = [path.read_text().split() for path in paths]
    assert len({each[1] for each in fields}) == 4 and [each[7] for each in fields[:2]] == ["Ann_Lee_", "Ann_Lee"]


def test_an_rttm_file_gives_a_file_for_each_recording_within_the_folder(tmp_path):
    lines = [f"SPEAKER {name} 1 0 1 <NA> <NA> a <NA> <NA>\n" for name in ("one", "../../two", "..", "a/t:hree.wav")]
    (tmp_path / "all.rttm").write_text("".join(lines))
    qemspeech.export(tmp_path / "all.rttm", to="srt", out=tmp_path / "out")
    assert listed(tmp_path) == ["all.rttm", "out/one.srt", "out/t_hree.srt", "out/transcript.srt", "out/two.srt"]


def test_a_bad_source_does_not_stop_the_rest(tmp_path):
    good = replace(document("/x/good.wav"), language="en")
    (tmp_path / "bad.json").write_text("{")
    with pytest.raises(CorpusError, match=r"bad\.json.*not valid JSON"):
        qemspeech.export([tmp_path / "bad.json", good], to="json", out=tmp_path / "out")
    assert Transcript.load(tmp_path / "out/good.json") == good
    with pytest.raises(ParameterError, match="Choose one of: rttm"):
        qemspeech.export(good, to="pdf", out=tmp_path)


def test_it_loads_no_model_and_no_audio_library(tmp_path):
    document("/gone/talk.wav").save(tmp_path / "talk.json")
    code = "import qemspeech, sys; qemspeech.export('talk.json', to='eaf', out='.'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"numpy", "onnxruntime", "av", "soundfile"} & set(loaded.stdout.split())
