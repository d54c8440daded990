"""A simulated drive with two LiDARs, wheels and GNSS, for the Python client and the bridge."""

from typing import NamedTuple

import bags

SIMULATE = (
    "town",
    "--duration",
    13,
    "--rest",
    0.5,
    "--resolution",
    0.15,
    "--two-lidars",
    "--wheels",
    "--gnss",
)


class Rig(NamedTuple):
    lidars: dict  # Each name's x, y, z, qx, qy, qz, qw.
    # (stamp_ns, sensor, values), in the order in which a vehicle has them. The sensor is "imu",
    # "wheels", "gnss" or a LiDAR's name.
    inputs: list


def read_rig(folder):
    def rows(name):
        for line in (folder / name).read_text().splitlines()[1:]:
            stamp, *values = line.split(",")
            yield bags.nanoseconds(stamp), [float(value) for value in values]

    words = [line.split() for line in (folder / "mountings.txt").read_text().splitlines()[1:]]
    lidars = {name: [float(value) for value in pose] for name, *pose in words}
    inputs = [
        (stamp, name, values)
        for name in ("imu", "wheels", "gnss")
        for stamp, values in rows(f"{name}.csv")
    ]
    inputs += [
        (stamp, name, points) for name in lidars for stamp, points in bags.read_scans(folder / name)
    ]
    inputs.sort(key=lambda each: each[0] + 120_000_000 * (each[1] in lidars))
    return Rig(lidars, inputs)
