"""The shared signal names with their units, and how scopes lay signals out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError

# In the order of a log's columns.
UNITS = {
    "t": "s",
    "x": "m",
    "u": "m/s",
    "y": "m",
    "v": "m/s",
    "theta": "rad",
    "omega": "rad/s",
    "thrust": "N",
    "gamma": "rad",
    "x_d": "m",
    "y_d": "m",
    "theta_d": "rad",
    "theta_m": "rad",
    "omega_m": "rad/s",
    "y_m": "m",
    "a_m": "m/s²",
    "theta_hat": "rad",
    "y_hat": "m",
    "vy_hat": "m/s",
    "vx": "m/s",
    "vy": "m/s",
    "x_m": "m",
    "x_hat": "m",
    "vx_hat": "m/s",
    "bias_hat": "rad/s",
    "wind": "m/s",
}

# Of outputs with these names, unless their block says otherwise.
PORT_UNITS = UNITS | {"vy_d": "m/s", "f_x": "N", "f_y": "N", "torque": "N·m"}


@dataclass(frozen=True)
class Layout:
    """One scope window.

    A "time" scope has a list of signal names for each panel. A "path" scope has a pair of
    names, across and up, for each curve.
    """

    title: str
    kind: str
    panels: list[list[str]]


def elements(name: str, logged: Collection[str]) -> list[str]:
    """The columns of a signal: itself, or name[0], name[1], ... for a vector."""
    return [name] if name in logged else [c for c in logged if c.startswith(f"{name}[")]


def in_log_order(names: Collection[str]) -> list[str]:
    """The shared names first, then the others as they came."""
    return list(dict.fromkeys([*(name for name in UNITS if name in names), *names]))


def flatten(
    signals: Mapping[str, Array], units: Mapping[str, str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """One column and its unit for each element of each signal, in a log's order."""
    columns: dict[str, Array] = {}
    column_units: dict[str, str] = {}
    for name in in_log_order(signals):
        values = signals[name]
        if values.ndim == 1:
            parts = {name: values}
        else:
            parts = {
                f"{name}{list(index)}": values[:, *index] for index in np.ndindex(values.shape[1:])
            }
        for twice in columns.keys() & parts.keys():
            raise UsageError(f"Two signals are logged as '{twice}'. Give one another name.")
        columns.update(parts)
        column_units.update(dict.fromkeys(parts, units.get(name, UNITS.get(name, ""))))
    return columns, column_units
