"""Counts the messages of a LiDAR that never came."""

from __future__ import annotations

from collections import deque
from statistics import median

_WINDOW = 50
_LEAST_INTERVALS = 10
# A longer step of the stamps is a gap only if time has passed here too. Otherwise a clock was set.
_LONG_S = 2.0


class GapCounter:
    """Goes by the stamps, so it sees what the driver, the transport and the bridge lose alike."""

    def __init__(self) -> None:
        self.received = 0
        self.missing = 0
        self.period_s = 0.0
        self._last: tuple[int, float] | None = None
        self._intervals: deque[float] = deque(maxlen=_WINDOW)
        self._uncounted: list[float] = []

    def add(self, stamp_ns: int, duration_s: float, arrival_s: float) -> None:
        """`duration_s` is the time that the message's points cover, or zero."""
        self.received += 1
        last, self._last = self._last, (stamp_ns, arrival_s)
        if last is None:
            return
        interval_s = (stamp_ns - last[0]) * 1e-9
        if interval_s <= 0 or interval_s > max(_LONG_S, 2 * (arrival_s - last[1])):
            return
        self._intervals.append(interval_s)
        self._uncounted.append(interval_s)
        if len(self._intervals) < _LEAST_INTERVALS:
            return
        # The shorter intervals show the period, even if most messages are lost. And one sensor
        # sends no faster than it measures, though two in one frame may seem to.
        ordered = sorted(self._intervals)
        short_s = ordered[len(ordered) // 5]
        self.period_s = max(median(each for each in ordered if each < 1.5 * short_s), duration_s)
        # A driver that stamps on arrival makes up for a long interval with a short one, so a long
        # one is judged together with the next.
        while len(self._uncounted) > 1:
            first, second = (each / self.period_s for each in self._uncounted[:2])
            self.missing += max(0, round(first + min(second - 1, 0)) - 1)
            del self._uncounted[0]
