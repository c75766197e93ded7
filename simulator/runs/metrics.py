"""Figures of merit of a signal, whatever it stands for."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from erocket.contracts import Array

_BAND = 0.02
_LEAST_STAY = 0.1  # of the time from the step to the end


class StepFigures(NamedTuple):
    """A time is inf for never."""

    rise_time: float
    settling_time: float
    overshoot: float
    """In %."""


def pairs(names: Collection[str], suffix: str) -> dict[str, str]:
    """Each signal with its partner: '_d' for tracking, '_hat' for estimation. p[0] has p_d[0]."""
    known = set(names)
    partners = {
        name: name + suffix if name + suffix in known else _of_element(name, suffix)
        for name in names
    }
    return {name: partner for name, partner in partners.items() if partner in known}


def _of_element(name: str, suffix: str) -> str:
    vector, bracket, index = name.rpartition("[")
    return f"{vector}{suffix}[{index}" if bracket else ""


def differences(signals: Mapping[str, Array], suffix: str) -> dict[str, Array]:
    """The partner minus the signal, for each of the `pairs`."""
    return {name: signals[other] - signals[name] for name, other in pairs(signals, suffix).items()}


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def until(signals: Mapping[str, Array], end: float) -> dict[str, Array]:
    count = np.searchsorted(signals["t"], end + 1e-9)
    return {name: values[:count] for name, values in signals.items()}


def last_third(t: Array) -> slice:
    return slice(np.searchsorted(t, t[-1] * 2 / 3 - 1e-9), None)


def step_response(t: Array, response: Array, reference: Array) -> StepFigures | None:
    """None unless the reference is one step, or a constant that the response starts away from."""
    first, last = reference[0], reference[-1]
    if reference[len(t) // 2] not in (first, last):
        return None
    begin = int(np.argmax(reference == last))
    # With feedthrough, the response has already jumped in the row of the step.
    size = last - response[max(begin - 1, 0)]
    if not (size and (reference[:begin] == first).all() and (reference[begin:] == last).all()):
        return None
    t, error = t[begin:], response[begin:] - last
    error /= size
    low, high = (_first_reached(t, error, level) for level in (-0.9, -0.1))
    rise_time = high - low if np.isfinite(high) else np.inf
    return StepFigures(rise_time, _settling_time(t, error), 100 * max(float(error.max()), 0.0))


def _first_reached(t: Array, values: Array, level: float) -> float:
    row = int(np.argmax(values >= level))
    if row == 0:
        return float(t[0]) if values[0] >= level else np.inf
    return float(np.interp(level, values[row - 1 : row + 1], t[row - 1 : row + 1]))


def _settling_time(t: Array, error: Array) -> float:
    if not abs(error[-1]) <= _BAND:
        return np.inf
    outside = np.abs(error) > _BAND
    entry = len(t) - int(np.argmax(outside[::-1])) if outside.any() else 0
    stay = _LEAST_STAY * (t[-1] - t[0])
    if t[-1] - t[entry] < stay:
        return np.inf
    # A slow swing also lingers in the band. A line through its end shows it on the way out.
    end = slice(np.searchsorted(t, t[-1] - stay, side="right") - 1, None)
    since, values = t[end] - t[end].mean(), error[end]
    slope = np.sum(since * values) / np.sum(since**2) if len(since) > 1 else 0.0
    leaving = abs(values.mean() + slope * (since[-1] + stay)) > _BAND
    return np.inf if leaving else float(t[entry] - t[0])


def metric_text(value: float | None, name: str = "time") -> str:
    """A metric for a table. A time that is infinite never came."""
    if value is None or np.isnan(value):
        return "-"
    return "never" if value == np.inf and "time" in name else f"{value:.4g}"
