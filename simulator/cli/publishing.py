"""The options `--figure`, `--width` and `--table`, which save a command's result for a document."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from erocket.cli.terminal import warn
from erocket.errors import UsageError, notes_of_warnings
from erocket.files import refuse_data_file
from erocket.plotting.publishing import COLUMN, FIGURE_SUFFIXES, figure_path, inches
from erocket.tables.writing import TABLE_SUFFIXES, table_path


@dataclass(frozen=True)
class Publication:
    """The files that the user asked for. It is false if there are none."""

    figure: Path | None = None
    width: str = COLUMN
    tables: tuple[Path, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.figure or self.tables)

    def save(self, result: Any) -> None:
        """Save the tables and figures of a `Run`, `Study` or other result, and name the files."""
        for table in self.tables:
            _save_and_report(partial(result.save_table, table))
        self.save_figure(result.save_figure)

    def save_figure(self, save: Callable[[Path, str], list[Path]]) -> None:
        """If a figure is asked for, call `save` with its path and width, and name the files."""
        if self.figure is not None:
            _save_and_report(partial(save, self.figure, self.width))


def _save_and_report(save: Callable[[], Path | list[Path]]) -> None:
    """Call `save`, and print the names of its files and then its warnings."""
    with notes_of_warnings() as notes:
        warnings.simplefilter("always", UserWarning)
        saved = save()
    files = [saved] if isinstance(saved, Path) else saved
    print(f"Saved {', '.join(map(str, files))}", flush=True)
    for note in notes:
        warn(f"Note: {note}")


def names_a_file(out: Path) -> bool:
    """Whether the value of `--out` is meant as a figure or a table, and not as a folder."""
    return out.suffix.lower() in (*FIGURE_SUFFIXES, *TABLE_SUFFIXES) and not out.is_dir()


def destinations_of(
    given: Mapping[str, Any], inputs: Iterable[str | Path] = ()
) -> tuple[Path | None, Publication]:
    """The folder and the files to save in, from a command's arguments, passed as `locals()`.

    Whatever could not be saved is refused here, before any flight. So is a file that would replace
    one of the command's `inputs`, such as a log.
    """
    out, figure, tables = given.get("out"), given["figure"], list(given["tables"] or ())
    if out is not None and names_a_file(out):
        if out.suffix.lower() in TABLE_SUFFIXES:
            tables.append(out)
        elif figure is None:
            figure = out
        else:
            raise UsageError(f"--out {out} and --figure {figure} both name a figure. Keep one.")
        out = None
    if (width := given["width"]) is not None:
        inches(width)
        if figure is None:
            raise UsageError("--width is the width of a figure. Add --figure FILE.pdf.")
    files = tuple(dict.fromkeys(map(table_path, tables)))
    for file in files:
        refuse_data_file(file, inputs, out)
    return out, Publication(figure and figure_path(figure), width or COLUMN, files)
