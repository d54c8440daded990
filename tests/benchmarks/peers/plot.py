"""Draws error against time: one panel a recording, one mark a method or peer."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

# A name, the CPU milliseconds a scan, and the ATE in metres.
Mark = tuple[str, float, float]

STYLES = {
    "adaptive": ("*", "#d62728", 190),
    "adaptive --no-imu": ("*", "#f4a09f", 130),
    "inc-dlom": ("o", "#1f77b4", 45),
    "ectlo": ("o", "#17becf", 45),
    "dlo": ("o", "#2ca02c", 45),
    "glo": ("o", "#9467bd", 45),
    "igicp": ("o", "#bcbd22", 45),
    "small-gicp": ("s", "#000000", 45),
    "kiss-icp": ("^", "#555555", 55),
    "rko-lio": ("D", "#999999", 40),
}
COLUMNS = 4


def plot(panels: Mapping[str, Sequence[Mark]], path: Path) -> None:
    rows = -(-len(panels) // COLUMNS)
    figure = Figure(figsize=(3 * COLUMNS, 2.7 * rows + 0.8), layout="constrained")
    legend = {}
    for index, (title, marks) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, COLUMNS, index + 1, xscale="log", yscale="log", title=title)
        shown = [mark for mark in marks if mark[0] in STYLES]
        for name, time_ms, error_m in reversed(shown):
            marker, colour, size = STYLES[name]
            legend[name] = axes.scatter(time_ms, error_m, size, colour, marker=marker, zorder=2)
        errors = [error_m for _, _, error_m in shown]
        axes.set(xlim=(0.2, 500), ylim=(min(errors) / 1.6, max(errors) * 1.6))
        few_decades = max(errors) < 10 * min(errors)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if few_decades else (1,)))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())
        axes.grid(color="#e5e5e5")
    names = [name for name in STYLES if name in legend]
    handles = [legend[name] for name in names]
    figure.legend(handles, names, loc="outside upper center", ncols=len(names), frameon=False)
    figure.supxlabel("CPU time a scan (ms)")
    figure.supylabel("ATE (m)")
    figure.savefig(path, dpi=90)
