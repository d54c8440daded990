"""The vehicle stream's protocol, bad input and limits."""

import struct

import numpy as np
import pytest
from harness import TIMEOUT_S, wait_for
from raw_api import STEP_M, Api, Code, Request, Track, chunk, fails, full, imu, position, room
from wayfix.v1 import result_pb2, session_pb2, vehicle_pb2


def test_a_scan_in_chunks_gives_the_pose_of_a_whole_one(server):
    api = Api(server.address)
    whole = api.drive("whole", scans=8)
    parts = api.open("parts")
    for index in range(8):
        pieces = enumerate(np.array_split(room(index), 3))
        parts.answer(*(chunk(index, full(piece), part=i, more=i < 2) for i, piece in pieces))
    assert parts.hang_up().poses == whole.poses
    assert position(whole.poses[-1]) == pytest.approx([7 * STEP_M, 0, 0], abs=0.02)
    assert whole.durable == 9
    assert whole.of_kind("finished")[0].session.totals.scans == 8


def test_a_broken_protocol_ends_that_stream_alone(server):
    api = Api(server.address)
    bystander = api.open("bystander").scans(range(2))
    begun = chunk(1, more=True)
    for requests, words in [
        ([chunk(1, part=1)], "chunk 1 of scan 2 is out of order"),
        ([begun, chunk(1, part=2)], "chunk 1 is due"),
        ([begun, chunk(2, part=1)], "differ in their stamp"),
        ([begun, imu(1)], "out of order"),
        ([begun, None], "ended before chunk 1"),
        ([chunk(1, sequence=1)], "input 1 is out of order"),
        ([chunk(1, sequence=2**63)], "beyond"),
        ([Request()], "empty"),
        ([Request(open={"vehicle_id": "again"})], "'open' must come once"),
        ([Request(reset={"pose": {"orientation": {}}})], "quaternion"),
    ]:
        track = api.open("rogue").send(chunk(0), *requests)
        with fails(Code.INVALID_ARGUMENT, words):
            track.wait()
        assert len(track.results) == 1
    with fails(Code.INVALID_ARGUMENT, "first message"):
        Track(api).send(chunk(0)).wait()
    assert bystander.scans(range(2, 5)).poses == api.drive("alone").poses


def test_a_message_that_does_not_parse_is_not_taken_for_the_end(server):
    api = Api(server.address)
    track = api.channel.stream_stream("/wayfix.v1.VehicleService/Track")
    opening = Request(open={"vehicle_id": "car"}).SerializeToString()
    for messages in (
        [opening.replace(b"car", b"c\xe4r")],
        [opening, chunk(0).SerializeToString(), b"\xff\xff", chunk(1).SerializeToString()],
    ):
        with fails(Code.INVALID_ARGUMENT, "is not a wayfix.v1.TrackRequest"):
            list(track(iter(messages), timeout=TIMEOUT_S))
    assert len(api.trajectory("car")) == 1
    assert server.metric("wayfix_refusals_total", reason="protocol") == 2


def test_a_bad_open_names_its_cause_and_spares_the_old_session(server):
    api = Api(server.address)
    old = api.open("car")
    for vehicle, fields, words in [
        ("", {}, "vehicle_id"),
        ("a\nb", {}, "vehicle_id"),
        ("x" * 129, {}, "128 bytes"),
        ("car", {"config": {"method": "magic"}}, "unknown method 'magic'"),
        ("car", {"config": {"options": {"colour": "red"}}}, "colour"),
        ("car", {"config": {"sensor_mounting": {"position": {"x": np.nan}}}}, "sensor_mounting"),
        ("car", {"config": {"imu": {"gyro_unit": 9}}}, "gyro_unit"),
        ("car", {"resume": {"session_id": "../x"}}, "session_id"),
    ]:
        with fails(Code.INVALID_ARGUMENT, words):
            api.open(vehicle, **fields)
    with fails(Code.NOT_FOUND, "atlantis"):
        api.open("car", config={"map_name": "atlantis"})
    assert old.answer(chunk(0)).HasField("estimate")


def test_a_bad_scan_gets_a_result_and_the_stream_goes_on(server):
    track = Api(server.address).open("car").scans(range(3))
    for request, words in [
        (chunk(1), "stamp"),
        (chunk(3, full(room(3))[:-5]), "bytes"),
        (chunk(3, encoding=0), "encoding"),
        (chunk(3, encoding=vehicle_pb2.POINT_ENCODING_COMPACT), ""),
    ]:
        refusal = track.answer(request).refusal
        assert refusal.reason == result_pb2.REFUSAL_REASON_INVALID
        assert words in refusal.message
    assert track.answer(chunk(3, b"")).estimate.predicted
    holed = room(4)
    holed[:100] = np.nan
    assert track.answer(chunk(4, full(holed))).estimate.dropped_points == 100
    result = track.answer(imu(5, 5), chunk(5))
    assert result.input_warnings[0].code == result_pb2.WARNING_CODE_IMU_REFUSED
    assert position(result.estimate.pose) == pytest.approx([5 * STEP_M, 0, 0], abs=0.02)
    assert server.metric("wayfix_refused_scans_total") == 4


def test_a_reset_sets_the_next_pose(server):
    track = Api(server.address).open("car").scans(range(3))
    result = track.answer(Request(reset={"pose": {"position": {"y": 50}}}), chunk(0))
    assert position(result.estimate.pose) == pytest.approx([0, 50, 0], abs=1e-6)


def test_declared_imu_units_and_poses_at_imu_rate(server):
    def drive(unit, gravity):
        config = {"imu": {"accel_unit": unit, "predict_poses": True}}
        track = Api(server.address).open("car", config=config)
        for index in range(15):
            stamps = range(index * 10**8 + 10**7, (index + 1) * 10**8 + 1, 10**7)
            track.send(imu(*stamps, accel=gravity), chunk(index, full(room(40 * index))))
        return track.finish()

    si, in_g = drive(0, 9.80665), drive(session_pb2.ACCEL_UNIT_STANDARD_GRAVITY, 1)
    assert in_g.poses == si.poses
    predictions = si.of_kind("prediction")
    assert len(predictions) > 50
    assert all(each.predicted and np.abs(position(each.pose)).max() < 0.05 for each in predictions)


def test_a_scan_of_128_by_2048_is_within_the_default_limits(server):
    pieces = enumerate(np.array_split(room(0, 128 * 2048), 8))
    requests = [chunk(0, full(piece), part=i, more=i < 7) for i, piece in pieces]
    assert Api(server.address).open("car").answer(*requests).estimate.valid_points == 128 * 2048


def test_limits_on_input_refuse_by_name(start_server):
    server = start_server(
        *("--limits-max-scan-points", 6000, "--limits-max-chunk-bytes", 50000),
        *("--limits-max-scan-bytes", 100000, "--limits-max-imu-backlog", 4),
    )
    track = Api(server.address).open("car")
    assert track.opened.limits.max_scan_points == 6000
    piece = full(room(0, 4000))
    bomb = struct.pack("<BBHI", 1, 3, 0, 5900)
    for requests, limit in [
        ([chunk(0, full(room(0, 5000)))], "max_chunk_bytes"),
        ([chunk(0, piece, more=True), chunk(0, piece, part=1)], "max_scan_points"),
        ([chunk(0, piece, part=i, more=i < 2) for i in range(3)], "max_scan_bytes"),
        ([chunk(0, bomb, encoding=vehicle_pb2.POINT_ENCODING_COMPACT)], "max_scan_bytes"),
    ]:
        refusal = track.answer(*requests).refusal
        assert refusal.reason == result_pb2.REFUSAL_REASON_TOO_LARGE
        assert limit in refusal.message
        assert server.metric("wayfix_refusals_total", reason=f"limits.{limit}") >= 1

    result = track.answer(imu(1, 2, 3), imu(4, 5, 6), chunk(0))
    assert result.HasField("estimate")
    assert "2 IMU sample(s)" in result.input_warnings[0].message
    assert "max_imu_backlog" in result.input_warnings[0].message
    with fails(Code.RESOURCE_EXHAUSTED, "max_imu_backlog"):
        track.send(imu(*range(10, 15))).wait()


def test_limits_on_sessions_and_watchers(start_server):
    server = start_server("--limits-max-sessions", 2, "--limits-max-watchers", 1)
    api = Api(server.address)
    first, _second = api.open("first").scans(range(2)), api.open("second")
    with fails(Code.RESOURCE_EXHAUSTED, "max_sessions"):
        api.open("third")
    first.hang_up()
    api.open("third")  # The idle session makes room.
    assert api.session("first").totals.scans == 2

    watch = api.call("WatchSessions")
    next(watch)
    with fails(Code.RESOURCE_EXHAUSTED, "max_watchers"):
        next(api.call("WatchSession", vehicle_id="third"))
    watch.cancel()
    wait_for(lambda: server.metric("wayfix_watchers") == 0, "the watch to end")
    assert next(api.call("WatchSession", vehicle_id="third")).session.vehicle_id == "third"
