"""Reads the signals in a .mat file, in the forms that MATLAB and Simulink save."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables.formats.failures import reading
from erocket.tables.raw import RawColumn, RawLog, Sheet
from erocket.tables.reading import saved_units
from erocket.tables.times import guess_unit, seconds_in, time_name
from erocket.tables.units import in_si

_SECONDS = ("t", "time", "tout")
_LIKE_A_TIME = re.compile(r"t(\d+$|_)|time|millis|micros", re.IGNORECASE)
_TIME_WITH_UNIT = re.compile(r"t_([mun]?s|m?sec|min|h)|time.*_([mun]?s|m?sec|min|h)", re.IGNORECASE)
_OBJECTS_CURE = (
    "In Simulink, set the save format to Structure With Time or Array. For a timeseries ts, run: "
    "t = ts.Time; y = ts.Data; save log.mat t y -v7"
)


@dataclass
class _Clocks:
    """Finds the times among a file's variables, and brings them to seconds."""

    file_name: str
    name: str
    """The name that the user gave for the time, if any."""
    unit: str
    """The unit that the user gave for the time, if any."""
    notes: list[str]
    is_name_found: bool = False

    def among(self, fields: Mapping[str, Any], prefix: str) -> str | None:
        """The field that holds the time of the others, if any. `prefix` is the struct's name."""
        vectors = [name for name, value in fields.items() if _is_vector(value)]
        if named := [name for name in vectors if self.name in (name, prefix + name)]:
            self.is_name_found = True
            return named[0]
        clocks = [name for name in vectors if name.lower() in _SECONDS]
        # Beside another time, T is likely to be a thrust or a temperature.
        clock = min(clocks, key=lambda name: name == "T", default=None)
        if clock is None:
            return None
        for name in vectors:
            is_rival = name != clock and (name in ("t", "tout") or _LIKE_A_TIME.match(name))
            if is_rival and fields[name].size == fields[clock].size:
                values = fields[name].ravel().astype(float)
                if (np.diff(values) > 0).all() and (values != fields[clock].ravel()).any():
                    self.notes.append(
                        f"{self.file_name}: the signals are read against {prefix}{clock}, but "
                        f"{prefix}{name} looks like a time too. To use that, write "
                        f'columns={{"t": "{prefix}{name}"}}.'
                    )
        return clock

    def in_seconds(self, name: str, prefix: str, value: Array, is_simulink: bool = False) -> Array:
        """A time in seconds. Unless Simulink wrote it, its unit is judged as in a text table."""
        times = value.ravel().astype(float)
        unit = self.unit if self.name in (name, prefix + name) else ""
        unit = unit or (time_name(name) or (0, ""))[1]
        finite = times[np.isfinite(times)]
        if not unit and not is_simulink and name != "tout" and len(finite):
            unit, note = guess_unit(self.file_name, name, finite, 0, has_header=False)
            self.notes += [note] if note and note not in self.notes else []
        return times * seconds_in(unit or "s", self.file_name)


def read(
    path: Path, wanted: Collection[str] | None, time: tuple[str, str] = ("", "")
) -> RawLog | Sheet:
    with reading(path, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        from scipy.io import loadmat
        from scipy.io.matlab import MatlabOpaque

        with path.open("rb") as file:
            stored = loadmat(file)
    variables = {name: value for name, value in stored.items() if not name.startswith("__")}
    has_objects = any(isinstance(value, MatlabOpaque) for value in variables.values())
    variables = {name: value for name, value in variables.items() if type(value) is np.ndarray}
    objects = f"{path.name} holds objects, such as a timeseries, that only MATLAB can read. "
    notes = [objects + _OBJECTS_CURE] if has_objects else []
    if not time[0] and (sheet := _as_sheet(path.name, variables, notes)) is not None:
        return sheet
    left_out: list[str] = []
    clocks = _Clocks(path.name, *time, notes)
    if saved_units(path):
        clocks.name, clocks.unit = time if time[0] else ("t", "s")
    columns = _columns_in(variables, "", None, left_out, clocks)
    if time[0] and not clocks.is_name_found:
        raise UsageError(
            f"{path.name} has no vector called '{time[0]}' to take for the time. "
            f"Its variables are: {', '.join(variables) or 'none'}."
        )
    if not columns:
        for name, value in variables.items():
            columns |= _matrix_with_time(path.name, name, value, notes)
        left_out = [n for n in left_out if not any(c.partition("[")[0] == n for c in columns)]
    if not columns:
        raise UsageError(
            notes[0]
            if has_objects
            else f"{path.name} has no vector called t, time or tout, with signals of its length. "
            'Save one with them, or name it, as in columns={"t": "clock [ms]"}. '
            f"Its variables are: {', '.join(variables) or 'none'}."
        )
    if left_out and wanted is None:
        notes.append(f"{path.name}: left out, with no time of their length: {', '.join(left_out)}.")
    return RawLog(_as_the_run_names_them(path, columns), notes=notes)


def _as_the_run_names_them(path: Path, columns: dict[str, RawColumn]) -> dict[str, RawColumn]:
    """Give a run's signals.mat the names and units in the run.json beside it: v[0] for v_0."""
    units = {name: unit for name, unit in saved_units(path).items() if name != "t"}
    letters = [[re.sub(r"[^A-Za-z0-9]", "", n) for n in each] for each in (units, columns)]
    if letters[0] != letters[1]:
        return columns
    return {
        name: replace(column, unit=unit if in_si(unit) == (unit, 1.0) else "")
        for (name, unit), column in zip(units.items(), columns.values(), strict=True)
    }


def _is_numbers(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in "fiub" and value.size > 1


def _is_vector(value: Any) -> bool:
    return _is_numbers(value) and value.size == max(value.shape)


def _as_sheet(file_name: str, variables: Mapping[str, Array], notes: list[str]) -> Sheet | None:
    """The variables as a table, if they are plain vectors with a time such as `time_ms`.

    The reader of tables then finds that time and its unit, as it does in a header.
    """
    names = [name for name, value in variables.items() if _is_vector(value)]
    if any(name.lower() in _SECONDS for name in names):
        return None
    time = next((n for n in names if _TIME_WITH_UNIT.fullmatch(n) or time_name(n)), None)
    if time is None:
        return None
    columns: dict[str, RawColumn] = {}
    left_out = []
    for name, value in variables.items():
        if _is_numbers(value):
            found = _elements(name, variables[time].ravel(), value)
            left_out += [] if found else [name]
            columns |= found
    if len(columns) < 2:
        return None
    if left_out:
        notes.append(
            f"{file_name}: left out, as not of the length of {time}: {', '.join(left_out)}."
        )
    rows = zip(*(column.values.tolist() for column in columns.values()), strict=True)
    return Sheet([list(columns), *rows], notes)


def _columns_in(
    fields: Mapping[str, Any],
    prefix: str,
    times: Array | None,
    left_out: list[str],
    clocks: _Clocks,
) -> dict[str, RawColumn]:
    """The columns among a file's variables or a struct's fields, whose names get the `prefix`.

    They go with the time that stands beside them, or else with `times`, from further out.
    `left_out` gets the names of the arrays that fit no time.
    """
    if (clock := clocks.among(fields, prefix)) is not None:
        times = clocks.in_seconds(clock, prefix, fields[clock])
    columns: dict[str, RawColumn] = {}
    for field, value in fields.items():
        name = "t_" if prefix + field == "t" else prefix + field  # "t" is kept for the time.
        if field == clock or type(value) is not np.ndarray:
            continue
        if _is_numbers(value):
            found = {} if times is None else _elements(name, times, value)
            left_out += [] if found else [name]
            columns |= found
        elif value.dtype.names and value.size == 1:
            inner = {key: value.flat[0][key] for key in value.dtype.names}
            stored = inner.get("signals")
            if type(stored) is np.ndarray and "values" in (stored.dtype.names or ()):
                own = times
                if clocks.among({"time": inner.get("time")}, f"{name}."):
                    own = clocks.in_seconds("time", f"{name}.", inner["time"], is_simulink=True)
                for label, values in _simulink_signals(name, stored).items():
                    if _is_numbers(values):
                        found = {} if own is None else _elements(label, own, values)
                        left_out += [] if found else [label]
                        columns |= found
            else:
                columns |= _columns_in(inner, f"{name}.", times, left_out, clocks)
    return columns


def _simulink_signals(name: str, signals: Array) -> dict[str, Array]:
    """The values in the `signals` of Simulink's Structure formats, by the names of their columns.

    A single signal takes the variable's `name`. Each of several adds its label or its number.
    """
    found = {}
    for number, signal in enumerate(signals.flat, 1):
        label = "".join(signal["label"].flat) if "label" in (signals.dtype.names or ()) else ""
        label = label if label and f"{name}.{label}" not in found else f"signal{number}"
        found[name if signals.size == 1 else f"{name}.{label}"] = signal["values"]
    return found


def _elements(name: str, times: Array, value: Array) -> dict[str, RawColumn]:
    """A column for each element of a signal. Empty if neither end axis of `value` is the time."""
    # Simulink puts the time first for a vector signal, and last for a matrix signal.
    axes = (0, -1) if value.ndim == 2 else (-1, 0)
    axis = next((axis for axis in axes if value.shape[axis] == len(times)), None)
    if axis is None:
        return {}
    samples = np.moveaxis(value, axis, -1)
    samples = samples.reshape(*(size for size in samples.shape[:-1] if size > 1), len(times))
    return {
        f"{name}[{','.join(map(str, index))}]" if index else name: RawColumn(times, samples[index])
        for index in np.ndindex(samples.shape[:-1])
    }


def _matrix_with_time(file: str, name: str, value: Array, notes: list[str]) -> dict[str, RawColumn]:
    """The columns of a matrix that has its times in its first row, as To File writes it, or column.

    The samples are taken to lie along its longer side.
    """
    if not _is_numbers(value) or value.ndim != 2 or _is_vector(value):
        return {}
    side, rows = ("row", value) if value.shape[1] >= value.shape[0] else ("column", value.T)
    times = rows[0].astype(float)
    if not ((np.diff(times) >= 0).all() and times[-1] > times[0]):
        return {}
    notes.append(f"{file}: the first {side} of {name} is taken for its time, in seconds.")
    return _elements(name, times, rows[1:].T)
