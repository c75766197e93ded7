"""`erocket show LOG`: lists the columns of a flight log, and plots those that are asked for."""

import re
import shutil
import textwrap
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from erocket.cli.publishing import Publication
from erocket.cli.shell import command_line
from erocket.cli.terminal import present, warn
from erocket.errors import UsageError, nearest
from erocket.plotting.labels import axis_label
from erocket.tables.log import Column, open_log

_MOST_PLOTTED = 60  # columns
# A bag's topic ends at the last slash, and a ULog's topic or a MATLAB struct at the first dot.
_TOPIC = re.compile(r"/.*/|[\w:]+\.(?=[A-Za-z_])|")
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


def show_log(
    path: Path,
    names: list[str],
    renamed: Mapping[str, str],
    start: float | None,
    show: bool,
    publication: Publication,
) -> None:
    """List a log, or list and plot the columns that `names` match and those that are `renamed`."""
    time = {key: name for key, name in renamed.items() if key == "t"}
    if publication.tables:
        raise UsageError("A log has no metrics for --table. Use `erocket compare DIAGRAM LOG`.")
    if publication and not names and renamed == time:
        raise UsageError(f"--figure needs columns to plot. Name them after {path}.")
    columns: dict[str, Column] = {}
    notes: list[str] = []
    if names or renamed == time:
        log = open_log(path, time or None, start)
        chosen = [found for name in names for found in _matching(name, log.columns, log.name)]
        columns, notes = {n: log.columns[n] for n in chosen or log.columns}, log.notes
    if renamed != time:
        log = open_log(path, renamed, start)
        columns, notes = columns | log.columns, [*notes, *log.notes]
    first = min(column.times[0] for column in columns.values())
    last = max(column.times[-1] for column in columns.values())
    print(f"{log.name}: {len(columns)} column(s), from {first:.3f} to {last:.3f} s")
    _print_columns(columns)
    for note in dict.fromkeys([*notes, *(c.gap for c in columns.values() if c.gap)]):
        warn(f"Note: {note}")
    if not names and renamed == time:
        example = command_line(["erocket", "show", str(path), next(iter(columns))])
        print(f"\nTo plot columns or whole topics, name them: {example}")
    elif show or publication:
        from erocket.plotting.log_columns import plot_columns
        from erocket.plotting.publishing import save_figure

        if len(columns) > _MOST_PLOTTED:
            raise UsageError(f"That is {len(columns)} columns to plot. Name up to {_MOST_PLOTTED}.")
        curves = {name: (c.times, c.values, c.unit) for name, c in columns.items()}
        draw = partial(plot_columns, log.name, curves)
        publication.save_figure(partial(save_figure, partial(draw, False)))
        if show:
            present(draw, publication.figure)


def _matching(name: str, columns: Mapping[str, Column], log_name: str) -> list[str]:
    """The column with this name. Or else those of the vector or topic, or those that a * fits."""
    if name in columns:
        return [name]
    pattern = ".*".join(map(re.escape, name.rstrip("./").split("*"))) + r"([./\[].*)?"
    if found := [column for column in columns if re.fullmatch(pattern, column)]:
        return found
    close = next((column for column in columns if name in column), None) or nearest(name, columns)
    hint = f"Did you mean '{close}'? " if close else ""
    raise UsageError(f"{log_name} has no column '{name}'. {hint}Name none, to list them all.")


def _print_columns(columns: Mapping[str, Column]) -> None:
    """Print a paragraph for the columns of each topic that are sampled together."""
    groups: dict[tuple[str, int, float, float], dict[str, str]] = {}
    for name, column in columns.items():
        topic, t = _TOPIC.findall(name)[0], column.times
        groups.setdefault((topic, len(t), t[0], t[-1]), {})[name.removeprefix(topic)] = column.unit
    width = min(shutil.get_terminal_size((100, 0)).columns, 120)
    for (topic, count, first, last), units in groups.items():
        sampling = f"1 sample, at {first:.3f} s"
        if count > 1:
            rate = f"{(count - 1) / (last - first):.4g} Hz"
            sampling = f"{rate}, {count} samples, {first:.3f} to {last:.3f} s"
        print(f"\n{topic}  ({sampling})" if topic else f"\n{sampling}")
        # A NUL stands for each space within a name, so that no line breaks there.
        text = "  ".join(label.replace(" ", "\0") for label in _labels(units))
        for line in textwrap.wrap(text, width - 4, break_long_words=False, break_on_hyphens=False):
            print(f"    {line}".replace("\0", " "))


def _labels(units: Mapping[str, str]) -> list[str]:
    """Each name with its unit. A run of a vector's elements becomes one label, such as q[0..3]."""
    labels: list[str] = []
    first, expected = 0, None
    for name, unit in units.items():
        match = _ELEMENT.fullmatch(name)
        if match and (name, unit) == expected:
            labels[-1] = axis_label(f"{match[1]}[{first}..{match[2]}]", unit)
        else:
            labels.append(axis_label(name, unit))
            first = int(match[2]) if match else 0
        expected = (f"{match[1]}[{int(match[2]) + 1}]", unit) if match else None
    return labels
