"""Which links of /tf the bridge takes for mountings."""

import math
from types import SimpleNamespace as Fields

import bags
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from wayfix._poses import to_matrix
from wayfix.bridge import flags
from wayfix.bridge.ros_mountings import Mountings
from wayfix.bridge.ros_settings import Problems
from wayfix.bridge.ros_subscription import Message
from wayfix.bridge.ros_tf import Frames

MESSAGES = bags.Messages(ros1=False)
UP = [0, 0, 1, 0, 0, 0, 1]


def hear(frames, parent, child, pose, stamp_s=0):
    message = MESSAGES.transforms((parent, child, pose))
    message.transforms[0].header = MESSAGES.header(round(stamp_s * 1e9), parent)
    frames.add_live(message)


def turned(degrees, x=0):
    return [x, 0, 0, *Rotation.from_euler("z", degrees, degrees=True).as_quat()]


@pytest.fixture
def frames():
    return Frames(("odom", "map"))


def test_a_link_on_tf_is_a_mounting_until_it_moves(frames):
    hear(frames, "/base_link", "/lidar", turned(170), 1)
    hear(frames, "base_link", "lidar", turned(170), 2)
    assert frames.between("base_link", "lidar") == pytest.approx(to_matrix(turned(170)))
    hear(frames, "base_link", "lidar", turned(-170, x=4), 3)
    assert frames.between("base_link", "lidar") is None
    for stamp_s, pose in [(2.25, turned(175, x=1)), (9, turned(-170, x=4))]:
        found = frames.between_at("base_link", "lidar", round(stamp_s * 1e9))
        assert found == pytest.approx(to_matrix(pose), abs=1e-3)


def test_two_frames_that_stand_in_odom_are_not_mounted_on_each_other(frames):
    hear(frames, "odom", "base_link", UP)
    hear(frames, "odom", "lidar", UP)
    assert frames.between("base_link", "lidar") is None
    assert frames.between_at("base_link", "lidar", 0) is None
    assert list(frames.chain("base_link", 0)) == ["base_link", "odom"]


def test_what_is_no_pose_and_a_cycle_do_no_harm(frames):
    hear(frames, "a", "lidar", [0] * 7)
    hear(frames, "a", "lidar", [math.nan, *UP[1:]])
    assert list(frames.chain("lidar", 0)) == ["lidar"]
    hear(frames, "a", "b", UP)
    hear(frames, "b", "a", UP)
    assert list(frames.chain("a", 0)) == ["a", "b"]


def test_a_mounting_that_comes_after_the_start_is_told(frames):
    settings = Fields(lidar_topics=["/points"], sample_topics={"imu": "/imu"}, mounted=set())
    settings.body_frame, settings.sensor_mounting, settings.lidar_mountings = None, None, {}
    cloud, imu = (
        Message("cloud", "/points", "lidar", 0, None),
        Message("imu", "/imu", "imu", 0, None),
    )
    mountings, problems = Mountings(frames, [cloud, imu], settings), Problems()
    mountings.check([imu], problems)
    assert problems.current() == []
    frames.add(MESSAGES.transforms(("lidar", "imu", UP)))
    mountings.check([imu], problems)
    assert "'imu' came or changed after the drive began" in problems.current()[0]
    name, shift = mountings.body_at(0)
    assert (name, np.array_equal(shift, np.eye(4))) == ("lidar", True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--qos", "fast"], "expected auto, reliable or best-effort"),
        (["--qos", "/other=reliable"], "/other is not one of the topics"),
        (["--gnss-topic", "/wayfix/fix"], "both read and publish /wayfix/fix"),
        (["--start-timeout", "inf"], "the most is 60 s"),
    ],
)
def test_a_wrong_flag_is_named(arguments, words, capsys):
    with pytest.raises(SystemExit):
        flags.parse(["ros2", "--vehicle", "a", "--lidar-topic", "/points", *arguments])
    assert words in capsys.readouterr().err
