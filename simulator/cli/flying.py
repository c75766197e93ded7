"""`erocket run` and `erocket show`."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from erocket.cli.terminal import present, progress, warn
from erocket.errors import Diverged, UsageError
from erocket.plotting.style import can_open_windows, shown_unit
from erocket.runs import storage
from erocket.runs.flight import Options, fly
from erocket.runs.folders import OutputFolder, write_whole
from erocket.runs.metrics import differences, rms
from erocket.runs.names import expanded, file_stems
from erocket.runs.record import Run, Status
from erocket.runs.rockets import fall_of, motion_of
from erocket.wiring.loading import Source, load_diagram

EXIT_STATUS = {Status.OK: 0, Status.STOPPED: 0, Status.DIVERGED: 1, Status.TOO_COARSE: 2}


@dataclass(frozen=True)
class Output:
    """Where a flight goes. Making one checks that the folder can be written."""

    folder: Path | None
    mat: bool
    show: bool

    def __post_init__(self) -> None:
        if self.folder is not None:
            OutputFolder(self.folder, "run").check(self._data_files)
        elif self.mat:
            raise UsageError("--mat needs a folder. Add --out DIR.")

    @property
    def _data_files(self) -> list[str]:
        return ["signals.csv", *(["signals.mat"] if self.mat else []), "run.json"]

    def save(self, run: Run) -> None:
        folder = self.folder
        if folder is None:
            return
        if not run.status.sound and storage.holds_sound_run(folder):
            print(f"{folder} keeps its earlier result.")
            folder = folder / "failed"
        run.save(folder, mat=self.mat)
        plots = [f"{stem}.png" for stem in file_stems(scope.title for scope in run.scopes)]
        print(f"Saved in {folder}: {', '.join([*self._data_files, *plots])}", flush=True)


def run_once(source: Source, options: Options, output: Output, animate: str | None) -> int:
    """`animate` is None, a GIF to write, or empty for a window."""
    if animate and not animate.lower().endswith(".gif"):
        raise UsageError(f"--animate writes a GIF, and '{animate}' does not end in .gif.")
    if animate:
        OutputFolder(expanded(animate).parent, "run").check()
    elif animate is not None and not (output.show and can_open_windows()):
        raise UsageError("--animate needs a display. To save a film, use --animate FILE.gif.")
    run = fly_and_report(source, options)
    output.save(run)
    playing = None if animate is None else _animate(run, animate)
    if output.show:
        present(run.figures, output.folder)
    del playing
    return EXIT_STATUS[run.status]


def fly_and_report(source: Source, options: Options) -> Run:
    diagram = load_diagram(source)
    began = time.perf_counter()
    with progress(diagram.name) as on_progress:
        run = fly(diagram, options, on_progress)
    summarise(run, time.perf_counter() - began)
    return run


def show_saved(folder: Path, show: bool) -> None:
    run = storage.load(folder)
    summarise(run)
    if show:
        present(run.figures, None)


def summarise(run: Run, seconds: float | None = None) -> None:
    noise = f"seed {run.seed}" if run.noise else "no noise"
    flown = run["t"][-1] if len(run["t"]) else 0.0
    took = "" if seconds is None else f", took {seconds:.2f} s"
    print(
        f"{run.diagram}: {flown:.10g} s flown by {run.solver} at dt = {run.dt:g} s, {noise}; "
        f"engine {run.engine}{took}"
    )
    for what, suffix in (("tracking", "_d"), ("estimation", "_hat")):
        errors = differences(run, suffix) if flown and run.blow_up is None else {}
        sizes = [(name, rms(error), *shown_unit(run.units[name])) for name, error in errors.items()]
        if sizes:
            parts = [
                f"{name} {size * scale:.3g} {unit}".strip() for name, size, unit, scale in sizes
            ]
            print(f"  RMS {what} error: {', '.join(parts)}", flush=True)
    for note in run.notes:
        warn(f"Note: {note}")
    if fall := fall_of(run.blocks, run):
        warn(f"Note: the rocket fell over: {fall.reason}.")
    if not run.scopes:
        warn("Note: the diagram has no scope. Wire signals into a TimeScope to see them.")
    if run.status is Status.DIVERGED:
        message = f"Diverged: {run.reason.removesuffix('.')}."
        if "blew up" in run.reason:  # any other reason names its own cure
            message += " `erocket analyze` can show which mode is unstable."
        warn(message)
    elif run.status is Status.TOO_COARSE:
        blow_up = f"{Diverged(*run.blow_up)}. " if run.blow_up else ""
        warn(f"Error: {blow_up}{run.reason}")
    elif run.status is Status.STOPPED:
        print(f"  {run.reason}")


def _animate(run: Run, file: str) -> Any:
    from erocket.plotting.animation import Film

    film = Film(motion_of(run.blocks, run), run.diagram, window=not file)
    if not file:
        return film.play()
    with progress("animation") as on_progress:
        write_whole(expanded(file), film.gif(on_progress))
    print(f"Saved {file}")
    return None
