"""The client of wayfix, a LiDAR localization service: NumPy arrays go in, and poses come out.

import wayfix

with wayfix.Vehicle("robot-1", "127.0.0.1:50051") as vehicle:
    for stamp_ns, points in scans:
        print(vehicle.track(points, stamp_ns).pose)
"""

from wayfix._connection import Connection
from wayfix._earth import EarthPose
from wayfix._errors import ScanRefusedError, WayfixError
from wayfix._exchange import Stats
from wayfix._fleet import Fleet
from wayfix._names import display_name
from wayfix._results import Estimate, ImuCalibration, LidarHealth, Notice
from wayfix._trajectory import Trajectory
from wayfix._vehicle import Vehicle

__version__ = "0.1.0"

__all__ = [
    "Connection",
    "EarthPose",
    "Estimate",
    "Fleet",
    "ImuCalibration",
    "LidarHealth",
    "Notice",
    "ScanRefusedError",
    "Stats",
    "Trajectory",
    "Vehicle",
    "WayfixError",
    "display_name",
]
