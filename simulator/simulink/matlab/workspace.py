"""The variables that a model sees: those of its scripts and callbacks, its own, and its masks'.

Only the statements behind the variables that are asked for reach the written file.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from erocket.simulink.matlab import control_toolbox, system_data  # noqa: F401  They register.
from erocket.simulink.matlab.expressions import translate, translate_expression
from erocket.simulink.matlab.nodes import Node
from erocket.simulink.matlab.registry import BUILTINS
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.script_text import Source, overlap, root_of
from erocket.simulink.matlab.slicing import behind, sliced_function
from erocket.simulink.matlab.steps import Step, Steps
from erocket.simulink.matlab.values import NotUnderstood, Value
from erocket.simulink.matlab.variables import Translated, Variables, View
from erocket.simulink.model import Model
from erocket.simulink.names import one_line

_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")
# These parameters of blocks hold names or words, and never an expression.
_NO_EXPRESSION = re.compile(
    r"Name$|Tag|Icon|Signals$|Spec|Format|Type|Method|Mode$|Description|Label|Title|Operator"
    r"|^(Function|Multiplication|Controller|Form|Unit|units)$"
)
MOST_SCRIPTS = 200


def needed_names(model: Model) -> set[str]:
    """The words in a model that may be variables."""
    texts = [
        model.settings.get(key, "") for key in ("StartTime", "StopTime", "FixedStep", "MaxStep")
    ]
    if model.settings.get("LoadExternalInput") == "on":
        texts.append(model.settings.get("ExternalInput", ""))
    for block in model.root.walk():
        for key, text in block.parameters.items():
            if key in ("Expr", "MATLABFcn"):
                texts.append(re.sub(r"\bu\b", "", text))
            elif key == "VariableName":
                texts.append(text if block.kind == "FromWorkspace" else "")
            elif not _NO_EXPRESSION.search(key):
                texts.append(text)
        texts += block.mask.parameters.values() if block.mask else ()
        texts += block.function.parameters if block.function else ()
    return set(_NAME.findall(" ".join(texts)))


class Workspace(Scope):
    """The scope of a model's blocks. It collects the code for the variables that they use."""

    def __init__(
        self, scripts: Sequence[Path], model: Model, model_path: Path, out: Path | None = None
    ) -> None:
        super().__init__()
        self.taken |= {"Path", "math"}
        self._path, self.out = model_path, out or model_path
        self._folders = list(dict.fromkeys(path.parent for path in (model_path, *scripts)))
        self._unread = model.workspace.unread
        self._notes: list[str] = []
        self._all_steps: list[Steps] = []
        self._all: list[Variables] = []
        self.missed: set[str] = set()  # The names that were asked for, and have no value.
        self.steps, self._base = self._new_variables("")
        self._own_steps, self._own = self._new_variables("model ")

        self._add_callbacks(model, "PreLoadFcn", "PostLoadFcn")
        for script in scripts:
            self.steps.add_file(script)
        # The model's InitFcn runs within `sim`, so it comes before the rest of the script.
        cut = len(self.steps.steps) if self.steps.start is None else self.steps.start
        self._later, self.steps.steps[cut:] = self.steps.steps[cut:], []
        self._base.done = {index: done for index, done in self._base.done.items() if index < cut}
        self.runs_model, self.steps.start = self.steps.start is not None, None
        self._add_callbacks(model, "InitFcn")
        if "set_param" in model.callbacks.get("StartFcn", ""):
            self._notes.append(
                "the model's StartFcn calls set_param, and is not read; "
                "make the same changes in this file"
            )
        self._add_own_variables(model)
        self._base.wanted = _behind(needed_names(model), self.steps.steps)

    def _new_variables(self, prefix: str) -> tuple[Steps, Variables]:
        def evaluate(node: Node) -> Value:
            value = translate(node, variables.view(len(steps.steps), set()))
            self.pin(value)
            return value

        steps = Steps(self._path, self.out, evaluate, self._folders)
        variables = Variables(steps.steps, prefix, self)
        self._all_steps.append(steps)
        self._all.append(variables)
        return steps, variables

    def _add_callbacks(self, model: Model, *names: str) -> None:
        for name in names:
            if text := model.callbacks.get(name):
                self.steps.add(Source(f"the model's {name}", text, self._path.parent))

    def _add_own_variables(self, model: Model) -> None:
        own, where = model.workspace, "the model's workspace"
        try:
            if own.mat:
                self._own_steps.add_data(own.mat, where)
            if own.code:
                self._own_steps.add(Source(where, own.code, self._path.parent))
            if own.file:
                name = re.split(r"[/\\]", own.file)[-1]
                files = [self._path.parent / (name + ending) for ending in ("", ".m", ".mat")]
                found = [file for file in files if file.suffix in (".m", ".mat") and file.is_file()]
                if not found:
                    raise NotUnderstood(f"its file {name} is not beside the model")
                self._own_steps.add_file(found[0])
        except NotUnderstood as error:
            self._unread = str(error)

    def lookup(self, name: str) -> Value | None:
        try:
            value = self.variables.get(name) or self._own.lookup(name) or self._base.lookup(name)
        except NotUnderstood:
            self.missed.add(name)
            raise
        if value is None and name in ("i", "j", "eps", "beta", "gamma"):
            self.missed.add(name)  # Scripts often use these functions' names for variables.
        if value is None and (name in BUILTINS or self.function(name)):
            return None
        if self._unread:
            raise NotUnderstood(f"{name} may be a variable that cannot be read: {self._unread}")
        if value is None:
            self.missed.add(name)
        return value

    def function(self, name: str) -> Node | None:
        """A function at the end of a script, or in a file of its own beside the model."""
        if name not in self.functions:
            if name in self.steps.functions:
                self.functions[name] = sliced_function(self.steps.functions[name])
            elif found := self.steps.files.function_file(name):
                first, *helpers = (node for node in found[1] if node.kind == "function")
                for node in helpers:
                    if node.text == name or self.function(node.text):
                        raise NotUnderstood(f"there are two functions called {node.text}")
                named = {node.text: node for node in helpers} | {name: first}
                self.functions.update({key: sliced_function(node) for key, node in named.items()})
        return self.functions.get(name)

    def note(self, text: str) -> None:
        self._notes.append(text)

    def mask_scope(
        self, parent: Scope, prefix: str, parameters: Mapping[str, str], initialisation: str = ""
    ) -> Scope:
        """The scope inside a mask. Its variables get Python names that start with `prefix`."""
        where, count = f"the mask of {prefix}", len(self._all)
        clashes = any(each.prefix == f"{prefix} " for each in self._all)
        steps, variables = self._new_variables(f"{prefix}{count if clashes else ''} ")
        for name, text in parameters.items():
            steps.steps.append(
                Step(where, {name}, compute=lambda text=text: translate_expression(text, parent))
            )
        if initialisation.strip():
            steps.add(Source(where, initialisation, self._path.parent))
        return View(lambda name: variables.lookup(name) or parent.lookup(name), "", parent)

    def _used(self) -> list[tuple[Step, Translated]]:
        return [pair for variables in self._all for pair in variables.used()]

    def _parameter_steps(self) -> dict[Step, tuple[str, str]]:
        """The steps that are parameters: they alone set their variable, and it fixes no size."""
        found = {}
        for variables in self._all:
            used = variables.used()
            setters = Counter(path for step, _ in used for path in step.sets)
            for step, translated in used:
                if translated.parameter and translated.parameter[0] not in self.pinned:
                    path = min(step.sets)
                    others = [each for each in setters if overlap(each, path)]
                    if others == [path] and setters[path] == 1:
                        found[step] = translated.parameter
        return found

    @property
    def parameters(self) -> dict[str, str]:
        """The code of each parameter's default, by its Python name."""
        return dict(self._parameter_steps().values())

    @property
    def comments(self) -> dict[str, str]:
        """The script's comment on each parameter that has one, fit to follow a `#`."""
        steps = self._parameter_steps().items()
        return {name: one_line(step.comment)[:200] for step, (name, _) in steps if step.comment}

    @property
    def lines(self) -> list[str]:
        """The statements that work out the other variables from the parameters."""
        parameters, lines = self._parameter_steps(), []
        for step, translated in self._used():
            if step in parameters:
                # `--set` gives a list. The code holds only for the default's shape.
                (value,) = translated.values.values()
                if value.ndim:
                    shape = value.shape if value.ndim == 2 else value.size
                    lines.append(f"{value.code} = np.reshape({value.code}, {shape}).astype(float)")
            else:
                lines += translated.lines
                if step.comment and len(translated.lines) == 1 and "#" not in lines[-1]:
                    lines[-1] += f"  # {one_line(step.comment)[:200]}"
        return lines

    @property
    def gaps(self) -> list[tuple[str, str]]:
        return list(dict.fromkeys(gap for steps in self._all_steps for gap in steps.gaps))

    @property
    def notes(self) -> list[str]:
        used = {path for step, _ in self._base.used() for path in step.sets}
        later = {path for step in self._later if not step.clears for path in step.sets}
        changed = sorted(path for path in used if any(overlap(path, each) for each in later))
        notes = [note for steps in self._all_steps for note in steps.notes] + self._notes
        if changed:
            notes.append(f"the script changes {', '.join(changed)} after the model's first run")
        fixed = {t.parameter[0] for _, t in self._used() if t.parameter} & self.pinned
        if fixed:
            notes.append(
                f"{', '.join(sorted(fixed))} cannot be changed with --set, since a size or a "
                "choice in the diagram depends on it"
            )
        return list(dict.fromkeys(notes))

    def defined(self) -> set[str]:
        """The variables that the model would find."""
        names: set[str] = set()
        for steps in (self.steps.steps, self._own_steps.steps):
            found: set[str] = set()
            for step in steps:
                roots = set(map(root_of, step.sets))
                found = found - roots if step.clears else found | roots
            names |= found
        return names

    def lacks(self, names: set[str]) -> set[str]:
        """The variables behind these, which the scripts read but do not set."""
        return _behind(names, self.steps.steps) - self.defined() - set(BUILTINS)

    def recipe(self, names: Iterable[str]) -> list[str]:
        """The text of the statements behind these variables, for comparing scripts."""
        wanted = _behind(set(names), self.steps.steps)
        steps = [s for s in self.steps.steps if not s.clears and wanted & set(map(root_of, s.sets))]
        return [
            "".join(step.node.source.split())
            if step.node
            else f"{step.sets}{step.value or step.where}"
            for step in steps
        ]


def _behind(names: set[str], steps: list[Step]) -> set[str]:
    return behind(names, [step.node for step in steps if step.node])


def scripts_for(model_path: Path, model: Model) -> list[Path]:
    """The script beside the model that defines its variables, or several that each define some."""
    needed = needed_names(model) - Workspace([], model, model_path).defined()
    scripts: dict[Path, Workspace] = {}
    for path in sorted(model_path.parent.glob("*.m"))[:MOST_SCRIPTS] if needed else ():
        try:
            scripts[path] = Workspace([path], model, model_path)
        except (NotUnderstood, OSError):
            continue
    found = {path: workspace for path, workspace in scripts.items() if workspace.defined() & needed}
    gives = {path: workspace.defined() & needed for path, workspace in found.items()}
    wanted = set[str]().union(*gives.values())
    running = [path for path in found if found[path].runs_model]
    # A script that defines only some of what another defines cannot be the one.
    best = [p for p in running or found if not any(gives[p] < gives[q] for q in running or found)]
    if not running and sum(len(gives[path]) for path in best) == len(wanted):
        return _in_running_order(best, scripts, needed)
    if len({tuple(found[path].recipe(wanted)) for path in best}) == 1:
        return _in_running_order(best[:1], scripts, needed)
    raise NotUnderstood(
        f"several scripts define the model's variables: {', '.join(path.name for path in best)}. "
        "Choose with --script"
    )


def _in_running_order(
    chosen: list[Path], scripts: dict[Path, Workspace], needed: set[str]
) -> list[Path]:
    """The chosen scripts, each after those that alone define a variable that it lacks."""
    defined = {path: workspace.defined() for path, workspace in scripts.items()}
    order: list[Path] = []
    seen: set[Path] = set()

    def add(path: Path, names: set[str]) -> None:
        seen.add(path)
        lacking = scripts[path].lacks(names)
        for name in sorted(lacking):
            givers = [each for each in chosen if name in defined[each]]
            givers = givers or [each for each in scripts if name in defined[each]]
            if len(givers) == 1 and givers[0] not in seen and not scripts[givers[0]].runs_model:
                add(givers[0], (lacking | needed) & defined[givers[0]])
        order.append(path)

    for path in chosen:
        if path not in seen:
            add(path, needed)
    return order
