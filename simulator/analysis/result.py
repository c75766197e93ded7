"""The `Analysis` that `analyze` returns."""

import html
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from erocket.analysis.controllability import Controllability
from erocket.analysis.margins import Margin, Margins
from erocket.analysis.modes import Mode
from erocket.analysis.systems import LoopAtCut
from erocket.contracts import Array
from erocket.tables.writing import save_tables


@dataclass(frozen=True, eq=False)
class Analysis:
    """A diagram linearised at its operating point, as `erocket.analyze` returns it."""

    diagram: str
    """The name of the diagram."""
    verdict: str
    """The conclusion in words. It begins with Stable, Marginal, Unstable or Undecided."""
    stable: bool
    """True only if the verdict is Stable."""
    poles: Array = field(repr=False)
    """The closed-loop poles in the s-plane. A pole z of a sampled loop is given as log(z)/T."""
    modes: list[Mode] = field(repr=False)
    """A `Mode` for each real pole and each complex pair, the least stable first."""
    system: Any = field(repr=False)
    """The closed loop as a control.StateSpace. Its inputs are the sources and the noises, each
    noise with unit strength, and its outputs are the logged signals.

    It is discrete if any block other than a sensor samples. It has no noise inputs if such a block
    samples or delays. It is None, with a note, if the common period of the sample rates is too
    long.
    """
    time: float = field(repr=False)
    """The time at which the sources were taken, in seconds."""
    operating_point: dict[str, float] = field(repr=False)
    """The value of each state at the operating point, by name."""
    drift: dict[str, float] = field(repr=False)
    """The rate of each state that moves at the operating point, as in a steady climb.

    In a snapshot the rates need not be constant, and they show how far the flight is from steady.
    """
    cut: str | list[str] | None = field(repr=False)
    """The name of the cut, or a list of the names if there are several cuts."""
    loop: Any = field(repr=False)
    """The open-loop transfer function L at the cut, signed for negative feedback.

    It is None unless there is just one cut. It is a control.StateSpace, or a frequency response if
    the signal passes the cut more than once in the common period of the sample rates.
    """
    margins: Margins | None = field(repr=False)
    """The margins at the cut. With several cuts, each margin is the smallest of its kind."""
    noise: dict[str, float | None] = field(repr=False)
    """The steady standard deviation of each logged signal and each estimation error.

    The value is None for a signal that sees a mode which does not die out.
    """
    controllability: list[Controllability] = field(repr=False)
    """The tests of controllability, one for each plant block."""
    notes: list[str] = field(repr=False)
    """Sentences for the user on what the analysis assumed or left out."""
    sampled_loop: Any = field(default=None, repr=False)
    """L with the sensors' holds, if `loop` leaves them out. The margins come from this loop."""
    cuts: dict[str, LoopAtCut] = field(default_factory=dict, repr=False)
    """The `loop` and the `margins` at each cut, by name, with the other cuts closed."""
    disk_margin: Margin | None = field(default=None, repr=False)
    """The balanced disk margin α of all cuts together. It is None unless `loops_are_stable`."""
    loops_are_stable: bool = field(default=False, repr=False)
    """Like `stable`, but it overlooks a pole at zero if that pole belongs to a state that is
    constant, that only follows a schedule, or that no signal shows.
    """
    is_snapshot: bool = field(default=False, repr=False)
    """True if the diagram was linearised at a moment of its flight, with `at`, and not at a steady
    operating point.
    """
    block: Any = field(default=None, repr=False)
    """The control.StateSpace of the block that was asked for, at the operating point."""

    def figures(self) -> dict[str, Any]:
        """The plots as Matplotlib figures, by name: "bode" and "nyquist" with a cut, and "poles".

        With several cuts, the names are "bode_1", "nyquist_1", "bode_2" and so on.
        """
        from erocket.analysis.figures import figures_of

        return figures_of(self, windows=False)

    def save_figure(self, path: str | os.PathLike[str], width: str = "8.8cm") -> list[Path]:
        """Save the plots for print, as a .pdf, .svg or .png file that is `width` wide.

        The first figure goes to `path`, and any others beside it. Returns the files' paths.
        See docs/publishing.md.
        """
        from erocket.plotting.publishing import save_figure

        return save_figure(self.figures, path, width)

    def save_table(self, path: str | os.PathLike[str]) -> Path:
        """Save the poles and the margins as a .csv, .md or .tex file. Returns its path."""
        from erocket.analysis.tabulating import tables_of

        return save_tables(path, *tables_of(self))

    def _repr_html_(self) -> str:
        """Jupyter shows the verdict, the tables and the plots of an analysis that ends a cell."""
        from erocket.analysis.tabulating import tables_of
        from erocket.plotting.publishing import html_of, paragraphs

        tables = "".join(table.html() for table in tables_of(self))
        text = paragraphs(f"{self.diagram}. {self.verdict}", *(f"Note: {n}" for n in self.notes))
        block = "" if self.block is None else f"<pre>{html.escape(str(self.block))}</pre>"
        return text + tables + block + html_of(self.figures())


def at_one_cut(found: Analysis, name: str) -> Analysis:
    """The same analysis, with `cut`, `loop` and `margins` set to those of one of its cuts."""
    one = found.cuts[name]
    return replace(
        found, cut=name, loop=one.loop, margins=one.margins, sampled_loop=one.sampled_loop
    )
