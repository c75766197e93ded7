"""Fits a figure's text to a printed page, so that nothing overlaps and nothing is cut off."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.category import StrCategoryLocator
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from erocket.plotting import style
from erocket.plotting.wrapping import wrapped

_ROUNDS = 8
_LEAST_HEIGHT = 0.55  # in, of a plot
_TICK_ROOM = 48.0  # pt, the longest line in the label of a tick
_TICK_GAP = 3.0  # pt between the labels of two ticks along a horizontal axis
_EDGE = 1.0  # pt that are kept clear along each edge of the page


def fit(figure: Figure) -> bool:
    """Lay the figure out for good, without its heading. Returns whether it is all on the page."""
    if figure.get_suptitle():
        figure.suptitle("").set_in_layout(False)
    with warnings.catch_warnings():
        # Matplotlib warns when the text leaves the axes no room. A later round may mend that.
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        fits = _lay_out(figure)
    figure.set_layout_engine("none")
    return fits


def _lay_out(figure: Figure) -> bool:
    """Repeat the layout until no label needs a change. Returns whether all is on the page.

    The room for a label is known only once the axes are placed, and a label that is wrapped moves
    the axes in turn.
    """
    canvas: Any = FigureCanvasAgg(figure)
    engine: Any = figure.get_layout_engine()
    typed: dict[Text, str] = {}
    margins = np.zeros(4)
    for axes in figure.axes:
        _wrap_named_ticks(axes.xaxis)
        _wrap_named_ticks(axes.yaxis)
    for _ in range(_ROUNDS):
        engine.set(rect=(*margins[:2], *(1 - margins[:2] - margins[2:])))
        engine.execute(figure)
        if _grow(figure):
            continue
        changes = [_wrap_labels(axes, typed) for axes in figure.axes]
        renderer = canvas.get_renderer()
        changes += [_part_ticks(axes, renderer) for axes in figure.axes]
        if any(changes):
            continue
        # Matplotlib's layout overlooks some text, such as the labels of 3-D axes.
        if not (excess := _excess(figure, renderer)).any():
            return True
        margins = np.minimum(margins + 1.5 * excess, 0.3)
    engine.execute(figure)
    return not _excess(figure, canvas.get_renderer()).any()


def _excess(figure: Figure, renderer: Any) -> Any:
    """How far the drawing passes the left, bottom, right and top edges, as shares of the page."""
    size, drawn = figure.get_size_inches(), figure.get_tightbbox(renderer)
    past = np.r_[-drawn.x0, -drawn.y0, drawn.max - size]
    return np.where(past > 0, past + _EDGE / 72, 0.0) / np.tile(size, 2)


def _wrap_labels(axes: Any, typed: dict[Text, str]) -> bool:
    """Wrap each label and title that is longer than its side of the axes. Returns whether any was.

    `typed` keeps the text of each label as it was before any wrapping.
    """
    width, height = axes.bbox.size * 72 / axes.figure.dpi
    titles = [child for child in axes.get_children() if _is_title(child, axes)]
    # A label may reach a little way into the gap between two axes.
    rooms = dict.fromkeys([axes.xaxis.label, *titles], width + 6) | {axes.yaxis.label: height + 4}
    if axes.name == "3d":
        rooms = dict.fromkeys([axes.xaxis.label, axes.yaxis.label, axes.zaxis.label], width / 2)
    changed = False
    for label, room in rooms.items():
        text, size, room = label.get_text(), label.get_fontsize(), max(room, 30.0)
        if wrapped(text, size, room) != text:
            label.set_text(wrapped(typed.setdefault(label, text), size, room))
            changed = True
    if axes.name == "3d":
        # These labels are centred on a point, so further lines would grow into the ticks.
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.labelpad = 3 + 7 * axis.label.get_text().count("\n")
    return changed


def _is_title(artist: Any, axes: Any) -> bool:
    """Whether the artist is the left, middle or right title, the only texts not in `axes.texts`."""
    return isinstance(artist, Text) and artist not in axes.texts


def _part_ticks(axes: Any, renderer: Any) -> bool:
    """Make the tick labels along x legible, by thinning or turning. Returns whether any changed."""
    locator = axes.xaxis.get_major_locator()
    if axes.name == "3d" or isinstance(locator, NullLocator):
        return False
    low, high = sorted(axes.get_xlim())
    labels = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
    # A common factor such as 1e-4 would be printed on top of the axis's label.
    if axes.xaxis.get_major_formatter().get_offset():
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:.10g}")
        return True
    boxes = [label.get_window_extent(renderer) for label in labels]
    gap = _TICK_GAP * axes.figure.dpi / 72
    if all(left.x1 + gap <= right.x0 for left, right in pairwise(boxes)):
        return False
    if isinstance(locator, LogLocator) and len(labels) > 2:
        locator.set_params(numticks=len(labels) // 2 + 1)
    elif isinstance(locator, MaxNLocator) and len(labels) > 2:
        locator.set_params(nbins=len(labels) - 2)
    elif labels[0].get_rotation():
        return False
    else:
        # These ticks cannot be spared, so their labels stand upright.
        axes.tick_params(axis="x", labelrotation=90)
    return True


def _wrap_named_ticks(axis: Any) -> None:
    """Wrap the ticks' labels if they are fixed texts, such as the names of a parameter's values."""
    if isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
        labels = [
            wrapped(t.get_text(), t.get_fontsize(), _TICK_ROOM) for t in axis.get_ticklabels()
        ]
        axis.set_ticks(axis.get_ticklocs(), labels)


def _grow(figure: Figure) -> bool:
    """Make the figure taller if text has left a plot too little room. Returns whether it grew."""
    grids = [axes.get_subplotspec() for axes in figure.axes]
    rows = max((grid.get_gridspec().nrows for grid in grids if grid), default=1)
    lack = _LEAST_HEIGHT - min(axes.bbox.height for axes in figure.axes) / figure.dpi
    height = figure.get_figheight()
    if lack <= 0 or height >= style.TALLEST:
        return False
    figure.set_figheight(min(height + rows * (lack + 0.1), style.TALLEST))
    return True
