"""Drives and events through the command line and the Python package."""

import json
import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from pathlib import Path

import bags
import grpc
import numpy as np
import pytest
from harness import Server, read_tum, wait_for, wayfix
from relay import Relay
from wayfix import Fleet, Vehicle, WayfixError
from wayfix.v1 import events_pb2, session_pb2

HIDDEN, SHOWN = " car\u202e\U000e0041 ", r"\u{20}car\u{202E}\u{E0041}\u{20}"


@pytest.fixture
def brief(simulate: Callable[..., Path]) -> Path:
    """A drive of five scans."""
    return simulate("town", "--duration", 0.5, "--resolution", 0.25)


def table(text: str) -> list[dict[str, str]]:
    heading, *rows = (re.split(r"\s\s+", line) for line in text.splitlines())
    return [dict(zip(heading, row, strict=True)) for row in rows]


def test_commands_reach_an_earlier_drive(
    server: Server, drive: Path, brief: Path, tmp_path: Path
) -> None:
    server.stream(drive, "car", tmp_path / "first.tum").wait()
    server.cli("map", "get", "car", "--out", tmp_path / "first.pcd")
    server.stream(brief, "car", tmp_path / "second.tum").wait()

    rows = table(server.cli("drives", "car").stdout)
    assert [(row["DRIVE"], row["STATE"], row["SCANS"]) for row in rows] == [
        ("1", "finished", "40"),
        ("2", "finished", "5"),
    ]
    for flags, name in [(["--drive", 1], "first.tum"), ([], "second.tum")]:
        server.cli("trajectory", "car", *flags, "--out", tmp_path / "got.tum")
        assert (tmp_path / "got.tum").read_text() == (tmp_path / name).read_text()
    server.cli("map", "get", "car", "--drive", 1, "--segment", 1, "--out", tmp_path / "got.pcd")
    assert (tmp_path / "got.pcd").read_bytes() == (tmp_path / "first.pcd").read_bytes()
    first = server.cli("map", "save", "car", "first", "--drive", 1, "--json").json()
    second = server.cli("map", "save", "car", "second", "--json").json()
    assert int(first["point_count"]) > int(second["point_count"])
    assert "segment" in server.cli("map", "save", "car", "no", "--segment", 2, code=1).stderr

    server.cli("delete", "car", "--drive", 1)
    assert [each["number"] for each in server.cli("drives", "car", "--json").json()["drives"]] == [
        2
    ]
    assert "drive" in server.cli("delete", "car", "--drive", 1, code=1).stderr
    server.cli("delete", "car")
    assert "car" in server.cli("drives", "car", code=1).stderr


def test_bad_values_are_named() -> None:
    # None of these gets as far as to call a server.
    for value in ("0", "-1", "two", "1.5", "", "4294967296"):
        said = wayfix("delete", "car", "--drive", value, code=2).stderr
        assert "--drive must be a whole number from 1" in said
    assert "--segment must" in wayfix("map", "save", "a", "b", "--segment", 0, code=2).stderr
    for flags, cause in [
        (["--drive", 1], "VEHICLE"),
        (["--since", "yesterday"], "--since must be a duration"),
        (["--since", "5"], "--since must be a duration"),
        (["--until", "2026-02-30"], "--until must be a duration"),
        (["--since", "999999999d"], "years 1 to 9999"),
        (["--since", "1h", "--until", "1d2h"], "earlier than --since"),
        (["--follow", "--until", "1h"], "--follow"),
    ]:
        assert cause in wayfix("events", *flags, code=1).stderr


def test_events_are_listed_filtered_and_followed_through_a_restart(
    server: Server, brief: Path, tmp_path: Path
) -> None:
    def events(*flags: object) -> list[dict[str, str]]:
        return server.cli("events", *flags, "--json").json()["events"]

    assert "No events" in server.cli("events").stderr
    server.stream(brief, "car", tmp_path / "poses.tum").wait()
    wait_for(lambda: len(events()) == 2, "the first drive's events")
    following = server.spawn("events", "car", "--follow", "--json")
    second_only = server.spawn("events", "car", "--follow", "--drive", 2)
    wait_for(lambda: server.metric("wayfix_watchers") == 2, "the watches")
    server.stop()
    server.start()
    between = datetime.now(timezone(timedelta(hours=2))).isoformat()
    server.stream(brief, "car", tmp_path / "poses.tum").wait()
    server.stream(brief, "bus", tmp_path / "poses.tum").wait()
    wait_for(lambda: following.stdout.count("\n") == 4, "the second drive's events")
    assert [json.loads(line) for line in following.stdout.splitlines()] == events("car")
    assert "reconnecting" in following.stderr
    wait_for(lambda: "disconnected" in second_only.stdout, "the second drive's table")
    assert [row["DRIVE"] for row in table(second_only.stdout)] == ["2", "2"]

    rows = table(server.cli("events", "car", "--drive", 1).stdout)
    assert [row["EVENT"] for row in rows] == ["connected", "disconnected"]
    assert re.fullmatch(r"odometry \S+, \S+", rows[1]["PLACE (m)"])
    assert "finished" in rows[1]["CAUSE"]
    assert events("car", "--since", between) == events("car", "--drive", 2)
    assert events("--until", between) == events("car", "--drive", 1)
    assert events("car", "--since", rows[0]["TIME (UTC)"]) == events("car", "--since", "2h")
    assert events("--until", "2h") == []


def test_a_vehicle_starts_at_its_last_pose(server: Server, drive: Path, tmp_path: Path) -> None:
    server.stream(drive, "mapper", tmp_path / "poses.tum").wait()
    server.cli("map", "save", "mapper", "town")
    last = ["--in-map", "town", "--start-pose", "last"]  # It has had none, and searches.
    server.stream(drive, "car", tmp_path / "poses.tum", *last, "--store-whole-map").wait()
    end = read_tum(tmp_path / "poses.tum")[-1, 1:4]

    with Fleet(server.address) as fleet:
        assert fleet.session("car").config.store_whole_map
        with Vehicle("car", server.address, in_map="town", start_pose="last"):
            config = fleet.session("car").config
        assert config.start_mode == session_pb2.START_MODE_LAST
        assert config.start_pose.position.x == pytest.approx(end[0], abs=0.01)
        first_time = {"start_mode": "last", "start_pose": np.eye(4), "store_whole_map": True}
        with Vehicle("new", server.address, in_map="town", **first_time):
            assert fleet.session("new").config.store_whole_map
    with pytest.raises(ValueError, match="in_map"):
        Vehicle("car", server.address, start_pose="last")


def test_python_reaches_drives_and_segments(server: Server, brief: Path) -> None:
    scans = [(bags.xyz(points), stamp_ns) for stamp_ns, points in bags.read_drive(brief)[0]]
    with Vehicle("car", server.address) as vehicle:
        poses = [vehicle.track(*scan).pose for scan in scans[:2]]
        vehicle.reset([0, 0, 500, 0, 0, 0, 1])
        poses += [vehicle.track(*scan).pose for scan in scans[2:]]
    with Vehicle("car", server.address) as vehicle:
        vehicle.track(*scans[0])

    with Fleet(server.address) as fleet:
        assert [(d.number, d.session.totals.scans) for d in fleet.drives("car")] == [(1, 5), (2, 1)]
        assert fleet.session("car", drive=1).resets == 1
        assert np.array_equal(fleet.trajectory("car", drive=1).poses, poses)
        assert fleet.map_snapshot("car", drive=1)[:, 2].min() > 400
        assert fleet.map_snapshot("car", drive=1, segment=1)[:, 2].max() < 100
        assert fleet.save_map("car", "high", drive=1, segment=2).bounds.min.z > 400
        for number in (0, -1, 2**32, "1", 1.0, True):
            with pytest.raises(ValueError, match="drive must be a whole number"):
                fleet.delete_session("car", drive=number)
        fleet.delete_session("car", drive=1)
        assert [each.number for each in fleet.drives("car")] == [2]
        with pytest.raises(WayfixError) as caught:
            fleet.trajectory("car", drive=1)
        assert caught.value.code == grpc.StatusCode.NOT_FOUND


def test_python_lists_events_and_misses_none_in_an_outage(server: Server) -> None:
    with Relay(server.address) as link, Fleet(link.address) as far, Fleet(server.address) as fleet:
        watch = far.watch_events("car")
        with Vehicle("car", server.address):
            seen = [next(watch)]
            link.up = False
        Vehicle("car", server.address).finish()
        stored = wait_for(lambda: (events := fleet.events("car"))[3:] and events, "four events")
        link.up = True
        seen += [next(watch) for _ in range(3)]
        assert seen == stored
        assert seen[0].kind == events_pb2.EVENT_KIND_CONNECTED
        far.close()
        assert list(watch) == []

        assert next(fleet.watch_events(after_id=stored[1].id)) == stored[2]
        assert fleet.events("car", drive=2) == stored[2:]
        assert fleet.events(newest_first=True, limit=1) == stored[-1:]
        assert fleet.events(since=timedelta(hours=1), until=datetime.now(timezone.utc)) == stored
        assert fleet.events(until=timedelta(hours=1)) == []


def test_an_id_with_hidden_characters_shows_escaped(
    server: Server, brief: Path, tmp_path: Path, caplog: pytest.LogCaptureFixture
) -> None:
    Vehicle(HIDDEN, server.address).finish()
    assert f"the vehicle id '{SHOWN}'" in caplog.text
    streamed = server.stream(brief, HIDDEN, tmp_path / "poses.tum").wait()
    assert f"the vehicle id '{SHOWN}'" in streamed.stderr
    server.cli("map", "save", HIDDEN, "town")
    for command in (["sessions"], ["events"], ["map", "list"]):
        assert SHOWN in server.cli(*command).stdout
        text = server.cli(*command, "--json").stdout
        assert text.isascii()
        assert json.dumps(HIDDEN) in json.dumps(json.loads(text))
    assert SHOWN in server.cli("watch", HIDDEN).stderr
    assert SHOWN in server.cli("delete", HIDDEN).stdout
    assert SHOWN in server.cli("delete", HIDDEN, code=1).stderr

    simulate = ["simulate", "room", "--duration", 0.1, "--resolution", 0.25, "--prefix", "é\u200b"]
    assert "é\\u{200B}room-1" in server.cli(*simulate).stdout
    assert '"é\\u200broom-1"' in server.cli(*simulate, "--json").stdout
