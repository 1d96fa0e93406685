"""The kinds of pretrained model, and the files that each knows by name."""

from typing import NamedTuple

INSTALL = 'In a clone, run: pip install ".[neural]"'


class Published(NamedTuple):
    """A file on the Hugging Face hub."""

    repository: str
    revision: str
    filename: str
    sha256: str

    @property
    def address(self) -> str:
        return f"https://huggingface.co/{self.repository}/resolve/{self.revision}/{self.filename}"


class Kind(NamedTuple):
    noun: str
    flag: str
    variable: str
    default: str
    accepted: str

    @property
    def remedy(self) -> str:
        return f"Give {self.accepted} with `{self.flag} FILE`, or use `{self.flag} {self.default}`."


ENCODER = Kind("speaker encoder", "--encoder", "QEMSPEECH_ENCODER", "campplus", "a 3D-Speaker or WeSpeaker ONNX file")
DETECTOR = Kind("speech detector", "--vad", "QEMSPEECH_VAD", "silero", "an ONNX file of Silero VAD 5 or 6")
SEGMENTER = Kind(
    "segmenter", "--segmenter", "QEMSPEECH_SEGMENTER", "pyannote", "an ONNX file of pyannote's segmentation-3.0"
)

PUBLISHED = {
    ENCODER: {
        "campplus": Published(
            "csukuangfj/speaker-embedding-models",
            "0743f301363dec56491a490f6d6cbc9d67f9a3bf",
            "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx",
            "aa3cfc16963a10586a9393f5035d6d6b57e98d358b347f80c2a30bf4f00ceba2",
        ),
    },
    DETECTOR: {
        "silero": Published(
            "istupakov/silero-vad-onnx",
            "b3e3ee3cce4c11ceb63b1a0b229d916069c1ddf6",
            "silero_vad.onnx",
            "1a153a22f4509e292a94e67d6f9b85e8deb25b4988682b7e174c65279d8788e3",
        ),
    },
    SEGMENTER: {
        "pyannote": Published(
            "csukuangfj/sherpa-onnx-pyannote-segmentation-3-0",
            "9403a6902bb58e3d5ae8c7e77c3422de279db2e0",
            "model.onnx",
            "220ad67ca923bef2fa91f2390c786097bf305bceb5e261d4af67b38e938e1079",
        ),
    },
}
