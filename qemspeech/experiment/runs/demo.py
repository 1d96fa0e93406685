"""The whole pipeline on synthetic voices, with no network."""

from pathlib import Path
from typing import Any

from qemspeech.corpus.folders import SYNTHETIC_MARKER
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.errors import QemSpeechError
from qemspeech.experiment.plain import to_plain
from qemspeech.experiment.runs.reproduce import run_reproduction
from qemspeech.speakers.enrolment.training import train
from qemspeech.speakers.evaluation.testing import evaluate
from qemspeech.support.files import PathLike, write_text

SEEDS = 2
MARKER_TEXT = "Everything in this folder comes from synthetic voices, and `qemspeech demo` may write over it.\n"


def demo(results_dir: PathLike = "demo-results", *, jobs: int | None = None) -> dict[str, Any]:
    """Make synthetic voices, then train, evaluate and reproduce on them. It needs no network.

    Parameters
    ----------
    results_dir : path
        Where the voices, the model and the report go. If it holds anything else, they go into demo/ below it.
    jobs : int, optional
        How many workers. The default is every core.

    Returns
    -------
    dict
        What `reproduce` returns, without the digits, and with the folder that was written as "results_dir".

    Examples
    --------
    >>> record = qemspeech.demo("out")
    >>> record["data"]["synthetic"]
    True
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
    return to_plain(run_reproduction(voices, folder, SEEDS, jobs, None, digits=False)) | {"results_dir": str(folder)}


def _is_free(folder: Path) -> bool:
    if not folder.is_dir() or not any(folder.iterdir()):
        # Even when empty, results/ is where the real runs go.
        return folder.resolve() != Path("results").resolve()
    if not (folder / SYNTHETIC_MARKER).exists():
        return False
    # A real run may have been pointed at the demo's folder since.
    summaries = (folder / name for name in ("record.json", "sweep.json", "evaluation.json"))
    return not any(path.exists() and b'"synthetic": false' in path.read_bytes() for path in summaries)
