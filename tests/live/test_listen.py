import json
import os
import signal
import subprocess
import sys
import tracemalloc
import warnings
from itertools import islice

import numpy as np
import pytest

import qemspeech
from qemspeech.cli.listening import changes
from qemspeech.diarization.live.tracking import Decision
from qemspeech.errors import AudioError, ModelError, ParameterError
from tests.recordings import encoded, saved
from tests.sounds import LOUD_NOISES, tune

pytestmark = pytest.mark.slow
HISS = np.random.default_rng(0).normal(0, 1e-3, 48000)


def names(decisions, start, end):
    return {each.speaker for each in decisions if start <= each.time <= end}


def test_it_follows_the_speakers_and_names_no_stranger(model, speech):
    decisions = list(qemspeech.listen((np.concatenate([speech(3), speech(4), speech(7)]), 16000), model=model))
    assert [each.time for each in decisions] == [step / 2 for step in range(1, 25)]
    assert [names(decisions, at + 2, at + 4) for at in (0, 4, 8)] == [{"synthetic03"}, {"synthetic04"}, {None}]
    assert all(each.score >= model.threshold for each in decisions if each.speaker)


def test_a_settled_score_is_that_of_identify_on_the_last_two_seconds(model, speech):
    last = list(qemspeech.listen((speech(2), 16000), model=model))[-1]
    (answer,) = qemspeech.identify((speech(2)[32000:], 16000), model=model)
    assert (last.speaker, last.score) == (answer.speaker, pytest.approx(answer.score, rel=1e-4))


@pytest.mark.parametrize(
    ("after", "within"), [(np.zeros(48000), 0.5), (HISS, 0.5), (tune(3), 1), (np.tile(LOUD_NOISES["beep"], 6) / 9, 1)]
)
def test_a_name_does_not_linger(model, speech, after, within):
    decisions = list(qemspeech.listen((np.concatenate([speech(3), after]), 16000), model=model))
    assert names(decisions, 3, 4) == {"synthetic03"} and names(decisions, 4 + within, 7) == {None}


def test_threshold_and_channel(model, speech):
    both = np.column_stack([speech(3), speech(4)]), 16000
    assert names(qemspeech.listen(both, model=model, channel=2), 2, 4) == {"synthetic04"}
    assert names(qemspeech.listen(both, model=model, channel=2, threshold=1e3), 0, 4) == {None}
    assert names(qemspeech.listen((np.column_stack([speech(3), -speech(3)]), 16000), model=model), 2, 4) == {
        "synthetic03"
    }


@pytest.mark.parametrize("samples", [1, 100, 200, 1700, 8001, 8200])
def test_a_last_step_of_any_length_is_decided(model, speech, samples):
    decisions = list(qemspeech.listen((speech(3)[8000:][:samples], 16000), model=model))
    assert decisions[-1].time == round(samples / 16000, 3)


def test_each_warning_is_given_once(model, speech):
    loud = np.clip(30 * speech(3, 8), -1, 1)
    for data, cause in [
        (saved(np.zeros(14 * 16000)), "muted"),
        (saved(loud), "clipped"),
        (encoded(speech(3, 8), "wav", "pcm_s16le", 8000), "bandwidth"),
    ]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            list(qemspeech.listen(data, model=model, threshold=0))
        assert sum(cause in str(each.message) for each in caught) == 1


def test_mistakes_are_refused_before_any_sound_is_read(model, paper_model, background_model):
    with pytest.raises(ModelError, match="listen needs a robust"):
        qemspeech.listen(b"", model=paper_model)
    with pytest.raises(ModelError, match="no one is enrolled"):
        qemspeech.listen(b"", model=background_model)
    for wrong in {"device": 1}, {"channel": 0}, {"threshold": float("nan")}:
        with pytest.raises(ParameterError):
            qemspeech.listen(b"", model=model, **wrong)


class Endless:
    def __init__(self, samples):
        data = saved(samples)
        self.ahead, self.loop = data[:40] + bytes(4), data[44:]

    def read(self, size):
        data = self.ahead or self.loop
        self.ahead = data[size:]
        return data[:size]


def test_memory_does_not_grow(model, speech):
    two = np.column_stack([np.concatenate([speech(3, 2), HISS[:32000]]), speech(4) / 5])
    decisions, used = qemspeech.listen(Endless(two), model=model), []
    tracemalloc.start()
    try:
        for count in 16, 40:  # whole loops
            assert sum(1 for _ in islice(decisions, count)) == count
            used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert used[1] - used[0] < 40_000  # the samples of one step take 64,000


def test_text_shows_changes_but_not_breaths():
    def lines(script):
        kinds = {".": (None, 0.0, False), "?": (None, 1.0, True)}
        told = (Decision(at / 2, *kinds.get(each, (each, 5.0, True))) for at, each in enumerate(script, 1))
        return [" ".join(line.split()) for line in changes(told)]

    assert lines("aa.a?bb????.??....b") == [
        "0:00.5 a (5.00)", "0:03.0 b (5.00)", "0:05.0 unknown (1.00)", "0:08.5 (no speech)", "0:09.5 b (5.00)",
    ]  # fmt: skip
    assert lines("a?..") == ["0:00.5 a (5.00)", "0:02.0 (no speech)"]
    assert lines("?.") == ["0:00.5 unknown (1.00)"]


def test_the_command_reads_standard_input(run, robust_model, speech):
    result = run("listen", "-", "--model", robust_model, input=saved(np.concatenate([speech(3), speech(4)])))
    assert [line.split()[1] for line in result.stdout.splitlines()] == ["synthetic03", "synthetic04"]
    result = run("listen", "-", "--model", robust_model, input=b"")
    assert result.exit_code == 1 and "is empty" in result.stderr


def test_a_terminal_is_refused(model):
    leader, follower = os.openpty()
    with os.fdopen(leader, "wb"), os.fdopen(follower, "rb") as terminal, pytest.raises(AudioError, match="a terminal"):
        next(qemspeech.listen(terminal, model=model))


@pytest.fixture
def listener(robust_model):
    """The command with an open pipe, where neither extra can be imported."""
    code = "import sys; sys.modules.update(onnxruntime=None, huggingface_hub=None, sounddevice=None)\n"
    words = [sys.executable, "-c", code + "from qemspeech.cli import main; main()", "listen", "-", "--json"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with subprocess.Popen([*words, "--model", robust_model], bufsize=0, env=environment, **pipes) as process:
        yield process
        process.kill()


@pytest.mark.parametrize(("container", "codec"), [("wav", "pcm_s16le"), ("mp3", "mp3")])
def test_decisions_come_while_the_pipe_is_open_and_ctrl_c_ends_the_wait(listener, speech, container, codec):
    listener.stdin.write(encoded(speech(3, 3.3), container, codec))
    decisions = [json.loads(listener.stdout.readline()) for _ in range(6)]
    assert decisions[-1] == {"time": 3.0, "speaker": "synthetic03", "score": decisions[-1]["score"]}
    listener.send_signal(signal.SIGINT)
    assert (listener.wait(60), listener.stderr.read()) == (0, b"")


def test_a_closed_output_ends_it_quietly(listener, speech):
    listener.stdout.close()
    listener.stdin.write(saved(speech(3, 1)))
    assert (listener.wait(60), listener.stderr.read()) == (1, b"")
