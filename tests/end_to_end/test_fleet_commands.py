import re
import signal

import numpy as np
import pytest
from harness import ROOT, read_results, read_tum, wait_for, wayfix

NAME = 'bus 7/"ü" %s'


def read_map(path):
    """The x, y, z and intensity rows of a PCD or PLY file that wayfix wrote."""
    body = re.split(b"DATA binary\n|end_header\n", path.read_bytes(), maxsplit=1)[1]
    return np.frombuffer(body, "<f4").reshape(-1, 4)


def test_queries_of_a_finished_drive(server, drive, tmp_path):
    assert "No sessions" in server.cli("sessions").stderr
    server.stream(drive, NAME, tmp_path / "poses.tum").wait()

    row = server.cli("sessions").stdout.splitlines()[1]
    assert re.split(r"\s\s+", row)[:5] == [NAME, "finished", "tracking", "adaptive", "40"]
    assert server.cli("sessions", "--state", "streaming", "--json").json()["sessions"] == []
    assert server.cli("sessions", "--prefix", "bus", "--json").json()["total_size"] == 1

    server.cli("trajectory", NAME, "--out", tmp_path / "fetched.tum")
    assert (tmp_path / "fetched.tum").read_text() == (tmp_path / "poses.tum").read_text()
    last = server.cli("watch", NAME, "--json").json()["estimate"]["pose"]["position"]
    assert last["x"] == pytest.approx(read_tum(tmp_path / "poses.tum")[-1, 1], abs=1e-5)

    server.cli("delete", NAME)
    assert server.sessions() == {}
    for command in (["watch"], ["delete"], ["reset"], ["trajectory", "--out", tmp_path / "no"]):
        assert "bus 7" in server.cli(*command, NAME, code=1).stderr
    assert not (tmp_path / "no").exists()


def test_the_map_has_flat_ground_in_both_formats(server, drive, tmp_path):
    server.stream(drive, "car", tmp_path / "poses.tum").wait()
    for name in ("map.pcd", "map.ply"):
        count = server.cli("map", "get", "car", "--out", tmp_path / name, "--json").json()["points"]
        assert len(read_map(tmp_path / name)) == count > 2000

    server.cli("map", "get", "car", "--out", tmp_path / "road.pcd", "--box", "0 -1 -3 15 1 0")
    road = read_map(tmp_path / "road.pcd")
    assert len(road) > 30
    assert np.all(np.abs(road[:, 1]) <= 1)
    assert np.median(np.abs(road[:, 2] + 1.8)) < 0.05
    assert ".pcd" in server.cli("map", "get", "car", "--out", tmp_path / "map.e57", code=1).stderr


def test_watching_and_resetting_a_moving_vehicle(server, tmp_path):
    fleet = server.spawn("simulate", "town", "--resolution", 0.25, "--prefix", "")
    wait_for(server.sessions, "the vehicle")
    lines = server.cli("watch", "town-1", "--count", 3).stdout.splitlines()
    assert len(lines) == 3
    assert all("yaw" in line for line in lines)

    server.cli("reset", "town-1", "--pose", "0 0 500 0 0 0 1")
    watch = server.spawn("watch", "town-1", "--json")
    wait_for(lambda: watch.stdout.count("\n") > 2, "results")
    assert "saved map" in server.cli("set-pose", "town-1", "--pose", "0 0 0 0 0 0 1", code=1).stderr
    fleet.popen.send_signal(signal.SIGINT)
    assert "town-1" in fleet.wait().stdout
    (tmp_path / "watched").write_text(watch.wait().stdout)
    height = read_results(tmp_path / "watched")[-1]["estimate"]["pose"]["position"]["z"]
    assert height == pytest.approx(500, abs=2)


def test_simulate_spares_a_folder_in_use_and_names_the_scenes(drive, tmp_path):
    assert "exists" in wayfix("simulate", "--out", drive, code=1).stderr
    assert "corridor" in wayfix("simulate", "moon", "--out", tmp_path / "new", code=1).stderr


def test_the_demo_shows_the_dashboard_live_poses_and_errors(spawn):
    # Ports of its own, so that it meets no other server.
    ports = {"WAYFIX_SERVER_LISTEN": "127.0.0.1:0", "WAYFIX_SERVER_HTTP": "127.0.0.1:0"}
    demo = spawn(ROOT / "deploy/scripts/demo", 8, env=ports).wait()
    assert "Dashboard: http://127.0.0.1:" in demo.stdout
    assert re.search(r"sim-town-1 .* yaw ", demo.stderr)
    errors = [float(error) for error in re.findall(r"^sim-.* (\S+) m$", demo.stdout, re.MULTILINE)]
    assert len(errors) == 6
    assert max(errors) < 0.05
