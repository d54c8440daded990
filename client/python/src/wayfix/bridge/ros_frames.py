"""Where a ROS vehicle's sensors are mounted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple, Optional, Tuple

import numpy as np

from wayfix._errors import log
from wayfix._poses import Doubles, to_matrix, vector_values
from wayfix.bridge.feed import BridgeError, Foreign

# Gives a frame's parent, and its pose in that.
_LinkOf = Callable[[str], Optional[Tuple[str, Doubles]]]


class Lidar(NamedTuple):
    """Some drivers put several LiDARs on one topic, each with its own frame."""

    topic: str
    frame: str


def frame_of(message: Foreign) -> str:
    return str(message.header.frame_id).lstrip("/")


def stamp_of(message: Foreign) -> int:
    stamp = message.header.stamp
    if hasattr(stamp, "nanosec"):
        return int(stamp.sec * 1_000_000_000 + stamp.nanosec)
    return int(stamp.to_nsec())


def child_of(transform: Foreign) -> str:
    return str(transform.child_frame_id).lstrip("/")


def values_of(transform: Foreign) -> tuple[float, ...]:
    turn = transform.transform.rotation
    return (*vector_values(transform.transform.translation), turn.x, turn.y, turn.z, turn.w)


class StaticFrames:
    """The frames of /tf_static. One thread may add while others read."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Doubles]] = {}

    def add(self, message: Foreign) -> None:
        links = {}
        for each in message.transforms:
            try:
                links[child_of(each)] = frame_of(each), to_matrix(values_of(each))
            except ValueError as error:
                log.warning("/tf_static: frame %r is left out: %s", each.child_frame_id, error)
        self._links.update(links)

    def between(self, a: str, b: str) -> Doubles | None:
        """Frame b in frame a, or None if no chain of fixed links joins them."""
        return self._between(a, b, self._mounting)

    def _mounting(self, frame: str) -> tuple[str, Doubles] | None:
        return self._links.get(frame)

    def _between(self, a: str, b: str, link_of: _LinkOf) -> Doubles | None:
        above_b = self._ancestors(b, link_of)
        for ancestor, a_in_ancestor in self._ancestors(a, link_of).items():
            if ancestor in above_b:
                return np.asarray(np.linalg.inv(a_in_ancestor) @ above_b[ancestor], np.float64)
        return None

    @staticmethod
    def _ancestors(frame: str, link_of: _LinkOf) -> dict[str, Doubles]:
        found, pose = {frame: np.eye(4)}, np.eye(4)
        while (link := link_of(frame)) and link[0] not in found:
            frame = link[0]
            found[frame] = pose = link[1] @ pose
        return found


class NotMountedError(BridgeError):
    """TF does not place a LiDAR, so far."""


class Rig:
    """The body's frame, and the LiDARs in it.

    A LiDAR's name is its topic, or its frame if it shares the topic. The mountings that the user
    has given, for the only LiDAR or by topic or frame, overrule TF. Until something
    joins a LiDAR to the `wanted_frame`, the first LiDAR is the body.
    """

    def __init__(
        self,
        frames: StaticFrames,
        lidars: Sequence[Lidar],
        body_frame: str | None,
        sensor_mounting: Doubles | None,
        lidar_mountings: Mapping[str, Doubles],
    ) -> None:
        self._frames = frames
        topics, shared = (
            Counter(each.topic for each in lidars),
            Counter(each.frame for each in lidars),
        )
        self.names = {
            each: each.topic
            if topics[each.topic] == 1
            else each.frame
            if shared[each.frame] == 1
            else f"{each.topic} {each.frame}"
            for each in lidars
        }
        if sensor_mounting is not None and len(lidars) > 1:
            raise BridgeError(
                f"there are several LiDARs ({', '.join(self.names.values())}): give "
                "--lidar-mounting NAME=POSE in place of --sensor-mounting"
            )
        given = {
            each: lidar_mountings.get(each.frame, lidar_mountings.get(each.topic, sensor_mounting))
            for each in lidars
        }
        self.mountings = {each: pose for each, pose in given.items() if pose is not None}
        self.given = set(self.mountings)
        self.body_frame = self.wanted_frame = (body_frame or "base_link").lstrip("/")
        if not body_frame and all(self.locate(each.frame) is None for each in lidars):
            self.body_frame = lidars[0].frame
        for each in lidars:
            if each in self.mountings:
                continue
            if (pose := self.locate(each.frame)) is None:
                flag = "--lidar-mounting" if len(lidars) > 1 else "--sensor-mounting"
                raise NotMountedError(
                    f"TF does not join {self.body_frame!r} to the LiDAR's frame "
                    f"{each.frame!r}; give {flag}"
                )
            self.mountings[each] = pose

    def locate(self, frame: str) -> Doubles | None:
        """A frame in the body's, if TF joins it to that or to a mounted LiDAR."""
        for known, pose in [
            (self.body_frame, np.eye(4)),
            *((each.frame, pose) for each, pose in self.mountings.items()),
        ]:
            if (link := self._frames.between(known, frame)) is not None:
                return pose @ link
        return None
