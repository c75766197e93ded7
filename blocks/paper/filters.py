"""Steady-state Kalman filters. Their gains depend only on the ratios of their noise values."""

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.paper._riccati import kalman_gain
from erocket.contracts import Array, Signals


class _FilterBlock(BlockBase, ContinuousBlock):
    """A filter whose outputs are its states."""

    _blockclass = "continuous"
    role = "navigation"
    outlabels: tuple[str, ...]
    q: float
    r: float

    x0 = parameter("Initial estimates, in the order of the outputs. None is all zeros")

    def __init__(self, q: float, r: float, x0: Any = None, **blockargs: Any) -> None:
        super().__init__(nstates=len(self.outlabels), snames=list(self.outlabels), **blockargs)
        self.declare(q=q, r=r)
        self.add_param("x0", when="setup")
        if x0 is not None:
            self.x0 = x0

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return list(state)


class AttitudeFilter(_FilterBlock):
    """The paper's pitch filter. It integrates a rate gyro, and corrects it with an inclinometer.

        dθ̂/dt = ω_m + l (θ_m − θ̂)     l = √(q/r)

    This is a steady-state Kalman filter, so the gain l follows from the noises q and r that you
    give. The block's attribute `L` holds the gain.

    Inputs: omega_m [rad/s]; theta_m [rad]. Output: theta_hat [rad].

    Example:
        gyro, inclinometer = blocks.RateGyro(bd=bd), blocks.Inclinometer(bd=bd)
        pitch = blocks.AttitudeFilter(gyro.variance, inclinometer.variance, bd=bd, name="pitch")
        bd.connect(gyro.omega_m, pitch.omega_m)
        bd.connect(inclinometer.theta_m, pitch.theta_m)
    """

    inlabels = ("omega_m", "theta_m")
    outlabels = ("theta_hat",)

    q: float = parameter("Gyro noise, as a variance or a spectral density", positive)
    r: float = parameter("Inclinometer noise, in the same form as q", positive)

    def __init__(self, q: float = 1e-6, r: float = 1e-6, **blockargs: Any) -> None:
        super().__init__(q, r, **blockargs)
        self.design()

    def design(self) -> None:
        self.L = kalman_gain(self.name, [[0]], [[1]], self.q, self.r)[:, 0]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        omega_m, theta_m = inputs
        (theta_hat,) = state
        return omega_m + self.L * (theta_m - theta_hat)


class BiasAttitudeFilter(_FilterBlock):
    """A pitch filter that also estimates the gyro's bias, and takes it out.

        dθ̂/dt = ω_m − b̂ + l_θ (θ_m − θ̂)     db̂/dt = l_b (θ_m − θ̂)

    b̂ is the estimate of the bias. This is a steady-state Kalman filter, so the gains (l_θ, l_b)
    follow from the noises that you give. The block's attribute `L` holds them. A sensor's spectral
    density is the variance of one sample divided by its rate.

    Inputs: omega_m [rad/s]; theta_m [rad]. Outputs: theta_hat [rad]; bias_hat [rad/s].

    Example:
        gyro = blocks.RateGyro(rate=200, bias=0.01, bd=bd)
        inclinometer = blocks.Inclinometer(rate=200, bd=bd)
        q, r = gyro.variance / gyro.rate, inclinometer.variance / inclinometer.rate
        pitch = blocks.BiasAttitudeFilter(q, r, bd=bd, name="pitch")
        bd.connect(gyro.omega_m, pitch.omega_m)
        bd.connect(inclinometer.theta_m, pitch.theta_m)
    """

    inlabels = ("omega_m", "theta_m")
    outlabels = ("theta_hat", "bias_hat")

    q: float = parameter("Spectral density of the gyro's noise [rad²/s]", positive)
    r: float = parameter("Spectral density of the inclinometer's noise [rad²·s]", positive)
    q_bias: float = parameter("Spectral density of the bias's drift [rad²/s³]", positive)

    def __init__(
        self, q: float = 1e-9, r: float = 1e-9, q_bias: float = 1e-9, **blockargs: Any
    ) -> None:
        super().__init__(q, r, **blockargs)
        self.declare(q_bias=q_bias)
        self.design()

    def design(self) -> None:
        A, noise = [[0, -1], [0, 0]], [self.q, self.q_bias]
        self.L = kalman_gain(self.name, A, [[1, 0]], noise, self.r)[:, 0]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        omega_m, theta_m = inputs
        theta_hat, bias_hat = state
        return np.array([omega_m - bias_hat, 0.0]) + self.L * (theta_m - theta_hat)


class AltitudeFilter(_FilterBlock):
    """The paper's altitude filter. It integrates an accelerometer, and corrects it with a GPS.

        dŷ/dt = v̂ + l_y e     dv̂/dt = a_m + l_v e     e = y_m − (ŷ − age · v̂)

    This is a steady-state Kalman filter, so the gains (l_y, l_v) follow from the noises q and r
    that you give. The block's attribute `L` holds them. If the two sensors have different rates,
    give q and r as spectral densities: the variance of one sample divided by the rate.

    Inputs: a_m [m/s²]; y_m [m]. Outputs: y_hat [m]; vy_hat [m/s].

    Example:
        accelerometer, gps = blocks.Accelerometer(bd=bd), blocks.GPS(bd=bd)
        height = blocks.AltitudeFilter(accelerometer.variance, gps.variance, bd=bd, name="height")
        bd.connect(accelerometer.a_m, height.a_m)
        bd.connect(gps.y_m, height.y_m)
    """

    inlabels = ("a_m", "y_m")
    outlabels = ("y_hat", "vy_hat")

    q: float = parameter("Accelerometer noise, as a variance or a spectral density", positive)
    r: float = parameter("GPS noise, in the same form as q", positive)
    age: float = parameter("Mean age of a held GPS reading: half its period [s]", non_negative)

    def __init__(self, q: float = 0.1, r: float = 1.0, age: float = 0.0, **blockargs: Any) -> None:
        super().__init__(q, r, **blockargs)
        self.declare(age=age)
        self.design()

    def design(self) -> None:
        self.L = kalman_gain(self.name, [[0, 1], [0, 0]], [[1, 0]], [0, self.q], self.r)[:, 0]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        a_m, y_m = inputs
        y_hat, v_hat = state
        return np.array([v_hat, a_m]) + self.L * (y_m - (y_hat - self.age * v_hat))


class HorizontalFilter(AltitudeFilter):
    """Estimates the position and the velocity along x, as AltitudeFilter does along y.

        dx̂/dt = v̂ + l_x e     dv̂/dt = a_m + l_v e     e = x_m − (x̂ − age · v̂)

    Inputs: a_m [m/s²]; x_m [m]. Outputs: x_hat [m]; vx_hat [m/s].

    Example:
        accelerometer, gps = blocks.Accelerometer(axis="x", bd=bd), blocks.GPS(axis="x", bd=bd)
        lateral = blocks.HorizontalFilter(q=0.1, r=1.0, bd=bd, name="lateral")
        bd.connect(accelerometer.a_m, lateral.a_m)
        bd.connect(gps.x_m, lateral.x_m)
    """

    inlabels = ("a_m", "x_m")
    outlabels = ("x_hat", "vx_hat")
