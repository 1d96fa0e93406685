"""What differs between POSIX and Windows."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no such thing")
windows_only = pytest.mark.skipif(os.name != "nt", reason="needs Windows: `make test-windows`")
as_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as another user")


def link(path, target):
    with suppress(OSError):
        path.symlink_to(target)
    if not path.is_symlink():  # Windows wants a privilege, and Wine only pretends
        pytest.skip("needs symbolic links")


def words_of(line, *, powershell=False):
    """The arguments that a program gets when `line` is typed in bash or cmd, or in PowerShell."""
    command = f'"{sys.executable}" -S -c "import json, sys; print(json.dumps(sys.argv[1:]))" {line}'
    if powershell:
        return json.loads(subprocess.check_output(["pwsh", "-NoProfile", "-Command", f"& {command}"]))
    return json.loads(subprocess.check_output(command, shell=True, executable="bash" if os.name == "posix" else None))
