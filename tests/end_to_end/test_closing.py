"""`wayfix run --closed-out --map-out`. The tests on real recordings need WAYFIX_TEST_DATA."""

import json

import numpy as np
import pytest
from harness import KITTI_FLAGS, ate, read_tum, true_positions, wayfix
from mapping import pose_at, read_cloud, to_matrix


def close(recording, folder, *flags):
    """Writes poses.tum, closed.tum and map.pcd into the folder, and gives the report."""
    outputs = {"out": "poses.tum", "closed-out": "closed.tum", "map-out": "map.pcd"}
    paths = [f"--{flag}={folder / name}" for flag, name in outputs.items()]
    done = wayfix("run", recording, *paths, "--report", folder / "report.json", *flags)
    report = json.loads((folder / "report.json").read_text())
    assert f"Loop closures: {report['closures']}" in done.stdout
    return report


def count_voxels(points, voxel_m):
    return len(np.unique(np.floor(points / voxel_m).astype(np.int64) @ [1, 1 << 20, 1 << 40]))


def occupied_voxels(recording, poses_path):
    """Of all scans placed at the poses. Doubled walls raise it, and it needs no reference."""
    placed = []
    scans = sorted((recording / "scans").iterdir())
    for path, pose in zip(scans, read_tum(poses_path), strict=True):
        header, body = path.read_bytes().split(b"DATA binary\n", 1)
        points = np.frombuffer(body, "<f4").reshape(-1, 4 if b"intensity" in header else 3)
        matrix = to_matrix(pose[1:])
        placed.append(points[:, :3] @ matrix[:3, :3].T + matrix[:3, 3])
    return count_voxels(np.vstack(placed), 0.3)


def seam_at_the_end(truth, poses):
    """The error of the last position, seen from the nearest pose of the drive's first half."""
    positions = true_positions(truth, poses[:, 0])
    earlier = poses[np.linalg.norm(positions[: len(poses) // 2] - positions[-1], axis=1).argmin()]
    step = np.linalg.inv(to_matrix(earlier[1:])) @ [*poses[-1, 1:4], 1]
    true_step = np.linalg.inv(pose_at(truth, earlier[0])) @ [*positions[-1], 1]
    return np.linalg.norm(step - true_step)


def test_a_lap_is_closed_and_odometry_stays_as_it_is(simulate, tmp_path):
    lap = simulate(
        "town", "--duration", 75, "--speed", 15, "--sensor", "spinning16", "--resolution", 0.25
    )
    report = close(lap, tmp_path)
    assert report["closures"] > 0
    assert report["closing_cpu_ms_per_scan"] > 0
    wayfix("run", lap, "--out", tmp_path / "plain.tum")
    assert (tmp_path / "poses.tum").read_text() == (tmp_path / "plain.tum").read_text()

    poses, closed = read_tum(tmp_path / "poses.tum"), read_tum(tmp_path / "closed.tum")
    assert np.array_equal(closed[:, 0], poses[:, 0])
    assert np.array_equal(closed[0], poses[0])
    truth = lap / "truth.tum"
    assert seam_at_the_end(read_tum(truth), poses) > 0.2
    assert seam_at_the_end(read_tum(truth), closed) < 0.02
    assert ate(truth, tmp_path / "closed.tum") < ate(truth, tmp_path / "poses.tum")
    points = read_cloud(tmp_path / "map.pcd")[:, :3]
    assert len(points) > 100_000
    assert count_voxels(points, 0.25) > 0.99 * len(points)


def test_either_flag_works_alone_and_in_other_formats(drive, tmp_path):
    poses, closed = tmp_path / "poses.txt", tmp_path / "closed.txt"
    wayfix("run", drive, "--out", poses, "--closed-out", closed, "--format", "kitti")
    assert closed.read_text() == poses.read_text()
    wayfix("run", drive, "--out", poses, "--map-out", tmp_path / "map.ply")
    assert len(read_cloud(tmp_path / "map.ply")) > 5000


@pytest.mark.parametrize(
    ("flag", "name", "said"),
    [
        ("--closed-out", "poses.tum", "two outputs"),
        ("--closed-out", "missing/closed.tum", "missing"),
        ("--map-out", "map.xyz", ".pcd"),
    ],
)
def test_a_bad_output_is_refused_before_any_is_written(flag, name, said, drive, tmp_path):
    done = wayfix("run", drive, "--out", tmp_path / "poses.tum", flag, tmp_path / name, code=1)
    assert said in done.stderr
    assert not list(tmp_path.iterdir())


# The references have seams of their own, so the sharpness of the map is the judge.
@pytest.mark.parametrize(
    ("name", "most_share"), [("mid360-campus", 0.82), ("bedkowski-loop", 0.98)]
)
def test_a_real_loop_closes_and_its_map_gets_sharper(name, most_share, real_data, tmp_path):
    recording = real_data(name)
    assert close(recording, tmp_path)["closures"] > 0
    before, after = (occupied_voxels(recording, tmp_path / f) for f in ("poses.tum", "closed.tum"))
    assert after < most_share * before
    reference = recording / "reference.tum"
    assert ate(reference, tmp_path / "closed.tum") < ate(reference, tmp_path / "poses.tum")


@pytest.mark.parametrize(
    "name", ["kitti-01", "kitti-raw-0013", "kitti-raw-0060", "balm-handheld", "avia-hku-1"]
)
def test_a_real_drive_without_a_loop_is_unchanged(name, real_data, tmp_path):
    flags = KITTI_FLAGS if name.startswith("kitti") else []
    assert close(real_data(name), tmp_path, *flags)["closures"] == 0
    assert (tmp_path / "closed.tum").read_text() == (tmp_path / "poses.tum").read_text()
