"""What the parts of the ROS bridge share."""

from __future__ import annotations

import argparse
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from numpy.typing import ArrayLike

from wayfix import Connection, Fleet
from wayfix._errors import log
from wayfix._poses import Doubles
from wayfix.bridge.point_cloud2 import CloudDecoder

Kind = Literal["cloud", "imu", "wheels", "fix", "static", "tf", "pose"]

ADVICE = "source your ROS setup, and make the environment with --system-site-packages"

_MAX_PROBLEMS = 32  # Bounds the warnings about a driver that keeps changing its frame.
_CURRENT_S = 5.0


@dataclass(frozen=True)
class RosSettings:
    vehicle: str
    in_map: str
    lidar_topics: list[str]
    sample_topics: dict[Kind, str]
    mounted: set[Kind]  # Those of the sample topics whose mounting the user has given.
    initial_pose_topic: str
    odom_topic: str
    map_pose_topic: str
    fix_topic: str
    body_frame: str | None
    odom_frame: str
    map_frame: str
    publish_tf: bool
    start_timeout_s: float
    sensor_mounting: Doubles | None
    lidar_mountings: dict[str, Doubles]
    new_decoder: Callable[[], CloudDecoder]
    set_pose: Callable[[ArrayLike], None]


def settings_of(flags: argparse.Namespace, connection: Connection) -> RosSettings:
    def set_pose(pose: ArrayLike) -> None:
        with Fleet(connection) as fleet:
            fleet.set_pose(flags.vehicle, pose)

    samples: list[tuple[Kind, str | None, Doubles | None]] = [
        ("imu", flags.imu_topic, flags.imu_mounting),
        ("wheels", flags.wheel_topic, flags.wheel_mounting),
        ("fix", flags.gnss_topic, flags.antenna),
    ]
    return RosSettings(
        vehicle=flags.vehicle,
        in_map=flags.in_map,
        lidar_topics=list(dict.fromkeys(flags.lidar_topic)),
        sample_topics={kind: topic for kind, topic, _ in samples if topic},
        mounted={kind for kind, _, mounting in samples if mounting is not None},
        initial_pose_topic=flags.initial_pose_topic,
        odom_topic=flags.odom_topic,
        map_pose_topic=flags.map_pose_topic,
        fix_topic=flags.fix_topic,
        body_frame=flags.body_frame,
        odom_frame=flags.odom_frame.lstrip("/"),
        map_frame=flags.map_frame.lstrip("/"),
        publish_tf=not flags.no_tf,
        start_timeout_s=flags.start_timeout,
        sensor_mounting=flags.sensor_mounting,
        lidar_mountings=dict(flags.lidar_mounting),
        new_decoder=partial(CloudDecoder, flags.time_field, flags.time_unit, flags.time_origin),
        set_pose=set_pose,
    )


class Problems:
    """Logs each problem once. It is current for as long as it keeps being told. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._told: dict[str, float] = {}

    def tell(self, problem: str) -> None:
        with self._lock:
            if problem not in self._told:
                if len(self._told) >= _MAX_PROBLEMS:
                    return
                log.warning("%s", problem)
            self._told[problem] = time.monotonic()

    def current(self) -> list[str]:
        with self._lock:
            since = time.monotonic() - _CURRENT_S
            return [problem for problem, told in self._told.items() if told > since]
