"""The streaming reader, against the decoder of whole files and against libsndfile."""

import io
import os
import socket
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from qemspeech.audio.decoding.decode import read_recording
from qemspeech.audio.live.pipe import Pipe
from qemspeech.audio.live.steps import steps_of
from qemspeech.audio.live.stream import stream_blocks
from qemspeech.errors import AudioError
from tests.recordings import LOSSLESS, LOSSY, encoded, on_a_clock, saved
from tests.sounds import tune

SOUND = tune(6).astype(np.float32)
FORMS = LOSSLESS | LOSSY
MIXED = {"surround.mka", "stereo.wav", "left silent.wav", "right inverted.wav"}
NEED_SEEKING = {"phone.m4a"}


class Trickle:
    """A pipe that gives a few bytes at a time, and counts them."""

    def __init__(self, data, piece=500):
        self.data, self.piece, self.given = data, piece, 0

    def read(self, size):
        piece = self.data[self.given : self.given + min(size, self.piece)]
        self.given += len(piece)
        return piece


def steps(source, channel=None, notes=None):
    return steps_of(stream_blocks(source, ([] if notes is None else notes).append), 0.5, channel)


def heard(source, channel=None):
    return np.concatenate([step.samples for step in steps(source, channel)])


@pytest.mark.parametrize("name", sorted(set(FORMS) - MIXED - NEED_SEEKING))
def test_a_pipe_gives_the_samples_of_the_file(name, tmp_path):
    FORMS[name](tmp_path / name, SOUND[:32000].astype(float))
    whole, live = read_recording(tmp_path / name).samples, heard(Trickle((tmp_path / name).read_bytes()))[:, 0]
    assert abs(len(live) - len(whole)) <= (0 if name in LOSSLESS else 800)  # a codec's padding at the end
    np.testing.assert_allclose(live[:30000], whole[:30000], atol=1e-6 if name in LOSSLESS else 2e-2)


@given(st.integers(1, 500), st.sampled_from(["PCM_U8", "PCM_16", "PCM_24", "DOUBLE"]), st.integers(1, 3))
def test_how_the_bytes_are_cut_makes_no_difference(piece, subtype, channels):
    data = saved(SOUND[: 101 * channels].reshape(-1, channels), subtype=subtype)
    expected = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True)[0]
    np.testing.assert_array_equal(heard(Trickle(data, piece)), expected)
    np.testing.assert_array_equal(heard(Trickle(data, piece), channels)[:, 0], expected[:, -1])


@pytest.mark.parametrize(
    ("container", "codec", "rate", "options", "most"),
    [
        ("wav", "pcm_s16le", 16000, {}, 0.05),
        ("wav", "pcm_s24le", 44100, {}, 0.1),
        ("wav", "pcm_mulaw", 8000, {}, 0.7),
        ("mp3", "mp3", 44100, {}, 0.7),
        ("adts", "aac", 44100, {}, 0.7),
        ("mpegts", "mp2", 44100, {}, 0.7),
        ("webm", "libopus", 48000, {"live": "1"}, 0.7),
    ],
)
def test_each_step_comes_before_much_more_is_read(container, codec, rate, options, most):
    pipe = Trickle(encoded(SOUND, container, codec, rate, **options), 100)
    ahead = [6 * pipe.given / len(pipe.data) - step.time for step in steps(pipe)]
    assert len(ahead) >= 12 and max(ahead) < most


def test_joined_waves_with_tags_are_all_heard_and_the_tags_are_not():
    tag = b"ID3\3\0\0\0\0\0\x20" + bytes(32)
    data = tag + saved(SOUND[:16000], subtype="FLOAT") + b"APETAGEX" + b"\xffR" * 999 + saved(SOUND[:8000], rate=8000)
    found = [(step.time, step.follows, step.narrow_rate) for step in steps(Trickle(data))]
    assert found == [(0.5, False, False), (1, True, False), (1.5, False, True), (2, True, True)]


def test_times_count_a_hole_in_the_stream():
    data, notes = on_a_clock({0: SOUND[:32000], 5: SOUND[:32000]}, "matroska", "flac"), []
    assert list(steps(Trickle(data), notes=notes))[-1].time == pytest.approx(7, abs=0.1)
    assert "missing" in notes[0]


def test_an_index_at_the_end_needs_a_file(tmp_path):
    FORMS["phone.m4a"](tmp_path / "a.m4a", np.tile(SOUND, 3))
    assert len(heard(tmp_path / "a.m4a")) == pytest.approx(3 * len(SOUND), abs=800)
    with pytest.raises(AudioError, match="can't be read from a pipe"):
        heard(Trickle((tmp_path / "a.m4a").read_bytes()))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"who is this?\n", "is text"),
        (saved(SOUND)[:44], "no samples"),
        (saved(SOUND)[:30], "not audio"),
        (bytes(range(256)) * 40, "not audio"),
        (saved(np.full(9000, np.nan), subtype="FLOAT"), "NaN"),
        (saved(SOUND, rate=100), "100 Hz"),
    ],
    ids=range(7),
)
def test_what_is_not_audio_is_refused(data, cause):
    with pytest.raises(AudioError, match=cause):
        heard(Trickle(data))


@pytest.mark.parametrize(
    "playlist", ["#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:6,\n{}\n", "ffconcat version 1.0\nfile {}\n"]
)
def test_a_playlist_opens_no_file_and_no_address(playlist, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qemspeech.support.file_kinds.is_text", lambda head: False)  # so that FFmpeg sees it
    (tmp_path / "a.wav").write_bytes(saved(SOUND))
    with socket.create_server(("127.0.0.1", 0)) as server:
        for target in "a.wav", f"http://127.0.0.1:{server.getsockname()[1]}/a.wav":
            with pytest.raises(AudioError, match="not audio"):
                heard(Trickle(playlist.format(target).encode()))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_failing_stream_is_not_taken_for_its_end():
    class Failing(Trickle):
        def read(self, size):
            if self.given > len(self.data) // 2:
                raise ConnectionResetError
            return super().read(size)

    with pytest.raises(ConnectionResetError):
        heard(Failing(encoded(SOUND, "mp3", "mp3", 44100)))


def test_a_non_blocking_pipe_is_waited_for():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with os.fdopen(reading, "rb") as stream, os.fdopen(writing, "wb", 0) as writer:
        threading.Timer(0.05, writer.write, [b"late"]).start()
        assert Pipe(stream).read() == b"late"
