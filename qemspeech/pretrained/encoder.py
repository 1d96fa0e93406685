"""A pretrained speaker encoder: from filter banks to a vector that stands for the voice."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qemspeech.audio.features.fbank import filter_banks
from qemspeech.errors import ModelError, ParameterError
from qemspeech.pretrained import runtime
from qemspeech.pretrained.catalogue import ENCODER, PUBLISHED
from qemspeech.pretrained.files import PretrainedFile, Source, chosen
from qemspeech.pretrained.recipe import Recipe, recipe_for
from qemspeech.support.arrays import Array, unit

# A deviation over time needs two steps. That is 3 frames for CAM++, and 9 for the ResNets, which stride by 8.
FEWEST_FRAMES = 9
BATCH_FRAMES = 600  # larger batches take more memory, and are no faster on one thread

_UNKNOWN_RECIPE = (
    "The model describes its speaker encoder in a way that this version can't follow. "
    "Upgrade qemspeech, or enrol the speakers again in a new model."
)


@dataclass(frozen=True)
class Encoder:
    """Holds no session and no weights, so it is cheap to send to a worker."""

    file: PretrainedFile
    recipe: Recipe
    dimension: int
    input: str
    output: str
    batched: bool

    @classmethod
    def find(cls, name_or_path: Source = None) -> Encoder:
        """By name or by path. None means $QEMSPEECH_ENCODER, or else CAM++."""
        return cls._of(PretrainedFile.find(ENCODER, chosen(ENCODER, name_or_path, ENCODER.default)))

    @classmethod
    def matching(cls, identity: dict[str, Any], given: Source = None) -> Encoder:
        """The encoder of a stored model, fed as it was then: `given`, $QEMSPEECH_ENCODER, or its stored source."""
        try:
            origin, sha256 = str(identity["source"]), str(identity["sha256"])
            recipe = Recipe.restored(identity["recipe"])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ModelError(_UNKNOWN_RECIPE) from error
        source = chosen(ENCODER, given, origin)
        published = PUBLISHED[ENCODER].get(source)  # its hash is known without a download
        found = published.sha256 if published else PretrainedFile.find(ENCODER, source).sha256
        if found != sha256:
            option = origin if origin in PUBLISHED[ENCODER] and origin != source else "FILE"
            via = "" if given or source == origin else f" (from {ENCODER.variable})"
            raise ModelError(
                f"{source}{via} isn't the model's speaker encoder: its SHA-256 starts {found[:12]}, and the model was "
                f"made with {origin} when that had {sha256[:12]}. Give that encoder with `{ENCODER.flag} {option}`."
            )
        encoder = cls._of(PretrainedFile.find(ENCODER, source))
        if recipe.bins != encoder.recipe.bins:
            raise ModelError(_UNKNOWN_RECIPE)
        return replace(encoder, recipe=recipe)

    @classmethod
    def _of(cls, file: PretrainedFile) -> Encoder:
        interface = file.interface()
        recipe = recipe_for(file, interface)
        [(input_name, takes)], [(output_name, gives)] = interface.inputs.items(), interface.outputs.items()
        dimension = gives[-1] if gives else None
        if dimension is None:  # some exporters lose the size
            probe = np.zeros((1, 100, recipe.bins), np.float32)
            dimension = runtime.run(file, [output_name], {input_name: probe})[0].size
        return cls(file, recipe, dimension, input_name, output_name, batched=takes[0] is None)

    @property
    def identity(self) -> dict[str, Any]:
        """What a model stores, as plain JSON."""
        return {
            "source": self.file.source,
            "sha256": self.file.sha256,
            "dimension": self.dimension,
            "recipe": self.recipe.stored(),
        }

    def features(self, samples: Array) -> Array:
        """(frames, bins) of samples within ±1 at 16 kHz. The mean is still in them, so they can be cut into windows."""
        return filter_banks(samples, self.recipe.window, bins=self.recipe.bins, scale=self.recipe.sample_scale)

    def embed(self, features: Array) -> Array:
        """A unit vector for (frames, bins), or one for each of (clips, frames, bins)."""
        features = np.asarray(features)
        if features.ndim not in (2, 3) or features.shape[-1] != self.recipe.bins or not features.shape[-2]:
            raise ParameterError(
                f"features must be (frames, {self.recipe.bins}) or (clips, frames, {self.recipe.bins}), with at least "
                f"one frame. Got the shape {features.shape}."
            )
        if features.ndim == 2:
            return self._vectors(features[None])[0]
        step = max(1, BATCH_FRAMES // features.shape[1]) if self.batched else 1
        vectors = np.empty((len(features), self.dimension), np.float32)
        for first in range(0, len(features), step):
            vectors[first : first + step] = self._vectors(features[first : first + step])
        return vectors

    def _vectors(self, batch: Array) -> Array:
        batch = np.ascontiguousarray(batch, np.float32)
        if not np.isfinite(batch).all():
            raise ParameterError("features must be finite. Got NaN or infinity.")
        if self.recipe.remove_mean:
            batch = batch - batch.mean(axis=1, keepdims=True, dtype=float).astype(np.float32)
        if batch.shape[1] < FEWEST_FRAMES:
            batch = np.tile(batch, (1, -(-FEWEST_FRAMES // batch.shape[1]), 1))
        [vectors] = runtime.run(self.file, [self.output], {self.input: batch})
        if vectors.size != len(batch) * self.dimension or not np.isfinite(vectors).all():
            raise self.file.refusal(f"it didn't give {self.dimension} finite numbers for {batch.shape[1]} frames")
        return unit(vectors.reshape(len(batch), -1).astype(np.float32))
