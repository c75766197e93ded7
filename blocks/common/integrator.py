"""An integrator with Simulink's limits, resets and initial value by wire."""

from typing import Any

import numpy as np

from erocket.blocks._base import RESET_PORT
from erocket.blocks._checks import numbers_in, one_of, optional
from erocket.blocks._parameters import parameter
from erocket.blocks.common._edges import UNSEEN, is_reset, leaving, side_of
from erocket.blocks.common.switching import Switching
from erocket.contracts import Array, Signals
from erocket.errors import UsageError


def _limit(name: str, value: Any) -> Array | None:
    """One limit, or one for each element. An infinite one is no limit."""
    if value is None:
        return None
    numbers_in(
        name, np.nan_to_num(value, nan=np.nan) if np.asarray(value).dtype.kind == "f" else value
    )
    return np.array(value, dtype=float, ndmin=1)


class Integrator(Switching):
    """Integrates its input, within limits, and starts again from `x0` when it is reset.

        d(out)/dt = input,     or with a rate     out[k + 1] = out[k] + input[k]/rate

    On a limit the output stops, and it leaves the limit as soon as the input changes sign. A reset
    acts at once, at a "rising", "falling" or "either" edge of its signal. With "level", the output
    stays at x0 for as long as that signal is not zero. In a computer the block is digital, at the
    computer's rate.

    Inputs: input, a number or a vector; reset, if there is a `reset`; initial, in place of x0,
    if `initial_input` is True. Output: out.

    Example:
        height = blocks.Integrator(x0=0.0, min=0.0, reset="rising", bd=bd, name="height")
        bd.connect(bd.CONSTANT(2.0), height.input)
        bd.connect(bd.STEP(T=1), height.reset)
    """

    inlabels = None
    vector_inputs = ("input", "initial")

    x0: Array = parameter("Output at the start and after a reset, one for each element", numbers_in)
    min: Array | None = parameter("The lower limit. None is no limit", _limit)
    max: Array | None = parameter("The upper limit. None is no limit", _limit)
    reset = parameter(
        'Adds the input reset, and says when it acts: "rising", "falling", "either" or "level"'
    )
    rate: float | None
    initial_input = parameter("True to take x0 from a wire. x0 then gives only its size")

    def __init__(
        self,
        x0: Any = 0.0,
        min: Any = None,
        max: Any = None,
        reset: str | None = None,
        rate: float | None = None,
        initial_input: bool = False,
        **blockargs: Any,
    ) -> None:
        self._edge = optional(one_of("rising", "falling", "either", "level"))("reset", reset)
        self._takes_x0 = bool(initial_input)
        ports = ["input", *["reset"] * bool(reset), *["initial"] * self._takes_x0]
        super().__init__(rate, nin=len(ports), inames=ports, **blockargs)
        self.declare(x0=x0, min=min, max=max)

    @property
    def feedthrough(self) -> bool:  # type: ignore[override]
        return bool(self.tick and (self._edge or self._takes_x0))

    @property
    def has_modes(self) -> bool:  # type: ignore[override]
        return bool(self._edge or self._takes_x0 or self._is_limited)

    @property
    def acts_at_each_step(self) -> bool:  # type: ignore[override]
        return self._edge == "level" and self._takes_x0

    @property
    def _is_limited(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def _limits(self) -> tuple[Any, Any]:
        return -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max

    @property
    def _start(self) -> Array:  # type: ignore[override]
        start = np.clip(self.x0.ravel(), *self._limits)
        return np.r_[start, self._first_memory()] if self.tick else start

    def _first_memory(self) -> list[float]:
        """The side of the reset signal, and whether x0 has been read. Each only if it is needed."""
        return [*[UNSEEN] * bool(self._edge), *[0.0] * self._takes_x0]

    def first_modes(self, inputs: Signals) -> Array:
        """The memory, and then for each element whether it is held: 1 on max, and −1 on min."""
        return np.r_[self._first_memory(), np.zeros(self.x0.size * self._is_limited)]

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [(self._after_reset(inputs, x) if self.feedthrough else x)[: self.x0.size]]

    def deriv(self, t: float, inputs: Signals, x: Array) -> Array:
        is_free = x[-self.x0.size :] == 0 if self._is_limited else np.full(self.x0.size, True)
        return np.where(is_free, self._slope(inputs, x), 0.0)

    def next(self, t: float, inputs: Signals, x: Array) -> Array:
        x, size = self._after_reset(inputs, x), self.x0.size
        moved = np.clip(x[:size] + self.tick * self._slope(inputs, x), *self._limits)
        return np.concatenate([moved, x[size:]])

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        x, (low, high) = self._after_reset(inputs, x), self._limits
        if not self._is_limited:
            return x
        out, slope = x[: self.x0.size], self._slope(inputs, x)
        held = np.where(
            (out >= high) & (slope >= 0), 1.0, np.where((out <= low) & (slope <= 0), -1.0, 0.0)
        )
        return np.concatenate([x, held])

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        size, levels = self.x0.size, [-1.0]
        if self._edge:
            levels = [leaving(1.0 * inputs[1], x[size])]
        if self._is_limited:
            out, held, (low, high) = x[:size], x[-size:], self._limits
            pulled_off = np.where(low < high, -held * self._slope(inputs, x), -1.0)
            levels += [np.max(np.where(held, pulled_off, np.maximum(out - high, low - out)))]
        return np.max(np.array(levels))

    def _slope(self, inputs: Signals, x: Array) -> Array:
        if np.size(inputs[0]) not in (1, self.x0.size):
            raise UsageError(
                f"Its input has {np.size(inputs[0])} numbers. Give it an initial value for each."
            )
        slope = np.ravel(inputs[0]) * np.ones(self.x0.size)
        return (
            np.where(np.abs(x[self.x0.size]) == 1, 0.0, slope) if self._edge == "level" else slope
        )

    def _after_reset(self, inputs: Signals, x: Array) -> Array:
        """The output and the memory, once any reset that is due has been made."""
        size, is_due, memory = self.x0.size, np.False_, []
        if self._edge:
            memory.append(side := side_of(1.0 * inputs[1], x[size]))
            is_due = is_reset(self._edge, x[size], side)
        if self._takes_x0:
            is_due = is_due | (x[size + len(memory)] == 0)
            memory.append(1.0)
        out = np.where(is_due, np.ravel(inputs[-1] if self._takes_x0 else self.x0), x[:size])
        return np.concatenate([np.clip(out, *self._limits), np.array(memory)])

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        if any(np.size(limit) not in (1, self.x0.size) for limit in self._limits):
            raise UsageError(f"{self.name}: give one limit, or one for each element of x0.")
        if np.any(np.greater(*self._limits)):
            raise UsageError(f"{self.name}: min must be at most max. Swap them.")


# This stands outside the class, whose body declares the argument of the same name.
Integrator.reset = RESET_PORT
