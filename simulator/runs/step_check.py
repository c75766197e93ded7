"""Tells a step that is too coarse from a design that is unstable."""

import math
from dataclasses import dataclass

import numpy as np
from bdsim import BlockDiagram

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.solvers.tableaux import SOLVERS, Tableau
from erocket.wiring.building import explained

_RUINED = 1000.0  # false growth of a mode, over the whole run
_DISTORTED = 2.0
_INACCURATE = 0.2  # error of one step, on a mode of size 1


@dataclass(frozen=True)
class StepAdvice:
    message: str
    ruined: bool
    """Whether the result is worthless."""


def check_step(bd: BlockDiagram, solver: str, dt: float, end: float) -> StepAdvice | None:
    """Whether the solver misrepresents a mode that does not grow in the equations at t = 0."""
    try:
        with explained(), np.errstate(all="ignore"):
            poles = np.linalg.eigvals(_jacobian(bd))
    except UsageError:
        return None
    poles = poles[poles.real <= 1e-6 * abs(poles)]
    tableau = SOLVERS[solver]

    def log_growth(step: float) -> Array:
        return end / step * np.log(np.maximum(abs(_amplification(tableau, poles * step)), 1.0))

    if not len(poles):
        return None
    growth = log_growth(dt)
    error = abs(_amplification(tableau, poles * dt) - np.exp(poles * dt))
    grows = growth.max() > math.log(_DISTORTED)
    if not grows and error.max() < _INACCURATE:
        return None
    pole = poles[(growth if grows else error).argmax()]
    better = 10.0 ** math.floor(math.log10(min(dt / 2, 0.2 / abs(poles).max())))
    while log_growth(better).max() > 0.1:
        better /= 10
    where = f"{pole.real:.3g}" + (f" ± {abs(pole.imag):.3g}j" if pole.imag else "")
    effect = "grow, though in the equations it does not" if grows else "decay at the wrong rate"
    return StepAdvice(
        f"The step dt = {dt:g} s is too coarse for this loop: {solver} makes the mode at "
        f"{where} rad/s {effect}. That is no fault of the design. Use --dt {better:g}.",
        ruined=bool(growth.max() > math.log(_RUINED)),
    )


def _amplification(tableau: Tableau, z: Array) -> Array:
    """R(z): what one step does to the mode of ẋ = λx, for z = λ·dt."""
    slopes: list[Array] = []
    for row in tableau.a:
        slopes.append(z * (1 + sum(a * k for a, k in zip(row, slopes, strict=True))))
    return np.asarray(1 + sum(b * k for b, k in zip(tableau.b, slopes, strict=True)))


def _jacobian(bd: BlockDiagram) -> Array:
    start = bd.getstate0()
    states = bd.initial_state_map()

    def slope(x: Array) -> Array:
        states.update({b: v for b, v in bd.state_map(x).items() if b.blockclass == "continuous"})
        bd.evaluate(states, 0.0, sinks=False, check=False)
        return bd.deriv(0.0)

    def column(nudge: Array) -> Array:
        # The gentler side, so that a switch at the starting point does not pass for a fast mode.
        sides = slope(start + nudge) - middle, middle - slope(start - nudge)
        return (
            np.where(abs(sides[0]) < abs(sides[1]), *sides)
            * (sides[0] * sides[1] > 0)
            / nudge.sum()
        )

    if not len(start):
        return np.zeros((0, 0))
    middle = slope(start)
    columns = np.array([column(nudge) for nudge in np.diag(1e-7 * np.maximum(abs(start), 1))])
    return np.where(abs(columns) < 1e6, columns, 0.0).T
