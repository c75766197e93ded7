"""A limit on the slope that passes a slow signal with no delay: Simulink's Rate Limiter."""

from typing import Any

import numpy as np

from erocket.blocks._checks import numbers_in
from erocket.blocks._parameters import parameter
from erocket.blocks.common.switching import Switching
from erocket.contracts import Array, Constrained, Signals, Smoothable
from erocket.errors import UsageError

_NO_LIMIT = 1e200  # stands for an infinite slope, since infinity times a Δt of 0 is NaN


def _slopes(name: str, value: Any) -> Array:
    if np.asarray(value).dtype.kind not in "iuf" or not np.all(np.greater_equal(value, 0)):
        raise UsageError(f"{name} must be zero or more, not {value!r}. Leave out the sign.")
    return np.array(value, dtype=float, ndmin=1)


class SlewLimiter(Switching, Constrained, Smoothable):
    """Follows its input at once, but rises and falls no faster than the given slopes.

        out = clip(input, before − falling·Δt, before + rising·Δt)

    `before` is the output at the last step or tick, Δt ago. Unlike `RateLimiter`, the block adds no
    delay, so a loop through it can be algebraic. The output starts equal to the input, but with a
    rate, or in a computer, it starts from `initial`. Linear analysis treats the block as a gain of
    1.

    Input: input, a number or a vector. Output: out.

    Example:
        slew = blocks.SlewLimiter(rising=2.0, falling=4.0, bd=bd, name="slew")
        bd.connect(bd.STEP(T=1), slew.input)
    """

    vector_inputs = ("input",)
    keeps_unit = acts_at_each_step = True

    rising: Array = parameter("Fastest rise, in the input's unit per second", _slopes)
    falling: Array = parameter("Fastest fall, given without its minus sign", _slopes)
    initial: Array = parameter("Output before the first tick, one for each element", numbers_in)
    rate: float | None

    def __init__(
        self,
        rising: Any = 1.0,
        falling: Any = 1.0,
        initial: Any = 0.0,
        rate: float | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(rate, **blockargs)
        self.declare(rising=rising, falling=falling, initial=initial)

    @property
    def _start(self) -> Array:  # type: ignore[override]
        return self.initial.ravel() if self.tick else np.zeros(0)

    def _limited(self, inputs: Signals, before: Array, elapsed: Any) -> Array:
        rise, fall = (np.minimum(s, _NO_LIMIT) * elapsed for s in (self.rising, self.falling))
        return np.clip(np.ravel(inputs[0]), before - fall, before + rise)

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        if self.tick:
            return [self.next(t, inputs, x)]
        if np.size(x) != np.size(inputs[0]) + 2:  # the size of the input is not yet known
            return [1.0 * np.ravel(inputs[0])]
        before, last_time, first_time = x[:-2], x[-2], x[-1]
        limited = self._limited(inputs, before, np.maximum(t - last_time, 0.0))
        return [np.where((first_time < 0) | (t <= first_time), np.ravel(inputs[0]), limited)]

    def next(self, t: float, inputs: Signals, x: Array) -> Array:
        return self._limited(inputs, x, self.tick)

    def smooth(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [np.ravel(inputs[0])]

    def first_modes(self, inputs: Signals) -> Array:
        """The last output, its time, and the time of the first output, which is −1 until then."""
        return np.r_[np.zeros(np.size(inputs[0])), 0.0, -1.0]

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        times = np.array([t, np.where(x[-1] < 0, t, x[-1])])
        return np.concatenate([self.output(t, inputs, x)[0], times])

    def constrain(self, t: float, u: Signals, x: Array) -> Array:
        return self.switch(t, u, x)

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        return -1.0
