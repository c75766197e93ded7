"""Turns the things that a user asks to compare into labelled runs and logs."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from erocket.errors import UsageError
from erocket.files import expanded
from erocket.runs import storage
from erocket.runs.flight import fly
from erocket.runs.options import Options
from erocket.runs.record import Run
from erocket.tables.kinds import format_of
from erocket.tables.log import FlightLog
from erocket.wiring.building import applicable
from erocket.wiring.definition import Diagram
from erocket.wiring.files.loading import is_data_file, load_diagram, shipped

Source = str | os.PathLike[str] | Diagram | Run | FlightLog
Progress = Callable[[str], AbstractContextManager[Callable[[float], None] | None]]
"""Given a diagram's name, a context that yields the function to tell of its flight's progress."""


def labelled(sources: Sequence[Any]) -> dict[str, Source]:
    """Each source by its label. `sources` are the sources, or one mapping from label to source."""
    first = sources[0] if len(sources) == 1 else None
    if isinstance(first, Mapping) and not isinstance(first, Run | FlightLog):
        labels, sources = list(map(str, first)), list(first.values())
    elif isinstance(first, list | tuple):
        raise UsageError("compare takes its sources one by one. Put a * before the list.")
    else:
        labels = []
    for source in sources:
        if not isinstance(source, str | os.PathLike | Diagram | Run | FlightLog):
            cure = "Put @erocket.diagram above it." if callable(source) else ""
            raise UsageError(
                "compare takes diagrams, runs and logs, or one mapping from labels to them, and "
                f"not a {type(source).__name__}. {cure}".strip()
            )
    if len(sources) < 2:
        raise UsageError("compare needs at least two diagrams, saved runs or logs.")
    if len(set(labels)) < len(labels):
        raise UsageError(f"Two of the labels read alike: {', '.join(labels)}. Change one.")
    return dict(zip(labels or _labels(sources), sources, strict=True))


def _labels(sources: Sequence[Source]) -> list[str]:
    """The shortest names that tell the sources apart."""
    runs = [source for source in sources if isinstance(source, Run)]
    for in_full in (False, True):
        labels = [_name(source, runs, in_full) for source in sources]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{label} ({number})" for number, label in enumerate(labels, 1)]


def _name(source: Source, runs: Sequence[Run], in_full: bool) -> str:
    """A name for a source. Runs of one diagram are named by the parameters in which they differ."""
    if isinstance(source, Diagram):
        return source.name
    if isinstance(source, FlightLog):
        return "log"
    if not isinstance(source, Run):
        return os.fspath(source) if in_full else Path(source).absolute().name
    siblings = [_settings(run) for run in runs if run.diagram == source.diagram]
    own = ", ".join(
        f"{name}={text}"
        for name, text in _settings(source).items()
        if any(other.get(name) != text for other in siblings)
    )
    return own if own and len(siblings) == len(runs) else f"{source.diagram} {own}".strip()


def _settings(run: Run) -> dict[str, str]:
    """The text of a run's parameters and of its seed, by name."""
    return {
        name: f"{value:.12g}" if isinstance(value, float) else str(value)
        for name, value in storage.plain({"seed": run.seed, **run.parameters}).items()
    }


def is_bag_folder(path: Path) -> bool:
    """Whether a path is the folder of a ROS 2 bag, and not that of a saved run."""
    try:
        return path.is_dir() and not (path / "run.json").exists() and format_of(path) == "ros"
    except UsageError:
        return False


def is_log_file(source: Source) -> bool:
    """Whether a source is the path of a flight log."""
    if not isinstance(source, str | os.PathLike) or source in shipped():
        return False
    return is_data_file(source) or is_bag_folder(expanded(source))


def runs_of(
    sources: Mapping[str, Any], options: Options, seed_given: bool, progress: Progress
) -> tuple[dict[str, Run], list[str]]:
    """A run for each source that is not a log, and notes on options that reached only some.

    A saved run is loaded, and a diagram is flown. Unless a seed was given, the diagrams fly with
    the noise of the first run that is already finished.
    """
    runs = {label: run for label, source in sources.items() if (run := _finished(source))}
    diagrams = {label: load_diagram(each) for label, each in sources.items() if label not in runs}
    notes = [] if diagrams else _unused(options, seed_given)
    if runs and not seed_given:
        first = next(iter(runs.values()))
        options = replace(options, seed=first.seed, noise=options.noise and first.noise)
    if options.changes and not diagrams:
        raise UsageError(
            f"Cannot set {', '.join(options.changes)}, since these runs are already flown. "
            "Name their diagrams instead."
        )
    shares = dict(zip(diagrams, applicable(list(diagrams.values()), options.changes), strict=True))
    for name in options.changes:
        if lacking := [label for label, changes in shares.items() if name not in changes]:
            notes.append(f"{name} is not set in {', '.join(lacking)}: there is no such parameter.")
    for label, diagram in diagrams.items():
        with progress(diagram.name) as on_progress:
            # A requirement may name a metric that only some of the diagrams have.
            own = replace(options, changes=shares[label], require=())
            runs[label] = fly(diagram, own, on_progress)
    return {label: runs[label] for label in sources}, notes


def _finished(source: Source) -> Run | None:
    """The run that a source is, or that its folder holds. None if the source is a diagram."""
    if isinstance(source, str | os.PathLike):
        folder = expanded(source)
        if folder.is_dir() and (source not in shipped() or (folder / "run.json").exists()):
            return storage.load(folder)
    return source if isinstance(source, Run) else None


def _unused(options: Options, seed_given: bool) -> list[str]:
    """A note on the options of a flight that the user gave, for when nothing is flown."""
    default = Options()
    names = ("time", "dt", "solver", "engine", "noise", "log_every", "cut")
    given = [name for name in names if getattr(options, name) != getattr(default, name)]
    given += ["seed"] * seed_given
    if not given:
        return []
    return [f"These runs are already flown, so these options change nothing: {', '.join(given)}."]
