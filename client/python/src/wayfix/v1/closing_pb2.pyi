from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class Closing(_message.Message):
    __slots__ = ["closures", "lost_scans", "placed_on_earth", "unavailable"]
    CLOSURES_FIELD_NUMBER: _ClassVar[int]
    LOST_SCANS_FIELD_NUMBER: _ClassVar[int]
    PLACED_ON_EARTH_FIELD_NUMBER: _ClassVar[int]
    UNAVAILABLE_FIELD_NUMBER: _ClassVar[int]
    closures: int
    lost_scans: int
    placed_on_earth: bool
    unavailable: str
    def __init__(self, closures: _Optional[int] = ..., unavailable: _Optional[str] = ..., lost_scans: _Optional[int] = ..., placed_on_earth: bool = ...) -> None: ...
