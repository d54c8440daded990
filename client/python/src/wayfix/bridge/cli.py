"""The program wayfix-bridge."""

from __future__ import annotations

import argparse
import logging
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TextIO

from wayfix import Connection, Estimate, ScanRefusedError, Vehicle, WayfixError
from wayfix._errors import log
from wayfix._names import escape_hidden
from wayfix._poses import Doubles, to_values
from wayfix.bridge import flags as command_line
from wayfix.bridge.feed import BridgeError, Ending, Event, Feed, Fix, Reading, Sweep, WheelReading
from wayfix.bridge.opening import await_server, up_to_next_sweep
from wayfix.bridge.ouster import open_ouster
from wayfix.bridge.ros import open_ros
from wayfix.bridge.ros_nodes import Ros1Node, Ros2Node
from wayfix.bridge.ros_settings import settings_of
from wayfix.bridge.velodyne import open_velodyne

_REPEAT_S = 30.0  # Between two messages of one kind.
_FINISH_S = 30.0  # For the last poses of a live source.
_OPEN_S = 2.0  # For the server, when the source is a file.
# A server drops live scans once eight wait, so a backlog is sent only this far ahead.
_SCANS_AHEAD = 6
_ANSWER_S = 1.0


class _Reporter:
    """Writes the poses, and tells of warnings without flooding the terminal."""

    def __init__(self, output: TextIO, feed: Feed, in_map: bool, ending: Ending) -> None:
        self.failure: OSError | None = None
        self._output = output
        self._feed = feed
        self._in_map = in_map
        self._ending = ending
        self._told: dict[str, float] = {}

    def on_answer(self, answer: Future[Estimate]) -> None:
        if isinstance(error := answer.exception(), ScanRefusedError):
            self._warn(error.reason, f"a scan has no pose: {error}")

    def on_estimate(self, estimate: Estimate) -> None:
        for notice in estimate.warnings:
            self._warn(*notice)
        if estimate.state == "lost":
            self._warn("lost", "tracking is lost; the poses are not to be trusted until a reset")
        if self._feed.publish:
            self._feed.publish(estimate)
        pose = estimate.map_pose if self._in_map else estimate.pose
        if pose is None:
            self._warn("unlocated", f"not localized: {estimate.message.localization.message}")
            return
        seconds, nanoseconds = divmod(abs(estimate.stamp_ns), 1_000_000_000)
        stamp = f"{'-' * (estimate.stamp_ns < 0)}{seconds}.{nanoseconds:09d}"
        try:
            print(
                stamp, *(f"{value:.9f}" for value in to_values(pose)), file=self._output, flush=True
            )
        except OSError as error:
            self.failure = error
            self._ending.stop.set()

    def _warn(self, kind: str, message: str) -> None:
        if time.monotonic() - self._told.get(kind, -_REPEAT_S) >= _REPEAT_S:
            self._told[kind] = time.monotonic()
            log.warning("%s", message)


class _EscapingFormatter(logging.Formatter):
    """Messages may quote a server or a sensor, whose words must not garble the terminal."""

    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(escape_hidden, super().format(record).split("\n")))


def main() -> int:
    flags = command_line.parse(sys.argv[1:])
    handler = logging.StreamHandler()
    handler.setFormatter(_EscapingFormatter("wayfix-bridge: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    ending = Ending(threading.Event(), flags.idle_timeout)
    try:
        with ExitStack() as stack:
            stack.callback(ending.stop.set)
            _run(flags, ending, stack)
    except (BridgeError, WayfixError, OSError, ValueError, OverflowError) as error:
        log.error("%s", error)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _run(flags: argparse.Namespace, ending: Ending, stack: ExitStack) -> None:
    connection = _connection(flags)
    feed = _open_feed(flags, connection, ending, stack)
    events = _explained(feed.events, flags)
    # A source that gives nothing must not start an empty drive, or overwrite the last one's poses.
    early = up_to_next_sweep(events)
    if not early:
        raise BridgeError("the source gave no sweep of this kind of sensor")
    output: TextIO = sys.stdout
    if flags.out:
        output = stack.enter_context(Path(flags.out).open("w"))  # noqa: SIM115
    reporter = _Reporter(output, feed, bool(flags.in_map), ending)
    if getattr(flags, "imu_topic", None):
        log.info("IMU units: %s and %s", flags.accel_unit or feed.accel_unit, flags.gyro_unit)
    open_vehicle = partial(_open_vehicle, flags, connection, feed, reporter)
    if feed.live:
        vehicle, early = await_server(open_vehicle, early, events, flags.reconnect_s)
    else:
        vehicle = open_vehicle()
    stack.enter_context(vehicle)

    def stop(*_: object) -> None:
        if ending.stop.is_set():
            raise KeyboardInterrupt
        ending.stop.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    answers: deque[Future[Estimate]] = deque(maxlen=_SCANS_AHEAD)
    for part in (early, events):
        for event in part:
            if ending.stop.is_set():
                break
            if isinstance(event, Sweep):
                behind = feed.is_catching_up and feed.is_catching_up()
                if behind and len(answers) == _SCANS_AHEAD and vehicle.stats.connected:
                    wait([answers[0]], _ANSWER_S)
                answers.append(_send_sweep(event, vehicle))
                answers[-1].add_done_callback(reporter.on_answer)
            elif not (flags.no_imu and isinstance(event, Reading)):
                _send_sample(event, vehicle)
    totals = vehicle.finish(_FINISH_S if feed.live else None).totals
    if reporter.failure:
        raise BridgeError(f"cannot write the poses: {reporter.failure.strerror}")
    missing = feed.report_losses() if feed.report_losses else 0
    log.info(
        "%d poses over %.1f m; %d IMU samples, %d scans dropped, %d refused; %.1f MB sent",
        totals.scans,
        totals.distance_m,
        totals.imu_samples,
        totals.dropped_scans + missing,
        totals.refused_scans,
        vehicle.stats.sent_bytes / 1e6,
    )


def _send_sweep(sweep: Sweep, vehicle: Vehicle) -> Future[Estimate]:
    return vehicle.add_scan(
        sweep.points,
        sweep.stamp_ns,
        intensity=sweep.intensity,
        offset_s=sweep.offset_s,
        lidar=sweep.lidar,
    )


def _send_sample(event: Reading | WheelReading | Fix, vehicle: Vehicle) -> None:
    if isinstance(event, Reading):
        vehicle.add_imu(event.gyro, event.accel, event.stamp_ns)
    elif isinstance(event, WheelReading):
        vehicle.add_wheels(event.speed_mps, event.stamp_ns, yaw_rate=event.yaw_rate)
    else:
        vehicle.add_fix(
            *event.position,
            event.stamp_ns,
            sigma_horizontal_m=event.sigma_horizontal_m,
            sigma_vertical_m=event.sigma_vertical_m,
        )


def _connection(flags: argparse.Namespace) -> Connection:
    token = (
        Path(flags.token_file).read_text("utf-8-sig").strip() if flags.token_file else flags.token
    )
    connection = Connection(flags.server) if flags.server else Connection()
    return replace(
        connection,
        token=token or connection.token,
        tls=flags.tls,
        tls_ca=flags.tls_ca,
        tls_cert=flags.tls_cert,
        tls_key=flags.tls_key,
        tls_server_name=flags.tls_server_name,
    )


def _open_feed(
    flags: argparse.Namespace, connection: Connection, ending: Ending, stack: ExitStack
) -> Feed:
    if flags.command == "ouster":
        return open_ouster(flags.source, flags.metadata, flags.imu_port, ending)
    if flags.command == "velodyne":
        return open_velodyne(flags.source, flags.model, flags.calibration, ending)
    node: Ros1Node | Ros2Node
    if flags.command == "ros1":
        node = Ros1Node(flags.ros_arguments, ending)
    else:
        node = Ros2Node(flags.ros_arguments, ending, dict(flags.qos))
    stack.enter_context(closing(node))
    return open_ros(node, settings_of(flags, connection), ending, stack)


def _explained(events: Iterator[Event], flags: argparse.Namespace) -> Iterator[Event]:
    """A capture that is damaged after its first sweep gives what it holds."""
    started = False
    try:
        for event in events:
            started |= isinstance(event, Sweep)
            yield event
    except BridgeError:
        raise
    except Exception as error:  # The vendors' libraries raise all kinds.
        source = getattr(flags, "source", flags.command)
        if not started or not Path(source).exists():
            raise BridgeError(f"{source}: cannot be read: {error}") from None
        log.warning("%s: is truncated or damaged, and ends here: %s", source, error)


def _either(given: Doubles | None, detected: Doubles | None) -> Doubles | None:
    return detected if given is None else given


def _open_vehicle(
    flags: argparse.Namespace, connection: Connection, feed: Feed, reporter: _Reporter
) -> Vehicle:
    sensor = _either(flags.sensor_mounting, feed.sensor_mounting)
    antenna = _either(flags.antenna, feed.antenna)
    imu = flags.imu_mounting
    if imu is None and feed.imu_in_sensor is not None:
        imu = feed.imu_in_sensor if sensor is None else sensor @ feed.imu_in_sensor
    return Vehicle(
        flags.vehicle,
        connection,
        method=flags.method,
        options=dict(flags.option),
        uplink=flags.uplink,
        sampling=not flags.no_sampling,
        live=feed.live,
        sensor_mounting=sensor,
        imu_mounting=imu,
        imu_clock_offset_ns=round(flags.imu_clock_offset * 1e9),
        calibrate_imu=not flags.no_imu_calibration,
        lidars=feed.lidars,
        wheel_mounting=_either(flags.wheel_mounting, feed.wheel_mounting),
        wheel_scale=flags.wheel_scale,
        antenna=(0, 0, 0) if antenna is None else antenna,
        gnss_clock_offset_ns=round(flags.gnss_clock_offset * 1e9),
        gyro_unit=flags.gyro_unit,
        accel_unit=flags.accel_unit or feed.accel_unit,
        point_unit=flags.point_unit,
        min_range_m=flags.min_range,
        max_range_m=flags.max_range,
        crop_box=flags.crop_box,
        estimate_elevation=not flags.no_elevation_estimate,
        in_map=flags.in_map,
        start_pose=flags.start_pose,
        store_whole_map=flags.store_whole_map,
        # For a live source, await_server does the waiting.
        open_timeout_s=0 if feed.live else _OPEN_S,
        reconnect_timeout_s=flags.reconnect_s,
        # A capture's next sample is never late, only slow to read, and must not race the clock.
        max_imu_wait_s=flags.imu_wait if feed.live else 5.0,
        on_estimate=reporter.on_estimate,
    )
