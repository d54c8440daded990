"""PostgreSQL and HAProxy on loopback, for tests of several servers."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from harness import ROOT, Process, free_port, wait_for

NOBODY = 65534  # PostgreSQL refuses to run as root.


class Postgres:
    def __init__(self):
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

    def crash(self):
        """Stops it without a checkpoint, so that it recovers from its log."""
        self._server.send_signal(signal.SIGQUIT)
        self._server.wait()

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)


class HaProxy:
    """deploy/haproxy/haproxy.cfg in front of three servers."""

    def __init__(self, replicas):
        self.address, self.http = (f"127.0.0.1:{free_port()}" for _ in range(2))
        env = {"WAYFIX_PROXY_GRPC": self.address, "WAYFIX_PROXY_HTTP": self.http}
        for number, replica in enumerate(replicas, start=1):
            env |= {f"WAYFIX_GRPC_{number}": replica.address, f"WAYFIX_HTTP_{number}": replica.http}
        program = shutil.which("haproxy") or "/usr/sbin/haproxy"
        self.process = Process(program, "-db", "-f", ROOT / "deploy/haproxy/haproxy.cfg", env=env)

    def close(self):
        self.process.kill()
