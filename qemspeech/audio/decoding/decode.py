"""The one decoder: any supported recording to 16 kHz mono."""

import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import IO, TypeVar

from qemspeech.audio.decoding.assembly import Assembly, falls_off_at_4k, is_silent
from qemspeech.audio.decoding.callbacks import Window
from qemspeech.audio.decoding.clipping import is_clipped
from qemspeech.audio.decoding.readers import Findings, read_samples
from qemspeech.audio.decoding.recording import RATE, Recording
from qemspeech.audio.decoding.routing import read_file
from qemspeech.audio.decoding.sources import Opened, Samples, ShortFile, Source, name_of, opened
from qemspeech.audio.decoding.wave import ready_samples
from qemspeech.errors import AudioError, ParameterError, SilenceError
from qemspeech.support import file_kinds as formats
from qemspeech.support.advice import CHOOSE_CHANNEL
from qemspeech.support.file_kinds import Headerless
from qemspeech.support.notes import report

__all__ = ["RATE", "Recording", "Source", "decode", "each_channel", "name_of", "opened", "read_recording"]

T = TypeVar("T")

MIN_SECONDS = 0.1  # a single word
SENTENCE_SECONDS = 0.5
CLIPPED = "it is heavily clipped, which makes a voice hard to recognise. Record it again with less gain, if you can."


def read_recording(source: Source, channel: int | None = None, *, or_mono: bool = False) -> Recording:
    """The sound of `source`: one channel, counted from 1, or the mix of all. Warns of anything left out."""
    with opened(source) as held:
        recording = replace(decode(held, channel, MIN_SECONDS, or_mono=or_mono), name=name_of(source))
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
                    raise SilenceError(f"{label}: this channel is silent. Use the others.")
                outcomes.append(use(_announce(replace(_finish(assembly, found), name=label))))
            except AudioError as error:
                outcomes.append(type(error)(str(error)))  # without the traceback, which holds the samples
            del assembly
    return outcomes


def decode(
    held: Opened, channel: int | None = None, shortest: float = SENTENCE_SECONDS, *, or_mono: bool = False
) -> Recording:
    """The sound of a source from `opened`, which must last `shortest` seconds. It leaves warning to the caller.

    `or_mono` takes a mono source as it is, whatever the channel.
    """
    require_channel_number(channel)
    if isinstance(held, Recording):
        require_channel(None if or_mono else channel, 1)
        return replace(checked(held, shortest), notes=())  # which were given when it was read
    if channel is None and isinstance(held, ShortFile) and (samples := ready_samples(held.getvalue())) is not None:
        notes = (CLIPPED,) if is_clipped(samples) else ()  # there is nothing to mix, resample or mend
        return checked(Recording(samples, falls_off_at_4k(samples), notes=notes), shortest)
    assembly, found = _assemble(held, channel)
    _require_length(assembly.seconds, shortest)
    require_channel(None if or_mono and assembly.channels == 1 else channel, assembly.channels)
    _require_sound(assembly.silent, channel if assembly.channels > 1 else None)
    return _finish(assembly, found)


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
    return formats.HEADERLESS.get(_suffix_of(held))


def _suffix_of(held: Opened) -> str:
    return os.path.splitext(str(getattr(held, "name", "")))[1].lower()  # noqa: PTH122 (a Path takes far longer)


def _assemble(held: IO[bytes] | Samples, channel: int | None) -> tuple[Assembly, Findings]:
    assembly, found = Assembly(channel), Findings()
    if isinstance(held, Samples):
        assembly.add(read_samples(held))
    else:
        read_file(Window(held), _suffix_of(held), assembly, found)
    if assembly.mixer.hold_different_sound():
        found.notes.append(
            f"its {assembly.channels} channels hold different people or sounds, and were mixed into one. "
            + CHOOSE_CHANNEL
        )
    return assembly, found


def _announce(channel: Recording) -> Recording:
    """Warn of what is wrong with this channel alone."""
    if CLIPPED in channel.notes:
        report(channel.name, [CLIPPED])
    return channel


def _finish(assembly: Assembly, found: Findings) -> Recording:
    if is_clipped(assembly.samples):
        found.notes.append(CLIPPED)
    return Recording(assembly.samples, assembly.narrowband, assembly.channels, tuple(found.gaps), tuple(found.notes))


def _require_length(seconds: float, shortest: float) -> None:
    if not seconds:
        raise AudioError("the recording is empty: it has no samples. Record or copy it again.")
    if seconds < shortest:
        raise AudioError(f"too short ({seconds:.2f} s). Give at least {shortest} s of speech.")


def require_channel(channel: int | None, channels: int) -> None:
    if channel is not None and channel > channels:
        remedy = "Leave out --channel." if channels == 1 else f"Give --channel a number from 1 to {channels}."
        raise AudioError(f"there is no channel {channel}: it has only {channels}. {remedy}")


def _require_sound(silent: bool, channel: int | None = None) -> None:
    if silent and channel:
        raise SilenceError(f"channel {channel} is silent. Choose another, or leave out --channel.")
    if silent:
        raise SilenceError("the recording is silent. Check the microphone and record it again.")
