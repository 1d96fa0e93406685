"""A file's SHA-256, computed once for as long as the file stays as it is."""

import hashlib
import time
from functools import lru_cache
from pathlib import Path

CLOCK_TICK = 2  # seconds, on the coarsest file systems


def digest(path: Path) -> str:
    status = path.stat()
    changed = max(status.st_ctime, status.st_mtime)  # on Windows, the first is when the file was made
    if time.time() - changed < CLOCK_TICK:  # another write might not change the times
        return _digest.__wrapped__(path)
    return _digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=16)
def _digest(path: Path, *state: int) -> str:
    running = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(2**18):
            running.update(block)
    return running.hexdigest()
