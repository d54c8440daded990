"""`wayfix map merge`, on simulated drives through one town."""

import json
import shutil
import urllib.request
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from harness import TIMEOUT_S, Server, read_results, read_tum, wait_for
from mapping import errors_m, frame_of_map, read_cloud, rms, rough, true_start, write_ply
from raw_api import Api
from scipy.spatial import KDTree
from wayfix import Fleet, WayfixError

TOWN = ("town", "--speed", 12, "--sensor", "spinning32", "--resolution", 0.25, "--no-imu")


@pytest.fixture(scope="module")
def town(simulate, tmp_path_factory):
    """A stopped server's data: the map "base", and a drive of "car" that enters it from outside."""
    folder = tmp_path_factory.mktemp("merging")
    mapper = simulate(*TOWN, "--duration", 22, "--flaws", 0)
    visit = simulate(
        *TOWN, "--duration", 30, "--traffic-seed", 7, "--reverse", "--start-offset=-340"
    )
    with closing(Server(folder / "data").start()) as server:
        server.stream(mapper, "mapper", folder / "poses.tum").wait()
        server.cli("map", "save", "mapper", "base")
        server.stream(visit, "car", folder / "poses.tum").wait()
    return SimpleNamespace(data=folder / "data", visit=visit, frame=frame_of_map(mapper))


@pytest.fixture
def mapped(town, start_server, tmp_path):
    return start_server(data=shutil.copytree(town.data, tmp_path / "data"))


def download(server, name, tmp_path):
    server.cli("map", "download", name, "--out", tmp_path / "got.ply")
    return read_cloud(tmp_path / "got.ply")


def names(server):
    return [each["name"] for each in server.cli("map", "list", "--json").json()["maps"]]


def test_a_drive_extends_the_map_in_its_frame(town, mapped, tmp_path):
    base = download(mapped, "base", tmp_path)
    merged = mapped.cli("map", "merge", "both", "--base", "base", "car", "--json").json()
    [source] = merged["sources"]
    assert (merged["base_map"], source["drive"]["vehicle_id"]) == ("base", "car")
    assert 0.02 < source["residual_m"] < 0.06
    points = download(mapped, "both", tmp_path)
    assert len(points) == len(base) + int(source["added_points"]) - int(source["removed_points"])
    assert np.array_equal(download(mapped, "base", tmp_path), base)
    assert "map base + car" in mapped.cli("map", "list").stdout
    assert "drive 1 of 'car'" in Api(mapped.address).events()[-1].cause

    start = rough(true_start(town.visit, town.frame), (1, 1), 5)
    flags = "--in-map", "both", f"--start-pose={start}", "--results", tmp_path / "results"
    mapped.stream(town.visit, "again", tmp_path / "again.tum", *flags).wait()
    states = [
        each["estimate"]["localization"]["state"] for each in read_results(tmp_path / "results")
    ]
    assert states.count("LOCALIZATION_STATE_LOCALIZED") > 0.98 * len(states)
    poses, truth = read_tum(tmp_path / "again.tum"), read_tum(town.visit / "truth.tum")
    assert rms(errors_m(poses, truth, town.frame)) < 0.3  # Outside the base, it keeps its drift.


def test_the_base_may_be_an_upload_far_away_and_what_has_gone_is_removed(mapped, tmp_path):
    base = download(mapped, "base", tmp_path)
    # A wall across the street, which the car then drives through.
    path = Api(mapped.address).trajectory("mapper", 0)[100].pose.position
    across, up = np.mgrid[-2:2:0.2, -0.6:1.5:0.2].reshape(2, -1)
    wall = np.column_stack([path.x + 0 * up, path.y + across, path.z + up, 0 * up])
    turn = np.array([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    base, wall = (each @ turn + [456_000, 5_432_000, 115, 0] for each in (base, wall))
    mapped.cli(
        "map", "upload", write_ply(tmp_path / "survey.ply", np.vstack([base, wall])), "survey"
    )

    with Fleet(mapped.address) as fleet:
        shares = []
        merged = fleet.merge_map("new", "survey", [("car", 1)], progress=shares.append)
        points = KDTree(fleet.download_map("new")[:, :3])
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert merged.sources[0].added_points > 10_000
    assert np.mean(points.query(wall[:, :3])[0] < 0.001) < 0.15
    assert np.mean(points.query(base[:, :3])[0] < 0.001) > 0.998


def test_a_drive_from_elsewhere_and_other_mistakes_are_refused_by_name(
    mapped, simulate, drive, tmp_path
):
    elsewhere = simulate(*TOWN, "--duration", 15, "--seed", 9)
    mapped.stream(elsewhere, "stranger", tmp_path / "poses.tum").wait()
    mapped.stream(drive, "lean", tmp_path / "poses.tum", "--in-map", "base").wait()
    for arguments, words in [
        (("new", "--base", "base", "car", "stranger"), "cannot merge drive 1 of 'stranger'"),
        (("new", "--base", "base", "lean"), "drive 1 of 'lean': a drive in a saved map"),
        (("new", "--base", "base", "ghost"), "'ghost'"),
        (("new", "--base", "base", "car", "--drive", 2), "no drive 2"),
        (("new", "--base", "nowhere", "car"), "'nowhere'"),
        (("base", "--base", "base", "car"), "already a map"),
        (("new", "--base", "base", *["car"] * 65), "1 to 64"),
    ]:
        assert words in mapped.cli("map", "merge", *arguments, code=1).stderr
    assert names(mapped) == ["base"]
    mapped.client_flags = [
        "--token",
        mapped.admin("token", "create", "eye", "--role", "viewer").stdout.strip(),
    ]
    wait_for(lambda: mapped.get("/api/v1/server")[0] == 401, "tokens to be on")
    assert (
        "administrator" in mapped.cli("map", "merge", "new", "--base", "base", "car", code=1).stderr
    )


def test_a_merge_that_is_cancelled_or_killed_leaves_nothing(mapped, tmp_path):
    base = download(mapped, "base", tmp_path)

    def give_up(share):
        raise InterruptedError

    def kill(share):
        mapped.kill()

    body = {"name": "first", "baseMap": "base", "drives": [{"vehicleId": "car"}]}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    url = f"http://{mapped.http}/api/v1/maps:merge"
    with Fleet(mapped.address) as fleet:
        # Merges take turns, so the second is cancelled in time, and has ended when the third has.
        with opener.open(url, json.dumps(body).encode(), TIMEOUT_S) as first:
            with pytest.raises(InterruptedError):
                fleet.merge_map("cancelled", "base", "car", progress=give_up)
            assert json.loads(first.readlines()[-1])["map"]["name"] == "first"
        fleet.merge_map("third", "base", "car")
        with pytest.raises(WayfixError):
            fleet.merge_map("killed", "base", "car", progress=kill)
    assert names(mapped.start()) == ["base", "first", "third"]
    assert np.array_equal(download(mapped, "base", tmp_path), base)
