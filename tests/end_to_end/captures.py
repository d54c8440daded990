"""Writes packet captures with the real tools."""

import os
import socket

import pytest
from harness import wait_for
from network import Network, run

_END = b"the end of the capture"


def convert(source, target, kind):
    run("editcap", "-F", kind, source, target)
    return target


def tcpdump(path, link, datagrams, host="127.0.0.1"):
    """Captures [(port, bytes)] on the loopback of a new network namespace.

    Its MTU is Ethernet's, so the kernel splits large datagrams. One more, to port 9, ends the file.
    """
    if os.geteuid() != 0 and not os.environ.get("CI"):
        pytest.skip("tcpdump needs root")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with Network() as network, socket.socket(family, socket.SOCK_DGRAM) as sender:
        run("ip", "link", "set", "lo", "mtu", "1500")
        where = ["-i", "lo" if link == "EN10MB" else "any", "-y", link]
        capture = network.spawn("tcpdump", *where, "-B", 65536, "-Z", "root", "-U", "-w", path)
        wait_for(lambda: "listening on" in capture.stderr, "tcpdump to start")
        for port, data in [*datagrams, (9, _END)]:
            sender.sendto(data, (host, port))
        wait_for(lambda: path.exists() and _END in path.read_bytes(), "the last datagram")
        capture.popen.terminate()
        capture.wait()
    return path
