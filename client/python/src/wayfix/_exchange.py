"""One session's side of the Track protocol, over however many calls it takes."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Callable, Optional

import grpc

from wayfix._encoding import UplinkPlan
from wayfix._errors import ScanRefusedError, WayfixError, log
from wayfix._names import escape_hidden
from wayfix._outbox import ImuGate, Input, ReplayBuffer, size_of
from wayfix._pacer import UplinkPacer
from wayfix._results import Estimate, enum_word, to_estimate
from wayfix.v1 import result_pb2, session_pb2, vehicle_pb2
from wayfix.v1.vehicle_pb2 import TrackRequest

Callback = Optional[Callable[[Estimate], object]]


@dataclass
class Stats:
    """Counts over a vehicle's stream."""

    sent_bytes: int = 0  # Of messages, replays included.
    buffered_bytes: int = 0
    reconnects: int = 0
    lost_inputs: int = 0  # Scans and batches that the server needed and the buffer had lost.
    connected: bool = False


@dataclass
class Call:
    """One gRPC call, of the many that a session may take."""

    cancel: Callable[[], object] = lambda: None
    next_sequence: int | None = None  # None until the server has answered `open`.
    progressed: bool = False  # The server did more than that.
    heartbeat_s: float | None = None  # How often the server wants a sign of life.
    over: bool = False
    stalled: bool = False
    quiet_since: float = math.inf  # By time.monotonic. Infinite while a response is handled.


class Exchange:
    """Thread-safe. Callbacks and futures run in `receive` and `abandon`, outside the lock."""

    def __init__(
        self,
        opening: vehicle_pb2.Open,
        pacer: UplinkPacer,
        max_imu_wait_s: float,
        on_estimate: Callback,
        on_prediction: Callback,
    ) -> None:
        self._opening = opening
        self._on_estimate = on_estimate
        self._on_prediction = on_prediction
        self._changed = threading.Condition()  # Guards all that follows.
        self._buffer = ReplayBuffer()
        self._pacer = pacer
        imu = opening.config.imu
        self._gate = ImuGate(
            self._buffer, max_imu_wait_s, imu.clock_offset_ns, eager=imu.predict_poses
        )
        self._call = Call()
        self._stats = Stats()
        self.session_id = ""
        self._last_result = 0
        self._store_error = ""
        self._finishing = False
        self._server_takes_rig = False
        self._has_others = False  # Wheel samples or fixes have been added.
        self.summary: session_pb2.Session | None = None
        self.end: WayfixError | None = None

    def add_imu(self, sample: vehicle_pb2.ImuSample) -> None:
        with self._changed:
            self._make_room()
            self._gate.add_imu(sample, time.monotonic())
            self._changed.notify_all()

    def add_others(self, batch: vehicle_pb2.RigBatch) -> None:
        with self._changed:
            self._make_room()
            is_first, self._has_others = not self._has_others, True
            if self._server_takes_rig:
                self._gate.add_others(batch)
                self._changed.notify_all()
                return
        if is_first:
            log.warning("the server is too old for wheels and GNSS, so they are not sent")

    def plan_uplink(self) -> UplinkPlan:
        with self._changed:
            return self._pacer.plan()

    def add_scan(self, chunks: Input, sweep_end_ns: int) -> Future[Estimate]:
        answer: Future[Estimate] = Future()
        answer.set_running_or_notify_cancel()
        with self._changed:
            self._make_room()
            self._pacer.note_scan(chunks[0].scan_chunk.stamp_ns, time.monotonic())
            self._gate.add_scan(chunks, answer, sweep_end_ns, time.monotonic())
            self._changed.notify_all()
        return answer

    def add_reset(self, request: TrackRequest) -> None:
        with self._changed:
            self._make_room()
            self._pacer.note_reset()
            self._append(request)

    def stats(self) -> Stats:
        with self._changed:
            return replace(self._stats, buffered_bytes=self._buffer.bytes)

    def awaits_answer(self) -> bool:
        with self._changed:
            return self._finishing or bool(self._buffer.unanswered)

    def add_finish(self) -> None:
        with self._changed:
            if not self._finishing:
                self._finishing = True
                self._append(TrackRequest(finish=vehicle_pb2.Finish()))

    def wait_for(self, condition: Callable[[], object], timeout_s: float | None) -> bool:
        with self._changed:
            return bool(self._changed.wait_for(condition, timeout_s))

    def stop(self, reason: WayfixError) -> None:
        """Ends the stream. The first reason stands."""
        with self._changed:
            self.end = self.end or reason
            self._call.cancel()
            self._changed.notify_all()

    def abandon(self) -> None:
        """Fails the scans that have no answer, once the stream has ended."""
        with self._changed:
            self._gate.advance(math.inf)
            unanswered, self._buffer.unanswered = self._buffer.unanswered, {}
        for answer in unanswered.values():
            answer.set_exception(self.end if self.summary is None else _lost())

    @contextmanager
    def using(self, call: Call) -> Iterator[None]:
        """Makes `call` the one that `stop` cancels."""
        with self._changed:
            self._call = call
            if self.end:
                call.cancel()
        try:
            yield
        finally:
            call.cancel()
            with self._changed:
                call.over, self._stats.connected = True, False
                self._changed.notify_all()

    def _append(self, request: TrackRequest) -> None:
        self._gate.advance(math.inf)
        self._buffer.add([request])
        self._changed.notify_all()

    def _make_room(self) -> None:
        """The buffer may overshoot its limit by one input, so that any input gets through."""
        live = self._opening.config.overload_policy == session_pb2.OVERLOAD_POLICY_DROP_OLDEST
        while True:
            if self.end and self.summary is None:
                raise WayfixError(str(self.end), self.end.code)
            if self._finishing:
                raise WayfixError("the stream is finished", grpc.StatusCode.FAILED_PRECONDITION)
            if self._buffer.bytes < self._opening.resume_buffer_bytes:
                return
            # A failing store acknowledges nothing. Tracking goes on, at the risk of a gap.
            if live or (self._store_error and self._buffer.first <= self._last_result):
                self._buffer.release(self._buffer.first)
            else:
                self._changed.wait()

    def requests(self, call: Call) -> Iterator[TrackRequest]:
        """Runs on a thread of gRPC's."""
        first = TrackRequest(open=self._opening)
        with self._changed:
            if self.session_id:
                first.open.resume.session_id = self.session_id
                first.open.resume.last_result_sequence = self._last_result
                first.open.resume.backlog_sequence = self._buffer.last
        yield first
        while requests := self._await_input(call):
            if requests[0].HasField("finish"):
                call.heartbeat_s = None  # The server reads nothing after that.
            yield from requests

    def _await_input(self, call: Call) -> Input | None:
        """Gives a heartbeat, which is an empty message, if no input comes in time."""
        start = time.monotonic()
        with self._changed:
            while not call.over:
                now = time.monotonic()
                self._gate.advance(now)
                due = call.next_sequence
                if due is not None and (requests := self._buffer.starting_at(due)):
                    self._stats.sent_bytes += size_of(requests)
                    self._stats.lost_inputs += requests[0].sequence - due
                    call.next_sequence = requests[0].sequence + 1
                    return requests
                beat = start + call.heartbeat_s if call.heartbeat_s else None
                if beat is not None and now >= beat:
                    return [TrackRequest()]
                waits = [each - now for each in (self._gate.deadline, beat) if each is not None]
                self._changed.wait(min(waits, default=None))
        return None

    def receive(self, call: Call, response: vehicle_pb2.TrackResponse) -> None:
        kind = response.WhichOneof("kind")
        call.progressed |= kind != "opened"
        if kind == "opened":
            self._on_opened(call, response.opened)
        elif kind == "result":
            self._on_result(response.result)
        elif kind == "prediction":
            _call_back(self._on_prediction, to_estimate(response.prediction))
        elif kind == "acknowledgement":
            self._on_acknowledgement(response.acknowledgement)
        elif kind == "finished":
            self._on_finished(response.finished.session)

    def _on_finished(self, session: session_pb2.Session) -> None:
        if not self._store_error or session.durable_sequence >= session.sequence:
            self.summary = session
            return
        # Servers up to 0.1.0 send this even if they could not store the session. Later ones end
        # the stream with the same error as here.
        full = "full" in self._store_error or "No space" in self._store_error
        code = grpc.StatusCode.RESOURCE_EXHAUSTED if full else grpc.StatusCode.FAILED_PRECONDITION
        self.stop(WayfixError(f"the server could not store the drive: {self._store_error}", code))

    def _on_opened(self, call: Call, opened: vehicle_pb2.Opened) -> None:
        with self._changed:
            takes_rig = vehicle_pb2.FEATURE_RIG in opened.features
            needs_rig = self._opening.config.lidars or (self._server_takes_rig and self._has_others)
            if needs_rig and not takes_rig:
                message = "the server is too old for several LiDARs, wheels and GNSS"
                self.stop(WayfixError(message, grpc.StatusCode.UNIMPLEMENTED))
                return
            self._server_takes_rig = takes_rig
            self._pacer.note_opened(opened.sample_points)
            resumed, self.session_id = bool(self.session_id), opened.session_id
            gap = self._buffer.first - opened.next_sequence
            call.next_sequence = opened.next_sequence
            self._buffer.release(opened.durable_sequence)
            self._stats.connected = True
            self._stats.reconnects += resumed
            self._changed.notify_all()
        if resumed and gap > 0:
            log.warning(
                "resumed with a gap: the outage outlasted the buffer, and %d scans "
                "and batches of samples are lost",
                gap,
            )
        elif resumed:
            log.info("resumed the session")

    def _on_result(self, result: result_pb2.ScanResult) -> None:
        with self._changed:
            if result.sequence <= self._last_result:
                return
            self._last_result = result.sequence
            if result.refusal.reason == result_pb2.REFUSAL_REASON_DROPPED:
                self._buffer.mark_dropped(result.sequence)
            if result.thinning:
                self._buffer.mark_thinned(result.sequence, result.thinning)
            news = self._pacer.note_result(result, time.monotonic())
            unanswered = self._buffer.unanswered
            skipped = [
                unanswered.pop(n)
                for n in list(takewhile(lambda n: n < result.sequence, unanswered))
            ]
            answer = unanswered.pop(result.sequence, Future())
            self._changed.notify_all()
        if news:
            log.warning("%s", news)
        for lost in skipped:
            lost.set_exception(_lost())
        if result.HasField("estimate"):
            estimate = to_estimate(result.estimate, result.input_warnings)
            _call_back(self._on_estimate, estimate)
            answer.set_result(estimate)
        else:
            answer.set_exception(
                ScanRefusedError(
                    escape_hidden(result.refusal.message), enum_word(result.refusal, "reason")
                )
            )

    def _on_acknowledgement(self, acknowledgement: vehicle_pb2.Acknowledgement) -> None:
        error = escape_hidden(acknowledgement.store_error)
        with self._changed:
            self._buffer.release(acknowledgement.durable_sequence)
            before, self._store_error = self._store_error, error
            self._changed.notify_all()
        if error and not before:
            log.warning("the server cannot store the session: %s", error)
        elif before and not error:
            log.info("the server's store works again")


def _lost() -> ScanRefusedError:
    return ScanRefusedError("the scan was lost: an outage outlasted the buffer", "lost")


def _call_back(callback: Callback, estimate: Estimate) -> None:
    try:
        if callback:
            callback(estimate)
    except Exception:
        log.exception("a callback failed")
