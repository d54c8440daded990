"""Hosts in network namespaces of their own, which nothing outside the test can reach."""

import ctypes
import os
import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

from harness import Process, wait_for

CLONE_NEWNET = 0x40000000
ADDRESS = "10.99.0.{}"


def run(*command):
    Process(*command).wait()


class Network(ExitStack):
    """In its `with` block this thread, and all that it starts, is on a new network as `address`.

    That needs root. grpcio's threads may stay outside, so use the programs or HTTP.
    """

    address = ADDRESS.format(1)

    def __enter__(self):
        libc = ctypes.CDLL(None, use_errno=True)
        home = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
        self.callback(os.close, home)
        assert libc.unshare(CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        self.callback(libc.setns, home, CLONE_NEWNET)
        run("ip", "link", "set", "lo", "up")
        # Without an address of its own, a bridge changes it whenever a port comes or goes.
        run("ip", "link", "add", "switch", "address", "02:00:00:00:00:01", "up", "type", "bridge")
        run("ip", "address", "add", f"{self.address}/24", "dev", "switch")
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._numbers = iter(range(2, 255))
        self._names = self._folder / "hosts"
        self._dns = None
        return self

    def spawn(self, *command, env=None):
        process = Process(*command, env=env)
        self.callback(process.kill)
        return process

    def add_address(self):
        """Another address of this host."""
        address = ADDRESS.format(next(self._numbers))
        run("ip", "address", "add", f"{address}/24", "dev", "switch")
        return address

    def add_host(self):
        resolver = self._folder / "resolv.conf"
        resolver.write_text(f"nameserver {self.address}\n")
        return Host(self, next(self._numbers), resolver)

    def publish(self, name, addresses):
        """Makes these the only records that the hosts find in DNS."""
        self._names.write_text("".join(f"{address} {name}\n" for address in addresses))
        if self._dns:
            self._dns.popen.send_signal(signal.SIGHUP)
            return
        alone = ["--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/#/"]
        self._dns = self.spawn("dnsmasq", "--no-daemon", *alone, f"--addn-hosts={self._names}")
        wait_for(lambda: f"read {self._names}" in self._dns.stderr, "dnsmasq")


class Host:
    """Another machine on the network. `prefix` are the words that run a command on it."""

    def __init__(self, network, number, resolver):
        self.address = ADDRESS.format(number)
        self._port = f"port{number}"
        hold = 'mount --bind "$0" /etc/resolv.conf && echo up && exec sleep infinity'
        holder = network.spawn("unshare", "--net", "--mount", "sh", "-c", hold, resolver)
        wait_for(lambda: holder.stdout or holder.stderr, "the host")
        assert not holder.stderr
        pid = holder.popen.pid
        self.prefix = ["nsenter", "--target", pid, "--net", "--mount"]
        run("ip", "link", "add", self._port, "type", "veth", "peer", "eth0", "netns", pid)
        run("ip", "link", "set", self._port, "up", "master", "switch")
        run(*self.prefix, "ip", "address", "add", f"{self.address}/24", "dev", "eth0")
        run(*self.prefix, "ip", "link", "set", "eth0", "up")

    def unplug(self):
        """From now on its packets vanish, and nobody is told."""
        run("ip", "link", "set", self._port, "nomaster")
