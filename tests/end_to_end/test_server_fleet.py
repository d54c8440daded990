"""The fleet calls, health checks and metrics."""

import subprocess

import numpy as np
import pytest
from harness import METHODS, wait_for
from raw_api import Api, Code, chunk, fails, position
from wayfix.v1 import session_pb2

ODD_NAME = "<b>\"é\\</b> '; DROP TABLE sessions; --/../x"


def test_lists_are_paged_and_filtered(server):
    api = Api(server.address)
    for name in ("bus-2", "bus-1", ODD_NAME):
        api.drive(name, scans=1)
    _streaming = api.open("cart", config={"method": "dlo"})

    first = api.call("ListSessions", page_size=3)
    assert [each.vehicle_id for each in first.sessions] == [ODD_NAME, "bus-1", "bus-2"]
    assert first.total_size == 4
    assert api.vehicles(page_token=first.next_page_token) == ["cart"]
    assert api.vehicles(filter={"vehicle_id_prefix": "bus"}) == ["bus-1", "bus-2"]
    assert api.vehicles(filter={"method": "dlo"}) == ["cart"]
    assert api.vehicles(filter={"state": session_pb2.SESSION_STATE_STREAMING}) == ["cart"]
    assert sorted(api.call("GetServerInfo").methods) == sorted(METHODS)
    for call in ("ListSessions", "GetTrajectory"):
        vehicle = {"vehicle_id": "cart"} if call == "GetTrajectory" else {}
        with fails(Code.INVALID_ARGUMENT, "page_token"):
            api.call(call, page_token="%", **vehicle)
    for call in ("GetSession", "GetTrajectory", "ResetSession", "DeleteSession"):
        with fails(Code.NOT_FOUND, "ghost"):
            api.call(call, vehicle_id="ghost")


def test_a_trajectory_joins_what_is_stored_and_what_is_not(start_server):
    api = Api(start_server("--checkpoint-interval", "1000h").address)
    first = api.open("car")
    first.answer(*(chunk(index, b"") for index in range(300)), results=300)
    second = api.open("car", resume=first.hang_up().resume())
    second.answer(*(chunk(index, b"") for index in range(300, 320)), results=20)
    assert [point.sequence for point in api.trajectory("car", 50)] == list(range(1, 321))

    page = api.call("GetTrajectory", vehicle_id="car", page_size=5, after_sequence=310)
    assert page.points[0].sequence == 311
    api.drive("car")
    with fails(Code.ABORTED, "new session"):
        api.call("GetTrajectory", vehicle_id="car", page_token=page.next_page_token)


def test_a_watch_gives_each_new_result_and_ends_with_the_session(server):
    api = Api(server.address)
    track = api.open("car").scans(range(2))
    watch = api.call("WatchSession", vehicle_id="car")
    assert next(watch).session.totals.scans == 2
    track.scans(range(2, 9)).finish()
    updates = list(watch)
    assert [result for each in updates for result in each.results] == track.results[2:]
    assert updates[-1].session.state == session_pb2.SESSION_STATE_FINISHED


def test_the_fleet_watch_reports_arrivals_changes_and_removals(server):
    api = Api(server.address)
    watch = api.call("WatchSessions")
    assert not next(watch).sessions
    track = api.open("car").scans(range(3))
    next(each for each in watch if each.sessions and each.sessions[0].totals.scans == 3)
    api.call("DeleteSession", vehicle_id="car")
    assert next(each for each in watch if not each.sessions).removed_vehicle_ids == ["car"]
    with fails(Code.ABORTED, "deleted"):
        track.wait()


def test_a_snapshot_shows_the_room_before_and_after_a_restart(server):
    api = Api(server.address)
    track = api.open("car").scans(range(10))
    points = api.map_points("car")
    to_walls = np.minimum(np.abs(points - [7, 4, 2]), np.abs(points - [-5, -3, -1.5])).min(axis=1)
    assert len(points) > 100
    assert np.median(to_walls) < 0.02
    assert next(api.call("GetMapSnapshot", vehicle_id="car")).header.sequence == 10
    track.finish()
    server.kill()
    assert np.array_equal(Api(server.start().address).map_points("car"), points)


def test_an_operators_reset_survives_a_crash(start_server):
    server = start_server("--checkpoint-interval", "1000h")
    api = Api(server.address)
    track = api.open("car").scans(range(3))
    with fails(Code.FAILED_PRECONDITION, "saved map"):
        api.call("SetSessionPose", vehicle_id="car", pose={})
    api.call("ResetSession", vehicle_id="car", pose={"position": {"x": 100}})
    assert len(api.map_points("car")) == 0
    server.kill()
    resumed = Api(server.start().address).open("car", resume=track.resume())
    assert position(resumed.answer(chunk(3)).estimate.pose) == pytest.approx([100, 0, 0])


def test_health_checks_and_reflection(server):
    channel = Api(server.address).channel
    serving = b"\x08\x01"
    assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == serving
    reflect = channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    )
    list_services = b"\x3a\x00"
    assert b"wayfix.v1.VehicleService" in next(reflect(iter([list_services])))
    assert [server.get(path)[0] for path in ("/healthz", "/readyz")] == [200, 200]


def test_metrics_count_scans_pass_promtool_and_go_with_their_session(server):
    api = Api(server.address)
    api.drive("car", scans=4)
    _streaming = api.open(ODD_NAME).scans(range(3))
    assert server.metric("wayfix_scans_total") == 7
    assert server.metric("wayfix_points_total") == 7 * 3000
    assert server.metric("wayfix_scan_latency_seconds_count") == 7
    assert server.metric("wayfix_stage_seconds_count", stage="decode") == 7
    assert server.metric("wayfix_vehicle_scans_total", vehicle="car") == 4
    assert server.metric("wayfix_vehicle_map_bytes", vehicle="car") > 0
    assert server.metric("wayfix_vehicle_tracking_state", vehicle="car") == 1
    assert server.metric("wayfix_process_resident_memory_bytes") > 1e6
    text = server.get("/metrics")[1]
    assert all(line.startswith(("#", "wayfix_")) for line in text.splitlines())
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=text, text=True, capture_output=True, check=False
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")

    wait_for(lambda: server.metric("wayfix_resident_sessions") == 1, "eviction")
    assert server.metric("wayfix_vehicle_scans_total", vehicle="car") == 4
    api.call("DeleteSession", vehicle_id="car")
    assert 'vehicle="car"' not in server.get("/metrics")[1]
    assert server.metric("wayfix_scans_total") == 7
