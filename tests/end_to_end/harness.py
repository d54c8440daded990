"""Runs wayfix's real programs for the tests. conftest.py has the fixtures.

WAYFIX_BIN names the folder of the programs, by default build/bin. Every wait has a deadline that
only a hang reaches; WAYFIX_TEST_TIMEOUT sets it, in seconds.
"""

import json
import os
import re
import signal
import socket
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("WAYFIX_BIN", ROOT / "build/bin")).resolve()
TIMEOUT_S = float(os.environ.get("WAYFIX_TEST_TIMEOUT", "240"))
METHODS = ["adaptive", "inc-dlom", "ectlo", "dlo", "glo", "igicp"]
KITTI_FLAGS = ["--elevation-offset-deg", "0.205"]

_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING): \w+Sanitizer|: runtime error: ")


def wait_for(condition, what, timeout_s=TIMEOUT_S):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.03)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Process:
    """A program in the background. `stdout` and `stderr` are what it has printed so far."""

    def __init__(self, *command, env=None):
        self.command = [str(word) for word in command]
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = (Path(self._folder.name, name) for name in ("out", "err"))
        # The developer's own token or server must not leak into a test.
        own = ("WAYFIX_SERVER_", "WAYFIX_TOKEN", "WAYFIX_ADDRESS")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(own)}
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.popen = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=inherited | (env or {}),
            )

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    @property
    def returncode(self):
        return self.popen.poll()

    def json(self):
        return json.loads(self.stdout)

    def wait(self, code=0):
        """Waits for the end, and checks the exit code unless `code` is None."""
        try:
            self.popen.wait(TIMEOUT_S)
        finally:
            self.kill()
        assert code in (None, self.returncode), (
            f"{' '.join(self.command)} ended with {self.returncode}:\n{self.stderr[-4000:]}"
        )
        return self

    def kill(self):
        self.popen.kill()
        self.popen.wait()
        report = _SANITIZER_REPORT.search(self.stderr)
        assert not report, self.stderr[report.start() :][:20000]


def wayfix(*args, code=0, env=None):
    """Runs the command to its end. `code` is 1 for a failure, and 2 for a wrong command line."""
    return Process(BIN / "wayfix", *args, env=env).wait(code)


class Server:
    """A wayfix-server on loopback. It keeps its ports and its data when it is started again.

    `client_flags` go to every command of cli() and stream(), for tokens and TLS.
    """

    def __init__(self, data, *flags, env=None):
        self.data = Path(data)
        self.flags = list(flags)
        self.env = env
        self.client_flags = []
        self.address = self.http = "127.0.0.1:0"
        self.process = None
        self._clients = []

    def start(self):
        ports = ["--listen", self.address, "--http", self.http]
        self.process = Process(
            BIN / "wayfix-server", *ports, "--data", self.data, *self.flags, env=self.env
        )

        def ready():
            assert self.process.returncode is None, self.process.stderr
            return re.search(r"ready grpc=(\S+) http=(\S+)\n", self.process.stdout)

        self.address, self.http = wait_for(ready, "the server to start").groups()
        return self

    def stop(self):
        """Sends SIGTERM, and checks that the server ends well."""
        self.process.popen.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()

    def close(self):
        """Ends the server and its clients. Fails if the server had crashed."""
        for client in self._clients:
            client.kill()
        code = self.process.returncode
        self.kill()
        assert code is None or code >= 0 or code == -signal.SIGKILL, self.process.stderr[-4000:]

    def spawn(self, *args):
        """Starts a wayfix command against this server."""
        self._clients.append(
            Process(BIN / "wayfix", *args, "--server", self.address, *self.client_flags)
        )
        return self._clients[-1]

    def cli(self, *args, code=0):
        return self.spawn(*args).wait(code)

    def admin(self, *args, code=0):
        """Runs a command of wayfix-server on this server's store."""
        return Process(BIN / "wayfix-server", *args, "--data", self.data, *self.flags).wait(code)

    def stream(self, recording, vehicle, out, *flags):
        """Starts `wayfix stream`. Call wait() on the result."""
        return self.spawn("stream", recording, "--vehicle", vehicle, "--out", out, *flags)

    def sessions(self):
        """Summaries by vehicle id. As in all protobuf JSON, 64-bit counts are strings."""
        return {
            each["vehicle_id"]: each for each in self.cli("sessions", "--json").json()["sessions"]
        }

    def get(self, path, headers=None):
        """The status and body of a plain HTTP request."""
        request = urllib.request.Request(f"http://{self.http}{path}", headers=headers or {})
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=TIMEOUT_S) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name, **labels):
        """The sum of the series that have these labels, or None if there is none."""
        status, text = self.get("/metrics")
        assert status == 200, text
        values = [
            float(value)
            for found, value in re.findall(rf"^{name}(\{{.*\}})? (\S+)$", text, re.MULTILINE)
            if all(f'{key}="{wanted}"' in found for key, wanted in labels.items())
        ]
        return sum(values) if values else None


def read_results(path):
    """The complete lines of a --results file, which may still be growing."""
    text = Path(path).read_text() if Path(path).exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def read_tum(path):
    return np.loadtxt(path, ndmin=2)


def true_positions(truth, stamps):
    return np.stack([np.interp(stamps, truth[:, 0], truth[:, axis]) for axis in (1, 2, 3)], axis=1)


def ate(truth_path, estimate_path):
    """RMS error of position after a rigid fit, computed without wayfix."""
    truth, estimate = read_tum(truth_path), read_tum(estimate_path)
    estimate = estimate[np.abs(estimate[:, 0].clip(*truth[[0, -1], 0]) - estimate[:, 0]) <= 1e-3]
    moving, fixed = estimate[:, 1:4], true_positions(truth, estimate[:, 0])
    moving, fixed = moving - moving.mean(axis=0), fixed - fixed.mean(axis=0)
    left, _, right = np.linalg.svd(moving.T @ fixed)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return float(np.sqrt(np.square(moving @ left @ right - fixed).sum(axis=1).mean()))
