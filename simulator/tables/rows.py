"""Reads the rows below a table's header, and turns their cells into columns of numbers."""

import re
from array import array
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, compress, islice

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


class Gathered:
    """The columns of a table by position, and the line number of each row, as read so far."""

    def __init__(self, header: Header, times: Times | None = None) -> None:
        """Only a log has `times`, into which its time column goes."""
        self._header = header
        headed = [heading.position for heading in header.headings]
        positions = range(len(header.cells)) if header.delimiter == " " else headed
        self.numbers = {position: Numbers(takes_truths=times is not None) for position in positions}
        if times is not None:
            self.numbers[header.time_position] = times
        self.lines = array("q")

    def add_rows(self, rows: Iterator[Row]) -> None:
        """Add rows that are padded to the header's width."""
        while part := list(islice(rows, _CELLS_AT_ONCE // len(self._header.cells) + 1)):
            at, cells = zip(*part, strict=True)
            self.lines.extend(at)
            for position, column in enumerate(zip(*cells, strict=True)):
                if position in self.numbers:
                    self.numbers[position].add(at, column)

    def add_plain(self, lines: list[str], skipped: int) -> bool:
        """Add a log's lines with NumPy's parser, which is several times as fast as `add_rows`.

        If any line needs a closer look, this adds nothing and returns False. `skipped` is the
        number of the file's lines before these.
        """
        header, time = self._header, self._header.time_position
        delimiter = None if header.delimiter == " " else header.delimiter
        text = self._plain_text(lines)
        widths = {n.count(delimiter) + 1 if delimiter else len(n.split()) for n in lines}
        if text is None or widths != {len(header.cells)}:
            return False
        # The time and any columns of words are still read cell by cell.
        slow = [p for p, column in self.numbers.items() if p == time or column.word_count]
        fast = [p for p in self.numbers if p not in slow]
        last = max(slow)
        rows = [line.split(delimiter, last + 1) for line in lines]
        cells = {position: [row[position].strip() for row in rows] for position in slow}
        if not fast or not all(cell[:1].isdigit() for cell in cells[time]):
            return False
        if (values := _parsed(text, delimiter, fast)) is None:
            return False
        has_junk = [not (column < np.inf).all() for column in values]
        if any(self.numbers[p].first_junk is None for p in compress(fast, has_junk)):
            return False  # `add_rows` records the first such cell of each column.
        at = range(skipped + 1, skipped + len(lines) + 1)
        self.lines.extend(at)
        for position, column in zip(fast, values, strict=True):
            self.numbers[position].values.frombytes(column.tobytes())
        for position in slow:
            self.numbers[position].add(at, cells[position])
        return True

    def _plain_text(self, lines: list[str]) -> str | None:
        """The lines with decimal points. None if they are unusual."""
        delimiter, text = self._header.delimiter, "".join(lines)
        shown = {mark for column in self.numbers.values() for mark in column.decimal_marks}
        has_commas = delimiter != "," and "," in text
        # A search for one character is far quicker than for two, so the last one is tried first.
        odd = ('"', "#", "\0", "-i", "-I")
        if any(mark[-1] in text and mark in text for mark in odd) or not text.isascii():
            return None
        if has_commas and shown == {","} and "." not in text:
            text = text.replace(",", ".")
        elif has_commas or (shown != {"."} and "." in text and (shown or delimiter == ";")):
            return None
        return text


def _parsed(text: str, delimiter: str | None, positions: list[int]) -> Array | None:
    """The columns at these positions, with -inf in empty cells. None if a cell holds a word."""
    parse = partial(np.loadtxt, delimiter=delimiter, usecols=positions, ndmin=2, unpack=True)
    with suppress(ValueError):
        return parse(text.split("\n"))
    if delimiter:
        text = "\n" + text
        # Two delimiters are replaced twice, since neighbouring empty cells share one.
        for pair in (delimiter * 2, delimiter * 2, delimiter + "\n", "\n" + delimiter):
            text = text.replace(pair, f"{pair[0]}-inf{pair[1]}")
        with suppress(ValueError):
            return parse(text.split("\n"))
    return None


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
