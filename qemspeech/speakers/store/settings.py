"""Everything that decides what training produces."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from qemspeech.errors import ParameterError
from qemspeech.mixture.families.covariance import Covariance, covariance_named
from qemspeech.mixture.options import CLASSICAL, FitOptions, require_choice, require_number

FIT_NAMES = frozenset(each.name for each in fields(FitOptions))
PAPER_FIT, PAPER_FEATURES = FitOptions(), ("paper", "librosa")


@dataclass(frozen=True, kw_only=True)
class Settings:
    preset: str
    features: str
    fit: FitOptions
    covariance: str = "diag"
    beta: float = 1.0
    seed: int = 0
    encoder: dict[str, Any] | None = None  # a pretrained one's identity and recipe
    encoder_source: str | None = field(default=None, compare=False)  # where it is for this run, which isn't stored

    def __post_init__(self) -> None:
        if self.preset == "paper":
            require_choice("features", self.features, PAPER_FEATURES)
        elif self.features != self.preset:
            raise ParameterError(f"The {self.preset} preset has its own front end: --features is for --preset paper.")
        require_number("seed", self.seed, 0, whole=True)
        if self.fit.rows != PAPER_FIT.rows and self.fit.noise != "subsample":
            raise ParameterError("rows is the size of a subsample, so it needs --noise subsample.")
        self.covariance_type()

    @classmethod
    def make(
        cls, preset: str = "paper", defaults: FitOptions = PAPER_FIT, *, classical: bool = False, **options: Any
    ) -> Settings:
        """The `defaults` with `options` in their place. `classical` turns noise and thresholds off."""
        if unknown := options.keys() - FIT_NAMES - {"features", "covariance", "beta", "seed", "encoder"}:
            raise ParameterError(f"Unknown training options: {', '.join(sorted(unknown))}.")
        if classical and (clash := [name for name in CLASSICAL if options.get(name)]):
            raise ParameterError(f"classical turns noise and thresholds off, so it can't go with {clash[0]}.")
        fit = {name: options.pop(name) for name in FIT_NAMES & options.keys()} | (CLASSICAL if classical else {})
        options.setdefault("features", preset)
        return cls(preset=preset, fit=replace(defaults, **fit), **options)

    def with_options(self, **options: Any) -> Settings:
        return self.make(**(self.as_dict() | options))

    def as_dict(self) -> dict[str, Any]:
        """Flat, under the names that `make` takes."""
        values = asdict(self)
        fit, _ = values.pop("fit"), values.pop("encoder_source")
        if not self.encoder:
            del values["encoder"]
        if not fit["trim"]:
            del fit["trim"]  # releases from before trimming can't open a model whose settings name it
        return {name: value.item() if hasattr(value, "item") else value for name, value in (values | fit).items()}

    def shares_speech_with(self, other: Settings) -> bool:
        """Whether speech that was stored under either can stand in a model of the other."""
        first, second = ((each.encoder or {}) | {"source": each.features} for each in (self, other))
        return first == second

    def covariance_type(self) -> Covariance:
        return covariance_named(self.covariance, self.beta)
