"""Everything that a step needs and that is known beforehand: times, ticks, noise and tables."""

import math

import numpy as np
from bdsim.components import Clock

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.network import Network, Node, tabulate
from erocket.solvers.tableaux import Tableau
from erocket.solvers.timing import JUST_BEFORE, NEVER, Grid, Ticks


def durations(network: Network) -> dict[str, float]:
    """The lengths of time that the step must divide, by their description."""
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
    for node in network.nodes:
        if node.is_delay:
            lengths[f"The delay of block '{node.name}'"] = node.block.delay
    return {what: float(length) for what, length in lengths.items() if length}


class Feed:
    """Lays out one row of known values for each step.

    A step looks at the diagram at several moments: each stage of the solver, and then the tick
    at its end. Columns 0 to `tick_moment` hold their times.
    """

    def __init__(self, network: Network, grid: Grid, tableau: Tableau) -> None:
        self._grid = grid
        self._stages = tableau.c
        self.tick_moment = len(tableau.c)
        self.width = self.tick_moment + 1
        self.ticks = {
            clock: Ticks(grid.count(clock.T), grid.count(clock.offset))
            if nodes and math.isfinite(clock.T)
            else NEVER
            for clock, nodes in network.clocks.items()
        }
        self.tick_column: dict[Clock, int] = {
            clock: self._allot(1).start
            for clock, ticks in self.ticks.items()
            if ticks not in (NEVER, Ticks(1, 0))
        }
        """Whether a clock ticks at the end of the step, unless it always or never does."""
        self.noise_columns = {
            node: self._allot(node.block.ndstates) for node in network.sampled if node.noise
        }
        self.table_columns: dict[Node, list[list[slice]]] = {
            node: [
                [self._allot(network.wires[wire].size) for wire in node.outputs]
                for _ in range(self.tick_moment + 1)
            ]
            for node in network.nodes
            if node.is_table
        }

    def _allot(self, count: int) -> slice:
        self.width += count
        return slice(self.width - count, self.width)

    def fill(self, rows: Array, first: int) -> None:
        """Write the rows of the steps from number `first` on."""
        count = len(rows)
        times = self._grid.times(np.arange(first, first + count + 1))
        for moment, c in enumerate(self._stages):
            rows[:, moment] = times[1:] * JUST_BEFORE if c == 1 else times[:-1] + c * self._grid.dt
        rows[:, self.tick_moment] = times[1:]
        for clock, column in self.tick_column.items():
            rows[:, column] = 0.0
            rows[self._ticking(clock, first, count)[1], column] = 1.0
        for node, columns in self.noise_columns.items():
            assert node.noise is not None and node.clock is not None
            number, ticking = self._ticking(node.clock, first, count)
            due = rows[ticking, columns]
            due[:] = node.noise.unit_noise(number, len(due))
        for node, moments in self.table_columns.items():
            for moment, ports in enumerate(moments):
                values = tabulate(node.block, rows[:, moment])
                for columns, value in zip(ports, values, strict=True):
                    rows[:, columns] = np.reshape(value, (count, -1))

    def _ticking(self, clock: Clock, first: int, count: int) -> tuple[int, slice]:
        """The number of the next tick, and the rows whose step ends in a tick."""
        number, steps = self.ticks[clock].between(first + 1, first + count + 1)
        return number, slice(steps.start - first - 1, count, steps.step)
