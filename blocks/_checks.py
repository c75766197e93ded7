"""Checks for the values of parameters.

A check takes a parameter's name, such as "rocket:mass", and its value. It returns the value to
store, or raises a UsageError that names the parameter.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError

Check = Callable[[str, Any], Any]


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise UsageError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise UsageError(f"{name} must be above zero, not {value:g}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise UsageError(f"{name} must be zero or more, not {value:g}.")
    return float(value)


def acute(name: str, value: Any) -> float:
    """An angle above 0 and below 90°, in radians."""
    if not 0 < finite(name, value) < np.pi / 2:
        raise UsageError(f"{name} must be an angle in radians between 0 and π/2, not {value:g}.")
    return float(value)


def whole(name: str, value: Any) -> int:
    """An integer of zero or more."""
    if not non_negative(name, value).is_integer():
        raise UsageError(f"{name} must be a whole number, not {value:g}.")
    return int(value)


def optional(check: Check) -> Check:
    """The given check, but one that also accepts None."""
    return lambda name, value: None if value is None else check(name, value)


def numbers_in(name: str, value: Any) -> Array:
    """Finite numbers, stored as an array of floats with at least one dimension."""
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if not np.isfinite(array).all():
        raise UsageError(f"{name} must hold finite numbers, not {value!r}.")
    return array


def weights(size: int) -> Check:
    """A check for an LQR cost matrix of `size` rows, which may be given as its diagonal."""

    def check(name: str, value: Any) -> Array:
        array = numbers_in(name, value)
        if array.shape not in ((size,), (size, size)):
            raise UsageError(f"{name} takes {size} weights or a {size}×{size} matrix.")
        is_diagonal = array.ndim == 1
        is_symmetric = is_diagonal or np.allclose(array, array.T)
        if not is_symmetric or min(array if is_diagonal else np.linalg.eigvalsh(array)) < -1e-12:
            raise UsageError(
                f"{name} must be symmetric and positive semi-definite, or the Riccati equation "
                "has no solution. Use weights of zero or more."
            )
        return array

    return check


def axis_name(axis: str) -> str:
    """Refuses any axis but x and y. Unlike the checks above, it takes only the value."""
    if axis not in ("x", "y"):
        raise UsageError(f"axis must be 'x' or 'y', not {axis!r}.")
    return axis


def one_of(*choices: str) -> Check:
    """A check for a word that must be among `choices`."""

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise UsageError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
        return value

    return check
