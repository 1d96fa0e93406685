import shutil
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

import pytest


class Handler(BaseHTTPRequestHandler):
    """Serves `files` with a listing and ranges. `faults` holds what goes wrong on a file's next requests."""

    def do_GET(self):
        name, span = unquote(self.path.rpartition("/")[2]), self.headers.get("Range")
        self.server.requests.append((self.path, span))
        fault = self.server.faults[name].pop(0) if self.server.faults[name] else None
        links = "".join(f'<a href="{quote(each)}">{each}</a>' for each in ["../", *self.server.files])
        body = self.server.files.get(name) if name else f"<html><pre>{links}</pre></html>".encode()
        if fault == "stall":
            self.server.released.wait(30)
            return
        start = int(span[6:-1]) if span and fault != "no ranges" else 0
        if body is None or isinstance(fault, int) or start >= len(body):
            self.send_error(fault or (416 if body else 404))
            return
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
        if fault == "gzip label":
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body) - start))
        self.end_headers()
        self.wfile.write(body[start : start + 50_000] if fault == "cut" else body[start:])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr("qemspeech.corpus.sources.BACK_OFF_SECONDS", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as instance:
        instance.files, instance.faults, instance.requests = {}, defaultdict(list), []
        instance.url, instance.released = f"http://127.0.0.1:{instance.server_port}", threading.Event()
        thread = threading.Thread(target=instance.serve_forever, args=[0.01])
        thread.start()
        yield instance
        instance.released.set()
        instance.shutdown()
        thread.join()


@pytest.fixture
def lay_out(voices, tmp_path):
    """Puts a recording at each of the given paths, and returns the folder that they start from."""

    def create(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(voices / "test" / "synthetic01" / "05.wav", tmp_path / name)
        return tmp_path

    return create
