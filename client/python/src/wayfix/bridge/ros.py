"""Forwards ROS topics, and publishes Odometry and TF back. ROS 1 and 2 share all of this."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wayfix._errors import log
from wayfix._poses import Doubles, to_matrix, to_values, vector_values
from wayfix._results import Estimate
from wayfix.bridge.feed import BridgeError, Ending, Feed, Foreign, Inbox, Reading, Sweep, require
from wayfix.bridge.point_cloud2 import CloudDecoder

Kind = Literal["cloud", "imu", "static"]

ADVICE = "source your ROS setup, and make the environment with --system-site-packages"
_BACKLOG_MESSAGES = 1000
# How long the first cloud waits for the IMU and /tf_static to show their frames.
_SETTLE_S = 1.0


class Node(Protocol):
    """What differs between rospy and rclpy."""

    def subscribe(
        self, kind: Kind, message_type: Foreign, topic: str, receive: Callable[[Foreign], None]
    ) -> None: ...
    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]: ...
    def get_stamp(self, header: Foreign) -> int: ...
    def set_stamp(self, header: Foreign, stamp_ns: int) -> None: ...


@dataclass(frozen=True)
class RosSettings:
    lidar_topic: str
    imu_topic: str | None
    odom_topic: str
    body_frame: str | None
    odom_frame: str
    map_frame: str
    publish_tf: bool
    mounted: bool  # The user has given the LiDAR's mounting.
    decoder: CloudDecoder


class StaticFrames:
    """The frames of /tf_static."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Doubles]] = {}

    def add(self, message: Foreign) -> None:
        for each in message.transforms:
            turn = each.transform.rotation
            try:
                pose = to_matrix(
                    (*vector_values(each.transform.translation), turn.x, turn.y, turn.z, turn.w)
                )
            except ValueError as error:
                log.warning("/tf_static: frame %r is left out: %s", each.child_frame_id, error)
                continue
            self._links[each.child_frame_id.lstrip("/")] = _frame(each), pose

    def between(self, a: str, b: str) -> Doubles | None:
        """Frame b in frame a, or None if no chain of links joins them."""
        above_b = self._ancestors(b)
        for ancestor, a_in_ancestor in self._ancestors(a).items():
            if ancestor in above_b:
                return np.asarray(np.linalg.inv(a_in_ancestor) @ above_b[ancestor], np.float64)
        return None

    def _ancestors(self, frame: str) -> dict[str, Doubles]:
        found, pose = {frame: np.eye(4)}, np.eye(4)
        while frame in self._links and self._links[frame][0] not in found:
            frame, link = self._links[frame]
            found[frame] = pose = link @ pose
        return found


def open_ros(node: Node, settings: RosSettings, ending: Ending) -> Feed:
    """Waits for the first cloud, since a session's mountings are fixed when it starts."""
    sensor_msgs, tf2_msgs = require("sensor_msgs.msg", ADVICE), require("tf2_msgs.msg", ADVICE)
    inbox: Inbox[tuple[Kind, Foreign]] = Inbox(
        _BACKLOG_MESSAGES, f"messages on {settings.lidar_topic}", ending
    )
    frames = StaticFrames()
    publisher = _Publisher(node, settings)
    node.subscribe("static", tf2_msgs.TFMessage, "/tf_static", frames.add)
    node.subscribe(
        "cloud", sensor_msgs.PointCloud2, settings.lidar_topic, lambda m: inbox.put(("cloud", m))
    )
    if settings.imu_topic:
        node.subscribe("imu", sensor_msgs.Imu, settings.imu_topic, lambda m: inbox.put(("imu", m)))
    log.info("waiting for %s", settings.lidar_topic)

    held = _gather(inbox)
    lidar_frame = next(_frame(message) for kind, message in held if kind == "cloud")
    feed = Feed(
        _events(node, settings, itertools.chain(held, inbox)), live=True, publish=publisher.publish
    )
    body_frame = (settings.body_frame or "base_link").lstrip("/")
    feed.sensor_mounting = frames.between(body_frame, lidar_frame)
    if feed.sensor_mounting is None and not settings.mounted:
        if settings.body_frame:
            raise BridgeError(
                f"/tf_static does not join {body_frame!r} to the LiDAR's frame "
                f"{lidar_frame!r}; give --sensor-mounting"
            )
        body_frame = lidar_frame
    publisher.body_frame = body_frame
    log.info("poses are of %r in %r", body_frame, settings.odom_frame)

    if samples := [message for kind, message in held if kind == "imu"]:
        feed.imu_in_sensor = frames.between(lidar_frame, _frame(samples[0]))
        if feed.imu_in_sensor is None:
            log.warning(
                "/tf_static does not join the IMU's frame %r to %r; without --imu-mounting "
                "they are taken to be the same",
                _frame(samples[0]),
                lidar_frame,
            )
        feed.accel_unit = accel_unit_of([vector_values(s.linear_acceleration) for s in samples])
    elif settings.imu_topic:
        log.warning(
            "%s is silent, so its frame and units could not be detected", settings.imu_topic
        )
    return feed


def accel_unit_of(readings: ArrayLike) -> Literal["m/s2", "g"]:
    """Gravity in g is a steady pull of 1. An IMU without gravity may shake or speed up as much."""
    rows = np.asarray(readings, dtype=float)
    parts = np.array_split(rows, min(len(rows), 4))
    pulls = np.array([np.linalg.norm(np.median(part, axis=0)) for part in parts])
    return "g" if np.mean((pulls > 0.8) & (pulls < 1.25)) >= 0.75 else "m/s2"


def _frame(message: Foreign) -> str:
    return str(message.header.frame_id).lstrip("/")


def _gather(inbox: Inbox[tuple[Kind, Foreign]]) -> list[tuple[Kind, Foreign]]:
    held: list[tuple[Kind, Foreign]] = []
    for item in inbox:
        held = [*held[-_BACKLOG_MESSAGES:], item]
        if item[0] == "cloud":
            break
    else:
        raise BridgeError("no point cloud came; check --lidar-topic")
    deadline = time.monotonic() + _SETTLE_S
    while (left_s := deadline - time.monotonic()) > 0 and (more := inbox.take(left_s)):
        held.append(more)
    return held


def _events(
    node: Node, settings: RosSettings, messages: Iterable[tuple[Kind, Foreign]]
) -> Iterator[Sweep | Reading]:
    for kind, message in messages:
        stamp_ns = node.get_stamp(message.header)
        if kind == "imu":
            yield Reading(
                stamp_ns,
                vector_values(message.angular_velocity),
                vector_values(message.linear_acceleration),
            )
            continue
        try:
            yield settings.decoder.decode(message, stamp_ns)
        except ValueError as error:
            log.warning("a cloud is left out: %s", error)


class _Publisher:
    """Publishes after REP 105: odom to body, and in a saved map also map to odom."""

    def __init__(self, node: Node, settings: RosSettings) -> None:
        self.body_frame = ""
        self._node = node
        self._settings = settings
        self._odometry_type = require("nav_msgs.msg", ADVICE).Odometry
        self._transform_type = require("geometry_msgs.msg", ADVICE).TransformStamped
        self._tf_type = require("tf2_msgs.msg", ADVICE).TFMessage
        self._send_odometry = node.advertise(self._odometry_type, settings.odom_topic)
        self._send_tf = node.advertise(self._tf_type, "/tf") if settings.publish_tf else None
        self._last_ns: int | None = None

    def publish(self, estimate: Estimate) -> None:
        last_ns, self._last_ns = self._last_ns, estimate.stamp_ns
        # These messages have no way to say that a pose is not to be trusted.
        if estimate.state == "lost":
            return
        odom = self._settings.odom_frame
        odometry = self._stamped(self._odometry_type, estimate, odom, self.body_frame)
        _fill(odometry.pose.pose.position, odometry.pose.pose.orientation, estimate.pose)
        if estimate.twist is not None:
            _assign(odometry.twist.twist.linear, estimate.twist[:3])
            _assign(odometry.twist.twist.angular, estimate.twist[3:])
        if estimate.covariance is not None and last_ns is not None and estimate.stamp_ns > last_ns:
            step_s = (estimate.stamp_ns - last_ns) * 1e-9
            odometry.twist.covariance = (estimate.covariance / step_s**2).ravel().tolist()
        self._send_odometry(odometry)

        if self._send_tf is None:
            return
        links = [(odom, self.body_frame, estimate.pose)]
        if estimate.map_pose is not None:
            links.append(
                (self._settings.map_frame, odom, estimate.map_pose @ np.linalg.inv(estimate.pose))
            )
        transforms = []
        for parent, child, pose in links:
            transforms.append(self._stamped(self._transform_type, estimate, parent, child))
            _fill(transforms[-1].transform.translation, transforms[-1].transform.rotation, pose)
        self._send_tf(self._tf_type(transforms=transforms))

    def _stamped(
        self, message_type: Foreign, estimate: Estimate, parent: str, child: str
    ) -> Foreign:
        message = message_type()
        self._node.set_stamp(message.header, estimate.stamp_ns)
        message.header.frame_id, message.child_frame_id = parent, child
        return message


def _assign(target: Foreign, values: Iterable[float]) -> None:
    for name, value in zip("xyzw", values, strict=False):
        setattr(target, name, float(value))


def _fill(position: Foreign, orientation: Foreign, pose: Doubles) -> None:
    values = to_values(pose)
    _assign(position, values[:3])
    _assign(orientation, values[3:])
