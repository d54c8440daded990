"""Positions on Earth, in WGS 84."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, List, NamedTuple, Tuple


class EarthPose(NamedTuple):
    """Where the body's origin is on Earth.

    Attributes:
        altitude_m: Above the ellipsoid.
        heading_deg: Of the body's x axis, clockwise from true north. From GNSS it is known only
            once the vehicle has moved.
        sigma_horizontal_m: Along the horizontal axis that is least certain.
        source: "gnss", "map", or "odometry" while that carries the position on.
    """

    latitude_deg: float
    longitude_deg: float
    altitude_m: float
    heading_deg: float | None
    sigma_horizontal_m: float
    sigma_vertical_m: float
    sigma_heading_deg: float | None
    source: str


# Stamps, each with longitude, latitude and altitude.
_Stretch = List[Tuple[int, List[float]]]


def to_geojson(name: str, path: Iterable[tuple[int, EarthPose | None]]) -> dict[str, Any]:
    """A FeatureCollection (RFC 7946) with a feature for each unbroken stretch of stamped poses."""
    features = []
    for stretch in _stretches(path):
        stamps, line = zip(*stretch)
        kind, coordinates = ("LineString", list(line)) if len(line) > 1 else ("Point", line[0])
        # Stamps are strings, as in the API's JSON: a double would round them.
        about = {"name": name, "first_stamp_ns": str(stamps[0]), "last_stamp_ns": str(stamps[-1])}
        geometry = {"type": kind, "coordinates": coordinates}
        features.append({"type": "Feature", "geometry": geometry, "properties": about})
    return {"type": "FeatureCollection", "features": features}


def _stretches(path: Iterable[tuple[int, EarthPose | None]]) -> Iterator[_Stretch]:
    """A stretch ends where the position is unknown, and at the antimeridian."""
    stretch: _Stretch = []
    for stamp_ns, pose in path:
        longitude = math.remainder(pose.longitude_deg, 360) if pose else 0
        if stretch and (pose is None or abs(longitude - stretch[-1][1][0]) > 180):
            yield stretch
            stretch = []
        if pose:
            # Eight decimals are a millimetre.
            position = [round(longitude, 8), round(pose.latitude_deg, 8), round(pose.altitude_m, 3)]
            stretch.append((stamp_ns, position))
    if stretch:
        yield stretch
