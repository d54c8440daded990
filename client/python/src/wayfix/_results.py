"""What the server makes of a scan, in NumPy's terms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from google.protobuf.message import Message

from wayfix._earth import EarthPose
from wayfix._poses import Doubles, pose_matrix, vector_values
from wayfix.v1 import earth_pb2, result_pb2


class Notice(NamedTuple):
    """A warning: its kind, such as "no_point_times", and its cause for a person."""

    code: str
    message: str


class LidarHealth(NamedTuple):
    """How one of several LiDARs is doing. If it is not in use, a warning says why."""

    in_use: bool
    silent_s: float


@dataclass(frozen=True, eq=False)
class ImuCalibration:
    """The IMU's clock and rotation, as the motion shows them. What it has not shown is None.

    Attributes:
        clock_offset_ns: The value for the vehicle's `imu_clock_offset_ns`.
        mounting: The value for its `imu_mounting`, as a 4x4 matrix.
        undetermined_axis: In the body frame. The motion says little of the rotation about it.
        applied: Odometry uses these values in place of the configured ones.
    """

    clock_offset_ns: int | None
    mounting: Doubles | None
    undetermined_axis: Doubles | None
    clock_sigma_s: float
    rotation_sigma_deg: float
    applied: bool


@dataclass(frozen=True, eq=False)
class Estimate:
    """What odometry knows at one instant. Frames follow REP 103, and what is unknown is None.

    Attributes:
        stamp_ns: The instant at which the pose holds; in general not the scan's stamp.
        pose: The body in the odometry frame, as a 4x4 matrix.
        state: "initializing", "tracking", "degraded" or "lost".
        twist: Linear (m/s), then angular (rad/s) velocity, in the body frame.
        covariance: 6x6, of the step from the previous scan's pose, in the twist's order and frame.
        predicted: The pose is extrapolated, not measured by a scan.
        map_pose: The body in the saved map, while the vehicle is localized or coasting in one.
        message: The server's whole answer, with match quality and weak directions.
        elevation_offset_deg: The angle by which odometry raises every point, once it has found
            that all beams are aimed too high or too low.
        map_covariance: 6x6, of the error of `map_pose`, in the twist's order and frame.
        search_places: While the saved map is searched, how many places in it fit.
        lidars: In the order of the vehicle's `lidars`.
        wheel_scale: What wheel speeds are multiplied by to give the true speed, once it is learnt.
        imu_calibration: None while the gyro agrees with the LiDAR under the configured values.
        gnss_state: "fused", "rejected" or "outage". None until a fix has come.
        earth: From GNSS, or from a saved map that is placed on Earth. It may jump.
    """

    stamp_ns: int
    pose: Doubles
    state: str
    twist: Doubles | None
    covariance: Doubles | None = field(repr=False)
    predicted: bool
    imu_fused: bool
    warnings: tuple[Notice, ...]
    map_pose: Doubles | None
    message: result_pb2.Estimate = field(repr=False)
    elevation_offset_deg: float | None = None
    map_covariance: Doubles | None = field(default=None, repr=False)
    search_places: int | None = None
    lidars: tuple[LidarHealth, ...] = ()
    wheels_fused: bool = False
    wheel_scale: float | None = None
    imu_calibration: ImuCalibration | None = None
    gnss_state: str | None = None
    earth: EarthPose | None = None


def enum_word(message: Message, name: str) -> str:
    """The value of an enum field without its prefix: TRACKING_STATE_LOST is "lost"."""
    enum = message.DESCRIPTOR.fields_by_name[name].enum_type
    assert enum is not None
    value = enum.values_by_number.get(getattr(message, name))
    prefix_length = len(enum.values_by_number[0].name) - len("UNSPECIFIED")
    # A newer server may know more values.
    return str(value.name)[prefix_length:].lower() if value else "unknown"


def _optional(message: Message, name: str) -> float | None:
    return getattr(message, name) if message.HasField(name) else None


def to_earth_pose(message: earth_pb2.EarthPose) -> EarthPose:
    return EarthPose(
        message.latitude_deg,
        message.longitude_deg,
        message.altitude_m,
        _optional(message, "heading_deg"),
        message.sigma_horizontal_m,
        message.sigma_vertical_m,
        _optional(message, "sigma_heading_deg"),
        enum_word(message, "source"),
    )


def _to_imu_calibration(message: result_pb2.ImuCalibration) -> ImuCalibration:
    axis = np.array(vector_values(message.undetermined_axis))
    return ImuCalibration(
        clock_offset_ns=message.clock_offset_ns if message.HasField("clock_offset_ns") else None,
        mounting=pose_matrix(message.mounting) if message.HasField("mounting") else None,
        undetermined_axis=axis if message.HasField("undetermined_axis") else None,
        clock_sigma_s=message.clock_sigma_s,
        rotation_sigma_deg=message.rotation_sigma_deg,
        applied=message.applied,
    )


def to_estimate(
    message: result_pb2.Estimate, more_warnings: Iterable[result_pb2.Warning] = ()
) -> Estimate:
    twist = vector_values(message.twist.linear) + vector_values(message.twist.angular)
    located = message.localization
    return Estimate(
        stamp_ns=message.stamp_ns,
        pose=pose_matrix(message.pose),
        state=enum_word(message, "state"),
        twist=np.array(twist) if message.HasField("twist") else None,
        covariance=np.array(message.covariance).reshape(6, 6) if message.covariance else None,
        predicted=message.predicted,
        imu_fused=message.imu_fused,
        warnings=tuple(
            Notice(enum_word(warning, "code"), warning.message)
            for warning in (*message.warnings, *more_warnings)
        ),
        map_pose=pose_matrix(located.map_pose) if located.HasField("map_pose") else None,
        message=message,
        elevation_offset_deg=_optional(message, "elevation_offset_deg"),
        map_covariance=np.array(located.covariance).reshape(6, 6) if located.covariance else None,
        search_places=located.search.place_count if located.HasField("search") else None,
        lidars=tuple(LidarHealth(each.in_use, each.silent_s) for each in message.lidars),
        wheels_fused=message.wheels_fused,
        wheel_scale=_optional(message, "wheel_scale"),
        imu_calibration=_to_imu_calibration(message.imu_calibration)
        if message.HasField("imu_calibration")
        else None,
        gnss_state=enum_word(message, "gnss_state") if message.gnss_state else None,
        earth=to_earth_pose(message.earth) if message.HasField("earth") else None,
    )
