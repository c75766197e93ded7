"""Turns the cells of a column into numbers, with a decimal point or a decimal comma."""

import math
import re
from array import array
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from erocket.tables.text import clean

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"\n[+-]?[1-9]\d{0,2}[.,]\d{3}(?=\n)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_NO_VALUE = re.compile(r"[+-]?(nan|inf|ovf)|#?n/?a|null|none|-+", re.IGNORECASE)
_TRUTHS = {"true": "1", "false": "0"}
_PLAIN = b"0123456789+-.,eE\n"

Cell = tuple[int, str]
"""A cell's line number and its text."""


def is_number(cell: str) -> bool:
    return bool(number_in(cell))


def number_in(cell: str) -> str:
    """The text of the number in a cell, or "" if the cell holds no number.

    1,234.5 and 1.234,5 lose their thousands separators, since two marks leave no doubt.
    """
    cell = clean(cell)
    if _NUMBER.fullmatch(cell):
        return cell
    if match := _GROUPED.fullmatch(cell):
        cell = cell.replace(match[1], "")
    return cell if _NUMBER.fullmatch(cell) else ""


class Numbers:
    """The numbers of one column, read some rows at a time. A cell with no number becomes NaN."""

    def __init__(self, takes_truths: bool = False) -> None:
        """With `takes_truths`, the words true and false are read as 1 and 0."""
        self.values, self._truths = array("d"), _TRUTHS if takes_truths else {}
        self.first_gap: Cell | None = None
        """The first cell that holds no finite number."""
        self.first_junk: Cell | None = None
        """The first such cell that is not empty."""
        self.word_count = 0
        """How many cells hold text other than a spelling of "no value", such as NaN."""
        self.decimal_marks: set[str] = set()
        """The marks, "." or ",", that some cell shows beyond doubt to be decimal."""
        self.doubtful: dict[str, Cell] = {}
        """For each mark, the first cell such as 1,500, in which it may separate thousands."""

    def add(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        """Append these cells, which stand on these lines of the file."""
        texts, values = cells, None
        joined = "\n".join(cells)
        # Cells of plain digits are the usual case, and `float` reads them ten times as fast.
        if not joined.encode().translate(None, _PLAIN):
            with suppress(ValueError):
                pointed = [c.replace(",", ".") for c in cells] if "," in joined else cells
                filled = [cell or "nan" for cell in pointed] if "" in pointed else pointed
                values = array("d", map(float, filled))
        if values is None or joined.count("\n") >= len(cells):
            texts = [number_in(c) or self._truths.get(clean(c).lower(), "") for c in cells]
            joined = "\n".join(texts)
            values = array("d", (float(t.replace(",", ".")) if t else math.nan for t in texts))
        self.values.extend(values)
        gaps = np.flatnonzero(~np.isfinite(values)).tolist()
        if gaps and self.first_gap is None:
            self.first_gap = lines[gaps[0]], clean(cells[gaps[0]]).lower()
        junk = [(lines[row], text) for row in gaps if cells[row] and (text := clean(cells[row]))]
        if junk and self.first_junk is None:
            self.first_junk = junk[0]
        self.word_count += sum(not _NO_VALUE.fullmatch(text) for _, text in junk)
        doubtful = _MAYBE_THOUSANDS.findall(f"\n{joined}\n")
        for mark in ".,":
            marked = [text[1:] for text in doubtful if mark in text]
            if joined.count(mark) > len(marked):
                self.decimal_marks.add(mark)
            if marked and mark not in self.doubtful:
                self.doubtful[mark] = lines[texts.index(marked[0])], marked[0]


def first_ambiguous(columns: Collection[Numbers], delimiter: str) -> tuple[Cell, str] | None:
    """The first cell whose mark may be decimal or may separate thousands, with that mark.

    1,500 or 1.500 may mean fifteen hundred, unless the file shows that the mark is decimal.
    """
    shown = {mark for column in columns for mark in column.decimal_marks}
    decimal = shown or {"," if delimiter == ";" else "."}
    cells = [(cell, m) for c in columns for m, cell in c.doubtful.items() if decimal != {m}]
    return min(cells, default=None)
