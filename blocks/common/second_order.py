"""A double integrator with end stops."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import numbers_in
from erocket.blocks._parameters import parameter
from erocket.blocks.common.integrator import _limit
from erocket.contracts import Array, Conditions, Prepared, Signals, Switched
from erocket.errors import UsageError


class SecondOrderIntegrator(BlockBase, Prepared, Switched, ContinuousBlock):
    """Integrates an acceleration twice, with limits on the position and on the velocity.

        d(position)/dt = velocity,     d(velocity)/dt = input

    `min` and `max` are end stops for the position. At an end stop the velocity becomes zero, and
    the position stays there until the input pulls it away. With `rebound`, the velocity is set to
    its initial value instead of zero. The example uses that to make a ball bounce. A rebound that
    would be over within one step is left out, so that a bouncing ball comes to rest.

    Inputs: input, a number or a vector; initial_position and initial_velocity, for those that
    `initial_inputs` names. Outputs: position, velocity.

    Example:
        ball = blocks.SecondOrderIntegrator(
            position=10.0, min=0.0, rebound=True, initial_inputs=["velocity"], bd=bd, name="ball"
        )
        bd.connect(bd.CONSTANT(-9.81), ball.input)
        bd.connect(-0.8 * ball.velocity, ball.initial_velocity)
    """

    _blockclass = "continuous"
    outlabels = ("position", "velocity")
    vector_inputs = ("input", "initial_position", "initial_velocity")
    _step = Conditions.step

    position = parameter("Position at the start, one for each element")
    velocity = parameter("Velocity at the start")
    x0 = parameter("The whole initial state: the positions, and then the velocities", numbers_in)
    min: Array | None = parameter("The lower end stop. None is no limit", _limit)
    max: Array | None = parameter("The upper end stop. None is no limit", _limit)
    min_velocity: Array | None = parameter("The lowest velocity. None is no limit", _limit)
    max_velocity: Array | None = parameter("The highest velocity. None is no limit", _limit)
    rebound = parameter("True to leave an end stop with the initial velocity")
    initial_inputs = parameter('Which of "position" and "velocity" take their start from a wire')

    def __init__(
        self,
        position: Any = 0.0,
        velocity: Any = 0.0,
        *,
        min: Any = None,
        max: Any = None,
        min_velocity: Any = None,
        max_velocity: Any = None,
        rebound: bool = False,
        initial_inputs: Any = (),
        **blockargs: Any,
    ) -> None:
        self._wired = [name for name in self.outlabels if name in initial_inputs]
        if len(self._wired) != len(initial_inputs):
            raise UsageError('initial_inputs is a list of "position", "velocity" or both.')
        starts = numbers_in("position", position).ravel(), numbers_in("velocity", velocity).ravel()
        if len({start.size for start in starts} - {1}) > 1:
            raise UsageError("Give one initial velocity, or one for each initial position.")
        x0 = np.concatenate(np.broadcast_arrays(*starts))
        self._size, self._rebounds = len(x0) // 2, bool(rebound)
        ports = ["input", *(f"initial_{name}" for name in self._wired)]
        super().__init__(x0=x0, nin=len(ports), inames=ports, **blockargs)
        self.add_param("x0", when="setup")
        self.declare(min=min, max=max, min_velocity=min_velocity, max_velocity=max_velocity)

    def prepare(self, conditions: Conditions) -> None:
        self._step = conditions.step

    def _limits(self) -> list[Any]:
        """The lowest and the highest position, and then the lowest and the highest velocity."""
        given = self.min, self.max, self.min_velocity, self.max_velocity
        return [
            none if limit is None else limit
            for limit, none in zip(given, (-np.inf, np.inf) * 2, strict=True)
        ]

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        low, high, slowest, fastest = limits = self._limits()
        if any(np.size(limit) not in (1, self._size) for limit in limits):
            raise UsageError(f"{self.name}: give one limit, or one for each element.")
        if np.any(low >= high) or np.any(slowest >= fastest):
            raise UsageError(f"{self.name}: each lower limit must be below its upper limit.")

    def first_modes(self, inputs: Signals) -> Array:
        """For each element, 1 or −1 while an upper or a lower limit holds its velocity. The last
        mode is 1 once the initial values have been read."""
        return np.zeros(self._size + 1)

    def _parts(self, x: Array) -> tuple[Array, Array, Array]:
        """The positions, the velocities, and the modes that say which are held."""
        size = self._size
        return x[:size], x[size : 2 * size], x[2 * size : 3 * size]

    def _spread(self, value: Any) -> Array:
        if np.size(value) not in (1, self._size):
            raise UsageError(f"An input has {np.size(value)} numbers. Give it a position for each.")
        return np.asarray(np.ravel(value) * np.ones(self._size))

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        return [part if self._size > 1 else part[0] for part in self._parts(x)[:2]]

    def deriv(self, t: float, inputs: Signals, x: Array) -> Array:
        _, velocity, held = self._parts(x)
        return np.concatenate([velocity, np.where(held == 0, self._spread(inputs[0]), 0.0)])

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        (position, velocity, _), push = self._parts(x), self._spread(inputs[0])
        low, high, slowest, fastest = self._limits()
        wired = dict(zip(self._wired, map(self._spread, inputs[1:]), strict=True))
        position = np.clip(np.where(x[-1], position, wired.get("position", position)), low, high)
        velocity = np.where(x[-1], velocity, wired.get("velocity", velocity))
        # `stop` and `side` are 1 at an upper limit, −1 at a lower one, and otherwise 0.
        stop = np.where(position >= high, 1.0, np.where(position <= low, -1.0, 0.0))
        rebound: Any = 0.0
        if self._rebounds:
            rebound = wired.get("velocity", self.x0[self._size :])
            # A rebound at the speed v, against the acceleration a, lasts for 2v/a.
            lasts = -2 * stop * rebound > np.maximum(stop * push, 0.0) * self._step
            rebound = np.where(lasts, rebound, 0.0)
        velocity = np.clip(np.where(stop * velocity > 0, rebound, velocity), slowest, fastest)
        side = np.where(velocity >= fastest, 1.0, np.where(velocity <= slowest, -1.0, 0.0))
        side = np.where((velocity == 0) & (stop * push > 0), stop, side)
        held = np.where(side * push > 0, side, 0.0)
        return np.concatenate([position, velocity, held, np.ones(1)])

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        (position, velocity, held), (low, high, slowest, fastest) = self._parts(x), self._limits()
        too_fast = np.maximum(velocity - fastest, slowest - velocity)
        level = np.where(held == 0, too_fast, -held * self._spread(inputs[0]))
        past_stop = np.where(velocity == 0, -1.0, np.maximum(position - high, low - position))
        return np.max(np.maximum(np.maximum(level, past_stop), -1.0))
