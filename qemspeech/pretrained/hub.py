"""A published file from the Hugging Face cache, downloaded first if it isn't there."""

import errno
import os
from contextlib import suppress
from pathlib import Path

from qemspeech.errors import DownloadError, ModelError
from qemspeech.pretrained.catalogue import INSTALL, PUBLISHED, Kind, Published
from qemspeech.pretrained.digests import digest
from qemspeech.support.files import write_disposable


def fetch(kind: Kind, name: str) -> Path:
    """The checked file. One that is in the cache costs neither a request nor the client's slow import."""
    file = PUBLISHED[kind][name]
    path = _cache() / f"models--{file.repository.replace('/', '--')}" / "snapshots" / file.revision / file.filename
    with suppress(OSError):
        if path.is_file() and digest(path) == file.sha256:
            return path
    try:
        _store(path, _download(file, name))
    except DownloadError as error:
        raise ModelError(
            f"The {kind.noun} {name} couldn't be downloaded: {error}. Or download {file.address} yourself, and give "
            f"it with `{kind.flag} FILE` or {kind.variable}."
        ) from error
    return path


def _cache() -> Path:
    """Where the client keeps files, by its documented variables."""
    home = os.environ.get("HF_HOME") or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "huggingface")
    folder = os.environ.get("HF_HUB_CACHE") or os.environ.get("HUGGINGFACE_HUB_CACHE") or Path(home, "hub")
    return Path(os.path.expandvars(folder)).expanduser().absolute()


def _download(file: Published, name: str) -> bytes:
    try:
        from qemspeech.pretrained.transfer import download
    except ImportError as error:
        raise DownloadError(f"it needs huggingface_hub, which won't load ({error}). {INSTALL}") from error
    return download(file, name)


def _store(path: Path, data: bytes) -> None:
    """As a plain file, which is how the client itself stores one where there are no symbolic links."""
    try:
        write_disposable(path, data)
    except OSError as error:
        remedy = "Free some space, or set" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Set"
        raise DownloadError(
            f"the cache {_cache()} can't be written ({error.strerror}). {remedy} HF_HUB_CACHE to another folder"
        ) from error
