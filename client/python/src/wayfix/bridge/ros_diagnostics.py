"""Publishes /diagnostics, where a vehicle that has no good pose shows."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wayfix._results import Estimate, enum_word
from wayfix.bridge.ros_clouds import CloudReader
from wayfix.bridge.ros_settings import Problems, RosSettings
from wayfix.bridge.ros_subscription import Node, message_class

_PERIOD_S = 1.0  # As diagnostic_updater's.
_SILENT_S = 2.0
_RECENT_S = 5.0
_TRACKING_LEVELS = {"tracking": "OK", "lost": "ERROR"}
_LOCALIZATION_LEVELS = {"localized": "OK", "coasting": "WARN"}


class _Status(NamedTuple):
    name: str
    level: str  # OK, WARN or ERROR.
    message: str
    values: dict[str, object]


class Diagnostics:
    """Publishes from a thread of its own, so it goes on when the clouds or the poses stop."""

    def __init__(self, node: Node, settings: RosSettings, problems: Problems) -> None:
        self.readers: Sequence[CloudReader] = ()
        self._array, self._status, self._pair = (
            message_class(f"diagnostic_msgs/{name}")
            for name in ("DiagnosticArray", "DiagnosticStatus", "KeyValue")
        )
        self._send = node.advertise(self._array, "/diagnostics")
        self._node = node
        self._settings = settings
        self._problems = problems
        self._lock = threading.Lock()  # Keeps the reports in order.
        self._estimate: Estimate | None = None
        self._estimated = -math.inf
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="wayfix-diagnostics", daemon=True)
        self._thread.start()

    def note(self, estimate: Estimate) -> None:
        """A change of state is published at once, so that none is too short to show."""
        with self._lock:
            last, self._estimate, self._estimated = self._estimate, estimate, time.monotonic()
            if last is None or _states(last) != _states(estimate):
                self._publish()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closed.wait(_PERIOD_S):
            with self._lock:
                self._publish()

    def _publish(self) -> None:
        message = self._array()
        self._node.set_stamp(message.header, self._node.now_ns())
        message.status = [
            self._status(
                level=getattr(self._status, each.level),
                name=f"wayfix: {each.name}",
                message=each.message,
                hardware_id=self._settings.vehicle,
                values=[self._pair(key=key, value=str(text)) for key, text in each.values.items()],
            )
            for each in self._statuses(time.monotonic())
        ]
        self._send(message)

    def _statuses(self, now: float) -> Iterator[_Status]:
        estimate, in_map = self._estimate, self._settings.in_map
        if estimate is None or now - self._estimated > _SILENT_S:
            silence = self._explain_silence(now)
            for name in ("tracking", "localization") if in_map else ("tracking",):
                yield _Status(name, "ERROR", silence, {})
        else:
            yield _tracking(estimate)
            if in_map:
                yield _localization(estimate, in_map)
        for reader in self.readers:
            yield _lidar(reader, now)
        problems = self._problems.current()
        yield _Status("setup", "WARN" if problems else "OK", "; ".join(problems) or "ok", {})

    def _explain_silence(self, now: float) -> str:
        since = "yet" if self._estimate is None else f"for {now - self._estimated:.0f} s"
        if not self.readers:
            cause = "waiting for the sensors"
        elif all(now - each.last_cloud > _SILENT_S for each in self.readers):
            cause = "no clouds come"
        else:
            cause = "clouds come, but the server is out of reach, behind, or refuses them"
        return f"no pose {since}: {cause}"


def _states(estimate: Estimate) -> tuple[str, str]:
    return estimate.state, enum_word(estimate.message.localization, "state")


def _tracking(estimate: Estimate) -> _Status:
    level = _TRACKING_LEVELS.get(estimate.state, "WARN")
    causes = [each.message for each in estimate.warnings if level != "OK"]
    values: dict[str, object] = {
        "state": estimate.state,
        "inlier_ratio": f"{estimate.message.match.inlier_ratio:.2f}",
        "imu_fused": estimate.imu_fused,
        "wheels_fused": estimate.wheels_fused,
        "gnss": estimate.gnss_state or "none",
    }
    values.update(estimate.warnings)
    return _Status("tracking", level, "; ".join([estimate.state, *causes]), values)


def _localization(estimate: Estimate, map_name: str) -> _Status:
    tracking, state = _states(estimate)
    if tracking == "lost":
        state = "not_localized"
    words = filter(None, (state.replace("_", " "), estimate.message.localization.message))
    values: dict[str, object] = {"state": state, "map": map_name}
    if estimate.search_places is not None:
        values["search_places"] = estimate.search_places
    level = _LOCALIZATION_LEVELS.get(state, "ERROR")
    return _Status("localization", level, "; ".join(words), values)


def _lidar(reader: CloudReader, now: float) -> _Status:
    values: dict[str, object] = {"received": reader.gaps.received, "missing": reader.gaps.missing}
    if (silent_s := now - reader.last_cloud) > _SILENT_S:
        return _Status(reader.name, "ERROR", f"no cloud for {silent_s:.0f} s", values)
    if now - reader.last_gap < _RECENT_S:
        return _Status(reader.name, "WARN", "some clouds never come", values)
    return _Status(reader.name, "OK", "ok", values)
