"""1,000 seeded faults, half on each store, must change no pose and no point. `make check-faults`"""

import random
import resource
import signal
import time
from collections import Counter

import pytest
from harness import BIN, METHODS, wait_for
from raw_api import Api
from relay import Relay

SEEDS = 10
FAULTS_A_SEED = 50
DRIVE = ("town", "--duration", 15, "--speed", 8, "--resolution", 0.25)


class Faults:
    """Each fault ends by itself."""

    def __init__(self, server, link, database):
        self.server, self.link, self.database = server, link, database

    def kill(self, seconds):
        self.server.kill()
        self.server.start()

    def stop(self, seconds):
        self.server.stop()
        self.server.start()

    def pause(self, seconds):
        self.server.process.popen.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        self.server.process.popen.send_signal(signal.SIGCONT)

    def cut_link(self, seconds):
        self.link.up = False
        time.sleep(0.1 + seconds)
        self.link.up = True

    def fail_store(self, seconds):
        """PostgreSQL crashes, and SQLite's disk is full."""
        if self.database:
            self.database.crash()
            time.sleep(seconds)
            self.database.start()
            return
        pid = self.server.process.popen.pid
        before = resource.prlimit(pid, resource.RLIMIT_FSIZE, (10_000, resource.RLIM_INFINITY))
        time.sleep(0.1 + seconds)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_faults(seed, start_server, store_flags, simulate, spawn, tmp_path, request):
    chance = random.Random(f"{seed} {bool(store_flags)}")
    server = start_server(*store_flags, "--checkpoint-interval", "200ms")
    method = METHODS[seed] if seed < len(METHODS) else "adaptive"
    small_map = ["--option=map_cells=20000"] if method == "adaptive" else []
    stream = [simulate(*DRIVE), "--method", method, *small_map]
    server.cli("stream", *stream, "--vehicle", "whole", "--out", tmp_path / "whole.tum")
    done, drives = Counter(), 0

    with Relay(server.address) as link:
        faults = Faults(server, link, request.getfixturevalue("postgres") if store_flags else None)
        while done.total() < FAULTS_A_SEED:
            kinds = [faults.kill] * 3 + [faults.stop, faults.pause, faults.cut_link]
            # A small buffer holds the vehicle back. While the store fails, it would lose inputs.
            if drives % 2 == 0:
                pace = ["--buffer-mb", 0.5]
            else:
                pace, kinds = ["--rate", 1], kinds + [faults.fail_store] * 3
            flags = ["--server", link.address, "--vehicle", "car", "--out", tmp_path / "car.tum"]
            scans = server.metric("wayfix_scans_total")
            client = spawn(BIN / "wayfix", "stream", *stream, *flags, *pace)
            drives += 1
            while done.total() < FAULTS_A_SEED:
                due = scans + chance.randint(1, 8)
                wait_for(
                    lambda c=client, n=due: (
                        c.returncode is not None or server.metric("wayfix_scans_total") >= n
                    ),
                    "progress",
                )
                time.sleep(chance.uniform(0, 0.05))
                if client.returncode is not None:
                    break
                fault = chance.choice(kinds)
                fault(chance.uniform(0, 0.3))
                done[fault.__name__] += 1
                scans = server.metric("wayfix_scans_total")
            client.wait()
            assert (tmp_path / "car.tum").read_text() == (tmp_path / "whole.tum").read_text()

    wait_for(lambda: server.metric("wayfix_store_up") == 1, "the store")
    api = Api(server.address)
    assert api.drives("car") == list(range(1, drives + 1))
    poses = [(each.stamp_ns, each.pose) for each in api.trajectory("whole", 0)]
    for drive in api.drives("car"):
        assert [(each.stamp_ns, each.pose) for each in api.trajectory("car", 0, drive)] == poses
        assert api.map_points("car", drive=drive).tobytes() == api.map_points("whole").tobytes()
    print(f"{method}, {drives} drives: {dict(done)}")
