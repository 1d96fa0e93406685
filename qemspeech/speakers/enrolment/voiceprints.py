"""From stored speech to a model of voiceprints: train or keep the extractor, enrol, check the labels, calibrate."""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from qemspeech.speakers.enrolment import label_checks
from qemspeech.speakers.enrolment.label_checks import Suspect
from qemspeech.speakers.scoring.calibration import calibrate
from qemspeech.speakers.scoring.cohort import Cohort
from qemspeech.speakers.scoring.extractor import Extractor, StoredVoice, Trained, Voiceprint
from qemspeech.speakers.scoring.scorer import Gallery, VectorScorer
from qemspeech.speakers.store.model import Draft, Speaker, SpeakerModel
from qemspeech.support.parallel import Mapper

Train: TypeAlias = Callable[[Sequence[StoredVoice], Mapper], Trained]


@runtime_checkable
class Extensible(Protocol):
    """A trained extractor that can learn from a few more voices without starting again."""

    def has_room_for(self, voices: int) -> bool:
        """Whether it can serve so many in all."""

    def extend(self, voices: Sequence[StoredVoice], new: Container[int], run: Mapper) -> Trained:
        """It has already learnt from all the voices but the `new` ones."""


class _Kept(NamedTuple):
    """An earlier scorer, with the index in it of each voice whose voiceprint still holds."""

    scorer: VectorScorer
    indices: Mapping[int, int]


def build(untrained: Extractor, draft: Draft, run: Mapper) -> SpeakerModel:
    """The calibrated model, with what the label checks found."""
    kept = None
    if draft.base and isinstance(earlier := draft.base.scorer, VectorScorer) and _is_settled(earlier, draft):
        kept = _Kept(
            earlier, _find_unchanged([*draft.speakers, *draft.background], draft.base.voices, draft.base_contents)
        )
    changed = {at: _set_aside(each, []) for at, each in enumerate(draft.speakers) if not (kept and at in kept.indices)}
    speakers = [changed.get(index, speaker) for index, speaker in enumerate(draft.speakers)]

    scorer = _uncalibrated_scorer(_choose_training(untrained, draft, speakers), speakers, draft.background, kept, run)
    suspects = label_checks.suspect_clips(scorer, changed, run)
    if misplaced := [each for each in suspects if each.misplaced]:
        hit = {each.speaker for each in misplaced}
        speakers = [_set_aside(each, misplaced, at) if at in hit else each for at, each in enumerate(speakers)]
        others = {index: index for index in range(scorer.cohort.voice_count) if index not in hit}
        kept = _Kept(scorer, others) if _is_settled(scorer, draft) else None
        scorer = _uncalibrated_scorer(untrained.train, speakers, draft.background, kept, run)
        # A speaker's good clips may have seemed odd only beside the misplaced one.
        again = label_checks.suspect_clips(scorer, {at: speakers[at] for at in {s.speaker for s in suspects}}, run)
        suspects = misplaced + [each._replace(misplaced=False) for each in again]

    scorer, threshold = calibrate(scorer, _voices([*speakers, *draft.background]), run)
    return SpeakerModel(
        settings=draft.settings,
        speakers=speakers,
        background=draft.background,
        fits=scorer.extractor.fits,
        scorer=scorer,
        threshold=threshold,
        findings=label_checks.findings(scorer, speakers, suspects, changed, run),
    )


def _is_settled(scorer: VectorScorer, draft: Draft) -> bool:
    """Whether the scorer's extractor is to be kept."""
    voices = min(len(scorer.trained_on), len(draft.speakers) + len(draft.background))
    return scorer.extractor.is_current and voices >= scorer.extractor.parameters.settled_voices


def _choose_training(untrained: Extractor, draft: Draft, speakers: Sequence[Speaker]) -> Train:
    """The earlier extractor is extended only if voices were just added, so that removed speech leaves no trace."""
    if draft.base and isinstance(earlier := draft.base.scorer, VectorScorer):
        everyone, extractor = [*speakers, *draft.background], earlier.extractor
        if isinstance(extractor, Extensible) and extractor.has_room_for(len(everyone)):
            known = _find_unchanged(everyone, draft.base.voices, draft.base_contents)
            new = set(range(len(everyone))) - known.keys()
            if new and len(set(known.values())) == len(draft.base.voices):
                return lambda voices, run: extractor.extend(voices, new, run)
    return untrained.train


def _find_unchanged(
    voices: Sequence[Speaker], before: Sequence[Speaker], contents: Sequence[Hashable]
) -> dict[int, int]:
    """The earlier index of each voice with the same content: under its own name, or else under one that is gone."""
    names = {voice.name for voice in voices}
    owners = (voice.name if voice.name in names else None for voice in before)
    earlier = {key: index for index, key in enumerate(zip(owners, contents, strict=True))}
    keys = ((voice.name, voice.content) for voice in voices)
    found = (earlier.get((name, content), earlier.get((None, content))) for name, content in keys)
    return {index: old for index, old in enumerate(found) if old is not None}


def _voices(speakers: Sequence[Speaker]) -> list[StoredVoice]:
    return [StoredVoice(speaker.name, speaker.segments_in_use) for speaker in speakers]


def _uncalibrated_scorer(
    train: Train, speakers: Sequence[Speaker], background: Sequence[Speaker], kept: _Kept | None, run: Mapper
) -> VectorScorer:
    everyone = [*speakers, *background]
    voices, copies = _voices(everyone), list[tuple[int, Voiceprint]]()
    if kept:
        old = kept.scorer
        extractor, trained_on = old.extractor, old.trained_on
        prints = {
            index: Voiceprint({band: each.voiceprints[row] for band, each in old.galleries.items()}, old.pitches[row])
            for index, row in kept.indices.items()
        }
    else:
        trained = train(voices, run)
        extractor, prints, copies = trained.extractor, dict(trained.voiceprints), list(trained.copies)
        trained_on = [[clip.fingerprint for clip in everyone[index].clips] for index in prints]
    missing = [index for index in range(len(voices)) if index not in prints]
    prints.update(zip(missing, extractor.enrol(voices, missing, run), strict=True))

    rows = [*(prints[index] for index in range(len(voices))), *(copy for _, copy in copies)]
    pitches, narrowband = np.array([row.pitch for row in rows]), np.array([voice.narrowband for voice in everyone])
    galleries = {
        band: Gallery(
            np.array([row.vectors[band] for row in rows], np.float16), extractor.baselines(band, pitches, narrowband)
        )
        for band in extractor.bands
    }
    same_as = label_checks.same_voices(extractor, galleries, narrowband, run)
    return VectorScorer(
        extractor=extractor,
        galleries=galleries,
        cohort=Cohort(len(speakers), np.append(same_as, np.arange(len(voices), len(rows))), [at for at, _ in copies]),
        narrowband=narrowband[: len(speakers)],
        pitches=pitches[: len(voices)],
        trained_on=trained_on,
        pair_threshold=extractor.parameters.calibration.set_pair_threshold,
    )


def _set_aside(speaker: Speaker, suspects: Sequence[Suspect], index: int | None = None) -> Speaker:
    """The speaker at `index`, with just their clips among the `suspects` set aside."""
    aside = {each.clip for each in suspects if each.speaker == index}
    return replace(speaker, clips=[clip._replace(set_aside=at in aside) for at, clip in enumerate(speaker.clips)])
