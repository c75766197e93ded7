"""Finds the order in which to compute outputs, and the algebraic loops that allow no order.

A block in a loop is examined port by port. For example, a plant may give its speed from its state
alone, and its acceleration later, once the force that depends on that speed is known.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from erocket.contracts import Array
from erocket.errors import Diverged, UsageError
from erocket.model.equation import Equation
from erocket.model.structure.nodes import Node
from erocket.tracing.refusals import Untraceable

Needs = dict[int, set[int]]
"""For each wire, the input wires that its block needs at the same instant to compute it."""


@dataclass(frozen=True)
class Visit:
    """One call of a block's `output`, and the wires that get their values from that call."""

    node: Node
    wires: tuple[int, ...]


def needs_of(outputs: Mapping[Node, Equation], state: Array) -> Needs:
    """Find which input wires each output wire needs.

    Each output of a block that may feed through is first taken to need all the block's inputs. Only
    where that makes a loop is a block with a state or several outputs examined more closely.
    """
    needs = {
        wire: set(node.inputs if node.may_feed_through else ())
        for node in outputs
        for wire in node.outputs
    }
    looped = {wire for component in looped_sets(needs) for wire in component}
    for node, equation in outputs.items():
        if (node.block.hasstate or len(node.outputs) > 1) and not looped.isdisjoint(node.outputs):
            ports = _port_needs(equation, state)
            for wire, inputs in zip(node.outputs, ports, strict=True):
                needs[wire] = {node.inputs[port] for port in inputs}
    return needs


def schedule(nodes: list[Node], needs: Needs) -> list[Visit]:
    """Order the calls of `output` so that each wire is computed after the wires that it needs.

    The order goes level by level, as in bdsim. A block is visited more than once only if a loop
    forces that. Wires in an algebraic loop, or downstream of one, are left out.
    """
    visits: list[Visit] = []
    missing = {wire: set(inputs) & needs.keys() for wire, inputs in needs.items()}
    users: dict[int, list[int]] = {wire: [] for wire in needs}
    for wire, inputs in missing.items():
        for needed in inputs:
            users[needed].append(wire)
    source = {wire: node for node in nodes for wire in node.outputs}
    ready = {wire for wire, inputs in missing.items() if not inputs}
    while ready:
        level = []
        for node in dict.fromkeys(source[wire] for wire in sorted(ready)):
            level.append(Visit(node, tuple(wire for wire in node.outputs if wire in ready)))
        # Prefer blocks that can finish all their outputs. The others wait, unless no block can.
        complete = [v for v in level if not any(missing[wire] for wire in v.node.outputs)]
        for visit in complete or level:
            visits.append(visit)
            ready.difference_update(visit.wires)
            for wire in visit.wires:
                for user in users[wire]:
                    missing[user].remove(wire)
                    ready |= set() if missing[user] else {user}
    return visits


def algebraic_loops(needs: Needs) -> Iterator[list[int]]:
    """Yield a short loop, in the signal's order, for each set of wires that need each other."""
    for component in looped_sets(needs):
        # A breadth-first search for the shortest way from the first wire back to itself.
        paths, seen = deque([[component[0]]]), {component[0]}
        while component[0] not in needs[(path := paths.popleft())[-1]]:
            fresh = sorted(needs[path[-1]].intersection(component) - seen)
            seen.update(fresh)
            paths.extend([*path, wire] for wire in fresh)
        yield [path[0], *reversed(path[1:])]


def looped_sets(needs: Needs) -> list[list[int]]:
    """The sets of wires that all need each other: the strongly connected components with a loop."""
    links = [(wire, other) for wire, inputs in needs.items() for other in inputs if other in needs]
    if not links:
        return []
    size = max(needs) + 1
    graph = coo_array((np.ones(len(links)), np.transpose(links)), shape=(size, size))
    labels = connected_components(graph, connection="strong")[1]
    looped = dict.fromkeys(labels[a] for a, b in links if labels[a] == labels[b])
    return [np.flatnonzero(labels == label).tolist() for label in looped]


def _port_needs(equation: Equation, state: Array) -> list[set[int]]:
    """For each output of a block, the input ports that it needs: from a trace, or else by trial."""
    node = equation.node
    try:
        return _needs_by_trace(equation) or _needs_by_trial(equation, state)
    except Untraceable as refusal:
        if not refusal.impure:
            equation.assumed_needs = _needs_by_trial(equation, state)
            return equation.assumed_needs
    # The block is impure, so the run cannot make the extra calls that would check the findings of a
    # trial. If it declares feedthrough, assume that each output needs every input.
    if node.feeds_through:
        return [set(range(len(node.inputs))) for _ in node.outputs]
    return _needs_by_trial(equation, state)


def _needs_by_trace(equation: Equation) -> list[set[int]] | None:
    """For each output, the input ports that its trace depends on. May raise Untraceable.

    Returns None if a signal is not made of numbers, or the trace has the wrong number of outputs.
    """
    assert equation.outputs is not None
    if not equation.has_only_numbers:
        return None
    traced = equation.trace()
    if len(traced.shapes) != len(equation.outputs):
        return None
    masks = traced.tape.dependence()
    results = [masks[slot] for slot in traced.tape.outputs]
    ports = equation.input_masks()
    cuts = pairwise(accumulate((int(np.prod(shape)) for shape in traced.shapes), initial=0))
    return [
        {port for port, bits in enumerate(ports) if any(mask & bits for mask in results[a:b])}
        for a, b in cuts
    ]


def _needs_by_trial(equation: Equation, state: Array) -> list[set[int]]:
    """For each output, the input ports that change it in trial calls with altered inputs.

    If the trials cannot tell, the answer is what the block declares about its feedthrough.
    """
    node, samples = equation.node, [wire.sample for wire in equation.inputs]
    declared = [set(range(len(samples)) if node.feeds_through else ()) for _ in node.outputs]
    if not equation.has_only_numbers:
        return declared
    start = None if equation.states is None else state[list(equation.states)]
    found: list[set[int]] = [set() for _ in node.outputs]
    tried = False
    # Also try away from the initial values, where a factor of zero may hide an input.
    for shift in (0.0, 0.37):
        x, u = None if start is None else start + shift, [value + shift for value in samples]
        with suppress(UsageError, Diverged), np.errstate(all="ignore"):
            baseline = equation(shift, u, x)
            if any(_outputs_changed(baseline, equation(shift, u, x))):
                return declared  # the block has hidden state, or draws random numbers
            tried = True
            for port, value in enumerate(u):
                for change in (0.013, 1e3, -1e3):
                    with suppress(UsageError, Diverged):
                        other = equation(shift, [*u[:port], value + change, *u[port + 1 :]], x)
                        for inputs, moved in zip(
                            found, _outputs_changed(baseline, other), strict=True
                        ):
                            inputs.update([port] if moved else [])
    # If no trial changed an output, trust the declaration: feedthrough may show only later.
    return found if tried and any(found) else declared


def _outputs_changed(baseline: list[Any], other: list[Any]) -> list[bool]:
    """For each output, whether it differs between the results of two calls."""
    return [not np.array_equal(a, b, equal_nan=True) for a, b in zip(baseline, other, strict=True)]
