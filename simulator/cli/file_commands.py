"""Declares the commands that list, make, check, draw, edit and convert diagram files."""

from pathlib import Path
from typing import Annotated

import typer

from erocket.cli.options import (
    Changes,
    DiagramName,
    Solver,
    Step,
    Time,
    changes_of,
    option,
    options_of,
    path_option,
)
from erocket.files import expanded


def list_diagrams() -> None:
    """List the shipped diagrams and their parameters."""
    from erocket.cli.files import list_shipped

    list_shipped()


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", parser=expanded)],
    source: Annotated[str, option("--from", "The diagram to copy.", "DIAGRAM")] = "tracking_2d",
) -> None:
    """Copy a diagram, to edit it."""
    from erocket.cli.files import copy_diagram

    copy_diagram(source, file)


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


def edit(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A diagram, or a new .py file.")],
    no_browser: Annotated[bool, option("--no-browser", "Only print the address.")] = False,
    port: Annotated[int, option("--port", "Listen here. Any free port if not given.", "N")] = 0,
) -> None:
    """Rewire a diagram with the mouse, in the browser."""
    from erocket.cli.editing import edit_diagram

    edit_diagram(file, port, not no_browser)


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
