"""What the compact encoding sends of a scan. It equals proto/codec/uplink.cc bit for bit."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from typing import Tuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Number = TypeVar("_Number", bound=np.generic)
Floats = NDArray[np.float32]
Scale = Tuple[float, float]  # A step and a base: values are rounded to base + n * step.

USUAL_LIMIT = 10_000
_WIDE_LIMIT = 1000 * USUAL_LIMIT
_MOST_MISSES = 2048
_USUAL_POINTS = 13_000
# By method: the most points that are sent of a scan, and from how many voxels each is picked.
_BUDGETS = {
    "adaptive": (_USUAL_POINTS, 2.5),
    "ectlo": (sys.maxsize, 1),
    "dlo": (2 * _USUAL_POINTS, 1),
    "igicp": (2 * _USUAL_POINTS, 1),
}
_OTHER_BUDGET = (_USUAL_POINTS, 1)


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
    ) -> Cloud:
        rows = _floats(points)
        if rows.size == 0:
            return Cloud(*np.empty((3, 0), np.float32))
        if rows.ndim < 2 or rows.shape[-1] not in (3, 4):
            raise ValueError(f"points must have shape (..., 3) or (..., 4), not {rows.shape}")
        rows = rows.reshape(-1, rows.shape[-1])
        if intensity is None and rows.shape[1] == 4:
            intensity = rows[:, 3]
        extras = [None if each is None else _floats(each).ravel() for each in (intensity, offset_s)]
        for name, values in zip(("intensity", "offset_s"), extras):
            if values is not None and len(values) != len(rows):
                raise ValueError(f"{name} has {len(values)} values for {len(rows)} points")
        x, y, z = np.ascontiguousarray(rows[:, :3].T)
        return Cloud(x, y, z, *extras)

    def columns(self) -> list[Floats]:
        """The fields that it has, in the order of the wire."""
        return [each for each in vars(self).values() if each is not None]

    def select(self, chosen: NDArray[np.intp] | NDArray[np.bool_]) -> Cloud:
        return self.with_columns([column[chosen] for column in self.columns()])

    def with_columns(self, columns: list[Floats]) -> Cloud:
        names = [name for name, each in vars(self).items() if each is not None]
        return Cloud(**dict(zip(names, columns)))


def plan_uplink(scan: Cloud, method: str, percent: int = 100) -> tuple[Cloud, list[Scale]]:
    """The points to send, not yet rounded, and the scale of each of their columns."""
    reach = np.maximum(np.maximum(np.abs(scan.x), np.abs(scan.y)), np.abs(scan.z))
    limit = coordinate_limit(scan)
    valid = _without_most_misses(scan, np.flatnonzero((reach > 0) & (reach < limit)))
    cloud = scan.select(valid)
    if len(cloud.x) == 0:
        return cloud, []
    reach_m = max(_quantile(reach[valid], 5), 0.125)
    start_s = _start_of_sweep(scan)
    budget, voxels_per_point = _BUDGETS.get(method, _OTHER_BUDGET)
    if percent < 100:
        budget = min(budget, len(cloud.x)) * percent // 100 + 1
    fineness = 16 if len(cloud.x) <= _USUAL_POINTS and percent == 100 else 1
    if len(cloud.x) > budget:
        cloud = _thin(cloud, budget, voxels_per_point, reach_m, start_s)
    scales = [(reach_m / 1024 / fineness, 0.0)] * 3
    return with_extra_scales(cloud, scales, (2**-16 / fineness, start_s))


def with_extra_scales(
    cloud: Cloud, scales: list[Scale], offset: Scale
) -> tuple[Cloud, list[Scale]]:
    """Cleans the intensities, and adds the scales of the columns beyond the first three."""
    if cloud.intensity is not None:
        intensity = np.nan_to_num(cloud.intensity, posinf=0, neginf=0)
        cloud = replace(cloud, intensity=intensity)
        lit = np.abs(intensity[np.abs(intensity) >= 2.0**-100])
        scales.append((_power_of_two_below(_quantile(lit, 9)) / 16 if len(lit) else 1, 0))
    if cloud.offset_s is not None:
        scales.append(offset)
    return cloud, scales


def _floats(values: ArrayLike) -> Floats:
    if np.asarray(values).dtype.names:
        raise ValueError("pass a structured array's fields one by one, with x, y and z stacked")
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32)


def _sample(values: NDArray[_Number]) -> NDArray[_Number]:
    """About a thousand of the values, evenly spaced."""
    return values[:: len(values) // 1024 + 1]


def _quantile(values: Floats, tenths: int) -> float:
    sample = np.sort(_sample(values))
    return float(sample[len(sample) * tenths // 10])


def coordinate_limit(scan: Cloud) -> float:
    """It is wide for a scan that may be in millimetres, or in a world frame."""
    sample = np.abs([_sample(axis) for axis in (scan.x, scan.y, scan.z)]).max(axis=0)
    near = np.count_nonzero((sample > 0) & (sample < 100))
    far = np.count_nonzero((sample >= 100) & (sample < _WIDE_LIMIT))
    return _WIDE_LIMIT if far > 9 * near else USUAL_LIMIT


def _without_most_misses(scan: Cloud, valid: NDArray[np.intp]) -> NDArray[np.intp]:
    """Keeps only enough of the misses at the greatest range for the server to recognise them."""

    def squared_ranges(chosen: NDArray[np.intp]) -> Floats:
        x, y, z = (axis[chosen].astype(np.float64) for axis in (scan.x, scan.y, scan.z))
        return (x * x + y * y + z * z).astype(np.float32)

    if len(valid) < 1024:
        return valid
    sample = np.sort(squared_ranges(_sample(valid)))
    least = sample[-1] * np.float32(1 - 2**-11)
    if sample[len(sample) * 9 // 10] < least:
        return valid
    kept = squared_ranges(valid) < least
    misses = np.flatnonzero(~kept)
    most = min(max((len(valid) - len(misses)) // 4, 64), _MOST_MISSES)
    kept[misses[:: len(misses) // most + 1]] = True
    return valid.compress(kept)


def _power_of_two_below(value: float) -> float:
    return math.ldexp(0.5, math.frexp(value)[1])


def _start_of_sweep(scan: Cloud) -> float:
    if scan.offset_s is None:
        return 0
    plausible = scan.offset_s[np.abs(scan.offset_s) < 1]
    return float(plausible.min()) + 0 if len(plausible) else 0  # Adding zero turns -0 into 0.


def _keys(cloud: Cloud, leaf_m: float, start_s: float) -> NDArray[np.int64]:
    """Each point's voxel and slot of time."""
    keys = np.zeros(len(cloud.x), np.int64)
    if cloud.offset_s is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            slots = (cloud.offset_s - np.float32(start_s)) * np.float32(64) + np.float32(0.381)
        keys += np.floor(np.fmax(np.fmin(slots, 511), -512)).astype(np.int64)
    per_metre = np.float32(1) / np.float32(leaf_m)
    for metres in (cloud.x, cloud.y, cloud.z):
        keys = keys << 18 | np.floor(metres * per_metre).astype(np.int64) & 0x3FFFF
    return keys


def _thin(
    cloud: Cloud, budget: int, voxels_per_point: float, reach_m: float, start_s: float
) -> Cloud:
    """An even pick from the means of voxels, whose size one trial sets."""
    trial_m = reach_m / 32
    found = 1 + np.count_nonzero(np.diff(np.sort(_keys(cloud, trial_m, start_s))))
    root = math.sqrt(found / (voxels_per_point * budget))
    keys = _keys(cloud, max(trial_m * root * math.sqrt(root), 2**-10), start_s)
    _, first, voxel_of, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    sent = min(len(first), budget)
    chosen = np.argsort(first)[np.arange(sent) * len(first) // sent]
    return cloud.with_columns(
        [
            (np.bincount(voxel_of, each) / counts)[chosen].astype(np.float32)
            for each in cloud.columns()
        ]
    )
