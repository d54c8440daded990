"""deploy/kubernetes/haproxy.cfg as a pod runs it: on a host of its own, with replicas in DNS."""

import json
import re
import signal
import sys
import time
import urllib.request
from pathlib import Path

import pytest
import yaml
from cluster import pod_haproxy
from harness import BIN, ROOT, Process, read_tum, wait_for, wayfix

FOLDER = ROOT / "deploy/kubernetes"
NAMESPACE = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())["namespace"]
(HEADLESS,) = (
    each["metadata"]["name"]
    for each in yaml.safe_load_all((FOLDER / "server.yaml").read_text())
    if each["spec"].get("clusterIP") == "None"
)
REPLICAS = f"{HEADLESS}.{NAMESPACE}.svc.cluster.local"

# Opens a session for each vehicle, without heartbeats, and keeps quiet until it is killed.
OPEN_SESSIONS = f"""
import signal, sys
sys.path[:0] = {[str(Path(__file__).parent), str(ROOT / "client/python/src")]}
from raw_api import Api
tracks = []
for vehicle in sys.argv[2:]:
    api = Api(sys.argv[1])
    api.metadata = [("wayfix-vehicle-id", vehicle)]
    tracks.append(api.open(vehicle))
print("open", flush=True)
signal.pause()
"""


@pytest.fixture(scope="module", autouse=True)
def _fetch_haproxy():
    """A test's own network reaches no package mirror."""
    pod_haproxy()


class Proxy:
    def __init__(self, network):
        host = network.add_host()
        self.address, self.http = f"{host.address}:50051", f"{host.address}:8080"
        command = [*host.prefix, pod_haproxy(), "-db", "-f", FOLDER / "haproxy.cfg"]
        self.process = network.spawn(*command, env={"NAMESPACE": NAMESPACE})

    def await_replicas(self, count):
        def ready():
            assert self.process.returncode is None, self.process.stderr
            found = re.findall(r"Server (\w+/\S+) .*is UP/READY", self.process.stderr)
            return len(set(found)) == 2 * count

        wait_for(ready, f"{count} replicas in both backends")


@pytest.fixture
def add_replica(network, start_server):
    """Starts a server, and enters it in DNS."""
    addresses = []

    def add(*flags):
        address = network.add_address()
        server = start_server("--insecure", "--replica", address, *flags, host=address)
        addresses.append(address)
        network.publish(REPLICAS, addresses)
        return server

    return add


def open_sessions(network, proxy, vehicles, prefix=()):
    process = network.spawn(*prefix, sys.executable, "-c", OPEN_SESSIONS, proxy.address, *vehicles)
    wait_for(lambda: process.stdout or process.returncode is not None, "the sessions to open")
    assert process.stdout, process.stderr
    return process


def streaming(server):
    sessions = json.loads(server.get("/api/v1/sessions")[1]).get("sessions", [])
    return {each["vehicleId"] for each in sessions if each["state"] == "SESSION_STATE_STREAMING"}


def test_both_proxy_files_are_one():
    assert (FOLDER / "haproxy.cfg").samefile(ROOT / "deploy/haproxy/haproxy.cfg")
    refusal = Process(pod_haproxy(), "-c", "-f", FOLDER / "haproxy.cfg").wait(code=1).stderr
    assert "Say where the replicas are" in refusal


@pytest.mark.parametrize("fault", [signal.SIGTERM, signal.SIGSTOP], ids=["drains", "freezes"])
def test_a_vehicle_drives_on_when_its_pod_goes(
    fault, network, postgres, add_replica, drive, tmp_path
):
    replicas = [add_replica("--store", postgres.url, "--store-connections", 4) for _ in range(2)]
    proxy = Proxy(network)
    proxy.await_replicas(2)
    link = ["--server", proxy.address]
    wayfix("stream", drive, *link, "--vehicle", "whole", "--rate", 0, "--out", tmp_path / "whole")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{proxy.http}/api/v1/sessions/whole") as response:
        assert json.load(response)["session"]["totals"]["scans"] == "40"

    flags = ["--vehicle", "car", "--rate", 0.7, "--out", tmp_path / "car"]
    car = network.spawn(BIN / "wayfix", "stream", drive, *link, *flags)
    (holder,) = wait_for(
        lambda: [
            each for each in replicas if each.metric("wayfix_vehicle_scans_total", vehicle="car")
        ],
        "the first scan",
    )
    holder.process.popen.send_signal(fault)
    assert "resumed the session" in car.wait().stderr
    assert (read_tum(tmp_path / "car") == read_tum(tmp_path / "whole")).all()


def test_two_proxies_send_a_vehicle_to_the_same_replica(network, add_replica):
    """One sees the replicas come one by one, and the other starts later. Each has its own store."""
    replicas = [add_replica()]
    early = Proxy(network)
    for count in (1, 2, 3):
        early.await_replicas(count)
        replicas.append(add_replica())
    late = Proxy(network)

    vehicles = [f"car-{number}" for number in range(24)]
    placements = []
    for proxy in (early, late):
        proxy.await_replicas(4)
        fleet = open_sessions(network, proxy, vehicles)
        placements.append([streaming(each) for each in replicas])
        fleet.kill()
        wait_for(lambda: not any(map(streaming, replicas)), "the killed fleet to be disconnected")
    assert placements[0] == placements[1]
    assert all(placements[0]) and sum(map(len, placements[0])) == len(vehicles)


def test_a_vehicle_without_heartbeats_is_disconnected_when_its_link_dies(network, add_replica):
    server = add_replica()
    proxy = Proxy(network)
    proxy.await_replicas(1)
    hosts = {vehicle: network.add_host() for vehicle in ("idle", "spoken-to")}
    open_sessions(network, proxy, ["parked"])
    for vehicle, host in hosts.items():
        open_sessions(network, proxy, [vehicle], host.prefix)
    time.sleep(1)  # For the greetings of HTTP/2 to be acknowledged.
    assert streaming(server) == {"parked", *hosts}
    for host in hosts.values():
        host.unplug()
    # This leaves an acknowledgement on its way, and TCP sends no keepalive meanwhile.
    wayfix("reset", "spoken-to", "--server", server.address)
    wait_for(lambda: time.sleep(0.5) or streaming(server) == {"parked"}, "the disconnection")
