"""A bdsim diagram that notes mistakes, with the user's line, and carries on past them."""

import dis
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from types import CodeType, FrameType
from typing import Any

from bdsim import BlockDiagram
from bdsim.block import Block
from bdsim.connect import Plug, Wire

from erocket.bdsim_internals import load_stock_library, port_names
from erocket.errors import is_users_frame, nearest, place
from erocket.solvers.simulator import Simulator


@dataclass(frozen=True)
class Fault:
    """One mistake, and what to mark in a drawing."""

    message: str
    open_input: tuple[Block, int] | None = None
    wires: tuple[Wire, ...] = ()
    mark: str = ""


@cache
def runtime() -> Simulator:
    """The simulator of all flights. It reads no command line, prints nothing and draws nothing."""
    options: Any = {"graphics": False, "hold": False, "progress": False, "quiet": True}
    sim = Simulator(load=False, sysargs=False, **options)
    load_stock_library(sim)
    return sim


class Misspelt(Plug):
    """Stands in for a port that does not exist, so that the rest of the wiring can be checked."""

    def __init__(self, block: Block, written: str) -> None:
        super().__init__(block)
        self.written = written


class CheckedDiagram(BlockDiagram):
    def __init__(self, name: str, misspelt: set[tuple[str, str]]) -> None:
        """`misspelt` holds the (block, port) names that an earlier attempt tripped over."""
        super().__init__(name=name)
        self.runtime = runtime()
        self.faults: list[Fault] = []
        self.places: dict[Block | Wire, str] = {}
        self._misspelt = misspelt
        # bdsim's own factories would print a traceback and hide the cause.
        for kind, entry in self.runtime.block_library.items():
            setattr(self, kind, self._factory(entry["class"]))

    def _factory(self, kind: Any) -> Callable[..., Block]:
        return lambda *args, **kwargs: kind(*args, bd=self, **kwargs)

    def add_block(self, block: Block) -> None:
        self.places[block] = here = place(traceback.walk_stack(sys._getframe()))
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
        frame = next(filter(is_users_frame, _callers()), None)
        here = place([(frame, frame.f_lineno)] if frame else [])
        written = _attributes_in_call(frame) if frame else []
        start = self._checked_end(start, written, here, is_source=True)
        for end in [self._checked_end(end, written, here, is_source=False) for end in ends]:
            if start is None or end is None:
                continue
            count = len(self.wirelist)
            try:
                super().connect(start, end, name=name)
            except ValueError:
                if len(self.wirelist) == count:  # bdsim also raises after wiring a slice well
                    self._note(
                        f"{here}cannot wire {_describe(start, True)} to {_describe(end, False)}: "
                        "the numbers of ports differ. Name one port at each end."
                    )
            self.places.update(dict.fromkeys(self.wirelist[count:], here))

    def compile(self, *args: Any, **kwargs: Any) -> bool:
        """Does nothing, for a wiring function that ends with it out of habit."""
        return True

    def finish(self) -> None:
        super().compile()

    def _checked_end(self, end: Any, written: list[str], here: str, is_source: bool) -> Any:
        """The end of a wire, or None if it is beyond guessing."""
        if not isinstance(end, (Block, Plug)):
            self._note(
                f"{here}connect takes blocks or ports, not {type(end).__name__}. "
                "For a fixed value, wire bd.CONSTANT(value)."
            )
            return None
        if isinstance(end, Block) or not isinstance(end.port, int):
            return end
        block = end.block
        inputs, outputs = port_names(block)
        right, wrong = (outputs, inputs) if is_source else (inputs, outputs)
        if isinstance(end, Misspelt):
            meant = nearest(end.written, right)
            return None if meant is None else Plug(block, right.index(meant))
        # bdsim keeps only a port's number, so `rocket.x` as a target would become input 0.
        # The name in the user's own call tells which was meant.
        candidates = right[end.port : end.port + 1] + wrong[end.port : end.port + 1]
        used = next((attribute for attribute in written if attribute in candidates), None)
        if used is not None:
            written.remove(used)
        if used is not None and used not in right:
            self._note(
                f"{here}{block.name}.{used} is an {'input' if is_source else 'output'}, but a wire "
                f"runs from an output to an input. Use {_describe(block, is_source)}."
            )
            return None
        if not 0 <= end.port < (block.nout if is_source else block.nin):
            kind = "output" if is_source else "input"
            self._note(f"{here}there is no {kind} {end.port} among {_describe(block, is_source)}.")
            return None
        return end

    def _note(self, message: str) -> None:
        self.faults.append(Fault(message))


def _callers() -> Iterator[FrameType]:
    return (frame for frame, _ in traceback.walk_stack(sys._getframe()))


def input_name(block: Block, port: int) -> str:
    names = getattr(block, "signals", None) or port_names(block)[0]
    return f"{block.name}.{names[port]}" if names else f"{block.name}[{port}]"


def _describe(end: Any, is_source: bool) -> str:
    kind = "output" if is_source else "input"
    if isinstance(end, Plug):
        return f"{end.width} {kind}(s) of '{end.block.name}'"
    names = port_names(end)[is_source]
    listed = f" ({', '.join(names)})" if names else ""
    return f"the {end.nout if is_source else end.nin} {kind}(s) of '{end.name}'{listed}"


def _attributes_in_call(frame: FrameType) -> list[str]:
    """The attribute names in the expression that a frame is evaluating, left to right."""
    spans, attributes = _attribute_spans(frame.f_code)
    start, end = spans[frame.f_lasti // 2]
    return [name for name, (first, last) in attributes if start <= first and last <= end]


@lru_cache(maxsize=64)
def _attribute_spans(code: CodeType) -> tuple[list[Any], list[tuple[str, Any]]]:
    spans = [
        ((line or 0, column or 0), (last_line or 0, last_column or 0))
        for line, last_line, column, last_column in code.co_positions()
    ]
    loads = [i for i in dis.get_instructions(code) if i.opname == "LOAD_ATTR"]
    return spans, [(load.argval, spans[load.offset // 2]) for load in loads]
