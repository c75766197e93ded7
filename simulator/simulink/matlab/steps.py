"""Turns scripts into one list of the steps that can set a variable before the model is run.

Scripts that are called, .mat files that are loaded and `clear` are spelled out. Plots and printing
are left out. A variable is named by its path, so the field of a struct is "p.mass".
"""

import fnmatch
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from erocket.simulink.matlab.mat_files import variables_in
from erocket.simulink.matlab.nodes import Node, reads, writes
from erocket.simulink.matlab.parsing import parse
from erocket.simulink.matlab.script_files import ScriptFiles
from erocket.simulink.matlab.script_text import Source, call_in, path_of, root_of, written_path
from erocket.simulink.matlab.side_effects import SideEffects
from erocket.simulink.matlab.slicing import HARMLESS
from erocket.simulink.matlab.values import NotUnderstood, Value, literal

MOST_STEPS, DEEPEST = 5000, 20

_DIRECTS = frozenset(["load", "run", "clear", "clearvars", "syms"])


@dataclass(eq=False)
class Step:
    """One statement. It has a `node` to translate, a `value`, or a `problem` with what it sets."""

    where: str
    sets: set[str]
    node: Node | None = None
    value: Value | None = None
    compute: Callable[..., Value] | None = None  # It gives the value when that is first needed.
    problem: str = ""
    comment: str = ""
    clears: bool = False
    sets_anything: bool = False


class Steps:
    """The steps of some scripts. `start` counts those that come before the model's first run."""

    def __init__(
        self, model_path: Path, out: Path, evaluate: Callable[[Node], Value], folders: list[Path]
    ) -> None:
        self.model, self.out, self.files = model_path.stem, out, ScriptFiles(folders)
        self.evaluate = evaluate  # It gives an expression's value after the steps so far.
        self.steps: list[Step] = []
        self.start: int | None = None
        self.functions: dict[str, Node] = {}
        self.gaps: list[tuple[str, str]] = []
        self.notes: list[str] = []
        self._variables: set[str] = set()
        self._objects: set[str] = set()  # The variables that are a Simulink.Parameter.
        self._side_effects = SideEffects(
            self.model, self.files, self.functions, self._variables, evaluate, self.gaps, self.notes
        )
        self._depth = self._count = 0

    def add_file(self, path: Path) -> None:
        if path.suffix.lower() == ".mat":
            self.add_data(path, path.name)
        else:
            self.add(*self.files.parsed(path))

    def add(self, source: Source, nodes: list[Node] | None = None) -> None:
        nodes = parse(source.text) if nodes is None else nodes
        self.functions.update({node.text: node for node in nodes if node.kind == "function"})
        for number, line in enumerate(source.lines, 1):
            code, _, comment = line.partition("%")
            if code.strip() and comment.rstrip() == "{":
                self.notes.append(
                    f"{source.name}, line {number}: a %{{ after code is taken to start a block "
                    "comment, though MATLAB wants it alone on its line"
                )
        self._depth += 1
        try:
            if self._depth > DEEPEST:
                raise NotUnderstood("scripts call each other without end")
            self._add_all(nodes, source)
        finally:
            self._depth -= 1

    def add_data(
        self, data: Path | bytes, where: str, names: Iterable[str] = (), into: str = ""
    ) -> None:
        """The variables of a .mat file: all, or those that match `names`."""
        found, patterns = variables_in(data, self.out), list(names) or ["*"]
        found = {
            into + path: value
            for path, value in found.items()
            if any(fnmatch.fnmatchcase(root_of(path), pattern) for pattern in patterns)
        }
        self._append(Step(where, set(map(root_of, found)), clears=True))
        for path, value in found.items():
            if isinstance(value, Value):
                self._append(Step(where, {path}, value=value))
            else:
                self._append(Step(where, {path}, problem=value))

    def _append(self, step: Step) -> None:
        self.steps.append(step)
        if step.clears:
            self._variables -= step.sets
            self._objects -= step.sets
        else:
            self._variables |= set(map(root_of, step.sets))

    def _add_all(self, nodes: Iterable[Node], source: Source) -> bool:
        """Add statements. Return whether one of them was a `return`."""
        for node in nodes:
            where = f"{source.name}, line {node.line}"
            self._count += 1
            if self._count > MOST_STEPS:
                raise NotUnderstood("the scripts have too many statements")
            try:
                if node.kind == "return" or self._add_one(node, source, where):
                    return True
            except (NotUnderstood, RecursionError) as error:
                self._append(Step(where, set(), problem=str(error), sets_anything=True))
        return False

    def _add_one(self, node: Node, source: Source, where: str) -> bool:
        if node.kind == "function":
            return False
        if node.kind in ("if", "for", "while", "switch", "unknown"):
            return self._add_compound(node, source, where)
        runs = self._add_side_effects(node, where)
        if runs and self.start is None:
            self.start = len(self.steps)
        if node.kind == "assign":
            self._add_assignment(node, source, where, runs)
        elif not runs:
            self._add_command(node, source, where)
        return False

    def _add_assignment(self, node: Node, source: Source, where: str, runs: bool) -> None:
        targets, value = node.children[0].children, node.children[1]
        first = path_of(targets[0]) or ""
        name = call_in(value)[0]
        if runs or (name == "sim" and name not in self._variables):
            self._append(Step(where, writes(node), problem="it is a result of a simulation"))
            return
        if name == "load" and first and name not in self._variables:
            self._load(self._texts(value), source, where, f"{first}.")
            return
        maker = value.children[0] if value.kind == "call" else value
        if path_of(maker) in ("Simulink.Parameter", "mpt.Parameter") and first.isidentifier():
            self._append(Step(where, {first}, problem="this Simulink.Parameter has no Value"))
            self._objects.add(first)
            if len(value.children) < 2 or value.kind != "call":
                return
            node = replace(node, children=(node.children[0], value.children[1]))
        elif root_of(first) in self._objects and first != f"{root_of(first)}.Value":
            if first.isidentifier():
                self._objects.discard(first)
            else:
                if first.endswith(".DataType") and value.text not in ("double", "auto"):
                    self._append(Step(where, {root_of(first)}, problem="it is not a double"))
                    self._objects.discard(root_of(first))
                return
        self._add_statement(node, source, where)

    def _add_statement(self, node: Node, source: Source, where: str) -> None:
        node = self._without_objects(node)
        sets = writes(node)
        if node.kind == "assign":
            paths = [written_path(each) for each in node.children[0].children]
            sets = {path for path in paths if path}
        if sets:
            self._append(Step(where, sets, node, comment=source.comment_after(node)))

    def _without_objects(self, node: Node) -> Node:
        """The statement with `k.Value` as `k`, for each Simulink.Parameter k."""
        if self._objects.isdisjoint(reads(node) | {node.text}):
            return node
        if (
            node.kind == "field"
            and node.text == "Value"
            and path_of(node.children[0]) in self._objects
        ):
            return node.children[0]
        return replace(node, children=tuple(map(self._without_objects, node.children)))

    def _add_command(self, node: Node, source: Source, where: str) -> None:
        name = call_in(node)[0]
        if not name or name in self._variables:
            return
        if name == "load":
            self._load(self._texts(node), source, where)
        elif name in ("clear", "clearvars"):
            self._clear(self._texts(node), where)
        elif name == "error" and self.start is None:
            self.notes.append(f"{where}: MATLAB stops at this error, but the import reads on")
        elif name == "syms":
            names = {re.split(r"\W", text)[0] for text in self._texts(node)} - {"real", "positive"}
            self._append(Step(where, names, problem="symbolic maths is not translated"))
        elif name == "run" or self._may_be_script(node):
            wanted = "".join(self._texts(node)[:1]) if name == "run" else name
            path = self.files.find(wanted.removesuffix(".m") + ".m", source)
            if path is None:
                raise NotUnderstood(f"the script {wanted}.m is not beside the model")
            self.add_file(path)

    def _may_be_script(self, node: Node) -> bool:
        name, texts = call_in(node)
        if not name or texts or name in self._variables or name in self.functions:
            return False
        if self.files.find(f"{name}.m"):
            return not self.files.function_file(name)
        is_model = name == self.model or any(self.files.find(name + e) for e in (".slx", ".mdl"))
        return name not in HARMLESS and not is_model

    def _texts(self, node: Node) -> list[str]:
        """The arguments of a call, which must all be known texts."""
        node = node.children[0] if node.kind == "expression" else node
        if node.kind != "call":
            return [text or "" for text in call_in(node)[1]]
        values = [self.evaluate(each) for each in node.children[1:]]
        if not all(isinstance(each.constant, str) for each in values):
            raise NotUnderstood(f"the arguments of {node.children[0].text} are not known")
        return [each.constant for each in values]

    def _load(self, words: list[str], source: Source, where: str, into: str = "") -> None:
        name, *names = [word for word in words if word != "-mat"] or ["matlab"]
        path = self.files.find(name if Path(name).suffix else f"{name}.mat", source)
        try:
            if path is None or path.suffix.lower() != ".mat" or any("-" in n for n in names):
                raise NotUnderstood(f"load finds no .mat file {name}, or has an option")
            self.add_data(path, where, names, into)
        except NotUnderstood as error:
            sets = {root_of(into)} if into else set(names)
            if not sets or not all(each.isidentifier() for each in sets):
                raise
            self._append(Step(where, sets, problem=str(error)))

    def _clear(self, words: list[str], where: str) -> None:
        kept = words[words.index("-except") + 1 :] if "-except" in words else []
        words = words[: words.index("-except")] if "-except" in words else words
        if not words or words[0] in ("all", "-all", "variables", "classes"):
            words = ["*"]
        if any(word.startswith("-") for word in words):
            raise NotUnderstood("this option of clear is not translated")

        def matching(patterns: list[str]) -> set[str]:
            return {name for each in patterns for name in fnmatch.filter(self._variables, each)}

        everything = words == ["*"] and not kept
        gone = matching(words) - matching(kept)
        self._append(Step(where, gone, clears=True, sets_anything=everything))

    def _add_compound(self, node: Node, source: Source, where: str) -> bool:
        """Add a loop or a branch as one step, unless it does more than set variables."""
        if node.kind == "if" and self.start is None:
            test, body = node.children[0].children
            if "exist" in reads(test) and "exist" not in reads(answered := self._answered(test)):
                first = replace(node.children[0], children=(answered, body))
                return self._add_branch(
                    replace(node, children=(first, *node.children[1:])), source, where
                )
        runs = self._side_effects.runs_model(node)
        inside = [each for each in node.walk() if each.kind in ("expression", "command", "return")]
        local = self._variables | writes(node)
        directs = any(
            each.kind == "return"
            or call_in(each)[0] in _DIRECTS
            or (self._may_be_script(each) and call_in(each)[0] not in local)
            for each in inside
        )
        if node.kind == "unknown":
            directs = bool(re.search(r"\b(load|run|eval\w*|assignin|set_param)\b", node.source))
        if self.start is not None:
            self._add_statement(node, source, where)
        elif node.kind == "if" and (runs or directs or "set_param" in node.source):
            return self._add_branch(node, source, where)
        elif node.kind in ("for", "while") and runs:
            self._add_first_pass(node, source, where)
        else:
            self._add_side_effects(node, where)
            if directs:
                raise NotUnderstood(f"what `{node.source.splitlines()[0][:40]}` sets is not known")
            if runs:
                self._append(Step(where, writes(node), problem="it may be set before or after sim"))
                self.start = len(self.steps)
            else:
                self._add_statement(node, source, where)
        return False

    def _answered(self, test: Node) -> Node:
        """A condition with 1 or 0 in place of each `exist('x', 'var')` whose answer is certain."""
        name, texts = call_in(test)
        if name != "exist" or texts[1:] != ["var"] or not texts[0]:
            return replace(test, children=tuple(map(self._answered, test.children)))
        for step in reversed(self.steps):
            if step.sets_anything or texts[0] in map(root_of, step.sets):
                if step.clears:
                    break
                is_set = step.value or step.compute or (step.node and step.node.kind == "assign")
                return Node("number", "1") if is_set else test
        return Node("number", "0")

    def _add_branch(self, node: Node, source: Source, where: str) -> bool:
        for part in node.children:
            if part.kind != "branch":
                return self._add_all(part.children, source)
            try:
                condition = self.evaluate(part.children[0]).constant
            except NotUnderstood:
                condition = None
            if condition is None or isinstance(condition, str):
                running = [each for each in node.children if self._side_effects.runs_model(each)]
                if len(running) != 1:
                    raise NotUnderstood("it is not known which branch of this `if` is taken")
                # The model runs only if this branch is taken.
                block = running[0].children[1] if running[0].kind == "branch" else running[0]
                return self._add_all(block.children, source)
            if condition.size and condition.all():
                return self._add_all(part.children[1].children, source)
        return False

    def _add_first_pass(self, node: Node, source: Source, where: str) -> None:
        self.notes.append(f"{where}: the model is run in a loop, and takes the first pass's values")
        if node.kind == "for":
            try:
                values = self.evaluate(node.children[0]).constant
                if values is None or isinstance(values, str) or not values.size:
                    raise NotUnderstood("the values of this loop are not known")
                self._append(Step(where, {node.text}, value=literal(values[:, :1])))
            except NotUnderstood as error:
                self._append(Step(where, {node.text}, problem=str(error)))
        self._add_all(node.children[-1].children, source)

    def _add_side_effects(self, node: Node, where: str) -> bool:
        """Add what a statement does besides assigning. Return whether it runs the model."""
        if self.start is None:
            for names, problem in self._side_effects.of(node, where):
                self._append(Step(where, names, problem=problem, sets_anything=not names))
        return self._side_effects.runs_model(node)
