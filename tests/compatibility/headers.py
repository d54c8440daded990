"""Reads installed C++ headers. clang-format puts what a namespace declares at a line's start."""

import re
from pathlib import Path

# Around a single declaration, a namespace has no closing comment.
_SHORT_NAMESPACE = re.compile(r"^(namespace [\w:]+ \{)\s(.*;)\s\}$", re.MULTILINE)
_NAMESPACE_OR_TYPE = re.compile(
    r"^namespace ?(?P<opens>[\w:]*) \{$|^(?P<closes>\}  // namespace)"
    r"|^(?:struct|class|enum class|enum|union) (?:alignas\(\w+\) )?(?P<defined>\w+)[^;\n]*\{"
    r"|^using (?P<alias>\w+) =",
    re.MULTILINE,
)


def installed_headers(prefix: Path) -> dict[str, str]:
    """The text of each header, by the path that includes it. It leaves out protoc's headers."""
    root = prefix / "include/wayfix"
    return {
        str(path.relative_to(root)): path.read_text()
        for path in sorted(root.rglob("*.h"))
        if not path.name.endswith(".pb.h")
    }


def included(text: str) -> set[str]:
    return set(re.findall(r'^#include "(.+)"', text, re.MULTILINE))


def type_names(text: str) -> list[str]:
    """The qualified names of the types that a header defines."""
    scope, names = [], []
    text = _SHORT_NAMESPACE.sub(r"\1\n\2\n}  // namespace", text)
    for match in _NAMESPACE_OR_TYPE.finditer(text):
        if match["opens"] is not None:
            scope.append(match["opens"])
        elif match["closes"]:
            scope.pop()
        elif "HWY_NAMESPACE" not in "".join(scope):  # Its name depends on the instruction set.
            names.append("::".join([*scope, match["defined"] or match["alias"]]))
    return names


def reachable(header: str, headers: dict[str, str]) -> set[str]:
    """The header, and those of `headers` that it includes at any depth."""
    seen, waiting = set(), [header]
    while waiting:
        if (path := waiting.pop()) in headers and path not in seen:
            seen.add(path)
            waiting += included(headers[path])
    return seen


def reachable_types(header: str, headers: dict[str, str]) -> set[str]:
    """The types that a program gets by including this header alone."""
    return {name for path in reachable(header, headers) for name in type_names(headers[path])}
