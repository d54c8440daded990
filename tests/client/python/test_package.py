"""The Python package on its own: its stubs, version, poses and PointCloud2 decoding."""

import importlib
import re
import subprocess

import bags
import numpy as np
import pytest
import wayfix
from google.protobuf import descriptor_pb2
from harness import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from wayfix._poses import to_matrix, to_values
from wayfix.bridge.feed import BridgeError
from wayfix.bridge.point_cloud2 import CloudDecoder


def test_the_version_is_that_of_the_project():
    assert (
        re.search(r"project\(wayfix VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
        == wayfix.__version__
    )


def test_the_stubs_are_in_step_with_the_protos(tmp_path):
    protos = sorted((ROOT / "proto/wayfix/v1").glob("*.proto"))
    subprocess.run(["protoc", "-I", ROOT / "proto", "-o", tmp_path / "set", *protos], check=True)
    files = descriptor_pb2.FileDescriptorSet.FromString((tmp_path / "set").read_bytes()).file
    assert len(files) == len(protos) > 0

    def drop_json_names(messages):
        for message in messages:
            drop_json_names(message.nested_type)
            for field in message.field:
                field.ClearField("json_name")

    for file in files:
        name = file.name.removesuffix(".proto").replace("/", ".")
        stub = descriptor_pb2.FileDescriptorProto.FromString(
            importlib.import_module(f"{name}_pb2").DESCRIPTOR.serialized_pb
        )
        drop_json_names([*file.message_type, *stub.message_type])
        assert stub == file, "run deploy/scripts/python-stubs"
        for service in file.service:
            servicer = getattr(
                importlib.import_module(f"{name}_pb2_grpc"), f"{service.name}Servicer"
            )
            assert all(hasattr(servicer, method.name) for method in service.method)


@settings(derandomize=True, deadline=None, database=None)
@given(st.tuples(*[st.floats(-np.pi, np.pi)] * 3))
def test_poses_agree_with_scipy(turn):
    rotation = Rotation.from_rotvec(turn)
    matrix = to_matrix([1, 2, 3, *rotation.as_quat()])
    assert matrix[:3, :3] == pytest.approx(rotation.as_matrix(), abs=1e-12)
    assert to_matrix(to_values(matrix)) == pytest.approx(matrix, abs=1e-12)


@pytest.mark.parametrize(
    "pose", [[1, 2, 3], [0] * 7, np.diag([1, 1, -1, 1]), np.full((4, 4), np.nan)]
)
def test_what_is_no_pose_is_refused(pose):
    with pytest.raises(ValueError, match="pose"):
        to_matrix(pose)


@pytest.mark.parametrize("driver", [driver for driver in bags.DRIVERS if driver != "livox"])
@pytest.mark.parametrize("start_ns", [0, 200_000_000, 1_700_000_000_950_000_000])
def test_each_drivers_point_times_are_detected(driver, start_ns):
    points = bags.tiny_drive(1)[0][0][1]
    (message,) = bags.Messages(ros1=False).sweep(driver, start_ns, points)
    stamp_ns = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
    sweep = CloudDecoder().decode(message, stamp_ns)
    assert np.array_equal(sweep.points[0], bags.xyz(points))
    assert (stamp_ns - start_ns) / 1e9 + sweep.offset_s[0] == pytest.approx(
        points["time"], abs=1e-6
    )


def test_odd_clouds_are_read_or_refused_by_name():
    points = np.zeros(
        (2, 2), [(name, ">f4") for name in "zyx"] + [("t_sec", ">u4"), ("t_nsec", ">u4")]
    )
    points["x"], points["t_sec"], points["t_nsec"] = [[1, 2], [3, 4]], 50, [[0, 1e7], [2e7, 3e7]]
    message = bags.Messages(ros1=True).cloud(0, points, row_padding=3)
    sweep = CloudDecoder().decode(message, 1_700_000_000 * 10**9)
    assert sweep.points[..., 0].tolist() == [[1, 2], [3, 4]]
    assert sweep.offset_s.ravel() == pytest.approx([0, 0.01, 0.02, 0.03])
    assert CloudDecoder("none").decode(message, 0).offset_s is None
    with pytest.raises(BridgeError, match="z y x"):
        CloudDecoder("age").decode(message, 0)
    message.data = message.data[:20]
    with pytest.raises(ValueError, match="too few"):
        CloudDecoder().decode(message, 0)
