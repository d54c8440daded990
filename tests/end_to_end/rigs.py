"""What the tests of several LiDARs, wheels and GNSS share."""

import os
import shutil

import numpy as np
from harness import read_tum, true_positions

# The simulated world's origin, whose x axis points east.
ORIGIN = (48.1, 11.5, 560.0)
RIG = ("town", "--two-lidars", "--wheels", "--gnss", "--resolution", 0.15, "--duration", 20)


def earth_fixed(latitude_deg, longitude_deg, altitude_m):
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    squared_eccentricity = 0.00669437999014
    normal = 6378137 / np.sqrt(1 - squared_eccentricity * np.sin(latitude) ** 2)
    from_axis = (normal + altitude_m) * np.cos(latitude)
    height = (normal * (1 - squared_eccentricity) + altitude_m) * np.sin(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), height], -1)


def errors_on_earth(recording, rows):
    """Horizontal errors in metres of rows that start with stamp, latitude, longitude, altitude."""
    rows = np.asarray(rows, float)
    up = earth_fixed(*ORIGIN[:2], ORIGIN[2] + 1) - earth_fixed(*ORIGIN)
    east = np.cross([0, 0, 1], up) / np.hypot(*up[:2])
    offsets = earth_fixed(*rows[:, 1:4].T) - earth_fixed(*ORIGIN)
    found = offsets @ np.stack([east, np.cross(up, east)], 1)
    truth = true_positions(read_tum(recording / "truth.tum"), rows[:, 0])
    return np.linalg.norm(found - truth[:, :2], axis=1)


def read_geo(path):
    header, *rows = path.read_text().splitlines()
    assert header == "timestamp,latitude,longitude,altitude,heading_deg"
    return np.array([[float(cell or "nan") for cell in row.split(",")] for row in rows])


def linked_copy(recording, folder):
    """A copy whose scans are links, and whose text files may be changed."""

    def copy(source, target):
        return (
            os.symlink(source, target) if source.endswith(".pcd") else shutil.copy(source, target)
        )

    return shutil.copytree(recording, folder, copy_function=copy)


def change_table(path, change):
    """change(rows) edits the numbers in place, or returns new ones."""
    header = path.read_text().partition("\n")[0]
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    changed = change(rows)
    np.savetxt(path, rows if changed is None else changed, "%.9f", ",", header=header, comments="")


def silence(lidar_folder, first, last):
    """Removes the scans from index `first` up to `last`."""
    times = (lidar_folder / "times.txt").read_text().splitlines(keepends=True)
    (lidar_folder / "times.txt").write_text("".join(times[:first] + times[last:]))
    for scan in sorted((lidar_folder / "scans").iterdir())[first:last]:
        scan.unlink()
