"""Carries a variable-step solver along a switch that chatters.

Where the slope on each side of a switch points back at it, as with dry friction, the true motion
slides along the switch. Error control cannot follow that motion, since every step holds a jump.
Short steps without error control can: they zigzag across the switch, and are right on average.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from erocket.contracts import Array
from erocket.model.graph import Graph, Values
from erocket.model.model import Model, inputs_of
from erocket.solvers.evaluator import MOST_ROWS, Evaluator
from erocket.tracing.tape import apply

# An interval is halved this often, which leaves 1/4096 of a smooth change. A change of which more
# than the share _LEFT_OF_A_JUMP is left is a jump, or is as abrupt as a square root at zero.
_HALVINGS = 12
_LEFT_OF_A_JUMP = 1 / 200
# A signal that changes by less than this share of its size may have changed by rounding alone.
_ROUNDING = 1e-11
# One row of the log is crossed in about MOST_ROWS steps, or in this many if a block runs in Python.
_STEPS_IN_PYTHON = 16


class Trial(NamedTuple):
    """One evaluation of the slope. `state` is the whole state vector."""

    t: float
    state: Array
    slope: Array


@dataclass(frozen=True)
class Switch:
    """A jump in the slope of a continuous state."""

    block: str
    """The name of the block that makes the jump."""
    index: int
    """The index of the state whose slope jumps."""
    jump: float


def find_switch(
    model: Model, evaluator: Evaluator, trials: Sequence[Trial], scale: Array
) -> Switch | None:
    """The switch that a solver's latest `trials` lie on both sides of, or None if there is none.

    `scale` is the error that the solver allows in each continuous state.
    """
    changes = abs(np.diff([trial.slope for trial in trials], axis=0))
    if not changes.size or not np.isfinite(changes).all():
        return None
    pair, index = map(int, np.unravel_index(np.argmax(changes / scale), changes.shape))
    a, b = wide = trials[pair], trials[pair + 1]
    for _ in range(_HALVINGS):
        t, state = (a.t + b.t) / 2, (a.state + b.state) / 2
        middle = Trial(t, state, evaluator.derivative(t, state)[0])
        first, second = (abs(middle.slope[index] - end.slope[index]) for end in (a, b))
        a, b = (a, middle) if first > second else (middle, b)
    jump = abs(a.slope[index] - b.slope[index])
    least = max(_LEFT_OF_A_JUMP * changes[pair, index], 1e-6 * abs(a.slope[index]))
    # A change that grows as the interval shrinks is a pole, as of 1/x, and not a switch.
    if not least < jump < 2 * changes[pair, index]:
        return None
    return Switch(_block_that_jumps(model, evaluator, index, wide, (a, b)), index, float(jump))


def _block_that_jumps(
    model: Model, evaluator: Evaluator, index: int, wide: Sequence[Trial], narrow: Sequence[Trial]
) -> str:
    """The first block on the way to state `index` whose output jumps between the `narrow` trials.

    If no signal jumps, the switch is inside the block that owns the state.
    """
    network = model.network
    owner = next(node for node in network.continuous if index in node.states)
    feeding = network.upstream(owner.inputs)
    signals = [evaluator.signals(trial.t, trial.state) for trial in (*wide, *narrow)]
    for wire in (wire for visit in network.schedule for wire in visit.wires):
        if wire in feeding and network.wires[wire].size:
            far_a, far_b, a, b = (np.asarray(values[wire], dtype=float) for values in signals)
            least = _LEFT_OF_A_JUMP * abs(far_a - far_b) + _ROUNDING * (1 + abs(a))
            if (abs(a - b) > least).any():
                return network.source[wire].name
    return owner.name


class Slider:
    """Takes short steps of the second-order Adams–Bashforth method.

    A Runge–Kutta method would not do: its stages fall on both sides of the switch and cancel, so
    it comes to rest beside the switch.
    """

    def __init__(self, model: Model, evaluator: Evaluator) -> None:
        self._model, self._evaluator = model, evaluator
        self._size = model.network.continuous_size
        # The steps vary in length at random. Equal steps would lock into a zigzag that lies more to
        # one side of the switch, and a body that friction has stopped would creep.
        self._random = np.random.default_rng(0)

    @property
    def count(self) -> int:
        """How many steps one call takes. It takes fewer if they need Python, which is slow."""
        return MOST_ROWS if self._model.compilation.is_complete else _STEPS_IN_PYTHON

    def __call__(self, start: float, end: float, state: Array) -> tuple[Array, Array, Array]:
        """Step from `start` to `end`. Returns the times, the whole states, and the slopes.

        The times and the states include both ends. Each slope belongs to the start of a step.
        """
        lengths = self._random.uniform(0.5, 1.5, self.count)
        steps = lengths * (end - start) / lengths.sum()
        times = np.r_[start, start + np.cumsum(steps[:-1]), end]
        # The first step has no earlier slope to draw on, so it is Euler's.
        earlier = np.r_[0.0, -steps[1:] * lengths[1:] / lengths[:-1] / 2]
        weights = np.column_stack([steps - earlier, earlier])
        first = np.r_[state, np.zeros(self._size)]
        rows = self._evaluator.iterate("slide", self._step, times[:-1], first, weights)
        return times, np.vstack([state, rows[:, : len(state)]]), rows[:, len(state) :]

    def _step(
        self, graph: Graph, t: Any, carried: Values, given: Values, weights: Values
    ) -> list[Values]:
        """One step on Symbols. `carried` is the whole state, and then the previous step's slope."""
        model = self._model
        state, earlier = list(carried[: model.size]), carried[model.size :]
        point = model.outputs(graph, t, state, given, inputs_of(model.network.continuous))
        slope = model.derivative(point)
        for index, slopes in enumerate(zip(slope, earlier, strict=True)):
            terms = (apply("mul", *pair) for pair in zip(weights, slopes, strict=True))
            state[index] = apply("add", state[index], apply("add", *terms))
        return [[*state, *slope]]


def still_chatters(switch: Switch, slopes: Array) -> bool:
    """Whether the slope that `switch` acts on jumps from one of these steps to the next."""
    slope = slopes[:, switch.index]
    return bool(abs(np.diff(slope)).max() > max(np.ptp(slope) / 2, 1e-6 * switch.jump))
