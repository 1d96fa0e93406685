"""A file that arrives in pieces, with range requests as RFC 9110 describes them."""

import gzip
import json
import re
import threading
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import requests

from qemspeech.corpus.retries import Unfinished, http_date
from qemspeech.support.files import atomic_write

CUT_SHORT = "the reply was cut short"


class PartialArchive:
    """The start of a gzip file. A note beside it says, for a later run, which version it is and how it came."""

    def __init__(self, path: Path) -> None:
        self.path, self._note = path, path.with_name(path.name + ".json")
        self._validator: str | None = None
        self.plain_http: str | None = None
        with suppress(OSError, ValueError, KeyError, TypeError):
            note = json.loads(self._note.read_bytes())
            self._validator, self.plain_http = note["validator"], note["plain_http"]

    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def request_headers(self) -> dict[str, str]:
        """Asks for the rest, or for all of it if the server's file is no longer the same."""
        if not self.size():
            return {}
        return {"Range": f"bytes={self.size()}-"} | ({"If-Range": self._validator} if self._validator else {})

    def receive(self, response: requests.Response, plain_http: str | None, stop: threading.Event) -> None:
        """Add the reply's bytes. Raises `Unfinished` unless that makes the file whole."""
        if response.status_code == 416:
            if response.headers.get("Content-Range") != f"bytes */{self.size()}" or not self.size():
                raise self._start_again()
            return
        response.raise_for_status()
        start, total = self._place_of(response)
        if stop.is_set():
            raise Unfinished
        self._remember(response.headers, plain_http, afresh=start == 0)
        with self.path.open("ab", buffering=0) as stream:
            stream.truncate(start)
            # Not decoded: some servers label a .tgz as gzip-encoded, and it must stay zipped.
            for chunk in response.raw.stream(2**14, decode_content=False):
                if stop.is_set():  # another run may own the file by now
                    raise Unfinished
                stream.write(chunk)
        if self._ends_early() if total is None else self.size() < total:
            raise Unfinished(CUT_SHORT)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._note.unlink(missing_ok=True)

    def _place_of(self, response: requests.Response) -> tuple[int, int | None]:
        """Where the reply's bytes belong, and the whole file's length if the reply gives it."""
        if response.status_code != 206:
            return 0, declared_length(response)
        match = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", "").strip().lower())
        changed = self._validator and _validator_of(response.headers) not in (None, self._validator)
        if not match or int(match[1]) > self.size() or (changed and int(match[1]) > 0):
            raise self._start_again()
        return int(match[1]), None if match[2] == "*" else int(match[2])

    def _start_again(self) -> Unfinished:
        self.discard()
        return Unfinished("the server couldn't resume")

    def _remember(self, headers: Mapping[str, str], plain_http: str | None, *, afresh: bool) -> None:
        if afresh:
            self.path.unlink(missing_ok=True)  # first, so that the note never describes older bytes
            self._validator, self.plain_http = _validator_of(headers), None
        self.plain_http = self.plain_http or plain_http
        with atomic_write(self._note, durable=False) as stream:
            stream.write(json.dumps({"validator": self._validator, "plain_http": self.plain_http}).encode())

    def _ends_early(self) -> bool:
        """With no length given, a cut looks like the end of the reply, and only gzip can tell them apart."""
        try:
            with gzip.open(self.path) as unzipped:
                while unzipped.read(2**20):
                    pass
        except EOFError:
            return True
        except (gzip.BadGzipFile, zlib.error):
            return False  # more bytes wouldn't help; unpacking says what is wrong
        return self.size() == 0


def declared_length(response: requests.Response) -> int | None:
    length = response.headers.get("Content-Length", "").strip()
    return int(length) if length.isdecimal() and "Transfer-Encoding" not in response.headers else None


def _validator_of(headers: Mapping[str, str]) -> str | None:
    """What If-Range may carry: a strong entity tag or, with no tag at all, a date that is safely in the past."""
    if tag := headers.get("ETag"):
        return None if tag.startswith("W/") else tag
    modified, sent = http_date(headers.get("Last-Modified", "")), http_date(headers.get("Date", ""))
    return headers["Last-Modified"] if modified and sent and modified < sent else None
