"""Finds the faults of a wired diagram, before bdsim sees it."""

from collections import defaultdict, deque
from contextlib import suppress
from typing import Any

import numpy as np
from bdsim import blocks
from bdsim.block import Block
from bdsim.connect import Wire
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from erocket.contracts import SignalLog
from erocket.model.network import port_name
from erocket.wiring.checked_diagram import CheckedDiagram, Fault, input_name

_ONE_INPUT_PER_STATE = (blocks.Integrator, blocks.Integrator_S, blocks.ZOH, blocks.Deriv_S)
Feeders = dict[tuple[Block, Any], list[Wire]]


def find_faults(bd: CheckedDiagram) -> list[Fault]:
    feeders: Feeders = defaultdict(list)
    for wire in bd.wirelist:
        feeders[wire.end.block, wire.end.port].append(wire)
    feeders = dict(feeders)
    return [
        *_input_faults(bd, feeders),
        *_name_clashes(bd, feeders),
        *_algebraic_loops(bd),
        *_size_faults(bd, feeders),
    ]


def _source(wire: Any) -> str:
    return port_name(wire.start.block, wire.start.port)


def _at(bd: CheckedDiagram, wire: Wire) -> str:
    line = bd.places.get(wire, "").strip(": ").rpartition(":")[2]
    return _source(wire) + (f" (line {line})" if line else "")


def _input_faults(bd: CheckedDiagram, feeders: Feeders) -> list[Fault]:
    faults = []
    for block in bd.blocklist:
        for port in range(block.nin):
            wires = feeders.get((block, port), [])
            if not wires:
                message = (
                    f"{bd.places.get(block, '')}the input {input_name(block, port)} is not "
                    "connected. Wire an output, or bd.CONSTANT(0.0), into it."
                )
                faults.append(Fault(message, open_input=(block, port)))
            elif len(wires) > 1:
                message = (
                    f"{bd.places.get(wires[-1], '')}{len(wires)} wires go into the input "
                    f"{input_name(block, port)}: from {' and '.join(_at(bd, w) for w in wires)}. "
                    'Keep one, or add them with bd.SUM("++").'
                )
                faults.append(Fault(message, wires=tuple(wires), mark="same input"))
    return faults


def _name_clashes(bd: CheckedDiagram, feeders: Feeders) -> list[Fault]:
    faults = []
    first: dict[str, Wire] = {}
    for block in bd.blocklist:
        for port, name in enumerate(block.signals if isinstance(block, SignalLog) else ()):
            for wire in feeders.get((block, port), [])[:1]:
                if _source(first.setdefault(name, wire)) != _source(wire):
                    message = (
                        f"{bd.places.get(wire, '')}two signals are logged as '{name}': "
                        f"{_at(bd, first[name])} and {_at(bd, wire)}. Give one another name."
                    )
                    faults.append(Fault(message))
    return faults


def _feeds_through(block: Any) -> bool:
    return bool(block.blockclass == "function" or (block.hasstate and block.feedthrough))


def _algebraic_loops(bd: CheckedDiagram) -> list[Fault]:
    """One loop for each knot of blocks that all need each other's output."""
    index = {block: i for i, block in enumerate(bd.blocklist) if _feeds_through(block)}
    wires = [w for w in bd.wirelist if w.start.block in index and w.end.block in index]
    if not wires:
        return []
    ends = ([index[w.start.block] for w in wires], [index[w.end.block] for w in wires])
    graph = coo_array((np.ones(len(wires)), ends), shape=(len(bd.blocklist),) * 2)
    _, knot_of = connected_components(graph, connection="strong")
    knots = defaultdict(list)
    for wire, start, end in zip(wires, *ends, strict=True):
        if knot_of[start] == knot_of[end]:
            knots[knot_of[start]].append(wire)
    faults = []
    for loop in map(_shortest_loop, knots.values()):
        names = " → ".join(str(wire.start.block.name) for wire in [*loop, loop[0]])
        last = max(loop, key=bd.wirelist.index)
        message = (
            f"{bd.places.get(last, '')}algebraic loop: {names}. Each needs the one before it in "
            f"the same instant, through {', '.join(_at(bd, wire) for wire in loop)}.\n"
            "Break it with a block that has memory: a lag, bd.LTI_SISO(1, [0.01, 1]), "
            "a TransportDelay or a ZOH."
        )
        faults.append(Fault(message, wires=tuple(loop), mark="algebraic loop"))
    return faults


def _shortest_loop(wires: list[Wire]) -> list[Wire]:
    origin = wires[0].start.block
    paths = deque([wire] for wire in wires if wire.start.block is origin)
    seen = set()
    while (path := paths.popleft())[-1].end.block is not origin:
        if (block := path[-1].end.block) not in seen:
            seen.add(block)
            paths.extend([*path, wire] for wire in wires if wire.start.block is block)
    return path


def _expected_size(block: Any, port: Any) -> int | None:
    """How many numbers an input takes, if that is known."""
    vectors = getattr(block, "vector_inputs", None)
    if vectors is not None and input_name(block, port).rpartition(".")[2] not in vectors:
        return 1
    if isinstance(block, _ONE_INPUT_PER_STATE) or (vectors and block.isclocked):
        return (block.nstates or block.ndstates) if port == 0 else 1
    return 1 if isinstance(block, (blocks.LTI_SS, blocks.LTI_SS_S)) else None


def _size_faults(bd: CheckedDiagram, feeders: Feeders) -> list[Fault]:
    """Evaluates what it can of the diagram at t = 0, to see what each wire carries."""
    values: dict[tuple[Block, Any], Any] = {}
    leaving = defaultdict(list)
    for wire in bd.wirelist:
        leaving[wire.start.block].append(wire)
    waiting = {
        block: sum((block, port) in feeders for port in range(block.nin)) * _feeds_through(block)
        for block in bd.blocklist
    }
    ready = deque(block for block, count in waiting.items() if count == 0)
    faults = []
    while ready:
        block: Any = ready.popleft()
        with suppress(Exception), np.errstate(all="ignore"):  # the flight reports these
            inputs = [values.get((block, port), 0.0) for port in range(block.nin)]
            state = np.array(block.getstate0()) if block.hasstate else None
            outputs = block.output(0.0, inputs, state) if leaving[block] else []
            for wire in leaving[block]:
                target, value = (wire.end.block, wire.end.port), outputs[wire.start.port]
                expected = _expected_size(*target)
                if expected is not None and isinstance(value, np.ndarray) and value.size > expected:
                    faults.append(_size_fault(bd, wire, value.size, expected))
                    value = 0.0
                if wire is feeders[target][0]:
                    values[target] = value[0] if np.shape(value) == (1,) else value
                    waiting[wire.end.block] -= 1
                    if waiting[wire.end.block] == 0:
                        ready.append(wire.end.block)
    return faults


def _size_fault(bd: CheckedDiagram, wire: Any, size: int, expected: int) -> Fault:
    return Fault(
        f"{bd.places.get(wire, '')}{_source(wire)} is a vector of {size} numbers, but the input "
        f"{input_name(wire.end.block, wire.end.port)} takes {expected}. "
        "Pick one out with bd.INDEX or bd.DEMUX.",
        wires=(wire,),
        mark="vector",
    )
