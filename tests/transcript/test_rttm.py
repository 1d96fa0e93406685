import pytest

from qemspeech import read_transcript
from qemspeech.errors import CorpusError
from qemspeech.transcript import Turn
from qemspeech.transcript.formats.rttm import ids_of


@pytest.mark.parametrize(
    ("line", "recording", "label"),
    [
        ("SPEAKER m 1 1.5 2 <NA> <NA> Zoë <NA> <NA>", "m", "Zoë"),
        ("speaker\tm\t1\t1,5\t2e0\t<NA>\t<NA>\t0\t<NA>", "m", "0"),
        ("SPEAKER m 1 1.5 2 <NA> <NA> a", "m", "a"),
        ("SPEAKER m 1 1.5 2 <NA> <NA> a 0.93 <NA> ;; checked", "m", "a"),
        ("SPEAKER m 1 1.5 2 hello adult_male a 0.93 0.0", "m", "a"),
        ("SPEAKER team call 2 1 1.5 2 <NA> <NA> Speaker 1 <NA> <NA>", "team call 2", "Speaker 1"),
        ("SPEAKER <NA> 1 1.5 2 <NA> <NA> #1;;x <NA> <NA>", "<NA>", "#1;;x"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_tools_lines(read, line, recording, label, encoding):
    others = ";; made by a tool\r\nSPKR-INFO m 1 <NA> <NA> <NA> unknown a <NA>\r\n\r\nLEXEME m 1 0 1 hi lex b <NA>\r\n"
    found = read(others + line, "turns.rttm", encoding)
    assert (found.recording.path, found.turns) == (recording, (Turn(1.5, 3.5, label),))


@pytest.mark.parametrize(
    ("endings", "labels"),
    [
        (["ann 1 <NA>"], ["ann"]),
        (["ann 1 <NA>", "bob 0.5 <NA>", "ann 0 0"], ["ann", "bob", "ann"]),
        (["Ann Lee 95 <NA>", "Guest 2 87 <NA>"], ["Ann Lee", "Guest 2"]),
        (["Speaker 0 <NA>", "Speaker 1 <NA>"], ["Speaker 0", "Speaker 1"]),
        (["Guest 1 <NA>", "Guest 2 <NA>"], ["Guest 1", "Guest 2"]),
        (["Guest 1 <NA>", "Ann <NA>"], ["Guest 1", "Ann"]),
    ],
)
def test_a_whole_number_is_a_confidence_or_part_of_the_label(read, endings, labels):
    found = read("".join(f"SPEAKER m 1 0 1 <NA> <NA> {ending}\n" for ending in endings))
    assert [turn.label for turn in found.turns] == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 2.0 alice", "no turns"),
        ("\nSPEAKER m 1 1.5", "line 2: a field is missing"),
        ("SPEAKER m 1 1.5 2 <NA> <NA> <NA> <NA> <NA>", "or the speaker is"),
        ("SPEAKER m 1 nan 2 <NA> <NA> a <NA> <NA>", "the start 'nan'"),
        ("SPEAKER m 1 1 1e300 <NA> <NA> a <NA> <NA>", "the duration '1e300'"),
        ("SPEAKER m 1 1 -2 <NA> <NA> a <NA> <NA>", "negative"),
    ],
)
def test_a_bad_file_is_explained(read, text, message):
    with pytest.raises(CorpusError, match=message):
        read(text, "turns.rttm")


def test_it_reads_real_annotation_as_pyannote_does(corpora):
    load_rttm = pytest.importorskip("pyannote.database.util").load_rttm
    path = corpora / "meetings" / "meeting0.rttm"
    theirs = [
        (span.start, round(span.end, 9), label) for span, _, label in load_rttm(path)["meeting0"].itertracks(True)
    ]
    assert sorted((each.start, each.end, each.label) for each in read_transcript(path).turns) == sorted(theirs)


@pytest.mark.parametrize(
    ("file", "ids", "found"),
    [
        ("a/team call.wav", ["team", "team_call"], ["team_call"]),
        ("x.Mix-Headset.wav", ["x", "x.Mix-Headset"], ["x.Mix-Headset"]),
        ("/data/b/x.wav", ["x", "b/x.wav"], ["b/x.wav"]),
        ("a/x.wav", ["x", "b/x.wav"], ["x"]),
        ("x.flac", ["C:\\talks\\X.WAV", "y"], ["C:\\talks\\X.WAV"]),
        ("c/x.wav", ["a/x.wav", "b/x.wav"], ["a/x.wav", "b/x.wav"]),
        ("cafe\u0301.wav", ["caf\xe9"], ["caf\xe9"]),
        ("a\nb.wav", ["a\\nb"], ["a\\nb"]),
        ("x.wav", ["x1", "."], []),
    ],
)
def test_a_file_is_known_by_its_id(file, ids, found):
    assert ids_of(file, ids) == found
