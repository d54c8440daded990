"""Ouster sensors with their IMU, through ouster-sdk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from wayfix._errors import log
from wayfix.bridge import udp
from wayfix.bridge.feed import BridgeError, Ending, Feed, Foreign, Reading, Sweep, require

_ADVICE = "install the package with its extra, as wayfix[ouster]"
_FILE_ENDINGS = (".pcap", ".pcapng", ".bag", ".mcap", ".db3")


def open_ouster(source: str, metadata: str | None, imu_port: int | None, ending: Ending) -> Feed:
    """`source` is a capture or a bag, udp://ADDRESS:PORT, or a sensor's host name."""
    core = require("ouster.sdk.core", _ADVICE)
    if udp.is_udp(source):
        if metadata is None:
            raise BridgeError("udp:// needs the sensor's JSON, through --metadata")
        try:
            info = core.SensorInfo(Path(metadata).read_text())
        except (RuntimeError, ValueError) as error:
            raise BridgeError(f"{metadata} is not an Ouster sensor's metadata: {error}") from None
        port = (info.config.udp_port_imu or 7503) if imu_port is None else imu_port
        packets, live = _from_datagrams(core, info, udp.listen(source, ending, [port])), True
    else:
        opened = _open_packets(source, metadata)
        info, live = opened.sensor_info[0], opened.is_live
        packets = (packet for sensor, packet in opened if sensor == 0)
    log.info("Ouster %s, %d x %d", info.prod_line, info.h, info.w)
    imu_in_sensor = np.array(info.imu_to_sensor_transform)
    imu_in_sensor[:3, 3] /= 1000
    return Feed(_decode(core, info, packets), live, imu_in_sensor=imu_in_sensor)


def _open_packets(source: str, metadata: str | None) -> Foreign:
    sdk = require("ouster.sdk", _ADVICE)
    # A mistyped file name must not be looked up as a host.
    if ("/" in source or source.lower().endswith(_FILE_ENDINGS)) and not Path(source).exists():
        raise BridgeError(f"{source}: no such file")
    try:
        return sdk.open_packet_source(source, **({"meta": [metadata]} if metadata else {}))
    except Exception as error:  # The SDK wraps whatever went wrong.
        advice = (
            ""
            if metadata or not Path(source).exists()
            else "; give the sensor's JSON with --metadata"
        )
        raise BridgeError(" ".join(str(error).split()) + advice) from None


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
                "packets of %d bytes are left out: --metadata gives %d for points",
                len(data),
                layout.lidar_packet_size,
            )


def _decode(core: Foreign, info: Foreign, packets: Iterable[Foreign]) -> Iterator[Sweep | Reading]:
    batcher, frame = core.FrameBatcher(info), core.LidarFrame(info)
    to_points = core.XYZLutFloat(info, use_extrinsics=False)
    for packet in packets:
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
