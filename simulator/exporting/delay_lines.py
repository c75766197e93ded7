"""The ring buffers of exported delays, which keep only the samples that the code can need."""

import math
from collections.abc import Callable, Container
from functools import partial, reduce
from typing import Any

import numpy as np

from erocket.errors import UsageError
from erocket.exporting.extent import Field
from erocket.model.equation import Equation
from erocket.model.graph import Use, Values
from erocket.model.structure.nodes import Node
from erocket.solvers.fixed.fractional import SAMPLES, Fractional
from erocket.solvers.timing import Grid
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import apply

# A variable delay within this fraction of a whole number of steps counts as that number when its
# slot is chosen, so that rounding, even in single precision, cannot move a jump by a step.
_ROUNDING = 1e-3


STORING = "storing"
"""The role of the section in which a delay stores its input."""


class DelayUse(Use):
    """A delay's own section of the code. A delay has no tape, so `compute` gives its results."""

    def __init__(self, equation: Equation, compute: Callable[[], Values]) -> None:
        self.equation, first = equation, Symbol().serial
        self.results = [Symbol("same", (value,)) for value in compute()]
        self.serials, self.fails, self.names = range(first, Symbol().serial), 0.0, {}


class DelayBuffer:
    """The ring buffer of a delay.

    At first it has a slot for each step of the delay. A slot holds several samples of the input:
    one for each stage of the solver, or three if the delay is not a fixed, whole number of steps.
    Once the code's arithmetic is known, `keep_held` or `keep_read` makes the ring smaller.
    """

    def __init__(self, node: Node, field: Field, grid: Grid, stages: int, number: int) -> None:
        """`number` is the ring's place among the rings of the export."""
        self.field, self.varies, self._number = field, node.delay_varies, number
        self._first = np.ravel(node.block.delay_line()[1]).tolist()
        self._dt, self._longest = grid.dt, node.delay
        self.interpolates = self.varies or not grid.divides(node.delay)
        self._fractional = Fractional.of(node.delay, grid.dt)
        if self.varies:
            self._lags = [self._fractional.steps + 1]
            """How many steps ago each slot that a step reads was written, the oldest first."""
        elif not self.interpolates:
            self._lags = [grid.count(node.delay)]
        elif self._fractional.steps:
            self._lags = [self._fractional.steps + 1, self._fractional.steps]
        else:
            raise UsageError(
                f"The delay of '{node.name}', {node.delay:g} s, is below one step, and exported "
                "code takes whole steps. Use a step that is no longer than the delay."
            )
        self._width = len(self._first) * (len(SAMPLES) if self.interpolates else stages)
        self._symbols = [] if self.varies else unknowns(self._width * len(self._lags))
        self._columns = {index: index for index in range(self._width)}
        """For each number among a step's samples, the column of the slot that holds it."""
        self.kept = list(self._columns)
        """For each column of a slot, which number among a step's samples is written into it."""
        self._every = 1
        """The number of steps that share one slot."""
        self._is_read_seldom = False

    @property
    def steps(self) -> int:
        """The number of slots. A slot that several steps share is in use for all of them."""
        return math.ceil(self._lags[0] / self._every) + (self._every > 1)

    @property
    def initial(self) -> list[float]:
        """The numbers that fill each slot at the start."""
        return [self._first[index % len(self._first)] for index in self.kept]

    def output(self, stage: int, at: float) -> Values:
        """A fixed delay's output at a stage of the solver, the fraction `at` through the step."""
        if self.interpolates:
            return self._fractional.output(self._symbols, at)
        return self._symbols[stage * len(self._first) :][: len(self._first)]

    def output_after(self, delay: Any, at: float) -> Values:
        """A variable delay's output, the fraction `at` through the step.

        It interpolates as a flight does. A delay that reaches into the present step, whose input is
        not known yet, extrapolates the step before.
        """
        add, sub, mul = (partial(apply, name) for name in ("add", "sub", "mul"))
        delay = apply("fmin", apply("fmax", delay, 0.0), self._longest)
        back = sub(apply("div", delay, self._dt), at)
        # The end of a step comes just before a jump, and any other time just after one.
        lag = apply("ceil", add(back, _ROUNDING if at == 1 else -_ROUNDING))
        lag = apply("fmin", apply("fmax", lag, 1.0), float(self._lags[0]))
        fraction = sub(lag, back)
        weights = [
            reduce(mul, [mul(sub(fraction, b), 1 / (a - b)) for b in SAMPLES if b != a])
            for a in SAMPLES
        ]
        outputs = []
        for element in range(len(self._first)):
            first, middle, last = values = [
                Symbol("earlier", (lag, float(self._number), float(index)))
                for index in range(element, self._width, len(self._first))
            ]
            nearest = apply("select", apply("lt", 0.75, fraction), last, middle)
            nearest = apply("select", apply("lt", 0.25, fraction), nearest, first)
            moves = apply("and", apply("ne", middle, first), apply("ne", middle, last))
            outputs.append(apply("select", moves, reduce(add, map(mul, weights, values)), nearest))
        return outputs

    def keep_held(self, every: int) -> None:
        """The input changes only once in `every` steps, so keep one sample of each such period."""
        self._every, self.kept = every, list(range(len(self._first)))
        self._columns = {index: index % len(self._first) for index in self._columns}

    def is_read_by(self, used: Container[int]) -> bool:
        """Whether a fixed delay's output is among the Symbols with these serial numbers."""
        return any(symbol.serial in used for symbol in self._symbols)

    def keep_read(self, used: Container[int], every: int) -> None:
        """Keep only the samples whose Symbols are `used`, which is at the start of one step in
        `every`."""
        read = [index for index, symbol in enumerate(self._symbols) if symbol.serial in used]
        self.kept = sorted({index % self._width for index in read}) or [0]
        self._columns = {index: column for column, index in enumerate(self.kept)}
        self._every, self._is_read_seldom = every, every > 1

    def reads(self, ring: str) -> list[tuple[Symbol, str]]:
        """Each Symbol that stands for a stored sample, with its C text. `ring` is the array's."""
        return [
            (symbol, self.earlier(ring, self._lags[index // self._width], index % self._width))
            for index, symbol in enumerate(self._symbols)
            if index % self._width in self._columns
        ]

    def earlier(self, ring: str, lag: int | str, index: int) -> str:
        """The C text of the number `index` among the samples of `lag` steps ago."""
        turn = self.steps * self._every  # added so that the count of steps stays above zero
        ahead = f"{turn} - {lag}" if isinstance(lag, str) else turn - lag
        return f"{ring}[{self._slot(0 if self._is_read_seldom else ahead)}][{self._columns[index]}]"

    def writes(self, ring: str) -> list[str]:
        """The C text of each column of the slot that a step writes."""
        # In a ring that is read seldom, each step overwrites the slot that comes out next after
        # the delay. The last to do so is the step whose sample is wanted.
        ahead = self._lags[0] + self._every - 1 if self._is_read_seldom else 0
        return [f"{ring}[{self._slot(ahead)}][{column}]" for column in range(len(self.kept))]

    def _slot(self, ahead: int | str) -> str:
        step = f"(s->steps + {ahead})" if ahead else "s->steps"
        return f"{step}{f' / {self._every}' * (self._every > 1)} % {self.steps}"
