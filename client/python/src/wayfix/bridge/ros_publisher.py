"""Publishes a vehicle's poses to ROS."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from wayfix._poses import Doubles, to_values
from wayfix._results import Estimate
from wayfix.bridge.feed import Foreign, require
from wayfix.bridge.ros_settings import ADVICE, Node, RosSettings


class Publisher:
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
        last_ns = self._last_ns
        # With several LiDARs, a covariance is that of the step between two merged sweeps.
        if not (estimate.lidars and estimate.predicted):
            self._last_ns = estimate.stamp_ns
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
    for name, value in zip("xyzw", values):
        setattr(target, name, float(value))


def _fill(position: Foreign, orientation: Foreign, pose: Doubles) -> None:
    values = to_values(pose)
    _assign(position, values[:3])
    _assign(orientation, values[3:])
