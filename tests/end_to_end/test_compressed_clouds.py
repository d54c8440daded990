"""Clouds that point_cloud_transport has compressed.

tests/client/recordings/draco_test.cc has the Draco plugin's own layout, which DracoPy cannot write.
"""

import gzip
import zlib

import bags
import DracoPy
import numpy as np
import pytest
import zstandard
from harness import read_tum, wayfix
from test_bags import inspect


def with_draco(cloud):
    names = [field.name for field in cloud.fields]
    kinds = ["<" + bags.FIELD_TYPES[field.datatype - 1] for field in cloud.fields]
    points = cloud.data.view(list(zip(names, kinds, strict=True)))
    others = {i: points[name].reshape(-1, 1).copy() for i, name in enumerate(names[3:], 1)}
    return DracoPy.encode(
        bags.xyz(points), quantization_bits=0, preserve_order=True, generic_attributes=others
    )


CODECS = {
    "zlib": lambda cloud: gzip.compress(cloud.data, 1),  # The plugin writes gzip's header.
    "deflate": lambda cloud: zlib.compress(cloud.data, 1),
    "zstd": lambda cloud: zstandard.compress(cloud.data.tobytes()),
    "draco": with_draco,
}


def compress(messages, entries, codec):
    return [
        (f"{topic}/{codec}", time_ns, messages.compressed(each, CODECS[codec](each), codec))
        if each.__msgtype__ == bags.CLOUD
        else (topic, time_ns, each)
        for topic, time_ns, each in entries
    ]


@pytest.mark.parametrize("container", ["ros1", "mcap"])
@pytest.mark.parametrize("codec", CODECS)
def test_compressed_clouds_give_the_poses_of_the_plain_ones(container, codec, drive, tmp_path):
    messages, (scans, samples) = bags.messages_for(container), bags.read_drive(drive)
    entries = messages.drive("ouster", scans[:12], samples[:260])
    for name, contents in {"plain": entries, "packed": compress(messages, entries, codec)}.items():
        bag = bags.write_bag(tmp_path / name, container, contents)
        wayfix("run", bag, "--out", tmp_path / f"{name}.tum")
    assert inspect(bag)["detected"]["point_times"].startswith('field "t", in ns')
    plain, packed = (read_tum(tmp_path / f"{name}.tum") for name in ("plain", "packed"))
    assert len(plain) == 12
    assert np.array_equal(packed, plain)


def test_of_the_copies_of_a_topic_the_most_faithful_is_read(tmp_path):
    messages = bags.Messages(False)
    plain = messages.drive("ouster", bags.tiny_drive(3)[0], [])
    copies = [each for codec in ("draco", "zlib") for each in compress(messages, plain, codec)]
    camera = [("/camera/points/zlib", *entry[1:]) for entry in copies[3:]]

    def chosen(name, entries, *flags):
        found = inspect(bags.write_bag(tmp_path / name, "sqlite", entries), *flags)
        assert found["scans"] == 3
        return found["detected"]["lidar_topic"], "".join(found["warnings"])

    topic, warnings = chosen("all", plain + copies + camera)
    assert topic == "/points"
    assert "/camera/points/zlib are left out" in warnings
    assert chosen("copies", copies)[0] == "/points/zlib"
    assert chosen("base", copies + camera, "--lidar-topic", "/points")[0] == "/points/zlib"
    assert chosen("named", plain + copies, "--lidar-topic", "/points/draco")[0] == "/points/draco"


@pytest.mark.parametrize(
    ("codec", "spoil", "cause"),
    [
        ("zlib", lambda data: data[:-9], "cut short"),
        ("zlib", lambda data: data[:-8] + bytes(8), "damaged"),
        ("zstd", lambda data: data[:-9], "cut short"),
        ("zstd", lambda _: zstandard.compress(b"few"), "too few"),
        ("draco", lambda data: data[:-99], "Draco data is damaged"),
        ("draco", lambda data: data[:11] + b"\xff\xff\xff\x7f" + data[15:], "2147483647 points"),
        ("cloudini", lambda _: b"CLOUDINI_V03", 'format is "cloudini"'),
    ],
)
def test_a_message_that_cannot_be_unpacked_is_named_and_passed_over(codec, spoil, cause, tmp_path):
    messages = bags.Messages(False)
    plain = messages.drive("ouster", bags.tiny_drive(3, points=200)[0], [])
    entries = compress(messages, plain, codec if codec in CODECS else "zstd")
    spoilt = entries[1][2]
    spoilt.compressed_data = np.frombuffer(spoil(spoilt.compressed_data.tobytes()), "u1")
    spoilt.format = codec
    found = inspect(bags.write_bag(tmp_path / "bag", "mcap", entries))
    assert found["scans"] == 2
    assert cause in found["warnings"][0]
