"""The gRPC API without an SDK, for tests that need to choose each message."""

import queue
import struct
import threading

import grpc
import numpy as np
import pytest
from harness import TIMEOUT_S, wait_for
from wayfix.v1 import fleet_pb2, fleet_pb2_grpc, vehicle_pb2, vehicle_pb2_grpc

Code = grpc.StatusCode
Request = vehicle_pb2.TrackRequest
STEP_M = 0.05


def room(index, count=3000):
    """The walls of a room, as seen after `index` steps along x."""
    rays = np.random.default_rng(index).normal(size=(count, 3))
    position = np.array([STEP_M * (20 - abs(index % 40 - 20)), 0, 0])
    walls = np.where(rays > 0, [7, 4, 2], [-5, -3, -1.5]) - position
    return rays * (walls / rays).min(axis=1, keepdims=True)


def full(points):
    """The FULL encoding of bare coordinates, by docs/point-encodings.md."""
    return struct.pack("<BBHI", 1, 0, 0, len(points)) + points.T.astype("<f4").tobytes()


def chunk(index, points=None, sequence=0, **fields):
    """Scan `index` of the room in one message, unless the arguments say otherwise."""
    defaults = {"stamp_ns": (index + 1) * 10**8, "encoding": vehicle_pb2.POINT_ENCODING_FULL}
    part = fields.pop("part", 0)
    points = full(room(index)) if points is None else points
    return Request(
        sequence=sequence, scan_chunk=defaults | fields | {"points": points, "index": part}
    )


def imu(*stamps_ns, accel=9.81):
    samples = [{"stamp_ns": stamp, "accel": {"z": accel}} for stamp in stamps_ns]
    return Request(imu_batch={"samples": samples})


def position(pose):
    return np.array([pose.position.x, pose.position.y, pose.position.z])


def fails(code, words=""):
    """`with fails(Code.NOT_FOUND, "no session"):` checks a call's status and its message."""
    return pytest.raises(
        grpc.RpcError, check=lambda error: error.code() == code and words in error.details()
    )


class Api:
    """One connection to a server."""

    def __init__(self, address, token=None, credentials=None, options=()):
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1), *options]
        self.channel = (
            grpc.secure_channel(address, credentials, options)
            if credentials
            else grpc.insecure_channel(address, options)
        )
        self.metadata = [("authorization", f"Bearer {token}")] if token else []

    def call(self, name, **fields):
        """A call of FleetService by name."""
        method = getattr(fleet_pb2_grpc.FleetServiceStub(self.channel), name)
        request = getattr(fleet_pb2, f"{name}Request")(**fields)
        return method(request, metadata=self.metadata, timeout=TIMEOUT_S)

    def session(self, vehicle):
        return self.call("GetSession", vehicle_id=vehicle).session

    def vehicles(self, **fields):
        return [each.vehicle_id for each in self.call("ListSessions", **fields).sessions]

    def events(self, vehicle="", **fields):
        return list(self.call("ListEvents", vehicle_id=vehicle, page_size=1000, **fields).events)

    def drives(self, vehicle):
        return [each.number for each in self.call("ListDrives", vehicle_id=vehicle).drives]

    def trajectory(self, vehicle, page_size=7, drive=0):
        points, token = [], ""
        while True:
            page = self.call(
                "GetTrajectory",
                vehicle_id=vehicle,
                drive=drive,
                page_size=page_size,
                page_token=token,
            )
            points += page.points
            if not (token := page.next_page_token):
                return points

    def map_points(self, vehicle, **fields):
        chunks = [each.chunk for each in self.call("GetMapSnapshot", vehicle_id=vehicle, **fields)]
        return np.concatenate(
            [
                np.frombuffer(each.points, "<f4").reshape(-1, 4)[:, :3]
                + np.array([each.origin.x, each.origin.y, each.origin.z])
                for each in chunks
            ]
        )

    def open(self, vehicle, **fields):
        """A Track call whose `open` has been answered. Raises the server's refusal."""
        track = Track(self).send(Request(open={"vehicle_id": vehicle, **fields}))
        wait_for(lambda: track.ended or track.responses, "the session to open")
        if not track.responses:
            track.wait()
        return track

    def drive(self, vehicle, scans=5, **fields):
        """A whole session in the room."""
        return self.open(vehicle, **fields).scans(range(scans)).finish()


class Track:
    """A Track call. A thread gathers its responses."""

    def __init__(self, api):
        self._outbox = queue.SimpleQueue()
        stub = vehicle_pb2_grpc.VehicleServiceStub(api.channel)
        self.call = stub.Track(iter(self._outbox.get, None), metadata=api.metadata)
        self._api = api
        self.responses = []
        self.ended = False
        self._error = None
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        try:
            for response in self.call:
                self.responses.append(response)
        except grpc.RpcError as error:
            self._error = error
        self.ended = True
        self._outbox.put(None)

    def of_kind(self, kind):
        return [getattr(each, kind) for each in list(self.responses) if each.HasField(kind)]

    @property
    def opened(self):
        return self.responses[0].opened

    @property
    def results(self):
        return self.of_kind("result")

    @property
    def poses(self):
        return [each.estimate.pose for each in self.results]

    @property
    def durable(self):
        return max((each.durable_sequence for each in self.of_kind("acknowledgement")), default=0)

    def resume(self):
        """The `resume` that follows on from this call."""
        last = max((each.sequence for each in self.results), default=0)
        return {"session_id": self.opened.session_id, "last_result_sequence": last}

    def send(self, *requests):
        for request in requests:
            self._outbox.put(request)
        return self

    def answer(self, *requests, results=1):
        """Sends the requests, and gives the result that they lead to."""
        count = len(self.results) + results
        self.send(*requests)
        wait_for(lambda: self.ended or len(self.results) >= count, f"{count} results")
        assert len(self.results) >= count, self._error
        return self.results[-1]

    def scans(self, indices):
        """Sends scan i of the room as input i + 1, and waits for the results."""
        self.answer(*(chunk(i, sequence=i + 1) for i in indices), results=len(indices))
        return self

    def wait(self):
        """Waits for the end of the call, and raises its error."""
        wait_for(lambda: self.ended, "the stream to end")
        if self._error:
            raise self._error
        return self

    def hang_up(self):
        return self.send(None).wait()

    def finish(self):
        return self.send(Request(finish={})).wait()
