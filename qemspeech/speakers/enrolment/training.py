"""Training a model on a corpus."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from qemspeech.audio.features.clips import Clip
from qemspeech.corpus.folders import Corpus, Item, open_corpus
from qemspeech.corpus.loading import load_items
from qemspeech.errors import CorpusError, ParameterError
from qemspeech.speakers.enrolment.building import build, require_enough, require_frames
from qemspeech.speakers.enrolment.cautions import warn, warn_of_contents, warn_of_limits
from qemspeech.speakers.store.locking import changing, require_destination
from qemspeech.speakers.store.model import Draft, SpeakerModel, Speech, new_settings, preset_named
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, read_background
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.files import PathLike
from qemspeech.support.notes import held_back
from qemspeech.support.parallel import workers

LITTLE_AUDIO, BYTES_A_SECOND = 500_000, 32_000  # bytes of one speaker's recordings, and of 16 kHz WAV


@dataclass(frozen=True)
class Training:
    """The saved model, and a message for each file that couldn't be used."""

    model: SpeakerModel
    errors: list[str]


def train(
    data_dir: PathLike = "data",
    *,
    model: PathLike = DEFAULT_MODEL,
    preset: str = "paper",
    classical: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    channel: int | None = None,
    encoder: PathLike | None = None,
    **options: Any,
) -> Training:
    """Train on the speakers of a data folder or a list, and write the model.

    Parameters
    ----------
    data_dir : path
        A download, a folder of speakers, a Kaldi folder, or a CSV or TSV list.
    model : path
        The file to write. It keeps its background voices, if it was of the same preset and encoder.
    preset : "paper", "robust" or "neural"
        The paper's method, the one for your own recordings that needs no download, or a pretrained encoder.
    classical : bool
        Turns the noise and the thresholds off.
    jobs : int, optional
        How many workers; by default every core.
    scheduler : str, optional
        The address of a Dask cluster to fit on.
    channel : int, optional
        The channel to use of recordings that have several, counted from 1; by default all are mixed.
    encoder : name or path, optional
        For a neural model: "campplus", which is the default, or an .onnx file.
    **options
        Those of `qemspeech train`, such as `delta_mu` or `components`.

    Returns
    -------
    Training
        The `model`, and `errors` for the files that were left out.

    Examples
    --------
    >>> qemspeech.train("recordings", model="voices.npz", preset="robust").model.names  # doctest: +SKIP
    """
    given = sorted(options.keys() - {"seed"})
    if preset_named(preset).pretrained and (classical or given):
        flag = "classical" if classical else given[0]
        raise ParameterError(f"The {preset} preset fits no mixture, so {flag} has no meaning. Leave it out.")
    settings = new_settings(preset, encoder, classical=classical, **options)
    if "noise" in options and not settings.fit.noisy:
        warn("The noise model has no effect while delta_mu and delta_theta are both 0. Set them too.")
    require_destination(model)
    errors: list[str] = []
    speech = training_speech(open_corpus(data_dir), settings, jobs, errors, channel)
    with changing(model) as held:  # from before the background is read, or a change to it meanwhile would be undone
        background = read_background(model, settings) if preset_named(preset).makes_vectors else []
        with workers(jobs, scheduler) as run:
            trained = build(Draft(settings=settings, background=background, path=model), speech, run)
        held.back_up_if_needed(background_kept=len(background))
        held.save(trained)
    warn_of_contents(trained, speech, jobs)
    warn_of_limits(trained, speech)
    return Training(trained, errors)


def training_speech(
    corpus: Corpus, settings: Settings, jobs: int | None, errors: list[str], channel: int | None = None
) -> Speech:
    if not corpus.train:
        raise CorpusError(f"{corpus.root}: nothing to train on. Put recordings in train/<speaker>/.")
    if preset_named(settings.preset).pretrained:
        _require_enough_before_encoding(corpus, settings, jobs, channel)
    speech = speech_of(corpus, corpus.train, settings, jobs, errors, channel)
    require_enough(settings, speech, errors)
    return speech


def _require_enough_before_encoding(corpus: Corpus, settings: Settings, jobs: int | None, channel: int | None) -> None:
    """Finding speech is far quicker than encoding it, so that is done first for the speakers with little audio."""
    sizes, errors = Counter[str](), list[str]()
    for item in corpus.train:
        if item.span:
            sizes[item.speaker] += round((item.span[1] - item.span[0]) * BYTES_A_SECOND)
        elif os.path.isfile(item.path):  # noqa: PTH113 (never raises)
            sizes[item.speaker] += item.path.stat().st_size
    items = [item for item in corpus.train if sizes[item.speaker] < LITTLE_AUDIO]
    frames, unstored = {item.speaker: 0 for item in items}, replace(corpus, cache=None, from_voxforge=False)
    with held_back():  # the reading proper warns of the same things
        for item, count in load_items(unstored, items, "robust", jobs, errors, lambda clip: clip.frames, channel):
            frames[item.speaker] += count
    require_frames(settings, frames, errors)


def speech_of(
    corpus: Corpus,
    items: list[Item],
    settings: Settings,
    jobs: int | None,
    errors: list[str],
    channel: int | None = None,
) -> Speech:
    speech: dict[str, list[tuple[str, Clip]]] = {item.speaker: [] for item in items}
    front_end = preset_named(settings.preset).front_end(settings)
    for item, clip in load_items(corpus, items, front_end, jobs, errors, lambda clip: clip, channel):
        speech[item.speaker].append((item.label, clip))
    return speech
