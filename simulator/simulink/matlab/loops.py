"""Translates `for` and `while` loops."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from erocket import matlab
from erocket.simulink.matlab import indexing
from erocket.simulink.matlab.expressions import translate
from erocket.simulink.matlab.merging import UNCERTAIN, State, merge_states
from erocket.simulink.matlab.nodes import Node, reads, writes
from erocket.simulink.matlab.operators import as_number, as_vector, binary, numeric
from erocket.simulink.matlab.scope import Scope, TooMuchWork
from erocket.simulink.matlab.values import ATOM, NotUnderstood, Value, literal

if TYPE_CHECKING:
    from erocket.simulink.matlab.statements import Flow

MOST_TURNS = 1000  # Of a loop that may be written out turn by turn.
MOST_PASSES = 30  # Through a loop's body, until what is known of its variables settles.
MOST_LINES = 3000  # Of a loop that is written out turn by turn.
MOST_LOOPS = 15  # Within one another. Python compiles 20.


@dataclass(frozen=True)
class Loop:
    """`for value in code`. `turn` gives the value of one turn, if the loop can be written out."""

    value: Value
    code: str
    count: int | None = None
    turn: Callable[[int], Value] | None = None


@dataclass
class Jumps:
    """The states at each `break` and `continue` of one loop."""

    breaks: list[State] = field(default_factory=list)
    continues: list[State] = field(default_factory=list)


def while_statement(flow: Flow, node: Node) -> list[str]:
    first = flow.test(node.children[0])
    if first.is_fixed and not first.number:
        return []
    return _repeat(flow, lambda: f"while {flow.test(node.children[0]).code}:", node, False)


def for_statement(flow: Flow, node: Node) -> list[str]:
    loop = _plan(node, flow.scope)
    if loop.count == 0:
        flow.scope.variables[node.text] = UNCERTAIN
        return []

    def header() -> str:
        flow.scope.variables[node.text] = replace(loop.value)
        flow.scope.owned.discard(loop.value.code)
        return f"for {loop.value.code} in {loop.code}:"

    undo = flow.checkpoint()
    try:
        return _repeat(flow, header, node, loop.count is not None)
    except NotUnderstood as error:
        if loop.turn is None or isinstance(error, TooMuchWork):
            raise
        undo()
        try:
            return _write_out(flow, node, loop)
        except TooMuchWork:
            raise TooMuchWork(f"{error}, and the loop is too long to write out") from None


def _repeat(flow: Flow, header: Callable[[], str], node: Node, runs_once: bool) -> list[str]:
    """A loop, whose body is translated until that holds for every turn."""
    if len(flow.loops) >= MOST_LOOPS:
        raise TooMuchWork("the loops are nested too deeply")
    scope, undo, start = flow.scope, flow.checkpoint(), State.of(flow.scope)
    for done in range(MOST_PASSES):
        undo()
        start.restore(scope)
        flow.loops.append(jumps := Jumps())
        lines = [header(), *flow.indented(node.children[1])]
        flow.loops.pop()
        ends = jumps.continues + ([State.of(scope)] if flow.reachable else [])
        start, before = merge_states([start, *ends], scope), start
        if done and start.knows_the_same(before):
            exits = (ends if runs_once else [start]) + jumps.breaks
            flow.reachable = bool(exits)
            merge_states(exits or [start], scope).restore(scope)
            return lines
    raise NotUnderstood("the sizes in the loop do not settle")


def _write_out(flow: Flow, node: Node, loop: Loop) -> list[str]:
    """A loop as one turn after another, since a size in it changes with the counter."""
    assert loop.count and loop.turn
    lines: list[str] = []
    flow.loops.append(None)
    for turn in range(loop.count):
        flow.scope.variables[node.text] = loop.turn(turn)
        lines += flow.block(node.children[1].children)
        if len(lines) > MOST_LINES:
            raise TooMuchWork("the loop is too long to write out")
    flow.loops.pop()
    return lines


def _plan(node: Node, scope: Scope) -> Loop:
    """The values that a `for` loop runs through."""
    name, source = scope.python_name(node.text), node.children[0]
    if source.kind == "range":
        bounds = [as_number(translate(each, scope)) for each in source.children]
        if any(each.ndim or each.kind == "complex" for each in bounds):
            raise NotUnderstood("each bound of a range must be one real number")
        step = bounds[1] if len(bounds) == 3 else literal(1)
        return _counting(name, bounds[0], step, bounds[-1], scope)
    array = numeric(translate(source, scope))
    if array.shape is None:
        return Loop(Value(name, None), array.code)
    rows, columns = array.shape
    if not rows and columns:
        raise NotUnderstood("a loop over the columns of an empty array is not translated")
    scope.owned.clear()  # The loop runs through the array as it was at the start.
    code = as_vector(array) if rows == 1 else f"{array.within(ATOM)}.T"
    code = f"[{array.code}]" if columns == 1 else code

    def column(turn: int) -> Value:
        value = indexing.read(array, [None, literal(turn + 1)], scope)
        return literal(value.constant) if value.is_fixed and value.kind == "number" else value

    steady = columns <= MOST_TURNS and array.is_fixed and array.kind == "number"
    steady &= not reads(source) & writes(node)
    return Loop(Value(name, (rows, 1), array.kind), code, columns, column if steady else None)


def _counting(name: str, first: Value, step: Value, last: Value, scope: Scope) -> Loop:
    start, stride, stop = first.number, step.number, last.number
    plain = Loop(Value(name), f"matlab.steps({first.code}, {step.code}, {last.code})")
    if start is None or stride is None or stop is None:
        if not (first.whole and last.whole and step.is_fixed and stride in (1, -1)):
            return plain
        ends = [
            each.span or (each.number if each.is_fixed else None,) * 2 for each in (first, last)
        ]
        least, most = (ends[0][0], ends[1][1]) if stride == 1 else (ends[1][0], ends[0][1])
        span = None if least is None or most is None else (int(least), int(most))
        return Loop(Value(name, whole=True, span=span), _range(first, int(stride), last))
    if not all(abs(each) < 1e15 for each in (start, stop, stride, (stop - start) / (stride or 1))):
        raise NotUnderstood("the loop's range is too long")
    for each in (first, step, last):
        scope.pin(each)
    count = matlab.range_length(start, stride, stop)
    turn = (lambda k: literal(start + k * stride)) if count <= MOST_TURNS else None
    if not (count and start.is_integer() and stride.is_integer()):
        return replace(plain, count=count, turn=turn)
    final = int(start + (count - 1) * stride)
    first = first if first.whole else Value(str(int(start)), constant=start, whole=True)
    last = last if last.whole else Value(str(final), constant=final, whole=True)
    value = Value(name, whole=True, span=(min(int(start), final), max(int(start), final)))
    return Loop(value, _range(first, int(stride), last), count, turn)


def _range(first: Value, step: int, last: Value) -> str:
    beyond = binary("+" if step > 0 else "-", last, literal(1)).code
    if last.code.lstrip("-").isdigit():
        beyond = str(int(last.code) + (1 if step > 0 else -1))
    return f"range({first.code}, {beyond}{'' if step == 1 else f', {step}'})"
