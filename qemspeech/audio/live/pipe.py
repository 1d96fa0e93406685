"""A stream that is read once, as its bytes arrive."""

import os
import select
from typing import Any

PIECE = 2**16  # bytes


class Pipe:
    """Has no `seek`, so that FFmpeg tries none."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._ahead = stream, b""

    def read(self, size: int = PIECE) -> bytes:
        """What has arrived, up to `size` bytes. It waits only while there is nothing, and is empty at the end."""
        data = self._ahead or self._receive(size)
        self._ahead = data[size:]
        return data[:size]

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, which stay to be read. There are fewer only at the end."""
        while len(self._ahead) < size and (more := self._receive(PIECE)):
            self._ahead += more
        return self._ahead[:size]

    def skip(self, size: int) -> None:
        while size > 0 and (data := self.read(min(size, PIECE))):
            size -= len(data)

    def _receive(self, size: int) -> bytes:
        read = getattr(self._stream, "read1", self._stream.read)  # a buffered `read` waits for all that was asked
        data = read(size)
        if not data and self._is_non_blocking():  # then nothing yet looks like the end
            select.select([self._stream], [], [])
            data = read(size)
        return data or b""

    def _is_non_blocking(self) -> bool:
        try:
            return not os.get_blocking(self._stream.fileno())
        except (AttributeError, OSError, ValueError):
            return False
