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
    file: Annotated[
        Path, typer.Argument(metavar="FILE", parser=expanded, help="The .py file to write.")
    ],
    source: Annotated[
        str, option("--from", "The diagram to copy. tracking_2d if not given.", "DIAGRAM")
    ] = "tracking_2d",
) -> None:
    """Copy a diagram, to edit it.

    The copy keeps the layout of the picture. No file is overwritten.

    \b
    Example:
        erocket new mine.py --from inner_outer
    """
    from erocket.cli.files import copy_diagram

    copy_diagram(source, file)


def import_model(
    model: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="The Simulink model, an .slx or .mdl file.", parser=expanded
        ),
    ],
    out: Annotated[Path, path_option("--out", "The diagram file to write.", "FILE.py")],
    scripts: Annotated[
        list[str] | None,
        option(
            "--script",
            "A MATLAB script that sets the model's variables. If not given, it is looked for "
            "beside the model. May be repeated.",
            "FILE.m",
        ),
    ] = None,
) -> None:
    """Write a diagram from a Simulink model, .slx or .mdl.

    It needs the simulink extra, but no MATLAB. No file is overwritten. A part of the model that is
    not understood is marked as a gap, and the exit status is then 1. See docs/importing.md.

    \b
    Example:
        erocket import model.slx --out model.py
    """
    from erocket.cli import importing

    raise typer.Exit(importing.import_model(model, out, [expanded(s) for s in scripts or []]))


def check(
    diagram: DiagramName,
    time: Time = None,
    dt: Step = None,
    solver: Solver = None,
    changes: Changes = None,
) -> None:
    """Report all wiring faults, and blocks that will not compile.

    A block that will not compile still flies, but in Python, which is slower. See
    docs/writing-blocks.md.

    \b
    Example:
        erocket check mine.py
    """
    options = options_of(locals())
    from erocket.cli.files import check_diagram

    check_diagram(diagram, options)


def draw(
    diagram: DiagramName,
    out: Annotated[
        Path | None,
        path_option(
            "--out",
            "The .svg, .png or .pdf file to write. If not given, an .svg named after the diagram.",
            "FILE",
        ),
    ] = None,
    scopes: Annotated[
        bool, option("--scopes", "Also draw the scopes that wire themselves.")
    ] = False,
    ports: Annotated[bool, option("--ports", "Also draw the ports that the layout hides.")] = False,
    changes: Changes = None,
) -> None:
    """Draw the block diagram.

    Wiring faults are drawn in red. See docs/diagrams.md.

    \b
    Example:
        erocket draw mine.py --scopes --out mine.pdf
    """
    from erocket.cli.files import draw_diagram

    draw_diagram(diagram, changes_of(changes), out, scopes, ports)


def edit(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="The diagram to edit, or the name of a new .py file."),
    ],
    no_browser: Annotated[
        bool, option("--no-browser", "Print the editor's address, and open no browser.")
    ] = False,
    port: Annotated[
        int,
        option("--port", "The port that the editor listens on. Any free port if not given.", "N"),
    ] = 0,
) -> None:
    """Rewire a diagram with the mouse, in the browser.

    It needs the editor extra. See docs/editor.md.

    \b
    Example:
        erocket edit mine.py
    """
    from erocket.cli.editing import edit_diagram

    edit_diagram(file, port, not no_browser)


def export(
    diagram: DiagramName,
    out: Annotated[Path, path_option("--out", "A folder for C code, or an .fmu file.", "PATH")],
    group: Annotated[
        str | None,
        option("--group", "Export only this group, such as the flight computer.", "NAME"),
    ] = None,
    single: Annotated[
        bool, option("--single", "Make the code compute in float instead of double.")
    ] = False,
    changes: Changes = None,
    time: Annotated[
        str | None,
        option(
            "--time",
            "The end time, in seconds, of the test flight that the code is checked against.",
            "S",
        ),
    ] = None,
    dt: Step = None,
    solver: Annotated[
        str | None, option("--solver", "The solver, which is euler or rk4.", "NAME")
    ] = None,
) -> None:
    """Write a diagram, or one group of it, as C code or as an FMU.

    See docs/export.md for C code, and docs/fmu.md for FMUs.

    \b
    Example:
        erocket export tracking_digital --group computer --out code
    """
    options = options_of(locals())
    from erocket.cli.exporting import export_diagram

    export_diagram(diagram, options, group, single, out)
