"""Explicit Runge-Kutta methods, as Butcher tableaux."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tableau:
    """Stage i is taken at t + c[i]·dt and x + dt·Σ a[i][j]·k[j]. The step is dt·Σ b[j]·k[j]."""

    c: tuple[float, ...]
    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]


SOLVERS = {
    "euler": Tableau(c=(0,), a=((),), b=(1,)),
    "rk4": Tableau(
        c=(0, 1 / 2, 1 / 2, 1),
        a=((), (1 / 2,), (0, 1 / 2), (0, 0, 1)),
        b=(1 / 6, 1 / 3, 1 / 3, 1 / 6),
    ),
}
