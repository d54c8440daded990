"""A TCP relay on loopback that stands for a bad cellular link."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards `address` to `target`. Use it in a `with` block."""

    def __init__(self, target):
        host, port = target.split(":")
        self._target = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.up = True  # While it is not, connections are closed.
        self.cut_after_bytes = float("inf")  # Closes each connection that has carried this much.
        self.connections = 0
        self._silent_through = 0
        self._closed = threading.Event()
        self._threads = [threading.Thread(target=self._accept)]

    def __enter__(self):
        self._threads[0].start()
        return self

    def __exit__(self, *error):
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self._listener.close()

    def fall_silent(self):
        """The connections of this moment stay open, and carry nothing more."""
        self._silent_through = self.connections

    def _accept(self):
        while not self._closed.is_set():
            if select.select([self._listener], [], [], 0.05)[0]:
                self.connections += 1
                arguments = (self._listener.accept()[0], self.connections)
                self._threads.append(threading.Thread(target=self._forward, args=arguments))
                self._threads[-1].start()

    def _forward(self, near, number):
        carried = 0
        with suppress(OSError), near, socket.create_connection(self._target) as far:
            while self.up and carried < self.cut_after_bytes and not self._closed.is_set():
                for source in select.select([near, far], [], [], 0.05)[0]:
                    data = source.recv(1 << 14)
                    if number <= self._silent_through:
                        self._closed.wait()
                    if not data:
                        return
                    (far if source is near else near).sendall(data)
                    carried += len(data)
