"""Runs wayfix-bridge with the vendors' libraries, and sends it packets."""

import re
import socket
import struct
import subprocess
import time
from pathlib import Path

import pytest
from harness import ROOT, TIMEOUT_S, wait_for

OS1 = ("pcap_ouster/OS-1-128_v2.3.0_1024x10_lb_n3.pcap", "pcap_ouster/OS-1-128_v2.3.0_1024x10.json")
VLP16 = "pcap_velodyne/vlp16_gps.pcap"


@pytest.fixture(scope="session")
def bridge_python(real_data):
    real_data("formats")
    # The lock keeps two test processes from making the environment at once.
    script = ROOT / "deploy/scripts/python-env"
    return (
        subprocess.check_output(["flock", script, script, "bridge"], text=True).strip() + "/python"
    )


@pytest.fixture
def bridge(bridge_python, server, spawn, tmp_path):
    """bridge(*arguments) starts it for the vehicle "robot"; poses go to tmp_path/poses.tum."""

    def start(*arguments, env=None):
        common = ["--server", server.address, "--vehicle", "robot", "--out", tmp_path / "poses.tum"]
        return spawn(
            bridge_python,
            "-m",
            "wayfix.bridge",
            *arguments[:2],
            *common,
            *arguments[2:],
            env={"PYTHONPATH": str(ROOT / "client/python/src"), **(env or {})},
        )

    return start


@pytest.fixture(scope="session")
def capture(real_data):
    return lambda name: real_data(f"formats/{name}")


def payloads(path):
    """[(stamp_ns, port, bytes)] of a plain pcap file of Ethernet frames."""
    data, offset, found = path.read_bytes(), 24, []
    while offset < len(data):
        seconds, microseconds, length = struct.unpack_from("<III", data, offset)
        frame = data[offset + 16 : offset + 16 + length]
        offset += 16 + length
        port = int.from_bytes(frame[36:38], "big")
        found.append((seconds * 10**9 + microseconds * 1000, port, frame[42:]))
    return found


def send(sender, data, port):
    sender.sendto(data, ("127.0.0.1", port))
    # The kernel's buffer is small, so a loaded machine must have emptied it.
    deadline = time.monotonic() + TIMEOUT_S
    while unread_bytes(port) > 0:
        assert time.monotonic() < deadline, f"nothing reads port {port}"
        time.sleep(0.001)


def announced_ports(process):
    announced = wait_for(
        lambda: re.search(r"listening on (.*)\n", process.stderr), "the bridge to listen"
    )
    return [int(port) for port in re.findall(r"127\.0\.0\.1:(\d+)", announced[1])]


def replay(path, process, lidar_port):
    """Sends a capture's UDP payloads to the ports that the bridge has announced."""
    ports = announced_ports(process)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _, port, data in payloads(path):
            send(sender, data, ports[0] if port == lidar_port else ports[-1])


def unread_bytes(port):
    tables = "".join(path.read_text() for path in Path("/proc/net").glob("udp*"))
    rows = (line.split() for line in tables.splitlines())
    return sum(int(row[4].split(":")[1], 16) for row in rows if row[1].endswith(f":{port:04X}"))


def count_lines(path):
    return path.read_text().count("\n") if path.exists() else 0
