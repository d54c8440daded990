"""`make check-release`: the image and the packages, as their users meet them.

It needs root, and the images of deploy/scripts/build-image.
"""

import json
import os
import re
import shutil
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from harness import KITTI_FLAGS, ROOT, Process, Server, ate, read_tum, wait_for

BUILD = ROOT / "build"
VERSION = re.search(r"project\(wayfix VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
BUILDAH = [ROOT / "deploy/scripts/buildah"]


def run(*command, **options):
    return Process(*command, **options).wait().stdout


def check_versions(inside):
    # Compared inside, since the output of a very short command does not always get out of buildah.
    for program in ("wayfix", "wayfix-server"):
        run(*inside, "sh", "-c", f'test "$({program} --version)" = "{program} {VERSION}"')


@pytest.fixture
def container():
    """container(image, *flags of `buildah run`) gives the words that run a command in a new one."""
    names = []

    def create(image, *flags):
        names.append(run(*BUILDAH, "from", f"localhost/{image}").strip())
        return [*BUILDAH, "run", *flags, names[-1], "--"]

    yield create
    run(*BUILDAH, "rm", *names)


@pytest.fixture
def recording(drive):
    """kitti-01 where it is at hand, or else a simulated drive, and the flags for it."""
    kitti = Path(os.environ.get("WAYFIX_TEST_DATA", "/nonexistent"), "kitti-01")
    print(f"recording: {kitti if kitti.exists() else 'simulated'}")
    return (kitti, KITTI_FLAGS) if kitti.exists() else (drive, [])


def test_image_tracks_serves_and_keeps_sessions(container, recording, spawn, tmp_path):
    config = json.loads(run(*BUILDAH, "inspect", "localhost/wayfix"))["Docker"]["config"]
    assert list(config["Volumes"]) == ["/var/lib/wayfix"]
    volume = tmp_path / "volume"
    volume.mkdir()
    os.chown(volume, 10001, 10001)
    server = Server(volume)
    mount = f"--volume={volume}:/var/lib/wayfix"

    @contextmanager
    def serving():
        # A chroot shares the host's network and process ids.
        inside = container("wayfix", mount)
        ports = ["--listen", server.address, "--http", server.http]
        process = spawn(
            *inside, "sh", "-c", 'echo $$; exec "$@"', "sh", *config["Entrypoint"], *ports
        )
        ready = wait_for(
            lambda: re.search(r"grpc=(\S+) http=(\S+)\n", process.stdout), "the server"
        )
        server.address, server.http = ready.groups()
        pid = int(process.stdout.split()[0])
        try:
            assert "Uid:\t10001\t" in Path(f"/proc/{pid}/status").read_text()
            yield
        finally:
            os.kill(pid, signal.SIGTERM)
            process.wait()

    tools = container("wayfix", mount)
    folder, flags = recording
    with serving():
        health = [
            *tools,
            "env",
            f"WAYFIX_SERVER_HTTP={server.http}",
            *config["Healthcheck"]["Test"][1:],
        ]
        run(*health)
        server.stream(folder, "car", tmp_path / "poses.tum", "--rate", 0, *flags).wait()
        error = ate(folder / "truth.tum", tmp_path / "poses.tum")
        print(f"error: {error:.3f} m")
        assert error < 0.1
        assert "app.js" in server.get("/")[1] and server.get("/app.js")[0] == 200
    Process(*health).wait(code=1)
    with serving():
        server.cli("trajectory", "car", "--out", tmp_path / "kept.tum")
        np.testing.assert_allclose(
            read_tum(tmp_path / "kept.tum"), read_tum(tmp_path / "poses.tum"), atol=1e-6, rtol=0
        )
    check_versions(tools)


def test_deb_runs_a_recording_in_a_clean_root(container, recording, tmp_path):
    folder, flags = recording
    shutil.copy(*BUILD.glob(f"wayfix_{VERSION}_*.deb"), tmp_path / "wayfix.deb")
    inside = container(
        "debian-base", f"--volume={tmp_path}:/mnt", f"--volume={folder.resolve()}:/srv:ro"
    )
    run(
        *inside,
        "sh",
        "-c",
        "apt-get update && apt-get install -y --no-install-recommends /mnt/wayfix.deb systemd",
    )

    run(*inside, "wayfix", "run", "/srv", "--out", "/mnt/poses.tum", *flags)
    assert ate(folder / "truth.tum", tmp_path / "poses.tum") < 0.1
    check_versions(inside)
    run(*inside, "systemd-analyze", "verify", "/usr/lib/systemd/system/wayfix.service")

    # The unit's command, as the unit's user, until `timeout` stops it.
    unit = (ROOT / "deploy/package/wayfix.service").read_text()
    command = [
        *re.search("ExecStart=(.*)", unit)[1].split(),
        "--listen=127.0.0.1:0",
        "--http=127.0.0.1:0",
    ]
    as_user = ["runuser", "-u", "wayfix", "--", "timeout", "--preserve-status", 10]
    assert "ready" in run(*inside, *as_user, *command)
    run(*inside, "dpkg", "--purge", "wayfix")
    run(*inside, "test", "-s", "/var/lib/wayfix/wayfix.db")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_python_package_streams(source, server, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    requirement = f"git+file://{ROOT}#subdirectory=client/python"
    if source == "wheel":
        package = shutil.copytree(ROOT / "client/python", tmp_path / "package")
        run(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, package)
        requirement = tmp_path / f"wayfix-{VERSION}-py3-none-any.whl"
    run(python, "-m", "pip", "install", requirement)

    script = shutil.copy(Path(__file__).with_name("python_user.py"), tmp_path)
    version, x = run(python, "-I", script, server.address).split()
    assert (version, float(x)) == (VERSION, pytest.approx(0.2, abs=0.02))
