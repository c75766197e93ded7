"""Actuators with limits and lag, and a battery that sags."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import finite, non_negative, numbers_in, positive
from erocket.blocks._parameters import parameter
from erocket.blocks._vehicle import GRAVITY, MASS
from erocket.blocks.paper.vehicle import VEHICLE, Vehicle, from_vehicle
from erocket.contracts import Array, Limited, Signals
from erocket.errors import UsageError

# A command within a billionth of a limit counts as on it: a controller may have clipped it there.
_NEARLY = 1 - 1e-9


def _angles(name: str, value: Any) -> Any:
    return numbers_in(name, value) if np.ndim(value) else finite(name, value)


class _ActuatorBlock(BlockBase, Limited, ContinuousBlock):
    """A first-order lag with limits, whose output is its state."""

    _blockclass = "continuous"
    role = "actuator"
    inlabels = ("command",)
    outlabels: tuple[str, ...]

    lag: float = parameter("Time constant of its response [s]", positive)

    def __init__(self, lag: float, x0: float, axes: int = 1, **blockargs: Any) -> None:
        (name,) = self.outlabels
        names = [name] if axes == 1 else [f"{name}_{axis + 1}" for axis in range(axes)]
        super().__init__(x0=[finite("x0", x0)] * axes, snames=names, **blockargs)
        self.declare(lag=lag)
        self.add_param("x0", when="setup")

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [state[0] if len(state) == 1 else state]


class Gimbal(_ActuatorBlock):
    """The servo that turns the thrust. It follows its command with a lag, within limits on its
    angle and its rate.

        ȧ = clip((clip(command, ±max_angle) − a) / lag, ±max_rate)     γ = a + trim

    a is the servo's own angle. `trim` is how far the thrust points off the centre of mass while the
    servo is centred. With axes=2, both ports hold two angles, and the limits apply to each angle.
    For a dead time, put a TransportDelay before the gimbal. For play, put a Backlash after it.

    Input: command [rad]. Output: gamma [rad].

    Example:
        gimbal = blocks.Gimbal(max_angle=np.radians(10), lag=0.05, bd=bd, name="gimbal")
        attitude, rocket = blocks.AttitudeLQR(bd=bd), blocks.PitchRocket(bd=bd)
        bd.connect(attitude.gamma, gimbal.command)
        bd.connect(gimbal.gamma, rocket.gamma)
    """

    outlabels = ("gamma",)
    limits = ("angle limit", "rate limit")

    max_angle: float = from_vehicle("max_gimbal")
    max_rate: float = from_vehicle("max_gimbal_rate")
    trim: Any = parameter("Offset of the thrust [rad]: one angle, or one for each axis", _angles)
    x0 = parameter("The servo's angle at the start [rad]")
    axes = parameter("Number of axes: 1, or 2 for a Rocket3D")
    vehicle = VEHICLE

    def __init__(
        self,
        max_angle: float | None = None,
        max_rate: float | None = None,
        lag: float = 0.05,
        x0: float = 0.0,
        *,
        axes: int = 1,
        trim: Any = 0.0,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        if axes not in (1, 2):
            raise UsageError(f"A Gimbal has 1 or 2 axes, not {axes!r}.")
        super().__init__(lag, x0, axes, **blockargs)
        self.vector_inputs = ("command",) * (axes - 1)
        self.declare(max_angle=max_angle, max_rate=max_rate, vehicle=vehicle)
        # With two axes the trim is kept as two angles, so that `--set gimbal:trim[1]=...` works.
        self.declare(trim=trim if np.ndim(trim) or axes == 1 else [trim] * axes)
        self._check_trim()

    def design(self) -> None:
        self._check_trim()

    def _check_trim(self) -> None:
        if np.ndim(self.trim) and np.shape(self.trim) != (self.nstates,):
            raise UsageError(
                f"{self.name}:trim takes one angle, or one for each of its {self.nstates} axes."
            )

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return super().output(t, inputs, state + self.trim)

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        return np.clip(self._unlimited_rate(inputs[0], state), -self.max_rate, self.max_rate)

    def on_limits(self, t: float, inputs: Signals, state: Array) -> Any:
        angle, rate = (
            np.max(np.abs(inputs[0])),
            np.max(np.abs(self._unlimited_rate(inputs[0], state))),
        )
        return [angle - _NEARLY * self.max_angle, rate - self.max_rate]

    def _unlimited_rate(self, command: Any, angle: Any) -> Any:
        return (np.clip(command, -self.max_angle, self.max_angle) - angle) / self.lag


class Motor(_ActuatorBlock):
    """The motor and its propeller. The thrust follows its command with a lag, between zero and a
    limit.

        Ṫ = (clip(command, 0, max_thrust) − T) / lag

    Input: command [N]. Output: thrust T [N].

    Example:
        motor = blocks.Motor(max_thrust=40.0, lag=0.1, bd=bd, name="motor")
        throttle, rocket = blocks.BacksteppingThrust(bd=bd), blocks.VerticalRocket(bd=bd)
        bd.connect(throttle.thrust, motor.command)
        bd.connect(motor.thrust, rocket.thrust)
    """

    outlabels = ("thrust",)
    limits = ("upper limit", "lower limit")

    max_thrust: float = from_vehicle("max_thrust")
    x0 = parameter("Thrust at the start [N]. None is the vehicle's weight, as in a hover")
    vehicle = VEHICLE

    def __init__(
        self,
        max_thrust: float | None = None,
        lag: float = 0.1,
        x0: float | None = None,
        *,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        weight = getattr(vehicle, "weight", MASS * GRAVITY)
        super().__init__(lag, weight if x0 is None else x0, **blockargs)
        self.declare(max_thrust=max_thrust, vehicle=vehicle)

    def getstate0(self) -> Array:
        return np.clip(self.x0, 0.0, self.max_thrust)

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        return (np.clip(inputs[0], 0.0, self.max_thrust) - state) / self.lag

    def on_limits(self, t: float, inputs: Signals, state: Array) -> Any:
        return [inputs[0] - _NEARLY * self.max_thrust, -inputs[0]]


class Battery(BlockBase, ContinuousBlock):
    """A battery whose voltage sags as it is used, so that the same command gives less thrust.

        out = strength · command     strength = fresh − sag · ∫ out dt

    Put it between the controller and the Motor. In a hover the strength falls by sag times the
    weight each second, so the controller must ask for more and more. This is the straight part of
    a discharge curve: it has no sudden drop at the end, and no recovery at rest.

    Input: command [N].
    Outputs: out [N], the weakened command for the Motor; strength, the ratio of out to command.

    Example:
        battery = blocks.Battery(fresh=1.05, sag=1e-4, bd=bd, name="battery")
        motor = blocks.Motor(bd=bd, name="motor")
        bd.connect(bd.CONSTANT(20.0), battery.command)
        bd.connect(battery.out, motor.command)
    """

    _blockclass = "continuous"
    role = "actuator"
    inlabels = ("command",)
    outlabels = ("out", "strength")
    units = {"out": "N"}  # noqa: RUF012

    fresh: float = parameter("Thrust for each newton of command, at the start", positive)
    sag: float = parameter(
        "Loss of strength for each newton-second of thrust delivered [1/(N·s)]", non_negative
    )

    def __init__(self, fresh: float = 1.0, sag: float = 1e-4, **blockargs: Any) -> None:
        super().__init__(x0=[0.0], snames=["impulse"], feedthrough=True, **blockargs)
        self.declare(fresh=fresh, sag=sag)

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        strength = self.fresh - self.sag * state[0]
        return [strength * inputs[0], strength]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        # A motor gives no thrust for a command below zero, so that must not charge the battery.
        return (self.fresh - self.sag * state) * np.maximum(inputs[0], 0.0)
