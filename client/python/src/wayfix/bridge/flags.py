"""The command line of wayfix-bridge."""

from __future__ import annotations

import argparse
import math
import re
from contextlib import suppress

import numpy as np

import wayfix
from wayfix._poses import Doubles, to_matrix
from wayfix._vehicle import POINT_UNITS
from wayfix.bridge.point_cloud2 import TIME_UNITS

_MAX_START_S = 60


def parse(arguments: list[str]) -> argparse.Namespace:
    """ROS's own arguments, which launch files append, come back in `ros_arguments`."""
    parser = argparse.ArgumentParser(
        prog="wayfix-bridge",
        description="Streams a sensor, a capture or ROS topics to a wayfix server.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {wayfix.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    ouster = commands.add_parser("ouster", help="an Ouster sensor with its IMU, or a capture")
    ouster.add_argument(
        "source", help="a capture, a bag of packets, a sensor's host name, or udp://ADDRESS:PORT"
    )
    ouster.add_argument(
        "--metadata",
        metavar="JSON",
        help="default: the sensor's own, or the file beside the capture",
    )
    ouster.add_argument(
        "--imu-port", type=_port, metavar="PORT", help="with udp://; default: the metadata's"
    )
    ouster.add_argument("--no-imu", action="store_true", help="use the LiDAR alone")

    velodyne = commands.add_parser("velodyne", help="a Velodyne sensor, or a capture")
    velodyne.add_argument(
        "source", help="a capture, a bag of packets, or udp://ADDRESS:PORT, as udp://0.0.0.0:2368"
    )
    velodyne.add_argument("--model", help="such as VLP16; default: what the packets say")
    velodyne.add_argument("--calibration", metavar="YAML", help="default: the model's")

    for version in "12":
        _add_ros(
            commands.add_parser(
                f"ros{version}", help=f"LiDAR, IMU, wheel and GNSS topics of ROS {version}"
            )
        )
    commands.choices["ros2"].add_argument(
        "--qos",
        type=_qos,
        action="append",
        default=[],
        metavar="[TOPIC=]KIND",
        help="reliable or best-effort, for one topic or for all sensors; may be repeated; "
        "default: auto, which matches each publisher",
    )
    for command in commands.choices.values():
        _add_session(command)
        _add_points(command)
        _add_server(command)
    parser.set_defaults(no_imu=False, accel_unit=None, gyro_unit="rad/s")
    parser.set_defaults(wheel_mounting=None, wheel_scale=None, antenna=None, gnss_clock_offset=0.0)

    end = arguments.index("--ros-args") if "--ros-args" in arguments else len(arguments)
    flags = parser.parse_args([word for word in arguments[:end] if ":=" not in word])
    if isinstance(flags.start_pose, str) and not flags.in_map:
        parser.error(
            f"--start-pose {flags.start_pose} is a start in a saved map: give --in-map too"
        )
    if flags.command.startswith("ros"):
        _check_topics(parser, flags)
    flags.ros_arguments = [word for word in arguments[:end] if ":=" in word] + arguments[end:]
    return flags


def _check_topics(parser: argparse.ArgumentParser, flags: argparse.Namespace) -> None:
    inputs = [*flags.lidar_topic, flags.imu_topic, flags.wheel_topic, flags.gnss_topic]
    inputs += [flags.initial_pose_topic, "/tf", "/tf_static"]
    for topic in {flags.odom_topic, flags.map_pose_topic, flags.fix_topic}.intersection(inputs):
        parser.error(f"the bridge would both read and publish {topic}: give it another output")
    for topic, _ in getattr(flags, "qos", ()):
        if topic and topic not in inputs:
            parser.error(f"--qos: {topic} is not one of the topics that the bridge reads")


def _add_ros(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--lidar-topic",
        required=True,
        action="append",
        metavar="TOPIC",
        help="PointCloud2, Livox CustomMsg or CompressedPointCloud2; may be repeated",
    )
    add("--imu-topic", metavar="TOPIC", help="default: no IMU")
    add("--wheel-topic", metavar="TOPIC", help="Odometry or TwistStamped; default: no wheels")
    add("--gnss-topic", metavar="TOPIC", help="NavSatFix; default: no GNSS")
    for name, topic in [
        ("initial-pose", "/initialpose"),
        ("odom", "/wayfix/odometry"),
        ("map-pose", "/wayfix/map_pose"),
        ("fix", "/wayfix/fix"),
    ]:
        add(f"--{name}-topic", default=topic, metavar="TOPIC", help="default: %(default)s")
    add(
        "--body-frame",
        metavar="FRAME",
        help="default: base_link if TF has it, else the LiDAR's",
    )
    add("--odom-frame", default="odom", metavar="FRAME", help="default: %(default)s")
    add("--map-frame", default="map", metavar="FRAME", help="default: %(default)s")
    add("--no-tf", action="store_true", help="publish no TF")
    add("--time-field", metavar="NAME", help="a point field, SECONDS+FRACTION or none")
    add("--time-unit", choices=list(TIME_UNITS), help="default: detected")
    add("--time-origin", choices=["relative", "absolute"], help="default: detected")
    add("--accel-unit", choices=["m/s2", "g"], help="default: detected")
    add("--gyro-unit", choices=["rad/s", "deg/s"], default="rad/s", help="default: %(default)s")

    add = command.add_argument_group("rig", "mountings default to those in TF").add_argument
    add(
        "--start-timeout",
        type=_holding_time,
        default=10.0,
        metavar="S",
        help="how long the first cloud waits for the other sensors and for their mountings; "
        "default: %(default)g",
    )
    add(
        "--lidar-mounting",
        type=_named_pose,
        action="append",
        default=[],
        metavar="NAME=POSE",
        help="one of several LiDARs in the body frame, by its topic or frame; may be repeated",
    )
    add("--wheel-mounting", type=_pose, metavar="POSE", help="the frame that the wheels measure")
    add("--wheel-scale", type=float, metavar="FACTOR", help="for wheel speeds; default: learnt")
    add("--antenna", type=_position, metavar="POSITION", help='"x y z" in the body frame')
    add("--gnss-clock-offset", type=float, default=0.0, metavar="S", help="added to GNSS stamps")


def _add_session(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("session").add_argument
    add("--vehicle", required=True, metavar="ID", help="each start is its next drive")
    add("--out", metavar="FILE", help="write the poses in TUM format; default: standard output")
    add(
        "--method",
        default="adaptive",
        help="adaptive (default), inc-dlom, ectlo, dlo, glo or igicp",
    )
    add(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method; may be repeated",
    )
    add("--uplink", choices=["compact", "full"], default="compact", help="default: %(default)s")
    add("--no-sampling", action="store_true", help="send twice the points that the server needs")
    add(
        "--imu-wait",
        type=_holding_time,
        default=0.05,
        metavar="S",
        help="how long a live sweep waits for the IMU samples to its end; default: %(default)g",
    )
    add(
        "--sensor-mounting",
        type=_pose,
        metavar="POSE",
        help='the LiDAR in the body frame: "x y z qx qy qz qw"',
    )
    add("--imu-mounting", type=_pose, metavar="POSE", help="the IMU in the body frame")
    add("--imu-clock-offset", type=float, default=0.0, metavar="S", help="added to IMU stamps")
    add("--no-imu-calibration", action="store_true", help="its mounting and clock are right")
    add("--in-map", default="", metavar="NAME", help="localize in this saved map")
    add(
        "--start-pose",
        type=_start_pose,
        metavar="POSE",
        help='the body in that map, roughly: a pose or "x y yaw_deg"; last for its last pose in '
        "it; or search",
    )
    add(
        "--store-whole-map",
        action="store_true",
        help="with --in-map, store all of the drive's own map, not only what the saved one lacks",
    )
    add(
        "--reconnect-s",
        type=_seconds,
        default=math.inf,
        metavar="S",
        help="give up after an outage this long, or when a live "
        "source has waited this long for the server; default: never",
    )
    add(
        "--idle-timeout",
        type=float,
        metavar="S",
        help="end when UDP or ROS has been silent this long; default: never",
    )


def _add_points(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("points").add_argument
    add("--point-unit", choices=list(POINT_UNITS), help="default: detected")
    add("--min-range", type=float, default=0.0, metavar="M", help="drop nearer points")
    add("--max-range", type=float, metavar="M", help="drop further points")
    add(
        "--crop-box",
        type=_box,
        metavar="BOX",
        help='drop the points inside "xmin ymin zmin xmax ymax zmax" of the LiDAR\'s frame',
    )
    add(
        "--no-elevation-estimate",
        action="store_true",
        help="the beams' elevations are known to be right",
    )


def _add_server(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("server").add_argument
    add("--server", metavar="HOST:PORT", help="default: $WAYFIX_ADDRESS, or 127.0.0.1:50051")
    add("--token", help="default: $WAYFIX_TOKEN, which ps does not show")
    add("--token-file", metavar="FILE", help="read the token from a file")
    add("--tls", action="store_true", help="use TLS; the flags below imply it")
    add("--tls-ca", metavar="FILE", help="trust this authority")
    add("--tls-cert", metavar="FILE", help="this client's certificate")
    add("--tls-key", metavar="FILE", help="that certificate's key")
    add(
        "--tls-server-name",
        metavar="NAME",
        help="the name in the server's certificate, if not HOST",
    )


def _numbers(text: str) -> list[float]:
    return [float(word) for word in re.split(r"[\s,]+", text.strip())]


def _box(text: str) -> list[float]:
    with suppress(ValueError):
        if len(values := _numbers(text)) == 6:
            return values
    raise argparse.ArgumentTypeError(f'expected "xmin ymin zmin xmax ymax zmax", not {text!r}')


def _pose(text: str) -> Doubles:
    try:
        return to_matrix(_numbers(text))
    except ValueError as error:
        raise argparse.ArgumentTypeError(f'expected "x y z qx qy qz qw": {error}') from None


def _named_pose(text: str) -> tuple[str, Doubles]:
    name, equals, pose = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=POSE, not {text!r}")
    return name, _pose(pose)


def _position(text: str) -> Doubles:
    with suppress(ValueError):
        if len(values := _numbers(text)) == 3 and all(map(math.isfinite, values)):
            return np.array(values)
    raise argparse.ArgumentTypeError(f'expected "x y z", not {text!r}')


def _start_pose(text: str) -> Doubles | list[float] | str:
    if text in ("last", "search"):
        return text
    with suppress(ValueError):
        if len(values := _numbers(text)) == 3 and all(map(math.isfinite, values)):
            return values
    return _pose(text)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if (seconds := float(text)) >= 0:
            return seconds
    raise argparse.ArgumentTypeError(f"expected 0 or more seconds, not {text!r}")


def _holding_time(text: str) -> float:
    if (seconds := _seconds(text)) > _MAX_START_S:
        raise argparse.ArgumentTypeError(
            f"clouds are held in memory meanwhile, so the most is {_MAX_START_S} s"
        )
    return seconds


def _qos(text: str) -> tuple[str, str]:
    topic, _, kind = text.rpartition("=")
    kind = kind.replace("_", "-")  # As ROS's own tools spell it.
    if kind not in ("auto", "reliable", "best-effort"):
        raise argparse.ArgumentTypeError(f"expected auto, reliable or best-effort, not {kind!r}")
    return topic, kind


def _option(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port")
    return int(text)
