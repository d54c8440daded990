"""A stand-in for a proxy that gives up a replica by ending only a stream's responses.

It speaks just enough HTTP/2 (RFC 9113) to open a session. Then it ends the responses without
trailers or a reset, and keeps the connection alive.
"""

import socketserver
import struct
import threading
from contextlib import suppress

from wayfix.v1 import vehicle_pb2

DATA, HEADERS, SETTINGS, PING = 0, 1, 4, 6
END_STREAM = ACK = 1
END_HEADERS = 4
PREFACE_BYTES = 24
# In HPACK: ":status: 200" from the static table, and a value for its entry "content-type".
RESPONSE_HEADERS = b"\x88\x0f\x10\x10application/grpc"


class _Connection(socketserver.StreamRequestHandler):
    def send(self, kind, flags, stream, payload=b""):
        header = len(payload).to_bytes(3) + struct.pack(">BBI", kind, flags, stream)
        self.wfile.write(header + payload)

    def handle(self):
        with suppress(OSError):
            self.rfile.read(PREFACE_BYTES)
            self.send(SETTINGS, 0, 0)
            while header := self.rfile.read(9):
                kind, flags, stream = struct.unpack(">BBI", header[3:])
                payload = self.rfile.read(int.from_bytes(header[:3]))
                if kind in (SETTINGS, PING) and not flags & ACK:
                    self.send(kind, ACK, 0, payload if kind == PING else b"")
                elif kind == HEADERS:
                    self.open(stream)

    def open(self, stream):
        self.server.streams += 1
        opened = {"session_id": "0" * 32, "next_sequence": 1}
        message = vehicle_pb2.TrackResponse(opened=opened).SerializeToString()
        self.send(HEADERS, END_HEADERS, stream, RESPONSE_HEADERS)
        self.send(DATA, 0, stream, struct.pack(">BI", 0, len(message)) + message)
        threading.Timer(0.5, self.end_responses, [stream]).start()

    def end_responses(self, stream):
        with suppress(OSError, ValueError):
            self.send(DATA, END_STREAM, stream)


class HalfCloser(socketserver.ThreadingTCPServer):
    """Use it in a `with` block. It grants no more than the first 64 KiB of a stream."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.streams = 0
        threading.Thread(target=self.serve_forever).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()
