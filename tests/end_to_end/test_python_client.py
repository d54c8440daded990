"""The Python package against a real server."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import bags
import grpc
import harness
import numpy as np
import pytest
import wayfix
from half_closer import HalfCloser
from harness import TIMEOUT_S, free_port, read_tum, wait_for
from wayfix import Connection, Fleet, ScanRefusedError, Vehicle, WayfixError

Code = grpc.StatusCode
# In the order of the calls, so that poses repeat.
REPEATABLE = {"max_imu_wait_s": 0, "open_timeout_s": TIMEOUT_S}


@pytest.fixture(scope="module")
def contents(drive):
    return bags.read_drive(drive)


def send(vehicle, contents, start=0, stop=None):
    """Sends some of the scans, each after the samples to just past its sweep."""
    scans, samples = contents
    ends = [0, *(stamp + round(points["time"].max() * 1e9) for stamp, points in scans)]
    bounds = [0, *(np.searchsorted([sample[0] for sample in samples], ends[1:], "right") + 1)]
    answers = []
    for i in range(len(scans))[start:stop]:
        for stamp_ns, gyro, accel in samples[bounds[i] : bounds[i + 1]]:
            vehicle.add_imu(gyro, accel, stamp_ns)
        stamp_ns, points = scans[i]
        answers.append(
            vehicle.add_scan(
                bags.xyz(points), stamp_ns, intensity=points["intensity"], offset_s=points["time"]
            )
        )
    return answers


def poses_of(answers):
    return np.array([answer.result(TIMEOUT_S).pose for answer in answers])


def refusal_of(call):
    with pytest.raises(WayfixError) as caught:
        call()
    return caught.value


def test_arrays_go_in_and_poses_come_out(server, contents, drive):
    with wayfix.Vehicle("robot-1", server.address, open_timeout_s=TIMEOUT_S) as vehicle:
        estimates = [
            vehicle.track(bags.xyz(points), stamp_ns, offset_s=points["time"])
            for stamp_ns, points in contents[0]
        ]
    truth = harness.true_positions(
        read_tum(drive / "truth.tum"), [estimates[i].stamp_ns / 1e9 for i in (0, -1)]
    )
    last = estimates[-1]
    assert np.linalg.norm(last.pose[:3, 3]) == pytest.approx(
        np.linalg.norm(truth[1] - truth[0]), rel=0.02
    )
    assert (last.state, last.covariance.shape, last.map_pose) == ("tracking", (6, 6), None)
    assert last.twist[0] > 2
    assert server.sessions()["robot-1"]["state"] == "SESSION_STATE_FINISHED"


@pytest.mark.parametrize("uplink", ["compact", "full"])
def test_poses_equal_those_of_the_cpp_client(uplink, server, contents, tmp_path):
    bag = bags.write_bag(tmp_path / "bag", "mcap", bags.Messages(False).drive("ouster", *contents))
    server.stream(bag, "cpp", tmp_path / "cpp.tum", "--uplink", uplink, "--rate", 0).wait()
    with Vehicle("python", server.address, uplink=uplink, **REPEATABLE) as vehicle:
        answers = send(vehicle, contents)
    assert answers[-1].result().imu_fused
    assert poses_of(answers)[:, :3, 3] == pytest.approx(
        read_tum(tmp_path / "cpp.tum")[:, 1:4], abs=2e-6
    )


def test_a_killed_server_changes_no_pose(server, contents):
    with Vehicle("unbroken", server.address, **REPEATABLE) as vehicle:
        expected = poses_of(send(vehicle, contents))
    seen = []
    with Vehicle(
        "broken", server.address, buffer_bytes=600_000, on_estimate=seen.append, **REPEATABLE
    ) as vehicle:
        for start, end in [(0, 15), (15, 28)]:
            send(vehicle, contents, start, end)[-3].result(TIMEOUT_S)
            server.kill()
            server.start()
        send(vehicle, contents, 28)
    assert vehicle.stats.reconnects >= 2
    assert np.array_equal([estimate.pose for estimate in seen], expected)
    assert np.array_equal(Fleet(server.address).trajectory("broken").poses, expected)


def test_an_outage_that_outlasts_the_buffer_is_reported(server, contents, caplog):
    with Vehicle("live", server.address, live=True, buffer_bytes=200_000, **REPEATABLE) as vehicle:
        poses_of(send(vehicle, contents, 0, 2))
        server.stop()
        answers = send(vehicle, contents, 2, 30)
        assert vehicle.stats.buffered_bytes < 300_000
        server.start()
    assert answers[0].exception().reason == "lost"
    warnings = [notice.code for a in answers if not a.exception() for notice in a.result().warnings]
    assert "input_gap" in warnings
    assert vehicle.stats.lost_inputs > 0
    assert "outlasted the buffer" in caplog.text


def test_it_reconnects_when_a_proxy_ends_only_the_responses(contents, caplog):
    with HalfCloser() as proxy:
        vehicle = Vehicle("car", Connection(proxy.address, link_timeout_s=1), **REPEATABLE)
        send(vehicle, contents, stop=5)
        wait_for(lambda: vehicle.stats.reconnects, "a second stream")
        vehicle.close()
    assert "no answer came for 2 s" in caplog.text


def test_a_scan_waits_for_a_late_imu_but_not_for_ever(server, contents):
    (stamp_ns, points), gyro, accel = contents[0][0], [0, 0, 0], [0, 0, 9.8]
    with Vehicle("patient", server.address, max_imu_wait_s=60, open_timeout_s=TIMEOUT_S) as vehicle:
        vehicle.add_imu(gyro, accel, stamp_ns)
        answer = vehicle.add_scan(bags.xyz(points), stamp_ns, offset_s=points["time"])
        time.sleep(0.2)
        assert vehicle.stats.sent_bytes == 0
        vehicle.add_imu(gyro, accel, stamp_ns + 100_000_000)
        assert vehicle.stats.buffered_bytes > 0 or answer.done()
    with Vehicle("bounded", server.address, open_timeout_s=TIMEOUT_S) as vehicle:
        vehicle.add_imu(gyro, accel, stamp_ns)
        assert vehicle.add_scan(bags.xyz(points), stamp_ns, offset_s=points["time"]).result(
            TIMEOUT_S
        )


def test_predictions_come_at_imu_rate(server, contents):
    predictions = []
    with Vehicle("fast", server.address, on_prediction=predictions.append, **REPEATABLE) as vehicle:
        for i in range(12):
            poses_of(send(vehicle, contents, i, i + 1))
    assert len(predictions) > 12
    assert all(each.predicted for each in predictions)


def test_a_bad_scan_is_refused_and_the_session_goes_on(server, contents):
    stamp_ns, points = contents[0][0][0], bags.xyz(contents[0][0][1])
    with Vehicle("robot", server.address, **REPEATABLE) as vehicle:
        vehicle.track(points, stamp_ns)
        with pytest.raises(ScanRefusedError, match="stamp"):
            vehicle.track(points, stamp_ns)
        with pytest.raises(ValueError, match="shape"):
            vehicle.track(points.T, stamp_ns + 1)
        with pytest.raises(ValueError, match="nanoseconds"):
            vehicle.track(points, 1.7e9)
        with pytest.raises(ValueError, match="offset_s has 2 values"):
            vehicle.track(points, stamp_ns + 1, offset_s=[0, 1])
        assert vehicle.track([], stamp_ns + 10**8).predicted
        assert vehicle.track(np.full((4, 8, 3), np.nan), stamp_ns + 2 * 10**8).predicted
        vehicle.reset([5, 6, 7, 0, 0, 1, 0])
        assert vehicle.track(points, 0).pose[:3, 3] == pytest.approx([5, 6, 7])
    assert refusal_of(lambda: vehicle.track(points, 1)).code == Code.FAILED_PRECONDITION


def test_errors_name_their_cause(server):
    assert "is wayfix-server running" in str(
        refusal_of(lambda: Vehicle("a", f"127.0.0.1:{free_port()}", open_timeout_s=0))
    )
    assert "icp9" in str(
        refusal_of(lambda: Vehicle("a", server.address, method="icp9", **REPEATABLE))
    )
    assert refusal_of(lambda: Fleet(server.address).session("nobody")).code == Code.NOT_FOUND
    with pytest.raises(ValueError, match="HOST:PORT"):
        Vehicle("a", "http://127.0.0.1")

    first = Vehicle("twin ü", server.address, **REPEATABLE)
    second = Vehicle("twin ü", server.address, reconnect_timeout_s=0, **REPEATABLE)
    assert refusal_of(first.finish).code == Code.ABORTED
    server.kill()
    assert refusal_of(second.finish).code == Code.UNAVAILABLE


def test_fleet_and_map_queries(server, contents):
    with Fleet(server.address, timeout_s=TIMEOUT_S) as fleet:
        assert fleet.server_info().version == wayfix.__version__
        with Vehicle("mapper", server.address, **REPEATABLE) as vehicle:
            poses = poses_of(send(vehicle, contents))
            assert [s.vehicle_id for s in fleet.sessions(state="streaming")] == ["mapper"]
        assert fleet.sessions(prefix="other") == []
        assert fleet.session("mapper").totals.scans == len(poses)
        assert np.isnan(fleet.trajectory("mapper").map_poses).all()
        assert (
            len(fleet.map_snapshot("mapper"))
            > len(fleet.map_snapshot("mapper", resolution_m=4))
            > 100
        )
        assert np.abs(fleet.map_snapshot("mapper", box=([-20] * 3, [20] * 3))[:, :3]).max() <= 20

        fleet.save_map("mapper", "town")
        shift = np.array([500_000, 5_400_000, 0, 0])
        far = fleet.download_map("town") + shift
        assert fleet.upload_map("utm", far).point_count == pytest.approx(len(far), rel=0.05)
        assert fleet.download_map("utm").min(axis=0) == pytest.approx(
            far.min(axis=0), abs=0.1, rel=0
        )
        start = [*shift[:3], 0, 0, 0, 1]
        with Vehicle(
            "visitor", server.address, in_map="utm", start_pose=start, **REPEATABLE
        ) as vehicle:
            last = send(vehicle, contents)[-1].result(TIMEOUT_S)
            fleet.set_pose("visitor", last.map_pose)
            fleet.reset("visitor")
        assert last.map_pose[:3, 3] - shift[:3] == pytest.approx(poses[-1, :3, 3], abs=0.1)

        fleet.delete_session("visitor")
        fleet.delete_map("utm")
        assert [saved.name for saved in fleet.maps()] == ["town"]


def test_watch_follows_a_vehicle_to_its_end(server, contents):
    with (
        Vehicle("robot", server.address, **REPEATABLE) as vehicle,
        Fleet(server.address) as fleet,
        ThreadPoolExecutor() as pool,
    ):
        watched = pool.submit(list, fleet.watch("robot"))
        wait_for(lambda: server.metric("wayfix_watchers"), "the watcher")
        poses = poses_of(send(vehicle, contents, 0, 5))
        vehicle.finish()
        assert np.array_equal([estimate.pose for estimate in watched.result(TIMEOUT_S)], poses)


def test_tokens_and_mutual_tls(start_server, contents, tmp_path):
    cert, key, data = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "data"
    openssl = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    subprocess.run(
        [
            *openssl.split(),
            "-addext",
            "subjectAltName=DNS:wayfix.test",
            "-out",
            cert,
            "-keyout",
            key,
        ],
        check=True,
        capture_output=True,
    )
    create = ["token", "create", "robot", "--role", "vehicle", "--vehicle", "robot", "--data", data]
    token = harness.Process(harness.BIN / "wayfix-server", *create).wait().stdout.strip()
    server = start_server("--tls-cert", cert, "--tls-key", key, "--tls-client-ca", cert, data=data)
    trust = {"tls_ca": cert, "tls_server_name": "wayfix.test"}
    mutual = {**trust, "tls_cert": cert, "tls_key": key}

    allowed = Connection(server.address, token=token, **mutual)
    assert token not in repr(allowed)
    with Vehicle("robot", allowed, **REPEATABLE) as vehicle:
        assert len(poses_of(send(vehicle, contents, 0, 2))) == 2
    assert (
        refusal_of(lambda: Vehicle("other", allowed, **REPEATABLE)).code == Code.PERMISSION_DENIED
    )
    assert (
        refusal_of(Fleet(Connection(server.address, token="wrong", **mutual)).sessions).code
        == Code.UNAUTHENTICATED
    )
    for settings in ({}, trust):
        assert (
            refusal_of(Fleet(Connection(server.address, token=token, **settings)).sessions).code
            == Code.UNAVAILABLE
        )
