"""Reads a data file as rows of text, in whichever encoding it has."""

import codecs
import csv
import gzip
import hashlib
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from io import BufferedIOBase, TextIOWrapper
from itertools import chain
from pathlib import Path
from typing import Any

from erocket.errors import UsageError
from erocket.tables.kinds import GZIP

MOST_BYTES = 500 * 10**6
MOST_LINES = 1_100_000  # A spreadsheet may save all of its 1,048,576 rows, the empty ones too.
MOST_CELLS = 40 * 10**6
# Delimiters are tried in this order. The comma and the space come last, since they may also stand
# inside a heading or a number.
DELIMITERS = ("\t", ";", "|", ",", " ")

Row = tuple[int, list[str]]
"""A row's line number and its cells."""


@dataclass(frozen=True)
class TextFile:
    """A text file with a known encoding. The digest makes an edited file a new key in a cache."""

    path: Path
    encoding: str
    line_count: int
    digest: str
    content: Sequence[str] | None = None
    """The lines themselves, if they come from a sheet and not from the file."""

    def lines(self) -> Iterator[str]:
        """The lines. If a gzipped file is cut off, the last is a NUL, as after a power cut."""
        if self.content is not None:
            yield from self.content
            return
        with TextIOWrapper(_open(self.path), self.encoding, errors="replace") as file:  # type: ignore[type-var]
            try:
                # A run of NULs can be longer than the longest cell that the csv module takes.
                yield from (
                    line[: line.index("\0") + 1] + "\n" if "\0" in line else line for line in file
                )
            except EOFError:
                yield "\0"


def _open(path: Path) -> BufferedIOBase:
    """Open a file for reading its bytes, which are unpacked if it is gzipped."""
    with path.open("rb") as file:
        is_packed = file.read(len(GZIP)) == GZIP
    return gzip.open(path) if is_packed else path.open("rb")


def _blocks(path: Path) -> Iterator[bytes]:
    """A file's bytes in parts, as far as they go if it is gzipped and cut off."""
    with _open(path) as file, suppress(EOFError):
        yield from iter(partial(file.read1, 2**20), b"")


def from_cells(path: Path, rows: Iterable[Sequence[Any]]) -> TextFile:
    """The rows of a sheet as lines with tabs, so that they are read as any other table."""
    lines = []
    for row in rows:
        lines.append("\t".join(map(_cell_text, row)) + "\n")
        if len(lines) > MOST_LINES:
            raise too_large(path, f"{MOST_LINES:,} lines")
    return TextFile(path, "", len(lines), "", lines)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "").split())
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell)


def too_large(path: Path, limit: str, other_cure: str = "") -> UsageError:
    return UsageError(
        f"{path.name} has over {limit}, the most for a table. "
        f"Keep fewer rows or columns{other_cure}."
    )


def survey(path: Path) -> TextFile:
    """Read through a file once, to find its encoding and to refuse it if it is too large."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise too_large(path, f"{MOST_BYTES // 10**6} MB")
        blocks = _blocks(path)
        start = next(blocks, b"")
        encoding = _encoding(start[:4096])
        decoder, digest = codecs.getincrementaldecoder(encoding)("replace"), hashlib.sha256()
        feeds = returns = size = 0
        damaged = False
        for block in chain([start], blocks):
            digest.update(block)
            text = decoder.decode(block)
            if "\ufffd" in text:
                damaged |= text.count("\ufffd") > block.count("\ufffd".encode())
            feeds += text.count("\n")
            returns += text.count("\r") if "\r" in text else 0
            if (size := size + len(block)) > MOST_BYTES:
                raise too_large(path, f"{MOST_BYTES // 10**6} MB when unpacked")
            if max(feeds, returns) > MOST_LINES:
                raise too_large(path, f"{MOST_LINES:,} lines")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise UsageError(f"{path.name} is a damaged gzip file. Copy it again.") from error
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if damaged and encoding == "utf-8-sig":
        # The file is in some code page. Any will do, since digits are the same in all of them, and
        # a unit that is misread is refused as unknown.
        encoding = "cp1252"
    return TextFile(path, encoding, max(feeds, returns), digest.hexdigest())


def _encoding(start: bytes) -> str:
    """Guess the encoding from a file's first bytes. Many zeros mean UTF-16."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = re.sub(rb"\0{4,}", b"", start)  # A run of zeros is what a power cut leaves.
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def rows_of(name: str, lines: Iterable[str], delimiter: str, skipped: int = 0) -> Iterator[Row]:
    """Split lines into cells. `skipped` is the number of the file's lines before these."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise UsageError(f"{name}, line {skipped + reader.line_num}: not CSV ({error}).") from error


def clean(cell: str) -> str:
    """A cell without invisible characters, and with plain digits, spaces and minus signs."""
    if not cell.isascii():
        visible = "".join(c for c in cell if unicodedata.category(c) != "Cf")
        cell = unicodedata.normalize("NFKC", visible.replace("º", "°")).replace("−", "-")
    return cell.replace("\x1a", "").strip()
