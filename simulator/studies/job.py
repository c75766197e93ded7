"""A study as it is sent to workers: the diagram, its files and the design."""

import hashlib
import inspect
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle

from erocket.errors import UsageError, is_users
from erocket.runs.flight import Options, check_flight
from erocket.runs.rockets import POSE_AND_CONTROLS
from erocket.runs.storage import plain
from erocket.studies.design import Design
from erocket.studies.revisions import hashes_of
from erocket.wiring.building import Build
from erocket.wiring.definition import Diagram
from erocket.wiring.dependencies import files_read
from erocket.wiring.loading import Source, load_diagram, locate, shipped
from erocket.wiring.local_modules import LocalModules
from erocket.wiring.scope_layouts import displayed_by
from erocket.wiring.values import as_text, convert

_VALUES_PROBED = 50
_MAX_SHIPPED_BYTES = 200 * 10**6


@dataclass(frozen=True)
class Job:
    name: str
    source: str | bytes
    """A shipped name or an absolute path; or, for a diagram made in Python, its pickle."""
    files: dict[str, bytes]
    """The user's files that it reads, by absolute path."""
    folder: str
    """The working folder, which relative paths start from."""
    options: Options
    design: Design
    banded: dict[str, str]
    """The signals that get percentile bands, with their units."""
    notes: list[str]
    identity: dict[str, Any]
    """All that the rows depend on. A folder is resumed only by a job with the same."""
    hashes: list[set[str]]
    """For each of its files, the hashes under which a stored study may know it."""

    version: str = field(default_factory=lambda: version("erocket"))

    @property
    def key(self) -> str:
        about = [self.identity, self.folder, list(self.files)]
        return hashlib.sha256(json.dumps(about).encode()).hexdigest()


def make_job(source: Source, options: Options, design: Design, out: Path) -> Job:
    """Check the study on this machine, so that a mistake is one error and not many rows."""
    if both := options.changes.keys() & set(design.names):
        raise UsageError(f"'{min(both)}' is given to both --set and --vary. Keep one.")
    file = Path(source.wire.__code__.co_filename) if isinstance(source, Diagram) else locate(source)
    with files_read(file.absolute()) as paths:
        diagram = load_diagram(source)
        notes, banded = _probe(diagram, options, design)
    for values in (*design.grid.values(), options.changes.values()):
        named = (Path(value) for value in values if isinstance(value, (str, Path)))
        paths.update(path.absolute() for path in named if len(path.name) < 200 and path.is_file())
    paths -= {out.expanduser().absolute() / name for name in ("runs.csv", "study.json")}
    if sum(path.stat().st_size for path in paths) > _MAX_SHIPPED_BYTES:
        raise UsageError(
            f"The diagram reads over {_MAX_SHIPPED_BYTES // 10**6} MB of files. Trim them."
        )
    files = {str(path): path.read_bytes() for path in sorted(paths)}
    contents = [*files.values()]
    if isinstance(source, Diagram) and not file.is_file():  # in a notebook
        with suppress(OSError):
            contents.append(inspect.getsource(source.wire).encode())
        contents.append(json.dumps(plain(source.parameters)).encode())
    settings = options.settings(diagram)
    identity = {
        "diagram": diagram.name,
        "files": sorted(hashlib.sha256(content).hexdigest() for content in contents),
        "design": asdict(design),
        "columns": design.names,
        "set": {name: as_text(value) for name, value in options.changes.items()},
        **{
            n: getattr(settings, n) for n in ("end", "dt", "solver", "engine", "noise", "log_every")
        },
    }
    if isinstance(source, Diagram):
        sent: str | bytes = _pickled(source)
    else:
        sent = file.stem if file == shipped().get(file.stem) else str(file)
    about = banded, notes, plain(identity), list(map(hashes_of, contents))
    return Job(diagram.name, sent, files, str(Path.cwd()), options, design, *about)


def _probe(diagram: Diagram, options: Options, design: Design) -> tuple[list[str], dict[str, str]]:
    first = {**options.changes, **design.flight(0)[1]}
    try:
        working = options
        uncompiled, notes = check_flight(diagram, working)
    except UsageError:  # the defaults may be unfit where every flight replaces them
        working = replace(options, changes=first)
        uncompiled, notes = check_flight(diagram, working)
    with diagram.neighbours.importable():
        build = Build(diagram, working.changes)
        shown = displayed_by(build.compile())
        for name in design.names:
            current = build.value_of(name)
            for text in design.grid.get(name, []):
                convert(name, text, current)
            for text in design.grid.get(name, [])[:_VALUES_PROBED]:  # each may read another file
                with suppress(UsageError, SystemExit):
                    Build(diagram, {**first, name: text})
    names = [name for name in POSE_AND_CONTROLS if name in shown.signals] or list(shown.signals)[:4]
    return [*uncompiled, *notes], {name: shown.units.get(name, "") for name in names}


def _pickled(diagram: Diagram) -> bytes:
    with diagram.neighbours.importable(), _by_value(Path(diagram.wire.__code__.co_filename).parent):
        return bytes(cloudpickle.dumps(replace(diagram, neighbours=LocalModules())))


@contextmanager
def _by_value(folder: Path) -> Iterator[None]:
    """Have the user's modules in a folder sent whole, since workers cannot import them."""
    modules = [
        module
        for name, module in list(sys.modules.items())
        if (file := getattr(module, "__dict__", {}).get("__file__"))
        and Path(file).is_relative_to(folder.absolute())
        and is_users(name, file)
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
