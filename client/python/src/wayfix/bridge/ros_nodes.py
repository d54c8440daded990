"""The bindings to rospy and rclpy. Each takes ROS's own arguments, such as remappings."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from wayfix._errors import log
from wayfix.bridge.feed import BridgeError, Ending, Foreign, require
from wayfix.bridge.ros2_qos import QUEUE_LENGTHS, MatchedTopic
from wayfix.bridge.ros_settings import ADVICE
from wayfix.bridge.ros_subscription import TYPES, Message, Subscription, message_class

_NAME = "wayfix_bridge"
_SECOND_NS = 1_000_000_000
_MATCH_S = 0.1  # Between two looks at the publishers.
# An executor that does not wait says once, after each round, that nothing is ready.
_IDLE_TURNS = 2
_MAX_HOLD_S = 0.5


class Ros1Node:
    def __init__(self, arguments: list[str], ending: Ending) -> None:
        self._rospy = require("rospy", ADVICE)
        log.info("connecting to the ROS master")
        self._rospy.init_node(_NAME, argv=[_NAME, *arguments], anonymous=True, disable_signals=True)
        self._rospy.on_shutdown(ending.stop.set)

    def subscribe(self, subscription: Subscription) -> None:
        def receive(content: Foreign) -> None:
            subscription.receive(subscription.wrap(content, ros1=True))

        def receive_any(raw: Foreign) -> None:
            found = subscription.class_for(raw._connection_header["type"], needs_raw_class=False)
            try:
                if found is not None:
                    receive(raw._buff if found is bytes else found().deserialize(raw._buff))
            except ValueError as error:
                subscription.refuse(f"{subscription.topic}: {error}")

        usual, *others = TYPES[subscription.kind]
        # With rospy's small default buffer, large clouds fall seconds behind.
        self._rospy.Subscriber(
            subscription.topic,
            self._rospy.AnyMsg if others else message_class(usual),
            receive_any if others else receive,
            queue_size=QUEUE_LENGTHS[subscription.kind],
            buff_size=1 << 24,
            tcp_nodelay=True,
        )

    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]:
        publish: Callable[[Foreign], None] = self._rospy.Publisher(
            topic, message_type, queue_size=100
        ).publish
        return publish

    def now_ns(self) -> int:
        return int(self._rospy.Time.now().to_nsec())

    def set_stamp(self, header: Foreign, stamp_ns: int) -> None:
        header.stamp = self._rospy.Time(*divmod(max(stamp_ns, 0), _SECOND_NS))

    def close(self) -> None:
        self._rospy.signal_shutdown("the bridge has ended")


class _SamplesFirst:
    """Holds clouds until the executor is idle.

    It takes one message from each topic in turn. After any delay, clouds would so overtake the IMU
    samples that came before them, and be tracked without.
    """

    def __init__(self) -> None:
        self.held: list[Callable[[], None]] = []
        self._idle_turns = 0
        self._deadline = 0.0

    def receive(self, deliver: Callable[[Message], None], message: Message) -> None:
        self._idle_turns = -1  # This turn is about to be counted.
        if message.kind != "cloud":
            deliver(message)
            return
        if not self.held:
            self._deadline = time.monotonic() + _MAX_HOLD_S
        self.held.append(partial(deliver, message))

    def end_turn(self) -> None:
        self._idle_turns += 1
        if self._idle_turns >= _IDLE_TURNS or time.monotonic() > self._deadline:
            while self.held:
                self.held.pop(0)()


class Ros2Node:
    """`reliabilities` overrules the publishers', by topic, and under "" for all other sensors."""

    def __init__(
        self, arguments: list[str], ending: Ending, reliabilities: Mapping[str, str]
    ) -> None:
        self._rclpy = require("rclpy", ADVICE)
        signals = require("rclpy.signals", "the bridge needs ROS 2 Humble or newer")
        try:
            self._rclpy.init(
                args=[_NAME, *arguments], signal_handler_options=signals.SignalHandlerOptions.NO
            )
        except RuntimeError as error:
            raise BridgeError(f"cannot start ROS 2: {error}") from None
        self._node = self._rclpy.create_node(_NAME)
        self._executor = require("rclpy.executors", ADVICE).SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._reliabilities = reliabilities
        self._topics: list[MatchedTopic] = []
        self._order = _SamplesFirst()
        self._stop = ending.stop
        self._spinner = threading.Thread(target=self._spin, name="wayfix-rclpy", daemon=True)
        self._spinner.start()

    def subscribe(self, subscription: Subscription) -> None:
        self._check(subscription.topic)
        is_sensor = subscription.kind in ("cloud", "imu", "wheels", "fix")
        usual = self._reliabilities.get("", "auto") if is_sensor else "auto"
        reliability = self._reliabilities.get(subscription.topic, usual)
        ordered = replace(subscription, receive=partial(self._order.receive, subscription.receive))
        self._topics.append(MatchedTopic(self._node, ordered, reliability))

    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]:
        self._check(topic)
        publish: Callable[[Foreign], None] = self._node.create_publisher(
            message_type, topic, 100
        ).publish
        return publish

    def now_ns(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)

    def set_stamp(self, header: Foreign, stamp_ns: int) -> None:
        header.stamp.sec, header.stamp.nanosec = divmod(stamp_ns, _SECOND_NS)

    def close(self) -> None:
        self._stop.set()
        self._spinner.join()
        self._executor.shutdown()
        self._node.destroy_node()
        self._rclpy.shutdown()

    def _check(self, topic: str) -> None:
        try:
            self._node.resolve_topic_name(topic)
        except RuntimeError:
            raise BridgeError(f"{topic!r} is not a valid name for a ROS 2 topic") from None

    def _spin(self) -> None:
        due = 0.0
        try:
            while not self._stop.is_set():
                # A timer of ROS would stand still whenever simulated time does.
                if time.monotonic() >= due:
                    due = time.monotonic() + _MATCH_S
                    for topic in self._topics:
                        topic.match()
                self._executor.spin_once(timeout_sec=0 if self._order.held else _MATCH_S)
                self._order.end_turn()
        finally:
            self._stop.set()
