"""Recordings in which the vehicle's clock is set, through the real programs."""

import shutil
import time
from concurrent.futures import Future
from decimal import Decimal

import bags
import numpy as np
import pytest
from harness import ate, read_results, read_tum, wayfix
from mapping import errors_m, frame_of_map, rms
from wayfix._outbox import ImuGate, ReplayBuffer
from wayfix.v1.vehicle_pb2 import ImuSample, TrackRequest

AT = 16  # The first scan in the new time.


@pytest.fixture(scope="module")
def street(simulate):
    return simulate("town", "--duration", 3, "--rest", 0.2, "--speed", 5, "--resolution", 0.25)


def stepped(recording, folder, lidar_s, imu_s):
    """A copy whose clocks step in the middle of the sweep before scan AT."""
    shutil.copytree(recording, folder)
    stamps = [Decimal(stamp) for stamp in (folder / "times.txt").read_text().split()]
    instant = stamps[AT] - Decimal("0.05")

    def moved(stamp, by_s):
        return f"{stamp + Decimal(by_s) * (stamp > instant):f}"

    (folder / "times.txt").write_text("".join(moved(stamp, lidar_s) + "\n" for stamp in stamps))
    header, *rows = (folder / "imu.csv").read_text().splitlines()
    cells = (row.split(",", 1) for row in rows)
    rows = [f"{moved(Decimal(stamp), imu_s)},{rest}" for stamp, rest in cells]
    (folder / "imu.csv").write_text("\n".join([header, *rows, ""]))
    return folder


def in_old_time(poses, step_s):
    poses[np.abs(poses[:, 0] - poses[0, 0]) > abs(step_s) / 2 + 5, 0] -= step_s
    return poses


def expect_goes_on(street, folder, step_s):
    estimates = [
        each["estimate"] for each in read_results(folder / "results") if "estimate" in each
    ]
    codes = [warning["code"] for each in estimates for warning in each["warnings"]]
    assert codes.count("WARNING_CODE_CLOCK_STEP") == 1
    assert len(estimates) >= 29
    assert estimates[-1]["state"] == "TRACKING_STATE_TRACKING"
    assert estimates[-1]["imu_fused"]
    poses = read_tum(folder / "poses.tum")
    assert poses[-1, 0] - poses[0, 0] == pytest.approx(2.9 + step_s, abs=0.01)
    np.savetxt(folder / "old.tum", in_old_time(poses, step_s))
    assert ate(street / "truth.tum", folder / "old.tum") < 0.005


@pytest.mark.parametrize(
    ("lidar_s", "imu_s"),
    [(-37, -37), (-1_699_999_000, -1_699_999_000), (37, 37), (-37, 0), (0, 37)],
)
def test_odometry_goes_on_in_the_new_time(lidar_s, imu_s, track, street, tmp_path):
    done = track(stepped(street, tmp_path / "stepped", lidar_s, imu_s))
    assert f"by {abs(lidar_s or imu_s)}.000 s" in done.stderr
    expect_goes_on(street, tmp_path, lidar_s)


@pytest.mark.parametrize("container", ["ros1", "mcap", "sqlite"])
@pytest.mark.parametrize(("lidar_s", "host_s"), [(-37, -37), (37, 0)])
def test_a_bag_is_read_as_it_was_recorded(container, lidar_s, host_s, street, tmp_path):
    """The IMU and the recorder share the host's clock."""
    scans, samples = bags.read_drive(street)
    instant_ns = scans[AT][0] - 50_000_000

    def moved(stamp_ns, by_s):
        return stamp_ns + by_s * 10**9 * (stamp_ns > instant_ns)

    messages = bags.messages_for(container)
    entries = [
        ("/points", stamp + 110_000_000, message)
        for stamp, points in scans
        for message in messages.sweep("ouster", moved(stamp, lidar_s), points)
    ] + [("/imu", stamp, messages.imu(moved(stamp, host_s), *rest)) for stamp, *rest in samples]
    entries.sort(key=lambda entry: entry[1])
    entries = [(topic, moved(log_ns, host_s), message) for topic, log_ns, message in entries]
    bag = bags.write_bag(tmp_path / "bag", container, entries)
    wayfix("run", bag, "--out", tmp_path / "poses.tum", "--results", tmp_path / "results")
    expect_goes_on(street, tmp_path, lidar_s)


def test_paced_playback_does_not_wait_out_a_step(server, street, tmp_path):
    recording = stepped(street, tmp_path / "stepped", 37, 37)
    start = time.monotonic()
    server.stream(recording, "car", tmp_path / "poses.tum", "--rate", 2).wait()
    assert 1.4 < time.monotonic() - start < 6


@pytest.mark.parametrize("step_s", [-1_699_999_000, 37])
def test_a_vehicle_stays_localized(step_s, server, street, tmp_path):
    server.stream(street, "mapper", tmp_path / "mapper.tum", "--no-imu").wait()
    server.cli("map", "save", "mapper", "street")
    recording = stepped(street, tmp_path / "stepped", step_s, step_s)
    flags = "--results", tmp_path / "results", "--in-map", "street"
    server.stream(recording, "car", tmp_path / "poses.tum", *flags).wait()
    results = read_results(tmp_path / "results")[AT - 2 :]
    states = {each["estimate"]["localization"]["state"] for each in results if "estimate" in each}
    assert states == {"LOCALIZATION_STATE_LOCALIZED"}
    poses = in_old_time(read_tum(tmp_path / "poses.tum"), step_s)
    assert rms(errors_m(poses, read_tum(street / "truth.tum"), frame_of_map(street))) < 0.02


def test_the_python_client_holds_a_scan_just_for_its_samples_whichever_clock_steps():
    buffer = ReplayBuffer()
    gate = ImuGate(buffer, 0.05, 0, eager=False)
    steps_ms = [(0, 0), (0, 0), (-37_000, 0), (0, 0), (0, -500), (37_000, 37_000), (37_000, 0)]
    for scan, (lidar_ms, imu_ms) in enumerate(np.cumsum(steps_ms, axis=0).tolist()):
        for after_ms in range(10, 101, 10):
            gate.add_imu(ImuSample(stamp_ns=(100 * scan + after_ms + imu_ms) * 10**6), now=0)
            if after_ms == 40:
                end_ns = (100 * scan + 70 + lidar_ms) * 10**6
                gate.add_scan([TrackRequest()], Future(), end_ns, now=0)
            if after_ms == 50:
                assert len(buffer.unanswered) == scan
        assert len(buffer.unanswered) == scan + 1
