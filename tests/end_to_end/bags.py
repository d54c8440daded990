"""Writes messages and bags as each driver would, through the independent library rosbags."""

import functools
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

CLOUD = "sensor_msgs/msg/PointCloud2"
IMU = "sensor_msgs/msg/Imu"
LIVOX = "livox_ros_driver2/msg/CustomMsg"
COMPRESSED = "point_cloud_interfaces/msg/CompressedPointCloud2"
ROS1_DRACO = "draco_point_cloud_transport/msg/CompressedPointCloud2"
VELODYNE_SCAN = "velodyne_msgs/msg/VelodyneScan"
OUSTER_PACKET = "ouster_sensor_msgs/msg/PacketMsg"
TF = "tf2_msgs/msg/TFMessage"
DRIVERS = ["velodyne", "ouster", "livox", "livox2", "hesai", "robosense"]
FIELD_TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"]
G = 9.80665

_COMPRESSED_FIELDS = (
    "std_msgs/Header header\nuint32 height\nuint32 width\nsensor_msgs/PointField[] fields\n"
    "bool is_bigendian\nuint32 point_step\nuint32 row_step\nuint8[] compressed_data\nbool is_dense"
)
_DEFINITIONS = {
    COMPRESSED: _COMPRESSED_FIELDS + "\nstring format",
    ROS1_DRACO: _COMPRESSED_FIELDS,
    "velodyne_msgs/msg/VelodynePacket": "builtin_interfaces/Time stamp\nuint8[1206] data",
    VELODYNE_SCAN: "std_msgs/Header header\nvelodyne_msgs/VelodynePacket[] packets",
    OUSTER_PACKET: "uint8[] buf",
    "livox_ros_driver2/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    LIVOX: "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n"
    "uint8[3] rsvd\nlivox_ros_driver2/CustomPoint[] points",
    TF: "geometry_msgs/TransformStamped[] transforms",
}
_SWEEP = [(name, "<f4") for name in ("x", "y", "z", "intensity", "time")]


def nanoseconds(text):
    seconds, _, fraction = text.partition(".")
    return int(seconds + fraction.ljust(9, "0"))


def read_scans(folder):
    """A simulated LiDAR's scans as [(stamp_ns, points)].

    Intensities become whole numbers below 256 and times whole microseconds, which every driver's
    fields can hold.
    """
    scans = []
    stamps = Path(folder, "times.txt").read_text().split()
    for stamp, path in zip(stamps, sorted(Path(folder, "scans").iterdir()), strict=True):
        points = np.frombuffer(path.read_bytes().partition(b"DATA binary\n")[2], _SWEEP)
        points = points.astype([*_SWEEP[:4], ("time", "<f8")])
        points["intensity"] = np.rint(points["intensity"] / points["intensity"].max() * 255)
        points["time"] = np.round(points["time"], 6)
        scans.append((nanoseconds(stamp), points))
    return scans


def read_drive(folder, imu_folder=None):
    """A simulated recording as its scans and [(stamp_ns, gyro, accel)]."""
    lines = Path(imu_folder or folder, "imu.csv").read_text().splitlines()[1:]
    rows = [line.split(",") for line in lines]
    return read_scans(folder), [
        (nanoseconds(r[0]), np.array(r[1:4], float), np.array(r[4:], float)) for r in rows
    ]


def xyz(points):
    return np.column_stack([points[axis] for axis in "xyz"])


@functools.cache
def _typestore(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, definition in _DEFINITIONS.items():
        if name not in store.types:
            store.register(get_types_from_msg(definition, name))
    return store


class Messages:
    """Makes messages of ROS 1 or of ROS 2."""

    def __init__(self, ros1):
        self.ros1 = ros1
        self.store = _typestore(ros1)

    def new(self, name, *values):
        return self.store.types[name](*values)

    def serialize(self, message, big_endian=False):
        if self.ros1:
            return bytes(self.store.serialize_ros1(message, message.__msgtype__))
        return bytes(
            self.store.serialize_cdr(message, message.__msgtype__, little_endian=not big_endian)
        )

    def header(self, stamp_ns, frame):
        stamp = self.new("builtin_interfaces/msg/Time", *divmod(stamp_ns, 10**9))
        return self.new("std_msgs/msg/Header", *[0] * self.ros1, stamp, frame)

    def cloud(self, stamp_ns, points, frame="lidar", row_padding=0):
        """A PointCloud2 of a structured array with one or two dimensions."""
        points = np.atleast_2d(points)
        fields = [
            self.new(
                "sensor_msgs/msg/PointField", name, offset, FIELD_TYPES.index(kind.str[1:]) + 1, 1
            )
            for name, (kind, offset) in points.dtype.fields.items()
        ]
        big_endian = any(kind.str[0] == ">" for kind, _ in points.dtype.fields.values())
        rows = np.pad(points.view(np.uint8), ((0, 0), (0, row_padding)), constant_values=255)
        layout = (fields, big_endian, points.itemsize, rows.shape[1])
        return self.new(
            CLOUD, self.header(stamp_ns, frame), *points.shape, *layout, rows.ravel(), False
        )

    def compressed(self, cloud, data, codec):
        """What point_cloud_transport makes of a cloud. ROS 1's Draco plugin names no codec."""
        layout = (cloud.fields, cloud.is_bigendian, cloud.point_step, cloud.row_step)
        values = (cloud.header, cloud.height, cloud.width, *layout, np.frombuffer(data, "u1"), True)
        if self.ros1 and codec == "draco":
            return self.new(ROS1_DRACO, *values)
        return self.new(COMPRESSED, *values, codec)

    def velodyne_scan(self, packets):
        """Of [(stamp_ns, bytes)]."""
        listed = [
            self.new(
                "velodyne_msgs/msg/VelodynePacket",
                self.header(stamp_ns, "").stamp,
                np.frombuffer(data, "u1"),
            )
            for stamp_ns, data in packets
        ]
        return self.new(VELODYNE_SCAN, self.header(packets[0][0], "velodyne1"), listed)

    def livox(self, stamp_ns, points, frame="lidar"):
        point = self.store.types["livox_ros_driver2/msg/CustomPoint"]
        listed = [point(round(t * 1e9), x, y, z, int(i), 0, 0) for x, y, z, i, t in points.tolist()]
        return self.new(
            LIVOX, self.header(stamp_ns, frame), stamp_ns, len(listed), 0, np.zeros(3, "u1"), listed
        )

    def imu(self, stamp_ns, gyro, accel, frame="lidar"):
        gyro, accel = (self.new("geometry_msgs/msg/Vector3", *each) for each in (gyro, accel))
        level, unknown = self.new("geometry_msgs/msg/Quaternion", 0, 0, 0, 1), np.zeros(9)
        return self.new(
            IMU, self.header(stamp_ns, frame), level, unknown, gyro, unknown, accel, unknown
        )

    def wheels(self, kind, stamp_ns, speed, yaw_rate, frame="base_link"):
        """`kind` is Odometry, TwistStamped or TwistWithCovarianceStamped."""

        def geometry(name, *values):
            return self.new(f"geometry_msgs/msg/{name}", *values)

        twist = geometry(
            "Twist", geometry("Vector3", speed, 0, 0), geometry("Vector3", 0, 0, yaw_rate)
        )
        if kind != "TwistStamped":
            twist = geometry("TwistWithCovariance", twist, np.ones(36))
        if kind != "Odometry":
            return geometry(kind, self.header(stamp_ns, frame), twist)
        pose = geometry("Pose", geometry("Point", 1, 2, 3), geometry("Quaternion", 0, 0, 0, 1))
        pose = geometry("PoseWithCovariance", pose, np.ones(36))
        return self.new("nav_msgs/msg/Odometry", self.header(stamp_ns, "odom"), frame, pose, twist)

    def fix(self, stamp_ns, latitude, longitude, altitude, horizontal, vertical, status=0):
        """A NavSatFix with these standard deviations."""
        status = self.new("sensor_msgs/msg/NavSatStatus", status, 1)
        covariance = np.diag(np.square([horizontal, horizontal, vertical], dtype=float)).ravel()
        position = (latitude, longitude, altitude)
        header = self.header(stamp_ns, "antenna")
        return self.new("sensor_msgs/msg/NavSatFix", header, status, *position, covariance, 2)

    def transforms(self, *links):
        """Each link is (parent, child, [x, y, z, qx, qy, qz, qw])."""

        def stamped(parent, child, pose):
            move = self.new("geometry_msgs/msg/Vector3", *pose[:3])
            turn = self.new("geometry_msgs/msg/Quaternion", *pose[3:])
            transform = self.new("geometry_msgs/msg/Transform", move, turn)
            return self.new(
                "geometry_msgs/msg/TransformStamped", self.header(0, parent), child, transform
            )

        return self.new(TF, [stamped(*link) for link in links])

    def sweep(self, driver, stamp_ns, points):
        """The messages in which a driver publishes a sweep that starts at `stamp_ns`."""
        time = points["time"]
        if driver == "livox":  # Five messages a sweep.
            parts = [points[np.minimum(time // 0.02, 4) == i] for i in range(5)]
            for i, part in enumerate(parts):
                part["time"] = np.maximum(part["time"] - 0.02 * i, 0)
            return [self.livox(stamp_ns + 20_000_000 * i, part) for i, part in enumerate(parts)]
        header_lag_s, name, kind, values = {
            "velodyne": (0.0987, "time", "<f4", time - 0.0987),
            "ouster": (0, "t", "<u4", np.rint(time * 1e9)),
            "livox2": (0, "timestamp", "<f8", stamp_ns + np.rint(time * 1e9).astype(np.int64)),
            "hesai": (0, "timestamp", "<f8", stamp_ns / 10**9 + time),
            "robosense": (0.0999, "timestamp", "<f8", stamp_ns / 10**9 + time),
        }[driver]
        ring = [("tag", "u1"), ("line", "u1")] if driver == "livox2" else [("ring", "<u2")]
        packed = np.zeros(len(points), [*_SWEEP[:4], *ring, (name, kind)])
        packed[["x", "y", "z", "intensity"]] = points[["x", "y", "z", "intensity"]]
        packed[name] = values
        return [self.cloud(stamp_ns + round(header_lag_s * 1e9), packed)]

    def drive(self, driver, scans, samples, imu_frame="lidar", imu_skew_ns=0):
        """[(topic, time of recording, message)] in the driver's conventions and units."""
        gyro_scale = np.degrees(1) if driver == "hesai" else 1
        accel_scale = 1 / G if driver in ("livox", "livox2", "hesai") else 1
        entries = [
            ("/points", stamp_ns + 110_000_000 + i, message)
            for stamp_ns, points in scans
            for i, message in enumerate(self.sweep(driver, stamp_ns, points))
        ]
        entries += [
            (
                "/imu",
                stamp_ns + 1_000_000,
                self.imu(stamp_ns + imu_skew_ns, gyro * gyro_scale, accel * accel_scale, imu_frame),
            )
            for stamp_ns, gyro, accel in samples
        ]
        return sorted(entries, key=lambda entry: entry[1])


def messages_for(container):
    return Messages(container.startswith("ros1"))


def write_bag(path, container, entries, chunk_bytes=1 << 20):
    """Returns the bag: a file for ROS 1 and a folder for ROS 2.

    `container` is ros1, ros1-bz2, ros1-lz4, or mcap or sqlite with -file, -message or (for mcap)
    -storage where rosbag2 should compress.
    """
    kind, _, compression = container.upper().partition("-")
    messages = messages_for(container)
    if messages.ros1:
        path = path.with_suffix(".bag")
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = chunk_bytes
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin.MCAP if kind == "MCAP" else rosbag2.StoragePlugin.SQLITE3
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    with writer:
        connections = {}
        for topic, time_ns, message in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=messages.store
                )
            writer.write(connections[topic], time_ns, messages.serialize(message))
    return path


def data_file(bag):
    """The one file of a bag that holds its messages."""
    return bag if bag.is_file() else next(p for p in bag.iterdir() if p.name != "metadata.yaml")


def tiny_drive(sweeps, points=40):
    """As read_drive, but of random points: sweep i has `points` + i of them."""
    random = np.random.default_rng(1)
    start_ns = 1_700_000_000 * 10**9
    scans = []
    for i in range(sweeps):
        cloud = np.zeros(points + i, [*_SWEEP[:4], ("time", "<f8")])
        for axis in "xyz":
            cloud[axis] = random.uniform(1, 9, len(cloud))
        cloud["time"] = np.linspace(0, 0.099, len(cloud))
        scans.append((start_ns + i * 10**8, cloud))
    stamps = range(start_ns, start_ns + sweeps * 10**8, 5 * 10**7)
    return scans, [(stamp, random.normal(0, 0.01, 3), np.array([0, 0, G])) for stamp in stamps]
