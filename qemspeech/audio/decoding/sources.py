"""What a caller may give as a recording: a path, a binary stream, bytes, or samples and a rate in a pair or a dict."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Number, Real
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.errors import AudioError, ParameterError
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike
from qemspeech.support.stopping import stop_if_asked

MOST_CHANNELS = 64
SHORT_FILE_BYTES = 2**22
LOUDEST_FLOAT = 100  # floats beyond it are on an integer scale
_SAMPLE_KEYS, _RATE_KEYS = ("waveform", "array", "raw"), ("sample_rate", "sampling_rate")

Bytes: TypeAlias = bytes | bytearray | memoryview
Source: TypeAlias = PathLike | IO[bytes] | Bytes | tuple[Array | Sequence[Any], float] | Mapping[str, Any] | Recording


class Samples(NamedTuple):
    """`values` are (frames, channels), and `(values - zero) * scale` has a full scale of 1."""

    values: Array
    rate: int
    zero: float
    scale: float


class ShortFile(io.BytesIO):
    """A file of at most `SHORT_FILE_BYTES`, read whole."""


Opened: TypeAlias = IO[bytes] | Samples | Recording


def is_one_recording(given: Any) -> bool:
    """Tells a recording, or an attempt at giving one, from a collection of them."""
    if isinstance(given, str | os.PathLike | Bytes | Mapping | Recording) or hasattr(given, "read"):
        return True
    return _is_pair(given) or _holds_numbers(given) or not (hasattr(given, "__iter__") or hasattr(given, "__getitem__"))


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(source, Recording) or hasattr(source, "read"):
        return str(getattr(source, "name", "<stream>"))
    if isinstance(source, Mapping) and isinstance(path := source.get("path"), str | os.PathLike) and path:
        return str(path)
    return "<bytes>" if isinstance(source, Bytes) else "<samples>"


@contextmanager
def named_errors(name: str) -> Iterator[None]:
    """An AudioError or OSError from inside comes out as an AudioError that starts with `name`."""
    try:
        yield
    except OSError as error:
        remedy = "Check the path." if error.filename else "Check the disk or the connection, and try again."
        raise AudioError(f"{name}: can't be read ({error.strerror or error}). {remedy}") from error
    except AudioError as error:
        raise type(error)(f"{name}: {error}") from error


@contextmanager
def opened(source: Source) -> Iterator[Opened]:
    """`source` in a form that can be read many times. An AudioError from inside comes out with its name."""
    with named_errors(name_of(source)):
        if isinstance(source, str | os.PathLike):
            with open(source, "rb") as file, _seekable(_in_memory_if_short(file)) as copy:  # noqa: PTH123 (quicker)
                yield copy
        elif hasattr(source, "read"):
            with _seekable(source) as copy:
                yield copy
        elif isinstance(source, Bytes):
            yield io.BytesIO(source if isinstance(source, bytes) else bytes(source))
        elif isinstance(source, Mapping):
            yield _samples(_pair_in(source))
        else:
            yield source if isinstance(source, Recording) else _samples(source)


def _in_memory_if_short(file: IO[bytes]) -> IO[bytes]:
    """A clip's header is probed many times, and its samples are read twice: to hash them and to decode them."""
    if not 0 < os.fstat(file.fileno()).st_size <= SHORT_FILE_BYTES:
        return file
    copy = ShortFile(file.read())
    copy.name = file.name
    return copy


@contextmanager
def _seekable(stream: Any) -> Iterator[IO[bytes]]:
    if getattr(stream, "closed", False) or isinstance(stream, io.TextIOBase):
        raise AudioError("the stream is closed, or in text mode. Open it with 'rb'.")
    if hasattr(stream, "seekable") and stream.seekable():
        yield stream
        return
    import tempfile

    with _writing_copy():
        copy = tempfile.TemporaryFile()  # noqa: SIM115 (closing may fail too)
    try:
        while data := stream.read(2**16):
            stop_if_asked()
            with _writing_copy():
                copy.write(data)
                copy.flush()
        with suppress(AttributeError):
            copy.raw.name = name_of(stream)  # type: ignore[attr-defined]  # headerless audio is told by it
        yield copy
    finally:
        with suppress(OSError):  # it tries a failed write again
            copy.close()


@contextmanager
def _writing_copy() -> Iterator[None]:
    """Keeps a full disk from being blamed on the recording."""
    import tempfile

    try:
        yield
    except OSError as error:
        raise AudioError(
            f"its temporary copy can't be written in {tempfile.tempdir or 'any folder'} ({error.strerror or error}). "
            "Free some space, set TMPDIR to another folder, or give the recording as a file."
        ) from error


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Number)


def _holds_numbers(given: Any) -> bool:
    if isinstance(given, tuple | list):
        return bool(given) and isinstance(given[0], Number)
    return hasattr(given, "__array__") and _as_array(given).dtype.kind in "iuf"


def _pair_in(given: Mapping[str, Any]) -> tuple[Any, Any]:
    """The samples and the rate in a dict, as pyannote and Hugging Face keep them."""
    samples, rates = ([given[key] for key in keys if key in given] for keys in (_SAMPLE_KEYS, _RATE_KEYS))
    if len(samples) != 1 or len(rates) != 1:
        inner = next((key for key, value in given.items() if isinstance(value, Mapping)), None)
        remedy = "For files, give their paths." if inner is None else f"If it is under {inner!r}, give that alone."
        raise ParameterError(
            "A recording in a dict needs `waveform` and `sample_rate`, or `array` and `sampling_rate`, and only one "
            f"of each kind. Got the keys {list(given)[:8]}. {remedy}"
        )
    if given.get("channel") is not None:  # pyannote would pick that one, and we would mix them all
        raise ParameterError("A dict's `channel` is not followed. Remove it, and give only that channel's samples.")
    rate = _as_array(rates[0])
    if rate.size != 1 or rate.dtype.kind not in "iuf":
        raise ParameterError(f"The sample rate must be a whole number of hertz, such as 16000. Got {rates[0]!r}.")
    return samples[0], rate.item()


def _as_array(given: Any) -> Array:
    if hasattr(given, "detach") and hasattr(given, "cpu"):  # a tensor with a gradient, or on a GPU, won't convert
        given = given.detach().cpu()
    try:
        return np.asarray(given)
    except ValueError as error:
        raise ParameterError("Among the samples, every channel must have the same length.") from error
    except (TypeError, RuntimeError) as error:
        raise ParameterError(f"The samples can't be made an array ({error}). Convert them to float32.") from error


def _samples(given: Any) -> Samples:
    if not _is_pair(given):
        if isinstance(given, Number | None) or not (_holds_numbers(given) or isinstance(given, tuple | list)):
            kinds = "a path, a binary stream, bytes, (samples, rate) or a dict of the two"
            raise ParameterError(f"A recording must be {kinds}. Got {type(given).__name__}.")
        raise ParameterError("Samples need their sample rate. Give the recording as (samples, rate), in that order.")
    values, rate = _as_table(given[0]), given[1]
    if not (isinstance(rate, Real) and float(rate) > 0 and float(rate).is_integer()):
        raise ParameterError(f"The sample rate must be a whole number of hertz, such as 16000. Got {rate}.")
    return Samples(values, int(float(rate)), *_zero_and_scale(values))


def _as_table(samples: Any) -> Array:
    values = _as_array(samples)
    if values.dtype.kind not in "iuf" or values.ndim == 0:
        raise ParameterError("The samples must be an array or a list of real numbers.")
    if values.ndim == 1 or not values.size:
        return values.reshape(-1, 1)
    if values.ndim > 2 or min(values.shape) > MOST_CHANNELS:
        raise ParameterError(f"Samples must be 1-D, or 2-D with one axis for channels. Got the shape {values.shape}.")
    return values if len(values) >= values.shape[1] else values.T


def _zero_and_scale(values: Array) -> tuple[float, float]:
    kind, bits = values.dtype.kind, 8 * values.itemsize
    if kind == "u" or (kind == "i" and bits <= 16):
        return 2.0 ** (bits - 1) if kind == "u" else 0, 2.0 ** (1 - bits)
    # A list or a wider type says nothing of the width that the samples were recorded at.
    peak = max(float(values.max(initial=0)), -float(values.min(initial=0)))
    if kind == "f" and not peak > LOUDEST_FLOAT:
        return 0, 1
    widths = (16, 32) if (kind, bits) == ("i", 32) else (16, 24, 32)
    return 0, 2.0 ** (1 - next((width for width in widths if peak <= 2 ** (width - 1)), 32))
