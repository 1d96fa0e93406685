import errno
import hashlib
import io
import os
import socket
import ssl
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest.mock import Mock
from urllib.parse import urlsplit

import huggingface_hub
import numpy as np
import pytest
from huggingface_hub import constants, utils
from tqdm import tqdm

from qemspeech.errors import ModelError, QemSpeechWarning
from qemspeech.pretrained.catalogue import DETECTOR, ENCODER, PUBLISHED
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from tests.tiny_models import write_detector

pytestmark = pytest.mark.slow
TOKEN = "hf_made_up"


class Handler(BaseHTTPRequestHandler):
    def answer(self, status, headers=(), body=b""):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        self.server.requests.append(self.headers)
        if self.server.first_answers:
            return self.answer(*self.server.first_answers.pop(0))
        return self.serve(self.server)

    def log_message(self, *_):
        pass


class HubHandler(Handler):
    """Like the hub, it refuses a token that it doesn't know, and sends the client elsewhere for the bytes."""

    def serve(self, hub):
        if self.headers["Authorization"] not in hub.accepted:
            return self.answer(hub.refusal)
        if urlsplit(self.path).path != hub.path:
            return self.answer(404)
        return self.answer(302, {"Location": f"{hub.store.address}/bytes"})


class StoreHandler(Handler):
    def serve(self, store):
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if store.resumes else 0
        rest = store.data[start:]
        self.answer(206 if start else 200, {"Content-Length": len(rest)}, rest[: store.cut])


class SocksHandler(HubHandler):
    """RFC 1928's greeting, after which it answers for the hub."""

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        self.server.greetings.append(self.rfile.read(10))
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        super().handle()

    def serve(self, proxy):
        self.answer(200, body=proxy.data)


@contextmanager
def serving(handler, tls=None):
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.address = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        server.requests, server.first_answers, server.greetings = [], [], []
        server.cut, server.resumes, server.accepted, server.refusal = None, True, [None], 401
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def publish(hub, kind, path, patch):
    hub.store.data = path.read_bytes()
    hub.file = PUBLISHED[kind][kind.default]._replace(sha256=hashlib.sha256(hub.store.data).hexdigest())
    hub.path = urlsplit(hub.file.address).path
    patch.setitem(PUBLISHED[kind], kind.default, hub.file)


@pytest.fixture(autouse=True)
def pauses(monkeypatch, tmp_path):
    """The seconds that would have been slept. The client starts afresh, since it reads the environment only once."""
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", False)
    monkeypatch.setattr(constants, "HF_TOKEN_PATH", str(tmp_path / "token"))
    monkeypatch.setattr(time, "sleep", (slept := []).append)
    forget = getattr(huggingface_hub, "close_session", None) or utils.reset_sessions
    forget()
    yield slept
    forget()


@pytest.fixture
def start():
    with ExitStack() as servers:
        yield lambda *arguments: servers.enter_context(serving(*arguments))


@pytest.fixture
def hub(start, monkeypatch, tiny_encoder):
    server = start(HubHandler)
    server.store = start(StoreHandler)
    publish(server, ENCODER, tiny_encoder, monkeypatch)
    monkeypatch.setenv("HF_ENDPOINT", server.address)
    return server


def arrives():
    return Encoder.find("campplus").file.sha256 == PUBLISHED[ENCODER]["campplus"].sha256


def failure(cause):
    with pytest.raises(ModelError, match=cause) as caught:
        Encoder.find("campplus")
    message = str(caught.value)
    assert PUBLISHED[ENCODER]["campplus"].address in message and "`--encoder FILE`" in message
    assert "damaged" not in message and "\n" not in message and TOKEN not in message and "secret" not in message
    assert not [path for path in Path(os.environ["HF_HOME"]).rglob("*") if path.is_file()]


def tokens_at(server):
    return [headers["Authorization"] for headers in server.requests]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_download_shows_progress_and_leaves_no_thread_or_setting(hub, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(tqdm, "monitor_interval", 7)
    threads, settings = threading.enumerate(), dict(vars(constants))
    identity = Encoder.find().identity
    assert (identity["source"], identity["sha256"]) == ("campplus", hub.file.sha256)
    assert "100%" in sys.stderr.getvalue() and len(hub.requests) == 1
    assert (threading.enumerate(), vars(constants), tqdm.monitor_interval) == (threads, settings, 7)


def test_afterwards_neither_the_hub_nor_its_client_is_needed(hub, monkeypatch):
    identity = Encoder.find().identity
    hub.requests.clear()
    monkeypatch.setitem(sys.modules, "qemspeech.pretrained.transfer", None)
    assert Encoder.matching(identity).embed(np.eye(80)).shape == (192,)
    assert not hub.requests


def test_the_standard_client_finds_the_file_in_its_cache(hub, tmp_path):
    Encoder.find()
    file, cache = hub.file, tmp_path / "hf/hub"
    found = huggingface_hub.try_to_load_from_cache(file.repository, file.filename, cache, file.revision)
    assert Path(found).read_bytes() == hub.store.data
    listing = huggingface_hub.scan_cache_dir(cache)
    assert (listing.size_on_disk, listing.warnings) == (len(hub.store.data), [])


def test_the_detector_comes_the_same_way(hub, tmp_path, monkeypatch):
    publish(hub, DETECTOR, write_detector(tmp_path / "vad.onnx"), monkeypatch)
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path / "elsewhere"))
    assert Detector.find().afresh(np.ones((1, 512))) > 0.9
    assert [path.read_bytes() for path in tmp_path.glob("elsewhere/**/silero_vad.onnx")] == [hub.store.data]


def test_a_download_that_keeps_being_cut_is_resumed(hub):
    hub.store.cut = max(2**14, len(hub.store.data) // 8)
    assert arrives() and len(hub.store.requests) > 2


def test_a_cut_download_that_cant_be_resumed_can_be_tried_again(hub):
    hub.store.cut, hub.store.resumes = len(hub.store.data) // 2, False
    failure("the connection to the mirror .* failed")
    hub.store.cut = None
    assert arrives()


def test_wrong_bytes_are_not_kept(hub):
    hub.store.data = hub.store.data[::-1]
    failure("wrong SHA-256")


def test_a_changed_file_in_the_cache_is_fetched_again(hub, tmp_path):
    Encoder.find()
    [cached] = tmp_path.rglob("*.onnx")
    cached.write_bytes(hub.store.data[:1000])
    assert Encoder.find().dimension == 192 and cached.read_bytes() == hub.store.data


@pytest.mark.filterwarnings("ignore:The download of campplus waits")
@pytest.mark.parametrize("at_store", [False, True], ids=["hub", "store"])
@pytest.mark.parametrize(
    ("status", "headers", "seconds"),
    [
        (429, {"Retry-After": 1}, 1), (503, {"Retry-After": 3}, 3), (429, {"RateLimit": '"resolvers";r=0;t=200'}, 200),
        (429, {}, 0.5), (502, {}, 0.5), (429, {"Retry-After": "soon"}, 0.5), (429, {"Retry-After": "-5"}, 0.5),
        (503, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, 0.5),
    ],
    ids=str,
)  # fmt: skip
def test_a_busy_server_is_waited_for(hub, pauses, at_store, status, headers, seconds):
    (hub.store if at_store else hub).first_answers = [(status, headers)]
    assert arrives() and pauses == [seconds]


def test_a_long_wait_until_a_date_is_announced(hub, pauses):
    hub.first_answers = [(429, {"Retry-After": formatdate(time.time() + 200, usegmt=True)})]
    with pytest.warns(QemSpeechWarning, match=r"waits \d+ s"):
        assert arrives() and pauses == [pytest.approx(150, abs=50)]


@pytest.mark.parametrize(("asked", "advice"), [(3600, "in 60 minutes"), ("9" * 400, "later")], ids=["hour", "age"])
def test_too_long_a_wait_is_left_to_the_user(hub, pauses, asked, advice):
    hub.store.first_answers = [(429, {"Retry-After": asked})]
    failure(f"HTTP 429. Try again {advice}")
    assert not pauses


@pytest.mark.filterwarnings("ignore:The download of campplus waits")
@pytest.mark.parametrize("headers", [{}, {"Retry-After": 200}], ids=str)
def test_a_server_that_stays_busy_is_given_up(hub, pauses, headers):
    hub.first_answers = [(503, headers)] * 20
    failure("HTTP 503. Try again")
    assert 0 < sum(pauses) < 320


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((401,), "HTTP 401. If it needs a token, set HF_TOKEN"),
        ((403,), "HTTP 403.* this network allows"),
        ((404,), "HTTP 404. Check HF_ENDPOINT"),
        ((407,), "the proxy wants a password"),
        ((200, {}, b"\n<!DOCTYPE html><title>Hotel</title>"), "a web page came .* sign-in page"),
        ((511, {}, b"<html>Hotel"), "a web page came .* sign-in page"),
        ((200,), "wrong SHA-256"),
    ],
    ids=["401", "403", "404", "407", "portal", "511", "empty"],
)
def test_a_refusal_is_explained_at_once(hub, pauses, answer, cause):
    hub.first_answers = [answer]
    failure(cause)
    assert not pauses


@pytest.mark.parametrize("refusal", [401, 403, 404])
@pytest.mark.parametrize("logged_in", [False, True], ids=["variable", "file"])
def test_a_mirror_gets_the_token_and_the_host_that_it_leads_to_doesnt(hub, monkeypatch, tmp_path, refusal, logged_in):
    hub.accepted, hub.refusal = [f"Bearer {TOKEN}"], refusal
    if logged_in:
        (tmp_path / "token").write_text(TOKEN + "\n")
    else:
        monkeypatch.setenv("HF_TOKEN", TOKEN)
    assert arrives() and tokens_at(hub.store) == [None]


def test_a_public_file_is_sent_no_token_so_a_stale_one_does_no_harm(hub, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    hub.first_answers = [(429,)]
    assert arrives() and tokens_at(hub) == [None, None]


@pytest.mark.parametrize(("token", "cause"), [(TOKEN, "token was refused"), (f"“{TOKEN}”", "stray characters")])
def test_a_wrong_token_is_named_but_not_shown(hub, monkeypatch, token, cause):
    hub.accepted = []
    monkeypatch.setenv("HF_TOKEN", token)
    failure(cause)


def test_the_switch_that_withholds_the_token_is_obeyed(hub, monkeypatch):
    hub.accepted = [f"Bearer {TOKEN}"]
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
    failure("unset HF_HUB_DISABLE_IMPLICIT_TOKEN")
    assert tokens_at(hub) == [None]


@pytest.mark.parametrize("variable", ["HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"])
def test_offline_mode_names_the_variable_that_set_it(hub, variable):
    code = "from qemspeech.pretrained import hub, catalogue; hub.fetch(catalogue.ENCODER, 'campplus')"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {variable: "1"}, capture_output=True)
    assert f"Unset {variable}. Or download {hub.file.address}".encode() in done.stderr and not hub.requests


def test_no_network_is_reported_at_once(pauses, monkeypatch, closed_port):
    monkeypatch.setenv("HF_ENDPOINT", f"http://ann:secret@127.0.0.1:{closed_port}")
    failure("failed .* Check the network")
    assert not pauses


def test_a_silent_server_is_given_up(monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_DOWNLOAD_TIMEOUT", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{silent.getsockname()[1]}")
        failure("timed out")


def test_a_loop_of_redirects_ends(hub):
    hub.store.address = hub.address + hub.path + "?"
    failure("redirects")


def test_a_socks_proxy_is_used(hub, start, monkeypatch):
    proxy = start(SocksHandler)
    proxy.data = hub.store.data
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_port}")
    assert arrives() and not hub.requests
    assert proxy.greetings == [b"\5\1\0\1\x7f\0\0\1" + hub.server_port.to_bytes(2, "big")]


def test_a_socks_proxy_without_its_package_names_that(hub, monkeypatch, closed_port):
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{closed_port}")
    code = (
        "import sys; sys.modules.update(socksio=None, socks=None)\n"
        "from qemspeech.pretrained import hub, catalogue; hub.fetch(catalogue.ENCODER, 'campplus')"
    )
    last = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.splitlines()[-1]
    assert "a SOCKS proxy is set" in last and hub.file.address in last and "huggingface_hub" not in last


def test_an_http_proxy_is_used(hub, start, monkeypatch):
    proxy = start(StoreHandler)
    proxy.data = hub.store.data
    monkeypatch.setenv("HTTP_PROXY", proxy.address)
    assert arrives() and len(proxy.requests) == 1 and not hub.requests


@pytest.mark.parametrize("scheme", ["http", "socks5", "socks", "socks4"])
def test_a_proxy_that_doesnt_work_is_blamed_without_its_password(hub, monkeypatch, closed_port, scheme):
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://ann:secret@127.0.0.1:{closed_port}")
    failure("a proxy is set. Check HTTPS_PROXY")


@pytest.mark.parametrize("trusted", [False, True])
def test_a_networks_own_certificate_works_once_it_is_named(hub, start, monkeypatch, tmp_path, trusted):
    authority, tls = pytest.importorskip("trustme").CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    mirror = start(StoreHandler, tls)
    mirror.data = hub.store.data
    monkeypatch.setenv("HF_ENDPOINT", mirror.address)
    if not trusted:
        return failure("set SSL_CERT_FILE and REQUESTS_CA_BUNDLE")
    authority.cert_pem.write_to_path(tmp_path / "own.pem")
    for variable in "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE":
        monkeypatch.setenv(variable, str(tmp_path / "own.pem"))
    assert arrives()


def test_a_cache_that_cant_be_made_is_named(hub, tmp_path):
    (tmp_path / "hf").touch()
    failure("can't be written .* Set HF_HUB_CACHE")


@pytest.mark.parametrize(("code", "remedy"), [(errno.ENOSPC, "Free some space"), (errno.EROFS, "Set HF_HUB_CACHE")])
def test_a_full_or_read_only_cache_is_named(hub, monkeypatch, code, remedy):
    monkeypatch.setattr(Path, "replace", Mock(side_effect=OSError(code, os.strerror(code))))
    failure(f"the cache .* can't be written .*{remedy}")


def test_a_missing_client_gets_its_command(monkeypatch):
    monkeypatch.delitem(sys.modules, "qemspeech.pretrained.transfer", raising=False)
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    failure(r'pip install "\.\[neural\]"')
