"""The steps from a model's file to the text of a diagram and of its layout."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from erocket.errors import UsageError
from erocket.simulink import names
from erocket.simulink.gaps import Remark
from erocket.simulink.leftovers import leftovers
from erocket.simulink.matlab.values import NotUnderstood
from erocket.simulink.matlab.workspace import Workspace, scripts_for
from erocket.simulink.model import Model
from erocket.simulink.netlist import Netlist, flatten
from erocket.simulink.plan import Planner
from erocket.simulink.positions import layout_text
from erocket.simulink.reading import read_model
from erocket.simulink.settings import Timing
from erocket.simulink.settling import Settler
from erocket.simulink.surroundings import Variables
from erocket.simulink.writing import file_text


@dataclass(frozen=True)
class Translated:
    text: str
    layout: str
    scripts: list[Path]
    parameters: list[str]
    gaps: list[Remark]
    notes: list[Remark]


def translate_model(path: Path, scripts: list[Path], out: Path) -> Translated:
    model = read_model(path)
    netlist = flatten(model)
    try:
        workspace = Workspace(scripts, model, model_path=path, out=out)
        if not scripts and _lacks_variables(model, netlist, path):
            scripts = scripts_for(path, model)
            workspace = Workspace(scripts, model, model_path=path, out=out)
    except NotUnderstood as error:
        raise UsageError(names.one_line(str(error))) from error
    variables = Variables(workspace, model, path)
    timing = Timing(model, variables.around(None))
    settler = Settler(netlist, variables, timing)
    unplugged = leftovers(settler.nodes)
    for leaf in unplugged:
        del settler.nodes[leaf]
    netlist.leaves = list(settler.nodes)
    translations = [node.translation for node in settler.nodes.values() if node.translation]
    flying = timing.choose(
        settler.periods(),
        [seconds for block in translations for seconds in block.time_scales],
        [pole for block in translations for pole in block.poles],
        [leaf.block.kind for leaf in netlist.leaves if not leaf.inputs],
    )

    name = variables.identifier(None, names.identifier(out.stem, "model"))
    plan = Planner(netlist, settler, variables.taken()).plan
    loose_gaps = [*timing.gaps, *(Remark(*gap) for gap in workspace.gaps)]
    if not plan.names:
        loose_gaps.append(Remark("Model", "it has no block that computes anything"))
    notes = [*timing.notes, *(Remark("Variables", text) for text in workspace.notes), *plan.notes]
    notes += [Remark(*note) for note in netlist.notes]
    text = "It is left out, since it is joined to nothing but open inputs and constants."
    notes += [Remark(leaf.block.path, text) for leaf in unplugged]
    if any(node.gap and node.users for node in settler.nodes.values()):
        text = "Where a gap's output has no known size, the blocks after it take it as one number."
        notes.append(Remark("Model", text))
    notes = _merged(notes)
    parameters = dict(workspace.parameters)
    if not (parameters or workspace.lines or workspace.definitions or loose_gaps or plan.gaps):
        scripts = []  # The model uses nothing of them.
    text = file_text(
        name=name,
        sources=[each.name for each in (path, *scripts)],
        flying=flying,
        parameters=parameters,
        meanings=workspace.comments,
        definitions=[*workspace.definitions, *plan.definitions],
        body=[
            *(f"blocks.Gap({str(gap)!r}, bd=bd)" for gap in loose_gaps),
            *workspace.lines,
            *plan.lines,
        ],
        notes=notes,
    )
    layout = layout_text(text, netlist, plan.names, plan.tags)
    return Translated(text, layout, scripts, list(parameters), [*loose_gaps, *plan.gaps], notes)


def _lacks_variables(model: Model, netlist: Netlist, path: Path) -> bool:
    """Whether the model asks for a variable that it does not define itself."""
    if not any(path.parent.glob("*.m")):
        return False
    workspace = Workspace([], model, model_path=path)
    variables = Variables(workspace, model, path)
    Settler(netlist, variables, Timing(model, variables.around(None)))
    return bool(workspace.missed)


def _merged(notes: list[Remark]) -> list[Remark]:
    """The notes, with one for all the places of which the same is said."""
    places: dict[str, list[str]] = defaultdict(list)
    for where, text in dict.fromkeys(notes):
        places[text].append(where)
    return [
        Remark(", ".join(paths[:3]) + f" and {len(paths) - 3} more" * (len(paths) > 3), text)
        for text, paths in places.items()
    ]
