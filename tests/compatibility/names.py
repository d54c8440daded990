"""Asks the real programs and the Python package for the names that users rely on."""

import dis
import importlib
import inspect
import pkgutil
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import grpc
import tomllib
import wayfix
import wayfix.v1
from harness import BIN, Process, Server
from raw_api import Api
from stores import bearer

# In the help of CLI11 and of argparse: "  -h,--help  Text", "  --uplink KIND:{a,b}=a REQUIRED".
_FLAG = re.compile(r"^  (?:-\w, ?)?(--[\w-]+)(?: (\S+))?", re.MULTILINE)
_SUBCOMMANDS = re.compile(r"^Subcommands:\n((?:  .*\n)+)|^ +\{(.*)\}$", re.MULTILINE)


def _command_lines(name: str, command: list[object], env: dict[str, str]) -> Iterator[str]:
    text = Process(*command, "--help", env=env).wait().stdout
    yield name
    for flag, value in _FLAG.findall(text):
        yield f"{name} {flag}{' VALUE' if value else ''}"
        if default := re.search(r"(?<!^NAME)=(.+)", value):
            yield f"{name} {flag} default {default[1]}"
        if choices := re.search(r"\{(.+)\}|(\w+(?:\|\w+)+)", value):
            yield from (
                f"{name} {flag} choice {each}" for each in re.findall(r"[^{},|]+", choices[0])
            )
    for listed, braced in _SUBCOMMANDS.findall(text):
        for word in re.findall(r"^  (\S+)", listed, re.MULTILINE) or braced.split(","):
            yield from _command_lines(f"{name} {word}", [*command, word], env)


def commands(source: Path) -> set[str]:
    """Each command and flag, with the choices and the default that its help shows."""
    programs = {name: [BIN / name] for name in ("wayfix", "wayfix-server")}
    package = source / "client/python"
    scripts = tomllib.loads((package / "pyproject.toml").read_text())["project"]["scripts"]
    for name, entry in scripts.items():
        module, function = entry.split(":")
        programs[name] = [sys.executable, "-Bc", f"import {module} as m; m.{function}()"]
    env = {"PYTHONPATH": str(package / "src"), "COLUMNS": "200"}
    return {
        line for name, program in programs.items() for line in _command_lines(name, program, env)
    }


def metrics(server: Server, token: str) -> set[str]:
    """Each metric's type, and its series without the label values that vary."""
    status, text = server.get("/metrics", bearer(token))
    assert status == 200, text
    types = re.findall(r"^# TYPE (.*)", text, re.MULTILINE)
    series = re.findall(r"^(\w.*) \S+$", text, re.MULTILINE)
    return {*types, *(re.sub(r'\b(vehicle|version|le)="[^"]*"', r"\1", each) for each in series)}


def refusal(api: Api, method: str, options: dict[str, str]) -> str:
    """Why a session with these options does not open. Empty if it does."""
    try:
        api.open("probe", config={"method": method, "options": options}).hang_up()
    except grpc.RpcError as error:
        return error.details()
    return ""


def method_options(api: Api) -> set[str]:
    """Lines of a method, an option and both ends of its range, as the server's refusals tell."""
    lines = set()
    for method in api.call("GetServerInfo").methods:
        for option in refusal(api, method, {"?": ""}).split("has: ")[1].split(", "):
            expected = refusal(api, method, {option: "?"})
            ends = re.search(r"from (\S+) to (\S+),|(true) or (false)", expected)
            values = [
                end if end.isalpha() else f"{float(end):.12g}" for end in ends.groups() if end
            ]
            lines.add(" ".join([method, option, *values]))
    return lines


def _parameters(function: object) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return re.sub(r"<[^>]*>", "...", str(inspect.Signature(bare)))  # Defaults that are no literals.


def python_names() -> dict[str, str]:
    """Each public name, with its parameters if it can be called."""
    found = {"wayfix.__version__": ""}
    for name in wayfix.__all__:
        value = getattr(wayfix, name)
        found[f"wayfix.{name}"] = _parameters(value) if callable(value) else ""
        for owner in getattr(value, "__mro__", ()):
            if not owner.__module__.startswith("wayfix"):
                continue
            members = {*vars(owner), *getattr(owner, "__annotations__", ())}
            if inspect.isfunction(owner.__init__):
                steps = dis.get_instructions(owner.__init__)
                members |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
            for member in members:
                if not member.startswith("_") or member in ("__enter__", "__exit__"):
                    method = getattr(value, member, None)
                    is_method = inspect.isroutine(method)
                    found[f"wayfix.{name}.{member}"] = _parameters(method) if is_method else ""
    for stubs in pkgutil.iter_modules(wayfix.v1.__path__, "wayfix.v1."):
        for name, value in vars(importlib.import_module(stubs.name)).items():
            if inspect.isclass(value) or name.startswith("add_"):
                found[f"{stubs.name}.{name}"] = ""
    return dict(sorted(found.items()))
