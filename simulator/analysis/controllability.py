"""Linear and nonlinear controllability, from a plant block's own equations.

A plant ẋ = f(x, u) need not be affine in u, so its input vector fields are taken to be the
differences g = f(x, u₁) − f(x, u₀). For the rocket, these span the same directions as the fields of
the inputs (T sin γ, T cos γ). The ranks come from Lie brackets of these fields.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from erocket.bdsim_internals import port_names
from erocket.contracts import Array, described
from erocket.model.linear.lowering import function_for
from erocket.model.model import Model
from erocket.model.structure.nodes import Node
from erocket.tracing.symbols import unknowns

_MOST_BRACKETS = 40  # the most Lie brackets that are tried at each depth of nesting


@dataclass(frozen=True)
class Ranks:
    """Two controllability ranks. A test is passed if its rank equals the number of free states."""

    linear: int
    """The rank of the input fields g and their repeated Lie brackets with f.

    At an equilibrium this is Kalman's rank test. It is defined away from an equilibrium too.
    """
    lie: int
    """The rank of the input fields g and all their Lie brackets, with f and with each other."""


@dataclass(frozen=True)
class Controllability:
    """The controllability of one plant block."""

    block: str
    """The name of the plant block."""
    states: int
    """The number of free states. A unit quaternion counts as three."""
    at_trim: Ranks
    """The ranks with the inputs at their values at the operating point."""
    at_zero_input: Ranks
    """The ranks at the same state, with the control inputs at zero."""


def controllability(
    model: Model, plant: Node, t: float, state: Array, inputs: list[Any], freedom: int
) -> Controllability | None:
    """The ranks of `plant` at a state and its trimmed `inputs`, or None if it does not compile.

    `freedom` is the number of its states that its constraints leave free.
    """
    if model.derivs[plant] not in model.compilation.traces:
        return None
    states, ports = unknowns(len(state)), [unknowns(np.size(value)) for value in inputs]
    free_modes = [0.0] * len(plant.modes)
    slope = model.exact_graph().apply(model.derivs[plant], t, [*ports], states + free_modes)
    field = function_for([states, [u for port in ports for u in port]], [slope])
    x = ca.SX.sym("x", len(state))
    disturbances = described(plant.block, "disturbances")
    names = port_names(plant.block)[0] or [""] * len(ports)
    is_control = np.repeat([name not in disturbances for name in names], list(map(len, ports)))
    trimmed = np.concatenate(inputs, axis=None).astype(float)
    random = np.random.default_rng(0)
    nudges = (
        is_control
        * (1 + abs(trimmed))
        * random.uniform(-0.5, 0.5, (2 * len(is_control), len(is_control)))
    )
    search = _BracketSearch(x, state, random, freedom)
    directions = search.independent([field(x, trimmed + h) - field(x, trimmed) for h in nudges])

    def ranks(held: Array) -> Ranks:
        drift = field(x, held)
        return Ranks(
            search.rank(directions, [drift]), search.rank(directions, [drift, *directions])
        )

    return Controllability(plant.name, freedom, ranks(trimmed), ranks(trimmed * ~is_control))


class _BracketSearch:
    """Builds up Lie brackets of vector fields, and finds the rank that they reach at one state."""

    def __init__(self, x: Any, state: Array, random: np.random.Generator, freedom: int) -> None:
        self._x, self._freedom = x, freedom
        # Two fields that agree at the state may differ nearby, and then their brackets differ. So
        # independence is judged at a few random points too.
        self._points = np.vstack([state, state + random.uniform(-0.5, 0.5, (4, len(state)))]).T

    def _values(self, fields: list[Any]) -> Array:
        """The fields' values, indexed by field, component and point. Point 0 is the state."""
        values = ca.Function("g", [self._x], [ca.vertcat(*fields)])(self._points).full()
        return np.nan_to_num(values).reshape(len(fields), *self._points.shape)

    def independent(self, fields: list[Any], known: int = 0) -> list[Any]:
        """Drop each field that is a linear combination of earlier ones. The first `known` stay."""
        rows = self._values(fields).reshape(len(fields), -1)
        kept = list(range(known))
        for index in range(known, len(fields)):
            if _rank(rows[[*kept, index]]) > len(kept):
                kept.append(index)
        return [fields[index] for index in kept]

    def rank(self, directions: list[Any], partners: list[Any]) -> int:
        """The rank at the state of `directions` and their repeated brackets with `partners`."""
        size, fields, newest = self._freedom, directions, directions
        for _ in range(size):
            if not newest or _rank(self._values(fields)[:, :, 0]) == size:
                break
            brackets = [self._bracket(f, g) for g in newest for f in partners][:_MOST_BRACKETS]
            known = len(fields)
            fields = self.independent([*fields, *brackets], known)
            newest = fields[known:]
        return _rank(self._values(fields)[:, :, 0]) if fields else 0

    def _bracket(self, f: Any, g: Any) -> Any:
        """The Lie bracket [f, g]."""
        return ca.jtimes(g, self._x, f) - ca.jtimes(f, self._x, g)


def _rank(rows: Array) -> int:
    """The rank of `rows`, after dropping those that are only rounding and normalising the rest."""
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    significant = sizes[:, 0] > max(1e-9, 1e-12 * sizes.max())
    return (
        int(np.linalg.matrix_rank(rows[significant] / sizes[significant], tol=1e-7))
        if significant.any()
        else 0
    )
