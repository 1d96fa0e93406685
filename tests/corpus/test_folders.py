import shutil

import pytest

from qemspeech.corpus.folders import open_corpus
from qemspeech.errors import CorpusError, QemSpeechWarning


@pytest.fixture
def lay_out(voices, tmp_path):
    def create(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(voices / "test" / "synthetic01" / "05.wav", tmp_path / name)
        return tmp_path

    return create


def labels(items):
    return [item.label for item in items]


def test_plain_folders_give_five_clips_to_training_and_keep_one_to_test(lay_out):
    corpus = open_corpus(lay_out(*(f"a/{at}.wav" for at in range(7)), "b/x/deep/1.WAV", "b/z.dat", "c/1.wav"))
    assert labels(corpus.train) == [*(f"a/{at}.wav" for at in range(5)), "b/x/deep/1.WAV", "c/1.wav"]
    assert labels(corpus.test) == ["a/5.wav", "a/6.wav", "b/z.dat"]


def test_clutter_and_looping_links_are_passed_over(lay_out):
    root = lay_out("train/a/1.wav", "train/a/._1.wav", "train/__MACOSX/1.wav", "test/a/2.wav", "strangers/s/3.wav")
    for name, data in {".DS_Store": b"\0\1", "Thumbs.db": b"\xd0\xcf", "notes.txt": "hi".encode("utf-16")}.items():
        (root / "train" / "a" / name).write_bytes(data)
    (root / "train" / "a" / "loop").symlink_to(root / "train" / "a")
    corpus = open_corpus(root)
    assert labels(corpus.train + corpus.test + corpus.strangers) == [
        "train/a/1.wav",
        "test/a/2.wav",
        "strangers/s/3.wav",
    ]


def test_unpacked_submissions_are_grouped_by_user(lay_out):
    root = lay_out(
        "jo-20100101-a/wav/1.wav", "jo-20110101-b/flac/1.flac", "anonymous-20100101-a/wav/1.wav", "a-b/wav/1.wav"
    )
    (root / "jo-20100101-a" / "wav" / "0.wav").touch()
    with pytest.warns(QemSpeechWarning, match="anonymous"):
        corpus = open_corpus(root)
    assert [item.speaker for item in corpus.train] == ["a-b", "jo"]
    assert labels(corpus.test) == ["jo-20110101-b/1.flac"]


def test_a_speaker_may_be_called_test(lay_out):
    assert labels(open_corpus(lay_out("a/1.wav", "test/wav/1.wav")).train) == ["a/1.wav", "test/wav/1.wav"]


def test_missing_and_empty_folders_say_what_to_do(tmp_path):
    for folder in tmp_path, tmp_path / "absent":
        with pytest.raises(CorpusError, match="qemspeech download"):
            open_corpus(folder)
    (tmp_path / "train" / "zoe").mkdir(parents=True)
    with pytest.raises(CorpusError, match="no recordings of zoe"):
        open_corpus(tmp_path)
