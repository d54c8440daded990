"""A vehicle's inputs on their way to the server. Nothing here locks."""

from __future__ import annotations

import math
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import List

from wayfix._results import Estimate
from wayfix.v1.vehicle_pb2 import ImuBatch, ImuSample, RigBatch, ScanChunk, TrackRequest

_MAX_BATCH_SAMPLES = 256
# An IMU that is further behind a sweep has stopped, or has another clock.
_MAX_IMU_LAG_NS = 1_000_000_000
# A driver that stamps samples on arrival gives those of a burst stamps closer than this.
_BURST_STEP_NS = 500_000
# Clocks that are closer than this after their steps were set alike.
_LEAST_SKEW_NS = 150_000_000

# The messages that share a sequence number: a scan's chunks, a batch, a reset or a finish.
Input = List[TrackRequest]


def size_of(requests: Input) -> int:
    return sum(request.ByteSize() for request in requests)


class ReplayBuffer:
    """Numbers a session's inputs, and keeps each until the server has made it durable."""

    def __init__(self) -> None:
        self.first = 1  # The oldest input that is kept; when there is none, the next to be added.
        self.last = 0
        self.bytes = 0
        self.unanswered: dict[int, Future[Estimate]] = {}  # Scans, by rising sequence number.
        self._inputs: dict[int, Input] = {}

    def add(self, requests: Input, answer: Future[Estimate] | None = None) -> None:
        self.last += 1
        for request in requests:
            request.sequence = self.last
        self._inputs[self.last] = requests
        self.bytes += size_of(requests)
        if answer is not None:
            self.unanswered[self.last] = answer

    def release(self, sequence: int) -> None:
        """Forgets the inputs up to `sequence`."""
        while self.first <= min(sequence, self.last):
            self.bytes -= size_of(self._inputs.pop(self.first))
            self.first += 1

    def mark_dropped(self, sequence: int) -> None:
        """Replaces a scan that the server dropped, so that a replay drops it again."""
        if scan := self._inputs.get(sequence):
            old = scan[0].scan_chunk
            chunk = ScanChunk(
                stamp_ns=old.stamp_ns, encoding=old.encoding, lidar=old.lidar, dropped=True
            )
            self._inputs[sequence] = [TrackRequest(sequence=sequence, scan_chunk=chunk)]
            self.bytes += size_of(self._inputs[sequence]) - size_of(scan)

    def mark_thinned(self, sequence: int, thinning: int) -> None:
        """Notes that the server thinned a scan, so that a replay thins it again."""
        if scan := self._inputs.get(sequence):
            first = TrackRequest()
            first.CopyFrom(scan[0])
            first.scan_chunk.thinning = thinning
            self._inputs[sequence] = [first, *scan[1:]]
            self.bytes += first.ByteSize() - scan[0].ByteSize()

    def starting_at(self, sequence: int) -> Input | None:
        """The first input from `sequence` on that is still here."""
        return self._inputs.get(max(sequence, self.first))


def _is_jump(interval_ns: int) -> bool:
    return not -_LEAST_SKEW_NS <= interval_ns <= _MAX_IMU_LAG_NS


class _ClockSkew:
    """What puts a sweep's end on the IMU's clock, after one of the two clocks has stepped.

    A jump of the stamps may as well be a gap, so it counts only if it brings the two sensors closer
    together.
    """

    def __init__(self) -> None:
        self._skew_ns = 0
        self._jumps_ns = 0  # The IMU's since the last scan.
        self._last_sample_ns: int | None = None
        self._last_sweep_end_ns: int | None = None
        self._scan_period_ns = 0

    def note_imu(self, stamp_ns: int) -> int:
        """Returns by how much the stamp jumps, or zero."""
        interval_ns = 0 if self._last_sample_ns is None else stamp_ns - self._last_sample_ns
        self._last_sample_ns = stamp_ns
        jump_ns = interval_ns if _is_jump(interval_ns) else 0
        self._jumps_ns += jump_ns
        return jump_ns

    def on_imu_clock(self, sweep_end_ns: int) -> int:
        last_ns, self._last_sweep_end_ns = self._last_sweep_end_ns, sweep_end_ns
        interval_ns = 0 if last_ns is None else sweep_end_ns - last_ns
        stepped_ns, self._jumps_ns = self._skew_ns + self._jumps_ns, 0
        if _is_jump(interval_ns):
            stepped_ns -= interval_ns - self._scan_period_ns
        else:
            self._scan_period_ns = interval_ns
        if abs(stepped_ns) < _LEAST_SKEW_NS:
            stepped_ns = 0
        lead_ns = 0 if self._last_sample_ns is None else self._last_sample_ns - sweep_end_ns
        self._skew_ns = min(0, self._skew_ns, stepped_ns, key=lambda skew: abs(lead_ns - skew))
        return sweep_end_ns + self._skew_ns


@dataclass
class _HeldScan:
    chunks: Input
    answer: Future[Estimate]
    sweep_end_ns: int
    deadline: float


class ImuGate:
    """Puts IMU samples before the scans that they cover.

    A live IMU may lag its LiDAR, so a scan waits for the samples to the end of its sweep: for a
    bounded time, and not for an IMU that is silent. With `eager`, samples leave at once rather than
    with the next scan.
    """

    def __init__(
        self, buffer: ReplayBuffer, max_wait_s: float, clock_offset_ns: int, *, eager: bool
    ) -> None:
        self._buffer = buffer
        self._max_wait_s = max_wait_s
        self._clock_offset_ns = clock_offset_ns
        self._eager = eager
        self._skew = _ClockSkew()
        self._samples: list[ImuSample] = []
        self._others = RigBatch()
        self._scans: deque[_HeldScan] = deque()
        self._newest_ns: float = -math.inf  # On the LiDAR's clock.
        # The samples of a burst reach its stamp only once it is as long as the one before.
        self._covered_ns: float = -math.inf
        self._burst = self._burst_before = 0

    @property
    def deadline(self) -> float | None:
        """When the oldest scan stops waiting."""
        return self._scans[0].deadline if self._scans else None

    def add_imu(self, sample: ImuSample, now: float) -> None:
        stamp_ns = sample.stamp_ns + self._clock_offset_ns
        if jump_ns := self._skew.note_imu(stamp_ns):
            for scan in self._scans:
                scan.sweep_end_ns += jump_ns
            self._covered_ns = -math.inf
            self._burst, self._burst_before = 0, self._burst
        elif stamp_ns - self._newest_ns >= _BURST_STEP_NS:
            self._covered_ns = self._newest_ns
            self._burst, self._burst_before = 0, self._burst
        self._newest_ns = stamp_ns
        self._burst += 1
        if self._burst >= self._burst_before:
            self._covered_ns = stamp_ns
        self._samples.append(sample)
        self.advance(now)

    def add_others(self, batch: RigBatch) -> None:
        """Wheel samples and fixes leave with the next scan, which does not wait for them."""
        self._others.MergeFrom(batch)
        if len(self._others.wheels) + len(self._others.fixes) >= _MAX_BATCH_SAMPLES:
            self._pass_others()

    def add_scan(
        self, chunks: Input, answer: Future[Estimate], sweep_end_ns: int, now: float
    ) -> None:
        sweep_end_ns = self._skew.on_imu_clock(sweep_end_ns)
        expected = sweep_end_ns - self._newest_ns <= _MAX_IMU_LAG_NS
        self._scans.append(
            _HeldScan(chunks, answer, sweep_end_ns, now + self._max_wait_s if expected else now)
        )
        self.advance(now)

    def advance(self, now: float) -> None:
        """Moves to the buffer what may leave by `now`. At infinity, that is every scan."""
        if self._eager or len(self._samples) >= _MAX_BATCH_SAMPLES:
            self._pass_samples()
        while self._scans and (
            now >= self._scans[0].deadline or self._covered_ns >= self._scans[0].sweep_end_ns
        ):
            self._pass_samples()
            self._pass_others()
            scan = self._scans.popleft()
            self._buffer.add(scan.chunks, scan.answer)

    def _pass_samples(self) -> None:
        if self._samples:
            self._buffer.add([TrackRequest(imu_batch=ImuBatch(samples=self._samples))])
            self._samples = []

    def _pass_others(self) -> None:
        if self._others.wheels or self._others.fixes:
            self._buffer.add([TrackRequest(rig_batch=self._others)])
            self._others = RigBatch()
