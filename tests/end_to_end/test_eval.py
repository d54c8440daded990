import json
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from evo.core import metrics
from evo.tools import file_interface
from harness import wayfix
from scipy.spatial.transform import Rotation


def write_tum(path, stamps, positions, rotations):
    np.savetxt(path, np.column_stack([stamps, positions, rotations.as_quat()]), fmt="%.9f")
    return path


@pytest.fixture
def paths(tmp_path):
    """A climbing arc, and a noisy copy of it in another frame."""
    random = np.random.default_rng(1)
    stamps = np.arange(300) / 10
    positions = np.column_stack([60 * np.sin(stamps / 9), 40 * np.cos(stamps / 9), stamps / 10])
    rotations = Rotation.from_rotvec(np.outer(-stamps / 9, [0, 0, 1]))
    frame = Rotation.from_rotvec([0.1, -0.2, 2])
    drifted = positions + random.normal(0, 0.01, positions.shape).cumsum(axis=0)
    shaken = rotations * Rotation.from_rotvec(random.normal(0, 0.002, positions.shape))
    return (
        write_tum(tmp_path / "truth.tum", stamps, positions, rotations),
        write_tum(tmp_path / "poses.tum", stamps, frame.apply(drifted) + 100, frame * shaken),
    )


def evo_rmse(metric, truth, estimate):
    metric.process_data((truth, estimate))
    return metric.get_statistic(metrics.StatisticsType.rmse)


def test_ate_and_rpe_agree_with_evo(paths):
    figures = wayfix("eval", *paths, "--json").json()
    truth, estimate = map(file_interface.read_tum_trajectory_file, paths)
    estimate.align(truth)
    relation = metrics.PoseRelation
    for name, metric in {
        "ate_m": metrics.APE(relation.translation_part),
        "rpe_m": metrics.RPE(relation.translation_part),
        "rpe_deg": metrics.RPE(relation.rotation_angle_deg),
    }.items():
        assert figures[name] == pytest.approx(evo_rmse(metric, truth, estimate), rel=1e-5)


def test_reproduces_the_published_kitti_figures(real_data):
    files = [real_data(f"formats/kitti_metric/07_{name}.txt") for name in ("truth", "estimate")]
    figures = wayfix("eval", *files, "--json").json()
    assert figures["drift_pct"] == pytest.approx(0.3544, abs=1e-4)
    assert figures["drift_deg_100m"] == pytest.approx(0.1711, abs=1e-4)
    truth, estimate = map(file_interface.read_kitti_poses_file, files)
    estimate.align(truth)
    assert figures["ate_m"] == pytest.approx(evo_rmse(metrics.APE(), truth, estimate), rel=1e-5)


def test_interpolates_the_truth_and_leaves_out_what_it_does_not_cover(tmp_path):
    def line(name, stamps):
        positions = np.outer(stamps, [2, 1, 0])
        return write_tum(tmp_path / name, stamps, positions, Rotation.identity(len(stamps)))

    done = wayfix("eval", line("a", np.arange(11)), line("b", np.arange(0.3, 12, 0.7)), "--json")
    figures = json.loads(done.stdout)
    assert figures["poses"] == 14
    assert figures["ate_m"] < 1e-8
    assert figures["drift_pct"] is None
    assert "3 of the 17 poses" in done.stderr


def test_draws_both_paths(paths, tmp_path):
    text = wayfix("eval", *paths, "--plot", tmp_path / "paths.svg").stdout
    assert text.count("#") > 40
    lines = ElementTree.parse(tmp_path / "paths.svg").findall("{*}polyline")
    truth, estimate = (
        np.array([pair.split(",") for pair in line.get("points").split()], float) for line in lines
    )
    assert truth.shape == (300, 2)
    assert 0 < np.abs(truth - estimate).max() < 10


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("900 0 0 0 0 0 0 1\n901 1 0 0 0 0 0 1\n", "do not overlap"),
        ("1 0 0 0 0 0 0 1\n", "fewer than two"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n" * 5, "row by row"),
        (None, "bad.txt"),
    ],
)
def test_names_what_is_wrong(paths, tmp_path, rows, cause):
    if rows:
        (tmp_path / "bad.txt").write_text(rows)
    assert cause in wayfix("eval", paths[0], tmp_path / "bad.txt", code=1).stderr
