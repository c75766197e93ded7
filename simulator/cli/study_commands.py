"""Declares the commands that fly many flights: `sweep` and `optimize`."""

from typing import Annotated

import typer

from erocket.cli.options import (
    AsJson,
    Changes,
    Cut,
    DiagramName,
    Engine,
    FigureFile,
    Jobs,
    LogEvery,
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
    TableFiles,
    Time,
    Vary,
    Width,
    option,
    options_of,
)
from erocket.errors import UsageError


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
    figure: FigureFile = None,
    width: Width = None,
    tables: TableFiles = None,
    no_show: Annotated[
        bool, option("--no-show", "Changes nothing, since a study opens no window.")
    ] = False,
) -> None:
    """Fly a grid or a Monte Carlo study, or go on with one.

    It writes a row of metrics for each flight into runs.csv, and reports the share of the flights
    that failed. If a study was stopped, repeat its command to go on. See docs/studies.md.

    \b
    Example:
        erocket sweep inner_outer --vary k_x=0.2,0.5,1 --out gains
    """
    options = options_of(locals())
    from erocket.cli.publishing import destinations_of, names_a_file
    from erocket.cli.sweeping import run_study

    if names_a_file(out):
        raise UsageError(
            f"A study needs a folder for its flights, and {out} names a file. Use --out DIR, "
            "with --figure FILE for the pictures or --table FILE for the table."
        )
    publication = destinations_of(locals())[1]
    run_study(diagram, options, vary or [], runs, out, jobs, scheduler, publication)


def optimize(
    diagram: DiagramName,
    free: Annotated[
        list[str] | None,
        option(
            "--free",
            "The parameters to tune, each with the range to search. A range of more than a factor "
            "of ten is searched on a log scale.",
            "NAME=LOW:HIGH...",
        ),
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
    designs: Annotated[
        int | None,
        option(
            "--designs",
            "Try at most N sets of values. If not given, 300 for each free parameter, and at "
            "least 800.",
            "N",
        ),
    ] = None,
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
    figure: FigureFile = None,
    width: Width = None,
    tables: TableFiles = None,
    no_show: NoShow = False,
) -> None:
    """Tune parameters for the best metric, within the requirements.

    With --runs or --vary, each design is judged on several flights, so that it is not fitted to the
    noise of one. The exit status is 1 if the best design misses a requirement. See
    docs/optimizing.md.

    \b
    Example:
        erocket optimize inner_outer --free k_x=0.1:2 --minimize rms_x
    """
    options = options_of(locals())
    from erocket.cli.optimizing import find_optimum
    from erocket.cli.publishing import destinations_of
    from erocket.studies.optimizing.optimizer import Search
    from erocket.wiring.values import split_assignments

    out, publication = destinations_of(locals())
    spans, spread = split_assignments(free or [], "--free"), split_assignments(vary or [], "--vary")
    search = Search(diagram, options, spans, (minimize, maximize), spread, runs, designs)
    raise typer.Exit(
        find_optimum(diagram, search, (jobs, scheduler), as_json, out, not no_show, publication)
    )
