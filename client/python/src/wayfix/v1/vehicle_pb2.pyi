from wayfix.v1 import geometry_pb2 as _geometry_pb2
from wayfix.v1 import result_pb2 as _result_pb2
from wayfix.v1 import session_pb2 as _session_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
FEATURE_RIG: Feature
FEATURE_UNSPECIFIED: Feature
POINT_ENCODING_COMPACT: PointEncoding
POINT_ENCODING_FULL: PointEncoding
POINT_ENCODING_SAMPLED: PointEncoding
POINT_ENCODING_UNSPECIFIED: PointEncoding

class Acknowledgement(_message.Message):
    __slots__ = ["durable_sequence", "store_error"]
    DURABLE_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    STORE_ERROR_FIELD_NUMBER: _ClassVar[int]
    durable_sequence: int
    store_error: str
    def __init__(self, durable_sequence: _Optional[int] = ..., store_error: _Optional[str] = ...) -> None: ...

class Finish(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class Finished(_message.Message):
    __slots__ = ["session"]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class GnssFix(_message.Message):
    __slots__ = ["altitude_m", "latitude_deg", "longitude_deg", "sigma_horizontal_m", "sigma_vertical_m", "stamp_ns"]
    ALTITUDE_M_FIELD_NUMBER: _ClassVar[int]
    LATITUDE_DEG_FIELD_NUMBER: _ClassVar[int]
    LONGITUDE_DEG_FIELD_NUMBER: _ClassVar[int]
    SIGMA_HORIZONTAL_M_FIELD_NUMBER: _ClassVar[int]
    SIGMA_VERTICAL_M_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    altitude_m: float
    latitude_deg: float
    longitude_deg: float
    sigma_horizontal_m: float
    sigma_vertical_m: float
    stamp_ns: int
    def __init__(self, stamp_ns: _Optional[int] = ..., latitude_deg: _Optional[float] = ..., longitude_deg: _Optional[float] = ..., altitude_m: _Optional[float] = ..., sigma_horizontal_m: _Optional[float] = ..., sigma_vertical_m: _Optional[float] = ...) -> None: ...

class ImuBatch(_message.Message):
    __slots__ = ["samples"]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    samples: _containers.RepeatedCompositeFieldContainer[ImuSample]
    def __init__(self, samples: _Optional[_Iterable[_Union[ImuSample, _Mapping]]] = ...) -> None: ...

class ImuSample(_message.Message):
    __slots__ = ["accel", "gyro", "stamp_ns"]
    ACCEL_FIELD_NUMBER: _ClassVar[int]
    GYRO_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    accel: _geometry_pb2.Vector3
    gyro: _geometry_pb2.Vector3
    stamp_ns: int
    def __init__(self, stamp_ns: _Optional[int] = ..., gyro: _Optional[_Union[_geometry_pb2.Vector3, _Mapping]] = ..., accel: _Optional[_Union[_geometry_pb2.Vector3, _Mapping]] = ...) -> None: ...

class Open(_message.Message):
    __slots__ = ["config", "resume", "resume_buffer_bytes", "vehicle_id"]
    CONFIG_FIELD_NUMBER: _ClassVar[int]
    RESUME_BUFFER_BYTES_FIELD_NUMBER: _ClassVar[int]
    RESUME_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    config: _session_pb2.SessionConfig
    resume: Resume
    resume_buffer_bytes: int
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., config: _Optional[_Union[_session_pb2.SessionConfig, _Mapping]] = ..., resume: _Optional[_Union[Resume, _Mapping]] = ..., resume_buffer_bytes: _Optional[int] = ...) -> None: ...

class Opened(_message.Message):
    __slots__ = ["durable_sequence", "features", "limits", "next_sequence", "sample_points", "session_id"]
    DURABLE_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    NEXT_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_POINTS_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    durable_sequence: int
    features: _containers.RepeatedScalarFieldContainer[Feature]
    limits: _session_pb2.Limits
    next_sequence: int
    sample_points: int
    session_id: str
    def __init__(self, session_id: _Optional[str] = ..., next_sequence: _Optional[int] = ..., durable_sequence: _Optional[int] = ..., limits: _Optional[_Union[_session_pb2.Limits, _Mapping]] = ..., features: _Optional[_Iterable[_Union[Feature, str]]] = ..., sample_points: _Optional[int] = ...) -> None: ...

class Reset(_message.Message):
    __slots__ = ["pose"]
    POSE_FIELD_NUMBER: _ClassVar[int]
    pose: _geometry_pb2.Pose
    def __init__(self, pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ...) -> None: ...

class Resume(_message.Message):
    __slots__ = ["backlog_sequence", "last_result_sequence", "session_id"]
    BACKLOG_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    LAST_RESULT_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    backlog_sequence: int
    last_result_sequence: int
    session_id: str
    def __init__(self, session_id: _Optional[str] = ..., last_result_sequence: _Optional[int] = ..., backlog_sequence: _Optional[int] = ...) -> None: ...

class RigBatch(_message.Message):
    __slots__ = ["fixes", "wheels"]
    FIXES_FIELD_NUMBER: _ClassVar[int]
    WHEELS_FIELD_NUMBER: _ClassVar[int]
    fixes: _containers.RepeatedCompositeFieldContainer[GnssFix]
    wheels: _containers.RepeatedCompositeFieldContainer[WheelSample]
    def __init__(self, wheels: _Optional[_Iterable[_Union[WheelSample, _Mapping]]] = ..., fixes: _Optional[_Iterable[_Union[GnssFix, _Mapping]]] = ...) -> None: ...

class ScanChunk(_message.Message):
    __slots__ = ["dropped", "encoding", "index", "lidar", "more", "points", "stamp_ns", "thinning"]
    DROPPED_FIELD_NUMBER: _ClassVar[int]
    ENCODING_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    LIDAR_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    THINNING_FIELD_NUMBER: _ClassVar[int]
    dropped: bool
    encoding: PointEncoding
    index: int
    lidar: int
    more: bool
    points: bytes
    stamp_ns: int
    thinning: int
    def __init__(self, stamp_ns: _Optional[int] = ..., index: _Optional[int] = ..., more: bool = ..., encoding: _Optional[_Union[PointEncoding, str]] = ..., points: _Optional[bytes] = ..., dropped: bool = ..., lidar: _Optional[int] = ..., thinning: _Optional[int] = ...) -> None: ...

class TrackRequest(_message.Message):
    __slots__ = ["finish", "imu_batch", "open", "reset", "rig_batch", "scan_chunk", "sequence"]
    FINISH_FIELD_NUMBER: _ClassVar[int]
    IMU_BATCH_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    RESET_FIELD_NUMBER: _ClassVar[int]
    RIG_BATCH_FIELD_NUMBER: _ClassVar[int]
    SCAN_CHUNK_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    finish: Finish
    imu_batch: ImuBatch
    open: Open
    reset: Reset
    rig_batch: RigBatch
    scan_chunk: ScanChunk
    sequence: int
    def __init__(self, sequence: _Optional[int] = ..., open: _Optional[_Union[Open, _Mapping]] = ..., scan_chunk: _Optional[_Union[ScanChunk, _Mapping]] = ..., imu_batch: _Optional[_Union[ImuBatch, _Mapping]] = ..., reset: _Optional[_Union[Reset, _Mapping]] = ..., finish: _Optional[_Union[Finish, _Mapping]] = ..., rig_batch: _Optional[_Union[RigBatch, _Mapping]] = ...) -> None: ...

class TrackResponse(_message.Message):
    __slots__ = ["acknowledgement", "finished", "opened", "prediction", "result"]
    ACKNOWLEDGEMENT_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    OPENED_FIELD_NUMBER: _ClassVar[int]
    PREDICTION_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    acknowledgement: Acknowledgement
    finished: Finished
    opened: Opened
    prediction: _result_pb2.Estimate
    result: _result_pb2.ScanResult
    def __init__(self, opened: _Optional[_Union[Opened, _Mapping]] = ..., result: _Optional[_Union[_result_pb2.ScanResult, _Mapping]] = ..., prediction: _Optional[_Union[_result_pb2.Estimate, _Mapping]] = ..., acknowledgement: _Optional[_Union[Acknowledgement, _Mapping]] = ..., finished: _Optional[_Union[Finished, _Mapping]] = ...) -> None: ...

class WheelSample(_message.Message):
    __slots__ = ["speed_mps", "stamp_ns", "yaw_rate"]
    SPEED_MPS_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    YAW_RATE_FIELD_NUMBER: _ClassVar[int]
    speed_mps: float
    stamp_ns: int
    yaw_rate: float
    def __init__(self, stamp_ns: _Optional[int] = ..., speed_mps: _Optional[float] = ..., yaw_rate: _Optional[float] = ...) -> None: ...

class PointEncoding(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Feature(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
