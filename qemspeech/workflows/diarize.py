"""`diarize`: who spoke when, with nobody enrolled?"""

from collections.abc import Iterable, Iterator
from typing import Any

from qemspeech.audio.decoding.decode import Source
from qemspeech.diarization.results import RecordingTurn, flatten
from qemspeech.errors import ParameterError
from qemspeech.speakers.recognition import Channel
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.files import PathLike
from qemspeech.transcript.reading import TranscriptSource
from qemspeech.workflows.batch import Outcome, Progress, run_batch


def diarize(
    paths: Source | Iterable[Source],
    *,
    model: SpeakerModel | PathLike | None = None,
    encoder: PathLike | None = None,
    vad: PathLike | None = None,
    segmenter: PathLike | None = None,
    exclusive: bool = False,
    speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    threshold: float | None = None,
    channel: Channel = None,
    delta_mu: float = 0.0,
    jobs: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
    subtitles: TranscriptSource | None = None,
    encoding: str | None = None,
    output: PathLike | None = None,
    html: PathLike | None = None,
    scheduler: str | None = None,
) -> list[RecordingTurn]:
    """Say who spoke when. Nobody need be enrolled. Silence and music get no turn, and turns may overlap.

    Parameters
    ----------
    paths : recording or iterable of recordings
        Each a file, a folder, a binary stream, bytes, or `(samples, rate)`.
    model : path or loaded model, optional
        A robust or a neural one, whose speakers get their names. By default none is used.
    encoder : str or path, optional
        A name or an ONNX file. By default $QEMSPEECH_ENCODER, or a neural model's own, or "campplus".
    vad : str or path, optional
        The speech detector: a name or an ONNX file. By default $QEMSPEECH_VAD, or "silero".
    segmenter : str or path, optional
        What finds overlap: a name, an ONNX file, or "none". By default $QEMSPEECH_SEGMENTER, or "pyannote".
    exclusive : bool
        One speaker at a time, in each channel.
    speakers, min_speakers, max_speakers : int, optional
        How many people speak in each recording or channel, or bounds on that. By default it is found.
    threshold : float, optional
        In place of the model's. A higher one gives fewer names.
    channel : int or "each", optional
        One channel, counted from 1, or each on its own. By default all are mixed.
    delta_mu : float
        Above 0, the clustering runs as QEM, with this bound on each step's error in a mean.
    jobs : int, optional
        How many workers; by default every core.
    out : path, optional
        A folder in which each recording gets a document, and a label means one person throughout. A recording that
        has its document already is skipped.
    force : bool
        Diarize those too, and replace their documents, with any corrections in them.
    progress : function, optional
        Called in place of the progress bars, with the file, the stage, the steps done and how many there are.
    subtitles : path, segments or Transcript, optional
        The one recording's text, in any form that `read_transcript` takes, for `out`, `output` or `html`.
    encoding : str, optional
        The code page of those subtitles, if they aren't Unicode.
    output : path, optional
        Where to write those cues with their speakers: a .srt, .vtt, .json or .txt file.
    html : path, optional
        Where to write a page on which to listen to the one recording and name its voices. Its turns are saved as
        RTTM beside it, under the same name, or a numbered one if another file has that.
    scheduler : str, optional
        A Dask scheduler's address, whose workers then take the recordings.

    Returns
    -------
    list of turns
        With `file`, `start`, `end`, `label` (a name, or speaker-1, speaker-2 and so on), `speaker` (the name, or
        None), `perhaps` (a name that just missed the threshold), `score` (how much nearer the turn is to its speaker
        than to any other) and `channel`. A recording that can't be used raises AudioError, with `out` once the rest are
        done. Under "each", an unusable channel only warns.
        `diarize_each` gives a Transcript or an error for each recording.

    Examples
    --------
    >>> for turn in qemspeech.diarize("meeting.m4a"):  # doctest: +SKIP
    ...     print(turn.start, turn.end, turn.label)
    """
    outcomes = diarize_to_files(**locals())
    turns, errors = list[RecordingTurn](), []
    for outcome in outcomes:
        if outcome.error and out is None:
            raise outcome.error
        if outcome.error:
            errors.append(outcome.error)
        else:
            turns += flatten(outcome.channels)
    if errors:
        raise type(errors[0])("\n".join(map(str, errors)))
    return turns


def diarize_each(paths: Source | Iterable[Source], **options: Any) -> Iterator[Outcome]:
    """Diarize as `diarize` does, with its options, and give a transcript or an error for each recording in turn.

    Returns
    -------
    iterator of Outcome
        With `file`, `transcript` and `error`. With `out`, also the document's `path`, and whether it was `skipped`.

    Examples
    --------
    >>> for outcome in qemspeech.diarize_each("interviews/"):  # doctest: +SKIP
    ...     print(outcome.file, outcome.error or outcome.transcript.talking_times())
    """
    return run_batch(paths, **options)


def diarize_to_files(paths: Source | Iterable[Source], **options: Any) -> Iterator[Outcome]:
    """For callers who get only the turns, so that the text would be lost unless a file takes it."""
    if options["subtitles"] is not None and all(options[name] is None for name in ("out", "output", "html")):
        raise ParameterError("--subtitles needs --output FILE, --html FILE or --out DIR, to say where the result goes.")
    return run_batch(paths, **options)
