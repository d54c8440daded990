"""Sensors' topics go up through wayfix-bridge to a real server, under real ROS 1 and ROS 2."""

import gzip
import sys

import bags
import numpy as np
import pytest
import zstandard
from environments import SOURCE
from harness import ate, read_tum, wayfix
from python_rig import SIMULATE, read_rig
from rigs import errors_on_earth
from ros_graph import FIX, ODOMETRY, pose_of, positions_of, stamp_of
from wayfix import Fleet


def test_topics_go_up_and_odometry_and_tf_come_back(ros, server, drive, tmp_path):
    # The LiDAR looks backwards, so base_link drives in reverse.
    static = ros.messages.transforms(
        ("base_link", "lidar", [1, 0, 2, 0, 0, 1, 0]), ("lidar", "imu", [0, 0, 0, 1, 0, 0, 0])
    )
    scans, samples = bags.read_drive(drive)
    upside_down = [
        (stamp, gyro * [1, -1, -1], accel * [1, -1, -1]) for stamp, gyro, accel in samples
    ]
    entries = ros.messages.drive("livox2", scans, upside_down, imu_frame="imu")
    entries.insert(0, ("/tf_static", 1, static))

    rename = ["__name:=bridge"] if ros.version == 1 else ["--ros-args", "-r", "__node:=bridge"]
    ros.bridge(server, "--imu-topic", "/imu", "--uplink", "full", *rename)
    odometry = ros.play(entries)
    ros.until(lambda: len(ros.heard("/tf")) == len(odometry), "the transforms")
    bridge = ros.finish()

    assert {(each.header.frame_id, each.child_frame_id) for each in odometry} == {
        ("odom", "base_link")
    }
    ((frames, links),) = ros.links().items()
    assert frames == ("odom", "base_link")
    for each in odometry:
        assert links[stamp_of(each)] == pytest.approx(pose_of(each))
    assert odometry[-1].twist.twist.linear.x < -2
    assert odometry[-1].twist.covariance[0] > 0
    bag = bags.write_bag(tmp_path / "bag", "ros1" if ros.version == 1 else "mcap", entries)
    wayfix("run", bag, "--out", tmp_path / "run.tum")
    published = positions_of(odometry)
    assert published == pytest.approx(read_tum(tmp_path / "run.tum")[:, :4], abs=0.01, rel=0)
    assert published == pytest.approx(
        np.loadtxt(bridge.stdout.splitlines())[:, :4], abs=1e-6, rel=0
    )
    assert "IMU units: g and rad/s" in bridge.stderr
    assert " 0 scans dropped" in bridge.stderr
    session = server.sessions()["car"]
    assert (session["state"], session["estimate"]["imu_fused"]) == ("SESSION_STATE_FINISHED", True)


def test_what_the_server_finds_in_the_input_is_told(ros1, server, drive):
    scans, samples = bags.read_drive(drive)
    for _, points in scans:
        for axis in "xyz":
            points[axis] *= 1000
    ros1.bridge(server, "--imu-topic", "/imu", "--max-range", "50")
    odometry = ros1.play(ros1.messages.drive("ouster", scans[:20], samples[:420]))
    assert "millimetres" in ros1.finish().stderr
    assert 2 < odometry[-1].twist.twist.linear.x < 6


def rig_entries(messages, rig, topics, wheel_type):
    links = [
        *rig.lidars.items(),
        ("antenna", [0, 0, 1, 0, 0, 0, 1]),
        ("axle", [0, 0, -0.1, 0, 0, 0, 1]),
    ]
    yield "/tf_static", 1, messages.transforms(*(("base_link", *link) for link in links))
    for order, (stamp, sensor, values) in enumerate(rig.inputs, start=2):
        if sensor == "imu":
            yield "/imu", order, messages.imu(stamp, values[:3], values[3:], "base_link")
        elif sensor == "wheels":
            yield "/wheels", order, messages.wheels(wheel_type, stamp, *values, "axle")
        elif sensor == "gnss":
            yield "/fix", order, messages.fix(stamp, *np.add(values, [0, 0, 1, 0, 0]))
        else:
            yield topics[sensor], order, messages.cloud(stamp, values, sensor)


@pytest.mark.parametrize(
    ("ros", "topics", "names", "wheel_type"),
    [
        ("ros1", ["/points", "/points_b"], ["/points", "/points_b"], "Odometry"),
        ("ros1", ["/points", "/points"], ["front", "rear"], "TwistStamped"),
        ("ros2", ["/points", "/points_b"], ["/points", "/points_b"], "TwistWithCovarianceStamped"),
    ],
    indirect=["ros"],
)
def test_a_whole_rig_goes_up(ros, topics, names, wheel_type, server, simulate, tmp_path):
    folder = simulate(*SIMULATE)
    rig = read_rig(folder)
    entries = rig_entries(ros.messages, rig, dict(zip(rig.lidars, topics, strict=True)), wheel_type)
    flags = ["--imu-topic", "/imu", "--wheel-topic", "/wheels", "--gnss-topic", "/fix"]
    ros.bridge(server, "--lidar-topic", topics[1], *flags, hear=[ODOMETRY, FIX])
    count = len(ros.play(list(entries)))
    ros.until(lambda: len(ros.heard(FIX)) == count, "a fix for each pose")
    (tmp_path / "poses.tum").write_text(ros.finish().stdout)

    session = Fleet(server.address).session("car")
    assert [lidar.name for lidar in session.config.lidars] == names
    assert (session.config.gnss.antenna.z, session.config.wheels.mounting.position.z) == (1, -0.1)
    last = session.estimate
    assert [each.in_use for each in last.lidars] + [last.imu_fused] == [True] * 3
    assert last.wheel_scale == pytest.approx(0.98, abs=0.003)
    assert ate(folder / "truth.tum", tmp_path / "poses.tum") < 0.05
    fix = ros.heard(FIX)[-1]
    position = (fix.latitude, fix.longitude, fix.altitude)
    assert position == (last.earth.latitude_deg, last.earth.longitude_deg, last.earth.altitude_m)
    assert errors_on_earth(folder, [(stamp_of(fix) / 1e9, *position)]) < 1
    assert (fix.header.frame_id, fix.status.status) == ("base_link", 0)
    assert np.sqrt(fix.position_covariance[[0, 4, 8]]) == pytest.approx(
        [last.earth.sigma_horizontal_m] * 2 + [last.earth.sigma_vertical_m]
    )


def test_livox_messages_are_gathered_into_sweeps(ros, server, drive, tmp_path):
    scans, samples = bags.read_drive(drive)
    entries = ros.messages.drive("livox", scans[:12], samples[:250])
    bridge = ros.bridge(server, "--imu-topic", "/imu", "--uplink", "full")
    if ros.version == 2:
        # With no publisher to go by, the bridge has subscribed to PointCloud2.
        ros.until(lambda: ros.call("subscribers", "/points"), "a subscription")
    odometry = ros.play(entries, messages_per_sweep=5)
    assert "12 poses" in ros.finish().stderr
    assert "never came" not in bridge.stderr
    bag = bags.write_bag(tmp_path / "bag", "ros1" if ros.version == 1 else "mcap", entries)
    wayfix("run", bag, "--out", tmp_path / "run.tum")
    expected = read_tum(tmp_path / "run.tum")[:, :4]
    assert positions_of(odometry) == pytest.approx(expected, abs=0.01, rel=0)


def test_compressed_clouds_are_unpacked_and_a_damaged_one_is_left_out(
    ros2, server, drive, tmp_path
):
    scans = bags.read_scans(drive)[:12]
    ros2.bridge(server)
    entries = []
    for i, (stamp, points) in enumerate(scans):
        cloud = ros2.messages.cloud(stamp, points)
        name, pack = [("zlib", gzip.compress), ("zstd", zstandard.compress)][i % 2]
        entries.append(("/points", 0, ros2.compressed(cloud, pack(cloud.data.tobytes()), name)))
    ros2.send("/points", ros2.compressed(cloud, b"not zstd", "zstd"))
    ros2.play(entries)
    bridge = ros2.finish()
    assert "a cloud is left out: its zstd data is damaged" in bridge.stderr
    (tmp_path / "poses.tum").write_text(bridge.stdout)
    assert ate(drive / "truth.tum", tmp_path / "poses.tum") < 0.03


def test_a_topic_of_another_type_is_named(ros, server):
    ros.advertise("/points", bags.IMU)
    bridge = ros.bridge(server, hear=())
    if ros.version == 1:
        ros.connect("/points")
        ros.send("/points", ros.messages.imu(1, [0, 0, 0], [0, 0, 0]))
    assert "/points cannot be used: it is sensor_msgs/Imu, not sensor_msgs/PointCloud2" in (
        bridge.wait(1).stderr
    )


@pytest.mark.parametrize("source", [["ros2", "--lidar-topic", "/points"], ["velodyne", "a.pcap"]])
def test_a_missing_library_is_named(source, spawn):
    hide = "import runpy, sys; sys.modules.update(rclpy=None, velodyne_decoder=None); "
    run = hide + "runpy.run_module('wayfix.bridge', run_name='__main__')"
    process = spawn(
        sys.executable, "-c", run, *source, "--vehicle", "a", env={"PYTHONPATH": str(SOURCE)}
    )
    assert process.wait(1).stderr.startswith("wayfix-bridge: cannot import")
