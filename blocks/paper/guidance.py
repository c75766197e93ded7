"""Lateral guidance: laws that turn a position error into a pitch command."""

from typing import Any

import numpy as np
from bdsim.block import FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import acute, finite, non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import MAX_TILT
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Alarmed, Array, Signals
from erocket.errors import UsageError


def _nonzero_climb_rate(name: str, value: Any) -> float:
    if finite(name, value) == 0:
        raise UsageError(
            f"{name} is 0, but arcsin guidance divides by the climb rate: it steers by tilting "
            "the velocity, so it cannot hover. Use another rate, or fly tracking_backstepping."
        )
    return float(value)


class ArcsinGuidance(BlockBase, Alarmed, FunctionBlock):
    """The paper's lateral law. It commands a pitch, on the assumption that the pitch sets the
    lateral velocity.

        θ_d = arcsin(k_x (x − x_d) / climb_rate)

    That assumption holds for a DriftlessRocket. It does not hold for the full Rocket, for which
    BacksteppingGuidance is made. Where the arcsin's argument is beyond ±1, the command saturates at
    ±90°, and the run says so.

    Inputs: x_d, x [m]. Output: theta_d [rad].

    Example:
        guidance = blocks.ArcsinGuidance(k_x=0.5, climb_rate=2.0, bd=bd, name="guidance")
        rocket, attitude = blocks.DriftlessRocket(climb_rate=2.0, bd=bd), blocks.AttitudeLQR(bd=bd)
        bd.connect(bd.CONSTANT(2.0), guidance.x_d)
        bd.connect(rocket.x, guidance.x)
        bd.connect(guidance.theta_d, attitude.theta_d)
    """

    role = "control"
    inlabels = ("x_d", "x")
    outlabels = ("theta_d",)
    alarm_text = "left the arcsin's domain, |k_x (x − x_d)| ≤ |climb_rate|, and saturated at ±90°"

    k_x: float = parameter("Gain on the lateral position error [1/s]", non_negative)
    climb_rate: float = parameter("Rate of climb that it assumes [m/s]", _nonzero_climb_rate)

    def __init__(self, k_x: float = 0.5, climb_rate: float = 2.0, **blockargs: Any) -> None:
        super().__init__(**blockargs)
        self.declare(k_x=k_x, climb_rate=climb_rate)

    def _sine(self, inputs: Signals) -> Any:
        x_d, x = inputs
        return self.k_x / self.climb_rate * (x - x_d)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [np.arcsin(np.clip(self._sine(inputs), -1.0, 1.0))]

    def alarm(self, t: float, inputs: Signals, state: Array) -> Any:
        return np.abs(self._sine(inputs)) > 1.0


class BacksteppingGuidance(BlockBase, FunctionBlock):
    """A lateral law that converges on the full Rocket, whose pitch sets its lateral acceleration.

        ẋ = (u − ẏ sin θ) / cos θ           the lateral velocity, from the body velocity u
        e = reach · tanh((x − x_d)/reach)    the position error, bounded
        a = −k_x ė − k_v (ẋ + k_x e) − k_c e
        θ_d = clip(−arctan(a / g), ±max_tilt)

    The bound on e limits the speed of a long move. The gains must be low enough for the pitch loop
    to keep up; see docs/control-laws.md.

    Inputs: x_d, x [m]; u, vy [m/s]; theta [rad]. Output: theta_d [rad].

    Example:
        guidance = blocks.BacksteppingGuidance(k_x=0.5, k_v=0.5, bd=bd, name="guidance")
        rocket, attitude = blocks.Rocket(bd=bd), blocks.AttitudeLQR(bd=bd)
        bd.connect(bd.CONSTANT(2.0), guidance.x_d)
        bd.connect(rocket.x, guidance.x)
        bd.connect(rocket.u, guidance.u)
        bd.connect(rocket.vy, guidance.vy)
        bd.connect(rocket.theta, guidance.theta)
        bd.connect(guidance.theta_d, attitude.theta_d)
    """

    role = "control"
    inlabels = ("x_d", "x", "u", "vy", "theta")
    outlabels = ("theta_d",)

    k_x: float = parameter("Gain on the lateral position error [1/s]", positive)
    k_v: float = parameter("Gain on the lateral velocity error [1/s]", positive)
    k_c: float = parameter("Gain from position error straight to acceleration [1/s²]", non_negative)
    reach: float = parameter("Bound on the position error that the law acts on [m]", positive)
    max_tilt: float = parameter("Largest tilt that it commands [rad]", acute)
    gravity: float = from_vehicle("gravity", positive)
    vehicle = VEHICLE

    def __init__(
        self,
        k_x: float = 0.5,
        k_v: float = 0.5,
        k_c: float = 0.15,
        *,
        reach: float = 6.0,
        max_tilt: float = MAX_TILT,
        gravity: float | None = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(**blockargs)
        self.declare(k_x=k_x, k_v=k_v, reach=reach, gravity=gravity, k_c=k_c, vehicle=vehicle)
        self.declare(max_tilt=max_tilt)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        x_d, x, u, vy, theta = inputs
        vx = (u - vy * np.sin(theta)) / np.cos(theta)
        fraction = np.tanh((x - x_d) / self.reach)
        e, e_dot = self.reach * fraction, (1 - fraction**2) * vx
        a = -self.k_x * e_dot - self.k_v * (vx + self.k_x * e) - self.k_c * e
        return [np.clip(-np.arctan(a / self.gravity), -self.max_tilt, self.max_tilt)]
