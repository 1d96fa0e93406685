"""Reading what FFmpeg plays, through PyAV: any usual container, and what is left of a damaged file."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from qemspeech.audio import readers, tags
from qemspeech.audio.callbacks import Guard, Window, guarded
from qemspeech.audio.damage import ByteLedger, ClockLedger, Ledger
from qemspeech.audio.readers import Chunk, Findings, Undecodable
from qemspeech.audio.recording import Gap

# Playlists and the like would have FFmpeg open other files or addresses, so only these may be probed.
CONTAINERS = (
    "aac,ac3,act,adx,aiff,alp,amr,amrnb,amrwb,ape,apm,asf,ast,au,avi,avr,bit,caf,dhav,dsf,dss,dts,dtshd,dv,eac3,flac,"
    "flv,gsm,gxf,iff,ifv,ilbc,ircam,kvag,lc3,live_flv,loas,matroska,mlp,mmf,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,"
    "nistsphere,nsp,nsv,nut,nuv,ogg,oma,pvf,qcp,qoa,rm,sds,shn,smjpeg,sox,spdif,swf,tak,truehd,tta,voc,vqf,w64,wav,"
    "wsaud,wtv,wv,wve,xwma"
)
BARE_FRAMES = frozenset({"aac", "ac3", "dts", "eac3", "loas", "mp3"})
STATE_THEIR_LENGTH = frozenset({"ape", "asf", "flac", "flv", "matroska", "mov", "tak", "tta", "wv"})
BROADCASTS = frozenset({"mpeg", "mpegts"})
AVI_PLACEHOLDER = 2**30  # the length that a streamed AVI states
RETRIES = 50  # errors in a row, after which a file is taken to have ended

Headerless = tuple[str, int | None]


@dataclass
class _Track:
    """What a stream's packets add up to, in its own ticks and in bytes."""

    ticks: int = 0
    last_tick: int | None = None
    size: int = 0
    last_byte: int = 0


def read_with_av(file: Window, headerless: Headerless | None, found: Findings) -> Iterator[Chunk]:
    import av

    try:
        with guarded(file) as guard:
            # A browser's WebM has no length in its header and an MP3's may be a guess. Packets are quick to count.
            with _container(guard, headerless) as container:
                tracks = _survey(container)
                stream = _default_track(container, tracks, found)
                index, kind = stream.index, container.format.name.split(",")[0]
                seconds = float(tracks[index].ticks * (stream.time_base or 0))
                ledger = ByteLedger(file, kind) if kind in BARE_FRAMES else _clock(container, stream, tracks, kind)
                open_ended = kind not in BARE_FRAMES and (kind in (*BROADCASTS, "ogg") or not container.duration)
            guard.check()
            with _container(guard, headerless) as container:
                for block, rate in _blocks(_frames(container, container.streams[index], ledger)):
                    guard.check()
                    yield Chunk(block, rate, seconds)
    except (av.FFmpegError, ValueError) as error:
        guard.check()  # the stream's own ValueError is no verdict on the audio
        raise Undecodable(getattr(error, "strerror", None) or error) from error
    if tracks[index].size and not ledger.seconds:
        raise Undecodable("none of its sound can be decoded")
    found.gaps += ledger.gaps() + (_spoilt_end(file, tracks, ledger.seconds) if open_ended else [])
    found.spoilt_bytes = file.size - ledger.good_bytes - sum(track.size for track in tracks) + tracks[index].size


def _container(guard: Guard, headerless: Headerless | None) -> Any:
    import av

    demuxer, rate = headerless or (None, None)
    options = {"format_whitelist": demuxer or CONTAINERS, "protocol_whitelist": "none"}
    guard.seek(0)
    told = {"sample_rate": str(rate)} if rate else {}
    return av.open(guard, "r", format=demuxer, options=options | told, metadata_errors="ignore")


def _packets(container: Any, *streams: Any) -> Iterator[Any]:
    """The packets that hold data, carrying on after any that can't be read."""
    import av

    errors = 0
    while errors < RETRIES:
        try:
            for packet in container.demux(*streams):
                if packet.size:
                    errors = 0
                    yield packet
            return
        except IndexError:  # PyAV, at the end of a file in which a stream appeared late
            return
        except av.FFmpegError:
            errors += 1


def _survey(container: Any) -> list[_Track]:
    tracks = [_Track() for _ in container.streams]
    page = None
    for packet in _packets(container):
        track, ticks, tick, position = tracks[packet.stream_index], packet.duration or 0, packet.pts, packet.pos
        track.ticks += ticks
        track.size += packet.size
        if (tick := packet.dts if tick is None else tick) is not None:
            track.last_tick = tick + ticks
        if position is not None and position != page:  # packets of one page share its position
            track.last_byte = page = position
        track.last_byte += packet.size
    return tracks


def _default_track(container: Any, tracks: list[_Track], found: Findings) -> Any:
    """The stream that FFmpeg would play."""
    audio = container.streams.audio
    if not audio:
        raise Undecodable("it has no sound track")
    known = [stream for stream in audio if stream.codec_context is not None]  # PyAV 17 would crash on the others
    if not known:
        raise Undecodable("its codec is unknown")
    chosen = max(known, key=lambda one: (tracks[one.index].size > 0, _is_default(one), one.codec_context.channels))
    if len(heard := [stream.index for stream in audio if tracks[stream.index].size or stream is chosen]) > 1:
        found.notes.append(
            f"it has {len(heard)} audio tracks, and only the default one, track {heard.index(chosen.index) + 1}, was "
            "read. To use another, export it as a file of its own."
        )
    return chosen


def _is_default(stream: Any) -> bool:
    return bool(int(stream.disposition) & 1)


def _clock(container: Any, stream: Any, tracks: list[_Track], kind: str) -> ClockLedger:
    ends = {
        one.index: float(last * one.time_base)
        for one in container.streams
        if (last := tracks[one.index].last_tick) is not None and one.time_base
    }
    start = None if stream.start_time is None else float(stream.start_time * stream.time_base)
    end = None if kind in BROADCASTS else ends.get(stream.index)
    if kind == "mov" and stream.duration:
        end = (start or 0) + float(stream.duration * stream.time_base)
    elif kind == "avi" and stream.frames < AVI_PLACEHOLDER:
        end = float(stream.frames * stream.time_base)
    elif kind in STATE_THEIR_LENGTH and container.duration and end is not None:
        end += max(0, container.duration / 1e6 - max(ends.values()))  # the picture may outlast the sound
    return ClockLedger(start, end, restarts=kind in BROADCASTS)


def _frames(container: Any, stream: Any, ledger: Ledger) -> Iterator[Any]:
    """The frames of every packet that decodes."""
    import av

    tick = float(stream.time_base or 0)
    decode = stream.codec_context.decode
    for packet in chain(_packets(container, stream), [av.Packet()]):  # the empty one drains the decoder
        try:
            frames = decode(packet if packet.size else None)
        except av.FFmpegError:
            ledger.after_failure = True
            continue
        time = None if not frames or frames[0].pts is None else frames[0].pts * tick
        ledger.add(packet, time, sum([frame.samples / (frame.sample_rate or 1) for frame in frames]))
        yield from frames


def _blocks(frames: Iterator[Any]) -> Iterator[tuple[Any, int]]:
    """Float samples as (frames, channels), with their rate. A change of rate or channels starts a new block."""
    import av

    pending, shape, to_float, rate, channels = bytearray(), None, None, 0, 1
    for coded in frames:
        new_shape = coded.sample_rate, coded.layout.nb_channels, coded.format.name, coded.layout.name
        if pending and (new_shape != shape or len(pending) >= 4 * readers.BLOCK_VALUES):
            yield np.frombuffer(pending, np.float32).reshape(-1, channels), rate
            pending = bytearray()
        if new_shape != shape:
            rate, channels, sample_format, _ = shape = new_shape
            ready = sample_format == "flt" or (sample_format == "fltp" and channels == 1)
            to_float = None if ready else av.AudioResampler(format="flt")
        for frame in to_float.resample(coded) if to_float else [coded]:
            pending += memoryview(frame.planes[0])[: 4 * frame.samples * channels]
    if pending:
        yield np.frombuffer(pending, np.float32).reshape(-1, channels), rate


def _spoilt_end(file: Window, tracks: list[_Track], seconds: float) -> list[Gap]:
    """For a file that doesn't state its length: the sound that the bytes after its last packet would have held."""
    used = min(max(track.last_byte for track in tracks), file.size)
    rest = tags.without_tags(file.part(used, file.size))
    spoilt = used and rest.size > 4096 + used // 10 and not tags.is_filler(rest)
    return [Gap(seconds, seconds * rest.size / used)] if spoilt else []
