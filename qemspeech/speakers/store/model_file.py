"""The model file: one .npz without pickles. docs/reference/formats.md describes it."""

import json
import math
import os
import stat
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from qemspeech.errors import ModelError, ParameterError
from qemspeech.mixture.state import Mixture
from qemspeech.speakers.presets import REGISTRY
from qemspeech.speakers.store.model import ClipRecord, DataMeasures, Draft, Fit, Speaker, SpeakerModel, preset_named
from qemspeech.speakers.store.self_check import defect_of
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.advice import remedy
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike, atomic_write
from qemspeech.support.npz import append_joined
from qemspeech.version import __version__

FORMAT = "qemspeech-model"
TRIMMED_VERSION = 4  # the first format with `trim` among its settings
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
    arrays, facts = model.preset.store(model.scorer)
    header = {
        "format": FORMAT,
        "written_by": __version__,
        "settings": model.settings.as_dict(),
        "threshold": model.threshold,
        "defect": model.defect,
        "speakers": [_describe_voice(voice) for voice in model.speakers],
        "background": [_describe_voice(voice) for voice in model.background],
        "fits": [_describe(fit, _FIT_FIELDS) | {"counted": fit.counted} for fit in model.fits],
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
    version = REGISTRY[settings.preset].format_version
    return max(version, TRIMMED_VERSION) if settings.fit.trim else version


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
    header, members = _read(path, arrays=True, speech=speech)
    settings = _settings_in(header, path)
    preset, first_format = preset_named(settings.preset), int(members["format_version"]) == 1
    try:
        groups = {name: _unpack(members[name], each) for name, each in header["shapes"].items() if name in members}
        segments = iter(groups["segments"]) if speech or first_format else None
        speakers, background = (
            [_restore_voice(entry, segments) for entry in header.get(kind, [])] for kind in ("speakers", "background")
        )
        parts = (groups[name] for name in ("weights", "means", "covariances", "history"))
        fits = [
            Fit(
                **_restore(entry, _FIT_FIELDS),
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
        scorer = preset.restore(Draft(settings=settings, speakers=speakers, fits=fits), arrays, facts)
    except (LookupError, TypeError, ValueError, StopIteration) as error:  # the header and the arrays don't agree
        raise _damage_error(path, repr(error)) from error
    model = SpeakerModel(
        settings=settings,
        speakers=speakers,
        background=background,
        fits=fits,
        scorer=scorer,
        threshold=header["threshold"],
        defect=header.get("defect"),
        path=path,
    )
    if first_format and speech:
        return replace(model, speakers=[preset.from_format_1(speaker) for speaker in speakers])
    return replace(model, defect=defect_of(model)) if first_format else model


def _settings_in(header: dict[str, Any], path: PathLike) -> Settings:
    """The archive's checksums held, so a preset or a setting that is unknown here is a later release's."""
    if (name := header["settings"]["preset"]) not in REGISTRY:
        raise ModelError(f"{path}: its preset, {name!r}, is not one that this qemspeech knows. Upgrade qemspeech.")
    try:
        return Settings.make(defaults=preset_named(name).fit_options, **header["settings"])
    except ParameterError as error:
        raise ModelError(f"{path}: this qemspeech can't use its settings. {error} Upgrade qemspeech.") from error


def as_model(model: SpeakerModel | PathLike, encoder: PathLike | None = None) -> SpeakerModel:
    loaded = model if isinstance(model, SpeakerModel) else load_model(model)
    return loaded if encoder is None else loaded.preset.with_encoder(loaded, encoder)


def read_clips(path: PathLike) -> tuple[list[str], set[str]]:
    """The speakers' names, and the fingerprint of every clip of any voice, from the header alone."""
    header, _ = _read(path)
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
        header, _ = _read(path)
        present = header.get("background") and settings.shares_speech_with(_settings_in(header, path))
        return load_for_change(path).background if present else []
    return []


def is_replaceable(path: PathLike, background_kept: int = 0) -> bool:
    """Whether the file holds nothing that `train` couldn't make again, beyond so many unnamed voices."""
    try:
        header, _ = _read(path)
        _settings_in(header, path)
    except ModelError:
        return not Path(path).is_file() or Path(path).stat().st_size == 0
    loses_background = len(header.get("background", [])) > background_kept
    return not (loses_background or any(speaker["enrolled"] for speaker in header["speakers"]))


def _read(path: PathLike, *, arrays: bool = False, speech: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header, and any `arrays`. The stored `speech` is most of a file, so it is asked for apart."""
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
            version = int(members["format_version"])
            if version > (newest := max(TRIMMED_VERSION, *(each.format_version for each in REGISTRY.values()))):
                raise ModelError(
                    f"{path}: its format version, {version}, is newer than this qemspeech reads ({newest}). "
                    "Upgrade qemspeech."
                )
            header = json.loads(members["header"].item())
            if header["format"] != FORMAT:
                raise foreign
            if not {"settings", "threshold", "speakers"} <= header.keys() or "preset" not in header["settings"]:
                raise _damage_error(path, "its header is incomplete")
            unread = {"header"} if speech or version == 1 else {"header", "segments"}
            return header, {name: members[name] for name in members.files if arrays and name not in unread}
        except (ModelError, MemoryError):
            raise
        except Exception as error:  # zipfile, NumPy and json each fail in many ways on damaged bytes
            cause = "cut short or corrupted" if isinstance(error, zipfile.BadZipFile) else repr(error)
            raise _damage_error(path, cause) from error


def _damage_error(path: PathLike, cause: str) -> ModelError:
    return ModelError(f"{path}: the model is damaged ({cause}). Restore a copy, or train it again.")


def _describe(entry: Speaker | Fit, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(entry, name) for name in names} | {"measures": entry.measures and entry.measures._asdict()}


def _restore(entry: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: entry[name] for name in names} | {"measures": entry["measures"] and DataMeasures(**entry["measures"])}


def _describe_voice(voice: Speaker) -> dict[str, Any]:
    kept = {"clips": voice.clips, "segments": len(voice.segments), "sources": voice.sources}
    return _describe(voice, _SPEAKER_FIELDS) | kept


def _restore_voice(entry: dict[str, Any], segments: Iterator[Array] | None) -> Speaker:
    return Speaker(
        **_restore(entry, _SPEAKER_FIELDS),
        clips=[ClipRecord(*clip) for clip in entry["clips"]],
        segments=[] if segments is None else [next(segments) for _ in range(entry["segments"])],
        sources=entry.get("sources", []),
    )


def _finite(array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ValueError("NaN or infinite values")
    return array


def _unpack(flat: Array, shapes: list[list[int]]) -> list[Array]:
    _finite(flat)
    ends = np.cumsum([0, *map(math.prod, shapes)])
    return [flat[start:end].reshape(shape) for start, end, shape in zip(ends, ends[1:], shapes, strict=False)]
