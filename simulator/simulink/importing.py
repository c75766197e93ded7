"""`erocket.import_simulink`, which writes a diagram file from a Simulink model."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from erocket.drawing.layout import layout_path
from erocket.errors import UsageError
from erocket.files import expanded, write_whole

_LIBRARIES = "bdsim control erocket math matplotlib numpy pathlib scipy".split()


@dataclass(frozen=True)
class Imported:
    """What an import wrote. Each gap and each note starts with its path in the model."""

    file: Path
    """The diagram file."""
    layout: Path | None
    """The file that says where the blocks stand, if one was written."""
    scripts: tuple[Path, ...]
    """The scripts that the variables were taken from."""
    parameters: tuple[str, ...]
    """The names of the diagram's parameters."""
    gaps: tuple[str, ...]
    """What was not understood. The diagram does not fly until each is filled in."""
    notes: tuple[str, ...]
    """Where the meaning differs from Simulink's."""


def import_simulink(
    model: str | os.PathLike[str],
    out: str | os.PathLike[str],
    scripts: Iterable[str | os.PathLike[str]] | str | os.PathLike[str] = (),
) -> Imported:
    """Write the diagram file `out`, and its layout, from a Simulink .slx or .mdl model.

        imported = erocket.import_simulink("cart.mdl", "cart.py", scripts=["cart_setup.m"])
        print(imported.gaps)

    `scripts` are the MATLAB scripts that set the model's variables. Without them, the variables
    come from the script beside the model that defines them.

    Nothing of the model is run, and no file is replaced. A part that is not understood raises no
    error. It is marked in the file, and is listed in the result's `gaps`. See docs/importing.md.
    """
    if not all(map(find_spec, ("tree_sitter", "tree_sitter_matlab"))):
        raise UsageError('Importing a model needs its extra. Install it: pip install ".[simulink]"')
    from erocket.simulink.translating import translate_model

    listed = [scripts] if isinstance(scripts, str | os.PathLike) else scripts
    source, file, *given = map(expanded, (model, out, *listed))
    if file.suffix != ".py":
        raise UsageError(f"Cannot write a diagram to '{file}'. End its name in .py.")
    if file.stem in _LIBRARIES:
        raise UsageError(f"'{file}' would hide the library {file.stem}. Choose another name.")
    layout = layout_path(file)
    for path in (file, layout):
        _refuse_existing(path)
    for path in (source, *given):
        if not path.is_file():
            raise UsageError(f"There is no file '{path}'. Check the path.")

    result = translate_model(source, given, file)
    write_whole(file, result.text.encode(), lambda: _refuse_existing(file))
    if result.layout:
        write_whole(layout, result.layout.encode(), lambda: _refuse_existing(layout))
    return Imported(
        file,
        layout if result.layout else None,
        tuple(result.scripts),
        tuple(result.parameters),
        tuple(map(str, result.gaps)),
        tuple(map(str, result.notes)),
    )


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise UsageError(
            f"'{path}' exists, and is never replaced. Choose another name, or move it."
        )
