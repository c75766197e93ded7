"""`erocket.Simulator`: bdsim's runtime, with erocket's fixed-step solvers added."""

import ast
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import bdsim
from bdsim.components import BDStruct

from erocket import bdsim_internals as internals
from erocket.errors import Diverged, UsageError
from erocket.solvers.fixed.tableaux import SOLVERS
from erocket.solvers.outside_state import UnstartedNetwork
from erocket.solvers.run_state import RunState
from erocket.solvers.settings import Settings, named_signals
from erocket.solvers.simulation import Simulation, StartOver
from erocket.wiring.nesting.nesting_diagram import NestingDiagram, settled
from erocket.wiring.scripts.bdsim_result import bdsim_result, watched_plugs
from erocket.wiring.scripts.on_bdsim import run_on_bdsim
from erocket.wiring.slips import warn_of_whole_vectors

_BDSIM_RUN = inspect.signature(bdsim.BDSim.run)


class Simulator(bdsim.BDSim):
    """A `bdsim.BDSim` whose `run` also takes `solver="euler"` and `solver="rk4"`.

    Use it in place of `bdsim.BDSim` in a bdsim script that you already have.

        sim = erocket.Simulator(graphics=False)
        bd = sim.blockdiagram()
        plant = bd.LTI_SISO(0.5, [2, 1])
        bd.connect(10 * (bd.STEP(T=1) - plant), plant)
        bd.compile()
        out = sim.run(bd, T=5, dt=1e-3, solver="rk4", watch=[plant])
    """

    def __init__(
        self,
        banner: bool = True,
        packages: str | None = None,
        load: bool = True,
        toolboxes: bool = True,
        **options: Any,
    ) -> None:
        if load:
            internals.load_library(self, packages, toolboxes)
        super().__init__(False, packages, False, toolboxes, **options)

    def blockdiagram(self, name: str | None = None) -> bdsim.BlockDiagram:
        return NestingDiagram.made_from(super().blockdiagram(name))

    def run(
        self,
        bd: bdsim.BlockDiagram,
        *args: Any,
        engine: str = "auto",
        seed: int = 0,
        noise: bool = True,
        log_every: int = 1,
        accuracy: bool = True,
        **kwargs: Any,
    ) -> BDStruct:
        """Run a compiled diagram. The arguments that are not named here are bdsim's own.

        With the solvers "euler" and "rk4", `dt` is the step, whereas bdsim takes it as the spacing
        of the log. Without `dt` the step is 1 ms, or the power of ten that gives a thousand to a
        million steps, and is made finer to fit the clocks. `engine`, `seed`, `noise`, `log_every`
        and `accuracy` are as for `erocket.run`.

        Any other solver's name goes to bdsim's own runner. That runner logs the value from before a
        tick, and calls every block's `next` at the tick of any clock. bdsim's options `movies` and
        `debug` need that runner.

        The result is bdsim's structure, plus `engine`, `notes`, `accuracy` and `signals`, which
        holds by name what went to erocket's scopes and logs. `Diverged` is raised if a state or a
        logged signal stops being finite.
        """
        given = _BDSIM_RUN.bind(self, bd, *args, **kwargs)
        given.apply_defaults()
        _, _, *rest = given.arguments.items()
        arguments = dict(rest)
        options = arguments.pop("options")
        solver = getattr(self.options, "method", None) or arguments["solver"]
        if isinstance(solver, str) and solver.lower() in SOLVERS:
            solver = solver.lower()
        if not bd.compiled:
            raise UsageError("The diagram has not been compiled. Call bd.compile() first.")
        end, dt = arguments.pop("T"), arguments.pop("dt")
        settings = Settings(end, dt, solver, engine, seed, noise, log_every)
        settings = replace(settings, signals=named_signals(bd), check_accuracy=accuracy)
        if engine == "compiled" and not settings.fixed_step:
            raise UsageError(
                f"The solver {solver} is bdsim's own and runs in Python. "
                "Use euler or rk4 with the compiled engine."
            )
        with settled(bd):
            if settings.fixed_step:
                result, divergence = self._run_fixed_step(bd, settings, arguments, options)
            else:
                passed = {**arguments, **options, "solver": solver}
                watch = passed.pop("watch", None) or []
                run = partial(bdsim.BDSim.run, self, bd, end, dt, **passed)
                result, divergence = run_on_bdsim(bd, settings, watch, run), None
        for note in result.notes:
            print(f"erocket: {note}", file=sys.stderr)
        if divergence is not None:
            divergence.result = result
            raise divergence
        return result

    def _run_fixed_step(
        self,
        bd: bdsim.BlockDiagram,
        settings: Settings,
        arguments: dict[str, Any],
        options: dict[str, Any],
    ) -> tuple[BDStruct, Diverged | None]:
        """Run on euler or rk4. `arguments` and `options` are those of bdsim's `run`.

        Returns the result, and the blow-up if there was one.
        """
        overrides = {"max_step": arguments.get("max_step"), "hold": arguments.get("block")}
        chosen = internals.run_options(
            self, options, threaded=arguments.get("threaded"), **overrides
        )
        for name, asked in (
            ("movies", chosen.movies),
            ("debug", chosen.debug or arguments.get("debug")),
        ):
            if asked:
                raise UsageError(f"The option '{name}' needs one of bdsim's own solvers. Use RK45.")
        end, dt = settings.end, chosen.dt if settings.dt is None else settings.dt
        if chosen.simtime is not None:  # This is bdsim's option --simtime T, or T,dt.
            span = ast.literal_eval(chosen.simtime)
            end, dt = span if isinstance(span, tuple) else (span, dt)
        settings = replace(settings, end=float(end), dt=None if dt is None else float(dt))
        watched = watched_plugs(bd, arguments.get("watch") or [])
        while True:
            try:
                with running(self, bd, chosen) as run_state:
                    self.update_parameters(bd, options.get("setparam"))
                    network = UnstartedNetwork(bd, watched)
                    warn_of_whole_vectors(network)
                    wires = list(map(network.wire_of, watched))
                    simulation = Simulation(network, settings, run_state, wires)
                    history = simulation.run()
                break
            except StartOver as request:
                settings = request.settings
        result = bdsim_result(simulation, history, watched)
        for path, dump in (
            (chosen.outfile, result.dump),
            (chosen.jsonfile, result.dump_json),
            (chosen.npzfile, result.dump_npz),
        ):
            if path is not None and history.divergence is None:
                dump(path)
        return result, history.divergence


@contextmanager
def running(sim: Simulator, bd: bdsim.BlockDiagram, options: Any = None) -> Iterator[RunState]:
    """The context of one run, with bdsim's options for it. The blocks are closed afterwards."""
    run_state = RunState()
    with internals.running(sim, bd, options or internals.run_options(sim, {}), run_state):
        try:
            yield run_state
        finally:
            if run_state.has_started:
                _close(sim, bd, run_state)


def _close(sim: Simulator, bd: bdsim.BlockDiagram, simstate: Any) -> None:
    """Tell the blocks that the run is over, and keep figures open if bdsim's options say so."""
    displays = simstate.display_manager
    if displays is not None and simstate.notebook_backend:
        displays.finalize(hold=False)
    elif displays is not None and simstate.options.hold:
        sim.done(bd, block=True)
        return
    for block in bd.blocklist:
        if not (block.isgraphics and simstate.options.graphics):
            block.done_safe(block=False)
