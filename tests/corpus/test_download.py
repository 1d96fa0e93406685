import base64
import gzip
import hashlib
import io
import json
import shutil
import signal
import subprocess
import tarfile
import time
from pathlib import Path

import pytest
import soundfile

import qemspeech
from qemspeech.corpus import store, voxforge
from qemspeech.corpus.folders import open_corpus
from qemspeech.corpus.retries import retry_after
from qemspeech.errors import DownloadError, QemSpeechWarning
from qemspeech.support.files import scratch_beside

pytestmark = pytest.mark.slow
ANN, BOB = "ann-20100101-abc", "bob-20100202-def"


def packed(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz", compresslevel=1) as tar:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(data, str):
                info.type, info.linkname = tarfile.SYMTYPE, data
                tar.addfile(info)
            else:
                info.size = len(data)
                tar.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


@pytest.fixture(scope="module")
def waves(voices):
    return [path.read_bytes() for path in sorted(voices.glob("train/*/*.wav"))]


@pytest.fixture
def publish(server, waves):
    def add(name, first=0):
        clips = {f"{name}/wav/a{at}.wav": data for at, data in enumerate(waves[first : first + 3])}
        server.files[f"{name}.tgz"] = packed(clips | {f"{name}/LICENSE": b"terms"})

    add(ANN)
    add(BOB, 5)
    return add


@pytest.fixture
def fetch(server, publish, tmp_path):
    return lambda speakers="all": qemspeech.download(tmp_path / "data", mirror=server.url, speakers=speakers)


@pytest.fixture
def defaults(server, publish, waves, monkeypatch, closed_port):
    """Makes Ann and Bob the default submissions, and the loopback server the fallback host."""
    pins = {
        f"{name}/a{at}.wav": hashlib.sha256(waves[first + at]).hexdigest()
        for name, first in ((ANN, 0), (BOB, 5))
        for at in range(3)
    }
    monkeypatch.setattr(voxforge, "pinned_hashes", lambda: pins)
    monkeypatch.setattr(voxforge, "HOSTS", (f"https://127.0.0.1:{closed_port}", server.url))
    return pins


def speakers_in(folder):
    return sorted({item.speaker for item in open_corpus(folder).train})


def test_the_package_pins_38_submissions_and_knows_the_servers():
    assert len(voxforge.default_submissions()) == 38 and len(voxforge.pinned_hashes()) == 190 + 249
    assert voxforge.server_urls("en") == [
        "https://repository.voxforge1.org/downloads/SpeechCorpus/Trunk/Audio/Main/16kHz_16bit/",
        "http://www.repository.voxforge1.org/downloads/SpeechCorpus/Trunk/Audio/Main/16kHz_16bit/",
    ]


def test_the_three_commands_need_no_flags_and_fall_back_to_the_second_host(defaults, server, run):
    assert "2 fetched" in run("download").stdout
    server.requests.clear()
    assert "0 fetched" in run("download").stdout and not server.requests
    assert run("train", "--delta-mu", 0.5).exit_code == 0
    assert "2 of 2 clips" in run("evaluate").stdout


def test_a_hash_mismatch_warns_and_reaches_the_results(defaults, run):
    defaults[f"{ANN}/a0.wav"] = "0" * 64
    result = run("download")
    assert result.exit_code == 0 and f"{ANN}/a0.wav" in result.stderr
    run("train")
    assert json.loads(run("evaluate", "--json").stdout)["hash_mismatches"] == [f"{ANN}/a0.wav"]


@pytest.mark.parametrize(
    ("language", "folder"), [("en", "SpeechCorpus"), ("nl", "Dutch"), ("Russian", "Russian"), ("de", "de")]
)
def test_a_language_chooses_the_folder(defaults, server, run, language, folder):
    assert run("download", "--language", language, "--speakers", 1).exit_code == 0
    assert {path.split("/")[2] for path, _ in server.requests} == {folder}


def test_no_network_names_the_ways_out(defaults, run, monkeypatch):
    monkeypatch.setattr(voxforge, "HOSTS", voxforge.HOSTS[:1])
    for result in run("download"), run("download", "--speakers", 3):
        assert result.exit_code == 1 and "--mirror" in result.stderr and "qemspeech demo" in result.stderr


def test_a_folder_serves_as_the_mirror_and_is_left_alone(defaults, server, run, tmp_path):
    (tmp_path / "mirror").mkdir()
    for name, data in server.files.items():
        (tmp_path / "mirror" / name).write_bytes(data)
    assert run("download", env={"QEMSPEECH_MIRROR": "mirror"}).exit_code == 0
    assert not server.requests and len(list((tmp_path / "mirror").iterdir())) == 2


@pytest.mark.parametrize("faults", [[503, 429], ["cut"], ["cut", "no ranges"], ["stall"], ["gzip label"]], ids=str)
def test_passing_faults_are_overcome(fetch, server, faults, monkeypatch):
    monkeypatch.setattr("qemspeech.corpus.sources.TIMEOUT_SECONDS", (4, 1))
    server.faults[f"{ANN}.tgz"] = list(faults)
    assert fetch().clips == 6


def test_a_server_that_keeps_failing_is_given_up_on(fetch, server, publish):
    for number in range(30):
        publish(f"user{number}-20100101")
    server.faults.update({name: [503] * 3 for name in server.files})
    with pytest.raises(DownloadError, match="keeps failing"):
        fetch()
    assert len(server.requests) < 30


def test_the_next_run_resumes_where_the_last_gave_up(fetch, server, tmp_path):
    server.faults[f"{ANN}.tgz"] = ["cut", 500, 500, 500]
    with pytest.raises(DownloadError, match=f"{ANN}.tgz: HTTP 500"):
        fetch()
    with pytest.warns(QemSpeechWarning, match="incomplete"):
        assert speakers_in(tmp_path / "data") == ["bob"]
    server.requests.clear()
    assert fetch().fetched == 1
    assert [span not in (None, "bytes=0-") for path, span in server.requests if path.endswith(".tgz")] == [True]


@pytest.mark.parametrize("size", [1000, 10**7])
def test_a_bad_part_from_before_is_dropped(fetch, server, tmp_path, size):
    server.faults[f"{ANN}.tgz"] = ["cut", 500, 500, 500]
    with pytest.raises(DownloadError):
        fetch()
    next(tmp_path.rglob("*.part")).write_bytes(b"x" * size)
    assert fetch().clips == 6


def test_a_second_run_fetches_only_what_was_damaged(fetch, server, tmp_path):
    fetch(2)
    server.requests.clear()
    assert fetch(2).fetched == 0 and not server.requests
    next(tmp_path.rglob("a1.wav")).write_bytes(b"oops")
    assert fetch(2).fetched == 1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good: b"<html>Too many users</html>", "web page"),
        (lambda good: good[: len(good) // 2], "cut short"),
        (lambda good: good[:-4], "cut short"),
        (lambda good: gzip.compress(gzip.decompress(good)[:150_000]), "cut short"),
        (lambda good: packed({"x/../../../../out.wav": b"x"}), "would leave"),
        (lambda good: packed({"x/wav/a.wav": "/out.wav"}), "would leave"),
        (lambda good: packed({"/out.wav": b"x"}), "would leave"),
        (lambda good: packed({"x\\..\\..\\out.wav": b"x"}), "would leave"),
        (lambda good: packed({"x/wav": "../../..", "x/wav/out.wav": b"x"}), "would leave"),
    ],
)
def test_a_bad_archive_is_refused_by_name_and_nothing_changes(fetch, server, tmp_path, spoil, cause):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    fetch(1)
    before = files()
    server.files[f"{BOB}.tgz"] = spoil(server.files[f"{BOB}.tgz"])
    with pytest.raises(DownloadError, match=f"{BOB}.tgz: refused.*{cause}"):
        fetch(2)
    assert files() == before


def test_a_link_that_stays_inside_is_no_reason_to_refuse(fetch, server, waves):
    clips = {f"x/wav/{at}.wav": waves[at] for at in range(3)}
    server.files[f"{BOB}.tgz"] = packed(clips | {"x/etc/first.wav": "../wav/0.wav", "x/etc/top": "../.."})
    assert fetch().clips == 6


def test_a_killed_runs_scratch_folders_are_cleared(fetch, tmp_path):
    left = scratch_beside(store.submission_folder(tmp_path / "data/voxforge", "en", ANN))
    other = left.with_name(".mine.tmp")
    for folder in left, other:
        (folder / "wav").mkdir(parents=True)
    fetch()
    assert [path.name for path in left.parent.glob(".*")] == [other.name]


def spans(server):
    return [span for path, span in server.requests if ANN in path]


@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["cut soon"] * 8, range(3000, 27_000, 3000)),
        (["cut", *["short range"] * 6], range(50_000, 71_000, 3000)),
        (["cut", "early"], [50_000]),
        (["no length"], []),
    ],
    ids=str,
)
def test_each_piece_follows_on_the_last_and_costs_no_attempt(fetch, server, faults, starts):
    server.faults[f"{ANN}.tgz"] = list(faults)
    assert fetch().clips == 6
    assert spans(server) == [None, *(f"bytes={start}-" for start in starts)]


def test_a_cut_is_noticed_though_no_length_was_given(fetch, server):
    server.faults.update({"": ["no length, cut"], f"{ANN}.tgz": ["no length, cut"]})
    assert fetch().submissions == [ANN, BOB]
    assert spans(server) == [None, f"bytes={len(server.files[f'{ANN}.tgz']) // 2}-"]


def test_sending_the_same_start_again_is_no_progress(fetch, server):
    server.faults[f"{ANN}.tgz"] = [(200, {"Content-Length": "99999"}, server.files[f"{ANN}.tgz"][:5000])] * 20
    with pytest.raises(DownloadError, match="connection broke"):
        fetch()
    assert len(spans(server)) == 1 + 3


LONG_AGO = "Sun, 06 Nov 1994 08:49:37 GMT"


@pytest.mark.parametrize(
    ("tags", "sent"),
    [
        ({"ETag": '"a"', "Last-Modified": LONG_AGO}, '"a"'),
        ({"Last-Modified": LONG_AGO}, LONG_AGO),
        ({"ETag": 'W/"a"', "Last-Modified": LONG_AGO}, None),
    ],
)
def test_only_a_strong_validator_goes_into_if_range(fetch, server, tags, sent):
    server.tags, server.faults[f"{ANN}.tgz"] = lambda body: tags, ["cut"]
    fetch()
    assert [headers["If-Range"] for headers in server.headers if headers["Range"]] == [sent]


@pytest.mark.parametrize(("faults", "requests"), [([], 1), (["no If-Range"], 2)])
def test_an_archive_that_changed_between_runs_is_not_spliced(fetch, server, publish, waves, tmp_path, faults, requests):
    server.tags = lambda body: {"ETag": f'"{hashlib.sha256(body).hexdigest()}"'}
    server.faults[f"{ANN}.tgz"] = ["cut", 500, 500, 500]
    with pytest.raises(DownloadError):
        fetch()
    publish(ANN, 10)
    server.requests.clear()
    server.faults[f"{ANN}.tgz"] = list(faults)
    fetch()
    assert len(spans(server)) == requests and next(tmp_path.rglob("ann*/wav/a0.wav")).read_bytes() == waves[10]


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("7", 7),
        ("Sun, 06 Nov 1994 08:49:49 GMT", 12),
        ("Sunday, 06-Nov-94 08:49:49 GMT", 12),
        ("Sun Nov  6 08:49:49 1994", 12),
        ("Sun, 06 Nov 1994 08:00:00 GMT", 0),
        ("²", 0),
        ("soon", 0),
    ],
)
def test_retry_after_is_seconds_or_a_date_by_the_servers_clock(asked, seconds):
    assert retry_after({"Retry-After": asked, "Date": LONG_AGO}) == seconds


@pytest.mark.parametrize("fault", ["stall", "stall midway", (503, {"Retry-After": "30"})], ids=str)
def test_ctrl_c_does_not_wait_for_the_server(fetch, server, command, tmp_path, fault):
    server.faults[f"{ANN}.tgz"] = [fault]
    words = command("download", "--data-dir", tmp_path / "data", "--mirror", server.url, "--speakers", 1)
    with subprocess.Popen(
        words, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not spans(server) and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.1)  # for the reply to arrive
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=15)[1]  # less than any of the waits
    assert "Aborted" in errors and "Traceback" not in errors and len(spans(server)) == 1
    assert fetch().clips == 6


def manifest_in(folder):
    return json.loads((folder / "voxforge/manifest.json").read_text())


def test_a_trusted_certificate_needs_no_fallback_and_leaves_format_1(publish, server, secure_server, run, tmp_path):
    secure_server.trust()
    result = run("download", "--speakers", 2)
    assert result.exit_code == 0 and "Warning" not in result.stderr and not server.requests
    assert manifest_in(tmp_path / "data") == {
        "format_version": 1, "language": "en", "speakers": 2, "complete": True, "submissions": [ANN, BOB],
    }  # fmt: skip


def test_a_failed_certificate_warns_and_stays_on_record(publish, secure_server, run, tmp_path):
    result = run("download", "--speakers", 2)
    assert result.exit_code == 0 and "2 of the archives came over plain HTTP" in result.stderr
    assert "certificate" in result.stderr and speakers_in(tmp_path / "data") == ["ann", "bob"]
    secure_server.trust()
    shutil.rmtree(next(tmp_path.rglob(f"{ANN}.*")))
    assert "Warning" not in run("download", "--speakers", 2).stderr
    reasons = manifest_in(tmp_path / "data")["plain_http"]
    assert list(reasons) == [BOB] and "certificate" in reasons[BOB]


def test_a_secure_mirror_has_no_fallback(publish, server, secure_server, tmp_path):
    with pytest.raises(DownloadError, match="certificate"):
        qemspeech.download(tmp_path, mirror=secure_server.url, speakers=1)
    assert not server.requests


def test_a_redirect_that_drops_tls_is_recorded_too(publish, server, secure_server, tmp_path):
    secure_server.trust()
    secure_server.faults[f"{ANN}.tgz"] = [(302, {"Location": f"{server.url}/{ANN}.tgz", "Content-Length": "0"})]
    with pytest.warns(QemSpeechWarning, match="plain HTTP.*redirects"):
        qemspeech.download(tmp_path, mirror=secure_server.url, speakers=2)
    assert list(manifest_in(tmp_path)["plain_http"]) == [ANN]


def test_a_released_download_of_format_2_still_opens():
    data = Path(__file__).parents[1] / "released/format2/data"
    assert [item.label for item in open_corpus(data).items] == ["Ann-20200101-a/0.flac", "Ann-20200101-a/1.flac"]
    reasons = store.read_manifest(data / store.FOLDER).plain_http
    assert reasons and reasons == store.plain_http_reasons(data / store.FOLDER, "en", ["Ann-20200101-a"])


def test_a_mirrors_password_is_sent_and_never_shown(publish, server, run, closed_port):
    host = server.url.removeprefix("http://")
    server.faults[f"{ANN}.tgz"] = [404]
    for mirror in (
        f"http://me:secret%2F@{host}",
        f"http://me:secret@127.0.0.1:{closed_port}",
        f"http://127.0.0.1:secret/x@{host}",
        f"http://127.0.0.1:{closed_port}#secret@{host}",
        f"ftp://me:secret@{host}",
        f"me:secret@{host}",
    ):
        result = run("download", "--mirror", mirror, "--speakers", 1)
        assert result.exit_code == 1 and "127.0.0.1" in result.stderr and "secret" not in result.output
    assert server.headers[0]["Authorization"] == "Basic " + base64.b64encode(b"me:secret/").decode()


def test_a_dead_proxy_is_named(fetch, closed_port, monkeypatch):
    for name in "NO_PROXY", "no_proxy":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", f"http://me:secret@127.0.0.1:{closed_port}")
    with pytest.raises(DownloadError, match=f"the proxy 127.0.0.1:{closed_port} gives no connection"):
        fetch()


def test_a_redirect_loop_is_named_and_not_tried_again(fetch, server):
    server.faults[f"{ANN}.tgz"] = [(302, {"Location": f"/{ANN}.tgz"})] * 100
    with pytest.raises(DownloadError, match=f"{ANN}.tgz: it redirects in a loop"):
        fetch()
    assert len(spans(server)) < 40


@pytest.mark.parametrize("name", ["", f"{ANN}.tgz"], ids=["listing", "archive"])
@pytest.mark.parametrize(
    "address",
    [
        "http://[::1",
        "//[",
        "http://127.0.0.1:port/",
        "http://127.0.0.1:99999/",
        "http://127..1/",
        "/é",
        "x:y",
        "",
        None,
    ],
)
def test_a_malformed_redirect_is_named_and_not_tried_again(name, address, fetch, server):
    headers = {"Content-Length": "0"} | ({} if address is None else {"Location": address})
    server.faults[name] = [(302, headers)] * 2
    with pytest.raises(DownloadError, match=rf"(?s){name}: it redirects to something that is not a valid.*--mirror"):
        fetch()
    assert len(server.faults[name]) == 1


def test_selection_copes_with_the_servers_oddities(fetch, server, publish, waves, tmp_path):
    for name in (
        "Chris-20100101-a",
        "chris-20100101-a",
        "anonymous-20100101-a",
        "ann-20110101-z",
        "mary-jane-20100101",
        "an4",
    ):
        publish(name)
    flac = io.BytesIO()
    soundfile.write(flac, *soundfile.read(io.BytesIO(waves[0])), format="FLAC")
    server.files["flo-20100101.tgz"] = packed(
        {f"other/flac/{at}.flac": flac.getvalue() for at in "12"} | {"other/flac/0.flac": b""}
    )
    server.files["al-20100101.tgz"] = packed({"al/wav/0.wav": waves[0][:44]})
    with pytest.warns(QemSpeechWarning, match="al-20100101"):
        assert fetch(2).submissions == ["an4", ANN]
        fetch()
    assert speakers_in(tmp_path / "data") == ["Chris", "an4", "ann", "bob", "chris", "flo", "mary-jane"]
    paths = [str(path).lower() for path in tmp_path.rglob("*")]
    assert len(paths) == len(set(paths))


@pytest.mark.parametrize(
    ("submission", "user"),
    [
        ("anthonyschaller-20071221-", "anthonyschaller"), ("atterer-01202007-b", "atterer"),
        ("1028-20100710-hne", "1028"),
        ("avsa242-20071208", "avsa242"), ("cmu_us_bdl_arctic", "cmu_us_bdl_arctic"), ("jaiger-vf17-20070214", "jaiger"),
        ("shakyhand-2007-09-25", "shakyhand"), ("Toyo-20080229-ogz.zip", "Toyo"),
        ("mojomove411-20071103b", "mojomove411"),
        ("jean-luc-2-20100101-abc", "jean-luc-2"), ("trevarthan-070403-vf3", "trevarthan"),
    ],
)  # fmt: skip
def test_user_names(submission, user):
    assert voxforge.user_of(submission) == user


def test_the_real_servers_listing_and_packing(corpora, server, tmp_path):
    from qemspeech.corpus.sources import _Links

    samples, links = corpora / "voxforge-samples", _Links()
    if not samples.is_dir():
        pytest.skip("needs voxforge-samples/ among the corpora (see docs/internals/development.md)")
    links.feed((samples / "listing.html").read_text())
    assert sum(name.endswith(".tgz") for name in links.names) == 5
    names = [name.removesuffix(".tgz") for name in (samples / "english-archive-names.txt").read_text().split()]
    users = [voxforge.user_of(name) for name in voxforge.one_per_user(names)]
    assert len(users) > 1000 and "anonymous" not in users and not [user for user in users if "-" in user]
    assert qemspeech.download(tmp_path, mirror=samples, speakers="all").clips == 10
