"""Ouster sensors with their IMU, through ouster-sdk."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from wayfix._errors import log
from wayfix.bridge import udp
from wayfix.bridge.bag_parts import names_recording
from wayfix.bridge.feed import BridgeError, Ending, Feed, Foreign, Reading, Sweep, require
from wayfix.bridge.ouster_files import open_ouster_file, read_metadata
from wayfix.bridge.ouster_sensor import OusterSensor

_ADVICE = "install the package with its extra, as wayfix[ouster]"
# After a silence this long a half-filled frame is stale, and the sensor may count them anew.
_SILENCE_NS = 10**9


def open_ouster(source: str, metadata: str | None, imu_port: int | None, ending: Ending) -> Feed:
    """`source` is a capture or a bag, udp://ADDRESS:PORT, or a sensor's host name."""
    core = require("ouster.sdk.core", _ADVICE)
    live = udp.is_udp(source) or not names_recording(source)
    if udp.is_udp(source):
        if metadata is None:
            raise BridgeError("udp:// needs the sensor's JSON, through --metadata")
        info = read_metadata(core, metadata)
        port = (info.config.udp_port_imu or 7503) if imu_port is None else imu_port
        events = _decode(core, info, udp.listen(source, ending, [port]))
    elif live:
        given = read_metadata(core, metadata) if metadata else None
        sensor = OusterSensor(require("ouster.sdk.sensor", _ADVICE), source, ending)
        info, events = given or sensor.info, _decode_sensor(core, sensor, given)
    else:
        info, datagrams = open_ouster_file(core, source, metadata)
        events = _decode(core, info, datagrams)
    log.info("Ouster %s, %d x %d", info.prod_line, info.h, info.w)
    imu_in_sensor = np.array(info.imu_to_sensor_transform)
    imu_in_sensor[:3, 3] /= 1000
    return Feed(events, live, imu_in_sensor=imu_in_sensor)


def _decode_sensor(
    core: Foreign, sensor: OusterSensor, given: Foreign
) -> Iterator[Sweep | Reading]:
    """A sensor that has restarted may be in another mode."""
    for _, run in itertools.groupby(sensor, key=lambda item: id(item[0])):
        first = next(run)
        datagrams = (item[1:] for item in itertools.chain([first], run))
        yield from _decode(core, given or first[0], datagrams)


def _from_datagrams(
    core: Foreign, info: Foreign, datagrams: Iterable[tuple[float, bytes]]
) -> Iterator[Foreign]:
    layout = core.PacketFormat(info)
    kinds = {layout.lidar_packet_size: core.LidarPacket, layout.imu_packet_size: core.ImuPacket}
    warned = False
    for arrival_s, data in datagrams:
        if len(data) in kinds:
            packet = kinds[len(data)](layout)
            packet.buf[:] = np.frombuffer(data, np.uint8)
            packet.host_timestamp = round(arrival_s * 1e9)
            yield packet
        elif not warned:
            warned = True
            log.warning(
                "packets of %d bytes are left out: the metadata gives %d for points",
                len(data),
                layout.lidar_packet_size,
            )


def _decode(
    core: Foreign, info: Foreign, datagrams: Iterable[tuple[float, bytes]]
) -> Iterator[Sweep | Reading]:
    batcher, frame = core.FrameBatcher(info), core.LidarFrame(info)
    to_points = core.XYZLutFloat(info, use_extrinsics=False)
    last_ns = 0
    for packet in _from_datagrams(core, info, datagrams):
        if packet.host_timestamp - last_ns > _SILENCE_NS:
            batcher, frame = core.FrameBatcher(info), core.LidarFrame(info)
        last_ns = packet.host_timestamp
        if isinstance(packet, core.ImuPacket):
            for valid, stamp_ns, gyro, accel in zip(
                packet.status(), packet.timestamp(), packet.gyro(), packet.accel()
            ):
                if valid & 1:
                    yield Reading(int(stamp_ns), gyro.copy(), accel.copy())
        if batcher.batch(packet, frame) and (columns := np.flatnonzero(frame.status & 1)).size:
            stamps_ns = frame.timestamp[columns].astype(np.int64)
            start_ns = int(stamps_ns[0])
            field = "REFLECTIVITY" if frame.has_field("REFLECTIVITY") else "SIGNAL"
            yield Sweep(
                start_ns,
                to_points(frame)[:, columns],
                frame.field(field)[:, columns] if frame.has_field(field) else None,
                np.broadcast_to((stamps_ns - start_ns) * 1e-9, (info.h, len(columns))),
            )
