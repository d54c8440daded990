"""`make check-upgrade`: a released server is killed in mid-drive, and this one takes its place.

WAYFIX_RELEASE names a folder that tests/compatibility/build-release has filled.
"""

import os
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import harness
import numpy as np
import pytest
from cluster import Postgres
from harness import METHODS, ate, read_tum, wait_for, wayfix
from raw_api import Api, position

SCANS = 80


@contextmanager
def released():
    """Within it, the harness starts the release's programs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(harness, "BIN", Path(os.environ["WAYFIX_RELEASE"], "bin").resolve())
        yield


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "recording"
    with released():
        scene = ("town", "--duration", SCANS / 10, "--speed", 5, "--resolution", 0.25)
        wayfix("simulate", *scene, "--out", folder)
    return folder


@pytest.fixture(params=["sqlite", "postgres"])
def store_flags(request):
    with ExitStack() as stack:
        on_postgres = request.param == "postgres"
        yield ["--store", stack.enter_context(closing(Postgres())).url] if on_postgres else []


@pytest.mark.parametrize("method", METHODS)
def test_the_released_client_finishes_its_drive(
    recording, store_flags, start_server, tmp_path, method
):
    whole, upgraded = tmp_path / "whole.tum", tmp_path / "upgraded.tum"
    with released():
        server = start_server("--checkpoint-interval", "500ms", *store_flags)
        server.stream(recording, "whole", whole, "--method", method).wait()
        # With a small buffer the client cannot get far ahead of the checkpoints.
        flags = ("--method", method, "--rate", 1, "--buffer-mb", 2)
        client = server.stream(recording, "car", upgraded, *flags)
    wait_for(lambda: server.metric("wayfix_scans_total") >= 1.5 * SCANS, "half of the drive")
    server.kill()

    server.start()
    assert Path(server.process.command[0]).parent == harness.BIN != Path(client.command[0]).parent
    client.wait()
    assert server.metric("wayfix_resumes_total") >= 1
    answered = server.metric("wayfix_scans_total")
    assert 0 < answered < SCANS, "the new server did not go on from a checkpoint"

    assert len(read_tum(upgraded)) == SCANS
    released_m, upgraded_m = (ate(recording / "truth.tum", poses) for poses in (whole, upgraded))
    print(f"{answered:.0f} scans after it; ATE {upgraded_m:.4f} m, and {released_m:.4f} m without")
    assert upgraded_m < 1.5 * released_m + 0.01

    api = Api(server.address)
    assert api.session("car").totals.missing_inputs == 0
    kept = {
        vehicle: np.array([position(point.pose) for point in api.trajectory(vehicle)])
        for vehicle in ("whole", "car")
    }
    np.testing.assert_allclose(kept["whole"], read_tum(whole)[:, 1:4], atol=1e-6, rtol=0)
    # Scans between the checkpoint and the kill are tracked again, by odometry that may differ.
    np.testing.assert_allclose(
        kept["car"], read_tum(upgraded)[:, 1:4], atol=released_m + 0.01, rtol=0
    )
