from google.protobuf import timestamp_pb2 as _timestamp_pb2
from wayfix.v1 import closing_pb2 as _closing_pb2
from wayfix.v1 import earth_pb2 as _earth_pb2
from wayfix.v1 import events_pb2 as _events_pb2
from wayfix.v1 import geometry_pb2 as _geometry_pb2
from wayfix.v1 import result_pb2 as _result_pb2
from wayfix.v1 import session_pb2 as _session_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
ROLE_ADMIN: Role
ROLE_UNSPECIFIED: Role
ROLE_VEHICLE: Role
ROLE_VIEWER: Role

class DeleteSessionRequest(_message.Message):
    __slots__ = ["drive", "vehicle_id"]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    drive: int
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., drive: _Optional[int] = ...) -> None: ...

class DeleteSessionResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class Drive(_message.Message):
    __slots__ = ["number", "session", "size_bytes"]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    SIZE_BYTES_FIELD_NUMBER: _ClassVar[int]
    number: int
    session: _session_pb2.Session
    size_bytes: int
    def __init__(self, number: _Optional[int] = ..., session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ..., size_bytes: _Optional[int] = ...) -> None: ...

class GetMapSnapshotRequest(_message.Message):
    __slots__ = ["box", "closed", "drive", "resolution_m", "segment", "vehicle_id", "working_map_only"]
    BOX_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_M_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    WORKING_MAP_ONLY_FIELD_NUMBER: _ClassVar[int]
    box: _geometry_pb2.Box
    closed: bool
    drive: int
    resolution_m: float
    segment: int
    vehicle_id: str
    working_map_only: bool
    def __init__(self, vehicle_id: _Optional[str] = ..., resolution_m: _Optional[float] = ..., box: _Optional[_Union[_geometry_pb2.Box, _Mapping]] = ..., working_map_only: bool = ..., drive: _Optional[int] = ..., segment: _Optional[int] = ..., closed: bool = ...) -> None: ...

class GetMapSnapshotResponse(_message.Message):
    __slots__ = ["chunk", "header"]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    chunk: _geometry_pb2.MapChunk
    header: MapSnapshotHeader
    def __init__(self, header: _Optional[_Union[MapSnapshotHeader, _Mapping]] = ..., chunk: _Optional[_Union[_geometry_pb2.MapChunk, _Mapping]] = ...) -> None: ...

class GetServerInfoRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class GetServerInfoResponse(_message.Message):
    __slots__ = ["grpc_port", "limits", "methods", "replica", "role", "tls", "token_name", "tokens_required", "version"]
    GRPC_PORT_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    METHODS_FIELD_NUMBER: _ClassVar[int]
    REPLICA_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    TLS_FIELD_NUMBER: _ClassVar[int]
    TOKENS_REQUIRED_FIELD_NUMBER: _ClassVar[int]
    TOKEN_NAME_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    grpc_port: int
    limits: _session_pb2.Limits
    methods: _containers.RepeatedScalarFieldContainer[str]
    replica: str
    role: Role
    tls: bool
    token_name: str
    tokens_required: bool
    version: str
    def __init__(self, version: _Optional[str] = ..., replica: _Optional[str] = ..., methods: _Optional[_Iterable[str]] = ..., limits: _Optional[_Union[_session_pb2.Limits, _Mapping]] = ..., tokens_required: bool = ..., role: _Optional[_Union[Role, str]] = ..., token_name: _Optional[str] = ..., grpc_port: _Optional[int] = ..., tls: bool = ...) -> None: ...

class GetSessionRequest(_message.Message):
    __slots__ = ["drive", "vehicle_id"]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    drive: int
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., drive: _Optional[int] = ...) -> None: ...

class GetSessionResponse(_message.Message):
    __slots__ = ["session"]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: _session_pb2.Session
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ...) -> None: ...

class GetTrajectoryRequest(_message.Message):
    __slots__ = ["after_sequence", "closed", "drive", "page_size", "page_token", "vehicle_id"]
    AFTER_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    after_sequence: int
    closed: bool
    drive: int
    page_size: int
    page_token: str
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., after_sequence: _Optional[int] = ..., drive: _Optional[int] = ..., closed: bool = ...) -> None: ...

class GetTrajectoryResponse(_message.Message):
    __slots__ = ["closing", "next_page_token", "points"]
    CLOSING_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    closing: _closing_pb2.Closing
    next_page_token: str
    points: _containers.RepeatedCompositeFieldContainer[TrajectoryPoint]
    def __init__(self, points: _Optional[_Iterable[_Union[TrajectoryPoint, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., closing: _Optional[_Union[_closing_pb2.Closing, _Mapping]] = ...) -> None: ...

class ListDrivesRequest(_message.Message):
    __slots__ = ["page_size", "page_token", "vehicle_id"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListDrivesResponse(_message.Message):
    __slots__ = ["drives", "next_page_token"]
    DRIVES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    drives: _containers.RepeatedCompositeFieldContainer[Drive]
    next_page_token: str
    def __init__(self, drives: _Optional[_Iterable[_Union[Drive, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListEventsRequest(_message.Message):
    __slots__ = ["drive", "end_time", "newest_first", "page_size", "page_token", "start_time", "vehicle_id"]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    END_TIME_FIELD_NUMBER: _ClassVar[int]
    NEWEST_FIRST_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    START_TIME_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    drive: int
    end_time: _timestamp_pb2.Timestamp
    newest_first: bool
    page_size: int
    page_token: str
    start_time: _timestamp_pb2.Timestamp
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., drive: _Optional[int] = ..., start_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., end_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., newest_first: bool = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListEventsResponse(_message.Message):
    __slots__ = ["events", "next_page_token"]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[_events_pb2.Event]
    next_page_token: str
    def __init__(self, events: _Optional[_Iterable[_Union[_events_pb2.Event, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListSessionsRequest(_message.Message):
    __slots__ = ["filter", "page_size", "page_token"]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    filter: SessionFilter
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., filter: _Optional[_Union[SessionFilter, _Mapping]] = ...) -> None: ...

class ListSessionsResponse(_message.Message):
    __slots__ = ["next_page_token", "sessions", "total_size"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_SIZE_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    sessions: _containers.RepeatedCompositeFieldContainer[_session_pb2.Session]
    total_size: int
    def __init__(self, sessions: _Optional[_Iterable[_Union[_session_pb2.Session, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., total_size: _Optional[int] = ...) -> None: ...

class MapSnapshotHeader(_message.Message):
    __slots__ = ["closing", "estimate", "sequence", "session_id"]
    CLOSING_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    closing: _closing_pb2.Closing
    estimate: _result_pb2.Estimate
    sequence: int
    session_id: str
    def __init__(self, session_id: _Optional[str] = ..., sequence: _Optional[int] = ..., estimate: _Optional[_Union[_result_pb2.Estimate, _Mapping]] = ..., closing: _Optional[_Union[_closing_pb2.Closing, _Mapping]] = ...) -> None: ...

class ResetSessionRequest(_message.Message):
    __slots__ = ["pose", "vehicle_id"]
    POSE_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    pose: _geometry_pb2.Pose
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ...) -> None: ...

class ResetSessionResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class SessionFilter(_message.Message):
    __slots__ = ["map_name", "method", "state", "tracking_state", "vehicle_id_prefix"]
    MAP_NAME_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TRACKING_STATE_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_PREFIX_FIELD_NUMBER: _ClassVar[int]
    map_name: str
    method: str
    state: _session_pb2.SessionState
    tracking_state: _result_pb2.TrackingState
    vehicle_id_prefix: str
    def __init__(self, vehicle_id_prefix: _Optional[str] = ..., state: _Optional[_Union[_session_pb2.SessionState, str]] = ..., tracking_state: _Optional[_Union[_result_pb2.TrackingState, str]] = ..., method: _Optional[str] = ..., map_name: _Optional[str] = ...) -> None: ...

class SetSessionPoseRequest(_message.Message):
    __slots__ = ["on_ground", "pose", "search", "vehicle_id"]
    ON_GROUND_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    on_ground: bool
    pose: _geometry_pb2.Pose
    search: bool
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., on_ground: bool = ..., search: bool = ...) -> None: ...

class SetSessionPoseResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class TrajectoryPoint(_message.Message):
    __slots__ = ["earth", "inlier_ratio", "latency_s", "map_pose", "pose", "sequence", "speed_mps", "stamp_ns", "state"]
    EARTH_FIELD_NUMBER: _ClassVar[int]
    INLIER_RATIO_FIELD_NUMBER: _ClassVar[int]
    LATENCY_S_FIELD_NUMBER: _ClassVar[int]
    MAP_POSE_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SPEED_MPS_FIELD_NUMBER: _ClassVar[int]
    STAMP_NS_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    earth: _earth_pb2.EarthPose
    inlier_ratio: float
    latency_s: float
    map_pose: _geometry_pb2.Pose
    pose: _geometry_pb2.Pose
    sequence: int
    speed_mps: float
    stamp_ns: int
    state: _result_pb2.TrackingState
    def __init__(self, sequence: _Optional[int] = ..., stamp_ns: _Optional[int] = ..., pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., map_pose: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., state: _Optional[_Union[_result_pb2.TrackingState, str]] = ..., speed_mps: _Optional[float] = ..., inlier_ratio: _Optional[float] = ..., latency_s: _Optional[float] = ..., earth: _Optional[_Union[_earth_pb2.EarthPose, _Mapping]] = ...) -> None: ...

class WatchEventsRequest(_message.Message):
    __slots__ = ["after_id", "vehicle_id"]
    AFTER_ID_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    after_id: int
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., after_id: _Optional[int] = ...) -> None: ...

class WatchEventsResponse(_message.Message):
    __slots__ = ["events"]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[_events_pb2.Event]
    def __init__(self, events: _Optional[_Iterable[_Union[_events_pb2.Event, _Mapping]]] = ...) -> None: ...

class WatchSessionRequest(_message.Message):
    __slots__ = ["vehicle_id"]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ...) -> None: ...

class WatchSessionResponse(_message.Message):
    __slots__ = ["results", "session", "skipped_results"]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[_result_pb2.ScanResult]
    session: _session_pb2.Session
    skipped_results: int
    def __init__(self, session: _Optional[_Union[_session_pb2.Session, _Mapping]] = ..., results: _Optional[_Iterable[_Union[_result_pb2.ScanResult, _Mapping]]] = ..., skipped_results: _Optional[int] = ...) -> None: ...

class WatchSessionsRequest(_message.Message):
    __slots__ = ["filter"]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    filter: SessionFilter
    def __init__(self, filter: _Optional[_Union[SessionFilter, _Mapping]] = ...) -> None: ...

class WatchSessionsResponse(_message.Message):
    __slots__ = ["more", "removed_vehicle_ids", "sessions"]
    MORE_FIELD_NUMBER: _ClassVar[int]
    REMOVED_VEHICLE_IDS_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    more: bool
    removed_vehicle_ids: _containers.RepeatedScalarFieldContainer[str]
    sessions: _containers.RepeatedCompositeFieldContainer[_session_pb2.Session]
    def __init__(self, sessions: _Optional[_Iterable[_Union[_session_pb2.Session, _Mapping]]] = ..., removed_vehicle_ids: _Optional[_Iterable[str]] = ..., more: bool = ...) -> None: ...

class Role(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
