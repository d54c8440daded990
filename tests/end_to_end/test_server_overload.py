"""More input than the server can take, and readers that do not read."""

import threading

from harness import wait_for
from raw_api import Api, Request, chunk, full, room
from wayfix.v1 import result_pb2, session_pb2, vehicle_pb2_grpc

# A method that takes far longer over a scan than a test takes to send one.
SLOW = {"method": "igicp", "options": {"voxel_m": "0.1", "neighbours": "64"}}
LIVE = SLOW | {"overload_policy": session_pb2.OVERLOAD_POLICY_DROP_OLDEST}
FLOOD = [chunk(index, full(room(index, 20000)), sequence=index + 1) for index in range(30)]


def dropped(track):
    reason = result_pb2.REFUSAL_REASON_DROPPED
    return [each.sequence for each in track.results if each.refusal.reason == reason]


def test_back_pressure_loses_nothing_and_drop_oldest_reports_its_drops(start_server):
    server = start_server("--limits-max-queued-scans", 1)
    api = Api(server.address)
    recording = api.open("recording", config=SLOW).send(*FLOOD[:10]).finish()
    assert [each.HasField("estimate") for each in recording.results] == [True] * 10

    live = api.open("live", config=LIVE).send(*FLOOD).finish()
    drops = dropped(live)
    assert [each.sequence for each in live.results] == list(range(1, 31))
    assert min(drops) > 3
    assert 30 not in drops
    assert api.session("live").totals.dropped_scans == len(drops)
    assert server.metric("wayfix_dropped_scans_total") == len(drops)
    assert server.metric("wayfix_vehicle_dropped_scans_total", vehicle="live") == len(drops)
    assert len(api.trajectory("live")) == 30 - len(drops)


def test_a_replayed_backlog_is_not_dropped_and_repeats_earlier_drops(start_server):
    server = start_server("--limits-max-queued-scans", 1, "--checkpoint-interval", "100h")
    first = Api(server.address).open("live", config=LIVE)
    first.answer(*FLOOD[:20], results=20)
    assert dropped(first)
    server.kill()

    api = Api(server.start().address)
    second = api.open("live", config=LIVE, resume=first.resume() | {"backlog_sequence": 30})
    for request in FLOOD:
        stand_in = chunk(request.sequence - 1, b"", request.sequence, dropped=True)
        second.send(stand_in if request.sequence in dropped(first) else request)
    assert not dropped(second.finish())
    seen = [each.estimate.pose for each in first.results + second.results if each.estimate.state]
    assert [point.pose for point in api.trajectory("live")] == seen


def test_a_flooding_vehicle_gets_one_turn_for_each_of_anothers(start_server):
    server = start_server("--threads", 1, "--limits-max-queued-scans", 64)
    api = Api(server.address)
    quiet = api.open("quiet")
    flood = Api(server.address).open("flood", config=SLOW)
    flood.send(*(chunk(index, FLOOD[index % 30].scan_chunk.points) for index in range(400)))
    wait_for(lambda: api.session("flood").queued_scans > 40, "a long queue")
    waits = [quiet.answer(chunk(index)).timing.queue_s for index in range(5)]
    assert api.session("flood").queued_scans > 40
    # Compared within one run, so a loaded machine slows both alike.
    turns = [each.timing.latency_s - each.timing.queue_s for each in flood.results]
    assert sorted(waits)[2] < 3 * max(turns)
    flood.call.cancel()


def test_a_watcher_that_never_reads_holds_nothing_up(server):
    api = Api(server.address)
    track = api.open("car")
    small_window = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)]
    watch = Api(server.address, options=small_window).call("WatchSession", vehicle_id="car")
    next(watch)
    track.answer(*(chunk(index, b"") for index in range(6000)), results=6000)
    track.finish()

    updates = list(watch)
    skipped = sum(each.skipped_results for each in updates)
    assert skipped > 0
    assert skipped + sum(len(each.results) for each in updates) == 6000


def test_a_vehicle_that_never_reads_is_no_longer_read(server):
    done = threading.Event()

    def requests():
        yield Request(open={"vehicle_id": "deaf"})
        yield from (chunk(index, b"") for index in range(8000))
        done.wait()

    deaf = Api(server.address, options=[("grpc.http2.bdp_probe", 0)])
    call = vehicle_pb2_grpc.VehicleServiceStub(deaf.channel).Track(requests())
    wait_for(lambda: server.metric("wayfix_scans_total") > 4000, "its results to pile up")
    api = Api(server.address)
    assert len(api.drive("other").poses) == 5
    wait_for(lambda: not api.session("deaf").rates.scan_rate_hz, "the server to stop reading")
    assert api.session("deaf").totals.scans < 8000
    done.set()
    assert sum(each.HasField("result") for each in call) == 8000
