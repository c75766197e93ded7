"""Finds the algebraic loops that are broken only by a block which is one solver step late.

A RateLimiter is such a block, and so is a VariableDelay that starts at zero. A loop through it
solves its algebraic equation by iteration, one turn in each step. With a loop gain well below 1
that takes a few steps, and the result is sound. With a higher gain, the result depends on the step
and not on the model alone.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from erocket.contracts import Digital, Prepared, Smoothable
from erocket.model.structure import ordering
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.tracing.refusals import Untraceable
from erocket.tracing.symbols import Symbol, unknowns
from erocket.tracing.tape import ancestors

# At this loop gain, the iteration has a time constant of about ten steps.
_SOUND_GAIN = 0.9
# Operations whose result changes by no more than the operand that changes most.
_GAIN_OF_ONE = ("same", "neg", "fabs", "fmin", "fmax", "sin", "cos", "tanh", "atan")


def hidden_loop_notes(network: Network) -> Iterator[str]:
    """A note for each such loop whose gain is not certain to be low."""
    late = [node for node in network.sampled if _is_one_step_late(network, node)]
    if not late:
        return
    # A loop through a digital block turns once in each of that block's periods, whatever the step.
    needs = {w: inputs for w, inputs in network.needs.items() if not network.source[w].sample_time}
    needs |= {wire: set(node.inputs) for node in late for wire in node.outputs}
    for wires, loop in zip(
        ordering.looped_sets(needs), ordering.algebraic_loops(needs), strict=True
    ):
        breakers = [node for node in late if not set(node.outputs).isdisjoint(wires)]
        if not breakers or (gain := _largest_gain(network, set(wires), breakers)) <= _SOUND_GAIN:
            continue
        names = " → ".join(network.source[wire].name for wire in [*loop, loop[0]])
        size = f"can reach {gain:.3g}" if gain < math.inf else "has no known bound"
        yield (
            f"The loop {names} is algebraic, but for the one step by which '{breakers[0].name}' "
            f"is late. Its gain {size}. At a gain near 1 or above, the result is an artefact of "
            "the step, such as a jump at every step. Put a block with memory, such as a lag, in "
            "the loop."
        )


def _is_one_step_late(network: Network, node: Node) -> bool:
    """Whether a block on a clock stands for a direct path, and ticks at every step of the run."""
    if node.delay_varies:
        return bool(np.all(network.wires[node.inputs[1]].sample <= 0))
    return all(isinstance(node.block, kind) for kind in (Digital, Prepared, Smoothable))


def _largest_gain(network: Network, loop: set[int], breakers: list[Node]) -> float:
    """A bound on the gain from the outputs of `breakers`, through the wires `loop`, to their
    inputs. It holds at any time and state, and is infinite if the traces give no bound."""
    values = [unknowns(wire.size) for wire in network.wires]
    gains = {s.serial: 1.0 for node in breakers for wire in node.outputs for s in values[wire]}
    for visit in network.schedule:
        node, equation = visit.node, network.outputs[visit.node]
        if node in breakers or loop.isdisjoint(visit.wires):
            continue
        if not equation.has_only_numbers:
            return math.inf
        try:
            traced = equation.trace()
        except Untraceable:
            return math.inf
        inputs = [value for wire in node.inputs for value in values[wire]]
        results = traced.tape([*unknowns(1 + len(equation.states or ())), *inputs])
        for wire in node.outputs:
            count = network.wires[wire].size
            values[wire], results = results[:count], results[count:]
    returning = [value for node in breakers for wire in node.inputs for value in values[wire]]
    for symbol in ancestors(returning):
        if symbol.operands:
            gains[symbol.serial] = _gain_of(symbol, gains)
    return max((_known_gain(value, gains) for value in returning), default=math.inf)


def _known_gain(value: Any, gains: dict[int, float]) -> float:
    return gains.get(value.serial, 0.0) if isinstance(value, Symbol) else 0.0


def _gain_of(symbol: Symbol, gains: dict[int, float]) -> float:
    """A bound on the gain to the result of one operation, from the gains to its operands."""
    operation, operands = symbol.operation, symbol.operands
    each = [_known_gain(value, gains) for value in operands]
    sizes = [math.inf if isinstance(value, Symbol) else abs(value) for value in operands]
    if not any(each) or operation in ("add", "sub"):
        return sum(each)
    if operation in _GAIN_OF_ONE or (operation == "select" and not each[0]):
        return max(each)
    if operation in ("mul", "dot"):
        half = len(operands) // 2
        factors = zip(each, sizes[half:] + sizes[:half], strict=True)
        return sum(gain * factor for gain, factor in factors if gain and factor)
    if operation == "div" and 0 < sizes[1] < math.inf:
        return each[0] / sizes[1]
    return math.inf
