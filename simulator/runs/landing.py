"""The metrics of a landing, for `@diagram(metrics=landing_metrics)`.

They read the position, its reference and the velocity by their axes; `tilt`, or in the plane
`theta`; and the legs' `contact`. The last axis is up.
"""

from collections.abc import Callable, Mapping
from functools import wraps
from types import MappingProxyType

import numpy as np

from erocket.contracts import Array

Signals = Mapping[str, Array]
Metric = Callable[[Signals], float | None]
_CLEAR = 0.25  # m above the start; a contact before that is still the lift-off


def _axes(run: Signals) -> str:
    return "xyz" if "z" in run else "xy"


def _tilt(run: Signals) -> Array:
    return np.degrees(np.abs(run["tilt" if "z" in run else "theta"]))


def _flight(run: Signals) -> slice | None:
    """The rows from when it is clear of the pad, up to the next contact."""
    height = run[_axes(run)[-1]]
    is_clear = height > height[0] + _CLEAR
    first = int(np.argmax(is_clear))
    touching = np.flatnonzero((run["contact"][first:] > 0) & is_clear.any())
    return slice(first, first + int(touching[0])) if len(touching) and touching[0] else None


def _at_touchdown(figure: Callable[[Signals, int], float | None]) -> Metric:
    """The figure is given the last row in the air. With no touchdown it does not apply."""

    @wraps(figure)
    def metric(run: Signals) -> float | None:
        rows = _flight(run)
        return None if rows is None else figure(run, rows.stop - 1)

    return metric


@_at_touchdown
def touchdown_sink(run: Signals, row: int) -> float:
    """The downward speed [m/s]."""
    return -float(run[f"v{_axes(run)[-1]}"][row])


@_at_touchdown
def touchdown_slide(run: Signals, row: int) -> float:
    """The level speed [m/s]."""
    return float(np.linalg.norm([run[f"v{axis}"][row] for axis in _axes(run)[:-1]]))


@_at_touchdown
def touchdown_tilt(run: Signals, row: int) -> float:
    """From upright [°]."""
    return float(_tilt(run)[row])


def _from_the_pad(run: Signals, row: int) -> list[float]:
    return [float(run[axis][row] - run[f"{axis}_d"][-1]) for axis in _axes(run)[:-1]]


@_at_touchdown
def miss(run: Signals, row: int) -> float:
    """The level distance from where the reference ends [m]."""
    return float(np.linalg.norm(_from_the_pad(run, row)))


@_at_touchdown
def miss_x(run: Signals, row: int) -> float:
    """Its part along x [m]."""
    return _from_the_pad(run, row)[0]


@_at_touchdown
def miss_y(run: Signals, row: int) -> float | None:
    """Its part along y [m], in three dimensions."""
    return _from_the_pad(run, row)[1] if "z" in run else None


def final_speed(run: Signals) -> float:
    """At the end of the run [m/s]."""
    return float(np.linalg.norm([run[f"v{axis}"][-1] for axis in _axes(run)]))


def final_tilt(run: Signals) -> float:
    """At the end of the run [°]."""
    return float(_tilt(run)[-1])


def mean_nees(run: Signals) -> float | None:
    """Over the time in the air, if `nees` is logged."""
    rows = _flight(run)
    return float(run["nees"][rows].mean()) if rows and "nees" in run else None


_ALL = touchdown_sink, touchdown_slide, touchdown_tilt, miss, miss_x, miss_y
landing_metrics: Mapping[str, Metric] = MappingProxyType(
    {metric.__name__: metric for metric in (*_ALL, final_speed, final_tilt, mean_nees)}
)
