"""Vehicles on long links and behind HAProxy, in Debian 12's version and in that of the pods."""

import signal
import ssl
import time
import urllib.request
from contextlib import ExitStack, closing

import numpy as np
import pytest
from cluster import HaProxy, debian_haproxy, make_certificate, pod_haproxy
from harness import BIN, TIMEOUT_S, read_results, wait_for, wayfix
from raw_api import Api, Code, Request, fails, room
from relay import Relay
from wayfix import Fleet, Vehicle
from wayfix.v1.session_pb2 import SESSION_STATE_DISCONNECTED, SESSION_STATE_STREAMING

PROGRAMS = {"debian": debian_haproxy, "pod": pod_haproxy}
ROUND_TRIP_S = 0.15
# Four of HTTP/2's default windows, and so at least 14 Mbit/s.
OPEN_WINDOW_BYTES = 256 << 10


@pytest.fixture(params=PROGRAMS)
def front(request):
    """front(server) gives what clients connect to: a proxy, or the server if that is "direct"."""

    def start(server, **env):
        if request.param == "direct":
            return server
        return stack.enter_context(closing(HaProxy([server] * 3, PROGRAMS[request.param](), env)))

    with ExitStack() as stack:
        yield start


@pytest.fixture
def park(spawn, drive, tmp_path):
    """park(vehicle, address) gives a `wayfix stream` that has had a pose, and then stays quiet."""

    def start(vehicle, address):
        results = tmp_path / f"{vehicle}.jsonl"
        flags = ["--server", address, "--vehicle", vehicle, "--rate", 1e-5, "--no-imu"]
        files = ["--out", tmp_path / f"{vehicle}.tum", "--results", results]
        process = spawn(BIN / "wayfix", "stream", drive, *flags, *files)
        wait_for(lambda: read_results(results), "the first pose")
        return process

    return start


@pytest.mark.parametrize("front", [*PROGRAMS, "direct"], indirect=True)
def test_a_long_link_is_kept_full(front, server, drive, tmp_path):
    address = front(server).address
    with Relay(address, ROUND_TRIP_S) as link:
        flags = ["--server", link.address, "--vehicle", "car", "--rate", 0, "--uplink", "full"]
        wayfix("stream", drive, *flags, "--out", tmp_path / "poses.tum")
    assert link.peak_up > OPEN_WINDOW_BYTES

    points = np.random.default_rng(1).uniform(0, [60, 60, 10], (200_000, 3))
    with Relay(address, ROUND_TRIP_S) as link, Fleet(link.address, timeout_s=TIMEOUT_S) as fleet:
        fleet.upload_map("yard", points)
    assert link.peak_up > OPEN_WINDOW_BYTES

    with Relay(address, ROUND_TRIP_S) as link:
        wayfix("map", "download", "yard", "--server", link.address, "--out", tmp_path / "a.pcd")
    assert link.peak_down > OPEN_WINDOW_BYTES


def test_the_proxy_passes_on_that_a_client_was_killed(front, start_server, park, spawn):
    server = start_server("--vehicle-timeout", "1h")  # So that heartbeats play no part.
    api, address = Api(server.address), front(server).address
    vehicle = park("car", address)
    with Relay(address) as link:
        watch = Api(link.address).call("WatchSession", vehicle_id="car")
        assert next(watch).session.state == SESSION_STATE_STREAMING
        assert server.metric("wayfix_watchers") == 1
    vehicle.kill()
    still_connected = Api(address)
    still_connected.open("cancelled").scans([0]).call.cancel()
    for each in ("car", "cancelled"):
        wait_for(lambda name=each: api.session(name).state == SESSION_STATE_DISCONNECTED, each)
    wait_for(lambda: server.metric("wayfix_watchers") == 0, "the watch to end")


def test_silent_vehicles_are_disconnected_and_quiet_ones_stay(front, start_server, park):
    """The proxy's connections all stay sound, as they do behind a gateway."""
    timeout_s = 4
    server = start_server("--vehicle-timeout", f"{timeout_s}s")
    api, address = Api(server.address), front(server).address
    with (
        Relay(address) as link,
        closing(Vehicle("cut off", link.address, open_timeout_s=TIMEOUT_S)),
        closing(Vehicle("python", address, open_timeout_s=TIMEOUT_S)) as python,
    ):
        without_heartbeats = Api(address).open("plain")
        cpp, frozen = park("cpp", address), park("frozen", address)

        def streaming():
            sessions = api.call("ListSessions").sessions
            return {each.vehicle_id for each in sessions if each.state == SESSION_STATE_STREAMING}

        assert len(streaming()) == 5
        link.fall_silent(for_good=True)
        frozen.popen.send_signal(signal.SIGSTOP)
        wait_for(lambda: streaming() == {"cpp", "python", "plain"}, "the two to be disconnected")
        time.sleep(timeout_s / 2)
        for vehicle in streaming():
            assert len(api.events(vehicle)) == 1, "it has connected once, and nothing else"
        assert server.metric("wayfix_resumes_total") == 0 and cpp.returncode is None

        assert python.track(room(0), 10**8).stamp_ns == 10**8
        assert len(without_heartbeats.scans([0]).results) == 1
        frozen.popen.send_signal(signal.SIGCONT)
        wait_for(lambda: "frozen" in streaming(), "the thawed vehicle to resume")


def test_an_empty_message_is_a_heartbeat_only_where_that_was_agreed(start_server):
    api = Api(start_server("--vehicle-timeout", "6m").address)
    with fails(Code.INVALID_ARGUMENT):
        api.open("car").send(Request()).wait()
    api.metadata = [("wayfix-heartbeat-ms", "any")]
    track = api.open("car").send(Request()).scans([0]).send(Request()).scans([1]).finish()
    assert dict(track.call.initial_metadata())["wayfix-heartbeat-ms"] == "60000"
    assert [each.sequence for each in track.results] == [1, 2]


def test_the_proxy_ends_tls(front, server, drive, tmp_path):
    certificate, key = make_certificate(tmp_path)
    (tmp_path / "both.pem").write_text(certificate.read_text() + key.read_text())
    proxy = front(server, WAYFIX_PROXY_CERT=str(tmp_path / "both.pem"))
    flags = ["--server", proxy.address, "--tls-ca", certificate, "--vehicle", "car", "--rate", 0]
    wayfix("stream", drive, *flags, "--out", tmp_path / "poses.tum")
    assert server.sessions()["car"]["totals"]["scans"] == "40"

    https = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate))
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), https)
    with opener.open(f"https://{proxy.http}/api/v1/sessions", timeout=TIMEOUT_S) as response:
        assert b'"car"' in response.read()
