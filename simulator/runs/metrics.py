"""Figures of merit, from the shared signal names."""

from collections.abc import Mapping

import numpy as np

from erocket.contracts import Array

# Each with its label. The order is that of tables and of runs.csv.
METRICS = {
    "settling_time": "settling time [s]",
    "overshoot": "overshoot [%]",
    "rms_x": "RMS x error [m]",
    "rms_y": "RMS y error [m]",
    "late_rms_x": "RMS x error, last third [m]",
    "late_rms_y": "RMS y error, last third [m]",
    "peak_tilt": "peak tilt [°]",
    "peak_gimbal": "peak gimbal angle [°]",
    "impulse": "impulse [N·s]",
}
_SETTLED = 0.02


def measure(signals: Mapping[str, Array]) -> dict[str, float]:
    """The metrics that these signals allow. A step that never settles takes infinite time."""
    t = signals["t"]
    if not len(t):
        return {}
    found = _step_figures(signals)
    late = np.searchsorted(t, t[-1] * 2 / 3 - 1e-9)
    for axis in "xy":
        if axis in signals and f"{axis}_d" in signals:
            error = signals[axis] - signals[f"{axis}_d"]
            found[f"rms_{axis}"], found[f"late_rms_{axis}"] = rms(error), rms(error[late:])
    for metric, name in (("peak_tilt", "theta"), ("peak_gimbal", "gamma")):
        if name in signals:
            found[metric] = np.degrees(np.abs(signals[name]).max())
    if "thrust" in signals:
        found["impulse"] = float(np.trapezoid(np.abs(signals["thrust"]), t))
    return {name: float(found[name]) for name in METRICS if name in found}


def differences(signals: Mapping[str, Array], suffix: str) -> dict[str, Array]:
    """name + suffix minus name, for each such pair: '_d' for tracking, '_hat' for estimation."""
    return {
        name: signals[name + suffix] - signals[name] for name in signals if name + suffix in signals
    }


def toppling(signals: Mapping[str, Array]) -> tuple[float, str] | None:
    """When the rocket fell over, if it did, and a phrase for it. Its signals may stay finite."""
    over = np.abs(signals.get("theta", 0.0)) > np.pi / 2
    if not over.any():
        return None
    t = float(signals["t"][np.argmax(over)])
    return t, f"theta passed 90 degrees at t = {t:.10g} s"


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _step_figures(signals: Mapping[str, Array]) -> dict[str, float]:
    """Of the first of x, theta and y whose reference is a single step."""
    t = signals["t"]
    for name in ("x", "theta", "y"):
        if name not in signals or f"{name}_d" not in signals:
            continue
        response, reference = signals[name], signals[f"{name}_d"]
        begin = int(np.argmax(reference == reference[-1]))
        size = reference[-1] - response[begin]
        is_step = (reference[begin:] == reference[-1]).all() and (
            reference[:begin] == reference[0]
        ).all()
        if is_step and size:
            error = (response[begin:] - reference[-1]) / size
            last_outside = len(error) - 1 - int(np.argmax(np.abs(error[::-1]) > _SETTLED))
            settled = last_outside + 1 < len(error)
            return {
                "settling_time": t[begin + last_outside + 1] - t[begin] if settled else np.inf,
                "overshoot": 100 * max(error.max(), 0.0),
            }
    return {}


def metric_text(value: float | None) -> str:
    """A metric for a table."""
    return "-" if value is None else "never" if np.isinf(value) else f"{value:.4g}"
