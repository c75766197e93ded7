"""Finds, in the traces of a diagram, the switches and waves that depend on time alone."""

from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.model.graph import Graph
from erocket.model.model import Model, inputs_of
from erocket.model.tracing.symbols import Symbol, unknowns
from erocket.model.tracing.tape import ON_NUMBERS, Tape, ancestors, apply

_JUMPING = ("lt", "le", "floor", "ceil", "sign")
_ON_ARRAYS: dict[str, Any] = ON_NUMBERS | {
    "select": np.where,
    "remainder": lambda a, b: a - b * np.rint(a / b),
}


class TimeSwitches:
    """Call it on times, for a row each of values that change only at an edge.

    Only what drives a state, a guard or a delay counts. A scope sees whole steps alone.
    """

    def __init__(self, model: Model) -> None:
        network = model.network
        driven = [*network.continuous, *model.delays, *(guard.node for guard in model.guards)]
        wires = network.upstream(inputs_of(driven))
        self.drivers = {*driven, *(network.source[wire] for wire in wires)}
        """The blocks whose edges matter."""
        t, roots = Symbol(), []
        traces = model.compilation.traces
        if any(_reads_time(traces[e].tape) for e in traces if e.node in self.drivers):
            graph = Graph(traces, model.objects)
            state, given = unknowns(model.size), unknowns(model.given_size)
            point = model.outputs(graph, t, state, given, wires)
            roots = [*model.derivative(point), *model.levels(point)]
            roots += point.values(inputs_of(model.delays))
        timed, switches, phases = {t.serial}, [], []
        for symbol in ancestors(roots):
            operands = [value for value in symbol.operands if isinstance(value, Symbol)]
            if operands and all(value.serial in timed for value in operands):
                timed.add(symbol.serial)
                if symbol.operation in _JUMPING:
                    switches.append(symbol)
                elif symbol.operation in ("fmod", "remainder"):
                    switches.append(_whole_part(symbol))
                elif symbol.operation in ("sin", "cos"):
                    phases.append(operands[0])
        self._switches, self._phases = Tape([t], switches), Tape([t], phases)

    def __bool__(self) -> bool:
        return bool(self._switches.outputs)

    def __call__(self, times: Array) -> Array:
        return _on_arrays(self._switches, times)

    def phases(self, times: Array) -> Array:
        """The arguments of the sines and cosines of time, with a row for each time."""
        return _on_arrays(self._phases, times)


def _reads_time(tape: Tape) -> bool:
    return 0 in tape.outputs or any(op != "constant" and 0 in slots for op, slots in tape.steps)


def _whole_part(rest: Symbol) -> Symbol:
    """How many times the divisor has been taken off, which steps as the remainder wraps."""
    dividend, divisor = rest.operands
    quotient = apply("div", apply("sub", dividend, rest), divisor)
    return apply("floor", apply("add", quotient, 0.5))


def _on_arrays(tape: Tape, times: Array) -> Array:
    values = [times]
    for operation, operands in tape.steps:
        if operation == "constant":
            values.append(operands)
        else:
            results = _ON_ARRAYS[operation](*(values[slot] for slot in operands))
            values.append(np.asarray(results, dtype=float))
    return np.reshape([values[slot] for slot in tape.outputs], (len(tape.outputs), len(times))).T
