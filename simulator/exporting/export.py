"""Exports a diagram, or one group of it, and checks the code against a flight."""

import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

from erocket.c_compiler import installed_compiler
from erocket.errors import FlightWarning, UsageError, notes_of_warnings
from erocket.exporting.algorithm import Algorithm
from erocket.exporting.building import ScratchBuild
from erocket.exporting.c_code import Code
from erocket.exporting.equations import Equations, refuse
from erocket.exporting.extent import Extent, one_group, whole_diagram, wire_before_hold
from erocket.exporting.fmu import Fmu, is_erocket_fmu
from erocket.exporting.names import prefix_for
from erocket.exporting.parameters import parameters_of
from erocket.exporting.trials import Trials
from erocket.exporting.vectors import record
from erocket.files import expanded, write_whole
from erocket.model.guards import Action
from erocket.model.model import Model
from erocket.model.stock.flags import selects_by_flag
from erocket.runs.flight import Flight
from erocket.runs.folders import OutputFolder
from erocket.runs.options import Options
from erocket.solvers.fixed.tableaux import SOLVERS
from erocket.wiring.definition import Diagram
from erocket.wiring.files.loading import Source, load_diagram
from erocket.wiring.values import as_text

# Why the code may differ from the test flight: in double precision (False), and in single (True).
_MISMATCH_CAUSES = {
    False: "It takes whole steps with its inputs held, where a flight stops at each edge, and "
    "at each switch. Try a smaller --dt, or make its continuous blocks digital, with a rate.",
    True: "In single precision, a mode may switch a call apart, and rounding may pile up while the "
    "loop is open. Before you fly it, try it in a closed loop: put blocks.CCode(FOLDER) in the "
    "diagram in place of the group.",
}


@dataclass(frozen=True)
class Exported:
    """The result of an export: the code, the files written, and notes for the user."""

    code: Code
    files: list[Path]
    check: str
    """The example program's verdict on the test flight, or "" if there is no C compiler."""
    notes: list[str]


def export(
    diagram: Source,
    out: str | os.PathLike[str],
    *,
    group: str | None = None,
    single: bool = False,
    time: float | None = None,
    dt: float | None = None,
    solver: str | None = None,
    set: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write a diagram, or one group of it, as C code or as an FMU.

        files = erocket.export("tracking_digital", "code", group="computer")

    - `out` is a folder for C code, or a file whose name ends in .fmu.
    - `group` names the one group to export, such as the flight computer.
    - `single=True` makes the code compute in float instead of double.
    - `time` is the end of the test flight that the code is checked against.
    - `diagram`, `dt`, `solver` and `set` are as for `erocket.run`.

    It returns the paths of the files, and warns of anything that the code does not reproduce. See
    docs/export.md.
    """
    options = Options(time, dt, solver, changes=dict(set or {}))
    exported = export_with(load_diagram(diagram), options, group, single, expanded(out))
    for note in exported.notes:
        warnings.warn(note, FlightWarning, stacklevel=2)
    return exported.files


def export_with(
    diagram: Diagram, options: Options, group: str | None, single: bool, out: Path
) -> Exported:
    """Do the work of `export`, and return the notes instead of warning of them."""
    name, is_fmu = (
        prefix_for(diagram.name if group is None else group),
        out.suffix.lower() == ".fmu",
    )
    folder = OutputFolder(out, f"export {name}")
    _check_free(out, folder, name, is_fmu)
    options, notes = replace(options, noise=False), []
    if not (settings := options.settings(diagram)).fixed_step:
        notes.append(f"The code takes fixed steps, so rk4 stands in for {settings.solver}.")
        settings = replace(settings, solver="rk4")
    with diagram.neighbours.importable():
        flight = Flight(diagram, options, replace(settings, fold_sources=False))
        algorithm = _algorithm(flight, group, notes)
        notes += _loops_around(flight, algorithm, is_fmu)
        title = f"Written by erocket from {diagram.name}" + f", group {group}" * (group is not None)
        title += "".join(f", {key}={as_text(value)}" for key, value in options.changes.items())
        code = Code(algorithm, name, f"{title}: {settings.solver} at {settings.dt:g} s.", single)
        vectors = record(diagram, options, settings, code)
    notes += vectors.notes
    fmu = Fmu(code, settings.end, vectors.inputs[0].tolist()) if is_fmu else None
    files = fmu.sources if fmu else code.files()
    files = files | {f"{name}_example.c": code.example(), f"{name}_vectors.csv": vectors.text(code)}
    check, binary = "", None
    if installed_compiler() is None:
        lacks = "has only its sources, and was not checked" if fmu else "was not checked"
        notes.append(f"There is no C compiler, so the {'FMU' if fmu else 'code'} {lacks}.")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            build = ScratchBuild(Path(scratch), name, files, optimise=is_fmu)
            agrees, check, outputs = build.replay()
            binary = build.library() if fmu else None
        notes += build.notes
        if not agrees:
            notes.append(f"The code does not repeat the flight. {check} {_MISMATCH_CAUSES[single]}")
        # Save the outputs that the float code gave, so that a board is tested against those.
        if single and outputs is not None:
            files[f"{name}_vectors.csv"] = replace(vectors, outputs=outputs).text(code)
    if fmu:
        write_whole(out, fmu.archive(binary), partial(_check_free, out, folder, name, is_fmu))
        return Exported(code, [out], check, notes)
    with folder.replacing() as stage:
        for file, text in files.items():
            (stage / file).write_bytes(text.encode())
    return Exported(code, [out / file for file in files], check, notes)


def _check_free(out: Path, folder: OutputFolder, name: str, is_fmu: bool) -> None:
    """Raise UsageError if the export would overwrite a file that the user wrote or edited."""
    if is_fmu and os.path.lexists(out) and not is_erocket_fmu(out):
        raise UsageError(f"{out} is not an FMU of erocket's. Move it, or choose another name.")
    if not is_fmu:
        folder.check(f"{name}{end}" for end in (".c", ".h", "_example.c", "_vectors.csv"))
        for path in folder.edited():
            raise UsageError(
                f"{path} was edited since its export. Move it, or choose another folder."
            )


def _algorithm(flight: Flight, group: str | None, notes: list[str]) -> Algorithm:
    """Build the Algorithm of the diagram or the group, and append its caveats to `notes`."""
    network, places = flight.build.network, flight.build.bd.places
    extent = whole_diagram(flight) if group is None else one_group(network, group)
    with notes_of_warnings(), flight.started() as run_state:
        model, grid = flight.simulation.model, flight.simulation.grid
        callers = {
            getattr(call, "__self__", call) for *_, call in run_state.declared if callable(call)
        }
        why = "it has Python called at a set time. Write that as an `if` on t"
        refuse({node: why for node in extent.nodes if node.block in callers}, places)
        parameters, traces = Equations(model, extent, places).with_parameters(
            list(parameters_of(extent.nodes)), Trials(network, run_state, extent.nodes)
        )
        notes += _caveats(model, extent, group is not None)
        return Algorithm(model, extent, grid, SOLVERS[flight.settings.solver], parameters, traces)


def _caveats(model: Model, extent: Extent, is_group: bool) -> Iterator[str]:
    """Notes on the ways in which the exported code differs from the diagram."""
    stops = [guard.node for guard in model.guards if guard.action is Action.STOP]
    for node in extent.nodes:
        if node in (*stops, *model.sinks):
            yield f"'{node.name}' is left out, since it gives no signal."
        elif is_group and node in model.noises:
            yield f"'{node.name}' is exported without its noise."
    inputs = {wire_before_hold(model.network, wire): field for field, wire in extent.inputs}
    for node in filter(partial(selects_by_flag, model.network), extent.nodes):
        if field := inputs.get(wire_before_hold(model.network, node.inputs[2])):
            yield (
                f"'{field.name}' is a flag in this diagram, so SWITCH '{node.name}' takes it as "
                "one in the code too. Give that input only 0 or 1, or use blocks.Switch."
            )


def _loops_around(flight: Flight, algorithm: Algorithm, is_fmu: bool) -> Iterator[str]:
    """Notes on the inputs that a caller cannot know before it has the outputs of the same call."""
    extent = algorithm.extent
    outputs = {wire: field for field, wire in extent.outputs}
    if is_fmu:  # an FMU gives an output that has no feedthrough before its inputs are set
        wires = [wire for field, wire in extent.outputs for _ in range(field.size)]
        outputs = {wire: outputs[wire] for wire in compress(wires, algorithm.feedthrough())}
    for field, wire in extent.inputs:
        if looped := flight.build.network.upstream([wire], sampling=True) & outputs.keys():
            yield (
                f"The input '{field.name}' depends on the output '{outputs[min(looped)].name}' "
                "of the same instant, which a caller cannot give it. Put a delay between them."
            )
