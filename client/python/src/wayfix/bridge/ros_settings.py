"""What the parts of the ROS bridge share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from wayfix._poses import Doubles
from wayfix.bridge.feed import Foreign
from wayfix.bridge.point_cloud2 import CloudDecoder

Kind = Literal["cloud", "imu", "wheels", "fix", "static"]

ADVICE = "source your ROS setup, and make the environment with --system-site-packages"


class Node(Protocol):
    """What differs between rospy and rclpy."""

    def subscribe(
        self, kind: Kind, message_type: Foreign, topic: str, receive: Callable[[Foreign], None]
    ) -> None: ...
    def type_of(self, topic: str) -> str | None: ...
    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]: ...
    def get_stamp(self, header: Foreign) -> int: ...
    def set_stamp(self, header: Foreign, stamp_ns: int) -> None: ...


@dataclass(frozen=True)
class RosSettings:
    lidar_topics: list[str]
    imu_topic: str | None
    wheel_topic: str | None
    gnss_topic: str | None
    odom_topic: str
    body_frame: str | None
    odom_frame: str
    map_frame: str
    publish_tf: bool
    sensor_mounting: Doubles | None
    lidar_mountings: dict[str, Doubles]
    new_decoder: Callable[[], CloudDecoder]
