"""A rate limiter and a quantizer, which Simulink has and bdsim lacks."""

from typing import Any

import numpy as np
from bdsim.block import FunctionBlock, SampledBlock

from erocket.blocks._base import BlockBase, own_clock
from erocket.blocks._checks import numbers_in, positive
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Conditions, Digital, Prepared, Signals, Smoothable


class _EveryStepBlock(BlockBase, Prepared, SampledBlock):
    """A block that ticks at every step of the run, or every 1 ms under plain bdsim."""

    _blockclass = "sampled"
    inlabels = vector_inputs = ("input",)
    outlabels = ("out",)
    keeps_unit = True

    def __init__(self, initial: Any, **blockargs: Any) -> None:
        self.clock = own_clock(blockargs)
        super().__init__(self.clock, x0=numbers_in("initial", initial), **blockargs)

    def prepare(self, conditions: Conditions) -> None:
        self.T = self.clock.T = conditions.step

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state]


class RateLimiter(Digital, Smoothable, _EveryStepBlock):
    """Follows its input, but rises and falls no faster than the given rates.

        out[k] = out[k − 1] + clip(input[k] − out[k − 1], −falling·dt, rising·dt)

    dt is the solver's step, or the computer's period if the block is in a computer. Outside a
    computer the output comes one step late. For a limit with no delay, use a SlewLimiter. Do not
    use the delay to break an algebraic loop: the run gives a note unless that loop's gain is low.
    Linear analysis treats the block as a gain of 1.

    Input: input, a number or a vector. Output: out.

    Example:
        limiter = blocks.RateLimiter(rising=2.0, falling=4.0, bd=bd, name="limiter")
        bd.connect(bd.STEP(T=1), limiter.input)
    """

    _period = 0.0

    rising: float = parameter("Fastest rise, in the input's unit per second", positive)
    falling: float = parameter(
        "Fastest fall, given without its minus sign. None is the same as rising", positive
    )
    initial = parameter("Output at the start, one value for each element")

    def __init__(
        self,
        rising: float = 1.0,
        falling: float | None = None,
        initial: Any = 0.0,
        **blockargs: Any,
    ) -> None:
        super().__init__(initial, **blockargs)
        self.declare(rising=rising, falling=rising if falling is None else falling)
        self._follow_rising = ["falling"] if falling is None else []

    def set_param(self, name: str, newvalue: Any) -> Any:
        """Change a parameter. A `falling` that was given as None follows `rising`."""
        if name == "falling":
            old = super().set_param(name, self.rising if newvalue is None else newvalue)
            self._follow_rising = [name] if newvalue is None else []
            return old
        old = super().set_param(name, newvalue)
        for follower in self._follow_rising if name == "rising" else ():
            super().set_param(follower, newvalue)
        return old

    def runs_in(self, period: float) -> None:
        self._period = period

    @property
    def sample_time(self) -> float:
        return self._period

    @property
    def feedthrough(self) -> bool:
        return bool(self._period)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [self.next(t, inputs, state) if self._period else state]

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        dt = self._period or self.T
        return np.clip(inputs[0], state - self.falling * dt, state + self.rising * dt)

    def smooth(self, t: float, inputs: Signals, state: Any = None, *, w: Any = None) -> Signals:
        """Passes the input through. The third argument is unused, under either of its names."""
        return [inputs[0]]


class Quantizer(BlockBase, Smoothable, FunctionBlock):
    """Rounds its input to the nearest multiple of an interval, as an analogue-to-digital converter
    does.

        out = interval · round(input / interval)

    Halves are rounded away from zero. Linear analysis treats the block as a gain of 1.

    Input: input, a number or a vector. Output: out.

    Example:
        encoder = blocks.Quantizer(interval=2 * np.pi / 4096, bd=bd, name="encoder")
        bd.connect(bd.WAVEFORM("sine"), encoder.input)
    """

    inlabels = vector_inputs = ("input",)
    outlabels = ("out",)
    keeps_unit = True

    interval: float = parameter("Distance between two levels, in the input's unit", positive)

    def __init__(self, interval: float = 0.5, **blockargs: Any) -> None:
        super().__init__(**blockargs)
        self.declare(interval=interval)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        levels = inputs[0] / self.interval
        return [self.interval * np.sign(levels) * np.floor(np.abs(levels) + 0.5)]

    def smooth(self, t: float, inputs: Signals, state: Any = None, *, w: Any = None) -> Signals:
        """Passes the input through. The third argument is unused, under either of its names."""
        return [inputs[0]]
