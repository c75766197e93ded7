"""Traces the exported blocks' equations, so that their parameters stay adjustable in the code.

A flight's trace has each parameter frozen in as a constant. Here the equations are traced again,
with Symbols in place of the parameters.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce
from itertools import compress
from operator import or_
from typing import Any

from bdsim import blocks
from bdsim.block import Block

from erocket.blocks import TimeTable, Waypoints
from erocket.blocks._parameters import declarations_of
from erocket.errors import UsageError
from erocket.exporting.extent import Extent
from erocket.exporting.local_names import named_trace
from erocket.exporting.parameters import Parameter
from erocket.exporting.trials import Trials
from erocket.model.compilation import needs_of
from erocket.model.equation import Equation
from erocket.model.guards import Action
from erocket.model.model import Model
from erocket.model.stock.equations import JUST_AFTER, is_stock, jumps, traceable_interpolation
from erocket.model.structure.nodes import Node
from erocket.tracing.refusals import Untraceable
from erocket.tracing.tracer import Trace


class Equations:
    """The equations of the exported blocks.

    The constructor raises UsageError for any block that cannot be written as plain arithmetic.
    `places` has each block's place in the user's file, for that message.
    """

    def __init__(self, model: Model, extent: Extent, places: Mapping[Any, str]) -> None:
        self._model, compilation, nodes = model, model.compilation, extent.nodes
        self._floats = {wire for _, wire in extent.inputs}
        """The wires that may carry any float in the C code, even if they had integers in a
        flight."""
        self._places = places
        self._table_equations = {node: text for node in nodes if (text := _without_table(node))}
        reasons = {
            n: why for n, why in compilation.reasons.items() if n not in self._table_equations
        }
        for node in nodes:
            if node.is_table and node not in self._table_equations:
                reasons[node] = "it plays a table. Leave it outside a group, and export that group"
            elif is_stock(node.block, blocks.Inverse):
                reasons[node] = (
                    "INVERSE also gives a condition number, which cannot be compiled. Write "
                    "np.linalg.inv(wire) in its place"
                )
        for guard in model.guards:
            if guard.action is Action.CALL:
                reasons[guard.node] = "its event calls Python. Leave it out"
        inside = set(nodes)
        refuse({n: why for n, why in reasons.items() if n in inside - set(model.sinks)}, places)
        unused = {*model.alarms, *model.limits}
        unused |= {g.equation for g in model.guards if g.action is not Action.LEAVE_TABLE}
        every = [
            *compilation.equations,
            *(model.network.outputs[node] for node in self._table_equations),
        ]
        self._frozen: dict[Equation, Trace] = {}
        """The trace of each equation with all of its parameters as constants."""
        for equation in every:
            if equation.node in inside and equation not in unused:
                try:
                    known = compilation.traces.get(equation)
                    self._frozen[equation] = known or self._trace(equation, [])
                except Untraceable as refusal:
                    refuse({equation.node: str(refusal)}, places)

    def _trace(self, equation: Equation, parameters: list[Parameter]) -> Trace:
        """Trace an equation, with Symbols in place of these parameters."""
        text = self._table_equations.get(equation.node) or equation.to_trace or equation.function
        inputs, states = self._model.compilation.inputs.get(equation, []), equation.states
        inputs = [
            replace(known, may_be_float=known.may_be_float or wire in self._floats)
            for known, wire in zip(inputs, equation.node.inputs, strict=True)
        ]
        opened = {(id(each.block), each.attribute): each.symbols for each in parameters}
        size = None if states is None else len(states)
        return named_trace(text, inputs, size, equation.outputs is not None, opened)

    def _trace_adjustable(self, equation: Equation, parameters: list[Parameter]) -> Trace | None:
        """The equation's trace with these parameters adjustable, or None if that is not possible.

        The results must keep their shapes. Nor may an output come to depend on a further input, as
        it would through a feedthrough term that was zero, since the order of the blocks relies on
        that.
        """
        try:
            traced, frozen = self._trace(equation, parameters), self._frozen[equation]
        except Untraceable:
            return None
        if traced.shapes != frozen.shapes:
            return None
        first_input = 1 + len(equation.states or ())
        # Dependencies are bit masks over the tape's arguments: the time, the states, the inputs.
        inputs = (1 << frozen.tape.size) - (1 << first_input)
        needed = reduce(or_, needs_of(frozen))
        is_looped = equation.node.reads_early
        # If a loop makes the block give its outputs one at a time, each is checked on its own.
        limits = needs_of(frozen) if is_looped else [needed] * len(frozen.tape.outputs)
        grown = (now & inputs & ~then for now, then in zip(needs_of(traced), limits, strict=True))
        return None if equation.outputs is not None and any(grown) else traced

    def with_parameters(
        self, wanted: list[Parameter], trials: Trials
    ) -> tuple[list[Parameter], dict[Equation, Trace]]:
        """The `wanted` parameters that can stay adjustable, and the traces that use them.

        `trials` filters out the parameters from which a block derives other numbers. Any
        parameter that keeps an equation from being traced is dropped too, and the tracing is
        repeated.
        """
        read = _attributes_read(self._frozen.values())
        kept = trials.independent([p for p in wanted if (id(p.block), p.attribute) in read])
        while True:
            traces, before = {}, kept
            for equation, frozen in self._frozen.items():
                if (traced := self._trace_adjustable(equation, kept)) is not None:
                    traces[equation] = traced
                    if equation.outputs is not None:
                        self._floats.update(compress(equation.node.outputs, traced.may_be_float))
                    continue
                if not kept or self._trace_adjustable(equation, []) is None:
                    why = "it needs an integer, and the code's signals are floats; use int()"
                    refuse({equation.node: why}, self._places)
                # Drop the parameters that fail alone; or else all that the equation reads; or else
                # all.
                own = [p for p in kept if frozen.reads.has(p.block, p.attribute)]
                alone = [p for p in own if self._trace_adjustable(equation, [p]) is None]
                kept = [p for p in kept if p not in (alone or own or kept)]
            if kept is before:
                read |= _attributes_read(traces.values())
                trials.find_bounds(kept, read, _plain_at_zero(kept, traces.values()))
                return kept, traces


def _plain_at_zero(parameters: list[Parameter], traces: Iterable[Trace]) -> set[Parameter]:
    """The parameters that reach no divisor, logarithm or power, so that a zero does no harm."""
    count, singular = sum(each.values.size for each in parameters), 0
    for tape in (traced.tape for traced in traces):
        masks = tape.dependence()
        for name, operands in tape.steps:
            if name in ("div", "fmod", "remainder", "log", "pow"):
                # The parameters are the last inputs of a tape.
                singular |= masks[operands[0 if name == "pow" else -1]] >> (tape.size - count)
    plain = set()
    for each in parameters:
        singular, own = divmod(singular, 1 << each.values.size)
        # Only a declared check is sure to look at one parameter alone, and not to compare two.
        if not own and each.attribute in declarations_of(type(each.block)):
            plain.add(each)
    return plain


def _attributes_read(traces: Iterable[Trace]) -> set[tuple[int, str]]:
    """The attributes of blocks that these traces froze, each as its block's id and its name."""
    return {
        (id(owner), name)
        for traced in traces
        for owner in traced.reads.owners.values()
        if isinstance(owner, Block)
        for name in vars(owner)
        if traced.reads.has(owner, name)
    }


def refuse(reasons: Mapping[Node, str], places: Mapping[Any, str]) -> None:
    """Raise UsageError if `reasons` has any blocks, saying why each cannot be exported."""
    if reasons:
        lines = (
            f"{places.get(node.block, '')}'{node.name}' cannot be exported: {reason}."
            for node, reason in reasons.items()
        )
        raise UsageError("\n".join(lines))


def _without_table(node: Node) -> Any:
    """A traceable equation for a source that a flight reads from a table; None if there is none."""
    block = node.block
    for kind in (TimeTable, Waypoints):
        if is_stock(block, kind) and is_stock(block, kind, "table"):
            return block.traceable_output
    if is_stock(block, blocks.Interpolate) and block.time:
        return partial(
            _in_time, traceable_interpolation(block), JUST_AFTER if jumps(block) else 1.0
        )
    return None


def _in_time(lookup: Any, ahead: float, t: Any, u: Any, x: Any) -> Any:
    """Call a lookup table with the time as its input.

    `ahead` is 1, or a shade more for a table with jumps, so that rounding cannot delay a jump.
    """
    return lookup(t, [t * ahead], x)
