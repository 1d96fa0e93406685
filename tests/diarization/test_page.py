"""`diarize --html` and `--subtitles` from end to end, and the page in a real browser."""

import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import qemspeech
from benchmarks.browser import chromium, find_chromium
from qemspeech.audio.decoding.decode import read_recording
from qemspeech.audio.decoding.recording import Gap, Recording
from qemspeech.diarization.pipeline import Diarizer
from qemspeech.editor.commands import Commands
from qemspeech.editor.page import write_page
from qemspeech.editor.sound import as_mp3
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.support.console import shell_word
from qemspeech.transcript.parts import Segment
from tests.meeting import RATE, TURNS, as_transcript, meeting, said, write_meeting

HOSTILE = [
    "</script><script>window.hacked=1</script>", "<img src=x onerror=window.hacked=1>", "<!--<script>", "$data $style",
    "O'Neil \"$(touch hacked)\" `touch hacked`; *", "-rf", "~", "=ls", "علی\u200cرضا", "a\\b!c",
]  # fmt: skip
SRT = "1\n00:00:01,000 --> 00:00:05,000\nHello.\n\n2\n00:00:06,000 --> 00:00:10,000\nGood morning.\n\n"


@pytest.fixture
def diarize(run, tiny, tmp_path):
    write_meeting(tmp_path / "meeting.wav")
    (tmp_path / "in.srt").write_text(SRT)
    flags = ["--encoder", tiny["encoder"], "--vad", tiny["vad"], "--jobs", 1]
    return lambda *words, **options: run("diarize", *words, *flags, **options)


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright")
    if not find_chromium():
        pytest.skip("needs Chromium: install it, or set QEMSPEECH_BROWSER to its path")
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a page offline. A script's error or a request for anything else fails the test."""
    faults = []
    with browser.new_context(offline=True) as context:

        def visit(path):
            page, address = context.new_page(), Path(path).absolute().as_uri()
            page.on("pageerror", faults.append)
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("request", lambda each: each.url.startswith((address, "blob:", "data:")) or faults.append(each.url))
            page.goto(address)
            until(page, "audio.readyState > 0")
            return page

        yield visit
    assert faults == []


@pytest.fixture
def page_of(tiny, tmp_path, monkeypatch):
    """A page of given turns."""
    monkeypatch.chdir(tmp_path)

    def page_of(spans, cues=(), file="meeting.wav", seconds=23):
        recording = Recording(meeting()[: seconds * RATE].astype(np.float32), False, name=file)
        commands = Commands(None, Encoder.find(tiny["encoder"]), Detector.find(tiny["vad"]))
        write_page(tmp_path / "page.html", recording, as_transcript(spans, cues), file, commands)
        return tmp_path / "page.html"

    return page_of


def until(page, condition):
    page.wait_for_function(f"() => {condition}")


def data_of(path):
    return json.loads(Path(path).read_text("utf-8").partition('id="data">')[2].partition("</script>")[0])


def in_a_shell(command, folder, stand_in):
    script = f'qemspeech() {{ {shlex.quote(sys.executable)} {stand_in} "$@"; }}\n{command}'
    variables = os.environ | {"PYTHONPATH": str(Path(qemspeech.__file__).parent.parent)}
    return subprocess.run(["bash", "-c", script], cwd=folder, env=variables, capture_output=True, check=True).stdout


def test_the_sound_is_on_the_files_own_clock():
    samples = np.zeros(4 * RATE, np.float32)
    samples[RATE : RATE + 1600] = samples[3 * RATE : 3 * RATE + 1600] = 0.1 * np.sin(np.arange(1600) / 3)
    heard = read_recording(as_mp3(Recording(samples, False, gaps=(Gap(0, 1.5), Gap(2, 40)))))
    loud = np.flatnonzero(np.abs(heard.samples) > 0.4) / RATE
    # PyAV 19.1 writes the encoder's delay 529 samples short, so all plays 33 ms late. Turns are coarser.
    assert loud[0] == pytest.approx(2.5, abs=0.05)
    assert [loud[-1] - loud[0], heard.seconds - loud[0]] == pytest.approx([42.1, 43], abs=0.01)


def test_subtitles_get_their_speakers(diarize, tiny):
    result = diarize("meeting.wav", "--subtitles", "in.srt", "--output", "new/out.srt", "--speakers", 2, "--json")
    assert json.loads(result.stdout.splitlines()[0])["label"] == "speaker-1" and "Wrote new/out.srt" in result.stderr
    expected = SRT.replace("Hello", "speaker-1: Hello").replace("Good", "speaker-2: Good")
    qemspeech.diarize((meeting(), RATE), subtitles="in.srt", output="again.srt", speakers=2, jobs=1, **tiny)
    assert Path("new/out.srt").read_text() == Path("again.srt").read_text() == expected


def test_strangers_on_two_channels_are_two_people(diarize):
    sides = np.zeros((11 * RATE, 2))
    sides[: 5 * RATE, 0], sides[6 * RATE :, 1] = said("A", 5), said("B", 5)
    soundfile.write("call.wav", sides, RATE)
    words = "call.wav --channel each --speakers 1 --subtitles in.srt --output out.txt --html page.html"
    assert not diarize(*words.split()).exit_code
    assert "speaker-2: Good morning." in Path("out.txt").read_text()
    data = data_of("page.html")
    assert "--channel 2" in data["voices"][1]["flags"] and [cue[2] for cue in data["cues"]] == [0, 1]


def test_silence_gives_subtitles_with_no_names_and_a_warning(diarize):
    soundfile.write("silence.wav", np.zeros(RATE), RATE)
    result = diarize("silence.wav", "--subtitles", "in.srt", "--output", "out.srt", "--html", "page.html")
    assert "2 of its 2 cues get no speaker" in result.stderr and Path("out.srt").read_text() == SRT
    assert data_of("page.html")["turns"] == [] and not Path("page.rttm").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--subtitles in.srt", "needs --output"),
        ("--output out.srt", "with --subtitles"),
        ("--subtitles in.srt --output ./in.srt", "would replace in.srt"),
        ("--subtitles in.srt --output link.srt", "would replace meeting.wav"),
        ("--subtitles in.srt --output out.docx", "Use .srt, .vtt, .json, .txt"),
        ("--subtitles none.srt --html page.html", "none.srt: can't be read"),
        ("--html meeting.wav", "would replace meeting.wav"),
        ("--html in.srt", "ending in .html"),
        ("--html in.srt/page.html", "can't be written"),
        ("meeting.wav --html page.html", "one recording at a time"),
    ],
)
def test_mistakes_are_refused_before_the_slow_work(diarize, monkeypatch, tmp_path, words, message):
    monkeypatch.delattr(Diarizer, "diarize")
    os.link("meeting.wav", "link.srt")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = diarize("meeting.wav", *words.split())
    assert result.exit_code and message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_rttm_file_is_ever_replaced(page_of):
    Path("page.rttm").write_text("someone's annotation")
    names = [data_of(page_of(spans, seconds=1))["voices"][0]["flags"] for spans in (TURNS, TURNS[1:], TURNS)]
    assert [Path(shlex.split(each)[1]).name for each in names] == ["page-2.rttm", "page-3.rttm", "page-2.rttm"]
    assert Path("page.rttm").read_text() == "someone's annotation"


def test_the_commands_name_a_model_that_can_take_the_voices(tiny, page_of, paper_model, robust_model):
    tools = Encoder.find(tiny["encoder"]), Detector.find(tiny["vad"])
    Path("results").mkdir()
    Path("results/model.npz").write_bytes(paper_model.read_bytes())
    new = {"model": Path("voices.npz").absolute(), "preset": "neural", "encoder": str(tiny["encoder"])}
    assert Commands(None, *tools).flags()[0] == new
    assert Commands(qemspeech.load_model(robust_model), *tools).flags()[0] == {"model": robust_model}


def test_a_pipe_gets_its_sound_too(tiny, tmp_path):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    pipe = Pipe(write_meeting(tmp_path / "meeting.wav").read_bytes())
    qemspeech.diarize(pipe, html=tmp_path / "page.html", jobs=1, **tiny)
    data = data_of(tmp_path / "page.html")
    assert (data["path"], data["seconds"]) == ("-", 23) and data["turns"]


def test_the_pasted_command_enrols_that_voice(diarize, visit, tmp_path):
    file, name = Path("meeting.wav").rename("it's $a\n`b`.wav"), "-O'Neil $(touch hacked)"
    result = diarize(file, "--speakers", 2, "--html", "the pages/a.html")
    assert "a.rttm, the turns that the page's commands read" in result.stderr
    page = visit("the pages/a.html")
    page.get_by_label("Name for speaker-2").fill(name)
    page.context.grant_permissions(["clipboard-read"])
    page.get_by_role("button", name="Copy").click()
    page.get_by_role("button", name="Copied").wait_for()
    in_a_shell(page.evaluate("navigator.clipboard.readText()"), tmp_path / "the pages", "-m qemspeech")
    model = qemspeech.load_model()
    assert model.names == [name] and model.settings.preset == "neural"
    starts = [float(clip.label.rpartition("@")[2].partition("-")[0]) for clip in model.clips_of(name)]
    assert starts == pytest.approx([6.2, 17.2], abs=0.6)


@pytest.mark.parametrize("shell", ["cmd", "powershell"])
def test_on_windows_a_name_is_quoted_as_remedies_are(page_of, visit, monkeypatch, shell):
    for module in "support.console", "editor.page":
        monkeypatch.setattr(f"qemspeech.{module}.shell_in_use", lambda: shell)
    page = visit(page_of([(0, 1, "speaker-1")], [], "a.wav"))
    for name in "Ann", "Ann O'Neil", "王芳", "Ke$ha's", "%PATH%", 'Ann "Jo"', "a\\":
        page.locator("input").fill(name)
        assert page.locator(".command code").text_content().startswith(f"qemspeech enroll {shell_word(name)} ")


def test_hostile_names_stay_text_on_the_page_and_in_the_shell(page_of, visit, tmp_path):
    spans = [(at, at + 1, name) for at, name in enumerate(HOSTILE)]
    cues = [Segment(start, end, name, label=name) for start, end, name in spans]
    page = visit(page_of(spans, cues, file := "<img src=x onerror=window.hacked=1> '.wav"))
    assert page.locator("h1").text_content() == file
    for selector in "#names .name", "#voices .name", "#transcript .name", "#transcript p":
        assert page.locator(selector).all_text_contents() == HOSTILE
    for field, name in zip(page.locator("input").all(), reversed(HOSTILE), strict=True):
        field.fill(name)
    commands = "\n".join(page.locator(".command code").all_text_contents())
    printed = in_a_shell(commands, tmp_path, "-Sc 'import json, sys; print(json.dumps(sys.argv[1:]))'").splitlines()
    for words, name in zip(map(json.loads, printed), reversed(HOSTILE), strict=True):
        assert (words[-2:] if name.startswith("-") else words[1:3]) == [name, str(tmp_path / file)]
        assert f" {words[words.index('--label') + 1]} " in Path("page.rttm").read_text("utf-8")
    assert page.evaluate("window.hacked") is None and not page.locator("img").count() and not Path("hacked").exists()
    page.locator("input").first.fill("Unknown")
    assert page.locator(".refusal").first.is_visible() and page.locator(".command").first.is_hidden()


def test_turns_play_by_mouse_and_by_keyboard(page_of, visit):
    page = visit(page_of([(1, 1.3, "A"), (5, 5.3, "B"), (9, 9.3, "A"), (15, 15.3, "A")], [Segment(20, 20.3, "Bye")]))
    played = "Array.from({length: audio.played.length}, (_, at) => [audio.played.start(at), audio.played.end(at)])"

    def plays(*starts):
        until(page, f"audio.paused && !audio.seeking && audio.played.length == {len(starts)}")
        spans = np.array(page.evaluate(played))
        assert spans[:, 0] == pytest.approx(starts, abs=0.05) and (spans[:, 1] > spans[:, 0] + 0.25).all()

    page.get_by_role("button", name="0:05 to 0:05").click()
    plays(5)
    for key in "Shift+Tab", "ArrowRight", "Enter":
        page.keyboard.press(key)
    plays(5, 9)
    for key in "Tab", "Tab", "Space":  # past the other lane, to the first Listen button
        page.keyboard.press(key)
    plays(1, 5, 9, 15)
    for key in "Tab", "A", "l":
        page.keyboard.press(key)
    assert page.locator("#names .name").all_text_contents() == ["Al", "B"]
    page.get_by_role("button", name="0:20").press("Enter")
    plays(1, 5, 9, 15, 20)


def test_four_hours_fit_a_narrow_screen_in_light_and_dark(page_of, visit, monkeypatch):
    monkeypatch.setattr(Recording, "original_time", lambda *_: 4 * 3600)  # without encoding that much sound
    spans = [(3 * at, 3 * at + 2.5, f"a rather long name, number {at % 8}") for at in range(4800)]
    page = visit(page_of(spans, [Segment(start, end, "Words.", label=name) for start, end, name in spans], seconds=1))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.locator("#summary").text_content() == "4:00:00 · 8 voices · 4800 turns"
    assert page.locator("#voices .time").first.text_content() == "25:00 · 13% · 600 turns"
    assert page.locator("#lanes [tabindex='0'], #transcript [tabindex='0']").count() == 9
    page.evaluate("for (let step = 0; step < 7; step++) document.querySelector('#zoom-in').click()")
    page.locator(".turn").first.press("End")
    last = page.locator(":focus")
    box = last.bounding_box()
    assert last.get_attribute("title") == "3:59:36 to 3:59:38" and box["width"] > 20 and 0 < box["x"] < 360
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for scheme, colour in ("light", "rgb(255, 255, 255)"), ("dark", "rgb(20, 23, 27)"):
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == colour
