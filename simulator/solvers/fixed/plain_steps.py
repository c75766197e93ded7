"""Takes plain steps, which hold no edge or event: in batches if they are compiled, else singly."""

from functools import cached_property
from typing import Protocol

import numpy as np

from erocket.contracts import Array
from erocket.engine.batch import Batch, Copy, Stage
from erocket.model.model import Model
from erocket.model.routine import WouldRaise
from erocket.solvers.chunk import is_within
from erocket.solvers.events.handlers import Handlers
from erocket.solvers.events.locating import Events
from erocket.solvers.fixed.chunk import FixedChunk
from erocket.solvers.fixed.feed import Feed
from erocket.solvers.fixed.stages import Stages
from erocket.solvers.fixed.step import Step
from erocket.solvers.run_state import RunState

_SHORT_BATCH = 16  # steps


class PlainSteps(Protocol):
    def run(self, row: int, stop: int) -> int:
        """Take the steps of the chunk up to `stop`, or up to one that is not plain. Returns the
        row of the first step that was not taken."""


class Batched:
    """Takes many steps in one call. Compiled code has no side effects, so it may safely run past an
    event: the steps from the event on are thrown away, and the solver takes them again."""

    def __init__(self, stages: Stages, chunk: FixedChunk, events: Events) -> None:
        self._chunk, self._events, self._guards = chunk, events, stages.guards
        self._checks = np.zeros((chunk.capacity, stages.checks))
        self.stages, self._state = stages, np.zeros((2, chunk.states.shape[1]))
        self._length = _SHORT_BATCH if self._guards else chunk.capacity

    # Each batch is linked when it is first used. A flight in the lanes may need neither.
    @cached_property
    def _batch(self) -> Batch:
        return Batch(self._tasks(self._chunk.states))

    @cached_property
    def _in_place(self) -> Batch:
        return Batch(self._tasks(self._state, in_place=True))

    def _tasks(self, states: Array, in_place: bool = False) -> list[Stage | Copy]:
        chunk = self._chunk
        return self.stages.tasks(
            chunk.feeds, chunk.rows, chunk.lines, self._checks, states, in_place
        )

    def run(self, row: int, stop: int) -> int:
        chunk = self._chunk
        if not (chunk.needs_states or self._guards) and (row, stop) == (0, chunk.count):
            # Storing the state of every step takes a large model longer than its arithmetic. So
            # that is done only if the chunk must be taken again, to find where it went wrong.
            self._state[:] = chunk.states[0]
            if self._in_place.run(row, stop) <= chunk.limit and not self._checks[:stop].any():
                chunk.skip_to_end(self._state[0])
                return stop
        while row < stop:
            end = min(stop, row + self._length)
            self._batch.run(row, end)
            chunk.ready = row = self._plain_rows(row, end) if self._checks.size else end
            if row < end:
                self._length = _SHORT_BATCH  # another event is likely soon
                break
            self._length = min(2 * self._length, chunk.capacity)
        return row

    def first_samples(self) -> Array | None:
        """The digital states after sampling the first row, or None if a block would raise."""
        sampling = self._tasks(self._chunk.states)[0]
        assert isinstance(sampling, Stage)
        Batch([Stage(sampling.formula, sampling.reads, sampling.writes)]).run(0, 1)
        return None if self._checks[0].any() else sampling.writes[0][0]

    def _plain_rows(self, row: int, end: int) -> int:
        """The first row from `row` on in which a guard fires or a block would raise, or `end`."""
        events, checks, count = self._events, self._checks[row:end], self._guards
        eventful = checks[:, 2 * count :].any(axis=1)
        if count:
            levels = np.vstack([events.levels, checks[:, : 2 * count].reshape(-1, count)])
            eventful |= events.may_fire(levels[:-1], levels[1:]).reshape(end - row, -1).any(axis=1)
        plain = int(np.argmax(eventful)) if eventful.any() else end - row
        if count:
            events.levels = levels[2 * plain]
        return row + plain


class OneByOne:
    """Takes one step at a time. Blocks that run in Python may have side effects, so they are never
    called twice for one tick, nor for a step past the end of the run."""

    def __init__(
        self,
        step: Step,
        model: Model,
        feed: Feed,
        chunk: FixedChunk,
        events: Events,
        handlers: Handlers,
        run_state: RunState,
        steps: int,
        largest: float,
    ) -> None:
        """The run has so many `steps`, and has blown up once a number is above `largest`."""
        self._model, self._chunk, self._events, self._handlers = model, chunk, events, handlers
        self._run_state, self._steps, self._largest = run_state, steps, largest
        self._sampling_column, size = feed.any_sampling.start, model.size
        self._state_and_row = np.zeros(size + len(step.row))
        self._state, self._row = np.split(self._state_and_row, [size])
        self._feed, self._next = np.zeros(feed.width), np.zeros(size)
        self._first, self._last = np.zeros((2, len(step.first_levels)))
        pairs = zip(step.lines, step.line_inputs, strict=True)
        self._lines = [(np.zeros(len(due)), np.zeros(len(new))) for due, new in pairs]
        inputs = [self._state, self._feed, *(due for due, _ in self._lines)]
        self._sampled = np.zeros(len(self._state[model.digital_states]))
        self._sample = step.sampling and step.sampling.bind(inputs, [self._sampled])
        self._observe = step.observing().bind(inputs, [self._row, self._first])
        outputs = [self._last, *(new for _, new in self._lines)]
        self._advance = step.advancing().bind(
            inputs, outputs + [self._next[p] for p in step.written]
        )
        inputs = [self._next[: len(step.moved)], *inputs]
        self._ticks = [
            (tick.due, tick.routine.bind(inputs, [self._next[tick.states]])) for tick in step.ticks
        ]

    def run(self, row: int, stop: int) -> int:
        # This loop runs once for every step, so what it needs is first put into local names.
        model, chunk, run_state = self._model, self._chunk, self._run_state
        compilation, digital = model.compilation, model.digital_states
        state, feed, both, following = self._state, self._feed, self._state_and_row, self._next
        events = self._events or None
        lines = list(zip(chunk.lines, self._lines, strict=True))
        sinks, objects, changed = model.sinks, chunk.objects, compilation.reads.changed
        safe_square, last = min(self._largest, 1e150) ** 2, self._steps - chunk.first
        sample, sampling = self._sample, self._sampling_column
        state[:] = following[:] = chunk.states[row]
        i = row
        try:
            for i in range(row, stop):
                feed[...] = chunk.feeds[i]
                run_state.t = t = feed.item(0)
                for line, (due, _) in lines:
                    due[:] = line.due[i]
                if sample and feed[sampling]:
                    sample()
                    # Python code may change a value that a compiled block has frozen. Then
                    # the solver takes this step again, with that block in Python.
                    if changed():
                        compilation.follow_changes(t)
                        return i
                    chunk.states[i, digital] = state[digital] = self._sampled
                    chunk.last_sampled = chunk.first + i
                if events:
                    run_state.begin_event_probe_interval(t, np.inf)
                self._observe()
                if changed():
                    compilation.follow_changes(t)
                    return i
                if events:
                    if events.may_fire(events.levels, self._first).any():
                        return i
                    events.levels = self._first.copy()
                chunk.rows[i] = self._row
                chunk.ready = i + 1
                if objects:
                    chunk.keep_objects(i)
                if not (both.dot(both) < safe_square or is_within(both, self._largest)):
                    return i + 1
                if sinks:
                    self._handlers.serve_sinks(chunk.first + i, t, self._row)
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
