"""Lost links, restarts, crashes, and a store that fails."""

import random
import resource
import sqlite3
import time
from contextlib import closing

import pytest
from harness import METHODS, read_tum, wait_for
from raw_api import Api, Code, chunk, fails
from wayfix.v1 import result_pb2, session_pb2

RARELY = ("--checkpoint-interval", "1000h")
OFTEN = ("--checkpoint-interval", "100ms")


def edit_store(server, statement, *values):
    with closing(sqlite3.connect(server.data / "wayfix.db", timeout=60)) as store, store:
        return store.execute(statement, values).fetchall()


@pytest.mark.parametrize("method", METHODS)
def test_kills_at_random_moments_change_no_pose(start_server, drive, tmp_path, method):
    """Four SIGKILLs and a SIGTERM for each method: 24 kills in all."""
    server = start_server(*OFTEN)
    whole, broken = tmp_path / "whole.tum", tmp_path / "broken.tum"
    server.stream(drive, "whole", whole, "--method", method, "--rate", 0).wait()
    moments = random.Random(method)
    endings = [server.kill] * 4 + [server.stop]
    moments.shuffle(endings)

    while endings:
        server.stop()
        server.start()
        # A small buffer makes the client wait for checkpoints, so that kills land all over them.
        flags = ("--method", method, "--rate", 2, "--buffer-mb", 0.5)
        client = server.stream(drive, "broken", broken, *flags)
        while endings:
            scans = moments.randint(1, 7)
            wait_for(
                lambda c=client, n=scans: (
                    c.returncode is not None or server.metric("wayfix_scans_total") >= n
                ),
                "progress",
            )
            time.sleep(moments.uniform(0, 0.05))
            if server.metric("wayfix_sessions", state="streaming") == 0:
                break
            endings.pop()()
            server.start()
        client.wait()
        assert broken.read_text() == whole.read_text()
        api = Api(server.address)
        stored = [[(p.stamp_ns, p.pose) for p in api.trajectory(v)] for v in ("whole", "broken")]
        assert stored[0] == stored[1]
        assert len(stored[1]) == len(read_tum(whole)) == 40


def test_a_dropped_connection_resends_the_missed_results_once(server):
    api = Api(server.address)
    first = api.open("car").scans(range(6))
    first.call.cancel()
    wait_for(lambda: api.session("car").state == session_pb2.SESSION_STATE_DISCONNECTED, "the drop")
    second = api.open("car", resume=first.resume() | {"last_result_sequence": 4})
    assert second.opened.next_sequence == 7
    second.send(*(chunk(index) for index in range(6, 10))).finish()
    assert first.poses[:4] + second.poses == api.drive("whole", scans=10).poses
    assert server.metric("wayfix_resumes_total") == 1


def test_sigterm_makes_all_that_was_answered_durable(start_server):
    server = start_server(*RARELY)
    first = Api(server.address).open("car").scans(range(5))
    server.stop()
    with fails(Code.UNAVAILABLE, "draining"):
        first.wait()
    assert first.durable == 5
    assert Api(server.start().address).open("car", resume=first.resume()).opened.next_sequence == 6


def test_a_finished_session_can_be_finished_again_after_a_crash(server):
    first = Api(server.address).drive("car")
    server.kill()
    api = Api(server.start().address)
    second = api.open("car", resume=first.resume() | {"last_result_sequence": 3}).wait()
    assert second.poses == first.poses[3:]
    assert second.of_kind("finished")[0].session.totals.scans == 5


def test_checkpoints_come_before_the_vehicles_buffer_fills(start_server):
    api = Api(start_server(*RARELY).address)
    track = api.open("car", resume_buffer_bytes=6 * chunk(0).ByteSize()).scans(range(3))
    assert wait_for(lambda: track.durable, "an acknowledgement") <= 3


def test_sessions_that_are_all_due_at_once_each_get_their_checkpoint(start_server):
    api = Api(start_server(*RARELY).address)
    tracks = [api.open(f"car-{n}", resume_buffer_bytes=chunk(0).ByteSize()) for n in range(16)]
    for track in tracks:
        track.send(chunk(0), chunk(1))
    wait_for(lambda: all(track.durable == 2 for track in tracks), "every checkpoint")
    assert {api.session(vehicle).durable_sequence for vehicle in api.vehicles()} == {2}


def test_a_second_stream_takes_over(server):
    api = Api(server.address)
    first = api.open("car").scans(range(3))
    second = api.open("car", resume=first.resume()).scans(range(3, 5))
    with fails(Code.ABORTED, "taken over"):
        first.wait()
    third = api.open("car").scans(range(2))
    with fails(Code.ABORTED, "taken over"):
        second.wait()
    with fails(Code.ABORTED, "taken over"):
        api.open("car", resume=second.resume())
    assert [point.pose for point in api.trajectory("car")] == third.finish().poses
    assert server.metric("wayfix_takeovers_total") == 2


def test_an_outage_that_outlasts_the_buffer_is_reported_as_a_gap(start_server):
    server = start_server(*RARELY)
    first = Api(server.address).open("car").scans(range(5))
    server.kill()
    api = Api(server.start().address)
    assert api.session("car").state == session_pb2.SESSION_STATE_DISCONNECTED
    second = api.open("car", resume=first.resume())
    assert second.opened.next_sequence == 1
    result = second.answer(*(chunk(index, sequence=index + 1) for index in range(3, 6)))
    assert result.sequence == 6
    assert result.input_warnings[0].code == result_pb2.WARNING_CODE_INPUT_GAP
    assert "1 to 3" in result.input_warnings[0].message
    assert api.session("car").totals.missing_inputs == 3


@pytest.mark.parametrize(
    ("damage", "code", "words"),
    [
        (
            lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
            Code.DATA_LOSS,
            "checksum",
        ),
        (lambda data: data[: len(data) // 2], Code.DATA_LOSS, "damaged"),
        (lambda data: data[:4] + b"\x63" + data[5:], Code.FAILED_PRECONDITION, "version 99"),
    ],
)
def test_a_damaged_checkpoint_harms_nothing_else(server, damage, code, words):
    api = Api(server.address)
    hurt, sound = (api.open(name).scans(range(3)).hang_up() for name in ("hurt", "sound"))
    server.stop()
    [(key, data)] = edit_store(
        server,
        "SELECT id, data FROM checkpoints JOIN sessions ON id = session_id AND vehicle = 'hurt'",
    )
    edit_store(server, "UPDATE checkpoints SET data = ? WHERE session_id = ?", damage(data), key)

    api = Api(server.start().address)
    with fails(code, words):
        api.open("hurt", resume=hurt.resume())
    assert server.metric("wayfix_checkpoint_failures_total") == 1
    assert len(api.trajectory("hurt")) == 3
    assert api.open("sound", resume=sound.resume()).opened.next_sequence == 4
    assert len(api.drive("hurt").poses) == 5


def test_a_full_disk_stops_acknowledgements_but_not_tracking(start_server):
    server = start_server(*OFTEN)
    api = Api(server.address)
    for _ in range(8):  # A finished drive is smaller than the checkpoint of one that goes on.
        reference = api.drive("old", scans=12)
    server.stop()
    [(pages,)], [(free,)], [(size,)] = (
        edit_store(server, f"PRAGMA {name}")
        for name in ("page_count", "freelist_count", "page_size")
    )
    edit_store(server, "VACUUM")
    server.flags += ["--max-store-bytes", (pages - free + 2) * size]

    api = Api(server.start().address)
    track = api.open("car").scans(range(5))
    errors = wait_for(
        lambda: [each.store_error for each in track.of_kind("acknowledgement") if each.store_error],
        "the store to fail",
    )
    assert "full" in errors[0]
    assert server.metric("wayfix_checkpoint_failures_total", reason="disk_full") >= 1
    assert track.scans(range(5, 8)).poses == reference.poses[:8]
    assert track.durable < 5
    assert result_pb2.WARNING_CODE_NOT_DURABLE in [w.code for w in api.session("car").warnings]
    assert len(api.trajectory("car")) == 8
    assert len(api.trajectory("old")) == 12

    api.call("DeleteSession", vehicle_id="old")
    wait_for(lambda: track.durable == 8, "the freed room to be used")


def test_writes_that_the_system_refuses_lose_nothing(start_server):
    server = start_server(*OFTEN)
    track = Api(server.address).open("car").scans(range(2))
    wait_for(lambda: track.durable == 2, "a checkpoint")
    pid = server.process.popen.pid
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    # No file may pass this size, so a checkpoint fails partway through its write.
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (100_000, before[1]))
    track.scans(range(2, 6))
    wait_for(lambda: "disk is full" in track.of_kind("acknowledgement")[-1].store_error, "failure")
    assert track.durable == 2
    server.kill()

    api = Api(server.start().address)
    resumed = api.open("car", resume=track.resume())
    assert resumed.opened.next_sequence == 3
    resumed.send(*(chunk(index) for index in range(2, 8))).finish()
    assert [point.pose for point in api.trajectory("car")] == api.drive("whole", scans=8).poses


def test_idle_sessions_leave_memory_and_come_back(start_server):
    server = start_server("--idle-timeout", "100ms")
    api = Api(server.address)
    first = api.open("car").scans(range(4)).hang_up()
    wait_for(lambda: server.metric("wayfix_resident_sessions") == 0, "eviction")
    assert len(api.map_points("car")) > 100
    second = api.open("car", resume=first.resume()).scans(range(4, 8))
    assert first.poses + second.poses == api.drive("whole", scans=8).poses


def test_retention_ends_finished_and_abandoned_sessions_but_no_live_one(start_server):
    server = start_server("--retention", "1s")
    api = Api(server.address)
    live = api.open("parked").scans(range(2))
    api.drive("finished")
    api.open("abandoned").hang_up()
    wait_for(lambda: api.vehicles() == ["parked"], "the sessions to expire")
    assert server.metric("wayfix_vehicle_scans_total", vehicle="finished") is None
    assert live.answer(chunk(2)).HasField("estimate")
