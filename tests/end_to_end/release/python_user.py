"""python_user.py HOST:PORT: creeps through a room at 2 cm a scan; prints the version and last x."""

import sys

import numpy as np
import wayfix

random = np.random.default_rng(1)
rows = np.arange(30_000)
with wayfix.Vehicle("python", sys.argv[1]) as vehicle:
    for index in range(11):
        points = random.uniform(-3, 3, (len(rows), 3))
        points[rows, rows % 3] = np.where(rows % 2, -3, 3)
        estimate = vehicle.track(points - [0.02 * index, 0, 0], index * 100_000_000)
print(wayfix.__version__, estimate.pose[0, 3])
