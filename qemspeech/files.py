"""Atomic writes: a reader, or the next run after a kill, sees the old file or the new one, whole."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from qemspeech.errors import QemSpeechError

PathLike: TypeAlias = str | os.PathLike[str]


def scratch_beside(path: Path) -> Path:
    """An unused hidden name in the same folder, from which a rename is atomic."""
    return path.with_name(f".{path.name[:40]}.{os.urandom(6).hex()}.tmp")


@contextmanager
def atomic_write(path: PathLike, *, durable: bool = True) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` when the block ends. `durable` also survives a power cut."""
    target = Path(os.path.realpath(path))
    scratch = scratch_beside(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("xb") as stream:
            with suppress(FileNotFoundError):
                scratch.chmod(target.stat().st_mode & 0o666)
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Wait until no other process or thread is changing `path`. A killed holder releases the lock."""
    from filelock import FileLock

    target = Path(os.path.realpath(path))
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        yield
    finally:
        lock.release()


def require_writable(folder: PathLike) -> None:
    """Fail before a long run rather than after it."""
    probe = scratch_beside(Path(folder) / "probe")
    try:
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(folder, error) from error


def _unwritable(path: PathLike, error: OSError) -> QemSpeechError:
    cause = error.strerror or error
    return QemSpeechError(f"{path}: can't be written ({cause}). Choose another path, or free some space.")


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))


def write_json(path: PathLike, value: Any) -> None:
    text = json.dumps(value, indent=1, ensure_ascii=False)
    # A list of numbers reads better on one line.
    write_text(path, re.sub(r"\[\n[-+\d.e,\s]+\]", lambda match: "".join(match[0].split()), text) + "\n")


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows that share their keys."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0] if rows else [])
    writer.writerows([_csv_cell(value) for value in row.values()] for row in rows)
    write_text(path, text.getvalue())


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.8g}"
    # Spreadsheets run a cell that starts like this as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
