"""PostgreSQL and HAProxy on loopback, for tests of several servers."""

import functools
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

from harness import ROOT, Process, free_port, wait_for

NOBODY = 65534  # PostgreSQL refuses to run as root.


class Postgres:
    """A new database, or a standby of `primary`."""

    def __init__(self, primary=None):
        # Not under TMPDIR, which another user may be unable to enter.
        self.folder = Path(tempfile.mkdtemp(prefix="wayfix-postgres-", dir="/tmp"))
        self.port = free_port()
        self.url = f"postgresql://wayfix@127.0.0.1:{self.port}/postgres"
        self._programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        self._as_user = []
        if os.geteuid() == 0:
            self._as_user = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
            os.chown(self.folder, NOBODY, NOBODY)
        setup = (
            "initdb -D data --auth=trust --username=wayfix --encoding=UTF8 --no-locale --no-sync"
        )
        if primary:
            source = f"-h 127.0.0.1 -p {primary.port} -U wayfix"
            setup = f"pg_basebackup -D data {source} -R --checkpoint=fast --no-sync"
        assert self._run(setup).wait() == 0, (self.folder / "log").read_text()
        self.start()

    def _run(self, command):
        program, *args = command.split()
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(
                [*self._as_user, self._programs / program, *args],
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )

    def start(self):
        address = f"-h 127.0.0.1 -p {self.port}"
        self._server = self._run(f"postgres -D data -F {address} --unix_socket_directories=")
        wait_for(lambda: self._run(f"pg_isready -q -U wayfix {address}").wait() == 0, "PostgreSQL")

    def sql(self, *statements):
        """What psql prints for them."""
        commands = [f"--command={each}" for each in statements]
        return Process(self._programs / "psql", "-XAtq", self.url, *commands).wait().stdout.strip()

    def set(self, setting, value):
        self.sql(f"ALTER SYSTEM SET {setting} = '{value}'", "SELECT pg_reload_conf()")
        wait_for(lambda: self.sql(f"SHOW {setting}") == value, setting)

    def crash(self):
        """Stops it without a checkpoint, so that it recovers from its log."""
        self._server.send_signal(signal.SIGQUIT)
        self._server.wait()

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)


def debian_haproxy():
    return shutil.which("haproxy") or "/usr/sbin/haproxy"


@functools.cache
def pod_haproxy():
    """An HAProxy of the version that the Kubernetes manifests name."""
    program = Process(ROOT / "deploy/scripts/proxy-program").wait().stdout.strip()
    version = re.search(r"version (\d+\.\d+)", Process(program, "-v").wait().stdout)[1]
    assert f"image: haproxy:{version}\n" in (ROOT / "deploy/kubernetes/proxy.yaml").read_text()
    return program


class HaProxy:
    """deploy/haproxy/haproxy.cfg in front of three servers."""

    def __init__(self, replicas, program=None, env=None):
        self.address, self.http = (f"127.0.0.1:{free_port()}" for _ in range(2))
        env = {"WAYFIX_PROXY_GRPC": self.address, "WAYFIX_PROXY_HTTP": self.http, **(env or {})}
        for number, replica in enumerate(replicas, start=1):
            env |= {f"WAYFIX_GRPC_{number}": replica.address, f"WAYFIX_HTTP_{number}": replica.http}
        config = ROOT / "deploy/haproxy/haproxy.cfg"
        self.process = Process(program or debian_haproxy(), "-db", "-f", config, env=env)
        wait_for(self._listens, "HAProxy")

    def _listens(self):
        assert self.process.returncode is None, self.process.stderr
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(self.http.split(":")[1]))) == 0

    def close(self):
        self.process.kill()


def make_certificate(folder):
    """Gives the paths of a self-signed certificate for 127.0.0.1, and of its key."""
    certificate, key = folder / "server.crt", folder / "server.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    Process("openssl", *request.split(), *names, "-keyout", key, "-out", certificate).wait()
    return certificate, key
