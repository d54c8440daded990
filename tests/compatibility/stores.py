"""Opens the stores that a release wrote, reads them back and resumes their sessions.

make_fixtures.py records the release's answers with the same functions that the tests call.
"""

import base64
import json
import lzma
import struct
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from cluster import Postgres
from google.protobuf.json_format import MessageToDict, ParseDict
from harness import BIN, Process, Server
from mapping import pose_at, to_matrix
from raw_api import Api, Request, Track
from scipy.spatial.transform import Rotation
from wayfix.v1 import geometry_pb2, result_pb2

HERE = Path(__file__).parent
RELEASES = sorted((HERE / "releases").glob("*"))
STORES = ["sqlite", "postgres"]
POSTGRES_PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin"))


@contextmanager
def empty_store(kind: str) -> Iterator[Server]:
    """A server that has not been started, on a new store."""
    with ExitStack() as stack:
        # The fixtures grow older than the default retention.
        server = Server(stack.enter_context(tempfile.TemporaryDirectory()), "--retention=876000h")
        if kind == "postgres":
            server.flags += ["--store", stack.enter_context(closing(Postgres())).url]
        stack.callback(lambda: server.process and server.close())
        yield server


def unpack_sqlite(release: Path, folder: Path) -> None:
    with tarfile.open(release / "sqlite.tar.xz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())


@contextmanager
def copy_of(release: Path, kind: str) -> Iterator[Server]:
    """A server that has not been started, on a copy of a release's store."""
    with empty_store(kind) as server:
        if kind == "sqlite":
            unpack_sqlite(release, server.data)
        else:
            subprocess.run(
                [POSTGRES_PROGRAMS / "psql", "-Xq", "--set=ON_ERROR_STOP=1", server.flags[-1]],
                input=lzma.decompress((release / "postgres.sql.xz").read_bytes()),
                stdout=subprocess.DEVNULL,
                check=True,
            )
        yield server


@contextmanager
def serve(release: Path, kind: str) -> Iterator[Server]:
    with copy_of(release, kind) as server:
        yield server.start()


def token_command(server: Server, *args: str) -> Process:
    return Process(
        BIN / "wayfix-server", "token", *args, "--data", server.data, *server.flags
    ).wait()


def load_record(release: Path, kind: str) -> dict[str, Any]:
    """The tokens of a store, what the release answered from it, and how it resumed."""
    return json.loads(lzma.decompress((release / f"{kind}.json.xz").read_bytes()))


def bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"}


def get(server: Server, token: str, route: str) -> str:
    status, body = server.get(f"/api/v1/{route}", bearer(token))
    assert status == 200, f"{route}: {body}"
    return body


def read_answers(server: Server, tokens: dict[str, str]) -> dict[str, Any]:
    """All but the points of maps. The JSON API writes zeros out, so these are compared too."""
    answers = {"token list": token_command(server, "list", "--json").json()}
    for name, token in tokens.items():
        status, body = server.get("/api/v1/server", bearer(token))
        answers[f"token {name}"] = [status, *map(json.loads(body).get, ("role", "tokenName"))]

    def read(route: str) -> dict[str, Any]:
        """Of a route that gives lines, the first one without its points."""
        answers[route] = json.loads(get(server, tokens["admin"], route).splitlines()[0])
        answers[route].pop("chunk", None)
        return answers[route]

    for session in read("sessions")["sessions"]:
        for suffix in ("", "/trajectory", "/map"):
            read(f"sessions/{quote(session['vehicleId'])}{suffix}")
    for saved in read("maps")["maps"]:
        for suffix in ("", "/points"):
            read(f"maps/{quote(saved['name'])}{suffix}")
    return answers


def read_points(server: Server, token: str, route: str) -> np.ndarray:
    """Rows of x, y, z and intensity."""
    parts = [np.empty((0, 4))]
    for line in get(server, token, route).splitlines():
        message = json.loads(line)
        assert "error" not in message, f"{route}: {line}"
        if chunk := message.get("chunk"):
            points = np.frombuffer(base64.b64decode(chunk["points"]), "<f4").reshape(-1, 4)
            parts.append(points + np.array([*(chunk["origin"][axis] for axis in "xyz"), 0]))
    return np.concatenate(parts)


def digest(points: np.ndarray) -> dict[str, Any]:
    """Of a map, which is too large to record whole: figures over all points, and a sample."""
    return {
        "count": len(points),
        "moments": np.round([points.mean(axis=0), points.std(axis=0)], 5).tolist(),
        "sample": np.round(points[:: 1 + len(points) // 400], 4).tolist(),
    }


def pack_requests(requests: list[Request]) -> bytes:
    messages = [request.SerializeToString() for request in requests]
    return lzma.compress(b"".join(struct.pack("<I", len(each)) + each for each in messages))


def unpack_requests(path: Path) -> list[Request]:
    data, start, requests = lzma.decompress(path.read_bytes()), 0, []
    while start < len(data):
        end = start + 4 + struct.unpack_from("<I", data, start)[0]
        requests.append(Request.FromString(data[start + 4 : end]))
        start = end
    return requests


def is_finished(session: dict[str, Any]) -> bool:
    return session["state"] == "SESSION_STATE_FINISHED"


def reopen(api: Api, session: dict[str, Any]) -> Track:
    """Resumes as a vehicle that has received no result, so that the stored ones are sent again."""
    config = ParseDict(session["config"], Request().open.config)
    return api.open(
        session["vehicleId"], config=config, resume={"session_id": session["sessionId"]}
    )


def resume(api: Api, session: dict[str, Any], release: Path) -> Track:
    """Gets a session's stored results, and finishes its drive if that is unfinished."""
    inputs = unpack_requests(release / "inputs.bin.xz")
    if session["totals"]["imuSamples"] == "0":
        inputs = [each for each in inputs if each.HasField("scan_chunk")]
    track = reopen(api, session)
    return (track if is_finished(session) else track.send(*inputs).send(Request(finish={}))).wait()


def stored_results(track: Track) -> list[dict[str, Any]]:
    return [
        MessageToDict(result, always_print_fields_with_no_presence=True)
        for result in track.results
        if result.sequence < track.opened.next_sequence
    ]


def as_matrix(pose: geometry_pb2.Pose) -> np.ndarray:
    at, turn = pose.position, pose.orientation
    return to_matrix(np.array([at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w]))


def motion_errors(estimates: list[result_pb2.Estimate], truth: np.ndarray) -> dict[str, float]:
    """The greatest errors of the motion from the first estimate to each later one."""
    true = np.array([pose_at(truth, each.stamp_ns / 1e9) for each in estimates])
    paths = {"odometry": [each.pose for each in estimates]}
    if estimates[0].HasField("localization"):
        paths["map"] = [each.localization.map_pose for each in estimates]
    found = {}
    for frame, path in paths.items():
        poses = np.array([as_matrix(pose) for pose in path])
        errors = np.linalg.inv(true) @ true[0] @ np.linalg.inv(poses[0]) @ poses
        angles = Rotation.from_matrix(errors[:, :3, :3]).magnitude()
        found[f"{frame}_m"] = float(np.linalg.norm(errors[:, :3, 3], axis=1).max())
        found[f"{frame}_deg"] = float(np.degrees(angles.max()))
    return found


def since_checkpoint(track: Track) -> list[result_pb2.Estimate]:
    """The last stored estimate, and those that followed it."""
    results = [each for each in track.results if each.HasField("estimate")]
    stored = sum(each.sequence < track.opened.next_sequence for each in results)
    return [each.estimate for each in results[stored - 1 :]]
