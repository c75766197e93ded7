"""Reads the rows below a table's header, and turns their cells into columns of numbers."""

import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables.header import Header, Heading, is_comment, is_time_unit
from erocket.tables.numbers import Numbers, first_ambiguous, is_number
from erocket.tables.text import Row, clean
from erocket.tables.times import Times
from erocket.tables.units import in_si

_CELLS_AT_ONCE = 50_000
# The headings of a column of remarks, which a row may leave empty.
_NOTES = re.compile(r"(note|comment|remark|label|name|description)s?", re.IGNORECASE)


def with_row_of_units(
    name: str, header: Header, rows: Iterator[Row]
) -> tuple[list[Heading], Iterator[Row]]:
    """Take in any row of units below the header. Returns the headings, and the rows of data."""
    headings, width = header.headings, len(header.cells)
    time = header.time_position
    for line, cells in rows:
        if not any(map(clean, cells)):
            continue
        units = [clean(cell).lstrip("# ") for cell in cells]
        comment = is_comment(header, cells)
        if comment and (len(units) != width or header.delimiter == " "):
            units = re.split(r"[\s,;|]+", " ".join(units).strip())
            if len(units) != width:
                continue
        fits = header.delimiter != " " or len(units) > max(h.position for h in headings)
        units += [""] * width
        picked = [units[h.position] for h in headings]
        if (
            fits
            and is_time_unit(units[time])
            and not any(is_number(u) for u in set(picked) - {"1"})
        ):
            headings = [_with_unit(f"{name}, line {line}", h, units[h.position]) for h in headings]
        elif not comment:
            return headings, chain([(line, cells)], rows)
    return headings, rows


def _with_unit(where: str, heading: Heading, cell: str) -> Heading:
    """The heading with the unit from a row of units, which must agree with the heading's own."""
    unit = cell.strip("[]() -")
    has_both = unit and heading.unit not in ("", "-")
    if has_both and in_si(unit, heading.name) != in_si(heading.unit, heading.name):
        raise UsageError(
            f"{where}: {heading.name} is in '{unit}', but its heading says '{heading.unit}'. "
            "Keep one."
        )
    return replace(heading, unit=unit or heading.unit)


def gather(
    header: Header, rows: Iterator[Row], times: Times | None = None
) -> tuple[Array, dict[int, Numbers]]:
    """Read padded rows. Returns each row's line number, and the columns by position.

    The time column goes into `times`, if that is given.
    """
    width, spaced = len(header.cells), header.delimiter == " "
    positions = range(width) if spaced else [heading.position for heading in header.headings]
    numbers = {position: Numbers() for position in positions}
    if times is not None:
        numbers[header.time_position] = times
    lines = array("q")
    while part := list(islice(rows, _CELLS_AT_ONCE // width + 1)):
        at, cells = zip(*part, strict=True)
        lines.extend(at)
        for position, column in enumerate(zip(*cells, strict=True)):
            if position in numbers:
                numbers[position].add(at, column)
    return np.asarray(lines), numbers


def check_marks(name: str, header: Header, numbers: Mapping[int, Numbers]) -> None:
    """Refuse a number such as 1,500, unless the file shows whether its mark is decimal."""
    columns = [numbers[heading.position] for heading in header.headings]
    if ambiguous := first_ambiguous(columns, header.delimiter):
        (line, cell), mark = ambiguous
        raise UsageError(
            f"{name}, line {line}: '{cell}' is ambiguous: the '{mark}' may mark decimals or "
            "thousands. Use one decimal mark throughout, and no thousands separator."
        )


def check_short_rows(
    name: str, header: Header, numbers: Mapping[int, Numbers], short: Mapping[int, int]
) -> None:
    """Refuse a short row between spaces, unless it lacks only a remark at its end.

    Nothing shows which cell of such a row is missing. `short` is as in `padded_rows`.
    """
    width = len(header.cells)
    for count, line in short.items() if header.delimiter == " " else ():
        is_text = numbers[count].first_junk or _NOTES.fullmatch(header.cells[count])
        if not is_text or np.isfinite(numbers[count].values).any():
            raise UsageError(
                f"{name}, line {line}: {count} cells under {width} headings. "
                "Fill in each cell, and put units in brackets, as in x [m]."
            )


def too_many_cells(name: str, header: Header, line: int, count: int) -> UsageError:
    cure = "Give each column a heading."
    if header.delimiter == ",":
        cure = "Decimal commas need semicolons between the cells."
    return UsageError(
        f"{name}, line {line}: {count} cells under {len(header.cells)} headings. {cure}"
    )


def padded_rows(
    name: str, header: Header, rows: Iterator[Row], short: dict[int, int]
) -> Iterator[Row]:
    """The rows of data, without comments and blank rows, each padded to the header's width.

    For each width that is too small, `short` gets the first line that has it.
    """
    width, before = len(header.cells), None
    time = header.time_position
    for line, cells in rows:
        if before != line - 1:
            _check_quotes(f"{name}, line {line}", header, cells)
        before = line
        if len(cells) != width or not cells[time][-1:].isdigit() or "#" in cells[0]:
            if not any(map(clean, cells)) or is_comment(header, cells):
                continue
            if any(map(clean, cells[width:])):
                raise too_many_cells(name, header, line, len(cells))
            if len(cells) < width:
                short.setdefault(len(cells), line)
            cells = (cells + [""] * width)[:width]
        yield line, cells


def _check_quotes(where: str, header: Header, cells: list[str]) -> None:
    """Refuse a cell that seems to hold rows of data, as it does after a quote that is left open."""
    for cell in cells:
        for inside in cell.splitlines()[1:]:
            if sum(map(is_number, inside.split(header.delimiter))) > 1:
                raise UsageError(f'{where}: a " above is not closed before this row. Close it.')
