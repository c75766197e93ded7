"""Plots columns of a flight log against time."""

import re
import textwrap
from collections.abc import Mapping

from matplotlib.figure import Figure

from erocket.contracts import Array
from erocket.plotting import style
from erocket.plotting.labels import axis_label, shown_unit
from erocket.plotting.thinning import Trace

_PANELS = 6  # in one figure
_FEW_SAMPLES = 60  # So few are marked, since the line between them may mean nothing.


def plot_columns(
    title: str, columns: Mapping[str, tuple[Array, Array, str]], windows: bool
) -> dict[str, Figure]:
    """Figures, by name, of columns that are each given as (times, values, unit).

    The elements of a vector share a panel, as long as there is a colour for each.
    """
    signals: dict[tuple[str, str], list[str]] = {}
    for name, (_, _, unit) in columns.items():
        signals.setdefault((re.sub(r"\[[\d, ]+\]$", "", name), unit), []).append(name)
    most = len(style.COLOURS)
    panels = [
        (signal, unit, names[first : first + most])
        for (signal, unit), names in signals.items()
        for first in range(0, len(names), most)
    ]
    figures: dict[str, Figure] = {}
    span = min(t[0] for t, _, _ in columns.values()), max(t[-1] for t, _, _ in columns.values())
    time_axes = None
    with style.styled():
        for number, first in enumerate(range(0, len(panels), _PANELS), 1):
            page, key = panels[first : first + _PANELS], f"log_{number}" if first else "log"
            figure = figures[key] = style.new_figure(
                title, (9, 1.3 + 1.4 * len(page)), windows, 1.15 * len(page)
            )
            for row, (signal, unit, names) in enumerate(page, 1):
                axes = figure.add_subplot(len(page), 1, row, sharex=time_axes)
                time_axes = time_axes or axes
                shown, scale = shown_unit(unit)
                lines = []
                for index, name in enumerate(names):
                    times, values, _ = columns[name]
                    marker = "." if len(times) < _FEW_SAMPLES else ""
                    dash = style.DASHES[index % len(style.DASHES) if style.page_width() else 0]
                    trace = Trace(axes, scale, marker=marker, linestyle=dash)
                    trace.set(times, values)
                    lines.append(trace.line)
                label = axis_label(signal if len(names) > 1 else names[0], shown)
                if style.page_width():
                    axes.set_ylabel(label)  # The legend lies where a title would.
                else:
                    # A topic's name is too long for the side of a panel.
                    axes.set_title(textwrap.fill(label, 100), loc="left", fontsize=9, pad=3)
                if len(names) > 1:
                    style.legend(axes, lines, [name.removeprefix(signal) for name in names])
                axes.relim()
                axes.autoscale_view(scalex=False)
                axes.tick_params(labelbottom=row == len(page))
            axes.set_xlabel("t [s]")
            figure.suptitle(title)
        if time_axes is not None and span[0] < span[1]:
            time_axes.set_xlim(span)
    return figures
