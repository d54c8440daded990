"""What a release stored opens, reads back as it did, and resumes."""

import subprocess
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
import stores
from harness import BIN, METHODS, Process, read_tum, wait_for
from raw_api import Api, Code, fails
from scipy.spatial import KDTree
from wayfix.v1 import result_pb2

# Tiles keep a quarter of a millimetre, and a migration may round once more.
SAME_POINT_M = 0.001
UNFINISHED = [*(f"{each} unfinished" for each in METHODS), "localizing", "just started", "killed"]


def differences(recorded, found, where=""):
    """Where `found` departs from `recorded`. It may have more fields."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key, value in recorded.items():
            yield from differences(value, found.get(key), f"{where}/{key}")
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            yield from differences(*pair, f"{where}/{index}")
    elif recorded != found:
        yield f"{where}: was {recorded!r:.200}, is {found!r:.200}"


class Fixture:
    def __init__(self, release, kind):
        self.release, self.kind = release, kind
        record = stores.load_record(release, kind)
        self.tokens, self.answers, self.maps = record["tokens"], record["answers"], record["maps"]
        self.results, self.errors = record["results"], record["errors"]
        self.admin = self.tokens["admin"]
        self.sessions = {each["vehicleId"]: each for each in self.answers["sessions"]["sessions"]}


@pytest.fixture(
    scope="module",
    params=[(release, kind) for release in stores.RELEASES for kind in stores.STORES],
    ids=lambda param: f"{param[0].name}-{param[1]}",
)
def stored(request):
    return Fixture(*request.param)


@pytest.fixture(scope="module")
def server(stored):
    """Shared, so each test changes a session of its own."""
    with stores.serve(stored.release, stored.kind) as running:
        yield running


def expect_whole(stored, server):
    answers = stores.read_answers(server, stored.tokens)
    assert list(differences(stored.answers, answers)) == []
    for route, recorded in stored.maps.items():
        points = stores.read_points(server, stored.admin, route)
        found = stores.digest(points)
        assert found["count"] == recorded["count"], route
        assert np.abs(np.subtract(found["moments"], recorded["moments"])).max() < 2e-4, route
        assert KDTree(points).query(recorded["sample"])[0].max() < SAME_POINT_M, route


def test_everything_reads_back_also_after_a_restart(stored):
    with stores.serve(stored.release, stored.kind) as server:
        expect_whole(stored, server)
        server.stop()
        expect_whole(stored, server.start())


def kill_after_writes(process, writes):
    """Returns whether that was before the server became ready."""
    counts = Path(f"/proc/{process.popen.pid}/io")
    while int(counts.read_text().split()[7]) < writes and not process.stdout:
        assert process.returncode is None, process.stderr
    process.kill()
    return not process.stdout


def kill_at_a_lock(start, url):
    """The migration reads the tokens last, so a lock on them holds it just short of its commit."""
    psql = [stores.POSTGRES_PROGRAMS / "psql", "-XqtA", url]
    with subprocess.Popen(psql, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        print("BEGIN; LOCK TABLE tokens; SELECT 1;", file=holder.stdin, flush=True)
        holder.stdout.readline()
        process = start()
        waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
        wait_for(lambda: Process(*psql, "-c", waiting).wait().stdout.strip(), "the migration")
        process.kill()


def test_a_migration_that_is_killed_loses_nothing(stored, spawn):
    with stores.copy_of(stored.release, stored.kind) as server:

        def start():
            ports = ["--listen", server.address, "--http", server.http]
            return spawn(BIN / "wayfix-server", *ports, "--data", server.data, *server.flags)

        if stored.kind == "postgres":
            kill_at_a_lock(start, server.flags[-1])
        else:
            writes = 1
            while kill_after_writes(start(), writes):
                writes += 1 + writes // 2
            assert writes > 1
        expect_whole(stored, server.start())


def test_a_released_session_becomes_an_earlier_drive_as_it_is(stored):
    with stores.serve(stored.release, stored.kind) as server:
        api = Api(server.address, stored.admin)
        vehicles = ("adaptive finished", "adaptive unfinished", "glo unfinished", "localizing")
        before = [(api.trajectory(each, 0), api.map_points(each).tobytes()) for each in vehicles]
        for vehicle in vehicles:
            api.drive(vehicle, scans=1)
        server.stop()
        api = Api(server.start().address, stored.admin)
        for vehicle, (poses, points) in zip(vehicles, before, strict=True):
            assert api.trajectory(vehicle, 0, drive=1) == poses
            assert api.map_points(vehicle, drive=1).tobytes() == points, vehicle


def test_a_released_drive_has_no_submaps_and_is_saved_as_it_is(stored, server):
    server.client_flags = ["--token", stored.admin]
    saved = server.cli("map", "save", "adaptive finished", "again", "--json")
    assert "older release" in saved.stderr
    route = "sessions/adaptive%20finished/map"
    assert int(saved.json()["point_count"]) == stored.maps[route]["count"]


def test_the_fixtures_hold_what_they_are_for(stored):
    """Or else the other tests would pass on less than they claim."""
    finished = {vehicle for vehicle, each in stored.sessions.items() if stores.is_finished(each)}
    assert finished == {f"{method} finished" for method in METHODS}
    assert stored.sessions.keys() - finished == set(UNFINISHED)
    route = "sessions/adaptive%20unfinished/map"
    assert stored.maps[route]["count"] > stored.maps[f"{route}?workingMapOnly=true"]["count"]
    inputs = stores.unpack_requests(stored.release / "inputs.bin.xz")
    assert len({each.scan_chunk.encoding for each in inputs if each.HasField("scan_chunk")}) == 2
    assert sum(path.stat().st_size for path in stored.release.iterdir()) < 5e6


def test_tokens_keep_their_limits(stored, server):
    truck = Api(server.address, stored.tokens["truck"])
    assert truck.session("killed").vehicle_id == "killed"
    with fails(Code.PERMISSION_DENIED):
        truck.session("localizing")
    for token in (None, stored.tokens["revoked"]):
        with fails(Code.UNAUTHENTICATED):
            Api(server.address, token).session("killed")


def test_finished_sessions_send_their_results_again(stored, server):
    for vehicle in stored.sessions.keys() - UNFINISHED:
        api = Api(server.address, stored.admin)
        results = stores.stored_results(
            stores.resume(api, stored.sessions[vehicle], stored.release)
        )
        assert list(differences(stored.results[vehicle], results, vehicle)) == []


@pytest.mark.parametrize("vehicle", UNFINISHED)
def test_an_unfinished_session_resumes(stored, server, vehicle):
    session = stored.sessions[vehicle]
    api = Api(server.address, stored.admin)
    track = stores.resume(api, session, stored.release)
    assert track.opened.next_sequence == int(session["durableSequence"]) + 1
    assert list(differences(stored.results[vehicle], stores.stored_results(track))) == []

    last_stored, *new = estimates = stores.since_checkpoint(track)
    inputs = stores.unpack_requests(stored.release / "inputs.bin.xz")
    assert len(new) == sum(each.HasField("scan_chunk") for each in inputs)
    assert not any(each.predicted or each.state == result_pb2.TRACKING_STATE_LOST for each in new)
    assert all(each.imu_fused for each in new) or not last_stored.imu_fused

    # Odometry may change, so the truth judges. Starting from the last stored pose, it shows a jump.
    truth = read_tum(stored.release / "truth.tum")
    errors = stores.motion_errors(estimates, truth)
    for name, released in stored.errors[vehicle].items():
        assert errors[name] < 1.5 * released + (0.01 if name.endswith("_m") else 0.1), name

    if session["config"]["mapName"]:
        states = {each.localization.state for each in estimates}
        assert states == {result_pb2.LOCALIZATION_STATE_LOCALIZED}
        assert any(each.localization.match != last_stored.localization.match for each in new)

    # The session goes on as one: its trajectory, its totals and its map.
    poses = [each.estimate.pose for each in track.results]
    assert [point.pose for point in api.trajectory(vehicle, page_size=0)] == poses
    assert api.session(vehicle).totals.scans == len(poses)
    if vehicle not in ("just started", "localizing"):  # Neither has to keep its points in place.
        route = f"sessions/{quote(vehicle)}/map"
        grown = KDTree(stores.read_points(server, stored.admin, route)[:, :3])
        earlier = np.array(stored.maps[route]["sample"])[:, :3]
        assert np.median(grown.query(earlier)[0]) < 0.01
