"""`erocket run --watch`: flies the diagram again whenever its file is saved."""

import os
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from erocket.cli.flying import Output, fly_and_report
from erocket.cli.live import LiveScopes
from erocket.cli.terminal import warn
from erocket.errors import UsageError, describe, location_of
from erocket.plotting.style import can_open_windows
from erocket.runs.folders import digest
from erocket.runs.options import Options
from erocket.wiring.files.dependencies import files_read
from erocket.wiring.files.loading import locate, split_source, with_name

_PAUSE = 0.015  # s between checks of the files


def watch_diagram(source: str, options: Options, output: Output) -> None:
    """Fly whenever the diagram's file, or a file that it reads, changes.

    Returns at Ctrl-C, or when the user closes the last scope window.
    """
    path, name = locate(source), split_source(source)[1]
    scopes = LiveScopes() if output.show and can_open_windows() else None
    if scopes is None and output.show and not (output.folder or output.publication.figure):
        output = replace(output, folder=Path(tempfile.mkdtemp(prefix="erocket-")))
    files, working_folder = {path}, Path.cwd()
    # `last` has the files' stamps at the previous check, and `handled` the stamps that were last
    # acted on. `flown` has the digests of the contents that were last flown.
    last = handled = flown = None
    with suppress(KeyboardInterrupt):
        while scopes is None or scopes.process_events():
            stamps = _stamps(files)
            # Act on a change once two checks in a row agree, which shows that the save is over.
            if stamps == last and stamps != handled:
                handled = stamps
                if path not in stamps:
                    flown = None
                elif (now := _digests(files)) != flown:
                    # The working folder may have been replaced by another of the same name.
                    with suppress(OSError):
                        os.chdir(working_folder)
                    files |= _fly(path, name, options, output, scopes)
                    flown = {**_digests(files), **now}
                    print(f"Watching {path.name}. Save it to fly again; Ctrl-C ends.", flush=True)
            last = stamps
            time.sleep(_PAUSE)


def _fly(
    path: Path, name: str | None, options: Options, output: Output, scopes: LiveScopes | None
) -> set[Path]:
    """Fly, show and save one run, printing any error. Returns the files that the diagram read."""
    try:
        with files_read(path) as files:
            run = fly_and_report(with_name(path, name), options)
        if scopes is not None:
            scopes.update(run)
        output.save(run)
    except Exception as error:
        known = isinstance(error, UsageError)
        warn(f"Error: {'' if known else location_of(error)}{describe(error)}")
    return files


def _stamps(files: set[Path]) -> dict[Path, tuple[int, ...]]:
    """The identity, size and times of each file that exists. A save changes them.

    The files are polled by name, because a watch kept by the operating system ends when its folder
    is deleted or replaced.
    """
    stamps: dict[Path, tuple[int, ...]] = {}
    for file in files:
        with suppress(OSError):
            about = file.stat()
            stamps[file] = (about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns)
    return stamps


def _digests(files: set[Path]) -> dict[Path, str]:
    digests = {}
    for file in files:
        # A file may be missing for a moment while it is being saved.
        with suppress(OSError):
            digests[file] = digest(file)
    return digests
