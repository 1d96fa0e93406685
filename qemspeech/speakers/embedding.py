"""Recordings as vectors, for people's own clustering."""

import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from qemspeech.audio.decoding.decode import Source
from qemspeech.audio.features.clips import FrontEnd
from qemspeech.corpus.loading import each_recording
from qemspeech.errors import AudioError, ParameterError
from qemspeech.speakers.access import as_background, read_pair_side
from qemspeech.speakers.scoring.scorer import VectorScorer
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike, atomic_write, require_replaceable
from qemspeech.support.notes import warn
from qemspeech.support.parallel import workers
from qemspeech.support.progress import progress


@dataclass(frozen=True)
class Embeddings:
    """A row of `embeddings` for each of `files`, and a message for each file that couldn't be used."""

    files: list[str]
    embeddings: Array
    errors: list[str]
    pretrained: bool = False


def embed(
    paths: Source | Iterable[Source],
    *,
    output: PathLike | None = None,
    model: SpeakerModel | PathLike = DEFAULT_MODEL,
    jobs: int | None = None,
    channel: int | None = None,
    encoder: PathLike | None = None,
) -> Embeddings:
    """Turn each recording into a vector of fixed length, to be compared by cosine.

    A robust model's vectors compare only within one background, and changing the model may fit that anew. A pretrained
    encoder's compare with any from the same encoder.

    Parameters
    ----------
    paths : recording or iterable of recordings
        Each a file, a folder, a binary stream, bytes, or `(samples, rate)`.
    output : path, optional
        An .npz file to write, with the arrays `files` and `embeddings`.
    model : path or loaded model
        A robust or a neural one.
    jobs : int, optional
        How many workers; by default every core.
    channel : int, optional
        The channel to use of recordings that have several, counted from 1; by default all are mixed.
    encoder : name or path, optional
        A pretrained encoder, "campplus" or an .onnx file, which needs no model. With a neural model, where its own is.

    Returns
    -------
    Embeddings
        `files`, `embeddings` with a unit row for each, and `errors` for the files that were left out.

    Examples
    --------
    >>> vectors = qemspeech.embed("calls/", model="voices.npz").embeddings  # doctest: +SKIP
    >>> cosines = vectors @ vectors.T  # doctest: +SKIP
    """
    if output is not None:
        _require_output(output)
    _, scorer = as_background(model, "embed", jobs, encoder)
    files, vectors, narrow, errors = [], [], [], []
    read = partial(_vector, scorer, scorer.extractor.front_end_for(telephone=False), channel)
    with workers(jobs, pool="threads") as run:
        for file, outcome in progress(each_recording(paths, read, run), None, "Reading"):
            if isinstance(outcome, AudioError):
                errors.append(str(outcome))
            else:
                files.append(file)
                vectors.append(outcome[0])
                narrow += [file] * outcome[1]
    if not files:
        raise AudioError("\n".join(["No recording could be used.", *errors]))
    if 0 < len(narrow) < len(files):
        warn(
            f"{len(narrow)} of {len(files)} recordings, such as {narrow[0]}, are 8 kHz (narrowband) audio. Their "
            "cosines with the others are lower than they should be, so cluster the two kinds apart."
        )
    embeddings = np.array(vectors)
    if output is not None:
        with atomic_write(output) as stream:
            np.savez(stream, files=np.array(files), embeddings=embeddings)
    return Embeddings(files, embeddings, errors, scorer.extractor.settings.encoder is not None)


def _vector(scorer: VectorScorer, front_end: FrontEnd, channel: int | None, source: Source) -> tuple[Array, bool]:
    """The recording's vector, and whether it is narrowband."""
    side, clip = read_pair_side(scorer, front_end, channel, source)
    return scorer.extractor.export(clip.features, side.vectors), clip.narrowband


def _require_output(output: PathLike) -> None:
    """Only earlier vectors are replaced. Anything else may be a model, or a recording that `*` put in its place."""
    require_replaceable(output)
    if Path(output).is_file() and Path(output).stat().st_size:
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(output) as archive:
            if "embeddings.npy" in archive.namelist():
                return
        raise ParameterError(f"{output} holds something other than vectors. Give --output a new .npz file.")
