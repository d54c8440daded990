"""oldest_python_user.py HOST:PORT SCANS.npz: tracks the scans, and prints the outcome as JSON."""

import importlib
import json
import pkgutil
import sys

import numpy as np
import wayfix

for module in pkgutil.walk_packages(wayfix.__path__, "wayfix."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)

with wayfix.Vehicle("robot", sys.argv[1]) as vehicle:
    for stamp_ns, rows in np.load(sys.argv[2]).items():
        vehicle.track(rows[:, :4], int(stamp_ns), offset_s=rows[:, 4])
with wayfix.Fleet(sys.argv[1]) as fleet:
    trajectory = fleet.trajectory("robot")
    found = {
        "poses": trajectory.poses.tolist(),
        "states": trajectory.states,
        "map_points": len(fleet.map_snapshot("robot")),
        "version": sys.version_info[:2],
        "package": wayfix.__file__,
    }
print(json.dumps(found))
