"""The model's functions on numbers, one instant at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from bdsim.components import Clock

from erocket.contracts import Array, Signals
from erocket.engine.batch import Batch, Stage
from erocket.engine.formula import Formula
from erocket.model.equation import Equation
from erocket.model.graph import Graph, Values
from erocket.model.model import Model, inputs_of
from erocket.model.point import Point
from erocket.model.routine import Routine, WouldRaise
from erocket.solvers.delays import Delays
from erocket.solvers.recording.taps import Taps
from erocket.tracing.symbols import unknowns

MOST_ROWS = 128

Text = Callable[[Graph, Any, Values, Values, Values], Sequence[Values]]
"""Writes a function out on Symbols: (graph, t, state, given, draws) to its results."""


class Evaluator:
    """Serves the variable-step solvers, and the fixed steps that are taken in pieces.

    Each function is compiled when it is first called, and again after a block has moved to Python.
    """

    def __init__(self, model: Model, taps: Taps, delays: Delays) -> None:
        self._model, self._taps, self._delays = model, taps, delays
        self._routines: dict[Any, Routine] = {}
        self._batches: dict[Any, tuple[Batch, list[Array], list[Array]]] = {}
        self._version = model.compilation.version
        self._no_draws = np.zeros(model.draws_size)
        self._guarded = inputs_of(guard.node for guard in model.guards)

    def given(self, t: float, state: Array) -> Array:
        """The outputs of the tables and the delays. Only a variable delay needs the state."""
        model = self._model
        if not model.given_size:
            return self._no_draws[:0]
        if not model.tables:
            return self.delay_outputs(t, state)
        tables = model.tabulate(np.array([t]))[0]
        return np.concatenate([tables, self.delay_outputs(t, state)]) if self._delays else tables

    def delay_outputs(self, t: float, state: Array) -> Array:
        return self._delays(t, self.delay_lengths(t, state))

    def delay_lengths(self, t: float, state: Array, due: Any = ()) -> list[float]:
        """The values at the `delay` inputs of the variable delays. With `due`, they are the values
        after a tick of those sample times."""
        model, wires = self._model, self._model.length_wires
        if not wires:
            return []

        def text(graph: Graph, t: Any, state: Values, given: Values, due: Values) -> Any:
            flags = dict(zip(model.sample_times, due, strict=True)) if due else None
            return [model.outputs(graph, t, state, given, wires, None, flags).values(wires)]

        # The outputs of the variable delays are wrong here, but no length depends on them.
        given = model.given_at(t, self._delays(t))
        key = "delay lengths", len(due)
        return list(self._call(key, text, t, state, given, np.asarray(due, dtype=float))[0])

    def given_to_samples(self, t: float, state: Array, due: Any, margin: float = 1.0) -> Array:
        """`given` as a tick of the digital blocks sees it, since that tick may set the length of a
        delay. The delays are read at `margin` times `t`."""
        lengths = self.delay_lengths(t, state, due)
        return self._model.given_at(t, self._delays(t * margin, lengths) if self._delays else ())

    def derivative(self, t: float, state: Array) -> tuple[Array, Array]:
        """The slope, and the inputs of the delay lines."""
        model = self._model

        def text(point: Point) -> list[Values]:
            return [model.derivative(point), point.values(model.delayed_wires)]

        wanted = inputs_of([*model.network.continuous, *model.delays])
        slope, delayed = self._at_point("derivative", wanted, text, t, state)
        return slope.copy(), delayed.copy()

    def delay_inputs(self, t: float, state: Array) -> Array:
        wanted = self._model.delayed_wires
        return self._one("delay inputs", wanted, lambda point: point.values(wanted), t, state)

    def row(self, t: float, state: Array) -> Array:
        return self._one("row", None, self._taps.row, t, state)

    def levels(self, t: float, state: Array) -> Array:
        return self._one("levels", self._guarded, self._model.levels, t, state)

    def rows(self, times: Array, states: Array) -> Array:
        """`row` for each of at most MOST_ROWS instants."""
        return self._many("row", None, self._taps.row, times, states)

    def many_levels(self, times: Array, states: Array) -> Array:
        return self._many("levels", self._guarded, self._model.levels, times, states)

    def slopes(self, times: Array, states: Array) -> Array:
        """The slope at each of at most MOST_ROWS instants."""
        wanted = inputs_of(self._model.network.continuous)
        return self._many("slopes", wanted, self._model.derivative, times, states)

    def iterate(self, key: Any, text: Text, times: Array, first: Array, extras: Array) -> Array:
        """Apply `text` at each of at most MOST_ROWS times, and return a row for each result.

        In place of the state, it gets `first` and from then on its own last result. In place of the
        draws, it gets a row of `extras`.
        """
        count, given = len(times), self._many_given(times, [first] * len(times))
        rows = [self._call(key, text, times[0], first, given[0], extras[0])[0].copy()]
        if self._can_batch(key):
            if key not in self._batches:
                self._batches[key] = _batched(self._routines[key], feeds_back=True)
            batch, inputs, (results, failures) = self._batches[key]
            inputs[0][:count, 0], inputs[1][0] = times, first
            inputs[2][:count], inputs[3][:count] = given, extras
            batch.run(0, count)
            if not failures[:count].any():
                return results[:count].copy()
        for t, *rest in zip(times[1:], given[1:], extras[1:], strict=True):
            rows.append(self._call(key, text, t, rows[-1], *rest)[0].copy())
        return np.array(rows)

    def with_modes(self, t: float, state: Array) -> Array:
        """The state with every mode chosen for a step that starts at this instant."""
        model = self._model
        if not model.modes:
            return state
        wanted = [*self._guarded, *(wire for node in model.network.nodes for wire in node.gates)]

        def text(graph: Graph, t: Any, state: Values, given: Values, _: Values) -> Any:
            point = model.outputs(graph, t, state, given, wanted, switching=True)
            return [model.modes.chosen(point).state]

        return self._call("modes", text, t, state, self.given(t, state), self._no_draws)[0].copy()

    def corrected(self, equations: Sequence[Equation], t: float, state: Array) -> Array:
        """The state after these equations have clipped, reset or normalised their parts of it."""
        if not equations:
            return state
        wanted = inputs_of(equation.node for equation in equations)
        return self._one(tuple(equations), wanted, lambda p: p.updated(equations), t, state)

    def signals(self, t: float, state: Array) -> Signals:
        """The value of every wire, as blocks get it."""
        wires = range(len(self._model.network.wires))
        return self._model.signals(self._one("signals", None, lambda p: p.values(wires), t, state))

    def tick(self, clock: Clock, t: float, state: Array, given: Array, draws: Array) -> Array:
        def text(graph: Graph, *arguments: Any) -> list[Values]:
            return [self._model.tick(graph, clock, *arguments)]

        return self._call(clock, text, t, state, given, draws)[0].copy()

    def sampled(self, t: float, state: Array, given: Array, due: Any) -> Array:
        """The whole state after a tick of the sample times that are `due`."""
        model = self._model

        def text(graph: Graph, *arguments: Any) -> list[Values]:
            return [model.sample(graph, *arguments)]

        after = state.copy()
        after[model.digital_states] = self._call("sample", text, t, state, given, due)[0]
        return after

    def first_samples(self, state: Array, given: Array, draws: Array) -> Array:
        def text(graph: Graph, t: Any, *arguments: Any) -> list[Values]:
            return [self._model.first_samples(graph, *arguments)]

        return self._call("first samples", text, 0.0, state, given, draws)[0].copy()

    def _many(self, key: Any, wanted: Any, text: Any, times: Array, states: Array) -> Array:
        count = len(times)
        first = self._one(key, wanted, text, times[0], states[0])
        if count > 2 and self._can_batch(key):
            if key not in self._batches:
                self._batches[key] = _batched(self._routines[key])
            batch, (t, state, given, _), (results, failures) = self._batches[key]
            t[:count, 0], state[:count] = times, states
            if self._model.given_size:
                given[:count] = self._many_given(times, states)
            batch.run(0, count)
            if not failures[:count].any():
                return results[:count].copy()
        rest = zip(times[1:], states[1:], strict=True)
        return np.array([first, *(self._one(key, wanted, text, *instant) for instant in rest)])

    def _many_given(self, times: Array, states: Any) -> Array:
        if self._delays:
            return np.array(list(map(self.given, times, states)))
        return self._model.tabulate(times)

    def _can_batch(self, key: Any) -> bool:
        """Whether a function that has been called once is all machine code."""
        return not self._routines[key].calls and self._model.compilation.compiling

    def _one(self, key: Any, wanted: Any, text: Any, t: float, state: Array) -> Array:
        return self._at_point(key, wanted, lambda point: [text(point)], t, state)[0].copy()

    def _at_point(self, key: Any, wanted: Any, text: Any, t: float, state: Array) -> list[Array]:
        def whole(graph: Graph, t: Any, state: Values, given: Values, _: Values) -> Any:
            return text(self._model.outputs(graph, t, state, given, wanted))

        return self._call(key, whole, t, state, self.given(t, state), self._no_draws)

    def _call(self, key: Any, text: Text, t: float, *arrays: Array) -> list[Array]:
        model, compilation = self._model, self._model.compilation
        while True:
            if self._version != compilation.version:
                self._routines, self._batches, self._version = {}, {}, compilation.version
            if key not in self._routines:
                build = partial(self._routine, text, [1, *map(len, arrays)])
                self._routines[key] = model.memo.get((Evaluator, key), build)
            try:
                return self._routines[key](t, *arrays)
            except WouldRaise as trouble:
                reason = f"at t = {t:.10g} s its compiled form could not go on; check its arguments"
                compilation.move_to_python([trouble.node], reason)

    def _routine(self, text: Text, sizes: list[int]) -> Routine:
        graph = self._model.graph()
        time, *rest = inputs = list(map(unknowns, sizes))
        return Routine(graph, inputs, text(graph, time[0], *rest))


def _batched(routine: Routine, feeds_back: bool = False) -> tuple[Batch, list[Array], list[Array]]:
    """A routine as a loop over rows, with its input and output arrays. With `feeds_back`, the
    result of each row is the state of the next."""
    sides = routine.inputs, [*routine.outputs, [routine.graph.failure()]]
    inputs, outputs = ([np.zeros((MOST_ROWS, len(part))) for part in side] for side in sides)
    if feeds_back:
        chain = np.zeros((MOST_ROWS + 1, len(routine.outputs[0])))
        inputs[1], outputs[0] = chain[:-1], chain[1:]
    return Batch([Stage(Formula(*sides), inputs, outputs)]), inputs, outputs
