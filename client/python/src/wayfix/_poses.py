"""Poses as 4x4 matrices, as "x y z qx qy qz qw" and as messages."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wayfix.v1 import geometry_pb2

Doubles = NDArray[np.float64]

_TOLERANCE = 0.01


def to_matrix(pose: ArrayLike) -> Doubles:
    """Checks a 4x4 matrix, or makes one from x, y, z, qx, qy, qz, qw."""
    values = np.array(pose, dtype=np.float64)
    if values.shape not in ((7,), (4, 4)) or not np.isfinite(values).all():
        raise ValueError("a pose must be a finite 4x4 matrix, or x, y, z, qx, qy, qz, qw")
    if values.shape == (4, 4):
        rotation = values[:3, :3]
        if (
            not np.allclose(rotation @ rotation.T, np.eye(3), atol=_TOLERANCE)
            or np.linalg.det(rotation) < 0
            or not np.allclose(values[3], (0, 0, 0, 1))
        ):
            raise ValueError(
                "a pose's matrix must hold a rotation and a translation, above 0 0 0 1"
            )
        return values
    length = np.linalg.norm(values[3:])
    if abs(length - 1) > _TOLERANCE:
        raise ValueError(f"a pose's quaternion must have length 1, not {length:g}")
    x, y, z, w = values[3:] / length
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * w * cross + 2 * cross @ cross
    matrix[:3, 3] = values[:3]
    return matrix


def to_map_pose(pose: ArrayLike) -> tuple[Doubles, bool]:
    """Like `to_matrix`, but also from x, y, yaw_deg. The flag says that it was given so."""
    values = np.array(pose, dtype=np.float64)
    if values.shape != (3,):
        return to_matrix(values), False
    if not np.isfinite(values).all():
        raise ValueError("a pose's x, y and yaw_deg must be finite")
    half_turn = np.radians(values[2]) / 2
    return to_matrix((*values[:2], 0, 0, 0, np.sin(half_turn), np.cos(half_turn))), True


def to_values(matrix: Doubles) -> list[float]:
    """x, y, z, qx, qy, qz, qw, with qw not negative."""
    r = matrix[:3, :3]
    trace = np.trace(r)
    # This is four times the quaternion's outer product, whose largest column is the most precise.
    outer = np.empty((4, 4))
    outer[:3, :3] = r + r.T + (1 - trace) * np.eye(3)
    outer[3] = outer[:, 3] = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1], 1 + trace
    column = outer[np.argmax(outer.diagonal())]
    quaternion = column / np.copysign(np.linalg.norm(column), column[3])
    return [float(value) for value in (*matrix[:3, 3], *quaternion)]


def vector_message(vector: ArrayLike) -> geometry_pb2.Vector3:
    values = np.asarray(vector, dtype=np.float64)
    if values.shape != (3,):
        raise ValueError(f"expected three numbers, not an array of shape {values.shape}")
    return geometry_pb2.Vector3(x=values[0], y=values[1], z=values[2])


def pose_message(pose: ArrayLike | None) -> geometry_pb2.Pose | None:
    if pose is None:
        return None
    *position, x, y, z, w = to_values(to_matrix(pose))
    return geometry_pb2.Pose(
        position=vector_message(position), orientation=geometry_pb2.Quaternion(x=x, y=y, z=z, w=w)
    )


def vector_values(vector: geometry_pb2.Vector3) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def pose_matrix(pose: geometry_pb2.Pose) -> Doubles:
    turn = pose.orientation
    w = turn.w if pose.HasField("orientation") else 1.0
    return to_matrix((*vector_values(pose.position), turn.x, turn.y, turn.z, w))
