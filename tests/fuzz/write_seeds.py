"""write_seeds.py FOLDER: small valid files of each format, in a folder for each fuzz target."""

import io
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import bags
import laspy
import numpy as np
import pyproj
from test_compressed_clouds import CODECS, compress
from wayfix._encoding import encode_scan
from wayfix._uplink import Cloud


def cloud_files() -> Iterator[bytes]:
    rows = b"1 2 3 0.01 7\n4 5 6 0.09 8\n"
    packed = struct.pack("<3fdI3fdI", 1, 2, 3, 1.7e9, 7, 4, 5, 6, 1.7e9 + 0.1, 8)
    for names in (b"timestamp _", b"t_sec t_nsec"):
        head = b"FIELDS x y z %s\nSIZE 4 4 4 8 4\nTYPE F F F F U\nCOUNT 1 1 1 1 1\n" % names
        head += b"WIDTH 2\nHEIGHT 1\nPOINTS 2\nDATA "
        yield head + b"ascii\n" + rows
        yield head + b"binary\n" + packed
        literals = b"\x17" + packed[:24] + b"\x17" + packed[24:]
        yield head + b"binary_compressed\n" + struct.pack("<II", len(literals), 48) + literals
    head = b"ply\nformat %s 1.0\nelement face 1\nproperty list uchar int v\nelement vertex 2\n"
    head += b"property float x\nproperty float y\nproperty float z\nproperty double time\n"
    head += b"property uint intensity\nend_header\n"
    yield head % b"ascii" + b"1 0\n" + rows
    for order in (b"binary_little_endian", b"binary_big_endian"):
        yield head % order + b"\1\0\0\0\0" + packed
    for version, point_format in (("1.2", 1), ("1.3", 0), ("1.4", 6)):
        las = laspy.create(file_version=version, point_format=point_format)
        las.header.add_crs(pyproj.CRS("EPSG:2227"))
        las.x, las.y, las.z = np.arange(6.0).reshape(3, 2)
        las.write(file := io.BytesIO())
        yield file.getvalue()


def text_files() -> Iterator[bytes]:
    for text in (
        "0.0\n0.1\n0.2\n",
        "index,timestamp\n0,1700000000000\n1,1700000000100\n",
        "2011-09-26 14:34:42.493837556\n2011-09-26T14:34:42.5+01:00\n",
        "Log\r\nt (ms);gx [\u00b0/s];gy;gz;ax_g;ay;az\r\n5;0,1;0;0;0;0;1\r\n10;0,2;0;0;0;0;1\r\n",
        '1.7e9,"0.1",0,0,0,0,9.8\n',
        "# timestamp tx ty tz qx qy qz qw\n1.5 1 2 3 0 0 0 1\n1.6 1 2 3 0 0.6 0 0.8\n",
        "1 0 0 5 0 1 0 6 0 0 1 7\n",
    ):
        yield from (text.encode(encoding) for encoding in ("utf-8", "utf-16"))


def entries(container: str, driver: str) -> list[tuple[str, int, object]]:
    messages = bags.messages_for(container)
    static = messages.transforms(
        ("base_link", "lidar", [1, 0, 0, 0, 0, 1, 0]), ("lidar", "imu", [0, 0, 1, 0, 0, 0, 1])
    )
    return [
        ("/tf" if driver == "hesai" else "/tf_static", 1, static),
        *messages.drive(driver, *bags.tiny_drive(2, points=5), imu_frame="imu"),
    ]


def ros_messages() -> Iterator[bytes]:
    for container in ("ros1", "mcap"):
        for driver in ("ouster", "livox"):
            for _, _, message in entries(container, driver):
                yield bags.messages_for(container).serialize(message)
        messages = bags.messages_for(container)
        clouds = messages.drive("ouster", bags.tiny_drive(1, points=5)[0], [])
        for codec in CODECS:
            yield messages.serialize(compress(messages, clouds, codec)[0][2])


def part_lists() -> Iterator[bytes]:
    for names in (("a_9.db3", "a_10.db3.zstd"), ("2024-05-01-10-00-00_0.bag", "1_b.bag.active")):
        listed = "".join(f"  - {name}\n" for name in names)
        yield f"rosbag2_bagfile_information:\n  relative_file_paths:\n{listed}".encode()


def small_maps() -> Iterator[bytes]:
    floor = [(x, y, 0) for x in range(0, 40, 4) for y in range(0, 40, 4)]
    wall = [(20, y, z) for y in range(0, 40, 4) for z in range(4, 20, 4)]
    yield bytes([5, *np.ravel(floor + wall)])


def bag_files() -> Iterator[bytes]:
    for container, driver in (
        *(("ros1", "velodyne"), ("ros1", "livox"), ("ros1-bz2", "ouster"), ("ros1-lz4", "hesai")),
        *(("mcap", "hesai"), ("mcap-storage", "livox"), ("mcap-message", "livox2")),
        *(("mcap-file", "ouster"), ("sqlite", "robosense")),
    ):
        with tempfile.TemporaryDirectory() as folder:
            bag = bags.write_bag(Path(folder, "bag"), container, entries(container, driver))
            data = bags.data_file(bag).read_bytes()
        yield from (data, data[:-40])


def chunks() -> Iterator[bytes]:
    for count in (3, 13_000):  # More than the compact uplink sends whole.
        ramp = np.linspace(1, 9, count, dtype=np.float32)
        cloud = Cloud(ramp, ramp / 2, -ramp, ramp, ramp / 90)
        yield from encode_scan(cloud, compact=True, method="ectlo")
        yield from encode_scan(cloud, compact=False, method="") if count < 10 else ()


def main() -> None:
    targets = {
        "cloud_file": cloud_files,
        "text_file": text_files,
        "ros_message": ros_messages,
        "bag": bag_files,
        "bag_parts": part_lists,
        "grid": small_maps,
        "chunk": chunks,
    }
    for target, seeds in targets.items():
        folder = Path(sys.argv[1], target)
        folder.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds()):
            (folder / f"seed-{number}").write_bytes(seed)


if __name__ == "__main__":
    main()
