"""The thread that keeps one vehicle's stream open, and opens it again after an outage."""

from __future__ import annotations

import math
import random
import threading
import time
from collections.abc import Iterator
from urllib.parse import quote

import grpc

from wayfix._connection import Connection
from wayfix._errors import ServerAbsentError, WayfixError, log
from wayfix._exchange import Call, Exchange
from wayfix._link_errors import is_lost_link, is_misconfigured
from wayfix.v1 import session_pb2
from wayfix.v1.vehicle_pb2_grpc import VehicleServiceStub

Code = grpc.StatusCode

_FIRST_BACKOFF_S = 0.1
_MAX_BACKOFF_S = 2.0
# Added to the time for retries, for a server that is slow to load a saved map.
_OPEN_PATIENCE_S = 60.0
# A shorter wait for the server is not worth a message.
_QUIET_OPEN_S = 2.0
# Offers heartbeats. The server answers with the milliseconds between two.
_HEARTBEAT_KEY = "wayfix-heartbeat-ms"


class Link:
    def __init__(
        self,
        connection: Connection,
        vehicle_id: str,
        exchange: Exchange,
        open_timeout_s: float,
        reconnect_timeout_s: float,
    ) -> None:
        self._connection = connection
        self._metadata = (
            ("wayfix-vehicle-id", quote(vehicle_id, safe="")),
            (_HEARTBEAT_KEY, "any"),
            *connection.metadata(),
        )
        self._exchange = exchange
        self._open_timeout_s = open_timeout_s
        self._reconnect_timeout_s = reconnect_timeout_s
        self._said_waiting = False
        self._thread = threading.Thread(target=self._run, name="wayfix-link", daemon=True)
        self._thread.start()

    def await_opened(self) -> None:
        exchange = self._exchange
        patience_s = min(self._open_timeout_s + _OPEN_PATIENCE_S, threading.TIMEOUT_MAX)
        if not exchange.wait_for(lambda: exchange.end or exchange.session_id, patience_s):
            exchange.stop(
                WayfixError("the server did not open the session in time", Code.DEADLINE_EXCEEDED)
            )
        if exchange.end:
            raise exchange.end
        if self._said_waiting:
            log.info("reached the server at %s", self._connection.address)

    def finish(self, timeout_s: float | None) -> session_pb2.Session:
        exchange = self._exchange
        exchange.add_finish()
        exchange.wait_for(lambda: exchange.end, timeout_s)
        reason = exchange.end or WayfixError(
            f"the session did not finish within {timeout_s} s", Code.DEADLINE_EXCEEDED
        )
        self.close()
        if exchange.summary is None:
            raise reason
        return exchange.summary

    def close(self) -> None:
        self._exchange.stop(WayfixError("the stream is closed", Code.CANCELLED))
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _run(self) -> None:
        reason = WayfixError("the stream's thread failed", Code.INTERNAL)
        try:
            reason = self._keep_linked()
        finally:
            self._exchange.stop(reason)
            self._exchange.abandon()

    def _keep_linked(self) -> WayfixError:
        """Returns why the stream is over."""
        exchange = self._exchange
        stall_s = usual_stall_s = 2 * self._connection.link_timeout_s
        call, error = self._run_first_call(stall_s)
        fresh = True
        while not exchange.end and exchange.summary is None:
            if not exchange.session_id or not is_lost_link(error):
                break
            if fresh:
                down_since, pauses = time.monotonic(), _pauses()
                log.warning("%s; reconnecting", error)
            if time.monotonic() - down_since >= self._reconnect_timeout_s:
                return WayfixError(str(error), Code.UNAVAILABLE)
            if exchange.wait_for(lambda: exchange.end, next(pauses)):
                break
            # One scan may take longer than that to send or to track.
            stall_s = 2 * stall_s if call.stalled and not call.progressed else usual_stall_s
            call = Call()
            error = self._run_call(call, stall_s)
            fresh = call.progressed
        return error

    def _run_first_call(self, stall_s: float) -> tuple[Call, WayfixError]:
        """Calls until the server opens the session. Gives the last call, and why it ended."""
        exchange = self._exchange
        deadline, pauses = time.monotonic() + self._open_timeout_s, _pauses()
        was_misconfigured = False
        while True:
            call = Call()
            error = self._run_call(call, stall_s)
            if exchange.end or exchange.session_id or not is_lost_link(error):
                return call, error
            misconfigured = is_misconfigured(self._connection, error)
            # Once may be chance: the server can come up between the call and the check.
            if misconfigured and was_misconfigured:
                return call, WayfixError(str(error), Code.UNAVAILABLE)
            was_misconfigured = misconfigured
            if not misconfigured:
                if time.monotonic() >= deadline:
                    return call, ServerAbsentError(str(error), Code.UNAVAILABLE)
                if self._open_timeout_s > _QUIET_OPEN_S and not self._said_waiting:
                    self._said_waiting = True
                    log.warning("%s; waiting for it", error)
            if exchange.wait_for(lambda: exchange.end, next(pauses)):
                return call, error

    def _run_call(self, call: Call, stall_s: float) -> WayfixError:
        with self._connection.channel() as channel:
            track = VehicleServiceStub(channel).Track
            responses = track(self._exchange.requests(call), metadata=self._metadata)
            call.cancel = responses.cancel
            threading.Thread(target=self._cancel_stall, args=(call, stall_s), daemon=True).start()
            try:
                with self._exchange.using(call):
                    for response in responses:
                        call.quiet_since = math.inf
                        if response.HasField("opened"):
                            call.heartbeat_s = _heartbeat_s(responses)
                        self._exchange.receive(call, response)
                        call.quiet_since = time.monotonic()
            except grpc.RpcError as error:
                if call.stalled:
                    return WayfixError(f"no answer came for {stall_s:g} s", Code.UNAVAILABLE)
                return self._connection.explain(error)
        return WayfixError("the server ended the stream", Code.UNAVAILABLE)

    def _cancel_stall(self, call: Call, stall_s: float) -> None:
        """A proxy may end the responses alone and still answer pings, which grpcio never tells."""
        exchange = self._exchange
        awaited_since = time.monotonic()
        while not exchange.wait_for(lambda: call.over, stall_s / 16):
            now = time.monotonic()
            if not exchange.awaits_answer():
                awaited_since = now
            elif now - max(awaited_since, call.quiet_since) >= stall_s:
                call.stalled = True
                call.cancel()


def _heartbeat_s(call: grpc.Call) -> float | None:
    """None if the server takes no heartbeats."""
    for key, value in call.initial_metadata():
        if key == _HEARTBEAT_KEY and isinstance(value, str) and value.isdecimal():
            return int(value) / 1000
    return None


def _pauses() -> Iterator[float]:
    """Seconds between attempts. Jitter keeps a fleet from coming back all at once."""
    backoff_s = _FIRST_BACKOFF_S
    while True:
        yield backoff_s * random.uniform(0.5, 1)
        backoff_s = min(2 * backoff_s, _MAX_BACKOFF_S)
