"""Finds a recording's files, and tells a split bag from separate ones as `wayfix` does."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from wayfix.bridge.bag_files import ADVICE, BagFile
from wayfix.bridge.feed import BridgeError, require

_BAG_NAME = re.compile(r"(.*\.(?:bag|mcap|db3))(?:\.zstd|\.active)*", re.IGNORECASE | re.DOTALL)
_CAPTURE_NAME = re.compile(r".*\.pcap(ng)?", re.IGNORECASE | re.DOTALL)
# `rosbag record` writes 2024-05-01-10-00-00, and rosbag2 writes 2024_05_01-10_00_00.
_DATE = re.compile(r"(?<![0-9])[0-9]{4}([^0-9][0-9]{2}){5}")
_DEEPEST = 4
# A recorder loses a few seconds at most while it changes files, and may write a little out of
# order. Somebody who stops it and starts it again takes longer.
_LONGEST_GAP_NS = 5 * 10**9
_LONGEST_OVERLAP_NS = 10**9


class Parts(NamedTuple):
    paths: list[Path]
    joined: bool  # The user or rosbag2's metadata says that they are one bag.


def names_recording(source: str) -> bool:
    """Whether this is meant as a path, and so must not be looked up as a host."""
    has_ending = _BAG_NAME.fullmatch(source) or _CAPTURE_NAME.fullmatch(source)
    return bool("/" in source or has_ending or Path(source).exists())


def find_parts(path: Path) -> Parts:
    """`path` is a file, a folder with one recording in or below it, or FOLDER/FIRST..LAST."""
    if not path.exists():
        first, _, last = (path.parent / name for name in path.name.partition(".."))
        files = _bags_in(path.parent) if path.parent.is_dir() else []
        if first in files and last in files[files.index(first) :]:
            return Parts(files[files.index(first) : files.index(last) + 1], True)
        raise BridgeError(f"{path}: no such file; for a live sensor, give udp://ADDRESS:PORT")
    if not path.is_dir():
        return Parts([path], False)
    found = _search(path, 0)
    if not found:
        raise BridgeError(
            f"{path}: holds no bag (.bag, .mcap, .db3) and no capture (.pcap, .pcapng)"
        )
    if len(found) > 1:
        choices = "".join(f"\n  {each}" for each in found)
        raise BridgeError(f"{path}: holds {len(found)} recordings; name one of these:{choices}")
    if not found[0].is_dir():
        return Parts(found, False)
    files = _bags_in(found[0])
    listed = _in_metadata(found[0] / "metadata.yaml", files)
    return Parts(listed or files, bool(listed))


def _listing(folder: Path) -> list[Path]:
    """In natural order, 2 before 10."""

    def key(path: Path) -> list[tuple[str, int]]:
        pairs = re.findall(r"([^0-9]*)([0-9]*)", path.name)
        return [(text + "0" * bool(digits), int(digits or 0)) for text, digits in pairs]

    return sorted((each for each in folder.iterdir() if not each.name.startswith(".")), key=key)


def _bags_in(folder: Path) -> list[Path]:
    files = [each for each in _listing(folder) if _BAG_NAME.fullmatch(each.name) and each.is_file()]
    # rosbag2 leaves an unpacked copy beside a compressed part that it has played.
    return [each for each in files if each.suffix != ".zstd" or each.with_suffix("") not in files]


def _search(folder: Path, depth: int) -> list[Path]:
    """The folders that hold bags, and the captures. Nothing below either is searched."""
    listing = _listing(folder)
    found = [folder] if _bags_in(folder) else []
    found = found or [each for each in listing if _CAPTURE_NAME.fullmatch(each.name)]
    if found or depth == _DEEPEST:
        return found
    return [each for child in listing if child.is_dir() for each in _search(child, depth + 1)]


def _plain_name(name: str) -> str:
    match = _BAG_NAME.fullmatch(name)
    return match[1] if match else name


def _in_metadata(metadata: Path, files: list[Path]) -> list[Path]:
    """The parts in the order of the metadata. Empty unless it can be read and lists them all."""
    yaml = require("ruamel.yaml", ADVICE)
    try:
        described = yaml.YAML(typ="safe").load(metadata)["rosbag2_bagfile_information"]
        # Old versions put the bag's folder before each name.
        names = [Path(each).name for each in described["relative_file_paths"]]
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
        return []
    unlisted = {_plain_name(each.name): each for each in files}
    parts = [unlisted.pop(_plain_name(name), metadata.with_name(name)) for name in names]
    return [] if unlisted else parts


def names_follow(part: Path, following: Path) -> bool:
    """Whether one number is one higher, and only a date differs besides."""
    a, b = (
        re.split(r"([0-9]+)", _DATE.sub("", _plain_name(each.name))) for each in (part, following)
    )
    steps = [int(after) - int(before) for before, after in zip(a[1::2], b[1::2])]
    return a[::2] == b[::2] and [step for step in steps if step] == [1]


def find_breaks(paths: Sequence[Path], files: Sequence[BagFile | None], by_name: bool) -> list[int]:
    """The index of each file that starts another recording than the one before it."""
    spans = [file.span_ns if file else None for file in files]
    longest_ns = max((span[1] - span[0] for span in spans if span), default=0)
    breaks: list[int] = []
    before = None
    damaged = 0  # Parts since the last message of `before`.
    for index, (file, span) in enumerate(zip(files, spans)):
        follows = not (by_name and index) or names_follow(paths[index - 1], paths[index])
        if before and span:
            # Short recordings of the same seconds overlap by little, but start together.
            overlap_ns = min(_LONGEST_OVERLAP_NS, abs(before[1] - before[0]) / 2)
            gap_ns = _LONGEST_GAP_NS + 2 * damaged * longest_ns
            follows &= -overlap_ns <= span[0] - before[1] <= gap_ns
        if not follows:
            breaks.append(index)
        before = span or (before if follows else None)
        damaged = int(file.cut_short) if file and span else damaged + 1
    return breaks


def several_bags(paths: Sequence[Path], breaks: list[int]) -> BridgeError:
    choices = "".join(
        f"\n  {paths[start]}" + (f"..{paths[end - 1].name}" if end - start > 1 else "")
        for start, end in zip([0, *breaks], [*breaks, len(paths)])
    )
    return BridgeError(
        f"{paths[0].parent}: holds several bags, whose names or times show that they are not the "
        f"parts of one; name one of these {len(breaks) + 1}:{choices}\n"
        "FIRST..LAST joins the files from one to the other in any case."
    )
