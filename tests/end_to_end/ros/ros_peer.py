"""ros_peer.py 1|2: a node that sends and hears serialized messages as a test tells it to.

It prints the address at which it takes calls of its methods.
"""

import importlib
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Listener


class Ros1:
    def __init__(self):
        self.rospy = importlib.import_module("rospy")
        self.rospy.init_node("peer", anonymous=True, disable_signals=True)
        self.ends, self.classes = {}, {}

    def advertise(self, name, topic, type_name, md5, latched, reliable):
        about = {"_type": type_name.replace("/msg/", "/"), "_md5sum": md5}
        self.classes[name] = type("Raw", (self.rospy.AnyMsg,), about)
        self.ends[name] = self.rospy.Publisher(
            topic, self.classes[name], queue_size=1000, latch=latched
        )

    def send(self, name, data):
        message = self.classes[name]()
        message._buff = data
        self.ends[name].publish(message)

    def withdraw(self, name):
        self.ends.pop(name).unregister()

    def listen(self, name, topic, type_name, heard):
        self.ends[name] = self.rospy.Subscriber(
            topic, self.rospy.AnyMsg, lambda message: heard.append(message._buff)
        )

    def connections(self, name):
        return self.ends[name].get_num_connections()

    def close(self):
        self.rospy.signal_shutdown("done")


class Ros2:
    def __init__(self):
        self.rclpy = importlib.import_module("rclpy")
        self.rclpy.init()
        self.node = self.rclpy.create_node("peer")
        self.ends = {}
        self.executor = self.rclpy.get_global_executor()
        self.executor.add_node(self.node)
        self.spinner = threading.Thread(target=self.executor.spin)
        self.spinner.start()

    def advertise(self, name, topic, type_name, md5, latched, reliable):
        qos = self.rclpy.qos.QoSProfile(depth=1000)
        if latched:
            qos.durability = self.rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL
        if not reliable:
            qos.reliability = self.rclpy.qos.ReliabilityPolicy.BEST_EFFORT
        self.ends[name] = self.node.create_publisher(class_of(type_name), topic, qos)

    def send(self, name, data):
        self.ends[name].publish(data)

    def withdraw(self, name):
        self.node.destroy_publisher(self.ends.pop(name))

    def listen(self, name, topic, type_name, heard):
        self.ends[name] = self.node.create_subscription(
            class_of(type_name), topic, lambda data: heard.append(data), 1000, raw=True
        )

    def connections(self, name):
        end = self.ends[name]
        is_publisher = hasattr(end, "publish")
        return end.get_subscription_count() if is_publisher else end.get_publisher_count()

    def subscribers(self, topic):
        """The reliability of each."""
        found = self.node.get_subscriptions_info_by_topic(topic)
        return sorted(each.qos_profile.reliability.name for each in found)

    def close(self):
        self.executor.shutdown()
        self.spinner.join()
        self.node.destroy_node()
        self.rclpy.shutdown()


def class_of(type_name):
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def main():
    node, heard = {"1": Ros1, "2": Ros2}[sys.argv[1]](), {}
    with Listener() as listener:
        print(listener.address, flush=True)
        try:
            with listener.accept() as test, suppress(EOFError):
                while True:
                    method, *arguments = test.recv()
                    if method == "listen":
                        arguments.append(heard.setdefault(arguments[0], []))
                    if method == "heard":
                        test.send(heard[arguments[0]][arguments[1] :])
                    else:
                        test.send(getattr(node, method)(*arguments))
        finally:
            node.close()


if __name__ == "__main__":
    main()
