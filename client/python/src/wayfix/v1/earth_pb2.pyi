from wayfix.v1 import geometry_pb2 as _geometry_pb2
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
EARTH_SOURCE_GNSS: EarthSource
EARTH_SOURCE_MAP: EarthSource
EARTH_SOURCE_ODOMETRY: EarthSource
EARTH_SOURCE_UNSPECIFIED: EarthSource
GNSS_STATE_FUSED: GnssState
GNSS_STATE_OUTAGE: GnssState
GNSS_STATE_REJECTED: GnssState
GNSS_STATE_UNSPECIFIED: GnssState

class EarthPlacement(_message.Message):
    __slots__ = ["altitude_m", "latitude_deg", "longitude_deg", "map_in_enu", "sigma_heading_deg", "sigma_horizontal_m", "sigma_tilt_deg", "sigma_vertical_m"]
    ALTITUDE_M_FIELD_NUMBER: _ClassVar[int]
    LATITUDE_DEG_FIELD_NUMBER: _ClassVar[int]
    LONGITUDE_DEG_FIELD_NUMBER: _ClassVar[int]
    MAP_IN_ENU_FIELD_NUMBER: _ClassVar[int]
    SIGMA_HEADING_DEG_FIELD_NUMBER: _ClassVar[int]
    SIGMA_HORIZONTAL_M_FIELD_NUMBER: _ClassVar[int]
    SIGMA_TILT_DEG_FIELD_NUMBER: _ClassVar[int]
    SIGMA_VERTICAL_M_FIELD_NUMBER: _ClassVar[int]
    altitude_m: float
    latitude_deg: float
    longitude_deg: float
    map_in_enu: _geometry_pb2.Pose
    sigma_heading_deg: float
    sigma_horizontal_m: float
    sigma_tilt_deg: float
    sigma_vertical_m: float
    def __init__(self, latitude_deg: _Optional[float] = ..., longitude_deg: _Optional[float] = ..., altitude_m: _Optional[float] = ..., map_in_enu: _Optional[_Union[_geometry_pb2.Pose, _Mapping]] = ..., sigma_horizontal_m: _Optional[float] = ..., sigma_vertical_m: _Optional[float] = ..., sigma_heading_deg: _Optional[float] = ..., sigma_tilt_deg: _Optional[float] = ...) -> None: ...

class EarthPose(_message.Message):
    __slots__ = ["altitude_m", "heading_deg", "latitude_deg", "longitude_deg", "sigma_heading_deg", "sigma_horizontal_m", "sigma_vertical_m", "source"]
    ALTITUDE_M_FIELD_NUMBER: _ClassVar[int]
    HEADING_DEG_FIELD_NUMBER: _ClassVar[int]
    LATITUDE_DEG_FIELD_NUMBER: _ClassVar[int]
    LONGITUDE_DEG_FIELD_NUMBER: _ClassVar[int]
    SIGMA_HEADING_DEG_FIELD_NUMBER: _ClassVar[int]
    SIGMA_HORIZONTAL_M_FIELD_NUMBER: _ClassVar[int]
    SIGMA_VERTICAL_M_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    altitude_m: float
    heading_deg: float
    latitude_deg: float
    longitude_deg: float
    sigma_heading_deg: float
    sigma_horizontal_m: float
    sigma_vertical_m: float
    source: EarthSource
    def __init__(self, latitude_deg: _Optional[float] = ..., longitude_deg: _Optional[float] = ..., altitude_m: _Optional[float] = ..., heading_deg: _Optional[float] = ..., sigma_horizontal_m: _Optional[float] = ..., sigma_vertical_m: _Optional[float] = ..., sigma_heading_deg: _Optional[float] = ..., source: _Optional[_Union[EarthSource, str]] = ...) -> None: ...

class EarthSource(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class GnssState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
