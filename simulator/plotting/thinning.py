"""Thins a long signal to the samples that can be seen, so it draws quickly and loses no spike."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from erocket.contracts import Array

_BUCKETS = 700  # about one for each pixel across a plot


def extremes(columns: list[Array], first: int, end: int, buckets: int = _BUCKETS) -> Array:
    """The indices of the samples to draw, from `first` up to but not including `end`.

    The span is split into buckets. The first and last samples are kept, and so are each column's
    minimum and maximum in each bucket. So is a NaN in a bucket that has nothing else, as a gap.
    """
    size = -((first - end) // buckets)  # samples in a bucket, rounded up
    if size <= 2:
        return np.arange(first, end)
    whole = first + (end - first) // size * size
    kept = [np.array([first, end - 1])]
    for values in columns:
        for start, stop in pairwise((first, whole, end)):
            if stop > start:
                blocks = values[start:stop].reshape(-1, min(size, stop - start))
                offsets = np.arange(start, stop, size)
                lows = highs = blocks
                if (gaps := np.isnan(blocks)).any():  # argmin and argmax would pick these
                    lows, highs = np.where(gaps, np.inf, blocks), np.where(gaps, -np.inf, blocks)
                kept += [offsets + lows.argmin(axis=1), offsets + highs.argmax(axis=1)]
    return np.unique(np.concatenate(kept))


class Trace:
    """A line against time. It is thinned again at each zoom, so zooming in shows more detail."""

    def __init__(
        self, axes: Axes, scale: float = 1.0, marked: Array | None = None, **style: Any
    ) -> None:
        """`marked` holds the times at which to draw a marker, if not at every sample."""
        (self.line,) = axes.plot([], [], **style)
        self._scale, self._marked = scale, marked
        self.t = self.values = np.empty(0)
        self._span: tuple[int, int] | None = None
        # The lambda keeps this Trace alive: Matplotlib would hold a bound method only weakly.
        axes.callbacks.connect("xlim_changed", lambda axes: self._thin(*axes.get_xlim()))

    def set(self, t: Array, values: Array) -> None:
        self.t, self.values = t, values
        self._span = None
        self._thin(-np.inf, np.inf)

    def copy_from(self, other: "Trace") -> None:
        """Show the data that `other` is showing."""
        self.t, self.values, self._span = other.t, other.values, other._span
        self.line.set_data(*other.line.get_data())

    def _thin(self, start: float, stop: float) -> None:
        if not len(self.t):
            self.line.set_data([], [])
            return
        first, end = map(int, np.searchsorted(self.t, sorted((start, stop))))
        span = max(first - 1, 0), min(end + 1, len(self.t))
        if span != self._span:
            self._span = span
            kept = extremes([self.values], *span)
            self.line.set_data(self.t[kept], self.values[kept] * self._scale)
            if self._marked is not None:
                t, times = self.t[kept], self._marked
                shown = times[(t[0] <= times) & (times <= t[-1])]
                self.line.set_markevery(np.searchsorted(t, shown).tolist())


class Curve:
    """A line of one signal against another. It is thinned once, when its data are set."""

    def __init__(self, axes: Axes, scales: tuple[float, float], **style: Any) -> None:
        (self.line,) = axes.plot([], [], **style)
        self._scales = scales

    def copy_from(self, other: "Curve") -> None:
        self.line.set_data(*other.line.get_data())

    def set(self, across: Array, up: Array) -> None:
        kept = extremes([across, up], 0, len(across), buckets=4 * _BUCKETS)
        self.line.set_data(across[kept] * self._scales[0], up[kept] * self._scales[1])
