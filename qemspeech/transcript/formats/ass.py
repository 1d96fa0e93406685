"""Advanced SubStation Alpha (ASS and SSA), which is only read."""

from qemspeech.errors import CorpusError
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.mending import Mender
from qemspeech.transcript.formats.prefixes import find_names
from qemspeech.transcript.parts import Segment, clean_label


def read_ass(source: str, text: str) -> Transcript:
    import pysubs2

    try:
        events = [each for each in pysubs2.SSAFile.from_string(text, format_="ass") if each.is_text]
    except (pysubs2.Pysubs2Error, ValueError, AttributeError, IndexError) as error:
        raise CorpusError(f"{source}: damaged ASS subtitles ({error}). Save them again, or as SRT.") from error
    events.sort(key=lambda event: event.start)  # the format leaves their order open
    spoken = [[(clean_label(event.name), event.plaintext.strip())] for event in events]
    if not any(event.name for event in events):
        spoken = find_names(source, [said for [(_, said)] in spoken])
    mender = Mender(source)
    for number, (event, own) in enumerate(zip(events, spoken, strict=True), 1):
        span = mender.span(f"event {number}", max(event.start, 0) / 1000, max(event.end, 0) / 1000)
        for label, said in own:
            mender.add(f"event {number}", Segment(*span, said, label))
    return Transcript(segments=mender.finish())
