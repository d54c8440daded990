"""Whole-drive snapshots, saved maps and localization, through the real programs."""

import sqlite3
import threading
from contextlib import closing

import numpy as np
from cluster import Postgres
from harness import KITTI_FLAGS, read_results, read_tum, wait_for, wayfix
from mapped_town import SMALL_MAP, expect_locked, states, visit
from mapping import errors_m, read_cloud, rms, rough, write_ply
from raw_api import Api, Code, fails
from wayfix.v1 import maps_pb2, maps_pb2_grpc


def fetch(server, path, *command):
    server.cli("map", *command, "--out", path)
    return read_cloud(path)


def names(server):
    return [each["name"] for each in server.cli("map", "list", "--json").json()["maps"]]


def stored_rows(server, table):
    (path,) = server.data.glob("*.db")
    with closing(sqlite3.connect(path, timeout=60)) as store:
        return store.execute(f"SELECT COUNT(*) FROM {table}").fetchone()[0]


def test_a_snapshot_covers_the_whole_drive_and_takes_a_resolution_and_a_box(mapped, tmp_path):
    whole = fetch(mapped, tmp_path / "whole.pcd", "get", "mapper")
    working = fetch(mapped, tmp_path / "working.ply", "get", "mapper", "--working")
    assert (whole[:, 0] < 0).sum() > 1000 + 10 * (working[:, 0] < 0).sum()
    assert whole[:, 3].std() > 0
    saved = fetch(mapped, tmp_path / "saved.ply", "download", "town")
    assert np.abs(saved - whole).max() < 0.001

    part = fetch(
        mapped, tmp_path / "part.pcd", "get", "mapper", "--resolution=3", "--box=0 -9 -9 50 40 99"
    )
    inside = whole[((whole[:, :3] >= [0, -9, -9]) & (whole[:, :3] <= [50, 40, 99])).all(axis=1)]
    assert len(part) == len(np.unique(np.floor(inside[:, :3] / 3), axis=0))


def test_the_map_is_the_same_after_a_kill_and_snapshots_change_no_pose(town, mapped, tmp_path):
    results = tmp_path / "results.json"
    flags = "--results", results, "--rate", 8, "--buffer-mb", 2, SMALL_MAP
    stream = mapped.stream(town.mapper, "again", tmp_path / "again.tum", *flags)
    for scans in (120, 200):
        wait_for(lambda scans=scans: len(read_results(results)) >= scans, "progress")
        assert len(fetch(mapped, tmp_path / "live.pcd", "get", "again")) > 10_000
        mapped.kill()
        mapped.start()
    stream.wait()
    assert (tmp_path / "again.tum").read_text() == (town.data.parent / "poses.tum").read_text()
    again, once = (fetch(mapped, tmp_path / f"{v}.pcd", "get", v) for v in ("again", "mapper"))
    assert np.allclose(np.sort(again, axis=0), np.sort(once, axis=0), atol=0.001)


def test_a_visitor_gets_both_poses_and_the_same_ones_after_a_kill(town, mapped, tmp_path):
    visit(mapped, town, tmp_path, "calm", rough(town.start)).wait()
    expect_locked(town, tmp_path / "calm.tum", town.frame)
    assert set(states(tmp_path, "calm")[20:]) == {"LOCALIZED"}
    # The odometry pose is the one that the vehicle gets without a map.
    mapped.stream(town.visit, "alone", tmp_path / "alone.tum").wait()
    mapped.cli("trajectory", "calm", "--odometry", "--out", tmp_path / "odometry.tum")
    assert np.allclose(
        read_tum(tmp_path / "odometry.tum"), read_tum(tmp_path / "alone.tum"), 0, 1e-6
    )

    stream = visit(mapped, town, tmp_path, "hit", rough(town.start), "--rate", 3, "--buffer-mb", 1)
    wait_for(lambda: len(states(tmp_path, "hit")) >= 40, "progress")
    mapped.kill()
    mapped.start()
    stream.wait()
    assert (tmp_path / "hit.tum").read_text() == (tmp_path / "calm.tum").read_text()


def test_a_map_in_use_cannot_be_deleted(town, mapped, tmp_path):
    parked = Api(mapped.address).open("car", config={"map_name": "town"})
    assert "in use by 'car'" in mapped.cli("map", "delete", "town", code=1).stderr
    parked.finish()
    mapped.cli("map", "delete", "town")
    late = visit(mapped, town, tmp_path, "late", rough(town.start)).wait(1)
    assert "no map called 'town'" in late.stderr
    assert names(mapped) == []


def test_a_vehicle_localizes_in_an_upload_at_utm_coordinates(town, mapped, tmp_path):
    points = fetch(mapped, tmp_path / "town.pcd", "download", "town")
    utm = np.eye(4)
    utm[:3, 3] = [456_789.123, 5_432_109.876, 115]
    points[:, :3] += utm[:3, 3]
    mapped.cli("map", "upload", write_ply(tmp_path / "survey.ply", points), "survey")
    back = fetch(mapped, tmp_path / "back.pcd", "download", "survey")
    assert np.abs(np.sort(back, axis=0) - np.sort(points, axis=0)).max() < 0.001

    visit(mapped, town, tmp_path, "car", rough(utm @ town.start), map_name="survey").wait()
    expect_locked(town, tmp_path / "car.tum", utm @ town.frame)
    thin = mapped.cli("map", "upload", tmp_path / "back.pcd", "thin", "--resolution=2", "--json")
    assert int(thin.json()["point_count"]) < len(points) / 5
    assert names(mapped) == ["survey", "thin", "town"]


def test_bad_uploads_name_their_cause_and_leave_nothing_even_after_a_kill(start_server, tmp_path):
    server = start_server(env={"WAYFIX_SERVER_LIMITS_MAX_MAP_POINTS": "700000"})
    points = np.random.default_rng(1).uniform(0, 50, (700_001, 4))
    large, small = write_ply(tmp_path / "a.ply", points), write_ply(tmp_path / "b.ply", points[:99])
    (tmp_path / "cut.ply").write_bytes(small.read_bytes()[:-5])
    for command, words in [
        (("upload", large, "a"), "max_map_points"),
        (("upload", tmp_path / "cut.ply", "a"), "cut.ply"),
        (("upload", small, "../a"), "cannot name a map"),
        (("save", "nobody", "a"), "nobody"),
        (("download", "a", "--out", tmp_path / "a.pcd"), "no map called 'a'"),
        (("delete", "a"), "no map called 'a'"),
    ]:
        assert words in server.cli("map", *command, code=1).stderr
    assert not (tmp_path / "a.pcd").exists()
    assert server.metric("wayfix_refusals_total", reason="limits.max_map_points") == 1

    def stall(end):
        chunk = {"points": points[:60_000].astype("<f4").tobytes()}
        for _ in range(10):
            yield maps_pb2.UploadMapRequest(name="a", point_count=700_000, chunk=chunk)
        end.wait()

    for ending in ("cancel", "kill"):
        end = threading.Event()
        upload = maps_pb2_grpc.MapServiceStub(Api(server.address).channel).UploadMap.future(
            stall(end)
        )
        try:
            wait_for(lambda: stored_rows(server, "tiles") > 0, "part of the upload")
            if ending == "kill":
                server.kill()
                server.start()
            else:
                upload.cancel()
                wait_for(lambda: stored_rows(server, "tiles") == 0, "its removal")
        finally:
            end.set()
        assert names(server) == []
    server.cli("map", "upload", small, "a")
    assert "already a map" in server.cli("map", "upload", small, "a", code=1).stderr


def test_maps_follow_the_access_rules(mapped, tmp_path, spawn):
    def token(name, *role):
        command = mapped.process.command[0], "token", "create", name, "--data", mapped.data
        return spawn(*command, "--role", *role).wait().stdout.strip()

    viewer, car = token("v", "viewer"), token("c", "vehicle", "--vehicle", "mapper")
    wait_for(lambda: mapped.cli("map", "list", code=None).returncode == 1, "tokens to turn on")
    upload = maps_pb2_grpc.MapServiceStub(Api(mapped.address).channel).UploadMap
    with fails(Code.UNAUTHENTICATED):
        upload(iter([maps_pb2.UploadMapRequest(name="a", point_count=1)]))
    mapped.cli("map", "list", "--token", car, code=1)
    mapped.client_flags = ["--token", viewer]
    fetch(mapped, tmp_path / "town.pcd", "download", "town")
    for command in (
        ("delete", "town"),
        ("save", "mapper", "b"),
        ("upload", tmp_path / "town.pcd", "b"),
    ):
        assert "administrator" in mapped.cli("map", *command, code=1).stderr
    assert names(mapped) == ["town"]


def test_the_even_scans_of_a_real_drive_localize_the_odd_ones(real_data, server, tmp_path):
    drive = real_data("kitti-raw-0013")
    scans, times = sorted((drive / "scans").iterdir()), (drive / "times.txt").read_text().split()
    for first, name in enumerate(["even", "odd"]):
        (tmp_path / name / "scans").mkdir(parents=True)
        (tmp_path / name / "times.txt").write_text("\n".join(times[first::2]))
        for scan in scans[first::2]:
            (tmp_path / name / "scans" / scan.name).symlink_to(scan)
    wayfix("run", drive, "--out", tmp_path / "all.tum", *KITTI_FLAGS)
    reference = read_tum(tmp_path / "all.tum")
    server.stream(tmp_path / "even", "mapper", tmp_path / "even.tum", *KITTI_FLAGS).wait()
    server.cli("map", "save", "mapper", "even")

    start = np.eye(4)
    start[:3, 3] = reference[1, 1:4]
    flags = "--in-map", "even", f"--start-pose={rough(start)}", *KITTI_FLAGS
    server.stream(tmp_path / "odd", "car", tmp_path / "odd.tum", *flags).wait()
    poses = read_tum(tmp_path / "odd.tum")
    assert poses[0, 0] - reference[1, 0] <= 2
    assert len(poses) >= 62
    assert rms(errors_m(poses, reference, np.eye(4))) <= 0.05


def test_replicas_share_maps_and_protect_one_that_another_uses(town, start_server, tmp_path):
    with closing(Postgres()) as postgres:
        first, second = (start_server("--store", postgres.url) for _ in range(2))
        first.stream(town.mapper, "mapper", tmp_path / "mapper.tum", SMALL_MAP).wait()
        second.cli("map", "save", "mapper", "town")
        saved = fetch(first, tmp_path / "saved.pcd", "download", "town")
        assert np.abs(saved - fetch(second, tmp_path / "got.pcd", "get", "mapper")).max() < 0.001
        visit(first, town, tmp_path, "car", rough(town.start)).wait()
        expect_locked(town, tmp_path / "car.tum", town.frame)

        parked = Api(first.address).open("parked", config={"map_name": "town"})
        assert "in use by 'parked'" in second.cli("map", "delete", "town", code=1).stderr
        parked.finish()
        second.cli("map", "delete", "town")
        assert names(first) == []
