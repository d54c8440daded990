"""Real sequences from other people's rigs, against their references. They need WAYFIX_TEST_DATA."""

import subprocess

import pytest
from harness import BIN, KITTI_FLAGS, TIMEOUT_S

KITTI_IMU_MOUNTING = "-0.808676 0.319556 -0.799723 0.007412 -0.001015 -0.000385 0.999972"
KITTI_IMU_FLAGS = ["=".join(KITTI_FLAGS), f"--imu-mounting={KITTI_IMU_MOUNTING}"]


def worst_figures(*arguments):
    """The ATE, the silent error and the share of scans that were tracking, each at its worst."""
    command = [BIN.parent / "tests/bin/scoreboard", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=TIMEOUT_S)
    _, ate_m, _, silent_m, tracking_percent, _ = map(float, done.stdout.split()[-6:])
    return ate_m, silent_m, tracking_percent / 100


# The silent error of mid360-campus is a jump in its reference. The first second of kitti-01-imu, an
# eighth of it, is `initializing`.
@pytest.mark.parametrize(
    ("name", "flags", "most_ate_m", "most_silent_m", "least_tracking"),
    [
        ("mid360-campus", [], 0.72, 0.6, 0.98),
        ("balm-handheld", [], 0.07, 0.03, 0.97),
        ("avia-hku-1", [], 0.045, 0.25, 0.95),
        ("avia-hku-1", ["--imu=0"], 0.045, 0.25, 0.97),
        ("bedkowski-loop", [], 1.75, 0.6, 0.92),
        ("kitti-01-imu", KITTI_IMU_FLAGS, 0.088, 0.05, 0.84),
    ],
)
def test_the_default_method_as_recorded_and_perturbed(
    name, flags, most_ate_m, most_silent_m, least_tracking, real_data
):
    ate_m, silent_m, tracking = worst_figures(*flags, real_data(name))
    assert ate_m <= most_ate_m
    assert silent_m <= most_silent_m
    assert tracking >= least_tracking


@pytest.mark.parametrize("method", ["inc-dlom", "ectlo", "dlo", "glo", "igicp"])
@pytest.mark.parametrize("name", ["balm-handheld", "avia-hku-1", "bedkowski-loop"])
def test_a_published_method_is_not_sure_while_wrong(method, name, real_data):
    _, silent_m, _ = worst_figures(f"--method={method}", "--runs=0-0", real_data(name))
    assert silent_m <= 1


# ectlo rightly doubts a few steps of kitti-raw-0013, which are 0.2 m off.
@pytest.mark.parametrize(
    ("method", "most_ate_m", "least_tracking"),
    [
        ("inc-dlom", {"kitti-01": 0.115, "kitti-raw-0013": 0.28}, 0.98),
        ("ectlo", {"kitti-01": 0.225, "kitti-raw-0013": 0.32}, 0.93),
        ("dlo", {"kitti-01": 0.095, "kitti-raw-0013": 0.27}, 0.98),
        ("glo", {"kitti-01": 0.09, "kitti-raw-0013": 0.26}, 0.98),
        ("igicp", {"kitti-01": 0.108, "kitti-raw-0013": 0.27}, 0.98),
    ],
)
@pytest.mark.parametrize("name", ["kitti-01", "kitti-raw-0013"])
def test_a_published_method_tracks_kitti_and_says_so(
    method, most_ate_m, least_tracking, name, real_data
):
    flags = f"--method={method}", "--runs=0-0", "=".join(KITTI_FLAGS)
    ate_m, _, tracking = worst_figures(*flags, real_data(name))
    assert ate_m <= most_ate_m[name]
    assert tracking >= least_tracking
