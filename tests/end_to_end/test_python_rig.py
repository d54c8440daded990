"""The Python package with several LiDARs, wheels and GNSS, against a real server."""

import json

import bags
import grpc
import numpy as np
import pytest
from harness import TIMEOUT_S, read_tum
from python_rig import SIMULATE, read_rig
from released_server import released_server
from rigs import errors_on_earth
from wayfix import Fleet, Vehicle, WayfixError

REPEATABLE = {"max_imu_wait_s": 0, "open_timeout_s": TIMEOUT_S}


@pytest.fixture(scope="module")
def folder(simulate):
    return simulate(*SIMULATE)


@pytest.fixture(scope="module")
def rig(folder):
    return read_rig(folder)


def send(vehicle, inputs):
    answers = []
    for stamp_ns, sensor, values in inputs:
        if sensor == "imu":
            vehicle.add_imu(values[:3], values[3:], stamp_ns)
        elif sensor == "wheels":
            vehicle.add_wheels(values[0], stamp_ns, yaw_rate=values[1])
        elif sensor == "gnss":
            vehicle.add_fix(
                *values[:3], stamp_ns, sigma_horizontal_m=values[3], sigma_vertical_m=values[4]
            )
        else:
            answers.append(
                vehicle.add_scan(bags.xyz(values), stamp_ns, offset_s=values["time"], lidar=sensor)
            )
    return answers


def test_the_whole_rig_gives_a_pose_on_earth_and_geojson(server, rig, folder):
    with Vehicle("car", server.address, lidars=rig.lidars, **REPEATABLE) as vehicle:
        last = send(vehicle, rig.inputs)[-1].result(TIMEOUT_S)
    assert [each.in_use for each in last.lidars] == [True, True]
    assert (last.gnss_state, last.earth.source) == ("fused", "gnss")
    assert not last.wheels_fused  # The scans leave no direction for them to hold.
    assert last.wheel_scale == pytest.approx(0.98, abs=0.003)
    assert last.imu_calibration is None
    *_, x, y, z, w = read_tum(folder / "truth.tum")[-1]
    heading_deg = 90 - np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
    assert last.earth.heading_deg == pytest.approx(heading_deg % 360, abs=1)

    path = Fleet(server.address).trajectory("car")
    assert (path.earth[0], path.earth[-1]) == (None, last.earth)
    for each in (path, Fleet(server.address).trajectory("car", closed=True)):
        stamped = zip(each.stamps_ns / 1e9, each.earth, strict=True)
        rows = [(stamp, *pose[:3]) for stamp, pose in stamped if pose]
        assert errors_on_earth(folder, rows).max() < 1
    status, text = server.get("/api/v1/sessions/car/trajectory.geojson")
    assert (status, json.loads(text)) == (200, path.to_geojson("car"))


def test_a_killed_server_changes_no_result_of_a_rig(server, rig):
    def run(name, kill_at):
        seen = []
        with Vehicle(
            name, server.address, lidars=rig.lidars, on_estimate=seen.append, **REPEATABLE
        ) as vehicle:
            for start, end in zip([0, *kill_at], [*kill_at, None], strict=True):
                send(vehicle, rig.inputs[start:end])[-3].result(TIMEOUT_S)
                if end:
                    server.kill()
                    server.start()
        assert vehicle.stats.reconnects >= len(kill_at)
        return [(each.pose.tolist(), each.earth, each.wheel_scale, each.lidars) for each in seen]

    expected = run("unbroken", [])
    assert expected[-1][1] is not None
    assert run("broken", [len(rig.inputs) // 3, len(rig.inputs) - 100]) == expected


def test_the_settings_of_a_rig_reach_the_server(server):
    settings = {
        "wheel_scale": 1.1,
        "wheel_mounting": [-1, 0, 0, 0, 0, 0, 1],
        "antenna": [0, 0.5, 2],
    }
    with Vehicle("car", server.address, calibrate_imu=False, gnss_clock_offset_ns=-7, **settings):
        config = Fleet(server.address).session("car").config
    assert (config.wheels.scale, config.wheels.mounting.position.x) == (1.1, -1)
    assert (config.gnss.antenna.z, config.gnss.clock_offset_ns, config.imu.calibrated) == (
        2,
        -7,
        True,
    )


def test_an_imu_that_is_late_is_calibrated(server, simulate):
    scans, samples = bags.read_drive(simulate("handheld", "--duration", 8, "--resolution", 0.2))
    inputs = [(stamp + 60_000_000, "imu", [*gyro, *accel]) for stamp, gyro, accel in samples]
    inputs += [(stamp, None, points) for stamp, points in scans]
    inputs.sort(key=lambda each: each[0] + 250_000_000 * (each[1] is None))
    with Vehicle("late", server.address, **REPEATABLE) as vehicle:
        found = send(vehicle, inputs)[-1].result(TIMEOUT_S).imu_calibration
    assert found.applied
    assert found.clock_offset_ns == pytest.approx(-60e6, abs=3e6)
    assert found.mounting == pytest.approx(np.eye(4), abs=0.02)


def test_a_scan_must_name_one_of_the_lidars(server, rig):
    with Vehicle("rig", server.address, lidars=rig.lidars) as vehicle:
        for name in (None, "top"):
            with pytest.raises(ValueError, match="lidar must be one of front, rear"):
                vehicle.add_scan(np.ones((1, 3)), 1, lidar=name)
    with Vehicle("one", server.address) as vehicle, pytest.raises(ValueError, match="given lidars"):
        vehicle.add_scan(np.ones((1, 3)), 1, lidar="front")
    with pytest.raises(ValueError, match="leave out sensor_mounting"):
        Vehicle("both", server.address, lidars=rig.lidars, sensor_mounting=np.eye(4))


def test_an_old_server_gets_no_wheels_and_no_second_lidar(rig, caplog):
    with released_server() as old:
        with pytest.raises(WayfixError, match="too old") as refusal:
            Vehicle("rig", old.address, lidars=rig.lidars, **REPEATABLE)
        assert refusal.value.code == grpc.StatusCode.UNIMPLEMENTED

        vehicle = Vehicle("one", old.address, **REPEATABLE)
        vehicle.add_wheels(1.0, 1)
        vehicle.add_fix(48, 11, None, 1)
        assert vehicle.track(np.ones((1, 3)), 2).earth is None
        vehicle.close()
    assert caplog.text.count("too old for wheels and GNSS") == 1
