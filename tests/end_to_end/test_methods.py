"""Every method over gRPC."""

import numpy as np
import pytest
from harness import METHODS, ate, read_results, read_tum, wayfix

# igicp neither deskews nor matches a map.
LIMITS_M = {
    "adaptive": 0.004,
    "inc-dlom": 0.055,
    "ectlo": 0.075,
    "dlo": 0.03,
    "glo": 0.016,
    "igicp": 0.2,
}


@pytest.mark.parametrize("method", METHODS)
def test_streaming_gives_the_poses_of_run_and_a_map(method, server, drive, tmp_path):
    ran, streamed, results = (tmp_path / name for name in ("run.tum", "stream.tum", "results"))
    wayfix("run", drive, "--method", method, "--out", ran)
    flags = ["--method", method, "--uplink", "full", "--rate", 0, "--results", results]
    server.stream(drive, "car", streamed, *flags).wait()

    np.testing.assert_array_equal(read_tum(streamed), read_tum(ran))
    assert ate(drive / "truth.tum", streamed) < LIMITS_M[method]
    assert {"pose", "twist", "covariance", "match"} <= read_results(results)[-1]["estimate"].keys()

    server.cli("map", "get", "car", "--out", tmp_path / "map.pcd")
    header = (tmp_path / "map.pcd").read_bytes().split(b"DATA")[0]
    assert int(header.split(b"POINTS")[1]) > 1000


@pytest.mark.parametrize("method", METHODS)
def test_the_compact_uplink_tracks_too(method, server, drive, tmp_path):
    server.stream(drive, "car", tmp_path / "poses.tum", "--method", method, "--rate", 0).wait()
    assert ate(drive / "truth.tum", tmp_path / "poses.tum") < LIMITS_M[method]
