"""Blocks that switch or remember, with Simulink's meaning. The instant of a switch is located."""

from typing import Any

import numpy as np

from erocket.blocks._checks import finite, non_negative, numbers_in, one_of
from erocket.blocks._parameters import parameter
from erocket.blocks.common.digital import DigitalPart
from erocket.contracts import (
    Array,
    Conditions,
    Constrained,
    Prepared,
    Signals,
    Smoothable,
    Switched,
)
from erocket.errors import UsageError

_TESTS = {">": np.greater, ">=": np.greater_equal, "!=": np.not_equal}
_EPSILON = float(np.finfo(float).eps)


class Switching(DigitalPart, Switched):
    """A block with modes. With a rate, or in a computer, it is digital and switches at ticks."""

    @property
    def sample_time(self) -> float:
        return self.tick


def switch_level(is_due: Any, distance: Any) -> Any:
    """A guard's level, which is as large as the distance and is positive where a switch is due."""
    return np.max(np.where(is_due, np.abs(distance) + 1e-30, -np.abs(distance)))


class Switch(Switching):
    """Passes its first input while its middle input passes a test, and its last input otherwise.

        out = if_true if control > threshold else if_false

    A control that is True counts as 1, and one that is False as 0. If the control is a vector, each
    element of the output is switched separately. The solver finds the exact instant of each switch,
    also inside a step. In a computer, the block switches only at the ticks.

    Inputs: if_true, control, if_false. Output: out.

    Example:
        armed = blocks.Switch(threshold=0.5, bd=bd, name="armed")
        bd.connect(bd.CONSTANT(19.6), armed.if_true)
        bd.connect(bd.STEP(T=1), armed.control)
        bd.connect(bd.CONSTANT(0.0), armed.if_false)
    """

    inlabels = vector_inputs = ("if_true", "control", "if_false")
    deciding_inputs = (1,)

    threshold: float = parameter("The value with which the control is compared", finite)
    test: str = parameter('The comparison: ">", ">=" or "!="', one_of(*_TESTS))

    def __init__(self, threshold: float = 0.0, test: str = ">", **blockargs: Any) -> None:
        super().__init__(None, **blockargs)
        self.declare(threshold=threshold, test=test)

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        # A vector has no mode for each element until the first call has shown its size.
        has_modes = not self.tick and np.size(x) == np.size(inputs[1])
        passes = x if has_modes else self.switch(t, inputs, x)
        out: Any = np.where(passes.reshape(np.shape(inputs[1])), inputs[0], inputs[2])
        return [out[()]]

    def first_modes(self, inputs: Signals) -> Array:
        return np.zeros(np.size(inputs[1]))

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.where(_TESTS[self.test](1.0 * np.ravel(inputs[1]), self.threshold), 1.0, 0.0)

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        return switch_level(
            self.switch(t, inputs, x) != x, 1.0 * np.ravel(inputs[1]) - self.threshold
        )


class Relay(Switching):
    """Switches between two values, with hysteresis, as a thermostat does.

    It turns on when its input reaches `on_point`, and stays on until the input falls to
    `off_point`. If the input starts between the two, the relay starts off. The solver finds the
    exact instant of each switch, also inside a step. In a computer, the block switches only at the
    ticks.

    Input: input. Output: out.

    Example:
        heater = blocks.Relay(on_point=0.5, off_point=-0.5, on=2.0, off=0.0, bd=bd, name="heater")
        room = bd.LTI_SISO(20, [60, 1], name="room")
        bd.connect(21.0 - room, heater.input)
        bd.connect(heater.out, room)
    """

    on_point: float = parameter("The input at which it turns on", finite)
    off_point: float = parameter("The input at which it turns off, at most on_point", finite)
    on: float = parameter("The output while it is on", finite)
    off: float = parameter("The output while it is off", finite)

    def __init__(
        self,
        on_point: float = _EPSILON,
        off_point: float = _EPSILON,
        on: float = 1.0,
        off: float = 0.0,
        **blockargs: Any,
    ) -> None:
        super().__init__(None, **blockargs)
        self.declare(on_point=on_point, off_point=off_point, on=on, off=off)

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        # This is not checked as each is set, since --set changes the two one after the other.
        if self.off_point > self.on_point:
            raise UsageError(f"{self.name}: off_point must be at most on_point. Swap them.")

    @property
    def _start(self) -> Array:  # type: ignore[override]
        return np.zeros(1 if self.tick else 0)

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        is_on = self.switch(t, inputs, x) if self.tick else x
        return [np.where(is_on[0], self.on, self.off)[()]]

    def first_modes(self, inputs: Signals) -> Array:
        return np.zeros(1)

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.where(
            inputs[0] >= self.on_point, 1.0, np.where(inputs[0] <= self.off_point, 0.0, x)
        )

    next = switch

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        point = np.where(x, self.off_point, self.on_point)
        return switch_level(self.switch(t, inputs, x) != x, inputs[0] - point)


class Backlash(Switching, Constrained, Smoothable):
    """Play in a gear or a linkage. The output stays put until the input has taken up the slack.

        out = clip(out so far, input − width/2, input + width/2)

    The solver finds the exact instant at which the slack is taken up. The instant at which the
    input turns back is known only to within one step. In a computer, the block acts only at the
    ticks. Linear analysis treats the block as a gain of 1.

    Input: input. Output: out.

    Example:
        play = blocks.Backlash(width=0.01, bd=bd, name="play")
        bd.connect(bd.WAVEFORM("sine", amplitude=0.1), play.input)
    """

    keeps_unit = acts_at_each_step = True

    width: float = parameter("The whole width of the slack, in the input's unit", non_negative)
    initial: float = parameter("Output at the start, if that is within the slack", finite)

    def __init__(self, width: float = 1.0, initial: float = 0.0, **blockargs: Any) -> None:
        super().__init__(None, **blockargs)
        self.declare(width=width, initial=initial)

    @property
    def _start(self) -> Array:  # type: ignore[override]
        return np.array([self.initial] if self.tick else [])

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [
            np.minimum(np.maximum(x[0], inputs[0] - self.width / 2), inputs[0] + self.width / 2)
        ]

    def next(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.array(self.output(t, inputs, x))

    def smooth(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [inputs[0]]

    def first_modes(self, inputs: Signals) -> Array:
        """The output, and whether the input is pushing it."""
        return np.array([self.initial, 0.0])

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        (out,), slack = self.output(t, inputs, x), self.width / 2
        is_pushed = (out <= inputs[0] - slack) | (out >= inputs[0] + slack)
        return np.array([out, np.where(is_pushed, 1.0, 0.0)])

    def constrain(self, t: float, u: Signals, x: Array) -> Array:
        return self.switch(t, u, x)

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        slack = self.width / 2
        return np.where(
            x[1], -1.0, np.maximum(inputs[0] - slack - x[0], x[0] - (inputs[0] + slack))
        )


class Memory(Switching, Prepared, Smoothable):
    """Gives its input of one step before, and holds that during the step.

    The step is the run's dt, also under a variable-step solver. In a computer it is one tick. The
    block breaks an algebraic loop. Linear analysis treats it as a gain of 1, unless it is in a
    computer.

    Input: input, a number or a vector. Output: out.

    Example:
        previous = blocks.Memory(initial=0.0, bd=bd, name="previous")
        bd.connect(bd.WAVEFORM("sine"), previous.input)
    """

    vector_inputs = ("input",)
    keeps_unit = acts_at_each_step = True
    feedthrough = False
    _step = Conditions.step

    initial: Array = parameter("Output in the first step, one value for each element", numbers_in)

    def __init__(self, initial: Any = 0.0, **blockargs: Any) -> None:
        super().__init__(None, **blockargs)
        self.declare(initial=initial)

    def prepare(self, conditions: Conditions) -> None:
        self._step = conditions.step

    @property
    def _start(self) -> Array:  # type: ignore[override]
        return self.initial.ravel() if self.tick else np.zeros(0)

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [x[: self.initial.size]]

    def next(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.ravel(inputs[0])

    def smooth(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [inputs[0]]

    @property
    def is_smoothed(self) -> bool:  # type: ignore[override]
        return not self.tick

    def first_modes(self, inputs: Signals) -> Array:
        """The output, the input at the start of the step, and the number of the step."""
        if np.size(inputs[0]) > self.initial.size:
            raise UsageError(
                f"'{self.name}' gets {np.size(inputs[0])} numbers. Give it "
                "an initial value for each."
            )
        return np.r_[self.initial.ravel(), self.initial.ravel(), 0.0]

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        size, steps = self.initial.size, t / self._step
        out, latest, number = x[:size], x[size:-1], np.floor(steps + 1e-3)
        # Modes are also chosen at events inside a step, where this block must do nothing.
        new_latest = np.where(steps - number < 1e-3, np.ravel(inputs[0]), latest)
        return np.concatenate([np.where(number > x[-1], latest, out), new_latest, [number]])

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        return -1.0
