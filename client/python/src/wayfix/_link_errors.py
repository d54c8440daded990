"""Tells the failures that pass by themselves from those that a person must mend."""

from __future__ import annotations

import re

import grpc

from wayfix._connection import Connection
from wayfix._errors import WayfixError
from wayfix.v1.fleet_pb2 import GetServerInfoRequest
from wayfix.v1.fleet_pb2_grpc import FleetServiceStub

Code = grpc.StatusCode

# gRPC gives every failure to connect the same code, so only its words tell them apart.
_DISTRUSTED = "certificate.verify.failed|peer certificate|verification check"
_MISMATCHED = r"wrong.version.number|http1\.x|[ _]alert[ _]|security handshaker|empty address list"
_HUNG_UP = "socket closed|reset by peer|broken pipe"


def is_lost_link(error: WayfixError) -> bool:
    """Whether a call that ended so may succeed when it is made again."""
    # Through a proxy, a server that dies shows as a reset stream, which has one of the other codes.
    return error.code in (Code.UNAVAILABLE, Code.CANCELLED, Code.INTERNAL, Code.UNKNOWN)


def is_misconfigured(connection: Connection, error: WayfixError) -> bool:
    """Whether a failure to connect comes from a wrong certificate, TLS setting or port.

    It may contact the server, without the token, for up to two seconds.
    """
    if _mentions(str(error), f"{_DISTRUSTED}|{_MISMATCHED}"):
        return True
    # A TLS server hangs up on a client without TLS or without the right certificate. So does a
    # proxy whose server has not started.
    return _mentions(str(error), _HUNG_UP) and _speaks_tls(connection.address)


def _mentions(message: str, pattern: str) -> bool:
    return re.search(pattern, message, re.IGNORECASE) is not None


def _speaks_tls(address: str) -> bool:
    """Asks for a name that no certificate has. Only a TLS server gets as far as to show its own."""
    with Connection(address, token="", tls_server_name="probe.invalid").channel() as channel:
        try:
            FleetServiceStub(channel).GetServerInfo(GetServerInfoRequest(), timeout=2)
        except grpc.RpcError as error:
            return _mentions(error.details() or "", _DISTRUSTED)
    return True
