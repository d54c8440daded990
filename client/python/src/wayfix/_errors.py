"""Where the package logs, and what it raises besides ValueError for a bad argument."""

import logging

import grpc

log = logging.getLogger("wayfix")


class WayfixError(Exception):
    """The server refused a call or could not be reached. `code` is the gRPC status."""

    def __init__(self, message: str, code: grpc.StatusCode = grpc.StatusCode.UNKNOWN) -> None:
        super().__init__(message)
        self.code = code


class ServerAbsentError(WayfixError):
    """No server opened the session in time. Unlike a wrong certificate, that may pass."""


class ScanRefusedError(WayfixError):
    """One scan has no pose, and the session goes on.

    `reason` is "invalid", "too_large", "dropped" (by an overloaded server) or "lost" (in an outage
    that outlasted the buffer).
    """

    def __init__(self, message: str, reason: str = "invalid") -> None:
        code = (
            grpc.StatusCode.INVALID_ARGUMENT
            if reason == "invalid"
            else grpc.StatusCode.RESOURCE_EXHAUSTED
        )
        super().__init__(message, code)
        self.reason = reason
