"""Finds what a change of parameters does to a diagram's blocks, by wiring it again and comparing.

The diagram is wired once with the old values and once with the new. These two are the twins. If
they differ only in floats, a study copies those floats into the model that it has already built.
"""

from collections.abc import Sequence
from pathlib import PurePath
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from bdsim import BlockDiagram, blocks
from bdsim.block import Block, SubsystemBlock
from bdsim.components import Clock
from bdsim.connect import Plug

from erocket.bdsim_internals import WIRING_ATTRIBUTES, diagram_of, keep_port_names
from erocket.tracing.walker import CODE_HOLDERS, contents
from erocket.wiring.arithmetic import give_operators
from erocket.wiring.checked_diagram import CheckedDiagram

# Values of these types must be equal in both twins.
_BY_VALUE = (int, str, bytes, range, slice, frozenset, PurePath, np.integer, np.bool_, type(None))
_SKIPPED = (WIRING_ATTRIBUTES | {"_erocket_family"}) - {"_clock"}
_DEEPEST = 24  # levels of nesting to compare; the limit also ends a cycle


class Unlike(Exception):
    """The twins differ in more than floats, or hold something that cannot be compared."""


class Twin(CheckedDiagram):
    """A diagram that is wired only to be compared. It skips all checks, and lists its wires."""

    is_checked = False

    def __init__(self, name: str | None, misspelt: set[tuple[str, str]]) -> None:
        super().__init__(name, misspelt)
        self.connections: list[Any] = []
        self.components: dict[int, tuple[Any, list[Any]]] = {}
        """Each value and its `_components`, by id, since the first twin is compared often."""

    def add_block(self, block: Block) -> None:
        # A twin has no subsystems that fly, so its blocks need no mark for their copies to share.
        BlockDiagram.add_block(self, block)
        keep_port_names(block)
        give_operators(block)

    def connect(self, start: Any, *ends: Any, name: str | None = None) -> None:
        self.connections.append(list(map(self._describe_end, (start, *ends))))

    def _describe_end(self, end: Any) -> Any:
        """One end of a wire, in a form that can be compared between diagrams."""
        if isinstance(end, Plug):
            if diagram_of(block := end.block) is None:
                self.add_block(block)
            return block.id, end.port, getattr(end.port, "name", None)
        self._adopt(end)
        return end.id if isinstance(end, Block) else end

    def outline(self) -> Any:
        """The number of blocks, the wires and the clocks' timing, which twins must share."""
        return len(self.blocklist), self.connections, [(c.T, c.offset) for c in self.clocklist]


def differences(old: Twin, new: Twin) -> list[tuple[int, str, Any]]:
    """Each attribute whose floats differ, as (the block's index, the attribute, its new value).

    Raises Unlike if copying these values would not turn the old diagram into the new one.
    """
    if old.outline() != new.outline():
        raise Unlike
    found, comparison = [], _Comparison(old, new)
    for number, (a, b) in enumerate(zip(old.blocklist, new.blocklist, strict=True)):
        ours, theirs = vars(a), vars(b)
        if type(a) is not type(b) or ours.keys() != theirs.keys() or isinstance(a, SubsystemBlock):
            raise Unlike
        for name, value in theirs.items():
            if value is ours[name] or name in _SKIPPED:
                continue
            comparison.holds_diagram_objects = False
            if comparison.differ(ours[name], value, 0):
                # The model has already taken a block's methods and a table's polynomials, so it
                # would not see new ones.
                held_by_model = callable(getattr(type(b), name, None)) or isinstance(
                    b, blocks.Interpolate
                )
                if held_by_model or comparison.holds_diagram_objects:
                    raise Unlike
                found.append((number, name, value))
    return found


class _Comparison:
    """Compares the value of one attribute in the old twin with its value in the new twin."""

    def __init__(self, old: Twin, new: Twin) -> None:
        self._old, self._new = old, new
        self.holds_diagram_objects = False
        """Whether the value holds a block, clock or diagram, and so cannot be copied to another."""

    def differ(self, a: Any, b: Any, depth: int) -> bool:
        """Whether any floats in `a` and `b` differ. Raises Unlike if anything else does."""
        if a is b:
            return False
        kind = type(a)
        if kind is not type(b) or depth > _DEEPEST:
            raise Unlike
        # The commonest types come first, since this runs for every flight of a study.
        if kind is list or kind is tuple:
            return self._items_differ(a, b, depth)
        if (kind is str or kind is int or (kind is float and a != 0)) and a == b:
            return False
        if isinstance(a, (float, np.floating, np.ndarray)):
            a, b = np.asarray(a), np.asarray(b)
            if (a.shape, a.dtype) == (b.shape, b.dtype) and a.dtype.kind != "O":
                if a.tobytes() == b.tobytes():
                    return False
                if a.dtype.kind == "f":
                    return True
            raise Unlike
        if isinstance(a, (*_BY_VALUE, Block, Clock, BlockDiagram)) and self._is_same(a, b):
            return False
        if id(a) not in self._old.components:
            self._old.components[id(a)] = a, _components(a)
        return self._items_differ(self._old.components[id(a)][1], _components(b), depth)

    def _items_differ(self, ours: Sequence[Any], theirs: Sequence[Any], depth: int) -> bool:
        if len(ours) != len(theirs):
            raise Unlike
        found = False
        for a, b in zip(ours, theirs, strict=True):
            if a is not b and self.differ(a, b, depth + 1):
                found = True
        return found

    def _is_same(self, a: Any, b: Any) -> bool:
        """Whether plain values are equal, or blocks, clocks or diagrams correspond in the twins."""
        if isinstance(a, _BY_VALUE):
            return bool(a == b)
        self.holds_diagram_objects = True
        if isinstance(a, Clock):
            return self._old.clocklist.index(a) == self._new.clocklist.index(b)
        if isinstance(a, Block):
            return diagram_of(a) is self._old and diagram_of(b) is self._new and a.id == b.id
        return a is self._old and b is self._new


def _components(value: Any) -> list[Any]:
    """Everything that decides what a value is. Raises Unlike if that cannot be listed."""
    if type(value) is FunctionType:
        return [id(value.__code__), id(value.__globals__), *contents(value)]
    if type(value) in (list, tuple, dict, *CODE_HOLDERS):
        return contents(value)
    if isinstance(value, (Block, Clock, BlockDiagram, ModuleType, type, *_BY_VALUE)):
        raise Unlike
    try:  # what `copy` would build it from, which includes state that is kept in C
        parts = value.__reduce_ex__(2)
        return [*parts[:3], *(items and list(items) for items in parts[3:5])]
    except TypeError:
        raise Unlike from None
