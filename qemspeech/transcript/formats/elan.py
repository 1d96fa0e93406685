"""ELAN's annotation files (.eaf)."""

import mimetypes
import re
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from qemspeech.errors import CorpusError
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.tiers import from_tiers, to_tiers, warn_of_skipped
from qemspeech.transcript.parts import RecordingFile


def write_eaf(transcript: Transcript) -> str:
    from pympi import Elan

    document, recording = Elan.Eaf(author=""), Path(transcript.recording.path)
    document.remove_tier("default")
    document.header.update(TIME_UNITS="milliseconds")
    if recording.is_absolute():
        kind = "audio/x-wav" if recording.suffix.lower() == ".wav" else mimetypes.guess_type(recording)[0]
        document.add_linked_file(recording.as_uri(), mimetype=kind or "audio/*")
    for name, intervals in to_tiers(transcript).items():
        document.add_tier(name)
        for start, end, text in intervals:
            document.add_annotation(name, round(1000 * start), round(1000 * end), text)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{Elan.to_string(document)}'


def read_eaf(source: str, text: str) -> Transcript:
    """A tier's speaker is its participant, or else its name. pympi reads only from a path, so it can't serve here."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise CorpusError(f"{source}: a damaged ELAN file ({error}). Save it again from ELAN.") from error
    slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    tiers, dependent = [], []
    for tier in root.iter("TIER"):
        name, intervals = tier.get("TIER_ID", ""), []
        if tier.get("PARENT_REF"):
            dependent += [name] if len(tier) else []
            continue
        for each in tier.iter("ALIGNABLE_ANNOTATION"):
            start, end = (slots.get(each.get(key)) or "" for key in ("TIME_SLOT_REF1", "TIME_SLOT_REF2"))
            if not (re.fullmatch(r"\d{1,9}", start) and re.fullmatch(r"\d{1,9}", end)):
                raise CorpusError(f"{source}: an annotation on the tier {name!r} has no times. Align it in ELAN.")
            intervals.append((int(start) / 1000, int(end) / 1000, each.findtext("ANNOTATION_VALUE") or ""))
        tiers.append((name, tier.get("PARTICIPANT", "").strip(), intervals))
    warn_of_skipped(source, dependent)
    address = next((each.get("MEDIA_URL", "") for each in root.iter("MEDIA_DESCRIPTOR")), "")
    path = unquote(re.sub(r"^file:(//)?(/(?=[A-Za-z]:))?", "", address))
    return Transcript(segments=from_tiers(source, tiers), recording=RecordingFile(path))
