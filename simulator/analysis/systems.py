"""The linearised diagram, and its loop at a cut, as python-control objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from erocket.analysis.continuous import Linear
from erocket.analysis.margins import Margins, margins_of, open_loop
from erocket.analysis.noise import noise_states
from erocket.analysis.sampled_margins import SampledCut, cycle_matrices, without_idle_states
from erocket.analysis.spectrum import pade_orders
from erocket.contracts import Array
from erocket.model.linear.cycle import Cycle
from erocket.model.linear.hybrid import Hybrid

_UNSURE_NOTE = (
    "The loop's gain is still high beyond where its delays are followed exactly. "
    "Crossings up there are left out of the margins."
)


@dataclass(frozen=True)
class LoopAtCut:
    """The open loop at a cut as a python-control object, with its margins and notes on them."""

    loop: Any
    """The open-loop transfer function, as in `Analysis.loop`."""
    margins: Margins
    """The stability margins at this cut."""
    notes: list[str]
    """Sentences on how far those margins can be trusted."""
    sampled_loop: Any = None
    """The loop with the sensors' holds, if `loop` leaves them out. The margins come from it."""


def loop_through(system: Hybrid, cuts: Sequence[int]) -> Hybrid:
    """The part of a system that is in a feedback loop with any of these cuts.

    The cuts are the last inputs and outputs, so each is given by a negative index. The result has
    only their inputs and outputs.
    """
    inputs = [system.flow.shape[1] - system.first_input + cut for cut in cuts]
    outputs = [len(system.outputs) + cut for cut in cuts]
    kept = np.zeros(0, dtype=int)
    for entry, arrival in zip(inputs, outputs, strict=True):
        # A dummy delay marks the cut, so the feedback loop that holds this delay is kept.
        alone = system.part(np.arange(system.first_draw), [entry], [arrival])
        loops = alone.closed(1.0, delay=1.0).loops()
        kept = np.union1d(kept, next(each for each in loops if each[-1] == system.first_draw)[:-1])
    return system.part(kept, inputs, outputs)


def loop_at_cut(system: Hybrid, index: int, name: str) -> LoopAtCut:
    """Open a system with ticks or delays at one cut, and leave the others closed.

    `index` is as for `loop_through`, and `name` is the cut's name, for messages.
    """
    part = loop_through(system, [index])
    if not part.first_draw:
        loop = open_loop(np.zeros((0, 0)), np.zeros(0), np.zeros(0), part.direct_term, name)
        return LoopAtCut(loop, margins_of(loop), [])
    if not part.periods:
        cycles = (Cycle(part, pade_orders(part, scale)) for scale in (4, 3))
        loop, rougher = (
            open_loop(c.flow[:-1, :-1], c.flow[:-1, -1], c.outputs[0, :-1], c.outputs[0, -1], name)
            for c in cycles
        )
        margins = margins_of(loop, rougher)
        return LoopAtCut(loop, margins, [_UNSURE_NOTE] * (margins != margins_of(loop)))
    cut = SampledCut(part)
    loop = cut.measured() if cut.discrete is None else cut.discrete
    return LoopAtCut(loop, cut.margins(), cut.notes)


def labelled_system(
    linear: Linear, states: list[str], inputs: list[str], outputs: list[str], dt: float = 0.0
) -> Any:
    """A linearisation as a labelled control.StateSpace, without the cuts' inputs and outputs."""
    matrices = _padded(linear.A, linear.B, linear.C, linear.D, len(inputs), len(outputs))
    return control.ss(
        *matrices, dt, **_labels(states, inputs, outputs), remove_useless_states=False
    )


def sampled_system(system: Hybrid, inputs: list[str], outputs: list[str]) -> Any:
    """A system with ticks or delays as a labelled control.StateSpace, without noise inputs.

    With ticks it is discrete, and one step is a whole cycle. With delays alone it is continuous.
    """
    kept = np.setdiff1d(np.arange(system.first_draw), np.flatnonzero(noise_states(system)))
    part = system.part(kept, range(len(inputs)), range(len(outputs)))
    cycle = Cycle(part, pade_orders(part))
    labels = _labels([*cycle.names, *["a delay"] * (cycle.size - cycle.core)], inputs, outputs)
    A, B, C, D = _padded(*cycle_matrices(cycle), len(inputs), len(outputs))
    return without_idle_states(A, B, C, D, cycle.period, **labels)


def _padded(
    A: Array, B: Array, C: Array, D: Array, inputs: int, outputs: int
) -> tuple[Array, Array, Array, Array]:
    """Keep the first `inputs` and `outputs`. If either is 0, add a dummy for python-control."""
    idle_in, idle_out = (0, int(not inputs)), (0, int(not outputs))
    return (
        A,
        np.pad(B[:, :inputs], ((0, 0), idle_in)),
        np.pad(C[:outputs], (idle_out, (0, 0))),
        np.pad(D[:outputs, :inputs], (idle_out, idle_in)),
    )


def _labels(states: list[str], inputs: list[str], outputs: list[str]) -> dict[str, list[str]]:
    """Labels that python-control accepts: no dots, no spaces and no name twice."""
    labels = {}
    for side, names in {
        "states": states,
        "inputs": inputs or ["none"],
        "outputs": outputs or ["none"],
    }.items():
        plain = [name.replace(".", "_").replace(" ", "_") for name in names]
        labels[side] = [
            name if plain.count(name) == 1 else f"{name}_{i}" for i, name in enumerate(plain)
        ]
    return labels
