import gzip

import numpy as np
import pytest

from qemspeech.support.file_kinds import is_recording, might_be_recording

NOISE = np.random.default_rng(0).bytes(4000)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("film.AVI", NOISE, "recording"),
        ("call.ul", NOISE, "recording"),
        ("silence.al", b"U" * 4000, "recording"),
        ("broadcast.ts", (b"G" + NOISE[:187]) * 20, "recording"),
        ("dictation.ds2", b"\x03ds2" + NOISE, "perhaps"),
        ("samples.raw", NOISE, "perhaps"),
        ("no extension", NOISE, "perhaps"),
        ("program.ts", b"let x = 1;\n" * 400, "other"),
        ("program.al", b"sub x { 1 }\n" * 400, "other"),
        ("README", "Grüße aus Köln\n".encode("latin-1") * 400, "other"),
        ("notes.txt", "Grüße aus Köln\n".encode("utf-16") * 400, "other"),
        ("cover", b"\xff\xd8\xff\xe0" + NOISE, "other"),
        ("consent.pdf", b"%PDF-1.7" + NOISE, "other"),
        ("model.npz", b"PK\x03\x04" + NOISE, "other"),
        ("all.tgz", gzip.compress(NOISE), "other"),
        ("Thumbs.db", NOISE, "other"),
        ("done", b"", "other"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_in_a_folder_are_told_apart(name, content, kind, tmp_path):
    path = tmp_path / name
    path.write_bytes(content)
    assert (is_recording(path), might_be_recording(path)) == (kind == "recording", kind == "perhaps")
