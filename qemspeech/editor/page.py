"""Putting the page together. Names and text reach it only as JSON, and its script shows them only as text."""

import base64
import hashlib
import json
import os
from importlib.resources import files
from itertools import count
from pathlib import Path
from string import Template
from typing import Any

from qemspeech.audio.decoding.recording import Recording
from qemspeech.editor.commands import Commands, as_words
from qemspeech.editor.sound import as_mp3
from qemspeech.support.console import printable, shell_in_use, shell_word
from qemspeech.support.files import atomic_write, write_text
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.rttm import label_fields, write_rttm

_PIECE = 3 * 2**18  # bytes of sound in one element, so that a browser never holds it all as one string


def write_page(
    path: Path, recording: Recording, transcript: Transcript, file: str | None, commands: Commands
) -> Path | None:
    """Write the page, and beside it the RTTM file that its commands name. Returns that file, if there are turns.

    `file` is the recording's path, if it has one.
    """
    flags, next_flags = commands.flags()
    turns, cues = transcript.turns, transcript.segments
    voices = {voice: index for index, voice in enumerate(dict.fromkeys((each.label, each.channel) for each in turns))}
    labels = label_fields(speaker.label for speaker in transcript.speakers)
    lanes: dict[tuple[str | None, int | None], int] = {(label, None): lane for (label, _), lane in voices.items()}
    lanes.update(voices.items())
    source = os.path.abspath(file) if file else "-"  # noqa: PTH100 (a link keeps its own name)
    lines = write_rttm(transcript, Path(file or "stream").stem, labels)
    sound, rttm = as_mp3(recording), _place_beside(path, lines) if turns else None
    channels = {channel for _, channel in voices}
    data = {
        "title": printable(Path(recording.name).name),
        "seconds": recording.original_time(recording.seconds),
        "shell": shell_in_use(),
        "path": shell_word(source),
        "next": f"qemspeech diarize NEXT-RECORDING {as_words(next_flags)}",
        "voices": [
            {
                "label": label,
                "channel": channel if len(channels) > 1 else None,
                "flags": as_words({"turns": rttm, "label": labels[label], "channel": channel, **flags}),
            }
            for label, channel in voices
        ],
        "turns": [[each.start, each.end, voices[each.label, each.channel]] for each in turns],
        "cues": [[each.start, each.end, lanes.get((each.label, each.channel)), each.text] for each in cues],
    }
    with atomic_write(path) as stream:
        stream.write(_markup(data).encode())
        for at in range(0, len(sound), _PIECE):
            stream.write(b'<script type="audio/mpeg">%b</script>\n' % base64.b64encode(sound[at : at + _PIECE]))
        if rttm and not rttm.exists():  # last, so that a page which fails leaves none behind
            stream.flush()
            write_text(rttm, lines)
    return rttm


def _markup(data: dict[str, Any]) -> str:
    static = files(__package__) / "static"
    page, style, script = ((static / f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js"))
    return Template(page).substitute(
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _place_beside(page: Path, rttm: str) -> Path:
    """No file is replaced: it may be someone's annotation, or the one that an earlier page's commands name."""
    for number in count(1):
        path = page.absolute().with_name(f"{page.stem}{f'-{number}' * (number > 1)}.rttm")
        if not os.path.lexists(path):
            break
        if path.is_file() and os.access(path, os.R_OK) and path.read_bytes() == rttm.encode():
            break
    return path
