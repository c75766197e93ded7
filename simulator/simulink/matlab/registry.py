"""The table of MATLAB's functions that are translated. No other call reaches a written file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from erocket.simulink.matlab.operators import as_number
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.values import NotUnderstood, Shape, Value


@dataclass(frozen=True)
class Results:
    """Several results of one call. `code` gives a tuple, with an item for each of `values`."""

    code: str
    values: list[Value]


@dataclass(frozen=True)
class Call:
    """One call of a function, which is asked for `count` results."""

    name: str
    arguments: list[Value]
    count: int
    scope: Scope

    def expect(self, least: int, most: int | None = None) -> list[Value]:
        """The arguments, of which there must be `least`, or from `least` to `most`."""
        if not least <= len(self.arguments) <= (least if most is None else most):
            raise NotUnderstood(
                f"{self.name} with {len(self.arguments)} arguments is not translated"
            )
        return self.arguments

    def numbers(self, least: int, most: int | None = None) -> list[Value]:
        """As `expect`, for arguments that must be real numbers."""
        values = [as_number(each) for each in self.expect(least, most)]
        if any(each.kind == "complex" for each in values):
            raise NotUnderstood(f"{self.name} of a complex number is not translated")
        return values

    def integer(self, position: int) -> int:
        """The argument at `position`, from 0, as a whole number that `--set` cannot change."""
        return self.scope.integer(
            self.arguments[position], f"argument {position + 1} of {self.name}"
        )

    def shape(self, position: int) -> Shape:
        """The size of the argument at `position`, which has to be known."""
        shape = self.arguments[position].shape
        if shape is None:
            raise NotUnderstood(f"the size of the argument of {self.name} is not known")
        return shape


Translated = Value | Results | list[Value]
Builtin = Callable[[Call], Translated]

BUILTINS: dict[str, Builtin] = {}
# By the kind of a value, such as "system": what translates its operators, and its fields.
OPERATORS: dict[str, Callable[[str, Value, Value | None], Value]] = {}
FIELDS: dict[str, Callable[[Value, str], Value]] = {}


def builtin(*names: str) -> Callable[[Builtin], Builtin]:
    """Registers what translates a call of the functions `names`."""

    def register(function: Builtin) -> Builtin:
        BUILTINS.update(dict.fromkeys(names, function))
        return function

    return register
