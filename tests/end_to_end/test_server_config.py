"""Flags, environment, the configuration file, and logs."""

import json
import re

import pytest
from harness import BIN, ROOT, Process
from raw_api import Api
from wayfix.v1 import result_pb2

SETTINGS = "# Limits\nlimits:\n  max_sessions: 5\n  max_watchers: 6\nlimits.max_queued_scans: 7\n"


def refusal(tmp_path, *flags, env=None):
    ports = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    command = [BIN / "wayfix-server", "--data", tmp_path / "data", *ports, *flags]
    return Process(*command, env=env).wait(1).stderr


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_flags_override_variables_and_those_the_file(start_server, tmp_path, encoding, newline):
    path = tmp_path / "server.yaml"
    path.write_text(SETTINGS, encoding=encoding, newline=newline)
    env = {"WAYFIX_SERVER_LIMITS_MAX_WATCHERS": "60", "WAYFIX_SERVER_LIMITS_MAX_SESSIONS": "50"}
    server = start_server("--config", path, "--limits-max-sessions", 500, env=env)
    limits = Api(server.address).call("GetServerInfo").limits
    assert (limits.max_sessions, limits.max_watchers, limits.max_queued_scans) == (500, 60, 7)


def test_a_bad_setting_is_refused_by_name(tmp_path):
    path = tmp_path / "server.yaml"
    for text, words in [
        ("retention: 1h\ncolour: red\n", "server.yaml:2: colour: unknown key"),
        ("limits:\n  max_cats: 3\n", "limits.max_cats: unknown key"),
        ("limits: 3\n", "keys under it"),
        ("retention: 7\n", "with its unit"),
        ("threads: 1,5\n", "whole number"),
        ("threads: [1, 2]\n", "one value"),
        ("threads: 1\nthreads: 2\n", "given twice"),
        ("allowed_hosts: wayfix:8080\n", "without ports"),
        ("allowed_hosts: [a, '*.b']\n", "or wildcards"),
        ("store_connections: 1\n", "from 2 to"),
        ("vehicle_timeout: 30ms\n", "at least 1s"),
        ("insecure: perhaps\n", "true or false"),
        ("threads: 1\n---\nthreads: 2\n", "one YAML document"),
        ("just words\n", "key: value"),
        ("a: [\n", "server.yaml:"),
        ("#" * 2**21, "1 MiB"),
    ]:
        path.write_text(text)
        assert words in refusal(tmp_path, "--config", path)
    path.write_text("threads: 1\nreplica: Zürich\n", encoding="latin-1")
    assert "server.yaml:2: replica: the value is not UTF-8" in refusal(tmp_path, "--config", path)
    assert "missing.yaml" in refusal(tmp_path, "--config", tmp_path / "missing.yaml")
    assert "WAYFIX_SERVER_LISTN" in refusal(tmp_path, env={"WAYFIX_SERVER_LISTN": "x"})
    assert "--limits-max-sessions" in refusal(tmp_path, "--limits-max-sessions", 0)
    assert "HOST:PORT" in refusal(tmp_path, "--listen", "50051")
    assert "server.yaml" in refusal(tmp_path, "--data", path)


def test_a_port_in_use_is_refused(server, tmp_path):
    assert server.address in refusal(tmp_path, "--listen", server.address)
    assert server.http in refusal(tmp_path, "--http", server.http)


def test_logs_are_json_lines_that_keep_names_as_text(server):
    name = 'a "b" \\ {c} %s é'
    Api(server.address).drive(name, scans=1)
    server.stop()
    lines = [json.loads(line) for line in server.process.stderr.splitlines()]
    assert all({"time", "level", "message"} <= line.keys() for line in lines)
    about_it = [line["message"] for line in lines if line.get("vehicle") == name]
    assert about_it == ["session started", "stream ended"]


def test_an_id_that_looks_like_another_is_escaped_and_warned_about(server):
    api = Api(server.address)
    api.open("car\u202e ").scans(range(1))
    assert [each.code for each in api.session("car\u202e ").warnings] == [
        result_pb2.WARNING_CODE_MISLEADING_ID
    ]
    assert r'vehicle="car\\u{202E}\\u{20}"' in server.get("/metrics")[1]
    assert "\u202e" not in server.process.stderr + server.get("/metrics")[1]


def test_the_manual_has_every_setting_and_metric(server):
    manual = (ROOT / "docs/operating.md").read_text()
    usage = Process(BIN / "wayfix-server", "--help").wait().stdout
    keys = {re.sub("[._]", "-", key) for key in re.findall(r"`([\w.]+)`", manual)}
    assert set(re.findall(r"^  --([\w-]+)", usage, re.MULTILINE)) - keys == {"config", "version"}
    Api(server.address).drive("car", scans=1)
    names = re.findall(r"^# TYPE wayfix_(\w+)", server.get("/metrics")[1], re.MULTILINE)
    assert [name for name in names if f"`{name}" not in manual] == []
