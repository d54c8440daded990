"""Real packets give the same poses in every kind of capture and bag."""

import shutil

import bags
import numpy as np
import pytest
from bridges import OS1, VLP16, payloads
from captures import convert, tcpdump
from harness import read_tum


@pytest.fixture
def poses_of(bridge, tmp_path):
    def run(*arguments):
        said = bridge(*arguments).wait().stderr
        assert "damaged" not in said
        return read_tum(tmp_path / "poses.tum")[:, 1:]

    return run


def velodyne_entries(container, capture):
    packets = [(stamp_ns, data) for stamp_ns, port, data in payloads(capture) if port == 2368]
    messages = bags.messages_for(container)
    return [
        ("/velodyne_packets", packets[i][0], messages.velodyne_scan(packets[i : i + 75]))
        for i in range(0, len(packets), 75)
    ]


def ouster_entries(container, capture, metadata=None, padding=b""):
    messages = bags.messages_for(container)
    entries = [
        (
            "/ouster/lidar_packets" if port == 7502 else "/ouster/imu_packets",
            stamp_ns,
            messages.new(bags.OUSTER_PACKET, np.frombuffer(data + padding, "u1")),
        )
        for stamp_ns, port, data in payloads(capture)
    ]
    if metadata:
        text = messages.new("std_msgs/msg/String", metadata.read_text())
        entries.insert(0, ("/ouster/metadata", entries[0][1], text))
    return entries


def test_velodyne_packets_in_any_bag(poses_of, capture, tmp_path):
    expected = poses_of("velodyne", capture(VLP16))
    for container in ("ros1-lz4", "mcap-storage", "mcap-message", "sqlite-file"):
        entries = velodyne_entries(container, capture(VLP16))
        bag = bags.write_bag(tmp_path / container, container, entries)
        for path in {bag, bags.data_file(bag)}:
            assert poses_of("velodyne", path) == pytest.approx(expected, abs=1e-4), path


def test_ouster_packets_in_any_bag_and_in_a_folder(poses_of, capture, tmp_path):
    packets, metadata = map(capture, OS1)
    expected = poses_of("ouster", packets)
    for container in ("ros1", "mcap", "sqlite-message"):
        (folder := tmp_path / container).mkdir()
        entries = ouster_entries(container, packets, metadata, b"\0" * (container == "ros1"))
        bags.write_bag(folder / "drive", container, entries)
        assert poses_of("ouster", folder) == pytest.approx(expected, abs=1e-6), container

    bag = bags.write_bag(tmp_path / "drive", "mcap", ouster_entries("mcap", packets))
    shutil.copy(metadata, tmp_path / "drive.json")
    assert poses_of("ouster", bag) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("kind", "name"), [("velodyne", VLP16), ("ouster", OS1[0])])
def test_pcapng_and_cooked_captures(kind, name, poses_of, capture, tmp_path):
    flags = ["--metadata", capture(OS1[1])] if kind == "ouster" else []
    expected = poses_of(kind, capture(name))
    paths = [convert(capture(name), tmp_path / "a.pcapng", "pcapng")]
    datagrams = [(port, data) for _, port, data in payloads(capture(name))]
    for link in ("LINUX_SLL", "LINUX_SLL2"):
        paths.append(tcpdump(tmp_path / f"{link}.pcap", link, datagrams))
    for path in paths:
        assert poses_of(kind, path, *flags) == pytest.approx(expected, abs=1e-4), path


def test_a_capture_of_two_ousters_gives_the_one_that_the_metadata_describes(
    poses_of, capture, tmp_path
):
    packets, metadata = map(capture, OS1)
    other = capture("pcap_ouster/OS-0-32-U1_v2.2.0_1024x10.pcap")
    datagrams = [(port + 100, data) for _, port, data in payloads(other)]
    datagrams += [(port, data) for _, port, data in payloads(packets)]
    both = tcpdump(tmp_path / "both.pcap", "LINUX_SLL2", datagrams)
    assert poses_of("ouster", both, "--metadata", metadata) == pytest.approx(
        poses_of("ouster", packets), abs=1e-6
    )


def test_a_bag_without_such_packets_lists_what_it_holds(bridge, capture):
    for kind in ("ouster", "velodyne"):
        said = bridge(kind, capture("mcap/ros2_no_lidar.mcap")).wait(1).stderr
        assert "/fluid_pressure  sensor_msgs/FluidPressure" in said
