"""Training a model on a corpus."""

from dataclasses import dataclass
from typing import Any

from qemspeech.audio.features.clips import Clip
from qemspeech.corpus.folders import Corpus, Item, open_corpus
from qemspeech.corpus.loading import load_items
from qemspeech.errors import CorpusError, ParameterError
from qemspeech.speakers.enrolment.building import build, require_enough
from qemspeech.speakers.enrolment.cautions import warn, warn_of_contents, warn_of_limits
from qemspeech.speakers.presets import preset_named
from qemspeech.speakers.store.locking import changing, require_destination
from qemspeech.speakers.store.model import Draft, SpeakerModel, Speech
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, read_background
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.files import PathLike
from qemspeech.support.parallel import workers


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
    settings = Settings.make(preset, classical=classical, **options)
    if preset_named(preset).pretrained and (flags := ["classical"] * classical + sorted(options.keys() - {"seed"})):
        raise ParameterError(f"The {preset} preset fits no mixture, so {flags[0]} has no meaning. Leave it out.")
    settings = preset_named(preset).completed(settings, encoder)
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
    speech = speech_of(corpus, corpus.train, settings, jobs, errors, channel)
    require_enough(settings, speech, errors)
    return speech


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
