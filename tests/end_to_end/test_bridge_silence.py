"""A live Ouster that falls silent, through the real ouster-sdk."""

import os
import signal
import socket
import time
from contextlib import closing

import numpy as np
import pytest
from bridges import OS1, announced_ports, count_lines, payloads, send
from harness import read_tum, wait_for
from mock_ouster import HOST, MockOuster, shifted

# Longer than the SDK's patience, and than the bridge waits before it asks after the sensor.
SILENCE_S = float(os.environ.get("WAYFIX_TEST_SILENCE", "7"))


@pytest.fixture
def sensor(capture):
    with closing(MockOuster(*map(capture, OS1))) as mock:
        yield mock


@pytest.fixture
def expect_poses(tmp_path):
    def expect(count, process):
        def reached():
            assert process.returncode is None, process.stderr
            return count_lines(tmp_path / "poses.tum") >= count

        wait_for(reached, f"{count} poses")

    return expect


def test_it_outlasts_a_pulled_cable_and_a_restart(sensor, bridge, expect_poses, server):
    live = bridge("ouster", HOST, env=sensor.env)
    wait_for(lambda: sensor.is_heard() or live.returncode, "the set-up")
    sensor.play(0)
    expect_poses(3, live)

    sensor.reachable = False
    time.sleep(SILENCE_S)
    sensor.reachable = True
    sensor.play(round(10 * SILENCE_S))
    expect_poses(6, live)

    sensor.restart()
    wait_for(lambda: "set up again" in live.stderr and sensor.is_heard(), "the second set-up")
    for first_frame in (-900, -897):  # Its clock and its count of frames start again.
        sensor.play(first_frame)
    expect_poses(10, live)
    live.popen.send_signal(signal.SIGINT)
    assert f"no packets from {HOST}" in live.wait().stderr
    assert server.sessions()["robot"]["state"] == "SESSION_STATE_FINISHED"


def test_the_idle_timeout_ends_it_well(sensor, bridge, capture, tmp_path):
    live = bridge(
        "ouster", HOST, "--idle-timeout", 4, "--metadata", capture(OS1[1]), env=sensor.env
    )
    wait_for(lambda: sensor.is_heard() or live.returncode, "the set-up")
    sensor.play(0)
    live.wait()
    assert count_lines(tmp_path / "poses.tum") == 3


def test_a_sensor_that_does_not_answer_is_named(sensor, bridge):
    sensor.reachable = False
    assert (
        f"cannot set up the Ouster {HOST}" in bridge("ouster", HOST, env=sensor.env).wait(1).stderr
    )


def test_a_restart_in_mid_sweep_gives_no_stale_pose(bridge, capture, expect_poses, tmp_path):
    live = bridge("ouster", "udp://127.0.0.1:0", "--imu-port", 0, "--metadata", capture(OS1[1]))
    ports = dict(zip((7502, 7503), announced_ports(live), strict=True))
    packets = payloads(capture(OS1[0]))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _, port, data in packets[:-20]:
            send(sender, data, ports[port])
        expect_poses(2, live)
        time.sleep(1.5)
        for _, port, data in packets:
            send(sender, shifted(data, -900, restarts=1), ports[port])
    expect_poses(5, live)
    live.popen.send_signal(signal.SIGINT)
    live.wait()
    steps_s = np.diff(read_tum(tmp_path / "poses.tum")[:, 0])
    assert steps_s == pytest.approx([0.1, -90.1, 0.1, 0.1], abs=0.01)
