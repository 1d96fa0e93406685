"""Sound from an input device, through PortAudio and `sounddevice`."""

import math
import re
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from qemspeech.audio.decoding.decode import require_channel
from qemspeech.audio.live.steps import Block
from qemspeech.errors import AudioError
from qemspeech.support.arrays import Array

BLOCK_SECONDS = 0.05
BACKLOG_SECONDS = 2  # older sound is dropped, since an answer about it would no longer be about now
STALL_SECONDS = 5
PERIOD_SECONDS, JITTER_SECONDS = 1, 0.15
PIPE_INSTEAD = "Or pipe a recording in, with `-` as the source."
OVERRUN = (
    "some sound was lost, because it came faster than it was used. Times still count the lost seconds. "
    "Close other busy programs."
)


class Backlog:
    """The newest blocks, on their way from PortAudio's thread, each with the time at which it starts.

    PortAudio doesn't say how much an overflow lost, and a sound server may not report one at all. So sound counts as
    lost when it starts to arrive later by the computer's clock, and doesn't catch up within a period.
    """

    def __init__(self, rate: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.blocks: deque[tuple[float, Array]] = deque(maxlen=round(BACKLOG_SECONDS / BLOCK_SECONDS))
        self.overflowed = False
        self._rate, self._clock, self._seconds = rate, clock, 0.0
        self._period_end = self._lag = self._lag_before = math.inf  # each lag is the least of its period

    def add(self, samples: Array, frames: int, times: Any, status: Any) -> None:
        """PortAudio's callback."""
        now = self._clock()
        self.overflowed |= bool(status.input_overflow and self._seconds)  # some devices start with one
        if now >= self._period_end:
            later = self._lag - self._lag_before
            lost = later if later > (BLOCK_SECONDS if self.overflowed else JITTER_SECONDS) else 0
            self._seconds += lost
            self._period_end, self._lag, self._lag_before = math.inf, math.inf, self._lag - lost
        self._period_end = min(self._period_end, now + PERIOD_SECONDS)
        self.blocks.append((self._seconds, samples.copy()))
        self._seconds += frames / self._rate
        self._lag = min(self._lag, now - self._seconds)


class Microphone:
    """An input device, by its number or a part of its name. None is the system's default."""

    def __init__(self, device: int | str | None) -> None:
        self._library = library = _library()
        inputs = [each for each in library.query_devices() if each["max_input_channels"]]
        if not inputs:
            raise AudioError(f"No microphone was found. Connect one, and allow this program to use it. {PIPE_INSTEAD}")
        apis = [each["name"] for each in library.query_hostapis()]
        try:
            if isinstance(device, str):
                number: int | None = int(device) if device.isdecimal() else _number_of(device, inputs, apis)
            else:
                number = device
            self._facts = library.query_devices(number, "input")
        except (ValueError, OverflowError, library.PortAudioError) as error:
            cause = "There is no default microphone" if device is None else f"{device!r} is not one input device"
            one_api = len({each["hostapi"] for each in inputs}) == 1
            listed = "".join(
                f"\n  {each['index']}  {each['name'] if one_api else _full_name(each, apis)}" for each in inputs
            )
            raise AudioError(f"{cause}. Give --device one of these numbers or names:{listed}") from error
        self.name = f"microphone {self._facts['name']!r}"

    def blocks(self, channel: int | None, warn: Callable[[str], None]) -> Iterator[Block]:
        """Without end. The device is open only while this runs."""
        rate, most = round(self._facts["default_samplerate"]), self._facts["max_input_channels"]
        require_channel(channel, most)
        backlog = Backlog(rate)
        try:
            stream = self._library.InputStream(
                device=self._facts["index"],
                samplerate=rate,
                channels=max(channel or 1, min(most, 2)),  # a sound server offers dozens that don't exist
                dtype="float32",
                blocksize=round(BLOCK_SECONDS * rate),
                latency="high",
                callback=backlog.add,
            )
            with closing(stream):
                stream.start()
                yield from _take(backlog, rate, warn)
        except self._library.PortAudioError as error:
            raise AudioError(
                f"can't be opened ({error.args[0]}). Close any program that holds it, or choose another with --device."
            ) from error


def _number_of(name: str, inputs: list[dict[str, Any]], apis: list[str]) -> int:
    """The device with this name, or else with these words in its name. Windows lists each once for every host API."""
    words = re.compile(".*".join(map(re.escape, name.split())), re.IGNORECASE)
    exact = [each for each in inputs if name.lower() in (each["name"].lower(), _full_name(each, apis).lower())]
    found = exact or [each for each in inputs if words.search(_full_name(each, apis))]
    # MME cuts names short, so a second device may show only under another API. WDM-KS lists one device many times.
    counts = Counter(each["hostapi"] for each in found if "WDM-KS" not in apis[each["hostapi"]])
    if max(counts.values(), default=len(found)) != 1:
        raise ValueError(name)
    return found[0]["index"]


def _full_name(device: dict[str, Any], apis: list[str]) -> str:
    return f"{device['name']}, {apis[device['hostapi']]}"


def _take(backlog: Backlog, rate: int, warn: Callable[[str], None]) -> Iterator[Block]:
    frames, lost, idle = 0, 0.0, 0.0
    while idle < STALL_SECONDS:  # counted in naps, since the clock runs on while the program is suspended
        if not backlog.blocks:
            time.sleep(BLOCK_SECONDS / 2)
            idle += BLOCK_SECONDS / 2
            continue
        start, samples = backlog.blocks.popleft()
        if start - frames / rate - lost > BLOCK_SECONDS / 2:
            lost = start - frames / rate
        if lost or backlog.overflowed:
            warn(OVERRUN)
        frames, idle = frames + len(samples), 0.0
        yield Block(samples, rate, lost)
    raise AudioError("it has stopped giving sound. Check that it is still connected, and start again.")


def _library() -> Any:
    try:
        import sounddevice
    except ImportError as error:
        raise AudioError(
            f'A microphone needs the sounddevice package. In a clone, run: pip install ".[microphone]"\n{PIPE_INSTEAD}'
        ) from error
    except OSError as error:
        raise AudioError(
            f"A microphone needs the PortAudio library ({error}). On Debian or Ubuntu, run: sudo apt install "
            f"libportaudio2\n{PIPE_INSTEAD}"
        ) from error
    except Exception as error:  # its own PortAudioError, which can't be named while it fails to import
        raise AudioError(f"No microphone can be used: {error}. Check the sound system. {PIPE_INSTEAD}") from error
    return sounddevice
