"""Between maps as arrays and the chunks that carry them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from wayfix._poses import Doubles, vector_message, vector_values
from wayfix.v1 import geometry_pb2

_CHUNK_POINTS = 65536
# A chunk's float32 offsets keep a quarter of a millimetre within this many metres.
_CHUNK_REACH_M = 4096


def join_chunks(chunks: Iterable[geometry_pb2.MapChunk]) -> Doubles:
    parts = [
        np.frombuffer(chunk.points, "<f4").reshape(-1, 4)
        + np.array([*vector_values(chunk.origin), 0])
        for chunk in chunks
    ]
    return np.concatenate([np.empty((0, 4)), *parts])


def split_into_chunks(points: Doubles) -> Iterator[geometry_pb2.MapChunk]:
    for start in range(0, len(points), _CHUNK_POINTS):
        yield from _split_by_reach(points[start : start + _CHUNK_POINTS])


def _split_by_reach(points: Doubles) -> Iterator[geometry_pb2.MapChunk]:
    while len(points):
        origin = points[0, :3]
        near = (np.abs(points[:, :3] - origin) <= _CHUNK_REACH_M).all(axis=1)
        packed = np.zeros((np.count_nonzero(near), 4), "<f4")
        packed[:, :3] = points[near, :3] - origin
        packed[:, 3 : points.shape[1]] = np.nan_to_num(points[near, 3:], posinf=0, neginf=0)
        yield geometry_pb2.MapChunk(origin=vector_message(origin), points=packed.tobytes())
        points = points[~near]
