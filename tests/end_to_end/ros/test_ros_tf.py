"""wayfix-bridge reads mountings from TF, and keeps the tree a tree."""

import bags
import numpy as np
import pytest
from harness import read_tum
from mapping import pose_at, to_matrix
from ros_graph import ODOMETRY, pose_of, stamp_of
from wayfix import Fleet

FOOTPRINT = np.array([0.1, 0, 0.3, 0, 0, 0, 1])
BACKWARDS = np.array([1.0, 0, 2, 0, 0, 1, 0])
UPSIDE_DOWN = np.array([0.0, 0, 0, 1, 0, 0, 0])


def test_mountings_come_late_and_on_tf_and_the_root_gets_the_link(ros, server, drive):
    scans, samples = bags.read_drive(drive)
    samples = [(stamp, gyro * [1, -1, -1], accel * [1, -1, -1]) for stamp, gyro, accel in samples]
    entries = ros.messages.drive("ouster", scans[:24], samples[:490], imu_frame="imu")
    ros.advertise("/tf", bags.TF)
    bridge = ros.bridge(server, "--imu-topic", "/imu", "--start-timeout", "60")
    for topic, _, message in entries:
        ros.send(topic, message)
    ros.until(lambda: "for TF or --imu-mounting to place 'imu'" in bridge.stderr, "the wait")
    ros.connect("/tf")
    ros.send("/tf_static", ros.messages.transforms(("base_link", "lidar", BACKWARDS)))
    live = [("base_footprint", "base_link", FOOTPRINT), ("lidar", "imu", UPSIDE_DOWN)]
    ros.send("/tf", ros.messages.transforms(*live))
    odometry = ros.await_poses(24)  # What was held meanwhile is not lost.
    ros.until(lambda: len(ros.links().get(("odom", "base_footprint"), ())) == 24, "the links")
    ros.finish()

    links = ros.links()
    assert [child for parent, child in links if parent == "odom"] == ["base_footprint"]
    for each in odometry:
        assert each.child_frame_id == "base_link"
        through_tf = links["odom", "base_footprint"][stamp_of(each)] @ to_matrix(FOOTPRINT)
        assert through_tf == pytest.approx(pose_of(each), abs=1e-9)
    last = Fleet(server.address).session("car").estimate
    assert last.imu_fused
    assert not last.HasField("imu_calibration")


def test_a_body_that_comes_after_the_start_takes_over_and_no_frame_gets_two_parents(
    ros, server, drive
):
    entries = ros.messages.drive("ouster", bags.read_scans(drive), [])
    ros.advertise("/tf", bags.TF)
    bridge = ros.bridge(server, hear=[ODOMETRY, "/tf", "/diagnostics"])
    assert {each.child_frame_id for each in ros.play(entries[:10])} == {"lidar"}
    static = [("base_footprint", "base_link", FOOTPRINT), ("base_link", "lidar", BACKWARDS)]
    ros.send("/tf_static", ros.messages.transforms(*static))
    last = ros.play(entries[10:25])[-1]

    truth = read_tum(drive / "truth.tum")
    first_s, last_s = (stamp_of(each) / 1e9 for each in (ros.heard(ODOMETRY)[0], last))
    lidar = np.linalg.inv(pose_at(truth, first_s)) @ pose_at(truth, last_s)
    assert last.child_frame_id == "base_link"
    assert pose_of(last) == pytest.approx(lidar @ np.linalg.inv(to_matrix(BACKWARDS)), abs=0.05)
    assert last.twist.twist.linear.x < -2
    ros.until(lambda: stamp_of(last) in ros.links().get(("odom", "base_footprint"), ()), "the link")

    # Now wheel odometry publishes that link too.
    ros.connect("/tf")
    ros.send("/tf", ros.messages.transforms(("odom", "base_footprint", FOOTPRINT)))
    last = ros.play(entries[25:])[-1]
    ros.await_status("setup", "WARN", "another node already joins 'odom' to 'base_link'")
    assert "--odom-frame" in bridge.stderr
    assert all(stamp_of(last) not in poses for poses in ros.links().values())


def test_it_works_without_tf2_msgs_and_diagnostic_msgs(ros, server, drive):
    scans, samples = bags.read_drive(drive)
    hidden = ["tf2_msgs", "diagnostic_msgs"]
    ros.bridge(server, "--imu-topic", "/imu", hidden=hidden, hear=[ODOMETRY])
    assert len(ros.play(ros.messages.drive("ouster", scans[:5], samples[:110], "imu"))) == 5
    told = ros.finish().stderr
    assert "tf2_msgs is not installed, so TF is neither read nor published" in told
    assert "waiting up to" not in told


def test_a_body_that_tf_never_places_is_named(ros1, server, drive):
    bridge = ros1.bridge(server, "--body-frame", "chassis", "--start-timeout", "0")
    ros1.send("/points", ros1.messages.cloud(*bags.read_scans(drive)[0]))
    assert "TF does not join 'chassis' to the LiDAR's frame 'lidar'" in bridge.wait(1).stderr
