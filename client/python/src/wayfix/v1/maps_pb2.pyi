from google.protobuf import timestamp_pb2 as _timestamp_pb2
from wayfix.v1 import closing_pb2 as _closing_pb2
from wayfix.v1 import earth_pb2 as _earth_pb2
from wayfix.v1 import geometry_pb2 as _geometry_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DeleteMapRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class DeleteMapResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class DownloadMapRequest(_message.Message):
    __slots__ = ["box", "name", "resolution_m"]
    BOX_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_M_FIELD_NUMBER: _ClassVar[int]
    box: _geometry_pb2.Box
    name: str
    resolution_m: float
    def __init__(self, name: _Optional[str] = ..., resolution_m: _Optional[float] = ..., box: _Optional[_Union[_geometry_pb2.Box, _Mapping]] = ...) -> None: ...

class DownloadMapResponse(_message.Message):
    __slots__ = ["chunk", "map"]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    chunk: _geometry_pb2.MapChunk
    map: SavedMap
    def __init__(self, map: _Optional[_Union[SavedMap, _Mapping]] = ..., chunk: _Optional[_Union[_geometry_pb2.MapChunk, _Mapping]] = ...) -> None: ...

class DriveSegment(_message.Message):
    __slots__ = ["drive", "segment", "vehicle_id"]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    drive: int
    segment: int
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., drive: _Optional[int] = ..., segment: _Optional[int] = ...) -> None: ...

class GetMapRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class GetMapResponse(_message.Message):
    __slots__ = ["map"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    map: SavedMap
    def __init__(self, map: _Optional[_Union[SavedMap, _Mapping]] = ...) -> None: ...

class ListMapsRequest(_message.Message):
    __slots__ = ["page_size", "page_token"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListMapsResponse(_message.Message):
    __slots__ = ["maps", "next_page_token"]
    MAPS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    maps: _containers.RepeatedCompositeFieldContainer[SavedMap]
    next_page_token: str
    def __init__(self, maps: _Optional[_Iterable[_Union[SavedMap, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class MapSource(_message.Message):
    __slots__ = ["added_points", "closures", "drive", "matched_submaps", "removed_points", "residual_m", "session_id", "unplaced_submaps"]
    ADDED_POINTS_FIELD_NUMBER: _ClassVar[int]
    CLOSURES_FIELD_NUMBER: _ClassVar[int]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    MATCHED_SUBMAPS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_POINTS_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_M_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    UNPLACED_SUBMAPS_FIELD_NUMBER: _ClassVar[int]
    added_points: int
    closures: int
    drive: DriveSegment
    matched_submaps: int
    removed_points: int
    residual_m: float
    session_id: str
    unplaced_submaps: int
    def __init__(self, drive: _Optional[_Union[DriveSegment, _Mapping]] = ..., session_id: _Optional[str] = ..., closures: _Optional[int] = ..., added_points: _Optional[int] = ..., removed_points: _Optional[int] = ..., matched_submaps: _Optional[int] = ..., unplaced_submaps: _Optional[int] = ..., residual_m: _Optional[float] = ...) -> None: ...

class MergeMapRequest(_message.Message):
    __slots__ = ["base_map", "drives", "name"]
    BASE_MAP_FIELD_NUMBER: _ClassVar[int]
    DRIVES_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    base_map: str
    drives: _containers.RepeatedCompositeFieldContainer[DriveSegment]
    name: str
    def __init__(self, name: _Optional[str] = ..., base_map: _Optional[str] = ..., drives: _Optional[_Iterable[_Union[DriveSegment, _Mapping]]] = ...) -> None: ...

class MergeMapResponse(_message.Message):
    __slots__ = ["map", "progress"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    map: SavedMap
    progress: float
    def __init__(self, progress: _Optional[float] = ..., map: _Optional[_Union[SavedMap, _Mapping]] = ...) -> None: ...

class SaveMapRequest(_message.Message):
    __slots__ = ["box", "drive", "name", "odometry", "resolution_m", "segment", "vehicle_id"]
    BOX_FIELD_NUMBER: _ClassVar[int]
    DRIVE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ODOMETRY_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_M_FIELD_NUMBER: _ClassVar[int]
    SEGMENT_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    box: _geometry_pb2.Box
    drive: int
    name: str
    odometry: bool
    resolution_m: float
    segment: int
    vehicle_id: str
    def __init__(self, vehicle_id: _Optional[str] = ..., name: _Optional[str] = ..., resolution_m: _Optional[float] = ..., box: _Optional[_Union[_geometry_pb2.Box, _Mapping]] = ..., drive: _Optional[int] = ..., segment: _Optional[int] = ..., odometry: bool = ...) -> None: ...

class SaveMapResponse(_message.Message):
    __slots__ = ["closing", "map"]
    CLOSING_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    closing: _closing_pb2.Closing
    map: SavedMap
    def __init__(self, map: _Optional[_Union[SavedMap, _Mapping]] = ..., closing: _Optional[_Union[_closing_pb2.Closing, _Mapping]] = ...) -> None: ...

class SavedMap(_message.Message):
    __slots__ = ["base_map", "bounds", "create_time", "earth", "format_version", "name", "point_count", "size_bytes", "source_vehicle_id", "sources"]
    BASE_MAP_FIELD_NUMBER: _ClassVar[int]
    BOUNDS_FIELD_NUMBER: _ClassVar[int]
    CREATE_TIME_FIELD_NUMBER: _ClassVar[int]
    EARTH_FIELD_NUMBER: _ClassVar[int]
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    POINT_COUNT_FIELD_NUMBER: _ClassVar[int]
    SIZE_BYTES_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    SOURCE_VEHICLE_ID_FIELD_NUMBER: _ClassVar[int]
    base_map: str
    bounds: _geometry_pb2.Box
    create_time: _timestamp_pb2.Timestamp
    earth: _earth_pb2.EarthPlacement
    format_version: int
    name: str
    point_count: int
    size_bytes: int
    source_vehicle_id: str
    sources: _containers.RepeatedCompositeFieldContainer[MapSource]
    def __init__(self, name: _Optional[str] = ..., create_time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., point_count: _Optional[int] = ..., bounds: _Optional[_Union[_geometry_pb2.Box, _Mapping]] = ..., size_bytes: _Optional[int] = ..., source_vehicle_id: _Optional[str] = ..., format_version: _Optional[int] = ..., base_map: _Optional[str] = ..., sources: _Optional[_Iterable[_Union[MapSource, _Mapping]]] = ..., earth: _Optional[_Union[_earth_pb2.EarthPlacement, _Mapping]] = ...) -> None: ...

class UploadMapRequest(_message.Message):
    __slots__ = ["chunk", "name", "point_count"]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    POINT_COUNT_FIELD_NUMBER: _ClassVar[int]
    chunk: _geometry_pb2.MapChunk
    name: str
    point_count: int
    def __init__(self, name: _Optional[str] = ..., point_count: _Optional[int] = ..., chunk: _Optional[_Union[_geometry_pb2.MapChunk, _Mapping]] = ...) -> None: ...

class UploadMapResponse(_message.Message):
    __slots__ = ["map"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    map: SavedMap
    def __init__(self, map: _Optional[_Union[SavedMap, _Mapping]] = ...) -> None: ...
