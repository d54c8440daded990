"""build_ros2_messages.py OUT: builds the packages in messages/, which have no wheels.

It runs in the environment of ROS 2, whose own generators write the code. OUT then belongs in
PYTHONPATH and LD_LIBRARY_PATH.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
from rosidl_adapter.cli import TranslateMsgToIDL
from rosidl_generator_c.cli import GenerateC
from rosidl_generator_py.cli import GeneratePython
from rosidl_generator_type_description.cli import HashTypeDescription
from rosidl_typesupport_c.cli import GenerateCTypesupport
from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

PREFIX = Path(sys.prefix)
DEPENDENCIES = ["builtin_interfaces", "std_msgs", "geometry_msgs", "sensor_msgs"]
TYPE_SUPPORTS = ["fastrtps_c", "introspection_c"]
GENERATORS = [
    GeneratePython,
    GenerateCTypesupport,
    GenerateFastRTPSCTypesupport,
    GenerateIntrospectionCTypesupport,
]


def build(package, out):
    name = package.name
    files = [f"{package}:{path.relative_to(package)}" for path in package.glob("msg/*.msg")]
    source = out / "source" / name
    shares = [str(PREFIX / "share")]
    files = TranslateMsgToIDL("idl").translate(name, files, shares, source / "idl")
    hashes = HashTypeDescription("").generate_type_hashes(name, files, shares, source)
    GenerateC("").generate(name, files, shares, source, hashes)
    for generator in GENERATORS:
        generator("").generate(name, files, shares, source)
    shutil.copytree(source / "msg", out / name / "msg")

    module = out / name / f"{name}_s__rosidl_typesupport_c.so"
    includes = [source.parent, sysconfig.get_path("include"), np.get_include(), PREFIX / "include"]
    includes += (PREFIX / "include").iterdir()
    code = [*source.glob("msg/**/*.c*"), source / f"_{name}_s.ep.rosidl_typesupport_c.c"]
    kinds = ["generator_c", "generator_py", *(f"typesupport_{each}" for each in TYPE_SUPPORTS)]
    libraries = [f"{each}__rosidl_{kind}" for each in DEPENDENCIES for kind in kinds]
    libraries += ["rosidl_typesupport_c", "rosidl_typesupport_introspection_c", "stdc++"]
    libraries += ["rosidl_typesupport_fastrtps_c", "rosidl_runtime_c", "rcutils", "fastcdr"]
    flags = [*(f"-I{each}" for each in includes), f"-L{PREFIX}/lib"]
    flags += (f"-l{each}" for each in libraries)
    subprocess.run(["gcc", "-w", "-shared", "-fPIC", "-o", module, *code, *flags], check=True)
    # ROS looks each type support up in a library of its own.
    for kind in TYPE_SUPPORTS:
        (out / f"lib{name}__rosidl_typesupport_{kind}.so").symlink_to(module.relative_to(out))


if __name__ == "__main__":
    os.environ["AMENT_PREFIX_PATH"] = str(PREFIX)
    for each in Path(__file__).resolve().with_name("messages").iterdir():
        build(each, Path(sys.argv[1]).resolve())
