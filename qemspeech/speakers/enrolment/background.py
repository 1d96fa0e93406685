"""Adding unnamed voices to a model file."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from qemspeech.audio.features.clips import Clip
from qemspeech.corpus.folders import Corpus, open_corpus
from qemspeech.errors import CorpusError, ParameterError
from qemspeech.speakers.enrolment.building import MIN_FRAMES, assemble
from qemspeech.speakers.enrolment.cautions import warn, warn_of_limits
from qemspeech.speakers.enrolment.enrolling import held_draft
from qemspeech.speakers.enrolment.training import Training, speech_of
from qemspeech.speakers.enrolment.vector_preset import VectorPreset
from qemspeech.speakers.store.locking import changing
from qemspeech.speakers.store.model import ENOUGH_BACKGROUND, Speaker, Speech, preset_named
from qemspeech.speakers.store.model_file import DEFAULT_MODEL
from qemspeech.speakers.store.names import listed
from qemspeech.support.files import PathLike
from qemspeech.support.parallel import workers


def add_background(
    data_dirs: PathLike | Iterable[PathLike] = (),
    *,
    model: PathLike = DEFAULT_MODEL,
    refit: bool = False,
    clear: bool = False,
    jobs: int | None = None,
    channel: int | None = None,
    preset: str | None = None,
    encoder: PathLike | None = None,
) -> Training:
    """Add unnamed voices, which shape the background and the threshold and are never an answer. Fit it anew.

    Parameters
    ----------
    data_dirs : path or iterable of paths
        Data folders, lists or downloads. Each speaker in them becomes one voice, whatever the split.
    model : path
        The model file. If there is none, one is made with no one enrolled.
    refit : bool
        Allows `data_dirs` to be empty, so that the background is only fitted again, to everyone in the model.
    clear : bool
        First forgets the unnamed voices that the model has.
    jobs : int, optional
        How many workers; by default every core.
    channel : int, optional
        The channel to use of recordings that have several, counted from 1; by default all are mixed.
    preset : "robust" or "neural", optional
        The kind of model to make, if there is none yet. By default it is neural if `encoder` is given, and else robust.
    encoder : name or path, optional
        For a neural model: "campplus", which is the default, or an .onnx file.

    Returns
    -------
    Training
        The `model`, and `errors` for the files that were left out.

    Examples
    --------
    >>> qemspeech.add_background("LibriSpeech/dev-clean", model="voices.npz")  # doctest: +SKIP
    """
    folders = [data_dirs] if isinstance(data_dirs, str | os.PathLike) else list(data_dirs)
    if not (folders or refit or clear):
        raise ParameterError("Give a folder of voices, or --refit to fit the background to those in the model.")
    corpora, errors = [open_corpus(folder) for folder in folders], list[str]()
    with changing(model, must_exist=not folders) as held:
        draft = held_draft(held, preset, encoder)
        if not isinstance(vector_preset := preset_named(draft.settings.preset), VectorPreset):
            raise ParameterError(f"{model}: a paper-preset model has no background. Give --model a new file.")
        voices = [] if clear else list(draft.background)
        for corpus in corpora:
            speech = speech_of(corpus, corpus.items, draft.settings, jobs, errors, channel)
            new = _new_voices(corpus, speech, [*draft.speakers, *voices])
            voices += [vector_preset.make_unnamed(draft.settings, clips) for clips in new]
        if not (voices or draft.speakers):
            raise CorpusError("\n".join([f"{model} would have no voices. Add some, or delete the file.", *errors]))
        with workers(jobs) as run:
            updated = assemble(replace(draft, background=voices, base=None), run)
        held.save(updated)
    if 0 < len(voices) < ENOUGH_BACKGROUND:
        warn(f"A background of {len(voices)} voices helps little. Give {ENOUGH_BACKGROUND} or more, of women and men.")
    warn_of_limits(updated, {})
    return Training(updated, errors)


def _new_voices(corpus: Corpus, speech: Speech, present: Sequence[Speaker]) -> list[Sequence[tuple[str, Clip]]]:
    """The corpus's speakers, but for those with too little speech and those with a clip that the model has."""
    known = {clip.fingerprint for voice in present for clip in voice.clips}
    brief = [name for name, clips in speech.items() if sum(clip.frames for _, clip in clips) < MIN_FRAMES]
    there = [name for name, clips in speech.items() if any(clip.fingerprint in known for _, clip in clips)]
    for names, cause in (brief, "they have under a second of speech"), (there, "the model has them already"):
        if names:
            warn(f"{corpus.root}: left out of the background, since {cause}: {listed(names, 10)}.")
    left_out = {*brief, *there}
    return [clips for name, clips in speech.items() if name not in left_out]
