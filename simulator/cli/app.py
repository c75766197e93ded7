"""Declares the commands and their options, for Typer.

A command's docstring is its help text. Each command imports the module that does its work only when
it is called, so that `--help` does not wait for bdsim and Matplotlib.
"""

import atexit
import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import erocket
from erocket.cli.options import (
    AsJson,
    Changes,
    Cut,
    DiagramName,
    Engine,
    Jobs,
    LogColumns,
    LogEvery,
    LogStart,
    NeededOut,
    NoAccuracy,
    NoNoise,
    NoShow,
    Out,
    Require,
    Runs,
    Scheduler,
    Seed,
    Solver,
    Step,
    Time,
    Vary,
    changes_of,
    columns_of,
    expand_multiple_values,
    option,
    options_of,
    path_option,
    seconds_of,
)
from erocket.cli.repeats import refuse_repeated_options
from erocket.errors import UsageError, describe, location_of
from erocket.files import expanded

if TYPE_CHECKING:
    from erocket.wiring.definition import Diagram

app = typer.Typer(
    help="Fly, analyse and compare block diagrams of an electric rocket. "
    "Add --debug to any command to see a traceback.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


_script_diagram: list["Diagram"] = []
"""Holds the diagram that a script passed to `main`, so that `run` need not load its file again."""


def _print_version(asked: bool) -> None:
    if asked:
        print(f"erocket {erocket.__version__}")
        raise typer.Exit


# Typer takes the options that come before a command's name from this function.
@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    diagram: DiagramName,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    engine: Engine = "auto",
    seed: Seed = None,
    no_noise: NoNoise = False,
    no_accuracy: NoAccuracy = False,
    changes: Changes = None,
    log_every: LogEvery = 1,
    require: Require = None,
    cut: Cut = None,
    out: Out = None,
    mat: Annotated[bool, option("--mat", "With --out, also write signals.mat.")] = False,
    no_show: NoShow = False,
    watch: Annotated[bool, option("--watch", "Fly again whenever the file is saved.")] = False,
    tune: Annotated[
        list[str] | None,
        option("--tune", "Sliders for these parameters, or for all.", "[NAME[=LOW:HIGH]]..."),
    ] = None,
    animate: Annotated[
        str | None, option("--animate", "Play the flight, or save it as a GIF.", "[FILE.gif]")
    ] = None,
) -> None:
    """Fly a diagram and show its scopes."""
    options = options_of(locals())
    from erocket.cli import flying

    if [watch, tune is not None, animate is not None].count(True) > 1:
        raise UsageError("Use one of --watch, --tune and --animate at a time.")
    output = flying.Output(out, mat, show=not no_show)
    source = _script_diagram[0] if _script_diagram and not watch else diagram
    if watch:
        from erocket.cli.watching import watch_diagram

        watch_diagram(diagram, options, output)
    elif tune is not None:
        from erocket.cli.tuning import tune_diagram

        tune_diagram(source, options, output, [name for name in tune if name])
    else:
        raise typer.Exit(flying.run_once(source, options, output, animate))


@app.command()
def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR|LOG", parser=expanded)],
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[COLUMN]...", help="A log's columns or topics to plot."),
    ] = None,
    columns: LogColumns = None,
    start: LogStart = None,
    no_show: NoShow = False,
) -> None:
    """Open the scopes of a saved run, or list and plot the columns of a log."""
    from erocket.cli.showing import is_bag_folder, show_log

    is_missing_file = bool(folder.suffix) and not folder.exists()
    if folder.is_file() or is_missing_file or is_bag_folder(folder):
        seconds = seconds_of("--start", start)
        show_log(folder, names or [], columns_of(columns), seconds, not no_show)
    elif names or columns or start:
        raise UsageError(
            f"{folder} is not a log. To pick among a saved run's signals, name its signals.csv."
        )
    else:
        from erocket.cli.flying import show_saved

        show_saved(folder, show=not no_show)


@app.command(name="list")
def list_diagrams() -> None:
    """List the shipped diagrams and their parameters."""
    from erocket.cli.files import list_shipped

    list_shipped()


@app.command()
def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", parser=expanded)],
    source: Annotated[str, option("--from", "The diagram to copy.", "DIAGRAM")] = "tracking_2d",
) -> None:
    """Copy a diagram, to edit it."""
    from erocket.cli.files import copy_diagram

    copy_diagram(source, file)


@app.command(name="import")
def import_model(
    model: Annotated[Path, typer.Argument(metavar="MODEL", parser=expanded)],
    out: Annotated[Path, path_option("--out", "The diagram file to write.", "FILE.py")],
    scripts: Annotated[
        list[str] | None, option("--script", "A script that sets the model's variables.", "FILE.m")
    ] = None,
) -> None:
    """Write a diagram from a Simulink model, .slx or .mdl."""
    from erocket.cli import importing

    raise typer.Exit(importing.import_model(model, out, [expanded(s) for s in scripts or []]))


@app.command()
def check(
    diagram: DiagramName,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    changes: Changes = None,
) -> None:
    """Report all wiring faults, and blocks that will not compile."""
    options = options_of(locals())
    from erocket.cli.files import check_diagram

    check_diagram(diagram, options)


@app.command()
def draw(
    diagram: DiagramName,
    out: Annotated[Path | None, path_option("--out", "An .svg, .png or .pdf file.", "FILE")] = None,
    scopes: Annotated[bool, option("--scopes", "Show scopes that wire themselves.")] = False,
    ports: Annotated[bool, option("--ports", "Show the ports that are hidden.")] = False,
    changes: Changes = None,
) -> None:
    """Draw the block diagram."""
    from erocket.cli.files import draw_diagram

    draw_diagram(diagram, changes_of(changes), out, scopes, ports)


@app.command()
def edit(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A diagram, or a new .py file.")],
    no_browser: Annotated[bool, option("--no-browser", "Only print the address.")] = False,
    port: Annotated[int, option("--port", "Listen here. Any free port if not given.", "N")] = 0,
) -> None:
    """Rewire a diagram with the mouse, in the browser."""
    from erocket.cli.editing import edit_diagram

    edit_diagram(file, port, not no_browser)


@app.command()
def analyze(
    diagram: DiagramName,
    changes: Changes = None,
    cut: Cut = None,
    time: Annotated[str | None, option("--time", "Take the sources at this time.", "S")] = None,
    at: Annotated[str | None, option("--at", "Fly to this time, and do not trim.", "S")] = None,
    block: Annotated[str | None, option("--block", "Give its own A, B, C and D.", "NAME")] = None,
    as_json: AsJson = False,
    out: Out = None,
    no_show: NoShow = False,
) -> None:
    """Find the poles, margins, noise and controllability."""
    from erocket.cli.analysing import report

    asked = {"time": seconds_of("--time", time), "at": seconds_of("--at", at)}
    question = {"cut": cut, "block": block, **asked}
    raise typer.Exit(report(diagram, changes_of(changes), question, as_json, out, not no_show))


@app.command()
def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="A B...", help="Diagrams, saved runs or logs.")
    ],
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    seed: Seed = None,
    no_noise: NoNoise = False,
    no_accuracy: NoAccuracy = False,
    changes: Changes = None,
    require: Require = None,
    cut: Cut = None,
    columns: LogColumns = None,
    start: LogStart = None,
    out: Out = None,
    no_show: NoShow = False,
) -> None:
    """Overlay flights, beside a table of their metrics."""
    options = options_of(locals())
    from erocket.cli.comparing import compare_runs

    sources = [str(expanded(s)) if s.startswith("~") else s for s in sources]
    of_logs = columns_of(columns), seconds_of("--start", start)
    raise typer.Exit(compare_runs(sources, options, seed is not None, out, not no_show, *of_logs))


@app.command()
def sweep(
    diagram: DiagramName,
    out: NeededOut,
    vary: Vary = None,
    runs: Runs = 1,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    engine: Engine = "auto",
    no_noise: NoNoise = False,
    no_accuracy: NoAccuracy = False,
    changes: Changes = None,
    log_every: LogEvery = 1,
    require: Require = None,
    cut: Cut = None,
) -> None:
    """Fly a grid or a Monte Carlo study, or go on with one."""
    options = options_of(locals())
    from erocket.cli.sweeping import run_study

    run_study(diagram, options, vary or [], runs, out, jobs, scheduler)


@app.command()
def optimize(
    diagram: DiagramName,
    free: Annotated[
        list[str] | None, option("--free", "Parameters to search for.", "NAME=LOW:HIGH...")
    ] = None,
    minimize: Annotated[
        str | None, option("--minimize", "The metric to minimise.", "METRIC")
    ] = None,
    maximize: Annotated[
        str | None, option("--maximize", "The metric to maximise.", "METRIC")
    ] = None,
    require: Require = None,
    cut: Cut = None,
    vary: Vary = None,
    runs: Runs = 1,
    designs: Annotated[int | None, option("--designs", "Try at most N designs.", "N")] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    engine: Engine = "auto",
    no_noise: NoNoise = False,
    no_accuracy: NoAccuracy = False,
    changes: Changes = None,
    log_every: LogEvery = 1,
    as_json: AsJson = False,
    out: Out = None,
    no_show: NoShow = False,
) -> None:
    """Find the parameters that meet the requirements best."""
    options = options_of(locals())
    from erocket.cli.optimizing import find_optimum
    from erocket.studies.optimizing.optimizer import Search
    from erocket.wiring.values import split_assignments

    spans, spread = split_assignments(free or [], "--free"), split_assignments(vary or [], "--vary")
    search = Search(diagram, options, spans, (minimize, maximize), spread, runs, designs)
    raise typer.Exit(find_optimum(diagram, search, (jobs, scheduler), as_json, out, not no_show))


@app.command()
def export(
    diagram: DiagramName,
    out: Annotated[Path, path_option("--out", "A folder for C code, or an .fmu file.", "PATH")],
    group: Annotated[str | None, option("--group", "Only this group.", "NAME")] = None,
    single: Annotated[bool, option("--single", "Compute in float, not in double.")] = False,
    changes: Changes = None,
    time: Annotated[str | None, option("--time", "End of the test flight.", "S")] = None,
    dt: Step = None,
    solver: Annotated[str | None, option("--solver", "euler or rk4.", "NAME")] = None,
) -> None:
    """Write a diagram, or one group of it, as C code or as an FMU."""
    options = options_of(locals())
    from erocket.cli.exporting import export_diagram

    export_diagram(diagram, options, group, single, out)


@app.command()
def paper(out: NeededOut, changes: Changes = None) -> None:
    """Reproduce every figure and number of the paper."""
    from erocket.cli.reproducing import reproduce

    raise typer.Exit(reproduce(changes_of(changes), out))


def start() -> NoReturn:
    """The entry point of the `erocket` program."""
    # Collecting garbage while the libraries load, and again at exit, takes longer than a flight.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> NoReturn:
    """Run the command that `arguments` spell out, and exit with its status.

    An error prints a short message and exits with 2. Under `--debug` it gives a traceback instead.
    """
    debug = "--debug" in arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A terminal that cannot show a character such as ° must not end the run.
            stream.reconfigure(errors="replace")
    try:
        words = expand_multiple_values([word for word in arguments if word != "--debug"])
        refuse_repeated_options(app, words)
        app(words, prog_name="erocket")
    except Exception as error:
        if debug:
            raise
        message = str(error)
        if not isinstance(error, UsageError):
            message = (
                f"{location_of(error)}{describe(error)}\nAdd --debug to see where it came from."
            )
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
    sys.exit(0)


def main(diagram: "Diagram") -> NoReturn:
    """Make `python FILE` act as `erocket run FILE`. Call it under `if __name__ == "__main__"`."""
    _script_diagram[:] = [diagram]
    execute(["run", diagram.wire.__code__.co_filename, *sys.argv[1:]])
