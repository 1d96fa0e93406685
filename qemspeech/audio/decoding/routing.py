"""Choosing the reader for each part of a file, and judging what was lost."""

from contextlib import suppress
from itertools import groupby

from qemspeech.audio.decoding import tags
from qemspeech.audio.decoding.assembly import Assembly
from qemspeech.audio.decoding.callbacks import Window
from qemspeech.audio.decoding.links import first_start, links_of, misleads_sndfile
from qemspeech.audio.decoding.readers import Findings, Undecodable, read_plain_wave, read_with_sndfile
from qemspeech.audio.decoding.recording import Gap
from qemspeech.audio.decoding.wave import is_followed_by_another, locate_samples
from qemspeech.errors import AudioError
from qemspeech.support import file_kinds as formats

TRIFLE_SHARE, TRIFLE_SECONDS = 0.02, (0.2, 1.0)  # a loss under this share, kept within these bounds, isn't reported


def read_file(file: Window, suffix: str, assembly: Assembly, found: Findings) -> None:
    """Add the file's sound to `assembly`, and its gaps and warnings to `found`. `suffix` is that of its name."""
    head = file.read_at(0, formats.HEAD_BYTES)
    if not head:
        raise AudioError("the file is empty. Record or copy it again.")
    if formats.is_web_page(head):
        raise AudioError("this is a web page (HTML), not audio. Download the recording itself.")
    if head.startswith(tags.SIGNATURES):
        start = tags.after_tags(file)
        following = file.read_at(start, 2**16).lstrip(b"\0")
        # An MP3 keeps its tags, which may tell FFmpeg what to trim.
        if formats.has_audio_header(following) or formats.is_adts(following):
            file = file.part(min(start + 2**16, file.size) - len(following), file.size)
            head = following[: formats.HEAD_BYTES]
    if suffix in formats.RESUMABLE and not formats.has_audio_header(head) and (start := first_start(file)):
        file = file.part(start, file.size)
        head = file.read_at(0, formats.HEAD_BYTES)
    if formats.has_audio_header(head) or formats.is_text(head):
        suffix = ""  # the content says what it is
    if suffix in formats.HEADERLESS or head.startswith(b"#!AMR"):  # any bytes at all would be taken for sound
        file = file.part(0, tags.before_tags(file))
    _read_links(links_of(file, head), suffix, assembly, found)
    lost, kept = sum(gap.seconds for gap in found.gaps), assembly.seconds
    if lost > kept and found.spoilt_bytes > file.size / 2:
        raise AudioError(
            f"mostly damaged: only {kept:.1f} s of about {kept + lost:.1f} s can be decoded. "
            "Copy or export it again from the original."
        )
    if lost > min(max(TRIFLE_SHARE * kept, TRIFLE_SECONDS[0]), TRIFLE_SECONDS[1]):
        found.notes.append(
            f"about {lost:.1f} s of sound is missing or damaged, and the other {kept:.1f} s was read. "
            "If there is a better copy, use that."
        )
    found.gaps = _in_order(found.gaps + found.waits)


def _in_order(gaps: list[Gap]) -> list[Gap]:
    """One gap for each place."""
    places = groupby(sorted(gaps), key=lambda gap: gap.at)
    return [Gap(at, sum(gap.seconds for gap in together)) for at, together in places]


def _read_links(links: list[Window], suffix: str, assembly: Assembly, found: Findings) -> None:
    failures, unread = [], []
    for link in links:
        start = assembly.seconds
        try:
            part = _read_link(link, suffix, assembly)
        except Undecodable as error:
            failures.append(error)
            unread.append((start, link.size))
            continue
        found.gaps += [Gap(start + at, seconds) for at, seconds in part.gaps]
        found.waits += [Gap(start + at, seconds) for at, seconds in part.waits]
        found.spoilt_bytes += part.spoilt_bytes
        found.notes += [note for note in part.notes if note not in found.notes]
    size, unread_size = sum(link.size for link in links), sum(size for _, size in unread)
    if len(failures) == len(links):
        raise AudioError(
            f"not audio in a supported format, or damaged ({size} bytes; {failures[0]}). Export it as WAV or FLAC."
        ) from failures[0]
    seconds_a_byte = assembly.seconds / (size - unread_size)
    found.gaps += [Gap(at, length * seconds_a_byte) for at, length in unread]
    found.spoilt_bytes += unread_size


def _read_link(link: Window, suffix: str, assembly: Assembly) -> Findings:
    head, found = link.read_at(0, formats.HEAD_BYTES), Findings()
    wave = locate_samples(link) if formats.is_wave(head) else None
    if wave and is_followed_by_another(link, wave):
        found.notes.append("a second WAV file follows the first, and was not read. Join them with an audio editor.")
    if wave and wave.is_plain:
        assembly.add(read_plain_wave(link, wave, found))
        return found
    if formats.suits_sndfile(head) and not misleads_sndfile(link, head):
        # PyAV knows more codecs and gets past damage, and has its turn below.
        with suppress(Undecodable):
            assembly.add(read_with_sndfile(link, wave, found))
            return found
    from qemspeech.audio.decoding.ffmpeg import read_with_av

    if wave:
        before = assembly.seconds
        assembly.add(read_with_av(link.part(0, wave.start + wave.length), found, None, {"ignore_length": "1"}))
        found.compare_lengths(wave.promised, wave.length, assembly.seconds - before)
        return found
    demuxer, rate = formats.HEADERLESS.get(suffix, (None, None))
    try:
        assembly.add(read_with_av(link, found, demuxer, {"sample_rate": str(rate)} if rate else {}))
    except Undecodable:
        if suffix not in formats.RESUMABLE:
            raise
        assembly.add(read_with_av(link, found, formats.RESUMABLE[suffix], {}))
    return found
