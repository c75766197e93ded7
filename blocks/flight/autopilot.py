"""The autopilot for three dimensions, and an observer of the disturbances that it must cancel."""

from typing import Any

import numpy as np
from bdsim.block import FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import acute, finite, optional, positive, weights
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import HEADING_GAINS, LEAST_LIFT, MAX_TILT
from erocket.blocks.common.digital import DigitalPart
from erocket.blocks.flight._space import PLANAR, UP, Space, capped, cross, length, rotation
from erocket.blocks.flight.bodies import angular_acceleration, thrust_direction
from erocket.blocks.paper._riccati import regulator_gain
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import STATES, Array, Signals


class _WithVehicleModel(BlockBase):
    """A block that computes with the vehicle's nominal values."""

    mass: float = from_vehicle("mass")
    arm: float = from_vehicle("arm")
    inertia: float = from_vehicle("inertia")
    roll_inertia: float = from_vehicle("roll_inertia")
    gravity: float = from_vehicle("gravity", positive)
    max_thrust: float = from_vehicle("max_thrust")
    max_gimbal: float = from_vehicle("max_gimbal")
    vehicle = VEHICLE

    def know(self, vehicle: Vehicle | None) -> None:
        """Store the vehicle's values as parameters of this block."""
        names = "mass arm inertia roll_inertia gravity max_thrust max_gimbal".split()
        self.declare(**dict.fromkeys(names), vehicle=vehicle)


class FlatAutopilot(_WithVehicleModel, FunctionBlock):
    """Steers a Rocket3D or a Rocket2D along a reference, from any attitude. It is FlatController
    with vector ports, and it can cancel the disturbances that an observer finds.

        P = p + ε b     P̈ = (F_z/m − ε|ω_xy|²) b − g e_z + D     ε = J/(mL)

    p is the position, b the direction of the nose, F_z the thrust along b, and D the disturbance.
    Nested loops on the position and the velocity of the point P ask for a direction of b. At an
    angle φ from that direction, the rocket turns at a rate in proportion to φ, but never faster
    than it can stop from: about √(2 · braking · φ). So the gimbal's limits do not make it
    overshoot. docs/control-laws.md has the whole law.

    Inputs: reference, rows of the position and its first four derivatives; state; and with
    disturbed=True, disturbance, from a DisturbanceObserver.
    Outputs: thrust [N]; gamma [rad]; and in three dimensions, roll [N·m].

    Example:
        path, rocket = blocks.HelixReference(2.0, 2.0, bd=bd), blocks.Rocket3D(bd=bd)
        controller = blocks.FlatAutopilot(max_speed=3.0, bd=bd, name="controller")
        bd.connect(path.reference, controller.reference)
        bd.connect(rocket.state, controller.state)
        bd.connect(controller.thrust, rocket.thrust)
        bd.connect(controller.gamma, rocket.gamma)
        bd.connect(controller.roll, rocket.roll)
    """

    role = "control"
    vector_inputs = ("reference", "state", "disturbance")
    units = {"roll": "N·m"}  # noqa: RUF012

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
    braking: float | None = parameter(
        "Angular deceleration that a turn may count on [rad/s²]. None is no limit",
        optional(positive),
    )
    heading: float = parameter("Direction for body x to point in, from world x to y [rad]", finite)
    disturbed = parameter("True adds the input disturbance, for a DisturbanceObserver")
    planar = PLANAR

    def __init__(
        self,
        Q: Any = (100.0, 20.0, 1.0, 0.05),
        R: float = 0.01,
        k_1: float = 2.0,
        k_2: float = 2.0,
        *,
        max_speed: float = 5.0,
        max_tilt: float = MAX_TILT,
        braking: float | None = 3.0,
        heading: float = 0.0,
        disturbed: bool = False,
        planar: bool = False,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        inputs, outputs = self.vector_inputs[: 2 + disturbed], ("thrust", "gamma", "roll")
        super().__init__(inames=list(inputs), onames=list(outputs[: 3 - planar]), **blockargs)
        self.space = Space(planar)
        self.declare(Q=Q, R=R, k_1=k_1, k_2=k_2, max_speed=max_speed, max_tilt=max_tilt)
        self.declare(braking=braking, heading=heading)
        self.know(vehicle)
        self.design()

    def design(self) -> None:
        self.K = regulator_gain(self.name, np.eye(4, k=1), np.eye(4)[:, 3:], self.Q, self.R)[0]

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        return {"state": self.space.state_names}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        space, m, g, K = self.space, self.mass, self.gravity, self.K
        goal, goal_velocity, goal_acceleration, jerk, snap = map(space.vector, inputs[0])
        position, velocity, q, rate = space.state(inputs[1])
        pushed, turned = space.load(inputs[2]) if len(inputs) > 2 else (np.zeros(3), np.zeros(3))
        R, eps = rotation(q), self.inertia / (m * self.arm)
        axis, needed = R[:, 2], goal_acceleration - pushed - eps * R @ cross(turned, UP)

        # The errors of P. To accelerate sideways the rocket leans, so the reference for P is ahead
        # of the reference for the centre of mass, by ε times the tilt.
        lead = eps / g
        e = position + eps * (axis - UP) - goal
        e_v = velocity + eps * R @ cross(rate, UP) - goal_velocity
        k_v, speed = self.k_1 + self.k_2, self.max_speed
        rise = e_v[2] + np.clip(self.k_1 * self.k_2 / k_v * e[2], -speed, speed)
        lift = np.maximum(g + needed[2] - k_v * rise, LEAST_LIFT * g)
        slide = (e_v - lead * jerk)[:2] + capped(K[0] / K[1] * (e - lead * needed)[:2], speed)
        sideways = (needed + lead * snap)[:2] - K[1] / K[2] * slide
        wanted = np.array([*capped(sideways / lift, np.tan(self.max_tilt)), 1.0]) @ R

        # `wanted` is the direction for the nose, in the body frame. Find the angular acceleration
        # `alpha` that turns the nose there.
        sine = length(wanted[:2])
        turning = self._turning_rate(np.arctan2(sine, wanted[2])) / sine * cross(UP, wanted)
        rate_wanted = turning + cross(UP, jerk) @ R / lift
        alpha = K[3] * (rate_wanted - rate) + cross(UP, snap) @ R / lift - turned
        alpha = alpha - angular_acceleration(self, np.zeros(3), np.zeros(3), rate)

        # The engine's force along and across the body, and the thrust and gimbal angles for it.
        along = m * (lift / np.maximum(axis[2], 0.5) + eps * rate[:2] @ rate[:2])
        along = np.minimum(along, self.max_thrust)
        across = capped(m * eps * np.array([-alpha[1], alpha[0]]), along * np.tan(self.max_gimbal))
        thrust = np.sqrt(along**2 + across @ across)
        gamma = np.array([np.arctan(across[0] / along), np.arcsin(across[1] / thrust)])
        thrust = np.minimum(thrust, self.max_thrust)
        if space.planar:
            return [thrust, gamma[0]]
        # `off` and `ahead` are the sine and the cosine of the heading error. The sine fades
        # towards 180°, so beyond 90° it is held at ±1.
        off = np.sin(self.heading) * R[0, 0] - np.cos(self.heading) * R[1, 0]
        ahead = np.cos(self.heading) * R[0, 0] + np.sin(self.heading) * R[1, 0]
        off = np.where(ahead < 0, np.where(off < 0, -1.0, 1.0), off)
        roll = self.roll_inertia * (HEADING_GAINS[0] * off - HEADING_GAINS[1] * rate[2])
        return [thrust, gamma, roll]

    def _turning_rate(self, angle: Any) -> Any:
        """The rate at which to close an angle: in proportion to it, until `braking` limits that."""
        k, beta = self.K[2] / self.K[3], self.braking
        if beta is None:
            return k * angle
        corner = beta / k**2
        braked = np.sqrt(beta * (2 * np.maximum(angle, corner) - corner))
        return np.where(angle < corner, k * angle, braked)


class DisturbanceObserver(_WithVehicleModel, DigitalPart):
    """Estimates the accelerations that the engine does not explain. They come from wind, and from
    errors in the nominal mass and arm.

        d_F = lag(R (f − F/m))     d_α = lag(ω̇ − α(F, ω))

    f is the measured specific force, and R turns the body frame into the world frame. F is the
    engine's force, from the commands and a model of the actuators. α is the angular acceleration
    that F should give. Each lag has the time constant `time`. While `contact` is 1, the legs carry
    the rocket, and the estimates are held.

    Inputs: state; force f [m/s²]; thrust [N] and gamma [rad], as commanded; contact.
    Output: disturbance: d_F [m/s²] in the world frame, and then d_α [rad/s²] in the body frame.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        imu, controller = blocks.IMU(rocket, bd=bd), blocks.FlatAutopilot(disturbed=True, bd=bd)
        observer = blocks.DisturbanceObserver(time=0.3, rate=200, bd=bd, name="observer")
        bd.connect(rocket.state, observer.state)
        bd.connect(imu.force_m, observer.force)
        bd.connect(controller.thrust, observer.thrust)
        bd.connect(controller.gamma, observer.gamma)
        bd.connect(bd.CONSTANT(0.0), observer.contact)
        bd.connect(observer.disturbance, controller.disturbance)
    """

    role = "navigation"
    inlabels = ("state", "force", "thrust", "gamma", "contact")
    outlabels = ("disturbance",)
    vector_inputs = ("state", "force", "gamma")
    feedthrough = False
    _start = np.zeros(13)

    time: float = parameter("Time constant of the estimates [s]", positive)
    motor_lag: float = parameter("Time constant of its model of the motor [s]", positive)
    gimbal_lag: float = parameter("Time constant of its model of the gimbal [s]", positive)
    max_gimbal_rate: float = from_vehicle("max_gimbal_rate")
    planar = PLANAR

    def __init__(
        self,
        time: float = 0.3,
        motor_lag: float = 0.1,
        gimbal_lag: float = 0.05,
        *,
        planar: bool = False,
        vehicle: Vehicle | None = None,
        rate: float | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(rate, **blockargs)
        self.space = Space(planar)
        self.declare(time=time, motor_lag=motor_lag, gimbal_lag=gimbal_lag)
        self.know(vehicle)
        self.declare(max_gimbal_rate=None, vehicle=vehicle)

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        def disturbance(space: Space) -> list[str]:
            return [*space.names("linear ", "m/s²"), *space.turn_names("angular ", "rad/s²")]

        whole, actuators = Space(planar=False), ["thrust [N]", "gamma 1 [rad]", "gamma 2 [rad]"]
        last_rate = whole.names("last omega ", "rad/s")
        return {
            "state": self.space.state_names,
            "force": self.space.names("", "m/s²"),
            "disturbance": disturbance(self.space),
            STATES: [*disturbance(whole), *last_rate, *actuators, "has started"],
        }

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [self.space.of_load(state[:3], state[3:6])]

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        body, force, thrust_asked, gamma_asked, contact = inputs
        estimates, last_rate, (thrust,), gamma, (has_started,) = np.split(state, [6, 9, 10, 12])
        space, dt = self.space, self.tick
        _, _, q, rate = space.state(body)
        push = thrust * thrust_direction(gamma)
        pushed = rotation(q) @ (space.vector(force) - push / self.mass)
        turned = (rate - last_rate) / dt - angular_acceleration(self, push, np.zeros(3), rate)

        def lag_gain(lag: float) -> float:
            """The share of its error that a first-order lag closes in one tick."""
            return float(1 - np.exp(-dt / lag))

        learning = np.where(contact > 0, 0.0, has_started * lag_gain(self.time))
        estimates = estimates + learning * (np.concatenate([pushed, turned]) - estimates)
        # At the first tick, the motor is taken to be on its command already.
        following = np.where(has_started > 0, lag_gain(self.motor_lag), 1.0)
        thrust = thrust + following * (np.clip(thrust_asked, 0.0, self.max_thrust) - thrust)
        asked = np.clip(space.gimbal(gamma_asked), -self.max_gimbal, self.max_gimbal)
        largest_move = dt * self.max_gimbal_rate
        gamma = gamma + np.clip(
            lag_gain(self.gimbal_lag) * (asked - gamma), -largest_move, largest_move
        )
        return np.concatenate([estimates, rate, [thrust], gamma, [1.0]])
