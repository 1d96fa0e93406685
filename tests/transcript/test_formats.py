"""Every export, read back by us and by another reader."""

import csv
import html
import io
import re
import zipfile
from dataclasses import replace
from xml.dom import minidom

import pympi
import pysubs2
import pytest
import webvtt
from hypothesis import given
from praatio import textgrid
from pyannote.database.util import load_rttm

from qemspeech import Transcript
from qemspeech.errors import CorpusError, QemSpeechWarning
from qemspeech.support.choices import EXPORTS
from qemspeech.transcript import RecordingFile, Segment, Turn
from qemspeech.transcript.writing import FORMATS
from tests.transcript.strategies import transcripts

pytestmark = pytest.mark.filterwarnings("ignore:.*(taken for|is empty)")

SAID = [(0.5, 10.0, "Zoë Lee", 'Fish & "chips" <3'), (2.0, 3.25, "王芳", "=1+1"), (11.0, 12.0, "Zoë Lee", "Bye.")]
TALK = Transcript(
    [Turn(*each[:3]) for each in SAID],
    [Segment(start, end, text, label) for start, end, label, text in SAID],
    recording=RecordingFile("/a b/talk.wav", "0" * 64, 13),
)
READ_BACK = ["srt", "vtt", "csv", "eaf", "textgrid", "audacity", "json"]


def rows(document):
    return sorted((each.start, each.end, each.label or "", each.text) for each in document.segments_to_show())


def saved(folder, to, document=TALK):
    (path := folder / f"talk{FORMATS[to].suffix}").write_bytes(FORMATS[to].encode(document))
    return path


def test_the_command_line_offers_every_format():
    assert tuple(FORMATS) == EXPORTS


@pytest.mark.parametrize("to", READ_BACK)
@given(document=transcripts(lines=False))
def test_speakers_times_and_text_come_back(read, to, document):
    assert rows(read(FORMATS[to].encode(document))) == rows(document)


@pytest.mark.parametrize("to", ["srt", "vtt", "eaf", "textgrid"])
@given(document=transcripts())
@pytest.mark.slow
def test_line_breaks_come_back(read, to, document):
    assert rows(read(FORMATS[to].encode(document))) == rows(document)


@pytest.mark.parametrize("to", READ_BACK)
@given(document=transcripts())
@pytest.mark.slow
def test_turns_with_no_text_come_back(read, to, document):
    document = replace(document, segments=())
    assert rows(again := read(FORMATS[to].encode(document))) == rows(document) and not again.segments


@given(transcripts())
def test_rttm_keeps_everyone_apart(read, document):
    again = read(FORMATS["rttm"].encode(document), "in.rttm")
    assert [(each.start, each.end) for each in again.turns] == [(each.start, each.end) for each in document.turns]
    pairs = {(ours.label, theirs.label) for ours, theirs in zip(document.turns, again.turns, strict=True)}
    assert len(pairs) == len(document.speakers) == len(again.speakers)


@pytest.mark.parametrize("to", FORMATS)
def test_silence_and_broken_characters_can_be_written(read, to):
    assert FORMATS[to].encode(Transcript(segments=[Segment(1, 1, "a\0\x0b\ud800\uffffb", "Ann")]))
    if to not in ("txt", "docx"):
        assert rows(read(FORMATS[to].encode(Transcript()), f"in{FORMATS[to].suffix}")) == []


def test_pysubs2_and_webvtt_read_the_subtitles(tmp_path):
    events = pysubs2.load(saved(tmp_path, "srt"))
    assert [(e.start / 1000, e.end / 1000, *e.plaintext.split(": ")) for e in events] == SAID
    captions = webvtt.read(saved(tmp_path, "vtt"))
    assert [(each.voice, html.unescape(each.text)) for each in captions] == [each[2:] for each in SAID]


def test_pyannote_reads_the_rttm(tmp_path):
    tracks = load_rttm(saved(tmp_path, "rttm"))["talk"].itertracks(yield_label=True)
    assert [(*span, label) for span, _, label in tracks] == [(a, b, name.replace(" ", "_")) for a, b, name, _ in SAID]


def test_a_spreadsheet_gets_only_text(tmp_path):
    with saved(tmp_path, "csv").open(encoding="utf-8-sig", newline="") as file:
        found = [(float(row["start"]), float(row["end"]), row["label"], row["text"]) for row in csv.DictReader(file)]
    assert found == [(*each[:3], each[3].replace("=1", "'=1")) for each in SAID]


def test_word_gets_a_time_a_name_and_a_colon_in_each_paragraph(tmp_path):
    def paragraphs(document):
        body = minidom.parseString(zipfile.ZipFile(saved(tmp_path, "docx", document)).read("word/document.xml"))
        return [
            "".join(t.firstChild.data for t in p.getElementsByTagName("w:t")) for p in body.getElementsByTagName("w:p")
        ]

    assert paragraphs(TALK) == [f"[00:00:{int(start):02}] {name}: {text}" for start, _, name, text in SAID]
    assert paragraphs(replace(TALK, segments=()))[1] == "[00:00:02] 王芳: "


def test_the_eaf_is_sound_xml_with_a_tier_each(tmp_path):
    root = minidom.parse(str(saved(tmp_path, "eaf")))
    times = {
        s.getAttribute("TIME_SLOT_ID"): int(s.getAttribute("TIME_VALUE"))
        for s in root.getElementsByTagName("TIME_SLOT")
    }
    found = [
        (
            *(times[a.getAttribute(f"TIME_SLOT_REF{n}")] / 1000 for n in "12"),
            tier.getAttribute("TIER_ID"),
            a.childNodes[1].firstChild.data,
        )
        for tier in root.getElementsByTagName("TIER")
        for a in tier.getElementsByTagName("ALIGNABLE_ANNOTATION")
    ]
    assert sorted(found) == SAID


def test_corrections_made_in_elan_are_read(tmp_path, read):
    eaf = pympi.Eaf(saved(tmp_path, "eaf"))
    eaf.rename_tier("王芳", "Fang")
    eaf.add_tier("A-speech", part="Cy")
    eaf.add_annotation("A-speech", 12_000, 12_500, "Wait!")
    eaf.add_tier("gloss", parent="Fang")
    eaf.add_annotation("gloss", 2000, 3000, "sum")
    with pytest.warns(QemSpeechWarning, match="left out: gloss"):
        again = read(pympi.Elan.to_string(eaf))
    assert [each[2] for each in rows(again)] == ["Zoë Lee", "Fang", "Zoë Lee", "Cy"] and again.recording.stem == "talk"


def test_pympi_reads_the_textgrid(tmp_path):
    tiers = pympi.TextGrid(saved(tmp_path, "textgrid")).get_tiers()
    found = [
        (a, b, tier.name, text.replace('""', '"')) for tier in tiers for a, b, text in tier.get_intervals() if text
    ]
    assert sorted(found) == SAID


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_a_textgrid_is_read_as_praat_saves_it(tmp_path, read, form, encoding):
    textgrid.openTextgrid(saved(tmp_path, "textgrid"), False).save(str(tmp_path / "again"), form, True)
    text = (tmp_path / "again").read_text("utf-8").replace("\n", "\r\n")
    assert rows(read(text, saved_as=encoding)) == SAID
    with pytest.raises(CorpusError, match="cut short"):
        read(text[:-40])


def test_ones_own_overlap_gets_a_further_tier(tmp_path):
    document = Transcript([Turn(0, 2, "Ann"), Turn(1, 3, "Ann")])
    assert textgrid.openTextgrid(saved(tmp_path, "textgrid", document), False).tierNames == ("Ann", "Ann [overlap 1]")


def test_audacity_labels(tmp_path, read):
    lines = csv.reader(io.StringIO(text := saved(tmp_path, "audacity").read_text("utf-8")), delimiter="\t")
    assert [(float(a), float(b), *label.split(": ")) for a, b, label in lines] == SAID
    with_frequencies = re.sub(r"(\d)\.", r"\1,", text).replace("\n", "\r\n\\\t100,0\t900,0\r\n")
    assert rows(read(with_frequencies)) == SAID
    assert read("0\t1\tAnn\n1\t2\tBob\n2\t4\tAnn\n").talking_times() == {"Ann": 3, "Bob": 1}
