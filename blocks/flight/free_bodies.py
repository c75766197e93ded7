"""Rigid bodies that are driven by any force and moment, in the axes of aircraft.

Unlike erocket's rockets, these have body x forward and z down, over a flat Earth whose z is down.
"""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import finite, numbers_in, optional, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.flight._space import cross, product, rotation
from erocket.contracts import Array, Constrained, Signals
from erocket.errors import UsageError


def _wrapped(angle: Any) -> Any:
    """An angle within ±π. An angle that is in that range already is not rounded."""
    return np.where(np.abs(angle) > np.pi, (angle + np.pi) % (2 * np.pi) - np.pi, angle)[()]


def _vector(name: str, value: Any, size: int) -> Array:
    if (vector := numbers_in(name, value).ravel()).size != size:
        raise UsageError(f"{name} takes {size} numbers, not {vector.size}.")
    return vector


def _tensor(name: str, value: Any) -> Array:
    tensor = numbers_in(name, value)
    if tensor.shape != (3, 3) or np.linalg.matrix_rank(tensor) < 3:
        raise UsageError(f"{name} takes a 3×3 matrix that has an inverse, such as np.eye(3).")
    return tensor


class Body3DOF(BlockBase, ContinuousBlock):
    """Any rigid body in a vertical plane, in an aircraft's body axes: x is forward, and z is down.

        u̇ = force_x/m − q w − g sin θ      ẋ = u cos θ + w sin θ       θ̇ = q
        ẇ = force_z/m + q u + g cos θ      ż = −u sin θ + w cos θ      q̇ = moment/J

    Inputs: force_x, force_z [N]; moment [N·m]; g [m/s²], if `gravity` is None.
    Outputs: pitch θ [rad], within ±π; pitch_rate q; pitch_acceleration; position (x, z), over the
    Earth; body_velocity (u, w); body_acceleration (u̇, ẇ); inertial_acceleration, in body axes.

    Example:
        body = blocks.Body3DOF(mass=0.5, inertia=0.05, pitch=np.pi / 2, bd=bd, name="body")
        bd.connect(bd.CONSTANT(15.0), body.force_x)
        bd.connect(bd.CONSTANT(0.0), body.force_z, body.moment)
    """

    _blockclass = "continuous"
    role = "plant"
    outlabels = (
        *("pitch", "pitch_rate", "pitch_acceleration", "position"),
        *("body_velocity", "body_acceleration", "inertial_acceleration"),
    )
    units = {"pitch": "rad", "pitch_rate": "rad/s"}  # noqa: RUF012

    mass: float = parameter("Mass m [kg]", positive)
    inertia: float = parameter("Moment of inertia J [kg·m²]", positive)
    gravity: float | None = parameter("Gravity g [m/s²]. None takes it from a wire", finite)
    position = parameter("Initial position (x, z) [m]")
    velocity = parameter("Initial velocity (u, w), in body axes [m/s]")
    pitch = parameter("Initial pitch [rad]")
    pitch_rate = parameter("Initial pitch rate [rad/s]")
    x0 = parameter("The whole initial state: x, z, u, w, pitch and pitch_rate", numbers_in)

    def __init__(
        self,
        mass: float = 1.0,
        inertia: float = 1.0,
        *,
        gravity: float | None = 9.81,
        position: Any = (0.0, 0.0),
        velocity: Any = (0.0, 0.0),
        pitch: float = 0.0,
        pitch_rate: float = 0.0,
        **blockargs: Any,
    ) -> None:
        x0 = np.r_[
            _vector("position", position, 2),
            _vector("velocity", velocity, 2),
            finite("pitch", pitch),
            finite("pitch_rate", pitch_rate),
        ]
        ports = ["force_x", "force_z", "moment", *["g"] * (gravity is None)]
        states = ["x", "z", "u", "w", "pitch", "pitch_rate"]
        super().__init__(
            x0=x0, nin=len(ports), inames=ports, snames=states, feedthrough=True, **blockargs
        )
        self.add_param("x0", when="setup")
        self.declare(mass=mass, inertia=inertia)
        if gravity is not None:
            self.declare(gravity=gravity)

    def _accelerations(self, inputs: Signals, state: Array) -> tuple[Any, Array, Array]:
        """The pitch acceleration, the slope of (u, w), and the inertial acceleration."""
        (_, _, u, w, pitch, rate), g = state, inputs[3] if self.nin > 3 else self.gravity
        forward = inputs[0] / self.mass - g * np.sin(pitch)
        down = inputs[1] / self.mass + g * np.cos(pitch)
        in_body = np.array([forward - rate * w, down + rate * u])
        return inputs[2] / self.inertia, in_body, np.array([forward, down])

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        turning, *moving = self._accelerations(inputs, state)
        return [_wrapped(state[4]), state[5], turning, state[:2], state[2:4], *moving]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        (_, _, u, w, pitch, rate), (turning, moving, _) = state, self._accelerations(inputs, state)
        cos, sin = np.cos(pitch), np.sin(pitch)
        return np.array([u * cos + w * sin, w * cos - u * sin, *moving, rate, turning])


class Body6DOF(BlockBase, Constrained, ContinuousBlock):
    """Any rigid body in space, in an aircraft's body axes. Gravity is not included, so add the
    weight to the input force.

        m (v̇ + ω × v) = force        J ω̇ + ω × Jω + J̇ ω = moment        ẋ = Cᵀ v

    C turns Earth axes into body axes, by yaw, then pitch, then roll. These Euler angles are the
    states, and are singular at a pitch of ±90°, unless `quaternion` is True.

    If you give `masses`, the mass changes at the rate of the input mass_rate, and stays between the
    empty and the full mass. J then changes in proportion, from `inertia` when empty to
    `full_inertia` when full.

    Inputs: force [N] and moment [N·m], in body axes; mass_rate [kg/s], if there are `masses`.
    Outputs: earth_velocity; position; angles (roll, pitch, yaw) [rad], within ±π; rotation C;
    body_velocity v; rates ω; angular_acceleration; body_acceleration v̇; inertial_acceleration,
    in body axes; fuel, which is 1 at the full mass, −1 at the empty one, and otherwise 0.

    Example:
        body = blocks.Body6DOF(mass=2.0, inertia=np.diag([0.1, 1, 1]), bd=bd, name="body")
        bd.connect(bd.CONSTANT([10.0, 0.0, 0.0]), body.force)
        bd.connect(bd.CONSTANT([0.0, 0.1, 0.0]), body.moment)
    """

    _blockclass = "continuous"
    role = "plant"
    outlabels = (
        *("earth_velocity", "position", "angles", "rotation", "body_velocity", "rates"),
        *("angular_acceleration", "body_acceleration", "inertial_acceleration", "fuel"),
    )
    vector_inputs = ("force", "moment")
    units = {"angles": "rad", "rates": "rad/s"}  # noqa: RUF012

    mass: float = parameter("Mass m, at the start [kg]", positive)
    inertia: Array = parameter("Inertia tensor J [kg·m²]. None is the identity", _tensor)
    position = parameter("Initial position, in Earth axes [m]")
    velocity = parameter("Initial velocity, in body axes [m/s]")
    angles = parameter("Initial roll, pitch and yaw [rad]")
    rates = parameter("Initial angular rates, in body axes [rad/s]")
    x0 = parameter("The whole initial state: position, velocity, rates and attitude", numbers_in)
    quaternion = parameter("True to keep the attitude as a quaternion. Pitch is then within ±90°")
    masses = parameter("The empty and the full mass, if the mass varies [kg]")
    full_inertia: Array | None = parameter(
        "Inertia tensor at the full mass [kg·m²]. None keeps J constant", optional(_tensor)
    )

    def __init__(
        self,
        mass: float = 1.0,
        inertia: Any = None,
        *,
        position: Any = (0.0, 0.0, 0.0),
        velocity: Any = (0.0, 0.0, 0.0),
        angles: Any = (0.0, 0.0, 0.0),
        rates: Any = (0.0, 0.0, 0.0),
        quaternion: bool = False,
        masses: Any = None,
        full_inertia: Any = None,
        **blockargs: Any,
    ) -> None:
        self._masses = None if masses is None else _vector("masses", masses, 2)
        if self._masses is not None and not 0 < self._masses[0] < self._masses[1]:
            raise UsageError("masses takes the empty mass, above zero, and then a larger full one.")
        if masses is None and full_inertia is not None:
            raise UsageError("full_inertia belongs to a mass that varies. Give masses too.")
        attitude = _vector("angles", angles, 3)
        self._attitude = slice(9, 13 if quaternion else 12)
        x0 = np.r_[
            _vector("position", position, 3),
            _vector("velocity", velocity, 3),
            _vector("rates", rates, 3),
            _quaternion_of(attitude) if quaternion else attitude,
            [0.0] * (masses is not None),  # the mass that has been gained
        ]
        ports = ["force", "moment", *["mass_rate"] * (masses is not None)]
        super().__init__(x0=x0, nin=len(ports), inames=ports, feedthrough=True, **blockargs)
        self.add_param("x0", when="setup")
        self.declare(mass=mass, inertia=np.eye(3) if inertia is None else inertia)
        self.declare(full_inertia=full_inertia)

    def _mass_properties(self, inputs: Signals, state: Array) -> tuple[Any, Any, Any, Any, Any]:
        """The mass and its slope, the inertia and its slope, and the output `fuel`."""
        if self._masses is None:
            return self.mass, 0.0, self.inertia, np.zeros((3, 3)), 0.0
        (empty, full), gained = self._masses, state[-1]
        mass = np.clip(self.mass + gained, empty, full)
        fuel = np.where(gained >= full - self.mass, 1, np.where(gained <= empty - self.mass, -1, 0))
        flow = np.where(fuel * inputs[2] > 0, 0.0, inputs[2])
        heaviest = self.inertia if self.full_inertia is None else self.full_inertia
        per_mass = (heaviest - self.inertia) / (full - empty)
        return mass, flow, self.inertia + per_mass * (mass - empty), per_mass * flow, 1.0 * fuel

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        velocity, rates, attitude = state[3:6], state[6:9], state[self._attitude]
        force, moment = np.ravel(inputs[0]), np.ravel(inputs[1])
        if len(force) != 3 or len(moment) != 3:
            raise UsageError("Its force and its moment must each have 3 numbers.")
        mass, _, inertia, inertia_rate, fuel = self._mass_properties(inputs, state)
        to_body = rotation(attitude if len(attitude) == 4 else _quaternion_of(attitude)).T
        angles = _angles_of(to_body) if len(attitude) == 4 else _wrapped(attitude)
        moment = moment - cross(rates, inertia @ rates) - inertia_rate @ rates
        return [
            *(to_body.T @ velocity, state[:3], angles, to_body, velocity, rates),
            np.linalg.solve(inertia, moment),
            *(force / mass - cross(rates, velocity), force / mass, fuel),
        ]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        outputs, attitude = Body6DOF.output(self, t, inputs, state), state[self._attitude]
        p, q, r = state[6:9]
        if len(attitude) == 4:
            turning = product(attitude, np.array([0.0, p, q, r])) / 2
        else:
            cos, sin, pitch = np.cos(attitude[0]), np.sin(attitude[0]), attitude[1]
            yawing = (q * sin + r * cos) / np.cos(pitch)
            turning = np.array([p + yawing * np.sin(pitch), q * cos - r * sin, yawing])
        flow = [] if self._masses is None else [self._mass_properties(inputs, state)[1]]
        return np.array([*outputs[0], *outputs[7], *outputs[6], *turning, *flow])

    def constrain(self, t: float, inputs: Signals, state: Array) -> Array:
        attitude, gained = state[self._attitude], state[self._attitude.stop :]
        if len(attitude) == 4:
            attitude = attitude / np.sqrt(attitude @ attitude)
        if self._masses is not None:
            gained = np.clip(gained, self._masses[0] - self.mass, self._masses[1] - self.mass)
        return np.concatenate([state[:9], attitude, gained])


def _quaternion_of(angles: Array) -> Array:
    """The quaternion, from body to Earth, of a roll, a pitch and a yaw."""
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    roll, pitch = np.array([cos[0], sin[0], 0.0, 0.0]), np.array([cos[1], 0.0, sin[1], 0.0])
    return product(np.array([cos[2], 0.0, 0.0, sin[2]]), product(pitch, roll))


def _angles_of(to_body: Array) -> Array:
    """The roll, the pitch and the yaw of a matrix that turns Earth axes into body axes."""
    roll, yaw = np.arctan2(to_body[1, 2], to_body[2, 2]), np.arctan2(to_body[0, 1], to_body[0, 0])
    return np.array([roll, np.arcsin(np.clip(-to_body[0, 2], -1.0, 1.0)), yaw])
