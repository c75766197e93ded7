"""Finds the switches and waves that depend on time alone, by reading a diagram's traces.

A switch is an operation such as `t < 2` or `floor(t)`, and an edge is an instant at which its value
jumps. Edges can be found before the run, so a solver can end a step exactly on each.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.model.equation import Equation
from erocket.model.graph import Graph
from erocket.model.model import Model, inputs_of
from erocket.model.point import Point
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import ON_NUMBERS, Tape, ancestors, apply

# Operations on time that jump, that may repeat, and that may shape a brief pulse without a jump.
JUMPING = ("lt", "le", "floor", "ceil", "sign")
_WAVING = ("fmod", "remainder", "floor", "sin", "cos")
_PULSING = ("exp", "tanh", "cosh", "atan", "atan2", "fmin", "fmax")
_ON_ARRAYS: dict[str, Any] = ON_NUMBERS | {
    "select": np.where,
    "remainder": lambda a, b: a - b * np.rint(a / b),
}


class TimeSwitches:
    """The switches of a model that depend on time alone. It is false if there are none.

    Only switches that drive a continuous state, a guard or a delay are included. A scope sees only
    whole steps, so an edge that reaches nothing else does not matter.
    """

    def __init__(self, model: Model) -> None:
        network = model.network
        driven = [*network.continuous, *model.delays, *(guard.node for guard in model.guards)]
        wires = network.upstream(inputs_of(driven))
        self.drivers = {*driven, *(network.source[wire] for wire in wires)}
        """The blocks with a continuous state, a guard or a delay, and the blocks that feed them."""
        t, roots = Symbol(), []
        traces = model.compilation.traces
        graph = Graph(traces, model.objects)
        model.memo.uses((e for e in traces if e.node in self.drivers), constants=False)
        point = None
        if any(_reads_time(traces[e].tape) for e in traces if e.node in self.drivers):
            state, given = unknowns(model.size), unknowns(model.given_size)
            point = model.outputs(graph, t, state, given, wires)
            roots = [*model.derivative(point), *model.levels(point)]
            roots += point.values(inputs_of(model.delays))
        self.may_pulse = any(
            e.node in self.drivers and e not in traces for e in _continuous_equations(model)
        )
        """Whether time may cause a brief pulse that has no edge, which a long step could skip."""
        self.notes: list[str] = []
        # `timed` collects the Symbols that depend on time alone, and `waves` those that may also
        # repeat.
        timed, waves = {t.serial}, set()
        switches, margins, phases = [], [], []
        for symbol in ancestors(roots):
            operation = symbol.operation
            operands = [value for value in symbol.operands if isinstance(value, Symbol)]
            is_wave = any(value.serial in waves for value in operands)
            decider = _sign_that_switches(symbol)
            if isinstance(decider, Symbol) and decider.serial in timed:
                margin = apply("cos", decider) if operation == "tan" else decider
                switches.append(apply("copysign", 1.0, margin))
                margins.append(margin)
            if operands and all(value.serial in timed for value in operands):
                timed.add(symbol.serial)
                if is_wave or operation in _WAVING:
                    waves.add(symbol.serial)
                self.may_pulse |= operation in _PULSING
                if operation in JUMPING:
                    switches.append(symbol)
                    if operation in ("lt", "le", "sign"):
                        margins.append(apply("sub", *(*symbol.operands, 0.0)[:2]))
                elif operation in ("fmod", "remainder"):
                    switches.append(_whole_quotient(symbol))
                elif operation in ("sin", "cos"):
                    phases.append(operands[0])
            elif is_wave and operation in ("lt", "le") and not self.notes:
                self.notes.append(_modulation_note(graph.maker_of(symbol).name))
        if point is not None:
            model.memo.uses(_may_shape_switches(model, point, timed))
        self._switches, self._margins = Tape([t], switches), Tape([t], margins)
        self._phases = Tape([t], phases)

    def __bool__(self) -> bool:
        return bool(self._switches.outputs)

    def __call__(self, times: Array) -> Array:
        """The value of each switch, with a row for each time. A value changes only at an edge."""
        return _on_arrays(self._switches, times)

    def margins(self, times: Array) -> Array:
        """The signed distance of each comparison from switching, with a row for each time."""
        return _on_arrays(self._margins, times)

    def phases(self, times: Array) -> Array:
        """The arguments of the sines and cosines of time, with a row for each time."""
        return _on_arrays(self._phases, times)


def _continuous_equations(model: Model) -> list[Equation]:
    """The equations that a solver evaluates between ticks, without tables and delay lines."""
    outputs = [
        e for node, e in model.network.outputs.items() if node not in model.given and not node.held
    ]
    return [*outputs, *model.derivs.values()]


def _may_shape_switches(model: Model, point: Point, timed: set[int]) -> Iterator[Equation]:
    """The equations whose constants may matter to the switches. `timed` is as in `TimeSwitches`.

    If every value that an equation reads and gives depends on a state, no value of its constants
    can make a switch. A study that varies such a controller's gain need not search again.
    """
    traces = model.compilation.traces
    if model.network.linear_loops:  # a loop's blocks are also applied to trial values
        yield from traces
        return
    for equation, x, results, _ in point.graph.applied:
        tape, arguments = traces[equation].tape, [point.t, *(x or ())]
        for wire, values in zip(equation.inputs, point.inputs(equation.node), strict=True):
            arguments += values or [None] * wire.size
        read = {slot for op, slots in tape.steps if op != "constant" for slot in slots}
        met = [*results, *(arguments[slot] for slot in read if slot < tape.size)]
        if not all(isinstance(value, Symbol) and value.serial not in timed for value in met):
            yield equation


def _modulation_note(name: str) -> str:
    """The note for a block that compares a wave with a signal: its edges cannot be foreseen."""

    return (
        f"Block '{name}' compares a wave with a signal, as a PWM does. Its pulses are "
        "good only to one step, so make the step much shorter than they are."
    )


def _reads_time(tape: Tape) -> bool:
    """Whether a tape uses the time, which is its slot 0."""
    return 0 in tape.outputs or any(op != "constant" and 0 in slots for op, slots in tape.steps)


def _sign_that_switches(symbol: Symbol) -> Any:
    """The operand whose change of sign makes a `copysign` or an `atan2` jump, or else None.

    For `tan` it is the angle, and the jump comes where the angle's cosine changes sign.
    """
    if symbol.operation in ("copysign", "tan"):
        return symbol.operands[-1]
    if symbol.operation != "atan2":
        return None
    y, x = symbol.operands
    if not isinstance(y, Symbol):
        return x if y == 0 else None
    # The angle wraps on the negative x axis, which a constant x above zero never reaches.
    return y if isinstance(x, Symbol) or x <= 0 else None


def _whole_quotient(remainder: Symbol) -> Symbol:
    """The whole quotient that goes with a remainder. It steps whenever the remainder wraps."""
    dividend, divisor = remainder.operands
    quotient = apply("div", apply("sub", dividend, remainder), divisor)
    return apply("floor", apply("add", quotient, 0.5))


def _on_arrays(tape: Tape, times: Array) -> Array:
    """Run a tape whose only input is time on many times at once. Returns a row for each time."""
    values = [times]
    for operation, operands in tape.steps:
        if operation == "constant":
            values.append(operands)
        else:
            results = _ON_ARRAYS[operation](*(values[slot] for slot in operands))
            values.append(np.asarray(results, dtype=float))
    return np.reshape([values[slot] for slot in tape.outputs], (len(tape.outputs), len(times))).T
