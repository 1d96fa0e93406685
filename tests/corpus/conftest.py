import shutil
import ssl
import threading
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

import pytest
import trustme

from qemspeech.corpus import voxforge


class Handler(BaseHTTPRequestHandler):
    """Serves `files` with a listing and ranges. `faults` holds what goes wrong on a file's next requests.

    A fault is a status, a status with headers, or the name of a flaw. `tags` gives the headers that date a file.
    """

    def do_GET(self):
        name, span = unquote(self.path.rpartition("/")[2]), self.headers.get("Range")
        self.server.requests.append((self.path, span))
        self.server.headers.append(self.headers)
        fault = self.server.faults[name].pop(0) if self.server.faults[name] else None
        links = "".join(f'<a href="{quote(each)}">{each}</a>' for each in ["../", *self.server.files])
        body = self.server.files.get(name) if name else f"<html><pre>{links}</pre></html>".encode()
        if fault == "stall":
            self.server.released.wait(30)
            return
        if isinstance(fault, tuple):
            self.reply(*fault)
            return
        tags = self.server.tags(body or b"")
        current = self.headers.get("If-Range") in (None, *tags.values()) or fault == "no If-Range"
        start = int(span[6:-1]) if span and current and fault != "no ranges" else 0
        if body is None or isinstance(fault, int) or start >= len(body):
            self.send_error(fault if isinstance(fault, int) else 416 if body else 404)
            return
        start -= 100 if fault == "early" else 0
        end = min(len(body), start + 3000) if fault == "short range" else len(body)
        headers = tags | ({"Content-Range": f"bytes {start}-{end - 1}/{len(body)}"} if start else {})
        if fault == "gzip label":
            headers["Content-Encoding"] = "gzip"
        if fault not in ("no length", "no length, cut"):
            headers["Content-Length"] = str(end - start)
        sent = {"cut": 50_000, "cut soon": 3000, "no length, cut": len(body) // 2, "stall midway": 50_000}
        self.reply(206 if start else 200, headers, body[start:end][: sent.get(fault)])
        if fault == "stall midway":
            self.server.released.wait(30)

    def reply(self, status, headers, body=b""):
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(context=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as instance:
        if context:
            instance.socket = context.wrap_socket(instance.socket, server_side=True)
        instance.files, instance.faults, instance.requests, instance.headers = {}, defaultdict(list), [], []
        instance.url = f"{'https' if context else 'http'}://127.0.0.1:{instance.server_port}"
        instance.released, instance.tags = threading.Event(), lambda body: {}
        thread = threading.Thread(target=instance.serve_forever, args=[0.01])
        thread.start()
        yield instance
        instance.released.set()
        instance.shutdown()
        thread.join()


@pytest.fixture
def server(monkeypatch):
    """Also stands in for VoxForge's hosts, so that no test can reach those."""
    monkeypatch.setattr("qemspeech.corpus.sources.BACK_OFF_SECONDS", (0, 0))
    with serving() as instance:
        monkeypatch.setattr(voxforge, "HOSTS", (instance.url,))
        yield instance


@pytest.fixture
def secure_server(server, monkeypatch, tmp_path):
    """The same files over TLS, as the first host. Its certificate passes only after `trust()`."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with serving(context) as instance:
        instance.files = server.files
        instance.trust = lambda: monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "authority.pem"))
        monkeypatch.setattr(voxforge, "HOSTS", (instance.url, server.url))
        yield instance


@pytest.fixture
def lay_out(voices, tmp_path):
    """Puts a recording at each of the given paths, and returns the folder that they start from."""

    def create(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(voices / "test" / "synthetic01" / "05.wav", tmp_path / name)
        return tmp_path

    return create
