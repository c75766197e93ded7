"""A filtered derivative that starts without a kick."""

from typing import Any

import numpy as np

from erocket.blocks._checks import positive, whole
from erocket.blocks._parameters import parameter
from erocket.blocks.common.switching import Switching
from erocket.contracts import Array, Signals
from erocket.errors import UsageError


class Derivative(Switching):
    """Gives the derivative of its input, smoothed by a first-order filter.

        out = s/(time_constant·s + 1) · input

    The filter starts at the first input, so the output starts at zero. With a fixed step, keep the
    time constant at one step or more. In a computer the block gives the change since the last tick,
    divided by the period.

    Input: input, a number or a vector. Output: out.

    Example:
        slope = blocks.Derivative(time_constant=0.01, bd=bd, name="slope")
        bd.connect(bd.WAVEFORM("sine", offset=5), slope.input)
    """

    vector_inputs = ("input",)

    time_constant: float = parameter("Time constant of the filter [s]", positive)
    size = parameter("The number of elements in the input")

    def __init__(self, time_constant: float = 1e-3, size: int = 1, **blockargs: Any) -> None:
        self._size = whole("size", positive("size", size))
        super().__init__(None, **blockargs)
        self.declare(time_constant=time_constant)

    # x holds the filtered input, and then 1 once the first input has been read.
    @property
    def _start(self) -> Array:  # type: ignore[override]
        return np.zeros(self._size + bool(self.tick))

    def first_modes(self, inputs: Signals) -> Array:
        return np.zeros(1)

    def _input(self, inputs: Signals) -> Array:
        if np.size(inputs[0]) != self._size:
            count = np.size(inputs[0])
            raise UsageError(f"Its input has {count} number(s). Give it size={count}.")
        return np.ravel(inputs[0])

    def deriv(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.asarray(
            (self._input(inputs) - x[:-1]) * x[-1] / (self.tick or self.time_constant)
        )

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        slope = self.deriv(t, inputs, x)
        return [slope if self._size > 1 else slope[0]]

    def next(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.concatenate([self._input(inputs), np.ones(1)])

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        # At t = 0 the input may change again, as the blocks before this one choose their modes.
        return np.where((x[-1] == 0) | (t == 0), self.next(t, inputs, x), x)

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        return -1.0
