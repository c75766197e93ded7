"""How a kind of Simulink block is translated: `@rule`, and the `Translation` that a rule fills in.

A rule is called again and again until shapes and rates have settled round the model's loops, so
it must change nothing but its Translation. Only the last call counts.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from erocket.simulink.matlab.operators import numeric
from erocket.simulink.matlab.values import NotUnderstood, Shape, Value
from erocket.simulink.signals import CONSTANT, CONTINUOUS, Period, Signal

Source = Signal | str
"""An input of the Simulink block, or an output of a block that `Translation.add` made."""


@dataclass(frozen=True)
class Rule:
    translate: Callable[["Translation"], None]
    defaults: Mapping[str, str]
    ignore: Sequence[str]


RULES: dict[str, Rule] = {}


def rule(
    *kinds: str, defaults: Mapping[str, str] | None = None, ignore: Sequence[str] = ()
) -> Callable[[Callable[["Translation"], None]], Callable[["Translation"], None]]:
    """Register a function as the translation of these kinds of block.

    `defaults` has Simulink's values for the parameters that a file leaves out. `ignore` names
    those that never change the numbers, and ("*",) names all. Any other parameter that the rule
    does not read must be at its default, or the block is a gap.
    """

    def register(translate: Callable[["Translation"], None]) -> Callable[["Translation"], None]:
        RULES.update(dict.fromkeys(kinds, Rule(translate, defaults or {}, ignore)))
        return translate

    return register


class Surroundings(Protocol):
    """What a block's place in the model gives to its translation."""

    @property
    def variables(self) -> Any:
        """The MATLAB scope of the masks round the block, and of the workspace."""

    def evaluate(self, text: str) -> Value: ...

    def identifier(self, wanted: str) -> str: ...


@dataclass
class Display:
    """A scope or a log. Each of its signals comes with the name to log it under."""

    kind: str
    signals: list[tuple[Source, str]]


@dataclass
class Translation:
    """One Simulink block as a rule sees it, and the erocket blocks that the rule makes of it."""

    block: Any
    """The block as it was read."""
    defaults: Mapping[str, str]
    inputs: list[Signal]
    output_count: int
    surroundings: Surroundings
    period: Period | None = None
    """The sample time of the outputs. It starts as the inherited one, and a rule may set it."""
    fallback_period: Period | None = None
    """The sample time for a block that must be discrete and inherits none from its inputs."""
    default_step: Period | None = None
    """What stands in for `fallback_period` in a model that has no sample time and no given step."""
    has_fixed_solver: bool = False
    fixed_step: Period | None = None
    """The model's step, if it has a fixed one."""
    is_step_given: bool = False
    """Whether the model states that step. If Simulink derives it, the run's `dt` may be finer."""
    stop_time: float = math.inf
    folder: Any = None
    """The folder of the model, where its data files are."""
    out: Any = None
    """The path of the file that is written."""
    users: Any = None
    """A function that gives, for a leaf, each leaf that it feeds with the number of the input."""
    leaf: Any = None
    model: Any = None
    asked_shape: Shape | None = None
    """The shape that the blocks downstream expect of the first output."""
    downstream_period: Period | None = None
    """The sample time of the blocks that it feeds, if it has left its own `period` at None."""
    booleans: set[int] = field(default_factory=set)
    """The outputs of type boolean, where the kind of block does not tell."""
    known: dict[str, Value] = field(default_factory=dict)
    """Values that stand for these texts, where one rule hands its block on to another."""

    read: set[str] = field(default_factory=set)
    made: list[tuple[str, str]] = field(default_factory=list)
    """The code and the label of each erocket block."""
    wires: list[tuple[Source, str]] = field(default_factory=list)
    outputs: list[tuple[Source, Shape | None]] = field(default_factory=list)
    definitions: list[str] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    displays: list[Display] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    time_scales: list[float] = field(default_factory=list)
    poles: list[complex] = field(default_factory=list)
    expected: dict[int, Shape] = field(default_factory=dict)
    outside: set[str] = field(default_factory=set)
    """The handles of the blocks that go just outside the block's subsystem."""
    group_options: dict[str, str] = field(default_factory=dict)
    """What an enable or trigger port adds to the call of `group`."""
    own_period: Period | None = None
    """The sample time that the block states, or that it must take in order to be discrete."""
    is_period_assumed: bool = False

    @property
    def name(self) -> str:
        return self.block.name

    @property
    def kind(self) -> str:
        return self.block.kind

    @property
    def variables(self) -> Any:
        return self.surroundings.variables

    # Reading the Simulink block.

    def has(self, parameter: str) -> bool:
        """Whether the file gives this parameter. Names differ between releases."""
        return parameter in self.block.parameters

    def text(self, parameter: str) -> str:
        """A parameter as it was typed. Never put this text into code, except through `repr`."""
        self.read.add(parameter)
        text = self.block.parameters.get(parameter, self.defaults.get(parameter))
        if text is None:
            raise NotUnderstood(f"its parameter {parameter} is missing")
        return text.strip()

    def evaluate(self, text: str) -> Value:
        """Any MATLAB expression, with the variables that this block sees."""
        return self.known.get(text) or self.surroundings.evaluate(text)

    def value(self, parameter: str) -> Value:
        text = self.text(parameter)
        try:
            return self.evaluate(text)
        except NotUnderstood as error:
            raise NotUnderstood(f"{parameter} = {text}: {error}") from error

    def constant(self, parameter: str) -> Any:
        """A parameter's value as a 2-D array, for one that decides which blocks are made."""
        value = self.value(parameter)
        if value.constant is None:
            raise NotUnderstood(f"{parameter} = {self.text(parameter)} must be known on import")
        self.variables.pin(value)  # `--set` could not make this choice again.
        return numeric(value).constant

    def number(self, parameter: str) -> float:
        array = self.constant(parameter)
        if array.size != 1:
            raise NotUnderstood(f"{parameter} = {self.text(parameter)} must be one number")
        return float(array.item())

    def choice(self, parameter: str, *options: Any) -> Any:
        """A parameter that must be one of `options`. Given one dict, return the entry for it."""
        table = options[0] if isinstance(options[0], Mapping) else {o: o for o in options}
        text = self.text(parameter)
        for option, result in table.items():
            if option.lower().split() == text.lower().split():
                return result
        raise NotUnderstood(f"{parameter} = {text} is not supported")

    def flag(self, parameter: str) -> bool:
        return self.choice(parameter, {"on": True, "off": False, "1": True, "0": False})

    def ignore(self, *parameters: str) -> None:
        """Say that these parameters have no effect, with the block's other settings."""
        self.read.update(parameters)

    def sample_time(self, parameter: str = "SampleTime", discrete: bool = False) -> Period | None:
        """The block's sample time, its own or inherited, which becomes that of its outputs.

        With `discrete` the result is discrete or TRIGGERED, and never None.
        """
        self.read.add(parameter)
        given = self.has(parameter) or parameter in self.defaults
        if given and (own := self.period_of(self.text(parameter))) is not None:
            self.period = self.own_period = own
        if discrete and self.period in (None, CONTINUOUS, CONSTANT):
            self.period = self.own_period = self.fallback_period or self.assumed_period()
        return self.period

    def assumed_period(self) -> Period:
        """The sample time that Simulink makes up for a discrete block in a model that has none."""
        if self.default_step is None:
            raise NotUnderstood("it inherits no discrete sample time: give it one")
        self.is_period_assumed = True
        return self.default_step

    def period_of(self, text: str) -> Period | None:
        """The sample time that a MATLAB expression gives, or None if it says to inherit one."""
        try:
            value = self.evaluate(text or "-1")
            if not value.is_numeric or value.constant is None or value.size not in (1, 2):
                raise NotUnderstood("it must be a number that is known on import")
        except NotUnderstood as error:
            raise NotUnderstood(f"the sample time {text}: {error}") from error
        seconds, *offset = map(float, value.constant.ravel())
        if (seconds > 0 and any(offset)) or not (seconds >= 0 or seconds == -1):
            raise NotUnderstood(f"the sample time {text} is not supported")
        if offset or not 0 < seconds < math.inf:
            self.variables.pin(value)
        named = {-1: None, 0: CONTINUOUS, math.inf: CONSTANT}
        return named.get(seconds, Period(seconds, None if offset else value.code))

    # Making erocket's blocks.

    def make(
        self,
        code: str,
        inputs: Sequence[str | None] | None = None,
        outputs: Sequence[str] | None = None,
        shapes: Sequence[Shape | None] | None = None,
    ) -> str:
        """Make one block that stands for the whole Simulink block, and return its handle.

        `inputs` and `outputs` give a port for each of Simulink's, as "", "[1]" or ".reset". They
        default to the same order, and an input of None is not wired. `shapes` are those of the
        outputs, and default to the widest of the inputs.
        """
        handle = self.add(code)
        for signal, port in zip(self.inputs, inputs or _ports(len(self.inputs)), strict=True):
            if port is not None:
                self.connect(signal, handle + port)
        if outputs is None:
            outputs = _ports(self.output_count if shapes is None else len(shapes))
        for port, shape in zip(outputs, shapes or [self.widest() for _ in outputs], strict=True):
            self.output(handle + port, shape)
        return handle

    def add(self, code: str, label: str = "") -> str:
        """Make a block from a call such as "bd.GAIN(2)", to which `name=` and `bd=` are added.

        Return a handle, to which a port may be added: `handle + "[1]"`. A `label` follows the
        Simulink block's name, so give one to every block but the main one.
        """
        self.made.append((code, label))
        return f"@{len(self.made) - 1}@"

    def connect(self, source: Source, target: str) -> None:
        self.wires.append((source, target))

    def output(self, source: Source, shape: Shape | None = None) -> None:
        """Give the Simulink block's next output. One of its inputs may pass straight through."""
        self.outputs.append((source, shape or getattr(source, "shape", None)))

    def widest(self, *others: Shape | None) -> Shape | None:
        """The shape of an element-by-element result of the inputs, and of these other shapes."""
        shapes = [*(signal.shape for signal in self.inputs), *others]
        arrays = [shape for shape in shapes if shape not in (None, (1, 1))]
        if len({shape if min(shape) > 1 else math.prod(shape) for shape in arrays if shape}) > 1:
            sizes = " and ".join(f"{shape[0]}×{shape[1]}" for shape in arrays if shape)
            raise NotUnderstood(f"the sizes {sizes} do not agree")
        return arrays[0] if arrays else None if None in shapes else (1, 1)

    def expect(self, index: int, shape: Shape) -> None:
        """Say what shape an input must have. A source with no shape of its own then takes it."""
        self.expected[index] = shape

    def identifier(self, wanted: str) -> str:
        """A valid Python name, like `wanted`, that belongs to this block alone."""
        return self.surroundings.identifier(wanted)

    def define(self, code: str) -> None:
        """Put code, such as a function, at the top level of the file. Equal code is put once."""
        self.definitions.append(code)

    def statement(self, code: str) -> None:
        """Put code just before the block's line, where the diagram's parameters can be seen."""
        self.statements.append(code)

    def scope(self, *sources: Source) -> None:
        """Plot signals against time, with a panel for each."""
        self.displays.append(Display("TimeScope", [(source, "") for source in sources]))

    def path_scope(self, x: Source, y: Source) -> None:
        self.displays.append(Display("PathScope", [(x, ""), (y, "")]))

    def log(self, source: Source, name: str = "") -> None:
        self.displays.append(Display("Log", [(source, name or self.name)]))

    def note(self, text: str) -> None:
        """Say where the meaning differs from Simulink's."""
        self.notes.append(text)

    def time_scale(self, seconds: float) -> None:
        """Name a time that the step must resolve, such as a delay or the period of a wave."""
        if 0 < seconds < math.inf:
            self.time_scales.append(seconds)


def _ports(count: int) -> list[str]:
    return [""] if count == 1 else [f"[{index}]" for index in range(count)]
