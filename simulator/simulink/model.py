"""A Simulink model as its file describes it: systems, blocks and lines, with parameters as text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Mask:
    """The dialog that a model's author has put on a block."""

    type: str = ""
    parameters: dict[str, str] = field(default_factory=dict)
    """Each variable's value as a MATLAB expression, to be read in the scope around the block.
    A check box is 0 or 1, a pop-up is its number from 1, and unevaluated text is in quotes."""
    initialization: str = ""
    """MATLAB statements that run after the parameters are set, in the mask's own scope."""


@dataclass(frozen=True)
class FunctionData:
    """An argument or a result of a MATLAB Function block."""

    name: str
    scope: str
    """One of "input", "output" and "parameter", or Stateflow's own word for another scope."""
    size: str = "-1"
    """A MATLAB expression, where -1 means that the size is inherited."""
    type: str = "Inherit: Same as Simulink"


@dataclass(frozen=True)
class MatlabFunction:
    """What a MATLAB Function block holds."""

    text: str
    data: tuple[FunctionData, ...] = ()
    """Inputs and outputs are in the order of their ports."""
    sample_time: str = "-1"

    @property
    def inputs(self) -> list[str]:
        return [each.name for each in self.data if each.scope == "input"]

    @property
    def outputs(self) -> list[str]:
        return [each.name for each in self.data if each.scope == "output"]

    @property
    def parameters(self) -> list[str]:
        """The arguments that come from a mask or the workspace, and so have no port."""
        return [each.name for each in self.data if each.scope == "parameter"]


@dataclass(eq=False)
class Block:
    """One block. Blocks are compared by identity, so they can be the keys of a dictionary."""

    name: str
    """The name on one line: each run of white space is one space."""
    path: str
    """The names of the subsystems around the block and its own, as in "Plant/Gain"."""
    kind: str
    """The BlockType, the last name of a library link, or "MATLAB Function". A subsystem that is
    more than a group has a kind of its own, such as "For Each Subsystem"."""
    parameters: dict[str, str] = field(default_factory=dict, repr=False)
    """The block's own parameters, over the defaults that the file has for its kind."""
    inputs: int = 0
    outputs: int = 0
    """The numbers of ordinary ports, which leave out the enable, trigger and state ports."""
    position: tuple[float, float, float, float] = (0, 0, 30, 30)
    """Left, top, right and bottom, in pixels."""
    flipped: bool = False
    commented: str = "off"
    """One of "off", "on" and "through"."""
    mask: Mask | None = field(default=None, repr=False)
    system: "System | None" = field(default=None, repr=False)
    function: MatlabFunction | None = field(default=None, repr=False)
    library: str = ""
    """The whole path of a library link, as in "simulink/Sources/Ramp"."""
    defaults: dict[str, str] = field(default_factory=dict, repr=False)
    """The defaults that the file has for this kind of block. Newer files have none."""
    signal_names: dict[int, str] = field(default_factory=dict, repr=False)
    """The name of each named output, by its number from 0."""
    logged: dict[int, str] = field(default_factory=dict, repr=False)
    """The name in the log of each output that is marked for signal logging."""
    curves: list[tuple[Any, Any]] = field(default_factory=list, repr=False)
    """A Signal Builder's arrays of times and of values, for each output. Empty if unreadable."""

    @property
    def port(self) -> int:
        """For an Inport or an Outport, its number from 0. It is -1 if the file's makes no sense."""
        text = self.parameters.get("Port", "1").strip()
        return int(text) - 1 if text.isdecimal() and len(text) < 9 else -1


class Port(NamedTuple):
    """One end of a line."""

    block: Block
    kind: str
    """Either "in" or "out", or a special port such as "enable", "trigger" or "state"."""
    number: int = 0
    """Counted from 0."""


class Line(NamedTuple):
    """A wire to one input. A line with branches is one `Line` for each input that it reaches."""

    source: Port
    target: Port


@dataclass(eq=False)
class System:
    """The top level of a model, or the inside of a subsystem."""

    blocks: list[Block] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)

    def walk(self) -> Iterator[Block]:
        """Every block, at any depth."""
        for block in self.blocks:
            yield block
            if block.system:
                yield from block.system.walk()


@dataclass(frozen=True)
class ModelWorkspace:
    """The variables that belong to the model itself. They hide those of a script."""

    code: str = ""
    """MATLAB statements that define the variables."""
    file: str = ""
    """The name of a .m or .mat file that defines the variables."""
    mat: bytes = field(default=b"", repr=False)
    """The variables that are stored in the model, as the contents of a .mat file."""
    unread: str = ""
    """Where the model has variables that cannot be read, a phrase that says where they are."""


@dataclass(eq=False)
class Model:
    """All that is read from one file."""

    name: str
    root: System
    settings: dict[str, str] = field(default_factory=dict)
    """The active configuration: StartTime, StopTime, Solver, FixedStep, RelTol and the like."""
    workspace: ModelWorkspace = field(default_factory=ModelWorkspace)
    callbacks: dict[str, str] = field(default_factory=dict)
    """The MATLAB text of PreLoadFcn, InitFcn and the like, in the order in which they run."""
