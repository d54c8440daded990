"""GeoJSON, and how the bridge finds a rig's mountings and reads its samples."""

import json
import math
from types import SimpleNamespace as Fields

import bags
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wayfix import EarthPose
from wayfix._earth import to_geojson
from wayfix._outbox import ReplayBuffer
from wayfix._poses import to_matrix
from wayfix.bridge.feed import BridgeError
from wayfix.bridge.ros_frames import Lidar, Rig, StaticFrames
from wayfix.bridge.ros_samples import to_fix
from wayfix.v1.vehicle_pb2 import TrackRequest

FRONT, REAR = [1, 0, 0, 0, 0, 0, 1], [-1, 0, 0, 0, 0, 1, 0]
SHARED = [Lidar("/points", "front"), Lidar("/points", "rear")]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.none() | st.floats(-180, 360)))
def test_geojson_has_every_position_once_and_no_line_across_a_gap(longitudes):
    poses = [
        None if x is None else EarthPose(10, x, 5, None, 1, 1, None, "gnss") for x in longitudes
    ]
    written = []
    for feature in json.loads(json.dumps(to_geojson("a", enumerate(poses))))["features"]:
        first, last = (int(feature["properties"][f"{end}_stamp_ns"]) for end in ("first", "last"))
        line = np.atleast_2d(feature["geometry"]["coordinates"])
        assert feature["geometry"]["type"] == ("Point" if first == last else "LineString")
        assert np.cos(np.radians(line[:, 0] - longitudes[first : last + 1])) == pytest.approx(1)
        assert np.abs([*line[:, 0], *np.diff(line[:, 0])]).max() <= 180 + 1e-7
        written += range(first, last + 1)
    assert written == [i for i, pose in enumerate(poses) if pose]


def test_a_dropped_scan_is_replayed_as_its_own_lidars():
    buffer = ReplayBuffer()
    buffer.add([TrackRequest(scan_chunk={"lidar": 1, "points": b"1"})])
    buffer.mark_dropped(1)
    chunk = buffer.starting_at(1)[0].scan_chunk
    assert (chunk.dropped, chunk.lidar, chunk.points) == (True, 1, b"")


def frames_of(*links):
    frames = StaticFrames()
    frames.add(bags.Messages(ros1=False).transforms(*links))
    return frames


def test_without_base_link_the_first_lidar_is_the_body():
    rig = Rig(frames_of(("front", "rear", REAR)), SHARED, None, None, {})
    assert (rig.body_frame, list(rig.names.values())) == ("front", ["front", "rear"])
    assert rig.mountings[SHARED[1]] == pytest.approx(to_matrix(REAR))


def test_a_given_mounting_places_the_frames_that_are_joined_to_it():
    frames = frames_of(
        ("rear", "front", [2, 0, 0, 0, 0, 0, 1]), ("rear", "gps", [0, 1, 1, 0, 0, 0, 1])
    )
    rig = Rig(frames, SHARED, None, None, {"rear": to_matrix(REAR)})
    assert rig.body_frame == "base_link"
    assert rig.mountings[SHARED[0]][:3, 3] == pytest.approx([-3, 0, 0])
    assert rig.locate("gps")[:3, 3] == pytest.approx([-1, -1, 1])
    assert rig.locate("elsewhere") is None


def test_a_lidar_without_a_mounting_is_named():
    with pytest.raises(BridgeError, match="frame 'rear'; give --lidar-mounting"):
        Rig(frames_of(("base_link", "front", FRONT)), SHARED, None, None, {})
    with pytest.raises(BridgeError, match=r"several LiDARs \(front, rear\)"):
        Rig(frames_of(), SHARED, None, np.eye(4), {})


@pytest.mark.parametrize(
    ("status", "latitude", "covariance_type", "sigmas"),
    [(0, 48, 2, (3, 5)), (-2, 48, 0, (0, 0)), (-1, 48, 2, None), (0, math.nan, 2, None)],
)
def test_navsatfix_gives_its_sigmas_or_no_fix(status, latitude, covariance_type, sigmas):
    message = Fields(status=Fields(status=status), latitude=latitude, longitude=11, altitude=500)
    message.position_covariance = np.diag([4.0, 9, 25]).ravel()
    message.position_covariance_type = covariance_type
    assert to_fix(message, 7) == (sigmas and (7, (48, 11, 500), *sigmas))
