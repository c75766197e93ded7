"""Records what the equations of blocks do when they are applied to Symbols."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from erocket.bdsim_internals import publish
from erocket.contracts import Array
from erocket.model.equation import Equation
from erocket.model.structure.nodes import Node
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import Tape, ancestors, apply
from erocket.tracing.tracer import Trace

Values = list[Any]
"""A flat list of Symbols and floats."""


class Graph:
    """The record of one symbolic evaluation of a model. A `Routine` makes it runnable.

    An equation that has a trace is replayed, so its operations become part of the resulting
    Symbols. Any other equation becomes a `Call` of Python, whose results are new Symbols.
    """

    def __init__(
        self,
        traces: Mapping[Equation, Trace],
        objects: list[Any],
        recalled: Container[Node] = (),
        publishing: bool = False,
        on_use: Callable[[list[Equation]], None] | None = None,
        parameters: Sequence[Any] = (),
        uses: "list[Use] | None" = None,
    ) -> None:
        """Start an empty record.

        traces      The trace of each equation that is to be replayed.
        objects     The signals that are Python objects and not numbers, indexed by wire number.
        recalled    The blocks that must not be called again. Their latest results are reused.
        publishing  Whether to copy each call's outputs to bdsim's ports, for other blocks to read.
        on_use      Is told of each equation that is applied. `Memo` listens here.
        parameters  Extra arguments, for traces in which block attributes were left adjustable.
        uses        A list that gets a `Use` for each replay, from which exported code is laid out.
        """
        self._uses = uses
        self._traces, self._objects = traces, objects
        self._recalled, self._publishing = recalled, publishing
        self._on_use, self._parameters = on_use, parameters
        self.calls: list[Call] = []
        self.failures: list[tuple[Node, Any]] = []
        """Pairs of a traced block and the condition under which its Python code would raise."""
        self.applied: list[tuple[Equation, Values | None, Values, Any]] = []
        """For each use of a traced equation: the equation, x, the results and the failure flag."""

    def apply(
        self, equation: Equation, t: Any, u: list[Values | None], x: Values | None, due: Any = 1.0
    ) -> Values:
        """Apply an equation to a time, inputs and state, and return its results as a flat list.

        An input of None is not computed yet, so the caller must not use results that depend on it.
        When `due` is zero at run time, no Python is called and no failure is reported, and the
        results must not be used.
        """
        if self._on_use is not None:
            self._on_use([equation])
        if equation not in self._traces:
            call = Call(equation, t, u, x, equation.node in self._recalled, len(self.failures), due)
            self.calls.append(call)
            return call.results
        arguments = [t, *(x or ())]
        for wire, values in zip(equation.inputs, u, strict=True):
            arguments += np.ravel(wire.sample).astype(float).tolist() if values is None else values
        tape, arguments = self._traces[equation].tape, [*arguments, *self._parameters]
        if self._uses is None:
            *results, fails = tape(arguments)
        else:
            self._uses.append(use := Use(equation, tape, arguments))
            results, fails = use.results, use.fails
        if isinstance(fails, Symbol) or fails:
            self.failures.append((equation.node, apply("select", due, fails, 0.0)))
        self.applied.append((equation, x, results, fails))
        return results

    def scratch(self, traces: Mapping[Equation, Trace]) -> "Graph":
        """An empty graph for trial evaluations. It replays `traces` where this one calls Python."""
        every = self._traces if self._parameters else {**traces, **self._traces}
        return Graph(every, self._objects, on_use=self._on_use, parameters=self._parameters)

    def failure(self, first: int = 0, stop: int | None = None) -> Any:
        """A value that tells which of `failures[first:stop]` is the first whose condition holds.

        The value is that failure's index in `failures` plus one, or zero if no condition holds.
        """
        index: Any = 0.0
        for number in reversed(range(len(self.failures))[first:stop]):
            index = apply("select", self.failures[number][1], number + 1.0, index)
        return index

    def maker_of(self, symbol: Symbol) -> Node:
        """The first block whose traced results were computed from `symbol`, and so made it."""
        return next(
            equation.node
            for equation, _, results, _ in self.applied
            if any(each is symbol for each in ancestors(results))
        )

    def caller(self, call: "Call", arguments: Array) -> Callable[[], None]:
        """Return a function that makes `call` in Python, and stores the results in `call.memory`.

        The function reads the array `arguments` each time that it runs. The array is laid out like
        `call.arguments`.
        """
        run = self._unconditional_caller(call, arguments)
        return (lambda: run() if arguments[-1] else None) if isinstance(call.due, Symbol) else run

    def _unconditional_caller(self, call: "Call", arguments: Array) -> Callable[[], None]:
        equation, node, objects = call.equation, call.equation.node, self._objects
        x, readers = call.readers(arguments, objects)
        if equation.outputs is None:

            def store_numbers() -> None:
                call.memory[:] = equation(arguments.item(0), [read() for read in readers], x)

            return store_numbers
        # Each output is stored by `target[place] = value`: numbers in `memory`, objects in
        # `objects`.
        targets: list[tuple[Any, Any]] = []
        at = 0
        for number, wire in zip(node.outputs, equation.outputs, strict=True):
            if wire.shape and wire.size:
                targets.append((call.memory[at : at + wire.size].reshape(wire.shape), ...))
            else:
                targets.append((call.memory, at) if wire.size else (objects, number))
            at += wire.size

        late = [port for port, values in enumerate(call.u) if values is None]

        def store_outputs() -> None:
            t, u = arguments.item(0), [read() for read in readers]
            outputs = equation(t, u, x)
            if late and equation.assumed_needs:
                equation.check_needs(t, u, x, late)
            for port, (target, place) in enumerate(targets):
                target[place] = outputs[port]
            if self._publishing:
                publish(node.block, outputs)

        return store_outputs


class Use:
    """One replay of an equation's tape, with the Symbols that it made."""

    def __init__(self, equation: Equation, tape: Tape, arguments: Values) -> None:
        self.equation, first = equation, Symbol().serial
        values = tape.values(arguments)
        *self.results, self.fails = (values[slot] for slot in tape.outputs)
        if equation.outputs is not None:
            # Each wire gets Symbols of its own, even if the block only passes a value on.
            self.results = [Symbol("same", (v,)) if type(v) is Symbol else v for v in self.results]
        self.serials = range(first, Symbol().serial)
        self.names = {
            values[slot].serial: name
            for slot, name in tape.names.items()
            if type(values[slot]) is Symbol and values[slot].serial in self.serials
        }
        """The names that the equation's Python gave to those Symbols, by serial number."""


@dataclass(eq=False)
class Call:
    """One call of Python code in the middle of compiled code."""

    equation: Equation
    t: Any
    u: list[Values | None]
    x: Values | None
    recalled: bool
    """Whether to reuse the equation's latest result, and not call the block again."""
    failures_before: int
    """How many `failures` the graph had at this call. They are checked before the call is made."""
    due: Any
    """A flag. The call is skipped when it is zero, as between a digital block's ticks."""

    def __post_init__(self) -> None:
        self.arguments = [self.t, *(self.x or ()), *(v for port in self.u for v in port or ())]
        self.arguments += [self.due] if isinstance(self.due, Symbol) else []
        self.results = unknowns(self.equation.size)
        self.memory = np.zeros(self.equation.size)
        """The numbers from the latest call. The Symbols in `results` stand for these numbers."""

    def recall(self) -> None:
        """Fill `memory` from the equation's latest result, without calling the block."""
        self.memory[:] = self.equation.numbers(self.equation.latest)

    def readers(self, arguments: Array, objects: list[Any]) -> tuple[Any, list[Callable[[], Any]]]:
        """Return x as a view of `arguments`, and for each input a function that gives its value."""
        node, at = self.equation.node, 1 + len(self.x or ())
        x = None if self.x is None else arguments[1:at]
        # For an input that is not computed yet, a block without feedthrough gets None, as it does
        # under bdsim. Any other block gets the wire's sample value as a placeholder.
        gets_none = not node.feeds_through and not node.reads_early
        readers: list[Callable[[], Any]] = []
        for number, wire, values in zip(node.inputs, self.equation.inputs, self.u, strict=True):
            if values is None:
                readers.append(type(None) if gets_none else partial(getattr, wire, "sample"))
            elif wire.size:
                readers.append(wire.reader(arguments, at))
                at += wire.size
            else:
                readers.append(partial(objects.__getitem__, number))
        return x, readers
