"""A system that cannot build wayfix is told so at once, and what it can do instead."""

import os

import pytest
from harness import ROOT, Process

UBUNTU_22_04 = {"cmake": "3.22.1-1ubuntu1.22.04.2", "libgrpc++-dev": "1.30.2-3build6"}
DEBIAN_12 = {"cmake": "3.25.1-1", "libgrpc++-dev": "1.51.1-3+b1"}


def expect_advice(process, cause):
    assert process.wait(code=None).returncode != 0
    for words in (cause, "Debian 12", "docker build", "pip install ./client/python"):
        assert words in process.stderr


@pytest.fixture
def system(tmp_path):
    """system(versions) gives an environment in which apt offers those, and nothing is installed."""

    def make(versions):
        offers = " ".join(
            f"{name}) echo '  Candidate: {each}';;" for name, each in versions.items()
        )
        scripts = {
            "dpkg-query": "exit 1",
            "sudo": 'exec "$@"',
            "systemctl": "true",
            "apt-get": f'echo "$@" >>{tmp_path}/apt.log',
            "apt-cache": f"case $2 in {offers} esac",
        }
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        return {"PATH": f"{tmp_path}:{os.environ['PATH']}"}

    return make


@pytest.mark.parametrize(
    ("versions", "cause"),
    [
        (UBUNTU_22_04, "cmake is 3.22.1"),
        (UBUNTU_22_04 | {"cmake": "4.0.2-0kitware1ubuntu22.04.1"}, "libgrpc++-dev is 1.30.2"),
        (DEBIAN_12 | {"libgrpc++-dev": "(none)"}, "libgrpc++-dev is missing"),
    ],
)
def test_make_stops_before_it_installs_anything(system, tmp_path, versions, cause):
    # In another folder, so that it builds nothing in the tree if the check fails to stop it.
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    make = Process("make", "-f", ROOT / "Makefile", "-C", tmp_path, "build", env=system(versions))
    expect_advice(make, cause)
    assert " install " not in (tmp_path / "apt.log").read_text()


def test_debian_12_gets_its_packages(system, tmp_path):
    Process(ROOT / "deploy/scripts/install-packages", "build", env=system(DEBIAN_12)).wait()
    assert " libgrpc++-dev " in (tmp_path / "apt.log").read_text()


def test_an_old_cmake_gives_advice(tmp_path):
    programs = Process(ROOT / "deploy/scripts/python-env", "old-cmake").wait().stdout.strip()
    expect_advice(Process(f"{programs}/cmake", "-S", ROOT, "-B", tmp_path), "CMake 3.22.1")


def test_a_new_cmake_without_grpc_gives_advice(tmp_path):
    """Ubuntu 22.04's gRPC has no files for CMake."""
    hidden = "-DCMAKE_DISABLE_FIND_PACKAGE_gRPC=ON"
    expect_advice(Process("cmake", "-S", ROOT, "-B", tmp_path, hidden), "no gRPC 1.51")
