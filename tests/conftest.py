import functools
import os
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from bridges import bridge, bridge_python, capture  # noqa: F401 (fixtures)
from cluster import Postgres
from harness import Process, Server, wayfix
from mapped_town import mapped, town  # noqa: F401 (fixtures)
from network import Network


@pytest.fixture
def start_server(tmp_path):
    """start_server(*flags) gives a running Server, with a data folder of its own.

    With a `host` of the `network` fixture, it listens there on the usual ports.
    """
    servers = []

    def start(*flags, data=None, env=None, host=None):
        server = Server(data or tmp_path / f"server-{len(servers)}", *flags, env=env)
        if host:
            server.address, server.http = f"{host}:50051", f"{host}:8080"
        servers.append(server)
        stack.callback(server.close)
        return server.start()

    with ExitStack() as stack:
        yield start


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def network():
    """Moves the test to a Network of its own. Name it before the fixtures that start servers."""
    if os.geteuid() != 0 and not os.environ.get("CI"):
        pytest.skip("needs root, for network namespaces")
    with Network() as made:
        yield made


@pytest.fixture
def postgres():
    with closing(Postgres()) as database:
        yield database


@pytest.fixture(params=["sqlite", "postgres"])
def store_flags(request):
    """The flags that give a server either kind of store."""
    return (
        ["--store", request.getfixturevalue("postgres").url] if request.param == "postgres" else []
    )


@pytest.fixture(params=["run", "stream"])
def track(request, start_server, tmp_path):
    """track(recording, *flags) runs either command. Poses and results land in tmp_path."""
    server = start_server() if request.param == "stream" else None

    def start(recording, *flags, code=0):
        flags = ["--out", tmp_path / "poses.tum", "--results", tmp_path / "results", *flags]
        if server:
            return server.cli("stream", recording, "--vehicle", "car", *flags, code=code)
        return wayfix("run", recording, *flags, code=code)

    return start


@pytest.fixture
def spawn():
    """spawn(*command) gives a Process that ends with the test."""

    def start(*command, env=None):
        process = Process(*command, env=env)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


@pytest.fixture(scope="session")
def simulate(tmp_path_factory):
    """simulate(*arguments of `wayfix simulate`) gives a shared recording: do not change it."""

    @functools.cache
    def make(*args):
        folder = tmp_path_factory.mktemp("simulated") / "recording"
        flaws = () if "--flaws" in args else ("--flaws", 1)
        wayfix("simulate", *args, *flaws, "--out", folder)
        return folder

    return make


@pytest.fixture(scope="session")
def drive(simulate):
    """A cheap drive through the town: 40 scans of 15,000 points, with an IMU, over 16 m."""
    return simulate("town", "--duration", 4, "--rest", 0.2, "--speed", 5, "--resolution", 0.25)


@pytest.fixture(scope="session")
def real_data():
    """real_data(name) gives a path within WAYFIX_TEST_DATA, or skips the test."""

    def find(name):
        folder = os.environ.get("WAYFIX_TEST_DATA")
        if not folder or not Path(folder, name).exists():
            pytest.skip(f"needs {name} in the folder WAYFIX_TEST_DATA")
        return Path(folder, name)

    return find
