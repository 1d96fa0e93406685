"""Mending a model file: taking a speaker or a clip out, and renaming or merging speakers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from qemspeech.errors import ModelError
from qemspeech.speakers.enrolment.building import assemble
from qemspeech.speakers.enrolment.vector_preset import VectorPreset
from qemspeech.speakers.scoring.scorer import VectorScorer
from qemspeech.speakers.store.locking import HeldModel, changing
from qemspeech.speakers.store.model import ClipRecord, Draft, Speaker, SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL
from qemspeech.speakers.store.names import listed, new_name
from qemspeech.support.advice import remedy
from qemspeech.support.files import PathLike
from qemspeech.support.notes import warn
from qemspeech.support.parallel import workers
from qemspeech.support.text import nfc


def remove_speaker(
    name: str,
    *,
    model: PathLike = DEFAULT_MODEL,
    jobs: int | None = None,
    clip: str | Sequence[str] | None = None,
    encoder: PathLike | None = None,
) -> SpeakerModel | None:
    """Take a speaker, or one of their clips, out of a model. A warning names each place that still holds them.

    Parameters
    ----------
    name : str
        The speaker.
    model : path
        The model file.
    jobs : int, optional
        How many workers; by default every core.
    clip : str or list of str, optional
        Take out only the clip with this label, as `clips_of(name)` of the model gives it, or with this file name.
    encoder : name or path, optional
        Where a neural model's encoder is, if it has moved.

    Returns
    -------
    SpeakerModel or None
        None if no voice was left, in which case the file is deleted.

    Examples
    --------
    >>> qemspeech.remove_speaker("alice", clip="kitchen.m4a", model="voices.npz")  # doctest: +SKIP
    """
    with changing(model, must_exist=True) as held:
        before = held.load(encoder)
        gone, draft = before.clips_of(name), without(Draft.of(before), name)
        if clip is not None:
            indices = {_index_of(label, gone, name) for label in ([clip] if isinstance(clip, str) else clip)}
            if len(indices) == len(gone):
                raise ModelError(f"That would leave {name} with no clip. To remove the speaker, leave --clip out.")
            gone, rest, first = [gone[at] for at in indices], [], 0
            for each in (before.speakers[index] for index in before.indices_of(name)):
                kept = [at for at in range(len(each.clips)) if first + at not in indices]
                rest += (
                    [
                        replace(
                            _editable(before, f"take one clip out of {name}").only(before.settings, each, kept),
                            enrolled=True,
                        )
                    ]
                    if kept
                    else []
                )
                first += len(each.clips)
            draft = replace(draft, speakers=[*draft.speakers, *rest])
        updated = _save(held, draft, jobs) if draft.speakers or draft.background else None
        if updated is None:
            held.delete()
        warn_of_remains(held, updated, gone, name if clip is None else None)
    scorer = before.scorer
    if clip is None and isinstance(scorer, VectorScorer) and scorer.cohort.has_unnamed_twin(before.index_of(name)):
        warn(
            f"An unnamed background voice sounds like {listed([name])}, and its speech is still in {model}. If it is "
            f"theirs, give the background again without them: {remedy('background', 'DIR', clear=True, model=model)}."
        )
    return updated


def rename_speaker(
    old: str, new: str, *, model: PathLike = DEFAULT_MODEL, jobs: int | None = None, encoder: PathLike | None = None
) -> SpeakerModel:
    """Give a speaker another name. If someone has that name, the two become one speaker with the clips of both.

    Parameters
    ----------
    old, new : str
        The names.
    model : path
        The model file.
    jobs : int, optional
        How many workers; by default every core.
    encoder : name or path, optional
        Where a neural model's encoder is, if it has moved.

    Returns
    -------
    SpeakerModel
        The model as saved.

    Examples
    --------
    >>> qemspeech.rename_speaker("bob", "robert", model="voices.npz").names  # doctest: +SKIP
    """
    new = new_name(new)
    with changing(model, must_exist=True) as held:
        before = held.load(encoder)
        moved, others = [before.speakers[at] for at in before.indices_of(old)], without(Draft.of(before), old)
        speaker, *rest = [*entries(others, new), *moved]
        for each in rest:
            speaker = _editable(before, f"merge {old} into {new}").merge(before.settings, speaker, each)
        draft = replace(
            others,
            speakers=[*without(others, new).speakers, replace(speaker, name=new, enrolled=True)],
            fits=[replace(fit, name=new) if fit.name == moved[0].name else fit for fit in before.fits],
        )
        return _save(held, draft, jobs)


def entries(draft: Draft, name: str) -> list[Speaker]:
    """The speakers who are `name` in any spelling."""
    return [speaker for speaker in draft.speakers if nfc(speaker.name) == nfc(name)]


def without(draft: Draft, name: str) -> Draft:
    return replace(draft, speakers=[each for each in draft.speakers if nfc(each.name) != nfc(name)])


def warn_of_remains(
    held: HeldModel, model: SpeakerModel | None, clips: Sequence[ClipRecord], name: str | None = None
) -> None:
    """Name each place that still holds `clips`, which `model` has lost. Give `name` if the whole speaker went."""
    held.warn_of_remains(clips, name)
    trained_on = model.scorer.trained_on if model and isinstance(model.scorer, VectorScorer) else []
    if any(clip.fingerprint in voice for voice in trained_on for clip in clips):
        warn(
            f"The background of {held.path} was fitted to the removed speech among that of many others, and is kept "
            f"as it is. To fit it without: {remedy('background', refit=True, model=held.path)}."
        )


def _editable(model: SpeakerModel, change: str) -> VectorPreset:
    if not isinstance(preset := model.preset, VectorPreset):
        raise ModelError(
            f"A paper-preset model can't {change}. It keeps too little speech for that: enrol the right recordings "
            "again with --replace."
        )
    return preset


def _save(held: HeldModel, draft: Draft, jobs: int | None) -> SpeakerModel:
    with workers(jobs) as run:
        model = assemble(draft, run)
    held.save(model)
    for message in filter(None, (model.defect, *model.label_warnings)):
        warn(message)
    return model


def _index_of(label: str, clips: Sequence[ClipRecord], name: str) -> int:
    labels = [nfc(clip.label) for clip in clips]
    if nfc(label) in labels:
        return labels.index(nfc(label))
    named = [at for at, each in enumerate(labels) if PurePath(each).name == PurePath(nfc(label)).name]
    if len(named) != 1:
        cause = "several clips" if named else "no clip"
        shown = listed([labels[at] for at in named] or labels, 10)
        raise ModelError(f"{name} has {cause} called {label!r}. Give --clip one of these: {shown}.")
    return named[0]
