"""Turns one LiDAR's messages into sweeps."""

from __future__ import annotations

import math
import time

from wayfix._errors import log
from wayfix.bridge.compressed_cloud import decompressed
from wayfix.bridge.feed import Sweep
from wayfix.bridge.gaps import GapCounter
from wayfix.bridge.livox import SWEEP_S, SweepGatherer, duration_of
from wayfix.bridge.point_cloud2 import CloudDecoder
from wayfix.bridge.ros_subscription import Message

_REPEAT_S = 30.0  # Between two warnings of one kind.


class CloudReader:
    """`last_cloud` and `last_gap` are by time.monotonic."""

    def __init__(self, name: str, decoder: CloudDecoder) -> None:
        self.name = name
        self.gaps = GapCounter()
        self.last_cloud = time.monotonic()
        self.last_gap = -math.inf
        self._decoder = decoder
        self._gatherer: SweepGatherer | None = None
        self._told_gap = self._told_damage = -math.inf

    def read(self, message: Message) -> list[Sweep]:
        now = time.monotonic()
        try:
            part = self._decode(message)
        except ValueError as error:
            if now - self._told_damage >= _REPEAT_S:
                self._told_damage = now
                log.warning("a cloud is left out: %s", error)
            return []
        self.last_cloud, before = now, self.gaps.missing
        self.gaps.add(message.stamp_ns, duration_of(part), now)
        if self.gaps.missing > before:
            self.last_gap = now
            if now - self._told_gap >= _REPEAT_S:
                self._told_gap = now
                log.warning("%s, by the gaps in their stamps", self.losses())
        return self._gatherer.add(part) if self._gatherer else [part]

    def flush(self) -> list[Sweep]:
        return self._gatherer.flush() if self._gatherer else []

    def losses(self) -> str:
        missing = self.gaps.missing
        return f"{self.name}: {missing} of {missing + self.gaps.received} clouds never came"

    def missing_sweeps(self) -> int:
        share = min(self.gaps.period_s / SWEEP_S, 1) if self._gatherer else 1
        return round(self.gaps.missing * share)

    def _decode(self, message: Message) -> Sweep:
        content = message.content
        if isinstance(content, Sweep):
            self._gatherer = self._gatherer or SweepGatherer()
            timeless = self._decoder.time_field == "none"
            return content._replace(offset_s=None) if timeless else content
        if hasattr(content, "compressed_data"):
            content = decompressed(content)
        # Only Livox's drivers have these two.
        if {"tag", "line"} <= {each.name for each in content.fields}:
            self._gatherer = self._gatherer or SweepGatherer()
        return self._decoder.decode(content, message.stamp_ns)
