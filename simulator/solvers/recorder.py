"""Keeps the log of a run, and finds where it ends early."""

import math
from typing import Any

import numpy as np
from bdsim import blocks

from erocket.contracts import Alarmed, Array
from erocket.errors import Diverged, UsageError
from erocket.model.network import Node
from erocket.solvers.chunk import Chunk
from erocket.solvers.settings import Settings
from erocket.solvers.step import Step

MAX_LOG_BYTES = 2 * 10**9


class Recorder:
    """Logs every `log_every`-th step and the last. Every step is checked, logged or not."""

    def __init__(self, step: Step, names: dict[int, str], settings: Settings) -> None:
        """`names` are what users call some of the wires."""
        log_every, limit = settings.log_every, settings.limit
        self._step = step
        self._names = names
        self.log_every = log_every
        self._limit = min(limit, np.finfo(float).max)
        self._squared_limit = min(limit, 1e150) ** 2
        states = len(step.network.state_names) if settings.log_states else 0
        capacity = step.grid.steps // log_every + 2
        self._states = np.empty((capacity, states))
        self._signals = np.empty((capacity, step.signal_width))
        self._objects: dict[int, list[Any]] = {}
        self._count = 0
        self.last_step = -1
        self._last_objects: dict[int, Any] = {}
        self.ending_columns = [
            step.signal_width + i
            for i, node in enumerate(step.alarms)
            if not isinstance(node.block, Alarmed)
        ]
        self.alarm_times: dict[Node, float] = {}
        self.divergence: Diverged | None = None
        self.stopped_by: Node | None = None

    def is_sound(self, values: Array) -> bool:
        """Whether every number of one step is finite and within the limit."""
        return bool(values.dot(values) < self._squared_limit or self._all_sound(values))

    def _all_sound(self, values: Array) -> bool:
        # No dot product here: on a long array BLAS would start threads, and cost more.
        return not values.size or bool(-self._limit <= values.min() and values.max() <= self._limit)

    def take(self, chunk: Chunk, count: int) -> None:
        """Log the first `count` rows of a chunk, or those up to the end of the run."""
        states, rows = chunk.states[:count], chunk.rows[:count]
        sound = count
        if not (self._all_sound(states) and self._all_sound(rows)):
            sound = int(np.argmin((abs(np.hstack([states, rows])) <= self._limit).all(axis=1)))
        kept = self._read_alarms(chunk, sound)
        if sound < count and self.stopped_by is None:
            culprit = self._first_unsound(states[sound], rows[sound])
            self.divergence = Diverged(culprit, float(chunk.feeds[sound, 0]))
        if kept:
            self._log(chunk, kept)

    def _read_alarms(self, chunk: Chunk, count: int) -> int:
        raised = chunk.rows[:count, self._step.signal_width :] > 0
        if not raised.any():
            return count
        firsts = [(int(np.argmax(on)), i) for i, on in enumerate(raised.T) if on.any()]
        for row, index in sorted(firsts):
            node, t = self._step.alarms[index], float(chunk.feeds[row, 0])
            if isinstance(node.block, Alarmed):
                self.alarm_times.setdefault(node, t)
            elif isinstance(node.block, blocks.Stop):
                self.stopped_by = node
                return row + 1
            else:
                raise UsageError(
                    f"The input of INTERPOLATE '{node.name}' left its table at t = {t:.10g} s. "
                    "Extend the table, or put a CLIP before it."
                )
        return count

    def _first_unsound(self, state: Array, row: Array) -> str:
        network = self._step.network
        bad = ~(abs(row) <= self._limit)
        wires = [wire for wire, columns in self._step.tap_columns.items() if bad[columns].any()]
        named = [wire for wire in wires if wire in self._names]
        if named:
            return self._names[min(named)]  # wires are numbered in the order of evaluation
        states = np.flatnonzero(~(abs(state) <= self._limit))
        return network.state_names[states[0]] if len(states) else network.wires[min(wires)].name

    def _log(self, chunk: Chunk, count: int) -> None:
        due = slice(-chunk.first % self.log_every, count, self.log_every)
        end = self._count + len(range(count)[due])
        self._states[self._count : end] = chunk.states[due, : self._states.shape[1]]
        self._signals[self._count : end] = chunk.rows[due, : self._step.signal_width]
        for wire, values in chunk.objects.items():
            self._objects.setdefault(wire, []).extend(values[due])
        self._count, self.last_step = end, chunk.first + count - 1
        if self.last_step % self.log_every:  # kept in case the run ends here
            self._states[end] = chunk.states[count - 1, : self._states.shape[1]]
            self._signals[end] = chunk.rows[count - 1, : self._step.signal_width]
            self._last_objects = {wire: values[count - 1] for wire, values in chunk.objects.items()}

    def steps(self) -> Array:
        """The number of each logged step."""
        due = np.arange(0, self.last_step + 1, self.log_every)
        return np.append(due, self.last_step) if self._has_extra_row else due

    @property
    def _has_extra_row(self) -> bool:
        return self.last_step > 0 and self.last_step % self.log_every != 0

    @property
    def states(self) -> Array:
        return self._states[: self._count + self._has_extra_row]

    @property
    def signals(self) -> Array:
        """The numeric taps side by side."""
        return self._signals[: self._count + self._has_extra_row]

    def history(self, number: int) -> Array:
        """The log of one tapped wire, with time along the first axis."""
        wire = self._step.network.wires[number]
        if wire.size:
            return self.signals[:, self._step.tap_columns[number]].reshape(-1, *wire.shape)
        extra = [self._last_objects[number]] if self._has_extra_row else []
        return np.array([*self._objects.get(number, []), *extra])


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
