"""The registry of presets. It imports none of them, so that `--help` and the model file can read it."""

from typing import NamedTuple


class Registration(NamedTuple):
    module: str  # which has the `PRESET`
    format_version: int  # of its model files. Releases that read only earlier ones then ask for an upgrade
    for_enrolling: bool = True  # whether `enroll` and `background` offer it for a new model


REGISTRY = {
    "paper": Registration("qemspeech.speakers.presets.paper.preset", 3, for_enrolling=False),
    "robust": Registration("qemspeech.speakers.presets.robust.preset", 3),
    "neural": Registration("qemspeech.speakers.presets.neural.preset", 5),
}
