"""The tree of frames as /tf_static and /tf together give it."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Collection
from typing import Tuple

import numpy as np

from wayfix._poses import Doubles, to_matrix
from wayfix.bridge.feed import Foreign
from wayfix.bridge.ros_frames import StaticFrames, child_of, frame_of, stamp_of, values_of

_HISTORY = 1000  # Ten seconds of a usual link, and one of the fastest.
_FORGET_S = 10.0  # As tf2 does.
_STILL = 1e-3  # In metres, and in a quaternion's parts.
_UNIT_LENGTH = 0.009  # Just within what `to_matrix` takes.

_Values = Tuple[float, ...]


class _Link:
    """A frame's recent poses in its parent."""

    def __init__(self, parent: str, first: _Values) -> None:
        self.parent = parent
        self.moves = False
        self.heard = 0.0
        self._first = first
        self._history: deque[tuple[int, _Values]] = deque(maxlen=_HISTORY)

    def add(self, stamp_ns: int, values: _Values) -> None:
        self.moves = self.moves or any(abs(a - b) > _STILL for a, b in zip(values, self._first))
        self.heard = time.monotonic()
        self._history.append((stamp_ns, values))

    def at(self, stamp_ns: int | None) -> Doubles:
        """The newest pose stands in for an instant that the history does not cover."""
        history = self._history.copy()
        after_ns, after = newest = history.pop()
        if self.moves and stamp_ns is not None and stamp_ns < after_ns:
            for before_ns, before in reversed(history):
                if before_ns <= stamp_ns:
                    return _blend(before, after, (stamp_ns - before_ns) / (after_ns - before_ns))
                after_ns, after = before_ns, before
        return to_matrix(newest[1])


def _blend(first: _Values, second: _Values, share: float) -> Doubles:
    start, end = np.array(first), np.array(second)
    end[3:] *= np.copysign(1, start[3:] @ end[3:])
    values = start + share * (end - start)
    return to_matrix([*values[:3], *values[3:] / np.linalg.norm(values[3:])])


class Frames(StaticFrames):
    """Adds /tf, where a link counts as a mounting for as long as it has not moved.

    Links from the `world_frames` never do: a vehicle that stands is not mounted on the ground.
    """

    def __init__(self, world_frames: Collection[str]) -> None:
        super().__init__()
        self._world_frames = world_frames
        self._live: dict[str, _Link] = {}
        self._own: deque[tuple[str, str, int]] = deque(maxlen=_HISTORY)

    def note_own(self, transform: Foreign) -> None:
        """The bridge is about to send this, and will hear it again."""
        self._own.append((frame_of(transform), child_of(transform), stamp_of(transform)))

    def add_live(self, message: Foreign) -> None:
        for each in message.transforms:
            parent, child, stamp_ns = key = frame_of(each), child_of(each), stamp_of(each)
            values = values_of(each)
            if parent in self._world_frames and key in self._own.copy():
                continue
            if not math.isfinite(sum(values)) or abs(math.hypot(*values[3:]) - 1) > _UNIT_LENGTH:
                continue
            link = self._live.get(child)
            if link is None or link.parent != parent:
                link = _Link(parent, values)
            link.add(stamp_ns, values)
            self._live[child] = link

    def between_at(self, a: str, b: str, stamp_ns: int) -> Doubles | None:
        """Like `between`, but also through joints that move."""

        def link_of(frame: str) -> tuple[str, Doubles] | None:
            link = self._link_at(frame, stamp_ns)
            return None if link is None or link[0] in self._world_frames else link

        return self._between(a, b, link_of)

    def chain(self, frame: str, stamp_ns: int) -> dict[str, Doubles]:
        """The frame's pose in itself, and then in each that others publish above it."""

        def link_of(frame: str) -> tuple[str, Doubles] | None:
            live = self._live.get(frame)
            gone = live is not None and time.monotonic() - live.heard > _FORGET_S
            return self._links.get(frame) if gone else self._link_at(frame, stamp_ns)

        return self._ancestors(frame, link_of)

    def _link_at(self, frame: str, stamp_ns: int) -> tuple[str, Doubles] | None:
        if frame in self._links or (live := self._live.get(frame)) is None:
            return self._links.get(frame)
        return live.parent, live.at(stamp_ns)

    def _mounting(self, frame: str) -> tuple[str, Doubles] | None:
        if frame in self._links or (live := self._live.get(frame)) is None:
            return self._links.get(frame)
        if live.moves or live.parent in self._world_frames:
            return None
        return live.parent, live.at(None)
