"""ros1_peer.py BAG: a ROS 1 node that plays a bag to the bridge and prints its answers as JSON."""

import importlib
import json
import queue
import sys

import rospy
from harness import TIMEOUT_S, wait_for
from nav_msgs.msg import Odometry
from rosbags.rosbag1 import Reader
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

# The bridge holds its first clouds for a moment, so the peer must not wait for each answer.
CLOUDS_AHEAD = 3


def summary(message, position):
    stamp, parent = message.header.stamp.to_sec(), message.header.frame_id
    return [parent, message.child_frame_id, stamp, position.x, position.y, position.z]


def types_in(path):
    def load(package, _, name):
        return getattr(importlib.import_module(f"{package}.msg"), name)

    with Reader(path) as bag:
        return {each.topic: load(*each.msgtype.split("/")) for each in bag.connections}


def main():
    types = types_in(sys.argv[1])
    rospy.init_node("peer", disable_signals=True)
    odometry, transforms = queue.Queue(), queue.Queue()
    ends = {
        topic: rospy.Publisher(topic, kind, queue_size=1000, latch=kind is TFMessage)
        for topic, kind in types.items()
    }
    print("advertised", file=sys.stderr, flush=True)
    ends["odometry"] = rospy.Subscriber("/wayfix/odometry", Odometry, odometry.put)
    ends["tf"] = rospy.Subscriber("/tf", TFMessage, transforms.put)
    wait_for(lambda: all(end.get_num_connections() for end in ends.values()), "the bridge")

    clouds, poses = 0, []
    with Reader(sys.argv[1]) as bag:
        for connection, _, data in bag.messages():
            ends[connection.topic].publish(types[connection.topic]().deserialize(data))
            clouds += types[connection.topic] is PointCloud2
            if clouds - len(poses) >= CLOUDS_AHEAD:
                poses.append(odometry.get(timeout=TIMEOUT_S))
    poses += [odometry.get(timeout=TIMEOUT_S) for _ in range(clouds - len(poses))]
    links = [transforms.get(timeout=TIMEOUT_S).transforms[0] for _ in poses]
    answers = {
        "odometry": [summary(each, each.pose.pose.position) for each in poses],
        "tf": [summary(each, each.transform.translation) for each in links],
        "forward_speed": poses[-1].twist.twist.linear.x,
        "speed_variance": poses[-1].twist.covariance[0],
    }
    print(json.dumps(answers))
    rospy.signal_shutdown("done")


if __name__ == "__main__":
    main()
