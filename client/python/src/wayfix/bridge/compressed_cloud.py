"""Unpacks the CompressedPointCloud2 of point_cloud_transport."""

from __future__ import annotations

import zlib
from types import SimpleNamespace

import zstandard

from wayfix.bridge.feed import BridgeError, Foreign

_MAX_BYTES = 256 << 20
_LAYOUT = ("height", "width", "fields", "is_bigendian", "point_step", "row_step")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def decompressed(message: Foreign) -> Foreign:
    """What stands for the PointCloud2. Raises ValueError if this one message is damaged."""
    packed = bytes(message.compressed_data)
    # Early versions of the plugins leave the format out, or have no such field.
    name = getattr(message, "format", "")
    if not name:
        name = {_ZSTD_MAGIC: "zstd", b"DRAC": "draco"}.get(packed[:4], "zlib")
    if name not in ("zlib", "zstd"):
        raise BridgeError(
            f"live clouds may be compressed with zlib or zstd, not {name}; give --lidar-topic the "
            "topic of one of those, or the uncompressed one"
        )
    size = message.height * max(message.row_step, message.width * message.point_step)
    if size > _MAX_BYTES:
        raise ValueError(f"it would unpack to {size} bytes, and the limit is {_MAX_BYTES}")
    try:
        # Asking for one byte more reads on to the checksum.
        if name == "zstd":
            data = zstandard.ZstdDecompressor().stream_reader(packed).read(size + 1)
        else:  # The plugin writes gzip's header, and reads zlib's too.
            data = zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(packed, size + 1)
    except (zlib.error, zstandard.ZstdError) as error:
        raise ValueError(f"its {name} data is damaged: {error}") from None
    return SimpleNamespace(data=data, **{each: getattr(message, each) for each in _LAYOUT})
