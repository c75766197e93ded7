"""Prepares a flight's signals for the page's plots, thinned to the span of time in view."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.editor.outline import Json
from erocket.plotting.labels import axis_label, shown_unit
from erocket.plotting.scopes import is_bound, line_styles, shown_units, subject
from erocket.plotting.thinning import extremes
from erocket.signals import elements

# Each line is thinned to this many buckets. They are few because drawing the lines takes the page
# longer than the flight takes. The ghost is the faint line of an earlier flight.
_BUCKETS, _GHOST_BUCKETS = 300, 150
_MOST_STRETCH = 4.0  # a ghost may make an axis so many times as long as the flight alone needs
_PADDING = 0.06  # the share of an axis that is left free at each end


@dataclass(frozen=True)
class FlightSignals:
    """The logged signals of one flight, and their units."""

    version: str
    """Stands for what was flown: the version of the diagram's file, the seed and the noise."""
    signals: dict[str, Array]
    units: dict[str, str]
    is_sound: bool = True
    """False if the flight blew up, or if its step ruined it."""

    @classmethod
    def of(cls, version: str, units: dict[str, str], data: bytes) -> "FlightSignals":
        """Unpack a worker's news. `data` holds the signals end to end, in the order of `units`."""
        columns = np.frombuffer(data).reshape(len(units), -1)
        return cls(version, dict(zip(units, columns, strict=True)), units)


def panels_of(
    scope: Json, now: FlightSignals, ghost: FlightSignals | None, span: Sequence[float] | None
) -> list[Json]:
    """The plots of one scope, each a `Panel` of static/flights.d.ts.

    `now` is the latest flight, and `ghost` the earlier one to compare it with. `span` is the start
    and end of the time in view, or None for the whole flight.
    """
    if scope["kind"] == "path":
        curves = [[elements(name, now.signals)[0] for name in names] for names in scope["panels"]]
        # A 3-D path is shown as two plots: from above, and from the side.
        views = [(0, 1), (0, 2)] if len(curves[0]) == 3 else [(0, 1)]
        return [_path([(c[a], c[b]) for c in curves], now, ghost, span) for a, b in views]
    return [_panel(panel, now, ghost, span) for panel in scope["panels"]]


def _panel(
    panel: list[str], now: FlightSignals, ghost: FlightSignals | None, span: Sequence[float] | None
) -> Json:
    """One plot of signals against time."""
    names = [column for name in panel for column in elements(name, now.signals)]
    shown = shown_units(names, now.units)
    lines = [
        _line(name.strip(), look, ("t", name), (1.0, sign * shown[name][1]), now, ghost, span)
        for name, look in zip(names, line_styles(names), strict=True)
        for sign in ((1, -1) if is_bound(name) else (1,))
    ]
    units = ", ".join(filter(None, dict.fromkeys(unit for unit, _ in shown.values())))
    up = axis_label(subject(panel).strip(), units)
    found = packed_panel("t [s]", up, lines, ghost is not None and ghost.is_sound)
    t = now.signals["t"]
    return found | {"across_range": [t[0], t[-1]]} if len(t) > 1 else found


def _path(
    pairs: list[tuple[str, str]],
    now: FlightSignals,
    ghost: FlightSignals | None,
    span: Sequence[float] | None,
) -> Json:
    """One plot of paths. Each pair names the signals on the horizontal and vertical axes."""
    lines = [
        _line(
            ", ".join(pair),
            look,
            pair,
            [shown_unit(now.units[n])[1] for n in pair],
            now,
            ghost,
            span,
        )
        for pair, look in zip(pairs, line_styles([up for _, up in pairs]), strict=True)
    ]
    across, up = (axis_label(name, shown_unit(now.units[name])[0]) for name in pairs[-1])
    return packed_panel(across, up, lines, ghost is not None and ghost.is_sound)


def _line(
    label: str,
    look: Json,
    names: Sequence[str],
    scales: Sequence[float],
    now: FlightSignals,
    ghost: FlightSignals | None,
    span: Sequence[float] | None,
) -> Json:
    """One line of a plot, with its ghost.

    `names` are its horizontal and vertical signals, `scales` convert them to the display units, and
    `look` is a Matplotlib line style.
    """

    def points(flown: FlightSignals | None) -> Any:
        if flown is None or any(flown.units.get(name) != now.units[name] for name in names):
            return None
        t = flown.signals["t"]
        first, end = np.searchsorted(t, span).tolist() if span else (0, len(t))
        columns = [flown.signals[name] for name in names]
        moving = columns[1:] if names[0] == "t" else columns
        buckets = _BUCKETS if flown is now else _GHOST_BUCKETS
        # Thinning shows more in a path than in a plot against time, so a path keeps more points.
        buckets *= len(moving) ** 2
        kept = extremes(moving, max(first - 1, 0), min(end + 1, len(t)), buckets)
        return [column[kept] * scale for column, scale in zip(columns, scales, strict=True)]

    dashed = look.get("linestyle", "-") != "-"
    drawn = {"colour": look["color"], "is_dashed": dashed, "width": look["linewidth"]}
    return {"name": label, **drawn, "points": points(now), "ghost": points(ghost)}


def packed_panel(across: str, up: str, lines: list[Json], ghosts_count: bool = False) -> Json:
    """A `Panel` with these axis labels. The `points` and `ghost` of each line are pairs of arrays.

    The ranges of the axes fit the points. If `ghosts_count`, they also fit a ghost of like size.
    """
    points = [line["points"] for line in lines]
    ghosts = [line["ghost"] for line in lines if ghosts_count and line.get("ghost")]
    across_range, up_range = (
        _range([pair[axis] for pair in points], [pair[axis] for pair in ghosts]) for axis in (0, 1)
    )
    for line in lines:
        for key in ("points", "ghost"):
            line[key] = line.get(key) and [packed(values) for values in line[key]]
    ranges = {"across_range": across_range, "up_range": up_range}
    return {"across": across, "up": up, "lines": lines, **ranges}


def _range(shown: list[Array], ghosts: list[Array]) -> list[float]:
    """The ends of an axis that holds the values `shown`, and the ghosts unless they dwarf those."""

    def ends(arrays: list[Array]) -> tuple[float, float]:
        values = np.concatenate([[], *arrays])
        values = values[abs(values) < 1e300]  # without NaN, and with room for the padding
        return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)

    def size(low: float, high: float) -> float:
        """The distance between the ends, or a stand-in for it if the line is flat."""
        return high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0

    own, both = ends(shown), ends([*shown, *ghosts])
    low, high = both if both[1] - both[0] <= _MOST_STRETCH * size(*own) else own
    return [low - _PADDING * size(low, high), high + _PADDING * size(low, high)]


def samples_at(
    scope: Json, flown: FlightSignals, times: Sequence[float], steps: Sequence[int]
) -> Json:
    """The `Samples` of static/flights.d.ts: what the two cursors read in a scope.

    Each cursor goes to the sample nearest to its time, and then on by its number of `steps`.
    """
    t = flown.signals["t"]
    if not len(t):
        return {}
    rows = []
    for time, step in zip(times, steps, strict=True):
        row = int(np.argmin(abs(t - time)))
        if step > 0:  # rows may share a time, and a step must get past them all
            row = int(np.searchsorted(t, t[row], "right")) - 1
        rows.append(min(max(row + step, 0), len(t) - 1))
    readings = [_reading("t [s]", t[rows], 10)]
    for panel in scope["panels"]:
        names = [column for name in panel for column in elements(name, flown.signals)]
        for name, (unit, scale) in shown_units(names, flown.units).items():
            label = axis_label(name.strip(), unit)
            readings.append(_reading(label, flown.signals[name][rows] * scale, 7))
    return {"times": t[rows].tolist(), "readings": readings}


def _reading(label: str, pair: Array, digits: int) -> list[str]:
    """A row of the cursors' table: the label, the two values, and the second less the first."""
    first, second = pair.tolist()
    return [label, *(f"{value:.{digits}g}" for value in (first, second, second - first))]


def packed(values: Any) -> str:
    """The values as little-endian 64-bit floats, in base 64."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()
