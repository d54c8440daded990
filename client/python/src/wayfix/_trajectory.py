"""A drive's poses, in NumPy's terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wayfix._earth import EarthPose, to_geojson
from wayfix._poses import Doubles, pose_matrix
from wayfix._results import enum_word, to_earth_pose
from wayfix.v1 import closing_pb2, fleet_pb2


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A session's N poses in order.

    Attributes:
        poses: (N, 4, 4), the body in the odometry frame.
        map_poses: (N, 4, 4), the body in the saved map; NaN where it was not localized.
        closures: How many loop closures have corrected `poses`.
        earth: For each pose, where it is on Earth, or None.
    """

    stamps_ns: NDArray[np.int64]
    poses: Doubles
    map_poses: Doubles
    states: list[str]
    closures: int = 0
    earth: list[EarthPose | None] = field(default_factory=list, repr=False)

    def to_geojson(self, name: str = "") -> dict[str, Any]:
        """The positions on Earth as a GeoJSON FeatureCollection, for `json.dump`.

        Each unbroken stretch is a feature with this name. There is none if no position is known.
        """
        return to_geojson(name, zip(self.stamps_ns.tolist(), self.earth))


def to_trajectory(
    points: Sequence[fleet_pb2.TrajectoryPoint], closing: closing_pb2.Closing
) -> Trajectory:
    poses, map_poses = np.full((2, len(points), 4, 4), np.nan)
    for i, point in enumerate(points):
        poses[i] = pose_matrix(point.pose)
        if point.HasField("map_pose"):
            map_poses[i] = pose_matrix(point.map_pose)
    return Trajectory(
        stamps_ns=np.array([point.stamp_ns for point in points], dtype=np.int64),
        poses=poses,
        map_poses=map_poses,
        states=[enum_word(point, "state") for point in points],
        closures=closing.closures,
        earth=[to_earth_pose(point.earth) if point.HasField("earth") else None for point in points],
    )
