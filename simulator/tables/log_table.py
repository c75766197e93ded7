"""Reads a text table or a sheet as a log, in which a damaged row costs only that row."""

import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables import text
from erocket.tables.header import Header, find_header, is_comment
from erocket.tables.numbers import Numbers, is_number
from erocket.tables.raw import RawColumn, RawLog
from erocket.tables.rows import (
    check_marks,
    check_short_rows,
    gather,
    padded_rows,
    too_many_cells,
    with_row_of_units,
)
from erocket.tables.text import Row, TextFile, clean, rows_of
from erocket.tables.times import Times, guess_unit, is_time, seconds_in, unwrapped

# If a larger share of the rows has one fault, the cause is the file's layout, and not damage.
_MOST_DAMAGED = 0.05
_ROWS_TO_COMPARE = 10  # The last number of a file is held against this many above it.


@dataclass(frozen=True)
class TableColumn(RawColumn):
    """A column of a table, with what only a table can tell about it."""

    heading: str = ""
    """The whole heading, with its unit."""
    usual_unit: str = ""
    """The SI unit that goes with the column's name, if any."""
    gap: str = ""
    """A message about cells that hold something other than a number."""


@dataclass(frozen=True, kw_only=True)
class TableLog(RawLog):
    """A log whose columns share one time column."""

    lines: Array
    """The line number of each row."""
    origin: float
    """The time in seconds, on the file's own clock, from which the columns' times count."""


# Cached, since a study may build its diagram, and so read the file, again for each flight.
@lru_cache(maxsize=2)
def read_log_table(
    file: TextFile,
    units: tuple[tuple[str, str], ...],
    time_column: tuple[str, str],
    wanted: frozenset[str] | None,
) -> TableLog:
    """Read a table's columns, with their times in seconds.

    `units` has the SI unit of each usual name. `time_column` has the name and the unit that the
    user gave for the time, and each may be empty. `wanted` is as in `raw`.
    """
    name, known = file.path.name, dict(units)
    header = _within_limit(file, find_header(file, (), known, time_column[0]), wanted)
    damage = _Damage(name, header)
    lines_below = damage.whole_lines(islice(file.lines(), header.line, None))
    rows = rows_of(name, lines_below, header.delimiter, header.line)
    headings, rows = with_row_of_units(name, header, rows)
    clock = Times(name)
    lines, numbers = gather(header, padded_rows(name, header, damage.sound_rows(rows), {}), clock)
    check_marks(name, header, numbers)
    keep = damage.rows_to_keep(lines, numbers)
    times, lines = np.asarray(clock.values)[keep], lines[keep]
    if len(times) < 2:
        raise UsageError(
            " ".join(
                [f"{name} needs two rows or more, with a time and other numbers.", *damage.notes()]
            )
        )
    times, notes = unwrapped(times, clock.form, lambda row: f"{name}, line {lines[row]}")
    time = next(heading for heading in headings if heading.name == "t")
    unit = (time_column[1] or time.unit.strip("-")) if clock.form == "number" else "s"
    if not unit:
        unit, note = guess_unit(name, time.text, times, clock.origin)
        notes += filter(None, [note])
    seconds = seconds_in(unit, f"{name}, line {header.line}")
    times = times * seconds
    columns = {}
    for heading in headings:
        found = numbers[heading.position]
        values = np.asarray(found.values)
        # A column of words, such as flight modes, may hold a few numbers too.
        if heading is not time and np.isfinite(values).sum() >= max(found.word_count, 1):
            gap = ""
            if found.first_junk:
                line, cell = found.first_junk
                gap = (
                    f"{name}, line {line}: {heading.name} is '{cell[:40]}', which is not a plain "
                    "finite number. Such cells are left out."
                )
            values = values if keep.all() else values[keep]
            usual = known.get(heading.name, "")
            columns[heading.name] = TableColumn(
                times, values, heading.unit, heading.text, usual, gap
            )
    return TableLog(
        columns, None, [*damage.notes(), *notes], lines=lines, origin=clock.origin * seconds
    )


def _within_limit(file: TextFile, header: Header, wanted: Collection[str] | None) -> Header:
    """The header, with only the `wanted` columns if all of them together are too many cells."""
    if wanted and file.line_count * len(header.headings) > text.MOST_CELLS:
        names = {"t", *wanted}
        picked = [h for h in header.headings if {h.name, h.text, h.name.split("[")[0]} & names]
        header = replace(header, headings=picked)
    if file.line_count * len(header.headings) > text.MOST_CELLS:
        raise text.too_large(file.path, f"{text.MOST_CELLS:,} cells")
    return header


class _Damage:
    """Takes the damaged rows out of a log as it is read, and keeps the notes about them."""

    def __init__(self, name: str, header: Header) -> None:
        self._name, self._header = name, header
        self._left_out: dict[str, list[int]] = {}
        """For each cause, the lines that were left out."""
        self._doubts: list[str] = []
        self._unended_line = 0
        """The file's last line, if it has no line end."""
        self._short: dict[int, int] = {}
        """The number of cells on each line that has too few."""
        self._long: dict[int, int] = {}
        """The number of cells on each line that has too many."""

    def notes(self) -> list[str]:
        return [
            f"{self._name}, line {lines[0]}: left out, since it {cause}"
            + (f", as are {len(lines) - 1} more such line(s)." if len(lines) > 1 else ".")
            for cause, lines in self._left_out.items()
        ] + self._doubts

    def _leave_out(self, cause: str, *lines: int) -> None:
        if lines:
            self._left_out.setdefault(cause, []).extend(lines)

    def whole_lines(self, lines: Iterator[str]) -> Iterator[str]:
        """The lines below the header, with a blank one in place of each that was cut off."""
        for number, line in enumerate(lines, self._header.line + 1):
            if "\0" in line:
                self._leave_out("is cut off or holds NUL bytes, as after a power cut", number)
                line = "\n"
            elif not line.endswith("\n"):
                self._unended_line = number
            yield line

    def sound_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows, without footers, rows of too many cells, and a last row that was cut off."""
        header, width, time = self._header, len(self._header.cells), self._header.time_position
        above: deque[list[str]] = deque(maxlen=_ROWS_TO_COMPARE)
        for line, cells in rows:
            # The first test is a quick one, which nearly every row of a sound log passes.
            if len(cells) != width or not cells[time][:1].isdigit() or "#" in cells[0]:
                if not any(map(clean, cells)) or is_comment(header, cells):
                    continue
                if not is_time("".join(cells[time : time + 1])):
                    self._leave_out("has no time", line)
                    continue
                if any(map(clean, cells[width:])):
                    self._long[line] = len(cells)
                    continue
                if len(cells) < width:
                    self._short[line] = len(cells)
            if line == self._unended_line and self._is_cut_off(line, cells, above):
                self._short.pop(line, None)
                self._leave_out("is cut off", line)
                continue
            above.append(cells)
            yield line, cells

    def _is_cut_off(self, line: int, cells: list[str], above: Sequence[list[str]]) -> bool:
        """Whether a last row with no line end is cut off. If that is unsure, it gets a note.

        Many editors and programs end a whole file in this way, so the rows above must tell.
        """
        if above and len(cells) < min(map(len, above)):
            return True
        last = clean(cells[-1])
        others = [clean(row[len(cells) - 1]) for row in above if len(row) >= len(cells)]
        others = list(filter(is_number, others))
        if not last or not others:
            return False
        decimals = set(map(_decimals, others))
        is_logged = len(above) == _ROWS_TO_COMPARE
        if len(decimals) == 1 and 0 not in decimals:
            if _decimals(last) >= min(decimals):
                return False
            if is_logged or (len(others) > 1 and not last.lstrip("-").isdigit()):
                return True
        if is_logged or len(last) < len(others[-1]):
            self._doubts.append(
                f"{self._name}, line {line}: the file stops without a line end, so its last "
                f"number, '{last[:40]}', may be cut off. If it is whole, end the line."
            )
        return False

    def rows_to_keep(self, lines: Array, numbers: dict[int, Numbers]) -> np.ndarray:
        """Which of the rows that were read are sound. Raises UsageError if too many are not."""
        name, header = self._name, self._header
        few = max(1, _MOST_DAMAGED * len(lines))
        if len(self._long) > few or (self._long and len(lines) < 2):
            raise too_many_cells(name, header, *next(iter(self._long.items())))
        self._leave_out("has more cells than there are headings", *self._long)
        keep = np.isfinite(numbers[header.time_position].values)
        self._leave_out("has no time", *lines[~keep].tolist())
        timeless = self._left_out.get("has no time", [])
        if len(timeless) > max(keep.sum(), _ROWS_TO_COMPARE):
            raise UsageError(
                f"{name}, line {min(timeless)}: this row and most others have no time that can be "
                "read. Write a number, a date such as 2025-03-01T12:00:00.5, or hh:mm:ss."
            )
        last = numbers[max(heading.position for heading in header.headings)]
        if len(self._short) <= few and np.isfinite(last.values).any():
            # The last number of a half-written row may lack digits, so the whole row goes.
            self._leave_out("is cut off", *self._short)
            keep &= ~np.isin(lines, list(self._short))
        else:
            first_lines = {count: line for line, count in reversed(self._short.items())}
            check_short_rows(name, header, numbers, first_lines)
        return keep


def _decimals(number: str) -> int:
    """The number of characters after the decimal mark, with any exponent."""
    return len("".join(re.split(r"[.,]", number, maxsplit=1)[1:]))
