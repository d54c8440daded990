"""Receives a sensor's packets."""

from __future__ import annotations

import select
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from urllib.parse import urlsplit

from wayfix._errors import log
from wayfix.bridge.feed import BridgeError, Ending, Inbox

# Some seconds of the fastest sensor.
BACKLOG_PACKETS = 16384
_SOCKET_BUFFER_BYTES = 16 << 20


def is_udp(source: str) -> bool:
    return source.startswith("udp://")


def listen(
    source: str, ending: Ending, more_ports: Sequence[int] = ()
) -> Iterator[tuple[float, bytes]]:
    """The datagrams that come to udp://ADDRESS:PORT, each with its Unix time of arrival."""
    address = urlsplit(source)
    if address.hostname is None or address.port is None:
        raise BridgeError(f"{source} must be udp://ADDRESS:PORT, with an address of this machine")
    ports = [address.port, *(port for port in more_ports if port != address.port or port == 0)]
    sockets = [_bind(address.hostname, port) for port in ports]
    where = " and ".join("{}:{}".format(*each.getsockname()) for each in sockets)
    inbox: Inbox[tuple[float, bytes]] = Inbox(BACKLOG_PACKETS, f"packets on {where}", ending)

    def receive() -> None:
        while not ending.stop.is_set():
            for ready in select.select(sockets, [], [], 0.1)[0]:
                inbox.put((time.time(), ready.recv(65536)))
        for each in sockets:
            each.close()

    threading.Thread(target=receive, name="wayfix-udp", daemon=True).start()
    log.info("listening on %s", where)
    return iter(inbox)


def _bind(host: str, port: int) -> socket.socket:
    bound = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
    try:
        bound.bind((host, port))
    except OSError as error:
        bound.close()
        raise BridgeError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    return bound
