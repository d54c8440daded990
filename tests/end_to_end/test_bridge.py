"""wayfix-bridge with the vendors' libraries, on real captures and a real server."""

import json
import signal
import time

import numpy as np
import pytest
from bridges import OS1, VLP16, count_lines, replay
from harness import free_port, read_tum, wait_for
from released_server import STORE_ERROR, released_server


@pytest.mark.parametrize(
    ("kind", "name", "scans", "samples"),
    [
        ("ouster", OS1[0], 3, 30),
        ("ouster", "pcap_ouster/OS-0-32-U1_v2.2.0_1024x10.pcap", 1, 10),
        ("ouster", "ros1_bag/ouster_packets_uncompressed.bag", 1, 10),
        ("velodyne", VLP16, 4, 0),
        ("velodyne", "pcap_velodyne/hdl32_monterey_1.5s.pcap", 18, 0),
        ("velodyne", "ros2_db3/velodyne_vlp16_packets.db3", 4, 0),
    ],
)
def test_a_capture_gives_poses(kind, name, scans, samples, bridge, capture, server, tmp_path):
    bridge(kind, capture(name)).wait()
    poses = read_tum(tmp_path / "poses.tum")
    totals = server.sessions()["robot"]["totals"]
    assert len(poses) == int(totals["scans"]) == scans
    assert int(totals["imu_samples"]) == samples
    assert np.diff(poses[:, 0]) == pytest.approx(0.09, abs=0.05)


def test_the_points_settings_reach_the_server(bridge, capture, server):
    def valid_points(*flags):
        bridge("velodyne", capture(VLP16), *flags).wait()
        return server.sessions()["robot"]["estimate"]["valid_points"]

    everything = valid_points()
    flags = ["--point-unit", "m", "--min-range", "2", "--max-range", "8"]
    flags += ["--crop-box", "-1 -2 -3 4 5 6", "--no-elevation-estimate"]
    assert valid_points(*flags) < 0.8 * everything
    assert server.sessions()["robot"]["config"]["points"] == {
        "metres_per_unit": 1,
        "min_range_m": 2,
        "max_range_m": 8,
        "crop_box": {"min": {"x": -1, "y": -2, "z": -3}, "max": {"x": 4, "y": 5, "z": 6}},
        "elevation_calibrated": True,
    }


def test_ouster_moves_as_the_estimate_published_with_its_capture(bridge, capture, tmp_path):
    bridge("ouster", capture(OS1[0])).wait()
    published = np.loadtxt(capture("pcap_ouster/poses_kitti.txt"))[:, 3::4]
    poses = read_tum(tmp_path / "poses.tum")[:, 1:4]
    assert np.linalg.norm(poses[2] - poses[0]) == pytest.approx(
        np.linalg.norm(published[2] - published[0]), abs=0.1
    )


def test_live_ouster_packets_give_the_poses_of_their_capture(bridge, capture, server, tmp_path):
    bridge("ouster", capture(OS1[0])).wait()
    expected = read_tum(tmp_path / "poses.tum")
    (tmp_path / "poses.tum").unlink()
    live = bridge("ouster", "udp://127.0.0.1:0", "--imu-port", 0, "--metadata", capture(OS1[1]))
    replay(capture(OS1[0]), live, 7502)
    wait_for(lambda: count_lines(tmp_path / "poses.tum") == 3, "three poses")
    live.popen.send_signal(signal.SIGINT)
    live.wait()
    assert read_tum(tmp_path / "poses.tum") == pytest.approx(expected, abs=0.05, rel=0)
    session = server.sessions()["robot"]
    assert session["state"] == "SESSION_STATE_FINISHED"
    assert int(session["totals"]["imu_samples"]) >= 25
    assert session["config"]["imu"]["mounting"]["position"]["y"] == pytest.approx(-0.011775)


def test_live_velodyne_packets_give_the_poses_of_their_capture(bridge, capture, tmp_path):
    bridge("velodyne", capture(VLP16)).wait()
    expected = read_tum(tmp_path / "poses.tum")
    live = bridge("velodyne", "udp://127.0.0.1:0", "--idle-timeout", 5)
    replay(capture(VLP16), live, 2368)
    live.wait()
    assert read_tum(tmp_path / "poses.tum")[:, 1:] == pytest.approx(expected[:, 1:], abs=0.002)


def test_a_capture_that_is_cut_short_gives_what_it_holds(bridge, capture, tmp_path):
    (tmp_path / "cut.pcap").write_bytes(capture(VLP16).read_bytes()[:250_001])
    bridge("velodyne", tmp_path / "cut.pcap").wait()
    assert count_lines(tmp_path / "poses.tum") >= 2


def test_bad_input_is_named_and_starts_no_session(bridge, capture, server, tmp_path):
    (tmp_path / "junk.pcap").write_bytes(b"junk" * 100)
    (tmp_path / "junk.json").write_text(json.dumps({"a": 1}))
    for arguments, cause in [
        (("velodyne", tmp_path / "absent.pcap"), "no such file"),
        (("ouster", tmp_path / "absent.pcap"), "no such file"),
        (("velodyne", tmp_path / "junk.pcap"), "junk.pcap"),
        (("velodyne", capture(OS1[0])), "no sweep"),
        (("velodyne", capture(VLP16), "--model", "VLP9"), "VLP16"),
        (("ouster", capture(VLP16)), "--metadata"),
        (("ouster", "udp://127.0.0.1:0", "--metadata", tmp_path / "junk.json"), "junk.json"),
        (("velodyne", capture(VLP16), "--server", f"127.0.0.1:{free_port()}"), "cannot reach"),
    ]:
        message = bridge(*arguments).wait(1).stderr
        assert cause in message
        assert "Traceback" not in message
    assert server.sessions() == {}


def test_a_live_source_waits_for_the_server_and_keeps_no_stale_input(
    bridge, capture, server, tmp_path
):
    server.stop()
    live = bridge("velodyne", "udp://127.0.0.1:0")
    bounded = bridge("velodyne", "udp://127.0.0.1:0", "--reconnect-s", 0)
    for each in (live, bounded):
        replay(capture(VLP16), each, 2368)
    assert "cannot reach" in bounded.wait(1).stderr
    wait_for(lambda: "waiting for it" in live.stderr, "the notice")
    server.start()
    replays = 0
    while "reached the server" not in live.stderr:
        assert replays < 20, live.stderr
        time.sleep(1)  # The bridge's pause between two attempts.
        replay(capture(VLP16), live, 2368)
        replays += 1
        time.sleep(0.3)
    live.popen.send_signal(signal.SIGINT)
    live.wait()
    # Of the four sweeps from before, only the last, which was still incomplete, may be sent.
    assert count_lines(tmp_path / "poses.tum") <= 4 * replays + 1
    assert server.sessions()["robot"]["state"] == "SESSION_STATE_FINISHED"


def test_a_drive_that_was_not_stored_is_an_error(bridge, capture, tmp_path):
    with released_server() as full:
        said = bridge("velodyne", capture(VLP16), "--server", full.address).wait(1).stderr
    assert STORE_ERROR in said.splitlines()[-1]
    assert count_lines(tmp_path / "poses.tum") == 4


def test_it_starts_at_the_last_pose_and_warns_of_a_misleading_id(
    bridge, capture, server, drive, tmp_path
):
    source = ("velodyne", capture(VLP16), "--vehicle", "robot ")
    assert r"'robot\u{20}'" in bridge(*source).wait().stderr
    server.stream(drive, "mapper", tmp_path / "mapper.tum").wait()
    server.cli("map", "save", "mapper", "yard")
    server.stream(drive, "robot ", tmp_path / "robot.tum", "--in-map", "yard").wait()
    bridge(*source, "--in-map", "yard", "--start-pose", "last", "--store-whole-map").wait()
    config = server.sessions()["robot "]["config"]
    assert (config["start_mode"], config["store_whole_map"]) == ("START_MODE_LAST", True)
    assert "--in-map" in bridge(*source, "--start-pose", "last").wait(2).stderr
