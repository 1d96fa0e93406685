"""Working out how much sound a file has lost, and where, from the packets that FFmpeg could decode."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from qemspeech.audio.decoding import tags
from qemspeech.audio.decoding.callbacks import Window
from qemspeech.audio.decoding.readers import Findings
from qemspeech.audio.decoding.recording import Gap

JITTER, JITTER_AFTER_DAMAGE = 0.15, 0.01  # seconds
CLOCK_RESTART = 600  # seconds; in a broadcast, a longer jump is a splice unless bytes were passed over too
LONGEST_FRAME = 2000  # bytes; an MP3 starts with one that holds no sound
OPENING_BYTES, SEARCH_STEP = 16, 2**16
FIXED_SIZE = ("ac3", "dts", "eac3")
_LONG_TAG = re.compile(rb"ID3[\x02-\x04]\0|APETAGEX")
_FRAME_COUNT = re.compile(rb"(?:(?:Xing|Info)\0\0\0[\x01\x03\x05\x07\x09\x0b\x0d\x0f]|VBRI.{10})(.{4})", re.DOTALL)


class Ledger:
    """Is told of each packet in turn, and gives the gaps in the sound."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.good_bytes = 0
        self.damaged = self.after_failure = False

    def fail(self) -> None:
        """A packet didn't decode."""
        self.damaged = self.after_failure = True

    def add(self, packet: Any, time: float | None, seconds: float) -> None:
        """`packet` gave `seconds` of sound, which starts at `time` on the file's clock."""
        raise NotImplementedError

    def report(self, found: Findings) -> None:
        """Add the gaps to `found`, once every packet has been told of."""
        raise NotImplementedError


@dataclass(frozen=True)
class Clock:
    """What a container says of the times of its sound track, in seconds."""

    start: float | None  # from which it should have sound
    end: float | None
    origin: float | None  # at which the other streams start, if any play with it
    hides_late_start: bool  # the first packet or page is dated 0 whenever it plays
    restarts: bool  # it is a broadcast, whose clock may be set anew
    picture_restarts: list[float]  # the steps that the picture's clock then takes


class _Jump(NamedTuple):
    at: float
    seconds: float
    passed_bytes: int


class ClockLedger(Ledger):
    """Finds gaps where a container's clock runs ahead of the sound."""

    def __init__(self, clock: Clock, most_bytes_a_second: int) -> None:
        super().__init__()
        self._clock, self._most_bytes_a_second = clock, most_bytes_a_second
        self._offset = self._start = clock.start
        self._jumps: list[_Jump] = []
        self._position = self._pages = 0

    def add(self, packet: Any, time: float | None, seconds: float) -> None:
        position = packet.pos or self._position
        self._pages += position != self._position
        if time is not None:
            if self._offset is None or not (self.seconds or self.after_failure):
                self._offset = self._start = time - self.seconds
            jump = time - self.seconds - self._offset
            if abs(jump) > (JITTER_AFTER_DAMAGE if self.after_failure else JITTER):
                self._offset += jump
                hidden = self._clock.hides_late_start and self._pages <= 2 and not self.damaged
                if hidden or (jump < 0 and self.seconds < 1 and not self._jumps):  # the first time stamp was wrong
                    self._start = self._offset
                else:
                    self._note(_Jump(self.seconds, jump, position - self._position))
            self.after_failure = False
        self._position = position
        self.seconds += seconds
        self.good_bytes += min(packet.size, int(seconds * self._most_bytes_a_second))  # FLAC glues damage to a frame

    def report(self, found: Findings) -> None:
        clock = self._clock
        if self._start is not None and clock.origin is not None and self._start - clock.origin > JITTER:
            found.waits.append(Gap(0.0, self._start - clock.origin))
        splices = [jump for jump in self._jumps if self._is_splice(jump)]
        for at, seconds, _ in splices:
            # The picture plays on through a splice, so the sound waits by as much as its own step is longer.
            wait = min((seconds - step for step in clock.picture_restarts), key=abs, default=0)
            if JITTER < wait < CLOCK_RESTART:
                found.waits.append(Gap(at, wait))
        if ahead := [jump for jump in splices if jump.seconds > 0]:
            found.notes.append(
                f"its clock jumps ahead by {ahead[0].seconds:.0f} s after {ahead[0].at:.1f} s of sound. That was taken "
                f"for a splice, like any jump of over {CLOCK_RESTART // 60} minutes, and later times leave it out. "
                "If it was a break in the recording, add it to them."
            )
        lost = (jump for jump in self._jumps if jump.seconds > JITTER_AFTER_DAMAGE and not self._is_splice(jump))
        found.gaps += [Gap(jump.at, jump.seconds) for jump in lost]
        missing = 0.0 if clock.end is None else clock.end - (self._offset or 0) - self.seconds
        if missing > JITTER:
            found.gaps.append(Gap(self.seconds, missing))

    def _note(self, jump: _Jump) -> None:
        # A clock that soon steps the other way takes back the jump before, which was a damaged time stamp.
        if self._jumps and jump.seconds * self._jumps[-1].seconds < 0 and jump.at - self._jumps[-1].at < 1:
            before = self._jumps.pop()
            jump = _Jump(jump.at, before.seconds + jump.seconds, before.passed_bytes + jump.passed_bytes)
        self._jumps.append(jump)

    def _is_splice(self, jump: _Jump) -> bool:
        bytes_for_jump = jump.seconds * self.good_bytes / max(self.seconds, JITTER)
        played_through = jump.passed_bytes >= bytes_for_jump / 2 > 0
        return self._clock.restarts and is_restart(jump.seconds) and not played_through


def is_restart(step: float) -> bool:
    """Whether a broadcast's clock that steps by so many seconds has been set anew."""
    return not -1 < step <= CLOCK_RESTART


class ByteLedger(Ledger):
    """For bare frames such as an MP3's, which have no clock: finds gaps where bytes gave no sound."""

    def __init__(self, file: Window, container: str) -> None:
        super().__init__()
        self._file, self._container = file, container
        self._holes: list[tuple[float, int, int]] = []  # the time, the first byte and the end
        self._end = self._frames = self._size = 0
        self._frame_seconds = 0.0

    def add(self, packet: Any, time: float | None, seconds: float) -> None:
        size, position = packet.size, self._locate(packet) if self._container == "aac" else packet.pos
        start = self._end if position is None or position < self._end else position
        # FFmpeg leaves what it passed over in a packet: before an MP3 frame, and after one of a fixed size.
        if self._container in ("mp3", "wav") and size > self._size and not memoryview(packet)[0]:
            size = len(bytes(packet).lstrip(b"\0"))
            start += packet.size - size
        elif self._container in FIXED_SIZE and size > 2 * self._size > 0:
            size = self._size
        if start - self._end > (0 if self._frames else LONGEST_FRAME):
            self._holes.append((self.seconds, self._end, start))
        self._end, self._size = start + size, packet.size if self._container in FIXED_SIZE else size
        self._frames, self._frame_seconds = self._frames + 1, max(self._frame_seconds, seconds)
        self.seconds += seconds
        self.good_bytes += size

    def report(self, found: Findings) -> None:
        if not self.good_bytes:
            return
        gaps = []
        for at, start, end in [*self._holes, (self.seconds, self._end, self._file.size)]:
            hole = self._file.part(start, max(start, end))
            if tag := _LONG_TAG.search(hole.read_at(0, 2 * LONGEST_FRAME)):  # it may have spoilt the frame before it
                hole = hole.part(tag.start(), hole.size)
            inside = 0 < at < self.seconds
            size = tags.without_tags(hole).size if inside else tags.unexplained_bytes(hole)
            padded_start = at == 0 and hole.read_at(tags.after_tags(hole), 4) == bytes(4)
            if inside or (size > LONGEST_FRAME and not padded_start):
                gaps.append(Gap(at, size * self.seconds / self.good_bytes))
        found.gaps += [gap for gap in self._as_promised(gaps) if gap.seconds > JITTER_AFTER_DAMAGE]

    def _locate(self, packet: Any) -> int | None:
        """Where a packet starts in the file. For AAC, FFmpeg's own positions leave out what it passed over."""
        opening = bytes(memoryview(packet)[:OPENING_BYTES])
        if self._file.read_at(self._end, len(opening)) == opening:
            return self._end
        for at in range(self._end, self._file.size, SEARCH_STEP):
            if (found := self._file.read_at(at, SEARCH_STEP + OPENING_BYTES).find(opening)) >= 0:
                return at + found
        return None

    def _as_promised(self, gaps: list[Gap]) -> list[Gap]:
        """The gaps, corrected by the count of frames that most MP3 files start with."""
        count = _FRAME_COUNT.search(self._file.read_at(tags.after_tags(self._file), 64))
        missing_frames = int.from_bytes(count[1], "big") - self._frames if count else None
        if missing_frames is None or missing_frames < -2:  # no count, or that of the first of several files
            return gaps
        missing = max(missing_frames, 0) * self._frame_seconds
        inside = [gap for gap in gaps if gap.at < self.seconds]
        found = sum(gap.seconds for gap in inside)
        share = min(1, missing / found) if found else 1
        return [Gap(at, seconds * share) for at, seconds in inside] + [Gap(self.seconds, missing - found * share)]
