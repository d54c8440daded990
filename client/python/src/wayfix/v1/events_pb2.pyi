from google.protobuf import timestamp_pb2 as _timestamp_pb2
from wayfix.v1 import geometry_pb2 as _geometry_pb2
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
EVENT_KIND_CLOCK_STEPPED: EventKind
EVENT_KIND_COASTING: EventKind
EVENT_KIND_CONNECTED: EventKind
EVENT_KIND_DISCONNECTED: EventKind
EVENT_KIND_DRIVE_DELETED: EventKind
EVENT_KIND_GNSS_DROPPED: EventKind
EVENT_KIND_GNSS_RESTORED: EventKind
EVENT_KIND_IMU_CALIBRATED: EventKind
EVENT_KIND_IMU_DROPPED: EventKind
EVENT_KIND_IMU_RESTORED: EventKind
EVENT_KIND_LIDAR_DROPPED: EventKind
EVENT_KIND_LIDAR_RESTORED: EventKind
EVENT_KIND_LOCALIZED: EventKind
EVENT_KIND_LOOP_CLOSED: EventKind
EVENT_KIND_LOST: EventKind
EVENT_KIND_MAP_DELETED: EventKind
EVENT_KIND_MAP_SAVED: EventKind
EVENT_KIND_NOT_LOCALIZED: EventKind
EVENT_KIND_POSE_SET: EventKind
EVENT_KIND_RECOVERED: EventKind
EVENT_KIND_RESET: EventKind
EVENT_KIND_SCANS_ACCEPTED: EventKind
EVENT_KIND_SCANS_REFUSED: EventKind
EVENT_KIND_UNSPECIFIED: EventKind
EVENT_KIND_WHEELS_DROPPED: EventKind
EVENT_KIND_WHEELS_RESTORED: EventKind

class Event(_message.Message):
    __slots__ = ["cause", "drive", "id", "kind", "lidar", "map_name", "map_pose", "pose", "sequence", "skipped_changes", "stamp_ns", "time", "token_name", "vehicle_id"]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    LIDAR_FIELD_NUMBER: _ClassVar[int]
    MAP_NAME_FIELD_NUMBER: _ClassVar[int]
    MAP_POSE_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_CHANGES_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    TOKEN_NAME_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    cause: str
    drive: int
    id: int
    kind: EventKind
    lidar: str
    map_name: str
    map_pose: _geometry_pb2.Pose
    pose: _geometry_pb2.Pose
    sequence: int
    skipped_changes: int
    stamp_ns: int
    time: _timestamp_pb2.Timestamp
    token_name: str
    vehicle_id: str
    def __init__(self, id: _Optional[int] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., kind: _Optional[_Union[EventKind, str]] = ..., cause: _Optional[str] = ..., vehicle_id: _Optional[str] = ..., drive: _Optional[int] = ..., map_name: _Optional[str] = ..., token_name: _Optional[str] = ..., stamp_ns: _Optional[int] = ..., pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., map_pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., sequence: _Optional[int] = ..., skipped_changes: _Optional[int] = ..., lidar: _Optional[str] = ...) -> None: ...

class EventKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
