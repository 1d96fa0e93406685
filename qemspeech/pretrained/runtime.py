"""Running a file in ONNX Runtime: one session in each process, opened at first use, with no threads of its own."""

import os
import threading
from typing import Any

from qemspeech.errors import ModelError
from qemspeech.pretrained.catalogue import INSTALL
from qemspeech.pretrained.files import PretrainedFile
from qemspeech.pretrained.graph import with_portable_pooling
from qemspeech.support.arrays import Array

POOLING_MENDED = (1, 29)

_sessions: dict[str, Any] = {}  # by the file's hash
_parents: list[Any] = []
_opening = threading.Lock()


def run(file: PretrainedFile, outputs: list[str], inputs: dict[str, Array]) -> list[Array]:
    opened = session(file)
    try:
        return opened.run(outputs, inputs)
    except Exception as error:  # the runtime's errors share no base class
        raise _failure(file, "run", error) from error


def session(file: PretrainedFile) -> Any:
    with _opening:
        if file.sha256 not in _sessions:
            _sessions[file.sha256] = _open(file)
        return _sessions[file.sha256]


def _open(file: PretrainedFile) -> Any:
    # Otherwise the import starts a thread that reports to the runtime's makers, and that a fork would lose.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except ImportError as error:
        raise ModelError(f"The {file.kind.noun} needs ONNX Runtime, which won't load ({error}). {INSTALL}") from error
    if os.environ["ORT_DISABLE_TELEMETRY"] != "0":
        onnxruntime.disable_telemetry_events()  # Windows' own tracing ignores the variable

    data: bytes | None = file.read()
    if data and tuple(map(int, onnxruntime.__version__.split(".")[:2])) < POOLING_MENDED:
        data = with_portable_pooling(data)
    if data is None:
        raise ModelError(
            f"{file.source}: ONNX Runtime {onnxruntime.__version__} computes this {file.kind.noun}'s pooling wrongly. "
            'With Python 3.11 or later, run: pip install "onnxruntime>=1.29"'
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it keeps a plan for every length of input
    options.log_severity_level = 4  # errors are raised, and needn't be printed too
    try:
        return onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise _failure(file, "open", error) from error


def _failure(file: PretrainedFile, verb: str, error: Exception) -> Exception:
    detail = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, MemoryError) or "bad_alloc" in detail or "Failed to allocate" in detail:
        return MemoryError(detail)
    return file.refusal(f"ONNX Runtime can't {verb} it ({detail})")


def _after_fork() -> None:
    """The parent's threads may have held locks inside its sessions, so a child neither runs nor frees them."""
    global _opening
    _opening = threading.Lock()
    _parents.extend(_sessions.values())
    _sessions.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
