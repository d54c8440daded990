"""Frames and files for the tests and the benchmark of maps, computed without wayfix."""

import numpy as np
from harness import read_tum


def to_matrix(pose):
    """From x y z qx qy qz qw."""
    x, y, z, w = pose[3:] / np.linalg.norm(pose[3:])
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] = np.eye(3) + 2 * w * cross + 2 * cross @ cross
    matrix[:3, 3] = pose[:3]
    return matrix


def pose_at(trajectory, stamp):
    """The pose of a dense trajectory that is nearest in time, at the interpolated position."""
    pose = trajectory[np.abs(trajectory[:, 0] - stamp).argmin(), 1:].copy()
    pose[:3] = [np.interp(stamp, trajectory[:, 0], trajectory[:, axis]) for axis in (1, 2, 3)]
    return to_matrix(pose)


def frame_of_map(recording):
    """T_map_world for a map made without an IMU from a recording that starts at rest."""
    return np.linalg.inv(to_matrix(read_tum(recording / "truth.tum")[0, 1:]))


def true_start(recording, map_from_world):
    return map_from_world @ to_matrix(read_tum(recording / "truth.tum")[0, 1:])


def rough(pose, shift=(2.4, -1.8), degrees=20):
    """The text of a level pose that is off by 3 m and 20 degrees."""
    x, y, z = pose[:3, 3] + [*shift, 0]
    heading = np.arctan2(pose[1, 0], pose[0, 0]) + np.radians(degrees)
    return f"{x} {y} {z} 0 0 {np.sin(heading / 2)} {np.cos(heading / 2)}"


def errors_m(poses, truth, map_from_world):
    """Of each pose against the truth, without any alignment."""
    true = np.array([(map_from_world @ pose_at(truth, stamp))[:3, 3] for stamp in poses[:, 0]])
    return np.linalg.norm(poses[:, 1:4] - true, axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def read_cloud(path):
    """x, y, z and intensity of a file that wayfix wrote."""
    data = path.read_bytes()
    if b"DATA ascii\n" in data[:300]:
        return np.loadtxt(data.split(b"DATA ascii\n")[1].splitlines())
    end = b"DATA binary\n" if path.suffix == ".pcd" else b"end_header\n"
    header, body = data.split(end, 1)
    real = "<f8" if b"double x" in header else "<f4"
    points = np.frombuffer(body, [("xyz", real, 3), ("intensity", "<f4")])
    return np.column_stack([points["xyz"], points["intensity"]]).astype(float)


def write_ply(path, points):
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n"
    header += "".join(f"property double {name}\n" for name in ("x", "y", "z", "intensity"))
    path.write_bytes(f"{header}end_header\n".encode() + points.astype("<f8").tobytes())
    return path
