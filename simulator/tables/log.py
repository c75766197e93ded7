"""Opens a flight log of any format, as columns in SI units that each have their own times."""

import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib import import_module
from numbers import Real
from pathlib import Path

import numpy as np

from erocket.contracts import Array
from erocket.errors import FlightWarning, UsageError
from erocket.files import expanded
from erocket.signals import UNITS
from erocket.tables import text
from erocket.tables.choosing import Choice, Columns, choices_in, chosen_columns
from erocket.tables.kinds import format_of
from erocket.tables.log_table import TableColumn, TableLog, read_log_table
from erocket.tables.raw import RawColumn, RawLog, Sheet
from erocket.tables.reading import saved_units
from erocket.tables.timeline import Timeline
from erocket.tables.units import choices, in_si

_LEAST_REGULAR_ROWS = 20
_HOLE = 4.5  # Rows are missing where a time step is over this many times the usual one.
# The end of a name that suggests a unit other than SI: pitch_deg in a .mat file, or pitchDeg.
_UNIT_IN_NAME = re.compile(
    r"(?:(?i:_(?:deg|degrees|dps|rpm|ft|cm|mm|km))|[a-z](?:Deg|Degrees|Dps|Rpm|RPM|Ft)"
    r"|(?i:\b(?:acc\w*|a[xyz])_g))(?:_s2?)?(?:\[[\d,]+\])?$"
)


@dataclass(frozen=True)
class Column:
    """One column's samples. Its faults are for the caller to report, if the column is used."""

    file_name: str
    times: Array
    """In seconds, and increasing. Columns that are sampled together share one array."""
    values: Array
    """Finite, and in SI units if the unit is known."""
    unit: str
    gap: str
    """The message about cells that were left out since they hold no number, if any."""
    unknown_unit: str
    """The message about an unknown unit, if any. The values and the unit are then as written."""

    def hole(self, until: float) -> str:
        """A message if regular samples are missing between t = 0 and `until`. Else empty."""
        t, steps = self.times, np.diff(self.times)
        if len(steps) < _LEAST_REGULAR_ROWS:
            return ""
        holes = np.flatnonzero((steps > _HOLE * np.median(steps)) & (t[:-1] < until) & (t[1:] > 0))
        if not len(holes):
            return ""
        first, others = holes[0], f", and {len(holes) - 1} more such gap(s)" * (len(holes) > 1)
        span = f"from t = {t[first]:.10g} to {t[first + 1]:.10g} s"
        return f"{self.file_name} has no rows {span}{others}."


@dataclass(frozen=True)
class OpenLog:
    """The chosen columns of a log, and the notes on what was guessed or left out."""

    name: str
    columns: dict[str, Column]
    notes: list[str]
    first_time: float
    """The time of the first sample on the file's own clock, in seconds."""


class FlightLog(Mapping[str, tuple[Array, Array]]):
    """What `read_log` returns: for each column's name, its `(times, values)`."""

    units: dict[str, str]
    """Each column's SI unit. A unit that erocket does not know stays as the file has it."""
    notes: list[str]
    """What was guessed, and what was left out."""

    def __init__(self, log: OpenLog) -> None:
        self._name, self._columns = log.name, log.columns
        self.units = {name: column.unit for name, column in log.columns.items()}
        self.notes = [*log.notes, *(column.gap for column in log.columns.values() if column.gap)]
        if kept := [f"{n} [{c.unit}]" for n, c in log.columns.items() if c.unknown_unit]:
            self.notes.append(f"{log.name}: not converted to SI units: {', '.join(kept)}.")

    def __getitem__(self, name: str) -> tuple[Array, Array]:
        return self._columns[name].times, self._columns[name].values

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<log {self._name}: {len(self)} column(s), {len(self.notes)} note(s)>"


def read_log(
    path: str | os.PathLike[str], *, columns: Columns = None, start: float | None = None
) -> FlightLog:
    """Read a flight log, as a mapping from each column's name to its own `(times, values)`.

        log = erocket.read_log("flight.csv", columns={"theta": "-Pitch [deg]"}, start=8)
        t, theta = log["theta"]

    - `path` is a text table, which may be gzipped, a ULog, a ROS bag, a .mat file or a spreadsheet.
    - `columns` is a list of the names to read, or maps new names to those in the log. A name in the
      log may have a minus sign before it, and a unit in brackets after it. The key "t" names a
      table's time column.
    - `start` puts t = 0 this many seconds after the log's first sample. Earlier samples then have
      negative times.

    Values are in SI units and radians, and times are in seconds. The result also has `units` and
    `notes`, and each note is given as a warning too. See docs/logs.md.
    """
    log = FlightLog(open_log(path, columns, start))
    for note in log.notes:
        warnings.warn(note, FlightWarning, stacklevel=2)
    return log


def open_log(
    path: str | os.PathLike[str],
    columns: Columns = None,
    start: float | None = None,
    keep_times_before: float = -math.inf,
) -> OpenLog:
    """Open a log. The first three arguments are those of `read_log`.

    Without a `start`, a column t or time that begins by `keep_times_before` is not shifted, since
    its clock is the flight's own.
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"A log is named by its path, not by a {type(path).__name__}.")
    if start is not None and not (isinstance(start, Real) and math.isfinite(start)):
        raise UsageError(f"start takes the seconds from the log's first sample, not {start!r}.")
    file = expanded(path)
    name = file.absolute().name
    time, asked = choices_in(columns)
    raw = _read(file, time, frozenset(n for choice in asked for n in choice.spellings) or None)
    if asked and not all(choice.found_in(raw.columns) for choice in asked):
        raw = _read(file, time, None)  # The error will suggest from all the names.
    chosen = chosen_columns(name, raw.columns, asked)
    timeline = Timeline(name, raw, start, keep_times_before)
    notes, opened, faults = list(raw.notes), {}, []
    for new_name, (old_name, choice) in chosen.items():
        source = raw.columns[old_name]
        try:
            times, values = timeline.samples(old_name, source)
        except UsageError as error:
            # One topic with a broken clock does not cost the others, unless it was asked for.
            if asked or isinstance(raw, TableLog):
                raise
            faults.append(str(error))
            continue
        if len(times):
            opened[new_name] = _converted(name, new_name, source, choice, times, values, notes)
        elif asked:
            raise UsageError(f"{name} has no number in the column '{old_name}'. Leave it out.")
    if not opened:
        raise UsageError(faults[0] if faults else f"{name} has no column of numbers but its time.")
    if faults:
        notes.append(f"{faults[0]} {len(faults)} such column(s) are left out.")
    if unconverted := [
        old_name
        for old_name, choice in chosen.values()
        if not (choice.unit or raw.columns[old_name].unit) and _UNIT_IN_NAME.search(old_name)
    ]:
        notes.append(
            f"{name}: {', '.join(unconverted)}: the unit in the name is not converted. To convert "
            'it, give it in brackets, as in columns={"theta": "pitch_deg [deg]"}.'
        )
    end = max(column.times[-1] for column in opened.values())
    if start and end <= 0:
        raise UsageError(
            f"{name} ends {end + start:.10g} s after its first sample, so start={start:.10g} is "
            "too late. Count start from the first sample."
        )
    return OpenLog(name, opened, [*notes, *timeline.notes()], timeline.first_time)


def _read(path: Path, time: Choice | None, wanted: frozenset[str] | None) -> RawLog:
    """Read a file with the reader for its format."""
    kind, units = format_of(path), UNITS
    time_column = (time.name, time.unit) if time else ("", "")
    if kind == "text":
        file = text.survey(path)
        if saved := saved_units(path):
            units, time_column = UNITS | saved, time_column if time else ("t", "s")
        return read_log_table(file, tuple(units.items()), time_column, wanted)
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    edition = tuple(
        (s.st_ino, s.st_size, s.st_ctime_ns, s.st_mtime_ns) for s in map(Path.stat, files)
    )
    return _read_binary(kind, path.absolute(), edition, time_column, wanted)


@lru_cache(maxsize=2)
def _read_binary(
    kind: str,
    path: Path,
    edition: object,
    time_column: tuple[str, str],
    wanted: frozenset[str] | None,
) -> RawLog:
    """`edition` changes when the file does, which makes it a new key in the cache."""
    read = import_module(f"erocket.tables.formats.{kind}").read
    raw: RawLog | Sheet = (
        read(path, wanted, time_column) if kind == "matlab" else read(path, wanted)
    )
    if isinstance(raw, Sheet):
        file = text.from_cells(path, raw.rows)
        table = read_log_table.__wrapped__(file, tuple(UNITS.items()), time_column, wanted)
        return replace(table, notes=[*raw.notes, *table.notes])
    if any(time_column) and kind != "matlab":
        raise UsageError(f"{path.name} has its own times for each column. Leave t out of columns.")
    return raw


def _converted(
    file_name: str,
    name: str,
    source: RawColumn,
    choice: Choice,
    times: Array,
    values: Array,
    notes: list[str],
) -> Column:
    """The column `name` in SI units and with the chosen sign. Appends any doubt to `notes`."""
    usual, gap = (source.usual_unit, source.gap) if isinstance(source, TableColumn) else ("", "")
    if choice.new_name:
        usual = UNITS.get(name, usual)
    written, unknown = choice.unit or source.unit, ""
    if not written or (written == "-" and usual):
        unit, factor = usual, 1.0
        if choice.new_name and unit == "rad" and np.abs(values).max() > math.tau:
            notes.append(
                f"{file_name}: {name} has no unit, and reaches {np.abs(values).max():.4g} rad. If "
                f"it is in degrees, write '{choice.name} [deg]'."
            )
    elif converted := in_si(written, name) or in_si(written, choice.name):
        unit, factor = converted
    else:
        unit, factor = written, 1.0
        unknown = (
            f"{file_name}: {name} is in '{written}', an unknown unit. Use one of: {choices(usual)}."
        )
        if choice.unit not in ("", source.unit):
            raise UsageError(unknown)
    if choice.unit and source.unit and in_si(choice.unit, name) != in_si(source.unit, name):
        notes.append(
            f"{file_name}: {name} is read in {choice.unit}, not in the file's {source.unit}."
        )
    factor *= choice.sign
    values = values.view() if factor == 1 else values * factor
    values.flags.writeable = False  # The file is cached, so all its readers may share the array.
    return Column(file_name, times, values, unit, gap, unknown)
