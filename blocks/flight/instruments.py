"""The sensors of a real vehicle. Their default noises mostly follow the settings of PX4's EKF2.

Each sensor but the IMU outputs a reading: a vector of the measured values, followed by the time at
which they were taken. The time lets a filter tell a new reading from one that is only held. It is
−1 while there is no reading.

Each sensor takes a `fault`. A jump adds `fault_size` to its values. A frozen sensor repeats its
last values with fresh times. In an outage it has no reading, and the IMU reads zero.
"""

from typing import Any

import numpy as np

from erocket.blocks._checks import non_negative, numbers_in, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.flight._instrument import NO_READING, FallibleInstrument
from erocket.blocks.flight._space import PLANAR, Space, rotation
from erocket.blocks.flight.bodies import Rocket2D, Rocket3D, thrust_direction
from erocket.contracts import TIME_STAMP, Array, Signals
from erocket.errors import UsageError

_QUEUE_LENGTH = 4  # how many fixes a receiver keeps, so that it can give them out late


class IMU(FallibleInstrument):
    """Accelerometers and gyros at the centre of mass, which measure in the body frame.

        f_m = (T d + Rᵀ force)/m + b_a + noise     ω_m = ω + b_g + noise

    T d is the engine's force, and Rᵀ turns the load's force into the body frame. The biases b_a and
    b_g are drawn at random at t = 0, and then drift as random walks. In an outage, the IMU reads
    zero. It needs no `planar`, since it is given its rocket.

    Inputs: thrust, gamma and load, the same signals that the plant gets; state, the plant's.
    Outputs: force_m [m/s²], the specific force, which is +g upwards at rest; omega_m [rad/s]; and
    bias, the true b_a and b_g, for a FilterCheck.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        imu = blocks.IMU(rocket, rate=200, gyro_noise=0.015, bd=bd, name="imu")
        bd.connect(bd.CONSTANT(25.0), rocket.thrust, imu.thrust)
        bd.connect(bd.CONSTANT(np.zeros(2)), rocket.gamma, imu.gamma)
        bd.connect(bd.CONSTANT(np.zeros(6)), rocket.load, imu.load)
        bd.connect(rocket.state, imu.state)
    """

    inlabels = ("thrust", "gamma", "load", "state")
    outlabels = ("force_m", "omega_m", "bias")
    vector_inputs = inlabels[1:]
    units = {"force_m": "m/s²"}  # noqa: RUF012
    is_stamped = False

    rocket = parameter("The plant, a Rocket2D or a Rocket3D, whose true mass it uses")
    accel_noise: float = parameter(
        "Standard deviation of an accelerometer's noise in one sample [m/s²]", non_negative
    )
    accel_bias: float = parameter(
        "Standard deviation of an accelerometer's initial bias [m/s²]", non_negative
    )
    accel_walk: float = parameter("Random walk of an accelerometer's bias [m/s²/√s]", non_negative)
    gyro_noise: float = parameter(
        "Standard deviation of a gyro's noise in one sample [rad/s]", non_negative
    )
    gyro_bias: float = parameter(
        "Standard deviation of a gyro's initial bias [rad/s]", non_negative
    )
    gyro_walk: float = parameter("Random walk of a gyro's bias [rad/s/√s]", non_negative)

    def __init__(
        self,
        rocket: Rocket2D | Rocket3D,
        rate: float = 200.0,
        *,
        accel_noise: float = 0.35,
        accel_bias: float = 0.2,
        accel_walk: float = 3e-4,
        gyro_noise: float = 0.015,
        gyro_bias: float = 0.0087,
        gyro_walk: float = 1e-4,
        **blockargs: Any,
    ) -> None:
        if not isinstance(rocket, Rocket2D | Rocket3D):
            raise UsageError("An IMU takes its plant first, a Rocket2D or a Rocket3D: IMU(rocket).")
        space = Space(isinstance(rocket, Rocket2D))
        size = 2 * (len(space.axes) + space.turns)
        super().__init__(rate, space, size, size, **blockargs)
        self.rocket, self.measured = rocket, slice(0, size // 2)
        self.declare(accel_noise=accel_noise, accel_bias=accel_bias, accel_walk=accel_walk)
        self.declare(gyro_noise=gyro_noise, gyro_bias=gyro_bias, gyro_walk=gyro_walk)
        self.design()

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        # The first half of the state is the measurements, and the second half their biases.
        (thrust, gamma, load, body), space, half = inputs, self.space, len(state) // 2
        _, _, q, rate = space.state(body)
        force = thrust * thrust_direction(space.gimbal(gamma)) + space.load(load)[0] @ rotation(q)

        def per_channel(accel: float, gyro: float) -> Array:
            return np.array([accel] * len(space.axes) + [gyro] * space.turns)

        sizes = (
            per_channel(self.accel_bias, self.gyro_bias),
            per_channel(self.accel_walk, self.gyro_walk),
        )
        bias = self.random_walk(t, state[half:], draws[half:], *sizes)
        noise = per_channel(self.accel_noise, self.gyro_noise) * draws[:half]
        return np.concatenate([space.of_load(force / self.rocket.mass, rate) + bias + noise, bias])

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        force, rate = self.space.names("", "m/s²"), self.space.turn_names("", "rad/s")
        bias = [*(f"accel {name}" for name in force), *(f"gyro {name}" for name in rate)]
        return {"force_m": force, "omega_m": rate, "bias": bias}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        axes, half = len(self.space.axes), len(state) // 2
        return [state[:axes], state[axes:half], state[half:]]


class GPSReceiver(FallibleInstrument):
    """Measures position and velocity in the world frame. It can also drift, be late, and drop out.

        p_m = p + drift + noise     v_m = v + noise

    The drift is a Gauss-Markov process on each axis: white noise through a lag of `drift_time`.

    Input: state, the plant's. Output: fix, a vector of the position [m], the velocity [m/s] and the
    time [s] at which they were measured. That time is −1 while there is no fix.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        gps = blocks.GPSReceiver(rate=10, noise=1.0, latency=0.1, bd=bd, name="gps")
        bd.connect(rocket.state, gps.state)
    """

    inlabels = vector_inputs = ("state",)
    outlabels = ("fix",)

    noise: float = parameter("Standard deviation of the position's noise [m]", non_negative)
    velocity_noise: float = parameter(
        "Standard deviation of the velocity's noise [m/s]", non_negative
    )
    drift: float = parameter("Standard deviation of the position's slow drift [m]", non_negative)
    drift_time: float = parameter("Correlation time of the drift [s]", positive)
    latency: float = parameter("How late each fix arrives, at most three periods [s]", non_negative)
    outage: float = parameter(
        "How long the receiver has no fix, from outage_start on [s]", non_negative
    )
    outage_start: float = parameter("Time at which the outage begins [s]", non_negative)
    planar = PLANAR

    def __init__(
        self,
        rate: float = 10.0,
        *,
        noise: float = 1.0,
        velocity_noise: float = 0.3,
        drift: float = 0.0,
        drift_time: float = 60.0,
        latency: float = 0.0,
        outage: float = 0.0,
        outage_start: float = 15.0,
        planar: bool = False,
        **blockargs: Any,
    ) -> None:
        axes = len((space := Space(planar)).axes)
        super().__init__(rate, space, axes + _QUEUE_LENGTH * (2 * axes + 1), 3 * axes, **blockargs)
        self.measured = slice(axes, 3 * axes)
        self.declare(noise=noise, velocity_noise=velocity_noise, drift=drift, latency=latency)
        self.declare(outage=outage, outage_start=outage_start, drift_time=drift_time)
        self.design()

    def design(self) -> None:
        super().design()
        if self.latency * self.rate > _QUEUE_LENGTH - 1 + 1e-9:
            raise UsageError(
                f"{self.name}:latency may be at most three periods, "
                f"{(_QUEUE_LENGTH - 1) / self.rate:.3g} s. For more, put a TransportDelay after it."
            )

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        # The state is the drift, and then a queue of the latest fixes, newest first.
        position, velocity, *_ = self.space.state(inputs[0])
        white, white_velocity, drift_draws = draws.reshape(3, -1)
        drift = self.gauss_markov(
            t, state[: len(drift_draws)], drift_draws, self.drift, self.drift_time
        )
        position = self.space.of_vector(position) + drift + self.noise * white
        velocity = self.space.of_vector(velocity) + self.velocity_noise * white_velocity
        no_fix = np.array([0.0] * 2 * len(drift) + [NO_READING])
        since = t + 1e-9 - self.outage_start
        fix = np.where(
            (since > 0) & (since < self.outage), no_fix, np.array([*position, *velocity, t])
        )
        earlier = np.where(t > 0, state[len(drift) : -len(fix)], np.tile(no_fix, _QUEUE_LENGTH - 1))
        return np.concatenate([drift, fix, earlier])

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        return {"fix": [*self.space.names("", "m"), *self.space.names("v", "m/s"), TIME_STAMP]}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        fixes = state[len(self.space.axes) :].reshape(_QUEUE_LENGTH, -1)
        periods, rest = divmod(self.latency + 1e-9, self.T)
        if rest < 1e-8:
            return [fixes[int(periods)]]
        has_arrived = (t + 2e-9) % self.T >= rest
        return [np.where(has_arrived, fixes[int(periods)], fixes[int(periods) + 1])]


class Barometer(FallibleInstrument):
    """Measures height from the air's pressure, with noise and a drifting bias.

        measured height = height + bias + noise

    The bias is drawn at random at t = 0, and then drifts as a random walk.

    Input: state, the plant's. Outputs: height_m, a vector of the measured height [m] and the
    time [s] at which it was measured; bias [m], the true bias, for a FilterCheck.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        barometer = blocks.Barometer(noise=2.0, offset=2.0, bd=bd, name="barometer")
        bd.connect(rocket.state, barometer.state)
    """

    inlabels = vector_inputs = ("state",)
    outlabels = ("height_m", "bias")
    measured = slice(0, 1)

    noise: float = parameter("Standard deviation of a sample's noise [m]", non_negative)
    offset: float = parameter("Standard deviation of the initial bias [m]", non_negative)
    walk: float = parameter("Random walk of the bias [m/√s]", non_negative)
    planar = PLANAR

    def __init__(
        self,
        rate: float = 10.0,
        *,
        noise: float = 2.0,
        offset: float = 2.0,
        walk: float = 0.13,
        planar: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(rate, Space(planar), 3, 2, **blockargs)
        self.declare(noise=noise, offset=offset, walk=walk)
        self.design()

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        bias = self.random_walk(t, state[2], draws[1], self.offset, self.walk)
        height = self.space.state(inputs[0]).position[2]
        return np.array([height + bias + self.noise * draws[0], t, bias])

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        return {"height_m": ["height [m]", TIME_STAMP]}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state[:2], state[2]]


class RangeFinder(FallibleInstrument):
    """Measures the distance to the ground, straight down the rocket's axis.

        distance = height / cos(tilt) + noise

    It gives no reading beyond its reach, or at a tilt of over 60°.

    Input: state, the plant's. Output: range_m, a vector of the distance [m] and the time [s] at
    which it was measured. That time is −1 while there is no reading.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        lidar = blocks.RangeFinder(noise=0.1, reach=5.0, bd=bd, name="lidar")
        bd.connect(rocket.state, lidar.state)
    """

    inlabels = vector_inputs = ("state",)
    outlabels = ("range_m",)
    measured = slice(0, 1)

    noise: float = parameter("Standard deviation of a sample's noise [m]", non_negative)
    reach: float = parameter("Longest distance that it can measure [m]", non_negative)
    planar = PLANAR

    def __init__(
        self,
        rate: float = 50.0,
        *,
        noise: float = 0.1,
        reach: float = 5.0,
        planar: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(rate, Space(planar), 2, 1, **blockargs)
        self.declare(noise=noise, reach=reach)
        self.design()

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        position, _, q, _ = self.space.state(inputs[0])
        upright = rotation(q)[2, 2]
        if upright < 0.5 or position[2] > self.reach * upright:
            return np.array([0.0, NO_READING])
        return np.array([position[2] / upright + self.noise * draws[0], t])

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        return {"range_m": ["distance [m]", TIME_STAMP]}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state]


def _north_and_up(name: str, value: Any) -> Array:
    if (field := numbers_in(name, value)).shape != (2,):
        raise UsageError(f"{name} takes two numbers: the field to the north, and upwards.")
    return field


class Magnetometer(FallibleInstrument):
    """Measures the Earth's magnetic field in the body frame, from which a filter finds the heading.

        measured field = Rᵀ field + b + noise

    R turns the body frame into the world frame. North is along world x. The bias b is fixed in the
    body frame, as that of iron on board is. It is drawn at random for each run.

    Input: state, the plant's. Output: field_m, a vector of the field [gauss] and the time [s] at
    which it was measured.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        compass = blocks.Magnetometer(noise=0.05, field=(0.27, -0.35), bd=bd, name="compass")
        bd.connect(rocket.state, compass.state)
    """

    inlabels = vector_inputs = ("state",)
    outlabels = ("field_m",)

    noise: float = parameter("Standard deviation of a sample's noise [gauss]", non_negative)
    field: Array = parameter("The Earth's field, to the north and upwards [gauss]", _north_and_up)
    bias: float = parameter("Standard deviation of the bias on each axis [gauss]", non_negative)
    planar = PLANAR

    def __init__(
        self,
        rate: float = 50.0,
        *,
        noise: float = 0.05,
        field: Any = (0.27, -0.35),
        bias: float = 0.0,
        planar: bool = False,
        **blockargs: Any,
    ) -> None:
        axes = len((space := Space(planar)).axes)
        super().__init__(rate, space, axes + 1, 2 * axes, **blockargs)
        self.measured = slice(0, axes)
        self.declare(noise=noise, field=field, bias=bias)
        self.design()

    def design(self) -> None:
        super().design()
        # The bias has a stream of its own, so that it leaves the noise of a seed as it is.
        self._stream = self._new_stream(len(self.space.axes))
        self._bias_stream = self._new_stream(len(self.space.axes), "/bias")

    def unit_noise(self, first_tick: int, count: int) -> Array:
        # Each row holds that tick's noise, and then the draws of the bias, which never change.
        if not self.conditions.noise:
            return super().unit_noise(first_tick, count)
        of_bias = np.repeat(self._bias_stream.rows(0, 1), count, axis=0)
        return np.hstack([self._stream.rows(first_tick, count), of_bias])

    def _sound(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        white, of_bias = draws.reshape(2, -1)
        return self.act(t, inputs, white, state) + np.array([*(self.bias * of_bias), 0.0])

    @property
    def in_world(self) -> Array:
        """The Earth's field as a vector in the world frame."""
        return np.array([self.field[0], 0.0, self.field[1]])

    def act(self, t: float, inputs: Signals, draws: Array, state: Array) -> Array:
        field = self.in_world @ rotation(self.space.state(inputs[0]).attitude)
        return np.array([*(self.space.of_vector(field) + self.noise * draws), t])

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        return {"field_m": [*self.space.names("", "gauss"), TIME_STAMP]}

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state]
