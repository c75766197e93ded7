"""Pitch control."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import positive, weights
from erocket.blocks._parameters import parameter
from erocket.blocks.paper._riccati import regulator_gain
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Array, Signals


class AttitudeLQR(BlockBase, ContinuousBlock):
    """Holds the pitch at a command by moving the gimbal: an LQR with integral action.

        ζ̇ = θ_d − θ     γ = −K (θ, ω, ζ)

    ζ is the integral of the pitch error. The gain K minimises ∫ xᵀQx + Rγ² for x = (θ, ω, ζ). It is
    designed for hover thrust, where θ̇ = ω and ω̇ = (L m g/J) γ, with the arm L and the inertia J.
    The block's attribute `K` holds the gain, as in `AttitudeLQR(R=50).K`.

    Inputs: theta_d, the command, and theta [rad]; omega [rad/s]. Output: gamma [rad].

    Example:
        attitude = blocks.AttitudeLQR(Q=(100, 5, 1000), R=100, bd=bd, name="attitude")
        rocket = blocks.PitchRocket(bd=bd, name="rocket")
        bd.connect(bd.CONSTANT(0.1), attitude.theta_d)
        bd.connect(rocket.theta, attitude.theta)
        bd.connect(rocket.omega, attitude.omega)
        bd.connect(attitude.gamma, rocket.gamma)
    """

    role = "control"
    inlabels = ("theta_d", "theta", "omega")
    outlabels = ("gamma",)
    # theta_d enters only through theta_d − theta, so `analyze --cut` can open the loop there.
    differences = {"error": ("theta_d", "theta")}  # noqa: RUF012

    Q: Array = parameter(
        "LQR weights on pitch, pitch rate and the integral, as three numbers or a matrix",
        weights(3),
    )
    R: float = parameter("LQR weight on the gimbal angle", positive)
    mass: float = from_vehicle("mass")
    arm: float = from_vehicle("arm")
    inertia: float = from_vehicle("inertia")
    gravity: float = from_vehicle("gravity", positive)
    vehicle = VEHICLE

    def __init__(
        self,
        Q: Any = (100.0, 5.0, 1000.0),
        R: float = 100.0,
        *,
        mass: float | None = None,
        arm: float | None = None,
        inertia: float | None = None,
        gravity: float | None = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(nstates=1, snames=["zeta"], feedthrough=True, **blockargs)
        self.declare(Q=Q, R=R, mass=mass, arm=arm, inertia=inertia, vehicle=vehicle)
        self.declare(gravity=gravity, vehicle=vehicle)
        self.design()

    def design(self) -> None:
        A = [[0, 1, 0], [0, 0, 0], [-1, 0, 0]]
        B = [[0], [self.arm * self.mass * self.gravity / self.inertia], [0]]
        self.K = regulator_gain(self.name, A, B, self.Q, self.R)[0]

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        _, theta, omega = inputs
        (zeta,) = state
        return [-self.K @ np.array([theta, omega, zeta])]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        theta_d, theta, _ = inputs
        return np.array([theta_d - theta])
