"""`wayfix calibrate`, and calibration on the way. The tests on real data need WAYFIX_TEST_DATA."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import KITTI_FLAGS, read_results, wayfix

# Any rotation that is far from the identity: 120 degrees about (1, 1, 1), as x, y, z, w.
TURN = np.array([0.5, 0.5, 0.5, 0.5])
LATE_S = 0.06


def matrix(quaternion: np.ndarray) -> np.ndarray:
    v, w = quaternion[:3], quaternion[3]
    return (w * w - v @ v) * np.eye(3) + 2 * np.outer(v, v) + 2 * w * np.cross(np.eye(3), v)


def degrees_apart(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.degrees(2 * np.arcsin(np.linalg.norm(a - b) / np.sqrt(8))))


def rotation_in(settings: dict) -> np.ndarray:
    return matrix(np.array(settings["imu_mounting"][3:]))


def turned_and_late(source: Path, folder: Path, late_s: float = LATE_S) -> Path:
    """The same recording from an IMU that is mounted at TURN, and whose stamps are late."""
    folder.mkdir()
    for path in source.iterdir():
        if path.name != "imu.csv":
            (folder / path.name).symlink_to(path)
    imu = np.loadtxt(source / "imu.csv", delimiter=",", skiprows=1)
    rows = np.c_[imu[:, 0] + late_s, imu[:, 1:4] @ matrix(TURN), imu[:, 4:] @ matrix(TURN)]
    np.savetxt(
        folder / "imu.csv", rows, "%.6f", ",", header="timestamp,wx,wy,wz,ax,ay,az", comments=""
    )
    return folder


def last_estimate(recording: Path, results: Path, *flags: str | Path) -> dict:
    wayfix("run", recording, "--out", results.with_suffix(".tum"), "--results", results, *flags)
    return read_results(results)[-1]["estimate"]


@pytest.fixture(scope="module")
def drive(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("calibrate") / "drive"
    wayfix(
        "simulate",
        "handheld",
        "--out",
        folder,
        "--duration",
        "8",
        "--resolution",
        "0.3",
        "--wheels",
    )
    return folder


@pytest.mark.parametrize("late_s", [LATE_S, -1000.25])
def test_prints_a_configuration_under_which_the_imu_agrees(
    late_s: float, drive: Path, tmp_path: Path
) -> None:
    recording = turned_and_late(drive, tmp_path / "turned", late_s)
    text = wayfix("calibrate", recording).stdout
    settings = yaml.safe_load(text)
    assert settings["imu_clock_offset_s"] == pytest.approx(-late_s, abs=0.001)
    assert degrees_apart(rotation_in(settings), matrix(TURN)) < 0.2
    assert settings["wheel_scale"] == pytest.approx(0.98, abs=0.01)

    (tmp_path / "rig.yaml").write_text(text)
    estimate = last_estimate(recording, tmp_path / "results", "--config", tmp_path / "rig.yaml")
    assert estimate["imu_fused"]
    assert "imu_calibration" not in estimate


def test_says_what_is_undetermined_at_rest(real_data, tmp_path: Path) -> None:
    text = wayfix("calibrate", real_data("kitti-raw-0060")).stdout
    assert yaml.safe_load(text) is None
    assert "elevation_offset_deg is undetermined" in text


@pytest.mark.parametrize(("name", "flags"), [("avia-hku-1", []), ("kitti-01-imu", KITTI_FLAGS)])
def test_a_real_imu_gets_the_same_calibration_when_turned_and_late(
    name: str, flags: list[str], real_data, tmp_path: Path
) -> None:
    recorded = yaml.safe_load(wayfix("calibrate", real_data(name), *flags).stdout)
    assert degrees_apart(rotation_in(recorded), np.eye(3)) < 1.5
    recording = turned_and_late(real_data(name), tmp_path / "turned")
    found = yaml.safe_load(wayfix("calibrate", recording, *flags).stdout)
    offset_s = recorded["imu_clock_offset_s"] - LATE_S
    assert found["imu_clock_offset_s"] == pytest.approx(offset_s, abs=0.0005)
    assert degrees_apart(rotation_in(found), rotation_in(recorded) @ matrix(TURN)) < 0.1

    estimate = last_estimate(recording, tmp_path / "results", *flags)
    assert estimate["imu_fused"]
    assert int(estimate["imu_calibration"]["clock_offset_ns"]) / 1e9 == pytest.approx(
        offset_s, abs=0.003
    )
