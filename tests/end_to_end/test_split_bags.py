"""`wayfix` and the bridge join the parts of a split bag, and nothing else."""

import re
import shutil

import bags
import pytest
from harness import BIN, Process
from wayfix.bridge.bag import open_recording
from wayfix.bridge.feed import BridgeError

DAY_S = 86400
MESSAGES = 4  # In a file, a tenth of a second apart.


@pytest.fixture(params=["wayfix", "bridge"])
def read(request, caplog):
    """read(path) gives the number of clouds and the warnings, or else None and the error."""

    def with_wayfix(path):
        process = Process(BIN / "wayfix", "inspect", path, "--json")
        if process.popen.wait(60) != 0:
            return None, process.stderr
        return process.json()["scans"], "\n".join(process.json()["warnings"])

    def with_bridge(path):
        caplog.clear()
        try:
            return len(list(open_recording(str(path)).read(["/points"]))), caplog.text
        except BridgeError as error:
            return None, str(error)

    return with_wayfix if request.param == "wayfix" else with_bridge


def write(folder, starts_s):
    """A file of each name, which starts to record at its time."""
    folder.mkdir(exist_ok=True)
    for name, start_s in starts_s.items():
        kind = re.search(r"\.(bag|mcap|db3)", name)[1]
        container = {"bag": "ros1", "mcap": "mcap", "db3": "sqlite"}[kind]
        messages, shift_ns = bags.messages_for(container), round(start_s * 1e9)
        entries = [
            ("/points", stamp + shift_ns, messages.cloud(stamp + shift_ns, points))
            for stamp, points in bags.tiny_drive(MESSAGES, points=120)[0]
        ]
        container += "-file" * name.endswith(".zstd")
        bag = bags.write_bag(folder.parent / "scratch", container, entries)
        shutil.move(bags.data_file(bag), folder / name)
        shutil.rmtree(bag, ignore_errors=True)
    return folder


def choices(error):
    return re.findall(r"^  (.*)$", error, re.MULTILINE)


@pytest.mark.parametrize(
    "names",
    [
        ["drive_9.bag", "drive_10.bag", "drive_11.bag.active"],  # rosbag record --split -O drive
        [f"car7_2024-05-01-23-59-5{i}_{i}.bag" for i in range(3)],  # The same with -o car7.
        [f"rosbag2_2024_05_01-10_00_00_{i}.mcap" for i in range(3)],
        [f"{i}_rosbag2_2024_05_01-10_00_0{i}.mcap" for i in range(3)],  # The newest rosbag2.
        ["drive_0.db3.zstd", "drive_1.db3.zstd", "drive_2.db3"],
    ],
)
def test_the_parts_of_a_split_bag_are_joined(names, read, tmp_path):
    folder = write(tmp_path / "bags", {name: 0.4 * i for i, name in enumerate(names)})
    assert read(folder) == (3 * MESSAGES, "")


@pytest.mark.parametrize(
    "starts_s",
    [
        {"2024-05-01-10-00-00.bag": 0, "2024-05-02-09-30-00.bag": DAY_S},
        {"2024-05-01-10-00-00.bag": 0, "2024-05-01-10-00-01.bag": 0.4},
        {"2024-05-01-10-00-00_0.bag": 0, "2024-05-02-09-30-00_0.bag": 0.4},
        {"run_1.bag": 0, "run_2.bag": 20},
        {"run_1.mcap": DAY_S, "run_2.mcap": 0},
        {"robot1.db3": 0, "robot2.db3": 0.05},
        {"drive_0.mcap": 0, "drive_1.db3": 0.4},
        {"drive_0.mcap": 0, "drive_2.mcap": 0.8},
    ],
)
def test_separate_recordings_are_named(starts_s, read, tmp_path):
    count, error = read(write(tmp_path / "bags", starts_s))
    assert count is None
    assert choices(error) == [str(tmp_path / "bags" / name) for name in starts_s]


def test_each_choice_opens_as_it_is_named_and_a_range_joins_in_any_case(read, tmp_path):
    first = {f"2024-05-01-10-00-0{i}_{i}.bag": 0.4 * i for i in range(3)}
    second = {f"2024-05-02-09-30-0{i}_{i}.bag": DAY_S + 0.4 * i for i in range(2)}
    folder = write(tmp_path / "bags", {**first, **second, "calibration.bag": 0})
    named = choices(read(folder)[1])
    assert [read(choice) for choice in named] == [(n * MESSAGES, "") for n in (3, 2, 1)]

    count, warnings = read(folder / f"{min(first)}..{max(second)}")
    assert count == 5 * MESSAGES
    assert f"{min(second)}: does not start where the part before it ends" in warnings
    assert "no such file" in read(folder / f"{max(second)}..{min(first)}")[1].lower()


def test_the_metadata_of_rosbag2_joins_parts_across_a_pause(read, tmp_path):
    folder = write(tmp_path / "bags", {"drive_0.mcap": 0, "drive_1.mcap": 60})
    listed = "rosbag2_bagfile_information:\n  version: 9\n  relative_file_paths:\n" + "".join(
        f"    - drive_{i}.mcap\n" for i in range(3)
    )
    (folder / "metadata.yaml").write_text(listed)
    count, warnings = read(folder)
    assert count == 2 * MESSAGES
    assert re.search("drive_2.mcap.*that part is left out", warnings)

    for useless in (listed.replace("drive_1", "other_1"), "", "[", "- 1"):
        (folder / "metadata.yaml").write_text(useless)
        assert len(choices(read(folder)[1])) == 2


def test_a_damaged_part_does_not_split_the_bag(read, tmp_path):
    folder = write(tmp_path / "bags", {"drive_0.bag": 0, "drive_2.bag": 5.6})
    (folder / "drive_1.bag").touch()
    count, warnings = read(folder)
    assert count == 2 * MESSAGES
    assert re.search("drive_1.bag.*that part is left out", warnings)
