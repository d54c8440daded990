"""Writes the peers' poses, and measures the seam of a trajectory."""

from pathlib import Path

import numpy as np
from folders import Array
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation, Slerp


def write_poses(path: Path, stamps_ns: list[int], poses: list[Array]) -> None:
    rows = [
        [stamp_ns / 1e9, *pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()]
        for stamp_ns, pose in zip(stamps_ns, poses, strict=True)
    ]
    np.savetxt(path, rows, fmt="%.9f")


def seam_m(truth_path: Path, estimate_path: Path) -> float | None:
    """The RMS error of the step between two passes of one place, or None if there is no such place.

    Two poses count if they are truly within 2 m of each other, and over 40 m apart along the path.
    """
    truth, estimate = np.loadtxt(truth_path), np.loadtxt(estimate_path)
    estimate = estimate[:: len(estimate) // 10_000 + 1]  # The pairs grow with the square of this.
    stamps = estimate[:, 0].clip(truth[0, 0], truth[-1, 0])
    positions = np.column_stack([np.interp(stamps, truth[:, 0], axis) for axis in truth.T[1:4]])
    along_m = np.cumsum(np.linalg.norm(np.diff(positions, axis=0, prepend=positions[:1]), axis=1))
    pairs = KDTree(positions).query_pairs(2, output_type="ndarray")
    first, second = pairs[along_m[pairs[:, 1]] - along_m[pairs[:, 0]] > 40].T
    if len(first) == 0:
        return None
    true_turns = Slerp(truth[:, 0], Rotation.from_quat(truth[:, 4:]))(stamps[first])
    true_steps = true_turns.inv().apply(positions[second] - positions[first])
    turns = Rotation.from_quat(estimate[first, 4:])
    steps = turns.inv().apply(estimate[second, 1:4] - estimate[first, 1:4])
    return float(np.sqrt(np.square(steps - true_steps).sum(axis=1).mean()))
