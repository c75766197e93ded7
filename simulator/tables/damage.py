"""Finds the damaged rows of a log: footers, half-written lines, and what a power cut leaves."""

import re
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.tables.header import Header, is_comment
from erocket.tables.numbers import Numbers, is_number
from erocket.tables.rows import check_short_rows, too_many_cells
from erocket.tables.text import Row, clean
from erocket.tables.times import is_time

# If a larger share of the rows has one fault, the cause is the file's layout, and not damage.
_MOST_DAMAGED = 0.05
ROWS_TO_COMPARE = 10  # The last number of a file is held against this many above it.
_NO_TIME = "has no time that erocket can read"


class Damage:
    """Takes the damaged rows out of a log as it is read, and keeps the notes about them."""

    def __init__(self, name: str, header: Header) -> None:
        self._name, self._header = name, header
        self._left_out: dict[str, list[int]] = {}
        """For each cause, the lines that were left out."""
        self._doubts: list[str] = []
        self._above: deque[list[str]] = deque(maxlen=ROWS_TO_COMPARE)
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

    def whole_lines(self, lines: list[str], skipped: int) -> Iterator[str]:
        """The lines that follow `skipped` others, with a blank for each that holds a NUL."""
        for number, line in enumerate(lines, skipped + 1):
            if "\0" in line:
                self._leave_out("is cut off or holds NUL bytes, as after a power cut", number)
                line = "\n"
            elif not line.endswith("\n"):
                self._unended_line = number
            yield line

    def sound_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows, without footers, rows of too many cells, and a last row that was cut off."""
        header, width, time = self._header, len(self._header.cells), self._header.time_position
        above = self._above
        for line, cells in rows:
            # The first test is a quick one, which nearly every row of a sound log passes.
            if len(cells) != width or not cells[time][:1].isdigit() or "#" in cells[0]:
                if not any(map(clean, cells)) or is_comment(header, cells):
                    continue
                if not is_time("".join(cells[time : time + 1])):
                    self._leave_out(_NO_TIME, line)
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
        is_logged = len(above) == ROWS_TO_COMPARE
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

    def rows_to_keep(self, lines: Array, numbers: dict[int, Numbers]) -> NDArray[np.bool_]:
        """Which of the rows that were read are sound. Raises UsageError if too many are not."""
        name, header = self._name, self._header
        few = max(1, _MOST_DAMAGED * len(lines))
        if len(self._long) > few or (self._long and len(lines) < 2):
            raise too_many_cells(name, header, *next(iter(self._long.items())))
        self._leave_out("has more cells than there are headings", *self._long)
        keep = np.isfinite(numbers[header.time_position].values)
        self._leave_out(_NO_TIME, *lines[~keep].tolist())
        timeless = self._left_out.get(_NO_TIME, [])
        if len(timeless) > max(keep.sum(), ROWS_TO_COMPARE):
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
