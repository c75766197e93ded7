"""Reads a table strictly, as a waypoint file must be read, into columns in SI units."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.files import expanded
from erocket.signals import UNITS
from erocket.tables import text
from erocket.tables.header import Heading, find_header
from erocket.tables.kinds import format_of
from erocket.tables.numbers import Numbers
from erocket.tables.rows import (
    Gathered,
    check_marks,
    check_short_rows,
    padded_rows,
    with_row_of_units,
)
from erocket.tables.text import TextFile, rows_of
from erocket.tables.units import choices, in_si


@dataclass(frozen=True)
class Column:
    """One column's values in SI units. Its faults are reported only if the column is used."""

    values: Array
    unit: str
    gap: str
    """The message about the first cell that holds no number. Empty if there is no such cell."""
    unknown_unit: str
    """The message about an unknown or unsuitable unit, if any. All values are then NaN."""


@dataclass(frozen=True)
class Table:
    """The columns of a file, with the file's name and each row's line number for messages."""

    name: str
    lines: Array
    columns: dict[str, Column]
    """The columns by name. The time is always named "t"."""

    def whole(self, name: str) -> Array:
        """A column's values. Raises UsageError if the column has a gap or an unknown unit."""
        column = self.columns[name]
        if fault := column.unknown_unit or column.gap:
            raise UsageError(fault)
        return column.values

    def where(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        return f"{self.name}, line {self.lines[row]}"


def read_table(path: str | os.PathLike[str], wanted: tuple[str, ...] = ()) -> Table:
    """Read the `wanted` columns of a file or, if none are named, all that hold numbers."""
    path = expanded(path)
    if (kind := format_of(path)) != "text":
        what = "a spreadsheet's own format" if kind == "spreadsheet" else "not a text table"
        raise UsageError(f"{path.name} is {what}. Save it as CSV.")
    file = text.survey(path)
    height = {"z": "m"} if "z" in wanted else {}
    return _read(file, wanted, tuple((UNITS | height | saved_units(path)).items()))


def first_time_fault(t: Array) -> tuple[int, str] | None:
    """The first row whose time does not increase, with a message about it; or None."""
    for row in np.flatnonzero(np.diff(t) <= 0)[:1] + 1:
        before, now = t[row - 1], t[row]
        trouble = "goes backwards" if now < before else "stands still"
        return row, f"time {trouble}, from {before:.10g} s to {now:.10g} s. Each must be later."
    return None


def saved_units(path: Path) -> dict[str, str]:
    """The units of a run's signals, from the run.json beside them. Empty for any other file."""
    if path.name in ("signals.csv", "signals.mat"):
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            about = json.loads(path.with_name("run.json").read_bytes())
            return {name: str(unit) for name, unit in about["units"].items()}
    return {}


# Cached, since a study may build its diagram, and so read the file, again for each flight.
@lru_cache(maxsize=2)
def _read(file: TextFile, wanted: tuple[str, ...], units: tuple[tuple[str, str], ...]) -> Table:
    name, known = file.path.name, dict(units)
    header = find_header(file, wanted, known)
    if file.line_count * len(header.headings) > text.MOST_CELLS:
        raise text.too_large(file.path, f"{text.MOST_CELLS:,} cells")
    rows = rows_of(name, islice(file.lines(), header.line, None), header.delimiter, header.line)
    headings, rows = with_row_of_units(name, header, rows)
    short: dict[int, int] = {}
    gathered = Gathered(header)
    gathered.add_rows(padded_rows(name, header, rows, short))
    lines, numbers = np.asarray(gathered.lines), gathered.numbers
    check_short_rows(name, header, numbers, short)
    check_marks(name, header, numbers)
    columns = {}
    for heading in headings:
        found = numbers[heading.position]
        if heading.name in known or np.isfinite(found.values).any():
            si = known.get(heading.name)
            needed = si if wanted or heading.name == "t" else None
            columns[heading.name] = _column(name, header.line, heading, found, si, needed)
    return Table(name, lines, columns)


def _column(
    name: str, line: int, heading: Heading, numbers: Numbers, usual: str | None, needed: str | None
) -> Column:
    """Convert a column to SI units.

    `usual` is the SI unit that goes with the column's name, and is assumed if the heading gives no
    unit. `needed` is the SI unit that the column must convert to, if any.
    """
    plain = not heading.unit or (heading.unit == "-" and usual)
    converted = (usual or "", 1.0) if plain else in_si(heading.unit, heading.name)
    gap = unknown = ""
    if converted is None or needed not in (None, converted[0]):
        trouble = "an unknown unit" if converted is None else "the wrong kind of unit"
        converted = "", np.nan
        unknown = (
            f"{name}, line {line}: {heading.name} is in '{heading.unit}', {trouble}. "
            f"Use one of: {choices(usual)}."
        )
    if numbers.first_gap:
        at, cell = numbers.first_gap
        gap = f"{name}, line {at}: " + (
            f"{heading.name} is '{cell[:40]}', which is not a plain finite number. "
            "Write it like 1234.5."
            if cell
            else f"the cell for {heading.name} is missing. Fill it in."
        )
    values = np.asarray(numbers.values)
    values *= converted[1]
    # The table is cached, so every reader of this file shares the array.
    values.flags.writeable = False
    return Column(values, converted[0], gap, unknown)
