"""The UDP datagrams in a packet capture."""

from __future__ import annotations

import ipaddress
import itertools
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wayfix._errors import log
from wayfix.bridge.capture_files import DamageError, Frame, read_frames
from wayfix.bridge.feed import BridgeError

# By link type: where the EtherType is, and where the payload starts. These are Ethernet and the two
# versions of Linux cooked captures, which `tcpdump -i any` writes.
_TYPED_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
# Where the IP header starts in BSD's loopback and in raw IP.
_BARE_LINKS = {0: 4, 108: 4, 101: 0, 228: 0, 229: 0}
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_UDP, _IPV6_FRAGMENT = 17, 44
# Sensors send a datagram's fragments back to back, so older ones have lost one for good.
_MAX_INCOMPLETE = 64
# Some seconds of a sensor, in which each of its streams shows up.
_SURVEY_DATAGRAMS = 5000


class Stream(NamedTuple):
    sender: bytes  # An IP address.
    port: int  # The receiver's.

    def __str__(self) -> str:
        return f"{ipaddress.ip_address(self.sender)} to port {self.port}"


class Datagram(NamedTuple):
    time_s: float
    stream: Stream
    data: bytes


class _Fragment(NamedTuple):
    """A datagram that was not split is its own only fragment."""

    sender: bytes
    number: int  # What the fragments of one datagram share.
    offset: int
    is_last: bool
    data: bytes


def read_datagrams(path: Path, quiet: bool = False) -> Iterator[Datagram]:
    """A capture that is damaged gives what comes before, with a warning unless `quiet`."""
    incomplete: dict[tuple[bytes, int], dict[int, _Fragment]] = {}
    latest: dict[Stream, bytes] = {}
    try:
        for frame, fragment in _fragments(path):
            whole = _assemble(fragment, incomplete)
            if whole is None or len(whole) < 8:
                continue
            stream, data = Stream(fragment.sender, whole[2] << 8 | whole[3]), whole[8:]
            # A capture of all interfaces has a packet once for each bridge or VLAN that it passed.
            if latest.get(stream) != data:
                latest[stream] = data
                yield Datagram(frame.time_s, stream, data)
    except DamageError as error:
        if not quiet:
            log.warning("%s: is truncated or damaged, and ends here: %s", path, error)


def find_streams(
    path: Path, fits: Callable[[bytes], bool], near: Callable[[bytes], bool] | None = None
) -> list[Stream]:
    """The streams whose packets fit, in their order.

    It looks for some seconds from the first packet that `near` takes, or else that fits.
    """
    starts = near or fits
    rest = itertools.dropwhile(lambda each: not starts(each.data), read_datagrams(path, quiet=True))
    survey = itertools.islice(rest, _SURVEY_DATAGRAMS)
    return list(dict.fromkeys(each.stream for each in survey if fits(each.data)))


def _fragments(path: Path) -> Iterator[tuple[Frame, _Fragment]]:
    link_types = set()
    for frame in read_frames(path):
        link_types.add(frame.link_type)
        with suppress(struct.error):  # The frame ends within a header.
            if fragment := _udp_fragment(_ip_packet(frame)):
                yield frame, fragment
    if link_types and link_types.isdisjoint({*_TYPED_LINKS, *_BARE_LINKS}):
        raise BridgeError(
            f"{path}: has link type {min(link_types)}; capture on the sensor's Ethernet interface"
        )


def _ip_packet(frame: Frame) -> bytes:
    """Empty if the frame carries none."""
    if frame.link_type in _BARE_LINKS:
        return frame.data[_BARE_LINKS[frame.link_type] :]
    if frame.link_type not in _TYPED_LINKS:
        return b""
    type_at, start = _TYPED_LINKS[frame.link_type]
    while frame.data[type_at : type_at + 2] in _VLAN_TYPES:
        type_at, start = start + 2, start + 4
    return frame.data[start:] if frame.data[type_at : type_at + 2] in _IP_TYPES else b""


def _udp_fragment(packet: bytes) -> _Fragment | None:
    version = packet[0] >> 4 if packet else None
    if version == 4:
        length, number, place, protocol, sender = struct.unpack_from(">2xHHHxB2x4s", packet)
        data = packet[(packet[0] & 15) * 4 : length or None]
        fragment = _Fragment(sender, number, (place & 0x1FFF) * 8, not place & 0x2000, data)
    elif version == 6:
        length, protocol, sender = struct.unpack_from(">4xHBx16s", packet)
        data, number, place = packet[40 : 40 + length], 0, 0
        if protocol == _IPV6_FRAGMENT:
            protocol, place, number = struct.unpack_from(">BxHI", data)
            data = data[8:]
        fragment = _Fragment(sender, number, place & 0xFFF8, not place & 1, data)
    else:
        return None
    return fragment if protocol == _UDP and fragment.data else None


def _assemble(
    fragment: _Fragment, incomplete: dict[tuple[bytes, int], dict[int, _Fragment]]
) -> bytes | None:
    """The whole datagram, once its fragments have come in any order."""
    if fragment.offset == 0 and fragment.is_last:
        return fragment.data
    key = fragment.sender, fragment.number
    by_offset = incomplete.setdefault(key, {})
    by_offset[fragment.offset] = fragment
    whole = b""
    while following := by_offset.get(len(whole)):
        whole += following.data
        if following.is_last:
            del incomplete[key]
            return whole
    if len(incomplete) > _MAX_INCOMPLETE:
        del incomplete[next(iter(incomplete))]
    return None
