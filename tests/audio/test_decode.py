import io

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate, resample_poly

from qemspeech.audio.decoding.decode import decode, opened
from qemspeech.errors import AudioError
from qemspeech.support.file_kinds import is_recording
from tests.recordings import LOSSLESS, LOSSY, NARROWBAND, sndfile


def decoded(source):
    with opened(source) as stream:
        return decode(stream)


@pytest.fixture(scope="module")
def samples(voices):
    return soundfile.read(voices / "test" / "synthetic01" / "05.wav")[0]


@pytest.mark.parametrize("name", LOSSLESS)
def test_lossless_files_give_the_same_samples(name, samples, tmp_path):
    LOSSLESS[name](tmp_path / name, samples)
    assert is_recording(tmp_path / name)
    np.testing.assert_allclose(decoded(tmp_path / name).samples, samples, atol=2**-15)


@pytest.mark.parametrize("name", LOSSY)
def test_lossy_files_give_the_same_sound(name, samples, tmp_path):
    LOSSY[name](tmp_path / "no extension", samples)
    assert is_recording(tmp_path / "no extension")
    recording = decoded(tmp_path / "no extension")
    found = recording.samples - recording.samples.mean()
    assert correlate(found, samples).max() / (np.linalg.norm(found) * np.linalg.norm(samples)) > 0.95
    assert len(found) == pytest.approx(len(samples), abs=1200) and not recording.narrowband


@pytest.mark.parametrize("name", NARROWBAND)
def test_narrowband_audio_is_noticed(name, samples, tmp_path):
    NARROWBAND[name](tmp_path / name, samples)
    assert decoded(tmp_path / name).narrowband


@pytest.mark.parametrize("level", [0.3, 0.002])
def test_narrowband_audio_is_noticed_in_a_quiet_16_bit_file_too(level, tmp_path):
    wide = np.random.default_rng(0).normal(0, level / 4, 32000)
    for name, sound in ("wide.wav", wide), ("narrow.wav", resample_poly(resample_poly(wide, 1, 2), 2, 1)):
        soundfile.write(tmp_path / name, sound, 16000, "PCM_16")
    assert decoded(tmp_path / "narrow.wav").narrowband and not decoded(tmp_path / "wide.wav").narrowband


@pytest.mark.parametrize("name", ["44100 Hz.wav", "phone.m4a", "very quiet.wav"])
def test_blocks_leave_no_seams(name, samples, tmp_path, monkeypatch):
    LOSSY[name](tmp_path / name, samples)
    whole = decoded(tmp_path / name).samples
    monkeypatch.setattr("qemspeech.audio.decoding.readers.BLOCK_VALUES", 5000)
    np.testing.assert_allclose(decoded(tmp_path / name).samples, whole, atol=1e-6)


def unknown_codec(path, samples):
    sndfile()(path, samples)
    data = path.read_bytes()
    path.write_bytes(data[:20] + b"\x77\x77" + data[22:])


def content(data):
    return lambda path, _: path.write_bytes(data)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path, x: None, "can't be read"),
        (content(b""), "empty"),
        (content(b"\n<!DOCTYPE html><html>Not found</html>"), "web page"),
        (content(b"Buy milk. " * 500), "not audio"),
        (content(b"RIFF\0\0\0\0WAVEfmt "), "damaged"),
        (content(b"ffconcat version 1.0\nfile other.wav\n"), "not audio"),
        (sndfile(change=lambda x: x[:0]), "empty"),
        (sndfile(change=lambda x: x[:800]), "too short"),
        (sndfile(change=lambda x: 0 * x), "silent"),
        (sndfile(rate=44100, change=lambda x: 0 * x + 0.3), "silent"),
        (sndfile(subtype="FLOAT", change=lambda x: np.append(x, np.nan)), "NaN"),
        (sndfile(rate=100), "sample rate"),
        (unknown_codec, "codec is unknown"),
    ],
)
def test_an_unusable_file_is_named_with_its_cause(write, cause, samples, tmp_path):
    sndfile()(tmp_path / "other.wav", samples)
    write(tmp_path / "clip.wav", samples)
    with pytest.raises(AudioError, match=rf"clip\.wav: .*{cause}"):
        decoded(tmp_path / "clip.wav")


@pytest.mark.parametrize("name", ["22050 Hz.wav", "vorbis.ogg", "phone.m4a", "browser.webm"])
def test_a_recording_past_the_limit_is_refused(name, samples, tmp_path, monkeypatch):
    monkeypatch.setattr("qemspeech.audio.decoding.assembly.MAX_SECONDS", 2)
    LOSSY[name](tmp_path / name, samples)
    with pytest.raises(AudioError, match="too long"):
        decoded(tmp_path / name)


@pytest.mark.parametrize("name", ["LOUD.WAV", "float.wav", "lossless.flac", "apple.aiff", "phone.m4a", "mpeg.mp3"])
@given(at=st.integers(0, 80), junk=st.binary(min_size=1, max_size=4), keep=st.sampled_from([100, 20_000, None]))
def test_damage_gives_sound_or_an_audio_error(name, samples, tmp_path, at, junk, keep):
    if not (tmp_path / name).exists():
        (LOSSLESS | LOSSY)[name](tmp_path / name, samples)
    data = (tmp_path / name).read_bytes()
    try:
        recording = decoded(io.BytesIO((data[:at] + junk + data[at + len(junk) :])[:keep]))
    except AudioError as error:
        assert str(error).startswith("<stream>: ")
    else:
        assert np.isfinite(recording.samples).all()
