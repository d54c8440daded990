"""Drives a release's server through simulated sessions, and packs the stores that it leaves."""

import lzma
import re
import subprocess
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import grpc
import numpy as np
from harness import METHODS, Server, read_tum, wait_for, wayfix
from mapping import write_ply
from raw_api import Api, Request, Track
from stores import POSTGRES_PROGRAMS, empty_store, pack_requests, token_command
from wayfix.v1 import vehicle_pb2, vehicle_pb2_grpc

# Few points, which keeps the fixtures small.
SCENE = ("entrance", "--duration", 3, "--rest", 0.3, "--resolution", 0.125, "--no-traffic")
STORED_SCANS = 20  # The other ten resume the sessions.
BEST_XZ = 9  # Its window spans the whole store.
# Maps so small that points leave most of them for the store's tiles.
OPTIONS = {
    "adaptive": {"map_cells": "5000"},
    "inc-dlom": {"max_voxels": "1000"},
    "ectlo": {"max_pixels": "30000"},
    "dlo": {"max_keyframes": "2"},
    "glo": {"max_voxels": "2000"},
    "igicp": {"max_voxels": "1000"},
}


@dataclass
class Drive:
    """The simulated drive, as the messages that the release's client sends."""

    inputs: list[Request]
    truth: np.ndarray

    def before_scan(self, index: int) -> list[Request]:
        """Ends with that scan's IMU samples, so that some wait in the checkpoint."""
        scans = [i for i, each in enumerate(self.inputs) if each.HasField("scan_chunk")]
        return self.inputs[: scans[index]]


class Eavesdropper(vehicle_pb2_grpc.VehicleServiceServicer):
    """Passes a vehicle's stream on to a server, and keeps its messages."""

    def __init__(self, server: Server) -> None:
        self._stub = vehicle_pb2_grpc.VehicleServiceStub(Api(server.address).channel)
        self.requests: list[Request] = []

    def Track(  # noqa: N802
        self, requests: Iterator[Request], _: grpc.ServicerContext
    ) -> Iterator[vehicle_pb2.TrackResponse]:
        def kept() -> Iterator[Request]:
            for request in requests:
                self.requests.append(request)
                yield request

        yield from self._stub.Track(kept())


def client_inputs(recording: Path, uplink: str) -> list[Request]:
    with empty_store("sqlite") as server:
        eavesdropper = Eavesdropper(server.start())
        relay = grpc.server(ThreadPoolExecutor(1))
        vehicle_pb2_grpc.add_VehicleServiceServicer_to_server(eavesdropper, relay)
        address = f"127.0.0.1:{relay.add_insecure_port('127.0.0.1:0')}"
        relay.start()
        flags = ("--vehicle", "car", "--out", server.data / "poses.tum", "--uplink", uplink)
        wayfix("stream", recording, "--server", address, *flags)
        relay.stop(None)
    for request in eavesdropper.requests:
        request.ClearField("sequence")  # So that a session may start anywhere in the drive.
    kinds = ("scan_chunk", "imu_batch")
    return [each for each in eavesdropper.requests if each.WhichOneof("kind") in kinds]


def simulate_drive(recording: Path) -> Drive:
    """One of the scans after the checkpoint has the full encoding, and the rest the compact."""
    wayfix("simulate", *SCENE, "--out", recording)
    drive = Drive(client_inputs(recording, "compact"), read_tum(recording / "truth.tum"))
    index = len(drive.before_scan(STORED_SCANS + 2))
    full = client_inputs(recording, "full")[index]
    assert full.scan_chunk.stamp_ns == drive.inputs[index].scan_chunk.stamp_ns
    drive.inputs[index] = full
    return drive


def write_rest_of_drive(drive: Drive, folder: Path) -> None:
    rest = drive.inputs[len(drive.before_scan(STORED_SCANS)) :]
    (folder / "inputs.bin.xz").write_bytes(pack_requests(rest))
    np.savetxt(folder / "truth.tum", drive.truth, fmt="%.6f")


def send(api: Api, track: Track, vehicle: str, inputs: list[Request]) -> Track:
    last = api.session(vehicle).sequence + len(inputs)
    track.send(*inputs)
    wait_for(lambda: api.session(vehicle).sequence == last, vehicle)
    return track


def fill(server: Server, drive: Drive, token: str) -> None:
    """Leaves the server killed, in the middle of a session."""
    api = Api(server.start().address, token)
    server.client_flags = ["--token", token]
    stored = drive.before_scan(STORED_SCANS)

    def start(vehicle: str, inputs: list[Request], method: str, **config: object) -> Track:
        config |= {"method": method, "options": OPTIONS[method]}
        return send(api, api.open(vehicle, config=config), vehicle, inputs)

    # A finished session repeats an unfinished one's inputs, so the two compress to one.
    undecodable = Request(scan_chunk={"stamp_ns": 1, "points": b"?"})
    for method in METHODS:
        start(f"{method} finished", [*stored, undecodable], method).finish()
        start(f"{method} unfinished", stored, method)

    server.cli("map", "save", "adaptive finished", "entrance", "--resolution", 0.3)
    survey = np.random.default_rng(1).uniform(0, 50, (300, 4)) + np.array([5e5, 5.4e6, 300, 0])
    ply = write_ply(server.data / "survey.ply", survey)
    server.cli("map", "upload", ply, "survey à l'est")
    ply.unlink()

    # The default method keeps other state without an IMU, and until it has had a few scans.
    scans = [each for each in stored if each.HasField("scan_chunk")]
    start("localizing", scans, "adaptive", map_name="entrance", start_pose={"position": {"x": 1}})
    start("just started", scans[-1:], "adaptive")

    killed = start("killed", stored, "adaptive")
    server.stop()
    api = Api(server.start().address, token)
    track = api.open("killed", config=api.session("killed").config, resume=killed.resume())
    send(api, track, "killed", drive.before_scan(STORED_SCANS + 3)[len(stored) :])
    if "--store" in server.flags:  # There, results are stored ahead of the checkpoint.
        query = f"SELECT max(sequence) > {len(stored) + 4} FROM poses"
        ask = [POSTGRES_PROGRAMS / "psql", "-XAtc", query, server.flags[-1]]
        wait_for(lambda: subprocess.check_output(ask) == b"t\n", "the results")
    server.kill()


def write_store(kind: str, drive: Drive, folder: Path) -> dict[str, str]:
    """Gives the tokens by name."""
    with empty_store(kind) as server:
        server.flags.insert(0, "--checkpoint-interval=1000h")
        roles = {
            "admin": ["admin"],
            "viewer": ["viewer"],
            "truck": ["vehicle", "--vehicle", "killed"],
            "revoked": ["admin"],
        }
        tokens = {
            name: token_command(server, "create", name, "--role", *role).stdout.strip()
            for name, role in roles.items()
        }
        token_command(server, "revoke", "revoked")
        fill(server, drive, tokens["admin"])

        if kind == "sqlite":  # With the write-ahead log that the kill has left.
            with tarfile.open(folder / "sqlite.tar.xz", "w:xz", preset=BEST_XZ) as archive:
                for path in sorted(server.data.iterdir()):
                    archive.add(path, path.name)
        else:
            dump = subprocess.check_output([POSTGRES_PROGRAMS / "pg_dump", "-O", server.flags[-1]])
            dump = re.sub(rb"(?m)^\\(un)?restrict .*\n", b"", dump)  # An older psql lacks these.
            (folder / "postgres.sql.xz").write_bytes(lzma.compress(dump, preset=BEST_XZ))
    return tokens
