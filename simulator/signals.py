"""The standard signal names and their units, the layout of scopes, and the columns of a log."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError

# The unit of each standard signal name. A log puts these signals first, in this order.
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

# The textbook's names for any plant's input and output. They take the units above only in a
# diagram that has a rocket.
TEXTBOOK_SIGNALS = ("u", "y", "y_d", "y_m", "y_hat")

# The unit of an output port with one of these names, unless its block states another.
PORT_UNITS = UNITS | {"vy_d": "m/s", "f_x": "N", "f_y": "N", "torque": "N·m"}


@dataclass(frozen=True)
class Layout:
    """The layout of one scope window.

    If `kind` is "time", `panels` has a list of signal names for each panel. If it is "path",
    `panels` has a pair of names, the horizontal and the vertical, for each curve.
    """

    title: str
    kind: str
    panels: list[list[str]]


def elements(name: str, logged: Collection[str]) -> list[str]:
    """The columns of `logged` that hold a signal: `name`, or name[0], name[1], ... for a vector."""
    return [name] if name in logged else [c for c in logged if c.startswith(f"{name}[")]


def in_log_order(names: Collection[str]) -> list[str]:
    """Sort signal names for a log: the standard names first, then the others in their own order."""
    return list(dict.fromkeys([*(name for name in UNITS if name in names), *names]))


def split_element(column: str) -> tuple[str, tuple[int, ...]]:
    """The signal and the index in a name such as `P[0, 1]`. Any other name has an empty index."""
    if match := re.fullmatch(r"(.+)\[(\d+(?:, ?\d+)*)\]", column):
        return match[1], tuple(map(int, match[2].split(",")))
    return column, ()


def flatten(
    signals: Mapping[str, Array], units: Mapping[str, str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """Split each signal into one column for each element, in a log's order.

    Each signal has a row for each time. Returns the columns and their units, both by column name.
    """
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
        for duplicate in columns.keys() & parts.keys():
            raise UsageError(f"Two signals are logged as '{duplicate}'. Give one another name.")
        columns.update(parts)
        column_units.update(dict.fromkeys(parts, units.get(name, UNITS.get(name, ""))))
    return columns, column_units
