"""What a worker is sent before its flights.

That is the diagram, the files that it reads, and the means to check that the worker flies the same
model as the client. The client is the process that the user started.
"""

import inspect
import io
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import cloudpickle

from erocket.errors import UsageError, is_user_code, notes_of_warnings
from erocket.runs.flight import Flight, check_flight
from erocket.runs.options import Options
from erocket.runs.requirements import Requirement
from erocket.runs.rockets import POSE_AND_CONTROLS
from erocket.studies.design import Design
from erocket.studies.reuse.checkpoint import unchanged
from erocket.studies.reuse.fingerprint import Fingerprint, fingerprint
from erocket.studies.sameness import own_code
from erocket.wiring.building import Build
from erocket.wiring.definition import Diagram
from erocket.wiring.files.dependencies import files_read
from erocket.wiring.files.loading import Source, load_diagram, locate, split_source
from erocket.wiring.files.local_modules import LocalModules
from erocket.wiring.settable import NO_EFFECT
from erocket.wiring.values import convert

_VALUES_PROBED = 50
_MAX_SHIPPED_BYTES = 200 * 10**6


@dataclass(frozen=True)
class Job:
    """All that a worker needs to fly any flight of one study."""

    name: str
    source: str | bytes
    """The absolute path of the diagram's file, or the pickle of a diagram made in Python."""
    files: dict[str, bytes]
    """The content of each file that the diagram reads, by absolute path."""
    folder: str
    """The working folder, which relative paths start from."""
    options: Options
    end: float
    many: bool
    """Whether there will be enough flights to make compiling to machine code worthwhile."""
    banded: dict[str, str]
    """The signals that get percentile bands, with their units."""
    labels: dict[str, str]
    """The axis label of each metric that a flight may have."""
    requirements: list[Requirement]
    notes: list[str]
    trial: Options
    """The options of one flight that the client was able to build."""
    model: Fingerprint | None
    """The fingerprint of that trial, or None if the diagram is wired differently each time."""
    runs_users_code: bool
    """Whether the user's code runs in or after a flight. Such code may read unknown files."""
    picked: str | None = None
    """The name after the colon in "file.py:name", which picks one diagram of several."""
    code: dict[str, str] = field(default_factory=own_code)
    on_windows: bool = os.name == "nt"
    version: str = field(default_factory=lambda: version("erocket"))
    key: str = field(default_factory=lambda: uuid4().hex)

    def pickled(self) -> bytes:
        return _dumps(self)


def make_job(
    source: Source, options: Options, design: Design, outputs: Sequence[Path] = ()
) -> tuple[Job, Diagram]:
    """Make the job, and check its flights here, so that a mistake is one error and not many rows.

    `outputs` are the study's own files, which are no part of the diagram even if it names them.
    """
    if both := options.changes.keys() & set(design.names):
        raise UsageError(f"'{min(both)}' is given to both --set and --vary. Keep one.")
    file = Path(source.wire.__code__.co_filename) if isinstance(source, Diagram) else locate(source)
    with files_read(file.absolute()) as paths:
        diagram = load_diagram(source)
        with unchanged(diagram):
            trial, flight = _probe(diagram, options, design)
            model = fingerprint(flight.simulation.model, flight.settings.end)
    for values in (*design.grid.values(), options.changes.values()):
        named = (Path(value) for value in values if isinstance(value, (str, Path)))
        paths.update(_normal(path) for path in named if len(path.name) < 200 and path.is_file())
    paths -= set(map(_normal, outputs))
    if sum(path.stat().st_size for path in paths) > _MAX_SHIPPED_BYTES:
        raise UsageError(
            f"The diagram reads over {_MAX_SHIPPED_BYTES // 10**6} MB of files. Trim them."
        )
    end = flight.settings.end
    first = {**options.changes, **design.flight(0)[1]}
    notes = flight.notes
    if notes and trial.changes != first:
        # The trial has the defaults of the varied parameters, and no flight need have those.
        with unchanged(diagram), suppress(UsageError):
            flown = check_flight(diagram, replace(options, changes=first)).notes
            notes = [note for note in notes if note in flown]
    notes = [*flight.simulation.uncompiled, *notes, *notes_on_no_effect(diagram, first)]
    names = [name for name in POSE_AND_CONTROLS if name in flight.units] or list(flight.units)[:4]
    job = Job(
        name=diagram.name,
        source=_pickled(source) if isinstance(source, Diagram) else str(_normal(file)),
        picked=None if isinstance(source, Diagram) else split_source(source)[1],
        files={str(path): path.read_bytes() for path in sorted(paths)},
        folder=str(Path.cwd()),
        options=options,
        end=end,
        many=len(design) >= 50,
        banded={name: flight.units[name] for name in names},
        labels=flight.labels,
        requirements=flight.requirements,
        notes=list(dict.fromkeys(notes)),
        trial=trial,
        model=model,
        runs_users_code=bool(flight.simulation.uncompiled or flight.simulation.model.sinks)
        or any(
            not str(getattr(f, "__module__", "")).startswith("erocket.")
            for f in diagram.metrics.values()
        ),
    )
    return job, diagram


def notes_on_no_effect(diagram: Diagram, changes: Mapping[str, Any]) -> list[str]:
    """The notes on changes that do not reach all that follows from them.

    They are read from the source of the user's classes, which a worker lacks if it gets a pickle.
    """
    with (
        unchanged(diagram),
        diagram.neighbours.importable(),
        notes_of_warnings() as notes,
        suppress(UsageError, SystemExit),
    ):
        Build(diagram, changes)
    return [note for note in notes if NO_EFFECT in note]


def for_other_machines(job: Job, diagram: Diagram) -> Job:
    """The job for a cluster. It has no fingerprint if two builds differ even on this machine."""
    with unchanged(diagram):
        again = fingerprint(check_flight(diagram, job.trial).simulation.model, job.end)
    return job if again == job.model else replace(job, model=None)


def texts_of(job: Job, diagram: Diagram) -> list[bytes]:
    """The content of the user's files, and the wiring function's source if that is in no file."""
    texts = list(job.files.values())
    if not Path(diagram.wire.__code__.co_filename).is_file() and isinstance(job.source, bytes):
        # The source of a function from a notebook or a prompt cannot always be found.
        with suppress(OSError):
            texts.append(inspect.getsource(diagram.wire).encode())
    return texts


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _probe(diagram: Diagram, options: Options, design: Design) -> tuple[Options, Flight]:
    """Build one flight, and try the grid's values. Returns the flight's options and the flight."""
    first: Mapping[str, Any] = {**options.changes, **design.flight(0)[1]}
    try:
        flight = check_flight(diagram, trial := options)
    # The diagram's defaults need not work, if every flight replaces them.
    except UsageError:
        flight = check_flight(diagram, trial := replace(options, changes=first))
    with diagram.neighbours.importable():
        for name in design.names:
            current = flight.build.value_of(name)
            for text in design.grid.get(name, []):
                convert(name, text, current)
            # Each value may make the diagram read another file, which the workers will need.
            for text in design.grid.get(name, [])[:_VALUES_PROBED]:
                with suppress(UsageError, SystemExit), notes_of_warnings():
                    Build(diagram, {**first, name: text})
    return trial, flight


class _Pickler(cloudpickle.Pickler):
    """Pickles a path so that any system can load it. Linux cannot make a WindowsPath."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Path):
            return Path, (value.as_posix(),)
        return super().reducer_override(value)


def _dumps(value: Any) -> bytes:
    _Pickler(content := io.BytesIO()).dump(value)
    return content.getvalue()


def _pickled(diagram: Diagram) -> bytes:
    with diagram.neighbours.importable(), _by_value(Path(diagram.wire.__code__.co_filename).parent):
        return _dumps(replace(diagram, neighbours=LocalModules()))


@contextmanager
def _by_value(folder: Path) -> Iterator[None]:
    """Have the user's modules in a folder pickled whole, since the workers cannot import them."""
    modules = [
        module
        for name, module in list(sys.modules.items())
        if (file := getattr(module, "__dict__", {}).get("__file__"))
        and Path(file).is_relative_to(folder.absolute())
        and is_user_code(name, file)
        and not name.startswith(("erocket", "__m"))
        and module.__name__ == name
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
