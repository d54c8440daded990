"""Names are shown by one rule in C++, Python and TypeScript."""

import re

import pytest
from harness import ROOT
from wayfix import display_name


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ('bus 7/"ü" 车 \\n', 'bus 7/"ü" 车 \\n'),
        (" ", r"\u{20}"),
        ("car ", r"car\u{20}"),
        ("a  b", r"a \u{20}b"),
        ("car\u202e1\n", r"car\u{202E}1\u{A}"),
        (r"car\u{20}", r"car\u{5C}u{20}"),
        (b"car\xff".decode(errors="surrogateescape"), r"car\x{FF}"),
    ],
)
def test_what_does_not_show_is_escaped(name: str, shown: str) -> None:
    assert display_name(name) == shown


def codes_in(ranges: list[tuple[str, str]]) -> set[int]:
    return {code for a, b in ranges for code in range(int(a, 16), int(b or a, 16) + 1)}


def test_the_three_languages_hide_the_same_characters() -> None:
    source = (ROOT / "core/base/unicode.cc").read_text()
    hidden = codes_in(re.findall(r"\{0x(\w+), 0x(\w+)\}", source))
    assert 0x202E in hidden

    everything = "x".join(chr(code) for code in range(0x110000) if not 0xD800 <= code < 0xE000)
    escaped = re.findall(r"\\u\{(\w+)\}", display_name(everything))
    assert {int(code, 16) for code in escaped} == hidden

    source = (ROOT / "client/dashboard/src/names.ts").read_text()
    listed = source.split("const HIDDEN = [")[1].split("]")[0]
    assert codes_in(re.findall(r"(\w+)(?:-(\w+))?", listed)) == hidden
