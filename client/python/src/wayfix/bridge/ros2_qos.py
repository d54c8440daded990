"""Subscribes to a ROS 2 topic with the type and the quality of service that its publishers have.

A best-effort subscription hears every publisher, but loses a whole cloud with any one fragment.
A reliable one loses none, and hears no best-effort publisher.
"""

from __future__ import annotations

import math
import time
from collections import deque
from typing import NamedTuple

from wayfix._errors import log
from wayfix.bridge.feed import Foreign, require
from wayfix.bridge.ros_settings import ADVICE
from wayfix.bridge.ros_subscription import TYPES, Message, Subscription, is_raw

# A second of the fastest Livox driver, and of the fastest IMU.
QUEUE_LENGTHS = {
    **dict.fromkeys(("cloud", "fix", "static", "tf"), 100),
    **dict.fromkeys(("imu", "wheels"), 1000),
    "pose": 1,
}
_DISCOVERY_S = 1.0
# A reliable publisher that died stays listed for a while, beside the one that replaces it.
_RELIABLE_SILENCE_S = 1.0


class _Profile(NamedTuple):
    type_name: str
    reliable: bool
    latched: bool


class MatchedTopic:
    """Has one subscription for each profile among the publishers. Runs on the executor's thread."""

    def __init__(self, node: Foreign, subscription: Subscription, reliability: str) -> None:
        self._qos = require("rclpy.qos", ADVICE)
        self._node = node
        self._subscription = subscription
        self._forced = None if reliability == "auto" else reliability == "reliable"
        self._open: dict[_Profile, Foreign] = {}
        self._guess_at = time.monotonic() + _DISCOVERY_S
        self._told_mismatch = False
        self._heard_reliably: dict[str, float] = {}  # By frame.
        self._recent: deque[tuple[str, int]] = deque(maxlen=QUEUE_LENGTHS[subscription.kind])

    def match(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic)
        wanted = [profile for profile in map(self._profile_for, publishers) if profile]
        # One node cannot have a topic with two types.
        wanted = [each for each in wanted if each.type_name == wanted[0].type_name]
        if not publishers and not self._open and time.monotonic() > self._guess_at:
            # Discovery servers and bridges show a publisher only to those who subscribe.
            kind = self._subscription.kind
            wanted = [_Profile(TYPES[kind][0], self._forced is not False, kind == "static")]
        if not wanted:
            return
        retyped = any(each.type_name != wanted[0].type_name for each in self._open)
        for profile in self._open.keys() - wanted:
            self._node.destroy_subscription(self._open.pop(profile))
        # The executor holds on to the old type until it has waited again.
        for profile in () if retyped else set(wanted) - self._open.keys():
            self._subscribe(profile)

    def _profile_for(self, publisher: Foreign) -> _Profile | None:
        type_name = publisher.topic_type.replace("/msg/", "/")
        if self._subscription.class_for(type_name, needs_raw_class=True) is None:
            return None
        offered = publisher.qos_profile
        reliable = offered.reliability == self._qos.ReliabilityPolicy.RELIABLE
        if self._forced and not reliable and not self._told_mismatch:
            self._told_mismatch = True
            log.warning(
                "%s has a best-effort publisher, which --qos reliable does not hear",
                self._subscription.topic,
            )
        # What a sensor or RViz sent before we came is stale.
        latched = (
            self._subscription.kind == "static"
            and offered.durability == self._qos.DurabilityPolicy.TRANSIENT_LOCAL
        )
        return _Profile(type_name, reliable if self._forced is None else self._forced, latched)

    def _subscribe(self, profile: _Profile) -> None:
        message_class = self._subscription.class_for(profile.type_name, needs_raw_class=True)
        if message_class is None:
            return
        qos = self._qos.QoSProfile(depth=QUEUE_LENGTHS[self._subscription.kind])
        if not profile.reliable:
            qos.reliability = self._qos.ReliabilityPolicy.BEST_EFFORT
        if profile.latched:
            qos.durability = self._qos.DurabilityPolicy.TRANSIENT_LOCAL
        self._open[profile] = self._node.create_subscription(
            message_class,
            self._subscription.topic,
            lambda content: self._receive(profile, content),
            qos,
            raw=is_raw(profile.type_name),
        )

    def _receive(self, profile: _Profile, content: Foreign) -> None:
        try:
            message = self._subscription.wrap(content, ros1=False)
        except ValueError as error:
            self._subscription.refuse(f"{self._subscription.topic}: {error}")
            return
        # Transforms and poses do no harm when they come twice.
        repeatable = message.kind in ("static", "tf", "pose")
        if repeatable or len(self._open) == 1 or not self._is_copy(profile, message):
            self._recent.append((message.frame, message.stamp_ns))
            self._subscription.receive(message)

    def _is_copy(self, profile: _Profile, message: Message) -> bool:
        """The best-effort subscription hears the reliable publishers too."""
        now = time.monotonic()
        if profile.reliable:
            self._heard_reliably[message.frame] = now
        elif now - self._heard_reliably.get(message.frame, -math.inf) < _RELIABLE_SILENCE_S:
            return True
        return (message.frame, message.stamp_ns) in self._recent
