"""Two ways to take the steps in which nothing happens: many at once, or one at a time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from erocket.contracts import Array
from erocket.model.graph import Graph, Values
from erocket.model.routine import Routine, WouldRaise, function_for
from erocket.solvers.batch import SHORT_MAP, Part, Stage, whole
from erocket.solvers.native import NativeBatch
from erocket.solvers.step import Step

if TYPE_CHECKING:
    from erocket.solvers.fixed_step import FixedStep


@dataclass(frozen=True)
class Line:
    """A delay line. Step i of a chunk reads row i, and writes row i + `steps`."""

    values: Array
    steps: int


class PlainSteps(Protocol):
    def run(self, row: int, stop: int) -> int:
        """Take the steps of the chunk up to `stop`, or up to one that is not plain. Returns the
        row of the first that was not taken."""


def plain_steps(solver: "FixedStep") -> PlainSteps:
    parts = solver.model, solver.taps, solver.feed, solver.tableau, solver.grid.dt
    step = Step(*parts, solver.resets, guarded=bool(solver.events))
    at_once = step.is_compiled and not solver.model.sinks and not solver.taps.objects
    return Batched(solver, step) if at_once else OneByOne(solver, step)


class Batched:
    """Compiled code has no effects, so it may run past an event. Those steps are done again."""

    def __init__(self, solver: "FixedStep", step: Step) -> None:
        self._solver, chunk, size = solver, solver.chunk, solver.chunk.capacity
        self._guards = len(step.first_levels)
        checks = [*step.first_levels, *step.last_levels]
        checks += [step.graph.failure()] if step.graph.failures else []
        apart: list[Any] = [*step.ticks, *filter(None, [step.sampling])]
        width = len(checks) + sum(bool(part.graph.failures) for part in apart)
        self._checks = np.zeros((size, width))
        """The guards at both ends of each step, then whether a block would have raised."""
        inputs = [chunk.states[:size], solver.feeds, *(ln.values[:size] for ln in solver.lines)]
        outputs = [chunk.states[1:], chunk.rows, *(ln.values[ln.steps :] for ln in solver.lines)]
        reads = whole(inputs, False)
        values = [*step.next_state, step.row, *step.line_inputs]
        writes = [*(Part(True, 0, part) for part in step.written), *whole(outputs, True)[1:]]
        last, column = len(outputs), len(checks)
        if width:
            outputs.append(self._checks)
        if checks:
            values, writes = [*values, checks], [*writes, Part(True, last, slice(0, column))]
        stages, arguments, work = [], step.inputs, 0.0
        if step.sampling is not None:
            digital = solver.model.digital_states
            outputs.append(np.zeros((size, digital.stop - digital.start)))
            sampled = whole(outputs, True)[-1]
            failing = Part(True, last, slice(width - 1, width))
            due = Part(False, 1, solver.feed.any_sampling)
            graph, results = step.sampling.graph, step.sampling.outputs[0]
            stages.append(_if_due(graph, arguments, reads, results, sampled, digital, due, failing))
            work += (
                stages[0].function.n_instructions()
                * solver.grid.dt
                / min(solver.model.sample_times)
            )
            # Later stages read the digital states from this one.
            arguments = [step.state[: digital.start], step.state[digital], *step.inputs[1:]]
            reads = [Part(False, 0, slice(0, digital.start)), sampled, *reads[1:]]
        stages.append(Stage(function_for(arguments, values), reads, writes))
        work += stages[-1].function.n_instructions()
        moved = Part(True, 0, slice(0, len(step.moved)))
        for tick in step.ticks:
            failing = Part(True, last, slice(column, column := column + bool(tick.graph.failures)))
            when = None if tick.due is None else Part(False, 1, slice(tick.due, tick.due + 1))
            sides = (
                [step.moved, *arguments],
                [moved, *reads],
                tick.values,
                Part(True, 0, tick.states),
            )
            stages.append(_if_due(tick.graph, *sides, tick.states, when, failing))
            work += stages[-1].function.n_instructions() * solver.grid.dt / tick.period
        self._batch = NativeBatch(stages, inputs, outputs, solver.grid.steps, work)
        self._stride = size if not self._guards else SHORT_MAP

    def run(self, row: int, stop: int) -> int:
        solver = self._solver
        while row < stop:
            end = min(stop, row + self._stride)
            self._batch.run(row, end)
            solver.ready = row = self._plain_rows(row, end) if self._checks.size else end
            if row < end:
                self._stride = SHORT_MAP  # events come in runs, so waste little on the next
                break
            self._stride = min(2 * self._stride, solver.chunk.capacity)
        return row

    def _plain_rows(self, row: int, end: int) -> int:
        events, checks, count = self._solver.events, self._checks[row:end], self._guards
        eventful = checks[:, 2 * count :].any(axis=1)
        if count:
            levels = np.vstack([events.levels, checks[:, : 2 * count].reshape(-1, count)])
            eventful |= events.may_fire(levels[:-1], levels[1:]).reshape(end - row, -1).any(axis=1)
        plain = int(np.argmax(eventful)) if eventful.any() else end - row
        if count:
            events.levels = levels[2 * plain]
        return row + plain


def _if_due(
    graph: Graph,
    arguments: list[Values],
    reads: list[Part],
    values: Values,
    target: Part,
    states: slice,
    due: Part | None,
    failing: Part,
) -> Stage:
    """A stage that gives new values for some states, or else copies the old ones."""
    results, writes = [values], [target]
    otherwise: list[Part | None] = [Part(False, 0, states)]
    if graph.failures:
        results, writes, otherwise = (
            [values, [graph.failure()]],
            [target, failing],
            [*otherwise, None],
        )
    return Stage(function_for(arguments, results), reads, writes, due, otherwise)


class OneByOne:
    """Python code has effects, so it sees no tick twice, and no step past the end of the run."""

    def __init__(self, solver: "FixedStep", step: Step) -> None:
        self._solver, size = solver, solver.model.size
        self._state_and_row = np.zeros(size + solver.taps.width)
        self._state, self._row = np.split(self._state_and_row, [size])
        self._feed, self._next = np.zeros(solver.feed.width), np.zeros(size)
        self._first, self._last = np.zeros((2, len(step.first_levels)))
        self._lines = [np.zeros((2, len(line))) for line in step.lines]
        inputs = [self._state, self._feed, *(due for due, _ in self._lines)]
        self._sampled = np.zeros(len(self._state[solver.model.digital_states]))
        self._sample = step.sampling and step.sampling.bind(inputs, [self._sampled])
        self._observe = step.observing().bind(inputs, [self._row, self._first])
        outputs = [self._last, *(new for _, new in self._lines)]
        self._advance = step.advancing().bind(
            inputs, outputs + [self._next[p] for p in step.written]
        )
        inputs = [self._next[: len(step.moved)], *inputs]
        self._ticks = []
        for tick in step.ticks:
            routine = Routine(tick.graph, [step.moved, *step.inputs], [tick.values])
            self._ticks.append((tick.due, routine.bind(inputs, [self._next[tick.states]])))

    def run(self, row: int, stop: int) -> int:
        solver = self._solver
        chunk, run_state, compilation = solver.chunk, solver.run_state, solver.model.compilation
        state, feed, both, following = self._state, self._feed, self._state_and_row, self._next
        events = solver.events or None
        lines = list(zip(solver.lines, self._lines, strict=True))
        sinks, objects, changed = solver.model.sinks, chunk.objects, compilation.reads.changed
        small, last = min(solver.settings.largest, 1e150) ** 2, solver.grid.steps - chunk.first
        sample, sampling = self._sample, solver.feed.any_sampling.start
        digital = solver.model.digital_states
        state[:] = following[:] = chunk.states[row]
        i = row
        try:
            for i in range(row, stop):
                feed[...] = solver.feeds[i]
                run_state.t = t = feed.item(0)
                for line, (due, _) in lines:
                    due[:] = line.values[i]
                if sample and feed[sampling]:
                    sample()
                    if changed():  # it may have used the old value, so it is done again
                        compilation.follow_changes(t)
                        return i
                    chunk.states[i, digital] = state[digital] = self._sampled
                    solver.last_sampled = chunk.first + i
                if events:
                    run_state.begin_event_probe_interval(t, np.inf)
                self._observe()
                if changed():  # the row may have used the old value, so it is made again
                    compilation.follow_changes(t)
                    return i
                if events:
                    if events.may_fire(events.levels, self._first).any():
                        return i
                    events.levels = self._first.copy()
                chunk.rows[i] = self._row
                solver.ready = i + 1
                if objects:
                    chunk.keep_objects(i)
                if not (both.dot(both) < small or solver.is_sound(both)):
                    return i + 1
                if sinks:
                    solver.handlers.serve_sinks(chunk.first + i, t, self._row)
                if i == last or run_state.stop is not None or run_state.declared:
                    return i
                self._advance()
                if events:
                    if events.may_fire(self._first, self._last).any():
                        return i
                    events.levels = self._last.copy()
                for column, tick in self._ticks:
                    if column is None or feed[column]:
                        tick()
                chunk.states[i + 1] = state[...] = following
                for line, (_, new) in lines:
                    line.values[i + line.steps] = new
        except WouldRaise:
            return i
        return stop
