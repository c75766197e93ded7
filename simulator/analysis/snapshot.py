"""Flies a diagram up to one moment, and takes its states and modes there."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from erocket.contracts import Array, offers
from erocket.errors import EarlyEndWarning, UsageError, notes_of_warnings
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.solvers.fixed.tableaux import SOLVERS
from erocket.solvers.settings import VARIABLE_STEP, Settings
from erocket.solvers.simulation import History, Simulation, StartOver
from erocket.solvers.timing import check_end
from erocket.wiring.building import Build, translated
from erocket.wiring.checked_diagram import runtime
from erocket.wiring.definition import Diagram
from erocket.wiring.scope_layouts import displayed_by
from erocket.wiring.scripts.simulator import running

_PARTS = ("states", "modes", "held")


@dataclass(frozen=True)
class Snapshot:
    """One moment of a flight, by the blocks' names. An empty one stands for the initial state."""

    time: float = 0.0
    values: dict[tuple[str, str], Array] = field(default_factory=dict)
    """The states, the modes and the held outputs of each block."""
    delayed: dict[str, Array] = field(default_factory=dict)
    """The output of each delay."""
    notes: list[str] = field(default_factory=list)
    outputs: dict[tuple[str, float], list[Array]] = field(default_factory=dict)
    """The output ports of each block that holds or has steps, by its name and its sample time."""

    def state_for(self, network: Network) -> Array:
        """The state vector of another network of the diagram, in which some blocks lack modes."""
        state = network.initial_state()
        for node in network.nodes:
            for part in _PARTS:
                if (indices := getattr(node, part)) and (node.name, part) in self.values:
                    state[indices] = self.values[node.name, part]
        return state


def snapshot_at(diagram: Diagram, changes: Mapping[str, Any], t: float) -> Snapshot:
    """Fly without noise to the time `t`, with the diagram's own solver and step."""
    if not t:  # one step shows what a rate limiter or the like gives at the start
        network, history, notes = _fly(diagram, changes, diagram.dt)
        return Snapshot(notes=notes, outputs=_outputs(network, history, row=0, held=False))
    try:
        check_end(t, diagram.dt)
    except UsageError:
        below = t // diagram.dt * diagram.dt
        raise UsageError(
            f"--at {t:.10g} falls between two steps of {diagram.dt:.10g} s. "
            f"Take {below:.10g} or {below + diagram.dt:.10g}."
        ) from None
    network, history, notes = _fly(diagram, changes, t)
    if history.divergence is not None or history.times[-1] < t * (1 - 1e-9):
        why = history.divergence or f"'{history.stopped_by}' stops it at {history.times[-1]:.6g} s"
        raise UsageError(f"The flight does not reach t = {t:g} s: {why}. Take an earlier --at.")
    advice, state = history.step_advice, history.recorder.states[-1]
    if advice is not None and advice.ruined:
        raise UsageError(advice.message)
    return Snapshot(
        t,
        {(n.name, p): state[getattr(n, p)] for n in network.nodes for p in _PARTS if getattr(n, p)},
        {
            node.name: np.concatenate([history.recorder.history(w)[-1] for w in node.outputs], None)
            for node in network.sampled
            if node.delay
        },
        notes if advice is None else [*notes, advice.message],
        _outputs(network, history, row=-1, held=True),
    )


def _lags_its_input(node: Node) -> bool:
    """Whether a block's output in flight may differ from what the analysis would work out anew."""
    return bool(node.held or node.clock or offers(node.block, "smooth"))


def _outputs(
    network: Network, history: History, row: int, held: bool
) -> dict[tuple[str, float], list[Array]]:
    """`Snapshot.outputs` at one row of the log. Unless `held`, only for the smoothed blocks."""
    return {
        (node.name, node.sample_time): [
            np.ravel(history.recorder.history(wire)[row] if network.wires[wire].size else [])
            for wire in node.outputs
        ]
        for node in filter(_lags_its_input, network.nodes)
        if len(history.times) and (held or offers(node.block, "smooth"))
    }


def _fly(
    diagram: Diagram, changes: Mapping[str, Any], end: float
) -> tuple[Network, History, list[str]]:
    """Fly to `end`, and log what a `Snapshot` needs at the start and the end.

    The list holds the blocks' warnings. A warning that the flight ends too early is left out, since
    this flight is meant to stop at `end`.
    """
    solvers = {name.lower(): name for name in (*SOLVERS, *VARIABLE_STEP)}
    settings = Settings(
        end,
        float(diagram.dt),
        solvers.get(diagram.solver.lower(), diagram.solver),
        noise=False,
        log_every=max(round(end / diagram.dt), 1),
        limit=diagram.limit,
        can_start_over=True,
    )
    while True:
        build = Build(diagram, changes)
        settings = replace(settings, signals=displayed_by(build.compile()).signals)
        network = build.network
        nodes = (node for node in network.nodes if node.delay or _lags_its_input(node))
        watched = [wire for node in nodes for wire in node.outputs if network.wires[wire].size]
        try:
            with notes_of_warnings() as notes, running(runtime(), build.bd) as run_state:
                warnings.simplefilter("ignore", EarlyEndWarning)
                history = Simulation(network, settings, run_state, watched).run()
            return network, history, notes
        except StartOver as request:
            settings = request.settings
        except RuntimeError as error:
            raise translated(error) from error
