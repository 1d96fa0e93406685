import json
import os
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

import qemspeech
from qemspeech.audio.live import microphone
from qemspeech.errors import AudioError
from tests.helpers import wait_for
from tests.recordings import saved

BLOCK = np.zeros((800, 1), np.float32)
ON_WINDOWS = {
    "MME": ["Microphone (USB Audio Device)", "Microphone Array (Realtek High ", "Headset (Audio 2)"],
    "Windows WASAPI": [
        "Microphone (USB Audio Device)", "Microphone Array (Realtek High Definition 2)", "Headset (Audio 2)",
    ],
    "Windows WDM-KS": ["Microphone (USB Audio Device)", "Array 1 (Realtek HD)", "Array 2 (Realtek HD)"],
}  # fmt: skip


def last_start(arrivals, flagged=()):
    """The time given to the last of blocks of 0.05 s that arrive at these times."""
    backlog = microphone.Backlog(16000, iter(arrivals).__next__)
    for at in range(len(arrivals)):
        backlog.add(BLOCK, 800, None, SimpleNamespace(input_overflow=at in flagged))
    return backlog.blocks[-1][0]


def test_lost_sound_is_counted_but_late_sound_and_a_slow_clock_are_not():
    due = np.arange(400) / 20
    jittered = due + np.random.default_rng(0).uniform(0, 0.04, 400)
    assert last_start(np.delete(jittered, range(100, 160))) == pytest.approx(due[-1], abs=0.02)
    assert last_start(np.delete(due, [100, 101]), flagged=[100]) == pytest.approx(due[-1])
    assert last_start(np.where((due > 5) & (due < 11), 11, jittered)) == pytest.approx(due[-1])
    assert last_start(due * 1.02) == pytest.approx(due[-1])


@pytest.fixture
def library(monkeypatch):
    """In place of sounddevice: one device, whose sound the test gives to `library.callback`."""
    facts = {"index": 0, "name": "desk", "hostapi": 0, "max_input_channels": 1, "default_samplerate": 16000.0}
    fake = SimpleNamespace(PortAudioError=RuntimeError, devices=[facts], sound=[], closed=[])

    def stream(callback, **_):
        def start():
            for block in fake.sound:
                callback(block, len(block), None, SimpleNamespace(input_overflow=False))

        return SimpleNamespace(start=start, close=lambda: fake.closed.append(True))

    fake.query_devices, fake.InputStream = lambda *one: fake.devices[one[0] or 0] if one else fake.devices, stream
    fake.query_hostapis = lambda: [{"name": name} for name in ON_WINDOWS]
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    monkeypatch.setattr(microphone, "STALL_SECONDS", 0.1)
    return fake


def test_a_backlog_is_dropped_with_a_warning_and_a_dead_device_is_an_error(library, model, speech):
    library.sound, times = speech(1, 6).reshape(-1, 800, 1), []
    with pytest.warns(match="some sound was lost") as caught, pytest.raises(AudioError, match=r"'desk'.*stopped"):
        times += (each.time for each in qemspeech.listen(model=model))
    assert (times, len(caught), library.closed) == ([4.5, 5, 5.5, 6], 1, [True])


def test_closing_the_iterator_frees_the_device(library, model, speech):
    library.sound = speech(1, 1).reshape(-1, 800, 1)
    decisions = qemspeech.listen(model=model)
    assert next(decisions).time == 0.5 and not library.closed
    decisions.close()
    assert library.closed


@pytest.fixture
def on_windows(library):
    listed = [(name, api) for api, names in enumerate(ON_WINDOWS.values()) for name in names]
    facts = library.devices[0]
    library.devices = [facts | {"index": at, "name": name, "hostapi": api} for at, (name, api) in enumerate(listed)]
    library.InputStream = Mock(side_effect=RuntimeError("in use"))
    return library


@pytest.mark.parametrize(
    ("device", "number"),
    [
        ("USB", 0), ("Microphone (USB Audio Device)", 0), ("realtek", 1), ("definition", 4), ("usb wasapi", 3),
        ("Headset (Audio 2), Windows WASAPI", 5), ("Array 2 (", 8), ("6", 6),
    ],
)  # fmt: skip
def test_a_microphone_that_is_listed_for_each_host_api_is_one_device(on_windows, device, number):
    with pytest.raises(AudioError, match="in use"):
        next(microphone.Microphone(device).blocks(None, print))
    assert on_windows.InputStream.call_args.kwargs["device"] == number


@pytest.mark.parametrize("device", ["Microphone", "2)", "HD", "absent"])
def test_two_microphones_are_not_one_and_the_list_tells_them_apart(on_windows, device):
    with pytest.raises(AudioError, match="not one input device") as caught:
        microphone.Microphone(device)
    assert "\n  5  Headset (Audio 2), Windows WASAPI\n" in str(caught.value)


def test_no_device_and_no_extra_get_clear_errors(library, run, robust_model, monkeypatch):
    library.devices = []
    result = run("listen", "--model", robust_model)
    assert result.exit_code == 1 and result.stderr.startswith("Error: No microphone was found")
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert 'pip install ".[microphone]"' in run("listen", "--model", robust_model).stderr


@pytest.fixture
def sound_server(tmp_path_factory):
    """The environment of a PulseAudio server of our own, whose only device hears what is played to it."""
    if not shutil.which("pulseaudio") or not shutil.which("paplay"):
        pytest.skip("needs pulseaudio, pulseaudio-utils, libasound2-plugins and libportaudio2")
    home = tmp_path_factory.mktemp("pa")
    (home / ".asoundrc").write_text("pcm.virtual { type pulse }\n")
    places = dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"], str(home))
    own = os.environ | places | {"PULSE_SERVER": f"unix:{home}/s", "DBUS_SESSION_BUS_ADDRESS": "disabled:"}
    modules = "-L", "module-null-sink norewinds=1", "-L", f"module-native-protocol-unix socket={home}/s"
    flags = "-n", "--daemonize=no", "--exit-idle-time=-1", "--realtime=no", "--high-priority=no", "--disable-shm"
    with subprocess.Popen(["pulseaudio", *flags, *modules], env=own, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for((home / "s").exists)
            yield own
        finally:
            server.kill()


def test_a_virtual_device_is_heard_until_ctrl_c(sound_server, command, robust_model, speech, tmp_path):
    words, options = (
        command("listen", "--model", robust_model, "--json", "--device"),
        {"env": sound_server, "text": True},
    )
    refused = subprocess.run([*words, "absent"], capture_output=True, **options)
    if "needs the" in refused.stderr or "No microphone" in refused.stderr:
        pytest.skip("needs sounddevice, libportaudio2 and libasound2-plugins")
    assert refused.returncode == 1 and "  virtual\n" in refused.stderr
    (tmp_path / "a.wav").write_bytes(saved(speech(4, 9)))
    with subprocess.Popen([*words, "virtual"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as listener:
        decisions = map(json.loads, listener.stdout)
        assert next(decisions)["speaker"] is None
        with subprocess.Popen(["paplay", tmp_path / "a.wav"], env=sound_server) as player:
            first = next(each for each in decisions if each["speaker"] or each["time"] > 30)
            player.kill()
        listener.send_signal(signal.SIGINT)
        _, errors = listener.communicate(timeout=60)
    assert (first["speaker"], listener.returncode) == ("synthetic04", 0) and "Traceback" not in errors
