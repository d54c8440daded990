"""A TCP relay on loopback that stands for a bad cellular link."""

import math
import queue
import select
import socket
import threading
import time
from contextlib import suppress

PACKET_BYTES = 1400


class Relay:
    """Forwards `address` to `target`. Use it in a `with` block.

    Each direction of each connection takes half of `round_trip_s`, and carries `bits_per_s`. Both
    may be changed while it runs. A relay that starts with a rate holds only about `buffer_bytes`
    that wait for their turn. The rest waits in the sender's own socket, as behind a modem.
    """

    def __init__(self, target, round_trip_s=0.0, bits_per_s=math.inf, buffer_bytes=16384):
        host, port = target.split(":")
        self._target = (host, int(port))
        self._buffer_bytes = buffer_bytes if math.isfinite(bits_per_s) else None
        self._listener = self._socket()
        self._listener.bind(("127.0.0.1", 0))
        self._listener.listen()
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.round_trip_s = round_trip_s
        self.bits_per_s = bits_per_s
        self.up = True  # While it is not, connections are closed.
        self.cut_after_bytes = math.inf  # Closes each connection that has carried this much.
        self.connections = 0
        self.bytes_up = self.bytes_down = 0  # Taken in on the way to the target, and from it.
        # The most bytes that one connection has had under way at once, in each direction.
        self.peak_up = self.peak_down = 0
        self._silent_through = 0
        self._closed = threading.Event()
        self._threads = []

    def __enter__(self):
        self._start(self._accept)
        return self

    def __exit__(self, *error):
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self._listener.close()

    def fall_silent(self, for_good=False):
        """The connections of this moment, or all for good, stay open and carry nothing more."""
        self._silent_through = math.inf if for_good else self.connections

    def _start(self, work, *arguments):
        thread = threading.Thread(target=work, args=arguments)
        thread.start()
        self._threads.append(thread)

    def _socket(self):
        made = socket.socket()
        made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._buffer_bytes:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, self._buffer_bytes)
            # With loopback's segments of 64 KiB, the sender's kernel would buffer megabytes.
            made.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, PACKET_BYTES)
        return made

    def _accept(self):
        while not self._closed.is_set():
            if select.select([self._listener], [], [], 0.05)[0]:
                self.connections += 1
                self._start(self._forward, self._listener.accept()[0], self.connections)

    def _forward(self, near, number):
        with suppress(OSError), near, self._socket() as far:
            far.connect(self._target)
            with _Lane(far, self._closed) as up, _Lane(near, self._closed) as down:
                self._carry({near: up, far: down}, near, number)

    def _carry(self, lanes, near, number):
        carried = 0
        while self.up and carried < self.cut_after_bytes and not self._closed.is_set():
            waits = {source: lane.busy_s() for source, lane in lanes.items()}
            free = [source for source, wait in waits.items() if wait <= 0]
            timeout = min([0.05, *(wait for wait in waits.values() if wait > 0)])
            for source in select.select(free, [], [], timeout)[0]:
                # Up to 10 ms of the link's time.
                data = source.recv(int(min(1 << 14, max(PACKET_BYTES, self.bits_per_s / 800))))
                if number <= self._silent_through:
                    self._closed.wait()
                if not data:
                    return
                lanes[source].put(data, len(data) * 8 / self.bits_per_s, self.round_trip_s / 2)
                carried += len(data)
                if source is near:
                    self.bytes_up += len(data)
                    self.peak_up = max(self.peak_up, lanes[source].bytes_under_way)
                else:
                    self.bytes_down += len(data)
                    self.peak_down = max(self.peak_down, lanes[source].bytes_under_way)


class _Lane:
    """One direction of a connection. Leaving its `with` block delivers what is under way."""

    # Lets a thread that woke late catch up, so that the rate holds on a busy machine.
    CATCH_UP_S = 0.05
    MAX_PIECES_UNDER_WAY = 1024

    def __init__(self, sink, closed):
        self._sink = sink
        self._closed = closed
        self._free_at = 0.0
        self._taken = self._delivered = 0
        self._under_way = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._deliver)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._under_way.put(None)
        self._thread.join()

    @property
    def bytes_under_way(self):
        return self._taken - self._delivered

    def busy_s(self):
        """How long it takes nothing more."""
        if self._under_way.qsize() >= self.MAX_PIECES_UNDER_WAY:
            return 0.005
        return self._free_at - time.monotonic()

    def put(self, data, sending_s, delay_s):
        self._taken += len(data)
        now = time.monotonic()
        self._free_at = max(self._free_at, now - self.CATCH_UP_S) + sending_s
        self._under_way.put((max(now, self._free_at) + delay_s, data))

    def _deliver(self):
        for due, data in iter(self._under_way.get, None):
            self._closed.wait(due - time.monotonic())
            self._delivered += len(data)
            rest = memoryview(data)
            with suppress(OSError):
                while rest and not self._closed.is_set():
                    if select.select([], [self._sink], [], 0.05)[1]:
                        rest = rest[self._sink.send(rest, socket.MSG_DONTWAIT) :]
