"""The Python package on Python 3.8, with the oldest versions of its dependencies."""

import sys
from pathlib import Path

import bags
import numpy as np
import pytest
from environments import SOURCE, python_of
from harness import Process


@pytest.fixture(scope="session")
def python():
    return python_of("oldest")


def test_no_line_needs_a_newer_python(python):
    """Running the package does not reach every line."""
    flags = ["--target=3.8-", "--violations", "--processes=1", "--no-tips"]
    found = Process(python.with_name("vermin"), *flags, SOURCE).wait(None)
    assert found.returncode == 0, found.stdout


def test_it_installs_and_gives_the_same_poses(python, server, drive, tmp_path):
    offline = ["--no-index", "--no-build-isolation"]  # So the dependencies must be met as they are.
    Process(python, "-m", "pip", "install", *offline, "--prefix", tmp_path, SOURCE.parent).wait()
    installed = {"PYTHONPATH": str(tmp_path / "lib/python3.8/site-packages")}
    assert "ros1" in Process(tmp_path / "bin/wayfix-bridge", "--help", env=installed).wait().stdout

    scans = {str(stamp): np.array(points.tolist()) for stamp, points in bags.read_scans(drive)[:12]}
    np.savez(tmp_path / "scans.npz", **scans)
    user = [
        Path(__file__).with_name("oldest_python_user.py"),
        server.address,
        tmp_path / "scans.npz",
    ]
    old = Process(python, *user, env=installed).wait().json()
    new = Process(sys.executable, *user, env={"PYTHONPATH": str(SOURCE)}).wait().json()
    assert (old["version"], Path(old["package"]).is_relative_to(tmp_path)) == ([3, 8], True)
    assert old["poses"][-1][0][3] > 0.7
    for key in ("poses", "states", "map_points"):
        assert old[key] == new[key]
