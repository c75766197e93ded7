"""What the reader of a format hands over, before times are checked and units are converted.

Each module in `formats` has a function `read(path, wanted) -> RawLog | Sheet`. `wanted` is None for
all columns, or a set of names, each of a column or of a vector (`q` for `q[0]`, `q[1]`, ...). It is
only a hint that saves decoding: a reader may return more, and passes over names that it lacks.
The reader of .mat files also takes the name and the unit that the user gave for the time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class RawColumn:
    """One column as the file has it. Columns that are sampled together share one `times` array."""

    times: NDArray[Any]
    """Integers of nanoseconds, or floats of seconds, from any origin and in the file's order."""
    values: NDArray[Any]
    """One number for each time. NaN stands for no sample."""
    unit: str = ""
    """The unit as the file writes it, if it does."""


@dataclass(frozen=True)
class RawLog:
    """The columns of a format that knows its own times."""

    columns: Mapping[str, RawColumn]
    first: int | float | None = None
    """The time of the whole log's first sample, so that t = 0 does not depend on which columns are
    decoded. None stands for the earliest time in `columns`."""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, in which the header and the time column are found as in a text table.

    A cell is text, a number, a date, a time of day, a duration, or None.
    """

    rows: Iterable[Sequence[Any]]
    notes: Sequence[str] = ()
