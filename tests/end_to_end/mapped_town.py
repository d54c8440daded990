"""A server with the saved map of a simulated town, and visits to it."""

import shutil
from contextlib import closing
from types import SimpleNamespace

import pytest
from harness import Server, read_results, read_tum
from mapping import errors_m, frame_of_map, rms, true_start

SMALL_MAP = "--option=map_cells=50000"  # So that a short drive leaves much of it behind.


@pytest.fixture(scope="session")
def town(simulate, tmp_path_factory):
    """A stopped server's data, with the session "mapper" and its map "town", and a later visit."""
    folder = tmp_path_factory.mktemp("town")
    # A flawless mapper does not drift, so the visitor's errors are those of localization alone.
    mapper = simulate("town", "--duration", 24, "--resolution", 0.35, "--no-imu", "--flaws", 0)
    visit = simulate(
        *("town", "--duration", 8, "--sensor", "spinning32", "--resolution", 0.5, "--rest", 0.3),
        *("--traffic-seed", 7, "--reverse", "--start-offset=-90"),
    )
    with closing(Server(folder / "data").start()) as server:
        server.stream(mapper, "mapper", folder / "poses.tum", SMALL_MAP).wait()
        server.cli("map", "save", "mapper", "town")
        server.kill()  # What is saved needs no orderly end.
    frame = frame_of_map(mapper)
    return SimpleNamespace(
        data=folder / "data",
        mapper=mapper,
        visit=visit,
        frame=frame,
        start=true_start(visit, frame),
    )


@pytest.fixture
def mapped(town, start_server, tmp_path):
    return start_server(data=shutil.copytree(town.data, tmp_path / "data"))


def visit(server, town, folder, vehicle, start, *flags, map_name="town"):
    outputs = folder / f"{vehicle}.tum", "--results", folder / f"{vehicle}.json"
    return server.stream(
        town.visit, vehicle, *outputs, "--in-map", map_name, f"--start-pose={start}", *flags
    )


def states(folder, vehicle):
    return [
        result["estimate"]["localization"]["state"].removeprefix("LOCALIZATION_STATE_")
        for result in read_results(folder / f"{vehicle}.json")
    ]


def expect_locked(town, path, frame):
    poses, truth = read_tum(path), read_tum(town.visit / "truth.tum")
    assert poses[0, 0] - truth[0, 0] <= 2
    assert len(poses) >= 60
    assert rms(errors_m(poses, truth, frame)) <= 0.05
