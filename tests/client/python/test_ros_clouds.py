"""How the bridge reads Livox's and compressed messages, and counts those that never came."""

import gzip
import zlib
from types import SimpleNamespace as Fields

import bags
import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st
from wayfix.bridge.compressed_cloud import decompressed
from wayfix.bridge.feed import BridgeError, Sweep
from wayfix.bridge.gaps import GapCounter
from wayfix.bridge.livox import SweepGatherer, read_custom_msg
from wayfix.bridge.point_cloud2 import CloudDecoder
from wayfix.bridge.ros_clouds import CloudReader
from wayfix.bridge.ros_subscription import Message

seeded = settings(derandomize=True, deadline=None, database=None)
START_NS, POINTS = bags.tiny_drive(1)[0][0]
MS = 1_000_000


@seeded
@given(st.sampled_from(["ros1", "cdr", "big-endian"]), st.integers(0, 9), st.integers(0, 5))
def test_a_custom_msg_is_read_as_rosbags_wrote_it_and_a_cut_one_is_refused(wire, letters, count):
    ros1, points = wire == "ros1", POINTS[:count]
    messages = bags.Messages(ros1)
    data = messages.serialize(messages.livox(START_NS, points, "f" * letters), wire == "big-endian")
    frame, sweep = read_custom_msg(data, ros1=ros1)
    assert (frame, sweep.stamp_ns) == ("f" * letters, START_NS)
    assert np.array_equal(sweep.points, bags.xyz(points))
    assert sweep.offset_s == pytest.approx(points["time"], abs=1e-9)
    for size in range(len(data)):
        with pytest.raises(ValueError, match="CustomMsg"):
            read_custom_msg(data[:size], ros1=ros1)


@pytest.mark.parametrize(("timebase", "stamp"), [(START_NS - MS, START_NS - MS), (7, START_NS)])
def test_the_time_base_counts_unless_it_is_on_another_clock(timebase, stamp):
    messages = bags.Messages(ros1=True)
    message = messages.livox(START_NS, POINTS)
    message.timebase = timebase
    assert read_custom_msg(messages.serialize(message), ros1=True)[1].stamp_ns == stamp


def part(start_ms, duration_ms, timed=True):
    """Each point's x is the instant at which it was measured."""
    offsets = np.linspace(0, 0.98 * duration_ms, 5) / 1000
    points = np.outer(start_ms / 1000 + offsets, [1, 0, 0])
    return Sweep(round(start_ms * MS), points, offsets, offsets if timed else None)


@pytest.mark.parametrize(("period_ms", "parts"), [(10, 10), (20, 5), (50, 2), (100, 1), (200, 1)])
@pytest.mark.parametrize("timed", [True, False])
def test_a_sweep_is_given_with_its_last_part(period_ms, parts, timed):
    gatherer = SweepGatherer()
    given = [gatherer.add(part(i * period_ms, period_ms, timed)) for i in range(4 * parts)]
    if not timed and parts == 1:  # Only the second message shows how long one lasts.
        assert [len(each) for each in given] == [0, 2, 1, 1]
    else:
        assert [len(each) for each in given] == ([0] * (parts - 1) + [1]) * 4
    for sweep in (sweep for each in given for sweep in each):
        assert len(sweep.points) == len(sweep.intensity) == 5 * parts
        if timed or parts > 1:
            instants = sweep.stamp_ns / 1e9 + sweep.offset_s
            assert instants == pytest.approx(
                sweep.points[:, 0], abs=1e-6 if timed else period_ms / 1000
            )


@seeded
@given(st.lists(st.tuples(st.integers(-300, 300), st.sampled_from([0, 10, 100])), max_size=40))
def test_whatever_the_stamps_no_point_is_lost_or_moved_in_time(steps):
    gatherer, start_ms, sweeps = SweepGatherer(), 0, []
    for step_ms, duration_ms in steps:
        start_ms += step_ms
        sweeps += gatherer.add(part(start_ms, duration_ms))
    sweeps += gatherer.flush()
    assert sum(len(each.points) for each in sweeps) == 5 * len(steps)
    for each in sweeps:
        assert each.stamp_ns / 1e9 + each.offset_s == pytest.approx(each.points[:, 0], abs=1e-6)
        assert each.offset_s.max() < 0.3


def test_two_sensors_in_one_frame_share_their_sweeps_and_show_no_gaps():
    reader, sweeps = CloudReader("/points", CloudDecoder()), []
    for start_ms in (100 * i + phase for i in range(20) for phase in (0, 3)):
        sweeps += reader.read(Message("cloud", "", "", start_ms * MS, part(start_ms, 100)))
    assert [len(each.points) for each in sweeps[2:]] == [10] * 18
    assert reader.gaps.missing == 0


def count(stamps_s, arrivals_s=None):
    counter = GapCounter()
    for stamp_s, arrival_s in zip(stamps_s, arrivals_s or stamps_s, strict=True):
        counter.add(round(stamp_s * 1e9), 0, arrival_s)
    return counter.missing


@pytest.mark.parametrize("share", [0, 0.05, 0.5])
@pytest.mark.parametrize("period_s", [0.01, 0.1, 0.5])
def test_lost_messages_are_counted(share, period_s):
    random = np.random.default_rng(1)
    kept = random.random(300) >= share
    kept[[0, -2, -1]] = True
    stamps = (np.arange(300) + random.uniform(-0.05, 0.05, 300)) * period_s
    assert count(stamps[kept].tolist()) == np.count_nonzero(~kept)


def test_a_late_stamp_and_a_clock_step_are_no_gaps_but_an_outage_is():
    steady = [0.1 * i for i in range(30)]
    assert count([*steady[:15], 1.58, *steady[16:]]) == 0
    for step_s in (37, -37):
        assert count([t + step_s * (t > 1) for t in steady], steady) == 0
    assert count([t + 37 * (t > 1) for t in steady]) == 370


def packed(data, name, width=100):
    layout = {"height": 1, "width": width, "point_step": 16, "row_step": 16 * width}
    return Fields(compressed_data=data, format=name, fields=[], is_bigendian=False, **layout)


@pytest.mark.parametrize(
    ("name", "pack"),
    [("zlib", gzip.compress), ("zlib", zlib.compress), ("zstd", zstandard.compress)],
)
def test_compressed_data_is_unpacked_no_further_than_its_cloud_goes(name, pack):
    data = np.random.default_rng(1).bytes(1600)
    for stated in (name, ""):
        assert decompressed(packed(pack(data), stated)).data == data
    assert len(decompressed(packed(pack(bytes(1 << 20)), name)).data) == 1601
    with pytest.raises(ValueError, match="limit"):
        decompressed(packed(pack(data), name, width=1 << 30))


def test_another_compression_is_named():
    with pytest.raises(BridgeError, match="zlib or zstd, not draco"):
        decompressed(packed(b"DRACO", ""))
