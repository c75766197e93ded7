"""Keeps the log of a run, and finds where it blows up."""

import math
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import Diverged, UsageError
from erocket.model.model import Model
from erocket.model.structure.loops import Loop
from erocket.model.structure.nodes import Node
from erocket.solvers.chunk import Chunk
from erocket.solvers.recording.limit_use import LimitUse
from erocket.solvers.recording.taps import Taps
from erocket.solvers.settings import Settings
from erocket.solvers.timing import Grid

MAX_LOG_BYTES = 2 * 10**9


class Recorder:
    """Logs every `log_every`-th step and the last. Every step is checked, logged or not."""

    def __init__(self, model: Model, taps: Taps, grid: Grid, settings: Settings) -> None:
        self._model, self._network, self._grid = model, model.network, grid
        self._taps, self._names, self._largest = taps, taps.names, settings.largest
        self.log_every = settings.log_every
        capacity = grid.steps // self.log_every + 2
        self._states = np.empty((capacity, model.size * settings.log_states))
        # Stored by columns, since users read one signal at a time from end to end.
        self._signals = np.empty((capacity, taps.signal_width), order="F")

        self._objects: dict[int, list[Any]] = {wire: [] for wire in self._taps.objects}
        self._count = 0
        self._last_time: float | None = None
        """The time of one extra row: the latest step, if thinning would have left it out."""
        self.last_step = -1
        self.alarm_times: dict[Loop | tuple[Node, int], float] = {}
        self.limit_use = LimitUse(model.limits, grid)
        self.divergence: Diverged | None = None

    def place_for(self, chunk: Chunk) -> Array:
        """Where to put a whole chunk's signals: straight into the log, unless that is thinned."""
        if self.log_every == 1:
            return self._signals[chunk.first : chunk.first + chunk.count]
        return chunk.rows[: chunk.count, : self._signals.shape[1]]

    def take(self, chunk: Chunk) -> int:
        """Log the rows of the chunk that are ready, up to any blow-up. Returns how many."""
        count, largest = chunk.ready, self._largest
        states, rows = chunk.states[:count], chunk.rows[:count]
        if not chunk.is_within(largest):
            if not chunk.has_states:  # then it is a signal that blew up, or the very first state
                states[1:] = 0.0
            within = abs(np.hstack([states, rows])) <= largest
            count = int(np.argmin(within.all(axis=1)))
            culprit = self._first_to_blow_up(states[count], rows[count])
            self.divergence = Diverged(culprit, float(chunk.times[count]))
        raised = rows[:count, self._taps.alarms] > 0
        for index in np.flatnonzero(raised.any(axis=0)) if raised.any() else ():
            first = float(chunk.times[np.argmax(raised[:, index])])
            self.alarm_times.setdefault(self._taps.alarmed[index], first)
        self.limit_use.take(chunk.first, rows[:count, self._taps.limits])
        if count:
            self._log(chunk, count)
        return count

    def _first_to_blow_up(self, state: Array, row: Array) -> str:
        """The name to blame: a logged signal if possible, and the earliest in the signal flow."""
        network, limit = self._network, self._largest
        bad = ~(abs(row) <= limit)
        in_order = (wire for visit in network.schedule for wire in visit.wires)
        wires = [
            w for w in in_order if w in self._taps.columns and bad[self._taps.columns[w]].any()
        ]
        names = [self._names[wire] for wire in wires if wire in self._names]
        names += [network.state_names[index] for index in np.flatnonzero(~(abs(state) <= limit))]
        return [*names, *(network.wires[wire].name for wire in wires), "an alarm"][0]

    def _log(self, chunk: Chunk, count: int) -> None:
        due = slice(-chunk.first % self.log_every, count, self.log_every)
        end = self._count + len(range(count)[due])
        self._states[self._count : end] = chunk.states[due, : self._states.shape[1]]
        if not (chunk.is_from_lanes and self.log_every == 1):
            self._signals[self._count : end] = chunk.rows[due, : self._signals.shape[1]]
        for wire, values in chunk.objects.items():
            self._objects[wire][self._count :] = values[due]
        self._count, self.last_step, self._last_time = end, chunk.first + count - 1, None
        if self.last_step % self.log_every:
            objects = {wire: values[count - 1] for wire, values in chunk.objects.items()}
            last = chunk.times[count - 1], chunk.states[count - 1], chunk.rows[count - 1]
            self._keep_last(*last, objects)

    def end_between_steps(self, t: float, state: Array, row: Array) -> None:
        # Two rows only a rounding error apart would ruin a derivative taken from the log.
        if self._count > 1 and t - self.times()[self._count - 1] < 1e-6 * self._grid.dt:
            self._count -= 1
        objects = {wire: self._model.objects[wire] for wire in self._objects}
        self._keep_last(t, state, row, objects)

    def _keep_last(self, t: float, state: Array, row: Array, objects: dict[int, Any]) -> None:
        self._last_time = t
        self._states[self._count] = state[: self._states.shape[1]]
        self._signals[self._count] = row[: self._signals.shape[1]]
        for wire, value in objects.items():
            self._objects[wire][self._count :] = [value]

    def times(self) -> Array:
        stop = self._count * self.log_every
        times = self._grid.times(np.arange(0, stop, self.log_every, dtype=float))
        return times if self._last_time is None else np.append(times, self._last_time)

    @property
    def states(self) -> Array:
        return self._states[: self._count + (self._last_time is not None)]

    @property
    def signals(self) -> Array:
        """All the tapped wires that carry numbers, side by side."""
        return self._signals[: self._count + (self._last_time is not None)]

    def history(self, number: int) -> Array:
        """The log of one tapped wire, with time along the first axis."""
        wire = self._network.wires[number]
        if wire.size:
            return self.signals[:, self._taps.columns[number]].reshape(-1, *wire.shape)
        return np.array(self._objects[number])


def check_log_size(steps: int, width: int, log_every: int) -> None:
    """Refuse a log that would not fit, before any of it is made."""
    size = (steps + 1) * width * 8
    if size / log_every > MAX_LOG_BYTES:
        least = size / MAX_LOG_BYTES
        unit = 10 ** math.floor(math.log10(least))
        fitting = next(unit * factor for factor in (2, 5, 10) if unit * factor >= least)
        raise UsageError(
            f"The log would take {size / log_every / 1e9:.3g} GB, and the limit is "
            f"{MAX_LOG_BYTES / 1e9:g} GB. Thin it with --log-every {fitting} "
            f"(log_every={fitting} in Python)."
        )
