"""Velodyne sensors, through velodyne-decoder."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Iterable, Tuple

from wayfix._errors import log
from wayfix.bridge import udp
from wayfix.bridge.bag import Bag, Fields, open_recording
from wayfix.bridge.captures import find_streams, read_datagrams
from wayfix.bridge.feed import BridgeError, Ending, Feed, Foreign, Sweep, require

_ADVICE = "install the package with its extra, as wayfix[velodyne]"
_PACKET_BYTES = 1206
_SCAN_TYPE = "velodyne_msgs/VelodyneScan"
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

    if udp.is_udp(source):
        return Feed(_decode(library.StreamDecoder(config), udp.listen(source, ending)), True)
    recording = open_recording(source)
    packets = _from_bag(recording) if isinstance(recording, Bag) else _from_capture(recording)
    try:
        if calibration is None:
            _calibrate_hdl64e(library, packets, config)
    except (ValueError, KeyError, struct.error) as error:
        # With --model, a short bag makes do with that model's usual calibration.
        if config.model is None or not isinstance(recording, Bag):
            raise BridgeError(
                f"{source}: cannot read an HDL-64E's calibration ({error}); give --calibration"
            ) from None
    return Feed(_decode(library.StreamDecoder(config), packets()), False)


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


def _from_bag(bag: Bag) -> Callable[[], Packets]:
    scans = [topic for topic, kind in bag.types.items() if kind == _SCAN_TYPE]
    topic = bag.choose(scans, "Velodyne packets")

    def packets() -> Packets:
        for message in bag.read([topic]):
            fields = Fields(message)
            fields.skip_header()
            for _ in range(fields.uint32()):
                yield fields.uint32() + fields.uint32() * 1e-9, fields.raw(_PACKET_BYTES)

    return packets


def _from_capture(path: Path) -> Callable[[], Packets]:
    streams = find_streams(path, lambda data: len(data) == _PACKET_BYTES)
    if len(streams) > 1:
        log.warning("%s: holds several sensors, and only %s is used", path, streams[0])
    return lambda: (
        (each.time_s, each.data)
        for each in read_datagrams(path)
        if each.stream in streams[:1] and len(each.data) == _PACKET_BYTES
    )


def _calibrate_hdl64e(library: Foreign, packets: Callable[[], Packets], config: Foreign) -> None:
    """An HDL-64E sends its calibration in its packets' last bytes, which others keep fixed."""
    endings = [data[-2:] for _, data in itertools.islice(packets(), 5)]
    if len(endings) < 5 or len(set(endings)) == 1:
        return
    status = library.hdl64e.read_status_info(data for _, data in packets())
    found = library.hdl64e.status_info_to_calib_dict(status)
    lasers = [laser["laser_id"] for laser in found["lasers"]]
    if found["status"]["Calibration Time"] is None or lasers != list(range(64)):
        raise ValueError("the sensor holds none")
    config.calibration = library.Calibration.from_string(require("yaml", _ADVICE).dump(found))
    config.model = config.model or library.Model[f"HDL64E_{found['status']['Model']}"]
