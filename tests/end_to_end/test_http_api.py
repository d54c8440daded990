"""The JSON API and the HTTP server under it."""

import base64
import gzip
import http.client
import json
import socket
from contextlib import ExitStack
from urllib.parse import quote

import numpy as np
import pytest
from harness import BIN, TIMEOUT_S, read_tum, wait_for
from hypothesis import given, settings
from hypothesis import strategies as st
from web import MARKUP, make_token


def send(server, method, path, body=None, token=None, **headers):
    """Starts a request. A header's name has _ for -."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    connection = http.client.HTTPConnection(server.http, timeout=TIMEOUT_S)
    path = path if path.startswith("/") else f"/api/v1/{path}"
    connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
    return connection.getresponse()


def call(server, method, path, body=None, status=200, **options):
    response = send(server, method, path, body, **options)
    text = response.read()
    assert response.status == status, text
    return json.loads(text)


def events(response):
    name = "message"
    for line in response:
        field, _, value = line.decode().rstrip("\n").partition(": ")
        if field == "data":
            yield name, json.loads(value)
        name = value if field == "event" else "message"


def connect(server):
    host, port = server.http.split(":")
    return socket.create_connection((host, int(port)), timeout=TIMEOUT_S)


def exchange(server, request):
    """Everything that the server says to these bytes, until it closes."""
    with connect(server) as peer:
        peer.sendall(request)
        return peer.makefile("rb").read()


def points_of(response):
    chunks = [json.loads(line).get("chunk") for line in response]
    return np.concatenate([
        np.frombuffer(base64.b64decode(chunk["points"]), "<f4").reshape(-1, 4)[:, :3]
        + [chunk["origin"][axis] for axis in "xyz"]
        for chunk in chunks
        if chunk and chunk["points"]
    ])  # fmt: skip


def test_queries_and_files_agree_with_grpc(server, drive, tmp_path):
    server.stream(drive, MARKUP, tmp_path / "poses.tum", "--rate", 0).wait()
    poses = read_tum(tmp_path / "poses.tum")
    session = f"sessions/{quote(MARKUP, safe='')}"

    (listed,) = call(server, "GET", "sessions?filter.state=SESSION_STATE_FINISHED")["sessions"]
    assert listed["vehicleId"] == MARKUP
    assert listed["totals"]["scans"] == str(len(poses))
    assert listed["totals"]["droppedScans"] == "0"
    assert call(server, "GET", "sessions?filter.vehicle_id_prefix=car")["sessions"] == []

    page = call(server, "GET", f"{session}/trajectory?pageSize=7")
    assert [p["pose"]["position"]["x"] for p in page["points"]] == pytest.approx(
        poses[:7, 1], abs=1e-6
    )
    tum = send(server, "GET", f"{session}/trajectory.tum?pageSize=7")
    np.testing.assert_allclose(
        np.loadtxt(tum.read().decode().splitlines()), poses, atol=1e-6, rtol=0
    )

    for ending in ("pcd", "ply"):
        server.cli("map", "get", MARKUP, "--out", tmp_path / f"map.{ending}")
        response = send(server, "GET", f"{session}/map.{ending}")
        assert set(response.headers.get_filename()).isdisjoint('<>"/')
        assert response.read() == (tmp_path / f"map.{ending}").read_bytes()
    boxed = "box.min.x=0&box.min.y=-99&box.min.z=-99&box.max.x=9&box.max.y=99&box.max.z=99"
    x = points_of(send(server, "GET", f"{session}/map?{boxed}"))[:, 0]
    assert -0.01 < x.min() < 1 and 8 < x.max() < 9.01

    saved = call(server, "POST", "maps", {"vehicleId": MARKUP, "name": "town"})["map"]
    call(server, "POST", "maps", {"vehicleId": MARKUP, "name": "town"}, status=409)
    assert call(server, "GET", "maps")["maps"] == [saved]
    assert len(points_of(send(server, "GET", "maps/town/points"))) == int(saved["pointCount"])
    for path in ("maps/town", session):
        call(server, "DELETE", path)
        assert call(server, "GET", path, status=404)["code"] == "NOT_FOUND"


def test_watches_push_sessions_and_results(server, drive, tmp_path):
    fleet = events(send(server, "GET", "sessions:watch"))
    assert next(fleet)[0] == "heartbeat"
    assert next(fleet)[1]["sessions"] == []

    server.stream(drive, "..", tmp_path / "poses.tum", "--rate", 1)
    assert (
        next(data for name, data in fleet if name == "message")["sessions"][0]["vehicleId"] == ".."
    )
    *_, (_, last), (name, _) = [
        event
        for event in events(send(server, "GET", "sessions/-/watch?vehicleId=.."))
        if event[0] != "heartbeat"
    ]
    assert (last["session"]["state"], name) == ("SESSION_STATE_FINISHED", "end")
    server.stop()  # The open watch must not hold it up.


def test_bad_requests_name_the_cause(server):
    for method, path, body, status, cause in [
        ("GET", "sessions?size=1", None, 400, "unknown parameter 'size'"),
        ("GET", "sessions?pageSize.x=1", None, 400, "unknown parameter"),
        ("GET", "sessions?pageSize=many", None, 400, "pageSize is 'many'"),
        ("GET", "sessions?filter.state=x", None, 400, "SESSION_STATE_STREAMING"),
        ("GET", "sessions?pageSize=1&pageSize=2", None, 400, "repeats"),
        ("GET", "sessions/%zz", None, 400, "malformed"),
        ("GET", "sessions?%ff%22=1", None, 400, '\ufffd"'),
        ("GET", "sessions/car/map.pcd", None, 404, "car"),
        ("GET", "sessions/car/trajectory.tum", None, 404, "car"),
        ("GET", "/../etc/passwd", None, 404, "nothing at"),
        ("PUT", "sessions/car", None, 405, "GET, DELETE"),
        ("POST", "maps", "{", 400, "SaveMapRequest"),
        ("POST", "maps", "[" * 100_000, 400, "SaveMapRequest"),
        ("POST", "maps", {"vehicle": "car"}, 400, "vehicle"),
        ("POST", "maps", " " * 1_100_000, 413, "http.max_body_bytes"),
        ("GET", "sessions?" + "a" * 40_000, None, 431, "http.max_header_bytes"),
    ]:
        assert cause in call(server, method, path, body, status)["message"], path[:40]
    assert exchange(server, b"\x16\x03\x01 not HTTP\r\n\r\n").startswith(b"HTTP/1.1 400")
    two = b"HEAD /healthz HTTP/1.1\r\n\r\nGET /readyz HTTP/1.0\r\n\r\n"
    answer = exchange(server, two)
    assert (answer.count(b"200 OK"), answer.count(b"ok\n")) == (2, 1)


def test_any_bytes_in_a_url_come_back_as_text(server):
    @settings(derandomize=True, deadline=None, database=None)
    @given(st.binary(min_size=1) | st.text(min_size=1).map(str.encode))
    def check(name):
        message = call(server, "GET", f"server?x{quote(name, safe='')}=1", status=400)["message"]
        # Decoders differ in how many marks a broken sequence gets.
        text = name.decode(errors="replace").replace("\ufffd", "")
        assert f"'x{text}'" in message.replace("\ufffd", "")

    check()


def test_limits_refuse_by_name_and_spare_the_probes(start_server):
    server = start_server("--http-max-connections", 4)
    with ExitStack() as held:
        for _ in range(4):
            held.enter_context(connect(server))
        assert "http.max_connections" in call(server, "GET", "server", status=503)["message"]
        assert server.get("/healthz")[0] == 200
    wait_for(lambda: server.get("/api/v1/server")[0] == 200, "room for a connection")

    server = start_server("--http-max-requests-per-second", 1, "--http-client-timeout", "1s")
    answers = exchange(server, b"GET /api/v1/server HTTP/1.1\r\n\r\n" * 100 + b"GET /slow")
    assert answers.startswith(b"HTTP/1.1 200") and b"http.max_requests_per_second" in answers
    assert server.get("/readyz")[0] == 200


def test_other_sites_cannot_write_or_rebind(server):
    for headers in [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
    ]:
        assert "cross-site" in call(server, "DELETE", "maps/a", status=403, **headers)["message"]
    call(server, "DELETE", "maps/a", status=404, Origin=f"http://{server.http}")
    call(server, "GET", "sessions", status=403, Host="rebound.example")
    call(server, "GET", "sessions", Host="localhost:9000")


def test_allowed_hosts_are_the_only_other_names_also_with_tokens(start_server, tmp_path):
    (tmp_path / "server.yaml").write_text("allowed_hosts:\n  - Fleet.example.com\n  - wayfix\n")
    server = start_server("--config", tmp_path / "server.yaml")
    call(server, "GET", "sessions", Host="fleet.EXAMPLE.com:443")
    call(server, "GET", "sessions", Host="wayfix")
    make_token(server, "viewer")
    wait_for(lambda: server.get("/api/v1/sessions")[0] == 401, "tokens to be on")
    for host in ("wayfix.rebound.example", "example.com"):
        call(server, "GET", "sessions", status=403, Host=host)
    assert server.get("/readyz", {"Host": "any.example"})[0] == 200


def test_the_page_is_compressed_cached_and_confined(server):
    plain = send(server, "GET", "/app.js")
    packed = send(server, "GET", "/app.js", Accept_Encoding="gzip")
    assert gzip.decompress(packed.read()) == plain.read()
    assert send(server, "GET", "/app.js", If_None_Match=plain.headers["ETag"]).status == 304
    policy = send(server, "GET", "/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_roles_hold_and_revocation_ends_a_watch(server, spawn):
    viewer = make_token(server, "viewer")
    vehicle = make_token(server, "vehicle", "--vehicle", "car")
    wait_for(lambda: server.get("/metrics")[0] == 401, "tokens to turn on")
    wait_for(lambda: send(server, "GET", "server", token=vehicle).status == 200, "the last token")

    call(server, "GET", "sessions", status=401, token="wrong")
    call(server, "DELETE", "sessions/car", status=403, token=viewer)
    call(server, "GET", "sessions/car", status=404, token=vehicle)
    for method, path in [("GET", "sessions/other"), ("GET", "/metrics"), ("POST", "login")]:
        call(server, method, path, status=403, token=vehicle)

    cookie = send(server, "POST", "login", token=viewer).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
    watch = events(send(server, "GET", "sessions:watch", Cookie=f"a=b; {cookie.split(';')[0]}"))
    spawn(BIN / "wayfix-server", "token", "revoke", "viewer", "--data", server.data).wait()
    assert next(data for name, data in watch if name == "status")["code"] == "UNAUTHENTICATED"
