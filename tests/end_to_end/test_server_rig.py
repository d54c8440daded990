"""Several LiDARs, wheels and GNSS on a server: crashes, events, limits, and maps on Earth."""

import json
import math

import numpy as np
import pytest
import rigs
from harness import read_results, wait_for, wayfix
from raw_api import Api, Code, Request, chunk, fails, imu
from released_server import released_server
from wayfix.v1 import events_pb2, result_pb2

MOUNTED = {"lidars": [{"name": "front"}, {"name": "rear"}]}
TROUBLES = [
    *[("LIDAR_DROPPED", "rear"), ("LIDAR_RESTORED", "rear")],
    *[("WHEELS_DROPPED", ""), ("WHEELS_RESTORED", "")],
    *[("GNSS_DROPPED", ""), ("GNSS_RESTORED", "")],
]


def estimates(path):
    return [each["estimate"] for each in read_results(path)]


def events(server, vehicle):
    """Those about sensors, as (kind, LiDAR)."""
    named = [
        (events_pb2.EventKind.Name(each.kind).removeprefix("EVENT_KIND_"), each.lidar)
        for each in Api(server.address).events(vehicle)
    ]
    return [each for each in named if each[0].startswith(("LIDAR", "WHEELS", "GNSS", "IMU"))]


@pytest.fixture(scope="module")
def troubled(simulate, tmp_path_factory):
    """The rear LiDAR pauses at 6 s, the wheels at 10 s, and GNSS at 13 s."""
    rig = rigs.linked_copy(simulate(*rigs.RIG), tmp_path_factory.mktemp("troubled") / "rig")
    rigs.silence(rig / "rear", 60, 80)
    rigs.change_table(rig / "wheels.csv", lambda rows: np.delete(rows, np.s_[500:600], 0))
    rigs.change_table(rig / "gnss.csv", lambda rows: np.delete(rows, np.s_[65:90], 0))
    return rig


def test_crashes_change_no_result_and_no_event(start_server, troubled, tmp_path):
    wayfix("run", troubled, "--out", tmp_path / "run.tum", "--results", tmp_path / "run")
    server = start_server("--checkpoint-interval", "100ms")
    flags = ["--uplink", "full", "--results", tmp_path / "streamed", "--buffer-mb", 4, "--rate", 8]
    client = server.stream(troubled, "car", tmp_path / "streamed.tum", *flags)
    for scans in (41, 130, 205, 290, 335):
        wait_for(lambda n=scans: len(read_results(tmp_path / "streamed")) >= n, "progress")
        server.kill()
        server.start()
    assert "resumed the session" in client.wait().stderr
    assert estimates(tmp_path / "streamed") == estimates(tmp_path / "run")

    totals = Api(server.address).session("car").totals
    assert (totals.scans, totals.wheel_samples, totals.gnss_fixes) == (380, 901, 76)
    assert events(server, "car") == TROUBLES


def test_sensors_that_drop_out_show_in_events_and_metrics(server, troubled, tmp_path):
    server.stream(troubled, "car", tmp_path / "poses.tum").wait()
    assert events(server, "car") == TROUBLES
    assert server.metric("wayfix_wheel_samples_total") == 901
    assert server.metric("wayfix_gnss_fixes_total") == 76
    assert server.metric("wayfix_events_total", kind="lidar_dropped") == 1
    assert server.metric("wayfix_vehicle_lidar_in_use", vehicle="car", lidar="rear") == 1
    assert server.metric("wayfix_vehicle_gnss_fused", vehicle="car") == 1
    assert server.metric("wayfix_vehicle_wheel_scale") == pytest.approx(0.98, abs=0.002)


def test_a_calibrated_imu_is_an_event(server, simulate, tmp_path):
    walk = simulate("handheld", "--resolution", 0.25, "--duration", 10)
    late = rigs.linked_copy(walk, tmp_path / "late")
    rigs.change_table(late / "imu.csv", lambda rows: rows + np.array([0.08, 0, 0, 0, 0, 0, 0]))
    server.stream(late, "walker", tmp_path / "poses.tum").wait()
    assert [kind for kind, _ in events(server, "walker")].count("IMU_CALIBRATED") == 1
    estimate = Api(server.address).session("walker").estimate
    assert estimate.imu_fused
    assert estimate.imu_calibration.clock_offset_ns == pytest.approx(-0.08e9, abs=3e6)
    assert server.metric("wayfix_vehicle_imu_calibrated", vehicle="walker") == 1


def test_a_map_made_with_gnss_puts_other_vehicles_on_earth(server, simulate, tmp_path):
    rig = simulate(*rigs.RIG)
    server.stream(rig, "survey", tmp_path / "survey.tum").wait()
    assert "on Earth at 48.10" in server.cli("map", "save", "survey", "town").stdout
    assert "earth" in server.cli("map", "save", "survey", "raw", "--odometry", "--json").json()
    server.kill()
    server.start()

    visit = simulate("town", "--resolution", 0.25, "--duration", 5, "--traffic-seed", 2)
    geo = tmp_path / "geo.csv"
    server.stream(visit, "car", tmp_path / "car.tum", "--in-map", "town", "--geo-out", geo).wait()
    assert len(rigs.read_geo(geo)) >= 40
    assert rigs.errors_on_earth(visit, rigs.read_geo(geo)).max() < 1.2
    assert server.sessions()["car"]["estimate"]["earth"]["source"] == "EARTH_SOURCE_MAP"

    server.stream(visit, "plain", tmp_path / "plain.tum").wait()
    server.cli("map", "merge", "more", "--base", "town", "survey")
    server.cli("map", "save", "plain", "nowhere")
    maps = {each["name"]: each for each in server.cli("map", "list", "--json").json()["maps"]}
    assert maps["more"]["earth"] == maps["town"]["earth"]
    assert "earth" not in maps["nowhere"]
    said = server.cli("trajectory", "plain", "--out", tmp_path / "plain.geojson", code=1).stderr
    assert "no position on Earth" in said


def test_trajectories_export_as_geojson(server, simulate, tmp_path):
    rig, name = simulate(*rigs.RIG), 'car "1"'
    server.stream(rig, name, tmp_path / "poses.tum", "--geo-out", tmp_path / "geo.csv").wait()
    live = rigs.read_geo(tmp_path / "geo.csv")

    def export(closed):
        flags = ["--out", tmp_path / "way", "--format", "geojson", *["--closed"] * closed]
        server.cli("trajectory", name, *flags)
        query = f"pageSize=70&closed={json.dumps(closed)}"
        path = f"/api/v1/sessions/car%20%221%22/trajectory.geojson?{query}"
        assert server.get(path) == (200, (tmp_path / "way").read_text())
        (feature,) = json.loads((tmp_path / "way").read_text())["features"]
        assert feature["properties"]["name"] == name
        return np.array(feature["geometry"]["coordinates"])[:, [1, 0, 2]]

    assert export(closed=False) == pytest.approx(live[:, 1:4], abs=1e-8, rel=0)
    # Closing also places the poses from before the first fix was trusted.
    stamps = np.loadtxt(tmp_path / "poses.tum")[:, :1]
    errors = rigs.errors_on_earth(rig, np.hstack([stamps, export(closed=True)]))
    assert errors.max() < 1.2


def wheels(*stamps_ns, speed=0.5):
    return Request(rig_batch={"wheels": [{"stamp_ns": s, "speed_mps": speed} for s in stamps_ns]})


def test_samples_beyond_the_limit_or_not_finite_are_left_out(start_server):
    api = Api(start_server(env={"WAYFIX_SERVER_LIMITS_MAX_IMU_BACKLOG": "4"}).address)
    track = api.open("car")
    fixes = Request(rig_batch={"fixes": [{"stamp_ns": 5, "latitude_deg": math.inf}] * 2})
    for requests, words in [
        ([wheels(1, speed=math.nan), chunk(0)], "1 wheel sample(s) and 0 fix(es)"),
        ([wheels(2, 3, 4), imu(1, 2), fixes, chunk(1)], "limits.max_imu_backlog"),
    ]:
        result = track.answer(*requests)
        (warning,) = result.input_warnings
        assert result.HasField("estimate")
        assert warning.code == result_pb2.WARNING_CODE_SAMPLES_REFUSED
        assert words in warning.message
    totals = api.session("car").totals
    assert (totals.wheel_samples, totals.refused_wheel_samples, totals.gnss_fixes) == (3, 1, 1)
    with fails(Code.RESOURCE_EXHAUSTED, "a batch of 5 wheel samples and fixes"):
        track.send(wheels(5, 6, 7, 8, 9)).wait()


def test_a_wrong_rig_is_refused_by_name(server):
    api = Api(server.address)
    for config, words in [
        ({"lidars": [{"name": str(i)} for i in range(9)]}, "at most 8"),
        ({"lidars": [{"name": "a"}, {"name": "b", "mounting": {"orientation": {}}}]}, "lidars[1]"),
        ({"wheels": {"scale": 3.6}}, "scale"),
        ({"gnss": {"antenna": {"z": math.nan}}}, "gnss.antenna"),
    ]:
        with fails(Code.INVALID_ARGUMENT, words):
            api.open("car", config=config)
    track = api.open("car", config=MOUNTED)
    assert "LiDAR" in track.answer(chunk(0, lidar=2)).refusal.message
    with fails(Code.INVALID_ARGUMENT, "differ in their LiDAR"):
        track.send(chunk(1, more=True), chunk(1, part=1, lidar=1)).wait()


def test_an_old_server_gets_no_rig(simulate, tmp_path):
    with released_server() as old:
        rig, out = simulate(*rigs.RIG), tmp_path / "poses.tum"
        stream = ["stream", rig, "--vehicle", "car", "--out", out, "--server", old.address]
        assert "too old for several LiDARs" in wayfix(*stream, code=1).stderr
        assert not out.exists()
        # The stand-in's disk is full, so it answers every scan and then fails.
        said = wayfix(*stream, "--lidar", "front", code=1).stderr
        assert said.count("too old for wheels and GNSS, so they are not sent") == 1
        assert len(np.loadtxt(out)) == 200
