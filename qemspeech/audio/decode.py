"""The one decoder: any supported recording to 16 kHz mono."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import PurePath
from typing import IO, TypeVar

from qemspeech.audio import formats, tags
from qemspeech.audio.assembly import Assembly, is_silent
from qemspeech.audio.callbacks import Window
from qemspeech.audio.ffmpeg import Headerless, read_with_av
from qemspeech.audio.links import is_simple_ogg, links_of
from qemspeech.audio.notes import report
from qemspeech.audio.readers import Findings, Undecodable, read_plain_wave, read_samples, read_with_sndfile
from qemspeech.audio.recording import RATE, Gap, Recording
from qemspeech.audio.sources import Opened, Samples, Source, name_of, opened
from qemspeech.audio.wave import is_followed_by_another, locate_samples
from qemspeech.errors import AudioError, ParameterError

__all__ = ["RATE", "Recording", "Source", "decode", "each_channel", "name_of", "opened", "read_recording"]

T = TypeVar("T")

MIN_SECONDS = 0.1  # a single word
SENTENCE_SECONDS = 0.5
TRIFLE_SHARE, TRIFLE_SECONDS = 0.02, (0.2, 1.0)  # a loss under this share, kept within these bounds, isn't reported


def read_recording(source: Source, channel: int | None = None) -> Recording:
    """The sound of `source`: one channel, counted from 1, or the mix of all. Warns of anything left out."""
    with opened(source) as held:
        recording = replace(decode(held, channel, MIN_SECONDS), name=name_of(source))
    report(recording.name, recording.notes)
    return recording


def each_channel(source: Source, use: Callable[[Recording], T]) -> list[T | AudioError]:
    """`use` of each channel in order, or that channel's own error. A fault of the whole source is raised.

    The source is read once, and one channel at a time is in memory. A Recording is itself a source.
    """
    name = name_of(source)
    outcomes: list[T | AudioError] = []
    with opened(source) as held:
        if isinstance(held, Recording):
            raise ParameterError("A decoded recording has no separate channels. Give its source.")
        channels = 1
        while len(outcomes) < channels:
            assembly, found = _assemble(held, len(outcomes) + 1)
            _require_length(assembly.seconds, MIN_SECONDS)
            report(name, [] if outcomes else found.notes)
            channels, label = assembly.channels, f"{name}, channel {assembly.channel}"
            try:
                if assembly.silent:
                    raise AudioError(f"{label}: this channel is silent. Use the others.")
                outcomes.append(use(replace(_finished(assembly, found), notes=(), name=label)))
            except AudioError as error:
                outcomes.append(AudioError(str(error)))  # without the traceback, which holds the samples
            del assembly
    return outcomes


def decode(held: Opened, channel: int | None = None, shortest: float = SENTENCE_SECONDS) -> Recording:
    """The sound of a source from `opened`, which must last `shortest` seconds. It leaves warning to the caller."""
    require_channel_number(channel)
    if isinstance(held, Recording):
        _require_channel(channel, 1)
        return checked(held, shortest)
    assembly, found = _assemble(held, channel)
    _require_length(assembly.seconds, shortest)
    _require_channel(channel, assembly.channels)
    _require_sound(assembly.silent, channel if assembly.channels > 1 else None)
    return _finished(assembly, found)


def checked(recording: Recording, shortest: float = MIN_SECONDS) -> Recording:
    """`recording`, unless it is too short or silent."""
    _require_length(recording.seconds, shortest)
    _require_sound(is_silent(recording.samples))
    return recording


def require_channel_number(channel: int | None) -> None:
    if channel is not None and (isinstance(channel, bool) or not isinstance(channel, Integral) or channel < 1):
        raise ParameterError(f"channel must be a whole number, counted from 1. Got {channel!r}.")


def headerless_format(held: Opened) -> Headerless | None:
    """How the name says to read a stream, should it have no header."""
    return formats.HEADERLESS.get(PurePath(str(getattr(held, "name", ""))).suffix.lower())


def _assemble(held: IO[bytes] | Samples, channel: int | None) -> tuple[Assembly, Findings]:
    assembly, found = Assembly(channel), Findings()
    if isinstance(held, Samples):
        assembly.add(read_samples(held))
    else:
        _read_file(Window(held), headerless_format(held), assembly, found)
    if assembly.mixer.hold_different_sound():
        found.notes.append(
            f"its {assembly.channels} channels hold different people or sounds, and were mixed into one. "
            "Choose one with --channel N, or identify them all with --channel each."
        )
    return assembly, found


def _read_file(file: Window, headerless: Headerless | None, assembly: Assembly, found: Findings) -> None:
    head = file.read_at(0, formats.HEAD_BYTES)
    if not head:
        raise AudioError("the file is empty. Record or copy it again.")
    if formats.is_web_page(head):
        raise AudioError("this is a web page (HTML), not audio. Download the recording itself.")
    if head.startswith(tags.SIGNATURES):
        start = tags.after_tags(file)
        following = file.read_at(start, 2**16).lstrip(b"\0")
        if formats.suits_sndfile(following):  # FFmpeg wants an MP3's tags, which may say what to trim
            file = file.part(min(start + 2**16, file.size) - len(following), file.size)
            head = following[: formats.HEAD_BYTES]
    if formats.has_audio_header(head) or formats.is_text(head):
        headerless = None
    _read_links(links_of(file, head), headerless, assembly, found)
    lost, kept = sum(gap.seconds for gap in found.gaps), assembly.seconds
    if lost > kept and found.spoilt_bytes > file.size / 2:
        raise AudioError(
            f"mostly damaged: only {kept:.1f} s of about {kept + lost:.1f} s can be decoded. "
            "Copy or export it again from the original."
        )
    if lost > min(max(TRIFLE_SHARE * kept, TRIFLE_SECONDS[0]), TRIFLE_SECONDS[1]):
        found.notes.append(
            f"about {lost:.1f} s of sound is missing or damaged, and the other {kept:.1f} s was read. "
            "If there is a better copy, use that."
        )


def _read_links(links: list[Window], headerless: Headerless | None, assembly: Assembly, found: Findings) -> None:
    failures, unread = [], []
    for link in links:
        start = assembly.seconds
        try:
            part = _read_link(link, headerless, assembly)
        except Undecodable as error:
            failures.append(error)
            unread.append((start, link.size))
            continue
        found.gaps += [Gap(start + at, seconds) for at, seconds in part.gaps]
        found.spoilt_bytes += part.spoilt_bytes
        found.notes += [note for note in part.notes if note not in found.notes]
    size, unread_size = sum(link.size for link in links), sum(size for _, size in unread)
    if len(failures) == len(links):
        raise AudioError(
            f"not audio in a supported format, or damaged ({size} bytes; {failures[0]}). Export it as WAV or FLAC."
        ) from failures[0]
    seconds_a_byte = assembly.seconds / (size - unread_size)
    found.gaps = sorted(found.gaps + [Gap(at, length * seconds_a_byte) for at, length in unread])
    found.spoilt_bytes += unread_size


def _read_link(link: Window, headerless: Headerless | None, assembly: Assembly) -> Findings:
    head, found = link.read_at(0, formats.HEAD_BYTES), Findings()
    wave = locate_samples(link) if formats.is_wave(head) else None
    if wave and is_followed_by_another(link, wave):
        found.notes.append("a second WAV file follows the first, and was not read. Join them with an audio editor.")
    if wave and wave.is_plain:
        assembly.add(read_plain_wave(link, wave, found))
        return found
    if formats.suits_sndfile(head) and (not head.startswith(b"OggS") or is_simple_ogg(link)):
        # PyAV knows more codecs and gets past damage, and has its turn below.
        with suppress(Undecodable):
            assembly.add(read_with_sndfile(link, wave, found))
            return found
    assembly.add(read_with_av(link, headerless, found))
    return found


def _finished(assembly: Assembly, found: Findings) -> Recording:
    return Recording(assembly.samples, assembly.narrowband, assembly.channels, tuple(found.gaps), tuple(found.notes))


def _require_length(seconds: float, shortest: float) -> None:
    if not seconds:
        raise AudioError("the recording is empty: it has no samples. Record or copy it again.")
    if seconds < shortest:
        raise AudioError(f"too short ({seconds:.2f} s). Give at least {shortest} s of speech.")


def _require_channel(channel: int | None, channels: int) -> None:
    if channel is not None and channel > channels:
        remedy = "Leave out --channel." if channels == 1 else f"Give --channel a number from 1 to {channels}."
        raise AudioError(f"there is no channel {channel}: it has only {channels}. {remedy}")


def _require_sound(silent: bool, channel: int | None = None) -> None:
    if silent and channel:
        raise AudioError(f"channel {channel} is silent. Choose another, or leave out --channel.")
    if silent:
        raise AudioError("the recording is silent. Check the microphone and record it again.")
