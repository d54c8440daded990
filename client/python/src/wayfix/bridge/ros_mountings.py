"""A drive's mountings, which are fixed at its start, and what TF says of them later."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from wayfix._errors import log
from wayfix._poses import Doubles
from wayfix.bridge.feed import Feed
from wayfix.bridge.ros_frames import Lidar, Rig
from wayfix.bridge.ros_settings import Kind, Problems, RosSettings
from wayfix.bridge.ros_subscription import Message
from wayfix.bridge.ros_tf import Frames

_FLAGS = {"imu": "--imu-mounting", "wheels": "--wheel-mounting", "fix": "--antenna"}
_SAME = 0.005  # In metres, and about in radians.


class Mountings:
    """What TF and the first messages show now. Raises NotMountedError for a LiDAR."""

    def __init__(self, frames: Frames, messages: Iterable[Message], settings: RosSettings) -> None:
        self._frames = frames
        self._settings = settings
        seen = {(each.kind, each.topic, each.frame) for each in messages}
        # In the order of the topics, so that it does not depend on which cloud came first.
        self.lidars = sorted(
            (Lidar(topic, frame) for kind, topic, frame in seen if kind == "cloud"),
            key=lambda each: (settings.lidar_topics.index(each.topic), each.frame),
        )
        self.rig = Rig(
            frames,
            self.lidars,
            settings.body_frame,
            settings.sensor_mounting,
            settings.lidar_mountings,
        )
        self._sample_frames: dict[Kind, str] = {
            kind: frame for kind, _, frame in sorted(seen) if kind != "cloud"
        }
        self._poses = {kind: self._locate(kind) for kind in self._sample_frames}
        self._body = self.rig.body_frame, np.eye(4)

    def unknown(self, *, has_tf: bool) -> list[str]:
        """What is still missing, and may be worth waiting for."""
        settings = self._settings
        heard = {each.topic for each in self.lidars}
        missing = [f"clouds on {each}" for each in settings.lidar_topics if each not in heard]
        for kind, topic in settings.sample_topics.items():
            if kind not in self._sample_frames:
                missing.append(f"messages on {topic}")
            elif has_tf and self._sample_frames[kind] and self._is_unplaced(kind):
                missing.append(f"TF or {_FLAGS[kind]} to place {self._sample_frames[kind]!r}")
        return missing

    def warn(self) -> None:
        """Of what the drive starts without."""
        settings = self._settings
        names = {name for each in self.lidars for name in each}
        for name in settings.lidar_mountings.keys() - names:
            log.warning("--lidar-mounting: no cloud has come with the topic or frame %r", name)
        for topic in set(settings.lidar_topics) - names:
            log.warning("%s is silent, so this drive goes without it", topic)
        for kind, topic in settings.sample_topics.items():
            if kind not in self._sample_frames:
                log.warning("%s is silent, so its frame could not be detected", topic)
            elif self._is_unplaced(kind):
                alone = kind == "imu" and len(self.lidars) == 1
                log.warning(
                    "TF does not join the frame %r of %s to %r; without %s they are taken to be "
                    "the same",
                    self._sample_frames[kind],
                    topic,
                    self.lidars[0].frame if alone else self.rig.body_frame,
                    _FLAGS[kind],
                )

    def describe(self, feed: Feed) -> None:
        rig = self.rig
        feed.imu_in_sensor = self._poses.get("imu")
        if len(self.lidars) > 1:
            feed.lidars = {rig.names[each]: rig.mountings[each] for each in self.lidars}
            log.info("LiDARs: %s", ", ".join(feed.lidars))
        else:
            feed.sensor_mounting = rig.mountings[self.lidars[0]]
        feed.wheel_mounting = self._poses.get("wheels")
        antenna = self._poses.get("fix")
        feed.antenna = None if antenna is None else antenna[:3, 3]

    def body_at(self, stamp_ns: int) -> tuple[str, Doubles]:
        """The frame that ROS gets poses of, and its pose in the drive's body.

        The two differ once the first LiDAR's mounting has come late, or has changed.
        """
        rig, lidar = self.rig, self.lidars[0]
        if not rig.given:
            pose = self._frames.between_at(lidar.frame, rig.wanted_frame, stamp_ns)
            if pose is not None:
                if self._body[0] != rig.wanted_frame:
                    log.info("TF now places %r, so ROS gets its poses", rig.wanted_frame)
                self._body = rig.wanted_frame, rig.mountings[lidar] @ pose
        return self._body

    def check(self, latest: Iterable[Message], problems: Problems) -> None:
        """Tells of the sensors that TF now places elsewhere than the drive has them."""
        first = self.lidars[0]
        places: list[tuple[str, Doubles | None, Doubles | None]] = [
            (
                each.frame,
                np.linalg.inv(self.rig.mountings[first]) @ self.rig.mountings[each],
                self._frames.between(first.frame, each.frame),
            )
            for each in self.lidars[1:]
            if not self.rig.given
        ]
        for each in latest:
            if each.kind not in self._settings.mounted:
                self._sample_frames[each.kind] = each.frame
                places.append((each.frame, self._poses.get(each.kind), self._locate(each.kind)))
        for frame, used, now in places:
            used = np.eye(4) if used is None else used
            if now is not None and np.abs(now - used).max() > _SAME:
                problems.tell(
                    f"the mounting of {frame!r} came or changed after the drive began; start the "
                    "bridge again to use it"
                )

    def _is_unplaced(self, kind: Kind) -> bool:
        return self._poses[kind] is None and kind not in self._settings.mounted

    def _locate(self, kind: Kind) -> Doubles | None:
        """In the body's frame, but the IMU of a single LiDAR in that LiDAR's."""
        frame, lidar = self._sample_frames[kind], self.lidars[0]
        in_body = self.rig.locate(frame)
        if kind != "imu" or len(self.lidars) > 1 or in_body is None:
            return in_body
        if (in_lidar := self._frames.between(lidar.frame, frame)) is not None:
            return in_lidar
        return np.asarray(np.linalg.inv(self.rig.mountings[lidar]) @ in_body, np.float64)
