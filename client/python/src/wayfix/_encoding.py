"""A scan's points as chunks of packed bytes, as docs/point-encodings.md specifies."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np
import zstandard

from wayfix._uplink import Cloud, Floats, Scale, plan_uplink

_VERSION = 1
_CHUNK_POINTS = 32768
_MOST_STEPS = 1 << 30


def encode_scan(cloud: Cloud, *, compact: bool, method: str) -> list[bytes]:
    """Gives at least one chunk. `method` matters only to the compact encoding."""
    scales: list[Scale] = []
    if compact:
        cloud, scales = plan_uplink(cloud, method)
    columns = cloud.columns()
    count = len(columns[0])
    if count == 0:
        return [struct.pack("<BBHI", _VERSION, 0, 0, 0)]
    fields = (cloud.intensity is not None) | (cloud.offset_s is not None) << 1
    chunks = []
    for first in range(0, count, _CHUNK_POINTS):
        part = [column[first : first + _CHUNK_POINTS] for column in columns]
        body = _compact(part, scales) if compact else np.array(part, "<f4").tobytes()
        chunks.append(struct.pack("<BBHI", _VERSION, fields, 0, len(part[0])) + body)
    return chunks


def _compact(columns: Sequence[Floats], scales: Sequence[Scale]) -> bytes:
    headers = b""
    planes: list[bytes] = []
    for column, (step, base) in zip(columns, scales):
        counts = np.fmax(
            np.fmin(np.rint((column.astype(np.float64) - base) / step), _MOST_STEPS), -_MOST_STEPS
        )
        differences = counts.astype(np.int32)
        differences[1:] -= differences[:-1].copy()
        folded = (differences << 1 ^ differences >> 31).astype("<u4")
        width = ((int(folded.max()) | 1).bit_length() + 7) // 8
        headers += struct.pack("<ffI", step, base, width)
        planes += (folded.view(np.uint8)[plane::4].tobytes() for plane in range(width))

    # Each plane has its own statistics, so each gets its own block.
    frame = zstandard.ZstdCompressor(level=1).compressobj(size=sum(map(len, planes)))
    blocks = [
        frame.compress(plane) + frame.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        for plane in planes[:-1]
    ]
    return b"".join([headers, *blocks, frame.compress(planes[-1]), frame.flush()])
