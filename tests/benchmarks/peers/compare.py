"""Runs wayfix beside its peers on the same scans, one thread each, and prints time and error.

Without arguments it takes the recordings in WAYFIX_TEST_DATA, if any, and three simulated drives.
Where a path meets itself, a second table compares loop closure.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from drivers import DRIVERS, KissSlamDriver
from folders import read_scans
from plot import plot
from trajectories import seam_m, write_poses

BUILD = Path(__file__).resolve().parents[3] / "build"
METHODS = ["adaptive", "inc-dlom", "ectlo", "dlo", "glo", "igicp"]
RUNS = 5
KITTI_ELEVATION_OFFSET_DEG = 0.205
SEQUENCES = ["mid360-campus", "balm-handheld", "avia-hku-1", "bedkowski-loop"]


@dataclass(frozen=True)
class Recording:
    folder: Path
    elevation_offset_deg: float = 0
    only_closing: bool = False  # It is too long to run every odometry on.

    @property
    def flags(self) -> list[object]:
        degrees = self.elevation_offset_deg
        return ["--elevation-offset-deg", degrees] if degrees else []

    @property
    def truth(self) -> Path:
        truth = self.folder / "truth.tum"
        return truth if truth.exists() else self.folder / "reference.tum"


@dataclass(frozen=True)
class Row:
    name: str
    mean_ms: float
    tail: float  # The 99th percentile of the time a scan, over the median.
    ate_m: float


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def wayfix(*arguments: object, home: Path = BUILD) -> str:
    return output_of(home / "bin/wayfix", *arguments)


def error_of(recording: Recording, poses: Path) -> float:
    figures = json.loads(wayfix("eval", recording.truth, poses, "--json"))
    return float(figures["ate_m"])


def run_wayfix(
    recording: Recording, name: str, flags: list[str], scratch: Path, home: Path = BUILD
) -> Row:
    poses, report = scratch / "poses.tum", scratch / "report.json"
    outputs = ["--out", poses, "--report", report]
    wayfix("run", recording.folder, *outputs, *recording.flags, *flags, home=home)
    figures = json.loads(report.read_text())
    tail = figures["cpu_ms_p99"] / figures["cpu_ms_median"]
    return Row(name, figures["cpu_ms_per_scan"], tail, error_of(recording, poses))


def run_peer(recording: Recording, name: str, scratch: Path) -> Row:
    step = DRIVERS[name]()
    times_ms, stamps_ns, poses = [], [], []
    for scan in read_scans(recording.folder, recording.elevation_offset_deg):
        start = time.process_time()
        poses.append(step(scan))
        times_ms.append((time.process_time() - start) * 1e3)
        # small-gicp does not deskew, so its pose holds in mid-sweep; the others' at the end.
        middle_ns = (scan.stamp_ns + scan.end_ns) // 2
        stamps_ns.append(middle_ns if name == "small-gicp" else scan.end_ns)
    write_poses(scratch / "poses.tum", stamps_ns, poses)
    tail = float(np.percentile(times_ms, 99) / np.median(times_ms))
    return Row(name, float(np.mean(times_ms)), tail, error_of(recording, scratch / "poses.tum"))


def measure(
    recording: Recording, names: list[str], release: Path | None, scratch: Path
) -> Iterator[Row]:
    has_imu = (recording.folder / "imu.csv").exists()
    # A run of `adaptive` is so short that one hiccup would show. The two builds take turns.
    homes = {"adaptive": BUILD} | ({"adaptive, released": release} if release else {})
    runs = [
        [run_wayfix(recording, name, [], scratch, home) for name, home in homes.items()]
        for _ in range(RUNS)
    ]
    for rows in zip(*runs, strict=True):
        yield sorted(rows, key=lambda row: row.mean_ms)[RUNS // 2]
    if has_imu:
        yield run_wayfix(recording, "adaptive --no-imu", ["--no-imu"], scratch)
    for name in names:
        if name in METHODS[1:]:
            yield run_wayfix(recording, name, ["--method", name], scratch)
        elif name in DRIVERS and (has_imu or name != "rko-lio"):
            yield run_peer(recording, name, scratch)


def describe_uplinks(recording: Recording) -> Iterator[str]:
    degrees = recording.elevation_offset_deg
    calibration = [f"--elevation-offset-deg={degrees}"] if degrees else []
    yield f"{'uplink':20}{'kB':>9}{'encoding ms':>12}{'odometry ms':>12}{'ATE m':>10}"
    for uplink in ("sampled", "compact"):
        flags = ["--runs=0-0", f"--uplink={uplink}", *calibration]
        words = output_of(BUILD / "tests/bin/scoreboard", *flags, recording.folder).split()
        ate_m, *_, odometry_ms, kilobytes, _, _, encoding_ms, _ = words[-11:]
        yield f"{uplink:20}{kilobytes:>9}{encoding_ms:>12}{odometry_ms:>12}{ate_m:>10}"


def report(
    recording: Recording, names: list[str], release: Path | None, scratch: Path
) -> list[Row]:
    floor_ms = float(output_of(BUILD / "tests/bin/odometry_bench", "floor", recording.folder))
    lines = [
        f"\n{recording.folder.name}",
        f"{'':20}{'CPU ms':>9}{'x adaptive':>12}{'p99/median':>12}{'ATE m':>10}",
        f"{'read every point':20}{floor_ms:9.2f}",
    ]
    rows = list(measure(recording, names, release, scratch))
    for row in rows:
        ratio = row.mean_ms / rows[0].mean_ms
        lines.append(
            f"{row.name:20}{row.mean_ms:9.2f}{ratio:12.1f}{row.tail:12.1f}{row.ate_m:10.4f}"
        )
    print("\n".join([*lines, *describe_uplinks(recording)]), flush=True)
    return rows


def run_kiss_slam(recording: Recording, poses_path: Path) -> tuple[float, int]:
    """Gives the CPU milliseconds a scan, and the number of closures."""
    slam = KissSlamDriver()
    cpu_s, stamps_ns = 0.0, []
    for scan in read_scans(recording.folder, recording.elevation_offset_deg):
        start = time.process_time()
        slam.add(scan)
        cpu_s += time.process_time() - start
        stamps_ns.append(scan.end_ns)
    start = time.process_time()
    poses, closures = slam.finish()
    cpu_s += time.process_time() - start
    write_poses(poses_path, stamps_ns, poses)
    return 1e3 * cpu_s / len(stamps_ns), closures


def report_closing(recording: Recording, scratch: Path) -> None:
    def print_row(name: str, mean_ms: float, closures: object, poses: Path) -> None:
        errors = f"{seam_m(recording.truth, poses):10.3f}{error_of(recording, poses):10.3f}"
        print(f"{name:28}{mean_ms:9.2f}{closures:>10}{errors}", flush=True)

    print(f"\n{recording.folder.name}, closing loops")
    print(f"{'':28}{'CPU ms':>9}{'closures':>10}{'seam m':>10}{'ATE m':>10}")
    poses, closed, report = (scratch / name for name in ("poses.tum", "closed.tum", "report.json"))
    outputs = ["--out", poses, "--closed-out", closed, "--report", report]
    for flags in [[], ["--no-imu"]] if (recording.folder / "imu.csv").exists() else [[]]:
        wayfix("run", recording.folder, *outputs, *recording.flags, *flags)
        figures = json.loads(report.read_text())
        name, mean_ms = " ".join(["adaptive", *flags]), figures["cpu_ms_per_scan"]
        print_row(name, mean_ms, "", poses)
        mean_ms += figures["closing_cpu_ms_per_scan"]
        print_row(f"{name}, closed", mean_ms, figures["closures"], closed)
    print_row("kiss-slam", *run_kiss_slam(recording, closed), closed)


def default_recordings(scratch: Path) -> Iterator[Recording]:
    if data := os.environ.get("WAYFIX_TEST_DATA"):
        for name in ("kitti-01", "kitti-raw-0013"):
            yield Recording(Path(data, name), KITTI_ELEVATION_OFFSET_DEG)
        for name in SEQUENCES:
            yield Recording(Path(data, name))
    else:
        print("WAYFIX_TEST_DATA is not set, so the real recordings are skipped.")
    for scene in ("town", "narrow"):
        folder = scratch / f"simulated-{scene}"
        wayfix("simulate", scene, "--duration", 20, "--flaws", 1, "--out", folder)
        yield Recording(folder)
    folder = scratch / "simulated-town-loop"
    lap = ["--duration", 100, "--resolution", 0.25]
    wayfix("simulate", "town", *lap, "--flaws", 1, "--out", folder)
    yield Recording(folder, only_closing=True)


def main() -> None:
    names = [*METHODS, *DRIVERS, "kiss-slam"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="see docs/benchmarks.md")
    parser.add_argument("--elevation-offset-deg", type=float, default=0)
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME")
    parser.add_argument("--release", type=Path, help="a folder with an older bin/wayfix to run too")
    parser.add_argument("--plot", type=Path, help="an image of error against time to write")
    args = parser.parse_args()
    panels = {}
    with tempfile.TemporaryDirectory() as scratch:
        given = [Recording(folder, args.elevation_offset_deg) for folder in args.folders]
        for recording in given or default_recordings(Path(scratch)):
            if not recording.only_closing:
                rows = report(recording, args.only, args.release, Path(scratch))
                panels[recording.folder.name] = [(row.name, row.mean_ms, row.ate_m) for row in rows]
            if "kiss-slam" in args.only and seam_m(recording.truth, recording.truth) is not None:
                report_closing(recording, Path(scratch))
    if args.plot:
        plot(panels, args.plot)


if __name__ == "__main__":
    main()
