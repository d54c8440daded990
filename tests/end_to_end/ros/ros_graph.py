"""A real ROS 1 or ROS 2 on loopback, with a peer node that the test drives, and the bridge."""

import signal
import subprocess
from contextlib import suppress
from multiprocessing.connection import Client
from pathlib import Path

import bags
import numpy as np
from harness import TIMEOUT_S, wait_for
from mapping import to_matrix
from rosbags.typesys import get_types_from_msg

HERE = Path(__file__).parent
ODOMETRY, MAP_POSE, FIX = "/wayfix/odometry", "/wayfix/map_pose", "/wayfix/fix"
OUTPUTS = {
    ODOMETRY: "nav_msgs/msg/Odometry",
    MAP_POSE: "geometry_msgs/msg/PoseWithCovarianceStamped",
    FIX: "sensor_msgs/msg/NavSatFix",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/tf": bags.TF,
}
LEVELS = ["OK", "WARN", "ERROR"]
# As --system-site-packages would, this puts Debian's packages behind the environment's own.
_LAUNCH = """import runpy, sys
sys.path += {behind!r}
sys.modules.update(dict.fromkeys({hidden!r}))
runpy.run_module(sys.argv.pop(1), run_name='__main__')"""
# A live server drops scans that wait, so a recording is played only this far ahead of the poses.
_SWEEPS_AHEAD = 4


class Graph:
    """Messages are those of `bags.Messages`, which rosbags serializes and reads."""

    def __init__(self, version, python, env, behind, spawn):
        self.version = version
        self.messages = bags.Messages(ros1=version == 1)
        self._python, self._env, self._behind, self._spawn = python, env, behind, spawn
        self._nodes = []
        self._last_status = 0
        self._heard, self._advertised = {}, set()
        peer = self._launch("ros_peer", version)

        def address():
            assert peer.returncode is None, peer.stderr
            return peer.stdout.endswith("\n") and peer.stdout.strip()

        self._peer = Client(wait_for(address, "the peer"))

    def close(self):
        """Fast DDS leaves files in /dev/shm if it is killed."""
        self._peer.close()
        peer, *bridges = (node.popen for node in self._nodes)
        for bridge in bridges:
            for patience_s in (1, 10):  # The second signal ends the wait for a server that is gone.
                bridge.send_signal(signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    bridge.wait(patience_s)
        peer.wait(TIMEOUT_S)

    def call(self, *request):
        self._peer.send(request)
        assert self._peer.poll(TIMEOUT_S), self._nodes[0].stderr
        return self._peer.recv()

    def until(self, condition, what):
        """Like wait_for, but fails as soon as the newest node has ended."""

        def checked():
            node = self._nodes[-1]
            assert node.returncode is None, node.stderr
            assert "Traceback" not in node.stderr, node.stderr
            return condition()

        return wait_for(checked, what)

    def bridge(self, server, *flags, hidden=(), hear=(ODOMETRY, "/tf")):
        """Starts it for the vehicle "car" and the topic /points, without the `hidden` packages."""
        common = ["--server", server.address, "--vehicle", "car", "--lidar-topic", "/points"]
        common += ["--imu-wait", 2]  # On a busy machine, samples can be later than on a vehicle.
        node = self._launch("wayfix.bridge", f"ros{self.version}", *common, *flags, hidden=hidden)
        for topic in hear:
            self._heard[topic] = []
            self.call("listen", f"hear {topic}", topic, OUTPUTS[topic])
        for topic in hear:
            # The peer may be one of the publishers itself.
            least = 1 + (topic in self._advertised)
            self.until(lambda t=topic, n=least: self.call("connections", f"hear {t}") >= n, topic)
        return node

    def finish(self):
        """Ends the bridge as a user would, and gives its process."""
        node = self._nodes[-1]
        node.popen.terminate()
        assert "Traceback" not in node.wait().stderr, node.stderr
        return node

    def advertise(self, name, type_name, reliable=True):
        """A name is a topic, which may be followed by a space and a word for each publisher."""
        topic = name.split()[0]
        md5 = self.messages.store.generate_msgdef(type_name)[1]
        self.call("advertise", name, topic, type_name, md5, topic == "/tf_static", reliable)
        self._advertised.add(name)

    def connect(self, *names):
        for name in names:
            least = 1 + (name in self._heard)
            self.until(lambda t=name, n=least: self.call("connections", t) >= n, name)

    def send(self, name, message):
        if name not in self._advertised:
            self.advertise(name, message.__msgtype__)
            self.connect(name)
        self.call("send", name, self.messages.serialize(message))

    def play(self, entries, messages_per_sweep=1):
        """Sends [(name, time, message)], and waits for a pose for each sweep."""
        types = {name: message.__msgtype__ for name, _, message in entries}
        for name in types.keys() - self._advertised:
            self.advertise(name, types[name])
        self.connect(*types)
        due, clouds = len(self.heard(ODOMETRY)), 0
        for name, _, message in entries:
            self.send(name, message)
            clouds += name.startswith("/points")
            self.await_poses(due + clouds // messages_per_sweep - _SWEEPS_AHEAD)
        return self.await_poses(due + clouds // messages_per_sweep)

    def await_poses(self, count):
        if len(self._heard[ODOMETRY]) < count:
            self.until(lambda: len(self.heard(ODOMETRY)) >= count, f"{count} poses")
        return self._heard[ODOMETRY]

    def heard(self, topic):
        store, known = self.messages.store, self._heard[topic]
        read = store.deserialize_ros1 if self.version == 1 else store.deserialize_cdr
        news = self.call("heard", f"hear {topic}", len(known))
        known += (read(data, OUTPUTS[topic]) for data in news)
        return known

    def links(self):
        """What came on /tf, as {(parent, child): {stamp_ns: pose}}."""
        found = {}
        for each in (each for message in self.heard("/tf") for each in message.transforms):
            poses = found.setdefault((each.header.frame_id, each.child_frame_id), {})
            poses[stamp_of(each)] = matrix_of(each.transform.translation, each.transform.rotation)
        return found

    def await_status(self, name, level, words="", values=()):
        """Waits for diagnostics that say so, from the last that were awaited on."""

        def matching():
            arrays = self.heard("/diagnostics")
            return [
                index
                for index in range(self._last_status, len(arrays))
                for each in arrays[index].status
                if (each.name, LEVELS[each.level]) == (f"wayfix: {name}", level)
                and words in each.message
                and dict(values).items() <= {(pair.key, pair.value) for pair in each.values}
            ]

        self._last_status = self.until(matching, f"{name} to be {level}: {words}")[0]

    def compressed(self, cloud, data, format_name):
        """A PointCloud2 as point_cloud_transport sends it."""
        name = "point_cloud_interfaces/msg/CompressedPointCloud2"
        if name not in self.messages.store.types:
            definition = (HERE / f"messages/{name}.msg").read_text()
            self.messages.store.register(get_types_from_msg(definition, name))
        layout = (cloud.fields, cloud.is_bigendian, cloud.point_step, cloud.row_step)
        rest = (np.frombuffer(data, np.uint8), cloud.is_dense, format_name)
        return self.messages.new(name, cloud.header, cloud.height, cloud.width, *layout, *rest)

    def _launch(self, *arguments, hidden=()):
        code = _LAUNCH.format(behind=self._behind, hidden=hidden)
        self._nodes.append(self._spawn(self._python, "-c", code, *arguments, env=self._env))
        return self._nodes[-1]


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def matrix_of(shift, turn):
    return to_matrix(np.array([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w]))


def pose_of(message):
    return matrix_of(message.pose.pose.position, message.pose.pose.orientation)


def positions_of(messages):
    """Rows of stamp, x, y, z, as a TUM file begins."""
    return np.array([[stamp_of(each) / 1e9, *pose_of(each)[:3, 3]] for each in messages])
