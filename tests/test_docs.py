import re
from pathlib import Path

import pytest

import qemspeech
from qemspeech import mixture, quantum, transcript
from qemspeech.cli import cli
from tests.diarization.conftest import tiny  # noqa: F401
from tests.meeting import write_meeting

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text(encoding="utf-8") for path in sorted([*ROOT.glob("docs/**/*.md"), ROOT / "README.md"])}
EXAMPLES = [code for text in PAGES.values() for code in re.findall(r"(?s)```python\n(.*?)```", text)]


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_examples_run_and_check_themselves(code, tiny, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(write_meeting(tmp_path / "meeting.wav").parent)
    for name, path in tiny.items():
        monkeypatch.setenv(f"QEMSPEECH_{name.upper()}", str(path))
    assert "assert " in code
    exec(code, {"__name__": "example"})


def test_the_public_surface_is_listed():
    manual = "".join(PAGES.values())
    for module in qemspeech, mixture, quantum, transcript:
        for name in module.__all__:
            assert getattr(module, name) and re.search(rf"[`(]{name}\b", manual), name
    assert all(f"`{name}`" in PAGES[ROOT / "docs/reference/commands.md"] for name in cli.commands)


def test_the_readme_lists_every_page():
    listed = {ROOT / target for target in re.findall(r"\]\((docs/[^)#]*)", PAGES[ROOT / "README.md"])}
    assert listed == PAGES.keys() - {ROOT / "README.md"}


def test_links_lead_somewhere():
    results = ROOT / "results/README.md"
    for path, text in (PAGES | {results: results.read_text(encoding="utf-8")}).items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
            page = path.parent / (target or path.name)
            assert page.exists(), f"{path.name}: {target}"
            headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8")) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
