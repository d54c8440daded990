import os
import shutil
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from environments import FOLDER, SOURCE, locked, python_of, unavailable
from harness import free_port, wait_for
from ros_graph import HERE, Graph

DEBIAN = Path("/usr/lib/python3/dist-packages")


@pytest.fixture(scope="session")
def noetic_python():
    """Python 3.8, as under ROS Noetic. test_oldest_python.py tells if there is none."""
    try:
        return python_of("oldest")
    except pytest.skip.Exception:
        return sys.executable


@pytest.fixture
def ros1(noetic_python, spawn, tmp_path):
    """Debian's rospy and rosmaster."""
    if not all((DEBIAN / name).exists() for name in ("rosmaster", "diagnostic_msgs")):
        unavailable("needs the ROS packages in deploy/packages.txt")
    port = free_port()
    env = {
        "ROS_MASTER_URI": f"http://127.0.0.1:{port}",
        "ROS_IP": "127.0.0.1",
        "ROS_HOSTNAME": "127.0.0.1",
        "ROS_HOME": str(tmp_path / "ros"),
        "PYTHONPATH": f"{SOURCE}:{HERE}",
        # Debian has compiled its packages for another Python, and its folders are not ours.
        "PYTHONPYCACHEPREFIX": str(FOLDER / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    spawn("/usr/bin/rosmaster", "--core", "-p", port, env=env)

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(listening, "the ROS master")
    with closing(Graph(1, noetic_python, env, [str(DEBIAN)], spawn)) as graph:
        yield graph


@pytest.fixture(scope="session")
def ros2_setup():
    """The Python of ROS 2, and a folder with the message packages that have no wheels."""
    python, built = python_of("ros2"), FOLDER / "ros2/messages"
    script = HERE / "build_ros2_messages.py"
    inputs = [script, FOLDER / "ros2/requirements.txt", *HERE.glob("messages/**/*.msg")]
    with locked("ros2"):
        done = built / "done"
        if not done.exists() or done.stat().st_mtime < max(p.stat().st_mtime for p in inputs):
            shutil.rmtree(built, ignore_errors=True)
            subprocess.run([python, script, built], check=True)
            done.touch()
    return python, built


@pytest.fixture
def domain():
    """A ROS 2 domain that no other test, and no node on this machine, is in."""
    for number in range(60, 100):
        first_port = 7400 + 250 * number
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                claim.bind(("127.0.0.1", first_port + 249))
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", first_port + 10))
            except OSError:
                continue
            yield number
            return
    pytest.fail("no ROS 2 domain is free")


@pytest.fixture
def ros2(ros2_setup, domain, spawn, tmp_path):
    """rclpy and Fast DDS."""
    python, messages = ros2_setup
    env = {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_HOME": str(tmp_path / "ros"),
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        # This leaves discovery to the profile. LOCALHOST would still listen on every interface.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "FASTDDS_DEFAULT_PROFILES_FILE": str(HERE / "fastdds.xml"),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "AMENT_PREFIX_PATH": str(python.parents[1]),
        "LD_LIBRARY_PATH": str(messages),
        "PYTHONPATH": os.pathsep.join(map(str, (SOURCE, HERE, messages))),
    }
    with closing(Graph(2, python, env, [], spawn)) as graph:
        yield graph


@pytest.fixture(params=["ros1", "ros2"])
def ros(request):
    return request.getfixturevalue(request.param)
