import random

import pytest

from qemspeech.corpus.folders import find_recordings, open_corpus
from qemspeech.errors import CorpusError, QemSpeechWarning

pytestmark = pytest.mark.filterwarnings("error::qemspeech.errors.QemSpeechWarning")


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


def speakers(items):
    return sorted({item.speaker for item in items})


@pytest.mark.parametrize(
    ("train", "test"), [("TRAIN", "TEST"), ("Train", "test"), ("train", "Test"), ("training", "testing")]
)
@pytest.mark.parametrize("wrapper", ["", "unzipped/corpus/"])
def test_a_split_may_be_spelled_otherwise_and_lie_in_a_wrapper(lay_out, train, test, wrapper):
    names = [f"{train}/a/1.wav", f"{train}/a/2.wav", f"{train}/b/1.wav", f"{test}/a/3.wav", "Strangers/s/1.wav"]
    corpus = open_corpus(lay_out(*(wrapper + name for name in names)))
    assert [labels(part) for part in (corpus.train, corpus.test, corpus.strangers)] == [
        names[:3],
        [names[3]],
        names[4:],
    ]
    assert labels(corpus.items) == names


@pytest.mark.parametrize(
    ("path", "people"),
    [
        ("dev-clean/{0}/12/{0}-12-000{1}.flac", ["84", "174"]),
        ("LibriSpeech/train-clean-100/{0}/7{1}/clip.flac", ["19", "26"]),
        ("mine/{0}/12{1}/{0}_12{1}_000001_000000.wav", ["84", "174"]),
        ("wav/{0}/video{1}/00001.wav", ["id10001", "id10002"]),
        ("vox2/dev/aac/{0}/video{1}/00001.m4a", ["id00012", "id00015"]),
        ("VCTK-Corpus/wav48/{0}/{0}_00{1}.wav", ["p225", "p226"]),
        ("wav48_silence_trimmed/{0}/{0}_00{1}_mic1.flac", ["p225", "s5"]),
        ("DR1/{0}/SX{1}.WAV", ["FCJF0", "MDAB0"]),
        ("audio/{0}/{1}.wav", ["ann", "bob"]),
        ("data/16k/{0}/{1}.wav", ["ann", "bob"]),
        ("session{1}/{0}/clip.wav", ["ann", "bob"]),
        # Here the top level is the speakers, whatever lies below it.
        ("{0}/day{1}/clip.wav", ["ann", "bob"]),
        ("{0}/day{1}/clip.wav", ["ann"]),
        ("{0}/wav/{1}.wav", ["ann"]),
        ("{0}/room-{1}/clip.wav", ["Dev", "Test", "Train2", "ann"]),
        ("{0}/room-{1}/clip.wav", ["Train", "ann"]),
        ("{0}/recordings/room-{1}/clip.wav", ["ann", "bob"]),
        ("{0}/202{1}/11/202{1}-11-0001.wav", ["ann", "bob"]),
        ("{0}/12{1}/{0}-12{1}-0000.flac", ["84"]),
        ("{0}/{1}.wav", ["Val"]),
    ],
)
def test_the_speakers_are_found_at_their_level(lay_out, path, people):
    corpus = open_corpus(lay_out(*(path.format(name, at) for name in people for at in (1, 2, 3))))
    assert {(item.speaker, item.label) for item in corpus.train} == {
        (name, path.format(name, at)) for name in people for at in (1, 2)
    }
    assert {(item.speaker, item.label) for item in corpus.test} == {(name, path.format(name, 3)) for name in people}


def test_subsets_with_one_speaker_each_are_pooled(lay_out):
    root = lay_out("dev/wav/id10001/a/00001.wav", "test/wav/id10270/b/00001.wav")
    assert speakers(open_corpus(root).train) == ["id10001", "id10270"]


def test_one_readers_chapters_are_not_speakers(lay_out):
    root = lay_out("84/121/84-121-0000.flac", "84/122/84-122-0000.flac")
    assert [item.speaker for item in open_corpus(root / "84").items] == ["84", "84"]


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_timit_enrols_its_training_speakers_and_keeps_the_others_as_strangers(lay_out, case):
    folders = "TRAIN/DR1/FCJF0", "TRAIN/DR2/MARC0", "TEST/DR1/FAKS0"
    root = lay_out(
        *(case(f"{folder}/SX{at}.WAV") for folder in folders for at in range(7)), case("TRAIN/DR1/FCJF0/SX0.WAV")
    )
    if case is str.upper:
        lay_out("TRAIN/DR1/FCJF0/SX0.WAV.wav")
    with pytest.warns(QemSpeechWarning, match="count as strangers"):
        corpus = open_corpus(root)
    assert speakers(corpus.train) == speakers(corpus.test) == [case("FCJF0"), case("MARC0")]
    assert (len(corpus.train), len(corpus.test), speakers(corpus.strangers)) == (10, 4, [case("FAKS0")])


def test_a_named_split_holds_when_its_speakers_lie_deeper(lay_out):
    corpus = open_corpus(lay_out("train/female/ann/1.wav", "train/male/bob/1.wav", "test/male/bob/2.wav"))
    assert (speakers(corpus.train), labels(corpus.test)) == (["ann", "bob"], ["test/male/bob/2.wav"])


@pytest.mark.parametrize(
    ("names", "remedy"),
    [
        (["clips/1.mp3", "clips/2.mp3"], "CSV file"),
        (["TRAIN/1.wav", "TEST/2.wav"], "CSV file"),
        (["train/wav/1.wav", "test/wav/2.wav"], "CSV file"),
        (["study/ann/1.wav", "study/bob/1.wav"], "as --data-dir"),
        (["study/en/ann/1.wav", "study/en/bob/1.wav"], "as --data-dir"),
        (["study/wav/ann/1.wav", "study/wav/bob/1.wav"], "as --data-dir"),
        (["data/jo-20100101-a/wav/1.wav", "data/jo-20110101-b/wav/1.wav"], "as --data-dir"),
        (["female/01/1.wav", "male/01/1.wav"], "two people with one name"),
    ],
)
def test_a_tree_that_does_not_say_who_speaks_is_refused(lay_out, names, remedy):
    with pytest.raises(CorpusError, match=remedy):
        open_corpus(lay_out(*names))


@pytest.mark.parametrize(
    ("names", "warning", "people"),
    [
        (["ann/1.wav", "Unknown/1.wav"], "called `Unknown`", ["Unknown", "ann"]),
        (["ann/train/1.wav", "ann/test/2.wav"], "not followed", ["ann"]),
        (["TRAIN/0.wav", "TRAIN/ann/1.wav", "TEST/bob/2.wav"], "ignored", ["ann"]),
        (["ann/1.wav", "audio/1.wav"], "taken as one speaker", ["ann", "audio"]),
        (["train/ann/home/1.wav", "train/ann/work/1.wav"], "the only speaker", ["ann"]),
        (["train/ann/1.wav", "dev/bob/1.wav", "strangers/unknown/1.wav"], "dev: its recordings are left out", ["ann"]),
    ],
)
def test_a_doubtful_tree_is_read_as_it_stands_with_a_warning(lay_out, names, warning, people):
    with pytest.warns(QemSpeechWarning, match=warning):
        assert speakers(open_corpus(lay_out(*names)).train) == people


@pytest.mark.parametrize("split", ["", "train/"])
def test_names_that_differ_only_in_composition_are_one_speaker(lay_out, split):
    corpus = open_corpus(lay_out(f"{split}Jos\u00e9/1.wav", f"{split}Jose\u0301/2.wav"))
    assert [item.speaker for item in corpus.items] == ["Jos\u00e9"] * 2


@pytest.mark.parametrize("split", ["", "train/"])
def test_files_that_might_be_recordings_are_counted_once(lay_out, split):
    root = lay_out(f"{split}a/1.wav", f"{split}b/1.wav")
    for name in "a/2.vox", "b/2.xyz":
        (root / split / name).write_bytes(random.Random(0).randbytes(4000))
    (root / split / "a" / "1.txt").write_text("a transcript " * 200)
    for read in find_recordings, lambda folder: open_corpus(folder).items:
        with pytest.warns(QemSpeechWarning, match=r"2 files .*2\.vox") as caught:
            assert len(read(root)) == 2
        assert len(caught) == 1
