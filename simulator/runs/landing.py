"""The metrics of a landing, for `@diagram(metrics=landing_metrics)`.

They read the logged position (`x`, `y` and perhaps `z`), its reference (`x_d`...) and the velocity
(`vx`...); `tilt`, or in the plane `theta`; and the legs' `contact`. The last axis is up. The text
in square brackets in a metric's docstring is shown as its unit.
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
# A contact counts as a touchdown only after the rocket was this far above its start, in m.
_CLEAR = 0.25
# The longest time between rows of the log, in s. A bounce lasts only a few times as long.
_LONGEST_GAP = 0.01
# A mean NEES (normalised estimation error squared) above this gets a note. It is three times what a
# consistent filter gives in three dimensions.
_OVERCONFIDENT = 48
_LAST_NORMAL_MODE = 4  # the modes of a Sequencer above this one are aborts


def _axes(run: Signals) -> str:
    return "xyz" if "z" in run else "xy"


def _tilt(run: Signals, row: int) -> float:
    return float(np.degrees(abs(run["tilt" if "z" in run else "theta"][row])))


def _times_in_the_air(run: Signals) -> list[slice]:
    """The rows of each hop, from leaving the ground until the next contact.

    Warns if there is no touchdown, or if the rocket flies again after one.
    """
    if (gap := np.diff(run["t"][:2]).max(initial=0)) > _LONGEST_GAP * (1 + 1e-9):
        _note(
            f"The log's rows are {gap:g} s apart, so a touchdown may fall between them, and none "
            f"is measured. Log every {_LONGEST_GAP:g} s or more often."
        )
        return []
    height, touches = run[_axes(run)[-1]], run["contact"] > 0
    is_clear = (height > height[0] + _CLEAR) & ~touches
    clear, touching = _beginnings(is_clear), _beginnings(touches)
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


def _beginnings(flags: Array) -> Array:
    """The first row of each unbroken run of true values."""
    return np.flatnonzero(np.r_[flags[:1], flags[1:] > flags[:-1]])


def _note(message: str) -> None:
    warnings.warn(message, FlightWarning, stacklevel=2)


def _at_touchdown(figure: Callable[[Signals, int], Any], worst: bool = False) -> Metric:
    """Make a metric from `figure(run, row)`, where `row` is the last one before a touchdown.

    The metric is the figure of the last touchdown or, with `worst`, the largest figure of all
    touchdowns. It is None if there is no touchdown.
    """

    @wraps(figure)
    def metric(run: Signals) -> float | None:
        figures = [figure(run, rows.stop - 1) for rows in _times_in_the_air(run)]
        return None if not figures else max(figures) if worst else figures[-1]

    return metric


_at_the_worst = partial(_at_touchdown, worst=True)


@_at_the_worst
def touchdown_sink(run: Signals, row: int) -> float:
    """The downward speed at touchdown [m/s]."""
    return -float(run[f"v{_axes(run)[-1]}"][row])


@_at_the_worst
def touchdown_slide(run: Signals, row: int) -> float:
    """The horizontal speed at touchdown [m/s]."""
    return float(np.linalg.norm([run[f"v{axis}"][row] for axis in _axes(run)[:-1]]))


@_at_the_worst
def touchdown_tilt(run: Signals, row: int) -> float:
    """The angle from upright at touchdown [°]."""
    return _tilt(run, row)


def _from_the_pad(run: Signals, row: int) -> list[float]:
    """The offset along each horizontal axis from the pad, which is where the reference ends."""
    return [float(run[axis][row] - run[f"{axis}_d"][-1]) for axis in _axes(run)[:-1]]


@_at_touchdown
def miss(run: Signals, row: int) -> float:
    """The horizontal distance from the touchdown to where the reference ends [m]."""
    return float(np.linalg.norm(_from_the_pad(run, row)))


@_at_touchdown
def miss_x(run: Signals, row: int) -> float:
    """The miss along x [m]."""
    return _from_the_pad(run, row)[0]


@_at_touchdown
def miss_y(run: Signals, row: int) -> float | None:
    """The miss along y [m]. It applies only in three dimensions."""
    return _from_the_pad(run, row)[1] if "z" in run else None


def final_speed(run: Signals) -> float:
    """The speed at the end of the run [m/s]."""
    return float(np.linalg.norm([run[f"v{axis}"][-1] for axis in _axes(run)]))


def final_tilt(run: Signals) -> float:
    """The angle from upright at the end of the run [°]."""
    return _tilt(run, -1)


def mean_nees(run: Signals) -> float | None:
    """The mean of the filter's `nees` over the time in the air, if that signal is logged."""
    if "nees" not in run or not (flights := _times_in_the_air(run)):
        return None
    mean = float(np.concatenate([run["nees"][rows] for rows in flights]).mean())
    if mean > _OVERCONFIDENT:
        _note("The filter's errors were far outside its own bounds. Look at them in its scope.")
    return mean


def abort(run: Signals) -> float | None:
    """The Sequencer's last abort, as its mode from 5 to 8, or 0 if there was none."""
    if "mode" not in run:
        return None
    highest = float(run["mode"].max())
    return highest if highest > _LAST_NORMAL_MODE else 0.0


_ALL = touchdown_sink, touchdown_slide, touchdown_tilt, miss, miss_x, miss_y
landing_metrics: Mapping[str, Metric] = MappingProxyType(
    {metric.__name__: metric for metric in (*_ALL, final_speed, final_tilt, mean_nees, abort)}
)
"""The metrics of a landing, such as the speed at touchdown and the distance from the pad.

Give them to a diagram that logs its position, the position's reference, its velocity, `tilt` or
`theta`, and the legs' `contact`. docs/landing.md defines each metric.

    @erocket.diagram(time=30, metrics=erocket.landing_metrics, require=["touchdown_sink<1"])
    def my_landing(bd): ...
"""
