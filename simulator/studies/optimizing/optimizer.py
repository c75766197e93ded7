"""Searches for the parameters that give the best value of a metric, within the requirements.

A design is one set of values of the free parameters. With a spread (`--vary`, or several `--runs`),
each design is flown many times.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import FlightWarning, UsageError
from erocket.runs.options import Options
from erocket.runs.record import Status
from erocket.runs.requirements import check_metric
from erocket.studies.design import checked_flights, design_of
from erocket.studies.notes import Notes
from erocket.studies.optimizing.before_and_after import BeforeAndAfter
from erocket.studies.optimizing.optimum import Optimum
from erocket.studies.optimizing.scoring import Goal, Score, failures_among
from erocket.studies.optimizing.spans import Span, spans_of
from erocket.studies.workers.dispatch import Dispatcher
from erocket.studies.workers.job import make_job, notes_on_no_effect
from erocket.studies.workers.worker import Plan
from erocket.wiring.files.loading import Source

# The search may stop once the best design has gained less than the share _GAIN in _PATIENCE
# generations.
_PATIENCE = 10
_GAIN = 0.005
# With a spread, the best design is tested on at least this many flights it was not tuned on.
_LEAST_FRESH = 20


def optimize(
    diagram: Source,
    /,
    *,
    free: Mapping[str, Any],
    minimize: str | None = None,
    maximize: str | None = None,
    require: Iterable[str] = (),
    cut: str | list[str] | None = None,
    vary: Mapping[str, Any] | None = None,
    runs: int = 1,
    designs: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    time: float | None = None,
    dt: float | None = None,
    solver: str | None = None,
    engine: str = "auto",
    noise: bool = True,
    log_every: int = 1,
    set: Mapping[str, Any] | None = None,
    accuracy: bool = True,
) -> Optimum:
    """Tune parameters for the best value of a metric, within the requirements.

        free = {"k_x": (0.1, 2)}
        best = erocket.optimize("inner_outer", free=free, minimize="rms_x", time=10, designs=48)
        run = erocket.run("inner_outer", set=best.set)

    - `free` maps the name of each parameter to tune to the range to search, as (low, high).
    - `minimize` or `maximize` names the metric, and `require` lists bounds such as "overshoot<5".
    - `designs` is the most sets of values to try. By default it is 300 for each free parameter, and
      at least 800.
    - `vary` and `runs` have each design judged on several flights. They and the other keywords are
      as for `erocket.sweep`.

    It returns an `Optimum`. After Ctrl-C, that is the best design so far, and a warning says so.
    See docs/optimizing.md.
    """
    asked = require if isinstance(require, str) else tuple(require)
    options = Options(
        time, dt, solver, engine, seed, noise, log_every, set or {}, asked, cut, accuracy
    )
    search = Search(diagram, options, free, (minimize, maximize), vary or {}, runs, designs)
    with search.workers(jobs, scheduler):
        search.run()
        optimum = search.report()
    for note in optimum.notes:
        warnings.warn(note, FlightWarning, stacklevel=2)
    return optimum


class Search:
    """A search by SciPy's differential evolution.

    Every design is flown with the same noise and random values, so that luck favours none.
    """

    def __init__(
        self,
        source: Source,
        options: Options,
        free: Mapping[str, Any],
        aim: tuple[str | None, str | None],
        vary: Mapping[str, Any],
        runs: int,
        designs: int | None,
    ) -> None:
        """`aim` holds the metric to minimise and the metric to maximise. One of them is None."""
        if bool(aim[0]) == bool(aim[1]):
            raise UsageError("Name one metric, with either --minimize or --maximize.")
        if both := free.keys() & vary.keys():
            raise UsageError(f"'{min(both)}' is given to both --free and --vary. Keep one.")
        self._design = design = design_of(vary, runs, options.seed)
        job, self.diagram = make_job(source, options, design)
        self.spans = spans_of(free, self.diagram, job.trial.changes)
        start = {**job.trial.changes, **{span.name: span.start for span in self.spans}}
        notes = [*dict.fromkeys([*job.notes, *notes_on_no_effect(self.diagram, start)])]
        self.job = replace(job, many=True, banded={}, notes=notes)
        check_metric(metric := aim[0] or aim[1] or "", job.labels)
        self.goal = Goal(metric, 1 if aim[0] else -1, job.requirements)
        self.is_spread = len(design) > 1 or bool(vary)
        self._plans = [design.flight(i) for i in range(len(design))]
        self._plans = self._plans if self.is_spread else [(options.seed, {})]
        self._population = max(16, 6 * len(self.spans))
        self.budget = 50 * self._population if designs is None else designs
        if self.budget < self._population:
            raise UsageError(f"--designs must be at least {self._population}, one generation.")
        self.scores: dict[tuple[str, ...], Score] = {}
        """The score of each design that was tried, by the text of its values."""
        self.interrupted = self._has_settled = False

    def workers(self, jobs: int | None, scheduler: str | None) -> closing[Dispatcher]:
        """A context that holds the worker processes. Call `run` and `report` inside it."""
        flights = self._population * len(self._plans)
        self._dispatcher = Dispatcher(self.job, self.diagram, jobs, scheduler, flights)
        return closing(self._dispatcher)

    @property
    def best(self) -> dict[str, str]:
        """The values of the best design so far, as `--set` takes them."""
        return self._named(min(self.scores, key=lambda texts: self.scores[texts].merit))

    @property
    def has_flown(self) -> bool:
        """Whether any design so far gave more than errors."""
        return any(score.statuses.keys() != {Status.ERROR} for score in self.scores.values())

    def _named(self, texts: tuple[str, ...]) -> dict[str, str]:
        return {span.name: text for span, text in zip(self.spans, texts, strict=True)}

    def run(self, on_progress: Callable[[float, Score], None] = lambda *_: None) -> None:
        """Search until the best design meets the requirements and has stopped improving, the
        budget is spent, or Ctrl-C is pressed.

        A population that comes to rest on a design that fails is replaced by a new one.
        """
        random = np.random.default_rng(self._design.seed)
        self._generations_left = self.budget // self._population
        try:
            while self._generations_left:
                self._evolve(random, on_progress)
                self._has_settled |= self._generations_left > 0
                if self._leader.met:
                    break
        # SciPy wraps any ValueError in a RuntimeError, and a UsageError is a ValueError.
        except RuntimeError as error:
            raise error.__cause__ or error from None
        except KeyboardInterrupt:
            if not self.has_flown:
                raise
            self.interrupted = True

    @property
    def _leader(self) -> Score:
        return min(self.scores.values(), key=lambda score: score.merit)

    def _evolve(
        self, random: np.random.Generator, on_progress: Callable[[float, Score], None]
    ) -> None:
        """Evolve one new population, until it stops improving or the budget is spent."""
        from scipy.optimize import differential_evolution

        leaders: list[Score] = []

        def merits(population: Array) -> Array:
            designs = [tuple(map(Span.text_at, self.spans, point)) for point in population.T]
            self._score([texts for texts in dict.fromkeys(designs) if texts not in self.scores])
            scores = [self.scores[texts] for texts in designs]
            leaders.append(min(*leaders[-1:], *scores, key=lambda score: score.merit))
            self._generations_left -= 1
            on_progress(1 - self._generations_left * self._population / self.budget, self._leader)
            return np.array([score.merit for score in scores])

        def has_stalled(intermediate_result: Any) -> bool:
            """Whether the best design has stopped improving, and the median has come near it."""
            typical = np.median(intermediate_result.population_energies)
            if len(leaders) <= _PATIENCE or not leaders[-1].is_near(typical, 6 * _GAIN):
                return False
            return leaders[-1].is_near(leaders[-1 - _PATIENCE].merit, _GAIN)

        # A new population is a Latin hypercube. The first one includes the user's own design.
        strata = np.array([random.permutation(self._population) for _ in self.spans]).T
        first = (strata + random.random(strata.shape)) / self._population
        if not self.scores:
            first[0] = [span.place_of_start for span in self.spans]
        differential_evolution(
            merits,
            [(0, 1)] * len(self.spans),
            maxiter=self._generations_left - 1,
            init=first,
            mutation=(0.4, 0.9),
            recombination=0.9,
            tol=0,
            rng=random,
            callback=has_stalled,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def _score(self, designs: list[tuple[str, ...]]) -> None:
        """Fly these designs, and add their scores to `scores`."""
        count = len(self._plans)

        def plan(number: int) -> Plan:
            seed, varied = self._plans[number % count]
            return seed, {**varied, **self._named(designs[number // count])}

        waiting, results = iter(designs), []
        for batch in self._dispatcher.batches(len(designs) * count, plan):
            results += batch
            while len(results) >= count:
                self.scores[next(waiting)] = self.goal.score(results[:count], self._design.runs)
                del results[:count]
        if not self.has_flown:
            reason = next(iter(self.scores.values())).reason
            raise UsageError(f"No design could be flown. The first gave: {reason}")

    def report(self) -> Optimum:
        """Fly the starting design and the best one again, on fresh seeds if there is a spread."""
        best, design = self.best, self._design
        self.fresh = self._plans
        if self.is_spread:
            runs = max(design.runs, math.ceil(_LEAST_FRESH * design.runs / len(design)))
            fresh = replace(design, runs=runs, first=len(design))
            self.fresh = [fresh.flight(index) for index in range(len(fresh))]
        flown = [
            self._dispatcher.fly(
                [
                    (seed, {**varied, **values}, index in checked)
                    for index, (seed, varied) in enumerate(self.fresh)
                ]
            )
            for values, checked in (({}, set()), (best, checked_flights(len(self.fresh))))
        ]
        self.before, self.after = (self.goal.score(results, 1) for results in flown)
        self.designs = BeforeAndAfter(self)
        of_flights = Notes(self.job.notes)
        for index, result in enumerate(flown[1]):
            of_flights.add(index, result.notes)
        notes = of_flights.texts() if self.is_spread else flown[1][0].notes
        return Optimum(
            set={name: float(text) for name, text in best.items()},
            metrics=self.after.means,
            met=self.after.met,
            before=self.before.means,
            flights=len(self.scores) * len(self._plans),
            notes=[*dict.fromkeys([*self.job.notes, *notes]), *self._findings(best)],
            accuracy=max((r.accuracy for r in flown[1] if r.accuracy is not None), default=None),
            _designs=self.designs,
        )

    def _findings(self, best: dict[str, str]) -> list[str]:
        """Notes on how far the best design can be trusted, and on what might improve it."""
        notes = [span.note_on(float(best[span.name])) for span in self.spans]
        if self.interrupted:
            notes.append("The search was stopped, so this is the best so far.")
        elif not self._generations_left and not self._has_settled:
            notes.append(f"The search had not settled yet. Try --designs {2 * self.budget}.")
        notes.append(failures_among(list(self.scores.values())))
        tuned = self.scores[tuple(best.values())]
        if not tuned.met:
            notes.append(self.goal.what_binds(tuned, list(self.scores.values())))
        elif not self.after.met:
            notes.append(
                f"The design held on its {len(self._plans)} tuning flights, but failed "
                f"{self.after.failures} of {len(self.fresh)} fresh ones: {self.after.reason}. "
                "Tune on more, with --runs."
            )
        elif not math.isfinite(value := tuned.means.get(self.goal.metric, math.nan)):
            state = "does not apply to" if math.isnan(value) else "is infinite in"
            notes.append(f"{self.goal.metric} {state} the best design, so it did not guide it.")
        return list(filter(None, notes))
