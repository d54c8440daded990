"""Tokens, roles and TLS."""

import http.client
import ssl
import subprocess

import grpc
import pytest
from harness import BIN, Process, wait_for
from raw_api import Api, Code, fails


def token_command(data, *args, code=0):
    return Process(BIN / "wayfix-server", "token", *args, "--data", data).wait(code)


def make_token(server, name, role):
    return token_command(server.data, "create", name, "--role", role).stdout.strip()


def test_each_role_gets_what_it_may_on_grpc_and_http(server):
    Api(server.address).drive("other", scans=1)
    roles = {"car": "vehicle", "eye": "viewer", "root": "admin"}
    tokens = {name: make_token(server, name, role) for name, role in roles.items()}
    car, viewer, admin = (Api(server.address, token) for token in tokens.values())

    for stranger in (Api(server.address), Api(server.address, "wfx_guess")):
        with fails(Code.UNAUTHENTICATED, "token"):
            stranger.open("car")
        with fails(Code.UNAUTHENTICATED, "token"):
            stranger.vehicles()
    assert len(car.drive("car").poses) == len(car.trajectory("car")) == 5
    assert car.vehicles() == [each.vehicle_id for each in next(car.call("WatchSessions")).sessions]
    assert car.vehicles() == ["car"]
    assert viewer.vehicles() == admin.vehicles() == ["car", "other"]

    reads = ["GetSession", "GetTrajectory", "WatchSession", "GetMapSnapshot"]
    changes = ["ResetSession", "SetSessionPose", "DeleteSession"]
    for api, calls in [(car, reads + changes), (viewer, changes)]:
        with fails(Code.PERMISSION_DENIED):
            api.open("other")
        for call in calls:
            with fails(Code.PERMISSION_DENIED):
                next(api.call(call, vehicle_id="other"))
    with fails(Code.PERMISSION_DENIED, "administrator"):
        car.call("DeleteSession", vehicle_id="car")

    def status(path, name=None):
        return server.get(path, {"Authorization": f"Bearer {tokens[name]}"} if name else {})[0]

    callers = (None, "car", "eye", "root")
    assert [status("/api/v1/sessions/other", name) for name in callers] == [401, 403, 200, 200]
    assert [status("/metrics", name) for name in callers] == [401, 403, 200, 200]
    assert status("/readyz") == 200
    admin.call("DeleteSession", vehicle_id="other")


def test_only_a_hash_is_kept_and_revoking_ends_running_calls(server):
    before_tokens = Api(server.address).open("early")
    token = make_token(server, "car", "vehicle")
    api = Api(server.address, token)
    track = api.open("car").scans(range(2))
    watch = api.call("WatchSession", vehicle_id="car")
    next(watch)
    with fails(Code.UNAUTHENTICATED):
        before_tokens.wait()

    listing = token_command(server.data, "list", "--json")
    [listed] = listing.json()["tokens"]
    assert listed["name"] == listed["vehicle_id"] == "car"
    kept = b"".join(path.read_bytes() for path in server.data.iterdir())
    assert token[4:].encode() not in kept + (listing.stdout + server.process.stderr).encode()
    assert "car" in token_command(server.data, "create", "car", "--role", "admin", code=1).stderr
    assert "king" in token_command(server.data, "create", "x", "--role", "king", code=1).stderr
    assert "ghost" in token_command(server.data, "revoke", "ghost", code=1).stderr

    token_command(server.data, "revoke", "car")
    with fails(Code.UNAUTHENTICATED, "revoked"):
        track.wait()
    with fails(Code.UNAUTHENTICATED, "revoked"):
        list(watch)
    with fails(Code.UNAUTHENTICATED):  # Revoking the last token does not open the server.
        Api(server.address).vehicles()
    assert "WAYFIX_TOKEN" in server.cli("sessions", code=1).stderr


def test_access_control_stays_on_until_it_is_turned_off_by_name(start_server, store_flags):
    server = start_server(*store_flags)
    server.admin("token", "create", "ops", "--role", "admin")
    assert "revoke" in server.admin("token", "off", code=1).stderr
    assert "token off" in server.admin("token", "revoke", "ops").stderr
    server.stop()
    with fails(Code.UNAUTHENTICATED):
        Api(server.start().address).vehicles()
    server.admin("token", "off")
    server.stop()
    assert Api(server.start().address).vehicles() == []


def test_no_token_takes_more_than_its_share(start_server):
    server = start_server("--limits-max-watchers", 32, "--http-max-connections", 32)
    roles = {"car": "vehicle", "bus": "vehicle", "eye": "viewer"}
    tokens = {name: make_token(server, name, role) for name, role in roles.items()}
    wait_for(lambda: server.get("/api/v1/server")[0] == 401, "tokens to be on")
    held = []
    for name, share in [("car", 2), ("eye", 16), ("bus", 2)]:
        api = Api(server.address, tokens[name])
        for index in range(share):
            held.append(api.call("WatchEvents" if index % 2 else "WatchSessions"))
            next(held[-1])
        with fails(Code.RESOURCE_EXHAUSTED, f"token '{name}'"):
            next(api.call("WatchSessions"))

    def status(name):
        held.append(http.client.HTTPConnection(server.http))
        held[-1].request(
            "GET", "/api/v1/server", headers={"Authorization": f"Bearer {tokens[name]}"}
        )
        return held[-1].getresponse().status

    assert [status(name) for name in ("car", "car", "car", "bus")] == [200, 200, 429, 200]


def test_a_vehicle_sees_only_its_own_drives_and_events(server):
    Api(server.address).drive("other", scans=1)
    api = Api(server.address, make_token(server, "car", "vehicle"))
    wait_for(lambda: server.get("/api/v1/server")[0] == 401, "tokens to be on")
    watch = api.call("WatchEvents", after_id=0)
    api.drive("car", scans=1)
    assert next(each for each in watch if each.events).events[0].vehicle_id == "car"
    assert {each.vehicle_id for each in api.events()} == {"car"}
    for call in ("ListDrives", "ListEvents", "WatchEvents"):
        with fails(Code.PERMISSION_DENIED):
            next(api.call(call, vehicle_id="other"))


@pytest.mark.parametrize("flag", ["--listen", "--http"])
def test_it_refuses_to_listen_beyond_loopback_without_credentials(spawn, tmp_path, flag):
    def starts(*flags):
        # The system reads this name as 127.0.0.1, but the server takes no name on trust.
        ports = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", flag, "127.1:0"]
        server = spawn(BIN / "wayfix-server", "--data", tmp_path, *ports, *flags)
        wait_for(lambda: server.stdout or server.returncode is not None, "its decision")
        server.kill()
        assert server.stdout or "--insecure" in server.stderr
        return "ready" in server.stdout

    assert not starts()
    assert starts("--insecure")
    token_command(tmp_path, "create", "root", "--role", "admin")
    assert starts()


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """NAME.crt and NAME.key for an authority `ca`, its `server` and `client`, and a `stranger`."""
    folder = tmp_path_factory.mktemp("pki")
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, more in [
        ("ca", ""),
        ("stranger", ""),
        ("client", signed),
        ("server", f"{signed} -addext subjectAltName=IP:127.0.0.1"),
    ]:
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -keyout {name}.key -out {name}.crt {more}"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def tls_flags(pki, name):
    return ["--tls-cert", pki / f"{name}.crt", "--tls-key", pki / f"{name}.key"]


def tls_api(server, pki, name=None):
    own = [(pki / f"{name}.{kind}").read_bytes() for kind in ("key", "crt")] if name else []
    credentials = grpc.ssl_channel_credentials((pki / "ca.crt").read_bytes(), *own)
    return Api(server.address, credentials=credentials)


def https_status(server, pki, path, name=None):
    context = ssl.create_default_context(cafile=pki / "ca.crt")
    if name:
        context.load_cert_chain(pki / f"{name}.crt", pki / f"{name}.key")
    connection = http.client.HTTPSConnection(server.http, context=context)
    connection.request("GET", path)
    status = connection.getresponse().status
    connection.close()
    return status


def test_tls(start_server, pki):
    server = start_server(*tls_flags(pki, "server"))
    assert len(tls_api(server, pki).drive("car").poses) == 5
    assert https_status(server, pki, "/metrics") == 200
    with fails(Code.UNAVAILABLE):
        Api(server.address).vehicles()


def test_mutual_tls(start_server, pki, drive, tmp_path):
    server = start_server(*tls_flags(pki, "server"), "--tls-client-ca", pki / "ca.crt")
    server.client_flags = ["--tls-ca", pki / "ca.crt", *tls_flags(pki, "client")]
    server.stream(drive, "car", tmp_path / "poses.tum", "--rate", 0).wait()
    assert tls_api(server, pki, "client").session("car").totals.scans == 40
    for name in (None, "stranger"):
        with fails(Code.UNAVAILABLE):
            tls_api(server, pki, name).vehicles()
    assert https_status(server, pki, "/metrics", "client") == 200
    assert https_status(server, pki, "/metrics") == 401


def test_bad_tls_files_are_named(pki, tmp_path):
    def refusal(certificate, key):
        flags = ["--tls-cert", pki / certificate, "--tls-key", pki / key, "--data", tmp_path]
        ports = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        return Process(BIN / "wayfix-server", *flags, *ports).wait(1).stderr

    assert "missing.crt" in refusal("missing.crt", "server.key")
    assert "holds no PRIVATE KEY" in refusal("server.crt", "server.crt")
    assert "key" in refusal("server.crt", "client.key")
