import html
import json

import pysubs2
import pytest
import webvtt
from hypothesis import given
from hypothesis import strategies as st

from qemspeech.errors import CorpusError
from tests.transcript.conftest import TURNS

SRT = """1
00:00:00,100 --> 00:00:01,900
{\\an8}<i>Fish</i> & <font color="red">chips</font>,
a < b --> c <unk>

2
00:00:01,800 --> 00:00:03,999
It was
2020

3
01:00:00,000 --> 01:00:01,000
[music]

"""
VTT = """WEBVTT - a title
Language: en

STYLE
::cue { color: red }

NOTE not a cue

first
00:00:00.100 --> 00:00:01.900 line:0 align:start
<v Old><c.loud>Fish</c> &amp; chips</v>

00:00:02.000 --> 00:00:03.000
a &lt;b&gt; 10:30
"""


def test_srt_gains_names_and_nothing_else_changes(convert):
    assert convert(SRT, "srt") == SRT.replace("<i>Fish", "Ann: <i>Fish").replace("It was", "Bob: It was")


def test_webvtt_gains_voices_and_nothing_else_changes(convert):
    expected = VTT.replace("</v>", "").replace("a &lt;", "<v Bob>a &lt;")
    assert convert(VTT, "vtt") == expected


def test_text_survives_a_change_of_format(convert):
    expected = [
        (0.1, 1.9, "Ann", "Fish & chips,\na < b --> c <unk>"),
        (1.8, 3.999, "Bob", "It was\n2020"),
        (3600, 3601, None, "[music]"),
    ]
    assert convert(SRT) == convert(convert(SRT, "vtt")) == expected
    assert "<v Ann><i>Fish</i> &amp; chips,\na &lt; b --&gt; c &lt;unk&gt;" in convert(SRT, "vtt")
    theirs = pysubs2.SSAFile.from_string(convert(VTT, "srt"))
    assert [(each.start, each.end, each.plaintext.replace("\u2060", "")) for each in theirs] == [
        (100, 1900, "Old: Fish & chips"),
        (2000, 3000, "Bob: a <b> 10:30"),
    ]


def test_a_transcript_joins_one_persons_cues(convert):
    text = convert(SRT, "txt", [(0, 4, "Ann")])
    assert text == "[00:00:00] Ann: Fish & chips, a < b --> c <unk> It was 2020\n\n[01:00:00] [music]\n"


@pytest.mark.parametrize("sample", [SRT, "WEBVTT\n\n" + SRT.replace(",", ".")], ids=["srt", "vtt"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"), ("\n", "\r"), ("\n", "\r\r\n"), ("\n\n", "\n"), ("\n\n", "\n \n\n"), ("0 --> 0", "0->0"),
        ("It was\n", "It was\n\n"), ("\n2\n", "\n"), ("00:00:0", "0:0:"), ("900\n", "9\n"),
    ],
)  # fmt: skip
def test_loosely_written_files_give_the_same_cues(convert, sample, old, new):
    assert convert(sample.replace(old, new), saved_as="utf-16") == convert(sample)


WORDS = [("Yes,", 0.2, 0.8), ("R&D.", 0.9, 1.7), ("“Why", 2.2, 2.6), ("not?”", 2.7, 3.4)]
TEXT = " Yes, R&D. “Why not?”"
SEGMENT = {"start": 0.1, "end": 3.5, "text": TEXT}
TOKENS = [("[_BEG_]", 0, 0), (" Yes,", 0.2, 0.8), (" R", 0.9, 1), ("&D", 1, 1.7), (".", 2.1, 2.2), *WORDS[2:]]


def words(key="word", spell=str):
    return [{key: spell(word), "start": start, "end": end} for word, start, end in WORDS]


def timed(text, start, end):
    return {"text": text, "offsets": {"from": 1000 * start, "to": 1000 * end}}


@pytest.mark.parametrize(
    "content",
    [
        {"segments": [SEGMENT | {"tokens": [1, 2], "words": words(spell=" {}".format)}]},
        [SEGMENT | {"words": [{"word": "Yes,"}, *words()[1:]]}],
        json.dumps(SEGMENT | {"words": words("text")}),
        {"segments": [SEGMENT], "words": words(spell=lambda word: word.strip("“”,.?"))},
        {"transcription": [{"tokens": [timed(*each) for each in TOKENS]} | timed(TEXT, 0.1, 3.5)]},
    ],
    ids=["openai-whisper", "whisperX", "a segment a line", "OpenAI's API", "whisper.cpp"],
)  # fmt: skip
def test_word_times_split_a_cue_where_the_speaker_changes(convert, content):
    assert convert(content) == [(0.1, 1.7, "Ann", "Yes, R&D."), (2.2, 3.5, "Bob", "“Why not?”")]
    assert convert(content, turns=[(0, 4, "Ann")]) == [(0.1, 3.5, "Ann", TEXT.strip())]


def test_other_kinds_of_word_times(convert):
    chinese = [{"word": "你好。", "start": 0, "end": 1}, {"word": "再见", "start": 3, "end": 4}]
    content = [{"start": 0, "end": 4, "text": "你好。再见", "words": chinese}]
    assert convert(content) == [(0, 1, "Ann", "你好。"), (3, 4, "Bob", "再见")]
    assert convert({"chunks": [{"timestamp": [2.5, None], "text": " Hi"}]}) == [(2.5, 3.5, "Bob", "Hi")]
    karaoke = "WEBVTT\n\nid\n00:00.500 --> 00:03.000\n<i>one <00:01.000>two <00:02.000>three</i>\n"
    assert [(each.identifier, each.raw_text) for each in webvtt.from_string(convert(karaoke, "vtt"), strict=True)] == [
        ("id", "<v Ann><i>one <00:01.000>two</i>"),
        (None, "<v Bob><i>three</i>"),
    ]


TIME = st.integers(0, 60).map(lambda tenths: tenths / 10)


@given(st.lists(st.tuples(st.text("ab<&>-é", min_size=1, max_size=4), TIME, TIME), min_size=1, max_size=8))
def test_splitting_loses_no_word_and_keeps_order_whatever_the_word_times(convert, spoken):
    text = " ".join(word for word, *_ in spoken)
    entries = [{"word": word, "start": start, "end": end} for word, start, end in spoken]
    pieces = convert([{"start": 1, "end": 5, "text": text, "words": entries}], turns=[*TURNS, (4, 6, "Ann")])
    times = [time for piece in pieces for time in piece[:2]]
    assert " ".join(piece[3] for piece in pieces) == text
    assert times == sorted(times) and (times[0], times[-1]) == (1, 5) and all(a < b for a, b, *_ in pieces)


def test_a_cue_goes_to_whoever_speaks_most_in_it_or_is_near(convert):
    turns = [(0, 2, "Ann"), (2, 5, "Bob"), (5, 7, "Ann"), (20, 21, "Bob")]
    cues = [{"start": a, "end": b, "text": "x"} for a, b in [(0, 7), (1, 6), (7.5, 8), (12, 13), (19.5, 19.5)]]
    assert [cue[2] for cue in convert(cues, turns=turns)] == ["Ann", "Bob", "Ann", None, "Bob"]


@pytest.mark.parametrize("name", ["<b>Al</b> & Bo", "a --> b", "x--", "{\\an8}", "&amp;", "</v><script>", "<i"])
def test_names_stay_text(convert, name):
    content, turns = [{"start": 0, "end": 1, "text": "2 > 1"}], [(0, 1, name)]
    [caption] = webvtt.from_string(convert(content, "vtt", turns), strict=True)
    assert (html.unescape(caption.voice).strip(), html.unescape(caption.text)) == (name, "2 > 1")
    [event] = pysubs2.SSAFile.from_string(convert(content, "srt", turns))
    assert event.text.replace("\u2060", "") == f"{name}: 2 > 1" and "{\\" not in event.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Just some words.", "no cues with times"),
        (SRT.replace("00:00:01,800", "00:0x:01,800"), "line 7: .* are not a cue's times"),
        (SRT.replace("00:00:01,800", "00:00:61,800"), "line 7: .* over 59"),
        (SRT.replace("00:00:01,800", "00:00:05,000"), "line 7: the cue ends before it starts"),
        ('{"segments": [\n{', "line 2: not valid JSON"),
        ("[" * 100_000, "JSON"),
        ({"text": "no times"}, "no `segments`"),
        ([SEGMENT, SEGMENT | {"end": float("nan")}], "segment 2"),
        ([3], "segment 1"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_explained(convert, content, message):
    with pytest.raises(CorpusError, match=message):
        convert(content, "srt")
