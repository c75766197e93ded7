"""Calls the equations of blocks on symbols. A block that must run in Python leaves a hole."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from bdsim import blocks

from erocket.contracts import Array, Signals
from erocket.errors import describe, place_of
from erocket.model.network import Network, Node
from erocket.model.numeric import checked_count, checked_size, result_size
from erocket.model.stock import traceable_interpolation
from erocket.model.tracing.operations import where
from erocket.model.tracing.reach import Reach
from erocket.model.tracing.sandbox import Sandbox
from erocket.model.tracing.symbols import (
    Symbol,
    Untraceable,
    as_symbols,
    elementwise,
    is_symbolic,
    lowered,
    objects,
    to_casadi,
    unsupported,
    variables,
)
from erocket.solvers.step import Ticking

Traced = TypeVar("Traced")


@dataclass(eq=False)
class Hole:
    """One call of a Python block, in the middle of a compiled step."""

    node: Node
    role: str
    when: Ticking
    arguments: Any
    """A CasADi column: t, then x, then the inputs that are numbers."""
    state_size: int | None
    given: list[bool]
    """For each input, whether it has been computed by now."""
    results: Any
    """The unknowns that stand for what the call returns."""


class Tracer:
    """One attempt at tracing, with the blocks in `reasons` left to Python."""

    def __init__(self, network: Network, reasons: dict[Node, str]) -> None:
        self._wires = network.wires
        self.reasons = reasons
        self.holes: list[Hole] = []
        self.sandboxes: dict[Node, Sandbox] = {}
        self.feed: Array = np.empty(0)

    def call(self, node: Node, role: str, t: Any, u: Signals, x: Any, when: Ticking = ()) -> Any:
        if node not in self.reasons:
            try:
                return self._trace(node, role, t, u, x)
            except Exception as error:
                self.reasons[node] = _explain(error)
        return self._leave_hole(node, role, t, u, x, when)

    def choose(self, when: Ticking, new: Any, old: Array) -> Array:
        return elementwise(where, self.feed[when[0]], new, old) if when else new

    def signal(self, wire: int, values: Array) -> Any:
        return self._conform(wire, values.reshape(self._wires[wire].shape))

    def _trace(self, node: Node, role: str, t: Any, u: Signals, x: Any) -> Any:
        if any(self._wires[wire].kind == "O" for wire in (*node.inputs, *node.outputs)):
            raise Untraceable("it has a signal that is not made of floats", "use NumPy arrays")
        equation = node.equations[role]
        if role == "output" and type(node.block) is blocks.Interpolate:
            equation = traceable_interpolation(node.block)
        sandbox = self.sandboxes.setdefault(node, Sandbox())
        inputs = [value.copy() if isinstance(value, np.ndarray) else value for value in u]
        result = sandbox.guard(equation)(t, inputs, None if x is None else as_symbols(x))
        if self._takes_integers(node, u) and sandbox.fills_arrays:
            # NumPy would round what goes into a copy of such an input, and Symbols cannot.
            raise Untraceable("it takes an array of integers", "write 1.0 for 1 upstream")
        if role != "output":
            return checked_size(node, role, _numbers(result).ravel())
        checked_count(node, result)
        return [self._conform(w, value) for w, value in zip(node.outputs, result, strict=True)]

    def _takes_integers(self, node: Node, u: Signals) -> bool:
        return any(
            self._wires[wire].kind in "ib" and np.ndim(value) and is_symbolic(value)
            for wire, value in zip(node.inputs, u, strict=True)
        )

    def _conform(self, number: int, value: Any) -> Any:
        wire = self._wires[number]
        array = wire.shaped(_numbers(value))
        if not is_symbolic(array):
            plain = wire.conform(lowered(array))
            return as_symbols(plain) if wire.shape and wire.kind == "f" else plain
        truth = wire.kind == "b"
        for index, item in np.ndenumerate(array):
            if isinstance(item, Symbol) and item.truth != truth:
                array[index] = Symbol(item.sx, truth, item.may_be_nan)
        return array if wire.shape else array.item()

    def _leave_hole(self, node: Node, role: str, t: Any, u: Signals, x: Any, when: Ticking) -> Any:
        numeric = [v for w, v in zip(node.inputs, u, strict=True) if self._wires[w].size]
        parts = [np.ravel(objects(value)) for value in (t, x, *numeric) if value is not None]
        sizes = [self._wires[wire].size for wire in node.outputs]
        count = sum(sizes) if role == "output" else result_size(node, role)
        unknowns, results = variables(f"hole{len(self.holes)}", count)
        for result in results:
            result.may_be_nan = True
        arguments = to_casadi(np.concatenate(parts))
        given = [value is not None for value in u]
        size = None if x is None else len(x)
        self.holes.append(Hole(node, role, when, arguments, size, given, unknowns))
        if role != "output":
            return results
        pieces = np.split(results, np.cumsum(sizes)[:-1])
        return [
            self.signal(wire, piece) if len(piece) else _OBJECT
            for wire, piece in zip(node.outputs, pieces, strict=True)
        ]


_OBJECT = object()  # a signal that only Python blocks can carry


def trace(
    network: Network, observers: Iterable[Node], attempt: Callable[[Tracer], Traced]
) -> tuple[Traced | None, dict[Node, str]]:
    """Repeat `attempt` until it is clear which blocks must run in Python, and why.

    `observers` run in Python in any case. The result is None if every block must.
    """
    reasons: dict[Node, str] = {}
    while True:
        known = len(reasons)
        tracer = Tracer(network, reasons)
        traced = attempt(tracer)
        for culprit in [*observers, *list(reasons)]:
            reach = Reach([culprit.block])
            if reach.everything:
                return None, {
                    culprit: "it reaches other blocks past its wires, so the whole diagram runs "
                    "in Python; pass the values through wires"
                }
            for node, sandbox in tracer.sandboxes.items():
                if node not in reasons and reach.may_change(sandbox):
                    reasons[node] = (
                        f"'{culprit.name}' may change a value that it reads; "
                        "pass that value through a wire"
                    )
        if len(reasons) == known:
            return traced, reasons


def _numbers(value: Any) -> Array:
    array = as_symbols(value)
    for index, item in np.ndenumerate(array):
        if isinstance(item, np.ndarray) and item.ndim == 0:
            array[index] = item = item.item()
        if not isinstance(item, (Symbol, int, float, np.floating, np.integer, np.bool_)):
            raise unsupported(f"a result of type {type(item).__name__}")
    return array


def _explain(error: BaseException) -> str:
    place = getattr(error, "place", "") or place_of(error)
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    if isinstance(cause, Untraceable):
        return f"{place}{cause}"
    if "read-only" in str(error):
        return f"{place}it writes into an array that outlives the call; make a new array instead"
    return f"{place}tracing it raised {describe(error).splitlines()[0]}; use elementary NumPy"
