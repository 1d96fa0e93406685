"""Working out how much sound a file has lost, and where, from the packets that FFmpeg could decode."""

import re
from typing import Any

from qemspeech.audio import tags
from qemspeech.audio.callbacks import Window
from qemspeech.audio.recording import Gap

JITTER, JITTER_AFTER_DAMAGE = 0.15, 0.01  # seconds
CLOCK_RESTART = 10  # seconds; in a broadcast, a longer jump is a splice unless bytes were passed over too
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

    def gaps(self) -> list[Gap]:
        raise NotImplementedError


class ClockLedger(Ledger):
    """Finds gaps where a container's clock runs ahead of the sound. The track should last from `start` to `end`."""

    def __init__(self, start: float | None, end: float | None, restarts: bool, most_bytes_a_second: int) -> None:
        super().__init__()
        self._offset, self._end, self._restarts = start, end, restarts
        self._most_bytes_a_second = most_bytes_a_second
        self._gaps: list[Gap] = []
        self._position = 0

    def add(self, packet: Any, time: float | None, seconds: float) -> None:
        if time is not None:
            if self._offset is None or not (self.seconds or self.after_failure):
                self._offset = time - self.seconds
            jump = time - self.seconds - self._offset
            if abs(jump) > (JITTER_AFTER_DAMAGE if self.after_failure else JITTER):
                self._offset += jump
                self._note(jump, packet.pos)
            self.after_failure = False
        if self._restarts:
            self._position = packet.pos or self._position
        self.seconds += seconds
        self.good_bytes += min(packet.size, int(seconds * self._most_bytes_a_second))  # FLAC glues damage to a frame

    def gaps(self) -> list[Gap]:
        missing = 0.0 if self._end is None else self._end - (self._offset or 0) - self.seconds
        return self._gaps + [Gap(self.seconds, missing)] * (missing > JITTER)

    def _note(self, jump: float, position: int | None) -> None:
        if self._restarts and jump > CLOCK_RESTART:
            bytes_for_jump = jump * self.good_bytes / max(self.seconds, JITTER)
            if (position or 0) - self._position < bytes_for_jump / 2:
                return
        # A clock that steps back takes back the jump before it, which was a damaged time stamp.
        if jump < 0 and self._gaps and self.seconds - self._gaps[-1].at < 1:
            jump += self._gaps.pop().seconds
        if jump > JITTER_AFTER_DAMAGE:
            self._gaps.append(Gap(self.seconds, jump))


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

    def gaps(self) -> list[Gap]:
        if not self.good_bytes:
            return []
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
        return [gap for gap in self._as_promised(gaps) if gap.seconds > JITTER_AFTER_DAMAGE]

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
