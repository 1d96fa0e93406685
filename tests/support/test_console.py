import ast
import io
import shutil
import unicodedata
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qemspeech
from qemspeech.support.console import legible, printable, printable_lines, shell_word
from qemspeech.support.tables import Table
from tests.systems import words_of

ORDINARY = [
    "--model", "--", "speaker-1", "-x.wav", "Ann Lee", "O'Neil", "王芳", "R&D (2), 50%.wav", "a;b=c@d^e|f!", "1e3",
    r"C:\My talks\take[1].wav", r"\\server\c$\v.npz",
]  # fmt: skip
AWKWARD = ["Ke$ha", "%PATH% up", "a`b", 'Ann "Jo" Lee', "“it’s”", "C:\\My talks\\"]


def console(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding)


@given(st.text(st.characters() | st.sampled_from("\r\n\x1b\x9b\u2028\u202e\udc80")))
def test_printable_text_is_one_line_without_controls(text):
    shown = printable(text)
    assert len(shown.splitlines()) <= 1 and "\u202e" not in shown and printable(shown) == shown
    assert not {unicodedata.category(char) for char in shown} & {"Cc", "Cs"}


def test_the_systems_shell_reads_each_word_back(monkeypatch):
    monkeypatch.setenv("PROMPT", "$P$G")
    assert words_of(" ".join(map(shell_word, ORDINARY + AWKWARD))) == ORDINARY + AWKWARD


def quoted_for(shell, words, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("qemspeech.support.console.shell_in_use", lambda: shell)
        return " ".join(map(shell_word, words))


def test_cmd_and_powershell_get_one_form_of_ordinary_words(monkeypatch):
    assert quoted_for("cmd", ORDINARY, monkeypatch) == quoted_for("powershell", ORDINARY, monkeypatch)
    assert quoted_for("cmd", ["--model", r"Z:\a b\v.npz"], monkeypatch) == r'--model "Z:\a b\v.npz"'


@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")
def test_powershell_reads_each_word_back(monkeypatch):
    *words, folder = words_of(quoted_for("powershell", ORDINARY + AWKWARD, monkeypatch), powershell=True)
    assert [*words, PureWindowsPath(folder)] == [*ORDINARY, *AWKWARD[:-1], PureWindowsPath(AWKWARD[-1])]


def test_ordinary_text_prints_as_it_is():
    text = "علی\u200cرضا, 山田\u3000太郎\n  Jose\u0301 κ"
    assert legible(printable_lines(text), console("utf-8")) == text


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        ("κ(Σ) ≤ 50, δμ = λ", "ascii", "kappa(Sigma) <= 50, delta_mu = lambda"),
        ("‖Σ‖₂ μ(V′) 10⁻¹²", "ascii", "||Sigma||_2 mu(V') 10^-12"),
        ("José ± κ", "latin-1", "José ± kappa"),
        ("κ ≤", "cp1253", "κ <="),
        ("Ζωή", "ascii", r"\u0396\u03c9\u03ae"),
    ],
)
def test_a_narrow_console_gets_readable_notation(text, encoding, expected):
    assert legible(text, console(encoding)) == expected


def test_every_sign_in_the_tables_and_messages_has_a_spelling():
    for path in Path(qemspeech.__file__).parent.rglob("*.py"):
        if path.name != "console.py" and "transcript" not in path.parts[-3:]:  # whose signs are those of people's texts
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            text = "".join(
                str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings
            )
            signs = {char for char in text if char.isprintable() and not char.isascii()}
            assert not [sign for sign in signs if "\\" in legible(sign, console("ascii"))], path


@pytest.mark.parametrize(
    ("encoding", "names", "expected"),
    [
        ("ascii", ["κ(Σ)", "η"], ["kappa(Sigma)  1", "eta           1"]),
        ("utf-8", ["山田", "e\u0301"], ["山田  1", "e\u0301     1"]),
    ],
)
def test_tables_stay_aligned(encoding, names, expected, monkeypatch):
    monkeypatch.setattr("sys.stdout", console(encoding))
    assert Table(["a", "n"], [[name, "1"] for name in names]).text().splitlines()[2:] == expected
