"""One step of a run. The same text is run on numbers, and traced on symbols to compile it."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from erocket.contracts import Array, Signals
from erocket.model.network import Network, Node
from erocket.solvers.feed import Feed
from erocket.solvers.tableaux import Tableau
from erocket.solvers.timing import NEVER, Grid

Ticking = tuple[int, ...]
"""Columns of the feed: something happens if any of them is set. With none, it always does."""


class Caller(Protocol):
    """Evaluates the equations of blocks."""

    def call(self, node: Node, role: str, t: Any, u: Signals, x: Any, when: Ticking = ()) -> Any:
        """A list of outputs, or for any other role a flat array. None if `when` rules it out."""

    def choose(self, when: Ticking, new: Any, old: Array) -> Array:
        """`new` if `when` holds, else `old`."""

    def signal(self, wire: int, values: Array) -> Any:
        """Flat values as the signal on a wire."""


class Step:
    """`observe` computes the signals at the start of a step, and `advance` the next state.

    A delay line keeps its input at each stage of each step, so it costs the solver no accuracy.
    `past` holds those of the step that is now due, for all delay lines end to end.
    """

    def __init__(self, network: Network, grid: Grid, tableau: Tableau, taps: list[int]) -> None:
        """`taps` are the wires that someone reads during or after the run."""
        self.network = network
        self.grid = grid
        self.feed = Feed(network, grid, tableau)
        self._tableau = tableau
        self.tap_columns: dict[int, slice] = {}
        width = 0
        for wire in dict.fromkeys(taps):
            self.tap_columns[wire] = slice(width, width := width + network.wires[wire].size)
        self.signal_width = width
        self.alarms = [node for node in network.nodes if "alarm" in node.equations]
        self.row_width = width + len(self.alarms)
        self.delay_columns: dict[Node, slice] = {}
        self.past_width = 0
        for node in filter(lambda node: node.is_delay, network.nodes):
            start, self.past_width = (
                self.past_width,
                self.past_width + len(tableau.c) * node.block.ndstates,
            )
            self.delay_columns[node] = slice(start, self.past_width)
        self._updated = [
            node
            for node in network.sampled
            if not node.is_delay and node.clock and self.feed.ticks[node.clock] != NEVER
        ]
        self._always = dict.fromkeys(network.computing, ())
        self._before_tick = self._needed_at_ticks()

    def observe(self, caller: Caller, state: Array, feed: Array, past: Array) -> Any:
        """The value of every wire, and the row of taps and alarms."""
        wires = self._evaluate(caller, self._always, 0, state, feed, past)
        alarms = [self._call(caller, node, "alarm", feed[0], wires, state) for node in self.alarms]
        taps = [np.ravel(wires[w]) for w in self.tap_columns if self.network.wires[w].size]
        return wires, _joined([*taps, *alarms])

    def advance(
        self, caller: Caller, wires: Signals, state: Array, feed: Array, past: Array
    ) -> tuple[Array, Array]:
        """The state after the step and its ticks, and what enters the delay lines."""
        network, tableau = self.network, self._tableau
        x, held = state[: network.continuous_size], state[network.continuous_size :]
        stages, slopes = [wires], [self._slope(caller, feed[0], wires, state)]
        for moment in range(1, len(tableau.c) if len(x) or self.past_width else 1):
            trial = _joined([self._moved(x, tableau.a[moment], slopes), held])
            stages.append(self._evaluate(caller, self._always, moment, trial, feed, past))
            slopes.append(self._slope(caller, feed[moment], stages[-1], trial))
        moved = _joined([self._moved(x, tableau.b, slopes) if len(x) else x, held])
        for node in network.continuous:
            if "constrain" in node.equations:
                moved[node.states] = self._call(caller, node, "constrain", feed[0], wires, moved)
        entering = [np.ravel(at[node.inputs[0]]) for node in self.delay_columns for at in stages]
        return self._tick(caller, moved, feed, past), _joined(entering)

    def _moved(self, x: Array, weights: Sequence[float], slopes: list[Array]) -> Array:
        for weight, slope in zip(weights, slopes, strict=True):
            x = x + weight * self.grid.dt * slope if weight else x
        return x

    def _slope(self, caller: Caller, t: Any, wires: Signals, state: Array) -> Array:
        nodes = self.network.continuous
        return _joined([self._call(caller, node, "deriv", t, wires, state) for node in nodes])

    def _tick(self, caller: Caller, state: Array, feed: Array, past: Array) -> Array:
        """All clocks see the same inputs: those just before the tick."""
        moment = self.feed.tick_moment
        wires = self._evaluate(caller, self._before_tick, moment, state, feed, past)
        updated = state.copy()
        for node in self._updated:
            when, old = self._when(node), state[node.states]
            u = [wires[wire] if _reads_input(node) else None for wire in node.inputs]
            x = feed[self.feed.noise_columns[node]] if node.noise else old
            new = caller.call(node, "next", feed[moment], u, x, when)
            updated[node.states] = caller.choose(when, new, old)
        return updated

    def _evaluate(
        self,
        caller: Caller,
        nodes: dict[Node, Any],
        moment: int,
        state: Array,
        feed: Array,
        past: Array,
    ) -> Signals:
        # As under bdsim, a block without feedthrough sees None for inputs not yet computed.
        wires: Signals = [None] * len(self.network.wires)
        for node, when in nodes.items():
            if node in self.feed.table_columns:
                columns = self.feed.table_columns[node][moment]
                outputs = [
                    caller.signal(w, feed[c]) for w, c in zip(node.outputs, columns, strict=True)
                ]
            elif node in self.delay_columns:
                by_stage = past[self.delay_columns[node]].reshape(len(self._tableau.c), -1)
                outputs = [caller.signal(node.outputs[0], by_stage[min(moment, len(by_stage) - 1)])]
            else:
                outputs = self._call(caller, node, "output", feed[moment], wires, state, when)
            if outputs is not None:
                wires[node.outputs.start : node.outputs.stop] = outputs
        return wires

    @staticmethod
    def _call(
        caller: Caller,
        node: Node,
        role: str,
        t: Any,
        wires: Signals,
        state: Array,
        when: Ticking = (),
    ) -> Any:
        x = None if node.states is None else state[node.states]
        return caller.call(node, role, t, [wires[wire] for wire in node.inputs], x, when)

    def _when(self, node: Node) -> Ticking:
        assert node.clock is not None
        column = self.feed.tick_column.get(node.clock)
        return () if column is None else (column,)

    def _needed_at_ticks(self) -> dict[Node, Ticking]:
        """The blocks that feed a sampled block, each with the clocks that it is needed for."""
        needs: dict[int, set[Ticking]] = {}
        for node in filter(_reads_input, self._updated):
            for wire in node.inputs:
                needs.setdefault(wire, set()).add(self._when(node))
        needed = {}
        for node in reversed(self.network.computing):
            ticks = set().union(*(needs.get(wire, ()) for wire in node.outputs))
            if ticks:
                needed[node] = () if () in ticks else tuple(sorted(when[0] for when in ticks))
                for wire in node.inputs:
                    needs.setdefault(wire, set()).update(ticks)
        return dict(reversed(needed.items()))


def _reads_input(node: Node) -> bool:
    return node.noise is None or node.noise.samples_input


def _joined(parts: list[Any]) -> Array:
    return np.concatenate([np.empty(0), *parts])
