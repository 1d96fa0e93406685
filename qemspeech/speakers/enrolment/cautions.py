"""What to warn of once voices have gone into a model."""

import warnings

from qemspeech.errors import QemSpeechWarning
from qemspeech.speakers.fitting import emptied_warning
from qemspeech.speakers.store.model import ENOUGH_SECONDS, SpeakerModel, Speech
from qemspeech.speakers.store.names import listed
from qemspeech.support.advice import remedy
from qemspeech.support.console import printable
from qemspeech.support.notes import report
from qemspeech.support.parallel import workers
from qemspeech.support.text import nfc


def warn_of_contents(model: SpeakerModel, speech: Speech, jobs: int | None) -> None:
    """Name each new clip that isn't speech, or holds several people."""
    if not model.preset.makes_vectors:
        return
    from qemspeech.speakers.scoring.scorer import VectorScorer  # which the paper's run needn't wait for

    if not isinstance(model.scorer, VectorScorer):
        return
    new = [(name, label, clip) for name, clips in speech.items() for label, clip in clips]
    with workers(jobs) as run:
        noticed = list(run(model.scorer.notice, [clip for *_, clip in new]))
    for (name, label, clip), scored in zip(new, noticed, strict=True):
        if not scored.is_speech or scored.several_people:
            records = model.clips_of(name)
            stored = [each.label for each in records if each.fingerprint == clip.fingerprint]
            removal = remedy("remove", name, clip=stored if len(stored) < len(records) else None, model=model.path)
            report(label, scored.notes(f"If so, take it out with {removal}, and enrol a part with one person."))


def warn_of_limits(model: SpeakerModel, changed: Speech) -> None:
    names = set(map(nfc, changed))
    own_fits = [fit for fit in model.fits if nfc(fit.name) in names or model.preset.makes_vectors]
    for message in model.defect, *model.label_warnings, model.too_few_speakers(), emptied_warning(own_fits):
        if message:
            warn(message)
    brief = [each for each in model.speakers if nfc(each.name) in names and each.seconds < ENOUGH_SECONDS]
    if brief:
        shown = listed([f"{each.name} ({each.seconds:.1f} s)" for each in brief])
        warn(f"Too few seconds of speech to judge strangers well: {shown}. Give at least {ENOUGH_SECONDS} s.")
    narrow = [each.name for each in model.speakers if each.narrowband]
    if 0 < len(narrow) < len(model.speakers):
        warn(f"Only some speakers have 8 kHz (narrowband) audio: {listed(narrow)}. Expect more mistakes.")


def warn(message: str) -> None:
    warnings.warn(printable(message), QemSpeechWarning, stacklevel=4)
