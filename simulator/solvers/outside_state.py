"""Protects the digital blocks whose state is outside the model from calls that are no ticks.

A `Network` calls each `output` to learn the shapes of the signals, and a solver may sample one
instant twice. Neither harms a pure function. `UnstartedNetwork` keeps the first kind of call from a
block with outside state, and `call_once_a_tick` the second.
"""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.connect import Plug

from erocket.bdsim_internals import outputs_of
from erocket.blocks.external._base import CodeFailed
from erocket.contracts import Array, Digital, External, Signals
from erocket.errors import FlightWarning, UsageError
from erocket.model.model import Model
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.solvers.run_state import RunState
from erocket.tracing.refusals import Untraceable
from erocket.tracing.tracer import Input, trace

# Each is tried in turn in place of the outputs, until the blocks that read them can be evaluated.
_PLACEHOLDERS = (0.0, 1.0, 0.5, -1.0)
_SPARED = object()
SHAPES_CURE = (
    "Inherit from erocket.contracts.External, and give the shape of each output in "
    "`output_shapes`, as in [(3,), ()]."
)


class WrongShape(UsageError):
    """An output was taken to be one number, without a call, and proved to be something else."""

    def __init__(self, name: str) -> None:
        super().__init__(f"an output is not one number. {SHAPES_CURE}")
        self.name = name


class UnstartedNetwork(Network):
    """A network that is laid out before its blocks start, and spares those with outside state."""

    def __init__(self, bd: BlockDiagram, watched: Iterable[Plug] = ()) -> None:
        self._watched = list(watched)
        self.lay_out(bd, probed=())

    def lay_out(self, bd: BlockDiagram, probed: Iterable[str]) -> None:
        """`probed` names the blocks that must be called after all, to learn their shapes."""
        self.probed = set(probed)
        for placeholder in _PLACEHOLDERS:
            spared = self._lay_out_with(bd, placeholder)
            if not (spared and self.failures):
                break
        self.assumed = {str(block.name) for block in spared if not isinstance(block, External)}
        """The blocks whose outputs are taken to be single numbers, though they do not say so."""
        if self.assumed and self.failures:
            self.lay_out(bd, self.probed | self.assumed)

    def _lay_out_with(self, bd: BlockDiagram, placeholder: float) -> list[Any]:
        """Lay the diagram out, and return the blocks for which `placeholder` stood in."""
        blocks = [b for b in list[Any](bd.blocklist) if b.nout and "output" not in vars(b)]
        blocks = [b for b in blocks if isinstance(b, External) or has_own(b, "output")]
        screens = [_Screen(b, placeholder, b.name in self.probed) for b in blocks]
        try:
            Network.__init__(self, bd, watched=self._watched)
        finally:
            for screen in screens:
                screen.remove()
        for equation in self.outputs.values():
            if isinstance(equation.function, _Screen):
                equation.function = equation.node.block.output
        return [screen.block for screen in screens if screen.has_stood_in]

    def check(self) -> None:
        for node in self.digital:
            if node.resetters and isinstance(node.block, External):
                raise UsageError(
                    f"'{node.name}' keeps its state outside the model, so its group cannot reset "
                    "it. Use states='held', or move the block out of the group."
                )
        try:
            super().check()
        except UsageError as error:
            failed = next(iter(self.failures), None)
            if failed and failed.name in self.probed and error.__cause__ is self.failures[failed]:
                cause = str(error).partition("\n")[0]
                raise UsageError(
                    f"{cause}\nIt was called before `start`, to learn the shapes of its outputs. "
                    + SHAPES_CURE
                ) from error
            raise


class _Screen:
    """Stands before a block's `output` while a network is laid out.

    It answers for a block with outside state. For any other block it steps aside at the first call.
    """

    def __init__(self, block: Any, placeholder: float, is_probed: bool) -> None:
        self.block, self._output, self._placeholder = block, block.output, placeholder
        self.has_stood_in = False
        # In a script, bdsim's `compile` has called the block already, and so knows its shapes.
        self._may_spare = not (is_probed or outputs_of(block)) and isinstance(block, Digital)
        if isinstance(block, External) or not outputs_of(block):
            vars(block)["output"] = self

    def remove(self) -> None:
        vars(self.block).pop("output", None)

    def __call__(self, t: float, u: Signals, x: Any) -> Signals:
        block = self.block
        if not (self.has_stood_in or isinstance(block, External)):
            outputs = self._harmless_call(t, u, x)
            if outputs is not _SPARED:
                self.remove()
                return outputs
        # A trace of this method stops at the assignment, and so takes the block to be impure.
        self.has_stood_in = True
        shapes = getattr(block, "output_shapes", None) or [()] * block.nout
        return [_filled(shape, self._placeholder) for shape in shapes]

    def _harmless_call(self, t: float, u: Signals, x: Any, is_reset: bool = False) -> Any:
        """The outputs, or `_SPARED` if `output` may have effects or reads what `start` sets."""
        may_spare = self._may_spare and self.block.sample_time != 0
        if may_spare and self._may_have_effects(u, x):
            return _SPARED
        try:
            return self._output(t, u, x)
        except AttributeError:
            if not is_reset:  # the missing value may be one that `reset` works out
                self.block.reset()
            elif may_spare and has_own(self.block, "start"):
                return _SPARED
            else:
                raise
        return self._harmless_call(t, u, x, is_reset=True)

    def _may_have_effects(self, u: Signals, x: Any) -> bool:
        """A trace tells, since it refuses a call with effects before making it."""
        inputs = [Input(0.0 if value is None else value) for value in u]
        try:
            trace(self._output, inputs, None if x is None else len(x), True)
        except Untraceable as refusal:
            return refusal.impure
        return False


def _filled(shape: Any, value: float) -> Any:
    """A placeholder. A square matrix is diagonal, so that a block which inverts it can do so."""
    shape = tuple(np.ravel(shape).astype(int))
    is_square = len(shape) == 2 and shape[0] == shape[1]
    return value * (np.eye(shape[0]) if is_square else np.ones(shape))


def has_own(block: Any, method: str) -> bool:
    """Whether the user wrote this method of a block, and not bdsim or erocket."""
    module = getattr(getattr(block, method, None), "__module__", None) or "bdsim."
    return not module.startswith(("bdsim.", "erocket.blocks.", "erocket.model."))


def refuse_outside_state(bd: BlockDiagram) -> None:
    """Raise if a linear analysis, which starts no block, would have to call one that needs it."""
    digital: list[Any] = [block for block in bd.blocklist if isinstance(block, Digital)]
    found = [str(block.name) for block in digital if issubclass(type(block), External)]
    starting = {block.name for block in digital if has_own(block, "start")}
    if starting and not found:
        network = UnstartedNetwork(bd)
        found = sorted(starting & (network.assumed | network.probed))
    if found:
        raise UsageError(
            f"Cannot linearise '{found[0]}': its state is outside the model, so it can be called "
            "only at the ticks of a flight. Analyse the diagram with ordinary blocks in its place."
        )


def call_once_a_tick(model: Model, run_state: RunState) -> None:
    """Put the equations of each digital block with outside state behind a `_Ticker`."""
    network, impure = model.network, model.compilation.impure
    impure.update(node for node in network.nodes if isinstance(node.block, External))
    assumed = getattr(network, "assumed", ())
    for node in network.digital:
        is_outside = isinstance(node.block, Digital) and node in impure and not node.reads_early
        is_outside |= isinstance(node.block, External)
        if is_outside or (node.name in assumed and node in model.compilation.reasons):
            ticker = _Ticker(node, run_state, node.name in assumed)
            for equation in filter(
                None, (network.outputs.get(node), model.digital_updates.get(node))
            ):
                equation.to_trace = equation.to_trace or equation.function
                equation.function = ticker.once(equation.role, equation.to_trace)


class _Ticker:
    """Lets each method of a block be called once at each instant, and in the order of time."""

    def __init__(self, node: Node, run_state: RunState, is_assumed: bool) -> None:
        self._node, self._run_state, self._is_assumed = node, run_state, is_assumed
        self._latest: dict[str, tuple[float, Signals, Any]] = {}
        """The time, the inputs and the result of each method's latest call."""

    def once(self, role: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(t: float, u: Signals, x: Array | None) -> Any:
            before, inputs, result = self._latest.get(role, (-np.inf, u, None))
            if t < before:
                raise UsageError("its state is outside the model, so it cannot go back in time.")
            if t == before:
                if t or all(map(_is_alike, inputs, u)):
                    return result
                self._start_afresh()
            inputs = [np.copy(value) if isinstance(value, np.ndarray) else value for value in u]
            try:
                self._latest[role] = t, inputs, (result := method(t, u, x))
            except CodeFailed as failure:
                failure.block, failure.time = self._node.name, t
                raise
            if self._is_assumed and role == "output" and not _are_numbers(result):
                raise WrongShape(self._node.name)
            return result

        return call

    def _start_afresh(self) -> None:
        """A sensor's first sample has needed the output at t = 0, and has then changed an input."""
        block = self._node.block
        if not (isinstance(block, External) or has_own(block, "start") or has_own(block, "reset")):
            message = (
                f"'{block.name}' was called twice at t = 0, since a sensor's first sample needs "
                "its output. Set up its state in `start`, which is called again in between."
            )
            warnings.warn(message, FlightWarning, stacklevel=1)
        block.done(block=False)
        block.reset()
        block.start(self._run_state)
        self._latest.clear()


def _is_alike(first: Any, second: Any) -> bool:
    """Whether two values of an input agree. None stands for one that was not computed."""
    return first is None or second is None or bool(np.array_equal(first, second))


def _are_numbers(outputs: Any) -> bool:
    with suppress(TypeError, ValueError):
        arrays = list(map(np.asarray, outputs))
        return all(each.dtype.kind in "fib" and each.shape in ((), (1,)) for each in arrays)
    return False
