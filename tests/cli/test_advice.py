"""Each remedy is run exactly as it was printed, by a shell's rules."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import qemspeech
from qemspeech.cli import cli
from qemspeech.errors import QemSpeechWarning
from tests.systems import posix_only, words_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")]
RELEASED = Path(__file__).parent.parent / "released"


def pasted(message, command, **placeholders):
    """The words that the shell makes of the first remedy that runs `command`."""
    line = re.search(rf"`qemspeech ({command} [^`]*)`", message)[1]
    return [placeholders.get(word, word) for word in words_of(line)]


def joined(path, *folders):
    clips = [clip for folder in folders for clip in sorted(folder.iterdir())]
    soundfile.write(path, np.concatenate([soundfile.read(clip)[0] for clip in clips]), 16000)
    return path


@pytest.fixture
def model(robust_model, tmp_path):
    return shutil.copy(robust_model, tmp_path / "my model.npz")


@pytest.mark.parametrize(
    ("name", "file"),
    [("synthetic04", "it's.wav"), ("-y", "-R&D (1).wav"), pytest.param("-x", "-a`b\n.wav", marks=posix_only)],
    ids=["plain", "signs", "odd"],
)
def test_a_misfiled_clip_is_removed_from_this_model(voices, model, run, name, file):
    run("rename", "--model", model, "--", "synthetic04", name)
    shutil.copy(voices / "test/synthetic02/07.wav", file)
    said = run("enroll", "--model", model, "--", name, file).stderr
    assert len(qemspeech.load_model(model).clips_of(name)) == 6
    assert run(*pasted(said, "remove")).exit_code == 0
    assert len(qemspeech.load_model(model).clips_of(name)) == 5


def test_twins_are_merged_in_this_model(voices, model, run):
    said = run("enroll", "the twin", voices / "test/synthetic02", "--model", model).stderr
    assert run(*pasted(said, "rename")).exit_code == 0 and len(qemspeech.load_model(model).names) == 6


def test_a_python_caller_gets_python(voices, model):
    with pytest.warns(QemSpeechWarning, match="sounds like synthetic02") as caught:
        qemspeech.enroll("synthetic04", voices / "test/synthetic02/07.wav", model=model)
    eval(str(caught[0].message).split("`")[1])
    assert len(qemspeech.load_model(model).clips_of("synthetic04")) == 5


def test_train_names_a_clip_with_several_people_and_identify_leads_to_its_timeline(own_voices, run):
    people = [own_voices / "test" / name for name in ("synthetic01", "synthetic02")]
    both = joined(own_voices / "train/synthetic01/both.wav", *people)
    said = run("train", "--preset", "robust", "--data-dir", own_voices, "--model", "m.npz").stderr
    (line,) = [each for each in said.splitlines() if "both.wav: it seems to hold more than one person" in each]
    assert run(*pasted(line, "remove")).exit_code == 0
    assert len(qemspeech.load_model("m.npz").clips_of("synthetic01")) == 5
    total = run(*pasted(run("identify", both, "--model", "m.npz").stderr, "identify")).stdout.splitlines()[-1]
    assert "synthetic01" in total and "synthetic02" in total


def test_a_speakers_only_clip_goes_with_the_speaker(voices, model, run):
    both = joined("both.wav", voices / "strangers/synthetic07", voices / "strangers/synthetic08")
    assert run(*pasted(run("enroll", "pair", both, "--model", model).stderr, "remove")).exit_code == 0
    assert "pair" not in qemspeech.load_model(model).names


def test_a_first_model_is_made_by_following_the_errors(voices, crowd, run):
    clip, model = voices / "test/synthetic01/05.wav", ["--model", "new.npz"]
    assert run(*pasted(run("compare", clip, clip, *model).stderr, "background", DIR=crowd)).exit_code == 0
    run(*pasted(run("identify", clip, *model).stderr, "enroll", NAME="zoe", PATH=voices / "train/synthetic01"))
    assert "zoe" in run(*pasted(run("verify", "nobody", clip, *model).stderr, "speakers")).stdout
    assert not Path("results").exists()


def test_an_old_model_is_converted_and_given_a_background(crowd, run):
    shutil.copy(RELEASED / "format1/robust.npz", "old.npz")
    words = ["identify", RELEASED / "format1/clip.flac", "--timeline", "--model", "old.npz"]
    assert run(*pasted(run(*words).stderr, "background")).exit_code == 0
    said = run(*words).stderr
    assert "earlier format" not in said
    run(*pasted(said, "background", DIR=crowd))
    assert not run(*words).stderr


def test_a_download_is_mended_where_it_is(run, tmp_path):
    data = shutil.copytree(RELEASED / "format1/data", tmp_path / "my data")
    next(data.rglob("0.flac")).unlink()
    words = pasted(run("train", "--data-dir", data).stderr, "download")
    options = cli.commands["download"].make_context("download", words[1:]).params
    manifest = json.loads((data / "voxforge/manifest.json").read_text())
    assert (options["data_dir"], options["speakers"]) == (str(data), manifest["speakers"])


@pytest.mark.parametrize(
    "words",
    [
        "identify CALL", "verify synthetic02 CALL", "enroll synthetic02 CALL", "compare CALL MONO",
        "embed CALL MONO --output e.npz", "train --data-dir DATA --classical --components 2", "background DATA",
        "evaluate --data-dir DATA",
    ],
    ids=lambda words: words.split()[0],
)  # fmt: skip
def test_every_channel_that_is_advised_can_be_given(own_voices, model, run, words):
    left, right = (soundfile.read(own_voices / f"test/synthetic0{at}/05.wav")[0][:48_000] for at in (1, 2))
    call = np.column_stack([np.pad(left, (0, 48_000)), np.pad(right, (48_000, 0))])
    for part in "train", "test":
        soundfile.write(own_voices / part / "synthetic02/call.wav", call, 16000)
    folder = own_voices / "test/synthetic02"
    places = {"CALL": folder / "call.wav", "MONO": folder / "06.wav", "DATA": own_voices}
    words = [*(places.get(word, word) for word in words.split()), "--model", model]
    advised = re.findall(r"--channel (N|each)", run(*words).stderr)
    assert advised[0] == "N" and ("each" in advised) == (words[0] == "identify")
    for choice in set(advised):
        result = run(*words, "--channel", choice.replace("N", "2"))
        assert result.exit_code == 0 and "mixed into one" not in result.stderr
