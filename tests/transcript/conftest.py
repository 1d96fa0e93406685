import json

import pytest

import qemspeech
from qemspeech.transcript.attribution import add_text
from qemspeech.transcript.writing import FORMATS
from tests.meeting import as_transcript

TURNS = [(0, 2, "Ann"), (2, 4, "Bob")]


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """A transcript from text, bytes or JSON values, by way of a file."""
    folder = tmp_path_factory.mktemp("transcripts")

    def read(content, name="in.txt", saved_as="utf-8", **options):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode(saved_as))
        return qemspeech.read_transcript(folder / name, **options)

    return read


@pytest.fixture(scope="session")
def convert(read):
    """What `diarize --subtitles` makes of a file: its text in a format, or else each segment's main fields."""

    def convert(content, to=None, turns=TURNS, **options):
        transcript = add_text(as_transcript(turns), read(content, **options))
        if to:
            return FORMATS[to].write(transcript)
        return [(each.start, each.end, each.label, each.text) for each in transcript.segments]

    return convert
