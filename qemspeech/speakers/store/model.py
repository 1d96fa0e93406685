"""What a trained model holds."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from qemspeech.audio.features.clips import FRONT_ENDS, Clip, FrontEnd
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.errors import ModelError, ParameterError
from qemspeech.mixture.options import FitOptions, require_choice
from qemspeech.mixture.state import Mixture
from qemspeech.quantum.measures import MatrixMeasures
from qemspeech.speakers.presets import REGISTRY
from qemspeech.speakers.store.findings import Finding, describe
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.advice import remedy
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike
from qemspeech.support.parallel import Mapper
from qemspeech.support.text import nfc

ENOUGH_SPEAKERS = 5
ENOUGH_SECONDS = 8
ENOUGH_BACKGROUND = 30
UNTRACED = -1
NEAR_MISS = 0.25  # of the threshold
NOT_SPEECH = "this doesn't sound like speech. Check that it is the right recording."

Speech: TypeAlias = Mapping[str, Sequence[tuple[str, Clip]]]  # each speaker's labelled clips


class ClipRecord(NamedTuple):
    """`frames` is 0 where the model doesn't say. A clip that is `set_aside` sounds like another speaker."""

    label: str
    sha256: str
    fingerprint: str
    frames: int = 0
    narrowband: bool = False
    set_aside: bool = False

    @property
    def seconds(self) -> float | None:
        return self.frames / FRAMES_PER_SECOND or None


def records_of(clips: Sequence[tuple[str, Clip]]) -> list[ClipRecord]:
    return [
        ClipRecord(label, clip.sha256, clip.fingerprint, clip.frames or len(clip.features), clip.narrowband)
        for label, clip in clips
    ]


def mostly_narrowband(parts: Iterable[ClipRecord | Speaker]) -> bool:
    """Whether over half of the frames are of 8 kHz audio, which makes their speaker a narrowband one."""
    return sum(part.frames if part.narrowband else -part.frames for part in parts) > 0


class DataMeasures(NamedTuple):
    """Of a training matrix V."""

    kappa_v: float
    mu_v: float
    mu_v_prime: float
    eta: float

    @classmethod
    def of(cls, matrix: Array) -> DataMeasures:
        measures = MatrixMeasures(matrix)
        return cls(measures.kappa, measures.mu, measures.mu_of_outer_products, measures.eta)


@dataclass(frozen=True, kw_only=True)
class Speaker:
    """`segments` are the features kept so that the model can be rebuilt without the audio. Only changes load them."""

    name: str
    clips: list[ClipRecord]
    frames: int
    narrowband: bool
    measures: DataMeasures | None
    segments: list[Array]
    sources: list[int] = field(default_factory=list)  # each segment's index in `clips`, or UNTRACED
    enrolled: bool = False  # by `enroll`, so `train` couldn't bring them back

    @property
    def seconds(self) -> float:
        return self.frames / FRAMES_PER_SECOND

    @property
    def segments_in_use(self) -> list[Array]:
        """All but those of clips that were set aside."""
        aside = {at for at, source in enumerate(self.sources) if source != UNTRACED and self.clips[source].set_aside}
        return [segment for at, segment in enumerate(self.segments) if at not in aside] or self.segments

    @property
    def content(self) -> Hashable:
        """Equal for voices with the same clips and stored speech, whatever their names."""
        return tuple(self.clips), tuple(zlib.crc32(np.ascontiguousarray(segment).data) for segment in self.segments)

    @property
    def labels(self) -> list[str]:
        """The clips' labels, numbered where two are the same."""
        labels: dict[str, None] = {}
        for clip in self.clips:
            numbered = (f"{clip.label} ({number})" for number in itertools.count(2))
            labels[next(each for each in itertools.chain([clip.label], numbered) if each not in labels)] = None
        return list(labels)


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One fitted mixture: a speaker's in the paper preset, a UBM in the robust one.

    Row t of `history` holds the mean log-likelihood after t steps, and that step's three errors.
    """

    name: str
    mixture: Mixture
    frames: int
    measures: DataMeasures
    converged: bool
    starts_converged: int
    history: Array
    drift: list[float]
    counted: dict[str, Any] = field(default_factory=dict)  # what sampled steps cost, as plain JSON values


class Scored(NamedTuple):
    """A clip's score for each speaker, comparable across clips, and what else the scorer noticed."""

    scores: Array
    is_speech: bool = True
    several_people: bool = False

    def notes(self, if_several: str) -> list[str]:
        """What to warn of, without the recording's name. `if_several` is the remedy for more than one person."""
        if not self.is_speech:
            return [NOT_SPEECH]
        return [f"it seems to hold more than one person. {if_several}"] if self.several_people else []


class Scorer(Protocol):
    def score(self, clip: Clip) -> Scored: ...


@dataclass(frozen=True, kw_only=True)
class SpeakerModel:
    """A best score under `threshold` means an unknown voice. Without one, strangers can't be judged.

    `background` holds the unnamed voices. `defect` says why no answer can be trusted, if none can. `findings` are
    from the label checks of the last change, and aren't stored.
    """

    settings: Settings
    speakers: Sequence[Speaker]
    fits: Sequence[Fit]
    scorer: Scorer
    threshold: float | None
    background: Sequence[Speaker] = ()
    defect: str | None = None
    findings: Sequence[Finding] = ()
    path: PathLike | None = None  # of its file, for remedies to name

    @property
    def names(self) -> list[str]:
        return [speaker.name for speaker in self.speakers]

    @property
    def voices(self) -> list[Speaker]:
        return [*self.speakers, *self.background]

    @property
    def preset(self) -> Preset:
        return preset_named(self.settings.preset)

    @cached_property
    def front_end(self) -> FrontEnd:
        """For recordings that are to be scored."""
        return getattr(self.scorer, "front_end", None) or self.preset.front_end(self.settings)

    @property
    def label_warnings(self) -> list[str]:
        """The findings as warnings."""
        return describe(self.findings, self.path)

    @cached_property
    def people(self) -> dict[str, list[int]]:
        """Each canonical name's indices in `speakers`. A stored model may spell one person's name in two ways.

        Stored spellings are left as they are, because they seed the speaker's fits.
        """
        indices: dict[str, list[int]] = {}
        for at, speaker in enumerate(self.speakers):
            indices.setdefault(nfc(speaker.name), []).append(at)
        return indices

    def indices_of(self, name: str) -> list[int]:
        """The indices in `speakers` of every spelling of `name`. A ModelError if there are none."""
        if nfc(name) not in self.people:
            from difflib import get_close_matches

            close = get_close_matches(nfc(name), self.people, 1)
            hint = (
                f"Did you mean {close[0]!r}?"
                if close
                else f"{remedy('speakers', model=self.path)} lists those who are."
            )
            raise ModelError(f"{name!r} is not enrolled in this model. {hint}")
        return self.people[nfc(name)]

    def index_of(self, name: str) -> int:
        return self.indices_of(name)[0]

    def clips_of(self, name: str) -> list[ClipRecord]:
        """A speaker's clips, each with the `label` that removes it."""
        speakers = (self.speakers[at] for at in self.indices_of(name))
        pairs = (pair for each in speakers for pair in zip(each.clips, each.labels, strict=True))
        return [clip._replace(label=label) for clip, label in pairs]

    def require_speakers(self) -> None:
        if not self.speakers:
            enrol = remedy("enroll", "NAME", "PATH", model=self.path)
            raise ModelError(f"This model has a background, but no one is enrolled in it. Run {enrol}.")

    def accepts(self, score: float, threshold: float | None) -> bool:
        """Whether a speaker with this score may be named."""
        return self.defect is None and (threshold is None or score >= threshold)

    def nearly_accepts(self, score: float, threshold: float | None) -> bool:
        """Whether a speaker with this score just misses being named, and may be offered as "perhaps"."""
        if threshold is None or self.accepts(score, threshold):
            return False
        return self.accepts(score, threshold - NEAR_MISS * abs(threshold))

    def holds_speech(self, scored: Scored) -> bool:
        """What sounds little like speech is speech all the same if it plainly matches an enrolled voice."""
        return scored.is_speech or (self.threshold is not None and bool(scored.scores.max() >= self.threshold))

    def knows(self, fingerprint: str) -> bool:
        """Whether this clip is one of the model's voices, named or not."""
        return fingerprint in self._fingerprints

    @cached_property
    def _fingerprints(self) -> set[str]:
        return {clip.fingerprint for voice in self.voices for clip in voice.clips}

    def too_few_speakers(self) -> str | None:
        """A warning if the model has heard too few voices to judge strangers well, with the way to add some."""
        if len(self.voices) >= ENOUGH_SPEAKERS or self.preset.pretrained:
            return None
        unnamed = f" and {len(self.background)} unnamed" if self.background else ""
        advice = f"Enrol at least {ENOUGH_SPEAKERS} varied voices."
        if self.preset.makes_vectors:
            add = remedy("background", "DIR", model=self.path)
            advice = (
                "Expect about 5% of strangers to pass on average, and at worst 15% or more. "
                f"Add {ENOUGH_BACKGROUND} or more varied voices, of women and men, with {add}."
            )
        return f"Too few speakers to judge strangers well: {len(self.speakers)} enrolled{unnamed}. {advice}"


@dataclass(frozen=True, kw_only=True)
class Draft:
    """The voices of a model that is yet to be built.

    A voiceprint of `base`, the model before the change, is used again for a voice that still has the `content` that
    it had then, as `base_contents` records. Without a base, everything is trained anew.
    """

    settings: Settings
    speakers: Sequence[Speaker] = ()
    background: Sequence[Speaker] = ()
    fits: Sequence[Fit] = ()
    base: SpeakerModel | None = None
    base_contents: Sequence[Hashable] = ()
    path: PathLike | None = None

    @classmethod
    def of(cls, base: SpeakerModel) -> Draft:
        return cls(
            settings=base.settings,
            speakers=base.speakers,
            background=base.background,
            fits=base.fits,
            base=base,
            base_contents=[voice.content for voice in base.voices],
            path=base.path,
        )


class Preset(Protocol):
    """One way of modelling voices. Most are a `VectorPreset`, which needs only an Extractor."""

    fit_options: FitOptions
    frames_per_component: int = 0  # that a speaker needs
    makes_vectors: bool = False  # and so takes a background, and can change a speaker's clips without their audio
    needs_tidying: bool = False  # its front end is upset by digital silence and a DC offset
    pretrained: bool = False  # it knows voices in general, and so needs no background

    def complete_settings(self, settings: Settings, encoder: PathLike | None) -> Settings:
        """The settings of a new model, with its encoder if the preset has one."""
        if encoder is not None:
            raise ParameterError(f"The {settings.preset} preset has no encoder: --encoder is for --preset neural.")
        return settings

    def with_encoder(self, model: SpeakerModel, encoder: PathLike) -> SpeakerModel:
        """The model, told where its encoder is now."""
        raise ParameterError(f"{model.path}: a {model.settings.preset} model has no encoder. Leave --encoder out.")

    def without_voices(self, settings: Settings) -> SpeakerModel:
        """A model that can compare and embed, if the preset is pretrained."""
        raise ParameterError(f"The {settings.preset} preset learns from voices, so it needs a model.")

    def front_end(self, settings: Settings) -> FrontEnd:
        return FRONT_ENDS[settings.features]

    def learn(self, settings: Settings, speech: Speech, run: Mapper) -> tuple[list[Speaker], list[Fit]]:
        """The speakers, and any fits that are theirs alone."""

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        """The calibrated model."""

    def store(self, scorer: Any) -> tuple[list[Array], Any]:
        """The arrays and the JSON value that the model file must hold, beyond the fits, to make the scorer again."""
        return [], {}

    def restore(self, draft: Draft, arrays: list[Array], facts: Any) -> Scorer:
        """The scorer that was stored as these. Format 1 has None for `facts`."""

    def from_format_1(self, speaker: Speaker) -> Speaker:
        """The speaker as today's format keeps them."""
        return speaker


def preset_named(name: str) -> Preset:
    """Only the one in use is imported, which a quick command would notice."""
    require_choice("preset", name, REGISTRY)
    return import_module(REGISTRY[name].module).PRESET


def new_settings(name: str, encoder: PathLike | None, **options: Any) -> Settings:
    """For a new model of the preset with this name."""
    preset = preset_named(name)
    return preset.complete_settings(Settings.make(name, preset.fit_options, **options), encoder)
