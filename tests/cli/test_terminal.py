"""The main commands as processes of their own, typed in this system's shell. `make test-windows` runs them in cmd."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import qemspeech
from qemspeech.cli.terminal import expand
from qemspeech.support.choices import EXPORTS
from qemspeech.support.console import shell_word
from tests.diarization.conftest import talk, tiny  # noqa: F401
from tests.systems import windows_only

pytestmark = pytest.mark.slow
NAMES = {"王芳": "synthetic01", "Zoë O'Neil": "synthetic04"}


@pytest.fixture
def typed(tmp_path, monkeypatch, tiny):  # noqa: F811
    """Runs the rest of a `qemspeech` command line in a folder with a space, and gives what it printed."""
    (folder := tmp_path / "my talks").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PYTHONPATH", str(Path(qemspeech.__file__).parent.parent))
    monkeypatch.setenv("QEMSPEECH_ENCODER", str(tiny["encoder"]))
    monkeypatch.setenv("QEMSPEECH_VAD", str(tiny["vad"]))

    def run(line):
        done = subprocess.run(f'"{sys.executable}" -m qemspeech {line}', shell=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode("utf-8")

    return run


@pytest.fixture
def enrolled(typed, voices, talk):  # noqa: F811
    shutil.copy(talk, "talk.wav")
    for name, folder in NAMES.items():
        qemspeech.enroll(name, voices / "train" / folder, model="v.npz", preset="neural")


def labels_in(rttm):
    return {line.split()[7] for line in Path(rttm).read_text("utf-8").splitlines()}


@pytest.mark.parametrize(
    "narrow",
    [{}, {"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}],
    ids=["usual", "code page", "C locale"],
)
def test_redirected_rttm_is_utf8(typed, enrolled, monkeypatch, narrow):
    for name, value in narrow.items():
        monkeypatch.setenv(name, value)
    typed("diarize talk.wav --model v.npz --rttm > o.rttm")
    assert "王芳" in labels_in("o.rttm") and any(label.startswith("Zoë") for label in labels_in("o.rttm"))


@windows_only
def test_on_windows_redirected_text_is_utf8_too(typed, enrolled):
    assert all(name in typed("speakers --model v.npz") for name in NAMES)


@pytest.mark.slow
def test_the_papers_commands(typed, voices):
    typed(f"train --data-dir {shell_word(str(voices))} --delta-mu 0.01 --components 4 --jobs 2")
    typed(f"evaluate --data-dir {shell_word(str(voices))}")
    assert json.loads(Path("results/evaluation.json").read_text("utf-8"))["accuracy"] > 0.9


@pytest.mark.slow
def test_people_are_enrolled_and_identified_by_wildcards(typed, voices):
    for name, folder in NAMES.items():
        typed(f"enroll {shell_word(name)} {shell_word(str(voices / 'train' / folder))} --model v.npz --preset neural")
        shutil.copy(voices / "test" / folder / "05.wav", f"{folder} [é].wav")
    answers = map(json.loads, typed("identify *.wav --model v.npz --json").splitlines())
    assert [answer["candidates"][0]["speaker"] for answer in answers] == list(NAMES)


@pytest.mark.slow
def test_a_command_from_the_page_names_a_voice(typed, talk):  # noqa: F811
    shutil.copy(talk, "R&D talk.wav")
    typed('diarize "R&D talk.wav" --html page.html')
    data = json.loads(Path("page.html").read_text("utf-8").partition('id="data">')[2].partition("</script>")[0])
    typed(f"enroll Ann {data['path']} {data['voices'][0]['flags']}")
    typed(data["next"].removeprefix("qemspeech ").replace("NEXT-RECORDING", data["path"]) + " --rttm > named.rttm")
    assert "Ann" in labels_in("named.rttm")


@pytest.mark.slow
def test_a_folder_is_diarized_once_and_exported_in_every_format(typed, enrolled):
    Path("week 1").mkdir()
    Path("talk.wav").rename("week 1/entretien é.wav")
    typed('diarize "week 1" --model v.npz --out kept')
    stamps = {path: path.stat().st_mtime_ns for path in Path("kept").rglob("*.json")}
    typed('diarize "week 1" --model v.npz --out kept')
    assert stamps and all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())
    typed("export kept --to rttm --out rttm")
    assert "王芳" in labels_in("rttm/entretien é.rttm")
    Path("words.srt").write_text("1\n00:00:00,500 --> 00:00:03,000\n你好\n", "utf-8")
    typed('diarize "week 1/entretien é.wav" --model v.npz --subtitles words.srt --out worded')
    for kind in EXPORTS:
        (path,) = qemspeech.export("worded", to=kind, out=kind + "-files")
        text = zipfile.ZipFile(path).read("word/document.xml") if kind == "docx" else path.read_bytes()
        assert "王芳".encode() in text and b"\r\r" not in text


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("*.wav", ["take1.wav", "take[1].wav"]), ("take?.wav", ["take1.wav"]), ("take[1].*", ["take[1].wav"]),
        ("take[1].wav", None), ("*.flac", None), ("Who?", None), ("$PATH%PATH%", None), ("~", None),
    ],
)  # fmt: skip
def test_only_wildcards_that_match_are_expanded(word, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "take[1].wav", "take1.wav", ".hidden.wav":
        Path(name).touch()
    assert expand(word) == (expected or [word])


def test_a_path_from_home_is_expanded():
    assert expand(f"~{os.sep}a.wav") == [str(Path.home() / "a.wav")]
