"""One file of a bag: ROS 1, MCAP or SQLite, which rosbag2 may have compressed.

rosbags reads only ROS 1 here. ouster-sdk pins it to a version that refuses the metadata of today's
rosbag2, and cannot open an MCAP or SQLite file alone.
"""

from __future__ import annotations

import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple

import zstandard

from wayfix.bridge.feed import BridgeError, require

ADVICE = "install the package with its extra, as wayfix[ouster] or wayfix[velodyne]"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAX_UNPACKED_BYTES = 256 << 30


class Message(NamedTuple):
    topic: str
    log_ns: int
    data: bytes
    is_ros1: bool  # Or else it is CDR.


class BagFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.types: dict[str, str] = {}  # By topic, without ROS 2's "/msg".
        self.span_ns: tuple[int, int] | None = None  # Of the times of recording.
        self.cut_short = False
        self.unpacked: IO[bytes] | None = None  # Keeps a temporary `path` alive.

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        """In the order of recording. Damage raises whatever the container's library does."""
        raise NotImplementedError

    def _declare(self, topic: str, message_type: str) -> None:
        self.types[topic] = message_type.replace("/msg/", "/")


class _Ros1File(BagFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._reader = require("rosbags.rosbag1", ADVICE).Reader
        with self._reader(path) as bag:
            for connection in bag.connections:
                self._declare(connection.topic, connection.msgtype)
            self.span_ns = (bag.start_time, bag.end_time) if bag.message_count else None

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        with self._reader(self.path) as bag:
            chosen = [each for each in bag.connections if each.topic in topics]
            for connection, log_ns, data in bag.messages(chosen) if chosen else ():
                yield Message(connection.topic, log_ns, bytes(data), True)


class _McapFile(BagFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._library = require("mcap.reader", ADVICE)
        self._indexed = False
        with suppress(Exception):  # A recorder that crashed has written no summary.
            self._read_summary()
        if not self._indexed:
            self._survey()

    def _read_summary(self) -> None:
        with self.path.open("rb") as file:
            summary = self._library.SeekingReader(file).get_summary()
        for channel in summary.channels.values():
            if channel.schema_id in summary.schemas:
                self._declare(channel.topic, summary.schemas[channel.schema_id].name)
        self.span_ns = (
            min(chunk.message_start_time for chunk in summary.chunk_indexes),
            max(chunk.message_end_time for chunk in summary.chunk_indexes),
        )
        self._indexed = bool(self.types)

    def _survey(self) -> None:
        self.span_ns = None
        try:
            for message in self._messages(None):
                self.span_ns = (self.span_ns or [message.log_ns])[0], message.log_ns
        except Exception:
            if self.span_ns is None:
                raise
            self.cut_short = True

    def _messages(self, topics: Collection[str] | None) -> Iterator[Message]:
        reader = self._library.SeekingReader if self._indexed else self._library.NonSeekingReader
        with self.path.open("rb") as file:
            # Without an index, sorting would take the whole file into memory.
            for schema, channel, message in reader(file, validate_crcs=True).iter_messages(
                topics, log_time_order=self._indexed
            ):
                self._declare(channel.topic, schema.name if schema else "no schema")
                is_ros1 = channel.message_encoding == "ros1"
                yield Message(channel.topic, message.log_time, message.data, is_ros1)

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        return self._messages(topics)


class _SqliteFile(BagFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with closing(self._connect()) as bag:
            self._names = {}
            for number, topic, message_type in bag.execute("SELECT id, name, type FROM topics"):
                self._names[number] = topic
                self._declare(topic, message_type)
            first, last = (
                bag.execute(f"SELECT {end}(timestamp) FROM messages").fetchone()[0]
                for end in ("min", "max")
            )
            self.span_ns = None if first is None else (first, last)

    def _connect(self) -> sqlite3.Connection:
        # After a crash the latest messages lie in the write-ahead log. Without one, "immutable"
        # reads a bag on a read-only disk.
        journal = Path(f"{self.path}-wal")
        mode = "mode=ro" if journal.exists() and journal.stat().st_size else "immutable=1"
        return sqlite3.connect(f"{self.path.resolve().as_uri()}?{mode}", uri=True)

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        numbers = [number for number, topic in self._names.items() if topic in topics]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(numbers))}) ORDER BY timestamp, id"
        )
        with closing(self._connect()) as bag:
            for number, log_ns, data in bag.execute(query, numbers):
                yield Message(self._names[number], log_ns, data, False)


_KINDS = {b"#ROSBAG V2.0\n": _Ros1File, b"\x89MCAP": _McapFile, b"SQLite format 3": _SqliteFile}


def open_bag_file(path: Path) -> BagFile:
    """Goes by content, not by name. Raises ValueError for a file that is damaged, or no bag."""
    try:
        unpacked = _unpack(path) if _start_of(path).startswith(ZSTD_MAGIC) else None
        plain = Path(unpacked.name) if unpacked else path
        for magic, kind in _KINDS.items():
            if _start_of(plain).startswith(magic):
                file = kind(plain)
                file.unpacked = unpacked
                return file
    except (BridgeError, OSError):
        raise
    except Exception as error:  # The libraries raise all kinds.
        raise ValueError(f"{path}: cannot be read: {str(error) or 'it is cut short'}") from None
    raise ValueError(f"{path}: is no packet capture, ROS 1 bag, MCAP file or SQLite bag")


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _unpack(path: Path) -> IO[bytes]:
    copy = tempfile.NamedTemporaryFile(prefix="wayfix-")  # noqa: SIM115
    with path.open("rb") as file:
        reader = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
        while piece := reader.read(1 << 20):
            if copy.tell() > _MAX_UNPACKED_BYTES:
                raise BridgeError(f"{path}: unpacks to over {_MAX_UNPACKED_BYTES >> 30} GiB")
            copy.write(piece)
    copy.flush()
    return copy
