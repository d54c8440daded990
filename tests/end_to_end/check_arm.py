"""`make test-arm`: the host's programs, and those for aarch64 under qemu, understand each other."""

import shlex
from collections import defaultdict
from contextlib import contextmanager

import harness
import numpy as np
import pytest
import rigs
from harness import METHODS, ROOT, Process, read_results, read_tum, wait_for, wayfix
from mapping import rough
from raw_api import Api

ARM = ROOT / "build/aarch64"
QEMU = ["qemu-aarch64", "-cpu", "cortex-a72", "-L", str(ARM / "sysroot")]


@pytest.fixture
def on_arm(tmp_path):
    """Within on_arm(), the harness starts the programs for aarch64."""
    folder = tmp_path / "arm"
    folder.mkdir()
    for name in ("wayfix", "wayfix-server"):
        command = shlex.join([*QEMU, str(ARM / "bin" / name)])
        (folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (folder / name).chmod(0o755)

    @contextmanager
    def switch():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(harness, "BIN", folder)
            yield

    return switch


def test_the_codec_gives_the_same_bits_with_every_instruction_set():
    here = Process(harness.BIN.parent / "tests/bin/codec_digests").wait()
    there = Process(*QEMU, ARM / "tests/bin/codec_digests").wait()
    digests = defaultdict(list)
    for line in (here.stdout + there.stdout).splitlines():
        target, digest = line.split(" ", 1)
        digests[target.upper()].append(digest)
    expected = digests.pop("NEON")
    assert len(expected) >= 240
    assert digests
    for target, found in digests.items():
        assert found == expected, target


def test_a_vehicle_gets_the_same_poses_from_either_client(server, drive, on_arm, tmp_path):
    server.stream(drive, "here", tmp_path / "here.tum").wait()
    with on_arm():
        server.stream(drive, "there", tmp_path / "there.tum").wait()
    assert len(read_tum(tmp_path / "there.tum")) == 40
    assert (tmp_path / "there.tum").read_text() == (tmp_path / "here.tum").read_text()


@pytest.fixture
def expect_to_move(on_arm, tmp_path):
    """Streams a drive twice. The second time, its session moves to aarch64 and back on the way."""

    def check(server, recording, *flags, after=6, within_m=0.001):
        whole, moved = tmp_path / "whole", tmp_path / "moved"
        server.stream(recording, "whole", f"{whole}.tum", "--results", whole, *flags).wait()
        # With a small buffer the client cannot get far ahead of the checkpoints.
        paced = ("--rate", 1, "--buffer-mb", 0.2, "--results", moved)
        client = server.stream(recording, "moved", f"{moved}.tum", *paced, *flags)
        wait_for(lambda: len(read_results(moved)) >= after, "the first scans")
        server.stop()
        with on_arm():
            server.start()
        wait_for(lambda: server.metric("wayfix_scans_total") >= 8, "scans on aarch64")
        server.stop()
        server.start()
        client.wait()

        expected, found = read_results(whole), read_results(moved)
        assert 0 < server.metric("wayfix_scans_total") <= len(expected) - after - 8
        assert Api(server.address).session("moved").totals.missing_inputs == 0
        states = [[each["estimate"]["state"] for each in run] for run in (expected, found)]
        assert states[0] == states[1]
        apart = np.abs(read_tum(f"{moved}.tum") - read_tum(f"{whole}.tum")).max()
        print(f"{apart:.6f} m apart")
        assert apart < within_m
        return found

    return check


OFTEN = ("--checkpoint-interval", "100ms")


@pytest.mark.parametrize("method", METHODS)
def test_a_checkpoint_moves_both_ways(start_server, drive, expect_to_move, method):
    # In ectlo, rounding decides which point takes a pixel, and the difference grows to 5 mm.
    within_m = 0.015 if method == "ectlo" else 0.001
    expect_to_move(start_server(*OFTEN), drive, "--method", method, within_m=within_m)


def test_a_checkpoint_of_a_rig_moves_both_ways(start_server, simulate, expect_to_move):
    """With two LiDARs, an IMU, wheels and GNSS, late enough for all of them to have a state."""
    expect_to_move(start_server(*OFTEN), simulate(*rigs.RIG), after=200)


def test_a_checkpoint_in_a_map_moves_both_ways(mapped, town, expect_to_move):
    mapped.stop()
    mapped.flags += OFTEN
    flags = ("--in-map", "town", f"--start-pose={rough(town.start)}")
    results = expect_to_move(mapped.start(), town.visit, *flags, after=25)
    states = {each["estimate"]["localization"]["state"] for each in results[25:]}
    assert states == {"LOCALIZATION_STATE_LOCALIZED"}


def test_a_seed_simulates_the_same_drive(on_arm, tmp_path):
    scene = ("town", "--duration", 0.2, "--resolution", 0.125, "--flaws", 1)
    wayfix("simulate", *scene, "--out", tmp_path / "here")
    with on_arm():
        wayfix("simulate", *scene, "--out", tmp_path / "there")
    here, there = (
        [
            np.frombuffer(scan.read_bytes().split(b"DATA binary\n")[1], "<f4")
            for scan in sorted((tmp_path / side / "scans").iterdir())
        ]
        for side in ("here", "there")
    )
    np.testing.assert_allclose(np.concatenate(there), np.concatenate(here), atol=1e-5, rtol=0)
