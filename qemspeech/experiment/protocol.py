"""A corpus loaded once, for the many runs of an experiment."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from qemspeech.audio.clips import Clip
from qemspeech.corpus.folders import open_corpus
from qemspeech.corpus.loading import load_items
from qemspeech.corpus.voxforge import checked_hashes, default_submissions, submission_of
from qemspeech.errors import CorpusError
from qemspeech.files import PathLike
from qemspeech.speakers.building import Speech
from qemspeech.speakers.evaluation.testing import require_unseen
from qemspeech.speakers.model import Fit
from qemspeech.speakers.paper.likelihood import LikelihoodScorer
from qemspeech.speakers.settings import Settings
from qemspeech.speakers.training import training_speech

Trials: TypeAlias = Sequence[tuple[str, Clip]]  # each clip with its true speaker


@dataclass(frozen=True)
class Protocol:
    speech: Speech
    test: Trials
    description: dict[str, Any]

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
        description = {
            "synthetic": corpus.synthetic,
            "paper_protocol": set(map(submission_of, hashes["train"])) == set(default_submissions()),
            "speakers": list(speech),
            "training_clips": len(trained),
            "test_clips": len(test),
            "digest": digest_of(hashes),
            "hash_mismatches": checked_hashes(hashes["train"] | hashes["test"]),
            "sha256": hashes,
        }
        return cls(speech, [(item.speaker, clip) for item, clip in test], description)


def labels(settings: Settings, fits: Sequence[Fit], trials: Trials) -> list[str]:
    """The maximum-likelihood speaker of each clip."""
    scorer = LikelihoodScorer(settings, fits)
    return [fits[int(scorer.log_likelihoods(clip.features).argmax())].name for _, clip in trials]


def count_correct(predicted: Sequence[str], trials: Trials) -> int:
    return sum(label == truth for label, (truth, _) in zip(predicted, trials, strict=True))


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
