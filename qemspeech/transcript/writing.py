"""The formats that a transcript can be written in."""

from collections.abc import Callable
from typing import NamedTuple

from qemspeech.transcript.document import Transcript, as_json
from qemspeech.transcript.formats.elan import write_eaf
from qemspeech.transcript.formats.praat import write_textgrid
from qemspeech.transcript.formats.prose import write_plain, write_word
from qemspeech.transcript.formats.rttm import write_rttm
from qemspeech.transcript.formats.subtitles import write_srt, write_vtt
from qemspeech.transcript.formats.tables import write_audacity, write_csv


class Format(NamedTuple):
    suffix: str
    write: Callable[[Transcript], str | bytes]

    def encode(self, transcript: Transcript) -> bytes:
        content = self.write(transcript)
        return content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")


FORMATS = {
    "rttm": Format(".rttm", write_rttm),
    "srt": Format(".srt", write_srt),
    "vtt": Format(".vtt", write_vtt),
    "txt": Format(".txt", write_plain),
    "csv": Format(".csv", write_csv),
    "docx": Format(".docx", write_word),
    "eaf": Format(".eaf", write_eaf),
    "textgrid": Format(".TextGrid", write_textgrid),
    "audacity": Format(".labels.txt", write_audacity),
    "json": Format(".json", lambda transcript: as_json(transcript.to_dict())),
}
