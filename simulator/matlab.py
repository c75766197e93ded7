"""The few functions of MATLAB that NumPy has in another form.

A diagram that was imported from Simulink calls them from `erocket.matlab`. You need them only to
read or edit such a diagram.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from erocket.matlab_control import dlqe, kalman, lqi, pid, reg, tf2ss, tfdata

__all__ = [
    "colon",
    "cosd",
    "dlqe",
    "eig",
    "grown",
    "index",
    "integer",
    "interp1",
    "kalman",
    "least_squares",
    "lqi",
    "mod",
    "pid",
    "power",
    "range_length",
    "real_or_nan",
    "reg",
    "rem",
    "round",
    "signed_power",
    "sind",
    "square",
    "steps",
    "tf2ss",
    "tfdata",
    "wrap_about_zero",
    "wrap_from_zero",
]

_EPS = 2.0**-52


def integer(number: Any) -> int:
    """A float that has to be a whole number, as an int."""
    if number != np.floor(number):
        raise ValueError("A whole number is needed here, not a fraction.")
    return int(number)


def index(position: Any) -> Any:
    """NumPy's index, from 0, for MATLAB's position or array of positions, from 1."""
    if np.any((position < 1) | (position != np.floor(position))):
        raise ValueError("An index must be a whole number from 1.")
    return position.astype(int) - 1 if np.ndim(position) else int(position) - 1


def range_length(first: float, step: float, last: float) -> int:
    """The length of `first:step:last`. An end that is missed by a rounding error is included."""
    if step == 0 or (last - first) * step < 0:
        return 0
    count = int(np.floor((last - first) / step + 0.5))
    overshoot = (first + count * step - last) * np.sign(step)
    return count if overshoot > 2 * _EPS * max(abs(first), abs(last)) else count + 1


def colon(*bounds: float) -> np.ndarray:
    """`first:last` or `first:step:last`."""
    first, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
    count = range_length(first, step, last)
    offsets = np.arange(float(count)) * step
    if count < 2:
        return first + offsets
    if abs(first + offsets[-1] - last) > 2 * _EPS * max(abs(first), abs(last)):
        last = first + offsets[-1]
    # MATLAB counts from both ends towards the middle, so that each end is exact.
    values = first + offsets
    values[count // 2 :] = (last - offsets[::-1])[count // 2 :]
    if count % 2:
        values[count // 2] = (first + last) / 2
    return values


def steps(first: Any, step: Any, last: Any) -> Any:
    """The values that `for k = first:step:last` gives to k."""
    return (first + count * step for count in range(range_length(first, step, last)))


def grown(array: Any, shape: int | tuple[int, int], dtype: type = float) -> np.ndarray:
    """A copy of `array` that is filled up with zeros to `shape`."""
    larger: np.ndarray = np.zeros(shape, dtype=dtype)
    larger[tuple(slice(length) for length in np.shape(array))] = array
    return larger


def power(base: Any, exponent: Any) -> Any:
    """`base .^ exponent`, but NaN where MATLAB's result would be complex."""
    return np.power(1.0 * base, exponent)


def round(x: Any) -> Any:
    """The nearest whole number, with halves rounded away from zero."""
    whole = np.trunc(x)
    return whole + np.sign(x) * (abs(x - whole) >= 0.5)


def _is_multiple(x: Any, y: Any) -> Any:
    """Whether x is a multiple of a fraction y but for rounding, as 0.3 is of 0.1."""
    ratio = x / y
    return (y != np.floor(y)) & (abs(ratio - np.floor(ratio + 0.5)) <= _EPS * abs(ratio))


def mod(x: Any, y: Any) -> Any:
    """The remainder with the sign of y. `mod(x, 0)` is x."""
    divisor = y + 1.0 * (y == 0)
    return np.where(y == 0, x, np.where(_is_multiple(x, divisor), 0.0, x % divisor))[()]


def rem(x: Any, y: Any) -> Any:
    """The remainder with the sign of x."""
    return np.where(_is_multiple(x, y + 1.0 * (y == 0)), 0.0, np.fmod(x, y))[()]


def wrap_from_zero(angle: Any, turn: Any) -> Any:
    """An angle within 0 to `turn`. A positive number of whole turns gives `turn`, and not 0."""
    rest = mod(angle, turn)
    return np.where((rest == 0) & (angle > 0), turn, rest)[()]


def wrap_about_zero(angle: Any, turn: Any) -> Any:
    """An angle within half a `turn` of zero. One that lies there already is not changed."""
    half = turn / 2
    return np.where(abs(angle) <= half, angle, wrap_from_zero(angle + half, turn) - half)[()]


def sind(degrees: Any) -> Any:
    """The sine of an angle in degrees, which is exactly 0 at each multiple of 180."""
    return np.sin(np.deg2rad(np.fmod(degrees, 360))) * (degrees % 180 != 0) + 0.0


def cosd(degrees: Any) -> Any:
    """The cosine of an angle in degrees, which is exactly 0 at 90 and 270."""
    return np.cos(np.deg2rad(np.fmod(degrees, 360))) * (degrees % 180 != 90) + 0.0


def square(angle: Any, duty: Any = 50.0) -> Any:
    """A wave of period 2π that is 1 for the first `duty` percent of each period, and then -1."""
    return 2.0 * (mod(angle, 2 * np.pi) < 2 * np.pi * duty / 100) - 1


def interp1(points: Any, values: Any, at: Any, outside: Any = np.nan) -> Any:
    """Linear interpolation. Beyond the points it gives `outside`, unless that is "extrap"."""
    if points[0] > points[-1]:
        points, values = points[::-1], values[::-1]
    if not np.all(points[1:] > points[:-1]):
        raise ValueError("The points of interp1 must rise or fall throughout.")
    inside = np.interp(at, points, values)
    if not isinstance(outside, str):
        return np.where((at < points[0]) | (at > points[-1]), outside, inside)[()]
    first = (values[1] - values[0]) / (points[1] - points[0])
    last = (values[-1] - values[-2]) / (points[-1] - points[-2])
    return inside + first * np.minimum(at - points[0], 0) + last * np.maximum(at - points[-1], 0)


def least_squares(matrix: Any, right: Any) -> Any:
    """`matrix \\ right` for a matrix with more rows than columns."""
    solution, _, rank, _ = np.linalg.lstsq(matrix, right, rcond=None)
    if rank < matrix.shape[1]:
        raise ValueError("The matrix lacks full rank, so the division has no one answer.")
    return solution


def eig(matrix: Any) -> Any:
    """The eigenvalues, which come in rising order if the matrix is symmetric."""
    symmetric = np.array_equal(matrix, np.conj(matrix).T)
    return np.linalg.eigvalsh(matrix) if symmetric else np.linalg.eigvals(matrix)


def real_or_nan(x: Any) -> Any:
    """A number that should be real as a float, and NaN if it is complex after all."""
    return np.where(np.imag(x) == 0, np.real(x), np.nan)[()]


def signed_power(base: Any, exponent: Any) -> Any:
    """A power as in an Fcn block: -|base|^exponent for a negative base and a fractional power."""
    sign = 1.0 - 2.0 * ((base < 0) & (exponent > np.floor(exponent)))
    return sign * np.power(sign * base, exponent)
