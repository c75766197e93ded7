"""Picks and renames the columns of a log, as in `columns={"theta": "-Pitch [deg]"}`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from erocket.errors import UsageError, suggest
from erocket.tables.raw import RawColumn

Columns = Mapping[str, str] | Sequence[str] | None

# Brackets that hold only whole numbers are the index of an element, unless a space comes first.
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[(?!\d+(?:, ?\d+)*\])|(?<=\s)\[)\s*([^\[\]]+?)\s*\]")
_INDEX = re.compile(r"(\[\d+(, ?\d+)*\])+")
_MOST_LISTED = 30


@dataclass(frozen=True)
class Choice:
    """One column that the user asks for: as it was `written`, and taken apart."""

    written: str
    name: str
    unit: str = ""
    sign: float = 1.0
    new_name: str = ""

    @property
    def spellings(self) -> set[str]:
        """The names that the column may have in the file."""
        return {self.written, self.written.removeprefix("-"), self.name}

    def found_in(self, columns: Mapping[str, RawColumn]) -> dict[str, tuple[str, "Choice"]]:
        """For each column that this picks, by its new name: its name in the file, and the choice.

        A name picks all elements of a vector. A table's column also answers to its whole heading.
        """
        names = {getattr(c, "heading", n): n for n, c in columns.items()} | {n: n for n in columns}
        # A heading may itself begin with a minus sign, or end in brackets.
        for spelling, choice in (
            (self.written, replace(self, sign=1.0, unit="")),
            (self.written.removeprefix("-"), replace(self, unit="")),
            (self.name, self),
        ):
            if spelling in names:
                return {self.new_name or names[spelling]: (names[spelling], choice)}
        indices = (name.removeprefix(self.name) for name in columns if name.startswith(self.name))
        return {
            (self.new_name or self.name) + index: (self.name + index, self)
            for index in filter(_INDEX.fullmatch, indices)
        }


def choices_in(columns: Columns) -> tuple[Choice | None, list[Choice]]:
    """Take the `columns` argument apart. Returns the choice of the time, and of the others."""
    pairs: list[tuple[object, object]]
    if isinstance(columns, Mapping):
        pairs = list(columns.items())
    elif isinstance(columns, Iterable) and not isinstance(columns, str):
        pairs = [("", name) for name in columns]
    else:
        pairs = [] if columns is None else [("", columns)]
    time, others = None, []
    for new_name, written in pairs:
        if not (isinstance(new_name, str) and isinstance(written, str) and written.strip("- ")):
            raise UsageError(
                'columns takes a list of names, or a dict such as {"theta": "Pitch [deg]"}, '
                f"not {columns!r}."
            )
        written = written.strip()
        name, unit = written.removeprefix("-").strip(), ""
        if match := _WITH_UNIT.fullmatch(name):
            name, unit = match.groups()
        choice = Choice(written, name, unit, -1.0 if written[0] == "-" else 1.0, new_name)
        if new_name == "t":
            if choice.sign < 0:
                raise UsageError(f"The time cannot change its sign. Write '{written[1:]}'.")
            time = choice
        elif new_name or written != "t":  # Every column comes with its times.
            others.append(choice)
    return time, others


def chosen_columns(
    file_name: str, columns: Mapping[str, RawColumn], asked: Sequence[Choice]
) -> dict[str, tuple[str, Choice]]:
    """What the choices find, as in `Choice.found_in`. With no choices, that is every column."""
    if not asked:
        return {name: (name, Choice(name, name)) for name in columns}
    chosen: dict[str, tuple[str, Choice]] = {}
    for choice in asked:
        if not (found := choice.found_in(columns)):
            cure = suggest(choice.name, columns, "columns")
            if len(columns) > _MOST_LISTED and not cure.startswith("Did"):
                cure = f"`erocket show {file_name}` lists its {len(columns)} columns."
            raise UsageError(f"{file_name} has no column of numbers called '{choice.name}'. {cure}")
        for name, pick in found.items():
            if chosen.setdefault(name, pick) != pick:
                raise UsageError(f"Two of the chosen columns are called {name}. Rename one.")
    return chosen
