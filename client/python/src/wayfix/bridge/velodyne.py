"""Velodyne sensors, through velodyne-decoder."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Iterable, Tuple

from wayfix.bridge import udp
from wayfix.bridge.feed import BridgeError, Ending, Feed, Foreign, Sweep, require

_ADVICE = "install the package with its extra, as wayfix[velodyne]"
_PACKET_BYTES = 1206
_SCAN_TYPE = "velodyne_msgs/msg/VelodyneScan"
_HOUR_S = 3600
_LONGEST_STEP_S = 60

# A packet's Unix time of arrival, and its bytes.
Packets = Iterable[Tuple[float, bytes]]


def open_velodyne(source: str, model: str | None, calibration: str | None, ending: Ending) -> Feed:
    """`source` is a capture, a bag of VelodyneScan messages, or udp://ADDRESS:PORT."""
    library = require("velodyne_decoder", _ADVICE)
    config = library.Config()
    if model is not None:
        if model not in library.Model.__members__:
            raise BridgeError(f"--model must be one of {', '.join(library.Model.__members__)}")
        config.model = library.Model[model]
    if calibration is not None:
        config.calibration = library.Calibration.from_string(Path(calibration).read_text())

    path = Path(source)
    packets: Packets
    if udp.is_udp(source):
        packets = udp.listen(source, ending)
    elif not path.exists():
        raise BridgeError(f"{source}: no such file; for a live sensor, give udp://0.0.0.0:2368")
    elif path.is_dir() or path.suffix in (".bag", ".db3", ".mcap"):
        packets = (packet for ros1, data in _scan_messages(path) for packet in _unpack(data, ros1))
    else:
        if calibration is None:
            # An HDL-64E sends its calibration, a byte in each packet.
            try:
                found_model, config.calibration = library.hdl64e.detect_hdl64e(source)
            except Exception as error:  # The library and its reader of captures raise all kinds.
                raise BridgeError(f"{source}: cannot be read: {error}") from None
            config.model = config.model or found_model
        packets = library.util.iter_pcap(source)
    return Feed(_decode(library.StreamDecoder(config), packets), udp.is_udp(source))


def _decode(decoder: Foreign, packets: Packets) -> Iterator[Sweep]:
    def sweeps(decoded: Foreign) -> Iterator[Sweep]:
        if decoded is not None:
            stamp, points = decoded
            yield Sweep(round(stamp.host * 1e9), points[:, :3], points[:, 3], points[:, 4])

    for stamp_s, data in _on_sensor_clock(packets):
        yield from sweeps(decoder.decode(stamp_s, data))
    yield from sweeps(decoder.finish())


def _on_sensor_clock(packets: Packets) -> Packets:
    """Restamps the point packets from the first one's arrival on, by the sensor's own counter.

    That counter has no jitter, but starts again every hour. Where it stands still or leaps, the
    times of arrival bridge the step.
    """
    start_s = elapsed_s = 0.0
    last: tuple[float, float] | None = None
    for arrival_s, data in packets:
        if len(data) != _PACKET_BYTES:
            continue
        counter_s = struct.unpack_from("<I", data, 1200)[0] * 1e-6
        if last is None:
            start_s = float(arrival_s)
        else:
            step_s = (counter_s - last[1] + _HOUR_S / 2) % _HOUR_S - _HOUR_S / 2
            elapsed_s += step_s if 0 < abs(step_s) < _LONGEST_STEP_S else float(arrival_s) - last[0]
        last = float(arrival_s), counter_s
        yield start_s + elapsed_s, data


def _scan_messages(path: Path) -> Iterator[tuple[bool, bytes]]:
    """The first VelodyneScan topic's messages, and whether they are ROS 1's."""
    if path.suffix == ".db3":  # rosbags wants the metadata.yaml beside it.
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as bag:
            topic = "SELECT min(id) FROM topics WHERE type = ?"
            query = f"SELECT data FROM messages WHERE topic_id = ({topic}) ORDER BY timestamp"
            yield from ((False, data) for (data,) in bag.execute(query, (_SCAN_TYPE,)))
        return
    ros1 = path.suffix == ".bag"
    with require("rosbags.rosbag1" if ros1 else "rosbags.rosbag2", _ADVICE).Reader(path) as reader:
        scans = [each for each in reader.connections if each.msgtype == _SCAN_TYPE]
        if scans:
            chosen = [each for each in scans if each.topic == scans[0].topic]
            yield from ((ros1, bytes(data)) for _, _, data in reader.messages(chosen))


def _unpack(message: bytes, ros1: bool) -> Packets:
    """A VelodyneScan is a header and a list of stamped packets, which CDR aligns to four bytes."""
    alignment = 1 if ros1 else 4
    offset = 16 + struct.unpack_from("<I", message, 12)[0]
    offset += -offset % alignment
    (count,) = struct.unpack_from("<I", message, offset)
    offset += 4
    for _ in range(count):
        seconds, nanoseconds, data = struct.unpack_from(f"<II{_PACKET_BYTES}s", message, offset)
        yield seconds + nanoseconds * 1e-9, data
        offset += 8 + _PACKET_BYTES
        offset += -offset % alignment
