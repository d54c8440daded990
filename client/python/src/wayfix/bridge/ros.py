"""Forwards ROS topics, and publishes Odometry and TF back. ROS 1 and 2 share all of this."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wayfix._errors import log
from wayfix._poses import Doubles, vector_values
from wayfix.bridge.feed import BridgeError, Ending, Event, Feed, Foreign, Inbox, Reading, require
from wayfix.bridge.ros_frames import Lidar, Rig, StaticFrames, frame_of
from wayfix.bridge.ros_publisher import Publisher
from wayfix.bridge.ros_samples import WHEEL_TYPES, to_fix, to_wheel_reading, wheel_frame
from wayfix.bridge.ros_settings import ADVICE, Kind, Node, RosSettings

_BACKLOG_MESSAGES = 1000
# How long the first cloud waits for the other sensors and /tf_static to show their frames.
_SETTLE_S = 1.0
_OTHER_LIDARS_S = 10.0  # Drivers that are launched together come up this far apart.
_MAX_TOLD = 16  # Bounds the warnings about a driver that keeps changing its frame.


class _Message(NamedTuple):
    kind: Kind
    topic: str
    content: Foreign


class _Topics:
    """Subscribes to the sensors, and gives their messages in the order in which they came."""

    def __init__(self, node: Node, settings: RosSettings, ending: Ending) -> None:
        self._node = node
        self._lidar_topics = settings.lidar_topics
        self._inbox: Inbox[_Message] = Inbox(
            _BACKLOG_MESSAGES, f"messages on {', '.join(settings.lidar_topics)}", ending
        )
        sensor_msgs = require("sensor_msgs.msg", ADVICE)
        for topic in settings.lidar_topics:
            self._subscribe("cloud", sensor_msgs.PointCloud2, topic)
        if settings.imu_topic:
            self._subscribe("imu", sensor_msgs.Imu, settings.imu_topic)
        if settings.gnss_topic:
            self._subscribe("fix", sensor_msgs.NavSatFix, settings.gnss_topic)
        self._awaited_wheels = settings.wheel_topic
        self._looked = -math.inf
        self._look_for_wheels()

    def __iter__(self) -> Iterator[_Message]:
        for message in self._inbox:
            self._look_for_wheels()
            yield message

    def gather(self) -> list[_Message]:
        """The first messages, which show what sensors there are."""
        held: list[_Message] = []
        silent, deadline = set(self._lidar_topics), math.inf
        for message in self:
            if message.kind == "cloud":
                held = [
                    each for each in held if (each.kind, each.topic) != ("cloud", message.topic)
                ]
                silent.discard(message.topic)
                deadline = min(deadline, time.monotonic() + _OTHER_LIDARS_S)
            held = [*held[-_BACKLOG_MESSAGES:], message]
            if not silent or (message.kind == "cloud" and time.monotonic() > deadline):
                break
        else:
            raise BridgeError(
                f"no point cloud came on {', '.join(sorted(silent))}; check --lidar-topic"
            )
        deadline = time.monotonic() + _SETTLE_S
        while (left_s := deadline - time.monotonic()) > 0 and (more := self._inbox.take(left_s)):
            held.append(more)
        return held

    def _subscribe(self, kind: Kind, message_type: Foreign, topic: str) -> None:
        self._node.subscribe(
            kind, message_type, topic, lambda m: self._inbox.put(_Message(kind, topic, m))
        )

    def _look_for_wheels(self) -> None:
        """Their topic may have one of several types, which shows once it has a publisher."""
        topic = self._awaited_wheels
        if not topic or time.monotonic() < self._looked + _SETTLE_S:
            return
        self._looked = time.monotonic()
        if (found := self._node.type_of(topic)) is None:
            return
        self._awaited_wheels = None
        if found not in WHEEL_TYPES:
            log.warning("%s is left out: it is %s, not %s", topic, found, " or ".join(WHEEL_TYPES))
            return
        package, name = found.split("/")
        self._subscribe("wheels", getattr(require(f"{package}.msg", ADVICE), name), topic)


def open_ros(node: Node, settings: RosSettings, ending: Ending) -> Feed:
    """Waits for the first clouds, since a session's mountings are fixed when it starts."""
    frames = StaticFrames()
    publisher = Publisher(node, settings)
    node.subscribe("static", require("tf2_msgs.msg", ADVICE).TFMessage, "/tf_static", frames.add)
    topics = _Topics(node, settings, ending)
    log.info("waiting for %s", ", ".join(settings.lidar_topics))

    held = topics.gather()
    lidars = _lidars_in(held, settings.lidar_topics)
    rig = Rig(
        frames, lidars, settings.body_frame, settings.sensor_mounting, settings.lidar_mountings
    )
    publisher.body_frame = rig.body_frame
    log.info("poses are of %r in %r", rig.body_frame, settings.odom_frame)
    feed = Feed(
        _events(node, settings, rig, itertools.chain(held, topics)),
        live=True,
        publish=publisher.publish,
    )
    if len(lidars) > 1:
        feed.lidars = {rig.names[each]: rig.mountings[each] for each in lidars}
        log.info("LiDARs: %s", ", ".join(feed.lidars))
    else:
        feed.sensor_mounting = rig.mountings[lidars[0]]

    def locate(
        kind: Kind, topic: str | None, find: Callable[[str], Doubles | None], base: str, flag: str
    ) -> Doubles | None:
        message = next((each.content for each in held if each.kind == kind), None)
        if message is None:
            if topic:
                log.warning("%s is silent, so its frame could not be detected", topic)
            return None
        frame = wheel_frame(message) if kind == "wheels" else frame_of(message)
        if (pose := find(frame)) is None:
            log.warning(
                "/tf_static does not join the frame %r of %s to %r; without %s they are taken to "
                "be the same",
                frame,
                topic,
                base,
                flag,
            )
        return pose

    sensor = rig.body_frame if feed.lidars else lidars[0].frame
    in_sensor = rig.locate if feed.lidars else partial(frames.between, sensor)
    feed.imu_in_sensor = locate("imu", settings.imu_topic, in_sensor, sensor, "--imu-mounting")
    feed.wheel_mounting = locate(
        "wheels", settings.wheel_topic, rig.locate, rig.body_frame, "--wheel-mounting"
    )
    antenna = locate("fix", settings.gnss_topic, rig.locate, rig.body_frame, "--antenna")
    feed.antenna = None if antenna is None else antenna[:3, 3]
    if samples := [each.content for each in held if each.kind == "imu"]:
        feed.accel_unit = accel_unit_of([vector_values(s.linear_acceleration) for s in samples])
    return feed


def accel_unit_of(readings: ArrayLike) -> Literal["m/s2", "g"]:
    """Gravity in g is a steady pull of 1. An IMU without gravity may shake or speed up as much."""
    rows = np.asarray(readings, dtype=float)
    parts = np.array_split(rows, min(len(rows), 4))
    pulls = np.array([np.linalg.norm(np.median(part, axis=0)) for part in parts])
    return "g" if np.mean((pulls > 0.8) & (pulls < 1.25)) >= 0.75 else "m/s2"


def _lidars_in(messages: list[_Message], topics: list[str]) -> list[Lidar]:
    """In the order of the topics, so that it does not depend on which cloud came first."""
    found = {Lidar(each.topic, frame_of(each.content)) for each in messages if each.kind == "cloud"}
    for topic in set(topics) - {each.topic for each in found}:
        log.warning("%s is silent, so this drive goes without it", topic)
    return sorted(found, key=lambda each: (topics.index(each.topic), each.frame))


def _events(
    node: Node, settings: RosSettings, rig: Rig, messages: Iterable[_Message]
) -> Iterator[Event]:
    decoders = {each: settings.new_decoder() for each in rig.names}
    told: set[Lidar] = set()
    for kind, topic, message in messages:
        stamp_ns = node.get_stamp(message.header)
        if kind == "imu":
            yield Reading(
                stamp_ns,
                vector_values(message.angular_velocity),
                vector_values(message.linear_acceleration),
            )
        elif kind == "wheels":
            yield to_wheel_reading(message, stamp_ns)
        elif kind == "fix":
            if fix := to_fix(message, stamp_ns):
                yield fix
        elif (lidar := Lidar(topic, frame_of(message))) in decoders:
            try:
                sweep = decoders[lidar].decode(message, stamp_ns)
            except ValueError as error:
                log.warning("a cloud is left out: %s", error)
                continue
            yield sweep._replace(lidar=rig.names[lidar] if len(decoders) > 1 else None)
        elif lidar not in told and len(told) < _MAX_TOLD:
            told.add(lidar)
            log.warning(
                "clouds on %s in the frame %r began after the drive did, and are left out; start "
                "the bridge again to use them",
                *lidar,
            )
