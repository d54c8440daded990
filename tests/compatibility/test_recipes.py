"""The recipes of docs/operating.md, run as they are typed."""

import os
import re
import sqlite3
from contextlib import closing

import pytest
import stores
from harness import BIN, ROOT, free_port, wait_for
from raw_api import Api


class Shell:
    """Runs commands in a folder. Variables move the default ports to free ones."""

    def __init__(self, folder, spawn):
        self.address = f"127.0.0.1:{free_port()}"
        self.env = {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "WAYFIX_ADDRESS": self.address,
            "WAYFIX_SERVER_LISTEN": self.address,
            "WAYFIX_SERVER_HTTP": "127.0.0.1:0",
            "WAYFIX_SERVER_RETENTION": "876000h",
        }
        self.server = None
        self._folder, self._spawn = folder, spawn

    def run(self, line):
        """Returns what the command printed. A server is left running."""
        process = self._spawn("env", "-C", self._folder, "sh", "-c", f"exec {line}", env=self.env)
        if not line.startswith("wayfix-server --"):
            return process.wait().stdout
        wait_for(lambda: process.stdout or process.returncode is not None, "the server")
        assert "ready" in process.stdout, process.stderr
        self.server = process
        return process.stdout

    def follow(self, heading):
        """Runs all the commands under a heading, and returns what the last one printed."""
        manual = (ROOT / "docs/operating.md").read_text()
        section = manual.split(f"\n### {heading}\n")[1].split("\n#")[0].replace("\\\n", "")
        lines = "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).splitlines()
        return [self.run(line) for line in lines][-1]


@pytest.fixture
def shell(tmp_path, spawn):
    return Shell(tmp_path, spawn)


def test_backup_and_restore(shell):
    shell.run("wayfix-server --data wayfix-data")
    poses = Api(shell.address).drive("car").poses
    shell.follow("Backup")
    shell.run("wayfix delete car")
    shell.server.kill()
    shell.follow("Restore")
    assert [each.pose for each in Api(shell.address).trajectory("car")] == poses


@pytest.mark.parametrize("release", stores.RELEASES, ids=lambda path: path.name)
def test_upgrade(shell, release, tmp_path):
    (tmp_path / "wayfix-data").mkdir()
    stores.unpack_sqlite(release, tmp_path / "wayfix-data")
    shell.env["WAYFIX_TOKEN"] = stores.load_record(release, "sqlite")["tokens"]["admin"]
    assert "adaptive finished" in shell.follow("Upgrade")
    with closing(sqlite3.connect(tmp_path / "before-upgrade.backup")) as backup:
        assert backup.execute("SELECT version FROM schema_versions").fetchall() == [(1,)]


def test_tls_certificates(shell):
    shell.run("wayfix-server --data wayfix-data")
    Api(shell.address).drive("car")
    shell.server.kill()
    assert "car" in shell.follow("TLS certificates")
