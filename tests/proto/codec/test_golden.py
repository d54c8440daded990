"""The Python encoder against golden.txt, which golden_test.cc holds the C++ one to."""

import zlib
from pathlib import Path

import numpy as np
import pytest
import zstandard
from wayfix._encoding import encode_scan
from wayfix._uplink import Cloud

LINES = Path(__file__).with_name("golden.txt").read_text().splitlines()


def made_up_scan(count, size_m, fields):
    index = np.arange(count, dtype=np.uint32)

    def noise(stream):
        bits = (index * 4 + stream) * np.uint32(2654435761)
        return (((bits ^ bits >> 15) * np.uint32(2246822519)) >> 8).astype(np.float32) / 2**24

    x, y, z = ((noise(axis) - 0.5) * size_m / flat for axis, flat in enumerate((1, 1, 64)))
    intensity = noise(3) * 256
    offset_s = (index.astype(np.float32) - count) / 2**19
    if fields & 4:  # Misses, at 5/4 of the size.
        x[::6], y[::6] = size_m, size_m * 0.75
        x[3::6], y[3::6] = size_m * -0.75, size_m
    x[1::97] = np.nan
    x[1::101] = y[1::101] = z[1::101] = 0
    offset_s[2::103] = 4.25
    offset_s[2::107] = np.nan
    intensity[2::109] = np.inf
    return Cloud(x, y, z, intensity if fields & 1 else None, offset_s if fields & 2 else None)


def checksum_of(encoding, method, count, size_m, fields):
    scan = made_up_scan(int(count), int(size_m), int(fields))
    method, *numbers = method.split(",")
    plan = dict(zip(("percent", "stride"), map(int, numbers), strict=False))
    if encoding == "sampled":
        plan["sample_points"] = int(method)
    checksum = 0
    for chunk in encode_scan(scan, compact=encoding != "full", method=method, **plan):
        columns = 3 + chunk[1].bit_count()
        head = 8 + 12 * columns
        if encoding == "sampled":
            head = 20 + 8 * columns
            head += int.from_bytes(chunk[head - 4 : head], "little")
        if encoding != "full" and len(chunk) > head:
            chunk = chunk[:head] + zstandard.decompress(chunk[head:])
        checksum = zlib.crc32(chunk, checksum)
    return f"{checksum:08x}"


@pytest.mark.parametrize("case", [line for line in LINES if not line.startswith("#")])
def test_encoder_gives_the_golden_bytes(case):
    *arguments, expected = case.split()
    assert checksum_of(*arguments) == expected
