"""The variables and functions that a piece of MATLAB can see, and their names in Python."""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from erocket.simulink.matlab.nodes import Node
from erocket.simulink.matlab.values import NotUnderstood, Shape, Value

# The names that a written file needs for itself.
RESERVED = frozenset(
    """np control scipy matlab bd blocks diagram group main erocket self
    abs all any bool complex dict float int len list max min range round sum tuple""".split()
)
MOST_WORK = 80_000  # Steps for one expression or run of statements: a few seconds.


class TooMuchWork(NotUnderstood):
    """The translation was stopped, and trying it in another way would not help."""


def safe_name(text: str) -> str:
    """A Python name that is like `text`, and hides nothing that a written file needs."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).lstrip("_") or "x"
    if name[0].isdigit():
        name = f"x{name}"
    return f"{name}_" if keyword.iskeyword(name) or name in RESERVED else name


@dataclass
class _Shared:
    """What all the scopes of one file have in common."""

    variable_names: set[str] = field(default_factory=set)
    function_names: dict[tuple[str, str], str] = field(default_factory=dict)
    calling: list[Node] = field(default_factory=list)
    depth: int = 0
    work: float = 0


class Scope:
    """MATLAB's variables at one point of a script or a function.

    A scope sees its parent's variables too, unless it is `closed`, as a function's body is.
    """

    def __init__(
        self,
        variables: dict[str, Value] | None = None,
        parent: Scope | None = None,
        closed: bool = False,
    ) -> None:
        self.variables = dict(variables or {})
        self.parent = parent
        self.closed = closed
        self.functions: dict[str, Node] = parent.functions if parent else {}
        # The Python text of each local function that has been called.
        self.definitions: list[str] = parent.definitions if parent else []
        # The parameters that a size or a choice was made from, which `--set` must not change.
        self.pinned: set[str] = parent.pinned if parent else set()
        self.shared: _Shared = parent.shared if parent else _Shared()
        self.taken: set[str] = parent.taken if parent and not closed else set()
        # The Python variables whose arrays nothing else refers to, so they may be written in place.
        self.owned: set[str] = set()
        # The variables that are logical on one way and numbers on another, so are kept as numbers.
        self.counted: set[str] = set()
        # What gives the numbers of a shape for "rand" or "randn", where those are translated.
        self.draw: Callable[[str, Shape], Value] | None = None
        self._names: dict[str, str] = {}

    def lookup(self, name: str) -> Value | None:
        """The variable of this name, if there is one."""
        if name in self.variables:
            return self.variables[name]
        return self.parent.lookup(name) if self.parent and not self.closed else None

    def function(self, name: str) -> Node | None:
        """The definition of the user's function of this name, if there is one."""
        return self.functions.get(name) or (self.parent.function(name) if self.parent else None)

    def python_name(self, name: str) -> str:
        """The Python variable for a MATLAB variable, or for a field such as `p.mass`."""
        if name not in self._names:
            used = self.taken | set(self.shared.function_names.values())
            self._names[name] = _unused(safe_name(name), used)
            self.taken.add(self._names[name])
            self.shared.variable_names.add(self._names[name])
        return self._names[name]

    def define(self, name: str, text: str) -> str:
        """Adds a function, whose `text` starts at the bracket after its name. Gives that name."""
        names = self.shared.function_names
        if (name, text) not in names:
            used = self.shared.variable_names | self.taken | set(names.values())
            names[name, text] = _unused(safe_name(name), used)
        definition = f"def {names[name, text]}{text}"
        if definition not in self.definitions:
            self.definitions.append(definition)
        return names[name, text]

    def note(self, text: str) -> None:
        """Tells the user where the meaning differs, through the workspace that this scope is in."""
        if self.parent is None:
            raise NotUnderstood(text)
        self.parent.note(text)

    def pin(self, value: Value) -> None:
        """Records that the code holds only while `value` stays as it is."""
        self.pinned |= value.depends

    def integer(self, value: Value, what: str) -> int:
        """The whole number that `value` has to be on import, such as a size."""
        if value.number is None:
            raise NotUnderstood(f"{what} must be one number that is known on import")
        if not value.number.is_integer():
            raise NotUnderstood(f"{what} must be a whole number, not {value.number:g}")
        self.pin(value)
        return int(value.number)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Counts one step of a translation, and stops one that is too long or too deep."""
        shared = self.shared
        shared.work = shared.work + 1 if shared.depth else 0
        if shared.work > MOST_WORK:
            raise TooMuchWork("it takes too long to translate")
        shared.depth += 1
        try:
            yield
        except RecursionError:
            raise TooMuchWork("it is nested too deeply") from None
        finally:
            shared.depth -= 1


def _unused(name: str, used: set[str]) -> str:
    candidate, number = name, 1
    while candidate in used:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
