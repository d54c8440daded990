"""What the compact encoding sends of a scan. It equals proto/codec/uplink.cc bit for bit."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]

_LIMIT_M = 10_000
_BUDGET = 11_000
_MAX_PASSES = 4


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points as one float32 array a field."""

    x: Floats
    y: Floats
    z: Floats
    intensity: Floats | None = None
    offset_s: Floats | None = None

    @staticmethod
    def of(
        points: ArrayLike, intensity: ArrayLike | None = None, offset_s: ArrayLike | None = None
    ) -> "Cloud":
        rows = _floats(points)
        if rows.size == 0:
            return Cloud(*np.empty((3, 0), np.float32))
        if rows.ndim < 2 or rows.shape[-1] not in (3, 4):
            raise ValueError(f"points must have shape (..., 3) or (..., 4), not {rows.shape}")
        rows = rows.reshape(-1, rows.shape[-1])
        if intensity is None and rows.shape[1] == 4:
            intensity = rows[:, 3]
        extras = [None if each is None else _floats(each).ravel() for each in (intensity, offset_s)]
        for name, values in zip(("intensity", "offset_s"), extras, strict=True):
            if values is not None and len(values) != len(rows):
                raise ValueError(f"{name} has {len(values)} values for {len(rows)} points")
        x, y, z = np.ascontiguousarray(rows[:, :3].T)
        return Cloud(x, y, z, *extras)

    def columns(self) -> list[Floats]:
        """The fields that it has, in the order of the wire."""
        return [each for each in vars(self).values() if each is not None]

    def with_columns(self, columns: list[Floats]) -> "Cloud":
        names = [name for name, each in vars(self).items() if each is not None]
        return Cloud(**dict(zip(names, columns, strict=True)))


def plan_uplink(scan: Cloud, method: str) -> tuple[Cloud, list[float]]:
    """The points to send, not yet rounded, and the step of each of their columns."""
    reach = np.maximum(np.maximum(np.abs(scan.x), np.abs(scan.y)), np.abs(scan.z))
    valid = (reach > 0) & (reach < _LIMIT_M)
    cloud = scan.with_columns([column[valid] for column in scan.columns()])
    if len(cloud.x) == 0:
        return cloud, []
    reach_m = max(_quantile(reach[valid], 5), 0.125)
    step_m = min(_power_of_two_below(reach_m) / 2048, 2**-8)
    # ectlo fills a range image with the raw points.
    if method != "ectlo" and len(cloud.x) > _BUDGET:
        cloud, leaf_m = _thin(cloud, reach_m)
        step_m = max(step_m, leaf_m / 64)
    steps = [step_m] * 3
    if cloud.intensity is not None:
        intensity = np.nan_to_num(cloud.intensity, posinf=0, neginf=0)
        cloud = replace(cloud, intensity=intensity)
        lit = np.abs(intensity[np.abs(intensity) >= 2.0**-100])
        steps.append(_power_of_two_below(_quantile(lit, 9)) / 16 if len(lit) else 1)
    if cloud.offset_s is not None:
        steps.append(2**-14)
    return cloud, steps


def _floats(values: ArrayLike) -> Floats:
    if np.asarray(values).dtype.names:
        raise ValueError("pass a structured array's fields one by one, with x, y and z stacked")
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32)


def _quantile(values: Floats, tenths: int) -> float:
    sample = np.sort(values[:: len(values) // 1024 + 1])
    return float(sample[len(sample) * tenths // 10])


def _power_of_two_below(value: float) -> float:
    return math.ldexp(0.5, math.frexp(value)[1])


def _keys(cloud: Cloud, leaf_m: np.float32) -> NDArray[np.int64]:
    """Each point's voxel and slot of time."""
    keys = np.zeros(len(cloud.x), np.int64)
    if cloud.offset_s is not None:
        with np.errstate(over="ignore"):
            keys += np.floor(np.fmax(np.fmin(cloud.offset_s * np.float32(64), 511), -512)).astype(
                np.int64
            )
    for metres in (cloud.x, cloud.y, cloud.z):
        keys = keys << 18 | np.floor(metres * (np.float32(1) / leaf_m)).astype(np.int64) & 0x3FFFF
    return keys


def _thin(cloud: Cloud, reach_m: float) -> tuple[Cloud, float]:
    """The means of voxels of the size that leaves nearly the budget, and that size."""
    leaf_m = np.float32(reach_m) / np.float32(20)
    keys = _keys(cloud, leaf_m)
    for _ in range(_MAX_PASSES - 1):
        excess = (1 + np.count_nonzero(np.diff(np.sort(keys)))) / _BUDGET
        if 0.95 <= excess <= 1.05:
            break
        root = math.sqrt(excess)
        leaf_m = np.float32(max(float(leaf_m) * root * math.sqrt(root), 2**-10))
        keys = _keys(cloud, leaf_m)
    _, first, voxel_of, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(first)
    means = [
        (np.bincount(voxel_of, column) / counts)[order].astype(np.float32)
        for column in cloud.columns()
    ]
    return cloud.with_columns(means), float(leaf_m)
