"""The colours, fonts, sizes and legends that all figures share, and the test for a display.

A figure is built for the screen, unless it is built within `on_page`. The functions here then give
it the page's width, small type, and legends above the plots, so one builder serves both.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from erocket.plotting.wrapping import width_of, wrapped

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", ORANGE, "#56B4E9")
INK, FAINT = "#222222", "#BBBBBB"
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (4, 1, 1, 1)))
MARKERS = "os^vDxP<>*+"

_RC: Any = {
    "text.parse_math": False,  # users' names show as typed
    "text.usetex": False,
    "axes.grid": True,
    "grid.color": "#E6E6E6",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
}
_SMALL_TYPE = 7  # pt, of ticks and legends on a page
_PAGE_RC: Any = _RC | {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "hatch.linewidth": 0.4,
    "legend.fontsize": _SMALL_TYPE,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.3,
    "legend.labelspacing": 0.3,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    **{f"{axis}tick.labelsize": _SMALL_TYPE for axis in "xy"},
    **{f"{axis}tick.major.{length}": 2 for axis in "xy" for length in ("size", "pad")},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "xtick.minor.size": 1,
    "figure.constrained_layout.h_pad": 0.025,
    "figure.constrained_layout.w_pad": 0.025,
    "figure.constrained_layout.hspace": 0.04,
    "figure.dpi": 144,
    "text.hinting": "no_hinting",  # so that text is measured as a vector file will draw it
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "erocket",  # the same figure gives the same bytes
}
TALLEST = 18 / 2.54  # in; this leaves room for a caption on a page of LaTeX's article class
_TALLEST_PLOT = 4.0  # in, of a figure that is a single plot
_page_width: ContextVar[float | None] = ContextVar("page_width", default=None)


def styled() -> AbstractContextManager[None]:
    """A context in which to build figures. The user's own Matplotlib settings return after it."""
    return mpl.rc_context(_PAGE_RC if page_width() else _RC)


@contextmanager
def on_page(width: float) -> Iterator[None]:
    """A context in which figures are built and saved for print, `width` inches wide."""
    token = _page_width.set(width)
    try:
        # The user's own settings, such as a tight bounding box, must not change the page.
        with matplotlib.style.context(["default", _PAGE_RC]):
            yield
    finally:
        _page_width.reset(token)


def page_width() -> float | None:
    """The width in inches of the page that figures are being built for, or None for the screen."""
    return _page_width.get()


def new_figure(title: str, size: tuple[float, float], window: bool, rows: float = 0) -> Figure:
    """An empty figure, with `size` in inches. Only one made as a `window` is known to pyplot.

    On a page, the figure is as tall as `rows` plots against time. With no `rows`, it keeps the
    shape of `size`.
    """
    if width := page_width():
        single = min(width * size[1] / size[0], _TALLEST_PLOT)
        height = 0.35 + max(rows, 1.5) * (0.55 + 0.08 * width) if rows else single
        return Figure(figsize=(width, min(height, TALLEST)), layout="constrained")
    if not window:
        return Figure(figsize=size, layout="constrained")
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=size, layout="constrained")
    if figure.canvas.manager is not None:
        figure.canvas.manager.set_window_title(f"erocket: {title}")
    return figure


def pages(name: str, panels: Sequence[Any], most: int) -> dict[str, Sequence[Any]]:
    """The panels of each figure, by the figure's name: `name`, `name_2` and so on.

    The screen shows them all in one figure. In print they are shared evenly among figures of at
    most `most` panels, so that none is taller than a page.
    """
    count = -(-len(panels) // most) if page_width() else 1
    if count <= 1:
        return {name: panels}
    size = -(-len(panels) // count)
    return {
        f"{name}_{number}" if first else name: panels[first : first + size]
        for number, first in enumerate(range(0, len(panels), size), 1)
    }


def marker_size(on_screen: float) -> float:
    """The size of a marker, which is smaller in print."""
    return on_screen * (0.6 if page_width() else 1)


def heading(axes: Axes, text: str) -> None:
    """Give a plot its heading. In print there is none, since the caption says the same."""
    axes.set_title("" if page_width() else text)


def legend(axes: Axes | Figure, handles: list[Any], labels: list[str], **placement: Any) -> None:
    """Add a legend, to the right of the axes unless `placement` says otherwise.

    On a page, every legend lies above its plot, and the figure grows to make room for it.
    Matplotlib may drop a label that begins with "_", so the real labels are filled in afterwards.
    """
    placement = placement or {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    # A figure's legend is the key to several runs, so its lines are long enough to show dashes.
    placement["handlelength"] = 3.2 if isinstance(axes, Figure) else 1.8
    if width := page_width():
        labels, placement = _legend_above(axes, labels, 72 * width)
    box = axes.legend(handles, ["label"] * len(labels), **placement)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    if width:
        figure: Any = axes.figure
        height = figure.get_figheight() + box.get_window_extent().height / figure.dpi
        figure.set_figheight(min(height, TALLEST))


def _legend_above(
    axes: Axes | Figure, labels: list[str], width: float
) -> tuple[list[str], dict[str, Any]]:
    """The wrapped labels and the placement of a legend, on a page that is `width` points wide."""
    place: dict[str, Any] = {"loc": "outside upper center", "handlelength": 3.2}
    if isinstance(axes, Axes):
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "handlelength": 2.2}
    room = width - (45 if isinstance(axes, Axes) else 6)  # The vertical axis takes some.
    key, gap = (place["handlelength"] + 0.5) * _SMALL_TYPE, 1.2 * _SMALL_TYPE
    labels = [wrapped(label, _SMALL_TYPE, room - key) for label in labels]
    widths = [key + width_of(label, _SMALL_TYPE) + gap for label in labels]
    # Take the fewest rows that fit, and the fewest columns that give those rows.
    for rows in range(1, len(labels) + 1):
        place["ncols"] = columns = -(-len(labels) // rows)
        if sum(map(max, np.array_split(widths, columns))) - gap <= room:
            break
    return labels, place


def log_axis(axis: Any) -> None:
    """Give a log axis plain tick labels. Its own need math text, which `styled` turns off."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter("")


def can_open_windows() -> bool:
    """Whether there is a display, and a toolkit to use it."""
    seen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and not seen:
        return False
    from matplotlib.backends import BackendFilter, backend_registry

    backend = mpl.get_backend().lower()
    return backend not in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)
