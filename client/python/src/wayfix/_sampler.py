"""What the sampled encoding sends of a scan. It equals proto/codec/sampler.cc bit for bit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayfix._uplink import (
    USUAL_LIMIT,
    Cloud,
    Floats,
    Scale,
    coordinate_limit,
    with_extra_scales,
)

_F = np.float32
_OPEN_SCENE_M = _F(16)
_MOST_CONFINED_FACTOR = _F(2.25)
_LEAST_MISSES = 10
_SECTORS = 48
_ANGLE_STEP = 2.0**-11
_WORD = 0xFFFFFFFF


@dataclass(frozen=True)
class PolarSample:
    """Its x, y and z hold a range and two angles, not yet rounded."""

    cloud: Cloud
    scales: list[Scale]
    valid_points: int  # About as many as the scan has.
    outline_points: int  # The first ones, which mark the edges of the view.


@dataclass(frozen=True)
class _Glance:
    """What a look at about a thousand points says of a scan."""

    valid_points: int
    scene_m: np.float32
    misses_from: np.float32
    miss_share: np.float32
    start_s: float
    seed: int

    def random(self, byte: int) -> np.float32:
        return _F((self.seed >> 8 * byte & 255) / 256)


def sample_scan(scan: Cloud, points: int) -> PolarSample | None:
    """None for a scan that has no more than `points`, or that may not be in metres."""
    if len(scan.x) <= points or coordinate_limit(scan) > USUAL_LIMIT:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        squares = _squares(scan.x, scan.y, scan.z)
        glance = _glance(scan, squares)
        if glance is None:
            return None
        confined = min(max(_OPEN_SCENE_M / glance.scene_m, _F(1)), _MOST_CONFINED_FACTOR)
        points = int(confined * _F(points))
        if glance.valid_points <= points:
            return None
        valid = _is_valid(squares)
        outline = _outline(scan, valid)
        if not valid.all():
            scan, squares = scan.select(valid), squares[valid]
        per_metre = _F(18) * confined / np.sqrt(glance.scene_m)
        drawn = _draw(scan, squares, glance, per_metre, points)
    parts = zip(outline.columns(), drawn.columns())
    cloud = _to_polar(scan.with_columns([np.concatenate(each) for each in parts]))
    angle = (_ANGLE_STEP, float(glance.random(3)) * _ANGLE_STEP)
    scales = [(float(glance.scene_m) / 2048, 0.0), angle, angle]
    return PolarSample(
        *with_extra_scales(cloud, scales, (2.0**-14, glance.start_s)),
        glance.valid_points,
        len(outline.x),
    )


def _squares(x: Floats, y: Floats, z: Floats) -> Floats:
    squares: Floats = x * x + y * y + z * z
    return squares


def _is_valid(squares: Floats) -> NDArray[np.bool_]:
    return (squares > 0) & (squares < _F(USUAL_LIMIT**2))


def _glance(scan: Cloud, all_squares: Floats) -> _Glance | None:
    stride = len(all_squares) // 1024 + 1
    steps = np.arange(len(all_squares) // stride, dtype=np.int64)
    seen = steps * stride + ((steps * 0x9E3779B1 & _WORD) >> 8) % stride
    seen = seen[_is_valid(all_squares[seen])]
    squares = np.sort(all_squares[seen])
    if len(squares) == 0:
        return None
    offsets = np.zeros(0) if scan.offset_s is None else scan.offset_s[seen]
    offsets = offsets[np.abs(offsets) < 1]
    seed = int(squares.view(np.uint32).sum(dtype=np.uint64)) * 0x9E3779B1 & _WORD
    valid_points = len(squares) * stride

    misses_from, miss_share = squares[-1] * _F(1 - 2**-11), _F(1)
    hits = int(np.searchsorted(squares, misses_from))
    if hits > 0 and len(squares) - hits >= _LEAST_MISSES:
        miss_share, squares = _F(_LEAST_MISSES) / _F(len(squares) - hits), squares[:hits]
    else:
        misses_from = _F(np.inf)
    ranges = np.sqrt(squares)
    sums = np.cumsum(ranges, dtype=np.float64)
    scene_m = max(ranges[np.searchsorted(sums, sums[-1] / 2)], _F(0.125))
    start_s = float(offsets.min()) + 0 if len(offsets) else 0  # Adding zero turns -0 into 0.
    return _Glance(valid_points, scene_m, misses_from, miss_share, start_s, seed)


def _draw(
    scan: Cloud, squares: Floats, glance: _Glance, per_metre: np.float32, points: int
) -> Cloud:
    """The means of the `points` voxels of least rank, in the order of their first points."""
    scene_voxels = glance.scene_m * per_metre
    near = _F(0.3) * scene_voxels
    voxels = [
        np.floor(metres * per_metre + glance.random(axis + 1))
        for axis, metres in enumerate((scan.x, scan.y, scan.z))
    ]
    x, y, z = (each.astype(np.int32).view(np.uint32) for each in voxels)
    if scan.offset_s is not None:
        slots = (scan.offset_s - _F(glance.start_s)) * _F(64) + _F(0.381)
        slots[~(np.abs(slots) < 511)] = 511
        z += np.floor(slots).astype(np.int32).view(np.uint32) << np.uint32(20)
    word = np.uint32
    sums = x * word(0x9E3779B1) + y * word(0x85EBCA77) + z * word(0xC2B2AE3D) + word(glance.seed)
    hashes = (sums ^ sums >> word(15)) * word(0x2C1B3C6D)
    weights = np.sqrt(_squares(*voxels)) + near
    weights[squares >= glance.misses_from] = glance.miss_share * scene_voxels
    ranks = (hashes >> word(8)).view(np.int32).astype(_F) * _F(2.0**-24) / weights

    threshold, margin = _F(1) / (_F(32) * (scene_voxels + near)), _F(1.25)
    while True:
        picked = np.flatnonzero(ranks < threshold)
        keys = (x[picked] + (y[picked] << word(16))).astype(np.uint64) << np.uint64(32)
        _, first, voxel_of = np.unique(
            keys | hashes[picked], return_index=True, return_inverse=True
        )
        if len(first) >= points - points // 8 or threshold * near >= 1:
            break
        threshold *= margin * _F(points) / _F(len(first) + 1)
        margin *= _F(2)

    chosen = np.argsort(first)
    if len(chosen) > points:
        voxel_ranks = ranks[picked[first[chosen]]]
        chosen = chosen[voxel_ranks < np.partition(voxel_ranks, points)[points]]
    counts = np.bincount(voxel_of)[chosen]
    return scan.with_columns(
        [
            (np.bincount(voxel_of, each[picked])[chosen] / counts).astype(_F)
            for each in scan.columns()
        ]
    )


def _outline(scan: Cloud, valid: NDArray[np.bool_]) -> Cloud:
    """The lowest ray of each sector, then the highest, of a few thousand."""
    step = len(valid) // 4096 | 1
    some = scan.select(np.flatnonzero(valid[::step]) * step)
    rays = _to_polar(some)
    sectors = np.minimum(((rays.y + _F(1)) * _F(_SECTORS / 4)).astype(np.uint8), _SECTORS - 1)
    chosen = []
    for up in (rays.z, -rays.z):
        least = np.full(_SECTORS, np.inf, _F)
        np.minimum.at(least, sectors, up)
        extreme = np.flatnonzero(up == least[sectors])
        chosen.append(extreme[np.unique(sectors[extreme], return_index=True)[1]])
    return some.select(np.concatenate(chosen))


def _to_polar(cloud: Cloud) -> Cloud:
    x, y, z, tiny = cloud.x, cloud.y, cloud.z, _F(2.0**-40)
    level2 = x * x + y * y
    side = y / (np.abs(x) + np.abs(y) + tiny)
    around = np.where(x < 0, _F(2) - side, side)
    up = z / (np.sqrt(level2) + np.abs(z) + tiny)
    return cloud.with_columns([np.sqrt(level2 + z * z), around, up, *cloud.columns()[3:]])
