"""Bags of every container and driver, whole and damaged."""

import functools
import itertools
import shutil
import sqlite3
import struct
import zlib

import bags
import lz4.frame
import numpy as np
import pytest
from harness import ate, read_results, read_tum, wayfix
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

CONTAINERS = [
    *("ros1", "ros1-bz2", "ros1-lz4"),
    *("mcap", "mcap-storage", "mcap-file", "mcap-message"),
    *("sqlite", "sqlite-file", "sqlite-message"),
]
seeded = functools.partial(settings, derandomize=True, deadline=None, database=None)


def inspect(path, *flags):
    return wayfix("inspect", path, "--json", *flags).json()


def run(path, out, *flags):
    wayfix("run", path, "--out", out, *flags)
    return read_tum(out)


def tiny_bag(path, container, sweeps=6, points=40, driver="ouster", extra=(), **drive):
    entries = bags.messages_for(container).drive(driver, *bags.tiny_drive(sweeps, points), **drive)
    return bags.write_bag(path, container, [*extra, *entries], chunk_bytes=3000)


@pytest.fixture(scope="module")
def short_drive(simulate):
    return simulate("town", "--duration", 2, "--rest", 0.2, "--speed", 5, "--resolution", 0.25)


@pytest.fixture(scope="module")
def contents(short_drive):
    scans, samples = bags.read_drive(short_drive)
    # Livox's messages cut a sweep by time, so that is the one order that all drivers can share.
    return [
        (stamp, np.sort(points, order="time", kind="stable")) for stamp, points in scans
    ], samples


@pytest.fixture(scope="module")
def reference(short_drive, contents, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    bag = bags.write_bag(folder / "bag", "mcap", bags.Messages(False).drive("ouster", *contents))
    poses = run(bag, folder / "poses.tum")
    assert len(poses) == len(contents[0])
    assert ate(short_drive / "truth.tum", folder / "poses.tum") < 0.1
    without_imu = run(bag, folder / "lidar.tum", "--no-imu")
    assert np.abs(poses - without_imu)[:, 1:4].max() > 0.001, "the IMU must matter"
    return poses


@pytest.mark.parametrize("driver", bags.DRIVERS)
@pytest.mark.parametrize("container", ["ros1", "mcap", "sqlite"])
def test_one_drive_gives_one_trajectory(container, driver, contents, reference, tmp_path):
    bag = bags.write_bag(
        tmp_path / "bag", container, bags.messages_for(container).drive(driver, *contents)
    )
    poses = run(bag, tmp_path / "poses.tum")
    assert np.abs(poses[:, 0] - reference[:, 0]).max() < 1e-4
    assert np.linalg.norm(poses[:, 1:4] - reference[:, 1:4], axis=1).max() < 0.001


def test_an_imu_is_mounted_by_tf_static_and_put_on_the_clock_by_an_offset(
    contents, reference, tmp_path
):
    scans, samples = contents
    first, second = (
        Rotation.from_euler("z", 70, degrees=True),
        Rotation.from_euler("x", 180, degrees=True),
    )
    into_imu = (first.inv() * second).inv()
    turned = [
        (stamp, into_imu.apply(gyro), into_imu.apply(accel)) for stamp, gyro, accel in samples
    ]
    messages = bags.Messages(True)
    static = messages.transforms(
        ("/housing", "lidar", [1, 2, 3, *first.as_quat()]),
        ("housing", "imu", [1, 2, 3, *second.as_quat()]),
    )
    entries = messages.drive("ouster", scans, turned, imu_frame="imu", imu_skew_ns=37 * 10**9)
    bag = bags.write_bag(tmp_path / "bag", "ros1", [("/tf_static", 1, static), *entries])

    assert inspect(bag)["detected"]["imu_clock_skew_s"] == pytest.approx(-37, abs=0.2)
    skewed = wayfix("run", bag, "--out", tmp_path / "skewed.tum", "--results", tmp_path / "results")
    assert "clock skew" in skewed.stderr
    assert not any(each["estimate"]["imu_fused"] for each in read_results(tmp_path / "results"))
    poses = run(bag, tmp_path / "poses.tum", "--imu-clock-offset", -37)
    assert np.abs(poses - reference)[:, 1:4].max() < 0.001


def test_poses_are_those_of_base_link_unless_another_frame_is_named(tmp_path):
    static = bags.Messages(False).transforms(
        ("base_link", "mast", [1, 0, 0, 0, 0, 1, 0]), ("mast", "lidar", [0.25, 0, 2, 0, 0, 0, 1])
    )
    bag = tiny_bag(tmp_path / "bag", "mcap", extra=[("/tf_static", 1, static)])
    assert np.abs(inspect(bag)["detected"]["lidar_in_body"]) == pytest.approx(
        [0.75, 0, 2, 0, 0, 1, 0]
    )
    assert "lidar_in_body" not in inspect(bag, "--body-frame", "lidar")["detected"]
    assert "does not join" in wayfix("inspect", bag, "--body-frame", "roof", code=1).stderr


MAST = ("base_link", "mast", [1, 0, 0, 0, 0, 1, 0])
LIDAR_ON_MAST = ("mast", "lidar", [0.25, 0, 2, 0, 0, 0, 1])


def chatter(messages, topic):
    """Another node's 300 messages, in which a wheel turns."""
    turns = Rotation.from_rotvec(np.outer(np.arange(300) / 100, [0, 1, 0])).as_quat()
    return [
        (topic, 1 + i, messages.transforms(("base_link", "wheel", [0, 0, 0, *turn])))
        for i, turn in enumerate(turns)
    ]


@pytest.mark.parametrize("container", ["ros1", "mcap", "sqlite"])
@pytest.mark.parametrize(
    ("mast_on", "lidar_on"),
    [("/tf_static", "/tf_static"), ("/tf", "/tf"), ("/tf_static", "/r1/tf")],
)
def test_mountings_may_come_late_or_on_tf(container, mast_on, lidar_on, tmp_path):
    messages, late_ns = bags.messages_for(container), 1_700_000_009 * 10**9
    imu = ("lidar", "imu", [0, 0, -0.5, 0, 0, 0, 1])
    entries = [
        *chatter(messages, lidar_on),
        *messages.drive("ouster", *bags.tiny_drive(6), imu_frame="imu"),
        (mast_on, late_ns, messages.transforms(MAST)),
        *((lidar_on, late_ns + i, messages.transforms(LIDAR_ON_MAST, imu)) for i in (1, 2)),
    ]
    detected = inspect(bags.write_bag(tmp_path / "bag", container, entries))["detected"]
    assert np.abs(detected["lidar_in_body"]) == pytest.approx([0.75, 0, 2, 0, 0, 1, 0])
    assert detected["imu_in_lidar"] == pytest.approx(imu[2])


def test_a_link_that_moves_on_tf_is_no_mounting_and_tf_static_goes_first(tmp_path):
    messages = bags.Messages(False)
    parked = [("/tf", 1 + i, messages.transforms(MAST, LIDAR_ON_MAST)) for i in range(300)]
    raised = ("/tf", 10**9, messages.transforms(("mast", "lidar", [0.25, 0, 2.1, 0, 0, 0, 1])))
    found = inspect(tiny_bag(tmp_path / "lift", "mcap", extra=[*parked, raised]))
    assert "lidar_in_body" not in found["detected"]
    assert any('"lidar" moves against "base_link"' in each for each in found["warnings"])

    static = ("/tf_static", 1, messages.transforms(("mast", "lidar", [0, 0, 3, 0, 0, 0, 1])))
    found = inspect(tiny_bag(tmp_path / "both", "mcap", extra=[static, *parked, raised]))
    assert found["detected"]["lidar_in_body"][:3] == pytest.approx([1, 0, 3])


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_is_read_as_a_folder_and_as_a_file(container, tmp_path):
    bag = tiny_bag(tmp_path / "bag", container).rename(tmp_path / "my bag #1? 100%")
    for path in {bag, bags.data_file(bag)}:
        found = inspect(path)
        assert (found["scans"], found["imu_samples"]) == (6, 12)
        assert found["first_scan"]["valid_points"] == 40
        assert found["first_scan"]["time_span_s"] == pytest.approx(0.099)
        assert found["warnings"] == ["scans with fewer than 100 valid points: 6"]


@pytest.mark.parametrize("container", ["ros1-lz4", "mcap", "sqlite-file"])
def test_a_split_bag_is_read_in_the_order_of_its_numbers(container, tmp_path):
    entries = bags.messages_for(container).drive("velodyne", *bags.tiny_drive(12))
    (tmp_path / "split").mkdir()
    for i in range(12):
        part = bags.data_file(
            bags.write_bag(tmp_path / f"drive_{i}", container, entries[3 * i : 3 * i + 3])
        )
        shutil.move(part, tmp_path / "split")
    found = inspect(tmp_path / "split")
    assert (found["scans"], found["imu_samples"], found["scan_timing"]["out_of_order"]) == (
        12,
        24,
        0,
    )

    (tmp_path / "split" / part.name.replace("11", "12")).touch()
    assert "is empty; that part is left out" in inspect(tmp_path / "split")["warnings"][0]


def test_several_topics_are_listed_and_can_be_chosen(tmp_path):
    messages = bags.Messages(False)
    scans, samples = bags.tiny_drive(1, points=7)
    extra = [
        ("/rear", 1, messages.sweep("hesai", *scans[0])[0]),
        ("/camera/imu", 1, messages.imu(*samples[0])),
    ]
    bag = tiny_bag(tmp_path / "bag", "sqlite", extra=extra)
    for flags, listed in [
        ([], ["--lidar-topic", "/points", "/rear"]),
        (["--lidar-topic", "rear"], ["--imu-topic", "/imu", "/camera/imu"]),
        (["--lidar-topic", "/front"], ['"/front"', "/rear"]),
    ]:
        message = wayfix("inspect", bag, *flags, code=1).stderr
        assert all(word in message for word in listed), message
    found = inspect(bag, "--lidar-topic", "/rear", "--no-imu")
    assert (found["scans"], found["first_scan"]["points"], found["imu_samples"]) == (1, 7, 0)


def test_detected_units_are_reported_and_can_be_overridden(contents, tmp_path):
    bag = bags.write_bag(tmp_path / "bag", "mcap", bags.Messages(False).drive("hesai", *contents))
    detected = inspect(bag)["detected"]
    assert (detected["accel_unit"], detected["gyro_unit"]) == ("g", "deg/s")
    assert detected["point_times"] == 'field "timestamp", in s, absolute'
    found = inspect(bag, "--accel-unit", "m/s2", "--gyro-unit", "rad/s", "--time-field", "none")
    assert found["first_scan"]["time_span_s"] == 0
    assert any("check --accel-unit" in warning for warning in found["warnings"])


def test_messages_without_stamps_get_their_time_of_recording(tmp_path):
    messages, (scans, _) = bags.Messages(True), bags.tiny_drive(3)
    bag = bags.write_bag(
        tmp_path / "bag",
        "ros1",
        [("/points", stamp, messages.cloud(0, points)) for stamp, points in scans],
    )
    found = inspect(bag)
    assert found["scan_timing"]["first_stamp_ns"] == scans[0][0]
    assert "have no stamp" in found["warnings"][0]


@pytest.mark.parametrize(
    "container", ["ros1", "ros1-lz4", "mcap", "mcap-storage", "sqlite", "mcap-file"]
)
def test_a_bag_that_is_cut_anywhere_gives_what_it_holds(container, tmp_path):
    whole = bags.data_file(tiny_bag(tmp_path / "bag", container, sweeps=40, points=2000))
    data = whole.read_bytes()

    @seeded(max_examples=6)
    @given(st.integers(len(data) // 4, len(data) - 1))
    def check(length):
        cut = tmp_path / f"cut{whole.suffix}"
        cut.write_bytes(data[:length])
        found = inspect(cut)
        assert 40 * length / len(data) - 5 <= found["scans"] <= 40
        assert (found["first_scan"]["valid_points"], found["scan_timing"]["gaps"]) == (2000, 0)
        assert any("truncated" in each or "cut short" in each for each in found["warnings"])

    check()


def test_a_ros1_bag_whose_last_chunk_was_never_closed_gives_that_chunk(tmp_path):
    entries = bags.Messages(True).drive("ouster", *bags.tiny_drive(6))
    data = bytearray(bags.write_bag(tmp_path / "bag", "ros1", entries).read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    chunk = data.index(b"op=\x05") - 8
    size = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = size + 4 + struct.unpack_from("<I", data, size)[0]
    data[size : size + 4] = bytes(4)
    (tmp_path / "drive.bag.active").write_bytes(data[:end])
    assert inspect(tmp_path / "drive.bag.active")["scans"] == 6


def test_a_sqlite_bag_gives_what_its_write_ahead_log_holds(tmp_path):
    file = bags.data_file(tiny_bag(tmp_path / "bag", "sqlite"))
    writer = sqlite3.connect(file, isolation_level=None)
    writer.execute("PRAGMA journal_mode = WAL")
    writer.execute(
        "INSERT INTO messages (topic_id, timestamp, data) "
        "SELECT topic_id, timestamp, data FROM messages"
    )
    shutil.copytree(tmp_path / "bag", tmp_path / "crashed")
    writer.close()
    found = inspect(tmp_path / "crashed")
    assert found["scans"] == 12
    assert "not closed" in found["warnings"][0]


def mcap_of(clouds, chunked, spoil=None):
    """An MCAP without a summary, by the specification: rosbags cannot write these."""

    def text(value):
        return struct.pack("<I", len(value)) + value

    def record(op, content):
        return struct.pack("<BQ", op, len(content)) + content

    data = record(1, text(b"ros2") + text(b"")) + record(
        3, b"\1\0" + text(bags.CLOUD.encode()) + text(b"ros2msg") + text(b"")
    )
    data += record(4, b"\1\0\1\0" + text(b"/points") + text(b"cdr") + text(b"")) + record(
        0x80, b"private"
    )
    for i, cloud in enumerate(clouds):
        message = record(5, struct.pack("<HIQQ", 1, i, i, i) + cloud)
        if chunked:
            packed = lz4.frame.compress(message)
            head = struct.pack("<QQQI", i, i, len(message), zlib.crc32(message) ^ (i == spoil))
            message = record(6, head + text(b"lz4") + struct.pack("<Q", len(packed)) + packed)
        data += message
    return b"\x89MCAP0\r\n" + data + record(15, bytes(4)) + record(2, bytes(20)) + b"\x89MCAP0\r\n"


def test_mcap_needs_no_chunks_or_summary_and_damage_costs_only_its_part(tmp_path):
    messages = bags.Messages(False)
    clouds = [
        messages.serialize(messages.cloud(*scan)) for scan in bags.tiny_drive(5, points=200)[0]
    ]
    for data, scans, warning in [
        (mcap_of(clouds, chunked=False), 5, None),
        (mcap_of(clouds, chunked=True), 5, None),
        (mcap_of(clouds, chunked=True, spoil=2), 4, "checksum"),
        (mcap_of([*clouds, clouds[0][:-900]], chunked=False), 5, "cut short or damaged"),
    ]:
        (tmp_path / "a.mcap").write_bytes(data)
        found = inspect(tmp_path / "a.mcap")
        assert found["scans"] == scans
        assert warning in found["warnings"][0] if warning else found["warnings"] == []


def test_a_chunk_over_the_limit_is_refused_without_reading_it(tmp_path):
    with (tmp_path / "huge.mcap").open("wb") as file:
        file.write(b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, 1 << 30))
        file.truncate(1 << 30)
    assert "over the limit" in wayfix("inspect", tmp_path / "huge.mcap", code=1).stderr


@seeded(max_examples=40)
@given(data=st.data())
def test_point_cloud2_is_read_in_any_layout(data, tmp_path_factory):
    order = data.draw(st.sampled_from("<>"))
    names = data.draw(st.permutations(["x", "y", "z", "intensity", "ring", "t"]))
    kinds = [
        order + ("u4" if name == "t" else data.draw(st.sampled_from(bags.FIELD_TYPES)))
        for name in names
    ]
    *offsets, size = itertools.accumulate(
        (int(kind[2]) + data.draw(st.integers(0, 3)) for kind in kinds), initial=0
    )
    shape = data.draw(st.tuples(st.integers(1, 4), st.integers(2, 9)))
    points = np.zeros(
        shape, {"names": names, "formats": kinds, "offsets": offsets, "itemsize": size}
    )
    index = np.arange(points.size).reshape(shape)
    points["x"], points["y"], points["z"] = 2 * index, 3 * index, index
    points["t"] = np.linspace(0, 8e7, points.size).reshape(shape)

    folder = tmp_path_factory.mktemp("layout")
    messages = bags.Messages(data.draw(st.booleans()))
    cloud = messages.cloud(
        10**18, points, "f" * data.draw(st.integers(0, 8)), data.draw(st.integers(0, 5))
    )
    if messages.ros1:
        path = bags.write_bag(folder / "bag", "ros1", [("/points", 1, cloud)])
    else:
        path = folder / "cloud.cdr"
        path.write_bytes(messages.serialize(cloud, big_endian=data.draw(st.booleans())))
    first = inspect(path)["first_scan"]
    assert (first["points"], first["valid_points"]) == (points.size, points.size - 1)
    assert first["max_range_m"] == pytest.approx(index.max() * 14**0.5)
    assert first["time_span_s"] == pytest.approx(0.08)
