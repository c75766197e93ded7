"""Watches the values that a traced equation read from outside its arguments.

Such values, a block's parameters among them, are frozen: they are constants on the tape. If one
changes, the tape is out of date.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from types import CodeType, MethodType
from typing import Any

import numpy as np

from erocket.tracing.walker import items_of

MISSING: Any = object()
"""Stands for a name that is not defined. Its absence is watched too: a global that is defined later
would hide the built-in that was read, and an object's attribute would hide that of its class."""

# Objects of these types count as unchanged if they are equal.
_VALUES = (int, str, bytes, range, slice, frozenset, MethodType, np.integer, np.bool_)
_FLOATS = (float, complex, np.inexact)
# Preparing the quick test costs several slow checks, and a compiled flight may need only one.
_CHECKS_BEFORE_QUICK_TEST = 4


class Snapshot:
    """A value, with a record of its contents at this moment if it is an array or a container.

    Other objects are compared by identity alone, since each attribute that is read from them has
    a snapshot of its own.
    """

    def __init__(self, value: Any, within: tuple[int, ...] = ()) -> None:
        """`within` has the ids of the enclosing containers, so that a cycle ends."""
        self.value = value
        self.contents: Any = None
        self.items: list[Snapshot] = []
        if isinstance(value, np.ndarray):
            self.contents = (value.tobytes(), value.shape, value.dtype)
        elif type(value) is set:
            self.contents = frozenset(value)
        elif (type(value) in (list, dict) or isinstance(value, tuple)) and id(value) not in within:
            self.contents = len(value)
            self.items = [Snapshot(item, (*within, id(value))) for item in items_of(value)]

    def equals(self, other: "Snapshot") -> bool:
        a, b = self.value, other.value
        if type(a) is not type(b) or self.contents != other.contents:
            return False
        if self.contents is not None:
            return all(map(Snapshot.equals, self.items, other.items))
        if isinstance(a, _FLOATS):
            return np.array(a).tobytes() == np.array(b).tobytes()  # −0 is not 0, and NaN is NaN
        return a is b or (isinstance(a, _VALUES) and bool(a == b))

    def tests(self, name: Callable[[Any], str]) -> Iterator[str]:
        """Python expressions that are all true while the contents are untouched.

        `name` gives the variable by which an expression can refer to an object.
        """
        if self.contents is None:
            return
        value = name(self.value)
        if isinstance(self.value, np.ndarray):
            yield f"{value}.tobytes() == {name(self.contents[0])}"
            yield f"{value}.shape == {self.contents[1]}"
        elif type(self.value) is set:
            yield f"{value} == {name(self.contents)}"
        elif not isinstance(self.value, tuple):
            now = f"items({value})" if type(self.value) is dict else value
            then = name([item.value for item in self.items])
            yield f"len({value}) == {self.contents} and all(map(is_, {now}, {then}))"
        for item in self.items:
            yield from item.tests(name)


class Binding:
    """One watched place, `holder[key]` or with `by_attribute` `holder.key`, and its snapshot."""

    def __init__(self, holder: Any, key: str, by_attribute: bool) -> None:
        self._holder, self._key, self._by_attribute = holder, key, by_attribute
        self.snapshot = Snapshot(self._now())

    def _now(self) -> Any:
        if not self._by_attribute:
            return self._holder.get(self._key, MISSING)
        try:
            return getattr(self._holder, self._key)
        except (AttributeError, ValueError):  # an empty slot or cell
            return MISSING

    def changed(self) -> bool:
        value = self._now()
        if value is self.snapshot.value and self.snapshot.contents is None:
            return False
        now = Snapshot(value)
        if not now.equals(self.snapshot):
            return True
        self.snapshot = now  # an equal object may have replaced the old one, and must be watched
        return False

    def tests(self, name: Callable[[Any], str]) -> Iterator[str]:
        """Python expressions that are all true while this place and its object are untouched."""
        holder, key, value = name(self._holder), self._key, self.snapshot.value
        if self._by_attribute:
            yield f"{holder}.{key} is {name(value)}"
        elif value is MISSING:
            yield f"{key!r} not in {holder}"
        else:
            yield f"{holder}[{key!r}] is {name(value)}"
        yield from self.snapshot.tests(name)


class Reads:
    """The outside values that one or more equations read while they were traced."""

    def __init__(self, parts: Iterable["Reads"] = ()) -> None:
        """Start empty, or as the union of `parts`."""
        self.owners: dict[int, Any] = {}
        """The objects and classes whose attributes were read, by id."""
        self.containers: set[int] = set()
        """The ids of the arrays, lists, dicts and sets that were read."""
        self.variables: set[tuple[int, str]] = set()
        """Each global or closure variable that was read: its namespace's or cell's id, and name."""
        self._bindings: dict[Any, Binding] = {}
        self._untouched: Callable[[], bool] | None = None
        self._slow_checks = 0
        for part in parts:
            self.owners |= part.owners
            self.containers |= part.containers
            self.variables |= part.variables
            self._bindings |= {id(binding): binding for binding in part._bindings.values()}

    def watch(self, holder: Any, key: str, *, by_attribute: bool = False) -> None:
        """Take a snapshot of `holder[key]`, or with `by_attribute` of `holder.key`.

        If `holder` is a class, the key is looked up in the class's own namespace.
        """
        if (id(holder), key) not in self._bindings:
            space = vars(holder) if isinstance(holder, type) else holder
            self._bindings[id(holder), key] = Binding(space, key, by_attribute)
            self._untouched = None

    def has(self, owner: Any, name: str) -> bool:
        """Whether the attribute `name` of the object `owner` was read."""
        return (id(vars(owner)), name) in self._bindings

    def changed(self) -> bool:
        """Whether any value differs from what was traced. Repeated calls are quick."""
        try:
            if self._untouched is not None and self._untouched():
                return False
        except (LookupError, AttributeError, ValueError):  # a name was deleted
            pass
        if self.differ():
            return True
        self._slow_checks += 1
        if self._slow_checks >= _CHECKS_BEFORE_QUICK_TEST:
            self._untouched = self._quick_test()
        return False

    def differ(self) -> bool:
        """The same answer as `changed`, without the cost of preparing for further calls."""
        return any(binding.changed() for binding in self._bindings.values())

    def _quick_test(self) -> Callable[[], bool]:
        """A function that is true while no value has been touched.

        It is compiled from one long expression, since it runs after every step and a loop is slow.
        """
        names: dict[Any, str] = {}
        space: dict[str, Any] = {"is_": operator.is_, "items": items_of}

        def name(value: Any) -> str:
            key = value if type(value) is bytes else id(value)
            space[names.setdefault(key, f"v{len(names)}")] = value
            return names[key]

        tests = dict.fromkeys(t for binding in self._bindings.values() for t in binding.tests(name))
        return eval(_compiled(" and ".join(tests) or "True"), space)


@lru_cache(maxsize=64)
def _compiled(test: str) -> CodeType:
    return compile(f"lambda: {test}", "<reads>", "eval")
