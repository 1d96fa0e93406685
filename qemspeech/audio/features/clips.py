"""Recordings as features, with a cache."""

import hashlib
import math
import os
import struct
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from qemspeech.audio.decoding.callbacks import Window
from qemspeech.audio.decoding.decode import MIN_SECONDS, checked, decode, headerless_format, require_channel_number
from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.decoding.sources import Opened, Samples, Source, name_of, named_errors, opened
from qemspeech.audio.features.mfcc import librosa_features, paper_features
from qemspeech.audio.features.speech import speech_features
from qemspeech.audio.features.tidy import trim_silence, without_offset
from qemspeech.audio.features.vad import require_speech
from qemspeech.errors import AudioError
from qemspeech.support.arrays import Array
from qemspeech.support.files import write_disposable
from qemspeech.support.notes import report

T = TypeVar("T")
Span: TypeAlias = tuple[float, float]

CACHE_VERSION = 5  # raise it when the decoder, a front end or the layout of an entry changes
OVERSHOOT = 0.5  # seconds by which a span may pass the end without a warning
_ENTRY = struct.Struct("<I?16scI")  # columns, narrowband, fingerprint, dtype, bytes of notes


class FrontEnd(NamedTuple):
    """Samples to features. `name` keys the cache, and `frames` counts the frames that some features stand for."""

    name: str
    features: Callable[[Array], Array]
    narrowband_features: Callable[[Array], Array] | None = None  # if 8 kHz audio is treated otherwise
    frames: Callable[[Array], int] = len


_BUILT_IN = {"paper": paper_features, "librosa": librosa_features, "robust": speech_features}
FRONT_ENDS = {name: FrontEnd(name, features) for name, features in _BUILT_IN.items()}


@dataclass(frozen=True)
class Clip:
    """`sha256` is of the file, and of the channel or span if one was chosen. `fingerprint` is of the sound, so it
    survives a lossless conversion. `notes` are the warnings that loading it gave, without the file's name.
    """

    features: Array
    narrowband: bool
    sha256: str = ""
    fingerprint: str = ""
    centred: Array | None = None  # under `tidy`, the features without the DC offset, if there is one
    notes: tuple[str, ...] = ()
    frames: int = 0  # of speech, as the front end counts them


def load_clip(
    source: Source,
    front_end: FrontEnd | str,
    cache: Path | None = None,
    *,
    tidy: bool = False,
    channel: int | None = None,
    or_mono: bool = False,
) -> Clip:
    """The features of a recording, or of one channel (counted from 1). Warns of its notes.

    `tidy` trims digital silence from the ends and refuses steady sounds. It is never cached. `or_mono` takes a mono
    recording as it is, whatever the channel.
    """
    (outcome,) = load_spans(
        source, front_end, cache, [None], lambda clip: clip, tidy=tidy, channel=channel, or_mono=or_mono
    )
    if isinstance(outcome, AudioError):
        raise outcome
    return outcome


def load_spans(
    source: Source,
    front_end: FrontEnd | str,
    cache: Path | None,
    spans: Sequence[Span | None],
    use: Callable[[Clip], T],
    *,
    tidy: bool = False,
    channel: int | None = None,
    or_mono: bool = False,
) -> list[T | AudioError]:
    """`use` of each span's clip, or that span's own error. The source is decoded at most once."""
    require_channel_number(channel)
    front_end = FRONT_ENDS[front_end] if isinstance(front_end, str) else front_end
    name, folder = name_of(source), None if cache is None or tidy else cache / f"{front_end.name}-{CACHE_VERSION}"
    with opened(source) as held:
        # Without a cache, a file that will be refused isn't hashed first.
        recording = None if folder else decode(held, channel, MIN_SECONDS, or_mono=or_mono)
        size, whole = _size_of(held), sha256_of(held)
        digests = [_digest_of_part(whole, headerless_format(held), channel, span) for span in spans]
        cached = [_read_entry(folder / digest, digest) if folder else None for digest in digests]
        if recording is None and not all(cached):
            recording = decode(held, channel, MIN_SECONDS, or_mono=or_mono)
        if _size_of(held) != size:  # it is still being written, so the hash isn't of this sound
            folder = None
    outcomes: list[T | AudioError] = []
    for span, digest, clip in zip(spans, digests, cached, strict=True):
        try:
            if clip is None:
                assert recording is not None
                with named_errors(name if span is None else f"{name}, {span[0]:g} to {span[1]:g} s"):
                    clip = _compute(recording if span is None else _cut(recording, *span), front_end, digest, tidy)
                if folder:
                    _write_entry(folder / digest, clip)
            report(name, clip.notes)
            outcomes.append(use(replace(clip, frames=front_end.frames(clip.features))))
        except AudioError as error:
            outcomes.append(AudioError(str(error)))  # without the traceback, which holds the samples
    return outcomes


def sha256_of(held: Opened) -> str:
    """The hash of a file's bytes, or of samples and their rate."""
    digest = hashlib.sha256()
    if isinstance(held, Recording):
        digest.update(np.ascontiguousarray(held.samples).data)
    elif isinstance(held, Samples):
        digest.update(f"{held.rate} {held.values.dtype.str} {held.values.shape}".encode())
        for at in range(0, len(held.values), 2**18):
            digest.update(held.values[at : at + 2**18].tobytes())
    else:
        file = Window(held)
        while data := file.read(2**20):
            digest.update(data)
    return digest.hexdigest()


def cache_folder(default: Path | None) -> Path:
    """QEMSPEECH_CACHE, else `default`, else the user's cache folder."""
    if chosen := os.environ.get("QEMSPEECH_CACHE") or default:
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("qemspeech")


def _size_of(held: Opened) -> int | None:
    return None if isinstance(held, Recording | Samples) else Window(held).size


def _digest_of_part(whole: str, headerless: object, channel: int | None, span: Span | None) -> str:
    if headerless is None and channel is None and span is None:
        return whole
    return hashlib.sha256(f"{whole} {headerless} {channel} {span and list(map(float, span))}".encode()).hexdigest()


def _cut(recording: Recording, start: float, end: float) -> Recording:
    """A negative or infinite `end` is the recording's own."""
    length, end = recording.original_time(recording.seconds), math.inf if end < 0 else end
    if not 0 <= start < min(end, length):
        raise AudioError(f"no such part of a recording of {length:.2f} s. Correct the start and the end.")
    part = checked(recording.between(start, end))
    if length + OVERSHOOT < end < math.inf:
        note = f"it ends at {length:.2f} s, before the end of the part from {start:g} to {end:g} s. Check the times."
        return replace(part, notes=(*part.notes, note))
    return part


def _compute(recording: Recording, front_end: FrontEnd, digest: str, tidy: bool) -> Clip:
    samples = trim_silence(recording.samples) if tidy else recording.samples
    centred = None
    if tidy:
        require_speech(samples)
        centred = without_offset(samples)
    features = (front_end.narrowband_features if recording.narrowband else None) or front_end.features
    return Clip(
        features=features(samples),
        narrowband=recording.narrowband,
        sha256=digest,
        fingerprint=hashlib.sha256(samples[::16].copy().data).hexdigest()[:32],
        centred=None if centred is None else features(centred),
        notes=recording.notes,
    )


def _write_entry(path: Path, clip: Clip) -> None:
    features, notes = np.ascontiguousarray(clip.features), "\n".join(clip.notes).encode()
    head = _ENTRY.pack(
        features.shape[1],
        clip.narrowband,
        bytes.fromhex(clip.fingerprint),
        features.dtype.char.encode(),
        len(notes),
    )
    body = b"".join([head, notes, features.data])
    with suppress(OSError):  # a cache that can't be written only costs time
        write_disposable(path, _checksum(clip.sha256, body) + body)


def _read_entry(path: Path, digest: str) -> Clip | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[4:]
    if data[:4] != _checksum(digest, body):
        return None
    columns, narrowband, fingerprint, dtype, note_bytes = _ENTRY.unpack_from(body)
    notes = body[_ENTRY.size : _ENTRY.size + note_bytes].decode().splitlines()
    features = np.frombuffer(body[_ENTRY.size + note_bytes :], dtype.decode()).reshape(-1, columns)
    return Clip(features, narrowband, digest, fingerprint.hex(), notes=tuple(notes))


def _checksum(digest: str, body: bytes) -> bytes:
    return zlib.crc32(body, zlib.crc32(digest.encode())).to_bytes(4, "little")
