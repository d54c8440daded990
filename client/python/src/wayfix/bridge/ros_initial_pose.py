"""Passes on the rough pose that a person gives with RViz's "2D Pose Estimate"."""

from __future__ import annotations

import math
import threading

import numpy as np
from numpy.typing import ArrayLike

from wayfix._errors import WayfixError, log
from wayfix._poses import Doubles, to_matrix, vector_values
from wayfix.bridge.ros_settings import RosSettings
from wayfix.bridge.ros_subscription import Message, Node, Subscription


class InitialPose:
    def __init__(self, node: Node, settings: RosSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()  # Guards the next three.
        self._pose: Doubles | None = None
        self._shift: Doubles | None = None
        self._sending = False
        node.subscribe(Subscription("pose", settings.initial_pose_topic, self._receive))

    def note_body(self, shift: Doubles) -> None:
        """ROS's body in the drive's. A pose waits for this, which shows that the drive is open."""
        with self._lock:
            self._shift = shift
            self._start_sending()

    def _receive(self, message: Message) -> None:
        given, world = message.content.pose.pose, self._settings.map_frame
        turn = given.orientation
        try:
            if not self._settings.in_map:
                raise ValueError("it is a pose in a saved map, and --in-map is not given")
            if message.frame not in (world, ""):
                raise ValueError(f"it is in {message.frame!r}; set RViz's fixed frame to {world!r}")
            pose = to_matrix((*vector_values(given.position), turn.x, turn.y, turn.z, turn.w))
        except ValueError as error:
            log.warning("a pose on %s is left out: %s", message.topic, error)
            return
        with self._lock:
            self._pose = pose
            self._start_sending()

    def _start_sending(self) -> None:
        """The call may wait for the server, which the threads of ROS and of the link must not."""
        if self._pose is not None and self._shift is not None and not self._sending:
            self._sending = True
            threading.Thread(target=self._send, name="wayfix-initial-pose", daemon=True).start()

    def _send(self) -> None:
        topic = self._settings.initial_pose_topic
        while True:
            with self._lock:
                pose, shift, self._pose = self._pose, self._shift, None
                if pose is None or shift is None:
                    self._sending = False
                    return
            try:
                self._settings.set_pose(_rough_pose(pose, shift))
                log.info("%s: looking for the vehicle near %.1f %.1f", topic, *pose[:2, 3])
            except WayfixError as error:
                log.warning("the pose on %s could not be set: %s", topic, error)


def _rough_pose(pose: Doubles, shift: Doubles) -> ArrayLike:
    """RViz's poses lie flat at height zero. For those, height and tilt come from the map."""
    body = pose @ np.linalg.inv(shift)
    if not np.allclose(pose[2], (0, 0, 1, 0)):
        return body
    return [*body[:2, 3], math.degrees(math.atan2(body[1, 0], body[0, 0]))]
