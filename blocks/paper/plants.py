"""The rocket, and the simplified models that the paper designs its loops on."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import finite
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import GRAVITY
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Array, Signals


class _PlantBlock(BlockBase, ContinuousBlock):
    """A rocket model. Its outputs depend only on its states, so it closes no algebraic loop."""

    _blockclass = "continuous"
    role = "plant"
    states: tuple[str, ...]

    mass: float = from_vehicle("mass")
    arm: float = from_vehicle("arm")
    inertia: float = from_vehicle("inertia")
    gravity: float = from_vehicle("gravity")
    x0 = parameter("Initial state. None is all zeros")
    vehicle = VEHICLE

    def __init__(
        self,
        *,
        mass: float | None = None,
        arm: float | None = None,
        inertia: float | None = None,
        gravity: float | None = None,
        x0: Any = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(nstates=len(self.states), snames=list(self.states), **blockargs)
        self.declare(mass=mass, arm=arm, inertia=inertia, gravity=gravity, vehicle=vehicle)
        self.add_param("x0", when="setup")
        # What a filter on board may know, even where this plant has a gravity of its own.
        self._nominal_gravity = getattr(vehicle, "gravity", GRAVITY)
        if x0 is not None:
            self.x0 = x0

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return list(state)


class Rocket(_PlantBlock):
    """The paper's rocket: a rigid body in a plane, steered by turning its thrust with a gimbal.

        ẋ = u cos θ − v sin θ     u̇ =  vω − g sin θ + (T/m) sin γ
        ẏ = u sin θ + v cos θ     v̇ = −uω − g cos θ + (T/m) cos γ
        θ̇ = ω                     ω̇ = (L T/J) sin γ

    y is up, and the pitch θ is anticlockwise from upright. m is the mass, L the arm and J the
    inertia. The states are x, u, y, v, theta and omega, in that order. The rocket has no ground to
    stand on, and no limit on its thrust or its gimbal: add a Motor and a Gimbal for limits.

    Inputs: thrust T [N]; gamma [rad], the gimbal angle.
    Outputs: x, y [m]; u, v [m/s], across and along the body; theta [rad]; omega [rad/s];
    vx, vy [m/s], along x and y.

    Example:
        rocket = blocks.Rocket(x0=[0, 0, 5, 0, 0.1, 0], bd=bd, name="rocket")
        bd.connect(bd.CONSTANT(rocket.mass * rocket.gravity), rocket.thrust)
        bd.connect(bd.CONSTANT(0.0), rocket.gamma)
    """

    inlabels: tuple[str, ...] = ("thrust", "gamma")
    outlabels = ("x", "u", "y", "v", "theta", "omega", "vx", "vy")
    states = outlabels[:6]

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        x, u, y, v, theta, omega = state
        vx = u * np.cos(theta) - v * np.sin(theta)
        vy = u * np.sin(theta) + v * np.cos(theta)
        return [x, u, y, v, theta, omega, vx, vy]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        _, u, _, v, theta, omega, vx, vy = self.output(t, inputs, state)[:8]
        T, gamma = inputs[:2]
        m, g = self.mass, self.gravity
        u_dot = v * omega - g * np.sin(theta) + T / m * np.sin(gamma)
        v_dot = -u * omega - g * np.cos(theta) + T / m * np.cos(gamma)
        omega_dot = self.arm / self.inertia * T * np.sin(gamma)
        return np.array([vx, u_dot, vy, v_dot, omega, omega_dot])


class PitchRocket(_PlantBlock):
    """The rocket's rotation alone, at hover thrust. Use it to design a pitch loop.

        θ̇ = ω     ω̇ = (L m g/J) sin γ

    L is the arm and J the inertia. The states are the two outputs.

    Input: gamma [rad]. Outputs: theta [rad]; omega [rad/s].

    Example:
        rocket = blocks.PitchRocket(x0=[0.1, 0], bd=bd, name="rocket")
        bd.connect(bd.STEP(T=1, on=0.01), rocket.gamma)
    """

    inlabels = ("gamma",)
    outlabels = states = ("theta", "omega")

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        _, omega = state
        (gamma,) = inputs
        return np.array([omega, self.arm * self.mass * self.gravity / self.inertia * np.sin(gamma)])


class DriftlessRocket(_PlantBlock):
    """The paper's lateral model: a steady climb at hover thrust, with no sideslip.

        ẋ = −climb_rate · sin θ     θ̇ = ω     ω̇ = (L m g/J) sin γ

    L is the arm and J the inertia. The states are the three outputs.

    Input: gamma [rad]. Outputs: x [m]; theta [rad]; omega [rad/s].

    Example:
        rocket = blocks.DriftlessRocket(climb_rate=2.0, bd=bd, name="rocket")
        bd.connect(bd.STEP(T=1, on=0.01), rocket.gamma)
    """

    inlabels = ("gamma",)
    outlabels = states = ("x", "theta", "omega")

    climb_rate: float = parameter("Rate of climb [m/s]", finite)

    def __init__(self, climb_rate: float = 2.0, **blockargs: Any) -> None:
        super().__init__(**blockargs)
        self.declare(climb_rate=climb_rate)

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        _, theta, omega = state
        (gamma,) = inputs
        omega_dot = self.arm * self.mass * self.gravity / self.inertia * np.sin(gamma)
        return np.array([-self.climb_rate * np.sin(theta), omega, omega_dot])


class VerticalRocket(_PlantBlock):
    """The paper's vertical model: an upright rocket that moves only up and down.

        ẏ = v     v̇ = T/m − g

    The states are the two outputs. The arm and the inertia have no effect.

    Input: thrust T [N]. Outputs: y [m]; v [m/s].

    Example:
        rocket = blocks.VerticalRocket(mass=2.0, bd=bd, name="rocket")
        bd.connect(bd.CONSTANT(25.0), rocket.thrust)
    """

    inlabels = ("thrust",)
    outlabels = states = ("y", "v")

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        _, v = state
        (T,) = inputs
        return np.array([v, T / self.mass - self.gravity])


class DisturbedRocket(Rocket):
    """A Rocket that is also pushed by an outside force and torque, such as drag.

        u̇ += (f_x cos θ + f_y sin θ)/m     v̇ += (f_y cos θ − f_x sin θ)/m     ω̇ += torque/J

    Inputs: thrust [N]; gamma [rad]; f_x, f_y [N], in the inertial frame; torque [N·m].
    Outputs: x, y [m]; u, v [m/s], across and along the body; theta [rad]; omega [rad/s];
    vx, vy [m/s], along x and y.

    Example:
        rocket = blocks.DisturbedRocket(bd=bd, name="rocket")
        bd.connect(bd.CONSTANT(rocket.mass * rocket.gravity), rocket.thrust)
        bd.connect(bd.STEP(T=1, on=2.0), rocket.f_x)  # a push of 2 N from the side
        bd.connect(bd.CONSTANT(0.0), rocket.gamma, rocket.f_y, rocket.torque)
    """

    inlabels: tuple[str, ...] = ("thrust", "gamma", "f_x", "f_y", "torque")
    disturbances = inlabels[2:]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        _, _, f_x, f_y, torque = inputs
        theta = state[4]
        u_dot = (f_x * np.cos(theta) + f_y * np.sin(theta)) / self.mass
        v_dot = (f_y * np.cos(theta) - f_x * np.sin(theta)) / self.mass
        pushed = np.array([0.0, u_dot, 0.0, v_dot, 0.0, torque / self.inertia])
        return super().deriv(t, inputs, state) + pushed
