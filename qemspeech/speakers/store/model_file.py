"""The model file: one .npz without pickles. docs/reference/formats.md describes it."""

import json
import math
import os
import stat
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from qemspeech.errors import ModelError
from qemspeech.mixture.state import Mixture
from qemspeech.speakers.presets import preset_named
from qemspeech.speakers.store.model import ClipRecord, DataMeasures, Draft, Fit, Speaker, SpeakerModel
from qemspeech.speakers.store.self_check import defect_of
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.advice import remedy
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike, atomic_write
from qemspeech.support.npz import append_joined
from qemspeech.version import __version__

FORMAT, FORMAT_VERSION = "qemspeech-model", 4
DEFAULT_MODEL = "results/model.npz"
_SPEAKER_FIELDS = ("name", "frames", "narrowband", "enrolled")
_FIT_FIELDS = ("name", "frames", "converged", "starts_converged", "drift")


class NotAModel(ModelError):
    """A file of another kind, as opposed to a model that is damaged or can't be read."""


def save_model(model: SpeakerModel, path: PathLike) -> None:
    voices = model.voices
    if not all(voice.segments for voice in voices):
        raise ValueError("A model that was loaded without its stored speech can't be saved.")
    groups = {
        "weights": [fit.mixture.weights for fit in model.fits],
        "means": [fit.mixture.components["means"] for fit in model.fits],
        "covariances": [fit.mixture.components["covariances"] for fit in model.fits],
        "history": [fit.history for fit in model.fits],
        "segments": [segment for voice in voices for segment in voice.segments],
    }
    arrays, facts = model.preset.stored(model.scorer)
    header = {
        "format": FORMAT,
        "written_by": __version__,
        "settings": model.settings.as_dict(),
        "threshold": model.threshold,
        "defect": model.defect,
        "speakers": [_described_voice(voice) for voice in model.speakers],
        "background": [_described_voice(voice) for voice in model.background],
        "fits": [_described(fit, _FIT_FIELDS) | {"counted": fit.counted} for fit in model.fits],
        "scorer": {"arrays": len(arrays), "facts": facts},
        "shapes": {name: [array.shape for array in group] for name, group in groups.items()},
    }
    segments = groups.pop("segments")
    members: dict[str, Any] = {
        name: np.concatenate([*map(np.ravel, group)] or [np.zeros(0)]) for name, group in groups.items()
    }
    members |= {f"scorer_{at}": array for at, array in enumerate(arrays)}
    with atomic_write(path) as stream:
        np.savez(stream, format_version=_version_for(model.settings), header=np.bytes_(json.dumps(header)), **members)
        append_joined(stream, "segments", segments)


def _version_for(settings: Settings) -> int:
    """The earliest that holds the model, so that earlier releases still open what they can."""
    return FORMAT_VERSION if settings.encoder or settings.fit.trim else 3


def load_model(path: PathLike = DEFAULT_MODEL, *, encoder: PathLike | None = None) -> SpeakerModel:
    """Read a model once, to use it in many calls.

    Parameters
    ----------
    path : path
        A file that `train`, `enroll` or `add_background` wrote, in this release or an earlier one.
    encoder : name or path, optional
        Where a neural model's encoder is, if it has moved.

    Returns
    -------
    SpeakerModel
        With `names`, `threshold`, `clips_of(name)` and `settings.as_dict()`.

    Examples
    --------
    >>> model = qemspeech.load_model("voices.npz")  # doctest: +SKIP
    >>> qemspeech.identify("new/", model=model)  # doctest: +SKIP
    """
    return as_model(_load(path, speech=False), encoder)


def load_for_change(path: PathLike) -> SpeakerModel:
    """The model with its stored speech, in the form from which today's models are built."""
    return _load(path, speech=True)


def _load(path: PathLike, *, speech: bool) -> SpeakerModel:
    with _opened(path) as (header, members):
        first_format = int(members["format_version"]) == 1
        shapes = {name: each for name, each in header["shapes"].items() if name != "segments" or speech or first_format}
        groups = {name: _unpacked(members[name], each) for name, each in shapes.items()}
        settings = Settings.make(**header["settings"])
        preset, segments = preset_named(settings.preset), iter(groups.get("segments", ()))
        speakers, background = (
            [_restored_voice(entry, segments if "segments" in groups else None) for entry in header.get(kind, [])]
            for kind in ("speakers", "background")
        )
        parts = (groups[name] for name in ("weights", "means", "covariances", "history"))
        fits = [
            Fit(
                **_restored(entry, _FIT_FIELDS),
                mixture=Mixture(weights, {"means": means, "covariances": covariances}),
                history=history,
                counted=entry.get("counted", {}),
            )
            for entry, weights, means, covariances, history in zip(header["fits"], *parts, strict=True)
        ]
        if first_format:
            arrays, facts = groups["scorer"], None
        else:
            arrays = [_finite(members[f"scorer_{at}"]) for at in range(header["scorer"]["arrays"])]
            facts = header["scorer"]["facts"]
        model = SpeakerModel(
            settings=settings,
            speakers=speakers,
            background=background,
            fits=fits,
            scorer=preset.restore(Draft(settings=settings, speakers=speakers, fits=fits), arrays, facts),
            threshold=header["threshold"],
            defect=header.get("defect"),
            path=path,
        )
        if first_format and speech:
            return replace(model, speakers=[preset.from_format_1(speaker) for speaker in speakers])
        return replace(model, defect=defect_of(model)) if first_format else model


def as_model(model: SpeakerModel | PathLike, encoder: PathLike | None = None) -> SpeakerModel:
    loaded = model if isinstance(model, SpeakerModel) else load_model(model)
    return loaded if encoder is None else loaded.preset.with_encoder(loaded, encoder)


def read_clips(path: PathLike) -> tuple[list[str], set[str]]:
    """The speakers' names, and the fingerprint of every clip of any voice, from the header alone."""
    with _opened(path) as (header, _):
        voices = header["speakers"] + header.get("background", [])
        clips = (ClipRecord(*clip) for voice in voices for clip in voice["clips"])
        return [speaker["name"] for speaker in header["speakers"]], {clip.fingerprint for clip in clips}


def require_file(path: PathLike) -> None:
    """Refuse a folder, a device or a pipe, which opening could hang on and saving would destroy. It may be absent."""
    try:
        is_file = stat.S_ISREG(Path(path).stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        is_file = True
    except OSError as error:
        raise ModelError(f"{path}: the model can't be reached ({error.strerror}). Check --model.") from error
    if not is_file or os.fspath(path).endswith(("/", os.sep, "/.", "/..")):
        raise ModelError(f"{path}: not a regular file. Give --model a file's name, such as {DEFAULT_MODEL}.")


def read_background(path: PathLike, settings: Settings) -> Sequence[Speaker]:
    """The unnamed voices, with their speech. None if the file is absent, isn't a whole model, or is of another kind."""
    with suppress(ModelError):
        with _opened(path) as (header, _):
            present = header.get("background") and settings.shares_speech_with(Settings.make(**header["settings"]))
        return load_for_change(path).background if present else []
    return []


def is_replaceable(path: PathLike, background_kept: int = 0) -> bool:
    """Whether the file holds nothing that `train` couldn't make again, beyond so many unnamed voices."""
    try:
        with _opened(path) as (header, _):
            loses_background = len(header.get("background", [])) > background_kept
            return not (loses_background or any(speaker["enrolled"] for speaker in header["speakers"]))
    except ModelError:
        return not Path(path).is_file() or Path(path).stat().st_size == 0


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[dict[str, Any], NpzFile]]:
    foreign = NotAModel(f"{path}: not a qemspeech model. Check --model.")
    require_file(path)
    try:
        stream = Path(path).open("rb")  # noqa: SIM115 (closed below, once opening can't be mistaken for damage)
    except OSError as error:
        ways = f"{remedy('train', model=path)} or {remedy('enroll', 'NAME', 'PATH', model=path)}"
        advice = f"Check --model, or make it with {ways}" if isinstance(error, FileNotFoundError) else "Check --model"
        raise ModelError(f"{path}: the model can't be read ({error.strerror}). {advice}.") from error
    with stream:
        if stream.read(2) != b"PK":
            raise foreign
        stream.seek(0)
        try:
            members = NpzFile(stream, allow_pickle=False)
            if not {"format_version", "header"} <= set(members.files):
                raise foreign
            if (version := int(members["format_version"])) > FORMAT_VERSION:
                raise ModelError(
                    f"{path}: its format version, {version}, is newer than this qemspeech reads "
                    f"({FORMAT_VERSION}). Upgrade qemspeech."
                )
            header = json.loads(members["header"].item())
            if header["format"] != FORMAT:
                raise foreign
            yield header, members
        except (ModelError, MemoryError):
            raise
        except Exception as error:  # zipfile, NumPy and json each fail in many ways on damaged bytes
            cause = "cut short or corrupted" if isinstance(error, zipfile.BadZipFile) else repr(error)
            raise ModelError(f"{path}: the model is damaged ({cause}). Restore a copy, or train it again.") from error


def _described(entry: Speaker | Fit, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(entry, name) for name in names} | {"measures": entry.measures and entry.measures._asdict()}


def _restored(entry: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: entry[name] for name in names} | {"measures": entry["measures"] and DataMeasures(**entry["measures"])}


def _described_voice(voice: Speaker) -> dict[str, Any]:
    kept = {"clips": voice.clips, "segments": len(voice.segments), "sources": voice.sources}
    return _described(voice, _SPEAKER_FIELDS) | kept


def _restored_voice(entry: dict[str, Any], segments: Iterator[Array] | None) -> Speaker:
    return Speaker(
        **_restored(entry, _SPEAKER_FIELDS),
        clips=[ClipRecord(*clip) for clip in entry["clips"]],
        segments=[] if segments is None else [next(segments) for _ in range(entry["segments"])],
        sources=entry.get("sources", []),
    )


def _finite(array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ValueError("NaN or infinite values")
    return array


def _unpacked(flat: Array, shapes: list[list[int]]) -> list[Array]:
    _finite(flat)
    ends = np.cumsum([0, *map(math.prod, shapes)])
    return [flat[start:end].reshape(shape) for start, end, shape in zip(ends, ends[1:], shapes, strict=False)]
