"""Livox's ROS drivers, whose messages may each hold only a part of a sweep."""

from __future__ import annotations

import struct

import numpy as np

from wayfix.bridge.feed import Sweep

SWEEP_S = 0.1

_POINT_BYTES = 19
_MAX_PARTS = 200
_SAME_CLOCK_NS = 500_000_000


def read_custom_msg(data: bytes, *, ros1: bool) -> tuple[str, Sweep]:
    """The frame and the points of a serialized CustomMsg. Raises ValueError if it is damaged."""
    # The first four bytes are ROS 1's sequence number, or say how ROS 2's CDR is encoded. CDR
    # aligns each number to its size, counting from after them.
    order = "<" if ros1 or data[1:2] != b"\0" else ">"
    stride = _POINT_BYTES if ros1 else _POINT_BYTES + 1
    try:
        seconds, nanoseconds, length = struct.unpack_from(f"{order}III", data, 4)
        offset = 16 + length
        offset += 0 if ros1 else (4 - offset) % 8
        timebase_ns, count = struct.unpack_from(f"{order}Q8xI", data, offset)
    except struct.error:
        raise ValueError("a CustomMsg is cut short, or is not Livox's") from None
    offset += 20
    # The last point has no padding of its own, but a whole message may have up to three bytes.
    spare = len(data) - offset - count * stride
    if spare and (ros1 or not -1 <= spare <= 3):
        raise ValueError("a CustomMsg does not hold as many of Livox's points as it says")
    layout = np.dtype([("ns", f"{order}u4"), ("xyz", f"{order}f4", 3), ("reflectivity", "u1")])
    points = np.ndarray((count,), layout, data, offset, (stride,))

    stamp_ns = seconds * 1_000_000_000 + nanoseconds
    # Offsets count from the time base. Where that is on another clock, the IMU is on the header's.
    if 0 < timebase_ns < 1 << 62 and (not stamp_ns or abs(timebase_ns - stamp_ns) < _SAME_CLOCK_NS):
        stamp_ns = timebase_ns
    frame = data[16 : 16 + length].rstrip(b"\0").decode(errors="replace").lstrip("/")
    return frame, Sweep(stamp_ns, points["xyz"], points["reflectivity"], points["ns"] * 1e-9)


def duration_of(part: Sweep) -> float:
    """From its first point to its last, or zero if they have no times. Strays do not count."""
    times = np.ravel(0.0 if part.offset_s is None else part.offset_s)
    times = times[np.abs(times) < 1]
    return float(np.ptp(times)) if times.size else 0.0


class SweepGatherer:
    """Joins one LiDAR's messages into sweeps of about `SWEEP_S`, each given once it is whole."""

    def __init__(self) -> None:
        self._parts: list[Sweep] = []
        self._last_ns: int | None = None
        # Several sensors may share the topic and the frame. Then only the start of the next sweep
        # shows that all have had their turn.
        self._overlapping = False

    def add(self, part: Sweep) -> list[Sweep]:
        last_ns, self._last_ns = self._last_ns, part.stamp_ns
        step_s = SWEEP_S if last_ns is None else (part.stamp_ns - last_ns) * 1e-9
        duration_s = duration_of(part)
        self._overlapping |= abs(step_s) < min(duration_s, SWEEP_S) / 2
        if not duration_s and last_ns is not None and step_s > 0:
            duration_s = step_s

        whole = []
        if self._parts and not -SWEEP_S < self._start_s(part) < SWEEP_S - duration_s / 2:
            whole += self.flush()
        self._parts.append(part)
        is_last = self._start_s(part) + duration_s >= SWEEP_S - duration_s / 2
        if (is_last and not self._overlapping) or len(self._parts) >= _MAX_PARTS:
            whole += self.flush()
        return whole

    def flush(self) -> list[Sweep]:
        """What has been gathered, if anything. Points without times get their message's."""
        parts, self._parts = self._parts, []
        parts = [each for each in parts if np.size(each.points)] or parts[:1]
        if len(parts) < 2:
            return parts
        start_ns = min(each.stamp_ns for each in parts)
        points = [np.reshape(each.points, (-1, 3)) for each in parts]
        offsets = [
            (np.zeros(len(rows)) if each.offset_s is None else np.ravel(each.offset_s))
            + (each.stamp_ns - start_ns) * 1e-9
            for each, rows in zip(parts, points)
        ]
        lit = [np.ravel(each.intensity) for each in parts if each.intensity is not None]
        intensity = np.concatenate(lit) if len(lit) == len(parts) else None
        return [Sweep(start_ns, np.concatenate(points), intensity, np.concatenate(offsets))]

    def _start_s(self, part: Sweep) -> float:
        return (part.stamp_ns - self._parts[0].stamp_ns) * 1e-9
