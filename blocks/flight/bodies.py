"""The rocket with vector ports, in the plane and in three dimensions."""

from typing import Any

import numpy as np

from erocket.blocks._checks import non_negative
from erocket.blocks._parameters import parameter
from erocket.blocks.flight._space import UP, Space, cross, product, quaternion, rotation
from erocket.blocks.paper.plants import DisturbedRocket, _PlantBlock
from erocket.blocks.paper.vehicle import Vehicle, from_vehicle
from erocket.contracts import Array, Constrained, Signals

_PLANE, _SPACE = Space(planar=True), Space(planar=False)


def thrust_direction(gamma: Array) -> Array:
    """The unit vector of the thrust in the body frame, for the two gimbal angles."""
    first, second = gamma
    return np.array(
        [np.sin(first) * np.cos(second), np.sin(second), np.cos(first) * np.cos(second)]
    )


def angular_acceleration(body: Any, push: Array, torque: Array, rate: Array) -> Array:
    """Euler's equation for ω̇, with all vectors in the body frame.

    `push` is the engine's force. `body` is any object with an arm, an inertia and a roll_inertia.
    """
    inertia = np.array([body.inertia, body.inertia, body.roll_inertia])
    return (cross(-body.arm * UP, push) + torque - cross(rate, inertia * rate)) / inertia


class Rocket2D(DisturbedRocket):
    """The planar rocket with vector ports. Use it with the blocks that take planar=True, such as
    Legs.

        load = (f_x, f_y, torque)     state = (x, y, vx, vy, θ, ω)

    It moves as a DisturbedRocket does. Its x0 is in the order of a Rocket's states, x, u, y, v,
    theta and omega, which is not the order of the output `state`.

    Inputs: thrust [N]; gamma [rad]; load, an outside force [N] and torque [N·m].
    Outputs: x, y [m]; u, v [m/s], across and along the body; theta [rad]; omega [rad/s];
    vx, vy [m/s], along x and y; state.

    Example:
        rocket = blocks.Rocket2D(bd=bd, name="rocket")
        legs = blocks.Legs(planar=True, bd=bd, name="legs")
        bd.connect(bd.CONSTANT(0.0), rocket.thrust, rocket.gamma)
        bd.connect(rocket.state, legs.state)
        bd.connect(legs.load, rocket.load)
    """

    inlabels = ("thrust", "gamma", "load")
    outlabels: Any = (*DisturbedRocket.outlabels, "state")
    vector_inputs = disturbances = ("load",)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        x, _, y, _, theta, omega, vx, vy = outputs = super().output(t, inputs, state)
        return [*outputs, np.array([x, y, vx, vy, theta, omega])]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        thrust, gamma, load = inputs
        return super().deriv(t, [thrust, gamma, *_PLANE.sized(load, 3, 6)], state)


class Rocket3D(_PlantBlock, Constrained):
    """A rigid rocket in three dimensions, with a two-axis gimbal. z is up, and body z points to the
    nose.

        d = (sin γ₁ cos γ₂, sin γ₂, cos γ₁ cos γ₂)     I = diag(J, J, J_z)
        m v̇ = R T d + force − m g e_z                  q̇ = ½ q ⊗ (0, ω)
        I ω̇ = −L e_z × T d + τ d + torque − ω × Iω     |τ| ≤ roll_arm · T

    d is the direction of the thrust in the body frame, and e_z is the unit vector along z. L is the
    arm, J the inertia and J_z the roll inertia. The quaternion q has its scalar first, and gives
    the rotation R from body to world. In the x–z plane this is a Rocket with γ = γ₁ and θ about −y.
    In the y–z plane it is a Rocket with γ = γ₂ and θ about +x.

    `Rocket3D.at_rest(position, tilt, heading)` makes an initial state for `x0`, with no motion.

    Inputs: thrust T [N]; gamma [rad], two angles; roll τ [N·m]; load, an outside force [N] in the
    world frame and then a torque [N·m] in the body frame, as from BodyDrag and Legs.
    Outputs: x, y, z [m]; vx, vy, vz [m/s]; tilt [rad], from upright; attitude q; omega [rad/s], in
    the body frame; and state, which is position, velocity, attitude and omega.

    Example:
        rocket = blocks.Rocket3D(x0=blocks.Rocket3D.at_rest(tilt=0.3), bd=bd, name="rocket")
        controller = blocks.FlatAutopilot(bd=bd, name="controller")
        bd.connect(rocket.state, controller.state)
        bd.connect(controller.thrust, rocket.thrust)
        bd.connect(controller.gamma, rocket.gamma)
        bd.connect(controller.roll, rocket.roll)
        bd.connect(bd.CONSTANT(np.zeros(6)), rocket.load)
    """

    inlabels = ("thrust", "gamma", "roll", "load")
    outlabels = ("x", "y", "z", "vx", "vy", "vz", "tilt", "attitude", "omega", "state")
    states = (*outlabels[:6], "qw", "qx", "qy", "qz", "omega_x", "omega_y", "omega_z")
    vector_inputs = ("gamma", "load")
    disturbances = ("load",)
    units = {"z": "m", "vz": "m/s", "tilt": "rad"}  # noqa: RUF012

    roll_inertia: float = from_vehicle("roll_inertia")
    roll_arm: float = parameter("Largest roll torque per newton of thrust [m]", non_negative)
    x0 = parameter("Initial state, as from Rocket3D.at_rest. None is upright at the origin")

    def __init__(
        self,
        *,
        roll_inertia: float | None = None,
        roll_arm: float = 0.01,
        x0: Any = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(x0=self.at_rest() if x0 is None else x0, vehicle=vehicle, **blockargs)
        self.declare(roll_inertia=roll_inertia, roll_arm=roll_arm, vehicle=vehicle)

    @staticmethod
    def at_rest(position: Any = (0, 0, 0), tilt: float = 0.0, heading: float = 0.0) -> Array:
        """A state for `x0`, with no motion.

        Body x points at the angle `heading` from world x, and the nose leans by `tilt` towards it.
        """
        attitude = product(quaternion(heading * UP), quaternion(np.array([0.0, tilt, 0.0])))
        return np.concatenate([position, np.zeros(3), attitude, np.zeros(3)])

    def getstate0(self) -> Array:
        if not np.any(self.x0[6:10]):
            raise ValueError("the quaternion in x0 is zero. Upright is qw = 1")
        return self.constrain(0.0, [], np.array(self.x0, dtype=float))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        w, x, y, z = state[6:10]
        # The tiny term keeps the Jacobian finite when upright.
        tilt = 2 * np.arctan2(np.sqrt(x * x + y * y + 1e-60), np.sqrt(w * w + z * z))
        return [*state[:6], tilt, state[6:10], state[10:], state]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        thrust, gamma, roll, load = inputs
        _, velocity, q, rate = _SPACE.state(state)
        force, torque = _SPACE.load(load)
        direction, most = thrust_direction(_SPACE.gimbal(gamma)), self.roll_arm * abs(thrust)
        acceleration = (rotation(q) @ (thrust * direction) + force) / self.mass - self.gravity * UP
        torque = torque + np.clip(roll, -most, most) * direction
        turning = product(q, np.array([0.0, *rate])) / 2
        spinning = angular_acceleration(self, thrust * direction, torque, rate)
        return np.concatenate([velocity, acceleration, turning, spinning])

    def constrain(self, t: float, inputs: Signals, state: Array) -> Array:
        q = state[6:10]
        return np.concatenate([state[:6], q / np.sqrt(q @ q), state[10:]])
