"""Everything that a fixed step needs and that is known beforehand: times, ticks, noise, tables."""

import copy
import math

from bdsim.components import Clock

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.model import Model
from erocket.model.stock.equations import JUST_BEFORE
from erocket.model.structure.network import Network
from erocket.solvers.fixed.tableaux import Tableau
from erocket.solvers.timing import NEVER, Grid, Ticks


def durations(network: Network) -> dict[str, float]:
    """The lengths of time that a fixed step must divide, by their description."""
    lengths = {}
    for clock, nodes in network.clocks.items():
        if nodes and math.isfinite(clock.T):
            which = f"clock '{clock.name}' (block '{nodes[0].name}')"
            if clock.T <= 0 or clock.T + clock.offset <= 0:
                raise UsageError(
                    f"The first tick of {which} is not after t = 0. Give it a positive period, "
                    "and an offset greater than minus the period."
                )
            lengths[f"The period of {which}"] = clock.T
            lengths[f"The offset of {which}"] = clock.offset
    for part in [*network.computers.groups, *network.digital]:
        lengths[f"The sample time of '{part.name}'"] = part.sample_time
    return {what: float(length) for what, length in lengths.items() if length}


def ticks_of(clock: Clock, grid: Grid) -> Ticks:
    if not (clock.blocklist and math.isfinite(clock.T)):
        return NEVER
    return Ticks(grid.count(clock.T), grid.count(clock.offset))


class Feed:
    """Lays out, and fills, one row of known values for each step. Its attributes name the columns.

    A step evaluates the diagram at several moments: at each stage of the Runge-Kutta method, and
    last at the tick that ends the step. The row begins with the times of these moments.
    """

    def __init__(self, model: Model, grid: Grid, tableau: Tableau, halves: bool = False) -> None:
        """With `halves`, the middle and the end of the step are moments, even in Euler's method."""
        self._model, self._grid, self._noises = model, grid, model.noises
        self.stages = len(tableau.c)
        # Guards are also evaluated just before the tick, which needs a moment of its own in Euler.
        extra = (0.5, 1.0) if halves else (1.0,) * bool(model.guards)
        self.fractions = (*tableau.c, *(c for c in extra if c not in tableau.c))
        """How far through the step each moment is, apart from the tick."""
        self.before_tick, self.at_tick = len(self.fractions) - 1, len(self.fractions)
        self.width = self.at_tick + 1
        self._ticks = {clock: ticks_of(clock, grid) for clock in model.ticking}
        self.due: dict[Clock, int] = {
            clock: self._allot(1).start
            for clock, ticks in self._ticks.items()
            if ticks != Ticks(1, 0)
        }
        """For each clock that skips some steps, the column that says if it ticks after this one."""
        self._periods = [grid.count(sample_time) for sample_time in model.sample_times]
        self.sampling = self._allot(len(self._periods))
        """Whether each digital sample time is due as the step starts. The solver has taken the
        samples at t = 0 already, so the first row says no."""
        self.fastest_is_always_due = all(p % self._periods[0] == 0 for p in self._periods)
        """Whether the shortest sample time is due whenever any other is."""
        self.any_sampling = self._allot(bool(self._periods))
        self.draws = self._allot(model.draws_size)
        self.tables = [self._allot(model.table_size) for _ in range(self.at_tick + 1)]

    def _allot(self, count: int) -> slice:
        self.width += count
        return slice(self.width - count, self.width)

    def keep_noise(self) -> None:
        """Go on drawing this flight's noise, even when the blocks have been given another seed."""
        self._noises = {node: copy.copy(source) for node, source in self._noises.items()}

    def fill(self, rows: Array, first: int, times: Array) -> None:
        """Write the rows of the steps from number `first` on. `times` are the times at which they
        start, and one more for the end of the last."""
        count, model = len(rows), self._model
        starts, ends = times[:count], times[1 : count + 1]
        for moment, c in enumerate(self.fractions):
            rows[:, moment] = ends * JUST_BEFORE if c == 1 else starts + c * self._grid.dt
        rows[:, self.at_tick] = ends
        for clock, column in self.due.items():
            rows[:, column] = 0.0
            rows[self._ticking(clock, first, count)[1], column] = 1.0
        if self._periods:
            rows[:, self.sampling.start : self.any_sampling.stop] = 0.0
        for column, period in enumerate(self._periods, self.sampling.start):
            sampled = slice(-first % period if first else period, None, period)
            rows[sampled, column] = rows[sampled, self.any_sampling] = 1.0
        draws = rows[:, self.draws]
        for node, columns in model.draws.items():
            if node.clock in self._ticks:
                number, ticking = self._ticking(node.clock, first, count)
                due = draws[ticking, columns.start : columns.stop]
                due[:] = self._noises[node].unit_noise(number, len(due))
        self.fill_tables(rows)

    def fill_tables(self, rows: Array) -> None:
        for moment, columns in enumerate(self.tables if self._model.tables and len(rows) else ()):
            rows[:, columns] = self._model.tabulate(rows[:, moment])

    def _ticking(self, clock: Clock, first: int, count: int) -> tuple[int, slice]:
        """The number of the next tick, and the rows whose step ends in a tick."""
        number, steps = self._ticks[clock].between(first + 1, first + count + 1)
        return number, slice(steps.start - first - 1, count, steps.step)
