"""Reads the ports, the parameters and the period of an export from its text, and builds nothing."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from erocket.blocks.external._base import Variable
from erocket.errors import UsageError

_COMMENT = r"/\*.*?\*/|//[^\n]*"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MEMBER = re.compile(r"(?:\w+\s+)+(\w+)\s*((?:\[\s*\d+\s*\]\s*)*)")


@dataclass(frozen=True)
class Header:
    """What an export offers. The `about` of each variable is the comment beside it."""

    path: Path
    period: float
    inputs: list[Variable]
    outputs: list[Variable]
    parameters: list[Variable]

    @property
    def name(self) -> str:
        """The prefix of the export's C identifiers."""
        return self.path.stem


def read_header(folder: Path, preferred: str | None) -> Header:
    """The export in `folder`. If there are several, `preferred` or the path of a header chooses."""
    try:
        paths = [folder] if folder.suffix == ".h" else sorted(folder.glob("*.h"))
        texts = {path: path.read_text("utf-8", "replace") for path in paths}
        found = [path for path, text in texts.items() if f"{path.stem}_step(" in text]
        found = [path for path in found if path.stem == preferred] or found
        if len(found) > 1:
            raise UsageError(f"{folder} holds several exports. Name a header, such as {found[0]}.")
        if not found:
            raise UsageError(
                f"There is no exported code in {folder}. Write it with "
                f"`erocket export DIAGRAM --group {preferred or 'NAME'} --out {folder}`."
            )
        path, source = found[0], found[0].with_suffix(".c").read_text("utf-8", "replace")
    except OSError as error:
        raise UsageError(f"Cannot read {error.filename}: {error.strerror}.") from None
    macro = f"{path.stem.upper()}_PERIOD"
    period = re.search(rf"#define {macro} +\(?({_NUMBER})[fF]?\)?\s*$", _bare(texts[path]), re.M)
    if not period or float(period[1]) <= 0:
        raise UsageError(f"{path} must define {macro} as a plain number of seconds, above zero.")
    inputs, outputs, parameters = (
        _members(path, texts[path], part) for part in ("inputs", "outputs", "parameters")
    )
    values = _assignments(_bare(source))
    parameters = [replace(each, default=_default(each, values)) for each in parameters]
    return Header(path.absolute(), float(period[1]), inputs, outputs, parameters)


def elements_of(members: list[Variable]) -> list[str]:
    """The C name of each single number in a struct, such as `gain[0][1]`."""
    return [
        member.name + "".join(f"[{i}]" for i in index)
        for member in members
        for index in np.ndindex(member.shape)
    ]


def _bare(text: str) -> str:
    """The text with its comments blanked out, so that all else keeps its position."""
    return re.sub(_COMMENT, lambda found: re.sub(r"[^\n]", " ", found[0]), text, flags=re.S)


def _members(path: Path, text: str, part: str) -> list[Variable]:
    bare = _bare(text)
    struct = re.search(rf"\{{([^{{}}]*)\}}\s*{re.escape(path.stem)}_{part}\s*;", bare)
    if not struct:
        raise UsageError(f"{path} must declare {path.stem}_{part} as a struct of numbers.")
    members = []
    for statement in re.compile(r"\s*([^;]+);").finditer(bare, *struct.span(1)):
        if not (member := _MEMBER.fullmatch(statement[1])):
            raise UsageError(
                f"{path}: cannot read `{' '.join(statement[1].split())};`. Declare one number or "
                "one array at a time, and write its sizes as plain numbers."
            )
        comment = re.compile(r"[ \t]*/[*/] *([^\n]*?) *(?:\*/|\n)").match(text, statement.end())
        about = comment[1] if comment else ""
        unit = re.match(r"[^:]*? \[([^\]]+)\]", about)
        shape = tuple(map(int, re.findall(r"\d+", member[2])))
        if member[1] != "unused" or "empty struct" not in about:
            members.append(Variable(member[1], shape, unit[1] if unit else "", about=about))
    return members


def _assignments(source: str) -> dict[str, list[str]]:
    """All that the source assigns to each element of the parameters, such as `gain[0]`."""
    found: dict[str, list[str]] = {}
    for element, value in re.findall(r"\b(?:p|parameters)->([\w\[\]]+) *=(?!=) *([^;]*);", source):
        found.setdefault(element, []).append(value)
    return found


def _default(parameter: Variable, assignments: dict[str, list[str]]) -> Any:
    """The parameter's value, or None unless each element is set just once, to a plain number."""
    values = []
    for element in elements_of([parameter]):
        texts = assignments.get(element, [])
        number = re.fullmatch(rf"\(?({_NUMBER})[fF]?\)?", texts[0]) if len(texts) == 1 else None
        if not number:
            return None
        values.append(float(number[1]))
    return np.reshape(values, parameter.shape) if parameter.shape else values[0]
