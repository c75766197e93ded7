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


DiagramName = Annotated[str, typer.Argument(metavar="DIAGRAM", help="A path or a shipped name.")]
Time = Annotated[str | None, option("--time", "End time.", "S")]
Step = Annotated[str | None, option("--dt", "Step size.", "S")]
Solver = Annotated[str | None, option("--solver", "euler, rk4, or SciPy's, such as RK45.", "NAME")]
Engine = Annotated[str, option("--engine", "auto, compiled or python.", "NAME")]
Seed = Annotated[int | None, option("--seed", "Picks the noise. 0 if not given.", "N")]
NoNoise = Annotated[bool, option("--no-noise", "Turn all noise off.")]
NoAccuracy = Annotated[bool, option("--no-accuracy", "Do not measure the step's error.")]
Changes = Annotated[
    list[str] | None, option("--set", "Set a diagram's parameter or block:param.", "NAME=VALUE")
]
LogEvery = Annotated[int, option("--log-every", "Log every Nth step.", "N")]
Out = Annotated[
    Path | None,
    path_option("--out", "Save the results here. A file's name means --figure or --table.", "DIR"),
]
NeededOut = Annotated[Path, path_option("--out", "Save the results here.", "DIR")]
FigureFile = Annotated[
    Path | None,
    path_option("--figure", "Save the pictures for print, as .pdf, .svg or .png.", "FILE"),
]
Width = Annotated[
    str | None, option("--width", "Of --figure, in cm, mm, in or pt. 8.8cm if not given.", "WIDTH")
]
TableFiles = Annotated[
    list[str] | None,
    option("--table", "Save the table as .csv, .md or .tex. May be repeated.", "FILE"),
]
Require = Annotated[
    list[str] | None, option("--require", 'A bound on a metric, as "overshoot<5".', "METRIC<VALUE")
]
Cut = Annotated[
    list[str] | None, option("--cut", "Open the loop here, for margins. May be repeated.", "SIGNAL")
]
Vary = Annotated[
    list[str] | None,
    option("--vary", "a,b,c or FIRST:LAST:COUNT or normal(M,SD) or uniform(A,B).", "NAME=SPEC"),
]
Runs = Annotated[int, option("--runs", "Flights at each point of the grid.", "N")]
Jobs = Annotated[int | None, option("--jobs", "Workers. All cores if not given.", "N")]
Scheduler = Annotated[str | None, option("--scheduler", "A Dask scheduler.", "ADDRESS")]
LogColumns = Annotated[
    list[str] | None,
    option("--column", 'Take a log\'s column, as theta="-pitch [deg]".', "NAME=COLUMN"),
]
LogStart = Annotated[
    str | None, option("--start", "Put t = 0 this long after a log's first sample.", "S")
]
AsJson = Annotated[bool, option("--json", "Print JSON.")]
NoShow = Annotated[bool, option("--no-show", "Open no window.")]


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
