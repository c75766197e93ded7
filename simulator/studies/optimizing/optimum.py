"""The `Optimum` that `optimize` returns."""

import os
from dataclasses import InitVar, dataclass, field
from pathlib import Path
from typing import Any, cast

from erocket.errors import UsageError
from erocket.studies.optimizing.before_and_after import BeforeAndAfter
from erocket.tables.writing import save_tables


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best design that was found."""

    set: dict[str, float]
    """The values of the free parameters, in the form that `erocket.run` takes as `set`."""
    metrics: dict[str, float]
    """The metrics of the best design's flight. With `vary` or `runs`, they are the means over fresh
    flights, on which the design was not tuned.
    """
    met: bool
    """Whether the best design's flights all ended normally, and met every requirement."""
    before: dict[str, float] = field(repr=False)
    """The metrics of the design that the search started from, on the same flights."""
    flights: int = field(repr=False)
    """The number of flights that the search took."""
    notes: list[str] = field(repr=False)
    """The warnings about the search and about the best design's flights."""
    accuracy: float | None = field(default=None, repr=False)
    """The step's error in the best design's flight, as in `Run.accuracy`. With several flights, it
    is the largest in a sample of them. None if it was not checked.
    """
    # This is no field, so that `dataclasses.asdict` gives plain data.
    _designs: InitVar[BeforeAndAfter | None] = None

    def __post_init__(self, _designs: BeforeAndAfter | None) -> None:
        object.__setattr__(self, "_designs", _designs)

    @property
    def _shown(self) -> BeforeAndAfter:
        if (designs := vars(self).get("_designs")) is None:
            raise UsageError("This optimum has no picture or table. Find it with erocket.optimize.")
        return cast(BeforeAndAfter, designs)

    def figures(self) -> dict[str, Any]:
        """The starting design and the best one, overlaid in the figure "before_and_after".

        The first call flies each design once. There is no figure unless both can fly.
        """
        return self._shown.figures()

    def save_figure(self, path: str | os.PathLike[str], width: str = "8.8cm") -> list[Path]:
        """Save the picture for print, as a .pdf, .svg or .png file that is `width` wide.

        Returns a list that holds the file's path. See docs/publishing.md.
        """
        from erocket.plotting.publishing import save_figure

        return save_figure(self.figures, path, width)

    def save_table(self, path: str | os.PathLike[str]) -> Path:
        """Save the designs before and after as a .csv, .md or .tex file. Returns its path."""
        return save_tables(path, self._shown.table)

    def _repr_html_(self) -> str:
        """Jupyter shows the picture of an optimum that ends a cell. The table is part of it."""
        from erocket.plotting.publishing import html_of

        return html_of(self.figures()) or self._shown.table.html()
