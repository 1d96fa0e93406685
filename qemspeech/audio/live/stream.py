"""Reading a stream or a file as it comes, where the other readers first copy it to its end."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from qemspeech.audio.decoding import tags
from qemspeech.audio.decoding.callbacks import Guard, Window, watch
from qemspeech.audio.decoding.damage import CLOCK_RESTART, JITTER
from qemspeech.audio.decoding.decode import headerless_format
from qemspeech.audio.decoding.ffmpeg import float_blocks, is_default, open_container
from qemspeech.audio.decoding.readers import Undecodable, read_samples
from qemspeech.audio.decoding.recording import RATE, Recording
from qemspeech.audio.decoding.sources import Samples, Source, opened
from qemspeech.audio.decoding.survey import packets
from qemspeech.audio.live.pipe import Pipe
from qemspeech.audio.live.steps import Block
from qemspeech.audio.live.wave import header_of, wave_blocks
from qemspeech.errors import AudioError
from qemspeech.support import file_kinds as formats

Warn: TypeAlias = Callable[[str], None]

HEAD_BYTES = 256
PROGRAM_STREAM = b"\0\0\x01\xba"  # MPEG's, which lists no tracks: its sound is found only by reading on
CONVERT = "Pipe in a WAV, as from `ffmpeg -i FILE -f wav -`."
DAMAGED = "part of its sound is missing or damaged, and was passed over."


def stream_blocks(source: Source, warn: Warn) -> Iterator[Block]:
    """The sound of any source, of any length. `warn` may be given the same note many times."""
    if isinstance(source, str | os.PathLike):
        with Path(source).open("rb") as file:
            yield from _read(file, warn)
    elif hasattr(source, "read"):
        yield from _read(source, warn)
    else:
        with opened(source) as held:
            if isinstance(held, Recording):
                yield Block(held.samples[:, None], RATE)
            elif isinstance(held, Samples):
                yield from (Block(chunk.samples, chunk.rate) for chunk in read_samples(held))
            else:
                yield from _read(held, warn)


def _read(stream: Any, warn: Warn) -> Iterator[Block]:
    if getattr(stream, "closed", False) or isinstance(stream, io.TextIOBase):
        raise AudioError("the stream is closed, or in text mode. Open it with 'rb'.")
    if hasattr(stream, "isatty") and stream.isatty():
        raise AudioError("this is a terminal, not audio. Pipe a recording in, or leave out `-` to use a microphone.")
    start = stream.tell() if hasattr(stream, "seekable") and stream.seekable() else None
    pipe = Pipe(stream)
    if len(tag := pipe.peek(10)) == 10 and tag.startswith(b"ID3") and max(tag[3], *tag[6:]) < 128:
        pipe.skip(tags.id3_length(tag))
    head = pipe.peek(HEAD_BYTES)
    _require_audio(head)
    if header := header_of(pipe):
        while header:
            yield from wave_blocks(pipe, header)
            header = header_of(pipe)
        if not pipe.peek(1):
            return
        start = None
    guard = Guard(pipe if start is None else Window(stream, start, stream.seek(0, io.SEEK_END)))
    demuxer, rate = (None if formats.has_audio_header(head) else headerless_format(stream)) or (None, None)
    told = {"ignore_length": "1"} | ({"sample_rate": str(rate)} if rate else {})
    if start is None and not head.startswith(PROGRAM_STREAM):
        told["analyzeduration"] = "500000"  # µs; FFmpeg would study up to 7 s before it gave any sound
    try:
        yield from _decode(guard, demuxer, told, warn)
    except Undecodable as error:
        if start is None and (head[4:8] in (b"ftyp", b"mdat") or head.startswith(b"caff")):
            raise AudioError(
                "this format keeps its index at the end, so it can't be read from a pipe, or else it has no sound "
                f"({error}). Give the file's name in place of `-`."
            ) from error
        raise AudioError(f"not audio in a format that can be streamed, or damaged ({error}). {CONVERT}") from error


def _require_audio(head: bytes) -> None:
    if not head:
        raise AudioError("it is empty: no audio arrived. Check the program that writes it.")
    if not formats.has_audio_header(head) and formats.is_text(head):
        raise AudioError(f"this is text, not audio. {CONVERT}")


def _decode(guard: Guard, demuxer: str | None, told: dict[str, str], warn: Warn) -> Iterator[Block]:
    """Signals are watched only while FFmpeg runs: between two blocks, Ctrl-C belongs to the caller."""
    with watch(guard):
        import av

    with ExitStack() as stack:
        try:
            with watch(guard):
                container = stack.enter_context(open_container(guard, demuxer, told))
            blocks, heard = _blocks(container, _track(container, warn), warn), False
            while True:
                with watch(guard):
                    block = next(blocks, None)
                if block is None:
                    break
                heard = True
                yield block
        except (av.FFmpegError, ValueError) as error:
            raise Undecodable(getattr(error, "strerror", None) or error) from error
    if not heard:
        raise Undecodable("none of its sound can be decoded")


def _track(container: Any, warn: Warn) -> Any:
    known = [stream for stream in container.streams.audio if stream.codec_context is not None]
    if not known:
        raise Undecodable("it has no sound track in a known codec")
    chosen = max(known, key=lambda one: (is_default(one), one.codec_context.channels))
    if len(known) > 1:
        warn(f"it has {len(known)} audio tracks, and only the default one, track {known.index(chosen) + 1}, is heard.")
    return chosen


def _blocks(container: Any, stream: Any, warn: Warn) -> Iterator[Block]:
    """A block for each packet. Where the stream's clock runs on without sound, those seconds are lost."""
    import av

    due, lost, damaged = None, 0.0, False
    for packet in chain(packets(container, stream), [None]):  # None drains the decoder
        try:
            frames = stream.codec_context.decode(packet)
        except av.FFmpegError:
            damaged = True
            continue
        if frames and frames[0].pts is not None:
            time = frames[0].pts * float(stream.time_base or 0)
            if due is not None and JITTER < time - due <= CLOCK_RESTART:
                lost += time - due
                warn(DAMAGED)
            due = time
        for samples, rate in float_blocks(iter(frames)):
            due = None if due is None else due + len(samples) / rate
            # What still decodes near damage can be any number, and a player would clip it.
            yield Block(np.nan_to_num(samples).clip(-1, 1) if damaged else samples, rate, lost)
