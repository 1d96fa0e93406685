"""Adding a speaker, or recordings of one, to a model file."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from qemspeech.audio.decoding.decode import Source, require_channel_number
from qemspeech.audio.features.clips import Clip, FrontEnd, load_clip
from qemspeech.corpus.loading import each_recording
from qemspeech.errors import AudioError
from qemspeech.speakers.enrolment.building import assemble, require_enough
from qemspeech.speakers.enrolment.cautions import warn, warn_of_contents, warn_of_limits
from qemspeech.speakers.enrolment.editing import entries, warn_of_remains, without
from qemspeech.speakers.enrolment.from_turns import LabelledTurns
from qemspeech.speakers.enrolment.training import Training
from qemspeech.speakers.store.locking import HeldModel, changing
from qemspeech.speakers.store.model import ClipRecord, Draft, SpeakerModel, Speech, new_settings, preset_named
from qemspeech.speakers.store.model_file import DEFAULT_MODEL
from qemspeech.speakers.store.names import new_name, require_not_a_path
from qemspeech.support.files import PathLike
from qemspeech.support.parallel import workers


def enroll(
    name: str,
    paths: Source | Iterable[Source],
    *,
    model: PathLike = DEFAULT_MODEL,
    replace: bool = False,
    jobs: int | None = None,
    channel: int | None = None,
    preset: str | None = None,
    encoder: PathLike | None = None,
    turns: PathLike | None = None,
    label: str | None = None,
) -> Training:
    """Add a speaker to a model, or add recordings to one. It warns of a clip that sounds like someone else.

    Parameters
    ----------
    name : str
        The speaker.
    paths : recording or iterable of recordings
        Each a file, a folder, a binary stream, bytes, or `(samples, rate)`.
    model : path
        The model file. If there is none, one is made.
    replace : bool
        Forgets the speaker's earlier recordings.
    jobs : int, optional
        How many workers; by default every core.
    channel : int, optional
        The channel to use, counted from 1; by default all are mixed.
    preset : "robust" or "neural", optional
        The kind of model to make, if there is none yet. By default it is neural if `encoder` is given, and else robust.
    encoder : name or path, optional
        For a neural model: "campplus", which is the default, or an .onnx file.
    turns : path, optional
        An RTTM file of who spoke when in the one recording, as `diarize` and other tools write.
    label : str, optional
        Whose turns in that file to enrol from. Their borders, and overlap with others, are left out.

    Returns
    -------
    Training
        The `model`, and `errors` for the files that were left out.

    Examples
    --------
    >>> qemspeech.enroll("alice", "recordings/alice", model="voices.npz")  # doctest: +SKIP
    """
    require_not_a_path(name, paths if isinstance(paths, list | tuple) else [])
    require_channel_number(channel)
    name, chosen = new_name(name), LabelledTurns.of(paths, turns, label)
    with changing(model) as held:
        draft = held_draft(held, preset, encoder)
        front_end = preset_named(draft.settings.preset).front_end(draft.settings)
        clips, errors = chosen.clips(front_end, channel) if chosen else _read(paths, front_end, jobs, channel)
        known, forgotten = entries(draft, name), list[ClipRecord]()
        if known and (replace or not preset_named(draft.settings.preset).makes_vectors):
            if not replace:
                warn(f"A paper-preset model can't add to a speaker, so {name} is fitted to these files alone.")
            forgotten = [record for each in known for record in each.clips if record.fingerprint not in clips]
            draft, known = without(draft, name), []
        if not (known and clips):
            require_enough(draft.settings, {name: list(clips.values())}, errors)
        for record in (record for each in known for record in each.clips):
            clips.pop(record.fingerprint, None)
        speech = {known[0].name if known else name: list(clips.values())}
        updated = _with_speech(draft, speech, jobs)
        held.save(updated)
        if replace and forgotten:
            warn_of_remains(held, updated, forgotten)
    warn_of_contents(updated, speech, jobs)
    warn_of_limits(updated, speech)
    return Training(updated, errors)


def held_draft(held: HeldModel, preset: str | None, encoder: PathLike | None) -> Draft:
    """Of the model as it stands, or of a new one."""
    if not Path(held.path).exists():
        settings = new_settings(preset or ("robust" if encoder is None else "neural"), encoder)
        return Draft(settings=settings, path=held.path)
    base = held.load(encoder)
    if preset not in (None, base.settings.preset):
        warn(f"{held.path} is a {base.settings.preset} model, and stays one. For a {preset} one, give a new --model.")
    return Draft.of(base)


def _read(
    paths: Source | Iterable[Source], front_end: FrontEnd, jobs: int | None, channel: int | None
) -> tuple[dict[str, tuple[str, Clip]], list[str]]:
    """The labelled clips by fingerprint, and the errors."""
    clips, errors = {}, []
    with workers(jobs, pool="threads") as run:
        for file, outcome in each_recording(paths, lambda source: load_clip(source, front_end, channel=channel), run):
            if isinstance(outcome, AudioError):
                errors.append(str(outcome))
            else:
                clips[outcome.fingerprint] = (Path(file).name, outcome)
    return clips, errors


def _with_speech(draft: Draft, speech: Speech, jobs: int | None) -> SpeakerModel:
    """The model with these clips added to their one speaker."""
    ((name, clips),) = speech.items()
    with workers(jobs) as run:
        new, fits = preset_named(draft.settings.preset).learn(draft.settings, speech if clips else {}, run)
        speakers = [replace(each, enrolled=each.enrolled or each.name == name) for each in (*draft.speakers, *new)]
        return assemble(replace(draft, speakers=speakers, fits=[*draft.fits, *fits]), run)
