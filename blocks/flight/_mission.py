"""A smooth path through timed waypoints."""

import math
import os
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from erocket.blocks._base import warn
from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables.reading import first_time_fault, read_table

_DEGREE = 7  # the lowest degree that can start and end with no velocity, acceleration or jerk
_AT_REST = [(1, 0.0), (2, 0.0), (3, 0.0)]
_SEGMENTS_AT_ONCE = 1000


class Path:
    """A spline through waypoints, given as rows of the time and each coordinate.

    The last coordinate is the height. Before the first waypoint and after the last, the path
    stands still.
    """

    def __init__(self, points: Array) -> None:
        self.times, *axes = points.T
        self.edges = edges = np.r_[self.times[0] - 1, self.times, self.times[-1] + 1]
        self.pieces = np.stack([_pieces(self.times, axis) for axis in axes], axis=-1)
        position = PPoly(self.pieces, edges)
        # The array is filled in place, since a long mission makes it large.
        motion = np.zeros((_DEGREE + 1, len(points) + 1, 5, len(axes)))
        for order in range(5):
            motion[order:, :, order] = position.derivative(order).c
        self.motion = PPoly.construct_fast(motion, edges)
        """Call it with times. For each, it gives rows of the position and four derivatives."""

    def at(self, t: Any) -> Array:
        """The position and its derivatives at one time. Unlike `motion`, this can be compiled."""
        piece = np.searchsorted(self.times, t, side="right")
        since, terms = t - np.take(self.edges, piece), np.take(self.pieces, piece, axis=1)
        rows = []
        for order in range(5):
            value = 0.0
            for power, term in zip(range(_DEGREE, order - 1, -1), terms, strict=False):
                value = value * since + math.perm(power, order) * term
            rows.append(value)
        return np.array(rows)

    def warn_if_too_hard(self, vehicle: Any) -> None:
        """Warn if the path needs more thrust or tilt than the vehicle has.

        `vehicle` is any object with the attributes mass, gravity, max_thrust and max_tilt.
        """
        t = self.times
        firsts = range(0, len(t) - 1, _SEGMENTS_AT_ONCE)
        peaks = [self._peaks(t[i : i + _SEGMENTS_AT_ONCE + 1], vehicle) for i in firsts]
        most_tilt = math.degrees(vehicle.max_tilt)
        limits = {"N of thrust": vehicle.max_thrust, "degrees of tilt": most_tilt}
        for (what, most), found in zip(limits.items(), zip(*peaks, strict=True), strict=True):
            asked, when = max(found, key=lambda peak: peak[0])
            if asked > most:
                cure = "Allow more time between those waypoints."
                if "thrust" in what and most <= vehicle.mass * vehicle.gravity:
                    cure = "That does not lift its weight. Raise max_thrust."
                warn(
                    f"The mission asks for {asked:.3g} {what} at t = {when:.3g} s, and the "
                    f"vehicle has {most:.3g}. {cure}"
                )

    def _peaks(self, t: Array, vehicle: Any) -> list[tuple[float, float]]:
        """The largest thrust and the largest tilt between the waypoint times `t`, each with its
        time."""
        times = np.linspace(t[:-1], t[1:], 101).T.ravel()
        first = np.searchsorted(self.edges, t[0])
        *level, up = PPoly(self.motion.c[:, first : first + len(t) - 1, 2], t)(times).T
        across, up = np.linalg.norm(level, axis=0), vehicle.gravity + up
        thrust, tilt = vehicle.mass * np.hypot(across, up), np.degrees(np.arctan2(across, up))
        return [(asked.max(), times[asked.argmax()]) for asked in (thrust, tilt)]


def checked_points(name: str, points: Any, axes: str = "xy") -> Array:
    """Checks waypoints, given as rows or as a file. Returns rows of the time and each axis."""
    columns = ("t", *axes)
    if isinstance(points, (str, os.PathLike)):
        file = read_table(points, wanted=columns)
        table = np.column_stack([file.whole(column) for column in columns])
        name, counted, numbers = file.name, "line", file.lines
    else:
        try:
            table = np.array(points, dtype=float).reshape(len(points), len(columns))
        except (TypeError, ValueError):
            raise UsageError(
                f"{name} takes rows of ({', '.join(columns)}), or the path of a CSV file."
            ) from None
        counted, numbers = "row", np.arange(1, len(table) + 1)
    if len(table) < 2:
        raise UsageError(f"{name} holds {len(table)} waypoint(s). A mission needs at least two.")
    wrong = ~np.isfinite(table).all(axis=1) | (table[:, 0] < 0)
    if wrong.any():
        where = f"{name}, {counted} {numbers[wrong.argmax()]}"
        raise UsageError(
            f"{where}: {', '.join(columns[:-1])} and {axes[-1]} must be finite, and t zero or more."
        )
    if fault := first_time_fault(table[:, 0]):
        raise UsageError(f"{name}, {counted} {numbers[fault[0]]}: {fault[1]}")
    return table


def has_column_z(points: Any) -> bool:
    """Whether waypoints are given as a file that was written for three dimensions."""
    if isinstance(points, (str, os.PathLike)):
        with suppress(UsageError):
            return "z" in read_table(points, wanted=("t", "x", "y", "z")).columns
    return False


def _pieces(t: Array, values: Array) -> Array:
    """The polynomial coefficients of one coordinate, with a column for each segment of the path.

    A constant segment is added at each end. Where two waypoints in a row have the same value, the
    segment between them is constant too, and the splines on both sides come to rest there.
    """
    coefficients = np.zeros((_DEGREE + 1, len(t) + 1))
    coefficients[-1] = np.r_[values[0], values]
    for moving, group in groupby(range(len(t) - 1), key=lambda i: values[i] != values[i + 1]):
        if moving:
            segments = np.array(list(group))
            span = slice(segments[0], segments[-1] + 2)
            spline = make_interp_spline(
                t[span], values[span], _DEGREE, bc_type=(_AT_REST, _AT_REST)
            )
            for order in range(1, _DEGREE + 1):
                taylor = spline(t[segments], order) / math.factorial(order)
                coefficients[_DEGREE - order, segments + 1] = taylor
    return coefficients
