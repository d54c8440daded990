"""Switches a vehicle on at many places, and measures how it finds its pose in a saved map.

    search.py                                a simulated town, alone and among nine others
    search.py MAPPER VISIT [NAME=VALUE...]   two recording folders, each with a truth.tum
    search.py RECORDING [NAME=VALUE...]      its even scans map, and its odd ones visit

`others=FOLDER,FOLDER` adds the maps of other recordings, far away. search_bench.cc lists the other
names. Exits with 1 if a pose was more than 1 m wrong. docs/localization.md has the figures.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

BUILD = Path(__file__).resolve().parents[3] / "build"
CHI_SQUARED_99 = 11.3  # With three degrees of freedom.


def wayfix(*words: object) -> None:
    subprocess.run([BUILD / "bin/wayfix", *map(str, words)], check=True, capture_output=True)


def truth_of(recording: Path) -> Path:
    truth = recording / "truth.tum"
    return truth if truth.exists() else recording / "reference.tum"


def make_map(recording: Path, stem: Path) -> Path:
    """Writes the closed map, and beside it the poses in it."""
    cloud, poses = stem.with_suffix(".pcd"), stem.with_suffix(".tum")
    outputs = "--out", stem.with_suffix(".odometry"), "--closed-out", poses, "--map-out", cloud
    wayfix("run", recording, "--no-gnss", "--no-wheels", *outputs)
    return cloud


def take_half(recording: Path, first: int, folder: Path) -> Path:
    (folder / "scans").mkdir(parents=True)
    for scan in sorted((recording / "scans").iterdir())[first::2]:
        (folder / "scans" / scan.name).symlink_to(scan.resolve())
    stamps = (recording / "times.txt").read_text().split()
    (folder / "times.txt").write_text("\n".join(stamps[first::2]))
    shutil.copy(truth_of(recording), folder / "truth.tum")
    if (recording / "imu.csv").exists():
        shutil.copy(recording / "imu.csv", folder)
    return folder


def summarise(index: dict[str, float], starts: list[dict[str, Any]]) -> str:
    times = [start["lock_s"] for start in starts if start["lock_s"] >= 0]
    costs = [start["search_ms"] for start in starts]
    lines = [
        f"Found {len(times)} of {len(starts)}, and {sum(time <= 3 for time in times)} within 3 s",
        f"Worst pose: {max(start['worst_m'] for start in starts):.2f} m",
        f"CPU until the lock: mean {statistics.mean(costs):.0f} ms, "
        f"and at most {max(start['longest_ms'] for start in starts):.0f} ms in one scan",
        f"Index: {index['index_ms']:.0f} ms, {index['index_mb']:.1f} MB",
    ]
    if not times:
        return "\n".join(lines)
    scans = sum(start["scans_since_lock"] for start in starts)
    covered = [
        statistics.mean(value < CHI_SQUARED_99 for start in starts for value in start["nees"][part])
        for part in (0, 1)
    ]
    lines += [
        f"Time to the lock: median {statistics.median(times):.1f} s, "
        f"mean {statistics.mean(times):.1f} s, longest {max(times):.1f} s",
        f"After it: {sum(start['localized'] for start in starts) / scans:.1%} localized, "
        f"{sum(start['hold_ms'] for start in starts) / scans:.2f} ms a scan",
        f"Within the 99 % ellipsoid: {covered[0]:.0%} of positions, {covered[1]:.0%} of rotations",
    ]
    return "\n".join(lines)


def trial(maps: list[Path], mapper: Path, visit: Path, arguments: list[str]) -> bool:
    """Prints the figures, and says whether all poses were right."""
    command = [
        str(BUILD / "tests/bin/search_bench"),
        f"maps={','.join(map(str, maps))}",
        f"mapper_poses={maps[0].with_suffix('.tum')}",
        f"mapper_truth={truth_of(mapper)}",
        f"visit={visit}",
        f"visit_truth={truth_of(visit)}",
        *arguments,
    ]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    index, *starts = map(json.loads, output.splitlines())
    print(summarise(index, starts), flush=True)
    return all(start["worst_m"] <= 1 for start in starts)


def towns(work: Path) -> bool:
    common = "simulate", "town", "--resolution", 0.35, "--flaws", 1, "--duration", 60
    maps = []
    for seed in range(1, 11):
        wayfix(*common, "--seed", seed, "--out", work / f"mapper-{seed}")
        maps.append(make_map(work / f"mapper-{seed}", work / f"map-{seed}"))
    visitor = "--sensor", "spinning32", "--traffic-seed", 7
    wayfix(*common, *visitor, "--out", work / "visit")
    right = True
    for title, count in (("One simulated town", 1), ("\nThe same among nine others", 10)):
        print(title)
        right &= trial(maps[:count], work / "mapper-1", work / "visit", ["starts=20"])
    return right


def run(words: list[str], work: Path) -> bool:
    folders = [Path(word) for word in words if "=" not in word]
    settings = dict(word.split("=", 1) for word in words if "=" in word)
    if not folders:
        return towns(work)
    if len(folders) == 1:
        folders = [take_half(folders[0], first, work / f"half-{first}") for first in (0, 1)]
        settings["same_drive"] = "1"
    mapper, visit = folders
    others = [Path(name) for name in settings.pop("others", "").split(",") if name]
    maps = [make_map(each, work / f"map-{i}") for i, each in enumerate([mapper, *others])]
    return trial(maps, mapper, visit, [f"{name}={value}" for name, value in settings.items()])


if __name__ == "__main__":
    if {"-h", "--help"} & set(sys.argv):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(0 if run(sys.argv[1:], Path(temporary)) else 1)
