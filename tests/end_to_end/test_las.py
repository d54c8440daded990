"""LAS files, against laspy in both directions."""

import io
import urllib.error
import urllib.request

import bags
import laspy
import numpy as np
import pyproj
import pytest
from harness import read_tum, wayfix
from mapping import read_cloud, write_ply

UTM = np.array([456_789.123, 5_432_109.876, 115.5])
US_FOOT_M = 1200 / 3937


def survey(count=500):
    """x, y, z and intensity, to the millimetre."""
    random = np.random.default_rng(1)
    xyz = np.round(random.uniform(-60, 60, (count, 3)) + UTM, 3)
    return np.column_stack([xyz, random.integers(0, 65536, count)])


def to_las(points, version="1.2", point_format=0, crs=None, scale=0.001):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.offsets, header.scales = np.round(points[0, :3]), [scale] * 3
    if crs:
        header.add_crs(pyproj.CRS(crs))
    las = laspy.LasData(header)
    las.x, las.y, las.z, las.intensity = *points.T[:3], points[:, 3].astype("u2")
    return las


def in_order(points):
    return points[np.argsort(points[:, 0].round(3) + 1e-6 * points[:, 1].round(3))]


def through(server, path):
    """Uploads a file, and gives the saved map's points with what the upload warned of."""
    said = server.cli("map", "upload", path, path.name).stderr
    server.cli("map", "download", path.name, "--out", path.with_suffix(".ply"))
    return in_order(read_cloud(path.with_suffix(".ply"))), said


def test_every_version_and_point_format_is_read(server, tmp_path):
    points = survey()
    for version, formats in {"1.2": 4, "1.3": 6, "1.4": 11}.items():
        for point_format in range(formats):
            las = to_las(points, version, point_format, crs="EPSG:32632")
            las.add_extra_dim(laspy.ExtraBytesParams("amplitude", "f4"))
            las.withheld[:7] = 1
            las.synthetic[7:99] = las.key_point[50:150] = 1
            las.write(path := tmp_path / f"{version}-{point_format}.LAS")
            found, said = through(server, path)
            # A saved map keeps a quarter of a millimetre.
            assert found[:, :3] == pytest.approx(in_order(points[7:])[:, :3], abs=2.5e-4, rel=0)
            assert found[:, 3] == pytest.approx(in_order(points[7:])[:, 3], abs=0.5)
            assert "7 points that it marks as withheld" in said


@pytest.mark.parametrize("version", ["1.2", "1.3", "1.4"])
def test_laspy_reads_what_is_written(version, server, tmp_path):
    points = in_order(survey())
    server.cli("map", "upload", write_ply(tmp_path / "survey.ply", points), "survey")
    server.cli("map", "download", "survey", "--out", tmp_path / "a.las", "--las-version", version)
    url = f"http://{server.http}/api/v1/maps/survey/points.las?lasVersion={version}"
    with urllib.request.urlopen(url) as response:
        assert response.headers["Content-Disposition"].endswith('"survey.las"')
        assert response.read() == (tmp_path / "a.las").read_bytes()
    with pytest.raises(urllib.error.HTTPError, match="400"):
        urllib.request.urlopen(url + "0")

    las = laspy.read(tmp_path / "a.las")
    found = in_order(np.column_stack([las.xyz, las.intensity]))
    assert found == pytest.approx(points, abs=3e-4, rel=0)
    assert str(las.header.version) == version
    assert las.header.mins == pytest.approx(las.xyz.min(axis=0), abs=1e-8, rel=0)
    assert las.header.maxs == pytest.approx(las.xyz.max(axis=0), abs=1e-8, rel=0)
    assert las.header.number_of_points_by_return[0] == len(points)
    assert set(las.return_number) == set(las.number_of_returns) == {1}


def test_a_drive_gives_las_wherever_it_gives_a_map(drive, server, tmp_path):
    server.stream(drive, "car", tmp_path / "poses.tum").wait()
    for ending in ("las", "ply"):
        wayfix("run", drive, "--out", tmp_path / "a.tum", "--map-out", tmp_path / f"run.{ending}")
        server.cli("map", "get", "car", "--out", tmp_path / f"get.{ending}")
    for name in ("run", "get"):
        las, points = laspy.read(tmp_path / f"{name}.las"), read_cloud(tmp_path / f"{name}.ply")
        assert las.xyz == pytest.approx(points[:, :3], abs=6e-5, rel=0)
        assert np.corrcoef(las.intensity, points[:, 3])[0, 1] > 0.9999
    with urllib.request.urlopen(f"http://{server.http}/api/v1/sessions/car/map.las") as response:
        assert np.array_equal(laspy.read(io.BytesIO(response.read())).xyz, las.xyz)


def test_feet_become_metres(server, tmp_path):
    points = survey()
    keyed = to_las(points, crs="EPSG:2227")
    directory = keyed.header.vlrs.get("GeoKeyDirectoryVlr")[0]
    for key, unit in {3076: 9002, 4099: 9001}.items():  # Feet across, and metres up.
        directory.geo_keys.append(laspy.vlrs.known.GeoKeyEntryStruct(key, 0, 1, unit))
        directory.geo_keys_header.number_of_keys += 1
    cases = [(keyed, [0.3048, 0.3048, 1])]
    for crs, up_m in {"EPSG:2227": US_FOOT_M, "EPSG:2227+5703": 1}.items():
        for dialect in ("WKT1_GDAL", "WKT1_ESRI", "WKT2_2019"):
            las = to_las(points, "1.4", 6)
            record = laspy.vlrs.known.WktCoordinateSystemVlr(pyproj.CRS(crs).to_wkt(dialect))
            las.evlrs = laspy.vlrs.vlrlist.VLRList()
            (las.evlrs if up_m == 1 else las.vlrs).append(record)
            cases.append((las, [US_FOOT_M, US_FOOT_M, up_m]))
    for number, (las, to_metres) in enumerate(cases):
        las.write(tmp_path / f"{number}.las")
        found, said = through(server, tmp_path / f"{number}.las")
        expected = points[:, :3] * to_metres
        assert np.sort(found[:, :3], 0) == pytest.approx(np.sort(expected, 0), abs=2.5e-4, rel=0)
        assert "converted to metres" in said


def test_what_cannot_be_read_or_written_gets_advice(server, tmp_path):
    las = to_las(survey(), "1.4", 6)
    las.write(tmp_path / "survey.laz")
    las.write(tmp_path / "whole.las")
    whole = (tmp_path / "whole.las").read_bytes()
    (tmp_path / "renamed.las").write_bytes((tmp_path / "survey.laz").read_bytes())
    (tmp_path / "cut.las").write_bytes(whole[:-31])
    (tmp_path / "future.las").write_bytes(whole[:24] + b"\2\0" + whole[26:])
    (tmp_path / "text.las").write_text("~Version information of a well log")
    degrees = np.array([[8.4, 49.0, 115, 0], [8.401, 49.001, 116, 0]])
    to_las(degrees, "1.2", 0, "EPSG:4326", 1e-7).write(tmp_path / "keys.las")
    to_las(degrees, "1.4", 6, "EPSG:4326", 1e-7).write(tmp_path / "wkt.las")
    for name, advice in {
        "survey.laz": "laszip -i",
        "renamed.las": "laszip -i",
        "cut.las": "498 of its 500 points",
        "future.las": "version 2.0",
        "text.las": "no LAS file",
        "keys.las": "longitude and latitude",
        "wkt.las": "longitude and latitude",
    }.items():
        said = server.cli("map", "upload", tmp_path / name, "survey", code=1).stderr
        assert name in said
        assert advice in said
    assert "laszip -i" in wayfix("inspect", tmp_path / "survey.laz", code=1).stderr
    assert "laszip" in server.cli("map", "get", "car", "--out", tmp_path / "a.laz", code=1).stderr


def test_las_files_are_scans_only_where_there_is_nothing_else(drive, tmp_path):
    scans = bags.read_scans(drive)[:12]
    (folder := tmp_path / "drive" / "scans").mkdir(parents=True)
    for number, (stamp_ns, points) in enumerate(scans):
        las = to_las(np.column_stack([bags.xyz(points), points["intensity"]]), "1.2", 1, scale=1e-6)
        las.gps_time = stamp_ns / 1e9 + points["time"]
        las.write(folder / f"{number}.las")
    wayfix("run", folder.parent, "--out", tmp_path / "las.tum")
    bag = bags.write_bag(folder / "bag", "ros1", bags.Messages(True).drive("hesai", scans, []))
    assert wayfix("inspect", folder.parent, "--json").json()["format"] == "ROS 1 bag"
    wayfix("run", bag, "--out", tmp_path / "bag.tum")
    poses, expected = read_tum(tmp_path / "las.tum"), read_tum(tmp_path / "bag.tum")
    assert poses == pytest.approx(expected, abs=0.002, rel=0)
