"""A published file's bytes, through the Hugging Face client's connection and by its rules for tokens.

Its `hf_hub_download` isn't used: that sleeps for any time that a server names, hides why it failed, and can be kept
from sending usage reports and starting threads only by switches for the whole process.
"""

import hashlib
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from urllib.request import getproxies

from huggingface_hub import constants, get_session, hf_hub_url
from huggingface_hub.errors import OfflineModeIsEnabled
from huggingface_hub.utils import are_progress_bars_disabled, get_token_to_send
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from qemspeech.errors import DownloadError
from qemspeech.pretrained.catalogue import INSTALL, Published
from qemspeech.support.notes import warn
from qemspeech.version import __version__

PAUSE_SECONDS = (0.5, 1, 2, 4)
PATIENCE_SECONDS = 310  # the hub counts requests in windows of five minutes
HEADERS = {"User-Agent": f"qemspeech/{__version__}", "Accept-Encoding": "identity"}
_PORTAL = "a web page came in its place. If this network has a sign-in page, open it in a browser"
_CHECK_PROXY = "Check HTTPS_PROXY, HTTP_PROXY and ALL_PROXY, whose addresses start with http:// or socks5://"


class _Refused(DownloadError):
    """An answer that a token might change."""


class _Busy(Exception):
    def __init__(self, status: int, seconds: float) -> None:
        self.status, self.seconds = status, seconds


class _Bar(tqdm):
    monitor_interval = 0  # its thread would outlive the download


def download(file: Published, name: str) -> bytes:
    """The checked bytes. A token is sent only after a refusal without one, so a stale token blocks no public file."""
    try:
        return _Transfer(file, name, token=None).run()
    except _Refused as refusal:
        try:
            token = get_token_to_send(None)
        except Exception as error:  # of its file, or of the service that issues it
            raise DownloadError(f"it needs a token, which can't be read ({_detail(error)}). Set HF_TOKEN") from error
        if not token:
            raise
        if not re.fullmatch(r"[ -~]+", token):  # the HTTP library's complaint would show it
            raise DownloadError("it needs a token, and yours has stray characters. Check HF_TOKEN") from refusal
    return _Transfer(file, name, token).run()


class _Transfer:
    def __init__(self, file: Published, name: str, token: str | None) -> None:
        self._file, self._name, self._token = file, name, token
        self._mirror = os.environ.get("HF_ENDPOINT", "").rstrip("/") or None
        self._server = f"the mirror {_without_password(self._mirror)}" if self._mirror else "the hub"
        self._data, self._has_answered = bytearray(), False

    def run(self) -> bytes:
        """Try until the file is whole. An attempt that gets further than any before it is free."""
        pauses, most, patience = iter(PAUSE_SECONDS), 0, float(PATIENCE_SECONDS)
        while True:
            try:
                self._receive()
                return self._verify()
            except (DownloadError, MemoryError):
                raise
            except _Busy as busy:
                if (pause := next(pauses, None)) is None or busy.seconds > patience:
                    raise self._give_up(busy) from None
                if busy.seconds > max(PAUSE_SECONDS):
                    warn(f"The download of {self._name} waits {busy.seconds:.0f} s, as {self._server} asks.")
                pause, patience = max(pause, busy.seconds), patience - busy.seconds
            except Exception as error:  # the client's errors share no base class, and change with its HTTP library
                if len(self._data) > most:
                    pauses, most = iter(PAUSE_SECONDS), len(self._data)
                    continue
                if not self._has_answered or (pause := next(pauses, None)) is None:
                    raise DownloadError(self._trouble(error)) from error
            time.sleep(pause)

    def _receive(self) -> None:
        file, headers = self._file, dict(HEADERS)
        if self._token:  # either HTTP library drops it at a redirect to another host
            headers["Authorization"] = f"Bearer {self._token}"
        if self._data:
            headers["Range"] = f"bytes={len(self._data)}-"
        address = hf_hub_url(file.repository, file.filename, revision=file.revision, endpoint=self._mirror)
        with _get(address, headers) as (reply, pieces):
            self._has_answered = True
            self._require_success(reply.status_code, reply.headers)
            if reply.status_code != 206:
                self._data.clear()
            length = reply.headers.get("Content-Length", "")
            total = len(self._data) + int(length) if length.isdecimal() else None
            hidden = sys.stderr is None or not sys.stderr.isatty() or are_progress_bars_disabled()
            label = f"Downloading {self._name}"
            with _Bar(
                desc=label, initial=len(self._data), total=total, unit="B", unit_scale=True, disable=hidden
            ) as bar:
                for piece in pieces:
                    self._data += piece
                    bar.update(len(piece))
        if total and len(self._data) < total:
            raise ConnectionError("the reply was cut short")

    def _require_success(self, status: int, headers: Mapping[str, str]) -> None:
        if status == 511:
            raise DownloadError(_PORTAL)
        if status in (408, 425, 429) or status >= 500:
            raise _Busy(status, _seconds_asked(headers))
        answered = f"{self._server} answered with HTTP {status}"
        if status == 407:
            raise DownloadError(f"the proxy wants a password (HTTP 407). {_CHECK_PROXY}")
        if status in (401, 403):
            raise _Refused(f"{answered}. {self._token_advice()}, and check that this network allows the address")
        if status >= 300:
            remedy = "Check HF_ENDPOINT, and HF_TOKEN if it needs one" if self._mirror else "Upgrade qemspeech"
            raise _Refused(f"{answered}. {remedy}")

    def _verify(self) -> bytes:
        if (found := hashlib.sha256(self._data).hexdigest()) == self._file.sha256:
            return bytes(self._data)
        if re.search(rb"(?i)<(!doctype html|html|head|body|meta|script)\b", self._data[:2000]):
            raise _Refused(_PORTAL)
        raise DownloadError(f"it came with the wrong SHA-256 ({found[:12]}, not {self._file.sha256[:12]}). Try again")

    def _token_advice(self) -> str:
        if self._token:
            return "Your token was refused too, so renew HF_TOKEN or run `hf auth login`"
        if constants.HF_HUB_DISABLE_IMPLICIT_TOKEN:
            return "If it needs a token, set HF_TOKEN and unset HF_HUB_DISABLE_IMPLICIT_TOKEN"
        return "If it needs a token, set HF_TOKEN"

    def _give_up(self, busy: _Busy) -> DownloadError:
        answered = f"{self._server} answered with HTTP {busy.status}"
        when = f"in {busy.seconds / 60:.0f} minutes" if 90 <= busy.seconds < 7200 else "later"
        kind = _Refused if busy.status == 429 else DownloadError  # an account has its own limit
        return kind(f"{answered}. Try again {when}")

    def _trouble(self, error: Exception) -> str:
        """Why there was no whole reply, and the first thing to try."""
        if isinstance(error, OfflineModeIsEnabled):
            names = " and ".join(name for name in ("HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE") if os.environ.get(name))
            return f"it isn't in the cache, and offline mode is on. Unset {names or 'HF_HUB_OFFLINE'}"
        if re.search("'socksio' package|dependencies for SOCKS", str(error)):
            return f"a SOCKS proxy is set, which needs the packages socksio and PySocks. {INSTALL}"
        failed = f"the connection to {self._server} failed ({_detail(error)})"
        if re.search("(?i)certificate", str(error)):
            return f"{failed}. If this network has its own certificate, set SSL_CERT_FILE and REQUESTS_CA_BUNDLE"
        if getproxies().keys() & {"http", "https", "all"}:
            return f"{failed}, and a proxy is set. {_CHECK_PROXY}"
        return f"{failed}. Check the network{' and HF_ENDPOINT,' if self._mirror else ''} and try again"


@contextmanager
def _get(address: str, headers: dict[str, str]) -> Iterator[tuple[Any, Iterator[bytes]]]:
    """The reply after any redirects, and its body in pieces."""
    session: Any = get_session()
    options = {"headers": headers, "timeout": constants.HF_HUB_DOWNLOAD_TIMEOUT}
    if callable(session.stream):
        with session.stream("GET", address, follow_redirects=True, **options) as reply:
            yield reply, reply.iter_bytes()
    else:  # before 1.0, the client is built on requests
        with session.get(address, stream=True, **options) as reply:
            yield reply, reply.iter_content(2**14)


def _seconds_asked(headers: Mapping[str, str]) -> float:
    """By Retry-After, or by the hub's own RateLimit."""
    with suppress(InvalidHeader, ValueError, OverflowError):
        return Retry().parse_retry_after(headers.get("Retry-After", ""))
    spent = re.search(r"\br=0;\s*t=(\d+)", headers.get("RateLimit", ""))
    return float(spent[1]) if spent else 0


def _detail(error: Exception) -> str:
    return _without_password(str(error).partition("\n")[0].rstrip(".")) or type(error).__name__


def _without_password(text: str) -> str:
    return re.sub(r"(?<=//)\S*@", "", text)
