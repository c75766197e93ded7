"""Sorts the operations of one C function into sections, one for each use of a block's equation."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from erocket.exporting.delay_lines import STORING
from erocket.model.graph import Use
from erocket.model.structure.nodes import Node
from erocket.tracing.symbols import Symbol
from erocket.tracing.tape import ancestors

FLAGS = {"lt", "le", "eq", "ne", "and", "or", "not", "not_finite", "due"}
"""The operations whose results are true or false. All others give reals."""
Modes = Mapping[float, str]
"""The C constant of each value of a mode."""


@dataclass(eq=False)
class Value:
    """One operation of the C code.

    Besides those of a tape, there are these: "read" and "store", of the struct's member `text`;
    "store_late", into a ring; "time" and "due", which compute `text` from the count of steps; and
    "fail", which sets the status if its operand is true.
    """

    operation: str
    operands: Sequence["Value"] = ()
    section: int = -1
    text: str = ""
    number: float = 0.0
    name: str = ""
    """The name that it has in the diagram or in Python, if it has one."""
    is_wire: bool = False
    modes: Modes = field(default_factory=dict)


@dataclass(frozen=True)
class Store:
    """An assignment to the member `place` of a struct. A `node` owns the members of its state."""

    place: str
    value: Any
    node: Node | None = None
    is_held: bool = False
    """Whether the member holds an output of the node between ticks."""
    is_delayed: bool = False
    """Whether the member is in a ring, where two different texts may mean the same member."""
    modes: Modes = field(default_factory=dict)


class Sections:
    """The Values that some stores need, by section and in an order in which they can run.

    Section 2k + 1 is that of `uses[k]`. Those between have the work of the solver. An operation
    that two blocks have in common stands in both sections, so that each can be read alone.
    """

    def __init__(
        self,
        stores: Sequence[Store],
        fails: Any,
        known: Mapping[int, Value],
        uses: Sequence[Use],
        wires: Mapping[int, tuple[str, Modes]],
    ) -> None:
        """`known` has each unknown Symbol's Value, and `wires` the names of the blocks' outputs.
        Both are keyed by the Symbol's serial number."""
        self._uses, self._firsts = uses, [use.serials.start for use in uses]
        self._wires, self._results = wires, [set(map(id, use.results)) for use in uses]
        self._of_symbol: dict[int, Value] = {}
        self._made: dict[Any, Value] = {}
        self._last_read: dict[str, int] = {}
        self.values: list[list[Value]] = [[] for _ in range(2 * len(uses) + 1)]
        failures = list(_failures(fails))
        for symbol in ancestors([*(store.value for store in stores), *failures], ()):
            if symbol.operation != "unknown":
                self._of_symbol[symbol.serial] = self._operation(symbol)
                continue
            self._of_symbol[symbol.serial] = value = known[symbol.serial]
            if value.operation != "read":
                self.values[0].append(value)
        for flag in dict.fromkeys(map(self._value, failures)):
            self._add("fail", [flag], max(flag.section, 0))
        self._add_stores(stores)
        self._spread_modes()
        self.values = [_with_early_checks(values) for values in self.values]

    def _value(self, given: Any) -> Value:
        if type(given) is Symbol:
            return self._of_symbol[given.serial]
        if (key := float(given).hex()) not in self._made:  # hex tells −0 from 0
            self._made[key] = Value("constant", number=float(given))
        return self._made[key]

    def _add(self, operation: str, operands: list[Value], section: int, tag: Any = None) -> Value:
        """The Value of an operation. It is new unless the section has it with the same `tag`."""
        if (key := (section, operation, tag, *operands)) not in self._made:
            self._made[key] = Value(operation, operands, section)
            self.values[section].append(self._made[key])
            for read in (operand for operand in operands if operand.operation == "read"):
                self._last_read[read.text] = max(self._last_read.get(read.text, 0), section)
        return self._made[key]

    def _operation(self, symbol: Symbol) -> Value:
        operation, operands = symbol.operation, [self._value(v) for v in symbol.operands]
        latest = bisect_right(self._firsts, symbol.serial) - 1
        use = self._uses[latest] if latest >= 0 else None
        is_inside = use is not None and symbol.serial in use.serials
        section = 2 * latest + (1 if is_inside else 2)
        if not is_inside and operation in ("select", "and"):
            # The choice whether a block ticks, or is enabled, belongs to that block.
            if use is not None and id(symbol.operands[1]) in self._results[latest]:
                section -= 1
            elif operation == "and" or operands[1].section >= 0:
                section = 0
        section = max(section, *(operand.section for operand in operands))
        if symbol.serial in self._wires:
            value = self._add("same", operands, section, symbol.serial)
            (value.name, value.modes), value.is_wire = self._wires[symbol.serial], True
            return value
        if operation == "same" or (operation == "select" and operands[1] is operands[2]):
            return operands[-1]
        if operation in ("and", "or") and (flag := self._only_test(operation, operands, section)):
            return flag
        if operation == "select" and (extreme := _extreme_that_keeps_nan(*operands)):
            operation, operands = extreme
        is_one_or_zero = operation == "select" and operands[1:] == [*map(self._value, (1.0, 0.0))]
        if is_one_or_zero and operands[0].operation in FLAGS:
            operation, operands = "same", operands[:1]
        value = self._add(operation, operands, section)
        if use is not None and is_inside:
            value.name = value.name or use.names.get(symbol.serial, "")
        elif operation == "select" and operands[1].is_wire:
            value.name, value.modes, value.is_wire = operands[1].name, operands[1].modes, True
        return value

    def _only_test(self, operation: str, operands: list[Value], section: int) -> Value | None:
        """The flag that `true and flag` or `false or flag` comes to; None for other operands."""
        for constant, other in (operands, operands[::-1]):
            if constant.operation == "constant" and bool(constant.number) == (operation == "and"):
                if other.operation in FLAGS:
                    return other
                flag = self._add("ne", [other, self._value(0.0)], section)
                flag.name = flag.name or f"{other.name} test" * other.is_wire
                return flag
        return None

    def _add_stores(self, stores: Sequence[Store]) -> None:
        """Put each store in its block's section, or later if the old value is read later."""
        homes: dict[tuple[Node | None, bool], int] = {
            (use.equation.node, use.equation.outputs is not None): 2 * number + 1
            for number, use in enumerate(self._uses)
            if self.values[2 * number + 1]
            or any(type(v) is not Symbol or v.serial in self._of_symbol for v in use.results)
        }
        # A new state may be a copy of another block's result, as that of a unit delay is.
        givers: dict[tuple[Node | None, int], int] = {
            (use.equation.node, id(result)): 2 * number + 1
            for number, use in enumerate(self._uses)
            if use.equation.outputs is None
            for result in use.results
        }
        rings: dict[Node | None, int] = {
            use.equation.node: 2 * number + 1
            for number, use in enumerate(self._uses)
            if use.equation.role == STORING
        }
        overwritten, pending = {store.place for store in stores}, []
        for store in stores:
            value = self._value(store.value)
            home = (
                value.section if value.section >= 0 else homes.get((store.node, store.is_held), 0)
            )
            if value.section >= 0 and not store.is_held:
                home = max(home, givers.get((store.node, id(store.value)), 0))
            is_safe = store.is_delayed and value.text not in overwritten
            if (value.operation == "read" and not is_safe) or value.operation in FLAGS:
                # Copy the value first, since another store may overwrite what it reads.
                value = self._add("same", [value], home, store.place)
            if store.is_delayed:
                home = rings[store.node]
                if value.operation != "constant":
                    self._add("fail", [self._add("not_finite", [value], home)], home)
            pending.append((store, value, home))
        for store, value, home in pending:
            section = max(home, self._last_read.get(store.place, 0))
            operation = "store_late" if store.is_delayed else "store"
            self.values[section].append(
                Value(operation, [value], section, store.place, modes=store.modes)
            )

    def _spread_modes(self) -> None:
        """Mark as a mode whatever is assigned to a mode, so that its constants get their names."""
        for values in reversed(self.values):
            for value in reversed(values):
                if value.modes and value.operation in ("store", "same", "select"):
                    for operand in value.operands[value.operation == "select" :]:
                        if operand.section >= 0:
                            operand.modes = operand.modes or value.modes


def _with_early_checks(values: list[Value]) -> list[Value]:
    """Move each sum that only a failure's test needs up to where its operands are computed.

    A trace checks some values for NaN at its very end, by adding them up. Left there, the sum
    would keep each of them in memory until then.
    """
    only_tested: dict[Value, bool] = {}
    for value in reversed(values):
        is_test = value.operation == "fail" or only_tested.get(value, False)
        for operand in value.operands:
            only_tested[operand] = is_test and only_tested.get(operand, True)
    places: dict[Value, int] = {}
    for place, value in reversed(list(enumerate(values))):
        # A run of selects counts as one place, so that nothing comes between them and splits an if.
        following = values[place + 1] if place + 1 < len(values) else value
        is_run = following is not value and value.operation == following.operation == "select"
        places[value] = places[following] if is_run else place
    for value in values:
        if value.operation == "add" and only_tested.get(value):
            places[value] = max(places.get(operand, -1) for operand in value.operands)
    return sorted(values, key=places.__getitem__)


def _extreme_that_keeps_nan(test: Value, a: Value, b: Value) -> tuple[str, list[Value]] | None:
    """Recognise np.minimum or np.maximum, which a tape writes as `a if a != a else fmin(a, c)`."""
    kinds = {"fmin": "minimum", "minimum": "minimum", "fmax": "maximum", "maximum": "maximum"}
    is_nan_test = test.operation == "ne" and [*test.operands] == [a, a]
    if is_nan_test and b.operation in kinds and a in b.operands:
        return kinds[b.operation], [*b.operands]
    return None


def _failures(fails: Any) -> Iterator[Any]:
    """Split a flag into flags, of which one is true whenever it is."""
    pending = [fails]
    for flag in pending:  # the list grows as it is gone through
        if type(flag) is not Symbol:
            yield from [flag] if flag else []
        elif flag.operation == "or":
            pending += flag.operands
        elif flag.operation == "select" and type(a := flag.operands[1]) is not Symbol and a:
            pending += flag.operands[::2]
        else:
            yield flag
