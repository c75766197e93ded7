"""One run of a compiled diagram: from starting its blocks to its history."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from erocket.blocks.external._base import CodeFailed
from erocket.contracts import Array, External
from erocket.engine import machine
from erocket.errors import Diverged, UsageError
from erocket.model.model import Model, inputs_of
from erocket.model.routine import Routine, WouldRaise
from erocket.model.stock.pitfalls import pitfalls, reads_first_values
from erocket.model.structure.loops import Loop, beyond_one_note
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.model.verification import Sample, Verifier
from erocket.solvers.checks.accuracy import Accuracy, StepAdvice
from erocket.solvers.checks.inspection import Inspection
from erocket.solvers.checks.sampler import Sampler
from erocket.solvers.fixed.solver import FixedStep
from erocket.solvers.outside_state import (
    SHAPES_CURE,
    UnstartedNetwork,
    WrongShape,
    call_once_a_tick,
)
from erocket.solvers.recording import graphics
from erocket.solvers.recording.recorder import Recorder, check_log_size
from erocket.solvers.recording.taps import Taps
from erocket.solvers.run_state import RunState
from erocket.solvers.settings import Settings, alarm_note, prepare
from erocket.solvers.solver import Solver
from erocket.solvers.starting import (
    call_start_hooks,
    grid_for,
    layout_of,
    publish_samples,
    seed_reaches_checks,
)
from erocket.solvers.variable.solver import VariableStep
from erocket.tracing.symbols import unknowns

_IS_EXTERNAL = "its state is outside the model. Leave it outside a group, and export that group"


class StartOver(Exception):
    """Blocks proved to differ from what was compiled or assumed of them, which spoilt the run."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        """The settings for the next try, which hold what this one has learnt."""


@dataclass(frozen=True)
class History:
    times: Array
    signals: dict[str, Array]
    recorder: Recorder
    """Holds the states, and the watched wires that have no name."""
    engine: str
    notes: list[str]
    stopped_by: str | None
    divergence: Diverged | None
    accuracy: Accuracy = field(default_factory=Accuracy)

    @property
    def step_advice(self) -> StepAdvice | None:
        return self.accuracy.advice


class Simulation:
    """Making one starts the blocks and builds the model; `run` then takes the steps."""

    solver: Solver

    def __init__(
        self, network: Network, settings: Settings, run_state: RunState, watched: Sequence[int] = ()
    ) -> None:
        """`watched` are wires to log, besides the signals that the settings name."""
        if settings.probed and isinstance(network, UnstartedNetwork):
            network.lay_out(network.bd, settings.probed)
        external = {n.name: _IS_EXTERNAL for n in network.nodes if isinstance(n.block, External)}
        network.check()
        self._plan(network, settings, run_state)
        self._start(network, settings, run_state)
        self.layout = layout_of(network)
        self.model = Model(
            network,
            self._conditions,
            run_state.crossing_detectors,
            compiling=settings.engine != "python" and not machine.why_unavailable(),
            in_python={**settings.in_python, **external},
            fold_sources=settings.fold_sources,
        )
        call_once_a_tick(self.model, run_state)
        self.named = {name: network.wire_of(plug) for name, plug in settings.signals.items()}
        self._displays = graphics.displays_of(network) if run_state.options.graphics else []
        heard = inputs_of([*self._displays, *self.model.sinks])
        names = {wire: name for name, wire in reversed(self.named.items())}
        self.taps = Taps(self.model, [*watched, *self.named.values(), *heard], names)
        width = 1 + settings.log_states * self.model.size + self.taps.signal_width
        check_log_size(self.grid.steps, width, settings.log_every)
        self._verifier: Verifier | None = None
        self.notes = pitfalls(network) + [
            f"'{name}' may have effects, but was called before `start`, to learn the shapes of "
            f"its outputs. {SHAPES_CURE}"
            for name in sorted(getattr(network, "probed", ()))
        ]
        self._seed_reaches_checks = seed_reaches_checks(network)
        self._insist_on_compiling()

    def _plan(self, network: Network, settings: Settings, run_state: RunState) -> None:
        """The part of starting that need not be repeated for another seed."""
        self.grid, self._conditions = grid_for(network, settings, run_state.options.max_step)
        network.check_tables(settings.end)
        publish_samples(network)

    def _start(self, network: Network, settings: Settings, run_state: RunState) -> None:
        self._settings, self._run_state = settings, run_state
        run_state.T = run_state.tf = settings.end
        run_state.dt, run_state.solver = self.grid.dt, settings.solver
        call_start_hooks(network, run_state)

    @property
    def can_be_reused(self) -> bool:
        """Whether the run was all compiled code, so that it cannot have had side effects."""
        model = self.model
        return model.compilation.is_complete and not (model.sinks or self.solver.handlers.calls)

    def restart(self, settings: Settings, run_state: RunState, seed_only: bool = False) -> bool:
        """Get ready for another run, with a new seed and perhaps new values of parameters.

        `seed_only` promises that no parameter has changed, and that all blocks are erocket's or
        bdsim's own. The step, the layout and the notes of the last run then hold for this one.

        Returns False if the model no longer fits the diagram, and must be built anew.
        """
        model, network = self.model, self.model.network
        if seed_only and not self._seed_reaches_checks:
            self._conditions = replace(self._conditions, seed=settings.seed)
            prepare(network.bd, self._conditions)
            self._start(network, settings, run_state)
        else:
            self._plan(network, settings, run_state)
            self._start(network, settings, run_state)
            if layout_of(network) != self.layout:
                return False
            if reads_first_values(network):
                network.renew_samples()
            self.notes = pitfalls(network)
            self._seed_reaches_checks = seed_reaches_checks(network)
        model.seed_noise(self._conditions)
        self._verifier = None
        return model.compilation.retrace()

    @property
    def _reasons(self) -> dict[Node, str]:
        """Why each block runs in Python, except those that are meant to."""
        reasons = self.model.compilation.reasons
        return {node: why for node, why in reasons.items() if not isinstance(node.block, External)}

    def _insist_on_compiling(self) -> None:
        reasons = self._reasons
        if machine.why_unavailable() and self._settings.engine == "compiled":
            raise UsageError(_no_machine_code("use the engine 'auto'"))
        if reasons and self._settings.engine == "compiled":
            faults = [f"Block '{n.name}' cannot be compiled: {r}." for n, r in reasons.items()]
            raise UsageError("\n".join([*faults, "Mend it, or use the engine 'auto'."]))

    @property
    def uncompiled(self) -> list[str]:
        """A note for each block that runs in Python, unless the user asked for that."""
        if machine.why_unavailable() and self._settings.engine != "python":
            return [_no_machine_code("the diagram runs in Python, which is far slower")]
        return [
            f"Block '{node.name}' is not compiled and runs in Python: {reason}."
            for node, reason in self._reasons.items()
            if self._settings.engine != "python"
        ]

    def run(self, checked_until: Callable[[History], float | None] = lambda _: None) -> History:
        """`checked_until` may give a time after which the flight's accuracy is of no interest."""
        try:
            self.begin()
            with np.errstate(all="ignore"):
                for _ in self.chunk_by_chunk():
                    pass
        except UsageError as error:
            if isinstance(cause := error.__cause__, CodeFailed):  # at t = 0, with no log to keep
                raise UsageError(cause.reason) from None
            if not isinstance(cause, WrongShape):
                raise
            probed = self._settings.probed | {cause.name}
            raise StartOver(replace(self._settings, probed=probed)) from None
        return self.history(checked_until)

    def begin(self) -> None:
        """The first part of `run`. It makes the solver, and finds the initial state."""
        settings, run_state, grid = self._settings, self._run_state, self.grid
        self._inspection = Inspection(self.model, self.taps, grid, settings, run_state.declared)
        kind = FixedStep if settings.fixed_step else VariableStep
        with np.errstate(all="ignore"):
            self.solver = solver = kind(self.model, self.taps, grid, settings, run_state)
            self._recorder = Recorder(self.model, self.taps, grid, settings)
            self._first = solver.start()
            while settings.verify and self._verify([self._first], started=False):
                self._first = solver.start()

    def place_for_signals(self) -> Array:
        """Where `SideBySide` must put the signals of the next chunk."""
        return self._recorder.place_for(self.solver.chunk)

    def chunk_by_chunk(self) -> Iterator[bool]:
        """The second part. It takes the steps, and yields True before each further chunk."""
        settings, solver, recorder = self._settings, self.solver, self._recorder
        size = self.model.network.continuous_size
        sampler = Sampler(self.grid.steps, size, settings) if settings.verify else None

        chunk = solver.chunk
        for goes_on in solver.chunks():
            count = recorder.take(chunk)
            blew_up = bool(recorder.divergence or solver.divergence)
            self._verify(sampler.take(chunk, count, blew_up) if sampler else [])
            self._inspection.take(chunk, count)
            if blew_up or not goes_on:
                break
            chunk.move_on()
            yield True
        self._verify(sampler.at_the_end() if sampler else [])
        if solver.last_row and not (recorder.divergence or solver.divergence):
            recorder.end_between_steps(*solver.last_row)

    def history(self, checked_until: Callable[[History], float | None] = lambda _: None) -> History:
        """The last part. It gathers the log and the notes, and checks the accuracy."""
        settings, run_state = self._settings, self._run_state
        solver, recorder, inspection = self.solver, self._recorder, self._inspection
        del self._recorder, self._inspection  # a model that is kept must not hold on to the log
        first, divergence = self._first, recorder.divergence or solver.divergence
        self._insist_on_compiling()
        times = recorder.times()
        if self._displays and len(times):
            graphics.replay(self._displays, recorder, times, run_state)
        alarms = sorted(recorder.alarm_times.items(), key=lambda alarm: alarm[1])
        compilation = self.model.compilation
        engine = "mixed" if compilation.reasons else "compiled"
        history = History(
            times,
            {name: recorder.history(wire) for name, wire in self.named.items()},
            recorder,
            engine if compilation.compiling else "python",
            [
                *self.uncompiled,
                *self.notes,
                *solver.events.notes,
                *solver.timetable.switches.notes,
                *(self._alarm_note(*alarm) for alarm in alarms),
                *recorder.limit_use.notes(),
            ],
            None if divergence else getattr(run_state.stop, "name", None),
            divergence,
        )
        # The check comes last, so that nothing which happens in its trials reaches the history.
        with np.errstate(all="ignore"):
            until = checked_until(history) if settings.check_accuracy else None
            return replace(history, accuracy=inspection.result(solver, first, divergence, until))

    def is_zero_from_rest(self, wire: int) -> bool:
        """Whether a wire would have been zero at t = 0, had the continuous states been zero."""
        model, first, size = self.model, self._first, self.model.network.continuous_size
        if not first.state[:size].any():
            return False
        graph = model.exact_graph()
        t, state, given = inputs = [unknowns(n) for n in (1, model.size, model.given_size)]
        values = model.outputs(graph, t[0], state, given, [wire]).values([wire])
        at_rest = np.r_[np.zeros(size), first.state[size:]]
        try:
            with np.errstate(all="ignore"):
                return not Routine(graph, inputs, [values])(0.0, at_rest, first.given)[0].any()
        except (WouldRaise, UsageError, Diverged):
            return False

    def _alarm_note(self, alarmed: Loop | tuple[Node, int], t: float) -> str:
        if isinstance(alarmed, Loop):
            return beyond_one_note(self.model.network.loop_name(alarmed), t)
        return alarm_note(alarmed[0].block, t, alarmed[1])

    def _verify(self, samples: list[Sample], started: bool = True) -> bool:
        """Compare the compiled blocks with their Python text, and move to Python those that differ.

        Returns whether there were any. If steps have been taken, the run starts over if it can.
        """
        model, compilation = self.model, self.model.compilation
        for sample in samples:
            if self._verifier is None or self._verifier.version != compilation.version:
                self._verifier = Verifier(model)
            nodes = self._verifier.differing(sample)
            if not nodes:
                continue
            reason = (
                f"at t = {sample.t:.10g} s its compiled form gave other numbers than its Python "
                "text; write it with elementary NumPy functions"
            )
            had_effects = compilation.reasons or model.sinks or self.solver.handlers.calls
            if started and (self._settings.can_start_over or not had_effects):
                in_python = {**self._settings.in_python, **{node.name: reason for node in nodes}}
                raise StartOver(replace(self._settings, in_python=in_python))
            if started:
                self.notes.append(
                    f"The rows up to about t = {sample.t:.10g} s used that compiled form, and may "
                    "be wrong. Run again with engine='python'."
                )
            compilation.move_to_python(nodes, reason, mistraced=True)
            return True
        return False


def _no_machine_code(consequence: str) -> str:
    return (
        f"Machine code cannot be run here ({machine.why_unavailable()}), so {consequence}. "
        "It needs `pip install llvmlite`, and a system that lets a program make machine code."
    )
