"""The whole analysis of a diagram."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import control
import numpy as np

from erocket.analysis.continuous import ContinuousModel, Linear
from erocket.analysis.controllability import Controllability, controllability
from erocket.analysis.margins import Margins, margins_of, open_loop
from erocket.analysis.modes import ON_AXIS, Mode, modes_of, verdict
from erocket.analysis.noise import steady_deviations
from erocket.analysis.trim import OperatingPoint, trim
from erocket.contracts import Array, described
from erocket.model.guards import Action
from erocket.runs.flight import Options
from erocket.wiring.building import Build
from erocket.wiring.loading import Source, load_diagram
from erocket.wiring.scope_layouts import displayed_by


@dataclass(frozen=True, eq=False)
class Analysis:
    """A diagram linearised at its operating point."""

    diagram: str
    verdict: str
    stable: bool
    poles: Array = field(repr=False)
    modes: list[Mode] = field(repr=False)
    system: Any = field(repr=False)
    """A control.StateSpace, from the sources and unit noises to the logged signals."""
    time: float = field(repr=False)
    operating_point: dict[str, float] = field(repr=False)
    drift: dict[str, float] = field(repr=False)
    """The rates of the states that move steadily."""
    cut: str | None = field(repr=False)
    loop: Any = field(repr=False)
    """A control.StateSpace L(s) at the cut, closed by negative feedback; None without a cut."""
    margins: Margins | None = field(repr=False)
    noise: dict[str, float | None] = field(repr=False)
    """Steady standard deviations; None where a signal has none."""
    controllability: list[Controllability] = field(repr=False)
    notes: list[str] = field(repr=False)


def analyze(
    diagram: Source,
    /,
    *,
    cut: str | None = None,
    time: float | None = None,
    set: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Analysis:
    """Trim a diagram, with its sources as they are at `time` (its end time), and linearise it.

    `cut` is a logged signal or `block.port`. The other keywords are as for `erocket.run`.
    """
    loaded = load_diagram(diagram)
    settings = Options(time=time).settings(loaded)
    with loaded.neighbours.importable(), np.errstate(all="ignore"):
        bd = Build(loaded, {**parameters, **(set or {})}).compile()
        model = ContinuousModel(bd, displayed_by(bd).signals, loaded.dt, cut)
        point = trim(model, settings.end)
        linear = model.linear(point.time, point.state)
        plants, notes = _plants(model, point)
    modes = modes_of(linear.A, model.state_names)
    loop = None if cut is None else open_loop(linear, cut)
    poles = [p for mode in modes for p in dict.fromkeys([mode.pole, mode.pole.conjugate()])]
    return Analysis(
        diagram=loaded.name,
        verdict=verdict(modes),
        stable=modes[0].pole.real < -ON_AXIS,
        poles=np.array(poles),
        modes=modes,
        system=_state_space(model, linear),
        time=point.time,
        operating_point=dict(zip(model.state_names, point.state.tolist(), strict=True)),
        drift={n: float(v) for n, v in zip(model.state_names, point.drift, strict=True) if v},
        cut=cut,
        loop=loop,
        margins=None if loop is None else margins_of(loop),
        noise=steady_deviations(model, linear),
        controllability=plants,
        notes=[*_limits(model), *notes],
    )


def _state_space(model: ContinuousModel, linear: Linear) -> Any:
    """python-control needs an input and an output, so a diagram without any gets an idle one."""
    inputs, outputs = len(model.input_names), len(model.output_names)
    idle_in, idle_out = (0, int(not inputs)), (0, int(not outputs))
    return control.ss(
        linear.A,
        np.pad(linear.B[:, :inputs], ((0, 0), idle_in)),
        np.pad(linear.C[:outputs], (idle_out, (0, 0))),
        np.pad(linear.D[:outputs, :inputs], (idle_out, idle_in)),
        states=_labels(model.state_names),
        inputs=_labels(model.input_names or ["none"]),
        outputs=_labels(model.output_names or ["none"]),
        remove_useless_states=False,
    )


def _plants(
    model: ContinuousModel, point: OperatingPoint
) -> tuple[list[Controllability], list[str]]:
    wires = model.wires(point.time, point.state)
    found, notes = [], []
    for node in model.network.continuous:
        if node.inputs and (node.name == "rocket" or described(node.block, "role") == "plant"):
            inputs = [wires[wire] for wire in node.inputs]
            ranks = controllability(model.model, node, point.time, point.state[node.states], inputs)
            if ranks is None:
                notes.append(f"Controllability needs '{node.name}' to compile, with scalar inputs.")
            else:
                found.append(ranks)
    return found, notes


def _limits(model: ContinuousModel) -> list[str]:
    events = [guard.node.name for guard in model.model.guards if guard.action is Action.CALL]
    return [
        text.format(", ".join(names))
        for text, names in (
            (
                "Finite differences stand in for exact Jacobians, since {} does not compile.",
                model.inexact,
            ),
            ("The hold of {} is left out. It lags by half a sample period.", model.held),
            ("The jumps that {} makes are left out.", events),
        )
        if names
    ]


def _labels(names: list[str]) -> list[str]:
    """python-control reserves the dot."""
    return [name.replace(".", "_").replace(" ", "_") for name in names]
