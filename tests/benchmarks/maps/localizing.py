"""Measures what localizing in a saved map costs a server, beside odometry alone, in the simulated
town. Exits with 1 if it takes over 1.5 times the CPU, or if ten vehicles hold more than one map."""

import subprocess
import sys
import tempfile
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

BIN = Path(__file__).resolve().parents[3] / "build/bin"
LAP_S = 90


@dataclass
class Cost:
    cpu_ms_per_scan: float  # Of the whole server process, from decoding to checkpoints.
    resident_mb: float  # This and the next are peaks.
    map_mb: float
    tile_loads: float


def read_metrics(http: str) -> dict[str, float]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{http}/metrics", timeout=60) as page:
        pairs = (line.removeprefix("wayfix_").split() for line in page.read().decode().split("\n"))
        return {pair[0]: float(pair[1]) for pair in pairs if len(pair) == 2}


def drive(data: str, flags: str, then: str = "") -> Cost:
    """Streams `wayfix simulate town FLAGS` to a new server, and then runs `wayfix THEN`."""
    ports = ["--listen=127.0.0.1:0", "--http=127.0.0.1:0", "--log-level=warning"]
    command = [str(BIN / "wayfix-server"), *ports, f"--data={data}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            grpc, http = (word.split("=")[1] for word in server.stdout.readline().split()[-2:])

            def wayfix(words: str) -> list[str]:
                return [str(BIN / "wayfix"), *words.split(), f"--server={grpc}"]

            samples = [read_metrics(http)]
            simulate = wayfix(f"simulate town --rate=0 {flags}")
            log = Path(data, "fleet.log")
            with log.open("w") as out, subprocess.Popen(simulate, stdout=out, stderr=out) as fleet:
                while fleet.poll() is None:
                    time.sleep(0.5)
                    samples.append(read_metrics(http))
            if fleet.returncode != 0:
                sys.exit(f"the simulated fleet failed:\n{log.read_text()[-1000:]}")
            if then:
                subprocess.run(wayfix(then), check=True)
        finally:
            server.terminate()
    cpu_s = samples[-1]["process_cpu_seconds_total"] - samples[0]["process_cpu_seconds_total"]
    return Cost(
        1e3 * cpu_s / samples[-1]["scans_total"],
        max(each["process_resident_memory_bytes"] for each in samples) / 1e6,
        max(each["map_cache_bytes"] for each in samples) / 1e6,
        samples[-1]["map_tile_loads_total"],
    )


def main() -> int:
    visitors = "--traffic-seed=7 --reverse"
    fleets = {1: f"{visitors} --duration={LAP_S}", 10: f"{visitors} --duration=15 --vehicles=10"}
    alone, in_map = {}, {}
    with tempfile.TemporaryDirectory() as data:
        drive(data, f"--duration={LAP_S} --no-imu --prefix=mapper-", "map save mapper-town-1 town")
        print("vehicles  session     CPU ms/scan  resident MB  map MB  tile loads")
        for count, flags in fleets.items():
            alone[count], in_map[count] = drive(data, flags), drive(data, f"{flags} --in-map=town")
            for kind, cost in ("odometry", alone[count]), ("localizing", in_map[count]):
                print(
                    f"{count:8}  {kind:10}  {cost.cpu_ms_per_scan:11.2f}  {cost.resident_mb:11.0f}"
                    f"  {cost.map_mb:6.1f}  {cost.tile_loads:10.0f}",
                    flush=True,
                )
    cpu = max(in_map[count].cpu_ms_per_scan / alone[count].cpu_ms_per_scan for count in fleets)
    copies = in_map[10].map_mb / in_map[1].map_mb
    print(f"localizing takes up to {cpu:.2f} times the CPU; ten vehicles hold {copies:.2f} maps")
    return 0 if cpu <= 1.5 and copies <= 1.1 else 1


if __name__ == "__main__":
    sys.exit(main())
