"""The commands and their options. Each hands its work to a module that is imported only then."""

import atexit
import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

import erocket
from erocket.errors import UsageError, describe, place_of
from erocket.runs.names import expanded

if TYPE_CHECKING:
    from erocket.runs.options import Options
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


def _option(name: str, about: str, value: str | None = None) -> Any:
    return typer.Option(name, help=about, metavar=value, show_default=False)


def _path(name: str, about: str, value: str) -> Any:
    return typer.Option(name, help=about, metavar=value, show_default=False, parser=expanded)


DiagramName = Annotated[str, typer.Argument(metavar="DIAGRAM", help="A path or a shipped name.")]
Time = Annotated[str | None, _option("--time", "End time.", "S")]
Step = Annotated[str | None, _option("--dt", "Step.", "S")]
Solver = Annotated[str | None, _option("--solver", "euler, rk4, or SciPy's, such as RK45.", "NAME")]
Engine = Annotated[str, _option("--engine", "auto, compiled or python.", "NAME")]
Seed = Annotated[int | None, _option("--seed", "Picks the noise. 0 if not given.", "N")]
NoNoise = Annotated[bool, _option("--no-noise", "Turn all noise off.")]
Changes = Annotated[
    list[str] | None, _option("--set", "Set a diagram's parameter or block:param.", "NAME=VALUE")
]
LogEvery = Annotated[int, _option("--log-every", "Log every Nth step.", "N")]
Out = Annotated[Path | None, _path("--out", "Save the results here.", "DIR")]
NeededOut = Annotated[Path, _path("--out", "Save the results here.", "DIR")]
Require = Annotated[
    list[str] | None, _option("--require", 'A bound on a metric, as "overshoot<5".', "METRIC<VALUE")
]
Cut = Annotated[str | None, _option("--cut", "Open the loop here, for its margins.", "SIGNAL")]
Vary = Annotated[
    list[str] | None,
    _option("--vary", "a,b,c or FIRST:LAST:COUNT or normal(M,SD) or uniform(A,B).", "NAME=SPEC"),
]
Runs = Annotated[int, _option("--runs", "Flights at each point of the grid.", "N")]
Jobs = Annotated[int | None, _option("--jobs", "Workers. All cores if not given.", "N")]
Scheduler = Annotated[str | None, _option("--scheduler", "A Dask scheduler.", "ADDRESS")]
AsJson = Annotated[bool, _option("--json", "Print JSON.")]
NoShow = Annotated[bool, _option("--no-show", "Open no window.")]

_script_diagram: list["Diagram"] = []


def _changes(assignments: list[str] | None) -> dict[str, str]:
    from erocket.wiring.values import split_assignments

    return split_assignments(assignments or [], "--set")


def _seconds(option: str, text: str | None) -> float | None:
    from erocket.wiring.values import number

    return None if text is None else number(option, text)


def _options(given: dict[str, Any]) -> "Options":
    """The flight options among a command's arguments."""
    from erocket.runs.options import Options

    return Options(
        time=_seconds("--time", given["time"]),
        dt=_seconds("--dt", given["dt"]),
        solver=given["solver"],
        engine=given.get("engine", "auto"),
        seed=given.get("seed") or 0,
        noise=not given.get("no_noise"),
        log_every=given.get("log_every", 1),
        changes=_changes(given["changes"]),
        require=tuple(given.get("require") or ()),
        cut=given.get("cut"),
    )


def _print_version(asked: bool) -> None:
    if asked:
        print(f"erocket {erocket.__version__}")
        raise typer.Exit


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
    changes: Changes = None,
    log_every: LogEvery = 1,
    require: Require = None,
    cut: Cut = None,
    out: Out = None,
    mat: Annotated[bool, _option("--mat", "With --out, also write signals.mat.")] = False,
    no_show: NoShow = False,
    watch: Annotated[bool, _option("--watch", "Fly again whenever the file is saved.")] = False,
    tune: Annotated[
        list[str] | None,
        _option("--tune", "Sliders for these parameters, or for all.", "[NAME[=LOW:HIGH]]..."),
    ] = None,
    animate: Annotated[
        str | None, _option("--animate", "Play the flight, or save it as a GIF.", "[FILE.gif]")
    ] = None,
) -> None:
    """Fly a diagram and show its scopes."""
    options = _options(locals())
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
    folder: Annotated[Path, typer.Argument(metavar="DIR", parser=expanded)], no_show: NoShow = False
) -> None:
    """Open the scopes of a saved run."""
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
    source: Annotated[str, _option("--from", "The diagram to copy.", "DIAGRAM")] = "tracking_2d",
) -> None:
    """Copy a diagram, to edit it."""
    from erocket.cli.files import copy_diagram

    copy_diagram(source, file)


@app.command()
def check(
    diagram: DiagramName,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    changes: Changes = None,
) -> None:
    """Report all wiring faults, and blocks that will not compile."""
    options = _options(locals())
    from erocket.cli.files import check_diagram

    check_diagram(diagram, options)


@app.command()
def draw(
    diagram: DiagramName,
    out: Annotated[Path | None, _path("--out", "An .svg, .png or .pdf file.", "FILE")] = None,
    scopes: Annotated[bool, _option("--scopes", "Draw scopes and logs too.")] = False,
    ports: Annotated[bool, _option("--ports", "Draw every port, as the editor does.")] = False,
    changes: Changes = None,
) -> None:
    """Draw the block diagram."""
    from erocket.cli.files import draw_diagram

    draw_diagram(diagram, _changes(changes), out, scopes, ports)


@app.command()
def edit(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A diagram, or a new .py file.")],
    no_browser: Annotated[bool, _option("--no-browser", "Only print the address.")] = False,
    port: Annotated[int, _option("--port", "Listen here. Any free port if not given.", "N")] = 0,
) -> None:
    """Rewire a diagram with the mouse, in the browser."""
    from erocket.cli.editing import edit_diagram

    edit_diagram(file, port, not no_browser)


@app.command()
def analyze(
    diagram: DiagramName,
    changes: Changes = None,
    cut: Cut = None,
    time: Annotated[str | None, _option("--time", "Take the sources at this time.", "S")] = None,
    as_json: AsJson = False,
    out: Out = None,
    no_show: NoShow = False,
) -> None:
    """Find the poles, margins, noise and controllability."""
    from erocket.cli.analysing import report

    at = _seconds("--time", time)
    raise typer.Exit(report(diagram, _changes(changes), cut, at, as_json, out, not no_show))


@app.command()
def compare(
    sources: Annotated[list[str], typer.Argument(metavar="A B...", help="Diagrams or saved runs.")],
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    seed: Seed = None,
    no_noise: NoNoise = False,
    changes: Changes = None,
    require: Require = None,
    cut: Cut = None,
    out: Out = None,
    no_show: NoShow = False,
) -> None:
    """Overlay flights, beside a table of their metrics."""
    options = _options(locals())
    from erocket.cli.comparing import compare_runs

    sources = [str(expanded(s)) if s.startswith("~") else s for s in sources]
    raise typer.Exit(compare_runs(sources, options, seed is not None, out, not no_show))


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
    changes: Changes = None,
    log_every: LogEvery = 1,
    require: Require = None,
    cut: Cut = None,
) -> None:
    """Fly a grid or a Monte Carlo study, or go on with one."""
    options = _options(locals())
    from erocket.cli.sweeping import run_study

    run_study(diagram, options, vary or [], runs, out, jobs, scheduler)


@app.command()
def optimize(
    diagram: DiagramName,
    free: Annotated[
        list[str] | None, _option("--free", "Parameters to search for.", "NAME=LOW:HIGH...")
    ] = None,
    minimize: Annotated[str | None, _option("--minimize", "Make this least.", "METRIC")] = None,
    maximize: Annotated[str | None, _option("--maximize", "Or this most.", "METRIC")] = None,
    require: Require = None,
    cut: Cut = None,
    vary: Vary = None,
    runs: Runs = 1,
    designs: Annotated[int | None, _option("--designs", "Try at most so many.", "N")] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    engine: Engine = "auto",
    no_noise: NoNoise = False,
    changes: Changes = None,
    log_every: LogEvery = 1,
    as_json: AsJson = False,
    out: Out = None,
    no_show: NoShow = False,
) -> None:
    """Find the parameters that meet the requirements best."""
    options = _options(locals())
    from erocket.cli.optimizing import find_optimum
    from erocket.studies.optimizer import Search
    from erocket.wiring.values import split_assignments

    spans, spread = split_assignments(free or [], "--free"), split_assignments(vary or [], "--vary")
    search = Search(diagram, options, spans, (minimize, maximize), spread, runs, designs)
    raise typer.Exit(find_optimum(diagram, search, (jobs, scheduler), as_json, out, not no_show))


@app.command()
def paper(out: NeededOut, changes: Changes = None) -> None:
    """Reproduce every figure and number of the paper."""
    from erocket.cli.reproducing import reproduce

    raise typer.Exit(reproduce(_changes(changes), out))


def start() -> NoReturn:
    """The `erocket` program."""
    # Collecting garbage while the libraries load, and again at exit, takes longer than a flight.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> NoReturn:
    """Run a command. A mistake exits 2 with a message, and has a traceback only under --debug."""
    debug = "--debug" in arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a narrow code page must not end a run
    try:
        app(_with_values([word for word in arguments if word != "--debug"]), prog_name="erocket")
    except Exception as error:
        if debug:
            raise
        message = str(error)
        if not isinstance(error, UsageError):
            message = f"{place_of(error)}{describe(error)}\nAdd --debug to see where it came from."
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
    sys.exit(0)


def main(diagram: "Diagram") -> NoReturn:
    """Make `python FILE` act as `erocket run FILE`. Call it under `if __name__ == "__main__"`."""
    _script_diagram[:] = [diagram]
    execute(["run", diagram.wire.__code__.co_filename, *sys.argv[1:]])


def _with_values(arguments: list[str]) -> list[str]:
    """Typer has no options with any number of values, so write each as --option=value."""
    words: list[str] = []
    rest = list(arguments)
    while rest:
        word = rest.pop(0)
        if word not in ("--tune", "--animate", "--free"):
            words.append(word)
            continue
        values: list[str] = []
        while rest and not rest[0].startswith("-") and not _is_diagram(rest[0]):
            if word == "--free" and values and "=" not in rest[0]:
                break
            values.append(rest.pop(0))
        words += [f"{word}={value}" for value in values or [""]]
    return words


def _is_diagram(word: str) -> bool:
    from erocket.wiring.loading import shipped

    return word.endswith((".py", ".bd")) or word in shipped()
