"""How much of a scan is sent and used: by agreement, when parked, on a slow link, in overload."""

import json
import time

import bags
import numpy as np
import pytest
from harness import BIN, TIMEOUT_S, ate, read_results, read_tum, wait_for
from raw_api import Api, chunk, full, position, room
from relay import Relay
from released_server import released_server
from test_server_overload import SLOW
from wayfix import Vehicle
from wayfix.v1 import vehicle_pb2

REPEATABLE = {"max_imu_wait_s": 0, "open_timeout_s": TIMEOUT_S}


@pytest.fixture(scope="module")
def town_drive(simulate):
    return simulate("town", "--duration", 12, "--rest", 0.5, "--resolution", 0.5)


@pytest.fixture(scope="module")
def parked_drive(simulate):
    return simulate("town", "--duration", 12, "--rest", 9, "--resolution", 0.5)


def add(vehicle, scan):
    stamp_ns, points = scan
    return vehicle.add_scan(
        bags.xyz(points), stamp_ns, intensity=points["intensity"], offset_s=points["time"]
    )


def test_a_sample_is_sent_where_it_serves_the_session(server, simulate, tmp_path):
    drive = simulate("town", "--duration", 2, "--rest", 0.5)

    def points_a_scan(*flags):
        server.stream(drive, "car", tmp_path / "poses", *flags).wait()
        return int(server.sessions()["car"]["totals"]["points"]) / 20

    assert 6000 < points_a_scan() < 6800
    for flags in (["--no-sampling"], ["--max-range", 30], ["--option", "points=9000"]):
        assert points_a_scan(*flags) == 13000, flags


def test_a_server_that_does_not_offer_it_gets_the_compact_encoding(spawn, drive, tmp_path):
    with released_server() as old:
        flags = ["--server", old.address, "--vehicle", "car", "--out", tmp_path / "poses"]
        spawn(BIN / "wayfix", "stream", drive, *flags).wait(None)
        vehicle = Vehicle("car", old.address, **REPEATABLE)
        vehicle.track(room(0, 20000), 1)
        vehicle.close()
    assert old.encodings == [vehicle_pb2.POINT_ENCODING_COMPACT] * 41


def test_a_parked_vehicle_sends_little_and_gets_the_same_poses(server, parked_drive, tmp_path):
    scans, _ = bags.read_drive(parked_drive)
    with Vehicle("waits", server.address, **REPEATABLE) as vehicle:
        sent, poses = [], []
        for scan in scans:
            poses.append(add(vehicle, scan).result(TIMEOUT_S).pose)
            sent.append(vehicle.stats.sent_bytes)
    bytes_a_scan = np.diff(sent)
    assert bytes_a_scan[55:88].max() < 0.28 * np.median(bytes_a_scan[:45])
    assert bytes_a_scan[100:].min() > 0.9 * np.median(bytes_a_scan[:45])

    # This one is far ahead of its results, so it sends whole samples, which the server thins.
    flags = ["--no-imu", "--results", tmp_path / "results"]
    server.stream(parked_drive, "hurries", tmp_path / "poses", *flags).wait()
    parked = [result["parked"] for result in read_results(tmp_path / "results")]
    assert all(parked[55:88])
    assert not any(parked[:48] + parked[97:])
    positions = np.array(poses)[:, :3, 3]
    assert np.allclose(read_tum(tmp_path / "poses")[:, 1:4], positions, rtol=0, atol=1e-6)
    assert np.linalg.norm(positions[:88], axis=1).max() < 0.015
    assert ate(parked_drive / "truth.tum", tmp_path / "poses") < 0.01


def test_a_parked_vehicle_is_replayed_exactly(start_server, parked_drive, tmp_path):
    server = start_server()
    server.stream(parked_drive, "unbroken", tmp_path / "unbroken").wait()
    flags = ["--rate", 3, "--buffer-mb", 0.1, "--results", tmp_path / "results"]
    stream = server.stream(parked_drive, "car", tmp_path / "poses", *flags)
    wait_for(lambda: len(read_results(tmp_path / "results")) >= 75, "it to be parked")
    server.kill()
    server.start()
    assert "resumed the session" in stream.wait().stderr
    assert (tmp_path / "poses").read_text() == (tmp_path / "unbroken").read_text()


def test_a_live_vehicle_fits_its_scans_to_a_slow_link(server, spawn, town_drive, tmp_path):
    def follow_in_python(address):
        with Vehicle("python", address, live=True, **REPEATABLE) as vehicle:
            start, answers = time.monotonic(), []
            for index, scan in enumerate(bags.read_drive(town_drive)[0]):
                time.sleep(max(start + index / 10 - time.monotonic(), 0))
                answers.append(add(vehicle, scan))
            return [answer.result(TIMEOUT_S).state for answer in answers]

    link = {"round_trip_s": 0.05, "bits_per_s": 1e6}
    with Relay(server.address, **link) as one, Relay(server.address, **link) as other:
        flags = ["--server", one.address, "--vehicle", "car", "--overload", "drop-oldest"]
        outputs = ["--out", tmp_path / "poses", "--report", tmp_path / "report"]
        stream = spawn(BIN / "wayfix", "stream", town_drive, "--rate", 1, *flags, *outputs)
        states = follow_in_python(other.address)
        assert "the link is too slow" in stream.wait().stderr
    report = json.loads((tmp_path / "report").read_text())
    assert (report["poses"], report["lost_inputs"]) == (120, 0)
    assert states[5:] == ["tracking"] * 115
    # Whole samples would take the link twice the drive's 12 s.
    assert 8 * max(one.bytes_up, other.bytes_up) < 13.5 * link["bits_per_s"]
    assert ate(town_drive / "truth.tum", tmp_path / "poses") < 0.03


@pytest.mark.parametrize("sdk", ["C++", "Python"])
def test_overload_thins_scans_in_a_way_that_replay_repeats(start_server, town_drive, tmp_path, sdk):
    limits = ["--threads", 1, "--limits-max-queued-scans", 200, "--checkpoint-interval", "100h"]
    server = start_server(*limits)
    scans, _ = bags.read_drive(town_drive)
    # It takes a long turn before each of the car's, until the crash.
    hog = Api(server.address).open("hog", config=SLOW)
    clouds = [full(room(index, 20000)) for index in range(4)]
    hog.send(*(chunk(index, clouds[index % 4]) for index in range(600)))

    def crash_once_thinned():
        wait_for(lambda: (server.metric("wayfix_thinned_scans_total") or 0) > 10, "thinned scans")
        server.kill()
        server.start()

    if sdk == "C++":
        flags = ["--overload", "drop-oldest", "--results", tmp_path / "results"]
        stream = server.stream(town_drive, "car", tmp_path / "poses", *flags)
        crash_once_thinned()
        assert "resumed the session" in stream.wait().stderr
        assert {2, 4} & {result["thinning"] for result in read_results(tmp_path / "results")}
        assert ate(town_drive / "truth.tum", tmp_path / "poses") < 0.03
        told = read_tum(tmp_path / "poses")[:, 1:4]
    else:
        with Vehicle("car", server.address, live=True, **REPEATABLE) as vehicle:
            answers = [add(vehicle, scan) for scan in scans]
            crash_once_thinned()
        told = np.array([answer.result().pose[:3, 3] for answer in answers])
    stored = [position(point.pose) for point in Api(server.address).trajectory("car", 200)]
    assert np.allclose(stored, told, rtol=0, atol=1e-6)
