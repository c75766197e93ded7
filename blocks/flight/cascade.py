"""A position loop around an attitude loop, as the real E-Rocket flies. The default gains are its.

Both use the lean: the pitch θ of a planar rocket, once in the x–z plane and once in the y–z plane.
A positive lean points the nose towards −x or −y.
"""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock, FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import acute, finite, numbers_in, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import HEADING_GAINS
from erocket.blocks.flight._space import UP, Space, length, rotation
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Array, Signals
from erocket.errors import UsageError

_SPACE = Space(planar=False)


def _for_each_axis(name: str, value: Any) -> Array:
    if (gains := numbers_in(name, value)).shape != (3,):
        raise UsageError(f"{name} takes three gains, for x, y and z.")
    return gains


def _lean_of(direction: Array) -> Array:
    """The two angles by which a vector leans from z towards x and towards y."""
    return np.array(
        [np.arctan2(direction[0], length(direction[1:])), np.arctan2(direction[1], direction[2])]
    )


class PositionPID(BlockBase, ContinuousBlock):
    """The outer loop of the real E-Rocket: a PID on each axis of the position, which asks for a
    thrust and a lean. It works in three dimensions only.

        a = P e + I ∫e dt + D ė + p̈_d + g e_z     e = p_d − p     thrust = m |a|

    p is the position, and a is the acceleration that the thrust should give. The lean is a pair of
    angles from upright, one in the x–z plane and one in the y–z plane. A positive lean points the
    nose towards −x or −y. lean_d points the nose along a, for a rocket whose heading is zero. ė
    comes from the measured velocity, so there is no derivative to filter. The integral has no
    anti-windup. See docs/e-rocket.md.

    Inputs: reference, rows of the position p_d and its derivatives; state, of a Rocket3D.
    Outputs: thrust [N]; lean_d [rad], two angles for an AttitudePD.

    Example:
        path, rocket = blocks.HelixReference(1.0, bd=bd), blocks.Rocket3D(bd=bd)
        position = blocks.PositionPID(P=(3, 3, 8.5), bd=bd, name="position")
        bd.connect(path.reference, position.reference)
        bd.connect(rocket.state, position.state)
        bd.connect(position.thrust, rocket.thrust)
    """

    _blockclass = "continuous"
    role = "control"
    inlabels = vector_inputs = ("reference", "state")
    outlabels = ("thrust", "lean_d")
    units = {"lean_d": "rad"}  # noqa: RUF012

    P: Array = parameter("Gains on the position's error in x, y and z [1/s²]", _for_each_axis)
    I: Array = parameter("Gains on that error's integral [1/s³]", _for_each_axis)  # noqa: E741
    D: Array = parameter("Gains on the velocity's error [1/s]", _for_each_axis)
    max_lean: float = parameter("Largest lean that it commands, in each plane [rad]", acute)
    mass: float = from_vehicle("mass")
    gravity: float = from_vehicle("gravity", positive)
    vehicle = VEHICLE

    def __init__(
        self,
        P: Any = (3.0, 3.0, 8.5),
        I: Any = (0.2, 0.2, 1.0),  # noqa: E741
        D: Any = (2.5, 2.5, 3.0),
        *,
        max_lean: float = np.pi / 6,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        names = [f"integral_{axis}" for axis in "xyz"]
        super().__init__(x0=np.zeros(3), snames=names, feedthrough=True, **blockargs)
        self.declare(P=P, I=I, D=D, max_lean=max_lean, mass=None, gravity=None, vehicle=vehicle)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        goal, goal_velocity, goal_acceleration = map(_SPACE.vector, inputs[0][:3])
        position, velocity, *_ = _SPACE.state(inputs[1])
        feedback = self.P * (goal - position) + self.I * state + self.D * (goal_velocity - velocity)
        wanted = feedback + goal_acceleration + self.gravity * UP
        lean = np.clip(-_lean_of(wanted), -self.max_lean, self.max_lean)
        return [self.mass * length(wanted), lean]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        return _SPACE.vector(inputs[0][0]) - _SPACE.state(inputs[1]).position


class AttitudePD(BlockBase, FunctionBlock):
    """The inner loop of the real E-Rocket: a PD controller that moves the gimbal to follow the lean
    that a PositionPID asks for. It also holds the heading at zero, and works in three dimensions
    only.

        γ = P (lean_d − lean) − D · rate of the lean

    The lean is a pair of angles from upright, one in the x–z plane and one in the y–z plane. The
    law has no integral, so a Gimbal's `trim` leaves a steady error of trim/P in the lean.

    Inputs: lean_d [rad], two angles; state, of a Rocket3D.
    Outputs: gamma [rad], two angles; roll [N·m]; lean [rad], as it is in `state`.

    Example:
        attitude, rocket = blocks.AttitudePD(P=0.7, D=0.4, bd=bd), blocks.Rocket3D(bd=bd)
        bd.connect(bd.CONSTANT(np.array([0.1, 0.0])), attitude.lean_d)
        bd.connect(rocket.state, attitude.state)
        bd.connect(attitude.gamma, rocket.gamma)
        bd.connect(attitude.roll, rocket.roll)
    """

    role = "control"
    inlabels = vector_inputs = ("lean_d", "state")
    outlabels = ("gamma", "roll", "lean")
    units = {"roll": "N·m", "lean": "rad"}  # noqa: RUF012

    P: float = parameter("Gimbal angle for each radian of error", finite)
    D: float = parameter("Gimbal angle for each rad/s of rate [s]", finite)
    roll_inertia: float = from_vehicle("roll_inertia")
    vehicle = VEHICLE

    def __init__(
        self, P: float = 0.7, D: float = 0.4, *, vehicle: Vehicle | None = None, **blockargs: Any
    ) -> None:
        super().__init__(**blockargs)
        self.declare(P=P, D=D, roll_inertia=None, vehicle=vehicle)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        _, _, q, rate = _SPACE.state(inputs[1])
        R = rotation(q)
        # The last row of R is the world's up, seen from the body. It leans against the nose.
        lean, leaning = _lean_of(R[2]), np.array([-rate[1], rate[0]])
        gamma = self.P * (_SPACE.gimbal(inputs[0]) - lean) - self.D * leaning
        heading = np.arctan2(R[1, 0], R[0, 0])
        roll = -self.roll_inertia * (HEADING_GAINS[0] * heading + HEADING_GAINS[1] * rate[2])
        return [gamma, roll, lean]
