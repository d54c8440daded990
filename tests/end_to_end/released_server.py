"""A stand-in for a 0.1.0 server on a full disk: it knows no drives, and finishes all the same."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import grpc
from wayfix.v1 import fleet_pb2
from wayfix.v1.vehicle_pb2 import TrackRequest, TrackResponse

STORE_ERROR = "database or disk is full"


class ReleasedServer:
    def __init__(self) -> None:
        self.address = ""
        self.deleted: list[str] = []
        self.encodings: list[int] = []  # Of the scans that came.

    def track(self, requests: Iterator[TrackRequest], context: Any) -> Iterator[TrackResponse]:
        for request in requests:
            kind, sequence = request.WhichOneof("kind"), request.sequence
            if kind == "open":
                yield TrackResponse(opened={"session_id": "0" * 32, "next_sequence": 1})
            elif kind == "scan_chunk" and not request.scan_chunk.more:
                self.encodings.append(request.scan_chunk.encoding)
                pose = {"orientation": {"w": 1}}
                estimate = {"stamp_ns": request.scan_chunk.stamp_ns, "pose": pose}
                yield TrackResponse(result={"sequence": sequence, "estimate": estimate})
            elif kind == "rig_batch":
                context.abort(grpc.StatusCode.INVALID_ARGUMENT, "a message of an unknown kind")
            elif kind == "finish":
                yield TrackResponse(acknowledgement={"store_error": STORE_ERROR})
                yield TrackResponse(finished={"session": {"sequence": sequence}})
                return

    def delete(
        self, request: fleet_pb2.DeleteSessionRequest, context: Any
    ) -> fleet_pb2.DeleteSessionResponse:
        self.deleted.append(request.vehicle_id)
        return fleet_pb2.DeleteSessionResponse()


@contextmanager
def released_server() -> Iterator[ReleasedServer]:
    server, service = grpc.server(ThreadPoolExecutor(4)), ReleasedServer()
    track = grpc.stream_stream_rpc_method_handler(
        service.track, TrackRequest.FromString, TrackResponse.SerializeToString
    )
    delete = grpc.unary_unary_rpc_method_handler(
        service.delete,
        fleet_pb2.DeleteSessionRequest.FromString,
        fleet_pb2.DeleteSessionResponse.SerializeToString,
    )
    server.add_generic_rpc_handlers(
        [
            grpc.method_handlers_generic_handler("wayfix.v1.VehicleService", {"Track": track}),
            grpc.method_handlers_generic_handler(
                "wayfix.v1.FleetService", {"DeleteSession": delete}
            ),
        ]
    )
    service.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        yield service
    finally:
        server.stop(None).wait()
