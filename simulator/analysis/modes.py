"""The modes of a linear system: its poles, and the states that take part in each."""

from dataclasses import dataclass

import numpy as np

from erocket.contracts import Array

# A pole whose real part is within this distance of zero counts as on the imaginary axis. It cannot
# be smaller, since a double pole at the origin is found only to the square root of the rounding
# error.
ON_AXIS = 1e-6


@dataclass(frozen=True)
class Mode:
    """A real pole, or a complex pair, which is given by its pole with positive imaginary part."""

    pole: complex
    """The pole in the s-plane, in 1/s."""
    damping: float
    """The damping ratio."""
    frequency: float
    """The natural frequency |pole|, in rad/s."""
    states: list[str]
    """The names of up to three states with the largest participation factors, the largest first."""


def modes_of(A: Array, names: list[str]) -> list[Mode]:
    """The modes of ẋ = Ax, the least stable first. `names` are the names of the states."""
    poles, right = np.linalg.eig(A)
    shares, order = participation_factors(right), np.argsort(-poles.real, kind="stable")
    modes = (mode_at(complex(poles[index]), shares[:, index], names) for index in order)
    return [mode for mode in modes if mode.pole.imag >= 0]


def participation_factors(eigenvectors: Array) -> Array:
    """The participation factors, with a row for each state and a column for each mode."""
    return np.asarray(abs(eigenvectors * np.linalg.pinv(eigenvectors).T))


def mode_at(pole: complex, shares: Array, names: list[str]) -> Mode:
    """The `Mode` of a pole, given each state's participation factor in `shares`."""
    if abs(pole.imag) <= ON_AXIS:
        pole = complex(pole.real if abs(pole) > ON_AXIS else 0.0)
    leading = [names[i] for i in np.argsort(-shares)[:3] if shares[i] >= 0.25 * shares.max()]
    damping = -pole.real / abs(pole) if pole else 0.0
    return Mode(pole, damping, abs(pole), list(dict.fromkeys(leading)))


def pole_text(pole: complex) -> str:
    real = f"{pole.real:+.4f}"
    return f"{real} ± {abs(pole.imag):.4f}j" if pole.imag else real


def verdict(modes: list[Mode]) -> str:
    """A sentence on stability, from `modes` with the least stable first."""
    if not modes:
        return "Stable: no mode is left, since every state is held or settles in a few ticks."
    worst = modes[0]
    where = f"{pole_text(worst.pole)}, in {', '.join(worst.states)}"
    if worst.pole.real > ON_AXIS:
        doubling = np.log(2) / worst.pole.real
        return f"Unstable: the mode at {where}, doubles every {doubling:.3g} s."
    if worst.pole.real >= -ON_AXIS:
        return f"Marginal: the mode at {where}, does not die out."
    return f"Stable: every mode dies out. The slowest is at {where}."
