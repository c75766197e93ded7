"""Reads a text table or a sheet as a log, in which a damaged row costs only that row."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables import text
from erocket.tables.damage import ROWS_TO_COMPARE, Damage
from erocket.tables.header import Header, Heading, find_header
from erocket.tables.raw import RawColumn, RawLog
from erocket.tables.rows import Gathered, check_marks, padded_rows, with_row_of_units
from erocket.tables.text import TextFile, rows_of
from erocket.tables.times import Times, guess_unit, seconds_in, unwrapped

_LINES_AT_ONCE = 2000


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
    is_plain_time: bool
    """Whether the time is a number under t, time or timestamp, which may be the flight's own."""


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
    damage, clock = Damage(name, header), Times(name)
    gathered = Gathered(header, clock)
    headings = _read_rows(file, header, damage, gathered)
    lines, numbers = np.asarray(gathered.lines), gathered.numbers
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
    is_plain = clock.form == "number" and time.text.lower() in ("t", "time", "timestamp")
    is_plain &= unit == "s" or bool(time.unit)
    return TableLog(
        columns,
        None,
        [*damage.notes(), *notes],
        lines=lines,
        origin=clock.origin * seconds,
        is_plain_time=is_plain,
    )


def _read_rows(file: TextFile, header: Header, damage: Damage, into: Gathered) -> list[Heading]:
    """Read the sound rows. Returns the headings, with the units from any row of units."""
    name, headings, skipped = file.path.name, header.headings, header.line
    lines = islice(file.lines(), header.line, None)
    while part := list(islice(lines, _LINES_AT_ONCE)):
        # A quoted cell may hold a line end, and must not be split between two parts.
        quotes = sum(line.count('"') for line in part if '"' in line)
        while quotes % 2 and (line := next(lines, "")):
            part.append(line)
            quotes += line.count('"')
        is_first = skipped == header.line
        # The last lines take the slow way, where the file's last row is held against them.
        plain = part[: -ROWS_TO_COMPARE - 1]
        if plain and not is_first and into.add_plain(plain, skipped):
            part, skipped = part[len(plain) :], skipped + len(plain)
        rows = rows_of(name, damage.whole_lines(part, skipped), header.delimiter, skipped)
        if is_first:
            headings, rows = with_row_of_units(name, header, rows)
        into.add_rows(padded_rows(name, header, damage.sound_rows(rows), {}))
        skipped += len(part)
    return headings


def _within_limit(file: TextFile, header: Header, wanted: Collection[str] | None) -> Header:
    """The header, with only the `wanted` columns if all of them together are too many cells."""
    if wanted and file.line_count * len(header.headings) > text.MOST_CELLS:
        names = {"t", *wanted}
        picked = [h for h in header.headings if {h.name, h.text, h.name.split("[")[0]} & names]
        header = replace(header, headings=picked)
    if file.line_count * len(header.headings) > text.MOST_CELLS:
        raise text.too_large(
            file.path, f"{text.MOST_CELLS:,} cells", ", or name them exactly in columns="
        )
    return header
