"""One whole fixed step of the model, recorded on Symbols, for steps in which no event happens."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bdsim.components import Clock

from erocket.model.equation import Equation
from erocket.model.graph import Graph, Values
from erocket.model.model import Model, inputs_of
from erocket.model.point import Point
from erocket.model.routine import Routine
from erocket.solvers.fixed.feed import Feed
from erocket.solvers.fixed.fractional import SAMPLES, Fractional
from erocket.solvers.fixed.tableaux import Tableau
from erocket.solvers.recording.taps import Taps
from erocket.tracing.symbols import unknowns
from erocket.tracing.tape import apply

# A tick of up to so many operations is worked out in every step, and used only when it is due.
_CHEAP_TICK = 250


@dataclass(frozen=True)
class Tick:
    """A clock's tick that is kept apart from the step, so that it is run only when it is due."""

    routine: Routine
    due: int | None
    """The column of the feed that says when it is due. None means at every step."""
    states: slice


class Step:
    """Maps `state`, `feed` and `lines` to the `row` at the step's start and the state at its end.

    A delay keeps its input at each stage of each step, so it costs the solver no accuracy. `lines`
    holds the old inputs that the delays give out in this step, and `line_inputs` the new ones.
    A delay that is `Fractional` keeps its own samples in place of the stages.
    """

    def __init__(
        self,
        model: Model,
        taps: Taps,
        feed: Feed,
        tableau: Tableau,
        dt: float,
        resets: list[Equation],
        guarded: bool,
        fractional: Mapping[int, Fractional],
    ) -> None:
        """`resets` are applied after the step. If `guarded`, it gives the guards' levels too."""
        self._model, self._feed, self._tableau = model, feed, tableau
        self.state, self.feed = unknowns(model.size), unknowns(feed.width)
        self._fractional = fractional
        self.lines = [
            unknowns(len(model.given[node]) * len(2 * SAMPLES if line in fractional else tableau.c))
            for line, node in enumerate(model.delays)
        ]
        self.inputs = [self.state, self.feed, *self.lines]
        self.moved = unknowns(model.network.continuous_size)
        """Stands for the continuous states after the step, in `ticks`."""
        self.graph = graph = model.graph()
        self.sampling: Routine | None = None
        """Runs before the step when samples are due, and replaces the digital part of `state`."""
        if model.sample_times:
            # The sampling does not depend on the step's length, but only on the feed's columns.
            layout = len(tableau.c), feed.width, feed.sampling.start, *fractional.items()
            self.sampling = model.memo.get((Step, "sampling", layout), self._sampling)

        # If a jump comes out of a delay, the step gives up, and the solver takes it in pieces.
        graph.failures += [(model.delays[i], Fractional.jumps(self.lines[i])) for i in fractional]
        first = model.outputs(graph, self.feed[0], self.state, self._given(0), switching=True)
        start = model.modes.chosen(first)
        self.row = taps.row(start)
        self.first_levels = model.levels(start) if guarded else []
        self._observed = len(graph.calls), len(graph.failures)

        stages, halfway, state = integrated(model, tableau, dt, start, partial(self._point, graph))
        samples = [start]
        if fractional:
            wires = [model.delayed_wires[line] for line in fractional]
            samples.append(self._point(graph, feed.fractions.index(0.5), halfway, wires))
            samples.append(self._point(graph, feed.before_tick, state, wires))
        self.line_inputs = [
            [v for at in (samples if line in fractional else stages) for v in at.values([wire])]
            for line, wire in enumerate(model.delayed_wires)
        ]
        end = replace(start, state=state)
        if guarded or model.modes.switches:  # other constraints do not read their inputs
            wanted = inputs_of(
                [*(g.node for g in model.guards), *(e.node for e in model.constraints)]
            )
            end = self._point(graph, feed.before_tick, state, wanted)
        self.last_levels = model.levels(end) if guarded else []
        state = replace(start, state=state).updated(resets)
        state = replace(end, state=state).updated(model.constraints)
        self.ticks: list[Tick] = []
        next_state = list(state)
        for clock in model.ticking:
            self._add_tick(clock, state, next_state)
        late = sorted((tick.states.start, tick.states.stop) for tick in self.ticks)
        ends = [0, *(index for span in late for index in span), model.size]
        self.written = [slice(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if b > a]
        self.written = self.written if self.ticks else [slice(0, model.size)]
        """The parts of the next state that the step itself gives. `ticks` give the rest."""
        self.next_state = [next_state[part] for part in self.written]

    @property
    def is_compiled(self) -> bool:
        parts: list[Any] = [self, *(tick.routine for tick in self.ticks), self.sampling]
        return not any(part.graph.calls for part in parts if part is not None)

    def observing(self) -> Routine:
        """The first half of the step. It gives the row, and the guards' levels at the start."""
        calls, failures = self._observed
        outputs = [self.row, self.first_levels]
        return Routine(self.graph, self.inputs, outputs, self.graph.calls[:calls], range(failures))

    def advancing(self) -> Routine:
        """The second half. It gives the levels at the end, `line_inputs` and `next_state`."""
        graph, (calls, failures) = self.graph, self._observed
        outputs = [self.last_levels, *self.line_inputs, *self.next_state]
        rest = graph.calls[calls:], range(failures, len(graph.failures))
        return Routine(graph, self.inputs, outputs, *rest)

    def _sampling(self) -> Routine:
        graph, due = self._model.graph(), self.feed[self._feed.sampling]
        due = [1.0, *due[1:]] if self._feed.fastest_is_always_due else due
        values = self._model.sample(graph, self.feed[0], self.state, self._given(0), due)
        return Routine(graph, self.inputs, [values])

    def _point(self, graph: Graph, moment: int, state: Values, wanted: Any = None) -> Point:
        return self._model.outputs(graph, self.feed[moment], state, self._given(moment), wanted)

    def _given(self, moment: int) -> Values:
        given, stages = self.feed[self._feed.tables[moment]], len(self._tableau.c)
        for index, line in enumerate(self.lines):
            if index in self._fractional:
                given += self._fractional[index].output(line, (*self._feed.fractions, 1.0)[moment])
                continue
            size = len(line) // stages
            given += line[min(moment, stages - 1) * size :][:size]
        return given

    def _add_tick(self, clock: Clock, state: Values, next_state: Values) -> None:
        model, feed = self._model, self._feed
        span, due = model.clock_states(clock), feed.due.get(clock)
        t, given, draws = self.feed[feed.at_tick], self._given(feed.at_tick), self.feed[feed.draws]
        graph = model.graph()
        before = self.moved + self.state[len(self.moved) :]
        values = model.tick(graph, clock, t, before, given, draws)
        traces = model.compilation.compiled
        cost = 4 * len(values) + sum(len(traces[entry[0]].tape) for entry in graph.applied)
        if graph.calls or graph.failures or (due is not None and cost > _CHEAP_TICK):
            routine = Routine(graph, [self.moved, *self.inputs], [values])
            self.ticks.append(Tick(routine, due, span))
            return
        values = model.tick(self.graph, clock, t, state, given, draws)
        if due is not None:
            pairs = zip(values, state[span], strict=True)
            values = [apply("select", self.feed[due], new, old) for new, old in pairs]
        next_state[span] = values


def integrated(
    model: Model, tableau: Tableau, dt: float, start: Point, at: Callable[[int, Values], Point]
) -> tuple[list[Point], Values, Values]:
    """The stages of a Runge-Kutta step, the state in its middle, and the state after it.

    `at(stage, state)` must evaluate the diagram at the time of that stage.
    """
    size = model.network.continuous_size
    stages, slopes = [start], [model.derivative(start)]

    def moved(weights: tuple[float, ...]) -> Values:
        x = start.state[:size]
        for weight, slope in zip(weights, slopes, strict=False):
            if weight:
                steps = (apply("mul", weight * dt, rate) for rate in slope)
                x = [apply("add", *pair) for pair in zip(x, steps, strict=True)]
        return x + start.state[size:]

    for moment in range(1, len(tableau.c) if size or model.delays else 1):
        stages.append(at(moment, moved(tableau.a[moment])))
        slopes.append(model.derivative(stages[-1]))
    return stages, moved(tableau.halfway) if model.delays else [], moved(tableau.b)
