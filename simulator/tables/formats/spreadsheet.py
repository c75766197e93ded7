"""Reads a workbook of Excel or LibreOffice as rows of cells."""

from collections.abc import Collection
from pathlib import Path

from erocket.errors import UsageError
from erocket.tables.formats.failures import reading
from erocket.tables.raw import Sheet


def read(path: Path, wanted: Collection[str] | None) -> Sheet:
    """Read the sheet that has the most numbers. The others are likely to be remarks or settings."""
    with reading(path, "a spreadsheet"), path.open("rb") as file:
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    counts = {
        name: sum(not isinstance(cell, str) for row in rows for cell in row)
        for name, rows in sheets.items()
        if rows
    }
    if not counts:
        raise UsageError(f"{path.name} is a spreadsheet with no cells filled in.")
    chosen = max(counts, key=counts.__getitem__)
    note = f"{path.name}: the sheet '{chosen}' is read, as it has the most numbers."
    return Sheet(sheets[chosen], [note] if len(counts) > 1 else [])
