"""The instants, known beforehand, at which a solver must stop: edges, corners and callbacks."""

import heapq
import math
from typing import Any

import numpy as np
from bdsim import blocks

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.model import Model
from erocket.model.stock.equations import JUST_AFTER, JUST_BEFORE, jumps
from erocket.model.switches import TimeSwitches
from erocket.solvers.run_state import RunState
from erocket.solvers.timing import Grid

_WINDOW = 16384  # steps whose edges are found at once
_MOST_EDGES = 100  # in one step
_TERNARY_STEPS = 36  # enough to find a pulse that is a millionth of a step long


class Timetable:
    def __init__(self, model: Model, grid: Grid, state: RunState, on_grid: bool) -> None:
        """A fixed-step solver stops at every step anyway. It passes `on_grid=False`, which leaves
        out the edges that fall exactly on a step."""
        self._model, self._grid, self._state, self._on_grid = model, grid, state, on_grid
        self._edges: list[float] = []
        self._callbacks: list[tuple[float, int, Any]] = []
        self._searched = 0
        """The number of the first step whose edges have not been looked for."""
        self.switches = model.memo.get(TimeSwitches, lambda: TimeSwitches(model))
        self._version = model.compilation.version
        for node in model.tables:
            if isinstance(node.block, blocks.Interpolate) and node in self.switches.drivers:
                knots = np.sort(node.block.x)
                halfway = str(node.block.kind).startswith("nearest")
                times = (knots[1:] + knots[:-1]) / 2 if halfway else knots
                # Tables that jump are read slightly ahead of the time, so the stop comes early too.
                ahead = (1 + JUST_AFTER) / 2
                exact = (times / ahead).tolist() if jumps(node.block) else None
                for t in exact or map(grid.snapped, times.tolist()):
                    self.add(t)

    def add(self, t: float) -> None:
        """Add a stop. One that is only a rounding error before a step is moved onto that step."""
        if 0 < t < math.inf:
            step = self._grid.snapped(t)
            t = step if step * JUST_BEFORE < t < step else t
            if self._on_grid or not self._grid.holds(t):
                heapq.heappush(self._edges, t)

    def next_after(self, t: float, until: float) -> float:
        """The first instant after `t`, or `until` if that is sooner. Time must not go back."""
        self._take_declared()
        if self._version != self._model.compilation.version:  # a block may switch at other times
            self.switches = TimeSwitches(self._model)
            self._version = self._model.compilation.version
            self._searched = int(t / self._grid.dt)
        while True:
            while self._edges and self._edges[0] <= t:
                heapq.heappop(self._edges)
            soonest = min([until, *self._edges[:1]])
            searched = self._searched > min(soonest / self._grid.dt, self._grid.steps - 1)
            if searched or not self.switches:
                return soonest
            self._search()

    def next_callback(self) -> float:
        self._take_declared()
        return self._callbacks[0][0] if self._callbacks else math.inf

    def pop_callback(self) -> Any:
        return heapq.heappop(self._callbacks)[2]

    def _take_declared(self) -> None:
        drivers = {node.block for node in self.switches.drivers} if self._state.declared else ()
        while self._state.declared:
            t, order, source = heapq.heappop(self._state.declared)
            if callable(source) and 0 < t < math.inf:
                t = self._grid.snapped(t)
                heapq.heappush(self._callbacks, (t, order, source))
            # The edge of a source that only goes to a scope needs no stop.
            if source in drivers or not (getattr(source, "nout", 0) and hasattr(source, "output")):
                self.add(t)

    def _search(self) -> None:
        """Find the edges in the next window of steps, from the switches that depend on time."""
        first, self._searched = self._searched, min(self._searched + _WINDOW, self._grid.steps)
        times = self._grid.times(np.arange(first, self._searched + 1))
        starts, ends = times[:-1], times[1:] * JUST_BEFORE
        at_steps, at_ends = self.switches(times), self.switches(ends)
        if self._on_grid:
            for t in times[1:][_differ(at_ends, at_steps[1:])]:
                heapq.heappush(self._edges, float(t))
        before = at_steps[:-1]
        if len(peaks := self._near_misses(first)):
            peaks = peaks[(peaks > starts[0]) & (peaks < ends[-1]) & ~np.isin(peaks, times)]
            starts, ends = np.sort(np.r_[starts, peaks]), np.sort(np.r_[ends, peaks])
            before, at_ends = self.switches(starts), self.switches(ends)
        for _ in range(_MOST_EDGES):
            inside = _differ(before, at_ends)
            if not inside.any():
                return
            starts, ends, at_ends = starts[inside], ends[inside], at_ends[inside]
            starts = self._first_change(starts, ends, before[inside])
            before = self.switches(starts)
            for t in starts.tolist():
                heapq.heappush(self._edges, t)
        finer = 10.0 ** math.floor(math.log10(self._grid.dt / _MOST_EDGES))
        raise UsageError(
            f"A source has over {_MOST_EDGES} edges in the step at t = {starts[0]:.6g} s. "
            f"Slow it down, or use a step of {finer:g} s or less."
        )

    def _near_misses(self, first: int) -> Array:
        """The times at which a comparison comes close to switching and turns back. It may have
        switched for a moment there, in a pulse that lies between two steps."""
        times = self._grid.dt * np.arange(first - 1, self._searched + 2)
        margins = self.switches.margins(times)
        sides = np.sign(margins[1:-1])
        middle, left, right = (sides * margins[part] for part in np.s_[1:-1, :-2, 2:])
        turning = (middle < left) & (middle <= right) & (2 * middle < np.maximum(left, right))
        rows, columns = np.nonzero(turning)
        low, high, each = times[rows], times[rows + 2], np.arange(len(rows))
        for _ in range(_TERNARY_STEPS if len(rows) else 0):
            a, b = (2 * low + high) / 3, (low + 2 * high) / 3
            at_a, at_b = (self.switches.margins(t)[each, columns] for t in (a, b))
            falls = sides[rows, columns] * (at_a - at_b) > 0
            low, high = np.where(falls, a, low), np.where(falls, high, b)
        return np.unique(low)

    def _first_change(self, low: Array, high: Array, before: Array) -> Array:
        """The first time in each interval at which a switch changes, by bisection to a float."""
        for _ in range(64):
            middle = low + (high - low) / 2
            if ((middle == low) | (middle == high)).all():
                break
            changed = _differ(before, self.switches(middle))
            low, high = np.where(changed, low, middle), np.where(changed, middle, high)
        return high


def _differ(a: Array, b: Array) -> Array:
    return np.asarray(((a != b) & (a == a) & (b == b)).any(axis=1))
