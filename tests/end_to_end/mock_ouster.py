"""Stands in for an Ouster: its HTTP API as of firmware 2.4, and a real capture's packets."""

import json
import socket
import struct
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
from bridges import payloads, send
from harness import free_port

HOST = "127.0.0.2"
_FIRMWARE = "ousteros-image-prod-aries-v2.4.0+20220921174636"


def shifted(data, frames, restarts):
    """A packet as the sensor would send it that many frames later."""
    data, step_ns = bytearray(data), frames * 10**8
    if len(data) == 48:
        struct.pack_into("<3q", data, 0, *(np.frombuffer(data, "<i8", 3) + step_ns))
        return data
    frame, start_id = struct.unpack_from("<HH", data, 2)
    struct.pack_into("<HH", data, 2, (frame + frames) % 65536, start_id + restarts)
    for column in range(32, len(data) - 32, (len(data) - 64) // 16):
        struct.pack_into("<q", data, column, struct.unpack_from("<q", data, column)[0] + step_ns)
    return data


class MockOuster:
    """The SDK always asks port 80, so `env` makes this its HTTP proxy for HOST."""

    def __init__(self, capture, metadata):
        self._packets = payloads(capture)
        self._described = json.loads(metadata.read_text())
        self._ports = {7502: free_port(), 7503: free_port()}
        self.restarts = -1
        self.restart()
        sensor = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                reply = sensor._answer(urlsplit(self.path), body) if sensor.reachable else None
                text = json.dumps(reply).encode()
                self.send_response(404 if reply is None else 200)
                self.send_header("Content-Length", str(len(text)))
                self.end_headers()
                self.wfile.write(text)

            do_GET = do_POST = answer  # noqa: N815

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._http.serve_forever).start()
        proxy = f"http://127.0.0.1:{self._http.server_port}"
        self.env = {"http_proxy": proxy, "no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}

    def restart(self):
        """It forgets where to send."""
        self.restarts += 1
        self.reachable = True
        self.active = {
            "udp_dest": "",
            "udp_port_lidar": self._ports[7502],
            "udp_port_imu": self._ports[7503],
            "lidar_mode": "1024x10",
            "operating_mode": "NORMAL",
        }
        self._staged = dict(self.active)

    def play(self, first_frame):
        """Sends three frames, if it knows where to."""
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((HOST, 0))
            for _, port, data in self._packets if self.active["udp_dest"] else ():
                send(sender, shifted(data, first_frame, self.restarts), self._ports[port])

    def is_heard(self):
        """Whether it knows where to send, and somebody listens there."""
        with open("/proc/net/udp6") as six, open("/proc/net/udp") as four:
            bound = six.read() + four.read()
        return self.active["udp_dest"] and all(f":{p:04X} " in bound for p in self._ports.values())

    def close(self):
        self._http.shutdown()
        self._http.server_close()

    def _metadata(self):
        def part(*keys):
            return {key: self._described[key] for key in keys}

        info = part("prod_line", "prod_pn", "prod_sn", "status", "build_date", "initialization_id")
        info["initialization_id"] += self.restarts
        return {
            "sensor_info": {**info, "image_rev": _FIRMWARE, "build_rev": "v2.4.0"},
            "beam_intrinsics": part(
                "beam_altitude_angles", "beam_azimuth_angles", "lidar_origin_to_beam_origin_mm"
            ),
            "imu_intrinsics": part("imu_to_sensor_transform"),
            "lidar_intrinsics": part("lidar_to_sensor_transform"),
            "lidar_data_format": self._described["data_format"],
            "calibration_status": {},
            "config_params": self.active,
        }

    def _answer(self, url, body):
        name = url.path.rpartition("/")[2]
        arguments = parse_qs(url.query).get("args", [""])[0]
        if name == "set_config_param":
            body = arguments.partition(" ")[2]
        self._staged.update(json.loads(body or "{}"))
        if self._staged["udp_dest"] == "@auto" or name == "set_udp_dest_auto":
            self._staged["udp_dest"] = "127.0.0.1"
        if name == "reinitialize":
            self.active = dict(self._staged)
        return {
            **self._metadata(),
            "metadata": self._metadata(),
            "firmware": {"fw": _FIRMWARE},
            "get_config_param": self._staged if arguments == "staged" else self.active,
            "set_config_param": "set_config_param",
            "config": self.active,
            "set_udp_dest_auto": {},
            "reinitialize": {},
        }.get(name)
