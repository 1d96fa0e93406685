import errno
import os
import signal
import subprocess
from unittest.mock import Mock

import numpy as np
import pytest

from qemspeech.cli import main
from qemspeech.errors import CorpusError, QemSpeechError
from qemspeech.support.parallel import workers


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (MemoryError(), "Out of memory"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "Out of memory"),
        (RuntimeError("can't start new thread"), "Out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "Free some space"),
        (OverflowError("math range error"), "less extreme settings"),
        (np.linalg.LinAlgError("SVD did not converge"), "less extreme settings"),
        (KeyError("a\nb"), "QEMSPEECH_TRACEBACK"),
    ],
)
def test_a_failure_is_one_line(error, expected, monkeypatch, capsys):
    monkeypatch.setattr("qemspeech.train", Mock(side_effect=error))
    monkeypatch.setattr("sys.argv", ["qemspeech", "train"])
    monkeypatch.setattr("os.environ", {})
    with pytest.raises(SystemExit, match="1"):
        main()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: ") and expected in line


def test_a_message_keeps_its_own_lines(run, monkeypatch):
    monkeypatch.setattr("qemspeech.train", Mock(side_effect=CorpusError("a\u200cb\n  c\u3000d")))
    assert run("train").stderr == "Error: a\u200cb\n  c\u3000d\n"


@pytest.mark.parametrize("words", ["identify", "verify a -", "enroll a -"])
def test_a_closed_standard_input_is_one_line(words, command, tmp_path):
    closing = ["sh", "-c", '"$@" <&-', "sh"]
    result = subprocess.run([*closing, *command(*words.split())], cwd=tmp_path, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and "Standard input is closed" in line


def test_a_killed_worker_is_explained():
    with pytest.raises(QemSpeechError, match="worker was killed"), workers(2, pool="processes") as run:
        list(run(signal.raise_signal, [signal.SIGKILL] * 2))


def test_an_ascii_console_gets_kappa(voices, paper_model, command, tmp_path):
    evaluate = command("evaluate", "--data-dir", voices, "--model", paper_model, "--results-dir", tmp_path)
    printed = subprocess.check_output(evaluate, env=os.environ | {"PYTHONIOENCODING": "ascii"}).decode("ascii")
    table = printed.split("\n\n")[-2]
    assert "kappa(V)" in table and "\\" not in table and len(set(map(len, table.splitlines()))) == 1
