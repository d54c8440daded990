"""Files as real tools wrote them, against what SOURCES.txt beside them says they hold."""

import re
import tarfile

import pytest
from harness import wayfix

CLOUDS = [
    "cdr_message/pointcloud2.cdr",
    "mcap/ouster_os1_64_points_imu_ros1_zstd.mcap",
    "pcd/hesai_small_timestamp_compressed.pcd",
    "pcd/kinect_organised_nan_compressed.pcd",
    "pcd/livox_binary.pcd",
    "pcd/nebula_vlp16_binary.pcd",
    "pcd/tiny_multi_count_ascii.pcd",
    "pcd/utm_coordinates_compressed.pcd",
    "pcd/velodyne_vlp16_time_all_zero_ascii.pcd",
    "pcd/velodyne_vlp16_time_negative_binary.pcd",
    "ply/cloudcompare_hdl32_le.ply",
    "ply/mesh_big_endian.ply",
    "ros1_bag/velodyne64_pointcloud2_lz4.bag",
]


@pytest.fixture(scope="module")
def described(real_data):
    """described(name) gives a file and its entry in SOURCES.txt."""
    entries = real_data("formats/SOURCES.txt").read_text().split("\n\n")
    return lambda name: (
        real_data(f"formats/{name}"),
        next(e for e in entries if e.startswith(f"file: {name} ")),
    )


def topics_in(entry):
    found = re.findall(r"^  (/\S+) \[(\S+)\] x(\d+)", entry, re.MULTILINE)
    return [(name, kind.replace("/msg/", "/"), int(count)) for name, kind, count in found]


@pytest.mark.parametrize("name", CLOUDS)
def test_counts_ranges_and_time_spans(name, described):
    path, entry = described(name)
    found = wayfix("inspect", path, "--json").json()
    first = found["first_scan"]
    facts = re.search(
        r"(\d+) points \((\d+) NaN, (\d+) zero\), range median (\S+) max ([\d.]+)", entry
    )
    points, nan, zero, median_m, max_m = map(float, facts.groups())
    assert (first["points"], first["valid_points"]) == (points, points - nan - zero)
    assert (first["median_range_m"], first["max_range_m"]) == pytest.approx(
        (median_m, max_m), abs=0.1, rel=1e-6
    )

    span_s = 0
    if times := re.search(r"; (t|time|timestamp|time_stamp) (-?[\d.]+?)\.\.([\d.]+)", entry):
        span_s = (float(times[3]) - float(times[2])) * (1e-9 if "uint32 ns" in entry else 1)
    assert first["time_span_s"] == pytest.approx(span_s, abs=3e-6)
    assert any("no point times" in each for each in found["warnings"]) == (span_s == 0)
    if topics := topics_in(entry):
        assert [tuple(topic.values()) for topic in found["topics"]] == topics
        assert found["scans"] == sum(n for _, kind, n in topics if kind.endswith("PointCloud2"))
        assert found["imu_samples"] == sum(n for _, kind, n in topics if kind.endswith("/Imu"))


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        ("mcap/ros2_no_lidar.mcap", False),
        ("ros1_bag/turtlesim_no_lidar_bz2.bag", False),
        ("ros1_bag/ouster_packets_uncompressed.bag", True),
        ("ros2_db3/velodyne_vlp16_packets.db3", True),
        ("pcap_velodyne/vlp16_gps.pcap", True),
        ("pcap_ouster/OS-0-32-U1_v2.2.0_1024x10.pcap", True),
    ],
)
def test_a_file_without_clouds_says_what_it_holds(name, raw, described):
    path, entry = described(name)
    message = wayfix("inspect", path, code=1).stderr
    assert ("wayfix-bridge" in message) == raw
    for topic, kind, count in topics_in(entry):
        assert f"{topic}  {kind}  {count} message" in message


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("mcap/ouster_os1_64_points_imu_ros1_zstd.mcap", "clock skew"),
        ("pcd/nebula_vlp16_binary.pcd", "not one sweep"),
        ("ros1_bag/velodyne64_pointcloud2_lz4.bag", "world frame"),
    ],
)
def test_what_looks_wrong_is_told(name, warning, real_data):
    assert warning in wayfix("inspect", real_data(f"formats/{name}")).stdout


def test_a_mesh_whose_faces_come_first(real_data):
    ascii_mesh, binary_mesh = (
        wayfix("inspect", real_data(f"formats/ply/mesh_{kind}.ply"), "--json").json()["first_scan"]
        for kind in ("ascii", "big_endian")
    )
    assert ascii_mesh == pytest.approx(binary_mesh)


def test_a_folder_that_rosbag2_wrote(real_data, tmp_path):
    archive = real_data("formats/mcap/ros2_pointcloud2_263msgs.mcap.tar.xz")
    assert "unpack it first" in wayfix("inspect", archive, code=1).stderr
    with tarfile.open(archive) as tar:
        for member in tar:
            if member.isfile():
                (tmp_path / member.name.rpartition("/")[2]).write_bytes(
                    tar.extractfile(member).read()
                )
    found = wayfix("inspect", tmp_path, "--json").json()
    assert (found["scans"], found["first_scan"]["points"]) == (263, 41098)


@pytest.mark.parametrize("name", ["kitti-01", "kitti-raw-0060"])
def test_kitti_as_published(name, real_data):
    plain, published = (
        wayfix("inspect", real_data(folder), "--json").json()
        for folder in (name, f"{name}-as-published")
    )
    assert (published["scans"], published["first_scan"]) == (plain["scans"], plain["first_scan"])
    for key, tolerance in (("first_stamp_ns", 1000), ("duration_s", 2e-6)):
        assert abs(published["scan_timing"][key] - plain["scan_timing"][key]) <= tolerance
