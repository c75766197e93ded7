"""`erocket run --watch`."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import watchfiles

from erocket.cli.flying import Output, fly_and_report
from erocket.cli.live import LiveScopes
from erocket.cli.terminal import warn
from erocket.errors import UsageError, describe, place_of
from erocket.plotting.style import can_open_windows
from erocket.runs.flight import Options
from erocket.runs.folders import digest
from erocket.wiring.dependencies import files_read
from erocket.wiring.loading import locate


def watch_diagram(source: str, options: Options, output: Output) -> None:
    """Fly whenever the diagram, or a file that it reads, changes. Ends with the last window."""
    path = locate(source)
    scopes = LiveScopes() if output.show and can_open_windows() else None
    if scopes is None and output.show and output.folder is None:
        output = replace(output, folder=Path(tempfile.mkdtemp(prefix="erocket-")))
    files, seen = {path}, None
    with suppress(KeyboardInterrupt):
        while True:
            folders = _folders(files)
            for changed in _events(folders):
                if scopes is not None and not scopes.serve():
                    return
                if changed and path.is_file() and (now := _digests(files)) != seen:
                    files |= _fly(path, options, output, scopes)
                    seen = {**_digests(files), **now}
                    print(f"Watching {path.name}. Save it to fly again; Ctrl-C ends.", flush=True)
                    if _folders(files) != folders:
                        break


def _fly(path: Path, options: Options, output: Output, scopes: LiveScopes | None) -> set[Path]:
    """Returns the files that it read."""
    try:
        with files_read(path) as files:
            run = fly_and_report(path, options)
        if scopes is not None:
            scopes.update(run)
        output.save(run)
    except Exception as error:
        known = isinstance(error, UsageError)
        warn(f"Error: {'' if known else place_of(error)}{describe(error)}")
    return files


def _folders(files: set[Path]) -> set[Path]:
    """Folders are watched, not files, since many editors save by renaming a new file."""
    return {file.resolve().parent for file in files if file.parent.is_dir()}


def _events(folders: set[Path]) -> Iterator[bool]:
    """Yields often: True at first and after a change, and False otherwise."""
    timing: Any = {"debounce": 200, "step": 15, "rust_timeout": 15, "yield_on_timeout": True}
    watcher = watchfiles.watch(*folders, watch_filter=None, recursive=False, **timing)
    for count, changes in enumerate(watcher):
        yield count == 0 or bool(changes)


def _digests(files: set[Path]) -> dict[Path, str]:
    digests = {}
    for file in files:
        with suppress(OSError):  # in the middle of a save
            digests[file] = digest(file)
    return digests
