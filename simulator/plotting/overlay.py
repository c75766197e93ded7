"""Plots several runs on the same axes, to compare them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.labels import axis_label, shown_unit
from erocket.plotting.thinning import Trace

_PANELS = 5  # in one column of a figure
Runs = Mapping[str, Mapping[str, Array]]
"""For each run's label, its signals by name. They share the times "t", except that a signal of a
log is two rows: its own times, and its values."""


def overlay(
    runs: Runs,
    units: Mapping[str, str],
    leading: Sequence[str],
    table: list[list[str]],
    captions: Mapping[str, str],
    windows: bool,
    most_pages: int | None = None,
) -> dict[str, Figure]:
    """Figures, by name, with a panel for each signal that at least two runs have.

    The first figure shows the signals named in `leading`, beside `table`. Further figures show the
    other signals, up to `most_pages` figures in all. `captions` has a text to put above the panel
    of a signal. A reference such as x_d is drawn faintly in the panel of x.
    """
    shared = [n for n in units if n != "t" and sum(n in run for run in runs.values()) > 1]
    shared = [name for name in shared if not (name.endswith("_d") and name[:-2] in shared)]
    first = [name for name in leading if name in shared] or shared[:_PANELS]
    rest = [name for name in shared if name not in first]
    pages = [first, *(rest[i : i + 2 * _PANELS] for i in range(0, len(rest), 2 * _PANELS))]
    pages = pages[:most_pages]
    figures: dict[str, Figure] = {}
    time_axes = None
    with style.styled():
        for number, names in enumerate(pages):
            title = f"compare_{number + 1}" if number else "compare"
            rows = max(min(len(names), _PANELS), 1)
            side = 2.2 + 1.5 * (len(table[0]) - 1)
            height = max(1.2 + 1.35 * rows, 3.6, 0 if number else 1.2 + 0.28 * len(table))
            figure = style.new_figure(title, (7.5 + side, height), windows)
            grid = figure.add_gridspec(rows, 2, width_ratios=(1, 1) if number else (7.5, side))
            for index, name in enumerate(names):
                axes = figure.add_subplot(grid[index % rows, index // rows], sharex=time_axes)
                time_axes = time_axes or axes
                _panel(axes, name, runs, units[name])
                if name in captions:
                    axes.set_title(captions[name], loc="right", fontsize=8, pad=2)
                last = index % rows == rows - 1 or index == len(names) - 1
                axes.tick_params(labelbottom=last)
                axes.set_xlabel("t [s]" if last else "")
            if not number:
                _table(figure.add_subplot(grid[:, 1]), table)
            page = f", page {number + 1} of {len(pages)}" if len(pages) > 1 else ""
            figure.suptitle(f"Comparison of {len(runs)} flights{page}")
            _legend(figure, list(runs))
            figure.align_ylabels()
            figures[title] = figure
    return figures


def _line_style(index: int) -> dict[str, Any]:
    """The colour and dashes of the run with this index."""
    return {"color": style.COLOURS[index % 6], "linestyle": style.DASHES[index % 4]}


def _curve(run: Mapping[str, Array], name: str) -> tuple[Array, Array]:
    """The times and the values of a signal."""
    return (run["t"], run[name]) if "t" in run else (run[name][0], run[name][1])


def _panel(axes: Any, name: str, runs: Runs, unit: str) -> None:
    shown, scale = shown_unit(unit)
    for index, run in enumerate(runs.values()):
        if f"{name}_d" in run:
            faint = {"color": _line_style(index)["color"], "alpha": 0.45, "linewidth": 0.7}
            Trace(axes, scale, **faint).set(*_curve(run, f"{name}_d"))
        if name in run:
            Trace(axes, scale, **_line_style(index)).set(*_curve(run, name))
    axes.set_ylabel(axis_label(name, shown))
    axes.relim()
    axes.margins(x=0)
    axes.autoscale_view()


def _legend(figure: Figure, labels: list[str]) -> None:
    handles = [Line2D([], [], **_line_style(index)) for index in range(len(labels))]
    handles.append(Line2D([], [], color=style.INK, alpha=0.45, linewidth=0.7))
    style.legend(figure, handles, [*labels, "references"], loc="outside lower center", ncols=5)


def _table(axes: Any, rows: list[list[str]]) -> None:
    """Draw a table that has a column for each run, headed in that run's colour."""
    axes.set_axis_off()
    header = [textwrap.fill(cell, 22) for cell in rows[0]]
    table = axes.table([header, *rows[1:]], loc="upper center", cellLoc="right", edges="horizontal")
    table.auto_set_font_size(False)
    table.set_fontsize(8)
    table.auto_set_column_width(range(len(header)))
    for (row, column), cell in table.get_celld().items():
        cell.set(
            edgecolor=style.FAINT,
            height=0.3 / axes.figure.get_figheight() * (1.5 - 0.5 * bool(row)),
        )
        if row == 0 and column:
            cell.get_text().set_color(_line_style(column - 1)["color"])
