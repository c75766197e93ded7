"""The working memory of a run, which holds a few thousand steps at a time."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.model.model import Model
from erocket.model.verification import Sample
from erocket.solvers.recording.taps import Taps
from erocket.solvers.timing import Grid

_MOST_STEPS = 8192
_LEAST_STEPS = 256
_MOST_NUMBERS = 2**19  # in all arrays together, so that they stay in the processor's cache


class Chunk(ABC):
    """A solver fills a chunk, the recorder logs it, and it is used again for the next steps.

    Row i of each array belongs to the start of step number `first + i`.
    """

    def __init__(
        self,
        model: Model,
        taps: Taps,
        grid: Grid,
        other_columns: int = 0,
        needs_states: bool = True,
    ) -> None:
        """Without `needs_states`, the states are seldom stored, so the chunk can be longer."""
        self._model, self._grid = model, grid
        width = 1 + needs_states * model.size + model.given_size + taps.width + other_columns
        most = min(_MOST_STEPS, max(_LEAST_STEPS, _MOST_NUMBERS // width))
        most = 2 ** int(math.log2(most))  # so that a page of noise is a whole number of chunks
        self.capacity = min(most, _LEAST_STEPS * math.ceil((grid.steps + 1) / _LEAST_STEPS))
        self.first = 0
        self.ready = 0
        """How many rows the solver has filled."""
        self._row_numbers = np.arange(self.capacity + 1.0)
        self.times = grid.times(self._row_numbers)
        self.states = np.empty((self.capacity + 1, model.size))
        self.has_states = True
        """False if only the first and the last state were stored. None between has blown up."""
        self.is_from_lanes = False
        """True if `SideBySide` has taken the steps. It has then checked that nothing has blown up,
        and has put the signals at `Recorder.place_for`."""
        self.rows = self._by_columns(taps.width)
        """The tapped signals of each step, as `Taps` lays them out."""
        self.objects: dict[int, list[Any]] = {w: [None] * self.capacity for w in taps.objects}
        """The values of the tapped wires that carry Python objects instead of numbers."""

    def _by_columns(self, width: int) -> Array:
        """A row for each step, stored so that NumPy can fill or copy a whole column at once."""
        # Without the padding, all the columns of a row would compete for one place in the cache.
        return np.zeros((self.capacity + 8, width), order="F")[: self.capacity]

    @property
    def count(self) -> int:
        """How many rows lie within the run. Only the last chunk has fewer than its capacity."""
        return min(self.capacity, self._grid.steps + 1 - self.first)

    @abstractmethod
    def given(self, row: int) -> Array:
        """The outputs of the tables and the delay lines in one row."""

    def is_within(self, limit: float) -> bool:
        """Whether no state or signal in the rows that are ready has blown up."""
        states = self.states[: self.ready if self.has_states else 1]
        rows = self.rows[: 0 if self.is_from_lanes else self.ready]
        return is_within(states, limit) and is_within(rows, limit)

    def sample(self, row: int) -> Sample:
        return Sample(float(self.times[row]), self.states[row].copy(), self.given(row))

    def keep_objects(self, row: int) -> None:
        for wire, values in self.objects.items():
            values[row] = self._model.objects[wire]

    def move_on(self) -> None:
        """Begin the next chunk, from the state in which this full one ends."""
        self.first, self.ready, self.has_states = self.first + self.capacity, 0, True
        self.is_from_lanes = False
        self.times = self._grid.times(self._row_numbers + self.first)
        self.states[0] = self.states[-1]


def is_within(values: Array, limit: float) -> bool:
    """Whether every number lies between −limit and limit. A NaN does not."""
    if values.ndim == 2 and values.size:
        # If the sum of squares is below the limit's square, so is every number. That test reads the
        # array once, where min and max read it twice. The sum is taken in short lines, since BLAS
        # would start threads for a whole array, and they cost more than they gain.
        lines = values if values.flags.c_contiguous else values.T
        if lines.flags.c_contiguous and lines.size % _LEAST_STEPS == 0:  # as in any full chunk
            lines = lines.reshape(-1, _LEAST_STEPS)
        if np.vecdot(lines, lines).max() < min(limit, 1e150) ** 2:
            return True
    return not values.size or bool(-limit <= values.min() and values.max() <= limit)
