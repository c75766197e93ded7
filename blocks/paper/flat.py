"""Control of the planar rocket through its flat output, a point that the gimbal does not jolt."""

from typing import Any

import numpy as np
from bdsim.block import FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import acute, positive, weights
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import LEAST_LIFT, MAX_TILT
from erocket.blocks.paper._riccati import regulator_gain
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Array, Signals


class FlatController(BlockBase, FunctionBlock):
    """Steers the planar rocket along a reference, with both the thrust and the gimbal.

        P = (x − ε sin θ, y + ε cos θ)     ε = J/(mL)
        P̈ = (T cos γ/m − εω²)(−sin θ, cos θ) − (0, g)     θ̈ = T sin γ/(mε)

    It controls the point P, which lies on the rocket's axis at ε above the centre of mass. P is the
    rocket's flat output: the gimbal's sideways force does not accelerate it. The height error of P
    has its poles at −k_1 and −k_2, as in the paper. Sideways, P moves as a chain of four
    integrators, for which the block works out the LQR gains `K`. These gains are applied as nested
    loops on position, velocity, pitch and pitch rate, so that speed and tilt can be limited.
    docs/control-laws.md derives the law.

    Inputs: x_d, y_d [m]; feedforward, a 4×2 matrix of the reference's derivatives; x, y [m];
    vx, vy [m/s]; theta [rad]; omega [rad/s].
    Outputs: thrust [N]; gamma [rad]; theta_d [rad], the pitch that it aims for.

    Example:
        reference, rocket = blocks.ClimbReference(bd=bd), blocks.Rocket(bd=bd)
        controller = blocks.FlatController(max_speed=3.0, bd=bd, name="controller")
        bd.connect(reference.x_d, controller.x_d)
        bd.connect(reference.y_d, controller.y_d)
        bd.connect(reference.feedforward, controller.feedforward)
        bd.connect(rocket.x, controller.x)
        bd.connect(rocket.vx, controller.vx)
        bd.connect(rocket.y, controller.y)
        bd.connect(rocket.vy, controller.vy)
        bd.connect(rocket.theta, controller.theta)
        bd.connect(rocket.omega, controller.omega)
        bd.connect(controller.thrust, rocket.thrust)
        bd.connect(controller.gamma, rocket.gamma)
    """

    role = "control"
    inlabels = ("x_d", "y_d", "feedforward", "x", "vx", "y", "vy", "theta", "omega")
    outlabels = ("thrust", "gamma", "theta_d")
    vector_inputs = ("feedforward",)

    Q: Array = parameter(
        "LQR weights on lateral position, velocity, acceleration and jerk", weights(4)
    )
    R: float = parameter("LQR weight on snap, the fourth derivative of position", positive)
    k_1: float = parameter("First decay rate of the height error [1/s]", positive)
    k_2: float = parameter("Second decay rate of the height error [1/s]", positive)
    max_speed: float = parameter(
        "Highest speed at which it approaches the reference [m/s]", positive
    )
    max_tilt: float = parameter("Largest tilt that it commands [rad]", acute)
    max_gimbal: float = from_vehicle("max_gimbal")
    max_thrust: float = from_vehicle("max_thrust")
    mass: float = from_vehicle("mass")
    arm: float = from_vehicle("arm")
    inertia: float = from_vehicle("inertia")
    gravity: float = from_vehicle("gravity", positive)
    vehicle = VEHICLE

    def __init__(
        self,
        Q: Any = (100.0, 30.0, 2.0, 0.2),
        R: float = 0.1,
        k_1: float = 2.0,
        k_2: float = 1.0,
        *,
        max_speed: float = 5.0,
        max_tilt: float = MAX_TILT,
        max_gimbal: float | None = None,
        max_thrust: float | None = None,
        mass: float | None = None,
        arm: float | None = None,
        inertia: float | None = None,
        gravity: float | None = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(**blockargs)
        self.declare(Q=Q, R=R, k_1=k_1, k_2=k_2, max_speed=max_speed)
        self.declare(max_thrust=max_thrust, max_tilt=max_tilt, vehicle=vehicle)
        self.declare(max_gimbal=max_gimbal, mass=mass, arm=arm, inertia=inertia, vehicle=vehicle)
        self.declare(gravity=gravity, vehicle=vehicle)
        self.design()

    def design(self) -> None:
        self.K = regulator_gain(self.name, np.eye(4, k=1), np.eye(4)[:, 3:], self.Q, self.R)[0]

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        x_d, y_d, feedforward, x, vx, y, vy, theta, omega = inputs
        (vx_d, vy_d), (ax_d, ay_d), (jerk_d, _), (snap_d, _) = feedforward
        m, g, K = self.mass, self.gravity, self.K
        eps = self.inertia / (m * self.arm)

        # The errors of P. To accelerate sideways the rocket leans by ẍ_d/g, so the reference for P
        # is ε ẍ_d/g ahead of the reference for the centre of mass.
        lead = eps / g
        e_x = x - eps * np.sin(theta) - (x_d + lead * ax_d)
        e_vx = vx - eps * omega * np.cos(theta) - (vx_d + lead * jerk_d)
        e_y = y + eps * (np.cos(theta) - 1) - y_d
        e_vy = vy - eps * omega * np.sin(theta) - vy_d

        # Nested loops: the accelerations to ask for, then the pitch, its rate and its acceleration.
        k_v = self.k_1 + self.k_2
        ay = ay_d - k_v * (e_vy + _limit(self.k_1 * self.k_2 / k_v * e_y, self.max_speed))
        lift = np.maximum(g + ay, LEAST_LIFT * g)
        ax = ax_d + lead * snap_d - K[1] / K[2] * (e_vx + _limit(K[0] / K[1] * e_x, self.max_speed))
        theta_d = _limit(-np.arctan(ax / lift), self.max_tilt)
        omega_d = -jerk_d / lift + K[2] / K[3] * (theta_d - theta)
        alpha = -snap_d / lift + K[3] * (omega_d - omega)

        # `along` is the part of the thrust along the rocket's axis.
        along = m * (lift / np.maximum(np.cos(theta), 0.5) + eps * omega**2)
        along = np.minimum(along, self.max_thrust)
        gamma = _limit(np.arctan(m * eps * alpha / along), self.max_gimbal)
        return [np.minimum(along / np.cos(gamma), self.max_thrust), gamma, theta_d]


def _limit(value: Any, bound: float) -> Any:
    return np.clip(value, -bound, bound)
