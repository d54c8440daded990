"""Turns sensor_msgs/PointCloud2, of ROS 1 or 2, into sweeps."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Dict

import numpy as np
from numpy.typing import NDArray

from wayfix._errors import log
from wayfix._poses import Doubles
from wayfix.bridge.feed import BridgeError, Foreign, Sweep

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))
_INTENSITY_NAMES = ("intensity", "i", "reflectivity", "reflectance", "signal")
_TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "offset_time", "ts")
_FRACTIONS = {"nsec": 1e-9, "nanosec": 1e-9, "ns": 1e-9, "usec": 1e-6, "us": 1e-6}
# A sweep takes from a few to a few hundred milliseconds, so only one unit makes a given span
# plausible.
_SPAN_BOUNDS = (4, 1000, 4e5)
_SWEEP_REACH_S = 1.0
_TOUCHING_S = 0.02
_SAME_CLOCK_S = 0.5

Columns = Dict[str, NDArray[Any]]


def columns_of(message: Foreign) -> Columns:
    """Views of each field's first value, of shape (height, width)."""
    data = memoryview(message.data)
    height, width, step = message.height, message.width, message.point_step
    if height * width * step > data.nbytes:
        raise ValueError(f"{data.nbytes} bytes are too few for {width} x {height} points")
    # Many drivers get row_step wrong, so it counts only where the data bears it out.
    padded = message.row_step > width * step and data.nbytes == height * message.row_step
    strides = (message.row_step if padded else width * step, step)
    columns: Columns = {}
    for each in message.fields:
        if each.datatype not in _TYPES:
            continue
        kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[each.datatype])
        if height * width and each.offset + kind.itemsize <= step:
            columns[each.name.lower()] = np.ndarray(
                (height, width), kind, data, each.offset, strides
            )
    if height * width and not {"x", "y", "z"} <= columns.keys():
        raise ValueError(f"the points have no x, y and z, only {', '.join(columns)}")
    return columns


@dataclass
class CloudDecoder:
    """Detects a driver's point times as the C++ readers do. What is given is not detected."""

    time_field: str | None = None
    time_unit: str | None = None
    time_origin: str | None = None
    _votes: Counter[str] = field(default_factory=Counter)
    _told: set[str] = field(default_factory=set)
    _other_clock: bool = False
    _last_first: float | None = None

    def decode(self, message: Foreign, stamp_ns: int) -> Sweep:
        columns = columns_of(message)
        if not columns:
            return Sweep(stamp_ns, np.empty((0, 3)), None, None)
        points = np.stack([columns[axis] for axis in "xyz"], axis=-1)
        intensity = next((columns[name] for name in _INTENSITY_NAMES if name in columns), None)
        return Sweep(stamp_ns, points, intensity, self._offsets(columns, stamp_ns * 1e-9))

    def _offsets(self, columns: Columns, stamp_s: float) -> Doubles | None:
        names = self._time_names(columns)
        if not names:
            return None
        times, unit = columns[names[0]].astype(np.float64), self.time_unit
        if len(names) == 2:
            scale = TIME_UNITS[unit] if unit else _FRACTIONS.get(names[1].rpartition("_")[2], 1e-9)
            times, unit = times + columns[names[1]].astype(np.float64) * scale, "s"
        known = times[np.isfinite(times) & (times != 0)]  # Missing returns have zero.
        if known.size == 0 or known.min() == known.max():
            return None
        low, middle, high = np.quantile(known[:: max(1, known.size // 4096) | 1], (0.1, 0.5, 0.9))
        if unit is None:
            span = high - low or np.ptp(known)
            self._votes[list(TIME_UNITS)[np.searchsorted(_SPAN_BOUNDS, span, "right")]] += 1
            unit = self._votes.most_common(1)[0][0]
        times *= TIME_UNITS[unit]
        sweep = times[np.abs(times - middle * TIME_UNITS[unit]) <= _SWEEP_REACH_S]
        if sweep.size == 0:
            return None
        first, last = sweep.min(), sweep.max()
        from_zero, from_stamp = (max(first - t, t - last, 0) for t in (0, stamp_s))
        before, self._last_first = self._last_first, first
        moves_on = names == ["timestamp"] if before is None else first - before > (last - first) / 2
        # Just after a simulated clock starts, times lie near both zero and the stamp.
        absolute = (
            from_zero > _SWEEP_REACH_S
            or from_stamp + _TOUCHING_S < from_zero
            or (from_stamp < _TOUCHING_S and moves_on)
        )
        origin = self.time_origin or ("absolute" if absolute else "relative")
        self._tell(f"point times: field {'+'.join(names)}, in {unit}, {origin}")
        if origin == "relative":
            return times
        self._other_clock |= bool(from_stamp > _SAME_CLOCK_S)
        if self._other_clock:
            self._tell("the points have another clock, so each stamp is taken for a sweep's start")
        return times - float(first if self._other_clock else stamp_s)

    def _time_names(self, columns: Columns) -> list[str]:
        if self.time_field == "none":
            return []
        if self.time_field:
            names = self.time_field.lower().split("+", 1)
            if not set(names) <= columns.keys():
                raise BridgeError(
                    f"--time-field {self.time_field}: the points' fields are {' '.join(columns)}"
                )
            return names
        for name in columns:
            stem, _, ending = name.rpartition("_")
            for fraction in _FRACTIONS if ending in ("s", "sec") else ():
                if f"{stem}_{fraction}" in columns:
                    return [name, f"{stem}_{fraction}"]
        others = (name for name in columns if "time" in name or "stamp" in name)
        return [name for name in (*_TIME_NAMES, *others) if name in columns][:1]

    def _tell(self, news: str) -> None:
        if news not in self._told:
            self._told.add(news)
            log.info("%s", news)
