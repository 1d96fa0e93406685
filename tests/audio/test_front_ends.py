import librosa
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from python_speech_features import delta, mfcc

from qemspeech.audio.features import clips
from qemspeech.audio.features.mfcc import librosa_features, paper_features
from qemspeech.audio.features.pitch import track_pitch
from qemspeech.audio.features.speech import speech_features


def oracle(integers):
    cepstra = mfcc(integers, 16000, numcep=20)
    cepstra = (cepstra - cepstra.mean(axis=0)) / cepstra.std(axis=0)
    return np.hstack([cepstra, delta(cepstra, 2)])


@pytest.fixture
def clip(voices):
    return voices / "test" / "synthetic01" / "05.wav"


@given(
    length=st.one_of(st.integers(8000, 8400), st.integers(82_000, 82_400)),
    offset=st.integers(-5000, 5000),
    gap=st.booleans(),
)
def test_the_paper_front_end_equals_the_oracle(length, offset, gap):
    rng = np.random.default_rng(length)
    integers = (rng.normal(size=length) * 3000 * np.sin(np.arange(length) / 900) + offset).astype(np.int16)
    if gap:
        integers[2000:4000] = 0
    np.testing.assert_allclose(paper_features(integers / np.float32(32768)), oracle(integers), atol=1e-3)


def test_a_file_gives_the_oracles_features(clip):
    expected = oracle(soundfile.read(clip, dtype="int16")[0])
    np.testing.assert_allclose(clips.load_clip(clip, "paper").features, expected, atol=1e-3)


@pytest.mark.slow
def test_the_librosa_front_end_is_librosas_across_blocks(clip, monkeypatch):
    monkeypatch.setattr("qemspeech.audio.features.mfcc.LIBROSA_BLOCK_FRAMES", 100)
    samples = soundfile.read(clip, dtype="float32")[0]
    sizes = {"n_fft": 512, "win_length": 400, "hop_length": 160, "n_mels": 64, "center": False}
    expected = librosa.feature.mfcc(y=samples, sr=16000, n_mfcc=40, **sizes).T
    np.testing.assert_allclose(librosa_features(samples), (expected - expected.mean(0)) / expected.std(0), atol=1e-3)


@pytest.mark.parametrize("hertz", [70, 123, 220, 380])
def test_pitch_is_found_even_without_the_fundamental(hertz):
    phase = 2 * np.pi * hertz * np.arange(16000) / 16000
    track = track_pitch(sum(np.sin(harmonic * phase) / harmonic for harmonic in range(2, 12)).astype(np.float32))
    assert np.exp(np.median(track[:, 0])) == pytest.approx(hertz, rel=0.02)


def test_silence_level_and_offset_hardly_change_the_speech_features(clip):
    samples = soundfile.read(clip, dtype="float32")[0]
    clean, changed = speech_features(samples), speech_features(np.pad(samples, 160_000) / 100 + np.float32(0.2))
    assert len(changed) == pytest.approx(len(clean), rel=0.03)
    np.testing.assert_allclose(changed.mean(axis=0, dtype=float), clean.mean(axis=0, dtype=float), atol=0.1)


def test_the_cache_is_by_content_and_front_end(clip, tmp_path, monkeypatch):
    cache, copy = tmp_path / "cache", tmp_path / "copy.wav"
    first = clips.load_clip(clip, "paper", cache)
    assert clips.load_clip(clip, "robust", cache).features.shape != first.features.shape
    copy.write_bytes(clip.read_bytes())
    monkeypatch.setattr(clips, "decode", None)
    np.testing.assert_equal(vars(clips.load_clip(copy, "paper", cache)), vars(first))
    monkeypatch.undo()
    copy.write_bytes(clip.with_name("06.wav").read_bytes())
    assert clips.load_clip(copy, "paper", cache).fingerprint != first.fingerprint


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-160], lambda data: data[:99] + b"abcd" + data[103:]]
)
def test_a_damaged_cache_entry_is_recomputed(clip, tmp_path, damage):
    first = clips.load_clip(clip, "paper", tmp_path)
    (entry,) = tmp_path.glob("*/*")
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    np.testing.assert_array_equal(clips.load_clip(clip, "paper", tmp_path).features, first.features)
    assert entry.read_bytes() == whole
