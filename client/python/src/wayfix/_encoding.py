"""A scan's points as chunks of packed bytes, as docs/point-encodings.md specifies."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import zstandard
from numpy.typing import NDArray

from wayfix._sampler import sample_scan
from wayfix._uplink import Cloud, Floats, Scale, plan_uplink
from wayfix.v1.vehicle_pb2 import ScanChunk, TrackRequest

_VERSION = 1
_CHUNK_POINTS = 32768
_LEAST_THINNED_POINTS = 600
_MOST_STEPS = 1 << 30


@dataclass(frozen=True)
class UplinkPlan:
    """What a scan is reduced to. See encode_scan."""

    compact: bool
    method: str = "adaptive"
    sample_points: int = 0
    percent: int = 100
    stride: int = 1


def scan_requests(cloud: Cloud, plan: UplinkPlan, stamp_ns: int, lidar: int) -> list[TrackRequest]:
    """The messages that carry a scan, not yet numbered."""
    chunks = encode_scan(cloud, **asdict(plan))
    encoding = "SAMPLED" if plan.sample_points else "COMPACT" if plan.compact else "FULL"
    return [
        TrackRequest(
            scan_chunk=ScanChunk(
                stamp_ns=stamp_ns,
                lidar=lidar,
                index=i,
                more=i + 1 < len(chunks),
                encoding=f"POINT_ENCODING_{encoding}",
                points=chunk,
            )
        )
        for i, chunk in enumerate(chunks)
    ]


def encode_scan(
    cloud: Cloud,
    *,
    compact: bool,
    method: str,
    sample_points: int = 0,
    percent: int = 100,
    stride: int = 1,
) -> list[bytes]:
    """Gives at least one chunk.

    With `sample_points` they are in the sampled encoding, and hold about one in `stride` of the
    sample's points. `method` matters only to the compact encoding. Both send `percent` of the usual
    points.
    """
    scales: list[Scale] = []
    prefix = b""
    if sample_points:
        cloud, scales, prefix = _sample(cloud, sample_points, percent, stride)
    elif compact:
        cloud, scales = plan_uplink(cloud, method, percent)
    columns = cloud.columns()
    count = len(columns[0])
    if count == 0:
        return [struct.pack("<BBHI", _VERSION, 0, 0, 0)]
    fields = (cloud.intensity is not None) | (cloud.offset_s is not None) << 1
    chunks = []
    for first in range(0, count, _CHUNK_POINTS):
        part = [column[first : first + _CHUNK_POINTS] for column in columns]
        if sample_points:
            body = prefix + _sampled(part, scales)
        else:
            body = _compact(part, scales) if compact else np.array(part, "<f4").tobytes()
        chunks.append(struct.pack("<BBHI", _VERSION, fields, 0, len(part[0])) + body)
    return chunks


def _sample(
    scan: Cloud, points: int, percent: int, stride: int
) -> tuple[Cloud, list[Scale], bytes]:
    """The points, their scales, and the header that sampled chunks add."""
    if sample := sample_scan(scan, max(points * percent // 100, 1)):
        cloud, scales = sample.cloud, sample.scales
        measured, outline = sample.valid_points, sample.outline_points
    else:
        cloud, scales = plan_uplink(scan, "adaptive", percent)
        measured, outline = len(cloud.x), 0
    stride = max(min(stride, len(cloud.x) // _LEAST_THINNED_POINTS), 1)
    cloud = cloud.select(np.r_[:outline, outline : len(cloud.x) : stride])
    return cloud, scales, struct.pack("<IHBB", measured, stride, outline, sample is not None)


def _compact(columns: Sequence[Floats], scales: Sequence[Scale]) -> bytes:
    headers = b""
    planes: list[bytes] = []
    for column, scale in zip(columns, scales):
        folded = _differences(column, scale)
        width = ((int(folded.max()) | 1).bit_length() + 7) // 8
        headers += struct.pack("<ffI", *scale, width)
        planes += (folded.view(np.uint8)[plane::4].tobytes() for plane in range(width))
    return headers + _compress(planes)


def _sampled(columns: Sequence[Floats], scales: Sequence[Scale]) -> bytes:
    folded = np.concatenate([_differences(*each) for each in zip(columns, scales)]).astype(np.int64)
    bits = np.frexp(folded | 8)[1].astype(np.int64) - 4
    symbols = (8 * bits + (folded >> bits)).astype(np.uint8).reshape(len(columns), -1)

    # Each number's low bits fall into one word or two. They do not overlap, so sums join them.
    ends = np.cumsum(bits)
    starts = ends - bits
    shifted = (folded & ((1 << bits) - 1)) << (starts & 31)
    size = int(ends[-1]) // 32 + 2
    words = np.bincount(starts >> 5, shifted & 0xFFFFFFFF, size)
    words += np.bincount((starts >> 5) + 1, shifted >> 32, size)
    low_bits = words.astype("<u4").tobytes()[: (int(ends[-1]) + 7) // 8]
    headers = [struct.pack("<ff", *scale) for scale in scales] + [struct.pack("<I", len(low_bits))]
    return b"".join([*headers, low_bits, _compress([plane.tobytes() for plane in symbols])])


def _differences(column: Floats, scale: Scale) -> NDArray[np.uint32]:
    """Quantised, delta-coded and folded, so that small steps of either sign are small numbers."""
    step, base = scale
    counts = np.rint((column.astype(np.float64) - base) / step)
    differences = np.fmax(np.fmin(counts, _MOST_STEPS), -_MOST_STEPS).astype(np.int32)
    differences[1:] -= differences[:-1].copy()
    return (differences << 1 ^ differences >> 31).astype("<u4")


def _compress(planes: Sequence[bytes]) -> bytes:
    """Each plane has its own statistics, so each gets its own block."""
    frame = zstandard.ZstdCompressor(level=1).compressobj(size=sum(map(len, planes)))
    blocks = [
        frame.compress(plane) + frame.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        for plane in planes[:-1]
    ]
    return b"".join([*blocks, frame.compress(planes[-1]), frame.flush()])
