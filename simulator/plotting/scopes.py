"""Draws a diagram's scopes as figures, which can be updated with one run after another."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.labels import axis_label, shown_unit
from erocket.plotting.repainting import Repainter
from erocket.plotting.space_path import draw_curves
from erocket.plotting.thinning import Curve, Trace
from erocket.signals import Layout, elements

_BOUND = "_3sigma"  # a signal whose name ends in this is drawn as a pair of ± bounds
_MOST_PANELS = 7  # on a printed page
# The dashes of signals in print. They leave out the plain dash, which marks a reference or a bound.
_PRINTED_DASHES = ("-", (0, (1, 1)), (0, (4, 1, 1, 1)), (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)))
Columns = Mapping[str, Array]


class ScopeSet:
    """One figure for each scope. All plots against time share their time axis.

    With `windows`, the figures belong to pyplot and can be shown on the screen.
    """

    def __init__(self, windows: bool) -> None:
        self._windows = windows
        self.figures: dict[str, Figure] = {}
        self._arrangement: Any = None
        # Each entry is a line, its ghost from the previous run, and the names of the signals on the
        # horizontal and vertical axes.
        self._lines: list[tuple[Any, Any, str, str]] = []
        self._time_axes: Axes | None = None
        self._headings: dict[str, Any] = {}
        self._previous: Columns = {}
        self._paths: set[str] = set()
        self._scopes_3d: dict[str, tuple[Any, list[list[str]]]] = {}
        """For the title of each 3-D scope: its axes, and the names of each curve's signals."""
        self._repainters: dict[str, Repainter] = {}

    def show(
        self,
        layouts: Sequence[Layout],
        signals: Columns,
        units: Mapping[str, str],
        heading: str = "",
    ) -> None:
        """Draw a run's signals. The previous run stays behind them as a faint ghost."""
        arrangement = (list(layouts), list(signals), dict(units))
        with style.styled():
            if rearranged := arrangement != self._arrangement:
                self._arrangement = arrangement
                self._arrange(layouts, signals, units)
            for axes, curves in self._scopes_3d.values():
                draw_curves(axes, curves, line_styles([c[-1] for c in curves]), signals, units)
        # A log is stored row by row. Thinning a contiguous copy of a column is several times
        # faster.
        drawn = {name for _, _, across, up in self._lines for name in (across, up)}
        signals = {name: np.ascontiguousarray(signals[name]) for name in drawn}
        for line, ghost, across, up in self._lines:
            if not rearranged:
                ghost.copy_from(line)
            elif across in self._previous and up in self._previous:
                ghost.set(self._previous[across], self._previous[up])
            line.set(signals[across], signals[up])
        self._previous = signals
        for title in self.figures:
            self._headings[title].set_text(f"{heading}: {title}" if heading else title)
        flat = [
            a for title, f in self.figures.items() if title not in self._scopes_3d for a in f.axes
        ]
        for axes in flat:
            axes.relim()
        for axes in flat:
            if rearranged or not _limits_suit_data(axes):
                axes.autoscale_view(scalex=rearranged or not _limits_suit_data(axes, "x"))

    def repaint(self, title: str) -> None:
        """Update the open window of one scope, redrawing only what has changed."""
        figure = self.figures[title]
        if title in self._scopes_3d:
            return figure.canvas.draw_idle()
        if title not in self._repainters:
            self._repainters[title] = Repainter(figure)
        background = (
            self._headings[title].get_text(),
            self._time_axes and self._time_axes.get_xlim(),
        )
        scales = [
            (
                axes.viewLim.bounds,
                [axes.yaxis, axes.xaxis] if title in self._paths else [axes.yaxis],
            )
            for axes in figure.axes
        ]
        lines = sorted((line for axes in figure.axes for line in axes.lines), key=Line2D.get_zorder)
        self._repainters[title].paint(background, scales, lines)

    def _arrange(
        self, layouts: Sequence[Layout], signals: Columns, units: Mapping[str, str]
    ) -> None:
        """Make new axes and lines for every scope. A scope that already has a window keeps it."""
        old, self.figures = self.figures, {}
        self._lines, self._time_axes, self._repainters, self._scopes_3d = [], None, {}, {}
        self._paths = {layout.title for layout in layouts if layout.kind == "path"}
        for layout in _in_pages(layouts):
            is_path = layout.kind == "path"
            size = (5.0, 5.0) if is_path else (8.0, min(1.0 + 1.45 * len(layout.panels), 9.0))
            figure = old.pop(layout.title, None) or style.new_figure(
                layout.title, size, self._windows, rows=0 if is_path else len(layout.panels)
            )
            figure.clear()
            figure.set_layout_engine("constrained")
            self.figures[layout.title] = figure
            self._headings[layout.title] = figure.suptitle("")
            (self._path if is_path else self._panels)(figure, layout, signals, units)
        if self._windows:
            import matplotlib.pyplot as plt

            for figure in old.values():
                plt.close(figure)

    def _panels(self, figure: Figure, layout: Layout, signals: Columns, units: Any) -> None:
        """Lay out a time scope: a column of plots against time."""
        for row, panel in enumerate(layout.panels, 1):
            axes = figure.add_subplot(len(layout.panels), 1, row, sharex=self._time_axes)
            self._time_axes = self._time_axes or axes
            names = [column for name in panel for column in elements(name, signals)]
            shown = shown_units(names, units)
            handles = []
            for name, look in zip(names, line_styles(names), strict=True):
                for scale in np.multiply((1, -1) if is_bound(name) else (1,), shown[name][1]):
                    ghost = Trace(axes, scale, **_ghost_style(look))
                    trace = Trace(axes, scale, **look)
                    self._lines.append((trace, ghost, "t", name))
                handles.append(trace.line)
            distinct = dict.fromkeys(unit for unit, _ in shown.values())
            axes.set_ylabel(axis_label(subject(panel), ", ".join(filter(None, distinct))))
            axes.margins(x=0, y=0.08)
            axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
            axes.tick_params(labelbottom=row == len(layout.panels))
            if len(names) > 1:
                keys = {"±3σ" if is_bound(n) else n: h for n, h in zip(names, handles, strict=True)}
                style.legend(axes, list(keys.values()), list(keys))
        axes.set_xlabel("t [s]")
        # Aligned labels double the time of a redraw, so windows go without them.
        if not self._windows:
            figure.align_ylabels()

    def _path(self, figure: Figure, layout: Layout, signals: Columns, units: Any) -> None:
        """Lay out a path scope, which plots signals against each other in 2-D or 3-D."""
        curves = [[elements(name, signals)[0] for name in pair] for pair in layout.panels]
        if len(curves[0]) == 3:
            self._scopes_3d[layout.title] = figure.add_subplot(projection="3d"), curves
            return
        axes = figure.add_subplot()
        handles = []
        for (across, up), look in zip(curves, line_styles([c[1] for c in curves]), strict=True):
            scales = (shown_unit(units[across])[1], shown_unit(units[up])[1])
            ghost, curve = Curve(axes, scales, **_ghost_style(look)), Curve(axes, scales, **look)
            self._lines.append((curve, ghost, across, up))
            handles.append(curve.line)
        for axis, names in zip((axes.xaxis, axes.yaxis), zip(*curves, strict=True), strict=True):
            name = subject(names) or names[0]
            axis.set_label_text(axis_label(name, shown_unit(units[name])[0]))
        if len(curves) > 1:
            style.legend(axes, handles, [", ".join(curve) for curve in curves])


def _in_pages(layouts: Sequence[Layout]) -> Iterator[Layout]:
    """The scopes, of which one that is too tall to print is split into several."""
    titles = {layout.title for layout in layouts}
    for layout in layouts:
        most = len(layout.panels) if layout.kind == "path" else _MOST_PANELS
        for title, panels in style.pages(layout.title, layout.panels, most).items():
            # Another scope may have the very name that this page would get.
            while title != layout.title and title in titles:
                title += "_"
            yield Layout(title, layout.kind, list(panels))


def _limits_suit_data(axes: Axes, which: str = "xy") -> bool:
    """Whether the data lie within the axes' limits, and span at least 60 % of them.

    Limits that suit are kept, because a change between two runs is easier to see on a steady scale.
    """
    for name in which:
        low, high = getattr(axes.dataLim, f"interval{name}")
        start, end = getattr(axes.viewLim, f"interval{name}")
        if low < start or high > end or 0 < high - low < 0.6 * (end - start):
            return False
    return True


def shown_units(names: Sequence[str], units: Mapping[str, str]) -> dict[str, tuple[str, float]]:
    """The display unit and its factor, for each of the signals that share a panel.

    If one signal has no unit it may be an angle in radians too, so then nothing is converted.
    """
    all_known = all(units[name] for name in names)
    return {name: shown_unit(units[name]) if all_known else (units[name], 1.0) for name in names}


def line_styles(names: Sequence[str]) -> list[dict[str, Any]]:
    """Matplotlib's line style for each of the signals that share a panel.

    References (`_d`) are dashed black, measurements (`_m`) are faint, and estimates (`_hat`) are
    dashed. Other signals take the palette's colours in turn. In print, which may be grey, they take
    dashes in turn too, and every line is thinner.
    """
    looks: list[dict[str, Any]] = []
    count, bounds = 0, [name for name in names if is_bound(name)]
    for name in names:
        # Bounds take the colours in the same order as their errors do, so each pair matches.
        if name in bounds:
            colour = style.COLOURS[bounds.index(name) % len(style.COLOURS)]
            looks.append({"color": colour, "linestyle": "--", "linewidth": 0.8})
        elif name.endswith("_d") and len(names) > 1:
            looks.append({"color": style.INK, "linestyle": "--", "linewidth": 1.0, "zorder": 4})
        elif name.endswith("_m") and len(names) > 1:
            looks.append({"color": style.FAINT, "linewidth": 0.7, "zorder": 1.8})
        else:
            colour = style.COLOURS[count % len(style.COLOURS)]
            dash = style.DASHES[(name.endswith("_hat") + count // len(style.COLOURS)) % 4]
            if style.page_width():
                dash = _PRINTED_DASHES[count % len(_PRINTED_DASHES)]
            width = 0.7 if name.endswith("_m") else 1.4
            looks.append({"color": colour, "linestyle": dash, "linewidth": width})
            count += 1
    if style.page_width():
        return [look | {"linewidth": 0.75 * look["linewidth"]} for look in looks]
    return looks


def is_bound(name: str) -> bool:
    """Whether the signal, or the vector that it is an element of, is a 3σ bound."""
    return name.partition("[")[0].endswith(_BOUND)


def _ghost_style(look: dict[str, Any]) -> dict[str, Any]:
    return {**look, "alpha": 0.25, "zorder": 1.6}


def subject(names: Sequence[str]) -> str:
    """The name for a panel's axis: "x" for x_d, x and x_hat, or "" if there is no single name."""
    plain = [name for name in names if not name.endswith(("_d", "_m", "_hat", _BOUND))]
    candidates = plain or names
    return candidates[0] if len(candidates) == 1 else ""
