"""Earlier drives, events, and the store's size."""

import json
import resource
import shutil
from datetime import datetime, timezone

import numpy as np
import pytest
from harness import read_results, read_tum, wait_for
from mapping import read_cloud
from raw_api import Api, Code, chunk, fails, full, imu
from scipy.spatial import KDTree
from wayfix.v1 import events_pb2, session_pb2


def kinds(events):
    return [events_pb2.EventKind.Name(each.kind)[len("EVENT_KIND_") :].lower() for each in events]


def events_up_to(api, vehicle, last):
    return wait_for(lambda: kinds(found := api.events(vehicle))[-1:] == [last] and found, last)


def size_on_disk(server):
    return sum(path.stat().st_size for path in server.data.iterdir())


def test_a_drive_that_a_reboot_cut_off_reads_back_byte_for_byte(start_server, store_flags):
    server = start_server(*store_flags, "--checkpoint-interval", "1000h")
    api = Api(server.address)
    first = api.open("car").scans(range(12))
    poses, points, totals = api.trajectory("car"), api.map_points("car"), api.session("car").totals

    # The old stream is still open, as after a loss of power, and no checkpoint covers it.
    second = api.drive("car", scans=3)
    for _ in range(2):
        assert api.drives("car") == [1, 2]
        assert api.trajectory("car", drive=1) == poses
        assert api.map_points("car", drive=1).tobytes() == points.tobytes()
        earlier = api.call("GetSession", vehicle_id="car", drive=1).session
        assert (earlier.totals, earlier.state) == (totals, session_pb2.SESSION_STATE_DISCONNECTED)
        assert [each.pose for each in api.trajectory("car")] == second.poses
        with fails(Code.ABORTED):
            api.open("car", resume=first.resume())
        server.kill()
        api = Api(server.start().address)
    listed = json.loads(server.get("/api/v1/sessions/car/drives")[1])["drives"]
    assert [each["session"]["totals"]["scans"] for each in listed] == ["12", "3"]
    assert server.get("/api/v1/sessions/car/trajectory.tum?drive=1")[1].count("\n") == 12
    assert server.get("/api/v1/sessions/car/map?drive=3")[0] == 404


def part_of(recording, folder, scans):
    """A recording of some of the scans."""
    (folder / "scans").mkdir(parents=True)
    for path in sorted((recording / "scans").iterdir())[scans]:
        shutil.copy(path, folder / "scans")
    stamps = (recording / "times.txt").read_text().splitlines(keepends=True)
    (folder / "times.txt").write_text("".join(stamps[scans]))
    return folder


def test_a_rebooted_vehicle_goes_on_in_its_map_and_stores_little_of_it(server, simulate, tmp_path):
    street = simulate(
        "town", "--duration", 10, "--rest", 0.2, "--speed", 5, "--resolution", 0.25, "--no-imu"
    )
    server.stream(street, "mapper", tmp_path / "mapper.tum").wait()
    server.cli("map", "save", "mapper", "town")
    before = part_of(street, tmp_path / "before", slice(60))
    server.stream(before, "car", tmp_path / "car.tum", "--in-map", "town").wait()
    server.stream(
        before, "whole", tmp_path / "whole.tum", "--in-map", "town", "--store-whole-map"
    ).wait()
    server.kill()
    server.start()

    flags = "--in-map", "town", "--start-pose", "last", "--results", tmp_path / "results"
    server.stream(
        part_of(street, tmp_path / "after", slice(60, 100)), "car", tmp_path / "car.tum", *flags
    ).wait()
    states = [
        each["estimate"]["localization"]["state"] for each in read_results(tmp_path / "results")
    ]
    assert states.count("LOCALIZATION_STATE_LOCALIZED") >= 35
    poses, mapped = (read_tum(tmp_path / name)[-35:, 1:4] for name in ("car.tum", "mapper.tum"))
    assert np.linalg.norm(poses - mapped, axis=1).max() < 0.03

    api = Api(server.address)
    lean, whole = (
        api.call("ListDrives", vehicle_id=v).drives[0].size_bytes for v in ("car", "whole")
    )
    assert lean < 0.2 * whole  # Most of it is poses.
    server.cli("map", "get", "car", "--drive", 1, "--out", tmp_path / "lean.pcd")
    borrowed = KDTree(read_cloud(tmp_path / "lean.pcd")[:, :3])
    assert np.quantile(borrowed.query(api.map_points("whole"))[0], 0.99) < 0.35
    server.cli("map", "delete", "town")
    server.cli("map", "get", "car", "--drive", 1, "--out", tmp_path / "later.pcd")
    assert (tmp_path / "later.pcd").read_bytes() == (tmp_path / "lean.pcd").read_bytes()


def test_events_have_time_place_cause_and_token(start_server, store_flags):
    server = start_server(*store_flags)
    api = Api(
        server.address, server.admin("token", "create", "ops", "--role", "admin").stdout.strip()
    )
    wait_for(lambda: server.get("/api/v1/server")[0] == 401, "tokens to be on")
    start = datetime.now(timezone.utc)
    track = api.open("car").scans(range(6))
    track.answer(chunk(6, points=b"junk"))
    track.answer(chunk(7))
    fog = np.random.default_rng(1).uniform(-30, 30, (48, 3000, 3))
    track.answer(*(chunk(index, full(fog[index])) for index in range(8, 48)), results=40)
    api.call("ResetSession", vehicle_id="car")
    track.answer(chunk(48))
    track.finish()
    server.client_flags = ["--token", api.metadata[0][1].split()[1]]
    server.cli("map", "save", "car", "room")
    server.cli("map", "delete", "room")
    api.call("DeleteSession", vehicle_id="car")

    events = events_up_to(api, "", "drive_deleted")
    assert kinds(events) == [
        *("connected", "scans_refused", "scans_accepted", "lost", "reset", "recovered"),
        *("disconnected", "map_saved", "map_deleted", "drive_deleted"),
    ]
    of_kind = dict(zip(kinds(events), events, strict=True))
    refused = of_kind["scans_refused"]
    assert (refused.pose, refused.drive) == (track.poses[5], 1)
    assert refused.cause == track.results[6].refusal.message
    assert start < refused.time.ToDatetime(timezone.utc) < datetime.now(timezone.utc)
    asked = ("reset", "map_saved", "map_deleted", "drive_deleted")
    assert {of_kind[kind].token_name for kind in asked} == {"ops"}
    assert api.events(start_time=events[3].time, end_time=events[5].time) == events[3:5]
    logged = [json.loads(line).get("event") for line in server.process.stderr.splitlines()]
    assert set(logged) - {None} >= set(kinds(events)) - {"connected", "disconnected"}


def test_a_flapping_state_does_not_flood_the_events(server):
    api = Api(server.address)
    scans = [chunk(index, points=b"junk" if index % 2 else None) for index in range(101)]
    api.open("car").send(*scans).finish()
    events = events_up_to(api, "car", "disconnected")
    assert kinds(events)[-2] == "scans_accepted"
    assert len(events) < 15
    assert sum(1 + each.skipped_changes for each in events[1:-1]) == 100


def test_a_silent_imu_and_a_clock_step_are_recorded_once_despite_a_replay(start_server):
    server = start_server("--checkpoint-interval", "1000h")
    still, inputs = chunk(0).scan_chunk.points, []
    for index in range(50):
        stamp_ns = (index + 1000 - 370 * (index >= 40)) * 10**8
        if index < 15:
            inputs.append(imu(*range(stamp_ns - 9 * 10**7, stamp_ns + 1, 10**7)))
        inputs.append(chunk(index, still, stamp_ns=stamp_ns))
    api = Api(server.address)
    first = api.open("car")
    first.answer(*inputs, results=50)
    assert sum(each.HasField("refusal") for each in first.results) <= 1
    wait_for(lambda: "clock_stepped" in kinds(api.events("car")), "the step's event")
    assert server.metric("wayfix_events_total", kind="clock_stepped") == 1
    server.kill()

    api = Api(server.start().address)
    api.open("car", resume=first.resume()).send(*inputs).finish()
    found = kinds(events_up_to(api, "car", "disconnected"))
    assert (found.count("imu_dropped"), found.count("clock_stepped")) == (1, 1)


def test_the_budget_takes_the_oldest_finished_drives(start_server, store_flags):
    server = start_server(*store_flags)
    api = Api(server.address)
    parked = api.open("parked").scans(range(2)).hang_up()
    for vehicle in ("bus", "car", "car", "car"):
        api.drive(vehicle)
    size = api.call("ListDrives", vehicle_id="bus").drives[0].size_bytes
    used = server.metric("wayfix_store_used_bytes")
    server.stop()
    server.flags += ["--store-budget-bytes", int(used - 1.5 * size)]

    api = Api(server.start().address)
    wait_for(lambda: kinds(api.events()).count("drive_deleted") == 2, "the budget")
    assert (api.vehicles(), api.drives("car")) == (["car", "parked"], [2, 3])
    assert "budget" in api.events("bus")[-1].cause
    assert api.open("parked", resume=parked.resume()).opened.next_sequence == 3


def test_deleting_gives_the_space_back_also_when_no_file_may_grow(server, drive, tmp_path):
    empty = size_on_disk(server)
    for vehicle in ("old", "older"):
        server.stream(drive, vehicle, tmp_path / "poses.tum").wait()
    server.cli("map", "save", "old", "town")
    server.stop()
    server.start()
    assert server.metric("wayfix_store_bytes") == pytest.approx(size_on_disk(server), rel=0.05)
    largest = (server.data / "wayfix.db").stat().st_size
    resource.prlimit(server.process.popen.pid, resource.RLIMIT_FSIZE, (largest, largest))
    assert "full" in server.cli("map", "save", "old", "more", code=1).stderr

    for command in (("delete", "old"), ("delete", "older"), ("map", "delete", "town")):
        server.cli(*command)
    wait_for(lambda: size_on_disk(server) < empty + 1e5, "the files to shrink")
    server.stream(drive, "new", tmp_path / "poses.tum").wait()
