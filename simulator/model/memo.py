"""Caches what was built from a model's traces, so that a later run need not build it again."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from erocket.model.compilation import Compilation
from erocket.model.equation import Equation
from erocket.tracing.tape import Tape

T = TypeVar("T")
_Used = dict[Equation, tuple[Tape | None, bool]]
"""The equations that a cached item was built from, each with the tape that it had then, and
whether the values of that tape's constants matter to the item."""


class Memo:
    """A cache whose items know which equations they were built from.

    An item is built again if the tape of one of those equations has been replaced, or if any block
    has moved to Python. `uses` can exempt a change in a tape's constants alone.
    """

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation
        self._kept: dict[Any, tuple[int, _Used, Any]] = {}
        self._building: list[_Used] = []
        """The equations used so far by each build in progress, with the innermost build last."""

    def get(self, key: Any, build: Callable[[], T]) -> T:
        """Return the item stored under `key`, calling `build` if it is missing or out of date."""
        item: Any
        version, used, item = self._kept.get(key, (None, {}, None))
        if version != self._compilation.version or not all(map(self._fits, used, used.values())):
            self._building.append(used := {})
            try:
                item = build()
            finally:
                self._building.pop()
            self._kept[key] = self._compilation.version, used, item
        self.uses(used)
        return item

    def uses(self, equations: Iterable[Equation], constants: bool = True) -> None:
        """Record that the item now being built, if there is one, depends on these equations.

        Without `constants`, the item stays valid if only the constants on their tapes change.
        """
        if self._building:
            used = self._building[-1]
            for equation in equations:
                if constants or equation not in used:
                    used[equation] = self._tape(equation), constants

    def _fits(self, equation: Equation, use: tuple[Tape | None, bool]) -> bool:
        (old, constants), new = use, self._tape(equation)
        if new is old or constants or new is None or old is None:
            return new is old
        return new.form() == old.form()

    def _tape(self, equation: Equation) -> Tape | None:
        traced = self._compilation.traces.get(equation)
        return None if traced is None else traced.tape
