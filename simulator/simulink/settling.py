"""Translates every block, over and over, until shapes and sample times agree round the loops."""

import ast
import pkgutil
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from erocket.errors import describe
from erocket.simulink import library
from erocket.simulink.booleans import boolean_outputs, cast_to_boolean
from erocket.simulink.gaps import check_unread
from erocket.simulink.library._formulas import fed
from erocket.simulink.library._sampling import hold
from erocket.simulink.matlab.values import SCALAR, NotUnderstood, Shape
from erocket.simulink.netlist import Leaf, Netlist, Source, Subsystem
from erocket.simulink.rules import RULES, Translation
from erocket.simulink.settings import Timing
from erocket.simulink.signals import CONSTANT, CONTINUOUS, TRIGGERED, Period, Signal, inherited
from erocket.simulink.surroundings import Variables

MOST_TRIES = 60
"""How often one block is translated before its loop counts as never settling."""


@dataclass(eq=False)
class Node:
    """A block, and what is known of it so far."""

    leaf: Leaf
    translation: Translation | None = None
    gap: str = ""
    shapes: list[Shape | None] = field(default_factory=list)
    period: Period | None = None
    booleans: set[int] = field(default_factory=set)
    expected: dict[int, Shape] = field(default_factory=dict)
    """The shapes that the block asks of its inputs."""
    guessed: bool = False
    """Whether an output with no shape of its own takes the one asked of it, or is one number."""
    backward: Period | None = None
    """The sample time of the blocks that it feeds, for when its inputs give it none."""
    is_period_assumed: bool = False
    """Whether it took the default step. In a loop it then inherits that step from itself."""
    users: list[tuple["Node", int]] = field(default_factory=list)
    """Each block that it feeds, with the number of the input."""


class Settler:
    """Works out `nodes`, the translation of each block, and `rates`, those of the subsystems."""

    def __init__(self, netlist: Netlist, variables: Variables, timing: Timing) -> None:
        for module in pkgutil.iter_modules(library.__path__):
            import_module(f"{library.__name__}.{module.name}")
        self._variables, self._timing = variables, timing
        self._fixed_step = timing.fixed_step
        self._may_fall_back = False
        self._default_step: Period | None = None
        self.nodes = {leaf: Node(leaf, shapes=[None] * leaf.outputs) for leaf in netlist.leaves}
        for node in self.nodes.values():
            for index, source in enumerate(node.leaf.inputs):
                if source:
                    self.nodes[source.leaf].users.append((node, index))
        self.rates: dict[Subsystem, Period] = {}
        self._bad_rates: dict[Subsystem, str] = {}
        for subsystem in netlist.subsystems:
            self._read_rate(subsystem)

        self._spread(self.nodes.values())
        self._settle_periods()
        self._settle_shapes()
        # A block that could not be translated without its shapes may only now have a sample time.
        self._settle_periods()
        if not (self._fixed_step or self.periods()):
            self._default_step = timing.default_step(self._wave_periods())
            self._settle_periods()
            self._settle_shapes()
        for node in self.nodes.values():
            if node.period is None:
                node.backward = node.backward or CONTINUOUS
        self._spread(node for node in self.nodes.values() if node.period is None)

    def periods(self) -> list[Period]:
        """The discrete sample times in the model."""
        made = (node.translation for node in self.nodes.values())
        own = [block.own_period for block in made if block]
        found = [*own, *(node.period for node in self.nodes.values()), *self.rates.values()]
        return [period for period in found if period and period.discrete]

    def _wave_periods(self) -> list[float]:
        made = (node.translation for node in self.nodes.values())
        waves = [block for block in made if block and block.kind in ("Sin", "SignalGenerator")]
        return [seconds for block in waves for seconds in block.time_scales]

    def _read_rate(self, subsystem: Subsystem) -> None:
        try:
            place = self._variables.around(subsystem.block, subsystem.within)
            block = Translation(subsystem.block, {}, [], 0, place)
            period = block.period_of(subsystem.sample_time)
            if period and period.discrete:
                self.rates[subsystem] = period
        except NotUnderstood as error:
            self._bad_rates[subsystem] = f"the sample time of its subsystem: {error}"

    def _settle_periods(self) -> None:
        """Give the blocks that inherit no sample time that of the blocks which they feed."""
        self._may_fall_back = True
        self._fixed_step = self._timing.step_among(self.periods())
        for node in self.nodes.values():
            if node.period in (None, CONSTANT):
                node.backward = self._period_downstream(node)
        self._spread(self.nodes.values())

    def _period_downstream(self, start: Node) -> Period | None:
        found, seen, pending = [], {start}, [start]
        for node in pending:
            for user, _ in node.users:
                if user in seen:
                    continue
                seen.add(user)
                if user.period in (None, CONSTANT):
                    pending.append(user)
                elif user.leaf.outputs or (user.translation and user.translation.own_period):
                    found.append(user.period)
        return inherited(period for period in found if period != TRIGGERED)

    def _settle_shapes(self) -> None:
        """Guess the shapes that nothing fixes, a few at a time, and let the loops correct them."""

        def holds_state(node: Node) -> bool:
            words = ("Integrator", "Delay", "Memory")
            return any(word in node.leaf.block.kind for word in words)

        def has_own_inputs(node: Node) -> bool:
            return all(self._shape(source) for source in node.leaf.inputs if source)

        stages: list[Callable[[Node], bool]] = [
            lambda node: not any(node.leaf.inputs) or node.leaf.block.kind not in RULES,
            lambda node: any(self._asked_of(node, port) for port in range(node.leaf.outputs)),
            holds_state,
            lambda node: node.leaf.block.kind == "Demux",
            has_own_inputs,
            lambda node: True,
        ]
        while unknown := [n for n in self.nodes.values() if None in n.shapes and not n.guessed]:
            chosen = next(filter(None, (list(filter(stage, unknown)) for stage in stages)))
            for node in chosen:
                node.guessed = True
            self._spread(chosen)

    def _spread(self, nodes: Iterable[Node]) -> None:
        """Translate these blocks, and then each block that a change reaches."""
        pending = deque(nodes)
        waiting = set(pending)
        tries: dict[Node, int] = defaultdict(int)
        while pending:
            node = pending.popleft()
            waiting.remove(node)
            tries[node] += 1
            if tries[node] > MOST_TRIES + 2 * len(node.leaf.inputs):
                node.gap = node.gap or "the sizes or sample times round its loop do not settle"
                continue
            before, asked = (node.shapes, node.period, node.booleans), dict(node.expected)
            self._translate(node)
            after = (node.shapes, node.period, node.booleans)
            reached = [user for user, _ in node.users] * (after != before)
            if node.expected != asked:
                reached += [node, *(self.nodes[s.leaf] for s in node.leaf.inputs if s)]
            if node.leaf.within and node.leaf.block.kind in ("EnablePort", "TriggerPort"):
                reached += [self.nodes[leaf] for leaf in node.leaf.within[-1].outports]
            for other in reached:
                if other not in waiting:
                    waiting.add(other)
                    pending.append(other)

    def _shape(self, source: Source) -> Shape | None:
        shapes = self.nodes[source.leaf].shapes
        return shapes[source.port] if source.port < len(shapes) else SCALAR

    def _asked_of(self, node: Node, port: int) -> Shape | None:
        for user, index in node.users:
            source = user.leaf.inputs[index]
            if source and source.port == port and index in user.expected:
                return user.expected[index]
        return None

    def _signal(self, node: Node, index: int, source: Source | None) -> Signal:
        if source is None:
            return Signal(index, node.expected.get(index, SCALAR), CONSTANT, connected=False)
        feeder = self.nodes[source.leaf]
        is_boolean = source.port in feeder.booleans
        return Signal(index, self._shape(source), feeder.period, is_boolean=is_boolean)

    def _imposed_period(self, leaf: Leaf) -> Period | None:
        """The sample time that the subsystems round a block give it."""
        for subsystem in reversed(leaf.within):
            if subsystem.trigger and leaf not in (subsystem.trigger, subsystem.enable):
                return TRIGGERED
            if subsystem in self.rates:
                return self.rates[subsystem]
        return None

    def _translate(self, node: Node) -> None:
        leaf = node.leaf
        rule = RULES.get(leaf.block.kind)
        inputs = [self._signal(node, index, source) for index, source in enumerate(leaf.inputs)]
        period = self._imposed_period(leaf) or inherited(signal.period for signal in inputs)
        backward = node.backward if node.backward and period != CONTINUOUS else None
        fallback = backward if backward and backward.discrete else self._fixed_step
        block = Translation(
            leaf.block,
            rule.defaults if rule else {},
            inputs,
            leaf.outputs,
            self._variables.around(leaf.block, leaf.within),
            period=node.backward if period is None else period,
            fallback_period=fallback if self._may_fall_back else None,
            default_step=self._default_step,
            has_fixed_solver=self._timing.is_fixed,
            fixed_step=self._fixed_step,
            is_step_given=self._timing.fixed_step is not None,
            stop_time=self._timing.stop,
            folder=self._variables.model_path.parent,
            out=self._variables.workspace.out,
            users=lambda leaf: [(user.leaf, index) for user, index in self.nodes[leaf].users],
            leaf=leaf,
            model=self._variables.model,
            downstream_period=node.backward,
            asked_shape=self._asked_of(node, 0),
        )
        node.translation, node.gap = block, ""
        try:
            problems = [leaf.problem, *(self._bad_rates.get(each) for each in leaf.within)]
            if problem := next(filter(None, problems), None):
                raise NotUnderstood(problem)
            if rule is None:
                raise NotUnderstood(f"there is no translation of {leaf.block.kind} blocks")
            rule.translate(block)
            cast_to_boolean(block)
            _hold_outputs(block)
            if not leaf.outputs and (self._imposed_period(leaf) or leaf.is_switched):
                _bring_inputs_inside(block, leaf)
            _check(block, node)
            check_unread(block, rule)
            node.booleans = boolean_outputs(block)
        except NotUnderstood as error:
            node.gap = str(error) or "it is not understood"
        except Exception as error:
            node.gap = f"the importer failed on this {leaf.block.kind} block ({describe(error)})"
        node.is_period_assumed |= block.is_period_assumed
        if node.is_period_assumed:
            block.note(
                f"It has no sample time to inherit, so it runs every {self._default_step:g} s, "
                "which is Simulink's default step for this model. Give it one if that is not meant."
            )
        node.expected |= block.expected
        shapes: list[Any] = [shape and tuple(map(int, shape)) for _, shape in block.outputs]
        shapes = [*shapes, *[None] * leaf.outputs][: leaf.outputs]
        node.shapes = [
            shape or ((self._asked_of(node, port) or SCALAR) if node.guessed else None)
            for port, shape in enumerate(shapes)
        ]
        node.period = self._period_outside(leaf, block.period)

    def _period_outside(self, leaf: Leaf, period: Period | None) -> Period | None:
        """A block's sample time. What leaves a switched subsystem also changes with its switch."""
        if not leaf.within or leaf not in leaf.within[-1].outports:
            return period
        subsystem = leaf.within[-1]
        switches = [
            self.nodes[port].period for port in (subsystem.enable, subsystem.trigger) if port
        ]
        return inherited(switches if subsystem.trigger else [period, *switches])


def _hold_outputs(block: Translation) -> None:
    """Sample the outputs of a block that states a sample time which its rule has not read."""
    if "SampleTime" in block.read or not block.has("SampleTime"):
        return
    before = block.period
    period = block.sample_time()
    if not (period and period.discrete and block.own_period):
        block.period = before
    elif period != before:
        block.outputs = [(hold(block, source, period), shape) for source, shape in block.outputs]


def _bring_inputs_inside(block: Translation, leaf: Leaf) -> None:
    """Pass a sink's inputs through its group, since a group only holds what its own blocks give."""
    gains: dict[int, str] = {}

    def inside(source: Any) -> Any:
        wire = leaf.inputs[source.index] if isinstance(source, Signal) else None
        if wire is None or leaf.within[-1] in wire.leaf.within:
            return source
        if source.index not in gains:
            gains[source.index] = fed(block, "bd.GAIN(1.0)", "input", source)
        return gains[source.index]

    wires, block.wires = block.wires, []
    for source, target in wires:
        block.connect(inside(source), target)
    for display in block.displays:
        display.signals = [(inside(source), name) for source, name in display.signals]


def _check(block: Translation, node: Node) -> None:
    """Refuse a translation that would not make a valid file."""
    for code, _ in block.made:
        if not isinstance(ast.parse(code, mode="eval").body, ast.Call):
            raise ValueError(f"{code} is not a call")
    for code in (*block.definitions, *block.statements):
        ast.parse(code)
    for user, index in node.users:
        source = user.leaf.inputs[index]
        if source and source.port >= len(block.outputs):
            raise NotUnderstood(f"its output {source.port + 1} is not supported")
