from wayfix.v1 import result_pb2 as _result_pb2
from wayfix.v1 import earth_pb2 as _earth_pb2
from wayfix.v1 import geometry_pb2 as _geometry_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
LOCALIZATION_STATE_COASTING: LocalizationState
LOCALIZATION_STATE_LOCALIZED: LocalizationState
LOCALIZATION_STATE_NOT_LOCALIZED: LocalizationState
LOCALIZATION_STATE_UNSPECIFIED: LocalizationState
REFUSAL_REASON_DROPPED: RefusalReason
REFUSAL_REASON_INVALID: RefusalReason
REFUSAL_REASON_TOO_LARGE: RefusalReason
REFUSAL_REASON_UNSPECIFIED: RefusalReason
TRACKING_STATE_DEGRADED: TrackingState
TRACKING_STATE_INITIALIZING: TrackingState
TRACKING_STATE_LOST: TrackingState
TRACKING_STATE_TRACKING: TrackingState
TRACKING_STATE_UNSPECIFIED: TrackingState
WARNING_CODE_CLOCK_STEP: WarningCode
WARNING_CODE_GNSS_CLOCK_SKEW: WarningCode
WARNING_CODE_GNSS_DISAGREES: WarningCode
WARNING_CODE_GNSS_INVALID: WarningCode
WARNING_CODE_GNSS_MISSING: WarningCode
WARNING_CODE_GNSS_REJECTED: WarningCode
WARNING_CODE_IMU_BURSTS: WarningCode
WARNING_CODE_IMU_CALIBRATED: WarningCode
WARNING_CODE_IMU_CLOCK_SKEW: WarningCode
WARNING_CODE_IMU_DISAGREES: WarningCode
WARNING_CODE_IMU_MISSING: WarningCode
WARNING_CODE_IMU_REFUSED: WarningCode
WARNING_CODE_IMU_STUCK: WarningCode
WARNING_CODE_IMU_UNITS: WarningCode
WARNING_CODE_IMU_WITHOUT_GRAVITY: WarningCode
WARNING_CODE_INPUT_GAP: WarningCode
WARNING_CODE_INVALID_POINTS: WarningCode
WARNING_CODE_LIDAR_DISAGREES: WarningCode
WARNING_CODE_LIDAR_RETURNED: WarningCode
WARNING_CODE_LIDAR_SILENT: WarningCode
WARNING_CODE_MISLEADING_ID: WarningCode
WARNING_CODE_MISSES_AT_MAX_RANGE: WarningCode
WARNING_CODE_MOVING_WITH_SENSOR: WarningCode
WARNING_CODE_NOT_DURABLE: WarningCode
WARNING_CODE_NO_INTENSITY: WarningCode
WARNING_CODE_NO_POINT_TIMES: WarningCode
WARNING_CODE_PLANAR_SCAN: WarningCode
WARNING_CODE_POINT_UNIT: WarningCode
WARNING_CODE_POOR_MATCH: WarningCode
WARNING_CODE_SAMPLES_REFUSED: WarningCode
WARNING_CODE_SCANS_DROPPED: WarningCode
WARNING_CODE_SCAN_GAP: WarningCode
WARNING_CODE_SPLIT_SWEEPS: WarningCode
WARNING_CODE_STRAY_POINT_TIMES: WarningCode
WARNING_CODE_TOO_FEW_POINTS: WarningCode
WARNING_CODE_UNDISTORTED_POINTS: WarningCode
WARNING_CODE_UNSPECIFIED: WarningCode
WARNING_CODE_WEAK_GEOMETRY: WarningCode
WARNING_CODE_WHEELS_MISSING: WarningCode
WARNING_CODE_WHEELS_STUCK: WarningCode
WARNING_CODE_WHEEL_CLOCK_SKEW: WarningCode
WARNING_CODE_WHEEL_SLIP: WarningCode
WARNING_CODE_WHEEL_UNITS: WarningCode
WARNING_CODE_WRONG_FRAME: WarningCode

class Estimate(_message.Message):
    __slots__ = ["covariance", "dropped_points", "earth", "elevation_offset_deg", "gnss_state", "imu_calibration", "imu_fused", "lidars", "localization", "match", "pose", "predicted", "stamp_ns", "state", "twist", "valid_points", "warnings", "weak_directions", "wheel_scale", "wheels_fused"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    DROPPED_POINTS_FIELD_NUMBER: _ClassVar[int]
    EARTH_FIELD_NUMBER: _ClassVar[int]
    ELEVATION_OFFSET_DEG_FIELD_NUMBER: _ClassVar[int]
    GNSS_STATE_FIELD_NUMBER: _ClassVar[int]
    IMU_CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    IMU_FUSED_FIELD_NUMBER: _ClassVar[int]
    LIDARS_FIELD_NUMBER: _ClassVar[int]
    LOCALIZATION_FIELD_NUMBER: _ClassVar[int]
    MATCH_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    PREDICTED_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TWIST_FIELD_NUMBER: _ClassVar[int]
    VALID_POINTS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    WEAK_DIRECTIONS_FIELD_NUMBER: _ClassVar[int]
    WHEELS_FUSED_FIELD_NUMBER: _ClassVar[int]
    WHEEL_SCALE_FIELD_NUMBER: _ClassVar[int]
    covariance: _containers.RepeatedScalarFieldContainer[float]
    dropped_points: int
    earth: _earth_pb2.EarthPose
    elevation_offset_deg: float
    gnss_state: _earth_pb2.GnssState
    imu_calibration: ImuCalibration
    imu_fused: bool
    lidars: _containers.RepeatedCompositeFieldContainer[LidarHealth]
    localization: Localization
    match: MatchQuality
    pose: _geometry_pb2.Pose
    predicted: bool
    stamp_ns: int
    state: TrackingState
    twist: _geometry_pb2.Twist
    valid_points: int
    warnings: _containers.RepeatedCompositeFieldContainer[_result_pb2.Warning]
    weak_directions: _containers.RepeatedCompositeFieldContainer[WeakDirection]
    wheel_scale: float
    wheels_fused: bool
    def __init__(self, stamp_ns: _Optional[int] = ..., pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., twist: _Optional[_Union[_geometry_pb2.Twist, _Mapping]] = ..., covariance: _Optional[_Iterable[float]] = ..., weak_directions: _Optional[_Iterable[_Union[WeakDirection, _Mapping]]] = ..., state: _Optional[_Union[TrackingState, str]] = ..., predicted: bool = ..., imu_fused: bool = ..., warnings: _Optional[_Iterable[_Union[_result_pb2.Warning, _Mapping]]] = ..., valid_points: _Optional[int] = ..., dropped_points: _Optional[int] = ..., match: _Optional[_Union[MatchQuality, _Mapping]] = ..., localization: _Optional[_Union[Localization, _Mapping]] = ..., elevation_offset_deg: _Optional[float] = ..., lidars: _Optional[_Iterable[_Union[LidarHealth, _Mapping]]] = ..., wheels_fused: bool = ..., wheel_scale: _Optional[float] = ..., imu_calibration: _Optional[_Union[ImuCalibration, _Mapping]] = ..., gnss_state: _Optional[_Union[_earth_pb2.GnssState, str]] = ..., earth: _Optional[_Union[_earth_pb2.EarthPose, _Mapping]] = ...) -> None: ...

class ImuCalibration(_message.Message):
    __slots__ = ["applied", "clock_offset_ns", "clock_sigma_s", "mounting", "rotation_sigma_deg", "undetermined_axis"]
    APPLIED_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    CLOCK_SIGMA_S_FIELD_NUMBER: _ClassVar[int]
    MOUNTING_FIELD_NUMBER: _ClassVar[int]
    ROTATION_SIGMA_DEG_FIELD_NUMBER: _ClassVar[int]
    UNDETERMINED_AXIS_FIELD_NUMBER: _ClassVar[int]
    applied: bool
    clock_offset_ns: int
    clock_sigma_s: float
    mounting: _geometry_pb2.Pose
    rotation_sigma_deg: float
    undetermined_axis: _geometry_pb2.Vector3
    def __init__(self, clock_offset_ns: _Optional[int] = ..., mounting: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., undetermined_axis: _Optional[_Union[_geometry_pb2.Vector3, _Mapping]] = ..., clock_sigma_s: _Optional[float] = ..., rotation_sigma_deg: _Optional[float] = ..., applied: bool = ...) -> None: ...

class LidarHealth(_message.Message):
    __slots__ = ["in_use", "silent_s"]
    IN_USE_FIELD_NUMBER: _ClassVar[int]
    SILENT_S_FIELD_NUMBER: _ClassVar[int]
    in_use: bool
    silent_s: float
    def __init__(self, in_use: bool = ..., silent_s: _Optional[float] = ...) -> None: ...

class Localization(_message.Message):
    __slots__ = ["covariance", "map_pose", "match", "message", "search", "state"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    MAP_POSE_FIELD_NUMBER: _ClassVar[int]
    MATCH_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    covariance: _containers.RepeatedScalarFieldContainer[float]
    map_pose: _geometry_pb2.Pose
    match: MatchQuality
    message: str
    search: PoseSearch
    state: LocalizationState
    def __init__(self, state: _Optional[_Union[LocalizationState, str]] = ..., map_pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., match: _Optional[_Union[MatchQuality, _Mapping]] = ..., message: _Optional[str] = ..., covariance: _Optional[_Iterable[float]] = ..., search: _Optional[_Union[PoseSearch, _Mapping]] = ...) -> None: ...

class MatchQuality(_message.Message):
    __slots__ = ["inlier_ratio", "iterations", "points_used", "rms_residual_m"]
    INLIER_RATIO_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    POINTS_USED_FIELD_NUMBER: _ClassVar[int]
    RMS_RESIDUAL_M_FIELD_NUMBER: _ClassVar[int]
    inlier_ratio: float
    iterations: int
    points_used: int
    rms_residual_m: float
    def __init__(self, points_used: _Optional[int] = ..., inlier_ratio: _Optional[float] = ..., rms_residual_m: _Optional[float] = ..., iterations: _Optional[int] = ...) -> None: ...

class PoseSearch(_message.Message):
    __slots__ = ["place_count", "places"]
    class Place(_message.Message):
        __slots__ = ["x", "y", "yaw_deg"]
        X_FIELD_NUMBER: _ClassVar[int]
        YAW_DEG_FIELD_NUMBER: _ClassVar[int]
        Y_FIELD_NUMBER: _ClassVar[int]
        x: float
        y: float
        yaw_deg: float
        def __init__(self, x: _Optional[float] = ..., y: _Optional[float] = ..., yaw_deg: _Optional[float] = ...) -> None: ...
    PLACES_FIELD_NUMBER: _ClassVar[int]
    PLACE_COUNT_FIELD_NUMBER: _ClassVar[int]
    place_count: int
    places: _containers.RepeatedCompositeFieldContainer[PoseSearch.Place]
    def __init__(self, place_count: _Optional[int] = ..., places: _Optional[_Iterable[_Union[PoseSearch.Place, _Mapping]]] = ...) -> None: ...

class Refusal(_message.Message):
    __slots__ = ["message", "reason"]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    message: str
    reason: RefusalReason
    def __init__(self, reason: _Optional[_Union[RefusalReason, str]] = ..., message: _Optional[str] = ...) -> None: ...

class ScanResult(_message.Message):
    __slots__ = ["estimate", "input_warnings", "lidar", "parked", "refusal", "scan_stamp_ns", "sequence", "thinning", "timing"]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    INPUT_WARNINGS_FIELD_NUMBER: _ClassVar[int]
    LIDAR_FIELD_NUMBER: _ClassVar[int]
    PARKED_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    SCAN_STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    THINNING_FIELD_NUMBER: _ClassVar[int]
    TIMING_FIELD_NUMBER: _ClassVar[int]
    estimate: Estimate
    input_warnings: _containers.RepeatedCompositeFieldContainer[_result_pb2.Warning]
    lidar: int
    parked: bool
    refusal: Refusal
    scan_stamp_ns: int
    sequence: int
    thinning: int
    timing: Timing
    def __init__(self, sequence: _Optional[int] = ..., scan_stamp_ns: _Optional[int] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ..., refusal: _Optional[_Union[Refusal, _Mapping]] = ..., timing: _Optional[_Union[Timing, _Mapping]] = ..., input_warnings: _Optional[_Iterable[_Union[_result_pb2.Warning, _Mapping]]] = ..., lidar: _Optional[int] = ..., thinning: _Optional[int] = ..., parked: bool = ...) -> None: ...

class Timing(_message.Message):
    __slots__ = ["cpu_s", "decode_s", "latency_s", "localize_s", "map_s", "prepare_s", "queue_s", "register_s"]
    CPU_S_FIELD_NUMBER: _ClassVar[int]
    DECODE_S_FIELD_NUMBER: _ClassVar[int]
    LATENCY_S_FIELD_NUMBER: _ClassVar[int]
    LOCALIZE_S_FIELD_NUMBER: _ClassVar[int]
    MAP_S_FIELD_NUMBER: _ClassVar[int]
    PREPARE_S_FIELD_NUMBER: _ClassVar[int]
    QUEUE_S_FIELD_NUMBER: _ClassVar[int]
    REGISTER_S_FIELD_NUMBER: _ClassVar[int]
    cpu_s: float
    decode_s: float
    latency_s: float
    localize_s: float
    map_s: float
    prepare_s: float
    queue_s: float
    register_s: float
    def __init__(self, latency_s: _Optional[float] = ..., queue_s: _Optional[float] = ..., decode_s: _Optional[float] = ..., prepare_s: _Optional[float] = ..., register_s: _Optional[float] = ..., map_s: _Optional[float] = ..., localize_s: _Optional[float] = ..., cpu_s: _Optional[float] = ...) -> None: ...

class Warning(_message.Message):
    __slots__ = ["code", "message"]
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: WarningCode
    message: str
    def __init__(self, code: _Optional[_Union[WarningCode, str]] = ..., message: _Optional[str] = ...) -> None: ...

class WeakDirection(_message.Message):
    __slots__ = ["values"]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...

class TrackingState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class LocalizationState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class WarningCode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class RefusalReason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
