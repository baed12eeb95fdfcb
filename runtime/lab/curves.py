"""Plots a run's table."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from numpy.typing import NDArray

from revlattice.runtime.files.table import Table
from revlattice.runtime.lab.observables import Sections

Columns = Mapping[str, NDArray[np.float64]]

# Okabe and Ito's colours, with markers for readers and printers without colour.
STYLES = tuple(
    zip(("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#000000"), "os^Dvx", strict=True)
)
_MOST_POINTS = 2000
_MOST_MARKERS = 25
_LOGARITHMIC = "mean cluster size", "length"


def thinned_columns(table: Table) -> Columns:
    """Evenly spaced rows, and the last, so that a table of any length takes little memory."""
    kept: list[bytes] = []
    stride, last = 1, b""
    for number, last in enumerate(table.lines()):
        if number % stride == 0:
            kept.append(last)
        if len(kept) > _MOST_POINTS:
            kept, stride = kept[::2], 2 * stride
    rows = [line.split(b",") for line in (kept if kept[-1] == last else [*kept, last])]
    return dict(zip(table.columns, np.array(rows, float).T, strict=True))


def plot_curves(
    columns: Columns, conserved: Sections, measured: Sections, sites: int, logarithmic: bool
) -> Figure:
    per_site = {
        f"{title} a site": {name: columns[name] / sites for name in group}
        for title, group in conserved.items()
        if len(group) > 1  # a total alone is a flat line
    }
    others = {title: {name: columns[name] for name in group} for title, group in measured.items()}
    panels = [
        (title, shown)
        for title, curves in (*per_site.items(), *others.items())
        if (shown := {name: y for name, y in curves.items() if np.isfinite(y).any()})
    ]
    across = 2 if len(panels) > 1 else 1
    down = max(1, math.ceil(len(panels) / across))
    figure = Figure(figsize=(5.5 * across, 3.9 * down), layout="constrained")
    steps = columns["step"]
    # A logarithmic axis loses step 0, which is only worth it over more than a decade.
    logarithmic &= bool(steps.min() >= 0 and ((steps > 0) & (10 * steps < steps.max())).any())
    in_view = steps > 0 if logarithmic else np.ones(len(steps), bool)
    for number, (title, curves) in enumerate(panels, start=1):
        ax = figure.add_subplot(down, across, number)
        _panel(ax, title, steps[in_view], [(name, y[in_view]) for name, y in curves.items()])
        if logarithmic:
            ax.set_xscale("log")
            if title in _LOGARITHMIC and any((y[in_view] > 0).any() for y in curves.values()):
                ax.set_yscale("log", nonpositive="mask")
                ax.yaxis.set_major_formatter("{x:g}")
                ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    return figure


def _panel(
    ax: Axes,
    title: str,
    steps: NDArray[np.float64],
    curves: Sequence[tuple[str, NDArray[np.float64]]],
) -> None:
    spacing = math.ceil(len(steps) / _MOST_MARKERS)
    lines = [
        ax.plot(steps, y, color=colour, marker=marker, ms=3.5, lw=1.2, markevery=spacing)[0]
        for (_, y), (colour, marker) in zip(curves, cycle(STYLES))
    ]
    ax.set_xlabel("step")
    ax.set_ylabel(title, parse_math=False)
    ax.grid(alpha=0.25)
    legend = ax.legend(
        lines,
        [name for name, _ in curves],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        fontsize=8.5,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
