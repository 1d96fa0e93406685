"""The manual's picture of the page: `python -m benchmarks.picture docs/guide/page.png`.

It needs the `test` extra, Chromium, and espeak-ng, which speaks the meeting.
"""

import io
import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

import qemspeech
from benchmarks.browser import chromium

VOICES = "en-us+f3", "en-gb+m3"
LINES = [
    (0, "Good morning. Shall we start with the library roof? The builders want an answer by Friday."),
    (1, "I have two quotes now. The cheaper one leaves out the gutters, so they are closer than they look."),
    (0, "And which of them could finish before the winter?"),
    (1, "Only the second. They can start in three weeks, and they need about a month of dry weather."),
    (0, "Then we close the reading room for that month. Please accept it, and send everyone the dates."),
]
PAUSE = 0.6


def write_meeting(folder: Path) -> None:
    pieces, segments, now = [], [], 0.0
    for voice, text in LINES:
        wave = subprocess.run(["espeak-ng", "--stdout", "-v", VOICES[voice], text], capture_output=True, check=True)
        samples, rate = soundfile.read(io.BytesIO(wave.stdout))
        pieces += [samples, np.zeros(round(PAUSE * rate))]
        segments.append({"start": now, "end": now + len(samples) / rate, "text": text})
        now += len(samples) / rate + PAUSE
    soundfile.write(folder / "monday.wav", np.concatenate(pieces), rate)
    (folder / "monday.json").write_text(json.dumps({"segments": segments}))


def main(picture: str) -> None:
    with TemporaryDirectory() as scratch, chromium() as browser:
        folder = Path(scratch)
        write_meeting(folder)
        html = folder / "monday.html"
        qemspeech.diarize(folder / "monday.wav", subtitles=folder / "monday.json", html=html)
        # An example's paths in place of this computer's.
        text = re.sub(r' --(encoder|vad) [^ "]+', "", html.read_text("utf-8")).replace(scratch, "/talks")
        html.write_text(re.sub(r'--model [^ "]+', "--model /talks/results/model.npz", text), "utf-8")
        page = browser.new_page(viewport={"width": 980, "height": 920})
        page.goto(html.as_uri())
        page.locator("#voices input").first.fill("Alice")
        page.evaluate("document.querySelector('audio').currentTime = 8")
        page.wait_for_selector("#transcript [aria-current]")
        page.wait_for_timeout(1000)  # for the player's own animation
        page.screenshot(path=picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
