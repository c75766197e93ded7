"""Reads the signals in a .mat file, in the forms that MATLAB and Simulink save."""

import json
import re
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables.formats.failures import reading
from erocket.tables.raw import RawColumn, RawLog, Sheet
from erocket.tables.units import in_si

_SECONDS = ("t", "time", "tout")
_OBJECTS_CURE = (
    "In Simulink, set the save format to Structure With Time or Array. For a timeseries ts, run: "
    "t = ts.Time; y = ts.Data; save log.mat t y -v7"
)


def read(path: Path, wanted: Collection[str] | None) -> RawLog | Sheet:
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
    if (sheet := _as_sheet(variables, notes)) is not None:
        return sheet
    left_out: list[str] = []
    columns = _columns_in(variables, "", None, left_out)
    if not columns:
        for name, value in variables.items():
            columns |= _matrix_with_time(path.name, name, value, notes)
        left_out = [n for n in left_out if not any(c.partition("[")[0] == n for c in columns)]
    if not columns:
        raise UsageError(
            notes[0]
            if has_objects
            else f"{path.name} has no vector called t, time or tout, with signals of its length. "
            f"Save one with them. Its variables are: {', '.join(variables) or 'none'}."
        )
    if left_out and wanted is None:
        notes.append(f"{path.name}: left out, with no time of their length: {', '.join(left_out)}.")
    return RawLog(_as_the_run_names_them(path, columns), notes=notes)


def _as_the_run_names_them(path: Path, columns: dict[str, RawColumn]) -> dict[str, RawColumn]:
    """Give a run's signals.mat the names and units in the run.json beside it: v[0] for v_0."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        units = json.loads(path.with_name("run.json").read_bytes())["units"]
        del units["t"]
        letters = [[re.sub(r"[^A-Za-z0-9]", "", n) for n in each] for each in (units, columns)]
        if path.name == "signals.mat" and letters[0] == letters[1]:
            return {
                name: replace(column, unit=unit if in_si(unit) == (unit, 1.0) else "")
                for (name, unit), column in zip(units.items(), columns.values(), strict=True)
            }
    return columns


def _is_numbers(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in "fiub" and value.size > 1


def _is_vector(value: Any) -> bool:
    return _is_numbers(value) and value.size == max(value.shape)


def _as_sheet(variables: Mapping[str, Array], notes: list[str]) -> Sheet | None:
    """The variables as a table, if they are plain vectors with a time such as `time_ms`.

    The reader of tables then finds that time and its unit, as it does in a header.
    """
    names = [name for name, value in variables.items() if _is_vector(value)]
    if any(name.lower() in _SECONDS for name in names):
        return None
    time = next((n for n in names if re.match(r"t_|time|millis|micros", n, re.IGNORECASE)), None)
    if time is None:
        return None
    columns: dict[str, RawColumn] = {}
    for name, value in variables.items():
        if _is_numbers(value):
            columns |= _elements(name, variables[time].ravel(), value)
    rows = zip(*(column.values.tolist() for column in columns.values()), strict=True)
    return Sheet([list(columns), *rows], notes)


def _columns_in(
    fields: Mapping[str, Any], prefix: str, times: Array | None, left_out: list[str]
) -> dict[str, RawColumn]:
    """The columns among a file's variables or a struct's fields, whose names get the `prefix`.

    They go with the time that stands beside them, or else with `times`, from further out.
    `left_out` gets the names of the arrays that fit no time.
    """
    clocks = [n for n in fields if n.lower() in _SECONDS and _is_vector(fields[n])]
    # Beside another time, T is likely to be a thrust or a temperature.
    clock = min(clocks, key=lambda name: name == "T", default=None)
    if clock is not None:
        times = fields[clock].ravel().astype(float)
    columns: dict[str, RawColumn] = {}
    for field, value in fields.items():
        name = prefix + field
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
                signals = _simulink_signals(name, stored)
                columns |= _columns_in({"time": inner.get("time")} | signals, "", times, left_out)
            else:
                columns |= _columns_in(inner, f"{name}.", times, left_out)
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
