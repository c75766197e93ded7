"""The frequency response of a loop, and the frequencies at which it is worth looking."""

from typing import Any

import control
import numpy as np
from scipy.linalg import matrix_balance, schur

from erocket.analysis.modes import ON_AXIS
from erocket.contracts import Array


class Response:
    """Of a control.StateSpace with one input and one output, continuous or discrete."""

    def __init__(self, loop: Any) -> None:
        self.loop, self.dt = loop, float(loop.dt or 0.0)
        scale = state_scales(loop.A - loop.B @ loop.C)
        A = loop.A * scale / scale[:, None]
        # In triangular form, all frequencies are solved for at once.
        self._T, U = schur(A, output="complex")
        self._b, self._c = U.conj().T @ (loop.B[:, 0] / scale), (loop.C[0] * scale) @ U
        self.poles = self.s_plane(np.diag(self._T))

    def __call__(self, omega: Any) -> Array:
        s = 1j * np.atleast_1d(omega)
        point, T = np.exp(s * self.dt) if self.dt else s, self._T
        x = np.zeros((len(T), len(s)), dtype=complex)
        for i in reversed(range(len(T))):
            x[i] = (self._b[i] + T[i, i + 1 :] @ x[i + 1 :]) / (point - T[i, i])
        return np.asarray(self._c @ x)

    def s_plane(self, roots: Array) -> Array:
        if not self.dt:
            return roots[np.isfinite(roots)]
        return np.log(roots[np.isfinite(roots) & (abs(roots) > 1e-9)].astype(complex)) / self.dt

    def frequencies(self, decades: float, count: int) -> Array:
        """A grid that reaches so far beyond the poles, and follows every resonance."""
        poles = np.r_[self.poles, self.s_plane(control.feedback(self.loop).poles())]
        highest = np.pi / self.dt if self.dt else None
        grid = grid_around(poles, self.s_plane(self.loop.zeros()), decades, count, highest)
        # Each sample of delay turns the phase by half a circle up to the Nyquist frequency.
        even = np.linspace(0, highest, 8 * len(self._T))[1:] if highest else ()
        return np.union1d(grid, even)


def state_scales(A: Array) -> Array:
    """Units for the states in which their links are of one size, if they are far from that."""
    links = np.where(np.eye(len(A)), 0.0, abs(A))
    scale = matrix_balance(links, permute=False, separate=True)[1][0] if len(A) else np.ones(0)
    return scale if len(A) and scale.max() > 1e3 * scale.min() else np.ones(len(A))


def grid_around(
    poles: Array, zeros: Array, decades: float, count: int, highest: float | None = None
) -> Array:
    sizes = abs(poles)[abs(poles) > max(ON_AXIS, 1e-7 * abs(poles).max(initial=0.0))]
    low, high = np.log10([sizes.min(), sizes.max()]) if len(sizes) else (0.0, 0.0)
    top = highest or 10 ** (high + decades)
    grid = np.geomspace(min(10 ** (low - decades), top / 100), top, count)
    roots = np.r_[poles, zeros]
    light = roots[roots.imag > 3 * abs(roots.real)][:, None]
    # Even steps in the phase that a root adds, and then ever wider ones.
    offsets = np.r_[np.tan(np.linspace(0.02, 1.4, count // 100 + 4)), 8 * 2.0 ** np.arange(20)]
    near = np.maximum(abs(light.real), 1e-9 * light.imag) * np.r_[offsets, -offsets]
    near = (light.imag + near)[abs(near) < 0.2 * light.imag]
    return np.union1d(grid, near[(near > grid[0]) & (near < top)])
