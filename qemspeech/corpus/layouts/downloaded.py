"""What `download` wrote."""

from pathlib import Path

from qemspeech.corpus import store, voxforge
from qemspeech.corpus.items import Corpus, Item, split_by_count
from qemspeech.errors import CorpusError
from qemspeech.support.advice import remedy
from qemspeech.support.notes import warn
from qemspeech.support.text import nfc


def read(root: Path) -> Corpus | None:
    manifest = store.read_manifest(root / store.FOLDER)
    if manifest is None:
        return None
    language = None if manifest.language == "en" else manifest.language
    download = remedy("download", data_dir=root, speakers=manifest.speakers, language=language)
    if not manifest.complete:
        warn(f"{root}: the download is incomplete. Run {download} again to finish it.")
    items = []
    for submission in manifest.submissions:
        folder = store.submission_folder(root / store.FOLDER, manifest.language, submission)
        clips = store.read_receipt(folder)
        paths = [folder / name for name in sorted(clips or ())]
        if clips is None or not all(path.exists() for path in paths):
            raise CorpusError(f"{folder}: files are missing. Run {download} to restore them.")
        items += submitted(submission, paths)
    return Corpus(root, *split_by_count(items), cache=root / "cache", from_voxforge=True)


def submitted(submission: str, paths: list[Path]) -> list[Item]:
    return [Item(nfc(voxforge.user_of(submission)), path, f"{submission}/{path.name}") for path in paths]
