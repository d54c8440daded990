"""The sensors' messages, in the order in which they came."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator

from wayfix._errors import log
from wayfix.bridge.feed import BridgeError, Ending, Inbox
from wayfix.bridge.ros_frames import NotMountedError
from wayfix.bridge.ros_mountings import Mountings
from wayfix.bridge.ros_settings import Problems, RosSettings
from wayfix.bridge.ros_subscription import Message, Node, Subscription
from wayfix.bridge.ros_tf import Frames

_BACKLOG_MESSAGES = 1000
# The least that the first cloud waits for TF, and for more LiDARs on its topic.
_SETTLE_S = 1.0
_LOOK_S = 0.25  # Between two looks at what is still missing.
# A server that has not caught up with the held messages by then is too slow for the sensors.
_CATCH_UP_S = 30.0


class Topics:
    """Holds messages back until the drive can start, since its mountings are fixed then."""

    def __init__(
        self, node: Node, settings: RosSettings, ending: Ending, problems: Problems
    ) -> None:
        self.held: deque[Message] = deque()
        self._settings = settings
        self._ending = ending
        self._problems = problems
        self._inbox: Inbox[Message | BridgeError] = Inbox(
            _BACKLOG_MESSAGES, f"messages on {', '.join(settings.lidar_topics)}", ending
        )
        for topic in settings.lidar_topics:
            node.subscribe(Subscription("cloud", topic, self._inbox.put, self._refuse_clouds))
        for kind, topic in settings.sample_topics.items():
            node.subscribe(Subscription(kind, topic, self._inbox.put, problems.tell))

    def __iter__(self) -> Iterator[Message]:
        deadline = time.monotonic() + _CATCH_UP_S
        while self.held:
            yield self.held.popleft()
            if time.monotonic() < deadline:
                self.held += self._messages(iter(lambda: self._inbox.take(0), None))
        yield from self._messages(iter(self._inbox))

    def gather(self, frames: Frames, *, has_tf: bool) -> Mountings:
        """Waits for a cloud, and then a bounded time for the other sensors and their mountings."""
        self._await_cloud()
        start = time.monotonic()
        self._hold_until(start + _SETTLE_S)
        told = False
        while True:
            over = time.monotonic() - start >= self._settings.start_timeout_s
            try:
                mountings = Mountings(frames, self.held, self._settings)
            except NotMountedError as error:
                if over or not has_tf:
                    raise
                missing = [f"TF ({error})"]
            else:
                missing = mountings.unknown(has_tf=has_tf)
                if over or not missing:
                    return mountings
            if not told:
                told = True
                limit_s = self._settings.start_timeout_s
                log.info("waiting up to %g s for %s", limit_s, ", and ".join(missing))
            self._hold_until(time.monotonic() + _LOOK_S)

    def _await_cloud(self) -> None:
        early: deque[Message] = deque(maxlen=_BACKLOG_MESSAGES)
        for message in self._inbox:
            if isinstance(message, BridgeError):
                raise message
            early.append(message)
            if message.kind == "cloud":
                self.held += early
                return
        topics = ", ".join(self._settings.lidar_topics)
        raise BridgeError(f"no point cloud came on {topics}; check --lidar-topic")

    def _hold_until(self, deadline: float) -> None:
        while (left_s := deadline - time.monotonic()) > 0:
            if self._ending.stop.is_set():
                raise BridgeError("ROS shut down before the drive began")
            message = self._inbox.take(left_s)
            if isinstance(message, BridgeError):
                raise message
            if message is not None:
                self.held.append(message)

    def _refuse_clouds(self, reason: str) -> None:
        self._inbox.put(BridgeError(reason))

    def _messages(self, items: Iterator[Message | BridgeError | None]) -> Iterator[Message]:
        """Once the drive has begun, a refusal does not end it."""
        for item in items:
            if isinstance(item, Message):
                yield item
            else:
                self._problems.tell(str(item))
