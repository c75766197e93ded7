"""Calls the equations of blocks on numbers."""

from typing import Any

import numpy as np

from erocket.bdsim_internals import publish
from erocket.contracts import Array, Signals
from erocket.errors import Diverged, block_failure
from erocket.model.network import Network, Node
from erocket.solvers.step import Ticking


class NumericCaller:
    """Hands out copies, so that a block which writes into its arguments disturbs no other."""

    def __init__(self, network: Network, publishing: bool = False) -> None:
        """With `publishing`, outputs also show in bdsim's `inport_values`."""
        self._wires = network.wires
        self._publishing = publishing
        self.feed: Array = np.empty(0)

    def call(self, node: Node, role: str, t: Any, u: Signals, x: Any, when: Ticking = ()) -> Any:
        if when and not self.is_due(when):
            return None
        inputs = [value.copy() if type(value) is np.ndarray else value for value in u]
        try:
            result = node.equations[role](float(t), inputs, None if x is None else x.copy())
            if role != "output":
                return checked_size(node, role, np.array(result, dtype=float).ravel())
            checked_count(node, result)
            outputs = [self._wires[w].conform(v) for w, v in enumerate(result, node.outputs.start)]
        except Exception as error:
            if isinstance(error, OverflowError) or not all(map(_is_finite, [*u, x])):
                raise Diverged(node.name, float(t)) from error
            raise block_failure(node.name, t, error) from error
        if self._publishing:
            publish(node.block, outputs)
        return outputs

    def choose(self, when: Ticking, new: Any, old: Array) -> Array:
        return old if new is None else new

    def signal(self, wire: int, values: Array) -> Any:
        return self._wires[wire].conform(values.reshape(self._wires[wire].shape))

    def is_due(self, when: Ticking) -> bool:
        return any(self.feed[column] for column in when)


def result_size(node: Node, role: str) -> int:
    """How many numbers any role but `output` must give."""
    return 1 if role == "alarm" else node.block.nstates or node.block.ndstates


def checked_size(node: Node, role: str, result: Array) -> Array:
    if result.size != result_size(node, role):
        raise ValueError(
            f"{role} gave {result.size} values for {result_size(node, role)} state(s); "
            "the input and x0 must have the same size"
        )
    return result


def checked_count(node: Node, outputs: Any) -> None:
    if not isinstance(outputs, (list, tuple)) or len(outputs) != len(node.outputs):
        raise ValueError(f"output must return a list of {len(node.outputs)}, one for each port")


def _is_finite(value: Any) -> bool:
    floats = isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float)
    return not floats or bool(np.isfinite(value).all())
