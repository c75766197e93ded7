"""Optional interfaces, through which a block tells erocket more than bdsim's own interface can.

To use an interface, add it as a further base class of your block, and write its methods.

Some of these methods are shortcuts: a second form of an equation, such as `table` for `output`,
which erocket uses because it is faster or easier to analyse. If your subclass overrides the
equation, erocket ignores the inherited shortcut, which would still describe the old equation.
Override the shortcut too, and erocket uses yours.

In the methods below, t is the time, u the list of inputs, and x the block's state.
"""

# The blocks and the model both import this module, and neither imports the other.

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""The type of a NumPy array."""
Signals = list[Any]
"""The type of a block's inputs or outputs: a list with one value for each port."""

STATES = "states"
"""The key in `Described.layouts` of a block's own state vector."""
TIME_STAMP = "stamp [s]"
"""In `Described.layouts`, the time of a reading. It is negative if there is no reading."""


@dataclass(frozen=True)
class Conditions:
    """The settings of a run that blocks may need: its seed, whether noise is on, and its step."""

    seed: int = 0
    """The run's seed, which picks the noise."""
    noise: bool = True
    """False if the run has its noise turned off."""
    step: float = 1e-3
    """The run's `dt`, in seconds."""


class Described:
    """Attributes that describe a block. Any block may set them, without inheriting this class."""

    role: str = "other"
    """The block's kind, which gives it its colour in a drawing: "reference", "control", "actuator",
    "plant", "environment", "sensor", "navigation", "scope", "other". `analyze` tests the
    controllability of a "plant".
    """

    vector_inputs: tuple[str, ...] | None = None
    """The inputs that take a vector. If this is set, all others take one number."""

    units: Mapping[str, str] = MappingProxyType({})
    """The units of its outputs, by port name, for scopes. A port that is not listed, but has a
    usual name such as theta, takes that name's usual unit.
    """

    layouts: Mapping[str, Any] = MappingProxyType({})
    """What the elements of its vectors are, for exported code. A key is a port's name or `STATES`.
    Its value lists the elements: each is a name such as "vx [m/s]", or `TIME_STAMP`, or the IntEnum
    of a mode."""

    keeps_unit: bool = False
    """Whether its output has the unit of its inputs."""

    disturbances: tuple[str, ...] = ()
    """The inputs of a plant that no controller drives."""

    differences: Mapping[str, tuple[str, str]] = MappingProxyType({})
    """Signals inside the block where `analyze --cut` can open a loop, as {name: (a, b)}. The signal
    is the input a minus the input b, and the block must use a in no other way."""


class Prepared:
    """A block that needs the run's conditions, for its clock or its noise."""

    @abstractmethod
    def prepare(self, conditions: Conditions) -> None:
        """Called before each run."""


class Digital:
    """A sampled block with Simulink's timing, in place of bdsim's.

    At t = 0 and at each tick the block reads its inputs, computes `output` at once and holds it,
    and then updates its state with `next`. Within a tick, such blocks run in the order of their
    wires, so a signal passes through a chain of them with no delay.
    """

    @property
    def sample_time(self) -> float | None:
        """The period in seconds. None takes the period of its computer, and 0 is continuous."""
        return getattr(self, "T", None)

    def runs_in(self, period: float) -> None:
        """Receive the period of the computer that the block is in, or 0 if it is in none.

        It is called before `sample_time` is read.
        """


class External(Digital):
    """A digital block whose state is outside the model: in a library, a process or a device.

    Open the library, process or device in `start`, and close it in `done`. In between, `output` and
    then `next` are called once at each tick, in the order of time. A feature that would need other
    calls, such as linear analysis, refuses the block.
    """

    output_shapes: Sequence[tuple[int, ...]] | None = None
    """The shape of each output, such as [(3,), ()]. None means that each is one number."""


class Grouping:
    """A block with no ports that stands for a set of other blocks, its members."""

    members: list[Any]
    """The blocks of the group."""
    sample_time: float
    """If this is above zero, the members run as a digital computer with this period."""
    gate: Any = None
    """For an enabled or a triggered group, the member whose output is 1 while the others run. Its
    attribute `edge` is None unless the group is triggered."""
    resets_states: bool = False
    """Whether the members' states go back to their initial values while an enabled group is off.
    Otherwise they are held.
    """
    resets_outputs: bool = False
    """Whether the group's outputs are reset while it is off. Otherwise they are held."""


class Switched:
    """A block with modes, such as on and off, whose changes are located in time.

    Its x holds its continuous states, if any, and then its modes. The modes stay fixed during a
    step, so `output` and `deriv` should be smooth for given modes. If the block is `Digital` and
    has a sample time, none of this is used.
    """

    has_modes: bool = True
    """False if, with its present parameters, the block needs none."""
    acts_at_each_step: bool = False
    """Whether `switch` must be called at each row of the log, even under a variable-step solver."""
    deciding_inputs: tuple[int, ...] | None = None
    """The input ports that choose the modes, or None for all. An algebraic loop may pass through
    the other ports."""

    @abstractmethod
    def first_modes(self, u: Signals) -> Array:
        """The modes before the run begins. `u` shows only the shapes of the inputs."""

    @abstractmethod
    def switch(self, t: float, u: Signals, x: Array) -> Array:
        """The x from which to go on, with the new modes. The continuous states may jump too. The
        method is called where a step begins, perhaps several times, so a second call must change
        nothing more."""

    @abstractmethod
    def crossing(self, t: float, u: Signals, x: Array) -> Any:
        """One number, which is positive when the step must end so that `switch` can change x."""


class NoiseSource:
    """A sampled block that draws random numbers, and lets erocket draw them beforehand.

    `sample` is a shortcut for `next`. It is given the draws, so it is a pure function and compiles.
    """

    draws_per_tick: int | None = None
    """Leave it None if each tick draws one number for each state, and forgets the old state.

    Set it for a block that remembers, such as one with a drifting bias. The `w` of `sample` then
    holds this many draws, followed by the block's state, and `samples_input` must be True."""

    @property
    def samples_input(self) -> bool:
        """Whether `sample` reads the inputs. If so, the block takes its first sample at t = 0."""
        return False

    @abstractmethod
    def unit_noise(self, first_tick: int, count: int) -> Array:
        """Standard normal draws for `count` ticks from `first_tick` on, with one row for each."""

    @abstractmethod
    def sample(self, t: float, u: Signals, w: Array) -> Array:
        """The state after a tick whose draws are `w`."""


class Smoothable:
    """A block with holds or steps, such as a quantizer, that has a smooth form for linear analysis.

    A NoiseSource needs no smooth form, since the analysis derives one from its `sample`.
    """

    is_smoothed: bool = True
    """False if, as the block is now set up, the analysis can use its own equations."""

    @abstractmethod
    def smooth(self, t: float, u: Signals, x: Array) -> Signals:
        """The outputs without holds or steps."""


class Alarmed:
    """A block with a warning condition. If it ever holds, the run says so once, with the time."""

    alarm_text: str | tuple[str, ...]
    """What happened, worded to follow the block's name, such as "left its range". A block with
    several conditions gives a tuple, with a text for each."""

    @abstractmethod
    def alarm(self, t: float, u: Signals, x: Array) -> Any:
        """Positive while the condition holds. With several conditions, one number for each."""


def alarm_texts(block: Any) -> tuple[str, ...]:
    """The text of each of an `Alarmed` block's conditions."""
    return (block.alarm_text,) if isinstance(block.alarm_text, str) else tuple(block.alarm_text)


class Limited:
    """A block with limits, such as an actuator. The run reports the time spent on each limit."""

    limits: tuple[str, ...]
    """The names of the limits, such as "rate limit"."""

    @abstractmethod
    def on_limits(self, t: float, u: Signals, x: Array) -> Any:
        """For each limit, a number that is positive while the block is on it."""


class Constrained:
    """A continuous block whose state has a constraint, such as a quaternion's unit length."""

    @abstractmethod
    def constrain(self, t: float, u: Signals, x: Array) -> Array:
        """The state, corrected so that it meets the constraint. It is called after each step.

        In a `Switched` block, it takes and gives the modes too, and sees the step's last inputs.
        """


class Tabulated:
    """A source that can give its outputs for many times at once, as a shortcut for `output`."""

    @abstractmethod
    def table(self, times: Array) -> list[Array]:
        """One array for each output port, with one row for each time."""


class DelayLine:
    """A block whose output is its input of `delay` seconds ago, and `initial` until then.

    erocket's solvers keep the input's history themselves, in place of calling `next` and `output`.
    """

    delay: float
    """The length of the delay, in seconds."""
    initial: Array
    """The output until the first input comes through."""
    delay_varies: bool = False
    """Whether a second input gives the delay. `delay_line` then gives the largest delay."""

    def delay_line(self) -> tuple[float, Array]:
        """The delay, and the output until then. With a delay of zero, `output` is called."""
        return self.delay, self.initial


class SignalLog:
    """A sink whose inputs are logged, each under its name in `signals`."""

    signals: list[str]
    """The name under which each input is logged."""

    def replay(self, times: Array, values: list[Array]) -> None:
        """Receive a whole run at once, one array for each input, when graphics are on."""


# For each shortcut: the class that a block must inherit, and the equations that it stands for.
_SHORTCUTS: dict[str, tuple[type, tuple[str, ...]]] = {
    "sample": (NoiseSource, ("next",)),
    "smooth": (Smoothable, ("output", "next")),
    "alarm": (Alarmed, ("output",)),
    "on_limits": (Limited, ("deriv", "next")),
    "table": (Tabulated, ("output",)),
    "delay_line": (DelayLine, ("output", "next")),
    "differences": (object, ("output", "deriv")),
}


def offers(block: Any, shortcut: str) -> bool:
    """Whether erocket may use one of a block's shortcuts, such as "table".

    It may if the block has the shortcut, and no subclass has overridden an equation that the
    shortcut stands for without overriding the shortcut too.
    """
    if shortcut == "smooth" and offers(block, "sample") and not block.draws_per_tick:
        return False  # the analysis uses `sample`, which lets it keep or drop the block's hold
    if shortcut == "smooth" and not getattr(block, "is_smoothed", True):
        return False
    contract, equations = _SHORTCUTS[shortcut]
    if not isinstance(block, contract):
        return False
    # Search from the block itself up through its classes, as Python does for an attribute.
    for home in (block, *type(block).__mro__):
        # `delay_line` has a default, so naming DelayLine as a base counts as defining it.
        names_base = contract is DelayLine and contract in getattr(home, "__bases__", ())
        if shortcut in vars(home) or names_base:
            return True
        if any(equation in vars(home) for equation in equations):
            return False
    return False


def described(block: Any, name: str) -> Any:
    """A block's value for an attribute of `Described`, or the default if the block sets none.

    A plain `getattr` would not do: bdsim also makes each port an attribute, and a port may be
    called "units".
    """
    homes = (block, *type(block).__mro__)
    stated = any(name in vars(home) for home in homes)
    if not stated or (name in _SHORTCUTS and not offers(block, name)):
        return getattr(Described, name)
    return getattr(block, name)
