"""`erocket run` and `erocket show`: fly a diagram or load a saved run, and report on it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from erocket.cli.publishing import Publication
from erocket.cli.summary import exit_status, summarise
from erocket.cli.terminal import present, progress
from erocket.errors import UsageError
from erocket.files import expanded, file_stems, write_whole
from erocket.plotting.style import can_open_windows
from erocket.runs import storage
from erocket.runs.flight import fly
from erocket.runs.folders import OutputFolder
from erocket.runs.options import Options
from erocket.runs.record import Run
from erocket.runs.rockets import motion_of
from erocket.wiring.files.loading import Source, load_diagram


@dataclass(frozen=True)
class Output:
    """What to do with a finished run: where to save it, and whether to show it.

    The folder is checked here, so that a folder that cannot be used is refused before the flight.
    """

    folder: Path | None
    mat: bool
    show: bool
    publication: Publication

    def __post_init__(self) -> None:
        if self.folder is not None:
            OutputFolder(self.folder, "run").check(self._data_files)
        elif self.mat:
            raise UsageError("--mat needs a folder. Add --out DIR.")

    @property
    def _data_files(self) -> list[str]:
        return ["signals.csv", *(["signals.mat"] if self.mat else []), "run.json"]

    def save(self, run: Run) -> None:
        """Save the run in the folder, and save the figures and tables that were asked for."""
        if self.folder is not None:
            self._save_in(self.folder, run)
        self.publication.save(run)

    def _save_in(self, folder: Path, run: Run) -> None:
        """Save the run's data and pictures.

        A run that is not sound, such as one that diverged, never replaces a sound one. It goes into
        the subfolder `failed` instead.
        """
        if not run.status.sound and storage.holds_sound_run(folder):
            print(f"{folder} keeps its earlier result.")
            folder = folder / "failed"
        run.save(folder, mat=self.mat)
        plots = [f"{stem}.png" for stem in file_stems(scope.title for scope in run.scopes)]
        print(f"Saved in {folder}: {', '.join([*self._data_files, *plots])}", flush=True)


def run_once(source: Source, options: Options, output: Output, animate: str | None) -> int:
    """Fly the diagram, save and show the run, and return the exit status.

    `animate` is the name of a GIF to write, "" to play the flight in a window, or None for neither.
    """
    if animate and not animate.lower().endswith(".gif"):
        raise UsageError(f"--animate writes a GIF, and '{animate}' does not end in .gif.")
    if animate:
        OutputFolder(expanded(animate).parent, "run").check()
    elif animate is not None and not (output.show and can_open_windows()):
        raise UsageError("--animate needs a display. To save a film, use --animate FILE.gif.")
    run = fly_and_report(source, options)
    output.save(run)
    # Matplotlib stops an animation that nothing refers to, so keep it until the windows close.
    playing = None if animate is None else _animate(run, animate)
    if output.show:
        present(run.figures, output.folder or output.publication.figure)
    del playing
    return exit_status(run)


def fly_and_report(source: Source, options: Options) -> Run:
    """Fly the diagram with a progress bar, and print the summary of the run."""
    diagram = load_diagram(source)
    began = time.perf_counter()
    with progress(diagram.name) as on_progress:
        run = fly(diagram, options, on_progress)
    summarise(run, time.perf_counter() - began)
    return run


def show_saved(folder: Path, show: bool, publication: Publication) -> None:
    run = storage.load(folder)
    summarise(run)
    publication.save(run)
    if show:
        present(run.figures, publication.figure)


def _animate(run: Run, file: str) -> Any:
    """Save the flight as the GIF `file`. With no file, return an animation playing in a window."""
    from erocket.plotting.animation import Film

    film = Film(motion_of(run.blocks, run), run.diagram, window=not file)
    if not file:
        return film.play()
    with progress("animation") as on_progress:
        write_whole(expanded(file), film.gif(on_progress))
    print(f"Saved {file}")
    return None
