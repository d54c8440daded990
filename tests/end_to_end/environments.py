"""The Python environments of deploy/requirements that only some tests need."""

import fcntl
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from harness import ROOT

FOLDER = Path(os.environ.get("WAYFIX_VENVS", ROOT / "build/venvs"))
SOURCE = ROOT / "client/python/src"


def unavailable(reason):
    """Skips the test, except in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def locked(name):
    """Keeps two test processes from making the same thing at once."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    with (FOLDER / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def python_of(name):
    with locked(name):
        made = subprocess.run(
            [ROOT / "deploy/scripts/python-env", name], capture_output=True, text=True
        )
    if made.returncode:
        unavailable(f"cannot make the environment {name}: {made.stderr[-500:]}")
    return Path(made.stdout.strip(), "python")
