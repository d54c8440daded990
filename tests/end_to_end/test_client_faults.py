"""The clients when the server is not there yet, distrusts them, or cannot store a drive."""

import logging
import signal
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
import numpy as np
import pytest
from harness import BIN, TIMEOUT_S, Process, Server, free_port, read_tum, wait_for, wayfix
from relay import Relay
from released_server import STORE_ERROR, released_server
from wayfix import Connection, Fleet, Vehicle, WayfixError

Code = grpc.StatusCode
StartServer = Callable[..., Server]
Spawn = Callable[..., Process]

POINTS = np.random.default_rng(1).uniform(-20, 20, (20_000, 3))
BRIEF = ["town", "--duration", 0.5, "--resolution", 0.25]


@pytest.fixture
def stream(simulate: Callable[..., Path], tmp_path: Path) -> list[object]:
    """The arguments that stream five scans."""
    return ["stream", simulate(*BRIEF), "--vehicle", "car", "--out", tmp_path / "poses.tum"]


def test_live_vehicles_wait_for_a_server_that_starts_late(
    server: Server,
    stream: list[object],
    spawn: Spawn,
    tmp_path: Path,
    caplog: pytest.LogCaptureFixture,
) -> None:
    caplog.set_level(logging.INFO, "wayfix")
    server.stop()
    with Relay(server.address) as proxy, ThreadPoolExecutor() as pool:
        # One client is refused, and the others reach a proxy that hangs up.
        paced = server.spawn(*stream, "--rate", 1)
        link = ["--server", proxy.address, "--vehicle", "bus", "--out", tmp_path / "bus.tum"]
        dropping = spawn(BIN / "wayfix", *stream[:2], *link, "--overload", "drop-oldest")
        opening = pool.submit(
            Vehicle, "robot", proxy.address, live=True, reconnect_timeout_s=TIMEOUT_S
        )
        # These give up, by when the others would have done so too.
        replay = server.spawn(*stream)
        with pytest.raises(WayfixError, match="cannot reach"):
            Vehicle("replay", server.address)
        assert "waiting" not in replay.wait(1).stderr
        assert not opening.done()
        server.start()
        with opening.result() as vehicle:
            vehicle.track(POINTS, 0)
        for client in (paced, dropping):
            assert client.wait().stderr.count("waiting for it") == 1
    assert caplog.text.count("waiting for it") == 1
    assert "reached the server" in caplog.text
    assert server.sessions().keys() == {"car", "bus", "robot"}
    assert len(read_tum(tmp_path / "poses.tum")) == 5


def test_the_wait_ends_at_a_timeout_or_an_interrupt(
    stream: list[object], spawn: Spawn, tmp_path: Path
) -> None:
    address = f"127.0.0.1:{free_port()}"
    live = [BIN / "wayfix", *stream, "--server", address, "--rate", 1]
    waiting, bounded = spawn(*live), spawn(*live, "--reconnect-s", 0.2)
    with pytest.raises(WayfixError, match="cannot reach"):
        Vehicle("robot", address, live=True, open_timeout_s=0.2)
    assert "cannot reach" in bounded.wait(1).stderr
    wait_for(lambda: "waiting for it" in waiting.stderr, "the notice")
    waiting.popen.send_signal(signal.SIGINT)
    assert "interrupted while waiting" in waiting.wait(1).stderr
    assert not (tmp_path / "poses.tum").exists()


def make_certificate(stem: Path) -> tuple[Path, Path]:
    cert, key = stem.with_suffix(".pem"), stem.with_suffix(".key")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=DNS:wayfix.test", "-out", cert, "-keyout", key]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    return cert, key


def test_a_live_vehicle_does_not_wait_with_a_wrong_token_or_certificate(
    start_server: StartServer, stream: list[object], tmp_path: Path
) -> None:
    (cert, key), (other, other_key) = (make_certificate(tmp_path / name) for name in "ab")
    create = ["token", "create", "admin", "--role", "admin", "--data", tmp_path / "data"]
    Process(BIN / "wayfix-server", *create).wait()
    tls = ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", cert]
    server = start_server(*tls, data=tmp_path / "data")
    trust = {"tls_ca": cert, "tls_server_name": "wayfix.test"}
    cases: list[tuple[dict[str, Any], str]] = [
        ({}, "wants TLS"),
        ({**trust, "tls_ca": other}, "verify"),
        ({"tls_ca": cert}, "name"),
        (trust, "certificates"),
        ({**trust, "tls_cert": other, "tls_key": other_key}, "certificates"),
        ({**trust, "tls_cert": cert, "tls_key": other_key}, "certificate"),
        ({**trust, "tls_cert": cert, "tls_key": key, "token": "wrong"}, "token"),
    ]
    for settings, cause in cases:
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
        client = server.spawn(*stream, "--rate", 1, *flags)
        start = time.monotonic()
        with pytest.raises(WayfixError, match=f"(?i){cause}"):
            Vehicle("car", Connection(server.address, **settings), live=True, open_timeout_s=60)
        assert time.monotonic() - start < 60
        assert cause in client.wait(1).stderr.splitlines()[-1]
        assert "waiting" not in client.stderr


def expect_failures_to_store(address: str, stream: list[object], poses: Path, cause: str) -> None:
    assert cause in wayfix(*stream, "--server", address, code=1).stderr.splitlines()[-1]
    assert len(read_tum(poses)) == 5
    simulated = wayfix("simulate", *BRIEF, "--rate", 0, "--server", address, code=1)
    assert cause in simulated.stderr.splitlines()[-1]
    with pytest.raises(WayfixError, match=cause) as caught, Vehicle("robot", address) as vehicle:
        answer = vehicle.add_scan(POINTS, 0)
    assert caught.value.code == Code.RESOURCE_EXHAUSTED
    assert answer.result().pose.shape == (4, 4)


def test_a_drive_that_a_full_disk_loses_is_an_error(
    server: Server, stream: list[object], tmp_path: Path
) -> None:
    server.stop()
    empty_bytes = sum(path.stat().st_size for path in server.data.iterdir())
    server.flags += ["--max-store-bytes", empty_bytes + 8192]
    expect_failures_to_store(server.start().address, stream, tmp_path / "poses.tum", "full")


def test_so_it_is_when_a_released_server_calls_it_finished(
    stream: list[object], tmp_path: Path
) -> None:
    with released_server() as server:
        expect_failures_to_store(server.address, stream, tmp_path / "poses.tum", STORE_ERROR)


def test_a_released_server_is_not_asked_to_delete_one_drive() -> None:
    """It would ignore the number, and delete the only one that it has."""
    with released_server() as server, Fleet(server.address) as fleet:
        said = wayfix("delete", "car", "--drive", 1, "--server", server.address, code=1).stderr
        assert "too old" in said
        with pytest.raises(WayfixError, match="too old"):
            fleet.delete_session("car", drive=1)
        assert server.deleted == []
        fleet.delete_session("car")
        assert server.deleted == ["car"]
