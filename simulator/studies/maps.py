"""Sorts a study's flights into cells by one or two parameters, and draws maps of those cells."""

from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.patches import Patch, Rectangle

from erocket.contracts import Array
from erocket.plotting import style

_MOST_LEVELS = 40
_BINS = 10
_NOT_FLOWN, _NO_VALUE = "not flown", "diverged, or no such figure"
# The colours of cells that have no number. The metrics' colour map contains none of them.
_COLOURS = {_NOT_FLOWN: "white", _NO_VALUE: "#999999", "never": "#F4A6A0", "no limit": "#F1D9F0"}
# In print those cells are hatched too, since their colours look like numbers in grey.
_HATCHES = {_NOT_FLOWN: "", _NO_VALUE: "xxxx", "never": "////", "no limit": "...."}
_PASSING = LinearSegmentedColormap.from_list("passing", [style.VERMILION, "#F0E442", style.BLUE])


def levels_of(values: Array) -> tuple[Array, Array]:
    """The levels of a parameter along an axis, and for each flight the index of its level.

    The levels are the values of a grid. Random values are put in bins, and the levels are the
    middles of those bins.
    """
    levels, places = np.unique(values, return_inverse=True)
    on_grid = len(levels) <= _MOST_LEVELS and (len(levels) < len(values) or len(levels) <= _BINS)
    if values.dtype == object or on_grid or np.allclose(np.diff(levels), levels[1] - levels[0]):
        return levels, places
    edges = np.linspace(levels[0], levels[-1], _BINS + 1)
    return (edges[:-1] + edges[1:]) / 2, np.digitize(values, edges[1:-1])


def medians(values: Array, places: Array, count: int) -> Array:
    """The median of the values in each of `count` cells. `places` gives each value's cell."""
    order = np.argsort(places, kind="stable")
    groups = np.split(values[order], np.searchsorted(places[order], np.arange(1, count)))
    return np.array([np.nanmedian(group) for group in groups])


def draw_passes(axes: Any, passed: Array, cells: Array, shape: tuple[int, int]) -> set[str]:
    """Map the share of flights that pass. Returns which kinds of cell had no number."""
    size = shape[0] * shape[1]
    rates = 100 * np.bincount(cells, passed, size) / np.bincount(cells, None, size)
    axes.set_title("flights that pass [%]")
    gaps = {_NOT_FLOWN: np.isnan(rates)}
    # Cividis grows lighter all the way, so it can be read in grey.
    colours = "cividis" if style.page_width() else _PASSING
    return _draw(axes, rates, gaps, shape, cmap=colours, vmin=0, vmax=100)


def draw_metric(
    axes: Any, values: Array, cells: Array, shape: tuple[int, int], infinite: str
) -> set[str]:
    """Map a metric's median. Returns which kinds of cell had no number."""
    typical = medians(values, cells, shape[0] * shape[1])
    flown = np.bincount(cells, None, len(typical)) > 0
    gaps = {_NOT_FLOWN: ~flown, _NO_VALUE: flown & np.isnan(typical), infinite: np.isinf(typical)}
    return _draw(axes, typical, gaps, shape)


def _draw(
    axes: Any, values: Array, gaps: dict[str, Array], shape: tuple[int, int], **colouring: Any
) -> set[str]:
    """Draw the values as a map, and paint over each kind of cell in `gaps` with its own colour."""
    layout = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
    image = axes.imshow(np.ma.masked_invalid(values).reshape(shape), **layout, **colouring)
    if np.isfinite(values).any():
        axes.figure.colorbar(image)
    cover = np.zeros((len(values), 4))
    for kind, where in gaps.items():
        cover[where] = to_rgba(_COLOURS[kind])
    axes.imshow(cover.reshape(*shape, 4), **layout)
    if style.page_width():
        for kind, where in gaps.items():
            cells = [
                Rectangle((x - 0.5, y - 0.5), 1, 1) for y, x in np.argwhere(where.reshape(shape))
            ]
            look: Any = {
                "facecolor": "none",
                "edgecolor": style.INK,
                "lw": 0,
                "hatch": _HATCHES[kind],
            }
            axes.add_collection(PatchCollection(cells, **look), autolim=False)
    axes.grid(False)
    return {kind for kind, where in gaps.items() if where.any()}


def key_to_maps(figure: Any, kinds: set[str]) -> None:
    """Add a legend for these kinds of cell without a number."""
    if shown := [kind for kind in _COLOURS if kind in kinds]:
        hatches = _HATCHES if style.page_width() else {}
        patches = [
            Patch(facecolor=_COLOURS[kind], edgecolor=style.INK, hatch=hatches.get(kind))
            for kind in shown
        ]
        labels = ["never settled or rose" if kind == "never" else kind for kind in shown]
        style.legend(figure, patches, labels, loc="outside lower center", ncols=4)
