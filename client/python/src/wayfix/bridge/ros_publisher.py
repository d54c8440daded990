"""Publishes a vehicle's poses to ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wayfix._poses import Doubles, to_values
from wayfix._results import Estimate
from wayfix.bridge.feed import Foreign
from wayfix.bridge.ros_mountings import Mountings
from wayfix.bridge.ros_settings import Problems, RosSettings
from wayfix.bridge.ros_subscription import Node, message_class
from wayfix.bridge.ros_tf import Frames

_NO_FIX, _FIX = -1, 0
_DIAGONAL_KNOWN = 2


class _Outlet:
    def __init__(self, node: Node, type_name: str, topic: str) -> None:
        self.new = message_class(type_name)
        self.send = node.advertise(self.new, topic)


class Publisher:
    """Publishes after REP 105: odom to body, and in a saved map also map to odom.

    Without `frames`, it publishes no TF.
    """

    def __init__(
        self, node: Node, settings: RosSettings, frames: Frames | None, problems: Problems
    ) -> None:
        self._node = node
        self._settings = settings
        self._problems = problems
        self._odometry = _Outlet(node, "nav_msgs/Odometry", settings.odom_topic)
        self._map_pose = _Outlet(
            node, "geometry_msgs/PoseWithCovarianceStamped", settings.map_pose_topic
        )
        self._fix = _Outlet(node, "sensor_msgs/NavSatFix", settings.fix_topic)
        self._tf = frames and (frames, _Outlet(node, "tf2_msgs/TFMessage", "/tf"))
        self._transform_type = message_class("geometry_msgs/TransformStamped")
        self._expects_fix = "fix" in settings.sample_topics
        self._last_ns: int | None = None

    def publish(self, estimate: Estimate, mountings: Mountings) -> None:
        step_s = 0.0 if self._last_ns is None else (estimate.stamp_ns - self._last_ns) * 1e-9
        # With several LiDARs, a covariance is that of the step between two merged sweeps.
        if not (estimate.lidars and estimate.predicted):
            self._last_ns = estimate.stamp_ns
        self._publish_fix(estimate, mountings.rig.body_frame)
        # The other messages have no way to say that a pose is not to be trusted.
        if estimate.state == "lost":
            return
        body, shift = mountings.body_at(estimate.stamp_ns)
        to_body = np.linalg.inv(_adjoint(shift))
        pose = estimate.pose @ shift
        map_pose = None if estimate.map_pose is None else estimate.map_pose @ shift

        odometry = self._stamped(self._odometry.new, estimate, self._settings.odom_frame)
        odometry.child_frame_id = body
        _fill(odometry.pose.pose.position, odometry.pose.pose.orientation, pose)
        if estimate.twist is not None:
            twist = to_body @ estimate.twist
            _assign(odometry.twist.twist.linear, twist[:3])
            _assign(odometry.twist.twist.angular, twist[3:])
        if estimate.covariance is not None and step_s > 0:
            odometry.twist.covariance = _transformed(estimate.covariance, to_body / step_s)
        self._odometry.send(odometry)

        if map_pose is not None:
            located = self._stamped(self._map_pose.new, estimate, self._settings.map_frame)
            _fill(located.pose.pose.position, located.pose.pose.orientation, map_pose)
            if estimate.map_covariance is not None:
                # ROS gives a pose's covariance along the axes of the header's frame.
                to_map = np.kron(np.eye(2), map_pose[:3, :3]) @ to_body
                located.pose.covariance = _transformed(estimate.map_covariance, to_map)
            self._map_pose.send(located)
        if self._tf:
            self._publish_tf(*self._tf, estimate, body, pose, map_pose)

    def _publish_fix(self, estimate: Estimate, body: str) -> None:
        earth = None if estimate.state == "lost" else estimate.earth
        self._expects_fix |= earth is not None
        if not self._expects_fix:
            return
        fix = self._stamped(self._fix.new, estimate, body)
        fix.status.status = _FIX if earth else _NO_FIX
        fix.latitude, fix.longitude, fix.altitude = earth[:3] if earth else [math.nan] * 3
        if earth:
            sigmas = [earth.sigma_horizontal_m] * 2 + [earth.sigma_vertical_m]
            fix.position_covariance = np.diag(np.square(sigmas)).ravel().tolist()
            fix.position_covariance_type = _DIAGONAL_KNOWN
        self._fix.send(fix)

    def _publish_tf(
        self,
        frames: Frames,
        outlet: _Outlet,
        estimate: Estimate,
        body: str,
        pose: Doubles,
        map_pose: Doubles | None,
    ) -> None:
        odom, world = self._settings.odom_frame, self._settings.map_frame

        def link(parent: str, frame: str, pose: Doubles) -> list[Foreign]:
            """A frame has one parent, so this one goes above the root of the frame's tree."""
            root, in_root = frames.chain(frame, estimate.stamp_ns).popitem()
            if root == world or root in frames.chain(parent, estimate.stamp_ns):
                other = world if root == world else parent
                self._problems.tell(
                    f"another node already joins {other!r} to {frame!r}, so the bridge publishes "
                    f"no TF from {parent!r}; stop that node, or name another frame with "
                    f"{'--map-frame' if other == world else '--odom-frame'}"
                )
                return []
            message = self._stamped(self._transform_type, estimate, parent)
            message.child_frame_id = root
            transform = message.transform
            _fill(transform.translation, transform.rotation, pose @ np.linalg.inv(in_root))
            frames.note_own(message)
            return [message]

        links = link(odom, body, pose)
        if map_pose is not None and links:
            links += link(world, odom, map_pose @ np.linalg.inv(pose))
        elif map_pose is not None:
            links += link(world, body, map_pose)
        if links:
            outlet.send(outlet.new(transforms=links))

    def _stamped(self, message_type: Foreign, estimate: Estimate, frame: str) -> Foreign:
        message = message_type()
        self._node.set_stamp(message.header, estimate.stamp_ns)
        message.header.frame_id = frame
        return message


def _adjoint(pose: Doubles) -> Doubles:
    """Takes a twist, linear then angular, from the pose's own frame to its parent."""
    rotation, (x, y, z) = pose[:3, :3], pose[:3, 3]
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.block([[rotation, cross @ rotation], [np.zeros((3, 3)), rotation]])


def _transformed(covariance: Doubles, jacobian: NDArray[Any]) -> list[float]:
    return [float(each) for each in (jacobian @ covariance @ jacobian.T).flat]


def _assign(target: Foreign, values: Iterable[float]) -> None:
    for name, value in zip("xyzw", values):
        setattr(target, name, float(value))


def _fill(position: Foreign, orientation: Foreign, pose: Doubles) -> None:
    values = to_values(pose)
    _assign(position, values[:3])
    _assign(orientation, values[3:])
