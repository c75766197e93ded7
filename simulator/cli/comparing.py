"""`erocket compare`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from erocket.cli.flying import EXIT_STATUS
from erocket.cli.terminal import present, print_table, progress, warn, write_table
from erocket.errors import UsageError
from erocket.plotting.overlay import overlay
from erocket.runs import storage
from erocket.runs.flight import Options, fly
from erocket.runs.folders import OutputFolder
from erocket.runs.metrics import metric_text
from erocket.runs.record import Run
from erocket.runs.rockets import METRICS, POSE_AND_CONTROLS, fall_of, measure
from erocket.wiring.building import applicable
from erocket.wiring.loading import load_diagram, shipped


def compare_runs(
    sources: list[str], options: Options, seed_given: bool, out: Path | None, show: bool
) -> int:
    if len(sources) < 2:
        raise UsageError("compare needs at least two diagrams or saved runs.")
    if out is not None:
        OutputFolder(out, "compare").check()
    runs = dict(zip(_labels(sources), _runs(sources, options, seed_given), strict=True))
    if len({(run.seed if run.noise else None) for run in runs.values()}) > 1:
        warn("Note: these runs do not all have the same noise.")
    upright = {}
    for label, run in runs.items():
        # What a rocket does once it has fallen over would flatten every other curve.
        fall = fall_of(run.blocks, run)
        upright[label] = _until(run, fall.time if fall else np.inf)
        for note in filter(None, [*run.notes, fall and fall.reason, run.reason]):
            warn(f"Note: {label}: {note}")

    # RMS errors and impulse mean the same only over the same time.
    sound = {label: run for label, run in runs.items() if run.status.sound}
    end = min((run["t"][-1] for run in sound.values()), default=0.0)
    metrics = {label: measure(_until(run, end)) for label, run in sound.items()}
    table = [[f"0 to {end:g} s", *runs]]
    if len(sound) < len(runs):
        table.append(["status", *(run.status for run in runs.values())])
    for name, heading in METRICS.items():
        values = [metrics.get(label, {}).get(name) for label in runs]
        if any(value is not None for value in values):
            table.append([heading, *map(metric_text, values)])
    print_table(table, range(1, len(runs) + 1))

    units = {name: unit for run in runs.values() for name, unit in run.units.items()}
    figures = partial(overlay, upright, units, POSE_AND_CONTROLS, table)
    if out is not None:
        with OutputFolder(out, "compare").replacing() as stage:
            rows: list[Any] = [["run", "status", *METRICS]]
            for label, run in runs.items():
                rows.append([label, run.status, *map(metrics.get(label, {}).get, METRICS)])
            write_table(stage / "metrics.csv", rows)
            storage.save_figures(figures(windows=False), stage)
        print(f"Saved in {out}")
    if show:
        present(figures, out)
    return max(EXIT_STATUS[run.status] for run in runs.values())


def _runs(sources: list[str], options: Options, seed_given: bool) -> list[Run]:
    """Diagrams are flown with the noise of the first saved run, unless told otherwise."""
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
            runs[source] = fly(diagram, replace(options, changes=changes), on_progress)
    return [runs[source] for source in sources]


def _labels(sources: list[str]) -> list[str]:
    """The shortest names that tell the sources apart."""
    for labels in ([Path(source).absolute().name for source in sources], sources):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{source} ({number})" for number, source in enumerate(sources, 1)]


def _until(run: Run, end: float) -> dict[str, Any]:
    count = np.searchsorted(run["t"], end + 1e-9)
    return {name: values[:count] for name, values in run.items()}
