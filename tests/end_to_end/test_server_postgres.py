"""How a server connects to PostgreSQL: how often, to which host, and under TLS."""

import os
import select
import socket
import socketserver
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from cluster import Postgres, make_certificate
from harness import BIN, Process, wait_for
from raw_api import Api

FAST_CHECKPOINTS = ("--checkpoint-interval", "100ms")


@pytest.fixture
def standby(postgres):
    with closing(Postgres(primary=postgres)) as database:
        yield database


def url_of(*databases):
    hosts = ",".join(f"127.0.0.1:{each.port}" for each in databases)
    return f"postgresql://wayfix@{hosts}/postgres"


@pytest.mark.parametrize(("flags", "bound"), [([], 8), (["--store-connections", 2], 2)])
def test_a_busy_server_keeps_to_its_connections(flags, bound, postgres, start_server):
    server = start_server("--store", postgres.url, *FAST_CHECKPOINTS, *flags)
    api = Api(server.address)
    api.drive("first")

    with ThreadPoolExecutor(24) as pool:
        # A lock that is held for a while makes every thread of the server want a connection.
        tables = "LOCK sessions, counter, events"
        pool.submit(postgres.sql, "BEGIN", tables, "SELECT pg_sleep(1.5)", "END")
        sleeping = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        wait_for(lambda: postgres.sql(sleeping), "the lock")
        reads = [pool.submit(api.events, "first") for _ in range(8)]
        drives = [pool.submit(api.drive, f"car-{number}") for number in range(15)]
        assert all(each.result() for each in reads)
        assert [each.result().durable for each in drives] == [6] * 15
    # The pool closes no sound connection, so this is the most that it had.
    count = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'wayfix'"
    assert 0 < int(postgres.sql(count)) <= bound
    assert not server.metric("wayfix_checkpoint_failures_total")


@pytest.mark.parametrize("old_primary", ["crashes", "turns read-only"])
def test_of_several_hosts_the_writable_one_is_used(old_primary, postgres, standby, start_server):
    hosts = (standby, postgres) if old_primary == "crashes" else (postgres, standby)
    server = start_server("--store", url_of(*hosts), *FAST_CHECKPOINTS)
    track = Api(server.address).open("car").scans(range(3))
    wait_for(lambda: track.durable == 3, "a checkpoint")

    written = postgres.sql("SELECT pg_current_wal_lsn()")
    caught_up = f"SELECT pg_last_wal_replay_lsn() >= '{written}'"
    wait_for(lambda: standby.sql(caught_up) == "t", "the standby")
    if old_primary == "crashes":
        postgres.crash()
    else:
        postgres.set("default_transaction_read_only", "on")
    wait_for(lambda: server.metric("wayfix_store_up") == 0, "the server to notice")
    track.scans(range(3, 6))
    assert standby.sql("SELECT pg_promote()") == "t"

    wait_for(lambda: track.durable == 6, "a checkpoint on the new primary")
    track.finish()
    reader = Api(start_server("--store", standby.url).address)
    assert [point.pose for point in reader.trajectory("car")] == track.poses


def test_a_standby_that_is_asked_for_still_gives_a_backup(
    postgres, standby, start_server, tmp_path
):
    start_server("--store", postgres.url).stop()
    wait_for(lambda: standby.sql("SELECT to_regclass('events')"), "the schema")
    for url in (standby.url, url_of(postgres, standby) + "?target_session_attrs=standby"):
        Process(BIN / "wayfix-server", "backup", tmp_path / "backup", "--store", url).wait()
        postgres.crash()


class FullRecords(socketserver.BaseRequestHandler):
    """Ends TLS for a database as a pooler does, and so fills TLS records to their 16 KiB."""

    def handle(self):
        self.request.recv(8)  # The client asks for TLS.
        self.request.sendall(b"S")
        with (
            suppress(OSError),
            self.server.tls.wrap_socket(self.request, server_side=True) as client,
            socket.create_connection(("127.0.0.1", self.server.database.port)) as database,
        ):
            for each in (client, database):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for source in select.select([client, database], [], [])[0]:
                    if not (data := source.recv(1 << 20)):
                        return
                    while source is database and select.select([source], [], [], 0.002)[0]:
                        if not (more := source.recv(1 << 20)):
                            break
                        data += more
                    (database if source is client else client).sendall(data)


@pytest.fixture(params=["postgres", "pooler"])
def tls_url(request, postgres):
    certificate, key = make_certificate(postgres.folder / "data")
    verified = f"?sslmode=verify-full&sslrootcert={certificate}"
    if request.param == "postgres":
        for path in (certificate, key):
            os.chown(path, postgres.folder.stat().st_uid, -1)
        postgres.set("ssl", "on")
        yield postgres.url + verified
        return
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), FullRecords) as pooler:
        pooler.daemon_threads, pooler.database = True, postgres
        pooler.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        pooler.tls.load_cert_chain(certificate, key)
        pooler.port = pooler.server_address[1]
        threading.Thread(target=pooler.serve_forever).start()
        yield url_of(pooler) + verified
        pooler.shutdown()


def test_answers_of_every_length_arrive_under_tls(tls_url, postgres, start_server):
    scans = 200
    writer = start_server("--store", postgres.url)
    Api(writer.address).drive("car", scans)
    writer.stop()

    api = Api(start_server("--store", tls_url).address)
    for size in range(1, scans):
        assert len(api.call("GetTrajectory", vehicle_id="car", page_size=size).points) == size
    assert len(api.drive("writes", 3).results) == 3
