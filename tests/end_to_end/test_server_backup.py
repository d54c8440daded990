"""Backups and restores, and the files of the embedded store."""

import shutil
import sqlite3
import stat
from contextlib import ExitStack, closing

import pytest
from cluster import Postgres
from harness import BIN, Process, Server, wait_for
from raw_api import Api, Code, chunk, fails

OFTEN = ("--checkpoint-interval", "100ms")


@pytest.mark.parametrize("into", ["sqlite", "postgres"])
def test_a_backup_of_a_streaming_fleet_resumes_on_either_store(
    start_server, store_flags, into, tmp_path
):
    server = start_server(*store_flags, *OFTEN)
    api = Api(server.address)
    whole = api.drive("whole", scans=300)
    server.cli("map", "save", "whole", "room")
    events = api.events("whole")
    track = api.open("car").scans(range(2))
    wait_for(lambda: track.durable, "a checkpoint")
    command = ["backup", tmp_path / "backup", "--data", server.data, *store_flags]
    backup, sent = Process(BIN / "wayfix-server", *command), 2
    while backup.returncode is None and sent < 300:
        track.answer(chunk(sent))
        sent += 1
    backup.wait()

    with ExitStack() as stack:
        flags = (
            ["--store", stack.enter_context(closing(Postgres())).url] if into == "postgres" else []
        )
        Server(tmp_path / "restored", *flags).admin("restore", tmp_path / "backup")
        restored = start_server(*flags, data=tmp_path / "restored")
        copy = Api(restored.address)
        resumed = copy.open("car", resume=track.resume())
        resumed.send(*map(chunk, range(resumed.opened.next_sequence - 1, 300))).finish()
        assert [each.pose for each in copy.trajectory("car", 1000)] == whole.poses
        assert copy.map_points("car").tobytes() == api.map_points("whole").tobytes()
        assert restored.cli("map", "list").stdout == server.cli("map", "list").stdout
        assert copy.events("whole") == events
        assert restored.admin("restore", tmp_path / "backup", code=1).stderr  # It is in use.


def test_a_restore_is_safe_from_a_stale_log_and_keeps_what_it_replaces(server, tmp_path):
    api = Api(server.address)
    early = api.drive("early")
    server.admin("backup", tmp_path / "backup")
    api.drive("late")
    api.open("later").scans(range(3))
    server.admin("token", "create", "ops", "--role", "admin")
    server.kill()
    assert (server.data / "wayfix.db-wal").stat().st_size > 0

    server.admin("restore", tmp_path / "backup")
    with fails(Code.UNAUTHENTICATED):  # Though the backup is from before the first token.
        Api(server.start().address).vehicles()
    server.stop()
    server.admin("token", "off")
    api = Api(server.start().address)
    assert api.vehicles() == ["early"]
    assert [each.pose for each in api.trajectory("early")] == early.poses
    with closing(sqlite3.connect(next(server.data.glob("replaced-*/wayfix.db")))) as replaced:
        assert replaced.execute("SELECT COUNT(*) FROM sessions").fetchall() == [(3,)]


def test_a_bad_backup_or_path_is_refused_and_changes_nothing(server, tmp_path):
    Api(server.address).drive("car")
    good, bad = tmp_path / "good", tmp_path / "bad"
    server.admin("backup", good)
    for target, words in [(server.data / "wayfix.db", "store itself"), (tmp_path, "not a file")]:
        assert words in server.admin("backup", target, code=1).stderr
    assert "no store" in Server(tmp_path / "typo").admin("backup", bad, code=1).stderr
    server.stop()

    assert "no backup" in server.admin("restore", bad, code=1).stderr
    for content, words in [
        (b"", "no tables"),
        (b"words" * 999, "not a backup"),
        (good.read_bytes()[:-9000], "cut short"),
    ]:
        bad.write_bytes(content)
        assert words in server.admin("restore", bad, code=1).stderr
    with closing(sqlite3.connect(shutil.copy(good, bad))) as newer, newer:
        newer.execute("INSERT INTO schema_versions VALUES (99)")
    assert "newer wayfix" in server.admin("restore", bad, code=1).stderr
    assert len(Api(server.start().address).trajectory("car")) == 5


def test_the_store_is_for_one_server_and_one_user(server, tmp_path):
    Api(server.address).drive("car")
    second = server.admin("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", code=1)
    assert "another" in second.stderr
    assert str(server.data) in second.stderr
    server.admin("backup", tmp_path / "backup")
    server.kill()
    for path in server.data.glob("wayfix.db*"):
        if path.name in ("wayfix.db", "wayfix.db-wal", "wayfix.db-shm"):
            path.chmod(0o644)  # As 0.1.0 made them.
    server.start()
    for path in (server.data, *server.data.iterdir(), tmp_path / "backup"):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
