"""An error-state Kalman filter."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from erocket.blocks._checks import non_negative, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common.digital import DigitalPart
from erocket.blocks.flight._space import (
    UP,
    Space,
    State,
    crossing,
    length,
    product,
    quaternion,
    rotation,
)
from erocket.blocks.flight.filter_check import FilterCheck
from erocket.blocks.flight.instruments import IMU, Barometer, GPSReceiver, Magnetometer, RangeFinder
from erocket.blocks.paper.vehicle import Vehicle, from_vehicle
from erocket.contracts import Array, Signals
from erocket.errors import UsageError

__all__ = ["ErrorStateEKF", "FilterCheck"]

# Where each part stands in the vector of 16 errors. The estimate has 17 numbers in the same order,
# since its attitude is a quaternion.
_POSITION, _VELOCITY, _ATTITUDE, _ACCEL, _GYRO = (slice(i, i + 3) for i in range(0, 15, 3))
_BARO, _ERROR_COUNT, _ESTIMATE_SIZE = 15, 16, 17
_PORTS = {
    GPSReceiver: "fix",
    Barometer: "height_m",
    RangeFinder: "range_m",
    Magnetometer: "field_m",
}
_LEAST_NOISE = 1e-4  # a perfect measurement would make the covariance singular
_AT_REST = 0.02  # m/s, the standard deviation of the velocity at rest: the legs sway a little
# Standard deviations of the first position, in m, where the filter has to assume the origin.
_WITHOUT_RECEIVER, _WITHOUT_FIX = 0.1, 100.0

_Measurement = tuple[str, Array, Any, float]
"""One measured number: the name of its port, its row of the Jacobian H, its innovation (measured
minus predicted), and the standard deviation of its noise."""


def _errors_in_use(space: Space, has_barometer: bool) -> Array:
    """The matrix that expands the errors which a filter has into all 16. A filter has fewer in the
    plane, or without a barometer."""
    along, about = space.of_vector(np.eye(3)), np.array([[0.0], [-1.0], [0.0]])
    about = about if space.planar else np.eye(3)
    columns = []
    for part, rows in zip((along, along, about, along, about), range(0, 15, 3), strict=True):
        columns.append(np.pad(part, ((rows, _ERROR_COUNT - 3 - rows), (0, 0))))
    return np.hstack([*columns, *[np.eye(_ERROR_COUNT)[:, _BARO:]] * has_barometer])


class ErrorStateEKF(DigitalPart):
    """Estimates position, velocity and attitude. It integrates an IMU, and corrects the result with
    each reading of the other sensors as it arrives.

        δṗ = δv     δv̇ = −[R̂f]× δθ − R̂ δb_a     δθ̇ = −R̂ δb_g     R = exp([δθ]×) R̂

    The Kalman filter works on the errors of the estimate: position δp, velocity δv, attitude δθ,
    the biases δb_a and δb_g of the accelerometers and gyros, and the bias of a barometer. That is
    16 numbers, or 9 in the plane, and one fewer without a barometer. It takes its noise values from
    the sensor blocks that it is given.

    The rocket must start at rest. For the first `alignment` seconds, the filter only averages
    gravity and the magnetic field to find its attitude. While `at_rest` is 1, it also knows that
    the velocity is zero. A late GPS fix is compared with the estimate at the time of that fix.

    Inputs: force_m and omega_m, from the IMU; one for each other sensor, named as its output is
    (fix, height_m, range_m, field_m); at_rest, 1 or 0.
    Outputs: state_hat; force_hat [m/s²], the specific force less its bias; bias_hat, the IMU's
    biases and then the barometer's; covariance, of the errors, which is zero until it has aligned.
    The estimates hold the readings up to the previous tick.

    Example:
        rocket = blocks.Rocket3D(bd=bd, name="rocket")
        imu, gps = blocks.IMU(rocket, bd=bd), blocks.GPSReceiver(bd=bd)
        ekf = blocks.ErrorStateEKF(imu, gps, rate=200, bd=bd, name="ekf")
        bd.connect(imu.force_m, ekf.force_m)
        bd.connect(imu.omega_m, ekf.omega_m)
        bd.connect(gps.fix, ekf.fix)
        bd.connect(bd.STEP(T=5, off=1, on=0), ekf.at_rest)  # it lifts off at t = 5 s
    """

    role = "navigation"
    inlabels = None
    outlabels: Any = ("state_hat", "force_hat", "bias_hat", "covariance")
    units = {"force_hat": "m/s²", "bias_hat": ""}  # noqa: RUF012

    imu = parameter("The IMU that it integrates")
    sensors = parameter("At most one each of GPSReceiver, Barometer, RangeFinder and Magnetometer")
    alignment: float = parameter("Time at rest to find the first attitude [s]", non_negative)
    process_noise: float = parameter(
        "Factor on the standard deviations of the IMU's noise and of all bias walks", positive
    )
    measurement_noise: float = parameter(
        "Factor on the standard deviation of every measurement that corrects it", positive
    )
    gravity: float = from_vehicle("gravity")
    vehicle = parameter("The Vehicle that gives the nominal gravity. None takes the plant's")
    reports_position = parameter("True adds the output has_position, for a Sequencer")

    def __init__(
        self,
        imu: IMU,
        *sensors: GPSReceiver | Barometer | RangeFinder | Magnetometer,
        alignment: float = 1.0,
        process_noise: float = 1.0,
        measurement_noise: float = 1.0,
        reports_position: bool = False,
        vehicle: Vehicle | None = None,
        rate: float | None = None,
        **blockargs: Any,
    ) -> None:
        ports = [port for s in sensors for kind, port in _PORTS.items() if isinstance(s, kind)]
        if not isinstance(imu, IMU) or len(set(ports)) != len(sensors):
            raise UsageError(
                "An ErrorStateEKF takes an IMU, and then at most one each of GPSReceiver, "
                "Barometer, RangeFinder and Magnetometer."
            )
        self.vector_inputs = ("force_m", "omega_m", *ports)
        outputs = [*self.outlabels, *["has_position"] * bool(reports_position)]
        super().__init__(rate, inames=[*self.vector_inputs, "at_rest"], onames=outputs, **blockargs)
        self.imu, self.sensors, self.space = imu, dict(zip(ports, sensors, strict=True)), imu.space
        self.declare(alignment=alignment, process_noise=process_noise)
        self.declare(measurement_noise=measurement_noise)
        self.declare(gravity=None if vehicle else imu.rocket._nominal_gravity, vehicle=vehicle)
        self.used = _errors_in_use(self.space, "height_m" in ports)
        # The covariance is symmetric, so the state keeps only its upper triangle, as a flat array
        # called `half`. `half[self.places]` is the whole matrix P, and `P[self.upper]` is `half`.
        self.upper = rows, columns = np.triu_indices(size := self.used.shape[1])
        self.places = np.zeros((size, size), dtype=int)
        self.places[rows, columns] = self.places[columns, rows] = np.arange(len(rows))
        # `cuts` splits the state into the estimate, the covariance, the sums of force and field for
        # the alignment, and the time of each sensor's last reading.
        self.cuts = np.cumsum([_ESTIMATE_SIZE, len(rows), 6]).tolist()
        self._start = np.concatenate([np.zeros(self.cuts[-1]), np.full(len(ports), -1.0)])
        self._start[6] = 1.0  # the quaternion starts upright

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        space, (estimate, half, _, _) = self.space, np.split(state, self.cuts)
        force, rate = self._unbiased(inputs, estimate)
        body = State(estimate[:3], estimate[3:6], estimate[6:10], rate)
        biases = estimate[10:] @ self.used[_ACCEL.start :, 2 * len(space.axes) + space.turns :]
        outputs = [space.of_state(body), space.of_vector(force), biases, half[self.places]]
        fixes = [inputs[2 + i][-1] for i, port in enumerate(self.sensors) if port == "fix"]
        return [*outputs, np.where(max(fixes, default=-1.0) >= 0, 1.0, 0.0)][: self.nout]

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        estimate, half, sums, last_times = np.split(state, self.cuts)
        readings = dict(zip(self.sensors, inputs[2:-1], strict=True))
        times = [reading[-1] for reading in readings.values()]
        # The alignment ends halfway between two ticks, so that code exported in single precision
        # switches at the same tick.
        aligned_at = (np.floor(self.alignment / self.tick + 1e-3) + 0.5) * self.tick
        if t < aligned_at:
            estimate, sums = self._aligned(inputs, readings, estimate, sums)
            half = np.where(t + self.tick > aligned_at, self._first_covariance(readings), 0.0)
            return np.concatenate([estimate, half, sums, times])
        new = {
            port: readings[port][-1] > last for port, last in zip(readings, last_times, strict=True)
        }
        new["contact"] = inputs[-1] > 0  # on the ground, the velocity is known to be zero
        error = np.zeros(len(self.places))
        measurements = list(self._measurements(t, inputs, readings, estimate))
        for port in {port: None for port, *_ in measurements}:
            own = [measurement for measurement in measurements if measurement[0] == port]
            updated_error, updated_half = self._updated(error, half, own)
            error = np.where(new[port], updated_error, error)
            half = np.where(new[port], updated_half, half)

        estimate, half = self._predicted(inputs, _corrected(estimate, self.used @ error), half)
        return np.concatenate([estimate, half, sums, times])

    def _updated(
        self, error: Array, half: Array, measurements: list[_Measurement]
    ) -> tuple[Array, Array]:
        """The estimated error and its covariance after a Kalman update on each measurement."""
        for _, jacobian, innovation, noise in measurements:
            H = jacobian @ self.used
            PH = half[self.places] @ H
            variance = (self.measurement_noise * max(noise, _LEAST_NOISE)) ** 2
            gain = PH * (1 / (H @ PH + variance))
            error = error + gain * (innovation - H @ error)
            half = half - gain[self.upper[0]] * PH[self.upper[1]]
        return error, half

    def _unbiased(self, inputs: Signals, estimate: Array) -> tuple[Array, Array]:
        """The IMU's specific force and angular rate, less their estimated biases."""
        force, rate = self.space.vector(inputs[0]), self.space.turn(inputs[1])
        return force - estimate[10:13], rate - estimate[13:16]

    def _aligned(
        self, inputs: Signals, readings: dict[str, Any], estimate: Array, sums: Array
    ) -> tuple[Array, Array]:
        """One tick of the alignment. Returns the estimate of a rocket at rest, and the new sums of
        the force and the field from which its attitude comes."""
        space, position = self.space, estimate[:3]
        field = space.vector(readings["field_m"][:-1]) if "field_m" in readings else np.zeros(3)
        sums = sums + np.concatenate([space.vector(inputs[0]), field])
        up = sums[:3]
        q = np.array([length(up) + up[2], up[1], -up[0], 0.0])  # the shortest rotation to upright
        if "field_m" in readings and not space.planar:
            north, west, _ = rotation(q) @ sums[3:]
            q = product(quaternion(-np.arctan2(west, north) * UP), q)
        if "fix" in readings:
            fix = readings["fix"]
            position = np.where(fix[-1] >= 0, space.vector(fix[: len(space.axes)]), position)
        return np.concatenate([position, np.zeros(3), q / length(q), np.zeros(7)]), sums

    def _first_covariance(self, readings: dict[str, Any]) -> Array:
        """The covariance when the alignment ends. The attitude is taken as uncertain, since the
        alignment cannot tell a tilt from an accelerometer's bias."""
        imu = self.imu
        sensors: dict[str, Any] = self.sensors
        position: Any = _WITHOUT_RECEIVER
        if "fix" in readings:
            position = np.where(readings["fix"][-1] >= 0, sensors["fix"].noise, _WITHOUT_FIX)
        each = [position, _AT_REST, 0.1, imu.accel_bias, imu.gyro_bias]
        offset = sensors["height_m"].offset if "height_m" in readings else 0.0
        deviations = np.maximum(np.array([*np.repeat(each, 3), offset]), _LEAST_NOISE)
        return np.asarray((self.used.T @ np.diag(deviations**2) @ self.used)[self.upper])

    def _measurements(
        self,
        t: Any,
        inputs: Signals,
        readings: dict[str, Any],
        estimate: Array,
    ) -> Iterator[_Measurement]:
        """The measurements one number at a time, so that the update inverts no matrix."""
        space, unit, R = self.space, np.eye(_ERROR_COUNT), rotation(estimate[6:10])
        sensors: dict[str, Any] = self.sensors
        position, velocity, axes = estimate[:3], estimate[3:6], space.of_vector(np.arange(3))
        for axis in axes:
            yield "contact", unit[3 + axis], -velocity[axis], _AT_REST
        if "fix" in readings:
            gps, fix, age = sensors["fix"], readings["fix"], t - readings["fix"][-1]
            # A fix may be late, so take the estimate back to the time of the fix.
            gained = age * (R @ self._unbiased(inputs, estimate)[0] - self.gravity * UP)
            moved = age * (velocity - gained / 2)
            for index, axis in enumerate(axes):
                jacobian = np.array(
                    [-age if i == 3 + axis else unit[axis, i] for i in range(_ERROR_COUNT)]
                )
                yield "fix", jacobian, fix[index] - (position - moved)[axis], gps.noise
                innovation = fix[len(axes) + index] - (velocity - gained)[axis]
                yield "fix", unit[3 + axis], innovation, gps.velocity_noise
        if "height_m" in readings:
            innovation = readings["height_m"][0] - position[2] - estimate[-1]
            yield "height_m", unit[2] + unit[_BARO], innovation, sensors["height_m"].noise
        if "range_m" in readings:
            upright = np.maximum(R[2, 2], 0.1)
            distance = position[2] / upright
            jacobian = np.zeros(_ERROR_COUNT)
            jacobian[[2, 6, 7]] = np.array([1.0, -distance * R[1, 2], distance * R[0, 2]]) / upright
            innovation = readings["range_m"][0] - distance
            yield "range_m", jacobian, innovation, sensors["range_m"].noise
        if "field_m" in readings:
            field = sensors["field_m"].in_world
            innovations = R @ space.vector(readings["field_m"][:-1]) - field
            for axis in axes:
                jacobian = crossing(field)[axis] @ unit[_ATTITUDE]
                yield "field_m", jacobian, innovations[axis], sensors["field_m"].noise

    def _predicted(self, inputs: Signals, estimate: Array, half: Array) -> tuple[Array, Array]:
        """The estimate and the covariance one tick later, from the IMU's readings."""
        dt, imu, (force, rate) = self.tick, self.imu, self._unbiased(inputs, estimate)
        position, velocity, q = estimate[:3], estimate[3:6], estimate[6:10]
        R = rotation(q)
        gained = dt * (R @ force - self.gravity * UP)
        q = product(q, quaternion(dt * rate))
        motion = [position + dt * (velocity + gained / 2), velocity + gained, q / length(q)]
        F = np.eye(_ERROR_COUNT)
        F[_POSITION, _VELOCITY] = dt * np.eye(3)
        F[_VELOCITY, _ATTITUDE] = crossing(-dt * (R @ force))
        F[_VELOCITY, _ACCEL] = F[_ATTITUDE, _GYRO] = -dt * R
        F = self.used.T @ F @ self.used
        # An IMU sample held for several ticks repeats its noise, which does not average out.
        held = max(dt, imu.T)
        baro: Any = self.sensors.get("height_m")
        densities = [0.0, imu.accel_noise**2 * held, imu.gyro_noise**2 * held]
        densities += [imu.accel_walk**2, imu.gyro_walk**2]
        Q = np.diag([*np.repeat(densities, 3), baro.walk**2 if baro else 0.0])
        Q = self.process_noise**2 * dt * self.used.T @ Q @ self.used
        covariance = F @ half[self.places] @ F.T + Q
        return np.concatenate([*motion, estimate[10:]]), covariance[self.upper]


def _corrected(estimate: Array, error: Array) -> Array:
    """The estimate with the estimated errors added. The attitude's error is a small rotation."""
    q = product(quaternion(error[_ATTITUDE]), estimate[6:10])
    return np.concatenate([estimate[:6] + error[:6], q, estimate[10:] + error[_ACCEL.start :]])
