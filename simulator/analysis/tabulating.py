"""The tables of an analysis: its poles, and its margins."""

import math

from erocket.analysis.margins import Margin
from erocket.analysis.result import Analysis
from erocket.tables.writing import Cell, Number, Table


def tables_of(analysis: Analysis) -> list[Table]:
    """The table of the poles, and the table of the margins if the loop was cut."""
    return [_poles(analysis), *([_margins(analysis)] if analysis.cuts else [])]


def _poles(analysis: Analysis) -> Table:
    """A row for each real pole and each complex pair. One state is named, to fit a page."""
    rows: list[list[Cell]] = [["real [1/s]", "imag. [rad/s]", "damping", "ω [rad/s]", "mainly in"]]
    for mode in analysis.modes:
        imaginary = Number(mode.pole.imag, f"±{mode.pole.imag:.4g}" if mode.pole.imag else "0")
        rows.append(
            [mode.pole.real, imaginary, mode.damping, mode.frequency, "".join(mode.states[:1])]
        )
    return Table(rows)


def _margins(analysis: Analysis) -> Table:
    """A row for each margin at each cut, and one for the disk margin of all the cuts together."""
    stable = analysis.loops_are_stable
    # The crossings of a loop that is not stable must not be taken for margins.
    kind = "margin" if stable else "crossing (not shown to be stable)"
    rows: list[list[Cell]] = [["cut", kind, "value", "ω [rad/s]"]]

    def add(cut: str, label: str, margin: Margin | None, no_limit: float | None) -> None:
        """`no_limit` is the value of a margin that is None, if that means that it has no limit."""
        if margin is not None:
            rows.append([cut, label, margin.value, margin.frequency])
        else:
            rows.append(
                [cut, label, Number(no_limit, "no limit") if stable and no_limit else None, None]
            )

    for cut, each in analysis.cuts.items():
        margins = each.margins
        add(cut, "gain, up [dB]", margins.gain_up, math.inf)
        add(cut, "gain, down [dB]", margins.gain_down, -math.inf)
        add(cut, "phase [°]", margins.phase, math.inf)
        add(cut, "delay [s]", margins.delay, None if margins.phase else math.inf)
    if analysis.disk_margin is not None:
        add(", ".join(analysis.cuts), "disk", analysis.disk_margin, None)
    return Table(rows)
