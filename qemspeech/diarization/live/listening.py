"""`listen`: who is speaking now?"""

import os
import sys
from collections.abc import Callable, Generator
from contextlib import closing
from functools import cache, partial
from typing import Any

import numpy as np

from qemspeech.audio.decoding.decode import Source, name_of, require_channel_number
from qemspeech.audio.decoding.recording import RATE, Recording
from qemspeech.audio.decoding.sources import named_errors
from qemspeech.audio.features.clips import load_clip
from qemspeech.audio.live.microphone import Microphone
from qemspeech.audio.live.steps import steps_of
from qemspeech.audio.live.stream import stream_blocks
from qemspeech.diarization.live.activity import Activity, by_detector, by_energy
from qemspeech.diarization.live.parameters import LIVE
from qemspeech.diarization.live.tracking import Decision, Tracker
from qemspeech.errors import ModelError, ParameterError
from qemspeech.pretrained.catalogue import DETECTOR
from qemspeech.pretrained.detector import Detector
from qemspeech.speakers.access import with_vectors
from qemspeech.speakers.recognition import threshold_for
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, as_model
from qemspeech.support.files import PathLike
from qemspeech.support.notes import emit, report


def listen(
    source: Source | None = None,
    *,
    model: SpeakerModel | PathLike = DEFAULT_MODEL,
    device: int | str | None = None,
    threshold: float | None = None,
    channel: int | None = None,
    encoder: PathLike | None = None,
    vad: PathLike | None = None,
) -> Generator[Decision, None, None]:
    """Say who is speaking now, twice a second, as the sound arrives.

    Parameters
    ----------
    source : recording, optional
        A binary stream, "-" for standard input, a path, bytes, or `(samples, rate)`. By default a microphone, which
        needs the `microphone` extra.
    model : path or loaded model
        A robust or a neural one.
    device : int or str, optional
        The microphone's number, or a part of its name; by default the system's.
    threshold : float, optional
        In place of the model's. A higher one says "unknown" more often.
    channel : int, optional
        The channel to use, counted from 1; by default all are mixed.
    encoder : name or path, optional
        A neural model's encoder, if its file has moved.
    vad : name or path, optional
        A pretrained speech detector. By default a neural model uses Silero VAD, and a robust one none.

    Returns
    -------
    iterator of Decision
        With `time` (seconds of audio so far), `speaker` (None for an unknown voice or no speech), `score` and
        `speech`. It ends with the source. Its `close` frees the microphone, as does dropping it.

    Examples
    --------
    >>> for decision in qemspeech.listen(model="voices.npz"):  # doctest: +SKIP
    ...     print(decision.time, decision.speaker)
    """
    require_channel_number(channel)
    if source is not None and device is not None:
        raise ParameterError("Give a source or a device, not both.")
    loaded, _ = with_vectors(as_model(model, encoder), "listen", None)
    threshold = threshold_for(loaded, threshold)
    assert threshold is not None
    blocks: Callable[[Callable[[str], None]], Any]
    if source is None:
        microphone = Microphone(device)
        name, blocks = microphone.name, partial(microphone.blocks, channel)
    else:
        source = sys.stdin.buffer if isinstance(source, str) and source == "-" else source
        name, blocks = name_of(source), partial(stream_blocks, source)
    _warm_up(loaded)
    warn_once = cache(lambda note: report(name, [note]))
    tracker = Tracker(loaded, threshold, _activity(loaded, vad), warn_once)
    return _decisions(name, blocks(warn_once), channel, tracker)


def _warm_up(model: SpeakerModel) -> None:
    """Load the encoder now: a missing one is the first error, and the first words don't wait for it."""
    swelling = np.random.default_rng(0).normal(0, 0.1, RATE) * np.hanning(RATE)
    model.scorer.score(load_clip(Recording(swelling.astype(np.float32), False), model.front_end))


def _activity(model: SpeakerModel, vad: PathLike | None) -> Activity:
    """A robust model needs no download, and a neural one does without the default detector if it must."""
    if vad is not None or (model.preset.pretrained and os.environ.get(DETECTOR.variable)):
        return partial(by_detector, Detector.find(vad))
    if model.preset.pretrained:
        try:
            return partial(by_detector, Detector.find())
        except ModelError as error:
            emit([f"{error} Until then speech is told by its loudness, and other sounds may show as unknown voices."])
    return by_energy


def _decisions(name: str, blocks: Any, channel: int | None, tracker: Tracker) -> Generator[Decision, None, None]:
    with named_errors(name), closing(blocks):
        yield from map(tracker.decide, steps_of(blocks, LIVE.step, channel))
