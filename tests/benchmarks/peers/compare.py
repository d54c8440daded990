"""Runs wayfix beside its peers on the same scans, one thread each, and prints time and error.

Without arguments it takes the recordings in WAYFIX_TEST_DATA, if any, and two simulated scenes.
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
from drivers import DRIVERS
from folders import read_scans
from scipy.spatial.transform import Rotation

BUILD = Path(__file__).resolve().parents[3] / "build"
METHODS = ["adaptive", "inc-dlom", "ectlo", "dlo", "glo", "igicp"]
KITTI_ELEVATION_OFFSET_DEG = 0.205
SEQUENCES = ["mid360-campus", "balm-handheld", "avia-hku-1", "bedkowski-loop"]


@dataclass(frozen=True)
class Recording:
    folder: Path
    elevation_offset_deg: float = 0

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


def wayfix(*arguments: object) -> str:
    return output_of(BUILD / "bin/wayfix", *arguments)


def error_of(recording: Recording, poses: Path) -> float:
    figures = json.loads(wayfix("eval", recording.truth, poses, "--json"))
    return float(figures["ate_m"])


def run_wayfix(recording: Recording, name: str, flags: list[str], scratch: Path) -> Row:
    poses, report = scratch / "poses.tum", scratch / "report.json"
    degrees = recording.elevation_offset_deg
    offset = ["--elevation-offset-deg", degrees] if degrees else []
    wayfix("run", recording.folder, "--out", poses, "--report", report, *offset, *flags)
    figures = json.loads(report.read_text())
    tail = figures["cpu_ms_p99"] / figures["cpu_ms_median"]
    return Row(name, figures["cpu_ms_per_scan"], tail, error_of(recording, poses))


def run_peer(recording: Recording, name: str, scratch: Path) -> Row:
    step = DRIVERS[name]()
    times_ms, rows = [], []
    for scan in read_scans(recording.folder, recording.elevation_offset_deg):
        start = time.process_time()
        pose = step(scan)
        times_ms.append((time.process_time() - start) * 1e3)
        # small-gicp does not deskew, so its pose holds in mid-sweep; the others' at the end.
        stamp_ns = (scan.stamp_ns + scan.end_ns) // 2 if name == "small-gicp" else scan.end_ns
        rows.append([stamp_ns / 1e9, *pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()])
    np.savetxt(scratch / "poses.tum", rows, fmt="%.9f")
    tail = float(np.percentile(times_ms, 99) / np.median(times_ms))
    return Row(name, float(np.mean(times_ms)), tail, error_of(recording, scratch / "poses.tum"))


def measure(recording: Recording, names: list[str], scratch: Path) -> Iterator[Row]:
    has_imu = (recording.folder / "imu.csv").exists()
    yield run_wayfix(recording, "adaptive", [], scratch)
    if has_imu:
        yield run_wayfix(recording, "adaptive --no-imu", ["--no-imu"], scratch)
    for name in names:
        if name in METHODS[1:]:
            yield run_wayfix(recording, name, ["--method", name], scratch)
        elif name in DRIVERS and (has_imu or name != "rko-lio"):
            yield run_peer(recording, name, scratch)


def report(recording: Recording, names: list[str], scratch: Path) -> None:
    floor_ms = float(output_of(BUILD / "tests/bin/odometry_bench", "floor", recording.folder))
    lines = [
        f"\n{recording.folder.name}",
        f"{'':20}{'CPU ms':>9}{'x adaptive':>12}{'p99/median':>12}{'ATE m':>10}",
        f"{'read every point':20}{floor_ms:9.2f}",
    ]
    rows = list(measure(recording, names, scratch))
    for row in rows:
        ratio = row.mean_ms / rows[0].mean_ms
        lines.append(
            f"{row.name:20}{row.mean_ms:9.2f}{ratio:12.1f}{row.tail:12.1f}{row.ate_m:10.4f}"
        )
    print("\n".join(lines), flush=True)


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


def main() -> None:
    names = [*METHODS, *DRIVERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="see docs/benchmarks.md")
    parser.add_argument("--elevation-offset-deg", type=float, default=0)
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        given = [Recording(folder, args.elevation_offset_deg) for folder in args.folders]
        for recording in given or default_recordings(Path(scratch)):
            report(recording, args.only, Path(scratch))


if __name__ == "__main__":
    main()
