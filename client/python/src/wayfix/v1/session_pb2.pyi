from google.protobuf import timestamp_pb2 as _timestamp_pb2
from wayfix.v1 import geometry_pb2 as _geometry_pb2
from wayfix.v1 import result_pb2 as _result_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

ACCEL_UNIT_METERS_PER_SECOND_SQUARED: AccelUnit
ACCEL_UNIT_STANDARD_GRAVITY: AccelUnit
ACCEL_UNIT_UNSPECIFIED: AccelUnit
DESCRIPTOR: _descriptor.FileDescriptor
GYRO_UNIT_DEGREES_PER_SECOND: GyroUnit
GYRO_UNIT_RADIANS_PER_SECOND: GyroUnit
GYRO_UNIT_UNSPECIFIED: GyroUnit
OVERLOAD_POLICY_BACK_PRESSURE: OverloadPolicy
OVERLOAD_POLICY_DROP_OLDEST: OverloadPolicy
OVERLOAD_POLICY_UNSPECIFIED: OverloadPolicy
SESSION_STATE_DISCONNECTED: SessionState
SESSION_STATE_FINISHED: SessionState
SESSION_STATE_STREAMING: SessionState
SESSION_STATE_UNSPECIFIED: SessionState
START_MODE_LAST: StartMode
START_MODE_SEARCH: StartMode
START_MODE_UNSPECIFIED: StartMode

class GnssConfig(_message.Message):
    __slots__ = ["antenna", "clock_offset_ns"]
    ANTENNA_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    antenna: _geometry_pb2.Vector3
    clock_offset_ns: int
    def __init__(self, antenna: _Optional[_Union[_geometry_pb2.Vector3, _Mapping]] = ..., clock_offset_ns: _Optional[int] = ...) -> None: ...

class ImuConfig(_message.Message):
    __slots__ = ["accel_unit", "calibrated", "clock_offset_ns", "gyro_unit", "mounting", "predict_poses"]
    ACCEL_UNIT_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    CLOCK_OFFSET_NS_FIELD_NUMBER: _ClassVar[int]
    GYRO_UNIT_FIELD_NUMBER: _ClassVar[int]
    MOUNTING_FIELD_NUMBER: _ClassVar[int]
    PREDICT_POSES_FIELD_NUMBER: _ClassVar[int]
    accel_unit: AccelUnit
    calibrated: bool
    clock_offset_ns: int
    gyro_unit: GyroUnit
    mounting: _geometry_pb2.Pose
    predict_poses: bool
    def __init__(self, mounting: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., clock_offset_ns: _Optional[int] = ..., gyro_unit: _Optional[_Union[GyroUnit, str]] = ..., accel_unit: _Optional[_Union[AccelUnit, str]] = ..., predict_poses: bool = ..., calibrated: bool = ...) -> None: ...

class LidarConfig(_message.Message):
    __slots__ = ["mounting", "name"]
    MOUNTING_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    mounting: _geometry_pb2.Pose
    name: str
    def __init__(self, name: _Optional[str] = ..., mounting: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ["max_chunk_bytes", "max_imu_backlog", "max_queued_scans", "max_scan_bytes", "max_scan_points", "max_sessions", "max_watchers"]
    MAX_CHUNK_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_IMU_BACKLOG_FIELD_NUMBER: _ClassVar[int]
    MAX_QUEUED_SCANS_FIELD_NUMBER: _ClassVar[int]
    MAX_SCAN_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_SCAN_POINTS_FIELD_NUMBER: _ClassVar[int]
    MAX_SESSIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_WATCHERS_FIELD_NUMBER: _ClassVar[int]
    max_chunk_bytes: int
    max_imu_backlog: int
    max_queued_scans: int
    max_scan_bytes: int
    max_scan_points: int
    max_sessions: int
    max_watchers: int
    def __init__(self, max_sessions: _Optional[int] = ..., max_scan_points: _Optional[int] = ..., max_chunk_bytes: _Optional[int] = ..., max_scan_bytes: _Optional[int] = ..., max_imu_backlog: _Optional[int] = ..., max_queued_scans: _Optional[int] = ..., max_watchers: _Optional[int] = ...) -> None: ...

class PointConfig(_message.Message):
    __slots__ = ["crop_box", "elevation_calibrated", "max_range_m", "metres_per_unit", "min_range_m"]
    CROP_BOX_FIELD_NUMBER: _ClassVar[int]
    ELEVATION_CALIBRATED_FIELD_NUMBER: _ClassVar[int]
    MAX_RANGE_M_FIELD_NUMBER: _ClassVar[int]
    METRES_PER_UNIT_FIELD_NUMBER: _ClassVar[int]
    MIN_RANGE_M_FIELD_NUMBER: _ClassVar[int]
    crop_box: _geometry_pb2.Box
    elevation_calibrated: bool
    max_range_m: float
    metres_per_unit: float
    min_range_m: float
    def __init__(self, metres_per_unit: _Optional[float] = ..., min_range_m: _Optional[float] = ..., max_range_m: _Optional[float] = ..., crop_box: _Optional[_Union[_geometry_pb2.Box, _Mapping]] = ..., elevation_calibrated: bool = ...) -> None: ...

class Session(_message.Message):
    __slots__ = ["checkpoint_time", "config", "create_time", "drive", "durable_sequence", "estimate", "last_contact_time", "last_map_pose", "map_bytes", "map_cells", "parked", "queued_scans", "rates", "replica", "resets", "sequence", "session_id", "state", "totals", "vehicle_id", "warnings"]
    CHECKPOINT_TIME_FIELD_NUMBER: _ClassVar[int]
    CONFIG_FIELD_NUMBER: _ClassVar[int]
    CREATE_TIME_FIELD_NUMBER: _ClassVar[int]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    DURABLE_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    LAST_CONTACT_TIME_FIELD_NUMBER: _ClassVar[int]
    LAST_MAP_POSE_FIELD_NUMBER: _ClassVar[int]
    MAP_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAP_CELLS_FIELD_NUMBER: _ClassVar[int]
    PARKED_FIELD_NUMBER: _ClassVar[int]
    QUEUED_SCANS_FIELD_NUMBER: _ClassVar[int]
    RATES_FIELD_NUMBER: _ClassVar[int]
    REPLICA_FIELD_NUMBER: _ClassVar[int]
    RESETS_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    checkpoint_time: _timestamp_pb2.Timestamp
    config: SessionConfig
    create_time: _timestamp_pb2.Timestamp
    drive: int
    durable_sequence: int
    estimate: _result_pb2.Estimate
    last_contact_time: _timestamp_pb2.Timestamp
    last_map_pose: _geometry_pb2.Pose
    map_bytes: int
    map_cells: int
    parked: bool
    queued_scans: int
    rates: SessionRates
    replica: str
    resets: int
    sequence: int
    session_id: str
    state: SessionState
    totals: SessionTotals
    vehicle_id: str
    warnings: _containers.RepeatedCompositeFieldContainer[_result_pb2.Warning]
    def __init__(self, vehicle_id: _Optional[str] = ..., session_id: _Optional[str] = ..., config: _Optional[_Union[SessionConfig, _Mapping]] = ..., state: _Optional[_Union[SessionState, str]] = ..., create_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., last_contact_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., checkpoint_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., estimate: _Optional[_Union[_result_pb2.Estimate, _Mapping]] = ..., warnings: _Optional[_Iterable[_Union[_result_pb2.Warning, _Mapping]]] = ..., totals: _Optional[_Union[SessionTotals, _Mapping]] = ..., rates: _Optional[_Union[SessionRates, _Mapping]] = ..., map_cells: _Optional[int] = ..., map_bytes: _Optional[int] = ..., queued_scans: _Optional[int] = ..., durable_sequence: _Optional[int] = ..., replica: _Optional[str] = ..., sequence: _Optional[int] = ..., drive: _Optional[int] = ..., resets: _Optional[int] = ..., last_map_pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., parked: bool = ...) -> None: ...

class SessionConfig(_message.Message):
    __slots__ = ["gnss", "imu", "lidars", "map_name", "method", "options", "overload_policy", "points", "sensor_mounting", "start_mode", "start_on_ground", "start_pose", "store_whole_map", "threads", "wheels"]
    class OptionsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    GNSS_FIELD_NUMBER: _ClassVar[int]
    IMU_FIELD_NUMBER: _ClassVar[int]
    LIDARS_FIELD_NUMBER: _ClassVar[int]
    MAP_NAME_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    OVERLOAD_POLICY_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    SENSOR_MOUNTING_FIELD_NUMBER: _ClassVar[int]
    START_MODE_FIELD_NUMBER: _ClassVar[int]
    START_ON_GROUND_FIELD_NUMBER: _ClassVar[int]
    START_POSE_FIELD_NUMBER: _ClassVar[int]
    STORE_WHOLE_MAP_FIELD_NUMBER: _ClassVar[int]
    THREADS_FIELD_NUMBER: _ClassVar[int]
    WHEELS_FIELD_NUMBER: _ClassVar[int]
    gnss: GnssConfig
    imu: ImuConfig
    lidars: _containers.RepeatedCompositeFieldContainer[LidarConfig]
    map_name: str
    method: str
    options: _containers.ScalarMap[str, str]
    overload_policy: OverloadPolicy
    points: PointConfig
    sensor_mounting: _geometry_pb2.Pose
    start_mode: StartMode
    start_on_ground: bool
    start_pose: _geometry_pb2.Pose
    store_whole_map: bool
    threads: int
    wheels: WheelConfig
    def __init__(self, method: _Optional[str] = ..., options: _Optional[_Mapping[str, str]] = ..., sensor_mounting: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., imu: _Optional[_Union[ImuConfig, _Mapping]] = ..., threads: _Optional[int] = ..., overload_policy: _Optional[_Union[OverloadPolicy, str]] = ..., map_name: _Optional[str] = ..., start_pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., points: _Optional[_Union[PointConfig, _Mapping]] = ..., start_mode: _Optional[_Union[StartMode, str]] = ..., store_whole_map: bool = ..., start_on_ground: bool = ..., lidars: _Optional[_Iterable[_Union[LidarConfig, _Mapping]]] = ..., wheels: _Optional[_Union[WheelConfig, _Mapping]] = ..., gnss: _Optional[_Union[GnssConfig, _Mapping]] = ...) -> None: ...

class SessionRates(_message.Message):
    __slots__ = ["latency_s", "scan_rate_hz", "uplink_bits_per_second"]
    LATENCY_S_FIELD_NUMBER: _ClassVar[int]
    SCAN_RATE_HZ_FIELD_NUMBER: _ClassVar[int]
    UPLINK_BITS_PER_SECOND_FIELD_NUMBER: _ClassVar[int]
    latency_s: float
    scan_rate_hz: float
    uplink_bits_per_second: float
    def __init__(self, scan_rate_hz: _Optional[float] = ..., uplink_bits_per_second: _Optional[float] = ..., latency_s: _Optional[float] = ...) -> None: ...

class SessionTotals(_message.Message):
    __slots__ = ["distance_m", "dropped_scans", "fused_gnss_fixes", "gnss_fixes", "imu_samples", "missing_inputs", "points", "received_bytes", "refused_imu_samples", "refused_scans", "refused_wheel_samples", "rejected_gnss_fixes", "scans", "thinned_scans", "wheel_samples"]
    DISTANCE_M_FIELD_NUMBER: _ClassVar[int]
    DROPPED_SCANS_FIELD_NUMBER: _ClassVar[int]
    FUSED_GNSS_FIXES_FIELD_NUMBER: _ClassVar[int]
    GNSS_FIXES_FIELD_NUMBER: _ClassVar[int]
    IMU_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    MISSING_INPUTS_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_BYTES_FIELD_NUMBER: _ClassVar[int]
    REFUSED_IMU_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    REFUSED_SCANS_FIELD_NUMBER: _ClassVar[int]
    REFUSED_WHEEL_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    REJECTED_GNSS_FIXES_FIELD_NUMBER: _ClassVar[int]
    SCANS_FIELD_NUMBER: _ClassVar[int]
    THINNED_SCANS_FIELD_NUMBER: _ClassVar[int]
    WHEEL_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    distance_m: float
    dropped_scans: int
    fused_gnss_fixes: int
    gnss_fixes: int
    imu_samples: int
    missing_inputs: int
    points: int
    received_bytes: int
    refused_imu_samples: int
    refused_scans: int
    refused_wheel_samples: int
    rejected_gnss_fixes: int
    scans: int
    thinned_scans: int
    wheel_samples: int
    def __init__(self, scans: _Optional[int] = ..., dropped_scans: _Optional[int] = ..., refused_scans: _Optional[int] = ..., points: _Optional[int] = ..., imu_samples: _Optional[int] = ..., refused_imu_samples: _Optional[int] = ..., received_bytes: _Optional[int] = ..., missing_inputs: _Optional[int] = ..., distance_m: _Optional[float] = ..., wheel_samples: _Optional[int] = ..., refused_wheel_samples: _Optional[int] = ..., gnss_fixes: _Optional[int] = ..., fused_gnss_fixes: _Optional[int] = ..., rejected_gnss_fixes: _Optional[int] = ..., thinned_scans: _Optional[int] = ...) -> None: ...

class WheelConfig(_message.Message):
    __slots__ = ["mounting", "scale"]
    MOUNTING_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    mounting: _geometry_pb2.Pose
    scale: float
    def __init__(self, mounting: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., scale: _Optional[float] = ...) -> None: ...

class StartMode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class GyroUnit(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class AccelUnit(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class OverloadPolicy(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class SessionState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
