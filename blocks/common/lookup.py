"""A lookup table in one or more dimensions."""

import math
from itertools import product
from typing import Any

import numpy as np
from bdsim.block import FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import numbers_in, one_of
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Signals
from erocket.errors import UsageError


def _breakpoints(name: str, value: Any) -> Array | list[Array]:
    """One rising list of numbers, or a list of such lists."""
    is_nested = np.iterable(value) and not isinstance(value, str) and any(map(np.iterable, value))
    axes = [numbers_in(name, axis) for axis in (value if is_nested else [value])]
    if not all(axis.ndim == 1 and len(axis) > 1 and (np.diff(axis) > 0).all() for axis in axes):
        raise UsageError(
            f"{name} must be two or more numbers that rise, for each input. Sort them."
        )
    return axes if is_nested else axes[0]


class Lookup(BlockBase, FunctionBlock):
    """Interpolates linearly in a table, as for a gain schedule or a thrust curve.

    With one input, `table[i]` is the output at `breakpoints[i]`. With several, give a list of
    breakpoints for each: `table[i][j]` belongs to breakpoint i of the first and j of the second.
    If the table has further dimensions, the output is a vector or a matrix.

    `outside` chooses the output beyond the breakpoints. "hold" keeps the nearest value, "linear"
    extends the nearest line as Simulink does, and "zero" gives 0. "periodic" repeats the table,
    from its first breakpoint to its last.

    Inputs: one for each dimension, by number. Vectors are looked up element by element.
    Output: out.

    Example:
        gain = blocks.Lookup([0, 10, 30], [2.0, 1.5, 0.8], bd=bd, name="gain")
        bd.connect(bd.RAMP(T=0, slope=5), gain)
    """

    outlabels = ("out",)
    vector_inputs: Any = None

    breakpoints: Any = parameter("The inputs at which the table is given, rising", _breakpoints)
    table: Array = parameter("The output at each breakpoint", numbers_in)
    outside: str = parameter(
        'What it gives outside the table: "hold", "linear", "zero" or "periodic"',
        one_of("hold", "linear", "zero", "periodic"),
    )

    def __init__(
        self,
        breakpoints: Any = (0.0, 1.0),
        table: Any = (0.0, 1.0),
        outside: str = "hold",
        **blockargs: Any,
    ) -> None:
        checked = _breakpoints(f"{blockargs.get('name') or 'Lookup'}:breakpoints", breakpoints)
        super().__init__(nin=len(checked) if isinstance(checked, list) else 1, **blockargs)
        self.declare(breakpoints=breakpoints, table=table, outside=outside)
        self._check_shape()

    @property
    def _axes(self) -> list[Array]:
        return self.breakpoints if isinstance(self.breakpoints, list) else [self.breakpoints]

    def _check_shape(self) -> None:
        shape = tuple(map(len, self._axes))
        if len(shape) != self.nin or self.table.shape[: self.nin] != shape:
            raise UsageError(
                f"{self.name}: the table has the shape {self.table.shape}, but there are {shape} "
                f"breakpoints for {self.nin} input(s). Its first index goes with the first input."
            )

    def check(self) -> None:
        """The sizes are checked here, since --set changes breakpoints and table one at a time."""
        super().check()
        self._check_shape()

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        shape = max(map(np.shape, inputs), key=len)
        if not shape:
            return [self._at(inputs)]
        columns = [np.ravel(value * np.ones(shape)) for value in inputs]
        values = np.array([self._at(list(point)) for point in zip(*columns, strict=True)])
        return [values.reshape(shape + self.table.shape[self.nin :])]

    def _at(self, point: Signals) -> Any:
        """The mean of the corners of the cell around a point, each weighted by how near it is."""
        axes, rest = self._axes, self.table.shape[self.nin :]
        cells = [self._cell(axis, 1.0 * value) for axis, value in zip(axes, point, strict=True)]
        rows = self.table.reshape((math.prod(map(len, axes)), *rest))
        total: Any = 0.0
        for corner in product((0, 1), repeat=self.nin):
            row, weight = 0, 1.0
            for axis, (index, fraction), side in zip(axes, cells, corner, strict=True):
                row, weight = (
                    row * len(axis) + index + side,
                    weight * (fraction if side else 1 - fraction),
                )
            total = total + weight * np.take(rows, row, axis=0)
        for axis, value in zip(axes, point, strict=True) if self.outside == "zero" else ():
            total = np.where((value < axis[0]) | (value > axis[-1]), 0.0, total)[()]
        return total

    def _cell(self, axis: Array, value: Any) -> tuple[Any, Any]:
        """The number of the interval that holds a value, and how far along it the value lies."""
        if self.outside == "periodic":
            value = axis[0] + np.mod(value - axis[0], axis[-1] - axis[0])
        elif self.outside != "linear":
            value = np.minimum(np.maximum(value, axis[0]), axis[-1])
        index = np.searchsorted(axis[1:-1], value, side="right") if len(axis) > 2 else 0
        low, high = np.take(axis, index), np.take(axis, index + 1)
        return index, (value - low) / (high - low)
