"""The page's own copy of the sound. MP3 at a constant rate plays in every browser, and seeks exactly."""

import io
from collections.abc import Iterator

import numpy as np

from qemspeech.audio.decoding.recording import RATE, Recording
from qemspeech.support.arrays import Array
from qemspeech.support.progress import progress

BIT_RATE = 24_000  # 11 MB an hour
_BLOCK = 30 * RATE
_LOUDEST, _MOST_GAIN = 0.9, 30


def as_mp3(recording: Recording) -> bytes:
    """On the file's own clock, with silence where it has no sound. A quiet recording is made louder."""
    import av

    peak = max(float(recording.samples.max()), -float(recording.samples.min()))
    gain, file = np.float32(_LOUDEST / max(peak, _LOUDEST / _MOST_GAIN)), io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("libmp3lame", RATE, {"compression_level": "7"}, layout="mono", bit_rate=BIT_RATE)
        for block in progress(blocks := list(_blocks(recording)), len(blocks), "Writing the page"):
            frame = av.AudioFrame.from_ndarray((block * gain).astype(np.float32)[None], format="fltp", layout="mono")
            frame.sample_rate = RATE
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return file.getvalue()


def _blocks(recording: Recording) -> Iterator[Array]:
    first = 0
    for at, seconds in (*recording.gaps, (recording.seconds, 0.0)):
        last = round(at * RATE)
        for stretch in recording.samples[first:last], np.broadcast_to(np.float32(0), round(seconds * RATE)):
            yield from (stretch[start : start + _BLOCK] for start in range(0, len(stretch), _BLOCK))
        first = last
