"""The model near one instant, as a linear system that flows between ticks and jumps at them."""

from dataclasses import dataclass

import numpy as np
from bdsim.components import Clock
from scipy.linalg import block_diag

from erocket.contracts import Array
from erocket.model.jacobian import Jacobian
from erocket.model.model import Model, inputs_of
from erocket.model.tracing.symbols import unknowns
from erocket.model.verification import Sample

_PADE_ORDER = 6


class Flow:
    """The Jacobian of the continuous states' slope, with all other states held."""

    def __init__(self, model: Model) -> None:
        self._size = size = model.network.continuous_size
        graph = model.exact_graph()
        t, state, given = unknowns(1), unknowns(model.size), unknowns(model.given_size)
        point = model.outputs(graph, t[0], state, given, inputs_of(model.network.continuous))
        slope = model.derivative(model.with_modes(point) if model.resets else point)
        self._jacobian = Jacobian(graph, state[:size], [*t, *state[size:], *given], slope)
        self.is_whole = not any(call.recalled for call in graph.calls)
        """False if a block with hidden state had to be taken as constant."""

    def __call__(self, sample: Sample) -> tuple[Array, Array]:
        """The slope, and its Jacobian."""
        others = np.concatenate([[sample.t], sample.state[self._size :], sample.given])
        slope, jacobian = self._jacobian(sample.state[: self._size], others)
        return slope, _finite(jacobian)


def state_gains(model: Model, sample: Sample) -> Array:
    """For each continuous state, the most that any signal moves with it."""
    size, graph = model.network.continuous_size, model.exact_graph()
    t, state, given = unknowns(1), unknowns(model.size), unknowns(model.given_size)
    signals = model.outputs(graph, t[0], state, given).values(range(len(model.network.wires)))
    jacobian = Jacobian(graph, state[:size], [*t, *state[size:], *given], signals)
    others = np.concatenate([[sample.t], sample.state[size:], sample.given])
    return abs(_finite(jacobian(sample.state[:size], others)[1])).max(axis=0, initial=0.0)


@dataclass(frozen=True)
class Hybrid:
    """Its state z is the model's, then that of a Padé approximation of each delay."""

    flow: Array
    """ż = flow·z."""
    ticks: dict[Clock, tuple[slice, Array]]
    """For each clock, the states that its tick sets, and what it multiplies z by to get them."""
    is_whole: bool


def hybrid(model: Model, sample: Sample, dt: float) -> Hybrid:
    size, network = model.size, model.network
    tables = sum(len(model.given[node]) for node in model.tables)
    graph = model.exact_graph()
    inputs = [unknowns(n) for n in (1, size, model.given_size, model.draws_size)]
    (t,), state, given, draws = inputs
    point = model.outputs(graph, t, state, given, inputs_of([*network.continuous, *model.delays]))
    parts = [model.derivative(model.with_modes(point)), point.values(inputs_of(model.delays))]
    parts += [model.tick(graph, clock, t, state, given, draws) for clock in model.ticking]
    jacobian = Jacobian(
        graph,
        [*state, *given[tables:]],
        [t, *given[:tables], *draws],
        [v for p in parts for v in p],
    )
    others = np.r_[sample.t, sample.given[:tables], np.zeros(len(draws))]
    matrix = _finite(jacobian(np.r_[sample.state, sample.given[tables:]], others)[1])

    # A short delay gets a low order, so that none of its own modes is too fast for the step.
    delays = [node.delay for node in model.delays for _ in model.given[node]]
    lags = [pade(delay, min(_PADE_ORDER, round(delay / dt) + 2)) for delay in delays]
    A, B, C = (block_diag(np.empty((0, 0)), *(lag[i] for lag in lags)) for i in range(3))
    rows = np.hstack([matrix[:, :size], matrix[:, size:] @ C])
    slope, delayed, *ticks = np.split(rows, np.cumsum([len(part) for part in parts[:-1]]))
    flow = block_diag(np.zeros((size, size)), A)
    flow[: len(slope)] = slope
    flow[size:] += B @ delayed
    jumps = {c: (model.clock_states(c), m) for c, m in zip(model.ticking, ticks, strict=True)}
    return Hybrid(flow, jumps, not any(call.recalled for call in graph.calls))


def pade(delay: float, order: int) -> tuple[Array, Array, Array]:
    """A, B and C of the strictly proper Padé approximation of a delay, in Legendre's basis, which
    stays well conditioned at any order."""
    i, j = np.indices((order, order))
    scale = np.sqrt(2 * np.arange(order) + 1.0)
    A = np.outer(scale, scale) * np.where(i < j, -1.0, (-1.0) ** (i - j + 1))
    B = (scale * (-1.0) ** np.arange(order))[:, None]
    return A / delay, B / delay, scale[None, :]


def _finite(matrix: Array) -> Array:
    """A slope that does not exist, as of a square root at zero, is no mode."""
    return np.where(np.isfinite(matrix), matrix, 0.0)
