"""Which types of message the bridge takes, and how they reach it from ROS 1 or 2."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from wayfix._errors import log
from wayfix.bridge import livox
from wayfix.bridge.feed import BridgeError, Foreign, require
from wayfix.bridge.ros_frames import frame_of, stamp_of
from wayfix.bridge.ros_samples import WHEEL_TYPES, wheel_frame
from wayfix.bridge.ros_settings import ADVICE, Kind

# The first is the usual one. A name without a package stands for that type of any package, since
# each version of Livox's driver and of point_cloud_transport has its own.
TYPES: dict[Kind, tuple[str, ...]] = {
    "cloud": ("sensor_msgs/PointCloud2", "CustomMsg", "CompressedPointCloud2"),
    "imu": ("sensor_msgs/Imu",),
    "wheels": WHEEL_TYPES,
    "fix": ("sensor_msgs/NavSatFix",),
    "static": ("tf2_msgs/TFMessage",),
    "tf": ("tf2_msgs/TFMessage",),
    "pose": ("geometry_msgs/PoseWithCovarianceStamped",),
}


class Message(NamedTuple):
    kind: Kind
    topic: str
    frame: str
    stamp_ns: int
    content: Foreign


def message_class(type_name: str) -> Foreign:
    package, name = type_name.split("/")
    return getattr(require(f"{package}.msg", ADVICE), name)


def is_raw(type_name: str) -> bool:
    """Livox's points are read from the bytes: ROS would make a Python object of each."""
    return type_name.endswith("/CustomMsg")


def _warn(reason: str) -> None:
    log.warning("%s", reason)


@dataclass
class Subscription:
    """A node calls `receive` and `refuse` on its own threads."""

    kind: Kind
    topic: str
    receive: Callable[[Message], None]
    refuse: Callable[[str], None] = _warn
    _classes: dict[str, Foreign] = field(default_factory=dict)

    def class_for(self, type_name: str, *, needs_raw_class: bool) -> Foreign | None:
        """None for a type that cannot be taken, which is refused once."""
        if type_name not in self._classes:
            self._classes[type_name] = None
            wanted = TYPES[self.kind]
            try:
                if not {type_name, type_name.rpartition("/")[2]} & set(wanted):
                    raise BridgeError(f"it is {type_name}, not {' or '.join(wanted)}")
                needed = needs_raw_class or not is_raw(type_name)
                self._classes[type_name] = message_class(type_name) if needed else bytes
            except BridgeError as error:
                self.refuse(f"{self.topic} cannot be used: {error}")
        return self._classes[type_name]

    def wrap(self, content: Foreign, *, ros1: bool) -> Message:
        """Raises ValueError if the content is raw, and damaged."""
        if isinstance(content, bytes):
            frame, sweep = livox.read_custom_msg(content, ros1=ros1)
            return Message(self.kind, self.topic, frame, sweep.stamp_ns, sweep)
        if self.kind in ("static", "tf"):
            return Message(self.kind, self.topic, "", 0, content)
        frame = wheel_frame(content) if self.kind == "wheels" else frame_of(content)
        return Message(self.kind, self.topic, frame, stamp_of(content), content)


class Node(Protocol):
    """What differs between rospy and rclpy."""

    def subscribe(self, subscription: Subscription) -> None: ...
    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]: ...
    def now_ns(self) -> int: ...
    def set_stamp(self, header: Foreign, stamp_ns: int) -> None: ...
