"""Decides which blocks are compiled, and records why the others run in Python."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from erocket.contracts import DelayLine, offers
from erocket.model.equation import Equation
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.model.structure.wires import Wire
from erocket.tracing.refusals import Untraceable
from erocket.tracing.safeguards.reach import Reach
from erocket.tracing.safeguards.reads import Reads, Snapshot
from erocket.tracing.tracer import Input, Trace


class Compilation:
    """The traces of a model's equations, and the blocks that must run in Python.

    Every equation is traced, even under the "python" engine. A trace also gives exact Jacobians and
    the times of edges, so it is useful even if its block is simulated in Python.

    `traces` holds every trace, and `compiled` those that a simulation uses. `reads` holds the
    values, such as block parameters, that the compiled traces froze into constants.
    """

    def __init__(
        self,
        network: Network,
        equations: list[Equation],
        sinks: Iterable[Node],
        in_python: dict[Node, str],
        compiling: bool = True,
        fold_sources: bool = True,
    ) -> None:
        """Trace `equations`, which must begin with the `output` equations in order of evaluation.

        `sinks` are blocks that the run calls in Python. `in_python` gives the blocks whose traces
        are known to be wrong, each with the reason. If `compiling` is false, all blocks run in
        Python.

        With `fold_sources`, a wire whose value never changes is traced as a constant in the blocks
        that read it. Turn that off if an analysis or an export will put other values on wires.
        """
        self._network, self.equations, self._sinks = network, equations, list(sinks)
        self._fold_sources = fold_sources
        self.compiling = compiling
        self.reasons = dict(in_python)
        """For each block that cannot be compiled, the reason, in words for the user."""
        self._mistraced = set(in_python)
        """The blocks whose traces disagreed with their Python code. They are not traced again."""
        self.impure: set[Node] = set()
        """The blocks that may have side effects or hidden state, and so must get no extra calls."""
        self.publishing = False
        """Whether some block reads other blocks through bdsim, so outputs must be copied there."""
        self.version = 0
        """A counter that goes up whenever blocks move to Python, so that caches can tell."""
        self._untraceable: dict[Node, str] = {}
        self._refused: set[Equation] = set()
        self.inputs: dict[Equation, list[Input]] = {}
        """What was known about each equation's inputs when it was last traced."""
        self._first_traces: dict[Equation, Trace] = {}
        """The original trace of each `output` that `retrace` replaced.

        The order of evaluation is valid for any trace that needs no more inputs than the original.
        """
        self._trace_until_settled()

    @property
    def is_complete(self) -> bool:
        """Whether every block is compiled."""
        return self.compiling and not self.reasons

    def is_compiled(self, node: Node) -> bool:
        return self.compiling and node not in self.reasons

    def move_to_python(self, nodes: Iterable[Node], reason: str, mistraced: bool = False) -> None:
        """Run these blocks in Python from here on. Pass `mistraced` if their traces are wrong."""
        nodes = list(nodes)
        self._mistraced.update(nodes if mistraced else [])
        large = {e.node for e, traced in self.traces.items() if traced.large_integers}
        hint = ". An integer that reaches 2**53 does this, since only Python keeps it exact"
        self._move({n: reason + (hint if n in large and not mistraced else "") for n in nodes})

    def _move(self, reasons: dict[Node, str]) -> None:
        for node, reason in reasons.items():
            self.reasons.setdefault(node, reason)
        self.version += 1
        self._trace_until_settled()

    def follow_changes(self, t: float) -> None:
        """Move to Python each block whose trace froze a value that has since changed."""
        if self.reads.changed():
            stale = {e: traced for e, traced in self._relied_on.items() if traced.reads.changed()}
            reason = f"a value that it reads changed at t = {t:.10g} s"
            cure = "pass that value through a wire, or keep it in a state"
            self._move({e.node: f"{reason}{_sharing(e, stale)}; {cure}" for e in stale})

    def retrace(self) -> bool:
        """Between runs, trace again each equation that read a value which has changed.

        Returns False if the model must be built anew: a block cannot be traced, or an output
        depends on an argument that it did not depend on at first.
        """
        before = self.traces
        valid = {e: traced for e, traced in before.items() if not traced.reads.differ()}
        if len(valid) == len(before):
            return True
        self._trace_all(valid)
        if self._untraceable:
            return False
        for equation, traced in self.traces.items():
            if traced is before[equation]:
                continue
            old, new = before[equation].tape, traced.tape
            if old.outputs == new.outputs and repr(old.steps) == repr(new.steps):
                # Keep the old tape object, so that `Memo` sees no change and builds nothing again.
                self.traces[equation] = replace(traced, tape=old)
            elif equation.outputs is not None:
                first = self._first_traces.setdefault(equation, before[equation])
                pairs = zip(needs_of(traced), needs_of(first), strict=True)
                if any(now & ~then for now, then in pairs):
                    return False
        self._collect_compiled()
        return True

    def _trace_until_settled(self) -> None:
        """Trace all equations, and repeat until no more blocks move to Python.

        One move can cause another. A block in Python may change a value that another block's trace
        froze, and its outputs cannot be treated as constants.
        """
        while True:
            self._trace_all()
            self.reasons |= {n: r for n, r in self._untraceable.items() if n not in self.reasons}
            count = len(self.reasons)
            for culprit in [*self._sinks, *self._untraceable]:
                self._move_blocks_within_reach_of(culprit)
            if len(self.reasons) == count:
                break
        self._collect_compiled()

    def _collect_compiled(self) -> None:
        """Bring `compiled` and `reads` up to date with `traces` and `reasons`."""
        self.compiled = {e: traced for e, traced in self.traces.items() if self.is_compiled(e.node)}
        # An algebraic loop is solved from its blocks' traces, even if they then run in Python.
        looped = {
            self._network.source[w] for loop in self._network.linear_loops for w in loop.wires
        }
        self._relied_on = self.compiled | {e: t for e, t in self.traces.items() if e.node in looped}
        self.reads = Reads(traced.reads for traced in self._relied_on.values())

    def _move_blocks_within_reach_of(self, culprit: Node) -> None:
        """Move to Python each block that reads a value which the code of `culprit` may change."""
        reach = Reach(culprit.block)
        if reach.everything:
            self.compiling, self.publishing = False, True
            self.reasons[culprit] = (
                "it reaches other blocks past its wires, so the whole diagram runs in Python; "
                "pass the values through wires"
            )
        exposed = {
            e: t for e, t in self.traces.items() if self.compiling and reach.may_change(t.reads)
        }
        for equation in exposed:
            self.reasons.setdefault(
                equation.node,
                f"'{culprit.name}' may change a value that it reads{_sharing(equation, exposed)}; "
                "pass that value through a wire",
            )

    def _trace_all(self, valid: Mapping[Equation, Trace] = MappingProxyType({})) -> None:
        """Fill `traces`, passing what is known about each wire on to the blocks that read it.

        A trace in `valid` is reused, unless what is known about its inputs has changed.
        """
        wires = self._network.wires
        self.traces: dict[Equation, Trace] = {}
        untraceable_before = len(self._untraceable)
        facts = [Input(wire.sample) for wire in wires]
        for equation in self.equations:
            node = equation.node
            traced, inputs = None, [facts[wire] for wire in node.inputs]
            if equation in valid and all(map(_is_same, inputs, self.inputs[equation])):
                traced = valid[equation]
            elif equation not in self._refused and node not in self._mistraced:
                traced, self.inputs[equation] = self._try_trace(equation, inputs), inputs
            traced = None if node in self._untraceable else traced
            if traced is not None:
                self.traces[equation] = traced
            if equation.outputs is not None:
                usable = None if node in self.reasons else traced
                facts[node.outputs.start : node.outputs.stop] = self._output_facts(equation, usable)
        if len(self._untraceable) > untraceable_before and any(
            e.node in self._untraceable for e in self.traces
        ):
            # A block was refused after another of its equations had been traced and relied on.
            self._trace_all()

    def _try_trace(self, equation: Equation, inputs: list[Input]) -> Trace | None:
        """Trace one equation. If it cannot be traced, record the reason and return None."""
        ports = equation.outputs
        try:
            if not equation.has_only_numbers:
                reason = "it has a signal that is not made of floats"
                raise Untraceable(reason, "use NumPy arrays", impure=True)
            traced = equation.trace(inputs)
            fits = len(traced.tape.outputs) == equation.size + 1
            if not fits or (ports and not _have_shapes(ports, traced.shapes)):
                raise Untraceable(f"its {equation.role} changes shape", "keep one shape")
        except Untraceable as refusal:
            self._refused.add(equation)
            self._untraceable.setdefault(equation.node, _reason(equation.node, refusal))
            self.impure.update([equation.node] if refusal.impure else [])
            return None
        return traced

    def _output_facts(self, equation: Equation, traced: Trace | None) -> list[Input]:
        """What the trace of an `output` tells about each wire, such as that it is constant."""
        assert equation.outputs is not None
        if traced is None:
            return [
                Input(wire.sample, may_be_nan=True, may_be_float=True) for wire in equation.outputs
            ]
        tape, facts, at = traced.tape, [], 0
        doubts = zip(traced.may_be_nan, traced.may_be_float, strict=True)
        for wire, doubt in zip(equation.outputs, doubts, strict=True):
            slots, at = tape.outputs[at : at + wire.size], at + wire.size
            steps = [tape.steps[slot - tape.size] for slot in slots if slot >= tape.size]
            values = [value for operation, value in steps if operation == "constant"]
            if self._fold_sources and len(values) == wire.size:
                facts.append(Input(wire.conform(np.reshape(values, wire.shape)), True, *doubt))
            else:
                facts.append(Input(wire.sample, False, *doubt))
        return facts


def _is_same(a: Input, b: Input) -> bool:
    if (a.constant, a.may_be_nan, a.may_be_float) != (b.constant, b.may_be_nan, b.may_be_float):
        return False
    return a.sample is b.sample or Snapshot(a.sample).equals(Snapshot(b.sample))


def needs_of(traced: Trace) -> list[int]:
    """For each output of a trace's tape, a bit mask of the arguments that it depends on."""
    masks = traced.tape.dependence()
    return [masks[slot] for slot in traced.tape.outputs]


def _reason(node: Node, refusal: Untraceable) -> str:
    """Explain to the user why a block could not be traced, and what that costs in special cases."""
    block = node.block
    if isinstance(block, DelayLine) and not offers(block, "delay_line") and not node.feeds_through:
        return (
            "it overrides `output` or `next` of a delay, so it is good only to one step, not "
            "exact; put the change in a block of its own, after a plain delay"
        )
    if refusal.impure and node.reads_early:
        return (
            f"{refusal}. In its loop, each output is taken to need only the inputs that it "
            "needed at the start, which the run cannot check"
        )
    return str(refusal)


def _sharing(equation: Equation, readers: dict[Equation, Trace]) -> str:
    """A clause for a message, naming the copies of a block that read the same objects as it does.

    The copies are blocks of the same name in other subsystems. With none, the clause is empty.
    """

    def objects_read(reader: Equation) -> set[object]:
        return {*readers[reader].reads.containers, *readers[reader].reads.variables}

    node = equation.node
    copies = dict.fromkeys(
        f"'{other.node.name}'"
        for other in readers
        if other.node is not node
        and other.node.name.rpartition("/")[2] == node.name.rpartition("/")[2]
        and objects_read(other) & objects_read(equation)
    )
    return f", and that value is shared with {', '.join(copies)}, not copied" if copies else ""


def _have_shapes(ports: list[Wire], shapes: list[tuple[int, ...]]) -> bool:
    """Whether traced outputs have the shapes of their wires. A vector of one counts as a scalar."""
    return len(ports) == len(shapes) and all(
        shape == wire.shape or (shape == (1,) and not wire.shape)
        for wire, shape in zip(ports, shapes, strict=True)
    )
