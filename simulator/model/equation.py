"""One method of a block, such as `output` or `deriv`, with checks around each call of it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from erocket.contracts import Array, Signals
from erocket.errors import Diverged, UsageError, block_failure
from erocket.model.stock.equations import Function
from erocket.model.structure.nodes import Node
from erocket.model.structure.wires import Wire
from erocket.tracing.tracer import Input, Trace, trace


@dataclass(eq=False)
class Equation:
    """A function of one block's time `t`, inputs `u` and state `x`. Call it to run it in Python."""

    node: Node
    role: str
    """The equation's name in messages, such as "output", "deriv" or "next"."""
    function: Function
    states: Sequence[int] | None
    """The indices in the state vector of the entries of `x`. If this is None, so is `x`."""
    inputs: list[Wire]
    outputs: list[Wire] | None = None
    """The block's output wires, for an `output` equation. Any other equation has None."""
    size: int = 1
    """How many numbers the equation returns in all."""
    to_trace: Function | None = None
    """An equivalent of `function` that traces better. If there is one, it is traced instead."""
    latest: Any = field(default=None, repr=False)
    """The result of the latest call."""
    assumed_needs: list[set[int]] | None = None
    """For each output, the input ports that changed it in trial calls.

    It is set only for a block in a loop that cannot be traced but may safely get extra calls. Trial
    calls can miss a dependence, so `check_needs` tests the assumption during the run.
    """

    @property
    def has_only_numbers(self) -> bool:
        """Whether no input or output is a Python object, which a trace could not follow."""
        return all(wire.size for wire in (*self.inputs, *(self.outputs or ())))

    def trace(self, inputs: Sequence[Input] | None = None) -> Trace:
        """Trace it, or raise Untraceable. `inputs` says what is known beyond the wires' types."""
        inputs = [Input(wire.sample) for wire in self.inputs] if inputs is None else inputs
        size = None if self.states is None else len(self.states)
        return trace(self.to_trace or self.function, inputs, size, self.outputs is not None)

    def input_masks(self) -> list[int]:
        """For each input port, a bit mask of its places among a tape's arguments t, x and u."""
        starts = accumulate((wire.size for wire in self.inputs), initial=1 + len(self.states or ()))
        return [(1 << stop) - (1 << start) for start, stop in pairwise(starts)]

    def __call__(self, t: float, u: Signals, x: Array | None) -> Any:
        """Return a list with a value for each output port, or a flat array for any other equation.

        If the block raises, the error becomes `Diverged` where its arguments had already blown up,
        and otherwise a `UsageError` that names the block.
        """
        try:
            returned = call(self.function, t, u, x)
            if self.outputs is None:
                self.latest = self._flat(returned)
            else:
                check_count(returned, len(self.outputs))
                self.latest = list(map(Wire.conform, self.outputs, returned))
        except Exception as error:
            overflowed = isinstance(error, OverflowError) and any(map(_is_huge, [*u, x]))
            if overflowed or not all(map(is_finite, [*u, x])):
                raise Diverged(self.node.name, float(t)) from error
            lacks_inputs = any(value is None for value in u)
            cure = _CURE_FOR_MISSING_INPUTS if lacks_inputs else None
            raise block_failure(self.node.name, t, error, cure, self.node.block) from error
        return self.latest

    def check_needs(self, t: float, u: Signals, x: Array | None, late: list[int]) -> None:
        """Raise if an output that was assumed not to need the `late` input ports depends on them.

        Those inputs were not computed yet in the latest call, so `u` has placeholders for them. A
        dependence on them is an algebraic loop.
        """
        original = self.latest
        ports = [p for p, needs in enumerate(self.assumed_needs or ()) if needs.isdisjoint(late)]
        if not ports or any(value is None for value in u):
            return

        def differs(inputs: Signals) -> bool:
            with suppress(UsageError, Diverged):
                other = self(t, inputs, x)
                return not all(np.array_equal(original[p], other[p], equal_nan=True) for p in ports)
            return False

        nudged = [value * 0.5 + 0.1 if port in late else value for port, value in enumerate(u)]
        looped = differs(nudged) and not differs(u)
        self.latest = original
        if looped:
            raise late_loop(self.node, t)

    def numbers(self, result: Any) -> Array:
        """Flatten a result of this equation into one array, without outputs that are objects."""
        if self.outputs is None:
            return np.asarray(result)
        values = [v for wire, v in zip(self.outputs, result, strict=True) if wire.size]
        return np.concatenate([(), *values], axis=None)

    def _flat(self, returned: Any) -> Array:
        """Convert what the block returned to a flat array of floats, and check its size."""
        if (result := np.asarray(returned)).dtype.kind == "c" and result.imag.any():
            raise ValueError(f"{self.role} gave a complex number; use its real and imaginary parts")
        result = np.array(result.real, dtype=float).ravel()
        if result.size != self.size:
            raise ValueError(
                f"{self.role} gave {result.size} values, not {self.size}; "
                "the input and x0 must have the same size"
            )
        return result


_CURE_FOR_MISSING_INPUTS = (
    "Its inputs are None, since they are computed later. "
    "If `output` needs them, pass feedthrough=True to super().__init__."
)


# An overflow counts as divergence only if an argument exceeds this. Otherwise the block is at
# fault.
_HUGE = 1e15


def late_loop(node: Node, t: float) -> UsageError:
    """The error for an algebraic loop that shows itself only during the run."""
    return UsageError(
        f"Algebraic loop: at t = {t:.10g} s the output of '{node.name}' depends on an "
        "input that needs that output in the same instant. Break the loop with a block that "
        "has memory, such as a lag."
    )


def _is_huge(value: Any) -> bool:
    array = np.asarray(value if isinstance(value, (int, float, np.generic, np.ndarray)) else 0)
    numeric = isinstance(value, int) or array.dtype.kind in "fic"
    return numeric and bool(np.any(np.abs(array) > _HUGE))


def call(function: Function, t: float, u: Signals, x: Array | None) -> Any:
    """Call `function` on copies, so that a block which writes into its arguments harms no other."""
    inputs = [value.copy() if type(value) is np.ndarray else value for value in u]
    return function(float(t), inputs, None if x is None else x.copy())


def check_count(outputs: Any, count: int) -> None:
    """Raise unless `outputs` is a list or tuple with one value for each of `count` ports."""
    if not isinstance(outputs, (list, tuple)) or len(outputs) != count:
        raise ValueError(f"output must return a list of {count}, one for each port")


def is_finite(value: Any) -> bool:
    """False if `value` is a float, or an array of floats, with a NaN or an infinity. Else True."""
    floats = isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float)
    return not floats or bool(np.isfinite(value).all())
