import csv
import json
import os
import threading
from unittest.mock import Mock

import pytest

from qemspeech.errors import QemSpeechError
from qemspeech.support import files
from qemspeech.support.files import atomic_write, write_csv, write_disposable, write_json
from qemspeech.support.tables import Table
from tests.systems import as_root, posix_only, windows_only


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "model"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@posix_only
def test_a_private_file_stays_private(tmp_path):
    path = tmp_path / "model"
    path.touch(0o600)
    write_json(path, 1)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("write", [write_json, write_disposable])
def test_a_file_that_is_open_for_a_moment_is_replaced(write, tmp_path):
    path = tmp_path / "model"
    path.touch()
    closing = threading.Timer(0.1, path.open().close)
    closing.start()
    write(path, 1 if write is write_json else b"1\n")
    closing.join()
    assert path.read_bytes() == b"1\n"


@windows_only
def test_a_file_that_stays_open_is_kept_and_the_cause_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_IN_USE_PAUSES", [0])
    (path := tmp_path / "a.csv").write_bytes(b"old")
    with path.open(), pytest.raises(QemSpeechError, match="close any program that has it open"):
        write_json(path, 1)
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


@windows_only
@pytest.mark.parametrize("name", ["Interview: Ann.txt", "who?.txt"])
def test_a_name_that_windows_forbids_is_refused(name, tmp_path):
    with pytest.raises(QemSpeechError, match="Windows allows none of"):
        write_json(tmp_path / name, 1)
    assert not list(tmp_path.iterdir())


def test_an_unwritable_path_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(QemSpeechError, match=r"below.*can't be written"):
        write_json(tmp_path / "file" / "below", 1)


def test_json_survives_its_compact_layout(tmp_path):
    value = {"numbers": [[1, -2.5e-9], []], "text": "[\n 1, 2 ]"}
    write_json(tmp_path / "a.json", value)
    assert json.loads((tmp_path / "a.json").read_text()) == value


def test_names_are_not_formulas_in_csv(tmp_path):
    write_csv(tmp_path / "a.csv", [{"speaker": '=cmd(),"x"', "score": -1.5}])
    with (tmp_path / "a.csv").open() as stream:
        assert list(csv.DictReader(stream)) == [{"speaker": '\'=cmd(),"x"', "score": "-1.5"}]


def test_names_are_not_markup_in_tables():
    table = Table(["name"], [["<b>a_b</b> & 5% \\input{x}|\x1b"]])
    assert "&lt;b&gt;a_b&lt;/b&gt; &amp; 5%" in table.html()
    assert r"a\_b" in table.latex() and r"\& 5\% \textbackslash{}input\{x\}" in table.latex()
    assert r"\<b\>a\_b" in table.markdown() and r"\|" in table.markdown()
    assert "\x1b" not in table.text()


@pytest.mark.parametrize("name", ["a\r=cmd()", "a\n=cmd()", "\r=cmd()", " =cmd()", "\t@x", "\u3000+1"])
def test_a_name_neither_splits_a_row_nor_hides_a_formula(name, tmp_path):
    write_csv(tmp_path / "a.csv", [{"speaker": name, "score": 1}])
    _, (cell, score) = csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    assert score == "1" and cell.strip()[0] not in "=+-@"


@as_root
def test_the_owner_is_kept_and_a_group_that_cannot_be_gains_nothing(tmp_path, monkeypatch):
    path = tmp_path / "model"
    path.touch()
    path.chmod(0o640)
    os.chown(path, 1234, 5678)
    write_json(path, 1)
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (1234, 5678, 0o640)
    monkeypatch.setattr(os, "chown", Mock(side_effect=PermissionError))
    write_json(path, 2)
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_disposable_file_is_replaced_whole_and_a_failure_leaves_no_scratch(tmp_path):
    path = tmp_path / "new" / "folder" / "entry"
    for data in b"the first", b"next":
        write_disposable(path, data)
        assert path.read_bytes() == data
    with pytest.raises(OSError):
        write_disposable(path.parent, b"over a folder")
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["entry", "folder", "new"]
