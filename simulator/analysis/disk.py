"""The balanced disk margin α of one loop, or of several together.

The loops stay stable while each is multiplied by its own (1 + δ/2)/(1 − δ/2), for any complex δ
with |δ| < α. That α is 1 over the peak of μ(S − I/2), where S is the sensitivity at the cuts and μ
is the structured singular value. Its upper bound is used, which is exact for up to three cuts.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import control
import numpy as np
from scipy.optimize import minimize

from erocket.analysis.margins import Margin
from erocket.analysis.response import Response, grid_around
from erocket.analysis.sampled_margins import cycle_matrices, harmonic, measuring_grid
from erocket.analysis.spectrum import pade_orders
from erocket.contracts import Array
from erocket.model.linear.cycle import Cycle
from erocket.model.linear.hybrid import Hybrid

_MEASURED_NOTE = (
    "The disk margin comes from what sines added at the cuts would measure, which leaves out "
    "aliasing. It holds only if its frequency is far below that of the ticks."
)


def disk_line(disk: Margin) -> str:
    """The disk margin as text, with the change of gain or of phase alone that it allows."""
    half = disk.value / 2
    gain = f"±{20 * np.log10((1 + half) / (1 - half)):.2f} dB" if half < 1 - 1e-6 else "any gain"
    phase = np.degrees(2 * np.arctan(half))
    return f"disk margin: {disk.value:.3g} at {disk.frequency:.4g} rad/s: {gain} or ±{phase:.1f}°"


def disk_margin_of_loop(loop: Any) -> Margin:
    """The disk margin of one open loop, which is a control.StateSpace or a frequency response."""
    if isinstance(loop, control.FrequencyResponseData):
        sizes = abs(1 / (1 + loop.frdata[0, 0]) - 0.5)
        return Margin(float(1 / np.nanmax(sizes)), float(loop.omega[np.nanargmax(sizes)]))
    response = Response(loop)
    return _margin(lambda w: 1 / (1 + response(w))[:, None, None] - 1, response.frequencies(4, 500))


def joint_disk_margin(A: Array, B: Array, C: Array, D: Array, dt: float = 0.0) -> Margin:
    """The disk margin of a closed loop that has an input and an output at each cut."""
    poles = np.linalg.eigvals(A).astype(complex)
    poles = np.log(poles[abs(poles) > 1e-9]) / dt if dt else poles
    omega = grid_around(poles, np.zeros(0), 4, 500, np.pi / dt if dt else None)

    def returning(omega: Array) -> Array:
        points = np.exp(1j * omega * dt) if dt else 1j * omega
        return np.array([_transfer(A, B, C, D, point) for point in points])

    return _margin(returning, omega)


def sampled_disk_margin(loop: Hybrid) -> tuple[Margin, list[str]]:
    """Like `joint_disk_margin`, for a loop with ticks or delays. Also returns notes."""
    orders = pade_orders(loop, 2 if loop.periods else 4)
    cycle = Cycle(loop, orders)
    A, B, C, D = cycle_matrices(cycle)
    if not cycle.legs or _is_exact(loop, orders, (A, B, C, D)):
        return joint_disk_margin(A, B, C, D, cycle.period), []
    moving = Cycle(loop, orders, moving_inputs=True)
    found = _margin(
        lambda omega: np.array([harmonic(moving, w) for w in omega]), measuring_grid(loop)
    )
    return found, [_MEASURED_NOTE]


def _transfer(A: Array, B: Array, C: Array, D: Array, point: complex) -> Array:
    return np.asarray(C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D)


def _is_exact(
    loop: Hybrid, orders: Callable[[float], int], matrices: tuple[Array, Array, Array, Array]
) -> bool:
    """Whether the discrete `matrices` tell exactly how gains at the cuts move the loop's poles.

    They do if each signal passes its cut once, as a cycle starts. Gains 1 + E then multiply the
    characteristic polynomial by det(I − E·T(z))/det(I − E·D), which is tried at a few points z.
    """
    A, D = matrices[0], matrices[3]
    changes = 0.4 * np.exp(1j * np.arange(1, len(D) + 1))
    changed = Cycle(reduce(Hybrid.closed, 1 + changes[::-1], loop), orders).matrix()
    for z in (1.001 + 0.01j, 1.01 + 0.1j, 0.6 + 0.9j, -1.1 + 0.1j):
        (turn, size), (old_turn, old_size) = (
            np.linalg.slogdet(np.eye(len(m)) - m / z) for m in (changed, A)
        )
        top, bottom = (
            np.linalg.det(np.eye(len(D)) - changes[:, None] * m)
            for m in (_transfer(*matrices, z), D)
        )
        if not np.isclose(turn / old_turn * np.exp(size - old_size), top / bottom, 1e-6, 0.0):
            return False
    return True


def _margin(returning: Callable[[Array], Array], omega: Array) -> Margin:
    """The disk margin, from a function that gives the matrix S − I at each of some frequencies."""
    for _ in range(3):  # each pass searches a finer grid around the peak of the pass before
        matrices = np.nan_to_num(returning(omega))
        index, peak = _peak_of_mu(matrices + np.eye(matrices.shape[1]) / 2)
        frequency = omega[index]
        omega = np.linspace(omega[max(index - 1, 0)], omega[min(index + 1, len(omega) - 1)], 15)
        omega = np.union1d(omega, frequency)
    return Margin(float(1 / peak) if peak else np.inf, float(frequency))


def _peak_of_mu(matrices: Array) -> tuple[int, float]:
    """The index of the matrix with the largest upper bound of μ, and that bound.

    The bound is the least norm that a diagonal scaling can give. Any scaling gives some bound, so
    the best scaling is sought only for the matrix whose bound is the largest so far.
    """

    def norms(logs: Array, each: Array) -> Any:
        scale = np.exp(np.clip(logs, -30, 30))
        return np.linalg.norm(each * scale[..., None] / scale[..., None, :], 2, axis=(-2, -1))

    count = matrices.shape[1]
    if count == 1:
        return int(abs(matrices).argmax()), float(abs(matrices).max())
    # Osborne's balancing of the rows against the columns is nearly the best scaling.
    logs, squares = np.zeros(matrices.shape[:2]), (abs(matrices) ** 2 + 1e-30) * (1 - np.eye(count))
    for i in list(range(count)) * 10:
        weights = np.exp(2 * logs)
        column, row = (squares[:, :, i] * weights).sum(1), (squares[:, i] / weights).sum(1)
        logs[:, i] = np.log(column / row) / 4
    bounds, refined = norms(logs, matrices), set[int]()
    while (index := int(bounds.argmax())) not in refined and len(refined) < 12:
        refined.add(index)
        simplex = logs[index] + 0.2 * np.eye(count + 1, count, -1)
        options = {"initial_simplex": simplex, "fatol": 1e-7, "xatol": np.inf}
        best = minimize(norms, logs[index], (matrices[index],), "Nelder-Mead", options=options).x
        bounds = np.minimum(bounds, norms(best, matrices))
    return index, float(bounds[index])
