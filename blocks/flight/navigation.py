"""An error-state Kalman filter."""

from typing import Any

import numpy as np

from erocket.blocks._base import warn
from erocket.blocks._checks import non_negative, optional, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common.digital import DigitalPart
from erocket.blocks.flight import _error_state as model
from erocket.blocks.flight import _screening as screening
from erocket.blocks.flight._correction import Belief, after_reading, chosen, updated
from erocket.blocks.flight._error_state import (
    ACCEL,
    AT_REST,
    ATTITUDE,
    BASIC_ERRORS,
    DRIFT,
    GYRO,
    HEADING,
    LEAST_NOISE,
    POSITION,
    VELOCITY,
    corrected,
    errors_in_use,
)
from erocket.blocks.flight._instrument import NO_READING
from erocket.blocks.flight._space import (
    UP,
    Space,
    State,
    capped,
    crossing,
    length,
    product,
    quaternion,
    rotation,
)
from erocket.blocks.flight.filter_check import FilterCheck
from erocket.blocks.flight.instruments import IMU, Barometer, GPSReceiver, Magnetometer, RangeFinder
from erocket.blocks.paper.vehicle import Vehicle, from_vehicle
from erocket.contracts import STATES, Alarmed, Array, Signals, described
from erocket.errors import UsageError

__all__ = ["ErrorStateEKF", "FilterCheck"]

_PORTS = {
    GPSReceiver: "fix",
    Barometer: "height_m",
    RangeFinder: "range_m",
    Magnetometer: "field_m",
}
_MODELS = {"height_m": model.of_height, "range_m": model.of_range, "field_m": model.of_field}
# Standard deviations of the first position, in m, where the filter has to assume the origin.
_WITHOUT_RECEIVER, _WITHOUT_FIX = 0.1, 100.0
# While the IMU is frozen, the unknown acceleration [m/s²] and rate [rad/s] count as white noise of
# these densities, per √Hz.
_BLIND_ACCEL, _BLIND_GYRO = 1.0, 0.1
# After a reset, the position that is given out moves to the new one at a speed that falls with the
# height, so that a landing does not end in a dash sideways.
_EASING_TIME, _EASING_SPEEDS = 2.0, (0.4, 2.5)  # s, and the least and the most in m/s


class ErrorStateEKF(DigitalPart, Alarmed):
    """Estimates position, velocity and attitude. It integrates an IMU, and corrects the result with
    each reading of the other sensors as it arrives.

        δṗ = δv     δv̇ = −[R̂f]× δθ − R̂ δb_a     δθ̇ = −R̂ δb_g     R = exp([δθ]×) R̂

    The Kalman filter works on the errors of the estimate: position δp, velocity δv, attitude δθ,
    the biases δb_a and δb_g of the accelerometers and gyros, and the bias of a barometer. That is
    16 numbers, or 9 in the plane, and one fewer without a barometer. It takes its noise values from
    the sensor blocks that it is given, and it is planar if the IMU's rocket is. If the GPS has a
    `drift` or the magnetometer a `bias`, it estimates those too, and its covariance allows for
    them.

    It rejects a reading that is frozen, or more than `gate` standard deviations from its
    prediction. If it has rejected a sensor for `timeout` seconds, it resets its estimate to that
    sensor's reading, unless the other sensors contradict that reading. The run's notes say when
    each of these things first happened, and docs/landing.md has the rules.

    The rocket must start at rest. For the first `alignment` seconds, the filter only averages
    gravity and the magnetic field to find its attitude. While `at_rest` is 1, it also knows that
    the velocity is zero. A late GPS fix is compared with the estimate at the time of that fix.

    Inputs: force_m and omega_m, from the IMU; one for each other sensor, named as its output is
    (fix, height_m, range_m, field_m); at_rest, 1 or 0.
    Outputs: state_hat; force_hat [m/s²], the specific force less its bias; bias_hat, the IMU's
    biases and then the barometer's; covariance, of the errors, which is zero until it has aligned;
    and with reports_position=True, has_position, which is 0 after `timeout` with no usable GPS. The
    estimates take in the readings up to the previous tick.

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
    gate: float | None = parameter(
        "Standard deviations beyond which a reading is rejected. None believes every reading",
        optional(positive),
    )
    timeout: float = parameter(
        "Time without a usable reading, after which it resets to the sensor or reports that it "
        "has no position [s]",
        positive,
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
        gate: float | None = 6.0,
        timeout: float = 5.0,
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
        self.declare(measurement_noise=measurement_noise, gate=gate, timeout=timeout)
        self.declare(gravity=None if vehicle else imu.rocket._nominal_gravity, vehicle=vehicle)
        self._was_told_gravity = vehicle is not None
        self.design()

    def design(self) -> None:
        has_drift, has_bias = (bool(size > 0) for size in self._slow_errors())
        self.used = errors_in_use(self.space, "height_m" in self.sensors, has_drift, has_bias)
        # The covariance is symmetric, so the state keeps only its upper triangle, as a flat array
        # called `half`. `half[self.places]` is the whole matrix P, and `P[self.upper]` is `half`.
        self.upper = rows, columns = np.triu_indices(size := self.used.shape[1])
        self.places = np.zeros((size, size), dtype=int)
        self.places[rows, columns] = self.places[columns, rows] = np.arange(len(rows))
        memory = screening.first_memory(self.sensors, self.space.of_vector(np.arange(3)).tolist())
        notes = screening.reports(memory)
        self._keys, self._reported = tuple(memory), tuple(notes)
        self.alarm_text = tuple(notes.values())
        # `cuts` splits the state into the estimate, the covariance, the sums of force and field for
        # the alignment, the time of each sensor's last reading, and the screening's memory.
        self.cuts = np.cumsum([len(self.used) + 1, len(rows), 6, len(self.sensors)]).tolist()
        times = np.full(len(self.sensors), NO_READING)
        self._start = np.concatenate([np.zeros(self.cuts[2]), times, list(memory.values())])
        self._start[6] = 1.0  # the quaternion starts upright

    @property
    def layouts(self) -> dict[str, Any]:  # type: ignore[override]
        space, whole = self.space, Space(planar=False)
        biases = [*whole.names("accel bias ", "m/s²"), *whole.names("gyro bias ", "rad/s")]
        slow = [*whole.names("drift ", "m"), *whole.names("field bias ", "gauss")]
        estimate = [*whole.state_names[:10], *biases, "baro bias [m]", *slow][: self.cuts[0]]
        shown = [*space.names("accel ", "m/s²"), *space.turn_names("gyro ", "rad/s")]
        shown += ["barometer [m]"] * ("height_m" in self.sensors)
        layouts: dict[str, Any] = {
            port: described(sensor, "layouts").get(port) for port, sensor in self.sensors.items()
        }
        return layouts | {
            "state_hat": space.state_names,
            "force_hat": space.names("", "m/s²"),
            "bias_hat": shown,
            "covariance": "of the errors in position, velocity, attitude and bias_hat",
            STATES: [
                *estimate,
                *(f"P {row} {column}" for row, column in zip(*self.upper, strict=True)),
                *whole.names("force sum ", "m/s²"),
                *whole.names("field sum ", "gauss"),
                *(f"{port} last stamp [s]" for port in self.sensors),
                *self._keys,
            ],
        }

    def runs_in(self, period: float) -> None:
        super().runs_in(period)
        self.design()  # the number of states depends on the sensors, which --set may have changed

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        plant = self.imu.rocket
        if not self._was_told_gravity and plant.gravity != self.gravity == plant._nominal_gravity:
            warn(
                f"'{self.name}' takes gravity to be the nominal {self.gravity:.4g} m/s², and the "
                f"plant has {plant.gravity:.4g}. To tell it, set the gravity of the Vehicle."
            )

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        space, (estimate, half, *_) = self.space, np.split(state, self.cuts)
        memory = self._memory(state)
        force, rate = self._unbiased(inputs, estimate, memory)
        lag = np.array([memory["lag 0"], memory["lag 1"], 0.0])
        body = State(estimate[:3] + lag, estimate[3:6], estimate[6:10], rate)
        # The outputs leave out the GPS's drift and the magnetometer's bias, which come last.
        first_bias = 2 * len(space.axes) + space.turns
        shown = first_bias + len(space.axes) + space.turns + ("height_m" in self.sensors)
        biases = estimate[10:17] @ self.used[ACCEL.start : BASIC_ERRORS, first_bias:shown]
        unsettled = lag @ self.used[POSITION, :shown]  # the lag is an error too
        covariance = half[self.places[:shown, :shown]] + np.outer(unsettled, unsettled)
        outputs = [space.of_state(body), space.of_vector(force), biases, covariance]
        used = [memory.get(f"{name} used", screening.NEVER) for name in ("position", "velocity")]
        last_fix = np.maximum(*used)
        return [*outputs, np.where(t - last_fix < self.timeout, 1.0, 0.0)][: self.nout]

    def alarm(self, t: float, inputs: Signals, state: Array) -> Any:
        memory = self._memory(state)
        return np.array([memory[key] for key in self._reported])

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        estimate, half, sums, last_times, _ = np.split(state, self.cuts)
        readings = dict(zip(self.sensors, inputs[2:-1], strict=True))
        times, memory = [reading[-1] for reading in readings.values()], self._memory(state)
        # The alignment ends halfway between two ticks, so that code exported in single precision
        # switches at the same tick.
        aligned_at = (np.floor(self.alignment / self.tick + 1e-3) + 0.5) * self.tick
        if t < aligned_at:
            estimate, sums = self._aligned(inputs, readings, estimate, sums)
            half = np.where(t + self.tick > aligned_at, self._first_covariance(readings), 0.0)
            if "fix" in readings:
                has_fix = readings["fix"][-1] >= 0
                memory["position used"] = np.where(has_fix, t, memory["position used"])
            return np.concatenate([estimate, half, sums, times, np.array([*memory.values()])])

        if self.gate is not None:
            memory |= self._watched_imu(t, inputs, memory)
        force, _ = self._unbiased(inputs, estimate, memory)
        at_rest, seen = inputs[-1] > 0, model.outlook_of(self.space, estimate)
        belief = Belief(np.zeros(len(self.places)), half, memory)
        resting = updated(self, belief, list(model.of_rest(seen)), {"rest": 1.0})
        belief = chosen(at_rest, resting, belief)
        last_time = dict(zip(readings, last_times, strict=True))
        for port in [port for port in ("fix", *_MODELS) if port in readings]:
            sensor, reading = self.sensors[port], readings[port]
            if port == "fix":
                age, noise = t - reading[-1], self.imu.accel_noise
                found = model.of_fix(seen, sensor, reading, age, force, noise, self.gravity)
            else:
                found = _MODELS[port](seen, sensor, reading)
            new = after_reading(self, t, at_rest, belief, reading, list(found))
            belief = chosen(reading[-1] > last_time[port], new, belief)

        error, half, memory = belief
        estimate = corrected(estimate, self.used @ error)
        lag = np.array([memory["lag 0"], memory["lag 1"]])
        eased = lag - capped(lag, self.tick * np.clip(estimate[2] / _EASING_TIME, *_EASING_SPEEDS))
        memory["lag 0"], memory["lag 1"] = np.where(at_rest, 0.0, eased)
        estimate, half = self._predicted(inputs, estimate, half, memory)
        return np.concatenate([estimate, half, sums, times, np.array([*memory.values()])])

    def _memory(self, state: Array) -> screening.Memory:
        return dict(zip(self._keys, state[self.cuts[-1] :], strict=True))

    def _slow_errors(self) -> tuple[float, float]:
        """The standard deviations of the GPS's drift and of the magnetometer's bias."""
        sensors: dict[str, Any] = self.sensors
        drift = sensors["fix"].drift if "fix" in sensors else 0.0
        return drift, sensors["field_m"].bias if "field_m" in sensors else 0.0

    def _watched_imu(self, t: Any, inputs: Signals, memory: screening.Memory) -> screening.Memory:
        """The entries of the memory that say whether the IMU is frozen."""
        total = screening.checksum(np.concatenate([np.ravel(inputs[0]), np.ravel(inputs[1])]))
        watched = screening.watched_for_freezing(memory, "imu", total, self.imu.accel_noise, 1)
        # A sample has no time on it, so a repeat counts only once the next sample is overdue.
        is_due = (total != memory["imu sum"]) | (t - memory["imu time"] > 1.5 * self.imu.T)
        watched["imu time"] = t
        return {key: np.where(is_due, value, memory[key]) for key, value in watched.items()}

    def _unbiased(
        self, inputs: Signals, estimate: Array, memory: screening.Memory
    ) -> tuple[Array, Array]:
        """The IMU's specific force and angular rate, less their estimated biases. While the IMU is
        frozen, the best guess is that the engine carries the weight, and that nothing turns."""
        force, rate = self.space.vector(inputs[0]), self.space.turn(inputs[1])
        is_blind = memory["imu frozen"] > 0
        force = np.where(is_blind, self.gravity * UP, force - estimate[10:13])
        return force, np.where(is_blind, 0.0, rate - estimate[13:16])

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
        return np.concatenate([position, np.zeros(3), q / length(q), estimate[10:]]), sums

    def _first_covariance(self, readings: dict[str, Any]) -> Array:
        """The covariance when the alignment ends. The attitude is taken as uncertain, since the
        alignment cannot tell a tilt from an accelerometer's bias."""
        imu = self.imu
        sensors: dict[str, Any] = self.sensors
        drift, field_bias = self._slow_errors()
        position: Any = _WITHOUT_RECEIVER
        has_fix: Any = False
        if "fix" in readings:
            has_fix = readings["fix"][-1] >= 0
            position = np.where(has_fix, sensors["fix"].noise, _WITHOUT_FIX)
        each = [position, AT_REST, 0.1, imu.accel_bias, imu.gyro_bias]
        offset = sensors["height_m"].offset if "height_m" in readings else 0.0
        slow = [drift] * 3 + [field_bias] * 3
        deviations = np.array([*np.repeat(each, 3), offset, *slow])[: len(self.used)]
        covariance = np.diag(np.maximum(deviations, LEAST_NOISE) ** 2)
        if len(self.used) > BASIC_ERRORS:
            # The first position is off by the drift, and the first heading by the field's bias.
            unit = np.eye(len(self.used))
            mixing = unit - np.where(has_fix, 1.0, 0.0) * (unit[POSITION].T @ unit[DRIFT])
            covariance = mixing @ covariance @ mixing.T
            if "field_m" in readings:
                heading = 2 * field_bias / max(abs(sensors["field_m"].field[0]), 0.1)
                covariance = covariance + heading**2 * np.outer(unit[HEADING], unit[HEADING])
        return np.asarray((self.used.T @ covariance @ self.used)[self.upper])

    def _predicted(
        self, inputs: Signals, estimate: Array, half: Array, memory: screening.Memory
    ) -> tuple[Array, Array]:
        """The estimate and the covariance one tick later, from the IMU's readings."""
        dt, imu, (force, rate) = self.tick, self.imu, self._unbiased(inputs, estimate, memory)
        position, velocity, q = estimate[:3], estimate[3:6], estimate[6:10]
        R = rotation(q)
        gained = dt * (R @ force - self.gravity * UP)
        q = product(q, quaternion(dt * rate))
        motion = [position + dt * (velocity + gained / 2), velocity + gained, q / length(q)]
        F, biases = np.eye(len(self.used)), estimate[10:]
        F[POSITION, VELOCITY] = dt * np.eye(3)
        F[VELOCITY, ATTITUDE] = crossing(-dt * (R @ force))
        F[VELOCITY, ACCEL] = F[ATTITUDE, GYRO] = -dt * R
        # An IMU sample held for several ticks repeats its noise, which does not average out.
        held, is_blind = max(dt, imu.T), memory["imu frozen"] > 0
        accel = np.where(is_blind, _BLIND_ACCEL**2, imu.accel_noise**2 * held)
        gyro = np.where(is_blind, _BLIND_GYRO**2, imu.gyro_noise**2 * held)
        sensors: dict[str, Any] = self.sensors
        walk = sensors["height_m"].walk if "height_m" in sensors else 0.0
        densities = [
            *np.repeat([0.0, accel, gyro, imu.accel_walk**2, imu.gyro_walk**2], 3),
            walk**2,
        ]
        if len(self.used) > BASIC_ERRORS:
            # The GPS's drift is a Gauss-Markov process, and the magnetometer's bias is constant.
            time = sensors["fix"].drift_time if "fix" in sensors else 1.0
            kept = np.exp(-dt / time)
            F[DRIFT, DRIFT] = kept * np.eye(3)
            biases = np.concatenate([biases[:7], kept * biases[7:10], biases[10:]])
            densities += [self._slow_errors()[0] ** 2 * (1 - kept**2) / dt] * 3 + [0.0] * 3
        F = self.used.T @ F @ self.used
        Q = self.process_noise**2 * dt * self.used.T @ np.diag(densities) @ self.used
        covariance = F @ half[self.places] @ F.T + Q
        return np.concatenate([*motion, biases]), covariance[self.upper]
