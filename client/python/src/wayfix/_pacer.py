"""How much of each scan is sent. client/sdk/uplink_pacer.cc gives the reasons for the constants."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from wayfix._encoding import UplinkPlan
from wayfix.v1.result_pb2 import ScanResult

_FIRST_SCAN_FACTOR = 3
_PARKED_SCANS = 5
_PARKED_STRIDE = 8
_MOST_UNANSWERED = 4096
_QUEUEING_S = 0.15
_TRIPS = 6
_LEAST_RISES = 4
_HEADROOM = 0.75
_LEAST_SHARE = 0.12
_NO_QUEUEING_S = 0.05
_RECOVERY = 0.003
_FORGETTING_S = 0.0005


@dataclass
class _Trip:
    stamp_ns: int
    start_s: float
    share: float  # Of the usual points.
    duration_s: float = 0  # There and back, without the time in the server.


class UplinkPacer:
    """Goes by what the server takes, whether the vehicle is parked, and what its link carries.

    Nothing here locks.
    """

    def __init__(self, method: str, *, full: bool, may_sample: bool, live: bool) -> None:
        self._method, self._full, self._may_sample, self._live = method, full, may_sample, live
        self._sample_points = 0
        self._scans_since_reset = 0
        self._parked = False
        self._unanswered: deque[_Trip] = deque(maxlen=_MOST_UNANSWERED)
        self._recent: deque[_Trip] = deque(maxlen=_TRIPS)  # Answered.
        self._shortest_trip_s = math.inf
        self._share = 1.0

    def note_opened(self, sample_points: int) -> None:
        self._sample_points = sample_points if self._may_sample else 0

    def note_reset(self) -> None:
        self._scans_since_reset = 0

    def plan(self) -> UplinkPlan:
        """For the next scan."""
        if self._full:
            return UplinkPlan(compact=False)
        waiting = len(self._unanswered)
        parked = self._parked and waiting < min(_PARKED_SCANS, self._scans_since_reset)
        return UplinkPlan(
            True,
            self._method,
            self._sample_points * (1 if self._scans_since_reset else _FIRST_SCAN_FACTOR),
            int(100 * self._share),
            _PARKED_STRIDE if parked else 1,
        )

    def note_scan(self, stamp_ns: int, now: float) -> None:
        self._scans_since_reset += 1
        self._unanswered.append(_Trip(stamp_ns, now, self._share))

    def note_result(self, result: ScanResult, now: float) -> str | None:
        """Returns news for a person, if there is any."""
        self._parked = result.parked
        if not any(trip.stamp_ns == result.scan_stamp_ns for trip in self._unanswered):
            return None
        while (trip := self._unanswered.popleft()).stamp_ns != result.scan_stamp_ns:
            pass
        if not self._live or self._full or not result.HasField("estimate"):
            return None
        trip.duration_s = now - trip.start_s - result.timing.latency_s
        was_slow = self._share < 1
        self._follow_link(trip)
        if was_slow == (self._share < 1):
            return None
        if was_slow:
            return "the link carries all points again"
        share = f"{100 * self._share:.0f} %"
        return f"the link is too slow, so scans go with fewer points: {share} for now"

    def _follow_link(self, trip: _Trip) -> None:
        self._shortest_trip_s = min(self._shortest_trip_s + _FORGETTING_S, trip.duration_s)
        self._recent.append(trip)
        queueing_s = trip.duration_s - self._shortest_trip_s
        if queueing_s < _NO_QUEUEING_S:
            self._share = min(self._share + _RECOVERY, 1)

        first, *later = self._recent
        rises = sum(b.duration_s > a.duration_s for a, b in zip(self._recent, later))
        growth_s = trip.duration_s - first.duration_s
        too_slow = queueing_s >= _QUEUEING_S and rises >= _LEAST_RISES and growth_s > 0
        if too_slow and len(self._recent) == _TRIPS:
            sending_s = trip.start_s - first.start_s
            sent = sum(each.share for each in later) / len(later)
            carried = sent * sending_s / (sending_s + growth_s)
            self._share = min(max(_HEADROOM * carried, _LEAST_SHARE), self._share)
