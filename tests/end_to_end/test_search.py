"""Finding the pose in a saved map without being given one, through the real programs."""

import subprocess
import sys

import numpy as np
import pytest
from harness import ROOT, read_results, read_tum, wait_for
from mapped_town import expect_locked, states, visit
from mapping import errors_m, read_cloud, rough, write_ply
from raw_api import Api, Code, fails
from wayfix import Fleet, Vehicle


def localizations(folder, vehicle):
    return [each["estimate"]["localization"] for each in read_results(folder / f"{vehicle}.json")]


def upload_twins(server, folder):
    """A map that holds the town twice, 3 km apart."""
    server.cli("map", "download", "town", "--out", folder / "town.pcd")
    points = read_cloud(folder / "town.pcd")
    twins = np.vstack([points, points + np.array([3008, 0, 0, 0])])
    server.cli("map", "upload", write_ply(folder / "twins.ply", twins), "twins")


def test_each_kind_of_start_finds_the_vehicle(town, mapped, tmp_path):
    x, y = town.start[:2, 3] + [2, -1]
    heading = np.degrees(np.arctan2(town.start[1, 0], town.start[0, 0])) + 15
    wrong = rough(town.start, shift=(-60, 0), degrees=180)
    starts = {"search": "search", "new": "last", "planar": f"{x} {y} {heading}", "wrong": wrong}
    for vehicle, start in starts.items():
        visit(mapped, town, tmp_path, vehicle, start).wait()
        expect_locked(town, tmp_path / f"{vehicle}.tum", town.frame)
        first, *_, last = localizations(tmp_path, vehicle)
        assert ("search" in first, "map_pose" in first, "search" in last) == (True, False, False)
        sigmas = np.sqrt(np.reshape(last["covariance"], (6, 6)).diagonal())
        assert (sigmas[:3] < 0.1).all()
        poses, truth = read_tum(tmp_path / f"{vehicle}.tum"), read_tum(town.visit / "truth.tum")
        assert errors_m(poses[-1:], truth, town.frame)[0] < 3 * sigmas[:3].max()
    assert "searching for its pose" in mapped.cli("events", "search").stdout


def test_twins_are_counted_and_a_kill_changes_no_result(town, mapped, tmp_path):
    upload_twins(mapped, tmp_path)
    calm = visit(mapped, town, tmp_path, "calm", "search", map_name="twins").wait(1)
    assert "2 places fit" in calm.stderr
    search = localizations(tmp_path, "calm")[-1]["search"]
    assert search["place_count"] == 2
    assert abs(search["places"][0]["x"] - search["places"][1]["x"]) == pytest.approx(3008, abs=0.3)
    assert mapped.metric("wayfix_vehicle_search_places", vehicle="calm") == 2

    flags = "--rate", 3, "--buffer-mb", 1
    stream = visit(mapped, town, tmp_path, "hit", "search", *flags, map_name="twins")
    wait_for(lambda: len(states(tmp_path, "hit")) >= 40, "progress")
    mapped.kill()
    mapped.start()
    stream.wait(1)
    assert localizations(tmp_path, "hit") == localizations(tmp_path, "calm")


def test_an_operator_tells_twins_apart_and_can_take_that_back(town, mapped, tmp_path):
    upload_twins(mapped, tmp_path)
    parked = tmp_path / "parked"
    (parked / "scans").mkdir(parents=True)
    for index in range(3000):
        (parked / f"scans/{index:06}.pcd").symlink_to(town.visit / "scans/000000.pcd")
    flags = "--results", tmp_path / "car.json", "--in-map", "twins", "--start-pose", "search"
    stream = mapped.stream(parked, "car", tmp_path / "car.tum", "--rate", 2, *flags)

    def wait_until(text):
        wait_for(lambda: text in mapped.cli("sessions").stdout, text)

    wait_until("searching")
    assert "in use by 'car'" in mapped.cli("map", "delete", "twins", code=1).stderr
    heading = np.degrees(np.arctan2(town.start[1, 0], town.start[0, 0]))
    x, y = town.start[:2, 3]
    assert "LOCALIZED" not in states(tmp_path, "car")
    mapped.cli("set-pose", "car", f"--pose={x + 3009} {y} {heading}")
    wait_until(", localized")
    with Fleet(mapped.address) as fleet:
        assert fleet.session("car").last_map_pose.position.x == pytest.approx(x + 3008, abs=0.1)
        fleet.set_pose("car", "search")
        wait_until("searching")
        fleet.set_pose("car", (x, y, heading))
        wait_until(", localized")
        assert fleet.session("car").last_map_pose.position.x == pytest.approx(x, abs=0.1)
    mapped.cli("set-pose", "car", "--pose=search")
    wait_until("searching")
    stream.kill()


def test_starts_that_make_no_sense_are_refused_by_name(town, mapped, tmp_path):
    for start in ("1 2", "1 2 nan", "Search", "1 2 3 4"):
        error = visit(mapped, town, tmp_path, "car", start).wait(1).stderr
        assert '"x y yaw_deg", or last or search' in error
    with pytest.raises(ValueError, match="in_map"):
        Vehicle("car", mapped.address, start_pose="search")
    with pytest.raises(Exception, match="takes no start_pose"):
        Vehicle("car", mapped.address, in_map="town", start_mode="search", start_pose=(1, 2, 3))
    with Vehicle("car", mapped.address, in_map="town", start_pose="search"):
        api = Api(mapped.address)
        with fails(Code.INVALID_ARGUMENT, "takes no pose"):
            api.call("SetSessionPose", vehicle_id="car", search=True, pose={})


@pytest.mark.parametrize(
    ("name", "least_found"),
    [("kitti-raw-0013", 10), ("balm-handheld", 10), ("avia-hku-1", 9), ("mid360-campus", 9)],
)
def test_real_odd_scans_are_found_in_the_map_of_the_even_ones(name, least_found, real_data):
    command = [sys.executable, ROOT / "tests/benchmarks/search/search.py", real_data(name)]
    done = subprocess.run([*command, "seconds=30"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout.split()[1]) >= least_found
    assert float(done.stdout.split("Worst pose: ")[1].split()[0]) < 0.35
