"""The KITTI drives, streamed to a server. They need WAYFIX_TEST_DATA."""

import json

import numpy as np
import pytest
from harness import KITTI_FLAGS, ate, read_tum, wayfix


@pytest.mark.parametrize(("name", "limit_m"), [("kitti-01", 0.10), ("kitti-raw-0013", 0.27)])
def test_accuracy_and_uplink(server, real_data, tmp_path, name, limit_m):
    drive = real_data(name)
    run, full, compact, report = (tmp_path / each for each in ("run", "full", "compact", "report"))
    wayfix("run", drive, "--out", run, *KITTI_FLAGS)
    server.stream(drive, "a", full, "--uplink", "full", *KITTI_FLAGS).wait()
    server.stream(drive, "b", compact, "--report", report, *KITTI_FLAGS).wait()

    assert full.read_text() == run.read_text()
    error_m = ate(drive / "truth.tum", run)
    assert error_m <= limit_m
    assert ate(drive / "truth.tum", compact) <= min(limit_m, 1.1 * error_m)
    figures = json.loads(report.read_text())
    assert 10 * 8 * figures["sent_bytes"] / figures["scans"] <= 1.8e6


def test_a_parked_car_stays_within_a_centimetre(server, real_data, tmp_path):
    server.stream(real_data("kitti-raw-0060"), "car", tmp_path / "poses", *KITTI_FLAGS).wait()
    positions = read_tum(tmp_path / "poses")[:, 1:4]
    assert len(positions) == 30
    assert np.linalg.norm(positions - positions[0], axis=1).max() <= 0.01
