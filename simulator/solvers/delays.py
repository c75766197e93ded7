"""What the delay lines will give out, as polynomial pieces in time."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from erocket.contracts import Array
from erocket.model.model import Model
from erocket.model.stock.equations import JUST_BEFORE
from erocket.solvers.events.timetable import Timetable
from erocket.solvers.timing import Grid

# A piece is read beyond its end if a delay is shorter than the step. Up to this many lengths from
# its start, the polynomial is used. Further on it would magnify errors, so a straight line is used.
_POLYNOMIAL_REACH = 3.0
_LINE_REACH = 1e7  # beyond this even the slope is mostly rounding, so the last value is held
# A variable delay is read this much ahead in time, so that rounding cannot make a jump late.
_AHEAD = 1 + (1 - JUST_BEFORE) / 2
_START = attrgetter("start")
# An input has jumped if it has changed at once by more than the floor plus this share of itself.
JUMP_FLOOR, JUMP_SHARE = 1e-12, 1e-9


def lagrange_weights(fractions: Sequence[float], at: float) -> list[float]:
    """The weights that give the polynomial through values at `fractions`, evaluated `at`."""
    return [math.prod((at - b) / (a - b) for b in fractions if b != a) for a in fractions]


@dataclass(frozen=True)
class Piece:
    """The polynomial through `values`, which stand at `fractions` of the way from start to end.

    An element that is constant, or only jumps from one value to another as a flag does, is not
    interpolated: it takes its nearest value.
    """

    start: float
    end: float
    fractions: Sequence[float]
    values: Array

    def __call__(self, t: float) -> Array:
        at = (t - self.start) / (self.end - self.start) if self.end > self.start else 0.0
        fractions, values = self.fractions, self.values
        if at > _POLYNOMIAL_REACH:
            smooth = values[-1] + (values[-1] - values[0]) * (at - 1 if at < _LINE_REACH else 0)
        else:
            smooth = np.dot(lagrange_weights(fractions, at), values)
        if not any(self._is_held):
            return np.asarray(smooth)
        nearest = min(range(len(fractions)), key=lambda index: abs(fractions[index] - at))
        return np.where(self._is_held, values[nearest], smooth)

    @cached_property
    def _is_held(self) -> list[bool]:
        return [{*column} <= {column[0], column[-1]} for column in self.values.T.tolist()]


class Delays:
    """Gives the outputs of all the delays at any time, joined in one vector. The inputs of the
    delays are joined in the same order. A delay is known by its index in `Model.delays`, its line.

    The pieces of a fixed delay are stored at the time when they come out, and those of a variable
    delay at the time when they went in.
    """

    def __init__(self, model: Model, grid: Grid, timetable: Timetable) -> None:
        self._grid, self._timetable = grid, timetable
        self.lengths = [node.delay for node in model.delays]
        """Each delay in seconds. For a variable delay it is the largest."""
        self.lines = range(len(self.lengths))
        self.variable = [line for line in self.lines if model.delays[line].delay_varies]
        self.off_grid = [
            line
            for line in self.lines
            if line in self.variable or not grid.divides(self.lengths[line])
        ]
        """The lines whose delay is not a fixed, whole number of steps."""
        self._shifts = [0.0 if line in self.variable else self.lengths[line] for line in self.lines]
        first, spans = model.table_size, [model.given[node] for node in model.delays]
        self.columns = [slice(span.start - first, span.stop - first) for span in spans]
        self.initial = [np.ravel(node.block.delay_line()[1]) for node in model.delays]
        self._pieces: list[list[Piece]] = [[] for _ in spans]
        self._echoes: set[float] = set()
        """The stops that were added because an earlier stop comes out of a delay at that time."""
        self._jumps: dict[int, list[float]] = {line: [] for line in self.variable}
        """For each variable delay, the times at which its input jumped."""

    def __bool__(self) -> bool:
        return bool(self.lengths)

    def __call__(self, t: float, asked: Iterable[float] = ()) -> Array:
        """`asked` are the values at the `delay` inputs of the variable delays."""
        times = dict(zip(self.variable, self._entry_times(t, asked), strict=False))
        outputs = []
        for line, pieces in enumerate(self._pieces):
            at = times.get(line, t)
            outputs.append(pieces[max(bisect_right(pieces, at, key=_START) - 1, 0)](at))
        return np.concatenate(outputs)

    def _entry_times(self, t: float, asked: Iterable[float]) -> list[float]:
        """For each variable delay, the time at which its output of time `t` went in."""
        pairs = zip(self.variable, asked, strict=False)
        return [t * _AHEAD - min(max(float(delay), 0.0), self.lengths[i]) for i, delay in pairs]

    def jumps_out(self, t: float, asked: Iterable[float]) -> list[int]:
        """For each variable delay, how many of its input's jumps have come out by time `t`."""
        return list(map(bisect_right, self._jumps.values(), self._entry_times(t, asked)))

    def begin(self, lines: Iterable[int]) -> None:
        """Make these lines give their initial outputs until their inputs come through."""
        for line in lines:
            end = self._grid.snapped(self._shifts[line])
            self.cover(line, Piece(end - self.lengths[line], end, (0.0,), self.initial[line][None]))
            self._timetable.add(end)

    def cover(self, line: int, piece: Piece) -> None:
        """Use this piece of output, unless finer ones are known for its time."""
        pieces = self._pieces[line]
        del pieces[: bisect_right(pieces, piece.start, key=lambda known: known.end)]
        if not pieces or pieces[0].start >= piece.end:
            pieces.insert(0, piece)

    def fill_in(self, line: int, piece: Piece) -> None:
        """Record what one line's input did in an earlier step, unless that is known already."""
        pieces, shift = self._pieces[line], self._shifts[line]
        start, end = (self._grid.snapped(t + shift) for t in (piece.start, piece.end))
        index = bisect_right(pieces, start, key=_START)
        if not index or pieces[index - 1].end <= start:
            pieces.insert(index, Piece(start, end, piece.fractions, piece.values))

    def take_in(self, piece: Piece, lines: Iterable[int]) -> None:
        """Record what the inputs of these lines did next. It replaces an earlier estimate."""
        for line in lines:
            pieces, shift = self._pieces[line], self._shifts[line]
            start, end = (self._grid.snapped(t + shift) for t in (piece.start, piece.end))
            while pieces and pieces[-1].start >= start:
                pieces.pop()
            pieces.append(Piece(start, end, piece.fractions, piece.values[:, self.columns[line]]))

    def forget(self, t: float) -> None:
        """Drop the pieces that cannot come out from `t` on."""
        for pieces, length, shift in zip(self._pieces, self.lengths, self._shifts, strict=True):
            del pieces[: max(bisect_right(pieces, t - (length - shift), key=_START) - 1, 0)]

    def echo(self, t: float, before: Array | None, after: Array, bends: bool = True) -> None:
        """The inputs may jump or bend at `t`, so make the solver stop when that leaves each delay.

        In a loop, a jump comes round again and again, and each return needs a stop. A bend is
        smoother after each turn, so only its first return gets one, and only with `bends`.
        `before` is None at the start of the run.
        """
        bends = bends and t not in self._echoes
        self._echoes.discard(t)
        same = np.zeros(len(after), dtype=bool)
        if before is not None:
            same = abs(before - after) <= JUMP_FLOOR + JUMP_SHARE * abs(after)
        for line, columns in enumerate(self.columns):
            jumps = not same[columns].all()
            if jumps and line in self.off_grid:  # a short delay needs the new value within the step
                self.take_in(Piece(t, t, (0.0,), after[None]), [line])
            if line in self.variable:
                self._jumps[line] += [t] * jumps
            elif jumps or bends:
                self.stop_when_out(line, t)

    def stop_when_out(self, line: int, t: float) -> None:
        """Make the solver stop when the input of time `t` comes out of a fixed delay."""
        self._echoes.add(later := self._grid.snapped(t + self.lengths[line]))
        self._timetable.add(later)
