"""Declares the commands that give results: flights, analyses and comparisons."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from erocket.cli.options import (
    AsJson,
    Changes,
    Cut,
    DiagramName,
    Engine,
    FigureFile,
    LogColumns,
    LogEvery,
    LogStart,
    NeededOut,
    NoAccuracy,
    NoNoise,
    NoShow,
    Out,
    Require,
    Seed,
    Solver,
    Step,
    TableFiles,
    Time,
    Width,
    changes_of,
    columns_of,
    option,
    options_of,
    seconds_of,
)
from erocket.errors import UsageError
from erocket.files import expanded

if TYPE_CHECKING:
    from erocket.wiring.definition import Diagram

script_diagram: list["Diagram"] = []
"""Holds the diagram that a script passed to `main`, so that `run` need not load its file again."""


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
    figure: FigureFile = None,
    width: Width = None,
    tables: TableFiles = None,
    mat: Annotated[
        bool, option("--mat", "With --out, also write signals.mat, for MATLAB.")
    ] = False,
    no_show: NoShow = False,
    watch: Annotated[
        bool,
        option(
            "--watch",
            "Fly again whenever the diagram, or a file that it reads, is saved. This goes on "
            "working if its folder is deleted and made again.",
        ),
    ] = False,
    tune: Annotated[
        list[str] | None,
        option(
            "--tune",
            "Open sliders for these parameters, or for all numeric ones. A slider runs from 0 to "
            "four times the parameter's value, unless you give LOW:HIGH. Closing their window "
            "prints your values as --set options.",
            "[NAME[=LOW:HIGH]]...",
        ),
    ] = None,
    animate: Annotated[
        str | None,
        option(
            "--animate",
            "Play the flight to scale and in real time, or save it as a GIF. The diagram must log "
            "x, y or theta, and in three dimensions z and attitude. A saved film of over 60 s "
            "has fewer than 20 frames a second.",
            "[FILE.gif]",
        ),
    ] = None,
) -> None:
    """Fly a diagram and show its scopes.

    It prints the flight's metrics, and a note on anything that you should know, such as an actuator
    on its limit. The exit status is 1 if the flight blows up or misses a requirement. See
    docs/tutorial.md.

    \b
    Example:
        erocket run tracking_flat --time 20 --set x_d=-5 --out flat
    """
    options = options_of(locals())
    from erocket.cli import flying
    from erocket.cli.publishing import destinations_of

    if [watch, tune is not None, animate is not None].count(True) > 1:
        raise UsageError("Use one of --watch, --tune and --animate at a time.")
    out, publication = destinations_of(locals())
    output = flying.Output(out, mat, not no_show, publication)
    source = script_diagram[0] if script_diagram and not watch else diagram
    if watch:
        from erocket.cli.watching import watch_diagram

        watch_diagram(diagram, options, output)
    elif tune is not None:
        from erocket.cli.tuning import tune_diagram

        tune_diagram(source, options, output, [name for name in tune if name])
    else:
        raise typer.Exit(flying.run_once(source, options, output, animate))


def show(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR|LOG", help="The folder of a saved run, or a flight log.", parser=expanded
        ),
    ],
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[COLUMN]...",
            help="The columns or topics of a log to plot. With none, they are listed.",
        ),
    ] = None,
    columns: LogColumns = None,
    start: LogStart = None,
    figure: FigureFile = None,
    width: Width = None,
    tables: TableFiles = None,
    no_show: NoShow = False,
) -> None:
    """Plot a saved run, or list and plot the columns of a log.

    A saved run opens without its diagram. For logs, see docs/logs.md.

    \b
    Examples:
        erocket show flat
        erocket show flat/signals.csv x theta
    """
    from erocket.cli.publishing import destinations_of
    from erocket.cli.showing import show_log
    from erocket.runs.comparing.sources import is_bag_folder

    publication = destinations_of(locals())[1]
    is_missing_file = bool(folder.suffix) and not folder.exists()
    if folder.is_file() or is_missing_file or is_bag_folder(folder):
        seconds = seconds_of("--start", start)
        show_log(folder, names or [], columns_of(columns), seconds, not no_show, publication)
    elif names or columns or start:
        raise UsageError(
            f"{folder} is not a log. To pick among a saved run's signals, name its signals.csv."
        )
    else:
        from erocket.cli.flying import show_saved

        show_saved(folder, not no_show, publication)


def analyze(
    diagram: DiagramName,
    changes: Changes = None,
    cut: Cut = None,
    time: Annotated[
        str | None,
        option(
            "--time",
            "Find the operating point with the references and other sources as they are at this "
            "time, in seconds. The diagram's end time if not given.",
            "S",
        ),
    ] = None,
    at: Annotated[
        str | None,
        option(
            "--at",
            "Fly without noise to this time, in seconds, and linearise there instead of at a "
            "steady operating point.",
            "S",
        ),
    ] = None,
    block: Annotated[
        str | None,
        option(
            "--block", "Also give the state-space matrices A, B, C and D of this one block.", "NAME"
        ),
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    figure: FigureFile = None,
    width: Width = None,
    tables: TableFiles = None,
    no_show: NoShow = False,
) -> None:
    """Find the poles, margins, noise and controllability.

    It finds a steady operating point of the diagram, and linearises the diagram there. Margins need
    a --cut. See docs/analysis.md.

    \b
    Example:
        erocket analyze attitude_step --cut gamma
    """
    from erocket.cli.analysing import report
    from erocket.cli.publishing import destinations_of

    out, publication = destinations_of(locals())
    asked = {"time": seconds_of("--time", time), "at": seconds_of("--at", at)}
    question = {"cut": cut, "block": block, **asked}
    raise typer.Exit(
        report(diagram, changes_of(changes), question, as_json, out, not no_show, publication)
    )


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="A B...", help="The diagrams, folders of saved runs, or flight logs to compare."
        ),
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
    figure: FigureFile = None,
    width: Width = None,
    tables: TableFiles = None,
    no_show: NoShow = False,
) -> None:
    """Overlay flights, beside a table of their metrics.

    Diagrams are flown with the noise of the first saved run, unless you give --seed. Each --set
    goes to the diagrams that have that parameter. Metrics cover the time that all runs share, but
    requirements and a diagram's own metrics cover its whole flight. A rocket that falls over is
    drawn up to its fall.

    Each column of a log is drawn over the signal of the same name, and their RMS difference is
    printed. See docs/logs.md.

    \b
    Example:
        erocket compare tracking_flat tracking_backstepping --time 20
    """
    options = options_of(locals())
    from erocket.cli.comparing import compare_runs
    from erocket.cli.publishing import destinations_of

    sources = [str(expanded(s)) if s.startswith("~") else s for s in sources]
    of_logs = columns_of(columns), seconds_of("--start", start)
    out, publication = destinations_of(locals(), sources)
    raise typer.Exit(
        compare_runs(sources, options, seed is not None, out, not no_show, *of_logs, publication)
    )


def paper(out: NeededOut, changes: Changes = None) -> None:
    """Reproduce every figure and number of the paper.

    The exit status is 1 if a check of one of the paper's claims fails. See docs/paper.md.

    \b
    Example:
        erocket paper --out paper
    """
    from erocket.cli.reproducing import reproduce

    raise typer.Exit(reproduce(changes_of(changes), out))
