"""An Ouster's metadata and packets, from a capture or a bag."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wayfix._errors import log
from wayfix.bridge.bag import Bag, Fields, open_recording
from wayfix.bridge.captures import Stream, find_streams, read_datagrams
from wayfix.bridge.feed import BridgeError, Foreign


def read_metadata(core: Foreign, path: str | Path) -> Foreign:
    return _parse_metadata(core, Path(path).read_bytes(), str(path))


def _parse_metadata(core: Foreign, text: bytes, where: str) -> Foreign:
    try:
        return core.SensorInfo(text.rstrip(b"\0").decode("utf-8-sig"))
    except (RuntimeError, ValueError) as error:
        raise BridgeError(f"{where} is not an Ouster sensor's metadata: {error}") from None


def open_ouster_file(
    core: Foreign, source: str, metadata: str | None
) -> tuple[Foreign, Iterator[tuple[float, bytes]]]:
    """The sensor's metadata, and its packets with their times of arrival."""
    recording = open_recording(source)
    if isinstance(recording, Bag):
        return _from_bag(core, recording, metadata)
    info = read_metadata(core, metadata or _metadata_beside(recording))
    streams = _choose_streams(core, info, recording)
    return info, (
        (each.time_s, each.data) for each in read_datagrams(recording) if each.stream in streams
    )


def _metadata_beside(path: Path) -> Path:
    """The JSON whose name starts most like the recording's, as Ouster's own tools choose it."""
    places = [path]
    if path.with_name("metadata.yaml").exists():  # The folder is the bag.
        places.append(path.resolve().parent)
    for place in places:
        shared = {
            each: len(os.path.commonprefix([each.name, place.name]))  # noqa: RUF071
            for each in sorted(place.parent.glob("*.[jJ][sS][oO][nN]"))
        }
        if any(shared.values()):
            return max(shared, key=lambda each: shared[each])
    raise BridgeError(f"{path}: has no metadata in or beside it; give its JSON with --metadata")


def _choose_streams(core: Foreign, info: Foreign, capture: Path) -> set[Stream]:
    """Those of the sensor that the metadata describes, since a capture may hold several."""
    layout = core.PacketFormat(info)

    def is_own(data: bytes) -> bool:
        if len(data) != layout.lidar_packet_size:
            return False
        serial = layout.prod_sn(np.frombuffer(bytearray(data), np.uint8))
        return not serial or not info.sn or serial == info.sn

    def on_port(streams: list[Stream], port: int | None) -> list[Stream]:
        return [each for each in streams if each.port == port] or streams

    lidars = on_port(find_streams(capture, is_own), info.config.udp_port_lidar)
    if not lidars:
        raise BridgeError(
            f"{capture}: has no packets of {layout.lidar_packet_size} bytes from the sensor "
            f"{info.sn}, which the metadata describes; give the right JSON with --metadata"
        )
    if len(lidars) > 1:
        log.warning("%s: holds several sensors, and only %s is used", capture, lidars[0])
    imus = find_streams(capture, lambda data: len(data) == layout.imu_packet_size, near=is_own)
    imus = [each for each in imus if each.sender == lidars[0].sender]
    return {lidars[0], *on_port(imus, info.config.udp_port_imu)[:1]}


def _from_bag(
    core: Foreign, bag: Bag, metadata: str | None
) -> tuple[Foreign, Iterator[tuple[float, bytes]]]:
    packet_topics = [topic for topic, kind in bag.types.items() if kind.endswith("/PacketMsg")]
    lidar = bag.choose(
        [each for each in packet_topics if "lidar_packets" in each], "Ouster packets"
    )

    def beside_lidar(topics: list[str], word: str) -> list[str]:
        folder = lidar.rpartition("/")[0]
        return [each for each in topics if each.rpartition("/")[0] == folder and word in each]

    texts = [topic for topic, kind in bag.types.items() if kind == "std_msgs/String"]
    recorded = None if metadata else next(bag.read(beside_lidar(texts, "metadata")), None)
    if recorded:
        info = _parse_metadata(core, Fields(recorded).sized(), f"the message on {recorded.topic}")
    else:
        info = read_metadata(core, metadata or _metadata_beside(bag.first_path))
    layout = core.PacketFormat(info)

    def packets() -> Iterator[tuple[float, bytes]]:
        for message in bag.read([lidar, *beside_lidar(packet_topics, "imu_packets")]):
            data = Fields(message).sized()
            # Older drivers add a byte.
            padded = len(data) - 1 in (layout.lidar_packet_size, layout.imu_packet_size)
            yield message.log_ns * 1e-9, data[:-1] if padded else data

    return info, packets()
