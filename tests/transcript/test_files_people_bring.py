"""Files as transcribers, meeting programs and editors really write them."""

import io
import json
import warnings
import zipfile
from types import SimpleNamespace

import pytest

import qemspeech
from qemspeech.errors import CorpusError, ParameterError, QemSpeechWarning
from qemspeech.transcript import decoding, words

pytestmark = pytest.mark.filterwarnings("error::qemspeech.errors.QemSpeechWarning")


def segment(text, *timed, start=0, end=4, **more):
    entries = [dict(zip(("word", "start", "end"), each, strict=False)) for each in timed]
    return {"start": start, "end": end, "text": text, "words": entries, **more}


def srt(*texts):
    return "".join(
        f"{n + 1}\n00:00:{2 * n:02},000 --> 00:00:{2 * n + 2:02},000\n{text}\n\n" for n, text in enumerate(texts)
    )


def said(found):
    return [each[2:] for each in found] if isinstance(found, list) else [(e.label, e.text) for e in found.segments]


@pytest.mark.parametrize(
    ("timed", "expected"),
    [
        ([("a", 0.1, 0.5), ("b", 0.6, 1)], [("Bob", "a b")]),  # without the silences, as by whisper.cpp's --vad
        ([("a", 0.9, 2), ("b", 2, 3.3)], [("Bob", "a b")]),
        ([("a", 30, 31), ("b", 31, 39)], [("Bob", "a b")]),
        ([("a", 2.1, 3), ("b", 3, 3.5), ("c", 0, 1)], [("Bob", "a b c")]),
    ],
)
def test_word_times_outside_their_segment_yield_to_it(convert, timed, expected):
    with pytest.warns(QemSpeechWarning, match="segment 1: its words' times lie outside it"):
        assert said(convert([segment(expected[0][1], *timed, start=2.1)])) == expected


@pytest.mark.parametrize(
    "timed",
    [
        [("a", 10, 11), ("b", 11, 11.9), ("c", 12.1, 13), ("d", 13, 14)],  # another clock, at the same pace
        [("a", 0, 1), ("b", 1, 1.9), ("c", 2.1, 3), ("d", 0.1, 0.2)],
        [("a", 0, 1), ("b", 90, 91), ("c", 2.1, 3), ("d", 3, 4)],
    ],
)
def test_the_sound_word_times_still_split_a_segment(convert, timed):
    with pytest.warns(QemSpeechWarning, match="outside it or go back"):
        assert said(convert([segment("a b c d", *timed)])) == [("Ann", "a b"), ("Bob", "c d")]


def test_a_word_spelt_otherwise_takes_no_later_words_place(convert):
    heard = ["I", "paid", "five", "for", "it.", "Was", "that", "five", "or", "six?"]
    timed = [(word, 0.4 * at, 0.4 * at + 0.35) for at, word in enumerate(heard)]
    expected = [("Ann", "I paid $5 for it."), ("Bob", "Was that five or six?")]
    assert said(convert([segment("I paid $5 for it. Was that five or six?", *timed)])) == expected


def test_words_of_another_text_are_not_followed(convert):
    with pytest.warns(QemSpeechWarning, match="don't match its text"):
        assert said(convert([segment("one two", ("uno", 1.5, 2), ("dos", 3, 4), start=1.5)])) == [("Bob", "one two")]


@pytest.mark.parametrize(
    ("first", "second", "spellings"),
    [
        ("开始吧", "OK好", ["开始", "吧", "OK", "好"]),
        ("开始吧", "「可以」", ["开始", "吧", "「可以」", ""]),
        ("开始吧。", "（可以）好", ["开始", "吧", "可以", "好"]),
        ("用iPhone", "可以吗", ["用", "iPhone", "可以", "吗"]),
        ("はい、そう", "25歳です", ["はい", "そう", "25", "歳です"]),
        ("你好吗？", "“好的”", ["你好", "吗？“", "好", "的”"]),
        ("Et toi ?", " « Oui, merci »", ["Et", "toi", "Oui", "merci"]),
        ("IT IS.", " YES, SIR", ["it", "is", "yes", "sir"]),
    ],
)
def test_text_is_parted_between_the_right_characters(convert, first, second, spellings):
    timed = zip(spellings, (0, 1, 2.2, 3), (1, 1.8, 3, 4), strict=True)
    assert said(convert([segment(first + second, *timed)])) == [("Ann", first), ("Bob", second.strip())]


@pytest.mark.parametrize(
    ("first", "second"),
    [("Cost?", "250 euros."), ("Cost 250.", "Fine."), ("Cost 250?", "300 euros."), ("Cost 250", "fine")],
)
def test_an_untimed_number_stays_with_its_sentence(convert, first, second):
    timed = [
        (word,) if word[0].isdecimal() else (word, *span)
        for text, span in [(first, (0.2, 1.5)), (second, (3, 4))]
        for word in text.split()
    ]
    assert said(convert([segment(f"{first} {second}", *timed)])) == [("Ann", first), ("Bob", second)]


def test_times_that_restart_are_pointed_out(read):
    chunks = [{"text": "x", "timestamp": span} for span in ([0, 4], [4.2, 8], [0, 3.5])]
    for content in {"chunks": chunks}, {"chunks": chunks[::2]}, srt("a", "b", "c") + srt("d"):
        with pytest.warns(QemSpeechWarning, match="its times go back"):
            read(content)


def test_what_the_source_knew_is_kept(read):
    spoken = segment("Hi there", ("Hi", 0, 1), ("there", 1, 2), id=5, speaker="SPEAKER_01")
    spoken["words"][0] |= {"probability": 0.25}
    spoken["words"][1] |= {"score": 0.5, "speaker": "SPEAKER_01"}
    document = read({"language": "en", "segments": [spoken]})
    [found] = document.segments
    assert (document.language, found.id, found.label, [w.confidence for w in found.words]) == (
        "en",
        5,
        "SPEAKER_01",
        [0.25, 0.5],
    )
    as_objects = (
        SimpleNamespace(**each | {"words": [SimpleNamespace(**w) for w in each["words"]]}) for each in [spoken]
    )
    assert qemspeech.read_transcript(as_objects).segments == document.segments


YOUTUBE = (
    "WEBVTT\nKind: captions\n\n00:00.200 --> 00:01.990 align:start\n \nshall<00:01.000><c> we</c>\n\n"
    "00:01.990 --> 00:02.000\nshall we\n \n\n00:02.000 --> 00:02.990\nshall we\nyes\n\n"
    "00:02.990 --> 00:03.000\nyes\n \n\n00:03.000 --> 00:04.000\nyes\nyes\n"
)


@pytest.mark.parametrize("as_srt", [False, True])
def test_rolling_captions_are_said_once(convert, as_srt):
    text = YOUTUBE[YOUTUBE.index("00:") :].replace("<00:01.000><c> we</c>", " we") if as_srt else YOUTUBE
    assert convert(text) == [(0.2, 1.99, "Ann", "shall we"), (2, 2.99, "Bob", "yes"), (3, 4, "Bob", "yes")]


def test_a_cue_repeated_for_each_highlighted_word_is_said_once(convert):
    text = srt("<u>Ready?</u> Yes.", "Ready? <u>Yes.</u>", "Ready? Yes.")
    assert convert(text) == [(0, 2, "Ann", "Ready?"), (2, 6, "Bob", "Yes.")]


def test_a_refrain_is_no_rolling_caption(read):
    texts = ["la la", "la la", "la la\nhey", "ho", "so"]
    assert [text for _, text in said(read(srt(*texts)))] == texts


def test_cues_that_linger_go_to_whoever_spoke_them(convert):
    cues = [{"start": start, "end": start + 3, "text": "x"} for start in (0, 1.2, 2.1)]
    assert [each[2] for each in convert(cues)] == ["Ann", "Ann", "Bob"]


@pytest.mark.parametrize(
    ("times", "expected", "warns"),
    [
        ("0:0:1.70 --> 0:0:1.450", (1.07, 1.45), False),
        ("0:0:0.0 --> 0:0:3.60", (0, 3.06), False),
        ("0:0:2.5 --> 0:1:4.480", (2.005, 64.48), False),
        ("0:0:1.70 --> 0:0:3.60", (1.07, 3.06), True),
        ("0:0:1.5 --> 0:0:3.25", (1.5, 3.25), True),
        ("0:0:1.05 --> 0:0:3.60", (1.05, 3.6), False),
        ("0:00:01.70 --> 0:00:03.60", (1.7, 3.6), False),
        ("00:01.7 --> 00:03.6", (1.7, 3.6), False),
    ],
)
def test_teams_milliseconds_are_told_from_fractions(read, times, expected, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        [cue] = read(f"WEBVTT\n\n{times}\n<v Ann Lee>Yes.</v>\n").segments
    assert (cue.start, cue.end, cue.label) == (*expected, "Ann Lee") and len(caught) == warns


@pytest.mark.parametrize(
    "content",
    [
        "WEBVTT\n\n1\n00:00.000 --> 00:02.000\nAnn Lee: Hi.\n\n2\n00:02.000 --> 00:03.000\nbo (he/him): Note: cash.\n\n"
        "3\n00:03.000 --> 00:04.000\nAnn Lee: OK.\n",
        "0:0:0.0 --> 0:0:2.0\nAnn Lee\nHi.\n0:0:2.0 --> 0:0:3.0\nbo (he/him)\nNote: cash.\n"
        "0:0:3.0 --> 0:0:4.0\nAnn Lee\nOK.\n",
        "WEBVTT\n\n00:00.000 --> 00:03.000\n<v Ann Lee>Hi.</v>\n<v.loud bo (he/him)>Note: cash.\n\n"
        "00:03.000 --> 00:04.000\n<v Ann Lee>OK.\n",
        srt("<b>Ann Lee:</b> Hi.", "bo (he/him): Note: cash.", "Ann Lee:\nOK."),
        "[Script Info]\n\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
        "Dialogue: 0,0:00:00.00,0:00:02.00,Default,Ann Lee,0,0,0,,{\\i1}Hi.\n"
        "Comment: 0,0:00:00.00,0:00:02.00,Default,,0,0,0,,no\n"
        "Dialogue: 0,0:00:02.00,0:00:03.00,Default,bo (he/him),0,0,0,,Note: cash.\n"
        "Dialogue: 0,0:00:03.00,0:00:04.00,Default,Ann Lee,0,0,0,,OK.\n",
        "recording;start;end;label;text\nt;0;2;Ann Lee;Hi.\n;;;;\n"
        "t;2;3,5;bo (he/him);Note: cash.\nt;3,5;4;Ann Lee;OK.\n",
    ],
    ids=["Zoom", "Teams as text", "voices", "bold names", "ASS", "our CSV from Excel"],
)
def test_a_files_own_speakers_are_kept_and_never_stacked(read, convert, content):
    expected = [("Ann Lee", "Hi."), ("bo (he/him)", "Note: cash."), ("Ann Lee", "OK.")]
    assert said(read(content)) == said(convert(content)) == expected


@pytest.mark.parametrize(
    "texts",
    [
        ["Note: bring cash"], ["Note: bring cash", "Warning: wet paint"], ["Here is the thing: no."],
        ["At 10:30 we go."],
        ["Step 1: mix", "Step 2: bake"], ["Paris: a city", "Yes.", "Quite."], ["See https://example.org"],
    ],
)  # fmt: skip
def test_text_with_a_colon_stays_text(read, texts):
    assert said(read(srt(*texts))) == [(None, text) for text in texts]


def test_a_second_run_names_the_numbers_and_keeps_corrections(convert):
    turns = [(0, 6, "Ada"), (6, 12, "speaker-1"), (12, 14, "speaker-2")]
    texts = ["speaker-1: a", "speaker-1: b", "Cy: c", "speaker-2: d", "speaker-2: e", "Note: f", "g"]
    assert [each[2] for each in convert(srt(*texts), turns=turns)] == [
        *["Ada"] * 2,
        "Cy",
        *["speaker-2"] * 3,
        "speaker-3",
    ]
    once = convert(srt("Hello", "Hi", "So"), "srt", turns)
    assert convert(once, "srt", turns) == once == srt("Ada: Hello", "Ada: Hi", "Ada: So")


def test_whoever_breaks_in_gets_their_words(convert):
    assert said(convert([segment("yeah", start=2.2, end=2.8)], turns=[(0, 10, "Ann"), (2, 3, "Bob")])) == [
        ("Bob", "yeah")
    ]


def test_ruby_is_no_part_of_the_text(convert):
    cue = "<ruby>漢<rt>かん</rt></ruby>字"
    text = "WEBVTT\n\n" + srt(cue, f"<ruby>東<rt>とう</ruby>です&#{'1' * 5000};")
    assert convert(text, "txt", [(0, 4, "Ann")]).startswith(
        "[00:00:00] Ann: 漢字東です&#111"
    ) and "Ann: 漢字\n" in convert(text, "srt")
    assert f"<v Ann>{cue}\n" in convert(text, "vtt")


@pytest.mark.parametrize(
    "text", ["", "9:00 -> 17:30", "Open\n9:00 --> 17:30", "Open\n2020\n9:00 → 17:30 daily", "<unk> 5"]
)
@pytest.mark.parametrize("header", ["", "WEBVTT\n\n"])
def test_ordinary_cues_are_read(read, header, text):
    assert said(read(header + srt("a", text, "b"))) == [(None, "a"), (None, text), (None, "b")]


@pytest.mark.parametrize("content", [[segment("a", start=1.02, end=1)], "00:00:01,020 --> 00:00:01,000\na"])
def test_a_segment_may_end_just_before_it_starts(convert, content):
    with pytest.warns(QemSpeechWarning, match="ends before it starts"):
        assert convert(content) == [(1.02, 1.02, "Ann", "a")]


@pytest.mark.parametrize(
    "content",
    [
        'start\tend\ttext\n500\t1500\t"Well," I said\n2500\t3500\tNo, sir\n',
        'start,end,text\n500,1500," ""Well,"" I said"\n2500,3500," No, sir"\n',
        'whisper_init: loading\n\n[00:00:00.500 --> 00:00:01.500]   "Well," I said\n'
        "[00:00:02.500 --> 00:00:03.500]  \x1b[38;5;77m No\x1b[0m, sir [SPEAKER_TURN]\n\nwhisper_print_timings:\n",
        '[00:00.500 --> 00:01.500]  "Well," I said\n[00:02.500 --> 00:03.500]  No, sir\n',
        '[0.50s -> 1.50s] "Well," I said\n[2.50s -> 3.50s] No, sir\n',
    ],
    ids=["TSV", "CSV", "whisper.cpp", "openai-whisper", "faster-whisper"],
)
@pytest.mark.parametrize(("saved_as", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_whispers_other_outputs(convert, content, saved_as, ending):
    found = convert(content.replace("\n", ending), saved_as=saved_as)
    assert found == [(0.5, 1.5, "Ann", '"Well," I said'), (2.5, 3.5, "Bob", "No, sir")]


def test_a_character_split_between_tokens_or_segments_is_joined(convert):
    def entry(start, text, *tokens):
        times = b'"offsets":{"from":%d,"to":%d}' % (start, start + 2000)
        return b'{%b,"text":"%b","tokens":[%b]}' % (
            times,
            text,
            b",".join(b'{"text":"%b",%b}' % (t, times) for t in tokens),
        )

    text = "違う".encode()
    within, across = (
        entry(0, text, text[:2], text[2:]),
        [entry(0, text[:4], text[:1], text[1:4]), entry(2000, text[4:], text[4:])],
    )
    assert said(convert(b'{"transcription":[%b]}' % within)) == [("Ann", "違う")]
    assert said(convert(b'{"transcription":[%b]}' % b",".join(across))) == [("Ann", "違"), ("Bob", "う")]
    assert said(convert(srt("@", "#").encode().replace(b"@", text[:4]).replace(b"#", b" " + text[4:]))) == [
        ("Ann", "違"),
        ("Bob", "う"),
    ]


@pytest.mark.parametrize("text", ["違う", "Hello"])
def test_one_stray_byte_spoils_only_itself(read, text):
    with pytest.warns(QemSpeechWarning, match="line 3: bytes that are no character"):
        assert said(read(srt(f"{text} @").encode().replace(b"@", b"\x81"))) == [(None, f"{text} \ufffd")]


@pytest.mark.parametrize(
    ("text", "encoding"), [("Привет, мир", "cp1251"), ("こんにちは", "shift_jis"), ("你好，世界", "gbk")]
)
def test_old_code_pages_need_naming(read, text, encoding):
    with pytest.raises(CorpusError, match="--encoding"):
        read(srt(text), saved_as=encoding)
    for saved_as in encoding, "utf-8", "utf-16":
        assert said(read(srt(text), saved_as=saved_as, encoding=encoding)) == [(None, text)]


def test_windows_1252_is_guessed_with_a_warning(read):
    with pytest.warns(QemSpeechWarning, match="Windows-1252.*--encoding"):
        assert said(read(srt("Café", "“Déjà”"), saved_as="cp1252")) == [(None, "Café"), (None, "“Déjà”")]
    with pytest.raises(ParameterError, match="no text encoding"):
        read(srt("a"), encoding="hex")


def zipped():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a", "b")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "name", "kind"),
    [
        (zipped(), "a.docx", "a Word document"), (b"%PDF-1.7", "a.srt", "a PDF"), (b"fLaC\0\0\0", "a", "a recording"),
        ("{\\rtf1 a}", "a.rtf", "Rich Text"), ('<?xml version="1.0"?><tt xmlns="">', "a.xml", "TTML"),
        ("<!DOCTYPE html>", "a.vtt", "a web page"), ("{0}{25}Hi", "a.sub", "MicroDVD"),
        ("0:00:00.599,0:00:04.160\nHi", "a.sbv", "SBV"), ("[00:12.00]Hi", "a.lrc", "LRC"),
        ("[00:00:05] Ann: Hi", "a.txt", "a start but no end"), ("[Music] Hi", "a.txt", "plain text"),
        ("start,text\n1,Hi", "a.csv", "a table without"),
    ],
)  # fmt: skip
def test_a_file_that_cannot_be_read_is_called_what_it_is(read, content, name, kind):
    with pytest.raises(CorpusError, match=f"{name}: .*{kind}"):
        read(content, name)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "big.json").open("wb") as file:
        file.truncate(decoding.MOST_BYTES + 1)
    with pytest.raises(CorpusError, match="larger than 100 MB"):
        qemspeech.read_transcript(path)


def test_alignment_takes_only_a_window_at_a_time(read, monkeypatch):
    sizes, matcher = [], words.SequenceMatcher
    monkeypatch.setattr(
        words,
        "SequenceMatcher",
        lambda junk, a, b, **more: sizes.append(len(a) * len(b)) or matcher(junk, a, b, **more),
    )
    timed = [(f"w{at}", at / 1000, at / 1000) for at in range(3000)]
    text = " ".join(f"x{at}" if at % 7 == 3 else f"W{at}" for at in range(3000) if at % 50)
    [found] = read(json.dumps([segment(text, *timed, end=3)])).segments
    assert all(word.start <= int(word.text[1:]) / 1000 <= word.end for word in found.words)
    assert sum(sizes) < 10 * words.WINDOW * len(timed)
