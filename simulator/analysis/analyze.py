"""`analyze`, which trims and linearises a diagram."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from erocket.analysis.blocks import block_system, why_continuous
from erocket.analysis.caveats import caveats, why_open, why_undecided
from erocket.analysis.continuous import ContinuousModel
from erocket.analysis.controllability import Controllability, controllability
from erocket.analysis.disk import disk_margin_of_loop, joint_disk_margin, sampled_disk_margin
from erocket.analysis.frozen import (
    frozen_states,
    immovable_states,
    marginal_and_unseen,
    moved_earlier,
)
from erocket.analysis.landings import refuse_landing
from erocket.analysis.margins import Margin, NotInALoop, margins_of, open_loop, worst_of
from erocket.analysis.modes import ON_AXIS, modes_of, verdict
from erocket.analysis.noise import steady_deviations
from erocket.analysis.result import Analysis, at_one_cut
from erocket.analysis.snapshot import snapshot_at
from erocket.analysis.spectrum import Spectrum, spectrum_of, with_conjugates
from erocket.analysis.systems import (
    LoopAtCut,
    labelled_system,
    loop_at_cut,
    loop_through,
    sampled_system,
)
from erocket.analysis.trim import NoOperatingPoint, OperatingPoint, trim
from erocket.contracts import described
from erocket.errors import UsageError
from erocket.model.linear.cycle import CycleTooLong
from erocket.model.stock.pitfalls import pitfalls
from erocket.wiring.building import Build
from erocket.wiring.definition import Diagram
from erocket.wiring.files.loading import Source, load_diagram
from erocket.wiring.scope_layouts import displayed_by

_HOLDS_NOTE = "The poles, margins and noise include the sensors' holds. `system` and `loop` do not."


def analyze(
    diagram: Source,
    /,
    *,
    cut: str | Sequence[str] | None = None,
    time: float | None = None,
    at: float | None = None,
    block: str | None = None,
    set: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Analysis:
    """Find a diagram's operating point, and linearise the diagram there.

        analysis = erocket.analyze("attitude_step", cut="gamma")
        print(analysis.verdict, analysis.margins.phase)

    - `cut` names a place at which to open the loop for stability margins, or a list of places. A
      place is a logged signal, a block or `block.port`.
    - `time` is the time at which the references and other sources are taken, to find a steady
      operating point. It defaults to the diagram's end time.
    - `at` is for a moment that is not steady. The diagram is flown without noise to that time, and
      is linearised there.
    - `block` names a block whose own state-space model you want, as `Analysis.block`.
    - `diagram`, `set` and any other keywords are as for `erocket.run`. If the diagram has a
      parameter called `at` or `block`, that keyword sets the parameter instead.

    It returns an `Analysis`. See docs/analysis.md.
    """
    loaded = load_diagram(diagram)
    asked: dict[str, Any] = {"at": at, "block": block}
    for name in asked.keys() & loaded.parameters.keys():
        if (value := asked.pop(name)) is not None:
            parameters[name] = value
    return analysis_of(loaded, {**parameters, **(set or {})}, cut, time, **asked)


def analysis_of(
    diagram: Diagram,
    changes: Mapping[str, Any],
    cut: str | Sequence[str] | None = None,
    time: float | None = None,
    at: float | None = None,
    block: str | None = None,
) -> Analysis:
    """`analyze` for a loaded diagram, with the `changes` to its parameters kept apart."""
    if time is not None and at is not None:
        raise UsageError("Give --time for a trim, or --at for a moment of the flight, not both.")
    t = float(next(each for each in (at, time, diagram.time) if each is not None))
    if not 0 <= t < np.inf:
        raise UsageError(f"The time must be zero or a positive number of seconds, not {t:g}.")
    cuts = [cut] if isinstance(cut, str) else list(cut or ())
    with diagram.neighbours.importable(), np.errstate(all="ignore"):
        snapshot = None if at is None else snapshot_at(diagram, changes, t)
        build = Build(diagram, changes)
        bd = build.compile()
        if snapshot is None:
            refuse_landing(build.network, t)
        make = partial(
            ContinuousModel, bd, displayed_by(bd).signals, diagram.dt, cuts, snapshot=snapshot
        )
        model, notes = make(), []
        if snapshot is None:
            notes = _take_flown_values(model, diagram, changes, t, make)
            point = trim(model, t)
        else:
            state = model.start if t else model.settled(t, model.start)
            point = OperatingPoint(t, state, np.where(abs(v := model.slope(t, state)) > 1e-9, v, 0))
        own = None if block is None else block_system(model, t, point.state, block)
        notes += [] if own is None or own.dt else why_continuous(model, own.name)
        try:
            found = _poles_and_margins(diagram.name, model, point, make)
        except NotInALoop as error:
            raise NotInALoop(" ".join([str(error), *why_open(model, point)])) from None
        found = _completed(found, model, point)
        return replace(found, block=own, notes=[*notes, *found.notes])


def _take_flown_values(
    model: ContinuousModel, diagram: Diagram, changes: Mapping[str, Any], t: float, make: Any
) -> list[str]:
    """Start the states that stopped moving before `t` where a flight leaves them. Returns notes."""
    stopped = moved_earlier(model, t, diagram.dt)
    if not stopped.any():
        return []
    names = ", ".join(model.state_names[index] for index in np.flatnonzero(stopped))
    try:
        flown = make(snapshot=snapshot_at(diagram, changes, round(t / diagram.dt) * diagram.dt))
    except UsageError as error:
        raise NoOperatingPoint(
            f"There is no operating point at t = {t:g} s: only a flight can tell where {names} "
            f"stopped moving. {error}"
        ) from None
    model.start = np.where(stopped, flown.start, model.start)
    return [
        f"The trim takes {names} from a flight without noise, which moves it before t = {t:g} s."
    ]


def _poles_and_margins(
    name: str, model: ContinuousModel, point: OperatingPoint, make: Any
) -> Analysis:
    """The poles, margins and noise. `make` builds the model again, to keep the sensors' holds."""
    found = None if model.is_sampled else _continuous_analysis(name, model, point)
    # Ticks, delays, the sensors' holds and the noise all need the exact, sampled model.
    if found is not None and not model.model.noises:
        return found
    exact = model if model.is_sampled else make(sampling_sensors=True)
    state = point.state
    if exact is not model:
        state = np.r_[state, exact.start[len(state) :]]
        if model.snapshot is None or not point.time:  # otherwise the sensors hold what was flown
            state = exact.settled(point.time, state)
    try:
        return _sampled_analysis(found, name, exact, replace(point, state=state))
    except CycleTooLong as error:
        if found is None:
            raise
        text = f"Undecided: the poles and margins leave out the sensors' holds. {error}"
        return replace(found, stable=False, verdict=text)


def _continuous_analysis(name: str, model: ContinuousModel, point: OperatingPoint) -> Analysis:
    """The poles and margins of a diagram with no delays, in which at most the sensors sample.

    The sensors' holds are left out. So are the states that a limit freezes or a constraint ties.
    """
    whole = model.linear(point.time, point.state)
    tied, from_free_states = model.tied_states(point.time, point.state)
    kept = np.delete(
        np.arange(len(whole.A)), [*frozen_states(model, point.time, point.state), *tied]
    )
    A, C = (whole.A @ from_free_states, whole.C @ from_free_states) if tied else (whole.A, whole.C)
    linear = replace(whole, A=A[np.ix_(kept, kept)], B=whole.B[kept], C=C[:, kept])
    names = [model.state_names[index] for index in kept]
    modes = modes_of(linear.A, names) if names else []
    system = labelled_system(linear, names, model.input_names, model.output_names)
    found = _with_poles(name, Spectrum(modes, with_conjugates(modes)), system, point)
    cuts = {}
    for i, cut in enumerate(model.ports.cuts, -len(model.ports.cuts)):
        loop = open_loop(linear.A, linear.B[:, i], linear.C[i], linear.D[i, i], cut)
        cuts[cut] = LoopAtCut(loop, margins_of(loop), [])
    if len(cuts) > 1:
        last = slice(-len(cuts), None)
        disk = joint_disk_margin(linear.A, linear.B[:, last], linear.C[last], linear.D[last, last])
        return _with_cuts(found, cuts, disk)
    return _with_cuts(found, cuts, disk_margin_of_loop(loop)) if cuts else found


def _sampled_analysis(
    continuous: Analysis | None,
    name: str,
    model: ContinuousModel,
    point: OperatingPoint,
) -> Analysis:
    """The poles, margins and noise of a diagram, with its ticks and delays.

    If only sensors sample, `continuous` is the analysis without their holds, and the result keeps
    its `system` and `loop`. Otherwise `continuous` is None.
    """
    frozen = frozen_states(model, point.time, point.state)
    hybrid, notes = model.hybrid(point.time, point.state, frozen), []
    found = continuous
    if found is None or len(model.followers):
        spectrum = spectrum_of(hybrid, unfolding=continuous is not None)
        if not spectrum.is_sure:
            notes.append("The poles are not sure: a delay is too long for its approximation.")
        if len(spectrum.poles) < len(hybrid.flow):
            notes.append("Modes that die out within one cycle of the ticks are not listed.")
        try:
            names = model.input_names, model.output_names
            system = continuous.system if continuous else sampled_system(hybrid, *names)
        except CycleTooLong as error:
            system = None
            notes.append(f"There is no `system`. {error}")
        found = _with_poles(name, spectrum, system, point)
        if not spectrum.is_sure:
            found = replace(found, stable=False, verdict=f"Undecided. {notes[0]}")
        indices = range(-len(model.ports.cuts), 0)
        cuts = {
            n: loop_at_cut(hybrid, i, n) for n, i in zip(model.ports.cuts, indices, strict=True)
        }
        if cuts:
            for cut, each in cuts.items():
                notes += [f"At {cut}: {note}" if len(cuts) > 1 else note for note in each.notes]
            if len(cuts) > 1:
                disk, remarks = sampled_disk_margin(loop_through(hybrid, indices))
                notes += remarks
            else:
                disk = disk_margin_of_loop(next(iter(cuts.values())).loop)
            for cut, plain in continuous.cuts.items() if continuous else ():
                cuts[cut] = replace(cuts[cut], loop=plain.loop, sampled_loop=cuts[cut].loop)
            found = _with_cuts(found, cuts, disk)
        notes += [_HOLDS_NOTE] * (continuous is not None)
    try:
        found = replace(found, noise=steady_deviations(hybrid, model.output_names))
    except CycleTooLong as error:
        notes.append(f"The noise is left out. {error}")
    return replace(found, notes=notes)


def _with_cuts(found: Analysis, cuts: dict[str, LoopAtCut], disk: Margin) -> Analysis:
    """Add the loop and the margins at each cut, and the disk margin of all of them."""
    margins = worst_of([each.margins for each in cuts.values()])
    found = replace(found, cut=list(cuts), cuts=cuts, margins=margins, disk_margin=disk)
    return at_one_cut(found, *cuts) if len(cuts) == 1 else found


def _with_poles(name: str, spectrum: Spectrum, system: Any, point: OperatingPoint) -> Analysis:
    """An `Analysis` with only the poles, the verdict and the system. Later steps add the rest."""
    return Analysis(
        diagram=name,
        verdict=verdict(spectrum.modes),
        stable=all(mode.pole.real < -ON_AXIS for mode in spectrum.modes),
        poles=spectrum.poles,
        modes=spectrum.modes,
        system=system,
        time=point.time,
        operating_point={},
        drift={},
        cut=None,
        loop=None,
        margins=None,
        noise={},
        controllability=[],
        notes=[],
    )


def _completed(found: Analysis, model: ContinuousModel, point: OperatingPoint) -> Analysis:
    """Add the operating point, the controllability, and notes on what the linear model omits.

    The verdict becomes Undecided if no linear model is valid at the operating point.
    """
    plants, notes = _controllability_of_plants(model, point)
    if reason := why_undecided(model, point):
        found = replace(found, stable=False, verdict=f"Undecided: {reason}")
    loops_are_stable = found.stable
    if found.verdict.startswith("Marginal"):
        # A state that no flight moves keeps its pole at zero if a source reaches it.
        idle = immovable_states(model, point.time)
        if model.snapshot is not None:  # so does one that follows a schedule, as a fuel mass may
            idle |= ~model.linear(point.time, point.state).A.any(axis=1)
        frozen = np.isin(np.arange(len(idle)), frozen_states(model, point.time, point.state))
        unseen = marginal_and_unseen(model, point.time, point.state, idle | frozen)
        overlooked = (idle & ~frozen).sum() + len(unseen)
        loops_are_stable = bool((found.poles.real >= -ON_AXIS).sum() <= overlooked)
        if unseen and loops_are_stable:
            notes.append(
                f"The pole at zero of {', '.join(model.state_names[i] for i in unseen)} does not "
                "reach the cut, so the margins count. Nothing keeps such a state from drifting."
            )
    names = model.state_names
    return replace(
        found,
        operating_point=dict(zip(names, point.state.tolist(), strict=True)),
        drift={n: float(v) for n, v in zip(names, point.drift, strict=True) if v},
        controllability=plants,
        disk_margin=found.disk_margin if loops_are_stable else None,
        loops_are_stable=loops_are_stable,
        is_snapshot=model.snapshot is not None,
        notes=[
            *caveats(model, point, found.verdict),
            *found.notes,
            *notes,
            *pitfalls(model.network),
        ],
    )


def _controllability_of_plants(
    model: ContinuousModel, point: OperatingPoint
) -> tuple[list[Controllability], list[str]]:
    """The controllability of each plant block, and a note for each plant that does not compile."""
    wires = model.wires(point.time, point.state)
    tied, _ = model.tied_states(point.time, point.state)
    found, notes = [], []
    for node in model.network.continuous:
        if node.inputs and (node.name == "rocket" or described(node.block, "role") == "plant"):
            inputs = [wires[wire] for wire in node.inputs]
            state, freedom = point.state[node.states], len({*node.states} - {*tied})
            ranks = controllability(model.model, node, point.time, state, inputs, freedom)
            if ranks is None:
                notes.append(f"Controllability needs '{node.name}' to compile.")
            else:
                found.append(ranks)
    return found, notes
