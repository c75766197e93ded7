"""The metrics of a landing, for `@diagram(metrics=landing_metrics)`.

They read the position, its reference and the velocity by their axes; `tilt`, or in the plane
`theta`; and the legs' `contact`. The last axis is up.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial, wraps
from types import MappingProxyType
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import FlightWarning

Signals = Mapping[str, Array]
Metric = Callable[[Signals], float | None]
_CLEAR = 0.25  # m above the start; a contact before that is still the lift-off
_LONGEST_GAP = 0.01  # s; a bounce is over in a few times that
_OVERCONFIDENT = 48  # three times the NEES of an honest filter in three dimensions


def _axes(run: Signals) -> str:
    return "xyz" if "z" in run else "xy"


def _tilt(run: Signals) -> Array:
    return np.degrees(np.abs(run["tilt" if "z" in run else "theta"]))


def _flights(run: Signals) -> list[slice]:
    """The rows from each time that it is clear of the ground, up to the next contact."""
    if (gap := np.diff(run["t"][:2]).max(initial=0)) > _LONGEST_GAP * (1 + 1e-9):
        _note(
            f"The log's rows are {gap:g} s apart, so a touchdown may fall between them, and none "
            f"is measured. Log every {_LONGEST_GAP:g} s or more often."
        )
        return []
    height, touches = run[_axes(run)[-1]], run["contact"] > 0
    is_clear = (height > height[0] + _CLEAR) & ~touches
    clear, touching = np.flatnonzero(is_clear), np.flatnonzero(touches)
    ends, firsts = np.unique(np.searchsorted(touching, clear), return_index=True)
    flights = [
        slice(clear[first], touching[end])
        for first, end in zip(firsts, ends, strict=True)
        if end < len(touching)
    ]
    if not flights:
        _note(
            f"There was no touchdown: it {'is in the air' if len(clear) else 'never lifted off'}."
        )
    elif len(flights) > 1 or clear[-1] > flights[-1].stop:
        _note(
            f"It flew again after it touched the ground at t = {run['t'][flights[0].stop]:.3g} s."
        )
    return flights


def _note(message: str) -> None:
    warnings.warn(message, FlightWarning, stacklevel=2)


def _at_touchdown(figure: Callable[[Signals, int], Any], worst: bool = False) -> Metric:
    """The figure is given the last row in the air: of the last touchdown, or of each for the
    `worst`. With no touchdown it does not apply."""

    @wraps(figure)
    def metric(run: Signals) -> float | None:
        figures = [figure(run, rows.stop - 1) for rows in _flights(run)]
        return None if not figures else max(figures) if worst else figures[-1]

    return metric


_at_the_worst = partial(_at_touchdown, worst=True)


@_at_the_worst
def touchdown_sink(run: Signals, row: int) -> float:
    """The downward speed [m/s]."""
    return -float(run[f"v{_axes(run)[-1]}"][row])


@_at_the_worst
def touchdown_slide(run: Signals, row: int) -> float:
    """The level speed [m/s]."""
    return float(np.linalg.norm([run[f"v{axis}"][row] for axis in _axes(run)[:-1]]))


@_at_the_worst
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
    if "nees" not in run or not (flights := _flights(run)):
        return None
    mean = float(np.concatenate([run["nees"][rows] for rows in flights]).mean())
    if mean > _OVERCONFIDENT:
        _note("The filter's errors were far outside its own bounds. Look at them in its scope.")
    return mean


_ALL = touchdown_sink, touchdown_slide, touchdown_tilt, miss, miss_x, miss_y
landing_metrics: Mapping[str, Metric] = MappingProxyType(
    {metric.__name__: metric for metric in (*_ALL, final_speed, final_tilt, mean_nees)}
)
