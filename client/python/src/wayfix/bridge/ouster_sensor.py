"""An Ouster that is known by its host name, and that ouster-sdk sets up to send to this machine."""

from __future__ import annotations

import select
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from wayfix._errors import log
from wayfix.bridge.feed import BridgeError, Ending, Foreign, Inbox
from wayfix.bridge.udp import BACKLOG_PACKETS

# A sensor that loses power forgets where to send. After this long a silence it is told again.
_SET_UP_AGAIN_S = 5.0
_POLL_S = 0.1
_ANSWER_S = 1


class OusterSensor:
    """Receives until the bridge ends, through any silence.

    The SDK's own iterator gives up after a second without packets.
    """

    def __init__(self, library: Foreign, host: str, ending: Ending) -> None:
        self._library = library
        self._host = host
        self._ending = ending
        try:
            self._source = library.SensorPacketSource(host)
        except Exception as error:  # The SDK raises all kinds.
            raise BridgeError(f"cannot set up the Ouster {host}: {error}") from None
        self.info = self._source.sensor_info[0]
        self._inbox: Inbox[tuple[Foreign, float, bytes]] = Inbox(
            BACKLOG_PACKETS, f"packets from {host}", ending
        )
        threading.Thread(target=self._run, name="wayfix-ouster").start()

    def __iter__(self) -> Iterator[tuple[Foreign, float, bytes]]:
        """Each packet with its time of arrival, after the metadata that then held."""
        return iter(self._inbox)

    def _run(self) -> None:
        while not self._ending.stop.is_set():
            self._receive_until_silence()
            with suppress(Exception):  # The sensor is away, or still starting.
                self._set_up_again()
        self._source.close()

    def _receive_until_silence(self) -> None:
        last = time.monotonic()
        while not self._ending.stop.is_set() and time.monotonic() - last < _SET_UP_AGAIN_S:
            if not self._has_packets():
                continue
            event = self._source.get_packet(0)
            if event.type.name == "Packet":
                self._inbox.put((self.info, time.time(), event.packet().buf.tobytes()))
                last = time.monotonic()

    def _has_packets(self) -> bool:
        return bool(select.select(self._source.sockets(), [], [], _POLL_S)[0])

    def _set_up_again(self) -> None:
        if self._ending.stop.is_set():
            return
        # The ports stay open for as long as the sensor does not answer.
        self._library.SensorHttp.create(self._host, _ANSWER_S)
        if self._has_packets():
            return
        self._source.close()
        self._source = self._library.SensorPacketSource(self._host)
        self.info = self._source.sensor_info[0]
        log.info("%s answers but was silent, so it has been set up again", self._host)
