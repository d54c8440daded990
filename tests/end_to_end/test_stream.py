"""`wayfix stream` and the C++ SDK beneath it."""

import json

import numpy as np
import pytest
from half_closer import HalfCloser
from harness import BIN, ate, free_port, read_results, read_tum, wait_for, wayfix
from relay import Relay


@pytest.fixture
def relay(server):
    with Relay(server.address) as relay:
        yield relay


@pytest.fixture
def stream_over_relay(relay, spawn, drive, tmp_path):
    def start(*flags):
        outputs = ["--out", tmp_path / "poses.tum", "--results", tmp_path / "results"]
        link = ["--server", relay.address, "--vehicle", "car", "--report", tmp_path / "report"]
        return spawn(BIN / "wayfix", "stream", drive, *outputs, *link, *flags)

    return start


@pytest.fixture
def unbroken(server, drive, tmp_path):
    server.stream(drive, "reference", tmp_path / "unbroken.tum").wait()
    return (tmp_path / "unbroken.tum").read_text()


def test_the_full_uplink_gives_exactly_the_poses_of_run(server, drive, tmp_path):
    flags = ["--sensor-mounting", "1 0 2 0.1 0.2 0.3 0.927"]
    wayfix("run", drive, "--out", tmp_path / "run.tum", *flags)
    server.stream(drive, "car", tmp_path / "stream.tum", "--uplink", "full", *flags).wait()
    assert (tmp_path / "stream.tum").read_text() == (tmp_path / "run.tum").read_text()


def test_four_vehicles_at_once_get_the_poses_that_they_get_alone(server, simulate, tmp_path):
    scenes = ["town", "handheld", "corridor", "entrance"]
    drives = {each: simulate(each, "--duration", 3, "--resolution", 0.25) for each in scenes}
    for name, drive in drives.items():
        server.stream(drive, f"alone-{name}", tmp_path / f"alone-{name}").wait()
    streams = [
        server.stream(drive, name, tmp_path / name, "--rate", 2) for name, drive in drives.items()
    ]
    for name, stream in zip(drives, streams, strict=True):
        stream.wait()
        assert (tmp_path / name).read_text() == (tmp_path / f"alone-{name}").read_text()
        assert server.metric("wayfix_vehicle_scans_total", vehicle=name) == 30
    assert server.metric("wayfix_scans_total") == 240


@pytest.mark.parametrize("scene", ["town", "handheld", "narrow", "corridor", "room"])
def test_the_compact_uplink_costs_little_accuracy(server, simulate, tmp_path, scene):
    drive = simulate(scene, "--duration", 4, "--rest", 0.5)
    wayfix("run", drive, "--out", tmp_path / "run.tum")
    server.stream(drive, "car", tmp_path / "stream.tum").wait()
    full, compact = (
        ate(drive / "truth.tum", tmp_path / name) for name in ("run.tum", "stream.tum")
    )
    assert compact <= max(1.1 * full, full + 0.002)
    assert compact <= 0.03


def test_a_link_that_keeps_dropping_changes_no_pose(relay, stream_over_relay, unbroken, tmp_path):
    relay.cut_after_bytes = 300_000
    said = stream_over_relay("--buffer-mb", 0.2).wait().stderr
    assert "resumed the session" in said
    assert (tmp_path / "poses.tum").read_text() == unbroken
    report = json.loads((tmp_path / "report").read_text())
    assert report["reconnects"] >= 2
    assert report["lost_inputs"] == 0


@pytest.mark.parametrize("rate", [0, 0.001], ids=["with a write that waits", "idle"])
def test_it_reconnects_when_a_proxy_ends_only_the_responses(spawn, drive, tmp_path, rate):
    with HalfCloser() as proxy:
        flags = ["--server", proxy.address, "--vehicle", "car", "--rate", rate]
        client = spawn(BIN / "wayfix", "stream", drive, *flags, "--out", tmp_path / "poses.tum")
        wait_for(lambda: "resumed the session" in client.stderr, "a second stream")
        assert proxy.streams >= 2


def test_a_link_that_falls_silent_is_replaced(relay, stream_over_relay, unbroken, tmp_path):
    stream = stream_over_relay("--rate", 1)
    wait_for(lambda: read_results(tmp_path / "results"), "a result")
    relay.fall_silent()
    assert "resumed the session" in stream.wait().stderr
    assert (tmp_path / "poses.tum").read_text() == unbroken


def test_an_outage_that_outlasts_the_buffer_is_reported(relay, stream_over_relay, tmp_path):
    stream = stream_over_relay("--rate", 1, "--overload", "drop-oldest", "--buffer-mb", 0.2)
    wait_for(lambda: read_results(tmp_path / "results"), "a result")
    relay.up = False
    wait_for(lambda: relay.connections > 6, "five failed attempts, which take over 1.5 s")
    relay.up = True
    assert "the outage outlasted the buffer" in stream.wait().stderr
    assert json.loads((tmp_path / "report").read_text())["lost_inputs"] > 0
    results = read_results(tmp_path / "results")
    codes = [warning["code"] for result in results for warning in result["input_warnings"]]
    assert "WARNING_CODE_INPUT_GAP" in codes
    assert len(results) < 40
    assert np.all(np.diff(read_tum(tmp_path / "poses.tum")[:, 0]) > 0)


def test_it_gives_up_in_the_end_and_keeps_what_came(relay, stream_over_relay, tmp_path):
    stream = stream_over_relay("--rate", 0.5, "--reconnect-s", 0.5)
    wait_for(lambda: read_results(tmp_path / "results"), "a result")
    relay.up = False
    assert "gave up" in stream.wait(1).stderr
    assert len(read_tum(tmp_path / "poses.tum")) == len(read_results(tmp_path / "results"))


def test_a_stream_that_is_taken_over_says_why_and_does_not_fight_back(server, drive, tmp_path):
    first = server.stream(drive, "car", tmp_path / "a", "--rate", 0.1, "--results", tmp_path / "r")
    wait_for(lambda: read_results(tmp_path / "r"), "a result")
    server.stream(drive, "car", tmp_path / "b").wait()
    assert "taken over" in first.wait(1).stderr
    assert server.sessions()["car"]["totals"]["scans"] == "40"


def test_a_server_that_is_not_there_is_named(drive, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    for command in (["stream", drive, "--vehicle", "car", "--out", tmp_path / "a"], ["sessions"]):
        assert f"server at {address}" in wayfix(*command, "--server", address, code=1).stderr
    assert "HOST:PORT" in wayfix("sessions", env={"WAYFIX_ADDRESS": "127.0.0.1"}, code=1).stderr
    assert "token" in wayfix("sessions", "--server", address, "--token", "a\nb", code=1).stderr
    assert not (tmp_path / "a").exists()
