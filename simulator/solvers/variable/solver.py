"""SciPy's variable-step solvers, started afresh at each tick, edge and event."""

from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import Diverged
from erocket.model.model import Model
from erocket.model.stock.equations import JUST_AFTER, JUST_BEFORE
from erocket.model.verification import Sample
from erocket.solvers.chunk import Chunk
from erocket.solvers.delays import Piece
from erocket.solvers.recording.taps import Taps
from erocket.solvers.solver import Solver
from erocket.solvers.timing import Grid
from erocket.solvers.variable.stepper import States, Stepper, rows_between

# One step spans at most so many rows of the log, and at most 1 % of the run, so that it cannot jump
# over a short bump. With a delay, or a sink that runs in Python, a step spans at most one row.
_MOST_ROWS = 100
# The limit is lower if an equation depends on time smoothly or runs in Python, since either may
# hide a short pulse.
_ROWS_OF_A_PULSE = 4
# A step is no longer than any delay, unless the delay is below this fraction of a row. Such a short
# delay is extrapolated from the step before.
_SHORTEST_DELAY = 1 / 16
# A delay's input is kept at these fractions of each step, and a cubic is drawn through them.
_CUBIC = (0.0, 0.25, 0.75, 1.0)
# A solver that fails is said to have blown up if a signal or state has changed by more than this.
_HUGE_CHANGE = 1e6


class _VariableChunk(Chunk):
    """A chunk that also holds the outputs of the delays in each row."""

    def __init__(self, model: Model, taps: Taps, grid: Grid) -> None:
        super().__init__(model, taps, grid)
        self.delayed = np.zeros((self.capacity, model.given_size - model.table_size))

    def given(self, row: int) -> Array:
        return self._model.given_at(self.times[row], self.delayed[row])


class VariableStep(Solver):
    """SciPy chooses the steps. The rows of the log are interpolated at the times of the grid."""

    chunk: _VariableChunk

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        model, grid = self.model, self.grid
        self.chunk = _VariableChunk(model, self.taps, grid)
        self._end = grid.snapped(self.settings.end)
        longest = min(_MOST_ROWS * grid.dt, max(grid.dt, self._end / 100))
        if self.timetable.switches.may_pulse:
            longest = min(longest, _ROWS_OF_A_PULSE * grid.dt)
        if self.delays or model.sinks:
            longest = max(min([grid.dt, *self.delays.lengths]), _SHORTEST_DELAY * grid.dt)
        self.delays.begin(self.delays.lines)
        self._ticks = dict.fromkeys(model.ticking, 1)
        """The number of each clock's next tick."""
        self._samples = np.ones(len(model.sample_times), dtype=int)
        """The number of the next sample, for each digital sample time."""
        parts = model, self.evaluator, grid, self.settings
        self._stepper = Stepper(*parts, longest, self._blow_up, self.events.notes)
        self._first_row: Array | None = None

    def start(self) -> Sample:
        self._first = super().start()
        self._stepper.start(self._first)
        return self._first

    def _fly(self) -> Iterator[None]:
        t, state = 0.0, self.events.settle(0.0, self.chunk.states[0])
        if self.delays.off_grid:
            self.delays.echo(t, None, self.evaluator.delay_inputs(t, state))
        while t < self._end and self.run_state.stop is None:
            ticks = {c: self.grid.snapped(k * c.T + c.offset) for c, k in self._ticks.items()}
            samples = list(map(self.grid.snapped, self._samples * self.model.sample_times))
            stop = self.timetable.next_after(t, min([self._end, *ticks.values(), *samples]))
            if self.events.switches_between_steps:
                stop = min(stop, float(self.grid.times(np.floor(t / self.grid.dt + 1e-9) + 1)))
            t, state = yield from self._integrate(t, stop, state)
            if self.run_state.stop is not None:  # a sink has ended the run, at a row of the log
                return
            before = self.evaluator.delay_inputs(t * JUST_BEFORE, state) if self.delays else state
            due = [clock for clock, at in ticks.items() if at <= t * (1 + 1e-13)]
            state = self._sampled(
                np.array(samples) <= t * (1 + 1e-13), t, self._ticked(due, t, state)
            )
            state = self.events.settle(t, state)
            if self.delays:
                self.delays.echo(t, before, self.evaluator.delay_inputs(t, state))
        if self.grid.holds(t):
            yield from self._log(np.nextafter(t, np.inf), lambda times: state[None])
        else:
            self.stop_between_steps(t, state)

    def _ticked(self, clocks: list[Any], t: float, state: Array) -> Array:
        model, ticked = self.model, state.copy()
        for clock in clocks:
            draws = self.draws(model.network.clocks[clock], self._ticks[clock])
            new = self.evaluator.tick(clock, t, state, self.given_at_tick(t, state), draws)
            ticked[model.clock_states(clock)] = new
            self._ticks[clock] += 1
        model.compilation.follow_changes(t)
        return ticked

    def _sampled(self, due: Array, t: float, state: Array) -> Array:
        if not due.any():
            return state
        self._samples += due
        # A delayed jump that comes out at this tick must be seen, whatever the rounding.
        given = self.evaluator.given_to_samples(t, state, due, JUST_AFTER)
        return self.evaluator.sampled(t, state, given, due)

    def _integrate(
        self, start: float, stop: float, state: Array
    ) -> Generator[None, None, tuple[float, Array]]:
        """Integrate to `stop`, or to an event before it. Returns the time and the state there."""
        last = max(start, stop * JUST_BEFORE)
        for low, high, states in self._stepper.steps(start, stop, state):
            fired = None
            if self.events and min(high, last) > low:
                times = np.append(rows_between(self.grid, low, min(high, last)), min(high, last))
                fired = self.events.first(low, times, partial(self._levels, states))
            high = high if fired is None else fired
            if self.delays:
                times = np.minimum(low + (high - low) * np.array(_CUBIC), high * JUST_BEFORE)
                inputs = list(
                    map(self.evaluator.delay_inputs, np.maximum(times, low), states(times))
                )
                self.delays.take_in(Piece(low, high, _CUBIC, np.array(inputs)), self.delays.lines)
            yield from self._log(high, states)
            self.delays.forget(low)
            self.model.compilation.follow_changes(high)
            (reached,) = states(np.array([high]))
            if not np.isfinite(reached).all():
                raise self._blow_up(low, states(np.array([low]))[0])
            is_stop = fired is not None or self.run_state.stop or self.run_state.declared
            if self.model.constraints:
                reached = self.evaluator.corrected(self.model.constraints, min(high, last), reached)
            if is_stop or self.model.constraints:
                break
        return high, reached

    def _levels(self, states: States, times: Array) -> Array:
        return self.evaluator.many_levels(times, states(times))

    def _blow_up(self, t: float, state: Array) -> Diverged:
        """The error for a solver that cannot go on.

        It blames the logged signal that has changed most, or else the state, if that change is
        huge. Otherwise it blames the state with the steepest slope.
        """
        row, names = self.evaluator.row(t, state), self.model.network.state_names
        moved = _sizes(row if self._first_row is None else row - self._first_row)
        if self._first_row is None:  # nothing has changed yet, so only a NaN or infinity counts
            moved[np.isfinite(row)] = 0.0
        columns = self.taps.columns
        signals = {n: moved[columns[wire]].max(initial=0) for wire, n in self.taps.names.items()}
        states = dict(zip(names, _sizes(state - self._first.state), strict=True))
        for changes in (signals, states):
            if max(changes.values(), default=0) > _HUGE_CHANGE:
                return Diverged(max(changes, key=changes.__getitem__), float(t))
        name = names[np.argmax(_sizes(self.evaluator.derivative(t, state)[0]))]
        reason = (
            f"{self.settings.solver} cannot go on at t = {t:.10g} s, where the slope of '{name}' "
            "is not finite or changes without bound. Look for a division by zero, or a root or "
            "logarithm of a negative number"
        )
        return Diverged(name, float(t), reason=reason)

    def _log(self, until: float, states: States) -> Iterator[None]:
        """Fill the rows before `until`."""
        chunk = self.chunk
        while True:
            if self.chunk.ready == chunk.capacity and chunk.times[-1] < until:
                yield
            rows = slice(
                self.chunk.ready, min(int(np.searchsorted(chunk.times, until)), chunk.count)
            )
            if rows.start >= rows.stop:
                return
            if self.model.sinks or chunk.objects:
                rows = slice(rows.start, rows.start + 1)
            times = chunk.times[rows]
            chunk.states[rows] = states(times)
            chunk.rows[rows] = self.evaluator.rows(times, chunk.states[rows])
            if self._first_row is None:
                self._first_row = chunk.rows[0].copy()
            if self.delays:
                chunk.delayed[rows] = list(map(self.evaluator.delay_outputs, times, states(times)))
            chunk.keep_objects(rows.start)
            self.chunk.ready = rows.stop
            if not (self.is_bounded(chunk.rows[rows]) and self.is_bounded(chunk.states[rows])):
                raise Diverged("a signal", float(times[-1]))  # the recorder names the signal
            if self.model.sinks:
                self.handlers.serve_sinks(
                    chunk.first + rows.start, times[0], chunk.rows[rows.start]
                )
                if self.run_state.stop is not None:
                    return


def _sizes(values: Array) -> Array:
    """The magnitudes of `values`, with a NaN counted as infinite."""
    return np.where(np.isnan(values), np.inf, abs(values))
