"""Recordings as features, with a cache."""

import hashlib
import os
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.decode import Source, decode, opened
from qemspeech.audio.mfcc import librosa_features, paper_features
from qemspeech.audio.speech import require_speech, speech_features
from qemspeech.audio.tidy import trimmed, without_offset
from qemspeech.errors import QemSpeechError
from qemspeech.files import atomic_write

FRONT_ENDS = {"paper": paper_features, "librosa": librosa_features, "robust": speech_features}
CACHE_VERSION = 2  # raise it when the decoder, a front end or the layout of an entry changes
_ENTRY = struct.Struct("<I?16sc")  # columns, narrowband, fingerprint, dtype


@dataclass(frozen=True)
class Clip:
    """`sha256` is of the file. `fingerprint` is of its sound, so it survives a lossless conversion."""

    features: Array
    narrowband: bool
    sha256: str
    fingerprint: str
    centred: Array | None = None  # under `tidy`, the features without the DC offset, if there is one


def load_clip(source: Source, front_end: str, cache: Path | None = None, *, tidy: bool = False) -> Clip:
    """`tidy` trims digital silence from the ends and refuses steady sounds. It is never cached."""
    with opened(source) as stream:
        if cache is None or tidy:
            return _compute(stream, front_end, None, tidy)
        digest = sha256_of(stream)
        entry = cache / f"{front_end}-{CACHE_VERSION}" / digest
        clip = _read_entry(entry, digest)
        if clip is None:
            clip = _compute(stream, front_end, digest)
            _write_entry(entry, clip)
        return clip


def sha256_of(stream: IO[bytes]) -> str:
    stream.seek(0)
    digest = hashlib.sha256()
    while data := stream.read(2**20):
        digest.update(data)
    return digest.hexdigest()


def cache_folder(default: Path | None) -> Path:
    """QEMSPEECH_CACHE, else `default`, else the user's cache folder."""
    if chosen := os.environ.get("QEMSPEECH_CACHE") or default:
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("qemspeech")


def _compute(stream: IO[bytes], front_end: str, digest: str | None, tidy: bool = False) -> Clip:
    recording = decode(stream)
    samples = trimmed(recording.samples) if tidy else recording.samples
    centred = None
    if tidy:
        require_speech(samples)
        centred = without_offset(samples)
    return Clip(
        features=FRONT_ENDS[front_end](samples),
        narrowband=recording.narrowband,
        sha256=digest or sha256_of(stream),
        fingerprint=hashlib.sha256(samples[::16].tobytes()).hexdigest()[:32],
        centred=None if centred is None else FRONT_ENDS[front_end](centred),
    )


def _write_entry(path: Path, clip: Clip) -> None:
    features = np.ascontiguousarray(clip.features)
    head = _ENTRY.pack(
        features.shape[1],
        clip.narrowband,
        bytes.fromhex(clip.fingerprint),
        features.dtype.char.encode(),
    )
    body = head + features.tobytes()
    # A cache that can't be written only costs time.
    with suppress(QemSpeechError), atomic_write(path, durable=False) as stream:
        stream.write(_checksum(clip.sha256, body) + body)


def _read_entry(path: Path, digest: str) -> Clip | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[4:]
    if data[:4] != _checksum(digest, body):
        return None
    columns, narrowband, fingerprint, dtype = _ENTRY.unpack_from(body)
    features = np.frombuffer(body[_ENTRY.size :], dtype.decode()).reshape(-1, columns)
    return Clip(features, narrowband, digest, fingerprint.hex())


def _checksum(digest: str, body: bytes) -> bytes:
    return zlib.crc32(body, zlib.crc32(digest.encode())).to_bytes(4, "little")
