"""One vehicle's session."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from types import TracebackType
from typing import Literal, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wayfix._connection import Connection, as_connection
from wayfix._encoding import scan_requests
from wayfix._errors import log
from wayfix._exchange import Exchange, Stats
from wayfix._link import Link
from wayfix._names import display_name
from wayfix._pacer import UplinkPacer
from wayfix._poses import pose_message, to_map_pose, vector_message
from wayfix._results import Estimate
from wayfix._uplink import Cloud
from wayfix.v1 import geometry_pb2, session_pb2, vehicle_pb2
from wayfix.v1.vehicle_pb2 import TrackRequest

_Value = TypeVar("_Value")

POINT_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_GYRO_UNITS = {
    "rad/s": session_pb2.GYRO_UNIT_RADIANS_PER_SECOND,
    "deg/s": session_pb2.GYRO_UNIT_DEGREES_PER_SECOND,
}
_ACCEL_UNITS = {
    "m/s2": session_pb2.ACCEL_UNIT_METERS_PER_SECOND_SQUARED,
    "g": session_pb2.ACCEL_UNIT_STANDARD_GRAVITY,
}
_START_MODES = {
    "pose": session_pb2.START_MODE_UNSPECIFIED,
    "last": session_pb2.START_MODE_LAST,
    "search": session_pb2.START_MODE_SEARCH,
}


class _Default(float):
    """A default that can be told from the same number given by the caller."""


_OPEN_TIMEOUT_S = _Default(2.0)


class Vehicle:
    """Starts the vehicle's next drive, and streams to it. The earlier ones stay. Thread-safe.

    It reconnects and replays by itself, so the poses are those of an unbroken stream. News of the
    link goes to the logger "wayfix". A pose argument is a 4x4 matrix or x, y, z, qx, qy, qz, qw.

    Args:
        vehicle_id: The name that the fleet knows it by.
        server: HOST:PORT, or a Connection for a token or TLS.
        method: adaptive, inc-dlom, ectlo, dlo, glo or igicp.
        options: The method's own.
        uplink: "compact" thins and compresses the scans; "full" sends them as they are.
        sampling: False sends twice the points, even to a server that needs only a sample.
        live: For a sensor that cannot wait: under overload or in a long outage the oldest scans are
            lost. Otherwise adding waits for room. A live vehicle also waits here for a server that
            is not there yet; see `open_timeout_s`.
        sensor_mounting: The LiDAR in the body frame. Default: the LiDAR is the body.
        imu_mounting: The IMU in the body frame. Default: it shares the LiDAR's frame.
        imu_clock_offset_ns: Added to IMU stamps to put them on the LiDAR's clock.
        point_unit: That of the coordinates. Default: the server detects it.
        min_range_m: Nearer points are dropped.
        max_range_m: Further points are dropped.
        crop_box: xmin, ymin, zmin, xmax, ymax, zmax in metres, in the sensor's frame. Points inside
            are dropped.
        estimate_elevation: Turn it off if the beams' elevations are known to be right.
        in_map: A saved map to localize in.
        start_pose: The body in that map at the first scan, roughly. With only x, y, yaw_deg, height
            and tilt come from the map. "last" and "search" stand for that `start_mode`.
        start_mode: "search" searches the whole map. "last" starts at the vehicle's last pose in
            it; if it has had none, at `start_pose`, or with a search.
        store_whole_map: In a saved map, store all of the drive's own map, and not only what the
            saved one lacks.
        threads: More lower the latency, and never change a pose.
        buffer_bytes: How much input to keep for replay.
        max_imu_wait_s: How long a scan waits for the samples to the end of its sweep. Zero keeps
            the order of the calls, which makes poses repeatable.
        open_timeout_s: How long to keep trying a server that does not answer at first. Unless it
            is given, a live vehicle tries for `reconnect_timeout_s`. A wrong token or certificate
            fails without that wait.
        reconnect_timeout_s: The same, after a lost link.
        on_estimate: Gets each scan's estimate, in order, on the stream's thread. It must not wait
            for the vehicle.
        on_prediction: Likewise gets poses at IMU rate.
        lidars: For a rig of several, on one clock: each one's name, and its pose in the body frame.
            It replaces `sensor_mounting`, and an IMU without a mounting is then in the body frame.
        calibrate_imu: Turn it off if the IMU's rotation and clock offset are known to be right.
        wheel_mounting: The frame whose motion the wheels measure, in the body frame.
        wheel_scale: Where learning `Estimate.wheel_scale` starts.
        antenna: x, y, z of the GNSS antenna in the body frame.
        gnss_clock_offset_ns: Added to the fixes' stamps to put them on the LiDAR's clock.

    Raises:
        WayfixError: The server cannot be reached, or refuses the session.
    """

    def __init__(
        self,
        vehicle_id: str,
        server: Connection | str | None = None,
        *,
        method: str = "adaptive",
        options: Mapping[str, str | float | bool] | None = None,
        uplink: Literal["compact", "full"] = "compact",
        live: bool = False,
        sensor_mounting: ArrayLike | None = None,
        imu_mounting: ArrayLike | None = None,
        imu_clock_offset_ns: int = 0,
        gyro_unit: Literal["rad/s", "deg/s"] = "rad/s",
        accel_unit: Literal["m/s2", "g"] = "m/s2",
        point_unit: Literal["m", "cm", "mm"] | None = None,
        min_range_m: float = 0.0,
        max_range_m: float | None = None,
        crop_box: ArrayLike | None = None,
        estimate_elevation: bool = True,
        in_map: str = "",
        start_pose: ArrayLike | Literal["last", "search"] | None = None,
        start_mode: Literal["pose", "last", "search"] = "pose",
        store_whole_map: bool = False,
        threads: int = 1,
        buffer_bytes: int = 64 << 20,
        max_imu_wait_s: float = 0.05,
        open_timeout_s: float = _OPEN_TIMEOUT_S,
        reconnect_timeout_s: float = math.inf,
        on_estimate: Callable[[Estimate], object] | None = None,
        on_prediction: Callable[[Estimate], object] | None = None,
        lidars: Mapping[str, ArrayLike] | None = None,
        calibrate_imu: bool = True,
        wheel_mounting: ArrayLike | None = None,
        wheel_scale: float | None = None,
        antenna: ArrayLike = (0, 0, 0),
        gnss_clock_offset_ns: int = 0,
        sampling: bool = True,
    ) -> None:
        if buffer_bytes <= 0 or not 0 <= max_imu_wait_s <= 60:
            raise ValueError("buffer_bytes must be positive, and max_imu_wait_s from 0 to 60")
        if isinstance(start_pose, str):
            if start_pose not in ("last", "search"):
                raise ValueError(
                    f'start_pose must be a pose, "last" or "search", not {start_pose!r}'
                )
            start_pose, start_mode = None, "last" if start_pose == "last" else "search"
        if start_mode in ("last", "search") and not in_map:
            raise ValueError(f'"{start_mode}" is a start in a saved map: give in_map too')
        start, on_ground = (None, False) if start_pose is None else to_map_pose(start_pose)
        if live and open_timeout_s is _OPEN_TIMEOUT_S:
            open_timeout_s = max(open_timeout_s, reconnect_timeout_s)
        if lidars and sensor_mounting is not None:
            raise ValueError("lidars holds each LiDAR's mounting: leave out sensor_mounting")
        self._lidars = list(lidars or ())
        full = _choose("uplink", uplink, {"compact": False, "full": True})
        pacer = UplinkPacer(method or "adaptive", full=full, may_sample=sampling, live=live)
        config = session_pb2.SessionConfig(
            method=method,
            options={name: _option_text(value) for name, value in (options or {}).items()},
            sensor_mounting=pose_message(sensor_mounting),
            imu=session_pb2.ImuConfig(
                mounting=pose_message(imu_mounting),
                clock_offset_ns=imu_clock_offset_ns,
                gyro_unit=_choose("gyro_unit", gyro_unit, _GYRO_UNITS),
                accel_unit=_choose("accel_unit", accel_unit, _ACCEL_UNITS),
                predict_poses=on_prediction is not None,
                calibrated=not calibrate_imu,
            ),
            lidars=[
                session_pb2.LidarConfig(name=name, mounting=pose_message(mounting))
                for name, mounting in (lidars or {}).items()
            ],
            wheels=session_pb2.WheelConfig(
                mounting=pose_message(wheel_mounting), scale=wheel_scale
            ),
            gnss=session_pb2.GnssConfig(
                antenna=vector_message(antenna), clock_offset_ns=gnss_clock_offset_ns
            ),
            points=session_pb2.PointConfig(
                metres_per_unit=None
                if point_unit is None
                else _choose("point_unit", point_unit, POINT_UNITS),
                min_range_m=min_range_m,
                max_range_m=max_range_m,
                crop_box=None if crop_box is None else _crop_box(crop_box),
                elevation_calibrated=not estimate_elevation,
            ),
            threads=threads,
            overload_policy=session_pb2.OVERLOAD_POLICY_DROP_OLDEST
            if live
            else session_pb2.OVERLOAD_POLICY_BACK_PRESSURE,
            map_name=in_map,
            start_pose=pose_message(start),
            start_on_ground=on_ground,
            start_mode=_choose("start_mode", start_mode, _START_MODES),
            store_whole_map=store_whole_map,
        )
        self._closed = False
        opening = vehicle_pb2.Open(
            vehicle_id=vehicle_id, config=config, resume_buffer_bytes=buffer_bytes
        )
        self._exchange = Exchange(opening, pacer, max_imu_wait_s, on_estimate, on_prediction)
        self._link = Link(
            as_connection(server), vehicle_id, self._exchange, open_timeout_s, reconnect_timeout_s
        )
        try:
            self._link.await_opened()
        except BaseException:
            self.close()
            raise
        if (shown := display_name(vehicle_id)) != vehicle_id:
            log.warning(
                "the vehicle id '%s' has characters that do not show, so it may look like "
                "another's",
                shown,
            )

    def track(
        self,
        points: ArrayLike,
        stamp_ns: SupportsIndex,
        *,
        intensity: ArrayLike | None = None,
        offset_s: ArrayLike | None = None,
        lidar: str | None = None,
    ) -> Estimate:
        """Sends a scan as `add_scan` does, and waits for its estimate.

        Raises:
            ScanRefusedError: This scan has no pose, and the session goes on.
            WayfixError: The stream has ended.
        """
        return self.add_scan(
            points, stamp_ns, intensity=intensity, offset_s=offset_s, lidar=lidar
        ).result()

    def add_scan(
        self,
        points: ArrayLike,
        stamp_ns: SupportsIndex,
        *,
        intensity: ArrayLike | None = None,
        offset_s: ArrayLike | None = None,
        lidar: str | None = None,
    ) -> Future[Estimate]:
        """Sends one sweep, and gives the future of what `track` would return or raise.

        Args:
            points: In the sensor's frame, of shape (..., 3), or (..., 4) with intensity last.
                NaN and zero points may stay in.
            stamp_ns: On the LiDAR's clock.
            intensity: One value a point, in any unit.
            offset_s: Each point's signed seconds after the stamp, for deskewing.
            lidar: Which of the vehicle's `lidars` took it. Add their scans as they come.
        """
        stamp, index = _stamp(stamp_ns), self._index_of(lidar)
        cloud = Cloud.of(points, intensity, offset_s)
        requests = scan_requests(cloud, self._exchange.plan_uplink(), stamp, index)
        # Offsets of a second or more are strays.
        last_s = (
            0 if cloud.offset_s is None else cloud.offset_s.max(initial=0, where=cloud.offset_s < 1)
        )
        return self._exchange.add_scan(requests, stamp + round(float(last_s) * 1e9))

    def add_imu(self, gyro: ArrayLike, accel: ArrayLike, stamp_ns: SupportsIndex) -> None:
        """Sends one reading in the IMU's frame and the declared units. At rest, accel points up."""
        self._exchange.add_imu(
            vehicle_pb2.ImuSample(
                stamp_ns=_stamp(stamp_ns), gyro=vector_message(gyro), accel=vector_message(accel)
            )
        )

    def add_wheels(
        self, speed_mps: float, stamp_ns: SupportsIndex, *, yaw_rate: float | None = None
    ) -> None:
        """Sends the forward speed, and the yaw rate in rad/s. They leave with the next scan."""
        sample = vehicle_pb2.WheelSample(
            stamp_ns=_stamp(stamp_ns), speed_mps=speed_mps, yaw_rate=yaw_rate
        )
        self._exchange.add_others(vehicle_pb2.RigBatch(wheels=[sample]))

    def add_fix(
        self,
        latitude_deg: float,
        longitude_deg: float,
        altitude_m: float | None,
        stamp_ns: SupportsIndex,
        *,
        sigma_horizontal_m: float = 0.0,
        sigma_vertical_m: float = 0.0,
    ) -> None:
        """Sends a position of the GNSS antenna in WGS 84. It leaves with the next scan.

        The altitude is above the ellipsoid. The sigmas are the receiver's standard deviations,
        along one horizontal axis and of the altitude; zero stands for unknown.
        """
        fix = vehicle_pb2.GnssFix(
            stamp_ns=_stamp(stamp_ns),
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            altitude_m=altitude_m,
            sigma_horizontal_m=sigma_horizontal_m,
            sigma_vertical_m=sigma_vertical_m,
        )
        self._exchange.add_others(vehicle_pb2.RigBatch(fixes=[fix]))

    def reset(self, pose: ArrayLike | None = None) -> None:
        """Forgets the map and the motion. The next scan's pose is `pose`, or the origin."""
        self._exchange.add_reset(TrackRequest(reset=vehicle_pb2.Reset(pose=pose_message(pose))))

    def finish(self, timeout_s: float | None = None) -> session_pb2.Session:
        """Waits for the last estimate and for the session to be stored; returns its summary.

        Raises:
            WayfixError: The stream has ended, or the server could not store the drive. The code
                for that is RESOURCE_EXHAUSTED on a full disk, and otherwise FAILED_PRECONDITION.
        """
        self._closed = True
        return self._link.finish(timeout_s)

    def close(self) -> None:
        """Drops the link, and what has not been sent."""
        self._closed = True
        self._link.close()

    @property
    def stats(self) -> Stats:
        return self._exchange.stats()

    def _index_of(self, lidar: str | None) -> int:
        if lidar is None and len(self._lidars) <= 1:
            return 0
        if not self._lidars:
            raise ValueError(f"lidar={lidar!r} needs a vehicle that was given lidars")
        return _choose("lidar", str(lidar), {name: i for i, name in enumerate(self._lidars)})

    def __enter__(self) -> Vehicle:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        """Finishes the session, or after an exception just closes the link."""
        try:
            if kind is None and not self._closed:
                self.finish()
        finally:
            self.close()


def _choose(name: str, value: str, choices: Mapping[str, _Value]) -> _Value:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return choices[value]


def _crop_box(box: ArrayLike) -> geometry_pb2.Box:
    values = np.ravel(box)
    if len(values) != 6:
        raise ValueError("crop_box must be xmin, ymin, zmin, xmax, ymax, zmax")
    return geometry_pb2.Box(min=vector_message(values[:3]), max=vector_message(values[3:]))


def _option_text(value: str | float | bool) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _stamp(stamp_ns: SupportsIndex) -> int:
    try:
        return operator.index(stamp_ns)
    except TypeError:
        raise ValueError(
            f"stamp_ns must be whole nanoseconds, not {type(stamp_ns).__name__}; "
            "for seconds, pass round(seconds * 1e9)"
        ) from None
