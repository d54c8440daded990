"""What one vehicle costs the embedded store, with the server's default settings: a drive in real
time, and then laps in the map of that drive."""

import argparse
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from harness import BIN, Server, wayfix

SETTLE_S = 3  # For the server to give free space back.


def written_bytes(server: Server) -> int:
    counts = Path(f"/proc/{server.process.popen.pid}/io").read_text().split()
    return int(counts[counts.index("write_bytes:") + 1])


def stored_mb(server: Server) -> float:
    time.sleep(SETTLE_S)
    return sum(path.stat().st_size for path in server.data.iterdir()) / 1e6


def stream(server: Server, recording: Path, vehicle: str, *flags: object) -> None:
    client = server.stream(recording, vehicle, server.data.parent / "poses.tum", *flags)
    client.popen.wait()  # For longer than a test would.
    client.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, nargs="?", help="by default a simulated town")
    parser.add_argument("--laps", type=int, default=10)
    args = parser.parse_args()
    # Not in /tmp, where a file system in memory counts no writes.
    with (
        tempfile.TemporaryDirectory(dir=BIN.parent) as folder,
        closing(Server(Path(folder, "data")).start()) as server,
    ):
        recording = args.recording or Path(folder, "town")
        if not args.recording:
            wayfix("simulate", "town", "--duration", 90, "--out", recording)
        start = time.monotonic()
        stream(server, recording, "mapper", "--rate", 1)
        seconds, left_mb = time.monotonic() - start, stored_mb(server)
        rate = written_bytes(server) / 1e6 / seconds
        print(f"in real time, {seconds:.0f} s: writes {rate:.3f} MB/s, leaves {left_mb:.1f} MB")
        if args.laps == 0:
            return
        server.cli("map", "save", "mapper", "site")
        before_mb = stored_mb(server)
        for _ in range(args.laps):
            stream(server, recording, "car", "--in-map", "site")
        print(
            f"{args.laps} laps in its map leave {stored_mb(server) - before_mb:.1f} MB, of which:"
        )
        with closing(sqlite3.connect(server.data / "wayfix.db")) as store:
            for table, key in [("poses", "session_id"), ("tiles", "layer")]:
                [(size,)] = store.execute(
                    f"SELECT TOTAL(LENGTH(data)) FROM {table} WHERE {key} > (SELECT id FROM maps)"
                )
                print(f"  {table} {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
