"""Reaching a model's voice vectors, for the commands that have no meaning without them."""

import os
from pathlib import Path

from qemspeech.audio.decoding.decode import Source, name_of
from qemspeech.audio.features.clips import Clip, FrontEnd, load_clip
from qemspeech.errors import ModelError
from qemspeech.speakers.enrolment.building import assemble
from qemspeech.speakers.scoring.scorer import PairSide, VectorScorer
from qemspeech.speakers.store.model import ENOUGH_BACKGROUND, Draft, SpeakerModel, new_settings, preset_named
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, as_model
from qemspeech.support.advice import remedy
from qemspeech.support.files import PathLike
from qemspeech.support.notes import report, warn
from qemspeech.support.parallel import workers


def with_vectors(model: SpeakerModel, command: str, jobs: int | None) -> tuple[SpeakerModel, VectorScorer]:
    """The model and its scorer. One of format 1 is rebuilt in memory, and its file stays as it is."""
    if not model.preset.makes_vectors:
        raise ModelError(
            f"{command} needs a robust model or a neural one, and this is of the paper preset. "
            "Make one in another file with "
            f"{remedy('enroll', 'NAME', 'PATH', model='FILE')} or {remedy('background', 'DIR', model='FILE')}."
        )
    if not isinstance(model.scorer, VectorScorer):
        warn(
            f"This model is in an earlier format, so {command} rebuilds it on every run. To do that once and for "
            f"all: {remedy('background', refit=True, model=model.path)}."
        )
        with workers(jobs) as run:
            speakers = [model.preset.from_format_1(speaker) for speaker in model.speakers]
            model = assemble(Draft(settings=model.settings, speakers=speakers, path=model.path), run)
    assert isinstance(model.scorer, VectorScorer)
    return model, model.scorer


def as_background(
    model: SpeakerModel | PathLike, command: str, jobs: int | None, encoder: PathLike | None
) -> tuple[SpeakerModel, VectorScorer]:
    """`with_vectors`, for recordings of no one in particular. An encoder needs no model."""
    wanted = encoder is not None or (os.environ.get("QEMSPEECH_ENCODER") and not Path(DEFAULT_MODEL).exists())
    if wanted and model == DEFAULT_MODEL and not (Path(DEFAULT_MODEL).exists() and as_model(model).preset.pretrained):
        return with_vectors(preset_named("neural").without_voices(new_settings("neural", encoder)), command, jobs)
    command_line = remedy("background", "DIR", model=model.path if isinstance(model, SpeakerModel) else model)
    add = f"{command_line}, where DIR has a folder for each of {ENOUGH_BACKGROUND} or more varied voices"
    if not isinstance(model, SpeakerModel) and not Path(model).exists():
        raise ModelError(
            f"{model}: no such model, and {command} needs one as a background. Make it with {add}. "
            + ("Or leave out --model: the encoder will do." if encoder else "Or give --encoder campplus in its place.")
        )
    loaded, scorer = with_vectors(as_model(model, encoder), command, jobs)
    if loaded.defect:
        warn(loaded.defect)
    if (voices := len(loaded.voices)) < ENOUGH_BACKGROUND and not loaded.preset.pretrained:
        message = f"The model knows only {voices} voices, so two strangers may seem alike. Add more with {add}."
        warn(message)
    return loaded, scorer


def read_pair_side(
    scorer: VectorScorer, front_end: FrontEnd, channel: int | None, source: Source
) -> tuple[PairSide, Clip]:
    clip = load_clip(source, front_end, channel=channel, or_mono=True)
    side = scorer.pair_side(clip)
    report(name_of(source), side.noticed.notes("Use a part in which only one speaks."))
    return side, clip
