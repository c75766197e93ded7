"""Algebraic loops that are linear in their unknowns, and their exact solution.

A loop is torn open at a few wires, whose values z are the unknowns. Going once round the loop from
z gives new values r(z) for those wires. If r(z) = A z + b, where A and b may depend on the time and
the state but not on z, then z follows from (I − A) z = b.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from erocket.model.equation import Equation
from erocket.model.graph import Graph, Values
from erocket.model.structure import ordering
from erocket.model.structure.nodes import Node
from erocket.model.structure.ordering import Needs, Visit
from erocket.tracing.refusals import Untraceable
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import ancestors, apply
from erocket.tracing.tracer import Input

_SINGULAR = 1e-12  # a pivot of I − A is lost in rounding below this

# An affine function of the unknowns: each one's coefficient by its number, and the rest under None.
_Affine = dict[int | None, Any]


class Unsolvable(Exception):
    """A loop cannot be solved. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class Loop:
    """A set of wires that all need each other at the same instant."""

    wires: frozenset[int]
    torn: tuple[int, ...]
    """Once the values on these wires are known, the others follow in order."""
    path: list[int]
    """One short way round, in the signal's order, for messages."""


def refusal(name: str, reason: str) -> str:
    return (
        f"Algebraic loop: {name}. It cannot be solved, since {reason}. "
        "Break it with a block that has memory."
    )


def beyond_one_note(name: str, t: float) -> str:
    return (
        f"From t = {t:.4g} s the gain round the algebraic loop {name} is beyond 1. Its signals "
        "pass through infinity where that gain is 1, and with any real lag the loop would be "
        "unstable. Check its signs, or put that lag in."
    )


def loops_in(needs: Needs) -> Iterator[Loop]:
    for wires in ordering.looped_sets(needs):
        inside = {wire: needs[wire] & set(wires) for wire in wires}
        paths: list[list[int]] = []
        while path := next(ordering.algebraic_loops(inside), None):
            paths.append(path)
            inside = {wire: others - {path[0]} for wire, others in inside.items()}
        yield Loop(frozenset(wires), tuple(path[0] for path in paths), paths[0])


def opened(needs: Needs, loops: list[Loop]) -> Needs:
    """The needs with each loop torn open. A loop is solved whole, so it waits for all inputs."""
    result = dict(needs)
    for loop in loops:
        outside = set().union(*(needs[wire] for wire in loop.wires)) - loop.wires
        result |= {wire: needs[wire].difference(loop.torn) | outside for wire in loop.wires}
    return result


def why_unsolvable(
    loop: Loop, schedule: list[Visit], outputs: Mapping[Node, Equation]
) -> str | None:
    """Try to solve a loop for any state and any inputs, before the model exists."""
    visits = [visit for visit in schedule if not loop.wires.isdisjoint(visit.wires)]
    traces = {}
    outside: dict[int, Values] = {}
    for node in dict.fromkeys(visit.node for visit in visits):
        equation = outputs[node]
        if not equation.has_only_numbers:
            return f"the signals of '{node.name}' are not known to be numbers"
        try:
            inputs = [Input(wire.sample, may_be_float=True) for wire in equation.inputs]
            traces[equation] = equation.trace(inputs)
        except Untraceable:
            return f"'{node.name}' does not compile, so it is not known to be linear"
        if node.is_switched:
            ports = node.block.deciding_inputs or range(len(node.inputs))
            if not loop.wires.isdisjoint(node.inputs[port] for port in ports):
                return f"'{node.name}' switches"
        if not loop.wires.isdisjoint(node.gates):
            return f"'{node.name}' is switched on by its own output"
        outside |= {
            n: unknowns(wire.size) for n, wire in zip(node.inputs, equation.inputs, strict=True)
        }
    made_by: dict[int, Node] = {}

    def once_round(torn: dict[int, Values]) -> dict[int, Values]:
        graph = Graph(traces, [])
        wires = {wire: v for wire, v in outside.items() if wire not in loop.wires} | torn
        results: dict[int, Values] = {}
        for visit in visits:
            equation = outputs[visit.node]
            x = None if equation.states is None else unknowns(len(equation.states))
            values = graph.apply(equation, Symbol(), list(map(wires.get, visit.node.inputs)), x)
            made_by.update({s.serial: visit.node for s in ancestors(values, made_by)})
            for number, wire in zip(visit.node.outputs, equation.outputs or (), strict=True):
                port, values = values[: wire.size], values[wire.size :]
                results |= {number: port} if number in visit.wires else {}
            wires = wires | results | torn
        return results

    try:
        solve({wire: len(outside[wire]) for wire in loop.torn}, once_round)
    except _Nonlinear as trouble:
        return f"'{made_by[trouble.symbol.serial].name}' is not linear"
    except Unsolvable as trouble:
        return str(trouble)
    return None


def solve(
    sizes: Mapping[int, int], once_round: Callable[[dict[int, Values]], Mapping[int, Any]]
) -> tuple[dict[int, Values], Any]:
    """The values on the torn wires, whose `sizes` are given. `once_round` is the function r.

    Also returns a flag for a negative determinant of I − A: the loop's gain is then beyond 1.
    The unknowns are solved for in groups. So a vector may pass through a nonlinear block, as long
    as no element of it comes back to itself that way.
    """
    z = unknowns(sum(sizes.values()))
    unsolved = set(range(len(z)))
    is_beyond_one: Any = 0.0

    def by_wire() -> dict[int, Values]:
        elements = iter(z)
        return {wire: [next(elements) for _ in range(size)] for wire, size in sizes.items()}

    while unsolved:
        round_trip = once_round(by_wire())
        results = [value for wire in sizes for value in round_trip[wire]]
        forms = _affine_forms(results, {z[number].serial: number for number in unsolved})
        group = {number for number in unsolved if not isinstance(forms[number], Symbol)}
        while others := {n for n in group if not group.issuperset(set(forms[n]) - {None})}:
            group -= others
        if not group:
            raise _Nonlinear(next(forms[n] for n in unsolved if isinstance(forms[n], Symbol)))
        numbers = sorted(group)
        rows = [
            [
                *(apply("sub", float(i == j), forms[i].get(j, 0.0)) for j in numbers),
                forms[i].get(None, 0.0),
            ]
            for i in numbers
        ]
        values, determinant = _eliminated(rows)
        for number, value in zip(numbers, values, strict=True):
            z[number] = value
        is_beyond_one = apply("select", apply("lt", determinant, 0.0), 1.0, is_beyond_one)
        unsolved -= group
    return by_wire(), is_beyond_one


class _Nonlinear(Unsolvable):
    def __init__(self, symbol: Symbol) -> None:
        super().__init__("it is not linear")
        self.symbol = symbol


def _affine_forms(values: Values, numbers: Mapping[int, int]) -> list[Any]:
    """Each value as an affine function of the unknowns, or else the first Symbol that is not one.

    `numbers` maps the serial of each unknown to its number.
    """
    forms: dict[int, Any] = {serial: {number: 1.0} for serial, number in numbers.items()}

    def form(value: Any) -> Any:
        return (
            forms.get(value.serial, {None: value}) if isinstance(value, Symbol) else {None: value}
        )

    for symbol in ancestors(values):
        if any(isinstance(v, Symbol) and v.serial in forms for v in symbol.operands):
            parts = list(map(form, symbol.operands))
            spoilt = next((part for part in parts if isinstance(part, Symbol)), None)
            affine = None if spoilt is not None else _combined(symbol.operation, parts)
            forms[symbol.serial] = affine or (symbol if spoilt is None else spoilt)
    return list(map(form, values))


def _combined(operation: str, parts: list[_Affine]) -> _Affine | None:
    """The result of an operation on affine functions, or None if that is not affine."""
    is_known = [part.keys() == {None} for part in parts]
    if operation == "same":
        return parts[0]
    if operation in ("add", "sub", "neg") or (operation == "select" and is_known[0]):
        test = [parts.pop(0)[None]] if operation == "select" else []
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: apply(operation, *test, *(p.get(key, 0.0) for p in parts)) for key in keys}
    if operation in ("mul", "div") and is_known[1]:
        return {key: apply(operation, value, parts[1][None]) for key, value in parts[0].items()}
    if operation == "mul" and is_known[0]:
        return _combined("mul", parts[::-1])
    if operation == "dot":
        pairs = zip(parts, parts[len(parts) // 2 :], strict=False)
        terms: list[Any] = [_combined("mul", list(pair)) for pair in pairs]
        return reduce(lambda a, b: _combined("add", [a, b]), terms) if all(terms) else None
    return None


def _eliminated(rows: list[Values]) -> tuple[Values, Any]:
    """Solve linear equations, given as the rows [M | b], by Gauss-Jordan elimination.

    Also returns the determinant of M. The matrix may hold Symbols, so the largest pivot is brought
    up by selecting between rows.
    """
    determinant: Any = 1.0
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            larger = apply("lt", apply("fabs", rows[k][k]), apply("fabs", rows[i][k]))
            pairs = list(zip(rows[k], rows[i], strict=True))
            rows[k] = [apply("select", larger, b, a) for a, b in pairs]
            rows[i] = [apply("select", larger, a, b) for a, b in pairs]
            determinant = apply("select", larger, apply("neg", determinant), determinant)
        pivot = rows[k][k]
        determinant = apply("mul", determinant, pivot)
        if not isinstance(pivot, Symbol) and abs(pivot) < _SINGULAR:
            raise Unsolvable("the gain round it is exactly 1, so it has no single solution")
        # A pivot that vanishes in flight gives NaN, which ends the run, and not a huge number.
        pivot = apply("select", apply("lt", apply("fabs", pivot), _SINGULAR), np.nan, pivot)
        rows[k] = [apply("div", value, pivot) for value in rows[k]]
        for i, row in enumerate(rows):
            if i != k and (isinstance(row[k], Symbol) or row[k]):
                products = (apply("mul", row[k], value) for value in rows[k])
                rows[i] = [apply("sub", *pair) for pair in zip(row, products, strict=True)]
    return [row[-1] for row in rows], determinant
