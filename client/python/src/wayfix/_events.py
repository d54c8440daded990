"""What the calls on events need beyond a single request."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta, timezone
from typing import Union

import grpc
from google.protobuf.timestamp_pb2 import Timestamp

from wayfix._errors import WayfixError, log
from wayfix._link_errors import is_lost_link
from wayfix.v1.events_pb2 import Event
from wayfix.v1.fleet_pb2 import WatchEventsResponse

_RETRY_PAUSE_S = 0.5

# A time, or how long before now.
Moment = Union[datetime, timedelta]


def to_timestamp(name: str, moment: Moment | None) -> Timestamp | None:
    if moment is None:
        return None
    if isinstance(moment, timedelta):
        moment = datetime.now(timezone.utc) - moment
    if not isinstance(moment, datetime):
        raise ValueError(f"{name} must be a datetime or a timedelta, not {moment!r}")
    stamp = Timestamp()
    stamp.FromDatetime(moment.astimezone(timezone.utc))
    return stamp


def follow(
    watch: Callable[[int], Iterator[WatchEventsResponse]],
    after_id: int,
    patience_s: float,
    closed: Callable[[], bool],
) -> Iterator[Event]:
    """The events of one `watch` after another, each begun after the last event that came."""
    began = False
    down_since: float | None = None
    while not closed():
        error = WayfixError("the server ended the watch", grpc.StatusCode.UNAVAILABLE)
        try:
            for response in watch(after_id):
                if down_since is not None:
                    log.info("following events again")
                began, down_since = True, None
                for event in response.events:
                    after_id = max(after_id, event.id)
                    yield event
        except WayfixError as failure:
            error = failure
        if closed():
            return
        if not began or not is_lost_link(error):
            raise error
        if down_since is None:
            down_since = time.monotonic()
            log.warning("%s; reconnecting", error)
        if time.monotonic() - down_since >= patience_s:
            raise error
        time.sleep(_RETRY_PAUSE_S)
