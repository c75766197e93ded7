"""`erocket.compare`, and the `Comparison` that it returns."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from erocket.errors import FlightWarning, UsageError
from erocket.files import expanded, refuse_data_file
from erocket.runs.assessment import judged
from erocket.runs.comparing.caveats import caveats, common_units
from erocket.runs.comparing.differences import Differences
from erocket.runs.comparing.sources import Progress, Source, is_log_file, labelled, runs_of
from erocket.runs.comparing.tabulating import every_metric, metric_names, shown_metrics, summary
from erocket.runs.folders import OutputFolder
from erocket.runs.measuring import measure
from erocket.runs.metrics import until
from erocket.runs.options import Options
from erocket.runs.record import Run, let_yaml_write_statuses
from erocket.runs.requirements import MARGINS, check_metric, merged, requirements_from
from erocket.runs.rockets import POSE_AND_CONTROLS, rocket_in, while_upright
from erocket.runs.storage import save_figures
from erocket.runs.tabulating import html_of_metrics
from erocket.tables.choosing import Columns
from erocket.tables.log import Column, FlightLog, OpenLog, open_log
from erocket.tables.writing import Table, save_tables

_NOTEBOOK_WIDTH = 8.0  # in


@dataclass(eq=False, repr=False, kw_only=True)
class Comparison:
    """Several flights side by side, as `erocket.compare` returns them.

    `print` gives the table of metrics. As the last line of a notebook cell, a comparison shows
    that table and its main figure.
    """

    runs: dict[str, Run]
    """Each `Run` by its label. Logs are not among them."""
    time: float
    """The time in seconds that all the sound runs cover, and over which `metrics` are measured."""
    metrics: dict[str, dict[str, float]]
    """For each run's label, its metrics by name. A run that diverged, or whose step was too
    coarse, has none."""
    notes: list[str]
    """The notes on each run, and on whatever makes the runs unlike."""
    _logs: Differences
    _log_files: Sequence[Path] = ()

    @property
    def differences(self) -> dict[str, dict[str, dict[str, float]]]:
        """The RMS differences from logs in SI units and radians, as `[log][run][signal]`."""
        return self._logs.rms

    def figures(self, windows: bool = False) -> dict[str, Any]:
        """The overlaid signals as Matplotlib figures, by name. With `windows`, pyplot has them."""
        return self._overlay(windows)

    def show(self) -> None:
        """Open the figures: in windows, or inline in Jupyter."""
        import matplotlib.pyplot as plt

        self.figures(windows=True)
        plt.show()

    def save_figure(self, path: str | os.PathLike[str], width: str = "8.8cm") -> list[Path]:
        """Save the figures for print, as .pdf, .svg or .png, and return the paths of the files.

        The main figure is saved as `path`, and any others beside it. See docs/publishing.md.
        """
        from erocket.plotting.publishing import save_figure

        return save_figure(self.figures, path, width)

    def save_table(self, path: str | os.PathLike[str]) -> Path:
        """Save the table of metrics as .csv, .md or .tex, and return the path of the file.

        The RMS differences from each log follow, as a table of their own.
        """
        refuse_data_file(expanded(path), self._log_files)
        return save_tables(path, *tables_of(self))

    def __repr__(self) -> str:
        return f"<comparison of {', '.join([*self.runs, *self.differences])}>"

    def __str__(self) -> str:
        return "\n\n".join(table.plain() for table in tables_of(self))

    def _repr_html_(self) -> str:
        from erocket.plotting import style
        from erocket.plotting.fitting import fit
        from erocket.plotting.publishing import html_of

        # The layout for print leaves the table out of the picture, so it is not shown twice.
        with style.on_page(_NOTEBOOK_WIDTH):
            main = self._overlay(windows=False, most_pages=1)
            for figure in main.values():
                fit(figure)
            picture = html_of(main)
        return "".join(map(html_of_metrics, tables_of(self))) + picture

    def _overlay(self, windows: bool, most_pages: int | None = None) -> dict[str, Any]:
        # Imported here, since Matplotlib is slow to import.
        from erocket.plotting.overlay import overlay

        upright = {label: while_upright(run.blocks, run) for label, run in self.runs.items()}
        curves, units = upright | self._logs.curves, common_units(self.runs)
        table = summary(self.runs, self.metrics, self.time).texts()
        has_rocket = any(rocket_in(run.blocks) for run in self.runs.values())
        leading = POSE_AND_CONTROLS if has_rocket else ()
        return overlay(curves, units, leading, table, self._logs.captions, windows, most_pages)


def compare(
    *sources: Source | Mapping[Any, Source],
    time: float | None = None,
    dt: float | None = None,
    solver: str | None = None,
    engine: str = "auto",
    seed: int | None = None,
    noise: bool = True,
    log_every: int = 1,
    set: Mapping[str, Any] | None = None,
    require: Sequence[str] = (),
    cut: str | Sequence[str] | None = None,
    accuracy: bool = True,
    columns: Columns = None,
    start: float | None = None,
    **parameters: Any,
) -> Comparison:
    """Set flights side by side, as `erocket compare` does, and return the `Comparison`.

    A source is a shipped name, a path, a `Diagram`, a `Run`, the folder of a saved run, or a flight
    log. To choose the labels yourself, pass one mapping from labels to sources.

    Diagrams are flown with the keywords of `erocket.run`. A parameter goes to each diagram that has
    it. Without a `seed`, they fly with the noise of the first finished run, or else with seed 0.
    `require` is checked on every run. `columns` and `start` are those of `erocket.read_log`, and
    apply to every log file. If a diagram's parameter is named like a keyword, put it in `set`.

    Each note is given as a warning. A flight that diverges raises no error: it gets a note, and no
    metrics. The runs that you pass are not changed.

    Example:
        runs = {f"k_x = {k}": erocket.run("inner_outer", k_x=k) for k in (0.2, 0.5)}
        erocket.compare(runs).save_table("gains.tex")
    """
    let_yaml_write_statuses()
    changes = {**parameters, **(set or {})}
    flight = time, dt, solver, engine, 0 if seed is None else seed, noise, log_every
    options = Options(*flight, changes, require or (), cut or None, bool(accuracy))
    comparison = compared(sources, options, seed is not None, columns, start)
    for note in comparison.notes:
        warnings.warn(note, FlightWarning, stacklevel=2)
    return comparison


def compared(
    sources: Sequence[Any],
    options: Options,
    seed_given: bool,
    columns: Columns,
    start: float | None,
    progress: Progress = lambda _: nullcontext(),
) -> Comparison:
    """Like `compare`, but gives no warnings. `seed_given` says whether the user chose the seed."""
    named: dict[str, Any] = labelled(sources)
    files = [label for label, source in named.items() if is_log_file(source)]
    logs = {k: each for k, each in named.items() if k in files or isinstance(each, FlightLog)}
    if len(logs) == len(named):
        raise UsageError("compare needs a diagram or a saved run to hold these logs against.")
    if not files and (columns or start is not None):
        raise UsageError("--column and --start apply to logs, and no log is named. Add its path.")
    # A faulty log or requirement is refused before any flight.
    for label in files:
        open_log(logs[label], columns or None, start)
    asked = requirements_from(options.require)
    others = {label: source for label, source in named.items() if label not in logs}
    runs, notes = runs_of(others, options, seed_given, progress)

    for each in asked:
        if options.cut and each.metric in MARGINS.keys() - metric_names(runs):
            raise UsageError(
                f"These runs were flown without a cut, so they have no {each.metric}. "
                "Name their diagrams instead."
            )
        check_metric(each.metric, metric_names(runs))
    # Requirements are judged on each whole flight, as `erocket run` judges them. The verdicts go
    # into a copy of the run, which may be the caller's own.
    for label, run in runs.items():
        verdicts = judged(run, merged(requirements_from(run.requirements), asked))
        runs[label] = replace(run, requirements=verdicts)

    # RMS errors and impulse can be compared only over equal times, so every run is cut at the end
    # of the shortest.
    end = min((float(run["t"][-1]) for run in runs.values() if run.status.sound), default=0.0)
    metrics = {label: _metrics_until(run, end) for label, run in runs.items()}
    opened = {label: _opened(label, log, columns, start, end) for label, log in logs.items()}
    differences = Differences(opened, runs, end)
    notes += [*caveats(runs, metrics, shown_metrics(runs), end), *differences.notes]
    paths = [expanded(logs[label]).absolute() for label in files]
    return Comparison(
        runs=runs, time=end, metrics=metrics, notes=notes, _logs=differences, _log_files=paths
    )


def tables_of(comparison: Comparison) -> list[Table]:
    """The table of metrics, and then a table of the RMS differences from each log."""
    metrics = summary(comparison.runs, comparison.metrics, comparison.time)
    of_logs = comparison._logs.tables
    return [metrics, *of_logs] if len(metrics.rows) > 1 or not of_logs else of_logs


def save(comparison: Comparison, folder: Path) -> None:
    """Save metrics.csv, any differences.csv and the pictures in a folder, as `--out` does."""
    with OutputFolder(folder, "compare").replacing() as stage:
        save_tables(stage / "metrics.csv", every_metric(comparison.runs, comparison.metrics))
        if comparison.differences:
            save_tables(stage / "differences.csv", Table(comparison._logs.rows))
        save_figures(comparison.figures(), stage)


def _metrics_until(run: Run, end: float) -> dict[str, float]:
    """The metrics that apply to a run up to the time `end`. A run that is not sound has none."""
    found = measure(until(run, end)) | run.extra_metrics if run.status.sound else {}
    return {name: value for name, value in found.items() if not math.isnan(value)}


def _opened(label: str, log: Any, columns: Columns, start: float | None, end: float) -> OpenLog:
    """The columns of a log file, or of a log that `read_log` returned."""
    if not isinstance(log, FlightLog):
        # A table whose own clock begins within the runs is taken to be on the runs' clock.
        return open_log(log, columns or None, start, end)
    read = {name: Column(label, *log[name], log.units[name], "", "") for name in log}
    return OpenLog(label, read, log.notes, 0.0)
