"""Every use of something that bdsim 1.5 keeps private. Review this file when upgrading bdsim."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from importlib.util import find_spec
from typing import Any

import bdsim
import bdsim.blocks
import bdsim.components
import matplotlib
import numpy as np
from bdsim.block import Block, PortValueSlot
from bdsim.components import Clock, SimulationState
from bdsim.connect import Wire
from bdsim.run_sim import BDSimState, Progress

# The types and the attributes whose contents bdsim changes during a run, so a trace must not freeze
# them.
LIVE_TYPES = (PortValueSlot, SimulationState, Wire, bdsim.BlockDiagram)
LIVE_ATTRIBUTES = frozenset({"_output_values", "_x_view"})
# The attributes that link a block to the rest of its diagram. Code that searches or copies a
# block's own values skips these.
WIRING_ATTRIBUTES = frozenset(
    {"_bd", "_clock", "_input_wires", "_output_wires", "_parents", "_parameters", "_simstate"}
    | {"_inport_slots", "_outport_slots", "_event_detector"}
    | LIVE_ATTRIBUTES
)

_libraries: dict[tuple[Any, ...], dict[str, Any]] = {}


def load_library(sim: bdsim.BDSim, packages: str | None, toolboxes: bool) -> None:
    """Give `sim` a block library of its own.

    bdsim shares one library among all simulators, so it would ignore all but the first `packages`.
    """
    if os.getenv("BDSIM_NO_TOOLBOXES", "").strip().lower() in {"1", "true", "yes", "on"}:
        toolboxes = False
    key = (packages, toolboxes, os.getenv("BDSIMPATH"))
    sim.packages = packages
    if key not in _libraries:
        _libraries[key] = sim.load_blocks(verbose=False, toolboxes=toolboxes)
    sim._blocklibrary = _libraries[key]


def load_stock_library(sim: bdsim.BDSim) -> None:
    """Give `sim` bdsim's own blocks, and those of any add-ons that are installed.

    With no add-ons, this skips the slow step in which bdsim parses its own source.
    """
    if os.getenv("BDSIMPATH") or any(map(find_spec, ("roboticstoolbox", "machinevisiontoolbox"))):
        with redirect_stdout(io.StringIO()):  # bdsim lists the toolboxes that are not installed
            return load_library(sim, None, toolboxes=True)
    sim._blocklibrary = {
        name.upper(): {"class": kind, "doc": kind.__doc__}
        for name, kind in vars(bdsim.blocks).items()
        if isinstance(kind, type) and issubclass(kind, Block) and not name.endswith("Block")
    }


def run_options(sim: bdsim.BDSim, options: dict[str, Any], **overrides: Any) -> Any:
    """The options for one run, checked and merged by bdsim. Overrides that are None are ignored."""
    sim._check_run_options(options)
    given = {name: value for name, value in overrides.items() if value is not None}
    passed = {name: value for name, value in options.items() if name != "setparam"}
    return sim._make_run_options(**passed, **given)


@contextmanager
def running(
    sim: bdsim.BDSim, bd: bdsim.BlockDiagram, options: Any, state: BDSimState
) -> Iterator[None]:
    """A context in which blocks find the run state and the context that bdsim's `run` sets up."""
    state.options = options
    state.t = 0.0
    if options.graphics and any(block.isgraphics for block in bd.blocklist):
        state.backend = matplotlib.get_backend()
        state.notebook_backend = any(
            word in state.backend.lower() for word in ("inline", "widget", "ipympl", "nbagg")
        )
    for block in bd.blocklist:
        if block.isgraphics:
            # bdsim refuses to start a graphics block twice, so forget any earlier run.
            block.__dict__.update(_graphics_start_run_id=None, _tile_subplotspec=None)
    previous = sim._get_context()
    context = sim._make_context(bd, state, options)
    context.progress = Progress(enable=False)
    sim._set_context(context)
    try:
        yield
    finally:
        sim._set_context(previous)


def forget_clocks(bd: bdsim.BlockDiagram) -> None:
    """Drop a diagram's clocks from bdsim's global list, which would keep the diagram in memory."""
    ours = {*bd.clocklist, *(clock_of(block) for block in bd.blocklist)}
    bdsim.components.clocklist[:] = [c for c in bdsim.components.clocklist if c not in ours]


def clock_of(block: Block) -> Clock | None:
    """The bdsim clock of a sampled block, or None for any other block."""
    return block._clock if block.isclocked else None


def outputs_of(block: Block) -> list[Any]:
    """The values at a block's outputs, or an empty list if bdsim has not evaluated the block."""
    return list(block._output_values or [])


def record_types(bd: bdsim.BlockDiagram) -> None:
    """Have bdsim record each wire's type from its published value, for blocks to check at start."""
    bd._record_signatures()


def publish_state(bd: bdsim.BlockDiagram, states: dict[Any, Any]) -> None:
    """Store the blocks' states in the diagram, where bdsim's zero-crossing detectors read them."""
    bd._state_map = states


def call_crossing_handler(
    bd: bdsim.BlockDiagram, block: Block, tag: Any, t: float, x: Any, states: Any, simstate: Any
) -> None:
    """Call a block's handler for a zero crossing that the block declared, as bdsim would."""
    bd.runtime._dispatch_crossing_event(block, t, x, simstate, states, tag)


def publish(block: Block, outputs: list[Any]) -> None:
    """Store a block's outputs in bdsim's ports, where `inport_values` and `outport_value` read."""
    block._publish_output_values(outputs)


def port_names(block: Block) -> tuple[list[str], list[str]]:
    """The names of a block's inputs and of its outputs. A list is empty if they have no names."""
    return list(block._inport_names or []), list(block._outport_names or [])


def state_names(block: Block) -> list[str]:
    """The name of each state: 'block.state', 'block.0', or 'block' for a sole, unnamed state."""
    count = block.nstates or block.ndstates
    if not block._state_names and count == 1:
        return [str(block.name)]
    return [f"{block.name}.{name}" for name in block._state_names or map(str, range(count))]


def blocks_read_by(state_block: Any) -> list[Block]:
    """The blocks whose states a STATE or STATE_S block outputs."""
    return list(state_block._blocks())


def parameter_value(block: Block, name: str) -> Any:
    """The value of a block's parameter. Raises bdsim's own error if it cannot be set."""
    block._lookup_param(name)
    return block._param_value(name)


def parameter_check(block: Block, name: str) -> Any:
    """The function that checks a new value of a block's parameter, or None if it has none."""
    return getattr(block._parameters.get(name), "validate", None)


def noise_mean(block: Any) -> float:
    """The mean of a stock noise block's draws: 0 for ANOISE_S and 1 for MNOISE_S."""
    return float(block._mean)


def publish_input(block: Block, inputs: list[Any]) -> None:
    """Store a block's inputs in bdsim's ports, where its `inport_values` reads them."""
    for slot, value in zip(block._inport_slots, inputs, strict=True):
        assert slot is not None
        slot.value = value


class NamedPort(int):
    """A port number that remembers the name by which the port was asked for."""

    name: str


class _PortNames(list[str]):
    """A list of port names whose `index` returns a `NamedPort`."""

    def index(self, name: str, *span: Any) -> NamedPort:
        port = NamedPort(super().index(name, *span))
        port.name = name
        return port


class _AttributesWithPortNames(dict[str, Any]):
    """A block's `__dict__`, whose `get` returns the lists of port names as `_PortNames`."""

    def get(self, key: str, default: Any = None) -> Any:
        value = super().get(key, default)
        return _PortNames(value) if value and key in ("_inport_names", "_outport_names") else value


def keep_port_names(block: Block, keep: bool = True) -> None:
    """Make the port number in a plug such as `block.omega` a `NamedPort`, or with False undo that.

    bdsim's plug has a bare number, which tells neither the port's name nor whether it is an input
    or an output. bdsim finds the number as `block.__dict__.get("_inport_names").index("omega")`, so
    this replaces the block's `__dict__`. Replacing the lists would not do: a block joins a diagram
    before its ports are named, and they can be renamed at any time.
    """
    kind = _AttributesWithPortNames if keep else dict
    if type(vars(block)) is not kind:
        block.__dict__ = kind(vars(block))


def is_being_made(block: Block) -> bool:
    """Whether a block's constructor is still running, as it is while bdsim wires up `inputs=`.

    The block may not know its number of ports yet.
    """
    return "_nstates" not in vars(block)


def diagram_of(block: Block) -> bdsim.BlockDiagram | None:
    """The diagram that a block is in, or None. `block.bd` would raise for a block in no diagram."""
    return block._bd


class _StatesOf:
    """A live view of a diagram's map from blocks to states, which bdsim may replace at any time."""

    def __init__(self, bd: bdsim.BlockDiagram) -> None:
        self._bd = bd

    def get(self, block: Block, default: Any = None) -> Any:
        return self._bd._state_map.get(block, default)


def evaluate_through(inner: bdsim.BlockDiagram, outer: bdsim.BlockDiagram) -> None:
    """Make a subsystem's diagram `inner` pass evaluation on to the diagram `outer` that is run.

    To find a zero crossing, a block evaluates its own diagram. In a subsystem that is `inner`,
    which is not the diagram being simulated.
    """
    vars(inner).update(
        evaluate=partial(bdsim.BlockDiagram.evaluate, outer),
        state_map=partial(bdsim.BlockDiagram.state_map, outer),
        _state_map=_StatesOf(outer),
    )


def pin_states_read(state_block: Any, scope: dict[str, Block]) -> None:
    """Tie a STATE or STATE_S block to the blocks in `scope`, which maps names to blocks.

    The names that it was given are replaced by those blocks. A STATE block that was given none, and
    so reads all continuous states, gets just the blocks in `scope` that have such states.
    """
    asked = state_block._blocks_arg
    if asked is None and isinstance(state_block, bdsim.blocks.State):
        asked = [block for block in scope.values() if block.nstates]
    if asked is not None:
        listed = asked if isinstance(asked, (list, tuple)) else [asked]
        state_block._blocks_arg = [scope.get(item, item) for item in listed]


def is_bdsims_run(simstate: Any) -> bool:
    """Whether bdsim's own solver made this run state. erocket's solvers use a subclass."""
    return type(simstate) is BDSimState


def resize_state(block: Any, count: int) -> None:
    """Give a continuous block `count` states that start at zero, before its diagram is compiled."""
    block.nstates, block._x0 = count, np.zeros(count)


def is_output_wired(block: Any, port: int) -> bool:
    """Whether a wire leaves this output. Until the diagram is compiled, any output may get one."""
    wires = vars(block).get("_output_wires")
    return not wires or bool(wires[port])
