"""Forwards ROS topics, and publishes poses and diagnostics back. ROS 1 and 2 share all of this."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wayfix._errors import log
from wayfix._poses import vector_values
from wayfix._results import Estimate
from wayfix.bridge.feed import BridgeError, Ending, Event, Feed, Reading, Sweep
from wayfix.bridge.ros_clouds import CloudReader
from wayfix.bridge.ros_diagnostics import Diagnostics
from wayfix.bridge.ros_frames import Lidar
from wayfix.bridge.ros_initial_pose import InitialPose
from wayfix.bridge.ros_mountings import Mountings
from wayfix.bridge.ros_publisher import Publisher
from wayfix.bridge.ros_samples import to_fix, to_wheel_reading
from wayfix.bridge.ros_settings import Kind, Problems, RosSettings
from wayfix.bridge.ros_subscription import Message, Node, Subscription, message_class
from wayfix.bridge.ros_tf import Frames
from wayfix.bridge.ros_topics import Topics

_CHECK_S = 1.0  # Between two comparisons of TF with the drive's mountings.


def open_ros(node: Node, settings: RosSettings, ending: Ending, stack: ExitStack) -> Feed:
    """Waits for the first clouds, since a session's mountings are fixed when it starts."""
    problems = Problems()
    frames = Frames((settings.odom_frame, settings.map_frame))
    has_tf = _has("tf2_msgs/TFMessage", "TF is neither read nor published")
    if has_tf:
        node.subscribe(Subscription("static", "/tf_static", lambda each: frames.add(each.content)))
        node.subscribe(Subscription("tf", "/tf", lambda each: frames.add_live(each.content)))
    publishes_tf = has_tf and settings.publish_tf
    publisher = Publisher(node, settings, frames if publishes_tf else None, problems)
    diagnostics = None
    if _has("diagnostic_msgs/DiagnosticArray", "no diagnostics are published"):
        diagnostics = stack.enter_context(closing(Diagnostics(node, settings, problems)))
    initial_pose = InitialPose(node, settings)
    topics = Topics(node, settings, ending, problems)
    log.info("waiting for %s", ", ".join(settings.lidar_topics))

    mountings = topics.gather(frames, has_tf=has_tf)
    log.info("poses are of %r in %r", mountings.rig.body_frame, settings.odom_frame)
    mountings.warn()
    readers = {
        lidar: CloudReader(name, settings.new_decoder())
        for lidar, name in mountings.rig.names.items()
    }
    if diagnostics:
        diagnostics.readers = list(readers.values())

    def publish(estimate: Estimate) -> None:
        publisher.publish(estimate, mountings)
        initial_pose.note_body(mountings.body_at(estimate.stamp_ns)[1])
        if diagnostics:
            diagnostics.note(estimate)

    def report_losses() -> int:
        for reader in readers.values():
            if reader.gaps.missing:
                log.warning("%s", reader.losses())
        return sum(reader.missing_sweeps() for reader in readers.values())

    feed = Feed(
        _events(topics, mountings, readers, problems),
        live=True,
        publish=publish,
        is_catching_up=lambda: bool(topics.held),
        report_losses=report_losses,
    )
    mountings.describe(feed)
    if samples := [each.content for each in topics.held if each.kind == "imu"]:
        feed.accel_unit = accel_unit_of([vector_values(s.linear_acceleration) for s in samples])
    return feed


def accel_unit_of(readings: ArrayLike) -> Literal["m/s2", "g"]:
    """Gravity in g is a steady pull of 1. An IMU without gravity may shake or speed up as much."""
    rows = np.asarray(readings, dtype=float)
    parts = np.array_split(rows, min(len(rows), 4))
    pulls = np.array([np.linalg.norm(np.median(part, axis=0)) for part in parts])
    return "g" if np.mean((pulls > 0.8) & (pulls < 1.25)) >= 0.75 else "m/s2"


def _has(type_name: str, otherwise: str) -> bool:
    try:
        message_class(type_name)
    except BridgeError:
        log.warning("%s is not installed, so %s", type_name.partition("/")[0], otherwise)
        return False
    return True


def _events(
    messages: Iterable[Message],
    mountings: Mountings,
    readers: Mapping[Lidar, CloudReader],
    problems: Problems,
) -> Iterator[Event]:
    def named(reader: CloudReader, sweeps: list[Sweep]) -> list[Sweep]:
        return [each._replace(lidar=reader.name if len(readers) > 1 else None) for each in sweeps]

    latest: dict[Kind, Message] = {}
    checked = time.monotonic()
    for message in messages:
        kind, topic, frame, stamp_ns, content = message
        if kind == "imu":
            gyro, accel = content.angular_velocity, content.linear_acceleration
            yield Reading(stamp_ns, vector_values(gyro), vector_values(accel))
        elif kind == "wheels":
            yield to_wheel_reading(content, stamp_ns)
        elif kind == "fix":
            if fix := to_fix(content, stamp_ns):
                yield fix
        elif reader := readers.get(Lidar(topic, frame)):
            yield from named(reader, reader.read(message))
        else:
            problems.tell(
                f"clouds on {topic} in the frame {frame!r} began after the drive did, and are left "
                "out; start the bridge again to use them"
            )
        if kind != "cloud":
            latest[kind] = message
        if time.monotonic() - checked > _CHECK_S:
            checked = time.monotonic()
            mountings.check(latest.values(), problems)
    for reader in readers.values():
        yield from named(reader, reader.flush())
