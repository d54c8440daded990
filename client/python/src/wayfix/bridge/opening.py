"""Starts the drive once the source has given a sweep and the server is there."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Iterator

from wayfix import Vehicle
from wayfix._errors import ServerAbsentError, log
from wayfix.bridge.feed import BridgeError, Event, Sweep

Events = Iterator[Event]

_MAX_EARLY_READINGS = 1000
# Between two attempts, in which a live source is read and its input thrown away.
_RETRY_PAUSE_S = 1.0


def up_to_next_sweep(events: Events) -> list[Event]:
    """Empty if the source ends without one."""
    early: deque[Event] = deque(maxlen=_MAX_EARLY_READINGS + 1)
    for event in events:
        early.append(event)
        if isinstance(event, Sweep):
            return list(early)
    return []


def await_server(
    open_vehicle: Callable[[], Vehicle],
    early: list[Event],
    events: Events,
    patience_s: float,
) -> tuple[Vehicle, list[Event]]:
    """Keeps trying for a live source, and gives the vehicle with the input to send first.

    What comes meanwhile is thrown away, so the drive starts with a fresh sweep. `open_vehicle`
    makes a single attempt.
    """
    deadline = time.monotonic() + patience_s
    waiting = False
    while True:
        try:
            vehicle = open_vehicle()
        except ServerAbsentError as error:
            if time.monotonic() >= deadline:
                raise
            if not waiting:
                log.warning("%s; waiting for it, and leaving out the input until then", error)
            waiting = True
            early = _sweep_after(events, time.monotonic() + _RETRY_PAUSE_S)
            if not early:
                raise BridgeError(f"the source ended before the server came: {error}") from None
        else:
            if waiting:
                log.info("reached the server")
            return vehicle, early


def _sweep_after(events: Events, moment: float) -> list[Event]:
    while (early := up_to_next_sweep(events)) and time.monotonic() < moment:
        pass
    return early
