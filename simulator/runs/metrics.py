"""Figures of merit of a signal, whatever it stands for."""

from collections.abc import Mapping

import numpy as np

from erocket.contracts import Array

_SETTLED = 0.02


def differences(signals: Mapping[str, Array], suffix: str) -> dict[str, Array]:
    """name + suffix minus name, for each such pair: '_d' for tracking, '_hat' for estimation."""
    return {
        name: signals[name + suffix] - signals[name] for name in signals if name + suffix in signals
    }


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def last_third(t: Array) -> slice:
    return slice(np.searchsorted(t, t[-1] * 2 / 3 - 1e-9), None)


def step_response(t: Array, response: Array, reference: Array) -> tuple[float, float] | None:
    """The settling time (inf for never) and the overshoot in %, if the reference is one step."""
    begin = int(np.argmax(reference == reference[-1]))
    size = reference[-1] - response[begin]
    before, after = reference[:begin], reference[begin:]
    if not (size and (before == reference[0]).all() and (after == reference[-1]).all()):
        return None
    error = (response[begin:] - reference[-1]) / size
    last_outside = len(error) - 1 - int(np.argmax(np.abs(error[::-1]) > _SETTLED))
    settled = last_outside + 1 < len(error)
    settling_time = t[begin + last_outside + 1] - t[begin] if settled else np.inf
    return settling_time, 100 * max(error.max(), 0.0)


def metric_text(value: float | None) -> str:
    """A metric for a table."""
    return "-" if value is None else "never" if np.isinf(value) else f"{value:.4g}"
