"""Occupancy grids, loaded as Nav2's map server does, against scenes whose truth is known."""

import numpy as np
import pytest
import yaml
from harness import read_tum, wayfix
from mapping import write_ply
from PIL import Image
from scipy import ndimage

FREE, OCCUPIED, UNKNOWN = 0, 100, -1


class Grid:
    """Follows loadMapYaml and loadMapFromFile in nav2_map_server/src/map_io.cpp."""

    def __init__(self, path):
        described = yaml.safe_load(path.read_text())
        assert (described["mode"], described["negate"], described["origin"][2]) == ("trinary", 0, 0)
        self.cell_m, self.origin = described["resolution"], np.array(described["origin"][:2])
        chance = 1 - np.array(Image.open(path.parent / described["image"]))[::-1] / 255
        states = [chance > described["occupied_thresh"], chance < described["free_thresh"]]
        self.cells = np.select(states, [OCCUPIED, FREE], UNKNOWN)

    def index(self, xy):
        return tuple(np.floor((np.asarray(xy) - self.origin) / self.cell_m).astype(int).T[::-1])

    def at(self, xy):
        rows, columns = self.index(xy)
        padded = np.pad(self.cells, 1, constant_values=UNKNOWN)
        return padded[
            np.clip(rows + 1, 0, len(padded) - 1), np.clip(columns + 1, 0, padded.shape[1] - 1)
        ]

    def within(self, x0, x1, y0, y1):
        x, y = np.meshgrid(np.arange(x0, x1, 0.02), np.arange(y0, y1, 0.02))
        return set(self.at(np.column_stack([x.ravel(), y.ravel()])))

    def joins(self, a, b):
        """Whether a planner that enters unknown cells and cuts corners finds a way."""
        regions = ndimage.label(self.cells != OCCUPIED, np.ones((3, 3)))[0]
        return regions[self.index(a)] == regions[self.index(b)] != 0


def sheet(x, y, z):
    """Dense points in a box that is flat along one axis. Each argument is a number or a range."""
    axes = [np.arange(*each, 0.04) if isinstance(each, tuple) else [each] for each in (x, y, z)]
    return np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)


def box(x, y, z):
    return [*(sheet(each, y, z) for each in x), *(sheet(x, each, z) for each in y)]


def outside(points, *areas):
    for x, y in areas:
        inside = (points[:, :2] > [x[0], y[0]]) & (points[:, :2] < [x[1], y[1]])
        points = points[~inside.all(axis=1)]
    return points


def hall(spacing_m):
    """A hall of 30 x 16 m, whose floor rises by 2.4 m, with a ceiling that was seen more of."""
    crate, pallet, pit = ((3, 4.5), (3, 4.5)), ((14, 16), (3, 5)), ((24, 28), (10, 14))
    shadow, room = ((2, 8), (7, 10)), ((0, 6), (12, 16))
    points = np.vstack(
        [
            outside(sheet((0, 30), (0, 16), 0), crate, pallet, pit, shadow),
            sheet((0, 30), (0, 16), 2.3),
            *box((0, 30), (0, 16), (0, 2.3)),
            *box(*room, (0, 2.3)),
            *box(*crate, (0, 2.3)),
            *box(*pallet, (0, 0.4)),
            sheet(*pallet, 0.4),
            sheet(*pit, -1.2),
            sheet((17, 19), (10, 12), 0.8),  # A table, with the floor seen under it.
            sheet((9, 11), (2, 4), -1.5),  # What a puddle reflects.
            sheet(22, (0, 7), (0, 2.3)),  # A wall with a gate, from y = 7 to 9.
            sheet(22, (9, 16), (0, 2.3)),
            sheet(22, (7, 9), (2.0, 2.3)),
        ]
    )
    points[:, 2] += 0.15 * np.clip(points[:, 0] - 6, 0, 16) + 0.03 * points[:, 1]
    random = np.random.default_rng(1)
    points = random.permutation(points + random.normal(0, 0.01, points.shape))
    voxels = np.floor(points / spacing_m + 0.3).astype(int) @ [1 << 40, 1 << 20, 1]
    return points[np.unique(voxels, return_index=True)[1]]


def export(server, points, path, *flags, code=0):
    name = str(len(server.cli("map", "list", "--json").json().get("maps", [])))
    file = write_ply(path.with_name("map.ply"), np.column_stack([points, np.zeros(len(points))]))
    server.cli("map", "upload", file, name)
    return server.cli("map", "download", name, "--out", path, *flags, code=code)


@pytest.mark.parametrize(
    ("spacing_m", "corner"), [(0.06, [456_789.123, 5_432_109.876, 115]), (0.25, [-9, -40, -2])]
)
def test_a_sloping_hall_under_a_ceiling(spacing_m, corner, server, tmp_path):
    export(server, hall(spacing_m) + corner, tmp_path / "hall.yaml")
    grid = Grid(tmp_path / "hall.yaml")
    grid.origin -= corner[:2]
    assert grid.cell_m == 0.05
    assert grid.within(0.3, 21.7, 0.3, 2.7) == {FREE}, "along the ramp, and over the puddle"
    assert grid.within(8.5, 29.7, 7.4, 8.6) == {FREE}, "through the gate"
    assert grid.within(0.3, 5.7, 12.3, 15.7) == {FREE}, "in the closed room"
    assert grid.within(2.5, 7.5, 7.5, 9.5) == {UNKNOWN}, "where only the ceiling was seen"
    assert grid.within(3.3, 4.2, 3.3, 4.2) == {UNKNOWN}, "inside the crate"
    assert grid.within(14.2, 15.8, 3.2, 4.8) == {OCCUPIED}, "the pallet"
    assert grid.within(17.3, 18.7, 10.3, 11.7) == {OCCUPIED}, "the table"
    assert FREE not in grid.within(24.2, 27.8, 10.2, 13.8), "the pit"
    assert grid.within(-0.6, -0.1, 0, 16) == {UNKNOWN}, "outside"
    assert grid.joins((1, 1), (29, 1))
    for enclosed in ((3, 14), (3.7, 3.7), (26, 12), (-0.1, 5)):
        assert not grid.joins((1, 1), enclosed), enclosed
    # The walls are where they were built, to a cell.
    occupied = grid.origin + grid.cell_m * (np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5)
    assert [*occupied.min(axis=0), *occupied.max(axis=0)] == pytest.approx([0, 0, 30, 16], abs=0.07)


def test_the_vehicle_s_size_and_the_cell_are_the_user_s(server, tmp_path):
    path = tmp_path / 'hall: "2" #ü.pgm'
    export(server, hall(0.2), path, "--grid-cell=0.1", "--grid-max-height=0.6")
    grid = Grid(path.with_suffix(".yaml"))
    assert grid.cell_m == 0.1
    assert grid.within(17, 19, 10, 12) == {FREE}, "under the table"
    assert grid.within(14.2, 15.8, 3.2, 4.8) == {OCCUPIED}, "the pallet"

    export(server, hall(0.2), path, "--resolution=0.2", "--grid-max-height=2.15")
    grid = Grid(path.with_suffix(".yaml"))
    assert grid.cell_m == 0.2
    assert not grid.joins((1, 1), (29, 1)), "the gate is too low"


@pytest.mark.parametrize("spacing_m", [0.12, 0.25])
def test_stairs_are_no_floor(spacing_m, server, tmp_path):
    parts = [outside(sheet((0, 14), (0, 9), 0), ((4, 10), (3, 6))), sheet((7, 10), (3, 6), 1.7)]
    for x, z in zip(4 + 0.3 * np.arange(10), 0.17 * np.arange(10), strict=True):
        parts += [sheet(x, (3, 6), (z, z + 0.17)), sheet((x, x + 0.3), (3, 6), z + 0.17)]
    points = np.vstack(parts)
    points += np.random.default_rng(1).normal(0, 0.015, points.shape)
    flags = [f"--resolution={spacing_m}", "--grid-cell=0.05"]
    export(server, points, tmp_path / "a.yaml", *flags)
    grid = Grid(tmp_path / "a.yaml")
    assert FREE not in grid.within(4.7, 9.8, 3.2, 5.8)
    assert grid.within(0.5, 3.7, 0.5, 8.5) == {FREE}


def test_the_lowest_storey_is_taken_unless_a_box_picks_another(server, tmp_path):
    storeys = [sheet((0, 10), (0, 10), 0), sheet((0, 20), (0, 10), 3), sheet((0, 20), (0, 10), 6)]
    points = np.vstack([*storeys, sheet(5, (0, 10), (3, 6))])
    export(server, points, tmp_path / "a.yaml")
    export(server, points, tmp_path / "b.yaml", "--box=-1 -1 2.5 21 11 9")
    lower, upper = Grid(tmp_path / "a.yaml"), Grid(tmp_path / "b.yaml")
    assert (lower.within(1, 9, 1, 9), lower.within(11, 19, 1, 9)) == ({FREE}, {UNKNOWN})
    assert (upper.within(4, 6, 1, 9), upper.within(11, 19, 1, 9)) == ({FREE, OCCUPIED}, {FREE})


def test_what_makes_no_grid_is_refused_and_writes_nothing(server, tmp_path):
    floor = sheet((0, 5), (0, 5), 0)
    road = np.vstack([sheet((0, 2), (0, 2), 0)[::7] + np.array([i, i, 0]) for i in range(210)])
    for points, flags, cause in [
        (sheet(0, (0, 9), (0, 9)), [], "no floor"),
        (floor[:3], [], "no floor"),
        (floor, ["--box=8 8 8 9 9 9"], "has none"),
        (floor, ["--grid-cell=0"], "from 0.01 to 10"),
        (floor, ["--grid-min-height=2"], "the lesser"),
        (road, ["--grid-cell=0.01"], "over the limit of 400000000 cells"),
    ]:
        assert cause in export(server, points, tmp_path / "a.yaml", *flags, code=1).stderr
    assert not list(tmp_path.glob("a.*"))


def share_of_path_that_is_free(recording, folder):
    outputs = ["--out", folder / "a.tum", "--closed-out", folder / "closed.tum"]
    wayfix("run", recording, *outputs, "--map-out", folder / "map.yaml")
    return np.mean(Grid(folder / "map.yaml").at(read_tum(folder / "closed.tum")[:, 1:3]) == FREE)


def test_the_way_that_a_simulated_vehicle_took_is_free(simulate, tmp_path):
    recording = simulate("corridor", "--duration", 12)
    assert share_of_path_that_is_free(recording, tmp_path) == 1


def test_the_way_through_a_real_hall_is_free(real_data, tmp_path):
    assert share_of_path_that_is_free(real_data("balm-handheld"), tmp_path) == 1
