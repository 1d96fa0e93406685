"""From speakers' clips to a model, under any preset."""

from collections.abc import Sequence
from dataclasses import replace

from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.errors import CorpusError
from qemspeech.speakers.presets import preset_named
from qemspeech.speakers.store.model import Draft, SpeakerModel, Speech
from qemspeech.speakers.store.self_check import defect_of
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.parallel import Mapper

MIN_FRAMES = 100


def require_enough(settings: Settings, speech: Speech, errors: Sequence[str] = ()) -> None:
    """`errors` are those of the unusable files, which may be why there is too little."""
    needed = max(MIN_FRAMES, preset_named(settings.preset).frames_per_component * settings.fit.components)
    frames = {name: sum(clip.frames for _, clip in clips) for name, clips in speech.items()}
    if short := [f"{name} ({count / FRAMES_PER_SECOND:.1f} s)" for name, count in frames.items() if count < needed]:
        advice = f"A speaker needs at least {needed / FRAMES_PER_SECOND:.1f} s here: add recordings."
        raise CorpusError("\n".join([f"Too little speech for {', '.join(short)}. {advice}", *errors]))


def build(draft: Draft, speech: Speech, run: Mapper) -> SpeakerModel:
    """A new model of `speech`, with the settings and the background of `draft`."""
    speakers, fits = preset_named(draft.settings.preset).learn(draft.settings, speech, run)
    return assemble(replace(draft, speakers=speakers, fits=fits), run)


def assemble(draft: Draft, run: Mapper) -> SpeakerModel:
    """The calibrated and checked model, with its speakers in order of name."""
    speakers = sorted(draft.speakers, key=lambda speaker: (speaker.name.casefold(), speaker.name))
    model = preset_named(draft.settings.preset).assemble(replace(draft, speakers=speakers), run)
    return replace(model, defect=defect_of(model), path=draft.path)
