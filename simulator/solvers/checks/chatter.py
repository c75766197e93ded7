"""Finds a switch at which a loop chatters: on both sides of it, the state is driven back across."""

from collections.abc import Iterable

import numpy as np

from erocket.model.model import Model, inputs_of
from erocket.model.routine import Routine, WouldRaise
from erocket.model.switches import JUMPING
from erocket.model.verification import Sample
from erocket.tracing.symbols import unknowns
from erocket.tracing.tape import ancestors

_CROSSINGS = 24
_MOST_STEPS = 400


def chattering_block(model: Model, samples: Iterable[Sample], dt: float) -> str | None:
    """The name of a block at whose switch the loop chatters, in any of these states.

    From each state, Euler steps are taken with the time held still, and the step is halved whenever
    a switch is crossed. A loop that is merely fast stops crossing once the step is short enough.
    One that chatters never does.
    """
    size, graph = model.network.continuous_size, model.exact_graph()
    t, state, given = inputs = [unknowns(n) for n in (1, model.size, model.given_size)]
    point = model.outputs(graph, t[0], state, given, inputs_of(model.network.continuous))
    slope = model.derivative(point)
    switches = [symbol for symbol in ancestors(slope) if symbol.operation in JUMPING]
    if not switches:
        return None
    routine = Routine(graph, inputs, [slope, switches])
    for sample in samples:
        x, step, before = sample.state.copy(), dt, None
        crossed: list[int] = []
        for _ in range(_MOST_STEPS):
            try:
                rates, sides = routine(sample.t, x, sample.given)
            except WouldRaise:
                break
            if not np.isfinite(sides).all():
                break
            if before is not None and (sides != before).any():
                crossed.append(int(np.argmax(sides != before)))
                step /= 2
            if len(crossed) == _CROSSINGS:
                return graph.maker_of(switches[crossed[-1]]).name
            before = sides.copy()
            x[:size] += step * rates
    return None
