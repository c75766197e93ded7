"""Finds the values that a block which runs in Python might change during a flight.

A compiled block has its parameters frozen. If a block or sink that runs in Python can reach
one of them, the block that reads it must run in Python too. In doubt, the search chooses Python.
"""

from collections.abc import Iterable
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

from bdsim.block import Block, SubsystemBlock

from erocket.bdsim_internals import LIVE_TYPES, WIRING_ATTRIBUTES
from erocket.errors import is_user_code
from erocket.tracing.safeguards.bytecode import summary_of
from erocket.tracing.safeguards.reads import Reads
from erocket.tracing.safeguards.rebuilding import is_installed
from erocket.tracing.walker import contents, globals_of, walk

# Code that mentions one of these names can get at every block of the diagram.
_REACH_EVERYTHING = frozenset(
    {"bd", "_bd", "sources", "inports", "inport_values", "inport_value", "outport_value"}
    | {"blocklist", "update_parameters", "globals", "exec", "eval", "modules"}
)
# Code that mentions one of these names can assign an attribute without spelling out which.
_SET_ANYTHING = frozenset({"set_param", "setattr", "__setattr__", "__dict__", "vars"})


class Reach:
    """Every object that the code of a block can get hold of, and the names that it assigns."""

    def __init__(self, block: Block) -> None:
        self._names: set[str] = set()
        """The globals and attributes that the user's code mentions."""
        self._stored: set[str] = set()
        """The variables and attributes that the user's code assigns."""
        self._namespaces: set[int] = set()
        """The ids of the global namespaces of the user's functions."""
        self._block = block
        self._found = walk([block], self._inside, revisit=self._named_attributes)

    @property
    def everything(self) -> bool:
        """Whether the code can get at other blocks through the diagram, bypassing the wires."""
        sets_anything = self._names & _SET_ANYTHING
        return bool(self._names & _REACH_EVERYTHING) or any(
            sets_anything and isinstance(value, (SubsystemBlock, *LIVE_TYPES))
            for value in self._found.values()
        )

    def may_change(self, reader: Reads) -> bool:
        """Whether the code might change a value that is frozen in `reader`."""
        sets_anything = bool(self._names & _SET_ANYTHING)
        reached = self._found.keys() | self._namespaces
        return (
            not reached.isdisjoint(reader.containers)
            or any(
                holder in reached and (name in self._stored or sets_anything)
                for holder, name in reader.variables
            )
            or any(
                sets_anything or not self._stored.isdisjoint(dir(owner))
                for key, owner in reader.owners.items()
                if key in reached
            )
        )

    def _inside(self, value: Any) -> Iterable[Any]:
        if isinstance(value, ModuleType):
            users = is_user_code(value.__name__, getattr(value, "__file__", None) or "<frozen")
            return [vars(value)] if users else []
        if isinstance(value, type):
            return [] if is_installed(value.__module__) else contents(value)
        if isinstance(value, LIVE_TYPES):
            return []
        if isinstance(value, Block):
            own = vars(value).items() if value is self._block else ()
            return [type(value), *(item for name, item in own if name not in WIRING_ATTRIBUTES)]
        if isinstance(value, (MethodType, BuiltinFunctionType)):
            self._names.add(getattr(value, "__name__", ""))
        # `contents` gives keyword arguments as pairs, but code can also change their dict itself.
        if isinstance(value, FunctionType):
            return [value.__kwdefaults__, *contents(value), *self._used_by_code(value)]
        return [value.keywords if isinstance(value, partial) else type(value), *contents(value)]

    def _used_by_code(self, function: FunctionType) -> list[Any]:
        """The globals that a user's function names. A library's code is not read."""
        if not is_user_code(function.__module__ or "", function.__code__.co_filename):
            return []
        summary = summary_of(function.__code__)
        self._names |= summary.globals_read | summary.attributes_read
        self._stored.update(summary.stored)
        self._namespaces.add(id(function.__globals__))
        return globals_of(function)

    def _named_attributes(self, value: Any) -> list[Any]:
        """Another block is entered only by the attributes that the code found so far mentions."""
        return [
            item
            for name, item in (vars(value).items() if isinstance(value, Block) else ())
            if name.lstrip("_") in self._names and name not in WIRING_ATTRIBUTES
        ]
