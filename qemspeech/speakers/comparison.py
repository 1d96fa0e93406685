"""Recordings set against each other rather than against enrolled speakers."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qemspeech.audio.decode import Source, name_of
from qemspeech.corpus.loading import each_recording
from qemspeech.corpus.trials import read_trials
from qemspeech.errors import AudioError, CorpusError, ParameterError
from qemspeech.files import PathLike, require_writable, write_csv, write_text
from qemspeech.parallel import workers
from qemspeech.progress import progress
from qemspeech.speakers.evaluation.det_plot import det_svg
from qemspeech.speakers.evaluation.metrics import detection_errors, equal_error_rate, min_detection_cost
from qemspeech.speakers.model import SpeakerModel
from qemspeech.speakers.model_file import DEFAULT_MODEL
from qemspeech.speakers.portraits import Portrait, background_for, pair_likeness, portrait_of
from qemspeech.speakers.recognition import checked_threshold
from qemspeech.speakers.robust.voiceprints import VoiceprintScorer

MANY_FILES = 500  # enough to show progress in a log too


@dataclass(frozen=True)
class Comparison:
    first: str
    second: str
    score: float
    threshold: float
    same: bool

    def __bool__(self) -> bool:
        """So that `if compare(...)` can't call everyone the same."""
        return self.same


def compare(
    first: Source | None = None,
    second: Source | None = None,
    *,
    model: SpeakerModel | PathLike = DEFAULT_MODEL,
    threshold: float | None = None,
    trials: PathLike | None = None,
    audio_dir: PathLike | None = None,
    results_dir: PathLike | None = "results",
    jobs: int | None = None,
) -> Any:
    """Say whether two recordings are of one person, or score a list of such trials. Neither need be enrolled.

    Parameters
    ----------
    first, second : recording
        Each a file, a binary stream, bytes, or `(samples, rate)`. Their order doesn't matter.
    model : path or loaded model
        A robust one, whose voices are the background.
    threshold : float, optional
        In place of the model's threshold for two recordings.
    trials : path, optional
        A VoxCeleb or Kaldi trial list, in place of the two recordings.
    audio_dir : path, optional
        Where the list's recordings are; by default beside it.
    results_dir : path or None
        Where the list's scores and DET plot are written. None writes nothing.
    jobs : int, optional
        How many workers; by default every core.

    Returns
    -------
    Comparison or dict
        For two recordings, an object with `score`, `threshold` and `same`, which is true for one person. For a list,
        a dict with `trials`, `eer`, `min_dcf` and more, as `compare --trials --json` prints it.

    Examples
    --------
    >>> qemspeech.compare("call.wav", "voicemail.amr", model="voices.npz").same  # doctest: +SKIP
    False
    """
    given = sum(each is not None for each in (first, second))
    if given != (0 if trials else 2) or (audio_dir and not trials):
        raise ParameterError("Give either two recordings, or --trials with a list and perhaps --audio-dir.")
    loaded, scorer = background_for(model, "compare", jobs)
    threshold = scorer.pair_threshold if threshold is None else checked_threshold(threshold)
    if trials:
        return _score_trials(loaded, scorer, threshold, trials, audio_dir, results_dir, jobs)
    assert first is not None and second is not None
    score = pair_likeness(scorer, portrait_of(scorer, first), portrait_of(scorer, second))
    return Comparison(name_of(first), name_of(second), score, threshold, loaded.accepts(score, threshold))


def _score_trials(
    model: SpeakerModel,
    scorer: VoiceprintScorer,
    threshold: float,
    path: PathLike,
    audio_dir: PathLike | None,
    results_dir: PathLike | None,
    jobs: int | None,
) -> dict[str, Any]:
    trials = read_trials(path, audio_dir)
    if results_dir is not None:
        require_writable(results_dir)
    files = list(dict.fromkeys(file for trial in trials for file in trial[:2]))
    with workers(jobs) as run:
        outcomes = each_recording(files, partial(portrait_of, scorer), run)
        shown = progress(outcomes, len(files), "Reading", always=len(files) > MANY_FILES)
        heard = dict(zip(files, [outcome for _, outcome in shown], strict=True))
    voices = {file: outcome for file, outcome in heard.items() if isinstance(outcome, Portrait)}
    errors = [str(outcome) for outcome in heard.values() if isinstance(outcome, AudioError)]
    usable = [trial for trial in trials if trial.first in voices and trial.second in voices]
    same = np.array([trial.same for trial in usable], bool)
    if same.all() or not same.any():
        problem = f"{path}: error rates need usable trials of both kinds, one person and two. Add the missing kind."
        raise CorpusError("\n".join([problem, *errors]))
    pairs = progress(usable, len(usable), "Scoring")
    scores = np.array([pair_likeness(scorer, voices[trial.first], voices[trial.second]) for trial in pairs])
    accepted = np.array([model.accepts(score, threshold) for score in scores])
    curve = detection_errors(scores[same], scores[~same])
    summary = {
        "trials": len(usable),
        "targets": int(same.sum()),
        "skipped": len(trials) - len(usable),
        "eer": equal_error_rate(*curve),
        "min_dcf": min_detection_cost(*curve),
        "threshold": threshold,
        "false_acceptances": float(accepted[~same].mean()),
        "false_rejections": float(1 - accepted[same].mean()),
        "errors": errors,
    }
    if results_dir is not None:
        rows = [trial._asdict() | {"score": float(score)} for trial, score in zip(usable, scores, strict=True)]
        write_csv(
            Path(results_dir) / "trials.csv", [row | {n: str(row[n]) for n in ("first", "second")} for row in rows]
        )
        write_text(Path(results_dir) / "trials-det.svg", det_svg(*curve, equal_error_rate(*curve)))
    return summary
