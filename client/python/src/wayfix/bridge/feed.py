"""What every source gives the bridge."""

from __future__ import annotations

import importlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Generic, Literal, NamedTuple, TypeVar, Union

from numpy.typing import ArrayLike

from wayfix._errors import log
from wayfix._poses import Doubles
from wayfix._results import Estimate

# An object of ROS or of a vendor's library, which are imported only when they are needed.
Foreign = Any

_Item = TypeVar("_Item")

_POLL_S = 0.1
_SILENCE_S = 5.0


class BridgeError(Exception):
    """A problem that the user can mend, told without a traceback."""


class Sweep(NamedTuple):
    stamp_ns: int
    points: ArrayLike
    intensity: ArrayLike | None
    offset_s: ArrayLike | None
    lidar: str | None = None  # One of the feed's `lidars`.


class Reading(NamedTuple):
    stamp_ns: int
    gyro: ArrayLike
    accel: ArrayLike


class WheelReading(NamedTuple):
    stamp_ns: int
    speed_mps: float
    yaw_rate: float | None


class Fix(NamedTuple):
    stamp_ns: int
    position: tuple[float, float, float]  # Latitude, longitude and altitude.
    sigma_horizontal_m: float
    sigma_vertical_m: float


Event = Union[Sweep, Reading, WheelReading, Fix]


@dataclass
class Feed:
    """A source that has been opened."""

    events: Iterator[Event]
    live: bool
    sensor_mounting: Doubles | None = None  # The LiDAR in the body frame.
    imu_in_sensor: Doubles | None = None
    accel_unit: Literal["m/s2", "g"] = "m/s2"
    publish: Callable[[Estimate], None] | None = None
    # A rig of several LiDARs has these, and then its "sensor" is the body.
    lidars: dict[str, Doubles] | None = None
    wheel_mounting: Doubles | None = None
    antenna: Doubles | None = None  # Its position in the body frame.
    # While a live source gives what it has held back, its sweeps come faster than it measures.
    is_catching_up: Callable[[], bool] | None = None
    # Logs what never came from the source, and gives the number of such sweeps.
    report_losses: Callable[[], int] | None = None


@dataclass(frozen=True)
class Ending:
    """When a live source ends: once `stop` is set, or once it has been silent for a while."""

    stop: threading.Event
    idle_timeout_s: float | None


class Inbox(Generic[_Item]):
    """Carries items from a receiving thread, which never waits: the oldest give way."""

    def __init__(self, capacity: int, what: str, ending: Ending) -> None:
        self._items: deque[_Item] = deque(maxlen=capacity)
        self._filled = threading.Condition()
        self._what = what
        self._ending = ending
        self._overflowed = False

    def put(self, item: _Item) -> None:
        with self._filled:
            if len(self._items) == self._items.maxlen and not self._overflowed:
                self._overflowed = True
                log.warning("this machine cannot keep up, and loses some %s", self._what)
            self._items.append(item)
            self._filled.notify()

    def take(self, timeout_s: float) -> _Item | None:
        with self._filled:
            return (
                self._items.popleft()
                if self._filled.wait_for(lambda: self._items, timeout_s)
                else None
            )

    def __iter__(self) -> Iterator[_Item]:
        last, warned = time.monotonic(), False
        while not self._ending.stop.is_set():
            if (item := self.take(_POLL_S)) is not None:
                yield item
                last, warned = time.monotonic(), False
                continue
            silent_s = time.monotonic() - last
            if self._ending.idle_timeout_s is not None and silent_s > self._ending.idle_timeout_s:
                return
            if silent_s > _SILENCE_S and not warned:
                warned = True
                log.warning("no %s for %.0f s", self._what, silent_s)


def require(module: str, advice: str) -> ModuleType:
    """Imports what only one source needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BridgeError(f"cannot import {module} ({error}); {advice}") from None
