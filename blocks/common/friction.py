"""Dry friction that sticks."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import finite, non_negative, optional, positive
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Signals, Switched
from erocket.errors import UsageError


class Friction(BlockBase, Switched, ContinuousBlock):
    """A mass that slides against dry and viscous friction, and sticks when it comes to rest.

        mass · d(velocity)/dt = force − coulomb · sign(velocity) − viscous · velocity

    At rest, the velocity is exactly zero, and the friction balances the force until that exceeds
    `static`. The solver finds the exact instants at which the mass sticks and breaks loose. The
    mass is part of the block because sticking depends on all the other forces. To model a shaft,
    give an inertia as the mass and a torque as the force.

    Input: force, the sum of all forces but friction. Outputs: velocity; friction, which opposes it.

    Example:
        slider = blocks.Friction(coulomb=1.0, static=1.5, mass=2.0, bd=bd, name="slider")
        position = bd.INTEGRATOR(name="position")
        bd.connect(bd.RAMP(T=0) - 10.0 * position, slider.force)
        bd.connect(slider.velocity, position)
    """

    role = "plant"
    inlabels = ("force",)
    outlabels = ("velocity", "friction")

    coulomb: float = parameter("Dry friction while it slides [N]", non_negative)
    static: float | None = parameter(
        "Force that breaks it loose [N]. None is the same as coulomb", optional(non_negative)
    )
    viscous: float = parameter("Friction for each unit of velocity [N·s/m]", non_negative)
    mass: float = parameter("The mass that slides [kg]", positive)
    initial: float = parameter("Velocity at the start [m/s]", finite)

    def __init__(
        self,
        coulomb: float = 1.0,
        static: float | None = None,
        viscous: float = 0.0,
        mass: float = 1.0,
        initial: float = 0.0,
        **blockargs: Any,
    ) -> None:
        super().__init__(nstates=1, feedthrough=True, snames=("velocity",), **blockargs)
        self.declare(coulomb=coulomb, static=static, viscous=viscous, mass=mass, initial=initial)

    @property
    def _breakaway(self) -> float:
        return self.coulomb if self.static is None else self.static

    def start(self, simstate: Any) -> None:
        if self._breakaway < self.coulomb:
            raise UsageError(f"{self.name}: static must be at least coulomb. Swap them.")

    def getstate0(self) -> Array:
        return np.array([self.initial])

    def first_modes(self, inputs: Signals) -> Array:
        """The direction in which it slides, or zero if it sticks."""
        return np.array([np.sign(self.initial)])

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        velocity, direction = x
        sliding = self.coulomb * direction + self.viscous * velocity
        return [velocity, np.where(direction, sliding, inputs[0])[()]]

    def deriv(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.array([(inputs[0] - self.output(t, inputs, x)[1]) / self.mass])

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        velocity, direction = x
        is_moving = (velocity != 0) & (direction * velocity >= 0)
        from_rest = np.where(np.abs(inputs[0]) > self._breakaway, np.sign(inputs[0]), 0.0)
        return np.array(
            [np.where(is_moving, velocity, 0.0), np.where(is_moving, np.sign(velocity), from_rest)]
        )

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        velocity, direction = x
        return np.where(direction, -direction * velocity, np.abs(inputs[0]) - self._breakaway)
