"""The peers, each on one thread with its own defaults. Each maps a scan to a 4 x 4 pose."""

import contextlib
import os
from collections.abc import Callable, Iterator

import numpy as np
import small_gicp
from folders import Array, Scan
from kiss_icp.config import load_config
from kiss_icp.kiss_icp import KissICP
from kiss_slam.config import load_config as load_slam_config
from kiss_slam.slam import KissSLAM
from rko_lio.config import LIOConfig
from rko_lio.lio import LIO
from rko_lio.rko_lio_pybind import RegistrationError

Driver = Callable[[Scan], Array]


def kiss_icp_driver() -> Driver:
    config = load_config(None)
    config.registration.max_num_threads = 1
    odometry = KissICP(config)

    def step(scan: Scan) -> Array:
        odometry.register_frame(scan.points, scan.offsets_s)
        return np.array(odometry.last_pose)

    return step


def small_gicp_driver() -> Driver:
    """Scan to voxel map, from a constant-velocity guess."""
    voxel_map = small_gicp.GaussianVoxelMap(1.0)
    voxel_map.set_lru(horizon=100, clear_cycle=10)
    pose: Array = np.eye(4)
    motion: Array = np.eye(4)

    def step(scan: Scan) -> Array:
        nonlocal pose, motion
        cloud, _ = small_gicp.preprocess_points(scan.points, num_threads=1)
        if voxel_map.size() > 0:
            found = small_gicp.align(voxel_map, cloud, pose @ motion, num_threads=1).T_target_source
            # Without this, rounding errors in the rotation grow with every guess.
            u, _, vt = np.linalg.svd(found[:3, :3])
            found = np.block([[u @ vt, found[:3, 3:]], [found[3:]]])
            pose, motion = found, np.linalg.inv(pose) @ found
        voxel_map.insert(cloud, pose)
        return pose

    return step


def rko_lio_driver() -> Driver:
    """Where it gives up, it is started again from its last pose."""
    odometry = LIO(LIOConfig(max_num_threads=1))
    origin: Array = np.eye(4)
    pose: Array = np.eye(4)

    def step(scan: Scan) -> Array:
        nonlocal odometry, origin, pose
        for stamp_ns, gyro, accel in scan.imu:
            odometry.add_imu_measurement(accel, gyro, stamp_ns)
        # It wants a time for every point, even in a scan that holds at one instant.
        offsets_s = scan.offsets_s if len(scan.offsets_s) else np.zeros(len(scan.points))
        stamps = scan.stamp_ns + (offsets_s * 1e9).astype(np.int64)
        try:
            odometry.register_scan(scan.points, stamps)
        except RegistrationError:
            odometry, origin = LIO(LIOConfig(max_num_threads=1)), pose
            odometry.register_scan(scan.points, stamps)
        pose = origin @ odometry.pose()
        return pose

    return step


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """kiss-slam prints its closures, and its optimiser writes each step to the error stream."""
    stderr = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


class KissSlamDriver:
    """Makes the calls of kiss-slam's own pipeline. Its poses are final only after the last scan."""

    def __init__(self) -> None:
        config = load_slam_config(None)
        config.odometry.registration.max_num_threads = 1
        self._slam = KissSLAM(config)

    def add(self, scan: Scan) -> None:
        with silenced():
            self._slam.process_scan(scan.points, scan.offsets_s)

    def finish(self) -> tuple[list[Array], int]:
        """Every scan's pose, and the number of closures."""
        with silenced():
            self._slam.generate_new_node()
            self._slam.local_map_graph.erase_last_local_map()
            poses, _ = self._slam.fine_grained_optimization()
        return poses, len(self._slam.get_closures())


DRIVERS = {"small-gicp": small_gicp_driver, "kiss-icp": kiss_icp_driver, "rko-lio": rko_lio_driver}
