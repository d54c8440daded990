"""KITTI's scans with the positions of its OXTS unit, which is a real RTK receiver with an IMU."""

import numpy as np
from harness import KITTI_FLAGS, wayfix

OXTS_IN_LIDAR = np.array([-0.8087, 0.3196, -0.7997])
METRES_PER_DEGREE = (111_212, 73_160)  # North and east, in Karlsruhe.


def test_odometry_bridges_a_reflection_that_is_added_to_real_fixes(real_data, tmp_path):
    drive = real_data("kitti-raw-0013")
    files = sorted(real_data("kitti-raw-0013-as-published").glob("*/*/oxts/data/*.txt"))
    oxts = np.array([np.loadtxt(path) for path in files])
    stamps = np.loadtxt(drive / "times.txt")
    fixes = np.column_stack([stamps, oxts[:, :3], oxts[:, 23], 2 * oxts[:, 23]])
    fixes[stamps > stamps[0] + 11, 1] += 15 / METRES_PER_DEGREE[0]

    folder = tmp_path / "drive"
    folder.mkdir()
    for name in ("scans", "times.txt"):
        (folder / name).symlink_to(drive / name)
    header = "timestamp,latitude,longitude,altitude,sigma_horizontal,sigma_vertical"
    np.savetxt(folder / "gnss.csv", fixes, "%.9f", ",", header=header, comments="")
    antenna = "--antenna=" + " ".join(map(str, OXTS_IN_LIDAR))
    outputs = ["--out", tmp_path / "poses.tum", "--geo-out", tmp_path / "geo.csv"]
    assert "reflections" in wayfix("run", folder, antenna, *outputs, *KITTI_FLAGS).stderr

    found = np.loadtxt(tmp_path / "geo.csv", delimiter=",", skiprows=1)
    assert len(found) >= 40
    latitude, longitude, yaw = (np.interp(found[:, 0], stamps, oxts[:, i]) for i in (0, 1, 5))
    north, east = ((found[:, 1:3] - np.column_stack([latitude, longitude])) * METRES_PER_DEGREE).T
    oxts_in_plane = complex(*OXTS_IN_LIDAR[:2]) * np.exp(1j * yaw)
    errors_m = np.abs(east + 1j * north + oxts_in_plane)
    errors_deg = np.abs((found[:, 4] - 90 + np.degrees(yaw) + 180) % 360 - 180)
    print(f"worst errors: {errors_m.max():.2f} m, {errors_deg.max():.2f} degrees")
    assert errors_m.max() < 0.4
    assert errors_deg.max() < 0.6
