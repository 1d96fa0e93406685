"""Putting the page together. Names and text reach it only as JSON, and its script shows them only as text."""

import base64
import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import count
from pathlib import Path
from string import Template
from typing import Any

from qemspeech.audio.decoding.recording import Recording
from qemspeech.corpus.rttm import as_field
from qemspeech.diarization.rttm import rttm as rttm_line
from qemspeech.diarization.speaker_turns import SpeakerTurn
from qemspeech.diarization.subtitles.cues import Cue
from qemspeech.editor.commands import Commands, as_words
from qemspeech.editor.sound import as_mp3
from qemspeech.support.console import printable, shell_word
from qemspeech.support.files import atomic_write, write_text

_PIECE = 3 * 2**18  # bytes of sound in one element, so that a browser never holds it all as one string


def write_page(
    path: Path,
    recording: Recording,
    turns: Sequence[SpeakerTurn],
    cues: Sequence[Cue],
    file: str | None,
    commands: Commands,
) -> Path | None:
    """Write the page, and beside it the RTTM file that its commands name. Returns that file, if there are turns.

    `file` is the recording's path, if it has one.
    """
    flags, next_flags = commands.flags()
    voices = {voice: index for index, voice in enumerate(dict.fromkeys((each.label, each.channel) for each in turns))}
    labels = _as_fields([label for label, _ in voices])
    source = os.path.abspath(file) if file else "-"  # noqa: PTH100 (a link keeps its own name)
    recording_id = as_field(Path(file or "stream").stem)
    lines = [rttm_line(replace(each, label=labels[each.label]), recording_id) + "\n" for each in turns]
    sound, rttm = as_mp3(recording), _saved_beside(path, "".join(lines)) if turns else None
    channels = {channel for _, channel in voices}
    data = {
        "title": printable(Path(recording.name).name),
        "seconds": recording.original_time(recording.seconds),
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
        "cues": [[each.start, each.end, voices.get((each.label or "", each.channel)), each.text] for each in cues],
    }
    with atomic_write(path) as stream:
        stream.write(_markup(data).encode())
        for at in range(0, len(sound), _PIECE):
            stream.write(b'<script type="audio/mpeg">%b</script>\n' % base64.b64encode(sound[at : at + _PIECE]))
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


def _as_fields(labels: Sequence[str]) -> dict[str, str]:
    """Each label as RTTM can hold it. "Ann Lee" and "Ann_Lee" stay two people."""
    fields: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        fields[label] = as_field(label).replace("<NA>", "NA")
        while list(fields.values()).count(fields[label]) > 1:
            fields[label] += "_"
    return fields


def _saved_beside(page: Path, rttm: str) -> Path:
    """No file is replaced: it may be someone's annotation, or the one that an earlier page's commands name."""
    for number in count(1):
        path = page.absolute().with_name(f"{page.stem}{f'-{number}' * (number > 1)}.rttm")
        if not os.path.lexists(path):
            write_text(path, rttm)
            break
        if path.is_file() and os.access(path, os.R_OK) and path.read_bytes() == rttm.encode():
            break
    return path
