"""Flies a diagram."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.exceptions import IntegrationFailureError

from erocket.contracts import Array
from erocket.errors import Diverged, FlightWarning, UsageError, suggest
from erocket.runs.bdsim_log import BdsimLog
from erocket.runs.record import Run
from erocket.runs.step_check import check_step
from erocket.signals import flatten
from erocket.solvers.recorder import check_log_size
from erocket.solvers.settings import BDSIM_SOLVERS, Settings
from erocket.solvers.simulator import fixed_step_run, simulate
from erocket.solvers.tableaux import SOLVERS
from erocket.solvers.timing import check_end, check_span
from erocket.wiring.building import Build, explained, translated
from erocket.wiring.checked_diagram import CheckedDiagram, runtime
from erocket.wiring.definition import Diagram
from erocket.wiring.loading import Source, load_diagram
from erocket.wiring.scope_layouts import displayed_by

# bdsim's default, a relative error of 1e-3, is coarser than the fixed-step solvers at 1 ms.
_TOLERANCES = {"rtol": 1e-8, "atol": 1e-10}
_CHEAP_TO_LINEARISE = 100  # states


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
        solvers = {name.lower(): name for name in (*SOLVERS, *BDSIM_SOLVERS)}
        solver = self.solver or diagram.solver
        if solver.lower() not in solvers:
            cure = suggest(solver, solvers.values(), "solvers")
            raise UsageError(f"There is no solver '{solver}'. {cure}")
        check_span(end, dt)
        chosen = (solvers[solver.lower()], self.engine, self.seed, self.noise, self.log_every)
        return Settings(float(end), float(dt), *chosen, limit=diagram.limit, log_states=False)


@dataclass
class _Outcome:
    times: Array
    signals: dict[str, Array]
    engine: str
    notes: list[str]
    stopped_by: str | None
    divergence: Diverged | None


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
    if flown.status == "too coarse":
        raise UsageError(flown.reason)
    if flown.blow_up is not None:
        raise Diverged(*flown.blow_up, result=flown)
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
    settings = options.settings(diagram)
    with diagram.neighbours.importable(), _warnings_as_notes() as notes:
        build = Build(diagram, options.changes)
        bd = build.compile()
        shown = displayed_by(bd)
        blocks = {str(b.name): b.parameters() for b in (*bd.blocklist, *bd.subsystems.values())}
        settings = replace(settings, signals=shown.signals, on_progress=on_progress)
        outcome = (_fixed_step if settings.fixed_step else _variable_step)(bd, settings)
        advice = None
        examine = outcome.divergence or (check_every_step and bd.nstates <= _CHEAP_TO_LINEARISE)
        if settings.fixed_step and settings.dt and examine:
            advice = check_step(bd, settings.solver, settings.dt, settings.end)
    notes += [*shown.notes, *outcome.notes]
    for name, values in outcome.signals.items():
        if values.dtype.kind not in "fib":
            raise UsageError(f"The signal '{name}' is not made of real numbers. Log its parts.")
    floats = {name: np.asarray(values, dtype=float) for name, values in outcome.signals.items()}
    signals, units = flatten({"t": outcome.times, **floats}, shown.units)
    status, reason = "ok", ""
    if advice is not None and advice.ruined:
        status, reason = "too coarse", advice.message
    elif outcome.divergence is not None:
        status, reason = "diverged", str(outcome.divergence)
    elif outcome.stopped_by is not None:
        status, reason = "stopped", f"stopped by '{outcome.stopped_by}'"
    if advice is not None and not advice.ruined:
        notes.append(advice.message)
    divergence = outcome.divergence
    return Run(
        diagram=diagram.name,
        signals=signals,
        units=units,
        scopes=shown.layouts,
        parameters=build.parameters,
        blocks={name: values for name, values in blocks.items() if values},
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
        bd = Build(diagram, options.changes).compile()
        settings = replace(options.settings(diagram), signals=displayed_by(bd).signals)
        settings = settings if settings.fixed_step else replace(settings, solver="rk4")
        with explained(), fixed_step_run(runtime(), bd, settings, {}, {}) as (prepared, _):
            uncompiled = prepared.notes
    return uncompiled, notes


@contextmanager
def _warnings_as_notes() -> Iterator[list[str]]:
    """A list that, once the block has ended, holds each warning meant for users, once."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlightWarning)
        yield notes
    notes += dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))


def _fixed_step(bd: BlockDiagram, settings: Settings) -> _Outcome:
    divergence = None
    try:
        result = simulate(runtime(), bd, settings, {}, {})
    except Diverged as error:
        result, divergence = error.result, Diverged(error.signal, error.time)
    except RuntimeError as error:
        raise translated(error) from error
    return _Outcome(
        result.t, result.signals, result.engine, result.notes, result.stopped_by, divergence
    )


def _variable_step(bd: CheckedDiagram, settings: Settings) -> _Outcome:
    assert settings.dt is not None
    check_end(settings.end, settings.dt)
    # bdsim keeps every sample, as Python objects, whatever we keep.
    check_log_size(round(settings.end / settings.dt), len(settings.signals), settings.log_every)
    if not settings.signals:
        raise UsageError("The diagram logs nothing. Wire a signal into a TimeScope or a Log.")
    log = BdsimLog(bd, settings)
    try:
        with explained(users_output=True), np.errstate(all="ignore"):
            bd.finish()
            simulate(runtime(), bd, replace(settings, signals={}), {}, _TOLERANCES)
            bd.done()
    except UsageError as error:
        cause = error.__cause__
        gave_up = isinstance(cause, IntegrationFailureError) or "NaN or Inf" in str(error)
        if not (gave_up or isinstance(getattr(cause, "__cause__", None), OverflowError)):
            raise
        log.divergence = log.blow_up()
    return _Outcome(
        *log.histories(), "bdsim", list(log.notes.values()), log.stopped_by, log.divergence
    )
