"""What ROS sees of a vehicle in a saved map, and of one that is lost."""

import math

import bags
import numpy as np
import pytest
from harness import read_tum
from mapping import errors_m, pose_at, rms, rough, to_matrix
from ros_graph import FIX, MAP_POSE, ODOMETRY, pose_of, positions_of, stamp_of
from wayfix import Fleet

POSE = "geometry_msgs/msg/PoseWithCovariance"


def as_rviz_gives(messages, pose, frame="map"):
    x, y, _, *turn = map(float, rough(pose, shift=(1, -1), degrees=10).split())
    position = messages.new("geometry_msgs/msg/Point", x, y, 0)
    flat = messages.new(
        "geometry_msgs/msg/Pose", position, messages.new("geometry_msgs/msg/Quaternion", *turn)
    )
    covariance = np.diag([0.25, 0.25, 0, 0, 0, 0.0685]).ravel()
    return messages.new(
        f"{POSE}Stamped", messages.header(0, frame), messages.new(POSE, flat, covariance)
    )


def await_map_link(ros, stamp):
    ros.until(lambda: stamp in map(stamp_of, ros.heard(MAP_POSE)), "the pose in the map")
    ros.until(lambda: stamp in ros.links().get(("map", "odom"), ()), "the link from the map")
    return ros.links()["map", "odom"][stamp]


def test_a_pose_from_rviz_localizes_the_vehicle(ros, mapped, town):
    # In a map with two equal towns, only a person can say which one the vehicle is in.
    fleet, to_twin = Fleet(mapped.address), to_matrix(np.array([600.0, 0, 0, 0, 0, 0, 1]))
    points = fleet.download_map("town")
    fleet.upload_map("twins", np.vstack([points, points + np.array([600, 0, 0, 0])]))
    entries = ros.messages.drive("ouster", bags.read_scans(town.visit), [])
    ros.advertise("/tf", bags.TF)
    flags = ["--in-map", "twins", "--start-pose", "search"]
    bridge = ros.bridge(mapped, *flags, hear=[ODOMETRY, MAP_POSE, "/tf", "/diagnostics"])
    last = ros.play(entries[:12])[-1]
    ros.await_status("localization", "ERROR", "not localized")
    assert not ros.heard(MAP_POSE)

    ros.send("/initialpose", as_rviz_gives(ros.messages, np.eye(4), frame="odom"))
    ros.until(lambda: "set RViz's fixed frame to 'map'" in bridge.stderr, "the refusal")
    truth, frame = read_tum(town.visit / "truth.tum"), to_twin @ town.frame
    here = frame @ pose_at(truth, stamp_of(last) / 1e9)
    ros.send("/initialpose", as_rviz_gives(ros.messages, here))
    ros.until(lambda: "looking for the vehicle near" in bridge.stderr, "the pose to be set")
    last = ros.play(entries[12:45])[-1]
    ros.await_status("localization", "OK", values={"map": "twins"})
    link = await_map_link(ros, stamp_of(last))

    located = ros.heard(MAP_POSE)
    assert len(located) >= 25
    assert rms(errors_m(positions_of(located), truth, frame)) < 0.05
    assert {each.header.frame_id for each in located} == {"map"}
    pose = pose_of(located[-1])
    assert link @ pose_of(last) == pytest.approx(pose)
    in_body = np.reshape(fleet.session("car").estimate.localization.covariance, (6, 6))
    forward = pose[:3, 0]
    in_map = located[-1].pose.covariance.reshape(6, 6)
    assert forward @ in_map[:3, :3] @ forward == pytest.approx(in_body[0, 0], rel=1e-4)

    # Where another node publishes odom, the link from the map corrects that node's.
    foreign = np.array([3.0, 4, 0, 0, 0, 0.6, 0.8])
    ros.connect("/tf")
    ros.send("/tf", ros.messages.transforms(("odom", "lidar", foreign)))
    stamp = stamp_of(ros.play(entries[45:52])[-1])
    link = await_map_link(ros, stamp)
    assert link @ to_matrix(foreign) == pytest.approx(pose_of(ros.heard(MAP_POSE)[-1]))
    assert stamp not in ros.links()["odom", "lidar"]


def test_a_lost_vehicle_and_a_lost_server_show(ros, server, drive):
    # The vehicle stands for the 10 s in which fixes come to be trusted, and then sees noise.
    start_ns, points = bags.read_scans(drive)[0]
    stamps = iter(range(start_ns, start_ns + 10**11, 5 * 10**8))
    flags = ["--gnss-topic", "/fix", "--start-timeout", "0"]
    ros.bridge(server, *flags, hear=[ODOMETRY, FIX, "/diagnostics"])
    ros.await_status("tracking", "ERROR", "no pose yet")

    def track(points):
        stamp, count = next(stamps), len(ros.heard(FIX))
        ros.send("/fix", ros.messages.fix(stamp, 48, 11, 500, 1, 1))
        ros.send("/points", ros.messages.cloud(stamp, points))
        return ros.until(lambda: ros.heard(FIX)[count:], "an answer")[0]

    fix = next(fix for fix in (track(points) for _ in range(40)) if fix.status.status == 0)
    assert (fix.latitude, fix.longitude) == pytest.approx((48, 11), abs=1e-6)
    ros.await_status("tracking", "OK")

    random = np.random.default_rng(1)
    for _ in range(30):
        for axis in "xyz":
            points[axis] = random.uniform(-30, 30, len(points))
        if track(points).status.status == -1:
            break
    ros.await_status("tracking", "ERROR", values={"state": "lost"})
    lost = ros.heard(FIX)[-1]
    assert math.isnan(lost.latitude)
    assert stamp_of(ros.heard(ODOMETRY)[-1]) < stamp_of(lost)

    server.kill()

    def says_so():
        ros.send("/points", ros.messages.cloud(start_ns, points[:100]))
        return any("out of reach" in each.message for each in ros.heard("/diagnostics")[-1].status)

    ros.until(says_so, "the server to be missed")
