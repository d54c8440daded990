"""Turns the messages of wheels and GNSS, of ROS 1 or 2, into events."""

from __future__ import annotations

import math

from wayfix.bridge.feed import Fix, Foreign, WheelReading
from wayfix.bridge.ros_frames import frame_of

WHEEL_TYPES = (
    "nav_msgs/Odometry",
    "geometry_msgs/TwistStamped",
    "geometry_msgs/TwistWithCovarianceStamped",
)
# Since ROS 2 Jazzy, -2 is what a driver leaves that sets no status.
_NO_FIX = -1


def wheel_frame(message: Foreign) -> str:
    """The frame whose motion the message describes."""
    return str(getattr(message, "child_frame_id", frame_of(message))).lstrip("/")


def to_wheel_reading(message: Foreign, stamp_ns: int) -> WheelReading:
    twist = getattr(message.twist, "twist", message.twist)
    # The message cannot say that it has no yaw rate, and such drivers leave it at zero.
    return WheelReading(stamp_ns, twist.linear.x, twist.angular.z or None)


def to_fix(message: Foreign, stamp_ns: int) -> Fix | None:
    """None if the receiver says that it has no fix."""
    if message.status.status == _NO_FIX or math.isnan(message.latitude + message.longitude):
        return None
    east, north, up = (
        math.sqrt(variance) if message.position_covariance_type and variance > 0 else 0.0
        for variance in message.position_covariance[::4]
    )
    return Fix(
        stamp_ns, (message.latitude, message.longitude, message.altitude), max(east, north), up
    )
