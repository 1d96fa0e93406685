"""A corpus loaded once, for the many runs of an experiment."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from qemspeech.audio.features.clips import Clip
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.corpus.folders import open_corpus
from qemspeech.corpus.loading import load_items
from qemspeech.corpus.voxforge import checked_hashes, default_submissions, submission_of
from qemspeech.errors import CorpusError
from qemspeech.speakers.enrolment.training import training_speech
from qemspeech.speakers.evaluation.testing import require_unseen
from qemspeech.speakers.presets.paper.likelihood import LikelihoodScorer
from qemspeech.speakers.presets.paper.training import stack
from qemspeech.speakers.store.model import Fit, Speech
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike

Trials: TypeAlias = Sequence[tuple[str, Clip]]  # each clip with its true speaker

PIECE_FRAMES = FRAMES_PER_SECOND // 2
SYNTHETIC_NOTICE = "These voices are synthetic: the figures show that the pipeline runs, and say nothing of the paper."


@dataclass(frozen=True, kw_only=True)
class Data:
    """What an experiment was run on."""

    synthetic: bool
    paper_protocol: bool
    speakers: list[str]
    training_clips: int
    test_clips: int
    digest: str
    hash_mismatches: list[str]

    @property
    def notice(self) -> str:
        size = f"{len(self.speakers)} speakers, {self.training_clips} training and {self.test_clips} test clips"
        if self.synthetic:
            return f"{SYNTHETIC_NOTICE} There are {size}."
        if not self.paper_protocol:
            return f"This is not the paper's data, so its figures are only a loose reference. There are {size}."
        changed = f" {len(self.hash_mismatches)} clips differ from their pinned hashes." if self.hash_mismatches else ""
        return f"VoxForge, on the paper's protocol: {size}.{changed}"


@dataclass(frozen=True, kw_only=True)
class HashedData(Data):
    sha256: dict[str, dict[str, str]]

    def without_hashes(self) -> Data:
        return Data(**{name: value for name, value in vars(self).items() if name != "sha256"})


class Labels(NamedTuple):
    """The maximum-likelihood speaker of each test clip, and of each of its pieces."""

    clips: list[str]
    pieces: list[list[str]]


@dataclass(frozen=True)
class Protocol:
    speech: Speech
    test: Trials
    description: HashedData

    @classmethod
    def load(cls, data_dir: PathLike, settings: Settings, jobs: int | None) -> Protocol:
        corpus = open_corpus(data_dir)
        errors: list[str] = []
        speech = training_speech(corpus, settings, jobs, errors)
        wanted = [item for item in corpus.test if item.speaker in speech]
        test = load_items(corpus, wanted, settings.features, jobs, errors, lambda clip: clip)
        if errors:
            raise CorpusError("\n".join(["An experiment needs every clip. Mend or remove these:", *errors]))
        if len(speech) < 2 or not test:
            raise CorpusError(f"{corpus.root}: an experiment needs two speakers and some test clips. Add more.")
        trained = [entry for clips in speech.values() for entry in clips]
        require_unseen(
            {clip.fingerprint: label for label, clip in trained},
            ((item, clip.fingerprint) for item, clip in test),
        )

        hashes = {
            "train": {label: clip.sha256 for label, clip in trained},
            "test": {item.label: clip.sha256 for item, clip in test},
        }
        description = HashedData(
            synthetic=corpus.synthetic,
            paper_protocol=set(map(submission_of, hashes["train"])) == set(default_submissions()),
            speakers=list(speech),
            training_clips=len(trained),
            test_clips=len(test),
            digest=digest_of(hashes),
            hash_mismatches=checked_hashes(hashes["train"] | hashes["test"]),
            sha256=hashes,
        )
        return cls(speech, [(item.speaker, clip) for item, clip in test], description)

    def matrix(self, speaker: str) -> Array:
        """V: the speaker's training frames."""
        return stack(self.speech[speaker])


def count_correct(settings: Settings, fits: Sequence[Fit], trials: Trials) -> int:
    """How many clips are most likely under their own speaker's mixture."""
    scorer = LikelihoodScorer(settings, fits)
    return sum(fits[int(scorer.log_likelihoods(clip.features).argmax())].name == truth for truth, clip in trials)


def label_with_pieces(settings: Settings, fits: Sequence[Fit], trials: Trials) -> Labels:
    """A clip's remainder after its last whole piece counts only towards the clip, unless it is the whole clip."""
    scorer, labels = LikelihoodScorer(settings, fits), Labels([], [])
    for _, clip in trials:
        sums = scorer.totals_by_piece(clip.features, PIECE_FRAMES)
        whole_pieces = max(len(clip.features) // PIECE_FRAMES, 1)
        labels.clips.append(fits[int(sums.sum(axis=0).argmax())].name)
        labels.pieces.append([fits[best].name for best in sums[:whole_pieces].argmax(axis=1)])
    return labels


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
