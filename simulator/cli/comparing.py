"""`erocket compare`: prints and saves a comparison of diagrams, saved runs and flight logs."""

from collections.abc import Mapping
from pathlib import Path

from erocket.cli.publishing import Publication
from erocket.cli.summary import exit_status
from erocket.cli.terminal import present, print_table, progress, warn
from erocket.runs.comparing.comparison import compared, save, tables_of
from erocket.runs.folders import OutputFolder
from erocket.runs.options import Options


def compare_runs(
    sources: list[str],
    options: Options,
    seed_given: bool,
    out: Path | None,
    show: bool,
    columns: Mapping[str, str],
    start: float | None,
    publication: Publication,
) -> int:
    """Compare the sources, report the result, and return the worst exit status of the runs.

    A source is a diagram, the folder of a saved run, or a log file. `seed_given` says whether the
    user gave `--seed`. `columns` and `start` are as for `read_log`, and apply to every log.
    """
    if out is not None:
        OutputFolder(out, "compare").check()
    comparison = compared(sources, options, seed_given, columns, start, progress)
    for note in comparison.notes:
        warn(f"Note: {note}")
    for number, table in enumerate(tables_of(comparison)):
        if number:
            print()
        print_table(table.texts(), range(1, len(table.rows[0])))
    if out is not None:
        save(comparison, out)
        print(f"Saved in {out}")
    publication.save(comparison)
    if show:
        present(comparison.figures, out or publication.figure)
    return max(map(exit_status, comparison.runs.values()))
