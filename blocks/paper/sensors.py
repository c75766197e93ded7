"""Sensors: the true value plus white noise, every step or at a rate of their own."""

from typing import Any

import numpy as np

from erocket.blocks._base import warn
from erocket.blocks._checks import axis_name, finite, non_negative, optional, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import GRAVITY, MASS
from erocket.blocks.common.noise import _NoisyBlock
from erocket.contracts import Array, Signals
from erocket.errors import UsageError


class _SensorBlock(_NoisyBlock):
    """A sensor that reads the true value plus white noise.

    Without a rate, its state is the noise alone, and its output follows the input between steps.
    With a rate, its state is the whole reading, which it holds until the next tick.
    """

    _blockclass = "sampled"
    role = "sensor"
    variance: float

    rate: float | None = parameter(
        "Sample rate [Hz]. It samples at t = 0 and at each tick, and holds each reading. With "
        "None, it follows its input and draws new noise at every step",
        optional(positive),
    )

    def __init__(
        self, variance: float, rate: float | None, seed: int | None = None, **blockargs: Any
    ) -> None:
        super().__init__(seed, feedthrough=True, **blockargs)
        self.declare(variance=variance, rate=rate)
        self._first_value = 0.0
        self.design()

    def measure(self, inputs: Signals) -> Any:
        """The reading without noise."""
        return inputs[0]

    @property
    def samples_input(self) -> bool:
        return self.rate is not None

    def period(self) -> float:
        return self.conditions.step if self.rate is None else 1 / self.rate

    def deviation(self) -> float:
        return float(np.sqrt(self.variance))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state[0] if self.samples_input else self.measure(inputs) + state[0]]

    def sample(self, t: float, inputs: Signals, w: Array) -> Array:
        return self.measure(inputs) + self.sigma * w if self.samples_input else self.sigma * w

    def smooth(self, t: float, inputs: Signals, w: Array) -> Signals:
        """The reading for the standard normal draw `w`, with no hold."""
        return [self.measure(inputs) + self.sigma * w[0]]

    def getstate0(self) -> Array:
        return super().getstate0() + (self._first_value if self.samples_input else 0.0)

    def start(self, simstate: Any) -> None:
        self._first_value = 0.0
        self._simstate = simstate

    def validate_start(self) -> None:
        # bdsim's own runner has no tick at t = 0, so the first reading is taken here, once all
        # blocks have started. erocket's solvers keep no clock states, and take it themselves.
        if self.samples_input and self.clock in self._simstate.clock_states:
            self.bd.evaluate(self.bd.initial_state_map(), 0.0, sinks=False)
            self._first_value = float(self.measure(self.inport_values))
            self._simstate.clock_states[self.clock].state = self.getstate0()


class RateGyro(_SensorBlock):
    """Measures the pitch rate, with white noise and a constant bias.

        ω_m = ω + bias + noise

    Input: omega [rad/s]. Output: omega_m [rad/s].

    Example:
        rocket = blocks.Rocket(bd=bd, name="rocket")
        gyro = blocks.RateGyro(variance=1e-6, rate=200, bias=np.radians(0.5), bd=bd, name="gyro")
        bd.connect(rocket.omega, gyro.omega)
    """

    inlabels = ("omega",)
    outlabels = ("omega_m",)

    variance: float = parameter("Variance of the noise of one sample [rad²/s²]", non_negative)
    bias: float = parameter("Constant error of the reading [rad/s]", finite)

    def __init__(
        self, variance: float = 1e-6, rate: float | None = None, bias: float = 0.0, **blockargs: Any
    ) -> None:
        super().__init__(variance, rate, **blockargs)
        self.declare(bias=bias)

    def measure(self, inputs: Signals) -> Any:
        return inputs[0] + self.bias


class Inclinometer(_SensorBlock):
    """Measures the pitch, with white noise.

        θ_m = θ + noise

    Input: theta [rad]. Output: theta_m [rad].

    Example:
        rocket = blocks.Rocket(bd=bd, name="rocket")
        inclinometer = blocks.Inclinometer(variance=1e-6, bd=bd, name="inclinometer")
        bd.connect(rocket.theta, inclinometer.theta)
    """

    inlabels = ("theta",)
    outlabels = ("theta_m",)

    variance: float = parameter("Variance of the noise of one sample [rad²]", non_negative)

    def __init__(self, variance: float = 1e-6, rate: float | None = None, **blockargs: Any) -> None:
        super().__init__(variance, rate, **blockargs)


class GPS(_SensorBlock):
    """Measures the position along one axis, with white noise.

        y_m = y + noise

    Input: y [m]. Output: y_m [m]. With axis="x", the ports are x and x_m.

    Example:
        rocket = blocks.Rocket(bd=bd, name="rocket")
        gps = blocks.GPS(variance=1.0, rate=10, bd=bd, name="gps")
        bd.connect(rocket.y, gps.y)
    """

    variance: float = parameter("Variance of the noise of one sample [m²]", non_negative)
    axis = parameter('The axis that it measures along, "x" or "y"')

    def __init__(
        self, variance: float = 1.0, rate: float | None = None, axis: str = "y", **blockargs: Any
    ) -> None:
        ports: Any = {"inames": [axis_name(axis)], "onames": [f"{axis}_m"]}
        super().__init__(variance, rate, **ports, **blockargs)


class Accelerometer(_SensorBlock):
    """Measures acceleration along one inertial axis, with white noise. It reads zero in a hover.

        a_m = (T cos(γ − θ) + f)/m − g + noise     along y
        a_m = (T sin(γ − θ) + f)/m + noise         along x

    It works the acceleration out from the forces, so wire it to the same signals as the plant. The
    plants have no acceleration output, because bdsim's own runner decides feedthrough for a whole
    block, and would take a loop through the plant for an algebraic one.

    Inputs: thrust T [N]; gamma, theta [rad]; and, if the plant is a DisturbedRocket, force f [N],
    the outside force along the axis. Output: a_m [m/s²].

    Example:
        rocket = blocks.Rocket(bd=bd, name="rocket")
        accelerometer = blocks.Accelerometer(rocket, variance=0.1, bd=bd, name="accelerometer")
        bd.connect(bd.CONSTANT(25.0), rocket.thrust, accelerometer.thrust)
        bd.connect(bd.CONSTANT(0.0), rocket.gamma, accelerometer.gamma)
        bd.connect(rocket.theta, accelerometer.theta)
    """

    outlabels = ("a_m",)

    vehicle = parameter("The plant block, whose true mass and gravity it uses. None is the paper's")
    variance: float = parameter("Variance of the noise of one sample [m²/s⁴]", non_negative)
    axis = parameter('The axis that it measures along, "x" or "y"')

    def __init__(
        self,
        vehicle: Any = None,
        variance: float = 0.1,
        rate: float | None = None,
        axis: str = "y",
        **blockargs: Any,
    ) -> None:
        if vehicle is not None and not (hasattr(vehicle, "mass") and hasattr(vehicle, "gravity")):
            raise UsageError(
                "An accelerometer's vehicle is the plant block, with its mass and gravity, not "
                f"{vehicle!r}. Write Accelerometer(rocket, variance=...)."
            )
        pushed = "torque" in getattr(vehicle, "inlabels", ())
        inputs = ["thrust", "gamma", "theta", *(["force"] if pushed else [])]
        super().__init__(variance, rate, inames=inputs, **blockargs)
        self.vehicle = vehicle
        self.axis = axis_name(axis)
        if "load" in getattr(vehicle, "inlabels", ()):
            warn(
                f"'{self.name}' does not feel the load on '{vehicle.name}', such as drag or the "
                "legs. Use an IMU."
            )

    def measure(self, inputs: Signals) -> Any:
        T, gamma, theta, *force = inputs
        m, g = (
            (MASS, GRAVITY) if self.vehicle is None else (self.vehicle.mass, self.vehicle.gravity)
        )
        if self.axis == "x":
            return (T * np.sin(gamma - theta) + sum(force)) / m
        return (T * np.cos(gamma - theta) + sum(force)) / m - g
