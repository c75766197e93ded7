"""The solvers euler and rk4.

Most steps are plain: no event and no edge of a source falls inside them. `plain_steps.py` takes
those quickly. Any other step is taken here, in pieces that end at each edge and event. So is
every step of a diagram with a variable delay, or a delay below one step.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.model.equation import Equation
from erocket.model.stock.equations import JUST_BEFORE
from erocket.solvers.delays import Piece
from erocket.solvers.fixed.chunk import FixedChunk
from erocket.solvers.fixed.feed import Feed
from erocket.solvers.fixed.fractional import SAMPLES, Fractional
from erocket.solvers.fixed.plain_steps import Batched, OneByOne, PlainSteps
from erocket.solvers.fixed.stages import Stages
from erocket.solvers.fixed.step import Step
from erocket.solvers.fixed.tableaux import SOLVERS
from erocket.solvers.solver import Solver

# A step that is longer than a delay needs its own result. It is taken so many times, each time with
# the delay's input from the try before.
_TRIES = 3
# A variable delay that hovers at a jump of its input would split a step without end.
_MOST_PIECES = 50


class OutOfWork(UsageError):
    """A trial has taken more pieces of steps than it was allowed."""


@dataclass(frozen=True)
class _Advance:
    """The result of integrating over one piece of a step."""

    state: Array
    halfway: Array
    """The state in the middle of the piece."""
    delay_inputs: Array
    """The inputs of the delays, with a row for each stage of the Runge-Kutta method."""


class FixedStep(Solver):
    chunk: FixedChunk

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.tableau = SOLVERS[self.settings.solver].scaled(self.settings.slope_factor)
        delays, dt = self.delays, self.grid.dt
        self._always_in_pieces = bool(delays.variable) or any(
            delays.lengths[line] < dt for line in delays.off_grid
        )
        lines = [] if self._always_in_pieces else delays.off_grid
        self._fractional = {line: Fractional.of(delays.lengths[line], dt) for line in lines}
        self._split_steps: list[int] = []
        """A heap of the numbers of the steps in which a fractional delay gives out a split step."""
        self.feed = Feed(self.model, self.grid, self.tableau, halves=bool(lines))
        self.chunk = FixedChunk(
            self.model, self.taps, self.grid, self.feed, delays, self.settings, self._fractional
        )
        self._plain: tuple[Any, PlainSteps] | None = None
        self._on_grid = [line for line in self.delays.lines if line not in self.delays.off_grid]
        self._last_inputs: Array | None = None
        """The inputs of the delays as the latest step ended, if all steps are in pieces."""
        self.delays.begin(self.delays.off_grid)

    @property
    def resets(self) -> list[Equation]:
        """The equations that clip or reset an integrator after each step, for the integrators
        whose events are not located inside the step."""
        pairs = zip(self.model.guards, self.events.located, strict=True)
        nodes = {guard.node for guard, located in pairs if not located}
        return [equation for equation in self.model.resets if equation.node in nodes]

    def _sampled_at_the_start(self, state: Array, given: Array) -> Array:
        # The sampling is often most of a model. Using the step's own saves compiling it twice.
        chunk, steps = self.chunk, None if self._always_in_pieces else self._plain_steps()
        if isinstance(steps, Batched):
            self.feed.fill(chunk.feeds[:1], 0, chunk.times)
            chunk.states[0], chunk.feeds[0, self.feed.sampling] = state, 1.0
            if (digital := steps.first_samples()) is not None:
                return np.r_[state[: self.model.digital_states.start], digital]
        return super()._sampled_at_the_start(state, given)

    def _fly(self) -> Iterator[None]:
        chunk = self.chunk
        while True:
            if not chunk.ready:  # `SideBySide` may have filled it already
                self.feed.fill(chunk.feeds[: chunk.count], chunk.first, chunk.times)
                if not self._fill_chunk():
                    return
            if chunk.first + chunk.count > self.grid.steps:
                return
            yield

    def _fill_chunk(self) -> bool:
        """Take the steps of one chunk. Returns False if the run has ended early."""
        chunk, row = self.chunk, 0
        while row < chunk.count:
            stop = self.plain_until(row)
            checked = row
            if row < stop:
                row = self._plain_steps().run(row, stop)
                if self.run_state.stop is not None:
                    return False
            if row < chunk.count:
                # A user's event handler must not be called with a state that has blown up.
                if not all(
                    map(self.is_bounded, (chunk.states[checked:row], chunk.rows[checked:row]))
                ):
                    return False
                calls = self.handlers.calls
                if not self._step_in_pieces(row):
                    return False
                row += 1
                if self.handlers.calls > calls:  # a handler may have changed a table
                    self.feed.fill_tables(self.chunk.feeds[row : chunk.count])
        return True

    def plain_until(self, row: int) -> int:
        """The next row whose step is known to hold an edge or a callback."""
        times, count = self.chunk.times, self.chunk.count
        if self._always_in_pieces or self.events.is_watching(times[row]):
            return row
        while self._split_steps and self._split_steps[0] < self.chunk.first + row:
            heapq.heappop(self._split_steps)
        count = min([count, *(step - self.chunk.first for step in self._split_steps[:1])])
        soonest = self.timetable.next_after(times[row], times[count])
        soonest = min(soonest, self.timetable.next_callback())
        return max(row, int(np.searchsorted(times, soonest, side="right")) - 1)

    def stages_for_lanes(self) -> Stages | None:
        """The compiled step, if it can be taken side by side with other flights of the model."""
        if self.delays or self.events or self.settings.log_states:
            return None
        steps = self._plain_steps()
        return steps.stages if isinstance(steps, Batched) else None

    def _plain_steps(self) -> PlainSteps:
        key = self.model.compilation.version, self.events.located.tobytes()
        if self._plain is None or self._plain[0] != key:
            self._plain = key, self._new_plain_steps()
        return self._plain[1]

    def _new_plain_steps(self) -> PlainSteps:
        model, taps, feed, dt, events = self.model, self.taps, self.feed, self.grid.dt, self.events

        def build() -> tuple[Step, Stages | None]:
            guarded, fractional = bool(events), self._fractional
            step = Step(model, taps, feed, self.tableau, dt, self.resets, guarded, fractional)
            needs_python = not step.is_compiled or model.sinks or taps.objects
            if needs_python or not model.compilation.compiling:
                return step, None
            return step, Stages(step, model.digital_states, feed.any_sampling)

        key = Step, dt, self.tableau, events.located.tobytes(), *self._fractional.items()
        step, stages = model.memo.get(key, build)
        if stages is not None:
            return Batched(stages, self.chunk, events)
        parts = self.chunk, events, self.handlers, self.run_state
        return OneByOne(step, model, feed, *parts, self.grid.steps, self.settings.largest)

    def _step_in_pieces(self, row: int) -> bool:
        """Take one step, and stop at each edge and event in it. False if the run has ended."""
        chunk, evaluator, events = self.chunk, self.evaluator, self.events
        t, end = chunk.times[row : row + 2].tolist()
        self._recall_lines(row, t, end)
        if chunk.ready > row:  # a plain step had logged its row before it met the event
            state = evaluator.with_modes(t, chunk.states[row].copy())
        else:
            due = self.chunk.feeds[row, self.feed.sampling]
            if due.any() and chunk.last_sampled != chunk.first + row:
                state = chunk.states[row]
                if self.delays.off_grid:
                    given = evaluator.given_to_samples(t, state, due)
                else:
                    given = chunk.given(row)
                chunk.states[row] = evaluator.sampled(t, state, given, due)
            state = chunk.states[row] = events.settle(t, chunk.states[row])
            if self._always_in_pieces:
                self.delays.echo(t, self._last_inputs, evaluator.delay_inputs(t, state), False)
                self._note_outputs(row, t, state)
            chunk.rows[row] = evaluator.row(t, state)
            chunk.keep_objects(row)
            self.chunk.ready = row + 1
            if not (self.is_bounded(state) and self.is_bounded(chunk.rows[row])):
                return False
            self.handlers.serve_sinks(chunk.first + row, t, chunk.rows[row])
        if self.run_state.stop is not None or chunk.first + row == self.grid.steps:
            return False
        pieces: list[tuple[float, float, Array]] = []
        sampled = []
        while True:
            stop = self._next_stop(t, end, state)
            if self.delays.variable and len(pieces) < _MOST_PIECES:
                stop = self._next_variable_jump(t, stop, state)
            if self.delays.off_grid:
                advance, samples = self._advance_and_record(t, stop, state)
                sampled.append(samples)
            else:
                advance = self._advance(t, stop, state)
            pieces.append((t, stop, advance.delay_inputs))
            just_before = max(t, stop * JUST_BEFORE)
            state = evaluator.corrected(self.resets, just_before, advance.state)
            t, state = stop, evaluator.corrected(self.model.constraints, just_before, state)
            if t == end:
                break
            before = evaluator.delay_inputs(just_before, state) if self.delays else state
            state = events.settle(t, state)
            if self.run_state.stop is not None:
                self.stop_between_steps(t, state)
                return False
            if self.delays:
                self.delays.echo(t, before, evaluator.delay_inputs(t, state))
        self._fill_lines(row, pieces)
        self._fill_fractional_lines(row, sampled)
        chunk.states[row + 1] = self._ticked(row, state)
        self.model.compilation.follow_changes(end)
        return True

    def _next_stop(self, t: float, end: float, state: Array) -> float:
        """The time of the first edge or event after `t`, or else `end`."""
        stop = self.timetable.next_after(t, end)
        if not self.events or stop * JUST_BEFORE <= t:
            return stop

        def levels_at(times: Array) -> Array:
            level = self.evaluator.levels
            return np.array([level(at, self._advance(t, at, state).state) for at in times.tolist()])

        fired = self.events.first(t, np.array([stop * JUST_BEFORE]), levels_at)
        return stop if fired is None else fired

    def _recall_lines(self, row: int, t: float, end: float) -> None:
        """Pass to `delays` what comes out of the buffers during this step."""
        chunk, delays = self.chunk, self.delays
        for line in self._on_grid:
            delays.cover(line, self._piece(t, end, chunk.lines[line].values[row]))
        for line, delay in self._fractional.items():
            buffer, older = chunk.lines[line], chunk.first + row - delay.steps - 1
            times = self.grid.times(np.arange(older, older + 3)).tolist()
            for k in (0, 1):
                samples = buffer.values[row + k].reshape(len(SAMPLES), -1).copy()
                delays.fill_in(line, Piece(times[k], times[k + 1], SAMPLES, samples))
            if delay.jumps(buffer.due[row].tolist()):
                delays.stop_when_out(line, times[1])
        if delays.off_grid:
            delays.forget(t)

    def _fill_fractional_lines(self, row: int, pieces: list[Piece]) -> None:
        """Put the samples of a step taken in pieces into the fractional delays' buffers."""
        for line, delay in self._fractional.items():
            buffer, columns = self.chunk.lines[line], self.delays.columns[line]
            middle = (pieces[0].start + pieces[-1].end) / 2
            halfway = next(piece for piece in pieces if piece.end > middle)(middle)
            samples = np.array([pieces[0].values[0], halfway, pieces[-1].values[-1]])[:, columns]
            buffer.values[row + buffer.steps] = samples.ravel()
            if len(pieces) > 1 and any((p.values[:, columns] != samples[0]).any() for p in pieces):
                for later in (delay.steps, delay.steps + 1):  # three samples cannot tell it all
                    heapq.heappush(self._split_steps, self.chunk.first + row + later)

    def _note_outputs(self, row: int, t: float, state: Array) -> None:
        """Write into the chunk what the delays that are off the grid give out at `t`."""
        outputs = self.evaluator.delay_outputs(t, state)
        for line in self.delays.off_grid:
            stages = self.chunk.lines[line].values[row].reshape(self.feed.stages, -1)
            stages[:] = outputs[self.delays.columns[line]]

    def _next_variable_jump(self, t: float, stop: float, state: Array) -> float:
        """The first time after `t` at which a jump leaves a variable delay, or else `stop`."""
        slope = np.zeros(len(state))
        slope[: self.model.network.continuous_size] = self.evaluator.derivative(t, state)[0]

        def jumps_out(at: float) -> list[int]:
            asked = self.evaluator.delay_lengths(at, state + (at - t) * slope)
            return self.delays.jumps_out(at, asked)

        low, high, so_far = t, max(t, stop * JUST_BEFORE), jumps_out(t)
        if jumps_out(high) == so_far:
            return stop
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if jumps_out(middle) == so_far else (low, middle)
        return high

    def _advance_and_record(self, t: float, stop: float, state: Array) -> tuple[_Advance, Piece]:
        """Like `_advance`, and records and returns the inputs of the off-grid delays."""
        delays, evaluator, last = self.delays, self.evaluator, max(t, stop * JUST_BEFORE)
        for _ in range(_TRIES):
            advance = self._advance(t, stop, state)
            middle = evaluator.delay_inputs(min((t + stop) / 2, last), advance.halfway)
            self._last_inputs = evaluator.delay_inputs(last, advance.state)
            inputs = np.array([advance.delay_inputs[0], middle, self._last_inputs])
            delays.take_in(piece := Piece(t, stop, SAMPLES, inputs), delays.off_grid)
            if min(delays.lengths + evaluator.delay_lengths(last, advance.state)) >= stop - t:
                break
        return advance, piece

    def _advance(self, t: float, stop: float, state: Array) -> _Advance:
        """One Runge-Kutta step from `t` to `stop`. An edge at `stop` belongs to the next piece."""
        self.pieces += 1
        if self.pieces > self.most_pieces:
            raise OutOfWork("its events take too long with a finer step")
        size, tableau, h = self.model.network.continuous_size, self.tableau, stop - t
        slopes: list[Array] = []
        inputs = []

        def moved(weights: tuple[float, ...]) -> Array:
            trial = state.copy()
            for weight, slope in zip(weights, slopes, strict=True):
                if weight:
                    trial[:size] += weight * h * slope
            return trial

        for c, weights in zip(tableau.c, tableau.a, strict=True):
            at = max(t, stop * JUST_BEFORE) if c == 1 else t + c * h
            slope, delayed = self.evaluator.derivative(at, moved(weights))
            slopes.append(slope)
            inputs.append(delayed)
        return _Advance(moved(tableau.b), moved(tableau.halfway), np.array(inputs))

    def _piece(self, start: float, end: float, stages: Array) -> Piece:
        """A polynomial through the values at the stages of a step. The two middle stages of rk4
        fall at the same time and err in opposite directions, so their mean is used."""
        c = np.array(self.tableau.c)
        values = stages.reshape(len(c), -1)
        fractions = sorted(set(self.tableau.c))
        return Piece(start, end, fractions, np.array([values[c == f].mean(0) for f in fractions]))

    def _fill_lines(self, row: int, spans: list[tuple[float, float, Array]]) -> None:
        """Put into the delays' buffers what their inputs did during a step taken in pieces."""
        if not self._on_grid:
            return
        stages = spans[0][2]
        if len(spans) > 1:
            pieces = [self._piece(*span) for span in spans]
            for piece in pieces:
                self.delays.take_in(piece, self._on_grid)
            times = pieces[0].start + np.array(self.tableau.c) * self.grid.dt
            stages = np.array([[p for p in pieces if p.start <= t][-1](t) for t in times])
        for index in self._on_grid:
            line, columns = self.chunk.lines[index], self.delays.columns[index]
            line.values[row + line.steps] = stages[:, columns].ravel()

    def _ticked(self, row: int, state: Array) -> Array:
        """The state after the clocks that are due at the end of this step have ticked."""
        model, feed, ticked = self.model, self.chunk.feeds[row], state.copy()
        t = float(self.chunk.times[row + 1])
        tick = partial(self.evaluator.tick, t=t, state=state, draws=feed[self.feed.draws])
        for clock in model.ticking:
            if clock not in self.feed.due or feed[self.feed.due[clock]]:
                ticked[model.clock_states(clock)] = tick(clock, given=self.given_at_tick(t, state))
        return ticked
