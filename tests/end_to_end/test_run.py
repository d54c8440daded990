"""`wayfix run`, and what it shares with `wayfix stream`: outputs, settings and bad input."""

import json
import os
import pty
import shutil
import signal
import subprocess

import numpy as np
import pytest
from harness import BIN, ate, read_results, read_tum, wait_for, wayfix


@pytest.fixture
def copy(drive, tmp_path):
    return shutil.copytree(drive, tmp_path / "copy")


def rewrite_scan(path, change):
    """Replaces the x, y, z, intensity and time rows of a simulated scan with change(rows)."""
    header, body = path.read_bytes().split(b"DATA binary\n")
    rows = np.frombuffer(body, "<f4").reshape(-1, 5)
    changed = change(rows.copy())
    header = header.replace(b" %d\n" % len(rows), b" %d\n" % len(changed))
    path.write_bytes(header + b"DATA binary\n" + changed.tobytes())


def test_writes_poses_results_and_a_report(track, drive, tmp_path):
    done = track(drive, "--report", tmp_path / "report.json")
    assert "40 scans" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    assert ate(drive / "truth.tum", tmp_path / "poses.tum") < 0.02

    results = read_results(tmp_path / "results")
    last = results[-1]["estimate"]
    assert len(results) == 40
    assert last["state"] == "TRACKING_STATE_TRACKING"
    assert last["twist"]["linear"]["x"] == pytest.approx(5, abs=0.2)
    assert len(last["covariance"]) == 36

    report = json.loads((tmp_path / "report.json").read_text())
    assert report["scans"] == report["poses"] == 40
    cpu_ms = [1e3 * result["timing"]["cpu_s"] for result in results]
    assert report["cpu_ms_per_scan"] == pytest.approx(np.mean(cpu_ms))
    assert 0 < report["cpu_ms_median"] <= report["cpu_ms_p99"]
    assert report["map_bytes"] > 0


def test_bad_scans_are_named_and_the_rest_is_tracked(track, copy, tmp_path):
    def spoil(rows):
        rows[::4, :3] = np.nan
        return rows

    rewrite_scan(copy / "scans/000010.pcd", spoil)
    rewrite_scan(copy / "scans/000015.pcd", lambda rows: rows[:0])
    stamps = (copy / "times.txt").read_text().split()
    stamps[20] = stamps[18]
    (copy / "times.txt").write_text("\n".join(stamps))

    said = track(copy).stderr
    assert "NaN" in said
    assert "scan 16: " in said
    assert "scan 21: refused: " in said
    results = read_results(tmp_path / "results")
    assert results[15]["estimate"]["predicted"]
    assert "stamp" in results[20]["refusal"]["message"]
    assert len(read_tum(tmp_path / "poses.tum")) == 39
    assert ate(copy / "truth.tum", tmp_path / "poses.tum") < 0.02


def test_a_truncated_scan_fails_the_command_but_loses_no_other_pose(track, copy, tmp_path):
    os.truncate(copy / "scans/000007.pcd", 5000)
    assert "000007.pcd" in track(copy, code=1).stderr
    assert len(read_tum(tmp_path / "poses.tum")) == 39


def test_a_mistake_is_named_and_spares_the_old_poses(track, drive, tmp_path):
    (tmp_path / "poses.tum").write_text("earlier")
    for arguments, cause in [
        ([tmp_path / "nowhere"], "nowhere"),
        ([drive, "--method", "icp9"], "icp9"),
        ([drive, "--option", "voxel=3"], "voxel"),
        ([drive, "--threads", "0"], "threads"),
        ([drive, "--sensor-mounting", "1 2 3"], "x y z qx qy qz qw"),
        ([drive, "--imu-mounting", "0 0 0 0 0 0 5"], "quaternion"),
        ([drive, "--config", tmp_path / "absent.yaml"], "absent.yaml"),
        ([drive, "--report", tmp_path / "no/folder"], "no/folder"),
    ]:
        assert cause in track(*arguments, code=1).stderr
    assert "--speed" in track(drive, "--speed", "3", code=2).stderr
    assert (tmp_path / "poses.tum").read_text() == "earlier"


def test_a_configuration_file_equals_flags_and_yields_to_them(drive, tmp_path):
    def poses(*flags):
        wayfix("run", drive, "--out", tmp_path / "poses.tum", *flags)
        return (tmp_path / "poses.tum").read_text()

    config = tmp_path / "config.yaml"
    text = "method: adaptive\nsensor_mounting: [1, 0, 2, 0, 0, 1, 0]\noptions:\n  points: 2000\n"
    config.write_text(text, encoding="utf-16", newline="\r\n")
    mounted = ["--sensor-mounting", "1 0 2 0 0 1 0"]
    from_file = poses("--config", config)
    assert from_file == poses(*mounted, "--option", "points=2000", "--threads", 2)
    assert from_file != poses("--config", config, "--option", "points=1000")
    assert read_tum(tmp_path / "poses.tum")[-1, 1] < -10  # The body faces backward.


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("metod: dlo", "metod"),
        ("method: dlo\nmethod: glo", "twice"),
        ("threads: many", "many"),
        ("method: [dlo", "line"),
        ("just words", "key: value"),
    ],
)
def test_a_bad_configuration_file_is_refused(drive, tmp_path, text, cause):
    (tmp_path / "config.yaml").write_text(text)
    flags = ["--out", tmp_path / "poses.tum", "--config", tmp_path / "config.yaml"]
    assert cause in wayfix("run", drive, *flags, code=1).stderr


def test_a_terminal_gets_a_progress_bar(drive, tmp_path):
    screen, terminal = pty.openpty()
    command = [BIN / "wayfix", "run", drive, "--out", tmp_path / "poses.kitti", "--format", "kitti"]
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=stderr, check=True, timeout=240)
        assert b"1/40 scans" in shown.read(1 << 16)
    assert np.loadtxt(tmp_path / "poses.kitti").shape == (40, 12)


def test_an_interrupt_finishes_the_session_and_keeps_the_poses(server, drive, tmp_path):
    poses, results = tmp_path / "poses.tum", tmp_path / "results"
    stream = server.stream(drive, "car", poses, "--rate", 0.01, "--results", results)
    wait_for(lambda: read_results(results), "a result")
    stream.popen.send_signal(signal.SIGINT)
    assert "interrupted" in stream.wait(1).stderr
    assert len(read_tum(poses)) == len(read_results(results)) < 40
    assert server.sessions()["car"]["state"] == "SESSION_STATE_FINISHED"
