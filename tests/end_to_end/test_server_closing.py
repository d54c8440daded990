"""Loop closure in the server. `wayfix run`, which test_closing.py judges, is the reference."""

from types import SimpleNamespace

import bags
import numpy as np
import pytest
from harness import read_tum, wait_for, wayfix
from mapping import read_cloud
from raw_api import Api, Code, fails
from scipy.spatial import KDTree
from wayfix import Fleet, Vehicle
from wayfix.v1 import events_pb2

LAP = ("town", "--duration", 75, "--speed", 15, "--sensor", "spinning16", "--resolution", 0.25)


@pytest.fixture(scope="module")
def lap(simulate, tmp_path_factory):
    folder, recording = tmp_path_factory.mktemp("lap"), simulate(*LAP)
    files = {"out": "poses.tum", "closed-out": "closed.tum", "map-out": "map.pcd"}
    wayfix("run", recording, *(f"--{flag}={folder / name}" for flag, name in files.items()))
    return SimpleNamespace(
        stream=[recording, "car", folder / "streamed.tum", "--uplink", "full"],
        recording=recording,
        poses=read_tum(folder / "poses.tum"),
        closed=read_tum(folder / "closed.tum"),
        map=read_cloud(folder / "map.pcd")[:, :3],
    )


def closed_poses(server, tmp_path, *flags):
    server.cli("trajectory", "car", "--closed", *flags, "--out", tmp_path / "closed.tum")
    return read_tum(tmp_path / "closed.tum")


def fetch(server, tmp_path, *command):
    server.cli("map", *command, "--out", tmp_path / "got.pcd")
    return read_cloud(tmp_path / "got.pcd")[:, :3]


def closure_events(api):
    return [each for each in api.events("car") if each.kind == events_pb2.EVENT_KIND_LOOP_CLOSED]


def test_the_closed_drive_is_that_of_run_also_after_crashes(
    start_server, store_flags, lap, tmp_path
):
    server = start_server(*store_flags)
    client = server.stream(*lap.stream, "--buffer-mb", 4)
    for _ in range(3):
        wait_for(lambda: server.metric("wayfix_scans_total") >= 150, "progress")
        server.kill()
        server.start()
    client.wait()
    api = Api(server.address)
    events = wait_for(lambda: closure_events(api), "the background search")
    assert server.metric("wayfix_loop_closures_total") >= len(events)
    assert len({each.sequence for each in events}) == len(events)
    assert events[0].pose == next(
        p.pose for p in api.trajectory("car", 0) if p.sequence == events[0].sequence
    )

    assert np.array_equal(read_tum(lap.stream[2]), lap.poses)
    assert np.abs(lap.closed - lap.poses).max() > 0.2
    assert np.array_equal(closed_poses(server, tmp_path), lap.closed)
    api.drive("car", scans=1)
    server.kill()
    server = start_server(*store_flags, data=server.data)  # With PostgreSQL, another replica.
    assert np.array_equal(closed_poses(server, tmp_path, "--drive", 1), lap.closed)

    closed = fetch(server, tmp_path, "get", "car", "--drive", 1, "--closed")
    assert len(closed) == len(lap.map)
    assert KDTree(lap.map).query(closed)[0].max() < 0.001
    assert "Loop closures" in server.cli("map", "save", "car", "closed", "--drive", 1).stderr
    assert np.array_equal(fetch(server, tmp_path, "download", "closed"), closed)
    server.cli("map", "save", "car", "raw", "--drive", 1, "--odometry")
    raw = fetch(server, tmp_path, "get", "car", "--drive", 1)
    assert np.array_equal(fetch(server, tmp_path, "download", "raw"), raw)


def test_a_drive_that_goes_on_is_closed_up_to_its_last_scan(server, lap, tmp_path):
    scans = bags.read_drive(lap.recording)[0]
    with Fleet(server.address) as fleet, Vehicle("car", server.address) as vehicle:

        def drive(part):
            return [vehicle.add_scan(bags.xyz(points), stamp_ns) for stamp_ns, points in part][
                -1
            ].result()

        drive(scans[:100])
        early = fleet.trajectory("car", closed=True)
        assert early.closures == 0
        assert np.array_equal(early.poses, fleet.trajectory("car").poses)
        api = Api(server.address)
        page = api.call("GetTrajectory", vehicle_id="car", closed=True, page_size=10)
        drive(scans[100:])
        with fails(Code.ABORTED, "begin again"):
            api.call(
                "GetTrajectory", vehicle_id="car", closed=True, page_token=page.next_page_token
            )

        live, points = fleet.trajectory("car", closed=True), fleet.map_snapshot("car", closed=True)
        assert live.closures > 0
        assert len(live.poses) == len(scans)
        vehicle.reset([0, 0, 500, 0, 0, 0, 1])
        drive(scans[:3])
        later = fleet.trajectory("car", closed=True)
        assert np.array_equal(later.poses[:-3], live.poses)
        assert np.array_equal(later.poses[-3:], fleet.trajectory("car").poses[-3:])
        assert np.array_equal(fleet.map_snapshot("car", closed=True, segment=1), points)
        assert fleet.map_snapshot("car", closed=True)[:, 2].min() > 400
    assert (
        server.get("/api/v1/sessions/car/trajectory.tum?closed=true")[1].count("\n")
        == len(scans) + 3
    )


def test_a_drive_without_submaps_says_so(server, drive, tmp_path):
    server.stream(drive, "mapper", tmp_path / "poses.tum").wait()
    assert server.cli("map", "save", "mapper", "town").stderr == ""
    server.stream(drive, "car", tmp_path / "poses.tum", "--in-map", "town").wait()
    for command in (("trajectory",), ("map", "get")):
        said = server.cli(*command, "car", "--closed", "--out", tmp_path / "out.pcd").stderr
        assert "no loop is closed: a drive in a saved map" in said
    refused = server.cli(
        "map", "get", "car", "--closed", "--working", "--out", tmp_path / "out.pcd", code=1
    )
    assert "cannot be closed" in refused.stderr
