"""`erocket compare`: overlays diagrams, saved runs and flight logs, and tabulates their metrics."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from erocket.cli.publishing import Publication
from erocket.cli.showing import is_bag_folder
from erocket.cli.summary import exit_status, notes_of
from erocket.cli.terminal import present, print_table, progress, warn, write_table
from erocket.errors import UsageError
from erocket.plotting.overlay import overlay
from erocket.runs import storage
from erocket.runs.assessment import judged
from erocket.runs.comparing.differences import Differences
from erocket.runs.flight import fly
from erocket.runs.folders import OutputFolder
from erocket.runs.measuring import USUAL, in_order, labels_of, measure, worth_showing
from erocket.runs.metrics import metric_text, until
from erocket.runs.options import Options
from erocket.runs.record import Run
from erocket.runs.requirements import check_metric, merged, requirements_from
from erocket.runs.rockets import POSE_AND_CONTROLS, while_upright
from erocket.tables.log import open_log
from erocket.wiring.building import applicable
from erocket.wiring.files.loading import is_data_file, load_diagram, shipped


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
    if len(sources) < 2:
        raise UsageError("compare needs at least two diagrams, saved runs or logs.")
    if out is not None:
        OutputFolder(out, "compare").check()
    named = dict(zip(_labels(sources), sources, strict=True))
    files = {k: s for k, s in named.items() if s not in shipped() and _is_log(s)}
    flown = {label: source for label, source in named.items() if label not in files}
    if not flown:
        raise UsageError("compare needs a diagram or a saved run to hold these logs against.")
    if not files and (columns or start is not None):
        raise UsageError("--column and --start apply to logs, and no log is named. Add one.")
    for source in files.values():
        open_log(source, columns or None, start)  # A faulty log is refused before any flight.
    runs = dict(zip(flown, _load_or_fly(list(flown.values()), options, seed_given), strict=True))
    if len({(run.seed if run.noise else None) for run in runs.values()}) > 1:
        warn("Note: these runs do not all have the same noise.")
    upright = {label: while_upright(run.blocks, run) for label, run in runs.items()}
    for label, run in runs.items():
        for note in filter(None, [*notes_of(run), run.reason]):
            warn(f"Note: {label}: {note}")

    # RMS errors and impulse can be compared only over equal times, so every run is cut at the end
    # of the shortest. A run that is not sound, such as one that diverged, gets no metrics.
    sound = {label: run for label, run in runs.items() if run.status.sound}
    end = min((run["t"][-1] for run in sound.values()), default=0.0)
    metrics = {label: measure(until(run, end)) | run.extra_metrics for label, run in sound.items()}
    labels = {name: text for run in runs.values() for name, text in _labels_in(run).items()}
    asked = requirements_from(options.require)
    for each in asked:
        check_metric(each.metric, labels)
    # Requirements are judged on each whole flight, as `erocket run` judges them.
    for run in runs.values():
        run.requirements = judged(run, merged(requirements_from(run.requirements), asked))
    table = _table(runs, metrics, labels, end)
    # A table whose own clock begins within the runs is taken to be on the runs' clock.
    logs = {label: open_log(file, columns or None, start, end) for label, file in files.items()}
    differences = Differences(logs, runs, end)
    for note in [*_mismatches(runs, end), *differences.notes]:
        warn(f"Note: {note}")
    if len(table) > 1 or not logs:
        print_table(table, range(1, len(runs) + 1))
    for rms in differences.tables:
        print()
        print_table(rms, range(1, len(rms[0])))

    units = {name: unit for run in runs.values() for name, unit in run.units.items()}
    curves = upright | differences.curves
    figures = partial(overlay, curves, units, POSE_AND_CONTROLS, table, differences.captions)
    if out is not None:
        with OutputFolder(out, "compare").replacing() as stage:
            names = in_order([*USUAL, *labels])
            rows: list[Any] = [["run", "status", *names]]
            for label, run in runs.items():
                rows.append([label, run.status, *map(metrics.get(label, {}).get, names)])
            write_table(stage / "metrics.csv", rows)
            if logs:
                write_table(stage / "differences.csv", differences.rows)
            storage.save_figures(figures(windows=False), stage)
        print(f"Saved in {out}")
    if show:
        present(figures, out)
    return max(map(exit_status, runs.values()))


def _is_log(source: str) -> bool:
    return is_data_file(source) or is_bag_folder(Path(source))


def _mismatches(runs: Mapping[str, Run], end: float) -> list[str]:
    """Notes on figures that stand side by side in the table, but do not measure the same thing."""
    notes = []
    for name in dict.fromkeys(name for run in runs.values() for name in run):
        units = {run.units[name]: label for label, run in runs.items() if run.units.get(name)}
        if len(units) > 1:
            each = " and ".join(f"in {unit} in {label}" for unit, label in units.items())
            notes.append(f"'{name}' is {each}, so its figures mix units. Log it in one unit.")
    for label, run in runs.items():
        if run.status.sound and run["t"][-1] > end + 1e-9 and run.extra_metrics:
            names = ", ".join(run.extra_metrics)
            notes.append(f"{label}: these cover all its {run['t'][-1]:g} s of flight: {names}.")
    return notes


def _labels_in(run: Run) -> dict[str, str]:
    """The display label of each metric that the run can have, by the metric's name."""
    return labels_of(run.units) | run.extra_labels


def _table(
    runs: Mapping[str, Run],
    metrics: Mapping[str, Mapping[str, float]],
    labels: Mapping[str, str],
    end: float,
) -> list[list[str]]:
    """The table to show: a column for each run, and a row for each metric and requirement."""
    table = [[f"0 to {end:g} s", *runs]]
    if len(metrics) < len(runs):
        table.append(["status", *(run.status for run in runs.values())])
    required = requirements_from([text for run in runs.values() for text in run.requirements])
    for name in worth_showing(labels, [each.metric for each in required]):
        values = [metrics.get(label, {}).get(name) for label in runs]
        if any(value is not None for value in values):
            table.append([labels[name], *(metric_text(value, name) for value in values)])
    words = {True: "met", False: "MISSED", None: "-"}
    for text in map(str, required):
        table.append([text, *(words[run.requirements.get(text)] for run in runs.values())])
    return table


def _load_or_fly(sources: list[str], options: Options, seed_given: bool) -> list[Run]:
    """A run for each source: a saved run is loaded, and a diagram is flown.

    Unless a seed was given, the diagrams fly with the noise of the first saved run.
    """
    folders = [
        s
        for s in sources
        if Path(s).is_dir() and (s not in shipped() or Path(s, "run.json").exists())
    ]
    runs = {source: storage.load(source) for source in folders}
    if folders and not seed_given:
        first = runs[folders[0]]
        options = replace(options, seed=first.seed, noise=options.noise and first.noise)
    diagrams = {source: load_diagram(source) for source in sources if source not in runs}
    shares = applicable(list(diagrams.values()), options.changes)
    for (source, diagram), changes in zip(diagrams.items(), shares, strict=True):
        with progress(diagram.name) as on_progress:
            # A requirement may name a metric that only some of the diagrams have.
            runs[source] = fly(diagram, replace(options, changes=changes, require=()), on_progress)
    return [runs[source] for source in sources]


def _labels(sources: list[str]) -> list[str]:
    """The shortest names that tell the sources apart."""
    for labels in ([Path(source).absolute().name for source in sources], sources):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{source} ({number})" for number, source in enumerate(sources, 1)]
