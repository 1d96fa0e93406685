import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import qemspeech
from qemspeech.audio.decoding.decode import read_recording
from qemspeech.audio.decoding.recording import Gap
from qemspeech.diarization import enrolled
from qemspeech.diarization.parameters import TUNED
from qemspeech.diarization.resegmentation import SpeakerSpan
from qemspeech.errors import AudioError, ModelError, ParameterError, QemSpeechWarning
from qemspeech.transcript.parts import Speaker

RATE = 16_000
ORDER = [f"speaker-{number}" for number in (1, 2, 1, 3, 2, 3)]


def labels(turns):
    return [turn.label for turn in turns]


@pytest.fixture
def flags(tiny):
    return "--encoder", tiny["encoder"], "--vad", tiny["vad"]


@pytest.fixture(scope="module")
def neural_model(voices, tiny, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "neural.npz"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        qemspeech.train(voices, model=path, preset="neural", encoder=tiny["encoder"], jobs=1)
    return path


def test_turns_are_labelled_in_order_of_first_speech(talk, tiny):
    turns = qemspeech.diarize(talk, **tiny)
    assert labels(turns) == ORDER
    assert [turn.start for turn in turns] == pytest.approx(range(0, 30, 5), abs=0.75)
    assert np.median([abs(turn.end - end) for turn, end in zip(turns, range(4, 30, 5), strict=True)]) < 0.5
    assert all(turn.file == str(talk) and turn.speaker is None and 0.2 < turn.score <= 1 for turn in turns)


@pytest.mark.parametrize("delta_mu", [0, 0.5])
def test_the_answer_does_not_depend_on_jobs(talk, tiny, delta_mu):
    runs = {"delta_mu": delta_mu, "jobs": 1}, {"delta_mu": delta_mu, "jobs": 3}, {}
    one, three, exact = (next(qemspeech.diarize_each(talk, **tiny, **options)).transcript for options in runs)
    assert one == three and labels(one.turns) == ORDER
    assert (one.speakers == exact.speakers) == (delta_mu == 0)


@pytest.mark.parametrize(("gain", "offset"), [(1e-4, 0), (0.1, 0.3)])
def test_level_and_offset_do_not_matter(talk, tiny, gain, offset):
    assert labels(qemspeech.diarize((gain * soundfile.read(talk)[0] + offset, RATE), **tiny)) == ORDER


@pytest.mark.parametrize(
    ("bounds", "people"),
    [({"speakers": 1}, 1), ({"speakers": 5}, 5), ({"max_speakers": 2}, 2), ({"min_speakers": 2, "max_speakers": 9}, 3)],
)
def test_bounds(talk, tiny, bounds, people):
    assert len(set(labels(qemspeech.diarize(talk, **tiny, **bounds)))) == people


@pytest.mark.parametrize("seconds", [0.3, 1, 4])
def test_a_short_recording_is_one_person_and_cannot_be_many(talk, tiny, seconds):
    short = soundfile.read(talk, int(seconds * RATE))
    assert [(turn.start, turn.end) for turn in qemspeech.diarize(short, **tiny)] == [(0, seconds)]
    with pytest.warns(QemSpeechWarning, match="too little speech for 9 speakers"):
        assert qemspeech.diarize(short, **tiny, speakers=9)


@pytest.mark.parametrize(
    "options",
    [
        {"speakers": 0}, {"speakers": 1.5}, {"speakers": 2, "max_speakers": 3}, {"min_speakers": 3, "max_speakers": 2},
        {"delta_mu": -1}, {"delta_mu": np.nan}, {"threshold": 1}, {"channel": 0}, {"jobs": 0},
    ],
)  # fmt: skip
def test_bad_options_are_refused(talk, tiny, options):
    with pytest.raises(ParameterError):
        qemspeech.diarize(talk, **tiny, **options)


def test_silence_has_no_turns(tiny):
    with pytest.warns(QemSpeechWarning, match="silent"):
        assert qemspeech.diarize((np.zeros(RATE), RATE), **tiny) == []


def test_times_are_the_files_own(talk, tiny):
    turns = qemspeech.diarize(replace(read_recording(talk), gaps=(Gap(0, 100), Gap(7, 10))), **tiny)
    assert labels(turns) == [*ORDER[:2], *ORDER[1:]]
    assert [turn.start for turn in turns] == pytest.approx([100, 105, 117, 120, 125, 130, 135], abs=0.75)


def test_channels_share_no_label_but_each_file_starts_again(talk, tiny):
    samples = soundfile.read(talk)[0]
    call = np.column_stack([samples[: 4 * RATE], np.zeros(4 * RATE), samples[5 * RATE : 9 * RATE]]), RATE
    with pytest.warns(QemSpeechWarning, match="channel 2: this channel is silent"):
        turns = qemspeech.diarize([call, call], channel="each", **tiny)
    assert [(turn.channel, turn.label) for turn in turns] == [(1, "speaker-1"), (3, "speaker-2")] * 2


def test_only_diarize_has_the_longer_limit(talk, tiny, monkeypatch):
    monkeypatch.setattr("qemspeech.audio.decoding.assembly.MAX_SECONDS", 2)
    monkeypatch.setattr("qemspeech.audio.decoding.sources.SHORT_FILE_BYTES", 0)  # no limit concerns a short file
    assert qemspeech.diarize(talk, **tiny) and qemspeech.diarize(talk, **tiny, channel="each")
    with pytest.raises(AudioError, match="too long"):
        read_recording(talk)


@pytest.mark.parametrize("kind", ["robust_model", "neural_model"])
def test_enrolled_voices_get_their_names(talk, tiny, kind, request):
    options = tiny if kind == "robust_model" else {"vad": tiny["vad"]}  # a neural model knows its encoder
    turns = qemspeech.diarize(talk, model=request.getfixturevalue(kind), **options)
    first, second = "synthetic01", "synthetic04"
    assert [turn.speaker for turn in turns] == [first, second, first, None, second, None]
    assert labels(turns) == [first, second, first, "speaker-1", second, "speaker-1"]
    assert labels(qemspeech.diarize(talk, model=request.getfixturevalue(kind), threshold=1e3, **options)) == ORDER


@pytest.mark.parametrize(("times", "fewest", "named"), [(5, 1, [0, 1]), (1.1, 1, [0]), (5, 2, [0])])
def test_a_second_voice_shares_a_name_only_if_it_scores_nearly_as_well(robust_model, monkeypatch, times, fewest, named):
    model = qemspeech.load_model(robust_model)
    scores = model.threshold * np.outer([6, times], np.arange(len(model.names)) == 0)
    monkeypatch.setattr(enrolled, "_score_speech", lambda recording, own, model: scores[own[0].speaker])
    found = [SpeakerSpan(0, 100, 0, 1), SpeakerSpan(100, 200, 1, 1)]
    assert enrolled.name_speakers(None, found, model, model.threshold, fewest, TUNED) == dict.fromkeys(
        named, Speaker(model.names[0], True)
    )


@pytest.mark.filterwarnings("ignore:.*sounds.*like")
def test_a_stranger_is_not_given_a_label_that_is_a_name(talk, tiny, neural_model, tmp_path):
    model = tmp_path / "copy.npz"
    model.write_bytes(neural_model.read_bytes())
    qemspeech.rename_speaker("synthetic04", "speaker-1", model=model)
    assert labels(qemspeech.diarize(talk, model=model, **tiny))[1:4] == ["speaker-1", "synthetic01", "speaker-2"]


def test_a_paper_model_is_refused(talk, tiny, paper_model):
    with pytest.raises(ModelError, match="needs a robust model"):
        qemspeech.diarize(talk, model=paper_model, **tiny)


def test_the_command_prints_text_json_and_rttm(run, talk, flags, tmp_path):
    load_rttm = pytest.importorskip("pyannote.database.util").load_rttm
    rows = [json.loads(line) for line in run("diarize", talk, *flags, "--json").stdout.splitlines()]
    assert list(rows[0]) == ["file", "start", "end", "label", "speaker", "score"]
    assert [row["label"] for row in rows] == ORDER
    (tmp_path / "talk.rttm").write_text(run("diarize", talk, *flags, "--rttm").stdout)
    read = load_rttm(tmp_path / "talk.rttm")["talk"].itertracks(yield_label=True)
    assert [(round(span.end, 2), label) for span, _, label in read] == [(row["end"], row["label"]) for row in rows]
    piped = run("diarize", "-", *flags, input=talk.read_bytes()).stdout.splitlines()
    assert [line.split()[3] for line in piped[1:-1]] == ORDER and piped[-1].startswith("  Total: speaker-")


def test_a_bad_file_is_reported_and_the_batch_goes_on(run, talk, flags):
    result = run("diarize", "absent.wav", talk, *flags, "--rttm")
    assert result.exit_code == 1 and "absent.wav" in result.stderr and result.stdout.count("SPEAKER talk") == 6


def test_without_the_extra_it_points_to_the_timeline(run, talk, monkeypatch):
    monkeypatch.setattr("qemspeech.diarization.pipeline.find_spec", lambda name: None)
    result = run("diarize", talk)
    assert result.exit_code == 1 and '".[neural]"' in result.stderr and "identify PATH --timeline" in result.stderr
