"""wayfix-bridge matches the quality of service of ROS 2's publishers, and counts what it misses."""

import bags
import numpy as np
from harness import ate
from python_rig import SIMULATE, read_rig
from ros_graph import ODOMETRY
from wayfix import Fleet


def test_every_large_cloud_of_a_reliable_publisher_gets_a_pose(ros2, server, simulate, tmp_path):
    folder = simulate("town", "--duration", 20, "--rest", 0.2, "--resolution", 0.25, "--no-imu")
    ros2.bridge(server)
    ros2.advertise("/points", bags.CLOUD)
    ros2.connect("/points")
    for sent, (stamp, points) in enumerate(bags.read_scans(folder)):
        # Drivers pad their points. It is the size of a message that makes it split and get lost.
        step = -(-1_300_000 // len(points))
        names, formats = points.dtype.names, [kind for kind, _ in points.dtype.fields.values()]
        padded = np.zeros(len(points), {"names": names, "formats": formats, "itemsize": step})
        padded[:] = points
        ros2.send("/points", ros2.messages.cloud(stamp, padded))
        ros2.await_poses(sent - 5)
    ros2.await_poses(200)
    bridge = ros2.finish()
    assert "200 poses" in bridge.stderr
    assert " 0 scans dropped" in bridge.stderr
    (tmp_path / "poses.tum").write_text(bridge.stdout)
    assert ate(folder / "truth.tum", tmp_path / "poses.tum") < 0.1


def test_the_subscriptions_follow_the_publishers(ros2, server, simulate):
    def await_subscriptions(*kinds):
        ros2.until(lambda: ros2.call("subscribers", "/points") == list(kinds), kinds)

    rig = read_rig(simulate(*SIMULATE))
    ros2.bridge(server)
    ros2.send(
        "/tf_static", ros2.messages.transforms(*(("base_link", *x) for x in rig.lidars.items()))
    )
    await_subscriptions("RELIABLE")
    ros2.advertise("/points rear", bags.CLOUD, reliable=False)
    await_subscriptions("BEST_EFFORT")
    ros2.advertise("/points front", bags.CLOUD)
    await_subscriptions("BEST_EFFORT", "RELIABLE")
    ros2.until(lambda: ros2.call("connections", "/points front") == 2, "both to match")

    # Both subscriptions hear the front LiDAR. The clouds are small, so none is lost.
    clouds = [
        (f"/points {sensor}", 0, ros2.messages.cloud(stamp, points, sensor))
        for stamp, sensor, points in rig.inputs
        if sensor in rig.lidars
    ]
    ros2.play(clouds[:20])
    ros2.call("withdraw", "/points rear")
    await_subscriptions("RELIABLE")
    ros2.finish()
    totals = Fleet(server.address).session("car").totals
    assert (totals.scans, totals.refused_scans) == (20, 0)


def test_the_reliability_can_be_overruled(ros2, server):
    ros2.advertise("/points", bags.CLOUD)
    ros2.advertise("/imu", bags.IMU, reliable=False)
    flags = ["--imu-topic", "/imu", "--qos", "best-effort", "--qos", "/imu=reliable"]
    bridge = ros2.bridge(server, *flags)
    ros2.until(lambda: ros2.call("subscribers", "/points") == ["BEST_EFFORT"], "/points")
    ros2.until(lambda: ros2.call("subscribers", "/imu") == ["RELIABLE"], "/imu")
    warning = "/imu has a best-effort publisher, which --qos reliable does not hear"
    ros2.until(lambda: warning in bridge.stderr, "the warning")


def test_clouds_that_never_came_are_counted(ros2, server, drive):
    entries = ros2.messages.drive("ouster", bags.read_scans(drive)[:24], [])
    ros2.bridge(server, hear=[ODOMETRY, "/diagnostics"])
    ros2.play([each for i, each in enumerate(entries) if i not in (2, 9, 10, 11, 17)])
    values = {"received": "19", "missing": "5"}
    ros2.await_status("/points", "ERROR", "no cloud for", values)
    told = ros2.finish().stderr
    assert "/points: 5 of 24 clouds never came" in told
    assert " 5 scans dropped" in told
