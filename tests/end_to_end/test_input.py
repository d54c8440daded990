"""Input as drivers send it, through `run`, `stream`, `inspect` and Python."""

import bags
import numpy as np
import pytest
from harness import TIMEOUT_S, ate, read_results, read_tum, true_positions, wayfix
from wayfix import Vehicle, WayfixError
from wayfix.bridge.ros import accel_unit_of

BOX = [-9, -3, -2, -2, 3, 1]


def moved(points, xyz):
    points = points.copy()
    points["x"], points["y"], points["z"] = np.transpose(xyz)
    return points


def each_scan(change):
    return lambda scans, samples, _: ([(t, change(points)) for t, points in scans], samples)


def clamped(points):
    ranges = np.linalg.norm(bags.xyz(points), axis=1, keepdims=True)
    return moved(points, bags.xyz(points) * np.minimum(1, 22 / ranges))


def flattened(points):
    ring = points[(points["z"] > 0) & (points["z"] < 0.01 * np.hypot(points["x"], points["y"]))]
    return moved(ring, bags.xyz(ring) * [1, 1, 0])


def halves(scans, samples, _):
    parts = []
    for stamp_ns, points in scans:
        late = points[points["time"] >= 0.05]
        late["time"] -= 0.05
        parts += [(stamp_ns, points[points["time"] < 0.05]), (stamp_ns + 50_000_000, late)]
    return parts, samples


def bursts(scans, samples, _):
    last = len(samples) - 1
    return scans, [(samples[min(i | 3, last)][0], *each[1:]) for i, each in enumerate(samples)]


def world_frame(scans, samples, truth):
    """The drive is nearly straight, so moving the points by its positions will do."""
    places = [true_positions(truth, t / 1e9 + points["time"]) for t, points in scans]
    return [
        (t, moved(points, bags.xyz(points) + place - places[0][0]))
        for (t, points), place in zip(scans, places, strict=True)
    ], samples


# What is changed, and the words of the warning.
MENDED = {
    "misses": (each_scan(clamped), "the greatest range"),
    "millimetres": (each_scan(lambda p: moved(p, bags.xyz(p) * 1000)), "millimetres"),
    "halves": (halves, "of a sweep"),
    "bursts": (bursts, "bursts"),
}
NAMED = {"world": (world_frame, "world frame"), "planar": (each_scan(flattened), "2D")}


@pytest.fixture(scope="module")
def changed(drive):
    """changed(name) gives the drive's scans and samples with that change."""
    contents, truth = bags.read_drive(drive), read_tum(drive / "truth.tum")
    return lambda name: (MENDED | NAMED)[name][0](*contents, truth)


def write_folder(folder, scans, samples):
    def seconds(stamp_ns):
        return f"{stamp_ns // 10**9}.{stamp_ns % 10**9:09d}"

    (folder / "scans").mkdir(parents=True)
    for i, (_, points) in enumerate(scans):
        rows = np.column_stack([points[name] for name in points.dtype.names]).astype("<f4")
        header = f"FIELDS x y z intensity time\nSIZE 4 4 4 4 4\nTYPE F F F F F\nPOINTS {len(rows)}"
        (folder / f"scans/{i}.pcd").write_bytes(
            f"{header}\nDATA binary\n".encode() + rows.tobytes()
        )
    (folder / "times.txt").write_text("\n".join(seconds(stamp_ns) for stamp_ns, _ in scans))
    lines = [",".join([seconds(t), *map(str, [*gyro, *accel])]) for t, gyro, accel in samples]
    (folder / "imu.csv").write_text("\n".join(["timestamp,wx,wy,wz,ax,ay,az", *lines]))
    return folder


def warnings_of(process):
    return "\n".join(line for line in process.stderr.splitlines() if line.startswith("warning"))


def estimates_of(tmp_path):
    return [result["estimate"] for result in read_results(tmp_path / "results")]


def count_tracking(estimates):
    return sum(estimate["state"] == "TRACKING_STATE_TRACKING" for estimate in estimates)


@pytest.mark.parametrize("name", MENDED)
def test_what_can_be_mended_is_told_and_tracked(name, changed, drive, track, tmp_path):
    scans, samples = changed(name)
    told = warnings_of(track(write_folder(tmp_path / name, scans, samples)))
    assert MENDED[name][1] in told
    assert "left out" not in told
    estimates = estimates_of(tmp_path)
    assert len(read_tum(tmp_path / "poses.tum")) == len(scans)
    assert ate(drive / "truth.tum", tmp_path / "poses.tum") < 0.02
    assert count_tracking(estimates) > 0.65 * len(scans)
    assert estimates[-1]["imu_fused"]


@pytest.mark.parametrize("name", NAMED)
def test_what_cannot_be_tracked_is_named(name, changed, track, tmp_path):
    assert NAMED[name][1] in warnings_of(track(write_folder(tmp_path / name, *changed(name))))
    assert count_tracking(estimates_of(tmp_path)) == 0


@pytest.mark.parametrize("name", MENDED | NAMED)
def test_inspect_reports_it_and_nothing_else(name, changed, tmp_path):
    found = wayfix("inspect", write_folder(tmp_path / name, *changed(name)), "--json").json()
    assert len(found["warnings"]) == 1
    assert (MENDED | NAMED)[name][1] in found["warnings"][0]


def count_wanted(points):
    xyz = bags.xyz(points)
    ranges = np.linalg.norm(xyz, axis=1)
    in_box = ((xyz >= BOX[:3]) & (xyz <= BOX[3:])).all(axis=1)
    return np.count_nonzero((ranges >= 5) & (ranges <= 40) & ~in_box)


@pytest.mark.parametrize("given_as", ["flags", "file"])
def test_points_are_filtered_in_metres(given_as, changed, drive, track, tmp_path):
    scans, samples = changed("millimetres")
    folder = write_folder(tmp_path / "mm", scans[:3], samples)
    flags = ["--point-unit", "mm", "--min-range", 5, "--max-range", 40]
    flags += ["--crop-box", " ".join(map(str, BOX))]
    if given_as == "file":
        flags = ["--config", tmp_path / "config.yaml"]
        flags[1].write_text(f"point_unit: mm\nmin_range_m: 5\nmax_range_m: 40\ncrop_box: {BOX}\n")
    process = track(folder, *flags)
    assert "millimetres" not in process.stderr
    # The compact uplink thins a little.
    wanted = count_wanted(bags.read_drive(drive)[0][0][1])
    tolerance = 0.2 if "stream" in process.command else 0.001
    assert estimates_of(tmp_path)[0]["valid_points"] == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--min-range", 5, "--max-range", 2], "maximum range"),
        (["--crop-box", "0 0 0 1 1"], "xmin ymin zmin xmax ymax zmax"),
        (["--crop-box", "1 0 0 0 1 1"], "crop box is empty"),
    ],
)
def test_a_filter_that_cannot_be_meant_is_refused(flags, words, drive, track):
    assert words in track(drive, *flags, code=1).stderr


def test_a_given_elevation_offset_ends_the_estimate(server, drive, tmp_path):
    (tmp_path / "config.yaml").write_text("estimate_elevation: false\n")
    ways = {
        "a": [],
        "b": ["--elevation-offset-deg", 0],
        "c": ["--config", tmp_path / "config.yaml"],
    }
    for vehicle, flags in ways.items():
        server.stream(drive, vehicle, tmp_path / "poses.tum", *flags).wait()
    configs = [server.sessions()[vehicle]["config"]["points"] for vehicle in ways]
    assert [each.get("elevation_calibrated", False) for each in configs] == [False, True, True]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("misses", "misses_at_max_range"),
        ("millimetres", "point_unit"),
        ("halves", "split_sweeps"),
        ("bursts", "imu_bursts"),
    ],
)
def test_python_is_told_and_tracked(name, code, changed, drive, server):
    scans, samples = changed(name)
    # Each scan is added before its samples, as a live one is.
    events = sorted([*scans, *samples], key=lambda event: event[0])
    answers = []
    with Vehicle("robot", server.address, max_imu_wait_s=60, open_timeout_s=TIMEOUT_S) as vehicle:
        for stamp_ns, *rest in events:
            if len(rest) == 2:
                vehicle.add_imu(*rest, stamp_ns)
            else:
                points = rest[0]
                answers.append(
                    vehicle.add_scan(bags.xyz(points), stamp_ns, offset_s=points["time"])
                )
    first, last = answers[0].result(), answers[-1].result()
    truth = true_positions(
        read_tum(drive / "truth.tum"), [first.stamp_ns / 1e9, last.stamp_ns / 1e9]
    )
    assert np.linalg.norm(last.pose[:3, 3]) == pytest.approx(
        np.linalg.norm(truth[1] - truth[0]), abs=0.05
    )
    assert (last.state, last.imu_fused) == ("tracking", True)
    assert [notice.code for notice in last.warnings] == [code]
    assert server.metric("wayfix_vehicle_warning", vehicle="robot", code=code) == 1


def test_python_filters_points(changed, drive, server):
    stamp_ns, points = changed("millimetres")[0][0]
    settings = {"point_unit": "mm", "min_range_m": 5, "max_range_m": 40, "crop_box": BOX}
    with Vehicle("robot", server.address, uplink="full", **settings) as vehicle:
        estimate = vehicle.track(bags.xyz(points), stamp_ns, offset_s=points["time"])
    assert estimate.warnings == ()
    wanted = count_wanted(bags.read_drive(drive)[0][0][1])
    assert estimate.message.valid_points == pytest.approx(wanted, abs=2)

    with pytest.raises(ValueError, match="point_unit"):
        Vehicle("robot", server.address, point_unit="feet")
    with pytest.raises(ValueError, match="crop_box"):
        Vehicle("robot", server.address, crop_box=[0, 1])
    with pytest.raises(WayfixError, match="minimum range"):
        Vehicle("robot", server.address, min_range_m=-1)


def test_the_bridge_does_not_take_an_imu_without_gravity_for_one_in_g():
    shaking = np.random.default_rng(1).normal(0, 0.6, (200, 3))
    speeding_up = np.outer(np.linspace(0, 2, 200), [1, 0, 0])
    assert accel_unit_of(shaking) == accel_unit_of(speeding_up) == "m/s2"
    assert accel_unit_of(shaking / 9.8 + [0, 0.6, 0.8]) == accel_unit_of([[0, 0, 1]]) == "g"
