"""A smooth reference through timed waypoints."""

import math
import os
from itertools import groupby
from typing import Any

import numpy as np
from bdsim.block import SourceBlock
from scipy.interpolate import PPoly, make_interp_spline

from erocket.blocks._part import Part, acute, positive, warn
from erocket.blocks._vehicle import MAX_TILT
from erocket.blocks.vehicle import Vehicle
from erocket.contracts import Array, Signals, Tabulated
from erocket.errors import UsageError
from erocket.tables.reading import disorder, read_table

_DEGREE = 7  # the least that can start and end with no velocity, acceleration or jerk
_AT_REST = [(1, 0.0), (2, 0.0), (3, 0.0)]
_STRETCHES_AT_ONCE = 1000


class Waypoints(Part, Tabulated, SourceBlock):
    """Splines of degree 7 through (t, x, y) points, at rest at both ends.

    Where two waypoints in a row have the same x, or the same y, that coordinate stands still
    between them: repeat a point to hover. The run warns if the mission asks for too much.

    Outputs: as ClimbReference.
    Parameters: points, rows of (t [s], x [m], y [m]) or the path of a CSV file; and for the
    warning, max_tilt [rad] and, from `vehicle` unless given, max_thrust [N], mass and gravity.
    """

    role = "reference"
    outlabels = ("x_d", "y_d", "vy_d", "feedforward")
    points: Array
    max_thrust: float
    max_tilt: float
    mass: float
    gravity: float

    def __init__(
        self,
        points: Any,
        *,
        max_thrust: float | None = None,
        max_tilt: float = MAX_TILT,
        mass: float | None = None,
        gravity: float | None = None,
        vehicle: Vehicle | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(**blockargs)
        self.declare(_mission, points=points)
        self.declare_nominal(positive, vehicle, max_thrust=max_thrust, mass=mass, gravity=gravity)
        self.declare(acute, max_tilt=max_tilt)
        self.design()

    def design(self) -> None:
        t, x, y = self.points.T
        edges = np.r_[t[0] - 1, t, t[-1] + 1]
        position = PPoly(np.stack([_pieces(t, x), _pieces(t, y)], axis=-1), edges)
        # Filled in place, since a long mission makes this large.
        motion = np.zeros((_DEGREE + 1, len(t) + 1, 5, 2))
        for order in range(5):
            motion[order:, :, order] = position.derivative(order).c
        self._motion = PPoly.construct_fast(motion, edges)

    def table(self, times: Array) -> list[Array]:
        motion = self._motion(times)
        return [motion[:, 0, 0], motion[:, 0, 1], motion[:, 1, 1], motion[:, 1:]]

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        return [column[0] for column in self.table(np.array([t]))]

    def start(self, simstate: Any) -> None:
        t = self.points[:, 0]
        firsts = range(0, len(t) - 1, _STRETCHES_AT_ONCE)
        peaks = [self._peaks(t[first : first + _STRETCHES_AT_ONCE + 1]) for first in firsts]
        limits = {"N of thrust": self.max_thrust, "degrees of tilt": math.degrees(self.max_tilt)}
        for (what, most), found in zip(limits.items(), zip(*peaks, strict=True), strict=True):
            asked, when = max(found, key=lambda peak: peak[0])
            if asked > most:
                warn(
                    f"The mission asks for {asked:.3g} {what} at t = {when:.3g} s, and the "
                    f"vehicle has {most:.3g}. Allow more time between those waypoints."
                )
        if t[-1] > simstate.tf:
            warn(f"The run ends before the mission does. Use --time {math.ceil(t[-1])}.")

    def _peaks(self, t: Array) -> list[tuple[float, float]]:
        """The most thrust and the most tilt between these waypoints, each with its time."""
        times = np.linspace(t[:-1], t[1:], 101).T.ravel()
        first = np.searchsorted(self._motion.x, t[0])
        pieces = self._motion.c[:, first : first + len(t) - 1, 2]
        ax, ay = PPoly(pieces, t)(times).T
        thrust = self.mass * np.hypot(ax, self.gravity + ay)
        tilt = np.degrees(np.abs(np.arctan2(ax, self.gravity + ay)))
        return [(asked.max(), times[asked.argmax()]) for asked in (thrust, tilt)]


def _mission(name: str, points: Any) -> Array:
    if isinstance(points, (str, os.PathLike)):
        file = read_table(points, wanted=("t", "x", "y"))
        table = np.column_stack([file.whole(column) for column in "txy"])
        name, counted, numbers = file.name, "line", file.lines
    else:
        try:
            table = np.array(points, dtype=float).reshape(len(points), 3)
        except (TypeError, ValueError):
            raise UsageError(
                f"{name} takes rows of (t, x, y), or the path of a CSV file."
            ) from None
        counted, numbers = "row", np.arange(1, len(table) + 1)
    if len(table) < 2:
        raise UsageError(f"{name} holds {len(table)} waypoint(s). A mission needs at least two.")
    wrong = ~np.isfinite(table).all(axis=1) | (table[:, 0] < 0)
    if wrong.any():
        where = f"{name}, {counted} {numbers[wrong.argmax()]}"
        raise UsageError(f"{where}: t, x and y must be finite, and t zero or more.")
    if fault := disorder(table[:, 0]):
        raise UsageError(f"{name}, {counted} {numbers[fault[0]]}: {fault[1]}")
    return table


def _pieces(t: Array, values: Array) -> Array:
    """One coordinate's polynomial on each stretch, with a still one added at either end."""
    coefficients = np.zeros((_DEGREE + 1, len(t) + 1))
    coefficients[-1] = np.r_[values[0], values]
    for moving, group in groupby(range(len(t) - 1), key=lambda i: values[i] != values[i + 1]):
        if moving:
            stretches = np.array(list(group))
            span = slice(stretches[0], stretches[-1] + 2)
            spline = make_interp_spline(
                t[span], values[span], _DEGREE, bc_type=(_AT_REST, _AT_REST)
            )
            for order in range(1, _DEGREE + 1):
                taylor = spline(t[stretches], order) / math.factorial(order)
                coefficients[_DEGREE - order, stretches + 1] = taylor
    return coefficients
