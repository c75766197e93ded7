"""Finds the blocks for which no linear model is valid at the operating point.

A kink is a point where a function has no single slope: a switch, a corner or the edge of a limit.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from erocket.analysis.continuous import ContinuousModel
from erocket.analysis.frozen import held_by_modes
from erocket.analysis.trim import OperatingPoint
from erocket.contracts import Array, Switched, offers
from erocket.errors import Diverged, UsageError
from erocket.model.equation import Equation
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node


def kinked_blocks(model: ContinuousModel, point: OperatingPoint) -> list[str]:
    """The names of the blocks with a kink, if there is a kink in a feedback loop.

    A kink outside all loops cannot change the poles. If no block can be blamed, states are named.
    """
    slope = partial(model.slope, point.time)
    kinked, links = _find_kinks(slope, point.state)
    kinked[:, held_by_modes(model, point.time, point.state)] = False  # nothing can nudge these
    loops = connected_components(links | kinked, connection="strong")[1]
    rows = (kinked & (loops[:, None] == loops)).any(axis=1)
    if not rows.any():
        return []
    inner = model.model
    equations = [*model.network.outputs.values(), *inner.derivs.values()]
    equations += [*inner.updates.values(), *inner.digital_updates.values()]
    names = [e.node.name for e in equations if _kinks_of(model, point, e)[0]]
    return list(dict.fromkeys(names or (model.state_names[row] for row in np.flatnonzero(rows))))


def _find_kinks(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """Two masks shaped like the Jacobian at x: where there is a kink, and where there is a slope.

    One-sided differences are taken with a long and a short step. At a corner, the two sides differ
    however short the step is. At a jump, the difference quotient grows as the step shrinks.
    """
    middle = function(x)
    slopes = np.zeros((2, 2, len(middle), len(x)))
    steps = np.outer([1, 1 / 8], 1e-5 * np.maximum(abs(x), 1.0) ** 0.5)
    for fine, side, index in np.ndindex(2, 2, len(x)):
        moved = x.copy()
        moved[index] += (1, -1)[side] * steps[fine, index]
        with suppress(UsageError, Diverged):
            slopes[fine, side, :, index] = (function(moved) - middle) / (moved[index] - x[index])
    bends, sizes = abs(slopes[:, 0] - slopes[:, 1]), abs(slopes).max(axis=1)
    rounding = 1e-13 * (1 + abs(middle) + np.nan_to_num(sizes[0]) @ abs(x))[:, None] / steps[1]
    corner = bends[1] > np.maximum(0.5 * bends[0], 1e-3 * sizes[1] + rounding)
    jump = sizes[1] > 1.5 * sizes[0] + rounding
    return corner | jump | ~np.isfinite(sizes[1]), sizes[1] > 0


def blocks_in_loops(model: ContinuousModel) -> list[Node]:
    """The blocks that are wired into a feedback loop, even one that no small signal gets round."""
    return list(loop_numbers(model.network))


def loop_numbers(network: Network) -> dict[Node, int]:
    """A number for each block in a feedback loop. Blocks that reach each other share a number."""
    number = {node: index for index, node in enumerate(network.nodes)}
    links = np.zeros((len(number),) * 2, dtype=bool)
    for node in network.nodes:
        links[
            number[node], [number[network.source[w]] for w in node.inputs if w in network.source]
        ] = True
    loops = connected_components(links, connection="strong")[1]
    is_looped = (links & (loops[:, None] == loops)).any(axis=1)
    return {node: int(loops[index]) for node, index in number.items() if is_looped[index]}


def blocking_blocks(model: ContinuousModel, point: OperatingPoint) -> list[str]:
    """The names of the stateless blocks in loops that pass no small signal, such as a dead band."""
    names = []
    for node in blocks_in_loops(model):
        if not node.states and node.outputs[0] not in model.network.sampled_wire:
            has_kink, has_slope = _kinks_of(model, point, model.network.outputs[node])
            names += [node.name] * (has_kink or not has_slope)
    return names


def saturated_blocks(model: ContinuousModel, point: OperatingPoint) -> list[str]:
    """The names of the blocks with states, in loops, whose output no small change can move."""
    outputs = (model.network.outputs[node] for node in blocks_in_loops(model) if node.states)
    return [equation.node.name for equation in outputs if not _kinks_of(model, point, equation)[1]]


def _kinks_of(
    model: ContinuousModel, point: OperatingPoint, equation: Equation
) -> tuple[bool, bool]:
    """Whether one equation of a block has a kink at the operating point, and whether any slope.

    An equation that cannot be tried on its own counts as smooth and sloping.
    """
    node, t = equation.node, point.time
    if node in model.model.given or node in model.model.noises or node.modes:
        return False, True
    wires, state = model.wires(t, point.state), model.sample(t, point.state).state
    if not all(wire.size for wire in equation.inputs):
        return False, True
    count = len(equation.states or ())

    def function(values: Array) -> Array:
        starts = np.cumsum([count, *(wire.size for wire in equation.inputs)])
        u = [wire.reader(values, at)() for wire, at in zip(equation.inputs, starts, strict=False)]
        return equation.numbers(equation(t, u, None if equation.states is None else values[:count]))

    values = np.concatenate(
        [state[list(equation.states or ())], *(wires[w] for w in node.inputs)], None
    )
    kinks, slopes = _find_kinks(function, values)
    return bool(kinks.any()), bool(slopes.any())


def too_slow_blocks(model: ContinuousModel, point: OperatingPoint) -> list[str]:
    """The names of the blocks, such as rate limiters, that cannot keep up with the steady motion.

    The analysis takes such a block to pass its input through. One real tick of the block shows
    whether that is true.
    """
    names = []
    # A snapshot has the flown output of every such block, which is all that counts outside a loop.
    for node in model.network.nodes if model.snapshot is None else blocks_in_loops(model):
        if isinstance(node.block, Switched):  # a backlash lags its input, but at any rate
            continue
        if offers(node.block, "smooth") and (T := node.clock.T if node.clock else node.sample_time):
            t = point.time
            before, now = (model.wires(t - ago, point.state - point.drift * ago) for ago in (T, 0))
            old, new = (np.concatenate([at[w] for w in node.outputs], None) for at in (before, now))
            if len(old) == len(node.states):
                inputs = [now[wire] for wire in node.inputs]
                if model.snapshot is not None:
                    old = model.sample(t, point.state).state[node.states]
                    new = np.concatenate(node.block.smooth(t, inputs, 0 * old), None)
                moved = node.block.next(t, inputs, old)
                names += [] if np.allclose(moved, new, 1e-12, 1e-12) else [node.name]
    return names
