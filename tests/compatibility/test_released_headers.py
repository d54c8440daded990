"""What was written against a release's C++ headers builds against the installed ones."""

import json
import os
import re
import shlex
import shutil

import headers
import pytest
import stores
from harness import BIN, ROOT, Process

pytestmark = pytest.mark.skipif(
    "WAYFIX_SANITIZED" in os.environ, reason="an outside project cannot link instrumented libraries"
)

# Each header that a release installed, and the types that it defined.
RELEASED = {
    path: types
    for release in stores.RELEASES
    for path, *types in map(str.split, (release / "headers.txt").read_text().splitlines())
}
# Public headers that no release has installed yet.
ADDED = {
    "core/evaluation/errors.h",
    "core/evaluation/trajectory.h",
    "core/localization/earth/earth_placement.h",
    "core/localization/earth/earth_pose.h",
    "core/localization/earth/earth_tracker.h",
    "core/localization/earth/geodesy.h",
    "core/localization/earth/gnss_fix.h",
    "core/scan/wheels.h",
}
# This and sweep_aligner.h each have a wayfix::SweepAlignment, so no program has included both.
APART = "core/registration/filter_registration.h"


def run(*command):
    return Process(*command).wait().stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    run("cmake", "--install", BIN.parent, "--prefix", folder / "staged")
    yield (folder / "staged").rename(folder / "moved")
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def project(prefix):
    """sdk_user, configured outside the repository."""
    folder = shutil.copytree(stores.HERE / "sdk_user", prefix.with_name("project"))
    flags = (f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON")
    log = run("cmake", "-S", folder, "-B", folder / "build", *flags)
    assert run(prefix / "bin/wayfix", "--version") in log
    return folder / "build"


def test_a_program_builds_links_and_runs(prefix, project):
    assert (prefix / "share/wayfix/proto/wayfix/v1/vehicle.proto").exists()
    assert not any(str(ROOT) in path.read_text() for path in prefix.rglob("*.cmake"))
    run("cmake", "--build", project)
    with stores.empty_store("sqlite") as server:
        lines = run(project / "sdk_user", server.start().address).splitlines()
    assert {name: float(value) for name, value in map(str.split, lines)} == pytest.approx(
        {
            **dict.fromkeys(["odometry_x", "map_x", "server_x"], 0.2),
            **dict.fromkeys(["ate_m", "cells_after_reset", "lost_inputs", "sessions_left"], 0),
            **dict.fromkeys(["results", "stored_poses"], 11),
            **dict.fromkeys(["downloaded_share", "maps_left"], 1),
        },
        abs=0.01,
    )


def test_each_header_still_gives_its_types(prefix):
    installed = headers.installed_headers(prefix)
    assert RELEASED.keys() - installed.keys() == set()
    lost = {
        path: set(types) - headers.reachable_types(path, installed)
        for path, types in RELEASED.items()
    }
    assert {path: types for path, types in lost.items() if types} == {}


def test_the_headers_compile_with_their_type_names(prefix, project, tmp_path):
    installed = headers.installed_headers(prefix)
    later = [path for path in RELEASED if APART in headers.reachable(path, installed)]
    command = json.loads((project / "compile_commands.json").read_text())[0]["command"]
    compiler = shlex.split(re.sub(r" -o .*", "", command))
    for paths in (sorted(RELEASED.keys() - later), later):
        lines = [f'#include "{path}"' for path in paths]
        lines += [f"using {name};" for path in paths for name in RELEASED[path]]
        (tmp_path / "all.cc").write_text("\n".join(lines))
        run(*compiler, "-fsyntax-only", tmp_path / "all.cc")


def test_no_new_internals_are_installed(prefix):
    installed = headers.installed_headers(prefix)
    forwarding = [text for path, text in installed.items() if not (ROOT / path).exists()]
    new_homes = set().union(*map(headers.included, forwarding))
    assert installed.keys() - RELEASED.keys() - new_homes - ADDED == set()
