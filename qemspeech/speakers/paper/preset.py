"""The paper preset, as the rest of the package sees it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.clips import Clip
from qemspeech.errors import ModelError
from qemspeech.parallel import Mapper
from qemspeech.progress import progress
from qemspeech.speakers.fitting import FitTask, run_fit
from qemspeech.speakers.model import Draft, Fit, Scorer, Speaker, SpeakerModel, Speech, records_of
from qemspeech.speakers.names import canonical, listed
from qemspeech.speakers.paper.likelihood import LikelihoodScorer, kept_segments
from qemspeech.speakers.settings import Settings

MIN_FRAMES_PER_COMPONENT = 10
WITHOUT_SPEECH = "It keeps too little speech for that: enrol the right recordings again with --replace."


def stacked(clips: Sequence[tuple[str, Clip]]) -> Array:
    """The matrix V."""
    return np.vstack([clip.features for _, clip in clips])


class PaperPreset:
    keeps_speech = False

    def least_frames(self, settings: Settings) -> int:
        return MIN_FRAMES_PER_COMPONENT * settings.fit.components

    def learn(self, settings: Settings, speech: Speech, run: Mapper) -> tuple[list[Speaker], list[Fit]]:
        tasks = (FitTask(name, stacked(clips), settings) for name, clips in speech.items())
        fits = list(progress(run(run_fit, tasks), len(speech), "Fitting"))
        return [_speaker(speech[fit.name], fit) for fit in fits], fits

    def merged(self, first: Speaker, second: Speaker) -> Speaker:
        raise ModelError(f"A paper-preset model can't merge {second.name} into {first.name}. {WITHOUT_SPEECH}")

    def only(self, speaker: Speaker, places: Sequence[int]) -> Speaker:
        raise ModelError(f"A paper-preset model can't take one clip out of {speaker.name}. {WITHOUT_SPEECH}")

    def unnamed(self, clips: Sequence[tuple[str, Clip]]) -> Speaker:
        raise ModelError("A paper-preset model has no background. Give --model a new file, or a robust model.")

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        by_name = {fit.name: fit for fit in draft.fits}
        fits = [by_name[speaker.name] for speaker in draft.speakers]
        scorer = LikelihoodScorer(draft.settings, fits)
        threshold = scorer.calibrate(draft.speakers)
        return SpeakerModel(
            settings=draft.settings,
            speakers=draft.speakers,
            fits=fits,
            scorer=scorer,
            threshold=threshold,
            doubts=_shared_clips(draft.speakers),
        )

    def restore(
        self, settings: Settings, speakers: Sequence[Speaker], fits: Sequence[Fit], arrays: list[Array], facts: Any
    ) -> Scorer:
        return LikelihoodScorer(settings, fits)

    def from_format_1(self, speaker: Speaker) -> Speaker:
        return speaker


def _shared_clips(speakers: Sequence[Speaker]) -> list[str]:
    """A warning for each two speakers who were given the same recording."""
    owners, shared = dict[str, str](), dict[tuple[str, str], list[str]]()
    for speaker in speakers:
        for clip in speaker.clips:
            owner = owners.setdefault(clip.fingerprint, speaker.name)
            if canonical(owner) != canonical(speaker.name):
                shared.setdefault((owner, speaker.name), []).append(clip.label)
    return [
        f"{first} and {second} were both given {listed(labels, 3)}, which raises the threshold for everyone. Remove "
        "one of them, or enrol the right recordings again."
        for (first, second), labels in shared.items()
    ]


def _speaker(clips: Sequence[tuple[str, Clip]], fit: Fit) -> Speaker:
    return Speaker(
        name=fit.name,
        clips=records_of(clips),
        frames=fit.frames,
        narrowband=2 * sum(len(clip.features) for _, clip in clips if clip.narrowband) > fit.frames,
        measures=fit.measures,
        segments=kept_segments([clip for _, clip in clips]),
    )
