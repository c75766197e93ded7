"""Wires a diagram, flies it, and puts the result together as a `Run`."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from erocket.contracts import Array, Prepared
from erocket.errors import Diverged, FlightWarning, UsageError, notes_of_warnings
from erocket.runs.assessment import LIMIT_TIME, add_own_metrics, extra_labels, judged, margins_at
from erocket.runs.measuring import labels_of, step_from_zero
from erocket.runs.metrics import pairs
from erocket.runs.options import Options
from erocket.runs.record import Run, Status, let_yaml_write_statuses
from erocket.runs.requirements import check_metric
from erocket.runs.rockets import fall_of, is_rocket, rocket_in
from erocket.signals import flatten
from erocket.solvers.checks.accuracy import StepAdvice
from erocket.solvers.run_state import RunState
from erocket.solvers.settings import Settings
from erocket.solvers.simulation import History, Simulation, StartOver
from erocket.wiring.building import Build, explained, translated
from erocket.wiring.checked_diagram import runtime
from erocket.wiring.definition import Diagram
from erocket.wiring.files.loading import Source, load_diagram
from erocket.wiring.scope_layouts import displayed_by
from erocket.wiring.scripts.simulator import running

# A rocket topples for a while before it passes 90 degrees. So much of the time counts as flight.
_BEFORE_TOPPLING = 0.95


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
    """Fly a diagram, and return its signals and metrics as a `Run`.

        run = erocket.run("tracking_flat", time=20, x_d=5, set={"rocket:mass": 2.1})
        print(run["x"][-1], run.metrics["settling_time"])

    - `diagram` is a shipped name, a path, or a function under `@erocket.diagram`. If a file holds
      several diagrams, "file.py:name" picks one.
    - `time` is the end time and `dt` the step, both in seconds. They and `solver` default to the
      diagram's own.
    - `engine` is "auto", "compiled" or "python", as for `--engine`.
    - `seed` picks the noise, and `noise=False` turns the noise off.
    - `log_every=N` logs only every Nth step, and the last one.
    - `set` maps names to new values. A name is a parameter of the diagram, or a block's as
      `block:param`. Any other keyword, such as `x_d` above, also sets a parameter of the diagram.

    Three more keywords have a meaning of their own, unless the diagram has a parameter of that
    name:

    - `require` takes a list such as `["overshoot<5"]`, and `Run.met` says whether all were met.
    - `cut` names a signal or a list of signals, and adds the worst stability margins there to the
      metrics.
    - `accuracy=False` saves the time of measuring the step's error, which is otherwise kept as
      `Run.accuracy`.

    A mistake raises `UsageError`. A flight that blows up raises `Diverged`, whose `result` is the
    run so far. A note, such as one on a saturated actuator, is given as a Python warning.
    """
    let_yaml_write_statuses()
    loaded = load_diagram(diagram)
    asked = {"require", "cut"} & parameters.keys() - loaded.parameters.keys()
    specification = {name: value for name in asked if (value := parameters.pop(name))}
    if "accuracy" in parameters.keys() - loaded.parameters.keys():
        specification["accuracy"] = bool(parameters.pop("accuracy"))
    changes = {**parameters, **(set or {})}
    flown = fly(
        loaded, Options(time, dt, solver, engine, seed, noise, log_every, changes, **specification)
    )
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
) -> Run:
    """Fly a loaded diagram. A blow-up gives a Run with that status, and only a mistake raises."""
    return fly_new_model(diagram, options, on_progress)[0]


def fly_new_model(
    diagram: Diagram,
    options: Options,
    on_progress: Callable[[float], None] | None = None,
) -> tuple[Run, "Flight"]:
    """Like `fly`, but also returns the `Flight` that was built, so that a study can reuse it."""
    settings = replace(options.settings(diagram), on_progress=on_progress)
    with diagram.neighbours.importable():
        history, notes, flight = fly_verified(diagram, options, settings)
        return flight.result(history, notes, options), flight


def fly_verified(
    diagram: Diagram,
    options: Options,
    settings: Settings,
    watched: Sequence[int] = (),
    before_check: Callable[["Flight", History], None] = lambda *_: None,
) -> tuple[History, list[str], "Flight"]:
    """Fly, and start over with a block in Python if its compiled form differs from its source.

    Returns the history, the warnings that the flight gave, and the `Flight`. `before_check` gets
    the history as soon as it is flown, before its accuracy is checked.
    """

    def checked_until(history: History) -> float | None:
        before_check(flight, history)
        return flight.start_of_fall(history)

    settings = replace(settings, can_start_over=True)
    while True:
        flight = Flight(diagram, options, settings)
        try:
            with notes_of_warnings() as notes, flight.started(watched):
                history = flight.simulation.run(checked_until)
            return history, notes, flight
        except StartOver as request:
            settings = request.settings


def check_flight(diagram: Diagram, options: Options) -> "Flight":
    """Wire, compile and start a diagram without flying it, so that mistakes and notes show."""
    with diagram.neighbours.importable():
        flight = Flight(diagram, options, options.settings(diagram))
        with notes_of_warnings() as notes, explained(), flight.started():
            pass
    flight.notes = list(dict.fromkeys([*flight.notes, *notes, *flight.simulation.notes]))
    return flight


class Flight:
    """A diagram that is wired and compiled, and can be flown once or many times."""

    simulation: Simulation
    units: dict[str, str]
    """The unit of each logged signal, by column name. The time is left out."""
    labels: dict[str, str]
    """The axis label of every metric that a run of this diagram may have."""

    def __init__(self, diagram: Diagram, options: Options, settings: Settings) -> None:
        self._diagram, self._cut = diagram, options.cut
        self.requirements = options.requirements(diagram)
        with notes_of_warnings() as self.notes:
            self.build = Build(diagram, options.changes)
            self.shown = displayed_by(self.build.compile())
        self.settings = replace(settings, signals=self.shown.signals)
        self._margins: tuple[Any, Any] | None = None

    @contextmanager
    def started(self, watched: Sequence[int] = ()) -> Iterator[RunState]:
        """Make the `simulation`, which can be run inside the `with` block.

        The `watched` wires are logged as well as the diagram's own signals.
        """
        self._record_parameters()
        if rocket_in(self._blocks) is None:
            self.shown.drop_rocket_units()
        with self._running() as run_state:
            simulation = Simulation(self.build.network, self.settings, run_state, watched)
            self.simulation = simulation
            wires = self.build.network.wires
            empty = {name: np.empty((0, *wires[w].shape)) for name, w in simulation.named.items()}
            self._extra = extra_labels(self._diagram, self._cut, bool(simulation.model.limits))
            self.units = flatten(empty, self.shown.units)[1]
            self.labels = labels_of(self.units) | self._extra
            for requirement in self.requirements:
                check_metric(requirement.metric, self.labels)
            yield run_state

    @contextmanager
    def restarted(self, settings: Settings, seed_only: bool = False) -> Iterator[bool]:
        """Like `started`, but keeps the model. Yields whether the model still fits the blocks.

        See `Simulation.restart` for `seed_only`.
        """
        self.settings = settings
        if not seed_only:
            self._record_parameters()
        with self._running() as run_state:
            yield self.simulation.restart(settings, run_state, seed_only)

    def fly_again(self, settings: Settings, options: Options, seed_only: bool) -> Run | None:
        """Fly on the model that is already built. Returns None if it does not fit the blocks."""
        settings = replace(settings, check_accuracy=options.accuracy)
        with notes_of_warnings() as notes, self.restarted(settings, seed_only) as fits:
            if not fits:
                return None
            history = self.simulation.run(self.start_of_fall)
        return self.result(history, notes, options)

    def _record_parameters(self) -> None:
        bd = self.build.bd
        every = {str(b.name): _parameters(b) for b in (*bd.blocklist, *bd.subsystems.values())}
        self._blocks = {name: own for name, own in every.items() if own or is_rocket(name, own)}

    @contextmanager
    def _running(self) -> Iterator[RunState]:
        """Enter bdsim's context for one run."""
        try:
            with running(runtime(), self.build.bd) as run_state:
                yield run_state
        except RuntimeError as error:
            raise translated(error) from error

    def start_of_fall(self, history: History) -> float | None:
        """When the rocket began to fall over, if it did. Its tumble magnifies any error."""
        fall = fall_of(
            self._blocks,
            flatten({"t": history.times, **_as_floats(history.signals)}, self.shown.units)[0],
        )
        return _BEFORE_TOPPLING * fall.time if fall else None

    def result(self, history: History, warned: list[str], options: Options) -> Run:
        """Put a Run together from the solver's history, with its notes, metrics and verdicts."""
        settings, shown, advice = self.settings, self.shown, history.step_advice
        if advice is not None and options.in_study and history.divergence is None:
            advice = replace(advice, ruined=False)
        notes = [*dict.fromkeys([*self.notes, *warned]), *shown.notes, *history.notes]
        signals, units = flatten({"t": history.times, **_as_floats(history.signals)}, shown.units)
        status, reason = _status_and_reason(history, advice)
        if advice is not None and not advice.ruined:
            notes.append(advice.message)
        if fall := fall_of(self._blocks, signals):
            notes.append(fall.note)
        divergence, limit_time = history.divergence, history.recorder.limit_use.time
        run = Run(
            diagram=self._diagram.name,
            signals=signals,
            units=units,
            scopes=shown.layouts,
            parameters=dict(self.build.parameters),
            blocks={name: dict(own) for name, own in self._blocks.items()},
            time=settings.end,
            dt=float(settings.dt or 0),
            solver=settings.solver,
            engine=history.engine,
            seed=settings.seed,
            noise=settings.noise,
            log_every=settings.log_every,
            status=status,
            reason=reason,
            blow_up=None if divergence is None else (divergence.signal, divergence.time),
            notes=notes,
            extra_metrics={} if limit_time is None else {LIMIT_TIME: limit_time},
            extra_labels=self._extra,
            accuracy=history.accuracy.error,
            why_unchecked=history.accuracy.why_unchecked,
        )
        self._measure_jumps_at_start(run)
        if self._cut:
            if self._margins is None or self._margins[0] != repr(options.changes):
                found = margins_at(self._diagram, options.changes, self._cut, settings.end)
                self._margins = repr(options.changes), found
            run.extra_metrics |= self._margins[1][0]
            run.notes += [note for note in self._margins[1][1] if note not in run.notes]
        with notes_of_warnings() as remarks:
            add_own_metrics(run, self._diagram)
        run.notes += remarks
        run.requirements = judged(run, self.requirements)
        return run

    def _measure_jumps_at_start(self, run: Run) -> None:
        """Correct the step figures of a response that jumps with its reference at t = 0.

        The log has no row from before such a step, so it does not show the step's size. Both
        signals are taken to have been zero.
        """
        named, upstream = self.simulation.named, self.build.network.upstream
        for name, goal in pairs(named, "_d").items():
            if named[goal] == named[name] or named[goal] not in upstream([named[name]], True):
                continue
            if len(run.get(goal, ())) and run[name][0] and (run[goal] == run[goal][0]).all():
                if self.simulation.is_zero_from_rest(named[name]):
                    continue  # it only starts from a state that is not zero
                run.extra_metrics |= step_from_zero(run, name, goal)
                run.notes.append(
                    f"'{name}' jumps with '{goal}' at t = 0. Its step figures take both to have "
                    "been zero before; if they were not, start the step later."
                )


def _parameters(block: Any) -> dict[str, Any]:
    """A block's parameters. A user's block that is told the run's seed counts as having a seed."""
    parameters: dict[str, Any] = block.parameters()
    if isinstance(block, Prepared) and not block.prepare.__module__.startswith("erocket.blocks."):
        return {"seed": None, **parameters}
    return parameters


def _as_floats(signals: Mapping[str, Array]) -> dict[str, Array]:
    for name, values in signals.items():
        if values.dtype.kind not in "fib":
            raise UsageError(f"The signal '{name}' is not made of real numbers. Log its parts.")
    return {name: np.asarray(values, dtype=float) for name, values in signals.items()}


def _status_and_reason(history: History, advice: StepAdvice | None) -> tuple[Status, str]:
    if advice is not None and advice.ruined:
        return Status.TOO_COARSE, advice.message
    if history.divergence is not None:
        return Status.DIVERGED, str(history.divergence)
    if history.stopped_by is not None:
        return Status.STOPPED, f"stopped by '{history.stopped_by}'"
    return Status.OK, ""
