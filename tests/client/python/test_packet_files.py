"""The bridge's readers of captures and bags, on files that other tools wrote."""

import functools
import struct
import subprocess

import bags
import numpy as np
import pytest
from captures import convert, tcpdump
from hypothesis import given, settings
from hypothesis import strategies as st
from test_bags import CONTAINERS
from wayfix.bridge.bag import Fields, open_recording
from wayfix.bridge.captures import read_datagrams
from wayfix.bridge.feed import BridgeError

RANDOM = np.random.default_rng(1)
# A Velodyne's, an Ouster's and its IMU's, and those at the edge of one fragment.
SENT = [(2000 + size % 7, RANDOM.bytes(size)) for size in (1206, 24896, 48, 1472, 1473, 8448, 1)]
seeded = functools.partial(settings, derandomize=True, deadline=None, database=None)


def read(path):
    return [(each.stream.port, each.data) for each in read_datagrams(path) if each.stream.port != 9]


@pytest.fixture(scope="module")
def ethernet(tmp_path_factory):
    return tcpdump(tmp_path_factory.mktemp("capture") / "a.pcap", "EN10MB", SENT)


def records(path):
    data, offset, found = path.read_bytes(), 24, []
    while offset < len(data):
        (length,) = struct.unpack_from("<I", data, offset + 8)
        found.append(data[offset + 16 : offset + 16 + length])
        offset += 16 + length
    return found


def write_pcap(path, frames, link_type=1, order="<"):
    head = struct.pack(order + "IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link_type)
    path.write_bytes(
        head + b"".join(struct.pack(order + "8xII", len(each), len(each)) + each for each in frames)
    )
    return path


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
@pytest.mark.parametrize("link", ["EN10MB", "LINUX_SLL", "LINUX_SLL2"])
def test_what_tcpdump_and_editcap_write(link, host, tmp_path):
    path = tcpdump(tmp_path / "a.pcap", link, SENT, host)
    assert read(path) == SENT
    times_s = [each.time_s for each in read_datagrams(path)]
    assert times_s[0] == pytest.approx(path.stat().st_mtime, abs=120)
    for kind in ("nsecpcap", "pcapng"):  # The second inherits nanoseconds from the first.
        path = convert(path, tmp_path / kind, kind)
        assert read(path) == SENT
        assert [each.time_s for each in read_datagrams(path)] == pytest.approx(times_s, abs=1e-6)


def test_pcapng_with_several_interfaces_and_sections(ethernet, tmp_path):
    cooked = tcpdump(tmp_path / "cooked.pcap", "LINUX_SLL2", SENT[::-1])
    merged = tmp_path / "merged.pcapng"
    subprocess.run(["mergecap", "-a", "-w", merged, ethernet, cooked], check=True)
    other = convert(cooked, tmp_path / "b.pcapng", "pcapng")
    (tmp_path / "both").write_bytes(merged.read_bytes() + other.read_bytes())
    # A datagram that repeats the last one of its stream is a copy.
    expected, latest = [], {}
    for port, data in SENT + 2 * SENT[::-1]:
        expected += [(port, data)] * (latest.get(port) != data)
        latest[port] = data
    assert len(expected) > len(SENT)
    assert read(tmp_path / "both") == expected


def test_vlans_raw_ip_copies_and_the_other_byte_order(ethernet, tmp_path):
    frames = records(ethernet)
    tagged = [each[:12] + b"\x88\xa8\0\1\x81\0\0\2" + each[12:] + b"FCS!" for each in frames]
    assert read(write_pcap(tmp_path / "a", tagged, order=">")) == SENT
    assert read(write_pcap(tmp_path / "a", [each[14:] for each in frames], 101)) == SENT
    assert read(write_pcap(tmp_path / "a", [each for each in frames for _ in "12"])) == SENT
    with pytest.raises(BridgeError, match="link type 127"):
        read(write_pcap(tmp_path / "a", frames, 127))


@seeded(max_examples=30)
@given(data=st.data())
def test_fragments_may_come_in_any_order_and_a_lost_one_costs_its_datagram(data, ethernet):
    frames = data.draw(st.permutations(records(ethernet)))
    path = ethernet.with_name("shuffled")
    assert sorted(read(write_pcap(path, frames))) == sorted(SENT)
    rest = read(write_pcap(path, frames[1:]))
    assert set(rest) <= set(SENT)
    assert len(rest) >= len(SENT) - 1


@seeded(max_examples=200)
@given(data=st.data(), pcapng=st.booleans())
def test_a_damaged_capture_gives_what_comes_before(data, pcapng, ethernet):
    source = ethernet.with_name("a.pcapng") if pcapng else ethernet
    whole = (source if source.exists() else convert(ethernet, source, "pcapng")).read_bytes()
    cut, path = data.draw(st.integers(4, len(whole))), ethernet.with_name("damaged")
    path.write_bytes(whole[:cut])
    before = read(path)
    assert before == SENT[: len(before)]
    if before:
        path.write_bytes(whole[:cut] + data.draw(st.binary(max_size=40)) + whole[cut:])
        assert read(path)[: len(before)] == before


def scan_bag(path, container, count=3):
    messages = bags.messages_for(container)
    packets = [(10**18 + i, RANDOM.bytes(1206)) for i in range(count)]
    entries = [("/packets", each[0], messages.velodyne_scan([each] * 2)) for each in packets]
    return bags.write_bag(path, container, entries), packets


def last_packets(path):
    found = []
    for message in open_recording(str(path)).read(["/packets"]):
        fields = Fields(message)
        fields.skip_header()
        count = fields.uint32()
        packets = [(fields.uint32() * 10**9 + fields.uint32(), fields.raw(1206)) for _ in "12"]
        found.append(packets[count - 1])
    return found


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_is_read_as_a_file_and_within_folders(container, tmp_path):
    bag, packets = scan_bag(tmp_path / "bag", container)
    bag = bag.rename(tmp_path / f"my bag #1? 100%{bag.suffix}")
    for path in {tmp_path, bag, bags.data_file(bag)}:
        assert open_recording(str(path)).types == {"/packets": "velodyne_msgs/VelodyneScan"}
        assert last_packets(path) == packets


def test_an_mcap_file_that_was_never_closed_gives_what_it_holds(tmp_path, caplog):
    bag, packets = scan_bag(tmp_path / "bag", "mcap", count=1000)
    file = bags.data_file(bag)
    file.write_bytes(file.read_bytes()[:2_400_000])
    found = last_packets(bag)
    assert len(found) > 800
    assert found == packets[: len(found)]
    assert "truncated" in caplog.text


def test_a_folder_with_no_recording_or_several_says_so(tmp_path):
    with pytest.raises(BridgeError, match="holds no bag"):
        open_recording(str(tmp_path))
    for name in ("monday", "tuesday"):
        scan_bag(tmp_path / name, "mcap")
    with pytest.raises(BridgeError, match=r"2 recordings.*\n.*monday\n.*tuesday"):
        open_recording(str(tmp_path))
