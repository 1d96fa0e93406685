"""Recordings set against each other rather than against enrolled speakers."""

import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.clips import load_clip
from qemspeech.audio.decode import Source, name_of
from qemspeech.audio.notes import report
from qemspeech.corpus.loading import each_recording
from qemspeech.corpus.trials import read_trials
from qemspeech.errors import AudioError, CorpusError, ModelError, ParameterError, QemSpeechWarning
from qemspeech.files import PathLike, atomic_write, require_replaceable, require_writable, write_csv, write_text
from qemspeech.parallel import workers
from qemspeech.progress import progress
from qemspeech.speakers.access import with_voiceprints
from qemspeech.speakers.evaluation.det_plot import det_svg
from qemspeech.speakers.evaluation.metrics import detection_errors, equal_error_rate, min_detection_cost
from qemspeech.speakers.model import ENOUGH_BACKGROUND, SpeakerModel
from qemspeech.speakers.model_file import DEFAULT_MODEL, as_model
from qemspeech.speakers.recognition import checked_threshold
from qemspeech.speakers.robust.register import penalty
from qemspeech.speakers.robust.views import TELEPHONE, WIDE
from qemspeech.speakers.robust.voiceprints import VoiceprintScorer, listen, moments, pair_score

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


@dataclass(frozen=True)
class Embeddings:
    """A row of `embeddings` for each of `files`, and a message for each file that couldn't be used."""

    files: list[str]
    embeddings: Array
    errors: list[str]


class _Voice(NamedTuple):
    """A recording in each band that it covers: its vector, and the `moments` of its cosines with the cohort."""

    vectors: dict[int, Array]
    moments: dict[int, Array]
    speechlike: float
    register: float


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
    loaded, scorer = _background(model, "compare", jobs)
    threshold = scorer.pair_threshold if threshold is None else checked_threshold(threshold)
    if trials:
        return _score_trials(loaded, scorer, threshold, trials, audio_dir, results_dir, jobs)
    assert first is not None and second is not None
    score = _score(scorer, _voice(scorer, first), _voice(scorer, second))
    return Comparison(name_of(first), name_of(second), score, threshold, loaded.accepts(score, threshold))


def embed(
    paths: Source | Iterable[Source],
    *,
    output: PathLike | None = None,
    model: SpeakerModel | PathLike = DEFAULT_MODEL,
    jobs: int | None = None,
) -> Embeddings:
    """Turn each recording into a vector of fixed length, to be compared by cosine.

    Vectors compare only within one background, and changing a model may fit its background anew.

    Parameters
    ----------
    paths : recording or iterable of recordings
        Each a file, a folder, a binary stream, bytes, or `(samples, rate)`.
    output : path, optional
        An .npz file to write, with the arrays `files` and `embeddings`.
    model : path or loaded model
        A robust one.
    jobs : int, optional
        How many workers; by default every core.

    Returns
    -------
    Embeddings
        `files`, `embeddings` with a unit row for each, and `errors` for the files that were left out.

    Examples
    --------
    >>> vectors = qemspeech.embed("calls/", model="voices.npz").embeddings  # doctest: +SKIP
    >>> cosines = vectors @ vectors.T  # doctest: +SKIP
    """
    if output is not None:
        _require_output(output)
    _, scorer = _background(model, "embed", jobs)
    files, voices, errors = [], [], []
    with workers(jobs, pool="threads") as run:
        for file, outcome in progress(each_recording(paths, partial(_voice, scorer), run), None, "Reading"):
            if isinstance(outcome, AudioError):
                errors.append(str(outcome))
            else:
                files.append(file)
                voices.append(outcome)
    if not voices:
        raise AudioError("\n".join(["No recording could be used.", *errors]))
    narrow = [file for file, voice in zip(files, voices, strict=True) if WIDE not in voice.vectors]
    if 0 < len(narrow) < len(files):
        _warn(
            f"{len(narrow)} of {len(files)} recordings, such as {narrow[0]}, are 8 kHz (narrowband) audio. Their "
            "cosines with the others are lower than they should be, so cluster the two kinds apart."
        )
    embeddings = np.array([_embedding(scorer, voice) for voice in voices])
    if output is not None:
        with atomic_write(output) as stream:
            np.savez(stream, files=np.array(files), embeddings=embeddings)
    return Embeddings(files, embeddings, errors)


def _background(
    model: SpeakerModel | PathLike, command: str, jobs: int | None
) -> tuple[SpeakerModel, VoiceprintScorer]:
    remedy = f"`qemspeech background DIR`, where DIR has a folder for each of {ENOUGH_BACKGROUND} or more varied voices"
    if not isinstance(model, SpeakerModel) and not Path(model).exists():
        raise ModelError(f"{model}: no such model, and {command} needs one as a background. Make it with {remedy}.")
    loaded, scorer = with_voiceprints(as_model(model), command, jobs)
    if loaded.defect:
        _warn(loaded.defect)
    if (voices := len(loaded.speakers) + len(loaded.background)) < ENOUGH_BACKGROUND:
        _warn(f"The model knows only {voices} voices, so two strangers may seem alike. Add more with {remedy}.")
    return loaded, scorer


def _voice(scorer: VoiceprintScorer, source: Source) -> _Voice:
    clip = load_clip(source, "robust")
    vectors, described = {}, {}
    for band in (TELEPHONE,) if clip.narrowband else (TELEPHONE, WIDE):
        gallery = scorer.galleries[band]
        listened = listen(gallery.band, clip.features)
        vectors[band] = listened.vector.astype(np.float16)
        described[band] = np.array(moments(gallery.cosines(listened.vector), scorer.cohort, gallery.usual), float)
    report(name_of(source), listened.heard(np.zeros(0)).notes("Use a part in which only one speaks."))
    return _Voice(vectors, described, listened.speechlike, listened.register)


def _score(scorer: VoiceprintScorer, first: _Voice, second: _Voice) -> float:
    band = WIDE if WIDE in first.vectors and WIDE in second.vectors else TELEPHONE
    cosine = first.vectors[band].astype(np.float32) @ second.vectors[band].astype(np.float32)
    score = pair_score(cosine, *(first.moments[band] + second.moments[band]))
    score = score - penalty(first.register, second.register)
    return float(score * scorer.galleries[band].pair_gain * min(first.speechlike, second.speechlike))


def _embedding(scorer: VoiceprintScorer, voice: _Voice) -> Array:
    """The bands side by side, with zeros for one that the recording lacks. The wide band counts for most."""
    sizes = [gallery.band.size for gallery in scorer.galleries]
    parts = [weight * voice.vectors.get(band, np.zeros(sizes[band])) for band, weight in ((WIDE, 3), (TELEPHONE, 1))]
    vector = np.concatenate(parts, dtype=np.float32)
    return vector / np.linalg.norm(vector)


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
        outcomes = each_recording(files, partial(_voice, scorer), run)
        shown = progress(outcomes, len(files), "Reading", always=len(files) > MANY_FILES)
        heard = dict(zip(files, [outcome for _, outcome in shown], strict=True))
    voices = {file: outcome for file, outcome in heard.items() if isinstance(outcome, _Voice)}
    errors = [str(outcome) for outcome in heard.values() if isinstance(outcome, AudioError)]
    usable = [trial for trial in trials if trial.first in voices and trial.second in voices]
    same = np.array([trial.same for trial in usable], bool)
    if same.all() or not same.any():
        problem = f"{path}: error rates need usable trials of both kinds, one person and two. Add the missing kind."
        raise CorpusError("\n".join([problem, *errors]))
    pairs = progress(usable, len(usable), "Scoring")
    scores = np.array([_score(scorer, voices[trial.first], voices[trial.second]) for trial in pairs])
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


def _require_output(output: PathLike) -> None:
    """Only earlier vectors are replaced. Anything else may be a model, or a recording that `*` put in its place."""
    require_replaceable(output)
    if Path(output).is_file() and Path(output).stat().st_size:
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(output) as archive:
            if "embeddings.npy" in archive.namelist():
                return
        raise ParameterError(f"{output} holds something other than vectors. Give --output a new .npz file.")


def _warn(message: str) -> None:
    warnings.warn(message, QemSpeechWarning, stacklevel=4)
