"""From speakers' clips to a model, under any preset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.errors import CorpusError
from qemspeech.speakers.store.model import Draft, SpeakerModel, Speech, preset_named
from qemspeech.speakers.store.names import listed
from qemspeech.speakers.store.self_check import defect_of
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.parallel import Mapper

MIN_FRAMES, MOST_NAMES = 100, 5


def require_enough(settings: Settings, speech: Speech, errors: Sequence[str] = ()) -> None:
    """`errors` are those of the unusable files, which may be why there is too little."""
    require_frames(settings, {name: sum(clip.frames for _, clip in clips) for name, clips in speech.items()}, errors)


def require_frames(settings: Settings, frames: Mapping[str, int], errors: Sequence[str]) -> None:
    needed = max(MIN_FRAMES, preset_named(settings.preset).frames_per_component * settings.fit.components)
    if short := [f"{name} ({_seconds(count)})" for name, count in frames.items() if count < needed]:
        advice = f"A speaker needs at least {_seconds(needed)} here: add recordings."
        raise CorpusError("\n".join([f"Too little speech for {listed(short, MOST_NAMES)}. {advice}", *errors]))


def _seconds(frames: int) -> str:
    """Rounded down, so that too little never shows as enough."""
    return f"{10 * frames // FRAMES_PER_SECOND / 10:.1f} s"


def build(draft: Draft, speech: Speech, run: Mapper) -> SpeakerModel:
    """A new model of `speech`, with the settings and the background of `draft`."""
    speakers, fits = preset_named(draft.settings.preset).learn(draft.settings, speech, run)
    return assemble(replace(draft, speakers=speakers, fits=fits), run)


def assemble(draft: Draft, run: Mapper) -> SpeakerModel:
    """The calibrated and checked model, with its speakers in order of name."""
    speakers = sorted(draft.speakers, key=lambda speaker: (speaker.name.casefold(), speaker.name))
    model = preset_named(draft.settings.preset).assemble(replace(draft, speakers=speakers), run)
    return replace(model, defect=defect_of(model), path=draft.path)
