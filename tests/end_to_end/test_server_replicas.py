"""Several servers on one PostgreSQL database."""

import os
import signal
import time
from collections import Counter
from contextlib import closing

import grpc
import numpy as np
import pytest
from cluster import HaProxy
from harness import BIN, Process, read_results, wait_for
from raw_api import Api, Code, chunk, fails, position
from wayfix.v1 import session_pb2

LONG_DRIVE = ("town", "--duration", 30, "--speed", 3, "--resolution", 0.25)


@pytest.fixture
def start_replica(postgres, start_server):
    def start(name, interval="1s"):
        flags = ["--store", postgres.url, "--replica", name, "--checkpoint-interval", interval]
        return start_server(*flags)

    return start


def open_when_ready(api, vehicle, **fields):
    """As a vehicle does, tries again while the server is UNAVAILABLE."""

    def attempt():
        try:
            return api.open(vehicle, **fields)
        except grpc.RpcError as error:
            if error.code() != Code.UNAVAILABLE:
                raise
        return None

    return wait_for(attempt, "the server to take the stream")


def test_any_replica_answers_for_the_whole_fleet(start_replica, postgres):
    holder, other = (Api(start_replica(name, "1000h").address) for name in "ab")
    fleet = other.call("WatchSessions")
    track = open_when_ready(holder, "car")
    watch = other.call("WatchSession", vehicle_id="car")
    assert next(watch).session.replica == "a"

    track.scans(range(6))
    next(each for each in fleet if each.sessions and each.sessions[0].totals.scans == 6)
    assert other.session("car").state == session_pb2.SESSION_STATE_STREAMING
    assert other.trajectory("car") == holder.trajectory("car")
    assert np.array_equal(other.map_points("car"), holder.map_points("car"))

    other.call("ResetSession", vehicle_id="car", pose={"position": {"z": 9}})
    assert position(track.answer(chunk(6)).estimate.pose) == pytest.approx([0, 0, 9])
    track.finish()
    assert [result for each in watch for result in each.results] == track.results

    doomed = open_when_ready(holder, "doomed")
    other.call("DeleteSession", vehicle_id="doomed")
    with fails(Code.ABORTED, "deleted"):
        doomed.wait()
    replaced = open_when_ready(holder, "twin")
    open_when_ready(other, "twin")
    with fails(Code.ABORTED, "taken over"):
        replaced.wait()

    create = ["token", "create", "eye", "--role", "viewer", "--store", postgres.url]
    token = Process(BIN / "wayfix-server", *create).wait().stdout.strip()
    with fails(Code.UNAUTHENTICATED):
        list(fleet)
    other.metadata = [("authorization", f"Bearer {token}")]
    assert other.vehicles() == ["car", "twin"]


def test_a_paused_replica_cannot_overwrite_newer_state(start_replica):
    paused, other = start_replica("paused", "100ms"), start_replica("other")
    api = Api(other.address)
    first = open_when_ready(Api(paused.address), "car").scans(range(4))
    wait_for(lambda: first.durable == 4, "a checkpoint")
    paused.process.popen.send_signal(signal.SIGSTOP)
    resume = first.resume()
    first.send(chunk(20))  # It will wake up to an input that differs from what the other gets.

    second = open_when_ready(api, "car", resume=resume).scans(range(4, 9))
    wait_for(lambda: second.durable == 9, "a checkpoint")
    paused.process.popen.send_signal(signal.SIGCONT)
    with fails(Code.UNAVAILABLE):
        first.wait()
    assert first.durable == 4

    other.stop()  # A drain hands the vehicle back.
    back = Api(paused.address)
    assert open_when_ready(back, "car", resume=second.resume()).finish().opened.next_sequence == 10
    whole = open_when_ready(back, "whole").scans(range(9))
    assert [point.pose for point in back.trajectory("car")] == whole.poses


def test_tracking_goes_on_while_the_database_is_away(start_replica, postgres):
    server = start_replica("a", "100ms")
    api = Api(server.address)
    old = open_when_ready(api, "old").scans(range(3))
    wait_for(lambda: old.durable == 3, "a checkpoint")
    postgres.crash()
    wait_for(lambda: server.metric("wayfix_store_up") == 0, "the metric")

    new = open_when_ready(api, "new").scans(range(8))
    assert old.scans(range(3, 8)).poses == new.poses
    wait_for(lambda: old.of_kind("acknowledgement")[-1].store_error, "the vehicle to be told")
    assert (old.durable, new.durable) == (3, 0)
    assert server.get("/readyz")[0] == 200
    assert api.vehicles() == ["new", "old"]

    postgres.start()
    wait_for(lambda: old.durable == new.durable == 8, "checkpoints")
    assert server.metric("wayfix_store_up") == 1
    other = Api(start_replica("b").address)
    assert [len(other.trajectory(vehicle)) for vehicle in ("old", "new")] == [8, 8]


def test_a_vehicle_whose_writes_are_stuck_at_a_paused_replica_moves_on(
    start_replica, simulate, spawn, tmp_path
):
    """It has sent more than the proxy buffers when the proxy gives the replica up."""
    drive = simulate(*LONG_DRIVE)
    replicas = {name: start_replica(name) for name in "abc"}
    results = tmp_path / "results.jsonl"
    with closing(HaProxy(replicas.values())) as proxy:
        flags = ["--server", proxy.address, "--vehicle", "car", "--uplink", "full", "--rate", 10]
        files = ["--out", tmp_path / "car.tum", "--results", results]
        client = spawn(BIN / "wayfix", "stream", drive, *flags, *files)
        wait_for(lambda: read_results(results), "the first pose")
        holder = replicas[Api(replicas["a"].address).session("car").replica]
        holder.process.popen.send_signal(signal.SIGSTOP)
        assert "resumed the session" in client.wait().stderr
    assert len(read_results(results)) == 300


def test_six_vehicles_ride_out_a_kill_a_pause_and_a_database_restart(
    start_replica, postgres, simulate, spawn, tmp_path, record_property
):
    drive = simulate(*LONG_DRIVE)
    replicas = {name: start_replica(name) for name in "abc"}
    replicas["a"].stream(drive, "whole", tmp_path / "whole.tum", "--rate", 0).wait()
    vehicles = [f"car-{number}" for number in range(6)]

    def progress():
        return [(tmp_path / f"{each}.jsonl").read_bytes().count(b"\n") for each in vehicles]

    def survives(fault):
        """Waits for new poses from every vehicle."""
        start = time.monotonic()
        time.sleep(0.5)  # For those that were under way.
        before = progress()
        assert max(before) < 290, "the drive ended too soon"
        wait_for(lambda: all(np.subtract(progress(), before) >= 3), f"poses after the {fault}")
        record_property(f"seconds_after_{fault}", round(time.monotonic() - start, 1))
        assert time.monotonic() - start < 10 or os.environ.get("WAYFIX_SANITIZED"), fault

    def busiest():
        api = Api(next(iter(replicas.values())).address)
        held = Counter(api.session(vehicle).replica for vehicle in vehicles)
        return replicas.pop(max(replicas, key=held.__getitem__))

    with closing(HaProxy(replicas.values())) as proxy:
        clients = []
        for each in vehicles:
            (tmp_path / f"{each}.jsonl").touch()
            files = ["--out", tmp_path / f"{each}.tum", "--results", tmp_path / f"{each}.jsonl"]
            flags = ["--server", proxy.address, "--vehicle", each, "--rate", 1, *files]
            clients.append(spawn(BIN / "wayfix", "stream", drive, *flags))
        wait_for(lambda: min(progress()) >= 15, "all to stream")

        killed = busiest()
        killed.kill()
        survives("kill")
        paused = busiest()
        paused.process.popen.send_signal(signal.SIGSTOP)
        survives("pause")
        paused.process.popen.send_signal(signal.SIGCONT)
        postgres.crash()
        survives("database_stop")
        postgres.start()
        survives("database_start")
        for client in clients:
            client.wait()

    api = Api(paused.address)
    whole = [point.pose for point in api.trajectory("whole", 1000)]
    assert len(whole) == 300
    for each in vehicles:
        assert (tmp_path / f"{each}.tum").read_text() == (tmp_path / "whole.tum").read_text()
        assert len(read_results(tmp_path / f"{each}.jsonl")) == 300
        assert [point.pose for point in api.trajectory(each, 1000)] == whole
