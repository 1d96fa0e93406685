"""Recordings set against each other rather than against enrolled speakers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qemspeech.audio.decoding.decode import Source, name_of, read_recording
from qemspeech.audio.features.clips import FrontEnd
from qemspeech.corpus.loading import blamed_on, each_recording
from qemspeech.corpus.trials import read_trials
from qemspeech.errors import AudioError, CorpusError, ParameterError
from qemspeech.speakers.access import as_background, read_pair_side
from qemspeech.speakers.evaluation.det_plot import write_det_plot
from qemspeech.speakers.evaluation.metrics import detection_errors, equal_error_rate, min_detection_cost
from qemspeech.speakers.evaluation.testing import flattery
from qemspeech.speakers.recognition import checked_threshold
from qemspeech.speakers.scoring.scorer import PairSide, VectorScorer
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL
from qemspeech.support.files import PathLike, require_writable, write_csv
from qemspeech.support.notes import held_back, warn
from qemspeech.support.parallel import workers
from qemspeech.support.progress import progress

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
    channel: int | None = None,
    encoder: PathLike | None = None,
) -> Any:
    """Say whether two recordings are of one person, or score a list of such trials. Neither need be enrolled.

    Parameters
    ----------
    first, second : recording
        Each a file, a binary stream, bytes, or `(samples, rate)`. Their order doesn't matter.
    model : path or loaded model
        A robust or a neural one, whose voices are the background.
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
    channel : int, optional
        The channel to use of recordings that have several, counted from 1; by default all are mixed.
    encoder : name or path, optional
        A pretrained encoder, "campplus" or an .onnx file, which needs no model. With a neural model, where its own is.

    Returns
    -------
    Comparison or dict
        For two recordings, an object with `score`, `threshold` and `same`, which is true for one person. For a list,
        a dict with `trials`, `eer`, `min_dcf` and more, as `compare --trials --json` prints it. For a list with no
        labels the error rates are None, and `scores` has each trial's score.

    Examples
    --------
    >>> qemspeech.compare("call.wav", "voicemail.amr", model="voices.npz").same  # doctest: +SKIP
    False
    """
    given = sum(each is not None for each in (first, second))
    if given != (0 if trials else 2) or (audio_dir and not trials):
        raise ParameterError("Give either two recordings, or --trials with a list and perhaps --audio-dir.")
    loaded, scorer = as_background(model, "compare", jobs, encoder)
    threshold = scorer.pair_threshold if threshold is None else checked_threshold(threshold)
    if trials:
        return _score_trials(loaded, scorer, threshold, trials, audio_dir, results_dir, jobs, channel)
    assert first is not None and second is not None
    recordings, voices = [], []
    for source in first, second:
        with blamed_on(name_of(source)):
            recordings.append(read_recording(source, channel, or_mono=True))
    front_end = scorer.extractor.front_end_for(telephone=any(each.narrowband for each in recordings))
    for recording in recordings:
        with blamed_on(recording.name):
            voices.append(read_pair_side(scorer, front_end, None, recording)[0])
    score, same = _judge(loaded, scorer, threshold, *voices)
    return Comparison(name_of(first), name_of(second), score, threshold, same)


def _judge(
    model: SpeakerModel, scorer: VectorScorer, threshold: float, first: PairSide, second: PairSide
) -> tuple[float, bool]:
    score = scorer.pair_score(first, second)
    return score, first.noticed.is_speech and second.noticed.is_speech and model.accepts(score, threshold)


def _score_trials(
    model: SpeakerModel,
    scorer: VectorScorer,
    threshold: float,
    path: PathLike,
    audio_dir: PathLike | None,
    results_dir: PathLike | None,
    jobs: int | None,
    channel: int | None,
) -> dict[str, Any]:
    trials = read_trials(path, audio_dir)
    if results_dir is not None:
        require_writable(results_dir)
    files = list(dict.fromkeys(file for trial in trials for file in trial[:2]))
    light, full = (scorer.extractor.front_end_for(telephone) for telephone in (False, True))
    sides = _read_sides(scorer, light, files, jobs, channel)
    narrow = {file for file, side in sides.items() if isinstance(side, PairSide) and side.narrowband}
    crossed = {
        file for trial in trials if narrow & {*trial[:2]} for file in trial[:2] if isinstance(sides[file], PairSide)
    }
    if full.name != light.name:
        with held_back():  # their warnings were given
            sides |= _read_sides(scorer, full, sorted(crossed - narrow), jobs, channel)
    voices = {file: outcome for file, outcome in sides.items() if isinstance(outcome, PairSide)}
    errors = [str(outcome) for outcome in sides.values() if isinstance(outcome, AudioError)]
    usable = [trial for trial in trials if trial.first in voices and trial.second in voices]
    same, labelled = np.array([trial.same for trial in usable], bool), trials[0].same is not None
    if not usable or (labelled and (same.all() or not same.any())):
        lack = "error rates need usable trials of both kinds, one person and two. Add the missing kind."
        raise CorpusError("\n".join([f"{path}: {lack if usable else 'no trial has two usable recordings.'}", *errors]))
    pairs = progress(usable, len(usable), "Scoring")
    verdicts = [_judge(model, scorer, threshold, voices[trial.first], voices[trial.second]) for trial in pairs]
    scores, accepted = map(np.array, zip(*verdicts, strict=True))
    known = [str(file) for file, voice in voices.items() if model.knows(voice.fingerprint)]
    if caveat := flattery(known, len(voices)):
        warn(caveat)
    curve = detection_errors(scores[same], scores[~same]) if labelled else None
    summary = {
        "trials": len(usable),
        "targets": int(same.sum()) if curve else None,
        "skipped": len(trials) - len(usable),
        "eer": equal_error_rate(*curve) if curve else None,
        "min_dcf": min_detection_cost(*curve) if curve else None,
        "threshold": threshold,
        "false_acceptances": float(accepted[~same].mean()) if curve else None,
        "false_rejections": float(1 - accepted[same].mean()) if curve else None,
        "caveat": caveat,
        "errors": errors,
    }
    rows = [
        {"first": str(first), "second": str(second)} | ({"same": label} if labelled else {}) | {"score": score}
        for (first, second, label), score in zip(usable, scores.tolist(), strict=True)
    ]
    if results_dir is not None:
        write_csv(Path(results_dir) / "trials.csv", rows)
        write_det_plot(Path(results_dir) / "trials-det.svg", curve)
    return summary if labelled else summary | {"scores": rows}


def _read_sides(
    scorer: VectorScorer, front_end: FrontEnd, files: Sequence[Path], jobs: int | None, channel: int | None
) -> dict[Path, PairSide | AudioError]:
    with workers(jobs) as run:
        outcomes = each_recording(files, lambda file: read_pair_side(scorer, front_end, channel, file)[0], run)
        shown = progress(outcomes, len(files), "Reading", always=len(files) > MANY_FILES)
        return dict(zip(files, [outcome for _, outcome in shown], strict=True))
