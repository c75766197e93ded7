"""The options that several commands share, and how their text is read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from erocket.files import expanded

if TYPE_CHECKING:
    from erocket.runs.options import Options


def option(name: str, about: str, value: str | None = None) -> Any:
    """A Typer option. `about` is its help text, and `value` stands for its value in the help."""
    return typer.Option(name, help=about, metavar=value, show_default=False)


def path_option(name: str, about: str, value: str) -> Any:
    """A Typer option whose value is a path, in which `~` is expanded."""
    return typer.Option(name, help=about, metavar=value, show_default=False, parser=expanded)


DiagramName = Annotated[
    str,
    typer.Argument(
        metavar="DIAGRAM",
        help="A shipped diagram's name, a Python file, or a .bd file. FILE.py:NAME picks one of "
        "several diagrams in a file.",
    ),
]
Time = Annotated[
    str | None,
    option(
        "--time",
        "The end time in seconds, which must be a multiple of the step. The diagram's own if "
        "not given.",
        "S",
    ),
]
Step = Annotated[
    str | None, option("--dt", "The step in seconds. The diagram's own if not given.", "S")
]
Solver = Annotated[
    str | None,
    option(
        "--solver",
        "euler or rk4 for a fixed step, or SciPy's RK45, RK23, DOP853, Radau, BDF or LSODA "
        "for a variable one. The diagram's own if not given.",
        "NAME",
    ),
]
Engine = Annotated[
    str,
    option(
        "--engine",
        "How the blocks run. auto, the default, compiles each block that it can. compiled "
        "makes it an error if a block cannot be compiled. python compiles nothing.",
        "NAME",
    ),
]
Seed = Annotated[
    int | None,
    option("--seed", "Picks the noise: the same seed gives the same noise. 0 if not given.", "N"),
]
NoNoise = Annotated[
    bool, option("--no-noise", "Turn all noise off. A constant bias and a steady wind stay.")
]
NoAccuracy = Annotated[
    bool,
    option(
        "--no-accuracy", "Save time by not measuring the error that the size of the step causes."
    ),
]
Changes = Annotated[
    list[str] | None,
    option(
        "--set",
        "Change a parameter of the diagram, as x_d=5, or of a block, as rocket:mass=2.1. "
        "Write a vector as [1,2,3]. May be repeated.",
        "NAME=VALUE",
    ),
]
LogEvery = Annotated[int, option("--log-every", "Log only every Nth step, and the last one.", "N")]
Out = Annotated[
    Path | None,
    path_option(
        "--out",
        "Save the results in this folder. The name of a picture or a table, such as x.pdf or "
        "x.csv, means --figure or --table instead.",
        "DIR",
    ),
]
NeededOut = Annotated[Path, path_option("--out", "Save the results in this folder.", "DIR")]
FigureFile = Annotated[
    Path | None,
    path_option("--figure", "Save the pictures for print, as .pdf, .svg or .png.", "FILE"),
]
Width = Annotated[
    str | None,
    option(
        "--width",
        "The width of the --figure, in cm, mm, in or pt. If not given it is 8.8cm, one column "
        "of a paper.",
        "WIDTH",
    ),
]
TableFiles = Annotated[
    list[str] | None,
    option("--table", "Save the table as .csv, .md or .tex. May be repeated.", "FILE"),
]
Require = Annotated[
    list[str] | None,
    option(
        "--require",
        'A bound that a metric must meet, as "overshoot<5". Keep the quotes, for the shell. '
        "May be repeated.",
        "METRIC<VALUE",
    ),
]
Cut = Annotated[
    list[str] | None,
    option(
        "--cut",
        "Open the loop at this logged signal, block or block.port, to find its stability "
        "margins. May be repeated.",
        "SIGNAL",
    ),
]
Vary = Annotated[
    list[str] | None,
    option(
        "--vary",
        "Vary a parameter from flight to flight. SPEC is a list a,b,c, or COUNT even values "
        "FIRST:LAST:COUNT, or a random draw normal(MEAN,SD) or uniform(LOW,HIGH). Lists and "
        "ranges form a grid. May be repeated.",
        "NAME=SPEC",
    ),
]
Runs = Annotated[
    int,
    option(
        "--runs",
        "The number of flights at each point of the grid, each with its own noise. 1 if not given.",
        "N",
    ),
]
Jobs = Annotated[
    int | None,
    option("--jobs", "The number of worker processes. One for each core if not given.", "N"),
]
Scheduler = Annotated[
    str | None,
    option(
        "--scheduler",
        "Fly on the cluster that has its Dask scheduler at this address. Needs the cluster extra.",
        "ADDRESS",
    ),
]
LogColumns = Annotated[
    list[str] | None,
    option(
        "--column",
        "Give a log's column a new name, and optionally a minus sign and a unit, as "
        '"theta=-pitch [deg]". May be repeated.',
        "NAME=COLUMN",
    ),
]
LogStart = Annotated[
    str | None, option("--start", "Put t = 0 this many seconds after a log's first sample.", "S")
]
AsJson = Annotated[bool, option("--json", "Print the result as JSON, in place of the report.")]
NoShow = Annotated[
    bool,
    option("--no-show", "Open no window. Pictures are then drawn only if you ask to save them."),
]


def changes_of(assignments: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE texts of `--set`, as a mapping from each name to the text of its value."""
    from erocket.wiring.values import split_assignments

    return split_assignments(assignments or [], "--set")


def columns_of(assignments: list[str] | None) -> dict[str, str]:
    """The NAME=COLUMN texts of `--column`, in the form that `read_log` takes as `columns`."""
    from erocket.wiring.values import split_assignments

    return split_assignments(assignments or [], "--column")


def seconds_of(flag: str, text: str | None) -> float | None:
    from erocket.wiring.values import number

    return None if text is None else number(flag, text)


def options_of(given: dict[str, Any]) -> "Options":
    """Gather the flight's options from a command's arguments, which are passed as `locals()`."""
    from erocket.runs.options import Options

    return Options(
        time=seconds_of("--time", given["time"]),
        dt=seconds_of("--dt", given["dt"]),
        solver=given["solver"],
        engine=given.get("engine", "auto"),
        seed=given.get("seed") or 0,
        noise=not given.get("no_noise"),
        log_every=given.get("log_every", 1),
        changes=changes_of(given["changes"]),
        require=tuple(given.get("require") or ()),
        cut=given.get("cut"),
        accuracy=not given.get("no_accuracy"),
    )


def expand_multiple_values(arguments: list[str]) -> list[str]:
    """Rewrite `--tune a b` as `--tune=a --tune=b`, and likewise `--animate` and `--free`.

    Typer has no option that takes any number of values. The values end at the next option or at a
    diagram's name. An option with no value becomes `--tune=`.
    """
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
    from erocket.wiring.files.loading import shipped, split_source

    word = split_source(word)[0]
    return word.endswith((".py", ".bd")) or word in shipped()
