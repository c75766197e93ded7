"""Tells a step that is too coarse from a design that is unstable.

It compares what the solver does to the modes of the model's Jacobian with what they really do.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from erocket.contracts import Array
from erocket.errors import Diverged, UsageError
from erocket.model.linear import Flow, Hybrid, hybrid
from erocket.model.verification import Sample
from erocket.solvers.feed import durations, ticks_of
from erocket.solvers.fixed_step import FixedStep
from erocket.solvers.timing import fitting_step

_RUINED = math.log(1000.0)  # false growth of a mode, over the whole run
_DISTORTED = math.log(2.0)
_INACCURATE = 0.2  # error of one step, on a mode of size 1
_DESIGNS_OWN = 3.0  # once the equations have grown by e to this, later states are their doing
_MOST_TICKS = 2000
_BUDGET = 3e6  # for the eigenvalues of all samples, each of which costs its size cubed


@dataclass(frozen=True)
class StepAdvice:
    message: str
    ruined: bool = False
    """Whether the result is worthless."""


def check_step(solver: FixedStep, samples: list[Sample], blew_up: bool) -> StepAdvice | None:
    advice = None
    if solver.model.network.continuous_size:
        with suppress(UsageError, Diverged, np.linalg.LinAlgError):
            check = _Check(solver, samples, blew_up)
            advice = check.at_the_start() or check.later()
    return advice or _check_waves(solver, samples)


class _Check:
    def __init__(self, solver: FixedStep, samples: list[Sample], blew_up: bool) -> None:
        self._solver, self._blew_up = solver, blew_up
        self._dt, self._tableau = solver.grid.dt, solver.tableau
        self._span = solver.settings.end if blew_up else samples[-1].t
        size = solver.model.network.continuous_size
        sizes = [np.abs(sample.state[:size]).max() for sample in samples]
        self._grew = blew_up or sizes[-1] > 100 * np.median(sizes)
        flow = Flow(solver.model)
        self._is_whole = flow.is_whole
        self._samples = samples[:: math.ceil(len(samples) * size**3 / _BUDGET)]
        self._poles = np.linalg.eigvals([flow(sample) for sample in self._samples])
        """A row for each sample."""
        real = self._poles.real <= 1e-6 * abs(self._poles)
        self._bounded = np.where(real, self._poles, 0.0)
        """The same, with zero for those that grow in the equations too."""
        self._rates = self._growth_rates(self._bounded, self._dt)
        self._errors = self._tableau.error(self._bounded * self._dt)

    def _growth_rates(self, poles: Array, step: float) -> Array:
        """In 1/s, under the solver."""
        return np.log(np.maximum(abs(self._tableau.amplification(poles * step)), 1.0)) / step

    def at_the_start(self) -> StepAdvice | None:
        poles, rates, errors = self._bounded[0], self._rates[0], self._errors[0]
        pole, rate = poles[rates.argmax()], rates.max()

        def rate_at(step: float) -> float:
            return float(self._growth_rates(poles, step).max())

        lasts = np.mean(self._rates.max(axis=1) > rate / 2) >= 0.25
        is_fast = errors.max() >= _INACCURATE
        is_whole = self._is_whole
        if self._grew or rate * self._span > _DISTORTED:
            loop = _SampledLoop.of(self._solver, self._samples[0])
            if loop is not None:
                rate_at, is_whole = loop.false_growth, loop.is_whole
                rate, pole = rate_at(self._dt), pole if is_fast else loop.worst_pole()
        if rate * self._span > _DISTORTED and (lasts or self._grew) and (is_whole or is_fast):
            ruined = rate * self._span > _RUINED
            return self._advice("", pole, True, rate_at, ruined)
        if is_fast:
            return self._advice("", poles[errors.argmax()], rates[errors.argmax()] > 0, rate_at)
        return None

    def later(self) -> StepAdvice | None:
        """A mode that comes with a contact, a switch or a change of gain."""
        times = np.array([sample.t for sample in self._samples])
        shares = np.diff(times, append=times[-1])
        own_growth = np.cumsum(np.maximum(self._poles.real.max(axis=1), 0.0) * shares)
        count = int(np.searchsorted(own_growth, _DESIGNS_OWN, side="right")) + 1
        count = count if self._grew else len(times)
        model = self._solver.model
        # A slow mode means nothing with the sampled states held, if they are in its loop.
        slow_counts = (
            self._is_whole and not model.delays and model.updates.keys() <= model.noises.keys()
        )
        for row in range(1, min(count, len(times))):
            poles, rates, errors = self._bounded[row], self._rates[row], self._errors[row]
            is_fast = errors.max() >= _INACCURATE
            index = errors.argmax() if is_fast else rates.argmax()
            pole, rate = poles[index], rates[index]
            if not (is_fast or (slow_counts and rate * self._span > _DISTORTED)):
                continue
            # Near a singularity a mode sweeps through every speed, and is never the same twice.
            seen = (abs(self._bounded[:count] - pole) <= 0.1 * abs(pole)).any(axis=1)
            if not is_fast:
                matters = rate * shares[:count][seen].sum() > _DISTORTED
            else:
                matters = seen.sum() > (2 if rate == 0 else 1 if self._blew_up else 0)
            if matters:
                when, ruined = (
                    f"near t = {times[row]:.4g} s ",
                    self._blew_up and is_fast and rate > 0,
                )
                return self._advice(when, pole, rate > 0, self._alone(pole), ruined)
        return None

    def _alone(self, pole: complex) -> Callable[[float], float]:
        return lambda step: float(self._growth_rates(np.array(pole), step))

    def _advice(
        self,
        when: str,
        pole: complex,
        grows: bool,
        rate_at: Callable[[float], float],
        ruined: bool = False,
    ) -> StepAdvice:
        fastest = max(abs(pole), abs(self._bounded[0]).max(), 1e-9)
        better = _power_of_ten(min(self._dt / 2, 0.2 / fastest))
        while rate_at(better) * self._span > 0.1 and better > 1e-6 * self._dt:
            better /= 10
        where = f"{pole.real:.3g}" + (f" ± {abs(pole.imag):.3g}j" if pole.imag else "")
        effect = "grow, though in the equations it does not" if grows else "decay at the wrong rate"
        blame = "That is no fault of the design. " if ruined or not when else ""
        return StepAdvice(
            f"The step dt = {self._dt:g} s is too coarse for this loop: {when}"
            f"{self._solver.settings.solver} makes the mode at {where} rad/s {effect}. "
            f"{blame}Use --dt {_fitting(self._solver, better)}.",
            bool(ruined),
        )


class _SampledLoop:
    """The continuous states, with the sampled states and the delays that are in their loops."""

    def __init__(self, solver: FixedStep, system: Hybrid, kept: Array) -> None:
        self._solver, self.is_whole = solver, system.is_whole
        self._size = int(kept[: solver.model.size].sum())
        self._flow = system.flow[np.ix_(kept, kept)]
        self._ticks = []
        for clock, (states, rows) in system.ticks.items():
            change = np.zeros_like(system.flow)
            change[states] = rows - np.eye(len(change))[states]
            if kept[states].any():
                self._ticks.append((ticks_of(clock, solver.grid), change[np.ix_(kept, kept)]))
        periods = [ticks.period for ticks, _ in self._ticks] or [1]
        self._steps = min(math.lcm(*periods), max(_MOST_TICKS * min(periods), *periods))

    @classmethod
    def of(cls, solver: FixedStep, sample: Sample) -> "_SampledLoop | None":
        model, size = solver.model, solver.model.network.continuous_size
        if not (model.ticking or model.delays):
            return None
        system = hybrid(model, sample)
        links = system.flow != 0
        for states, rows in system.ticks.values():
            links[states] = rows != 0
        labels = connected_components(links, connection="strong")[1]
        kept = np.isin(labels, labels[:size])
        return cls(solver, system, kept) if kept[size:].any() or not system.is_whole else None

    def _exponents(self, step: float | None) -> Array:
        """The s-plane poles, the fastest growing first: exact, or under the solver at a step."""
        dt, size = self._solver.grid.dt, self._size
        one_step = expm(self._flow * dt)
        if step is not None:  # the exact step, plus the solver's error on the diagram's own states
            own, parts = self._flow[:size, :size], max(round(dt / step), 1)
            theirs = self._solver.tableau.step_matrix(own * dt / parts)
            one_step[:size, :size] += np.linalg.matrix_power(theirs, parts) - expm(own * dt)
        changes: dict[int, Array] = {self._steps: np.zeros_like(one_step)}
        for ticks, change in self._ticks:
            for at in range((ticks.offset - 1) % ticks.period + 1, self._steps + 1, ticks.period):
                changes[at] = changes.get(at, 0.0) + change
        period, done = np.eye(len(one_step)), 0
        for at in sorted(changes):
            period = np.linalg.matrix_power(one_step, at - done) @ period
            period, done = period + changes[at] @ period, at
        if not np.isfinite(period).all():
            return np.full(len(period), np.inf + 0j)
        exponents = np.log(np.linalg.eigvals(period).astype(complex) + 1e-300) / (self._steps * dt)
        return exponents[np.argsort(-exponents.real)]

    def false_growth(self, step: float) -> float:
        """In 1/s. It is zero unless the solver makes more modes grow than really do."""
        least = 0.1 / self._solver.settings.end
        exact, theirs = self._exponents(None).real, self._exponents(step).real
        if (theirs > least).sum() <= (exact > least).sum():
            return 0.0
        return float((theirs - np.maximum(exact, 0.0)).max())

    def worst_pole(self) -> complex:
        """The true pole that is nearest to the solver's fastest growing one."""
        exact = self._exponents(None)
        return complex(exact[np.argmin(abs(exact - self._exponents(self._solver.grid.dt)[0]))])


def _check_waves(solver: FixedStep, samples: list[Sample]) -> StepAdvice | None:
    dt, phases = solver.grid.dt, solver.timetable.switches.phases
    times = np.array([sample.t for sample in samples])
    # The gentler of two short spans, so that a phase which jumps or wraps is no fast wave.
    turns = np.abs(np.diff([phases(times + part * dt) for part in (0.4, 0.5, 0.6)], axis=0)).min(0)
    turn = 10 * np.nan_to_num(turns, posinf=0.0).max(initial=0.0)
    if solver.tableau.error(np.array(1j * turn)) < _INACCURATE:
        return None
    return StepAdvice(
        f"The step dt = {dt:g} s is too coarse for a source of {turn / dt / 2 / np.pi:.3g} Hz. "
        f"Use --dt {_fitting(solver, _power_of_ten(0.2 * dt / turn))}."
    )


def _power_of_ten(most: float) -> float:
    return 10.0 ** math.floor(math.log10(most))


def _fitting(solver: FixedStep, step: float) -> str:
    lengths = [*durations(solver.model.network).values(), solver.settings.end]
    return f"{fitting_step(step, lengths):.15g}"
