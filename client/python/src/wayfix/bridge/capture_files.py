"""Reads the frames of pcap and pcapng files."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from wayfix.bridge.feed import BridgeError

# By the first four bytes: the byte order, and the unit of a stamp's fraction.
_PCAP_KINDS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _OLD_PACKET, _PACKET = 1, 2, 6
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_MAX_RECORD_BYTES = 16 << 20


class Frame(NamedTuple):
    time_s: float
    link_type: int
    data: bytes


class DamageError(Exception):
    """The file cannot be read past this point."""


def is_capture(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (*_PCAP_KINDS, _SECTION)


def read_frames(path: Path) -> Iterator[Frame]:
    with path.open("rb") as file:
        magic = file.read(4)
        file.seek(0)
        try:
            if magic == _SECTION:
                yield from _pcapng(file)
            elif magic in _PCAP_KINDS:
                yield from _pcap(file, *_PCAP_KINDS[magic])
            else:
                raise BridgeError(f"{path}: is no pcap or pcapng file")
        except (struct.error, IndexError):
            raise DamageError("a record is incomplete") from None


def _take(file: BinaryIO, count: int) -> bytes:
    if not 0 <= count <= _MAX_RECORD_BYTES:
        raise DamageError(f"a record claims to have {count} bytes")
    data = file.read(count)
    if len(data) < count:
        raise DamageError("the last record is cut short")
    return data


def _pcap(file: BinaryIO, order: str, unit_s: float) -> Iterator[Frame]:
    # The upper half tells of checksums.
    link_type = struct.unpack(order + "20xI", _take(file, 24))[0] & 0xFFFF
    while head := file.read(16):
        seconds, fraction, length = struct.unpack(order + "III4x", head)
        yield Frame(seconds + fraction * unit_s, link_type, _take(file, length))


class _Interface(NamedTuple):
    link_type: int
    ticks_per_s: int
    offset_s: int


def _pcapng(file: BinaryIO) -> Iterator[Frame]:
    order = "<"
    interfaces: list[_Interface] = []
    # A block has its kind, its length, a body and its length again.
    while head := file.read(12):
        if head.startswith(_SECTION):
            order = "<" if head[8:] == b"\x4d\x3c\x2b\x1a" else ">"
            interfaces = []
        kind, length = struct.unpack(order + "II4x", head)
        body = (head[8:] + _take(file, length - 12))[:-4]
        if kind == _INTERFACE:
            interfaces.append(_interface(body, order))
        elif kind in (_PACKET, _OLD_PACKET):
            layout = order + ("IIII" if kind == _PACKET else "H2xIII")
            number, high, low, captured = struct.unpack_from(layout, body)
            link_type, ticks_per_s, offset_s = interfaces[number]
            yield Frame(
                offset_s + (high << 32 | low) / ticks_per_s, link_type, body[20 : 20 + captured]
            )


def _interface(body: bytes, order: str) -> _Interface:
    ticks_per_s, offset_s, position = 10**6, 0, 8
    while position < len(body):
        code, length = struct.unpack_from(order + "HH", body, position)
        position += 4
        if code == _RESOLUTION_OPTION:
            ticks_per_s = (2 if body[position] & 0x80 else 10) ** (body[position] & 0x7F)
        elif code == _OFFSET_OPTION:
            (offset_s,) = struct.unpack_from(order + "q", body, position)
        position += length + -length % 4
    return _Interface(struct.unpack_from(order + "H", body)[0], ticks_per_s, offset_s)
