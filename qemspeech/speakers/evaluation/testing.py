"""Measuring a model on clips that it has not seen."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qemspeech.audio.features.clips import Clip
from qemspeech.corpus.folders import Item, open_corpus
from qemspeech.corpus.loading import load_items
from qemspeech.corpus.voxforge import checked_hashes
from qemspeech.errors import CorpusError
from qemspeech.speakers.evaluation import quantities
from qemspeech.speakers.evaluation.det_plot import write_det_plot
from qemspeech.speakers.evaluation.metrics import detection_errors, equal_error_rate, wilson_interval
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, as_model
from qemspeech.speakers.store.names import listed
from qemspeech.support.arrays import Array
from qemspeech.support.console import printable
from qemspeech.support.files import PathLike, write_csv, write_json
from qemspeech.support.notes import warn
from qemspeech.support.text import nfc


class _Scored(NamedTuple):
    scores: Array
    sha256: str
    fingerprint: str
    narrowband: bool


def evaluate(
    data_dir: PathLike = "data",
    *,
    model: SpeakerModel | PathLike = DEFAULT_MODEL,
    results_dir: PathLike | None = "results",
    jobs: int | None = None,
    channel: int | None = None,
    encoder: PathLike | None = None,
) -> dict[str, Any]:
    """Measure a model on the test clips of a data folder or a list.

    Parameters
    ----------
    data_dir : path
        A download, a folder of speakers, a Kaldi folder, or a CSV or TSV list.
    model : path or loaded model
    results_dir : path or None
        Where the tables and the DET plot are written. None writes nothing.
    jobs : int, optional
        How many workers; by default every core.
    channel : int, optional
        The channel to use of recordings that have several, counted from 1; by default all are mixed.
    encoder : name or path, optional
        Where a neural model's encoder is, if it has moved.

    Returns
    -------
    dict
        What `evaluate --json` prints: `accuracy`, `interval`, `eer`, `mistakes`, `errors` and more.

    Examples
    --------
    >>> qemspeech.evaluate("recordings", model="voices.npz", results_dir=None)["accuracy"]  # doctest: +SKIP
    """
    loaded, corpus = as_model(model, encoder), open_corpus(data_dir)
    loaded.require_speakers()
    errors: list[str] = []

    def score(clip: Clip) -> _Scored:
        return _Scored(loaded.scorer.score(clip).scores, clip.sha256, clip.fingerprint, clip.narrowband)

    tested = load_items(corpus, corpus.test + corpus.strangers, loaded.front_end, jobs, errors, score, channel)
    trained = [record for speaker in loaded.speakers for record in speaker.clips]
    require_unseen(
        {each.fingerprint: each.label for each in trained},
        ((item, each.fingerprint) for item, each in tested),
    )
    voices = [nfc(item.speaker) for item, _ in tested]
    if not loaded.people.keys() & voices:
        problem = f"{corpus.root}: no usable test clip is of a speaker in the model. Check --data-dir and --model."
        raise CorpusError("\n".join(map(printable, [problem, *errors])))
    _warn_of_mismatches(loaded, corpus.test, tested)
    known = [str(item.path) for item, each in tested if loaded.knows(each.fingerprint)]
    if caveat := _caveat(loaded, voices, known):
        warn(caveat)

    items, scores = [item for item, _ in tested], np.array([each.scores for _, each in tested])
    predictions = [_prediction(loaded, item, row) for item, row in zip(items, scores, strict=True)]
    by_person = np.column_stack([scores[:, indices].max(axis=1) for indices in loaded.people.values()])
    is_target = np.array(voices)[:, None] == np.array(list(loaded.people))
    curve = None if is_target.all() else detection_errors(by_person[is_target], by_person[~is_target])
    hashes = {each.label: each.sha256 for each in trained} | {item.label: each.sha256 for item, each in tested}
    whole = corpus.from_voxforge and all(item.label in hashes for item in corpus.train)
    summary = {
        **_rates(predictions),
        "caveat": caveat,
        "eer": equal_error_rate(*curve) if curve else None,
        "threshold": loaded.threshold,
        "speakers": len(loaded.people),
        "synthetic": corpus.synthetic,
        "mistakes": [row for row in predictions if row["enrolled"] and not row["correct"]],
        "parameters": quantities.measure(loaded.settings, loaded.fits) if loaded.fits else {},
        "noise_errors": quantities.step_errors(loaded.settings, loaded.fits) if loaded.fits else {},
        "fits": len(loaded.fits),
        "fits_converged": sum(fit.converged for fit in loaded.fits),
        "settings": loaded.settings.as_dict(),
        "hash_mismatches": checked_hashes(hashes, whole=whole),
        "errors": errors,
    }
    if results_dir is not None:
        _write(Path(results_dir), loaded, summary, predictions, curve)
    return summary


def require_unseen(trained: dict[str, str], tested: Iterable[tuple[Item, str]]) -> None:
    """`trained` maps fingerprints to labels, so renaming or converting a clip doesn't hide it."""
    if seen := [(item, trained[fingerprint]) for item, fingerprint in tested if fingerprint in trained]:
        raise CorpusError(
            f"{seen[0][0].path}: the model was trained on this test clip, as {seen[0][1]} ({len(seen)} such "
            "clips in all). Take them out of the test clips, or train without them."
        )


def flattery(known: Sequence[str], tested: int) -> str | None:
    """A warning if some of the `tested` clips are `known` to the model's background."""
    if not known:
        return None
    return printable(
        f"{len(known)} of the {tested} clips, such as {known[0]}, are in the model's background, which flatters the "
        "result. Measure with a background of other people."
    )


def _caveat(model: SpeakerModel, voices: Sequence[str], known: Sequence[str]) -> str | None:
    """Why the figures shouldn't be taken at face value, if there is a reason."""
    tested, reasons = sorted(model.people.keys() & voices), [model.defect, flattery(known, len(voices))]
    if len(model.people) == 1:
        reasons.append(
            f"This accuracy means nothing: the model has only one speaker, {listed(tested)}, so no other answer "
            "is possible. Check that the data has a folder for each speaker."
        )
    elif len(tested) == 1:
        reasons.append(
            f"This accuracy means nothing for the model as a whole: it is over only one speaker, {listed(tested)}. "
            "Add test clips of the others."
        )
    return " ".join(filter(None, reasons)) or None


def _warn_of_mismatches(model: SpeakerModel, test: list[Item], tested: Sequence[tuple[Item, _Scored]]) -> None:
    bands = {nfc(speaker.name): speaker.narrowband for speaker in model.speakers}
    if absent := sorted({nfc(item.speaker) for item in test} - bands.keys()):
        warn(f"Not in the model, so counted as strangers: {listed(absent)}.")
    crossed = [item for item, each in tested if bands.get(nfc(item.speaker), each.narrowband) != each.narrowband]
    if crossed:
        warn(
            f"{len(crossed)} clips, such as {crossed[0].path}, set 8 kHz (narrowband) audio against 16 kHz "
            "audio, which lowers accuracy. Use the same sample rate for training and testing."
        )


def _prediction(model: SpeakerModel, item: Item, scores: Array) -> dict[str, Any]:
    best, score = model.speakers[int(scores.argmax())].name, float(scores.max())
    return {
        "file": item.label,
        "speaker": item.speaker,
        "enrolled": nfc(item.speaker) in model.people,
        "predicted": best,
        "correct": nfc(best) == nfc(item.speaker),
        "score": score,
        "accepted": model.accepts(score, model.threshold),
    }


def _rates(predictions: list[dict[str, Any]]) -> dict[str, Any]:
    enrolled = [row for row in predictions if row["enrolled"]]
    strangers = [row for row in predictions if not row["enrolled"]]
    correct, total = sum(row["correct"] for row in enrolled), len(enrolled)
    return {
        "accuracy": correct / total,
        "correct": correct,
        "total": total,
        "interval": list(wilson_interval(correct / total, total)),
        "enrolled_rejected": sum(not row["accepted"] for row in enrolled) / total,
        "strangers": len(strangers),
        "strangers_accepted": sum(row["accepted"] for row in strangers) / len(strangers) if strangers else None,
    }


def _write(
    folder: Path,
    model: SpeakerModel,
    summary: dict[str, Any],
    predictions: list[dict[str, Any]],
    curve: tuple[Array, Array] | None,
) -> None:
    outcomes: dict[int, list[bool]] = {}
    for row in predictions:
        if row["enrolled"]:
            outcomes.setdefault(model.index_of(row["speaker"]), []).append(row["correct"])
    speakers = [
        {"speaker": each.name, "frames": each.frames, **(each.measures._asdict() if each.measures else {})}
        | {"test_clips": len(outcomes.get(at, [])), "correct": sum(outcomes.get(at, []))}
        for at, each in enumerate(model.speakers)
    ]
    write_csv(folder / "speakers.csv", speakers)
    write_csv(folder / "predictions.csv", predictions)
    write_csv(
        folder / "parameters.csv",
        [{"quantity": name, **each} for name, each in summary["parameters"].items()],
    )
    write_csv(folder / "steps.csv", quantities.step_rows(model.settings, model.fits))
    write_det_plot(folder / "det.svg", curve)
    write_json(folder / "evaluation.json", summary)
