"""Reads a recording folder for the peers, which have no readers for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Scan:
    stamp_ns: int
    points: Array  # N x 3
    offsets_s: Array  # Empty without point times.
    imu: list[tuple[int, Array, Array]]  # Stamp, gyro, accel: up to just past the sweep's end.

    @property
    def end_ns(self) -> int:
        return self.stamp_ns + round(float(self.offsets_s.max(initial=0)) * 1e9)


def nanoseconds(text: str) -> int:
    return int(Decimal(text) * 10**9)


def read_points(path: Path) -> tuple[Array, Array]:
    """Reads KITTI's .bin, or a binary PCD of float32 fields."""
    data = path.read_bytes()
    fields = ["x", "y", "z", "intensity"]
    if path.suffix == ".pcd":
        header, data = data.split(b"DATA binary\n", 1)
        fields = header.decode().split("FIELDS ")[1].splitlines()[0].split()
    table = np.frombuffer(data, "<f4").reshape(-1, len(fields)).astype(np.float64)
    offsets = table[:, fields.index("time")] if "time" in fields else np.empty(0)
    timed = len(offsets) > 0 and np.ptp(offsets) > 0
    return np.ascontiguousarray(table[:, :3]), offsets.copy() if timed else np.empty(0)


def raised(points: Array, degrees: float) -> Array:
    """Adds to each point's elevation, as wayfix's --elevation-offset-deg does."""
    if degrees == 0:
        return points
    flat = np.maximum(np.hypot(points[:, 0], points[:, 1]), 1e-9)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    stretch = cos - sin * points[:, 2] / flat
    return np.column_stack([points[:, :2] * stretch[:, None], points[:, 2] * cos + flat * sin])


def read_scans(folder: Path, elevation_offset_deg: float) -> Iterator[Scan]:
    imu_path = folder / "imu.csv"
    rows = imu_path.read_text().splitlines()[1:] if imu_path.exists() else []
    samples = (row.split(",") for row in rows)
    stamps = (folder / "times.txt").read_text().split()
    for stamp, path in zip(stamps, sorted((folder / "scans").iterdir()), strict=True):
        points, offsets = read_points(path)
        scan = Scan(nanoseconds(stamp), raised(points, elevation_offset_deg), offsets, [])
        end_ns = scan.end_ns
        for cells in samples:
            values = np.array(cells[1:], dtype=np.float64)
            scan.imu.append((nanoseconds(cells[0]), values[:3], values[3:]))
            if scan.imu[-1][0] > end_ns:
                break
        yield scan
