"""wayfix-bridge between Debian's rospy and rosmaster and a real server."""

import os
import socket
import sys
from pathlib import Path

import bags
import numpy as np
import pytest
from harness import ROOT, ate, free_port, read_tum, wait_for, wayfix
from python_rig import SIMULATE, read_rig
from rigs import errors_on_earth
from wayfix import Fleet

DEBIAN = Path("/usr/lib/python3/dist-packages")
# As --system-site-packages would, this puts Debian's packages behind the environment's own.
LAUNCH = f"""import runpy, sys
sys.path.append('{DEBIAN}')
runpy.run_module(sys.argv.pop(1), run_name='__main__')"""


@pytest.fixture
def ros(spawn, tmp_path):
    """ros(module, *arguments) starts a node of a master on loopback."""
    if not (DEBIAN / "rosmaster").exists():
        pytest.skip("needs python3-rosmaster and python3-rospy")
    port = free_port()
    env = {
        "ROS_MASTER_URI": f"http://127.0.0.1:{port}",
        "ROS_IP": "127.0.0.1",
        "ROS_HOSTNAME": "127.0.0.1",
        "ROS_HOME": str(tmp_path / "ros"),
        "PYTHONPATH": os.pathsep.join(
            [str(ROOT / "client/python/src"), str(Path(__file__).parent)]
        ),
    }
    spawn("/usr/bin/rosmaster", "--core", "-p", port, env=env)

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(listening, "the ROS master")
    return lambda *arguments: spawn(sys.executable, "-c", LAUNCH, *arguments, env=env)


def test_topics_go_up_and_odometry_and_tf_come_back(ros, server, drive, tmp_path):
    messages = bags.Messages(ros1=True)
    # The LiDAR looks backwards, so base_link drives in reverse.
    static = messages.transforms(
        ("base_link", "lidar", [1, 0, 2, 0, 0, 1, 0]), ("lidar", "imu", [0, 0, 0, 1, 0, 0, 0])
    )
    scans, samples = bags.read_drive(drive)
    upside_down = [
        (stamp, gyro * [1, -1, -1], accel * [1, -1, -1]) for stamp, gyro, accel in samples
    ]
    entries = messages.drive("livox2", scans, upside_down, imu_frame="imu")
    bag = bags.write_bag(tmp_path / "bag", "ros1", [("/tf_static", 1, static), *entries])

    flags = [
        "--lidar-topic",
        "/points",
        "--imu-topic",
        "/imu",
        "--uplink",
        "full",
        "__name:=bridge",
    ]
    bridge = ros("wayfix.bridge", "ros1", "--server", server.address, "--vehicle", "robot", *flags)
    answers = ros("ros1_peer", bag).wait().json()
    bridge.popen.terminate()
    bridge.wait()

    assert answers["tf"] == answers["odometry"]
    assert {tuple(row[:2]) for row in answers["odometry"]} == {("odom", "base_link")}
    assert answers["forward_speed"] < -2
    assert answers["speed_variance"] > 0
    wayfix("run", bag, "--out", tmp_path / "run.tum")
    published = np.array([row[2:] for row in answers["odometry"]])
    assert published == pytest.approx(read_tum(tmp_path / "run.tum")[:, :4], abs=0.01, rel=0)
    assert published == pytest.approx(
        np.loadtxt(bridge.stdout.splitlines())[:, :4], abs=1e-6, rel=0
    )
    assert "IMU units: g and rad/s" in bridge.stderr
    session = server.sessions()["robot"]
    assert (session["state"], session["estimate"]["imu_fused"]) == ("SESSION_STATE_FINISHED", True)


def test_what_the_server_finds_in_the_input_is_told(ros, server, drive, tmp_path):
    scans, samples = bags.read_drive(drive)
    for _, points in scans:
        for axis in "xyz":
            points[axis] *= 1000
    messages = bags.Messages(ros1=True)
    static = messages.transforms(("base_link", "lidar", [0, 0, 0, 0, 0, 0, 1]))
    entries = messages.drive("ouster", scans[:20], samples[:420])
    bag = bags.write_bag(tmp_path / "bag", "ros1", [("/tf_static", 1, static), *entries])

    flags = ["--lidar-topic", "/points", "--imu-topic", "/imu", "--max-range", "50"]
    bridge = ros("wayfix.bridge", "ros1", "--server", server.address, "--vehicle", "robot", *flags)
    answers = ros("ros1_peer", bag).wait().json()
    bridge.popen.terminate()
    assert "millimetres" in bridge.wait().stderr
    assert 2 < answers["forward_speed"] < 6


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
    ("topics", "names", "wheel_type"),
    [(["/a", "/b"], ["/a", "/b"], "Odometry"), (["/a", "/a"], ["front", "rear"], "TwistStamped")],
)
def test_a_whole_rig_goes_up(topics, names, wheel_type, ros, server, simulate, tmp_path):
    folder = simulate(*SIMULATE)
    rig = read_rig(folder)
    entries = rig_entries(
        bags.Messages(ros1=True), rig, dict(zip(rig.lidars, topics, strict=True)), wheel_type
    )
    peer = ros("ros1_peer", bags.write_bag(tmp_path / "bag", "ros1", list(entries)))
    wait_for(lambda: "advertised" in peer.stderr, "the topics")
    flags = [word for topic in topics for word in ("--lidar-topic", topic)]
    flags += ["--imu-topic", "/imu", "--wheel-topic", "/wheels", "--gnss-topic", "/fix"]
    bridge = ros("wayfix.bridge", "ros1", "--server", server.address, "--vehicle", "car", *flags)
    peer.wait()
    bridge.popen.terminate()
    (tmp_path / "poses.tum").write_text(bridge.wait().stdout)

    session = Fleet(server.address).session("car")
    assert [lidar.name for lidar in session.config.lidars] == names
    assert (session.config.gnss.antenna.z, session.config.wheels.mounting.position.z) == (1, -0.1)
    last = session.estimate
    assert [each.in_use for each in last.lidars] + [last.imu_fused] == [True] * 3
    assert last.wheel_scale == pytest.approx(0.98, abs=0.003)
    assert ate(folder / "truth.tum", tmp_path / "poses.tum") < 0.05
    position = (last.earth.latitude_deg, last.earth.longitude_deg, last.earth.altitude_m)
    assert errors_on_earth(folder, [(last.stamp_ns / 1e9, *position)]) < 1


@pytest.mark.parametrize("source", [["ros2", "--lidar-topic", "/points"], ["velodyne", "a.pcap"]])
def test_a_missing_library_is_named(source, spawn):
    hide = "import runpy, sys; sys.modules.update(rclpy=None, velodyne_decoder=None); "
    run = hide + "runpy.run_module('wayfix.bridge', run_name='__main__')"
    process = spawn(
        sys.executable,
        "-c",
        run,
        *source,
        "--vehicle",
        "a",
        env={"PYTHONPATH": str(ROOT / "client/python/src")},
    )
    assert process.wait(1).stderr.startswith("wayfix-bridge: cannot import")
