"""Plots several runs on the same axes, to compare them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.labels import axis_label, shown_unit
from erocket.plotting.thinning import Trace

_PANELS = 5  # in one column of a figure
_MOST_UNMARKED = 3  # More runs than this need markers to be told apart in grey.
_MARKS = 3  # markers on each curve
_WIDTHS = (1.0, 0.75, 1.25)  # as multiples of the usual width of a line
_TWO_COLUMNS = 5.5  # in, the narrowest page that has room for two columns of panels
_DWARFING = 5  # A growing curve that spans this many times the others may leave its panel.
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
    of a signal. A reference such as x_d is drawn faintly in the panel of x. In print there is no
    table, since a document sets its own.
    """
    shared = [n for n in units if n != "t" and sum(n in run for run in runs.values()) > 1]
    shared = [name for name in shared if not (name.endswith("_d") and name[:-2] in shared)]
    first = [name for name in leading if name in shared] or shared[:_PANELS]
    rest = [name for name in shared if name not in first]
    width = style.page_width()
    most = _PANELS * (1 if width and width < _TWO_COLUMNS else 2)
    pages = [first, *(rest[i : i + most] for i in range(0, len(rest), most))][:most_pages]
    taller = 1 if len(runs) <= _MOST_UNMARKED else 1.5  # Many runs need more room in print.
    figures: dict[str, Figure] = {}
    time_axes = None
    with style.styled():
        for number, names in enumerate(pages):
            if width and not names:
                continue
            title = f"compare_{number + 1}" if number else "compare"
            rows = max(min(len(names), _PANELS) if number else len(names), 1)
            side = 2.2 + 1.5 * (len(table[0]) - 1)
            height = max(1.2 + 1.35 * rows, 3.6, 0 if number else 1.2 + 0.28 * len(table))
            figure = style.new_figure(title, (7.5 + side, height), windows, rows * taller)
            if width:
                grid = figure.add_gridspec(rows, -(-len(names) // rows))
            else:
                grid = figure.add_gridspec(rows, 2, width_ratios=(1, 1) if number else (7.5, side))
            off_scale: set[str] = set()
            for index, name in enumerate(names):
                axes = figure.add_subplot(grid[index % rows, index // rows], sharex=time_axes)
                time_axes = time_axes or axes
                _panel(axes, name, runs, units[name])
                off_scale |= _scale_without_runaways(axes, name, runs, units[name])
                if name in captions:
                    axes.set_title(captions[name], loc="right", fontsize=7 if width else 8, pad=2)
                last = index % rows == rows - 1 or index == len(names) - 1
                axes.tick_params(labelbottom=last)
                axes.set_xlabel("t [s]" if last else "")
            if not number and not width:
                _table(figure.add_subplot(grid[:, 1]), table)
            page = f", page {number + 1} of {len(pages)}" if len(pages) > 1 else ""
            figure.suptitle(f"Comparison of {len(runs)} flights{page}")
            has_references = any(f"{name}_d" in run for name in names for run in runs.values())
            labels = [label + " (off the scale)" * (label in off_scale) for label in runs]
            _legend(figure, labels, has_references)
            figure.align_ylabels()
            figures[title] = figure
    return figures


def _colour(index: int) -> str:
    return style.COLOURS[index % len(style.COLOURS)]


def _line_style(index: int, count: int) -> dict[str, Any]:
    """The look of one of `count` runs, which differs from the others also when printed in grey.

    There are 4 dashes, 11 markers and 3 widths, so a look comes round again only after 132 runs.
    """
    look = {"color": _colour(index), "linestyle": style.DASHES[index % len(style.DASHES)]}
    if count <= _MOST_UNMARKED:
        return look
    usual = rcParams["lines.linewidth"]
    return look | {
        "linewidth": usual * _WIDTHS[index % len(_WIDTHS)],
        "marker": style.MARKERS[index % len(style.MARKERS)],
        "markersize": 4 * usual,
        "markeredgewidth": 0.7 * usual,
        "markerfacecolor": "white",
    }


def _curve(run: Mapping[str, Array], name: str) -> tuple[Array, Array]:
    """The times and the values of a signal."""
    return (run["t"], run[name]) if "t" in run else (run[name][0], run[name][1])


def _marker_times(curves: list[tuple[Array, Array]], count: int) -> Array:
    """Times for markers, which crowd where the curves lie apart and so can be told apart."""
    if not (curves := [(t, values) for t, values in curves if len(t)]):
        return np.empty(0)
    grid = np.linspace(min(t[0] for t, _ in curves), max(t[-1] for t, _ in curves), 400)
    samples = np.nan_to_num([np.interp(grid, *curve) for curve in curves], posinf=0, neginf=0)
    # The quartiles ignore a run that blows up. The constant leaves a few markers everywhere.
    low, high = np.percentile(samples, (25, 75), axis=0)
    shares = np.cumsum((high - low) / ((high - low).max() or 1.0) + 0.03)
    return np.asarray(np.interp((np.arange(count) + 0.5) / count, shares / shares[-1], grid))


def _panel(axes: Any, name: str, runs: Runs, unit: str) -> None:
    shown, scale = shown_unit(unit)
    curves = [_curve(run, name) for run in runs.values() if name in run]
    marked = _marker_times(curves, _MARKS * len(runs))
    for index, run in enumerate(runs.values()):
        if f"{name}_d" in run:
            faint: Any = {"color": _colour(index), "alpha": 0.45, "linewidth": 0.7, "zorder": 1.9}
            Trace(axes, scale, **faint).set(*_curve(run, f"{name}_d"))
        if name in run:
            look = _line_style(index, len(runs))
            Trace(axes, scale, marked[index :: len(runs)], **look).set(*_curve(run, name))
    axes.set_ylabel(axis_label(name, shown))
    axes.relim()
    axes.margins(x=0)
    axes.autoscale_view()


def _scale_without_runaways(axes: Any, name: str, runs: Runs, unit: str) -> set[str]:
    """Let a diverging curve leave its panel, if it would flatten the other runs' curves.

    Returns the labels of the runs that have such a curve.
    """
    ranges, growing = {}, set()
    for label, run in runs.items():
        for signal in run.keys() & {name, f"{name}_d"}:
            t, values = _curve(run, signal)
            if (finite := np.isfinite(values)).any():
                t, values = t[finite], values[finite] * shown_unit(unit)[1]
                ranges[label, signal] = np.array([values.min(), values.max()])
                # A curve counts as diverging if its range doubles in the last quarter of its time.
                # A ramp or a free fall grows more slowly than that.
                if np.ptp(values) > 2 * np.ptp(values[t - t[0] <= 0.75 * (t[-1] - t[0])]):
                    growing.add((label, signal))
    steady = [key for key in ranges if key not in growing]
    if not any(signal == name for _, signal in steady):
        return set()
    span = np.ptp([ranges[key] for key in steady])
    runaways = {key for key in growing if np.ptp(ranges[key]) > _DWARFING * span > 0}
    if runaways:
        kept = np.array([ranges[key] for key in ranges.keys() - runaways])
        margin = 0.25 * np.ptp(kept)
        axes.set_ylim(kept.min() - margin, kept.max() + margin)
    return {label for label, _ in runaways}


def _legend(figure: Figure, labels: list[str], has_references: bool) -> None:
    handles = [Line2D([], [], **_line_style(index, len(labels))) for index in range(len(labels))]
    if has_references:
        handles.append(Line2D([], [], color=style.INK, alpha=0.45, linewidth=0.7))
        labels = [*labels, "references"]
    style.legend(figure, handles, labels, loc="outside lower center", ncols=5)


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
            cell.get_text().set_color(_colour(column - 1))
