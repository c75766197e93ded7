"""Figures of merit of any signal: RMS errors, and the figures of a step response."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from erocket.contracts import Array

_BAND = 0.02  # A response has settled within this share of the step.
_LEAST_PEAK = 1e-6  # A peak stands above the last value by at least this share of the step.
_END_SHARE = 0.1  # This last share of the time since the step shows whether it will stay there.
# A second-order response is fitted to about this many samples of that end, and is run on from it.
_FITTED_SAMPLES = 12
_FEWEST_CHANGES = 5
_MOST_MISFIT = 1e-3  # as a share of the largest change between two samples
_FORECAST_SAMPLES = 500


class StepFigures(NamedTuple):
    """The figures of a step response. A time is in s, and is inf if it is never reached."""

    rise_time: float
    settling_time: float
    overshoot: float
    """In % of the step."""
    undershoot: float
    """How far the response goes the wrong way from where it started, in % of the step."""
    peak_time: float


def pairs(names: Collection[str], suffix: str) -> dict[str, str]:
    """Map each signal to its partner, if it has one, such as x to x_d and p[0] to p_d[0].

    The `suffix` is "_d" for a reference, and "_hat" for an estimate.
    """
    known = set(names)
    partners = {
        name: name + suffix if name + suffix in known else _partner_of_element(name, suffix)
        for name in names
    }
    return {name: partner for name, partner in partners.items() if partner in known}


def _partner_of_element(name: str, suffix: str) -> str:
    vector, bracket, index = name.rpartition("[")
    return f"{vector}{suffix}[{index}" if bracket else ""


def differences(signals: Mapping[str, Array], suffix: str) -> dict[str, Array]:
    """The partner minus the signal, for each of the `pairs`."""
    return {name: signals[other] - signals[name] for name, other in pairs(signals, suffix).items()}


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def until(signals: Mapping[str, Array], end: float) -> dict[str, Array]:
    """The signals, cut off after the time `end`."""
    count = np.searchsorted(signals["t"], end + 1e-9)
    return {name: values[:count] for name, values in signals.items()}


def last_third(t: Array) -> slice:
    """The rows in the last third of the flight."""
    return slice(np.searchsorted(t, t[-1] * 2 / 3 - 1e-9), None)


def step_response(t: Array, response: Array, reference: Array) -> StepFigures | None:
    """The figures of a step response, or None if the reference is no step.

    The reference must change just once, or be a constant that the response starts away from.
    """
    first, last = reference[0], reference[-1]
    if reference[len(t) // 2] not in (first, last):
        return None
    is_last = reference == last
    begin = int(is_last.argmax())
    # With feedthrough, the response has already jumped in the row of the step.
    size = last - response[max(begin - 1, 0)]
    if not (size and (reference[:begin] == first).all() and is_last[begin:].all()):
        return None
    t, error = t[begin:], response[begin:] - last
    error /= size
    low, high = (_first_reached(t, error, level) for level in (-0.9, -0.1))
    rise_time = high - low if np.isfinite(high) else np.inf
    peak, wrong_way = int(error.argmax()), max(-1 - float(error.min()), 0.0)
    has_peak = error[peak] - error[-1] > _LEAST_PEAK and 1 + error[peak] > wrong_way
    return StepFigures(
        rise_time,
        _settling_time(t, error),
        overshoot=100 * max(float(error[peak]), 0.0),
        undershoot=100 * wrong_way,
        peak_time=float(t[peak] - t[0]) if has_peak else np.inf,
    )


def _first_reached(t: Array, values: Array, level: float) -> float:
    """The time when the values first reach `level`, interpolated between rows; or inf."""
    row = int(np.argmax(values >= level))
    if row == 0:
        return float(t[0]) if values[0] >= level else np.inf
    return float(np.interp(level, values[row - 1 : row + 1], t[row - 1 : row + 1]))


def _settling_time(t: Array, error: Array) -> float:
    """The time from the step until the error enters the band for good, or inf if it has not.

    A flight may end while the response is only passing through the band, so the end of the
    flight must show that the response will stay there.
    """
    if not abs(error[-1]) <= _BAND:
        return np.inf
    entry = (np.abs(error) > _BAND).tobytes().rfind(True) + 1  # the row after the last one outside
    duration = _END_SHARE * (t[-1] - t[0])
    end = slice(np.searchsorted(t, t[-1] - duration, side="right") - 1, None)
    is_steady = t[-1] - t[entry] >= duration and not _drifts_out(t[end], error[end], duration)
    return float(t[entry] - t[0]) if is_steady or _dies_out_in_band(error[end]) else np.inf


def _drifts_out(t: Array, error: Array, duration: float) -> bool:
    """Whether a straight line through the error is outside the band `duration` after its end."""
    since = t - t.mean()
    slope = np.sum(since * error) / np.sum(since**2) if len(since) > 1 else 0.0
    return bool(abs(error.mean() + slope * (since[-1] + duration)) > _BAND)


def _dies_out_in_band(error: Array) -> bool:
    """Whether the error follows a stable second-order response that stays within the band.

    The response is fitted to the error's changes from sample to sample (Prony's method), so it
    may come to rest at any value. An error that the fit does not describe, such as noise, fails.
    """
    stride = max(len(error) // _FITTED_SAMPLES, 1)
    changes = np.diff(error[::-stride][::-1])
    if len(changes) < _FEWEST_CHANGES or not np.isfinite(changes).all():
        return False
    earlier = np.column_stack([changes[1:-1], changes[:-2]])
    weights = np.linalg.lstsq(earlier, changes[2:], rcond=1e-9)[0]
    misfit = np.abs(earlier @ weights - changes[2:]).max()
    if misfit > _MOST_MISFIT * np.abs(changes).max() or abs(np.roots([1, *-weights])).max() >= 1:
        return False
    (a, b), (before, change), forecast = weights.tolist(), changes[-2:].tolist(), float(error[-1])
    for _ in range(_FORECAST_SAMPLES):
        before, change = change, a * change + b * before
        if abs(forecast := forecast + change) > _BAND:
            return False
    return True


def metric_text(value: float | None, name: str = "time") -> str:
    """A metric as text for a table. An infinite time is shown as "never"."""
    if value is None or np.isnan(value):
        return "-"
    return "never" if value == np.inf and "time" in name else f"{value:.4g}"
