"""A whole fixed-step run, from a compiled diagram to bdsim's result structure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bdsim import BlockDiagram, blocks
from bdsim.block import Block
from bdsim.components import BDStruct
from bdsim.connect import Plug

from erocket.contracts import Conditions
from erocket.errors import UsageError, suggest
from erocket.model.network import Network, Node
from erocket.model.tracing.reach import Reach
from erocket.solvers import graphics
from erocket.solvers.batch import BatchRunner
from erocket.solvers.chunk import Chunk
from erocket.solvers.compiler import compile_step
from erocket.solvers.feed import durations
from erocket.solvers.observers import check_declared_events, observers_of
from erocket.solvers.recorder import Recorder, check_log_size
from erocket.solvers.settings import Settings, alarm_note, prepare, start_blocks
from erocket.solvers.step import Step
from erocket.solvers.steppers import MixedStepper, PythonStepper
from erocket.solvers.stepwise import StepwiseRunner
from erocket.solvers.tableaux import SOLVERS
from erocket.solvers.timing import Grid, check_span, fitting_step, usual_step


class FixedStepRun:
    """Making one starts the blocks and compiles the step; `run` then takes the steps."""

    def __init__(
        self, bd: BlockDiagram, settings: Settings, watch: Sequence[Any], simstate: Any
    ) -> None:
        self._bd = bd
        self._settings = settings
        self._simstate = simstate
        network, grid = self._start()
        self._watched = [*map(self._plug, watch), *self._watched_by_sinks()]
        self._watched_wires = [network.wire_of(plug) for plug in self._watched]
        self._named = {name: network.wire_of(plug) for name, plug in settings.signals.items()}
        self._displays = graphics.displays_of(network) if simstate.options.graphics else []
        observers = observers_of(network)
        heard = [wire for node in (*self._displays, *observers) for wire in node.inputs]
        taps = [*self._watched_wires, *self._named.values(), *heard]
        self._step = Step(network, grid, SOLVERS[settings.solver], taps)
        width = 1 + settings.log_states * len(network.state_names) + self._step.signal_width
        check_log_size(grid.steps, width, settings.log_every)
        self._traced = None
        self.uncompiled: dict[Node, str] = {}
        if settings.engine != "python":
            self._traced, self.uncompiled = compile_step(self._step, observers)
        self.notes = [
            f"Block '{node.name}' is not compiled and runs in Python: {reason}."
            for node, reason in self.uncompiled.items()
        ]
        if self.uncompiled and settings.engine == "compiled":
            faults = [
                f"Block '{n.name}' cannot be compiled: {r}." for n, r in self.uncompiled.items()
            ]
            raise UsageError("\n".join([*faults, "Mend it, or use the engine 'auto'."]))

    def _start(self) -> tuple[Network, Grid]:
        settings, simstate = self._settings, self._simstate
        end, dt = settings.end, settings.dt
        if dt is None:
            dt = usual_step(end, simstate.options.max_step)
            first_try = Conditions(settings.seed, settings.noise, dt)
            prepare(self._bd, first_try)
            dt = fitting_step(dt, list(durations(Network(self._bd, first_try)).values()))
            end = math.floor(end / dt + 1e-6) * dt
        check_span(end, dt)
        conditions = Conditions(settings.seed, settings.noise, dt)
        prepare(self._bd, conditions)
        simstate.T = simstate.tf = settings.end
        simstate.dt, simstate.solver = dt, settings.solver
        start_blocks(self._bd, simstate)
        check_declared_events(simstate)
        network = Network(self._bd, conditions)
        return network, Grid(end, dt, durations(network))

    def _plug(self, watched: Any) -> Plug:
        if isinstance(watched, str):
            name, _, port = watched.partition("[")
            known = {**self._bd.blocknames, **self._bd.subsystems}
            if name not in known:
                raise UsageError(f"Cannot watch '{name}'. {suggest(name, known, 'blocks')}")
            return known[name][int(port.rstrip("]") or 0)]
        return watched[0] if isinstance(watched, Block) else watched

    def _watched_by_sinks(self) -> list[Plug]:
        return [
            plug
            for block in self._bd.blocklist
            if isinstance(block, blocks.Watch) or (block.isgraphics and block.watch)
            for plug in block.inports
        ]

    def run(self) -> BDStruct:
        """Take the steps. Raises Diverged, with the result so far, if a signal blows up."""
        step, settings, simstate = self._step, self._settings, self._simstate
        names = {wire: name for name, wire in reversed(self._named.items())}
        recorder = Recorder(step, names, settings)
        chunk = Chunk(step)
        runner = self._runner(chunk, recorder)
        total = step.grid.steps + 1
        with np.errstate(all="ignore"):
            while True:
                count = min(chunk.capacity, total - chunk.first)
                step.feed.fill(chunk.feeds[:count], chunk.first)
                recorder.take(chunk, runner.run(count))
                simstate.stop = recorder.stopped_by.block if recorder.stopped_by else simstate.stop
                if settings.on_progress is not None:
                    settings.on_progress((recorder.last_step + 1) / total)
                if recorder.divergence or simstate.stop or recorder.last_step + 1 == total:
                    break
                chunk.move_on()
        result = self._result(recorder)
        if self._displays and len(result.t):
            graphics.replay(self._displays, recorder, result.t, simstate)
        if recorder.divergence is not None:
            recorder.divergence.result = result
            raise recorder.divergence
        return result

    def _runner(self, chunk: Chunk, recorder: Recorder) -> BatchRunner | StepwiseRunner:
        step, traced = self._step, self._traced
        if traced is None:
            snooping = Reach(node.block for node in step.network.nodes).everything
            stepper = PythonStepper(step, publishing=snooping)
        elif self.uncompiled or observers_of(step.network):
            stepper = MixedStepper(step, traced)
        else:
            return BatchRunner(traced, chunk, step.grid.steps)
        return StepwiseRunner(step, stepper, chunk, recorder, self._simstate)

    def _result(self, recorder: Recorder) -> BDStruct:
        step, network = self._step, self._step.network
        steps = recorder.steps()
        result = BDStruct(name="results")
        result["t"] = times = step.grid.times(steps)
        result["x"] = recorder.states[:, : network.continuous_size]
        result["xnames"] = self._bd.statenames
        for clock, nodes in network.clocks.items():
            ticks = step.feed.ticks[clock]
            rows: Any = slice(ticks.period + ticks.offset, None, ticks.period)
            if recorder.log_every > 1:
                rows = (steps >= rows.start) & ((steps - ticks.offset) % ticks.period == 0)
            span = slice(nodes[0].states.start, nodes[-1].states.stop) if nodes else slice(0)
            name = clock.name.replace(".", "")
            log = BDStruct(name, t=times[rows], X=recorder.states[rows, span])
            log["Xnames"] = clock.statenames
            result.add(name, log)
        if self._watched:
            histories = [recorder.history(wire) for wire in self._watched_wires]
            result["y"] = self._side_by_side(recorder, histories)
            result["ynames"] = [str(plug) for plug in self._watched]
            result[".ywatch"] = histories
        result[".stats"] = BDStruct("stats", integration_time_points=len(times))
        result[".signals"] = {name: recorder.history(wire) for name, wire in self._named.items()}
        result[".engine"] = (
            "python" if not self._traced else "mixed" if self.uncompiled else "compiled"
        )
        result[".notes"] = [
            *self.notes,
            *(alarm_note(node.block, t) for node, t in recorder.alarm_times.items()),
        ]
        result[".stopped_by"] = getattr(self._simstate.stop, "name", None)
        return result

    def _side_by_side(self, recorder: Recorder, histories: list[Any]) -> Any:
        wires = self._watched_wires
        if any(history.ndim > 2 for history in histories) and len(histories) == 1:
            return histories[0]
        if len(set(wires)) == len(wires) and all(self._step.network.wires[w].size for w in wires):
            return recorder.signals[:, : self._step.tap_columns[wires[-1]].stop]  # no copy
        return np.column_stack([history.reshape(len(history), -1) for history in histories])
