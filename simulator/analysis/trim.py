"""Finds the operating point: an equilibrium, or a steady motion that follows a ramp.

In these functions `drift` is the constant rate v of the states, and `gap` is the short time τ
between the two instants at which a steady motion is solved for. `unlimited` is the model without
its saturations. `fixed` is a mask of the states that no flight can move, which keep their initial
values.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import least_squares

from erocket.analysis.blocks import hidden_integrators
from erocket.analysis.continuous import ContinuousModel
from erocket.analysis.frozen import has_impossible_relay, immovable_states, switching_blocks
from erocket.contracts import Array
from erocket.errors import Diverged, UsageError

_TOLERANCE = 1e-7
# The limit on the steps of the simulation that supplies one of the first guesses.
_MOST_SIMULATION_STEPS = 3000
_MOST_NEWTON_STEPS = 100


class NoOperatingPoint(UsageError):
    """The diagram has no equilibrium and no steady motion."""


@dataclass(frozen=True)
class OperatingPoint:
    """The state about which a diagram is linearised. `state` is the x of a `ContinuousModel`."""

    time: float
    state: Array
    drift: Array
    """The constant rate of each state, such as that of the altitude in a steady climb."""
    is_saturated: bool = False
    """Whether a limit is active at this point."""


def trim(model: ContinuousModel, t: float) -> OperatingPoint:
    """Find the operating point at the time `t`, or raise NoOperatingPoint.

    It solves f(x, t) = v and f(x − vτ, t − τ) = v for x and v, where v is 0 unless a source is
    changing. Stability plays no part, so the equilibrium of an unstable loop is found too.
    """
    # Nothing comes before t = 0, so there the second instant lies just after it.
    gap, unlimited = min(0.1, t / 10) or -1e-4, model.without_limits()
    fixed = immovable_states(model, t)
    closest = np.full(len(model.start), np.inf)
    for guess in _guesses(model, unlimited, t, gap, fixed):
        with suppress(Diverged, np.linalg.LinAlgError):
            state, drift = _solve(model, t, gap, fixed, *guess)
            miss = _steadiness_error(model, t, gap, state, drift)
            if has_impossible_relay(model, state):
                continue
            if miss.max() < 1:
                return _operating_point(model, unlimited, t, gap, fixed, state, drift)
            closest = min(closest, miss, key=np.max)
    raise NoOperatingPoint(
        f"There is no operating point at t = {t:g} s: no equilibrium or steady motion was found, "
        f"and {model.state_names[int(np.argmax(closest))]} cannot be held steady. "
        f"{_likely_causes(model, t)} `erocket analyze --at T` takes a moment of the flight instead."
    )


def _likely_causes(model: ContinuousModel, t: float) -> str:
    """Sentences on what may keep a diagram from having an operating point."""
    causes = [
        f"'{name}' has a pole at zero that its outputs do not show, as when a zero cancels it. "
        "Remove that pole with control.minreal, and write L/(1 + L) as control.feedback(L)."
        for name in hidden_integrators(model, t)
    ]
    if names := switching_blocks(model, with_states=False):
        causes.append(f"{', '.join(map(repr, names))} switches, so the loop may cycle for ever.")
    usual = (
        "Look for an integrator that nothing balances, a limit that is too low, or a reference "
        "that is neither constant nor a ramp."
    )
    return " ".join([*causes, f"If not: {usual[0].lower()}{usual[1:]}" if causes else usual])


def _steadiness_error(
    model: ContinuousModel, t: float, gap: float, state: Array, drift: Array
) -> Array:
    """How far each state's derivative is from `drift`, as a multiple of the tolerance."""
    # The third instant was not solved for, so it tells a true ramp from a curve through two points.
    points = [model.linear(t - ago, state - drift * ago) for ago in (0, gap, 3.7 * gap)]
    rounding = 1e-13 * np.nan_to_num(abs(points[0].A)) @ abs(state)
    miss = np.max([abs(point.slope - drift) for point in points], axis=0)
    return np.nan_to_num(miss / (_TOLERANCE * (1 + abs(drift).max()) + rounding), nan=np.inf)


def _operating_point(
    model: ContinuousModel,
    unlimited: ContinuousModel,
    t: float,
    gap: float,
    fixed: Array,
    state: Array,
    drift: Array,
) -> OperatingPoint:
    """Make the operating point from a solution, preferring one that is clear of all limits.

    Raises NoOperatingPoint if the linear model changes along the steady motion.
    """
    is_saturated = False
    with suppress(Diverged, np.linalg.LinAlgError):
        if is_saturated := bool(_steadiness_error(unlimited, t, gap, state, drift).max() > 10):
            clear = _solve(unlimited, t, gap, fixed, state, drift)
            if (
                max(_steadiness_error(each, t, gap, *clear).max() for each in (model, unlimited))
                < 1
            ):
                (state, drift), is_saturated = clear, False
    now, before = (model.linear(t - ago, state - drift * ago).A for ago in (0, 3.7 * gap))
    if not np.allclose(now, before, rtol=1e-5, atol=1e-5):
        raise NoOperatingPoint(
            "There is no operating point: the dynamics change along the steady motion. "
            "Take one moment of the flight with `erocket analyze --at T`, or make the sources "
            "constant."
        )
    # Set tiny values to zero, since they are rounding error, unless a large gain makes them matter.
    gains = np.maximum(1e-3 * abs(now).max(axis=0), 1.0)
    state, drift = (np.where(abs(v) * gains < 1e-9, 0.0, v) for v in (state, drift))
    state[fixed] = model.start[fixed]
    # A block that switches sees its state only as a limit or a reset leaves it.
    jumping = [index for node in model.model.modes.switches for index in node.states]
    state[jumping] = model.sample(t, state).state[jumping]
    return OperatingPoint(t, state, drift, is_saturated)


def _guesses(
    model: ContinuousModel, unlimited: ContinuousModel, t: float, gap: float, fixed: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield first guesses for the state and the drift, the most promising first.

    They are: each signal on its reference, the solution without limits, the initial state, the end
    of a simulation, and a shifted initial state.
    """
    now, before = _on_reference(model, t, fixed), _on_reference(model, t - gap, fixed)
    yield now, (now - before) / gap
    with suppress(Diverged, np.linalg.LinAlgError):
        yield _solve(unlimited, t, gap, fixed, now, (now - before) / gap)
    yield model.start, np.zeros_like(now)
    with suppress(Diverged):
        flight = LSODA(model.slope, 0.0, model.start, t, rtol=1e-6)
        for _ in range(_MOST_SIMULATION_STEPS):
            if flight.status != "running" or flight.step():
                break
        yield flight.y, model.slope(flight.t, flight.y)
    # If the Jacobian vanishes at the initial state, a search from there has no direction to go in.
    yield model.start + 0.5, np.zeros_like(now)


def _on_reference(model: ContinuousModel, t: float, fixed: Array) -> Array:
    """A state near the initial one, with each signal x equal to its x_d and its x_hat.

    The controllers then see no error, which keeps them far from saturation.
    """
    names = model.output_names
    pairs = [
        (names.index(name), names.index(name + suffix))
        for name in names
        for suffix in ("_d", "_hat")
        if name + suffix in names
    ]
    state = model.start
    if pairs:
        own, other = np.transpose(pairs)
        for _ in range(6):
            at = model.linear(t, state)
            gaps, slopes = at.outputs[other] - at.outputs[own], at.C[own] - at.C[other]
            gaps = np.r_[gaps, -at.slope[model.followers]]
            slopes = np.r_[slopes, at.A[model.followers]]
            if np.isfinite(gaps).all() and np.isfinite(slopes).all():
                state = state + np.linalg.lstsq(slopes * ~fixed, gaps)[0]
    return state


def _solve(
    model: ContinuousModel, t: float, gap: float, fixed: Array, state: Array, drift: Array
) -> tuple[Array, Array]:
    """Search for a steady state and drift from a guess. The caller must check the result.

    Newton's method is tried first. If it fails, a least-squares search gives it a better start.
    """
    size, identity = len(state), np.eye(len(state))
    probes = (state, model.start)
    moving = any(
        not np.array_equal(model.linear(t, x).slope, model.linear(t - gap, x).slope) for x in probes
    )

    def equations(unknowns: Array) -> tuple[Array, Array]:
        x, v = np.where(fixed, model.start, unknowns[:size]), unknowns[size:]
        now = model.linear(t, x)
        if not moving:
            return now.slope, now.A * ~fixed
        before = model.linear(t - gap, x - v * gap)
        jacobian = np.block([[now.A, -identity], [before.A, -gap * before.A - identity]])
        jacobian[:, :size] *= ~fixed
        return np.r_[now.slope - v, before.slope - v], jacobian

    origin = np.r_[state, drift] if moving else state
    if not all(np.isfinite(part).all() for part in equations(origin)):
        raise Diverged("the guess", t)
    unknowns = _damped_newton(equations, origin)
    if unknowns is None:
        # Solve for the change from the guess, so the first steps are small even if a state is
        # large.
        found = least_squares(
            lambda change: equations(origin + change)[0],
            np.zeros_like(origin),
            lambda change: equations(origin + change)[1],
            xtol=1e-15,
            ftol=1e-15,
            gtol=1e-15,
            max_nfev=300,
        )
        unknowns = _damped_newton(equations, origin + found.x)
        unknowns = origin + found.x if unknowns is None else unknowns
    drift = unknowns[size:] if moving else np.zeros(size)
    return np.where(fixed, model.start, unknowns[:size]), drift


def _damped_newton(equations: Callable[[Array], tuple[Array, Array]], point: Array) -> Array | None:
    """Find a root by a damped Newton's method from `point`, or return None.

    Each step is shortened until all the residuals shrink in proportion. That keeps the path clear
    of saturations, where a least-squares search gets stuck.
    """
    residual, jacobian = equations(point)
    for _ in range(_MOST_NEWTON_STEPS):
        if (abs(residual) <= 1e-15 * abs(jacobian) @ abs(point) + 1e-30).all():
            break
        step, size = _newton_step(jacobian, residual), np.linalg.norm(residual)
        for fraction in 0.5 ** np.arange(12):
            new, slopes = equations(point + fraction * step)
            if np.linalg.norm(new - (1 - fraction) * residual) < 0.3 * fraction * size:
                break
        else:
            break
        point, residual, jacobian = point + fraction * step, new, slopes
    rounding = 1e-13 * abs(jacobian) @ abs(point)
    return point if (abs(residual) < _TOLERANCE + rounding).all() else None


def _newton_step(jacobian: Array, residual: Array) -> Array:
    """The least-squares Newton step of minimum length.

    If states of very different sizes hide part of the Jacobian's rank, a scaled Jacobian is used.
    """
    step, _, rank, _ = np.linalg.lstsq(jacobian, -residual)
    columns = abs(jacobian).max(axis=0)
    columns = np.where(columns > 0, columns, 1.0)
    rows = abs(jacobian / columns).max(axis=1)
    rows = np.where(rows > 0, rows, 1.0)
    scaled, _, scaled_rank, _ = np.linalg.lstsq(
        jacobian / columns / rows[:, None], -residual / rows
    )
    # Scaling also magnifies a column that is only rounding error, which gives a useless step. So
    # take the scaled step only if it does much better.
    misses = [np.linalg.norm(jacobian @ each + residual) for each in (step, scaled / columns)]
    return (
        scaled / columns
        if scaled_rank > rank
        and misses[1] < 0.1 * misses[0]
        and misses[0] > 1e-3 * np.linalg.norm(residual)
        else step
    )
