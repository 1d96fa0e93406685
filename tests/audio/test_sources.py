import errno
import io
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from qemspeech.audio.decoding.decode import decode, read_recording
from qemspeech.audio.features import clips
from qemspeech.audio.features.clips import load_clip
from qemspeech.corpus.folders import Corpus, Item
from qemspeech.corpus.loading import each_recording, load_items
from qemspeech.errors import AudioError, ParameterError, QemSpeechWarning
from tests.recordings import encoded, saved

FORMS = {
    "float64": lambda x: x.astype(float),
    "int16": lambda x: (x * 2**15).astype(np.int16),
    "int32": lambda x: (x * 2**31).astype(np.int32),
    "uint16": lambda x: (x * 2**15 + 2**15).astype(np.uint16),
    "floats of 16 bits": lambda x: x * 2**15,
    "list of floats": lambda x: x.tolist(),
    "list of integers": lambda x: (x * 2**15).astype(int).tolist(),
    "columns": lambda x: np.column_stack([x, x]),
    "rows": lambda x: np.vstack([x, x]),
    "one row": lambda x: x[None],
}


@pytest.mark.parametrize("form", FORMS)
def test_samples_are_scaled_and_turned_rightly(form, speech):
    np.testing.assert_array_equal(read_recording((FORMS[form](speech), 16000)).samples, speech)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_samples_and_bytes_give_what_the_file_gives(kind, speech):
    from_bytes = read_recording(kind(saved(speech, rate=22050)))
    np.testing.assert_array_equal(from_bytes.samples, read_recording((speech, 22050.0)).samples)


class Tensor:
    """Like PyTorch's, it converts only once it is detached."""

    def __init__(self, values, attached=True):
        self.values, self.attached = values, attached

    def detach(self):
        return Tensor(self.values, attached=False)

    def cpu(self):
        return self

    def __array__(self, dtype=None, copy=None):
        if self.attached:
            raise RuntimeError("it requires a gradient")
        return np.asarray(self.values)


def test_a_dict_gives_what_the_pair_gives_alone_or_in_a_list(speech):
    pyannote = {"waveform": Tensor(speech[None]), "sample_rate": Tensor(22050), "uri": "x"}
    hugging_face = {"path": "gone.wav", "array": speech, "sampling_rate": 22050}
    expected = read_recording((speech, 22050)).samples
    for given, names in (pyannote, ["<samples>"]), ([hugging_face, pyannote], ["gone.wav", "<samples>"]):
        found = list(each_recording(given, read_recording, map))
        assert [name for name, _ in found] == names
        for _, recording in found:
            np.testing.assert_array_equal(recording.samples, expected)


def test_one_recording_is_told_from_several(speech, tmp_path):
    def names(given):
        return [name for name, _ in each_recording(given, read_recording, map)]

    pair, data = (speech, 16000), saved(speech)
    assert names(pair) == ["<samples>"] and names(data) == ["<bytes>"]
    assert names((pair, pair)) == ["<samples>"] * 2 and names([data, pair]) == ["<bytes>", "<samples>"]
    assert names(("a.wav", Path("b.wav"))) == names(np.array(["a.wav", "b.wav"])) == ["a.wav", "b.wav"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: x, "need their sample rate"),
        (lambda x: x.tolist(), "need their sample rate"),
        (lambda x: [x, x], "need their sample rate"),
        (lambda x: (16000, x), "in that order"),
        (lambda x: (x, 0), "whole number of hertz"),
        (lambda x: (x, float("nan")), "whole number of hertz"),
        (lambda x: (x.astype(complex), 16000), "real numbers"),
        (lambda x: (x.reshape(2, 2, -1), 16000), "shape"),
        (lambda x: None, "Got NoneType"),
        (lambda x: {"waveform": x}, r"needs `waveform` and `sample_rate`.*\['waveform'\]"),
        (lambda x: [{"path": "a.wav", "bytes": None}], "give their paths"),
        (lambda x: {"audio": {"array": x, "sampling_rate": 16000}}, "under 'audio'"),
        (lambda x: {"array": x, "sampling_rate": 16000, "sample_rate": 8000}, "only one"),
        (lambda x: {"array": x, "sampling_rate": None}, "whole number of hertz"),
        (lambda x: {"array": None, "sampling_rate": 16000}, "real numbers"),
        (lambda x: {"waveform": np.vstack([x, x]), "sample_rate": 16000, "channel": 1}, "`channel` is not followed"),
    ],
)
def test_what_is_no_recording_gets_a_parameter_error(make, message, speech):
    with pytest.raises(ParameterError, match=message):
        list(each_recording(make(speech), read_recording, map))


@pytest.mark.parametrize("front_end", ["paper", "librosa"])
@pytest.mark.slow
def test_a_single_word_is_enough(front_end, speech):
    word = saved(speech[8000:9600])
    assert np.isfinite(load_clip(word, front_end).features).all()
    with pytest.raises(AudioError, match=r"at least 0\.5 s"):
        decode(io.BytesIO(word))


class Faulty(io.BytesIO):
    """Calls `fault` at the first read from the second half, once the file has been passed over `passes` times."""

    def __init__(self, data, passes, fault):
        super().__init__(data)
        self.middle, self.passes, self.fault = len(data) // 2, passes, fault

    def read(self, size=-1):
        if self.tell() <= self.middle < self.tell() + size:
            self.passes -= 1
            if self.passes == -1:
                self.fault()
        return super().read(size)


def failing_disk():
    raise OSError(errno.EIO, "Input/output error")


def dropped_line():
    raise ValueError("the line dropped")


@pytest.fixture(scope="module", params=["WAV", "FLAC", "OGG", "mp3"])
def data(request, speech):
    if request.param == "mp3":
        return encoded(speech, "mp3", "mp3", bit_rate=160_000)
    return saved(speech, request.param, {"WAV": "PCM_24", "FLAC": "PCM_16", "OGG": "VORBIS"}[request.param])


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (failing_disk, AudioError),
        (dropped_line, ValueError),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
    ],
)
def test_a_failed_read_is_raised_and_nothing_is_cached(data, fault, error, tmp_path):
    counter = Faulty(data, 100, None)
    load_clip(counter, "paper")
    for passes in range(100 - counter.passes):
        with pytest.raises(error):
            load_clip(Faulty(data, passes, fault), "paper", tmp_path)
    assert counter.passes < 99 and not list(tmp_path.iterdir())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("callback", ["vio_read", "vio_tell"])
def test_ctrl_c_inside_the_librarys_own_callback_is_raised(callback, speech):
    def interrupt(frame, event, _):
        if event == "call" and frame.f_code.co_name == callback:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    flac = saved(speech, "FLAC")
    sys.setprofile(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            read_recording(flac)
    finally:
        sys.setprofile(None)


def test_a_stream_that_gives_a_little_at_a_time_is_read_whole(data):
    class Trickle(io.BytesIO):
        def read(self, size=-1):
            return super().read(min(size, 999))

    np.testing.assert_array_equal(read_recording(Trickle(data)).samples, read_recording(data).samples)


def loaded(root, items, jobs=1):
    errors = []
    return load_items(Corpus(root, items, []), items, "paper", jobs, errors, lambda clip: clip), errors


@pytest.mark.parametrize("jobs", [1, 2])
def test_warnings_reach_the_caller_by_name_also_from_the_cache(jobs, speech, tmp_path, monkeypatch):
    monkeypatch.setenv("QEMSPEECH_CACHE", str(tmp_path / "cache"))
    items = [Item("a", tmp_path / f"{index}.wav", str(index)) for index in range(5)]
    for item in items:
        item.path.write_bytes(saved(speech)[:-32000])
    for _ in "decoded", "cached":
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", QemSpeechWarning)
            loaded(tmp_path, items, jobs)
        ours = [str(each.message) for each in caught if each.category is QemSpeechWarning]
        assert [message.split(" of sound")[0] for message in ours] == [f"{item.path}: about 1.0 s" for item in items]
        monkeypatch.setattr(clips, "decode", None)


def test_the_spans_of_a_file_share_one_decoding(speech, other_speech, tmp_path, monkeypatch):
    monkeypatch.setenv("QEMSPEECH_CACHE", str(tmp_path / "cache"))
    (tmp_path / "a.wav").write_bytes(saved(speech))
    (tmp_path / "b.wav").write_bytes(saved(other_speech))
    parts = [("a", (0, 1.5)), ("b", None), ("a", (2, 6.2)), ("a", (7, 8)), ("a", (4, -1))]
    items = [Item(name, tmp_path / f"{name}.wav", name, span) for name, span in parts]
    expected = [load_clip((x, 16000), "paper") for x in (speech[:24000], other_speech, speech[32000:], speech[64000:])]
    decoded = []
    monkeypatch.setattr(clips, "decode", lambda held, *a, **k: decoded.append(held.name) or decode(held, *a, **k))
    found, errors = loaded(tmp_path, items)
    assert len(decoded) == 2 and [item for item, _ in found] == items[:3] + items[4:]
    assert len(errors) == 1 and "a.wav, 7 to 8 s: no such part" in errors[0]
    cached, _ = loaded(tmp_path, [item for item, _ in found])
    assert len(decoded) == 2 and len({clip.sha256 for _, clip in cached}) == 4
    for results in found, cached:
        np.testing.assert_equal([clip.features for _, clip in results], [clip.features for clip in expected])


def test_the_cache_tells_the_same_bytes_under_two_telephone_names_apart(speech, tmp_path):
    for name in "call.ul", "call.al":
        (tmp_path / name).write_bytes(encoded(speech, "mulaw", "pcm_mulaw", 8000))
        assert (
            load_clip(tmp_path / name, "paper", tmp_path).fingerprint == load_clip(tmp_path / name, "paper").fingerprint
        )
