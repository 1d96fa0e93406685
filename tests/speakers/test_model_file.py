import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import qemspeech
from qemspeech.corpus.folders import open_corpus
from qemspeech.errors import ModelError
from qemspeech.speakers.store.model_file import load_for_change

RELEASED = Path(__file__).parent.parent / "released" / "format1"


def rewritten(**changes):
    def write(path, good):
        with np.load(good) as members:
            np.savez(path, **dict(members) | {name: change(members[name]) for name, change in changes.items()})

    return write


def flipped(path, good, member="means"):
    data = bytearray(good.read_bytes())
    data[data.index(f"{member}.npy".encode()) + 1000] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path, good: None, "can't be read"),
        (lambda path, good: path.touch(), "not a qemspeech model"),
        (lambda path, good: np.savez(path, weights=[1]), "not a qemspeech model"),
        (lambda path, good: path.write_bytes(good.read_bytes()[:5000]), "damaged"),
        (flipped, "damaged"),
        (rewritten(means=lambda means: means[:-3]), "damaged"),
        (rewritten(means=lambda means: means * np.nan), "damaged"),
        (rewritten(means=lambda means: np.full(means.shape, -np.inf, np.float16)), "damaged"),
        (rewritten(means=lambda means: means.astype(object)), "damaged"),
        (rewritten(format_version=lambda version: version + 100), "newer"),
    ],
)
def test_an_unusable_model_is_named_with_its_cause(write, cause, paper_model, tmp_path):
    write(tmp_path / "bad.npz", paper_model)
    with pytest.raises(ModelError, match=rf"bad\.npz: .*{cause}"):
        qemspeech.load_model(tmp_path / "bad.npz")


@pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")
@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_released_models_still_score_the_same_and_take_new_speakers(preset, version, voices, tmp_path):
    folder = RELEASED.with_name(f"format{version}")
    path = shutil.copy(folder / f"{preset}.npz", tmp_path)
    (answer,) = qemspeech.identify(RELEASED / "clip.flac", model=path)
    assert dict(answer.candidates) == pytest.approx(json.loads((folder / "scores.json").read_text())[preset], abs=0.01)
    assert qemspeech.resources(path)["t_sigma"] > 0
    assert qemspeech.enroll("new", voices / "train/synthetic06", model=path).model.names == ["ann", "bob", "new"]
    before, after = load_for_change(folder / f"{preset}.npz"), load_for_change(path)
    assert np.load(path)["format_version"] == 3 and len(after.background) == len(before.background)
    for old, new in zip(before.speakers, after.speakers, strict=False):
        assert old.clips == new.clips
        np.testing.assert_array_equal(np.vstack(old.segments), np.vstack(new.segments))
    assert qemspeech.identify(RELEASED / "clip.flac", model=path)[0].best == answer.best


def test_only_a_change_reads_the_kept_speech_and_it_refuses_damage_there(robust_model, voices, tmp_path):
    flipped(tmp_path / "bad.npz", robust_model, "segments")
    assert qemspeech.identify(voices / "test/synthetic02/05.wav", model=tmp_path / "bad.npz")[0].best == "synthetic02"
    with pytest.raises(ModelError, match="damaged"):
        qemspeech.remove_speaker("synthetic01", model=tmp_path / "bad.npz")


def test_a_released_download_still_opens():
    corpus = open_corpus(RELEASED / "data")
    assert [item.label for item in corpus.train + corpus.test] == ["Ann-20200101-a/0.flac", "Ann-20200101-a/1.flac"]
