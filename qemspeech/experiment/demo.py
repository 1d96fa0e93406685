"""The whole pipeline on synthetic voices, with no network."""

from pathlib import Path
from typing import Any

from qemspeech.corpus.folders import SYNTHETIC_MARKER
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.errors import QemSpeechError
from qemspeech.experiment.reproduce import reproduce
from qemspeech.files import PathLike, write_text
from qemspeech.speakers.evaluation.testing import evaluate
from qemspeech.speakers.training import train

SEEDS = 2
MARKER_TEXT = "Everything in this folder comes from synthetic voices, and `qemspeech demo` may write over it.\n"


def demo(results_dir: PathLike = "demo-results", *, jobs: int | None = None) -> dict[str, Any]:
    """Return `reproduce`'s record, with the folder that was written as "results_dir".

    Where `results_dir` already holds anything else, the demo goes into a folder below it.
    """
    folder = next(filter(_is_free, (Path(results_dir), Path(results_dir) / "demo")), None)
    if folder is None:
        raise QemSpeechError(
            f"{results_dir}: it holds other files, and so does its demo/. Choose another --results-dir."
        )
    write_text(folder / SYNTHETIC_MARKER, MARKER_TEXT)
    voices, model = folder / "voices", folder / "model.npz"
    write_corpus(voices)
    train(voices, model=model, jobs=jobs)
    evaluate(voices, model=model, results_dir=folder, jobs=jobs)
    return reproduce(voices, results_dir=folder, seeds=SEEDS, jobs=jobs) | {"results_dir": str(folder)}


def _is_free(folder: Path) -> bool:
    if not folder.is_dir() or not any(folder.iterdir()):
        # Even when empty, results/ is where the real runs go.
        return folder.resolve() != Path("results").resolve()
    if not (folder / SYNTHETIC_MARKER).exists():
        return False
    # A real run may have been pointed at the demo's folder since.
    summaries = (folder / name for name in ("record.json", "sweep.json", "evaluation.json"))
    return not any(path.exists() and b'"synthetic": false' in path.read_bytes() for path in summaries)
