"""A bdsim diagram that notes mistakes, with the user's line, and carries on past them."""

import sys
import traceback
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from bdsim import blocks
from bdsim.block import Block, SinkBlock
from bdsim.connect import Plug, Wire

from erocket.bdsim_internals import forget_clocks, load_stock_library, port_names
from erocket.errors import UsageError, nearest, place
from erocket.model.stock.constructors import constructor_of
from erocket.wiring.arithmetic import WirePlug
from erocket.wiring.nesting.nesting_diagram import NestingDiagram
from erocket.wiring.nesting.ports import holds_wire, paired, ports_of
from erocket.wiring.nesting.subsystems import with_named_ports
from erocket.wiring.scripts.simulator import Simulator

# The stock blocks whose parameters may be any object, and so a block or a port.
_TAKE_OBJECTS = (SinkBlock, blocks.Constant, blocks.Function, blocks.State, blocks.State_S)


@dataclass(frozen=True)
class Fault:
    """One mistake in the wiring, with the input or the wires to mark in a drawing."""

    message: str
    open_input: tuple[Block, int] | None = None
    wires: tuple[Wire, ...] = ()
    mark: str = ""


@cache
def runtime() -> Simulator:
    """The simulator that all flights share. It reads no command line, and shows nothing."""
    options: Any = {"graphics": False, "hold": False, "progress": False, "quiet": True}
    sim = Simulator(load=False, sysargs=False, **options)
    load_stock_library(sim)
    return sim


class Misspelt(WirePlug):
    """Stands in for a port that does not exist, so that the rest of the wiring can be checked."""

    def __init__(self, block: Block, written: str) -> None:
        super().__init__(block)
        self.written = written


class CheckedDiagram(NestingDiagram):
    """The `bd` that a wiring function is given.

    It collects mistakes in `faults` rather than raise at the first. `places` holds the user's file
    and line that made each block and each wire.
    """

    is_checked = True

    def __init__(self, name: str | None, misspelt: set[tuple[str, str]]) -> None:
        """`misspelt` holds each (block, port) name that an earlier try at wiring did not find."""
        super().__init__(name=name)
        # With its own copy of the runtime, `bd.runtime.blockdiagram()` can make inner diagrams that
        # report their faults to this one.
        self.runtime = copy(runtime())
        self.runtime.blockdiagram = self._inner_diagram
        self.faults: list[Fault] = []
        self.places: dict[Block | Wire, str] = {}
        self._misspelt = misspelt
        self.set_at_once: Callable[[Block], None] | None = None
        """Gives a block the user's changes. A Vehicle calls it before other blocks read it."""
        # bdsim's own factories would print a traceback and hide the cause.
        library = self.runtime.block_library
        vars(self).update({name: self._factory(entry["class"]) for name, entry in library.items()})
        vars(self)["SUBSYSTEM"] = with_named_ports(self.SUBSYSTEM)

    def _factory(self, kind: Any) -> Callable[..., Block]:
        def make(*args: Any, **kwargs: Any) -> Any:
            if self.is_checked:
                _refuse_wires(kind, [*args, *(v for k, v in kwargs.items() if k != "inputs")])
            return constructor_of(kind)(*args, bd=self, **kwargs)

        return make

    def _inner_diagram(self, name: str | None = None) -> "CheckedDiagram":
        """A new diagram for a subsystem, which shares this diagram's faults and places."""
        inner = CheckedDiagram(name, self._misspelt)
        inner.faults, inner.places = self.faults, self.places
        return inner

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copy as SUBSYSTEM does. The copy shares the faults, and keeps the user's lines."""
        twin = self._copy(memo, shared=(self.faults, self.places))
        part: Any
        for part in (*self.blocklist, *self.wirelist):
            if id(part) in memo:
                self.places[memo[id(part)]] = self.places.get(part, "")
        forget_clocks(self)
        return twin

    def add_block(self, block: Block) -> None:
        self.places[block] = here = _users_line()
        if (name := block.name) in self.blocknames:
            first = self.places[self.blocknames[str(name)]].strip(": ")
            self._note(
                f"{here}two blocks are named '{name}'"
                + (f" (the first at {first})" if first else "")
                + ". Give each its own name."
            )
            block.name = f"{name} ({len(self.blocklist)})"
        super().add_block(block)
        for owner, written in self._misspelt:
            if owner == block.name:
                vars(block)[written] = Misspelt(block, written)

    def connect(self, start: Any, *ends: Any, name: str | None = None) -> None:
        here, count = _users_line(), len(self.wirelist)
        self._adopt(start, *ends)
        sources = self._checked_ports(start, here, is_source=True)
        for end in ends:
            targets = self._checked_ports(end, here, is_source=False)
            if sources is not None and targets is not None:
                try:
                    self._add_wires(paired(sources, targets, start, end), name)
                except UsageError as error:
                    self._note(f"{here}{error}")
        self.places.update(dict.fromkeys(self.wirelist[count:], here))

    def compile(self, *args: Any, **kwargs: Any) -> bool:
        """Do nothing. A wiring function may end with this call, as a bdsim script does."""
        return True

    def finish(self) -> None:
        """Flatten the subsystems and join the wires. The model finds loops and the order later."""
        # When bdsim compiles a subsystem, it evaluates no block and refuses no algebraic loop.
        self._compile(True, subsystem=True)
        self.compiled = True

    def schedule_generate(self) -> None:
        """Make bdsim's order of evaluation, or put all blocks on one level if there is none.

        bdsim orders whole blocks and erocket single ports, so a valid diagram may have no such
        order.
        """
        try:
            super().schedule_generate()
        except RuntimeError:
            self.plan = [[block for block in self.blocklist if block.nout]]

    def _checked_ports(self, end: Any, here: str, is_source: bool) -> list[Plug] | None:
        """The ports at one end of a wire. A misspelt port counts as the nearest real one.

        Returns None if the end is at fault and no port can be guessed.
        """
        if isinstance(end, Misspelt):
            meant = nearest(end.written, names := port_names(end.block)[is_source])
            if meant is None:
                return None
            end = Plug(end.block, names.index(meant))
        try:
            return ports_of(end, is_source)
        except UsageError as error:
            self._note(f"{here}{error}")
            return None

    def _note(self, message: str) -> None:
        self.faults.append(Fault(message))


def _refuse_wires(kind: Any, parameters: list[Any]) -> None:
    """Raise UsageError if a stock block is given a wire where it needs a fixed value."""
    is_stock = kind.__module__.startswith("bdsim.")
    if is_stock and not issubclass(kind, _TAKE_OBJECTS) and holds_wire(parameters):
        raise UsageError(
            f"A wire cannot be a parameter of {kind.__name__.upper()}. To feed the block, pass "
            "inputs=[wire]. For a value that varies, write a formula, such as a * b for a gain."
        )


def _users_line() -> str:
    """ "file:line: " of the user's code that is running, outside any block's `__init__`."""
    frames = traceback.walk_stack(sys._getframe())
    return place(frame for frame in frames if frame[0].f_code.co_name != "__init__")


def input_name(block: Block, port: int) -> str:
    """An input as the user would write it: block.name, or block[number] if it has no name."""
    names = getattr(block, "signals", None) or port_names(block)[0]
    return f"{block.name}.{names[port]}" if names else f"{block.name}[{port}]"
