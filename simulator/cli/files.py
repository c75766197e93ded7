"""`erocket list`, `new`, `check` and `draw`: the commands that fly nothing."""

import os
import re
from contextlib import suppress
from keyword import iskeyword
from pathlib import Path

from erocket.cli.shell import command_line
from erocket.cli.terminal import warn
from erocket.contracts import External
from erocket.errors import UsageError
from erocket.files import portable, write_whole
from erocket.runs.flight import check_flight
from erocket.runs.options import Options
from erocket.wiring.building import Build
from erocket.wiring.files.loading import (
    load_diagram,
    locate,
    read_source,
    shipped,
    split_source,
    with_name,
)
from erocket.wiring.values import as_text


def list_shipped() -> None:
    for name, path in shipped().items():
        diagram = load_diagram(path)
        parameters = "  ".join(f"{key}={as_text(v)}" for key, v in diagram.parameters.items())
        print(f"{name} ({diagram.time:g} s)\n  {diagram.description}\n  {parameters}")


def copy_diagram(source: str, file: Path) -> None:
    original = locate(source)
    file = file if file.suffix else file.with_suffix(original.suffix)
    if file.exists():
        raise UsageError(f"{file} exists already. Choose another name, or remove it.")
    text, old, name = read_source(original), load_diagram(source).name, file.stem
    # The function's name is the title of the plots, so rename it after the file if that name is
    # free.
    if name.isidentifier() and not iskeyword(name) and not re.search(rf"\b{name}\b", text):
        text = text.replace(f"def {old}(", f"def {name}(").replace(f"main({old})", f"main({name})")
    write_whole(file, text.encode())
    picked = split_source(source)[1]
    picked_in_copy = picked if f"def {old}(" in text else None
    copy_layout(original, picked, file, picked_in_copy)
    command = command_line(["erocket", "run", with_name(file, picked_in_copy), "--watch"])
    print(f"Wrote {file}. Edit it while `{command}` flies each save.")


def copy_layout(original: Path, picked: str | None, copy: Path, picked_in_copy: str | None) -> None:
    """Give the copy of a diagram the original's layout, unless it has a layout already.

    `picked` and `picked_in_copy` are the diagram's name in each file, if it needs one.
    """
    from erocket.drawing.layout import layout_path

    source, target = layout_path(original, picked), layout_path(copy, picked_in_copy)
    with suppress(OSError):  # The copy is whole without a layout.
        if source.is_file() and not os.path.lexists(target):
            write_whole(target, source.read_bytes())


def check_diagram(source: str, options: Options) -> None:
    diagram = load_diagram(source)
    flight = check_flight(diagram, options)
    uncompiled = flight.simulation.uncompiled + [
        f"Block '{node.name}' is outside code, which is called from Python at each of its ticks."
        for node in flight.build.network.nodes
        if isinstance(node.block, External)
    ]
    print(f"{diagram.name}: no wiring faults." + ("" if uncompiled else " Every block compiles."))
    for note in (*uncompiled, *flight.notes):
        print(note)


def draw_diagram(
    source: str, changes: dict[str, str], out: Path | None, scopes: bool, ports: bool
) -> None:
    from erocket.drawing.layout import Layout, layout_path
    from erocket.drawing.picture import draw
    from erocket.drawing.printing import FORMATS, file_of
    from erocket.drawing.sketch import sketch_of

    diagram = load_diagram(source)
    out = out or Path(f"{portable(split_source(source)[1] or locate(source).stem)}.svg")
    file_format = out.suffix.lower().lstrip(".")
    if file_format not in FORMATS:
        raise UsageError(f"Cannot draw into '{out}'. End its name in .svg, .png or .pdf.")
    with diagram.neighbours.importable():
        network, faults = Build(diagram, changes).survey()
        sketch = sketch_of(network, faults)
    layout = Layout.read(layout_path(locate(source), split_source(source)[1]))
    write_whole(out, file_of(draw(sketch, layout, scopes=scopes, all_ports=ports), file_format))
    print(f"Wrote {out}")
    for fault in faults:
        warn(f"Fault: {fault.message}")
