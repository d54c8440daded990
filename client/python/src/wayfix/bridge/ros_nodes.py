"""The bindings to rospy and rclpy. Each takes ROS's own arguments, such as remappings."""

from __future__ import annotations

import threading
from collections.abc import Callable

from wayfix._errors import log
from wayfix.bridge.feed import Ending, Foreign, require
from wayfix.bridge.ros_settings import ADVICE, Kind

_NAME = "wayfix_bridge"
_QUEUE_LENGTHS = {"cloud": 20, "imu": 1000, "wheels": 1000, "fix": 100, "static": 100}
_SECOND_NS = 1_000_000_000


class Ros1Node:
    def __init__(self, arguments: list[str], ending: Ending) -> None:
        self._rospy = require("rospy", ADVICE)
        log.info("connecting to the ROS master")
        self._rospy.init_node(_NAME, argv=[_NAME, *arguments], anonymous=True, disable_signals=True)
        self._rospy.on_shutdown(ending.stop.set)

    def subscribe(
        self, kind: Kind, message_type: Foreign, topic: str, receive: Callable[[Foreign], None]
    ) -> None:
        # With rospy's small default buffer, large clouds fall seconds behind.
        self._rospy.Subscriber(
            topic,
            message_type,
            receive,
            queue_size=_QUEUE_LENGTHS[kind],
            buff_size=1 << 24,
            tcp_nodelay=True,
        )

    def type_of(self, topic: str) -> str | None:
        types: dict[str, str] = dict(self._rospy.get_published_topics())
        return types.get(self._rospy.resolve_name(topic))

    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]:
        publish: Callable[[Foreign], None] = self._rospy.Publisher(
            topic, message_type, queue_size=100
        ).publish
        return publish

    def get_stamp(self, header: Foreign) -> int:
        return int(header.stamp.to_nsec())

    def set_stamp(self, header: Foreign, stamp_ns: int) -> None:
        header.stamp = self._rospy.Time(*divmod(max(stamp_ns, 0), _SECOND_NS))

    def close(self) -> None:
        self._rospy.signal_shutdown("the bridge has ended")


class Ros2Node:
    def __init__(self, arguments: list[str], ending: Ending) -> None:
        self._rclpy, self._qos = require("rclpy", ADVICE), require("rclpy.qos", ADVICE)
        no_handlers = require("rclpy.signals", ADVICE).SignalHandlerOptions.NO
        self._rclpy.init(args=[_NAME, *arguments], signal_handler_options=no_handlers)
        self._node = self._rclpy.create_node(_NAME)
        self._stop = ending.stop
        self._spinner = threading.Thread(target=self._spin, name="wayfix-rclpy", daemon=True)
        self._spinner.start()

    def subscribe(
        self, kind: Kind, message_type: Foreign, topic: str, receive: Callable[[Foreign], None]
    ) -> None:
        profile = self._qos.QoSProfile(depth=_QUEUE_LENGTHS[kind])
        if kind == "static":
            profile.durability = self._qos.DurabilityPolicy.TRANSIENT_LOCAL
        else:  # This matches reliable publishers too.
            profile.reliability = self._qos.ReliabilityPolicy.BEST_EFFORT
        self._node.create_subscription(message_type, topic, receive, profile)

    def type_of(self, topic: str) -> str | None:
        publishers = self._node.get_publishers_info_by_topic(topic)
        return str(publishers[0].topic_type).replace("/msg/", "/") if publishers else None

    def advertise(self, message_type: Foreign, topic: str) -> Callable[[Foreign], None]:
        publish: Callable[[Foreign], None] = self._node.create_publisher(
            message_type, topic, 100
        ).publish
        return publish

    def get_stamp(self, header: Foreign) -> int:
        return int(header.stamp.sec * _SECOND_NS + header.stamp.nanosec)

    def set_stamp(self, header: Foreign, stamp_ns: int) -> None:
        header.stamp.sec, header.stamp.nanosec = divmod(stamp_ns, _SECOND_NS)

    def close(self) -> None:
        self._stop.set()
        self._spinner.join()
        self._node.destroy_node()
        self._rclpy.shutdown()

    def _spin(self) -> None:
        try:
            while not self._stop.is_set():
                self._rclpy.spin_once(self._node, timeout_sec=0.1)
        finally:
            self._stop.set()
