"""Delays of a signal in time."""

from typing import Any

import numpy as np

from erocket.blocks._checks import non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common.signal_path import _EveryStepBlock
from erocket.contracts import Alarmed, Array, DelayLine, Signals


class TransportDelay(DelayLine, _EveryStepBlock):
    """Delays its input by a fixed time.

        out(t) = input(t − delay), and `initial` until t = delay

    The delay may have any length, and a jump comes out at exactly its time. With a fixed step, a
    whole number of steps is the quickest to fly. Under bdsim's own solvers, the delay is accurate
    only to one step.

    Input: input, a number or a vector. Output: out.

    Example:
        link = blocks.TransportDelay(delay=0.02, bd=bd, name="link")
        rocket = blocks.PitchRocket(bd=bd, name="rocket")
        bd.connect(bd.STEP(T=1, on=0.01), link.input)
        bd.connect(link.out, rocket.gamma)
    """

    delay: float = parameter("The delay [s]", non_negative)
    initial: Array = parameter("Output until t = delay, one value for each element")

    def __init__(self, delay: float = 0.1, initial: Any = 0.0, **blockargs: Any) -> None:
        super().__init__(initial, **blockargs)
        self.declare(delay=delay)
        self.initial = self.x0
        self._history: dict[int, Array] = {}

    @property
    def feedthrough(self) -> bool:
        return self.delay == 0

    def reset(self) -> None:
        self._history = {}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        if not self.delay:
            return [inputs[0]]
        # bdsim has no tick at t = 0, so the first input is stored here. A subclass with its own
        # `next` is left out, since it may store something other than the input.
        if type(self).next is TransportDelay.next and t == 0:
            self._history.pop(0, None)
            if inputs and inputs[0] is not None:
                self._history[0] = np.array(inputs[0], dtype=float, ndmin=1)
        return [state]

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        # The history is keyed by tick, since bdsim also calls `next` when any other clock ticks.
        tick = int(t / self.T + 1e-6)
        due = tick - max(1, round(self.delay / self.T))
        self._history.setdefault(tick, np.array(inputs[0], dtype=float, ndmin=1))
        self._history.pop(due - 1, None)
        if due == 0 and 0 not in self._history:
            due = 1  # the input at t = 0 was not stored, so take the earliest one that was
        return self._history.get(due, self.initial)


class VariableDelay(DelayLine, Alarmed, _EveryStepBlock):
    """Delays its input by a time that comes by wire, as Simulink's Variable Time Delay does.

        out(t) = input(t − delay(t)), and `initial` while t < delay(t)
        0 ≤ delay ≤ max_delay; in a computer, a delay of 0 is one tick

    A delay below zero or above `max_delay` is clipped, and the run says so. Linear analysis uses
    the length that the delay has at the operating point. Under bdsim's own solvers, the delay is
    accurate only to one step.

    Inputs: input, a number or a vector; delay [s]. Output: out.

    Example:
        link = blocks.VariableDelay(max_delay=0.1, bd=bd, name="link")
        bd.connect(bd.WAVEFORM("sine"), link.input)
        bd.connect(0.02 + 0.001 * bd.TIME(), link.delay)
    """

    inlabels: Any = ("input", "delay")
    keeps_unit = False
    delay_varies = True
    alarm_text = "was given a delay below zero or above its max_delay, and clipped it"

    max_delay: float = parameter("The largest delay [s]", positive)
    initial: Array = parameter("Output until the input comes through, one value for each element")

    def __init__(self, max_delay: float = 10.0, initial: Any = 0.0, **blockargs: Any) -> None:
        super().__init__(initial, **blockargs)
        self.declare(max_delay=max_delay)
        self.initial = self.x0
        self._history: dict[int, Array] = {}

    def delay_line(self) -> tuple[float, Array]:
        return self.max_delay, self.initial

    def alarm(self, t: float, inputs: Signals, state: Array) -> Any:
        # The margin keeps a delay that only rounding has put out of range from raising the alarm.
        return np.maximum(-inputs[1], inputs[1] - self.max_delay) - 1e-12

    def reset(self) -> None:
        self._history = {}

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        tick = int(t / self.T + 1e-6)
        self._history.setdefault(tick, np.array(inputs[0], dtype=float, ndmin=1))
        self._history.pop(tick - round(self.max_delay / self.T) - 1, None)
        delay = np.clip(inputs[1], 0.0, self.max_delay).item()
        return self._history.get(tick - round(delay / self.T), self.initial)
