"""Recordings of several LiDARs, wheels and GNSS: folders, bags, and sensors that are broken."""

import json

import bags
import numpy as np
import pytest
import rigs
from harness import ate, read_results, read_tum, wayfix
from scipy.spatial.transform import Rotation

STAMP_NS = 1_700_000_000 * 10**9
UPRIGHT = [0, 0, 0, 1]
LINKS = [
    ("base_link", "front", [0.4, 0, 0, *UPRIGHT]),
    ("base_link", "rear", [-0.4, 0, 0, 0, 0, 1, 0]),
    ("base_link", "imu", [0, 0, 0, *UPRIGHT]),
    ("front", "antenna", [0.1, 0, 1, *UPRIGHT]),
]


def run(recording, folder, *flags):
    folder.mkdir(exist_ok=True)
    outputs = ["--out", folder / "poses.tum", "--geo-out", folder / "geo.csv"]
    return wayfix("run", recording, *outputs, "--results", folder / "results", *flags)


def inspect(path, *flags):
    return wayfix("inspect", path, "--json", *flags).json()


@pytest.fixture(scope="module")
def rig(simulate):
    return simulate(*rigs.RIG)


def test_a_folders_sensors_are_used_unasked(rig, tmp_path):
    run(rig, tmp_path)
    assert ate(rig / "truth.tum", tmp_path / "poses.tum") < 0.035
    results = read_results(tmp_path / "results")
    assert [each["lidar"] for each in results] == [0, 1] * 200
    last = results[-1]["estimate"]
    assert [each["in_use"] for each in last["lidars"]] == [True, True]
    assert last["wheel_scale"] == pytest.approx(0.98, abs=0.002)
    assert last["gnss_state"] == "GNSS_STATE_FUSED"

    geo = rigs.read_geo(tmp_path / "geo.csv")
    assert len(geo) > 150
    assert rigs.errors_on_earth(rig, geo).max() < 1.2
    truth = read_tum(rig / "truth.tum")
    ahead = Rotation.from_quat(truth[np.searchsorted(truth[:, 0], geo[-1, 0]), 4:]).apply([1, 0, 0])
    assert abs((geo[-1, 4] - np.degrees(np.arctan2(*ahead[:2])) + 180) % 360 - 180) < 1


def test_the_antenna_and_the_fixes_clock_can_be_declared(rig, tmp_path):
    run(rig, tmp_path / "plain")
    moved, truth = rigs.linked_copy(rig, tmp_path / "rig"), read_tum(rig / "truth.tum")

    def mount_ahead_on_gps_time(rows):
        turns = Rotation.from_quat(
            truth[np.searchsorted(truth[:, 0], rows[:, 0]).clip(max=len(truth) - 1), 4:]
        )
        east, north, _ = turns.apply([3, 0, 0]).T
        rows[:, :3] += np.stack([np.full(len(rows), 18), north / 111_200, east / 74_500], 1)

    rigs.change_table(moved / "gnss.csv", mount_ahead_on_gps_time)
    (tmp_path / "config.yaml").write_text("antenna: [3, 0, 0]\ngnss_clock_offset_s: -18\n")
    run(moved, tmp_path / "moved", "--config", tmp_path / "config.yaml")
    plain, found = (rigs.read_geo(tmp_path / name / "geo.csv")[-50:] for name in ("plain", "moved"))
    apart_m = np.linalg.norm(
        rigs.earth_fixed(*found[:, 1:4].T) - rigs.earth_fixed(*plain[:, 1:4].T), axis=1
    )
    assert apart_m.max() < 0.1


def scaled(columns, factor):
    def change(rows):
        rows[:, columns] *= factor

    return change


@pytest.fixture(scope="module")
def lidars_alone(rig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    assert "holds no positions" in run(rig, folder, "--no-wheels", "--no-gnss").stderr
    last = read_results(folder / "results")[-1]["estimate"]
    assert not {"wheel_scale", "earth"} & last.keys()
    return ate(rig / "truth.tum", folder / "poses.tum")


@pytest.mark.parametrize(
    ("wheels", "gnss", "causes"),
    [
        (scaled([1], 3.6), scaled([1, 2, 3], 0), ["km/h", "zero"]),
        (scaled([1], -1), scaled([0], 0.5), ["sign", "stamps of the GNSS fixes"]),
        (scaled([0], 0.5), lambda rows: rows[:, :2], ["stamps of the wheels", "gnss.csv: line 1"]),
    ],
)
def test_broken_sensors_are_named_and_do_no_harm(rig, lidars_alone, tmp_path, wheels, gnss, causes):
    broken = rigs.linked_copy(rig, tmp_path / "rig")
    rigs.change_table(broken / "wheels.csv", wheels)
    rigs.change_table(broken / "gnss.csv", gnss)
    said = run(broken, tmp_path).stderr
    assert all(cause in said for cause in causes), said
    assert ate(rig / "truth.tum", tmp_path / "poses.tum") <= 1.05 * lidars_alone
    assert len(rigs.read_geo(tmp_path / "geo.csv")) == 0


def test_geo_out_writes_geojson_by_its_name(rig, tmp_path):
    wayfix("run", rig, "--out", tmp_path / "poses.tum", "--geo-out", tmp_path / "way.geojson")
    (feature,) = json.loads((tmp_path / "way.geojson").read_text())["features"]
    longitude, latitude, altitude = feature["geometry"]["coordinates"][-1]
    stamp_s = int(feature["properties"]["last_stamp_ns"]) / 1e9
    assert rigs.errors_on_earth(rig, [[stamp_s, latitude, longitude, altitude]]) < 1.2


def rig_entries(messages, folder, topics, wheel_type):
    """The recording as a bag's entries. The two LiDARs have drivers of different makes."""
    entries = [("/tf_static", STAMP_NS, messages.transforms(*LINKS))]
    for name, topic, driver in zip(("front", "rear"), topics, ("ouster", "hesai"), strict=True):
        scans, samples = bags.read_drive(folder / name, folder)
        for stamp_ns, points in scans:
            (cloud,) = messages.sweep(driver, stamp_ns, points)
            cloud.header.frame_id = name
            entries.append((topic, stamp_ns + 110_000_000, cloud))
    entries += [("/imu", each[0], messages.imu(*each, "imu")) for each in samples]
    for stamp, speed, yaw_rate in np.loadtxt(folder / "wheels.csv", delimiter=",", skiprows=1):
        stamp_ns = round(stamp * 1e3) * 10**6
        entries.append(("/odom", stamp_ns, messages.wheels(wheel_type, stamp_ns, speed, yaw_rate)))
        entries.append(("/cmd_vel", stamp_ns, messages.wheels("TwistStamped", stamp_ns, 9, 0)))
    entries.append(("/fix", STAMP_NS, messages.fix(STAMP_NS, 0, 0, 0, 0, 0, status=-1)))
    for stamp, *fix in np.loadtxt(folder / "gnss.csv", delimiter=",", skiprows=1):
        stamp_ns = round(stamp * 1e3) * 10**6
        entries.append(("/fix", stamp_ns + 1, messages.fix(stamp_ns, *fix)))
    return sorted(entries, key=lambda entry: entry[1])


@pytest.mark.parametrize(
    ("container", "topics", "wheel_type"),
    [
        ("ros1", ("/a/points", "/b/points"), "Odometry"),
        ("mcap", ("/points", "/points"), "TwistStamped"),
    ],
)
def test_a_bag_gives_what_its_folder_gives(rig, tmp_path, container, topics, wheel_type):
    entries = rig_entries(bags.messages_for(container), rig, topics, wheel_type)
    bag = bags.write_bag(tmp_path / "bag", container, entries)
    run(bag, tmp_path / "of-bag")
    run(rig, tmp_path / "of-folder", "--antenna", "0.5 0 1")
    poses, expected = (read_tum(tmp_path / name / "poses.tum") for name in ("of-bag", "of-folder"))
    geo, expected_geo = (
        rigs.read_geo(tmp_path / name / "geo.csv") for name in ("of-bag", "of-folder")
    )
    assert np.abs(poses - expected).max() < 0.015
    assert geo[-1, 1:3] == pytest.approx(expected_geo[-1, 1:3], abs=2e-7)
    assert geo[-1, 3] == pytest.approx(expected_geo[-1, 3], abs=0.05)
    assert read_results(tmp_path / "of-bag/results")[-1]["estimate"][
        "wheel_scale"
    ] == pytest.approx(0.98, abs=0.002)


def tiny_rig_bag(path, clouds, links=LINKS, extra=()):
    """`clouds` holds the topic and frame of each LiDAR."""
    messages = bags.Messages(False)
    entries = [("/tf_static", STAMP_NS, messages.transforms(*links)), *extra]
    for stamp_ns, points in bags.tiny_drive(4)[0]:
        entries += [
            (topic, stamp_ns, messages.cloud(stamp_ns, points, frame)) for topic, frame in clouds
        ]
    return bags.write_bag(path, "sqlite", entries)


def test_inspect_names_a_bags_sensors(tmp_path):
    messages = bags.Messages(False)
    extra = [
        (topic, STAMP_NS, messages.wheels(kind, STAMP_NS, 1, 0))
        for topic, kind in [("/odom", "Odometry"), ("/wheel/twist", "TwistWithCovarianceStamped")]
    ] + [(topic, STAMP_NS, messages.fix(STAMP_NS, 48, 11, 500, 1, 2)) for topic in ("/fix", "/rtk")]
    bag = tiny_rig_bag(tmp_path / "bag", [("/points", "front"), ("/points", "rear")], extra=extra)
    found = inspect(bag)
    assert [(each["name"], each["scans"], each["in_body"][0]) for each in found["lidars"]] == [
        ("front", 4, 0.4),
        ("rear", 4, -0.4),
    ]
    assert (found["detected"]["wheels"], found["gnss_fixes"]) == ("/wheel/twist", 0)
    assert "choose with --gnss-topic: /fix, /rtk" in found["warnings"][0]
    found = inspect(bag, "--gnss-topic", "rtk", "--wheel-topic", "/odom", "--lidar", "rear")
    assert (found["scans"], found["wheel_samples"], found["gnss_fixes"]) == (4, 1, 1)
    assert found["detected"]["antenna_in_body"][:3] == [0.5, 0, 1]
    assert found["detected"]["lidar_in_body"][0] == -0.4


@pytest.mark.parametrize(
    "copy", [("/filtered", "front"), ("/merged", "base_link"), ("/map", "map")]
)
def test_clouds_that_are_no_lidar_are_not_taken_for_one(tmp_path, copy):
    bag = tiny_rig_bag(tmp_path / "bag", [("/a", "front"), ("/b", "rear"), copy])
    assert "choose one or more with --lidar-topic" in wayfix("inspect", bag, code=1).stderr
    assert inspect(bag, "--lidar-topic", "/a", "--lidar-topic", "/b")["scans"] == 8


def test_mountings_that_a_bag_lacks_are_asked_for(tmp_path):
    bag = tiny_rig_bag(tmp_path / "bag", [("/points", "left"), ("/points", "right")])
    found = inspect(bag)
    assert found["scans"] == 4
    assert 'only those in "left" are used' in found["warnings"][0]
    both = ["run", bag, "--out", tmp_path / "poses.tum", "--lidar", "left", "--lidar", "right"]
    assert '--lidar-mounting "right=x y z' in wayfix(*both, code=1).stderr
    assert "is for one LiDAR" in wayfix(*both, "--sensor-mounting", "0 0 0 0 0 0 1", code=1).stderr
    wayfix(*both, "--lidar-mounting", "right=0 -1 0 0 0 0 1")
    assert len(read_tum(tmp_path / "poses.tum")) == 8
