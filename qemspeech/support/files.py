"""Atomic writes: a reader, or the next run after a kill, sees the old file or the new one, whole."""

import csv
import errno
import io
import json
import os
import re
import sys
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from qemspeech.errors import QemSpeechError
from qemspeech.support.console import legible, printable

PathLike: TypeAlias = str | os.PathLike[str]


_SCRATCH = re.compile(r"\.(.+)\.[0-9a-f]{12}\.tmp", re.DOTALL)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_IN_USE = (5, 32)  # Windows' codes for replacing and for deleting a file that is open
_IN_USE_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 1)  # seconds
_REMEDIES = {
    **dict.fromkeys([errno.EACCES, errno.EPERM], ", or change its permissions"),
    **dict.fromkeys([errno.ENOSPC, errno.EDQUOT], ", or free some space"),
}


def scratch_label(name: str) -> str:
    """The part of a file's name that the names of its scratch files carry."""
    return name[:40]


def scratch_beside(path: Path) -> Path:
    """An unused hidden name in the same folder, from which a rename is atomic."""
    return path.with_name(f".{scratch_label(path.name)}.{os.urandom(6).hex()}.tmp")


def abandoned_scratch(folder: Path, held: PathLike) -> list[tuple[Path, str]]:
    """Each scratch file in `folder` with its label, but for those that the holder of another lock may be writing.

    `held` is the path whose lock the caller holds. Long names can share a label, so other locks count too.
    """
    found = [(path, match[1]) for path in sorted(folder.glob(".*.tmp")) if (match := _SCRATCH.fullmatch(path.name))]
    labels, own = {label for _, label in found}, _lock_of(held)
    for lock in folder.glob(".*.lock"):
        label = scratch_label(lock.name[1:].removesuffix(".lock"))
        if label in labels and lock.resolve() != own and _is_taken(lock):
            labels.remove(label)
    return [(path, label) for path, label in found if label in labels]


@contextmanager
def atomic_write(path: PathLike, *, durable: bool = True, like: PathLike | None = None) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` when the block ends. `durable` also survives a power cut.

    It gets the mode and, where allowed, the owner of `like`, or else of the file that it replaces.
    """
    target = Path(os.path.realpath(path))
    if not target.name:
        raise _unwritable(path, _os_error(errno.EISDIR))
    _require_legal_name(path)
    scratch, pattern = scratch_beside(target), Path(like or target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        access = pattern.stat() if pattern.exists() and os.name == "posix" else None
        # Private from the start, since whoever opens it before a chmod can go on reading.
        with open(
            scratch, "x+b", opener=lambda name, flags: os.open(name, flags, 0o600 if access else 0o666)
        ) as stream:
            if access:
                _grant(scratch, access)
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        once_closed(lambda: scratch.replace(target))
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _require_legal_name(path: PathLike) -> None:
    if sys.platform == "win32" and re.search(r'[<>:"|?*]', Path(path).name):  # a colon would name a hidden stream
        raise QemSpeechError(f'{path}: Windows allows none of < > : " | ? * in a name. Choose another.')


def write_disposable(path: Path, data: bytes) -> None:
    """Replace `path` whole, more quickly than `atomic_write`: no link is followed, no mode kept, no error worded."""
    scratch = scratch_beside(path)
    try:
        try:
            stream = scratch.open("xb")
        except FileNotFoundError:
            path.parent.mkdir(parents=True, exist_ok=True)
            stream = scratch.open("xb")
        with stream:
            stream.write(data)
        once_closed(lambda: scratch.replace(path))
    except BaseException:
        with suppress(OSError):
            scratch.unlink()
        raise


def once_closed(change: Callable[[], object]) -> None:
    """Replace or delete a file. Windows refuses while it is open, as it briefly is in a reader or a virus scanner."""
    for pause in _IN_USE_PAUSES:
        try:
            change()
            return
        except PermissionError as error:
            if not _may_be_in_use(error):
                raise
        time.sleep(pause)
    change()


def _may_be_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def _hand_over(path: Path, access: os.stat_result) -> None:
    """Give `path` the group and the owner in `access`, as far as that is allowed."""
    if hasattr(os, "chown"):
        for owner, group in (-1, access.st_gid), (access.st_uid, -1):
            with suppress(OSError):
                os.chown(path, owner, group, follow_symlinks=False)


def _grant(path: Path, access: os.stat_result) -> None:
    _hand_over(path, access)
    mode = access.st_mode & 0o666
    if path.stat().st_gid != access.st_gid:
        mode &= 0o606 | (mode & 0o006) << 3  # another group gets no more than everyone had
    with suppress(PermissionError):  # some file systems have no modes
        path.chmod(mode)


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Wait, and say so, until no other process or thread is changing `path`. A killed holder releases the lock."""
    from filelock import FileLock, Timeout

    file = _lock_of(path)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        # Whoever may write in the folder may take the lock, whatever the umask and the group of its maker.
        folder = file.parent.stat()
        lock = FileLock(file, mode=folder.st_mode & 0o666 | 0o600)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if sys.stderr is not None:
                notice = printable(f"Waiting for the lock on {path}: another run is changing it.")
                print(legible(notice, sys.stderr), file=sys.stderr, flush=True)
            lock.acquire()
    except OSError as error:
        raise _unlockable(path, error) from error
    try:
        with suppress(OSError):
            if (made := file.lstat()).st_nlink == 1 and not made.st_size:  # never some other file under its name
                _hand_over(file, folder)
        yield
    finally:
        lock.release()


def _unlockable(path: PathLike, error: OSError) -> QemSpeechError:
    if os.path.lexists(lock := _lock_of(path)) and error.errno in (errno.EACCES, errno.EISDIR, errno.ELOOP):
        return _unusable_lock(lock)
    if error.errno in _NO_LOCKS:
        return QemSpeechError(
            f"{path}: its file system gives no lock ({error.strerror}), so two runs could undo each other's changes. "
            "Choose a path on a local disk, or have locking turned on for this one."
        )
    return _unwritable(path, error)


def _unusable_lock(lock: Path) -> QemSpeechError:
    return QemSpeechError(f"{lock}: this lock can't be written. Delete it if no other run is under way.")


def _lock_of(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    return target.parent / f".{target.name}.lock"


def _is_taken(lock: Path) -> bool:
    from filelock import FileLock

    try:
        with FileLock(lock, timeout=0):
            return False
    except OSError:  # a timeout, or another user's lock
        return True


def require_replaceable(path: PathLike) -> None:
    """Fail, having made nothing, unless `path` can be locked and written. A read-only file is respected."""
    _require_legal_name(path)
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise _os_error(errno.EACCES)
        if (lock := _lock_of(path)).exists() and not os.access(lock, os.W_OK):
            raise _unusable_lock(lock)
        _probe(next(folder for folder in target.parents if folder.exists()))
    except OSError as error:
        raise _unwritable(path, error) from error


def require_writable(folder: PathLike) -> None:
    """Fail before a long run rather than after it."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        _probe(Path(folder))
    except OSError as error:
        raise _unwritable(folder, error) from error


def _probe(folder: Path) -> None:
    probe = scratch_beside(folder / "probe")
    probe.touch()
    once_closed(probe.unlink)


def _os_error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


def _unwritable(path: PathLike, error: OSError) -> QemSpeechError:
    remedy = _REMEDIES.get(error.errno or 0, "")
    if _may_be_in_use(error) and Path(path).is_file():
        remedy = f", close any program that has it open{remedy}"
    return QemSpeechError(f"{path}: can't be written ({error.strerror or error}). Choose another path{remedy}.")


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))


def write_json(path: PathLike, value: Any) -> None:
    text = json.dumps(value, indent=1, ensure_ascii=False)
    # A list of numbers reads better on one line.
    write_text(path, re.sub(r"\[\n[-+\d.e,\s]+\]", lambda match: "".join(match[0].split()), text) + "\n")


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows that share their keys."""
    write_text(path, csv_text([rows[0] if rows else [], *(row.values() for row in rows)]))


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.8g}"
    if not isinstance(value, str):
        return value
    # Spreadsheets run a cell that starts like this as a formula, and a line break would start a new cell.
    is_formula = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{printable(value)}" if is_formula else printable(value)
