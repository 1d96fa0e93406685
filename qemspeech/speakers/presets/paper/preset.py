"""The paper preset, as the rest of the package sees it."""

from collections.abc import Sequence
from typing import Any

from qemspeech.audio.features.clips import Clip
from qemspeech.mixture.options import FitOptions
from qemspeech.speakers.presets.paper.likelihood import LikelihoodScorer, kept_segments
from qemspeech.speakers.store.findings import SharedClips
from qemspeech.speakers.store.model import (
    Draft,
    Fit,
    Preset,
    Scorer,
    Speaker,
    SpeakerModel,
    Speech,
    mostly_narrowband,
    records_of,
)
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.text import nfc


class PaperPreset(Preset):
    fit_options = FitOptions()
    frames_per_component = 10
    needs_tidying = True

    def learn(self, settings: Settings, speech: Speech, run: Mapper) -> tuple[list[Speaker], list[Fit]]:
        from qemspeech.speakers.presets.paper.training import fit_speakers  # scoring needn't wait for EM's import

        fits = fit_speakers(settings, speech, run)
        return [_speaker(speech[fit.name], fit) for fit in fits], fits

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        by_name = {fit.name: fit for fit in draft.fits}
        fits = [by_name[speaker.name] for speaker in draft.speakers]
        scorer = LikelihoodScorer(draft.settings, fits)
        threshold = scorer.calibrate(draft.speakers, run)
        return SpeakerModel(
            settings=draft.settings,
            speakers=draft.speakers,
            fits=fits,
            scorer=scorer,
            threshold=threshold,
            findings=_shared_clips(draft.speakers),
        )

    def restore(self, draft: Draft, arrays: list[Array], facts: Any) -> Scorer:
        return LikelihoodScorer(draft.settings, draft.fits)


PRESET = PaperPreset()


def _shared_clips(speakers: Sequence[Speaker]) -> list[SharedClips]:
    owners, shared = dict[str, str](), dict[tuple[str, str], list[str]]()
    for speaker in speakers:
        for clip in speaker.clips:
            owner = owners.setdefault(clip.fingerprint, speaker.name)
            if nfc(owner) != nfc(speaker.name):
                shared.setdefault((owner, speaker.name), []).append(clip.label)
    return [SharedClips(first, later, labels) for (first, later), labels in shared.items()]


def _speaker(clips: Sequence[tuple[str, Clip]], fit: Fit) -> Speaker:
    return Speaker(
        name=fit.name,
        clips=records_of(clips),
        frames=fit.frames,
        narrowband=mostly_narrowband(records_of(clips)),
        measures=fit.measures,
        segments=kept_segments([clip for _, clip in clips]),
    )
