"""What is known of VoxForge: where it lives, how it names things, and the default 38 submissions."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from qemspeech.errors import ParameterError
from qemspeech.support.notes import warn

HOSTS = ("https://repository.voxforge1.org", "http://www.repository.voxforge1.org")
PAPER_KNOWN = 34  # the paper doesn't name its other four speakers
AUDIO_FOLDERS = ("wav", "flac")

_LANGUAGE_CODES = {"english": "en", "speechcorpus": "en", "dutch": "nl", "russian": "ru"}
_LANGUAGE_FOLDERS = {"en": "SpeechCorpus", "nl": "Dutch", "ru": "Russian"}
# A user name, perhaps a prompt set, then a date in one of several styles, then anything.
_DATED = re.compile(r"(.+?)(?:-(?:ar|cc|rp|vf\d+))?-(?:\d{6,9}|\d{4}-\d\d-\d\d)(?!\d).*")


def language_code(language: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{2,}([-_][A-Za-z]+)?", language):
        raise ParameterError(f"{language!r} is not a language. Give a code such as en, de or fr.")
    return _LANGUAGE_CODES.get(language.lower(), language.lower())


def server_urls(language: str) -> list[str]:
    folder = _LANGUAGE_FOLDERS.get(language, language)
    return [f"{host}/downloads/{folder}/Trunk/Audio/Main/16kHz_16bit/" for host in HOSTS]


def is_dated(submission: str) -> bool:
    return _DATED.fullmatch(submission) is not None


def user_of(submission: str) -> str:
    match = _DATED.fullmatch(submission)
    return match[1] if match else submission


def is_anonymous(submission: str) -> bool:
    """Anyone who wasn't logged in has this name, so it says nothing of who is speaking."""
    return user_of(submission).lower() == "anonymous"


def one_per_user(submissions: Iterable[str]) -> list[str]:
    """Each named user's first submission, in the order of the alphabet."""
    first: dict[str, str] = {}
    for submission in sorted(submissions):
        if not is_anonymous(submission):
            first.setdefault(user_of(submission), submission)
    return [first[user] for user in sorted(first, key=lambda user: (user.casefold(), user))]


@cache
def pinned_hashes() -> dict[str, str]:
    """The SHA-256 of each default clip, by "submission/clip"."""
    lines = Path(__file__).with_name("paper38.sha256").read_text(encoding="utf-8").splitlines()
    return {label: digest for digest, label in (line.split() for line in lines if not line.startswith("#"))}


def default_submissions() -> list[str]:
    return list(dict.fromkeys(submission_of(label) for label in pinned_hashes()))


def submission_of(label: str) -> str:
    return label.partition("/")[0]


def checked_hashes(hashes: Mapping[str, str], *, whole: bool = True) -> list[str]:
    """Warn of, and return, the clips of default submissions that differ from the pinned ones.

    Where `hashes` holds `whole` submissions, a clip that it lacks counts too.
    """
    pinned = pinned_hashes()
    shared = set(map(submission_of, hashes)) & set(default_submissions())
    labels = (label for label in {*hashes, *(pinned if whole else ())} if submission_of(label) in shared)
    mismatches = sorted(label for label in labels if pinned.get(label) != hashes.get(label))
    if mismatches:
        warn(
            f"SHA-256 mismatch: {', '.join(mismatches[:10])} ({len(mismatches)} in all). The pinned hashes "
            "come from a second-hand copy of VoxForge, so yours may be right; results may differ a little "
            "from the published ones, and they record this."
        )
    return mismatches
