"""The files in deploy/, against the tools that read them and a real server."""

import json
import re
import shutil
import sys
import urllib.parse
import urllib.request
from pathlib import Path

import yaml
from harness import ROOT, TIMEOUT_S, Process, free_port, wait_for

DEPLOY = ROOT / "deploy"


def queries():
    """Every query of the alert rules and of Grafana, with its variables filled in."""
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    board = json.loads((DEPLOY / "grafana/dashboards/wayfix.json").read_text())
    found = [rule["expr"] for group in groups for rule in group["rules"]]
    found += [target["expr"] for panel in board["panels"] for target in panel.get("targets", [])]
    found += re.findall(r"label_values\((\w+)", json.dumps(board["templating"]))
    return [re.sub(r"\$\w+", ".*", query.replace("$__rate_interval", "1m")) for query in found]


def test_alert_rules():
    Process("promtool", "test", "rules", DEPLOY / "prometheus/alerts_test.yml").wait()


def test_prometheus_scrapes_every_series_that_a_query_uses(server, spawn, drive, tmp_path):
    server.stream(drive, "mapper", tmp_path / "poses.tum", "--rate", 0).wait()
    server.cli("map", "save", "mapper", "town")
    server.spawn("simulate", "town", "--resolution", 0.25, "--rate", 0.3, "--in-map", "town")
    server.get("/api/v1/sessions?" + "a" * 40_000)  # A refusal, so that there is one to count.

    folder = shutil.copytree(DEPLOY / "prometheus", tmp_path / "prometheus")
    (folder / "targets.yml").write_text(json.dumps([{"targets": [server.http]}]))
    address = f"127.0.0.1:{free_port()}"
    prometheus = spawn(
        "prometheus",
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/data",
        f"--web.listen-address={address}",
    )
    wait_for(lambda: "ready to receive" in prometheus.stderr, "Prometheus to start")

    def ask(path, **parameters):
        url = f"http://{address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(url, timeout=TIMEOUT_S) as response:
            return json.load(response)["data"]

    wait_for(lambda: ask("query", query="wayfix_vehicle_localized")["result"], "a scrape")
    assert len(queries()) > 30
    for query in queries():
        ask("query", query=query)  # It raises unless the query parses and runs.
        selectors = re.findall(r"\b(?:wayfix_\w+|up\b)(?:\{[^}]*\})?", query)
        assert selectors, query
        for selector in selectors:
            assert ask("query", query=selector)["result"], f"{selector} selects nothing"
    rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
    assert rules and not any(rule.get("lastError") for rule in rules)


def test_kubernetes_manifests():
    folder = DEPLOY / "kubernetes"
    resources = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    validate = Path(sys.executable).with_name("kubernetes-validate")
    report = Process(validate, "--strict", *(folder / name for name in resources)).wait().stdout
    documents = sum(
        len(list(yaml.safe_load_all((folder / name).read_text()))) for name in resources
    )
    assert report.count(" passed for ") == documents, report


def test_the_most_replicas_fit_postgresql_as_it_is_installed(postgres):
    documents = yaml.safe_load_all((DEPLOY / "kubernetes/server.yaml").read_text())
    specs = {each["kind"]: each["spec"] for each in documents}
    variables = specs["Deployment"]["template"]["spec"]["containers"][0]["env"]
    each = {one["name"]: one.get("value") for one in variables}["WAYFIX_SERVER_STORE_CONNECTIONS"]
    surge = specs["Deployment"]["strategy"]["rollingUpdate"]["maxSurge"]
    draining, for_commands = 2, 4
    pods = specs["HorizontalPodAutoscaler"]["maxReplicas"] + surge + draining
    allowed, reserved = (
        int(postgres.sql(f"SHOW {name}_connections")) for name in ("max", "superuser_reserved")
    )
    assert pods * int(each) + for_commands <= allowed - reserved


def test_compose_keeps_the_guard_against_dns_rebinding(network, start_server):
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["wayfix"]
    server = start_server(env=service["environment"], host="0.0.0.0")
    server.http = "127.0.0.1:8080"
    (scraped,) = yaml.safe_load((DEPLOY / "prometheus/compose-targets.yml").read_text())
    for host in ("127.0.0.1:8080", "localhost:8080", *scraped["targets"]):
        assert server.get("/metrics", {"Host": host})[0] == 200
    for path in ("/api/v1/sessions", "/metrics", "/"):
        status, text = server.get(path, {"Host": "rebound.example:8080"})
        assert status == 403 and "--allowed-hosts" in text


def test_compose_publishes_on_loopback_and_mounts_what_exists():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    sources = [
        volume.split(":")[0] for service in services for volume in service.get("volumes", [])
    ]
    assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))
