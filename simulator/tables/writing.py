"""Writes tables of results as CSV, Markdown, LaTeX or HTML."""

import csv
import html
import io
import math
import numbers
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from erocket.errors import UsageError
from erocket.files import check_writable, expanded, write_whole
from erocket.tables.escaping import latex_text, markdown_text, spreadsheet_text


@dataclass(frozen=True)
class Number:
    """A cell whose `value` goes into a CSV file, and whose `text` is shown everywhere else."""

    value: float | None
    text: str


Cell = str | float | Number | None
"""A float is shown with four digits. None and NaN are shown as "-", and are empty in a CSV file."""


@dataclass(frozen=True)
class Table:
    """Rows of cells, of which the first row is the header. Text is never read as markup."""

    rows: Sequence[Sequence[Cell]]

    @property
    def numeric(self) -> list[int]:
        """The indices of the columns that hold a number. These columns are aligned to the right."""
        columns = enumerate(zip(*self.rows[1:], strict=True))
        return [index for index, cells in columns if not all(isinstance(c, str) for c in cells)]

    def texts(self) -> list[list[str]]:
        """Each cell as a reader sees it."""
        return [[_shown(cell) for cell in row] for row in self.rows]

    def plain(self) -> str:
        """The table as lines of text, with its columns lined up."""
        return "\n".join("   ".join(row).rstrip() for row in self._padded(self.texts()))

    def csv(self) -> str:
        """The table for a spreadsheet or a program, with every digit of each number."""
        file = io.StringIO()
        csv.writer(file, lineterminator="\n").writerows(map(_exact, row) for row in self.rows)
        return file.getvalue()

    def markdown(self) -> str:
        """A table in GitHub's Markdown, padded so that it also reads well as plain text."""
        header, *body = self._padded([[markdown_text(c) for c in row] for row in self.texts()])
        numeric = self.numeric
        rule = ["-" * (len(c) - 1) + (":" if i in numeric else "-") for i, c in enumerate(header)]
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))

    def latex(self) -> str:
        """A `tabular` that needs no package. The user's document gives it a float and a caption."""
        cells = self._padded([[_latex_cell(cell) for cell in row] for row in self.rows])
        header, *body = (" & ".join(row) + r" \\" for row in cells)
        numeric = self.numeric
        columns = "".join("r" if index in numeric else "l" for index in range(len(cells[0])))
        lines = [r"\hline", header, r"\hline", *body, r"\hline"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}", ""])

    def html(self) -> str:
        """The table for a notebook."""
        numeric, rows = self.numeric, []
        for number, row in enumerate(self.texts()):
            tag = "td" if number else "th"
            cells = (
                f'<{tag} style="text-align: {"right" if index in numeric else "left"}">'
                f"{html.escape(text)}</{tag}>"
                for index, text in enumerate(row)
            )
            rows.append(f"<tr>{''.join(cells)}</tr>")
        # The classes stop Jupyter from setting the text between two $ signs as a formula.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<thead>{rows[0]}</thead><tbody>{''.join(rows[1:])}</tbody></table>"
        )

    def _padded(self, cells: list[list[str]]) -> list[list[str]]:
        """The cells, with spaces added so that their columns line up."""
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        numeric = self.numeric
        return [
            [c.rjust(widths[i]) if i in numeric else c.ljust(widths[i]) for i, c in enumerate(row)]
            for row in cells
        ]


_FORMATS = {".csv": Table.csv, ".md": Table.markdown, ".tex": Table.latex}
TABLE_SUFFIXES = tuple(_FORMATS)


def table_path(path: str | os.PathLike[str]) -> Path:
    """The path of a table's file. Raises UsageError if a table could not be saved there."""
    file = expanded(path)
    if file.suffix.lower() not in _FORMATS:
        raise UsageError(f"Cannot write a table as '{path}'. End its name in .csv, .md or .tex.")
    check_writable(file)
    return file


def save_tables(path: str | os.PathLike[str], *tables: Table) -> Path:
    """Write tables to one file, in the format that its suffix names, and return its path.

    A blank line parts the tables. The file is written whole or not at all.
    """
    file = table_path(path)
    suffix = file.suffix.lower()
    # LaTeX leaves no space for a blank line, so the rules of two tables would touch.
    text = ("\n\\medskip\n" if suffix == ".tex" else "\n").join(map(_FORMATS[suffix], tables))
    # A label may come from a file name that is not valid Unicode.
    write_whole(file, text.encode(errors="replace"))
    return file


def _shown(cell: Cell) -> str:
    if isinstance(cell, Number):
        return cell.text
    if isinstance(cell, str | numbers.Integral):
        return str(cell)
    return "-" if cell is None or math.isnan(cell) else f"{cell:.4g}"


def _exact(cell: Cell) -> str:
    value = cell.value if isinstance(cell, Number) else cell
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, numbers.Integral):
        return str(value)
    return "" if value is None or math.isnan(value) else repr(float(value))


def _latex_cell(cell: Cell) -> str:
    """A cell for LaTeX. A number gets a real minus sign, and a power of ten in place of "e"."""
    text = _shown(cell)
    number = re.fullmatch(r"([-±]?)(inf|[\d.]+)(?:e([-+]\d+))?", text)
    if isinstance(cell, str) or not number:
        return latex_text(text)
    sign, digits, exponent = number.groups()
    sign, digits = sign.replace("±", r"\pm"), digits.replace("inf", r"\infty")
    power = rf"\times 10^{{{int(exponent)}}}" if exponent else ""
    return f"${sign}{digits}{power}$"
