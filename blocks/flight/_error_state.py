"""The errors that an ErrorStateEKF estimates, and how each sensor's reading depends on them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from erocket.blocks.flight._space import UP, Space, crossing, product, quaternion, rotation
from erocket.contracts import Array

# Where each part stands in the vector of errors. The estimate has the same order, but one number
# more, since its attitude is a quaternion. The GPS's drift and the magnetometer's bias are there
# only if a sensor has one of them.
POSITION, VELOCITY, ATTITUDE, ACCEL, GYRO = (slice(i, i + 3) for i in range(0, 15, 3))
HEIGHT, HEADING, BARO, BASIC_ERRORS = 2, 8, 15, 16
DRIFT, FIELD_BIAS = slice(16, 19), slice(19, 22)
LEAST_NOISE = 1e-4  # a perfect measurement would make the covariance singular
AT_REST = 0.02  # m/s, the standard deviation of the velocity at rest: the legs sway a little


class Measurement(NamedTuple):
    """One measured number."""

    channel: str
    """The name of the set of numbers that are accepted or rejected together."""
    axis: int
    jacobian: Array
    """Its row of the matrix H."""
    innovation: Any
    """The measured value minus the predicted one."""
    noise: Any


def errors_in_use(space: Space, barometer: bool, drift: bool, field_bias: bool) -> Array:
    """The matrix that expands the errors which a filter has into the whole vector of errors. A
    filter has fewer in the plane, and none for a bias that its sensors lack."""
    unit = np.eye(FIELD_BIAS.stop if drift or field_bias else BASIC_ERRORS)
    along = space.of_vector(np.eye(3))
    about = np.array([[0.0], [-1.0], [0.0]]) if space.planar else np.eye(3)
    parts = [(POSITION, along), (VELOCITY, along), (ATTITUDE, about), (ACCEL, along), (GYRO, about)]
    parts += [(slice(BARO, BARO + 1), np.eye(1))] * barometer
    parts += [(DRIFT, along)] * drift + [(FIELD_BIAS, along)] * field_bias
    return np.hstack([unit[:, rows] @ part for rows, part in parts])


def corrected(estimate: Array, error: Array) -> Array:
    """The estimate with the estimated errors added. The attitude's error is a rotation."""
    q = product(quaternion(error[ATTITUDE]), estimate[6:10])
    return np.concatenate([estimate[:6] + error[:6], q, estimate[10:] + error[ACCEL.start :]])


class Outlook(NamedTuple):
    """An estimate, in the form that the models of the sensors below need.

    Each model gives its measurements one number at a time, so that the update inverts no matrix.
    """

    space: Space
    axes: Array
    position: Array
    velocity: Array
    R: Array
    biases: Array
    """The estimate less its first number, so that the indices of the errors find the biases."""
    unit: Array
    """The identity matrix, whose rows each pick one error."""


def outlook_of(space: Space, estimate: Array) -> Outlook:
    axes, R, unit = (
        space.of_vector(np.arange(3)),
        rotation(estimate[6:10]),
        np.eye(len(estimate) - 1),
    )
    return Outlook(space, axes, estimate[:3], estimate[3:6], R, estimate[1:], unit)


def of_rest(seen: Outlook) -> Iterator[Measurement]:
    for axis in seen.axes:
        yield Measurement("rest", axis, seen.unit[3 + axis], -seen.velocity[axis], AT_REST)


def of_fix(
    seen: Outlook, gps: Any, fix: Array, age: Any, force: Array, force_noise: float, g: float
) -> Iterator[Measurement]:
    # A fix may be late, so take the estimate back to the time of the fix.
    gained = age * (seen.R @ force - g * UP)
    # That step rests on one sample of the accelerometers, whose noise can exceed a good receiver's.
    # A filter that trusted the velocity much more than this would lose its attitude.
    velocity_noise = np.maximum(gps.velocity_noise, 2 / 3 * age * force_noise)
    position = seen.position - age * (seen.velocity - gained / 2)
    rows = seen.unit[POSITION]
    if len(seen.unit) > BASIC_ERRORS:
        position, rows = position + seen.biases[DRIFT], rows + seen.unit[DRIFT]
    for index, axis in enumerate(seen.axes):
        jacobian = np.array([-age if i == 3 + axis else h for i, h in enumerate(rows[axis])])
        channel = "altitude" if axis == HEIGHT else "position"
        yield Measurement(channel, axis, jacobian, fix[index] - position[axis], gps.noise)
        innovation = fix[len(seen.axes) + index] - (seen.velocity - gained)[axis]
        yield Measurement("velocity", axis, seen.unit[3 + axis], innovation, velocity_noise)


def of_height(seen: Outlook, barometer: Any, reading: Array) -> Iterator[Measurement]:
    innovation = reading[0] - seen.position[2] - seen.biases[BARO]
    jacobian = seen.unit[HEIGHT] + seen.unit[BARO]
    yield Measurement("barometer", HEIGHT, jacobian, innovation, barometer.noise)


def of_range(seen: Outlook, finder: Any, reading: Array) -> Iterator[Measurement]:
    R, jacobian = seen.R, np.zeros(len(seen.unit))
    upright = np.maximum(R[2, 2], 0.1)
    distance = seen.position[2] / upright
    jacobian[[2, 6, 7]] = np.array([1.0, -distance * R[1, 2], distance * R[0, 2]]) / upright
    yield Measurement("range", HEIGHT, jacobian, reading[0] - distance, finder.noise)


def of_field(seen: Outlook, compass: Any, reading: Array) -> Iterator[Measurement]:
    measured = seen.space.vector(reading[:-1])
    rows = crossing(compass.in_world) @ seen.unit[ATTITUDE]
    if len(seen.unit) > BASIC_ERRORS:
        measured = measured - seen.biases[FIELD_BIAS]
        rows = rows + seen.R @ seen.unit[FIELD_BIAS]
    innovations = seen.R @ measured - compass.in_world
    for axis in seen.axes:
        yield Measurement("field", axis, rows[axis], innovations[axis], compass.noise)
