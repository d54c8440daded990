"""No released command, flag, configuration key, route, metric or Python name goes."""

import ast
import http.client
import itertools
import json
from contextlib import closing

import names
import pytest
import stores
from harness import BIN, ROOT, TIMEOUT_S, Process, wayfix
from raw_api import Api

# Each released setting of the server, with a value. Keys are added here, and never removed.
SERVER_SETTINGS = {
    **dict.fromkeys(["listen", "http"], "127.0.0.1:0"),
    **dict.fromkeys(["data", "replica", "tls.cert", "tls.key", "tls.client_ca"], "text"),
    **dict.fromkeys(["checkpoint_interval", "idle_timeout", "retention", "drain_timeout"], "90s"),
    "store": "postgresql://127.0.0.1/wayfix",
    "max_store_bytes": "1000000000",
    "threads": "2",
    "insecure": "false",
    "log.level": "warning",
    "log.format": "json",
    "limits.max_sessions": "77",
    "limits.max_scan_points": "1000000",
    "limits.max_chunk_bytes": "1000000",
    "limits.max_scan_bytes": "20000000",
    "limits.max_imu_backlog": "1000",
    "limits.max_queued_scans": "4",
    "limits.max_watchers": "100",
    "limits.max_map_points": "1000000",
    "limits.max_map_transfers": "8",
    "http.max_connections": "100",
    "http.max_header_bytes": "10000",
    "http.max_body_bytes": "10000",
    "http.max_requests_per_second": "100",
    "http.client_timeout": "10s",
}

CLIENT_CONFIG = """
method: glo
options: {max_voxels: 2000}
threads: 2
sensor_mounting: [1.2, 0, 1.8, 0, 0, 0, 1]
imu_mounting: [0, 0, 0.4, 0, 0, 0, 1]
imu_clock_offset_s: -0.25
"""

JSON, EVENTS, LINES = "application/json", "text/event-stream", "application/x-ndjson"
TEXT, FILE = "text/plain", "application/octet-stream"
SESSION, MAP = "/api/v1/sessions/localizing", "/api/v1/maps/entrance"
# Each released route, in an order in which all succeed on the fixtures.
ROUTES = [
    ("GET", "/healthz", TEXT),
    ("GET", "/readyz", TEXT),
    ("GET", "/metrics", TEXT),
    ("POST", "/api/v1/login", JSON),
    ("POST", "/api/v1/logout", JSON),
    ("GET", "/api/v1/server", JSON),
    ("GET", "/api/v1/sessions", JSON),
    ("GET", "/api/v1/sessions:watch", EVENTS),
    ("GET", SESSION, JSON),
    ("GET", f"{SESSION}/watch", EVENTS),
    ("GET", f"{SESSION}/trajectory", JSON),
    ("GET", f"{SESSION}/trajectory.tum", TEXT),
    ("GET", f"{SESSION}/trajectory-in-map.tum", TEXT),
    ("GET", f"{SESSION}/map", LINES),
    ("GET", f"{SESSION}/map.pcd", FILE),
    ("GET", f"{SESSION}/map.ply", FILE),
    ("POST", "/api/v1/maps?vehicleId=localizing&name=another", JSON),
    ("POST", f"{SESSION}/pose?pose.position.x=1", JSON),
    ("POST", f"{SESSION}/reset", JSON),
    ("DELETE", SESSION, JSON),
    ("GET", "/api/v1/maps", JSON),
    ("GET", MAP, JSON),
    ("GET", f"{MAP}/points", LINES),
    ("GET", f"{MAP}/points.pcd", FILE),
    ("GET", f"{MAP}/points.ply", FILE),
    ("DELETE", MAP, JSON),
]


@pytest.fixture(params=stores.RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def server(release):
    with stores.serve(release, "sqlite") as running:
        yield running


@pytest.fixture
def token(release):
    return stores.load_record(release, "sqlite")["tokens"]["admin"]


def lines(path):
    return set(path.read_text().splitlines())


def test_commands_and_flags(release):
    assert lines(release / "commands.txt") - names.commands(ROOT) == set()


def test_metrics(release, server, token):
    assert lines(release / "metrics.txt") - names.metrics(server, token) == set()


def test_method_options_keep_their_ranges(release):
    rows = [line.split() for line in lines(release / "options.txt")]
    with stores.empty_store("sqlite") as server:
        api = Api(server.start().address)
        for method, end in itertools.product({row[0] for row in rows}, (2, 3)):
            options = {row[1]: row[end] for row in rows if row[0] == method}
            assert names.refusal(api, method, options) == "", method


def test_the_list_of_server_settings_is_whole(release):
    commands = map(str.split, lines(release / "commands.txt"))
    flags = {words[1] for words in commands if words[0] == "wayfix-server" and words[1:]}
    listed = {"--" + key.replace(".", "-").replace("_", "-") for key in SERVER_SETTINGS}
    assert flags - listed == {"token", "--config", "--help", "--version"}


@pytest.mark.parametrize("source", ["file", "variables"])
def test_server_settings(source, tmp_path):
    """The server refuses an unknown key or variable, whatever its command."""

    def load(settings):
        if source == "file":
            path = tmp_path / "server.yaml"
            path.write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
            env = {"WAYFIX_SERVER_CONFIG": str(path)}
        else:
            env = {f"WAYFIX_SERVER_{k.replace('.', '_').upper()}": v for k, v in settings.items()}
        create = ("token", "create", "one", "--role", "viewer")
        return Process(BIN / "wayfix-server", *create, "--store", "", "--data", tmp_path, env=env)

    load(SERVER_SETTINGS).wait()
    assert "unknown" in load(SERVER_SETTINGS | {"limits.gone": "1"}).wait(code=1).stderr


def test_client_settings_reach_the_session(tmp_path):
    (tmp_path / "client.yaml").write_text(CLIENT_CONFIG)
    wayfix("simulate", "town", "--duration", 0.3, "--resolution", 0.1, "--out", tmp_path / "drive")
    with stores.empty_store("sqlite") as server:
        flags = ("--config", tmp_path / "client.yaml")
        server.start().stream(tmp_path / "drive", "car", tmp_path / "poses.tum", *flags).wait()
        config = Api(server.address).session("car").config
    assert (config.method, config.options["max_voxels"], config.threads) == ("glo", "2000", 2)
    assert (config.sensor_mounting.position.z, config.imu.mounting.position.z) == (1.8, 0.4)
    assert config.imu.clock_offset_ns == -250_000_000


def test_http_routes(server, token):
    for method, path, content_type in ROUTES:
        with closing(http.client.HTTPConnection(server.http, timeout=TIMEOUT_S)) as connection:
            connection.request(method, path, headers=stores.bearer(token))
            response = connection.getresponse()
            answer = (response.status, response.headers.get_content_type())
            assert answer == (200, content_type), f"{method} {path}"


def parameters(text):
    """The names that go by position, and each name's default, which is None if it is required."""
    listed = ast.parse(f"def _{text}: ...").body[0].args
    positional = [each.arg for each in listed.posonlyargs + listed.args]
    keywords = [each.arg for each in listed.kwonlyargs]
    values = (
        [None] * (len(positional) - len(listed.defaults)) + listed.defaults + listed.kw_defaults
    )
    defaults = zip(positional + keywords, values, strict=True)
    return positional, {name: value and ast.unparse(value) for name, value in defaults}


def test_python_names_and_parameters(release):
    released, current = json.loads((release / "python.json").read_text()), names.python_names()
    assert released.keys() - current.keys() == set()
    for name in filter(released.get, released):
        old_order, old = parameters(released[name])
        new_order, new = parameters(current[name])
        assert new_order[: len(old_order)] == old_order, name
        assert old.keys() <= new.keys(), name
        assert all(new[each] == default for each, default in old.items() if default), name
        assert all(new[each] for each in new.keys() - old.keys()), f"{name} requires more"
