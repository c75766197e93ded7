"""Flies a diagram."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from erocket.errors import Diverged, FlightWarning, UsageError, suggest
from erocket.runs.record import Run, Status
from erocket.runs.rockets import is_rocket
from erocket.runtime.simulator import running
from erocket.signals import flatten
from erocket.solvers.settings import VARIABLE_STEP, Settings
from erocket.solvers.simulation import Simulation, StartOver
from erocket.solvers.tableaux import SOLVERS
from erocket.solvers.timing import check_span
from erocket.wiring.building import Build, explained, translated
from erocket.wiring.checked_diagram import runtime
from erocket.wiring.definition import Diagram
from erocket.wiring.loading import Source, load_diagram
from erocket.wiring.scope_layouts import displayed_by


@dataclass(frozen=True)
class Options:
    """How to fly. None leaves the choice to the diagram."""

    time: float | None = None
    dt: float | None = None
    solver: str | None = None
    engine: str = "auto"
    seed: int = 0
    noise: bool = True
    log_every: int = 1
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Values, or their text, for the diagram's parameters and for `block:param`."""

    def settings(self, diagram: Diagram) -> Settings:
        end = diagram.time if self.time is None else self.time
        dt = diagram.dt if self.dt is None else self.dt
        solvers = {name.lower(): name for name in (*SOLVERS, *VARIABLE_STEP)}
        solver = self.solver or diagram.solver
        if solver.lower() not in solvers:
            cure = suggest(solver, solvers.values(), "solvers")
            raise UsageError(f"There is no solver '{solver}'. {cure}")
        check_span(end, dt)
        chosen = (solvers[solver.lower()], self.engine, self.seed, self.noise, self.log_every)
        return Settings(float(end), float(dt), *chosen, limit=diagram.limit, log_states=False)


def run(
    diagram: Source,
    /,
    *,
    time: float | None = None,
    dt: float | None = None,
    solver: str | None = None,
    engine: str = "auto",
    seed: int = 0,
    noise: bool = True,
    log_every: int = 1,
    set: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Run:
    """Fly a diagram: a shipped name, a path or a `Diagram`.

    Other keywords are the diagram's parameters. `set` takes those too, and `block:param`.
    Raises `Diverged`, with the run so far as its `result`, if the flight blows up.
    """
    changes = {**parameters, **(set or {})}
    options = Options(time, dt, solver, engine, seed, noise, log_every, changes)
    flown = fly(load_diagram(diagram), options)
    for note in flown.notes:
        warnings.warn(note, FlightWarning, stacklevel=2)
    if flown.status is Status.TOO_COARSE:
        raise UsageError(flown.reason)
    if flown.blow_up is not None:
        raise Diverged(*flown.blow_up, result=flown, reason=flown.reason)
    return flown


def fly(
    diagram: Diagram,
    options: Options,
    on_progress: Callable[[float], None] | None = None,
    check_every_step: bool = True,
) -> Run:
    """A flight that blows up is a Run with that status. Only mistakes raise.

    Without `check_every_step`, only a flight that blows up has its step size examined.
    """
    settings = replace(
        options.settings(diagram),
        on_progress=on_progress,
        check_step=check_every_step,
        can_start_over=True,
    )
    while True:
        try:
            return _fly(diagram, options, settings)
        except StartOver as request:
            settings = replace(settings, in_python=request.in_python)


def _fly(diagram: Diagram, options: Options, settings: Settings) -> Run:
    with diagram.neighbours.importable(), _warnings_as_notes() as notes:
        build = Build(diagram, options.changes)
        bd = build.compile()
        shown = displayed_by(bd)
        blocks = {str(b.name): b.parameters() for b in (*bd.blocklist, *bd.subsystems.values())}
        with _simulation(build, replace(settings, signals=shown.signals)) as simulation:
            outcome = simulation.run()
    advice = outcome.step_advice
    notes += [*shown.notes, *outcome.notes]
    for name, values in outcome.signals.items():
        if values.dtype.kind not in "fib":
            raise UsageError(f"The signal '{name}' is not made of real numbers. Log its parts.")
    floats = {name: np.asarray(values, dtype=float) for name, values in outcome.signals.items()}
    signals, units = flatten({"t": outcome.times, **floats}, shown.units)
    status, reason = Status.OK, ""
    if advice is not None and advice.ruined:
        status, reason = Status.TOO_COARSE, advice.message
    elif outcome.divergence is not None:
        status, reason = Status.DIVERGED, str(outcome.divergence)
    elif outcome.stopped_by is not None:
        status, reason = Status.STOPPED, f"stopped by '{outcome.stopped_by}'"
    if advice is not None and not advice.ruined:
        notes.append(advice.message)
    divergence = outcome.divergence
    return Run(
        diagram=diagram.name,
        signals=signals,
        units=units,
        scopes=shown.layouts,
        parameters=build.parameters,
        blocks={
            name: values for name, values in blocks.items() if values or is_rocket(name, values)
        },
        time=settings.end,
        dt=float(settings.dt or 0),
        solver=settings.solver,
        engine=outcome.engine,
        seed=settings.seed,
        noise=settings.noise,
        log_every=settings.log_every,
        status=status,
        reason=reason,
        blow_up=None if divergence is None else (divergence.signal, divergence.time),
        notes=notes,
    )


def check_flight(diagram: Diagram, options: Options) -> tuple[list[str], list[str]]:
    """Check everything short of flying. Returns notes on uncompiled blocks, and other notes."""
    with diagram.neighbours.importable(), _warnings_as_notes() as notes:
        build = Build(diagram, options.changes)
        settings = replace(options.settings(diagram), signals=displayed_by(build.compile()).signals)
        with explained(), _simulation(build, settings) as simulation:
            uncompiled = simulation.uncompiled
    return uncompiled, [*notes, *simulation.notes]


@contextmanager
def _warnings_as_notes() -> Iterator[list[str]]:
    """A list that, once the block has ended, holds each warning meant for users, once."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlightWarning)
        yield notes
    notes += dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))


@contextmanager
def _simulation(build: Build, settings: Settings) -> Iterator[Simulation]:
    try:
        with running(runtime(), build.bd) as run_state:
            yield Simulation(build.network, settings, run_state)
    except RuntimeError as error:
        raise translated(error) from error
