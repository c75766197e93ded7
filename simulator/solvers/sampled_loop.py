"""The poles of a loop with ticks or delays in it: the true ones, and those under a fixed step."""

import math

import numpy as np
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from erocket.contracts import Array
from erocket.model.linear import Hybrid, hybrid
from erocket.model.verification import Sample
from erocket.solvers.feed import ticks_of
from erocket.solvers.fixed_step import FixedStep

_MOST_TICKS = 2000


class SampledLoop:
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
    def of(cls, solver: FixedStep, sample: Sample) -> "SampledLoop | None":
        model, size = solver.model, solver.model.network.continuous_size
        if not (model.ticking or model.delays):
            return None
        system = hybrid(model, sample, solver.grid.dt)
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
        if step is not None:  # the solver moves the diagram's own states, and a delay is exact
            parts = max(round(dt / step), 1)
            part = expm(self._flow * dt / parts)
            part[:size] = self._solver.tableau.step_matrix(self._flow * dt / parts)[:size]
            one_step = np.linalg.matrix_power(part, parts)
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

    def falsely_damped(self) -> complex | None:
        """A pole that doubles in the run, if the solver lets none grow."""
        end = self._solver.settings.end
        exact, theirs = self._exponents(None)[0], self._exponents(self._solver.grid.dt)[0]
        return complex(exact) if exact.real * end > math.log(2) and theirs.real <= 0 else None

    def worst_pole(self) -> complex:
        """The true pole that is nearest to the solver's fastest growing one."""
        exact = self._exponents(None)
        return complex(exact[np.argmin(abs(exact - self._exponents(self._solver.grid.dt)[0]))])
