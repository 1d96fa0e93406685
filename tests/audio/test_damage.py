"""What FFmpeg plays is read, and what is lost is told. A warning that a test doesn't expect fails it."""

import re
import struct
from contextlib import nullcontext

import av
import numpy as np
import pytest
from scipy.signal import correlate

from qemspeech.audio.decoding.decode import read_recording
from qemspeech.errors import AudioError, QemSpeechWarning
from qemspeech.support.file_kinds import is_recording
from tests.recordings import encoded, on_a_clock, saved, with_tracks

pytestmark = pytest.mark.filterwarnings("error::qemspeech.errors.QemSpeechWarning")

DECODES_AMR_PAUSES = int(av.__version__.partition(".")[0]) >= 19
JUNK = np.random.default_rng(0).bytes(400_000)
ID3 = b"ID3\3\0\0\0\0\x40\0" + b"PRIV" + struct.pack(">IH", 8182, 0) + JUNK[:8182]
ID3_V1 = b"TAG" + b"A title".ljust(125, b"\0")
_ITEM = struct.pack("<II", 8000, 2) + b"Cover\0" + JUNK[:8000]
_HEADER, _FOOTER = (b"APETAGEX" + struct.pack("<4I8x", 2000, len(_ITEM) + 32, 1, flag << 29) for flag in (5, 4))
APE = _HEADER + _ITEM + _FOOTER

WRITERS = {
    "mp3": lambda x: encoded(x, "mp3", "mp3"),
    "bare mp3": lambda x: encoded(x, "mp3", "mp3", write_xing="0", id3v2_version="0"),
    "adts": lambda x: encoded(x, "adts", "aac"),
    "ac3": lambda x: encoded(x, "ac3", "ac3", 32000),
    "flac": lambda x: saved(x, "FLAC"),
    "vorbis": lambda x: saved(x, "OGG", "VORBIS"),
    "opus": lambda x: encoded(x, "ogg", "libopus", page_duration="200000"),
    "webm": lambda x: encoded(x, "webm", "libopus", cluster_time_limit="200"),
    "wma": lambda x: encoded(x, "asf", "wmav2"),
    "ts": lambda x: encoded(x, "mpegts", "mp2"),
    "wav": saved,
    "aiff": lambda x: saved(x, "AIFF"),
}


@pytest.fixture(scope="module")
def files(speech):
    return {kind: write(speech) for kind, write in WRITERS.items()}


def likeness(found, original):
    return correlate(found, original).max() / (np.linalg.norm(found) * np.linalg.norm(original))


def overwritten(data, start, end, filler=JUNK):
    start, end = int(start * len(data)), int(end * len(data))
    return data[:start] + filler[: end - start] + data[end:]


def read_with_loss(data):
    with pytest.warns(QemSpeechWarning, match="^<bytes>: about .* missing") as caught:
        recording = read_recording(data)
    return recording, float(re.search(r"about (\S+) s", str(caught[0].message))[1])


@pytest.mark.parametrize(
    ("container", "codec", "rate", "picture"),
    [
        ("avi", "mp3", 44100, "mpeg4"),
        ("asf", "wmav2", 44100, "msmpeg4"),
        ("mpeg", "mp2", 44100, "mpeg1video"),
        ("mpegts", "aac", 48000, "mpeg2video"),
        ("flv", "mp3", 22050, "flv"),
        ("mov", "alac", 16000, "mpeg4"),
        ("3gp", "aac", 16000, "mpeg4"),
        ("matroska", "ac3", 48000, "mpeg4"),
        ("wv", "wavpack", 16000, None),
        ("tta", "tta", 16000, None),
        ("voc", "pcm_s16le", 16000, None),
        ("wav", "g722", 16000, None),
    ],
)
def test_video_and_other_containers_are_read(container, codec, rate, picture, speech, tmp_path):
    (tmp_path / "clip").write_bytes(encoded(speech, container, codec, rate, picture=picture))
    recording = read_recording(tmp_path / "clip")
    assert is_recording(tmp_path / "clip") and likeness(recording.samples, speech) > 0.9
    assert recording.seconds == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        (".ul", lambda x: encoded(x, "mulaw", "pcm_mulaw", 8000)),
        (".AL", lambda x: encoded(x, "alaw", "pcm_alaw", 8000)),
        (".sln", lambda x: encoded(x, "s16le", "pcm_s16le", 8000)),
        (".g722", lambda x: encoded(x, "g722", "g722")),
        (".gsm", lambda x: saved(x[::2], "RAW", "GSM610", 8000)),
        (".gsm", saved),
    ],
)
def test_telephone_audio_with_no_header_is_told_by_its_name(suffix, write, speech, tmp_path):
    path = tmp_path / f"call{suffix}"
    path.write_bytes(write(speech))
    recording = read_recording(path)
    assert recording.seconds == pytest.approx(6, abs=0.02) and likeness(recording.samples, speech) > 0.8


@pytest.mark.parametrize("kind", WRITERS)
def test_tags_and_padding_are_neither_sound_nor_loss(kind, files):
    seconds = read_recording(files[kind]).seconds
    for before, after in (ID3, b""), (b"", APE + ID3_V1), (b"", bytes(100_000)), (ID3 + bytes(500), ID3):
        assert read_recording(before + files[kind] + after).seconds == pytest.approx(seconds, abs=0.1)


def test_a_tag_after_an_ogg_video_is_no_loss(speech):
    assert read_recording(on_a_clock({0: speech}, "ogg", "libopus", picture="libvpx") + ID3).gaps == ()


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("after", [APE, _ITEM + _FOOTER, JUNK[:5000], b"<x:xmpmeta> " * 99], ids=range(4))
def test_only_sound_is_read_from_a_wav(subtype, after, speech):
    np.testing.assert_array_equal(read_recording(ID3 + saved(speech, "WAV", subtype) + after).samples, speech)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_sound_after_a_stale_but_consistent_header_is_read(subtype, speech):
    first, whole = saved(speech[:16000], "WAV", subtype), saved(speech, "WAV", subtype)
    np.testing.assert_array_equal(read_recording(first + whole[len(first) :] + APE).samples, speech)


def test_a_second_wav_file_is_mentioned(files):
    with pytest.warns(QemSpeechWarning, match="second WAV"):
        assert read_recording(2 * files["wav"]).seconds == 6


@pytest.mark.parametrize("kind", ["mp3", "bare mp3", "adts", "ac3", "flac", "vorbis", "opus", "webm", "wma", "ts"])
@pytest.mark.parametrize("filler", [JUNK, bytes(len(JUNK))], ids=["junk", "zeros"])
def test_a_hole_is_skipped_and_later_times_stay_right(kind, filler, files):
    whole = read_recording(files[kind])
    recording, lost = read_with_loss(overwritten(files[kind], 0.4, 0.55, filler))
    assert 3 < recording.seconds < 5.7 and recording.seconds + lost == pytest.approx(whole.seconds, abs=0.25)
    ending = whole.samples[-12000:-4000]
    found_at = correlate(recording.samples, ending, "valid").argmax() / 16000
    assert recording.original_time(found_at) == pytest.approx(whole.seconds - 0.75, abs=0.2)
    assert likeness(recording.between(whole.seconds - 1, whole.seconds).samples, ending) > 0.5


@pytest.mark.parametrize("kind", ["mp3", "flac", "webm", "wma", "wav", "aiff"])
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_a_cut_off_file_is_read_as_far_as_it_goes(kind, share, files):
    recording, lost = read_with_loss(files[kind][: int(share * len(files[kind]))])
    assert recording.seconds == pytest.approx(6 * share, abs=0.5)
    assert recording.seconds + lost == pytest.approx(6, abs=0.25)


@pytest.mark.parametrize("kind", ["mp3", "bare mp3", "adts", "flac", "opus", "webm", "wma", "ts"])
def test_a_file_that_is_mostly_damage_is_refused(kind, files):
    with pytest.raises(AudioError, match="mostly damaged"):
        read_recording(overwritten(files[kind], 0.2, 0.95))


def test_a_flac_file_with_junk_before_it_is_told_by_its_name(files, speech, tmp_path):
    (tmp_path / "clip.flac").write_bytes(JUNK[:3000] + files["flac"])
    np.testing.assert_array_equal(read_recording(tmp_path / "clip.flac").samples, speech)


def test_the_pauses_of_an_amr_file_keep_their_time():
    spoken, no_data = b"".join(b"\x3c" + JUNK[at : at + 31] for at in range(50)), b"\x7c"
    with nullcontext() if DECODES_AMR_PAUSES else pytest.warns(QemSpeechWarning, match=r"about 3\.0 s"):
        recording = read_recording(b"#!AMR\n" + spoken + 150 * no_data + spoken)
    assert recording.seconds == pytest.approx(5 if DECODES_AMR_PAUSES else 2)
    assert recording.original_time(recording.seconds - 0.5) == pytest.approx(4.5)


def test_a_title_that_is_not_utf_8_is_no_obstacle(speech):
    data = on_a_clock({0: speech}, "matroska", "aac", title="Gr??e aus K?ln", write_crc32="0")
    assert data.count(b"Gr??e aus K?ln") == 1
    recording = read_recording(data.replace(b"Gr??e aus K?ln", "Grüße aus Köln".encode("latin-1")))
    assert likeness(recording.samples, speech) > 0.9


@pytest.mark.parametrize(
    ("container", "codec"), [("mp3", "mp3"), ("adts", "aac"), ("ogg", "libopus"), ("flac", "flac"), ("mpegts", "mp2")]
)
def test_joined_files_are_followed_through_changes_of_rate_and_channels(container, codec, speech, other_speech):
    second = encoded(np.column_stack([other_speech, other_speech]), container, codec, 48000)
    for channel in None, 2:
        samples = read_recording(encoded(speech, container, codec) + second, channel).samples
        assert len(samples) / 16000 == pytest.approx(12, abs=0.25)
        assert likeness(samples[:98_000], speech) > 0.9 and likeness(samples[-98_000:], other_speech) > 0.9


@pytest.mark.parametrize(("container", "codec"), [("matroska", "flac"), ("mp4", "aac")])
@pytest.mark.parametrize("default", [0, 1])
def test_the_default_track_is_read_and_the_others_mentioned(container, codec, default, speech, other_speech):
    tracks = [speech, other_speech]
    with pytest.warns(QemSpeechWarning, match=f"2 audio tracks.* track {default + 1}"):
        recording = read_recording(with_tracks(tracks, container, codec, default=default))
    assert likeness(recording.samples, tracks[default]) > 0.9


@pytest.mark.parametrize("name", ["list.m3u8", "list.gsm", "list.ts"])
@pytest.mark.parametrize(
    "playlist",
    ["#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n{}\n#EXT-X-ENDLIST\n", "ffconcat version 1.0\nfile {}\n"],
)
def test_a_playlist_opens_no_other_file(name, playlist, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "part.ts").write_bytes(files["ts"])
    (tmp_path / name).write_text(playlist.format("part.ts"))
    with pytest.raises(AudioError, match="not audio"):
        read_recording(name)


def test_awkward_real_files_have_the_length_that_ffmpeg_gives(corpora):
    if not (corpora / "awkward").is_dir():
        pytest.skip("needs the awkward files")
    lengths = {
        "chained.opus": 21, "cut.flac": 2.376, "cut.m4a": 2.577, "dropout.mp3": 2.979, "exchange.gsm": 3.04,
        "joined.mp3": 6.14, "padded.mp3": 3.057, "pauses.amr": 2.4, "rate-change.mp3": 6.156,
        "second-track.mkv": 3.136, "tag-after.wav": 3.04, "tag-before.wav": 3.04, "video.avi": 3.082,
        "video.mpg": 3.056, "video.wmv": 3.019,
    }  # fmt: skip
    if DECODES_AMR_PAUSES:
        lengths["pauses.amr"] = 3.04
    with pytest.warns(QemSpeechWarning):
        found = {name: read_recording(corpora / "awkward" / name).seconds for name in lengths}
    assert found == pytest.approx(lengths, abs=0.03)
