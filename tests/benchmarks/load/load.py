"""Loads a server that is pinned to one core: first with a steady fleet, then with twice what the
core can take. Exits with 1 if a target is missed."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

BUILD = Path(__file__).resolve().parents[3] / "build"
SAMPLES = 10
Metrics = dict[str, float]


@dataclass
class Outcome:
    fleet: dict[str, float]  # What the vehicles saw.
    samples: list[Metrics]  # The server's metrics, at even steps from the start to the end.

    def rate(self, name: str) -> float:
        """Per second, over the second half, when the maps have their full size."""
        first, last = self.samples[SAMPLES // 2], self.samples[-1]
        return (last[name] - first[name]) / (last["time"] - first["time"])

    def memory_mb(self) -> list[int]:
        return [round(each["process_resident_memory_bytes"] / 1e6) for each in self.samples]


@contextmanager
def pinned(cores: list[int], *command: object) -> Iterator[Iterator[str]]:
    """Runs a program on those cores, and gives the lines that it prints."""
    words = ["taskset", "-c", ",".join(map(str, cores)), *map(str, command)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        try:
            yield iter(process.stdout)
        except StopIteration:
            sys.exit(f"{command[0]} ended early")
        finally:
            process.terminate()


def scrape(http: str) -> Metrics:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{http}/metrics", timeout=30) as response:
        rows = [line.split() for line in response.read().decode().splitlines()]
    plain = {row[0].removeprefix("wayfix_"): float(row[1]) for row in rows if len(row) == 2}
    ages = [float(row[1]) for row in rows if row[0].startswith("wayfix_vehicle_checkpoint_age")]
    return plain | {"time": time.monotonic(), "checkpoint_age": max(ages, default=0)}


def measure(vehicles: int, seconds: int, kind: str = "sampled", home: Path = BUILD) -> Outcome:
    *others, core = sorted(os.sched_getaffinity(0))
    if not others:
        sys.exit("the benchmark needs two cores: one for the server, and one for the vehicles")
    flags = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-level", "error"]
    with (
        tempfile.TemporaryDirectory(dir=BUILD) as data,
        pinned([core], home / "bin/wayfix-server", *flags, "--data", data) as server,
    ):
        grpc, http = (word.partition("=")[2] for word in next(server).split()[-2:])
        with pinned(others, BUILD / "tests/bin/load_fleet", grpc, vehicles, seconds, kind) as fleet:
            next(fleet)
            samples = [scrape(http)]
            for step in range(1, SAMPLES + 1):
                due = samples[0]["time"] + step * seconds / SAMPLES
                time.sleep(max(0, due - time.monotonic()))
                samples.append(scrape(http))
            return Outcome(json.loads(next(fleet)), samples)


def report(outcome: Outcome, vehicles: int) -> None:
    fleet, rate = outcome.fleet, outcome.rate
    oldest = max(each["checkpoint_age"] for each in outcome.samples)
    print(
        f"  poses        {fleet['poses']}, {fleet['dropped']} scans dropped,"
        f" {fleet['thinned']} thinned, {fleet['lost']} lost\n"
        f"  latency      {fleet['median_ms']} ms median, {fleet['p99_ms']} ms at 99 %,"
        f" {fleet['max_ms']} ms at most\n"
        f"  server CPU   {rate('process_cpu_seconds_total'):.0%} of its core,"
        f" for {rate('scans_total'):.0f} scans a second\n"
        f"  memory       {' '.join(map(str, outcome.memory_mb()))} MB,"
        f" or {max(outcome.memory_mb()) / vehicles:.1f} a vehicle\n"
        f"  checkpoints  {oldest:.0f} s old at most\n"
        f"  per vehicle  {rate('received_bytes_total') * 8e-6 / vehicles:.2f} Mbit/s up,"
        f" {rate('checkpoints_total') / vehicles:.3f} checkpoints and"
        f" {rate('checkpoint_bytes_total') / 1e6 / vehicles:.2f} MB of them a second",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--overload-seconds", type=int, default=120, help="0 leaves that part out")
    parser.add_argument("--parked-seconds", type=int, default=60, help="0 leaves that part out")
    parser.add_argument("--release", type=Path, help="a folder with an older bin/wayfix-server")
    args = parser.parse_args()

    print(f"{args.vehicles} vehicles for {args.seconds} s", flush=True)
    steady = measure(args.vehicles, args.seconds)
    report(steady, args.vehicles)
    memory = steady.memory_mb()
    targets = {
        "no drop": steady.fleet["dropped"] == 0,
        "99 % of scans with all their points": steady.fleet["thinned"]
        <= steady.fleet["poses"] / 100,
        "16 MB a vehicle": max(memory) <= 16 * args.vehicles,
        "99 % of poses within 50 ms": steady.fleet["p99_ms"] <= 50,
        "flat memory (within 5 % over the last half)": (
            max(memory[-2:]) <= 1.05 * max(memory[: SAMPLES // 2 + 1])
        ),
    }
    if args.overload_seconds > 0:
        count = math.ceil(2 * args.vehicles / steady.rate("process_cpu_seconds_total"))
        print(f"{count} vehicles, twice the capacity, for {args.overload_seconds} s", flush=True)
        overload = measure(count, args.overload_seconds)
        report(overload, count)
        targets["overloaded, it sheds load and stays up"] = overload.fleet["thinned"] > 0
        targets["overloaded, it loses no vehicle"] = overload.fleet["lost"] == 0
        busy = overload.rate("scans_total") >= steady.rate("scans_total")
        targets["overloaded, it tracks as many scans as before"] = busy
    if args.parked_seconds > 0:
        print(f"{args.vehicles} parked vehicles for {args.parked_seconds} s", flush=True)
        report(measure(args.vehicles, args.parked_seconds, "parked"), args.vehicles)
    if args.release:
        count = args.vehicles // 2
        print(f"{count} vehicles for {args.seconds} s, on the released server", flush=True)
        report(measure(count, args.seconds, "compact", args.release), count)
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    sys.exit(0 if all(targets.values()) else 1)


if __name__ == "__main__":
    main()
