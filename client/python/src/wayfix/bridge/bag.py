"""A bag of a sensor's packets, in one file or split over several."""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterator
from pathlib import Path

import zstandard

from wayfix._errors import log
from wayfix.bridge.bag_files import ZSTD_MAGIC, BagFile, Message, open_bag_file
from wayfix.bridge.bag_parts import Parts, find_breaks, find_parts, names_follow, several_bags
from wayfix.bridge.capture_files import is_capture
from wayfix.bridge.feed import BridgeError

_MAX_MESSAGE_BYTES = 512 << 20


class Fields:
    """Reads a message's fields in order, from ROS 1's serialization or from CDR."""

    def __init__(self, message: Message) -> None:
        self._is_ros1 = message.is_ros1
        self._order = "<" if message.is_ros1 or message.data[1] & 1 else ">"
        self._data = message.data if message.is_ros1 else message.data[4:]
        self._position = 0

    def raw(self, count: int) -> bytes:
        (data,) = struct.unpack_from(f"{count}s", self._data, self._position)
        self._position += count
        return bytes(data)

    def uint32(self) -> int:
        self._position += 0 if self._is_ros1 else -self._position % 4
        return int(struct.unpack(self._order + "I", self.raw(4))[0])

    def sized(self) -> bytes:
        """A string or a list of bytes."""
        return self.raw(self.uint32())

    def skip_header(self) -> None:
        self.raw(12 if self._is_ros1 else 8)
        self.sized()


class Bag:
    def __init__(self, parts: Parts) -> None:
        paths = parts.paths
        follows = [False, *map(names_follow, paths, paths[1:]), False]
        opened: list[BagFile | None] = [None] * len(paths)
        errors = []
        for index, path in enumerate(paths):
            # Where its name shows that a file stands alone, it need not be unpacked.
            if parts.joined or len(paths) == 1 or any(follows[index : index + 2]):
                try:
                    opened[index] = open_bag_file(path)
                except (ValueError, FileNotFoundError) as error:
                    errors.append(str(error))
        breaks = find_breaks(paths, opened, by_name=not parts.joined)
        if breaks and not parts.joined:
            raise several_bags(paths, breaks)
        self._files = {path: file for path, file in zip(paths, opened) if file}
        if not self._files:
            raise BridgeError(errors[0])
        for text in errors:
            log.warning("%s; that part is left out", text)
        for index in breaks:
            log.warning("%s: does not start where the part before it ends", paths[index])
        self.first_path = next(iter(self._files))
        self.types = {k: v for file in self._files.values() for k, v in file.types.items()}

    def choose(self, candidates: list[str], what: str) -> str:
        """The first of the topics. Without one, the error lists what the bag holds."""
        if not candidates:
            held = "".join(f"\n  {topic}  {kind}" for topic, kind in sorted(self.types.items()))
            raise BridgeError(f"{self.first_path}: has no {what}. It holds:{held or ' nothing'}")
        if len(candidates) > 1:
            log.warning("of the %s on %s, only the first are used", what, ", ".join(candidates))
        return candidates[0]

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        """A damaged part gives what comes before the damage."""
        for path, file in self._files.items():
            try:
                for message in file.read(topics) if file.types.keys() & topics else ():
                    yield _unpacked(message)
            except Exception as error:  # The libraries raise all kinds.
                log.warning("%s: is truncated or damaged, and ends here: %r", path, error)


def _unpacked(message: Message) -> Message:
    if message.is_ros1 or not message.data.startswith(ZSTD_MAGIC):
        return message
    if zstandard.frame_content_size(message.data) > _MAX_MESSAGE_BYTES:
        raise ValueError(f"a message unpacks to over {_MAX_MESSAGE_BYTES} bytes")
    return message._replace(data=zstandard.decompress(message.data, _MAX_MESSAGE_BYTES))


def open_recording(source: str) -> Bag | Path:
    """The bag, or the path of the packet capture, that a file or a folder holds."""
    parts = find_parts(Path(source))
    if len(parts.paths) == 1 and is_capture(parts.paths[0]):
        return parts.paths[0]
    return Bag(parts)
