"""The variables of one workspace, each translated when it is first asked for."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from erocket.simulink.matlab.assignments import assign
from erocket.simulink.matlab.nodes import Node, reads
from erocket.simulink.matlab.registry import BUILTINS
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.script_text import overlap, path_of, root_of
from erocket.simulink.matlab.slicing import pruned
from erocket.simulink.matlab.statements import translate_statements
from erocket.simulink.matlab.steps import Step
from erocket.simulink.matlab.values import NotUnderstood, Shape, Value, dimensions, literal

MOST_IN_PARAMETER = 16
_PLAIN = {"pi", "Inf", "inf", "deg2rad", "sqrt", "diag", "transpose"}


class View(Scope):
    """A scope that gets from `find` the variables that it lacks, and has a prefix for its names."""

    def __init__(self, find: Callable[[str], Value | None], prefix: str, parent: Scope) -> None:
        super().__init__(parent=parent)
        self._find, self._prefix, self._root = find, prefix, parent
        while self._root.parent is not None:
            self._root = self._root.parent

    def lookup(self, name: str) -> Value | None:
        return self.variables[name] if name in self.variables else self._find(name)

    def python_name(self, name: str) -> str:
        return self._root.python_name(self._prefix + name.replace("/", "."))


class _Fields(Mapping[str, Value]):
    """The fields of a struct. One that is never read is never translated."""

    def __init__(self, getters: dict[str, Callable[[], Value | None]]) -> None:
        self._getters = getters

    def __getitem__(self, name: str) -> Value:
        value = self._getters[name]()
        if value is None:
            raise KeyError(name)
        return value

    def __contains__(self, name: object) -> bool:
        return name in self._getters

    def __iter__(self) -> Iterator[str]:
        return iter(self._getters)

    def __len__(self) -> int:
        return len(self._getters)


@dataclass
class Translated:
    """The Python for one step."""

    lines: list[str] = field(default_factory=list)
    values: dict[str, Value] = field(default_factory=dict)
    needs: set[int] = field(default_factory=set)  # The earlier steps whose results it reads.
    problem: str = ""
    parameter: tuple[str, str] | None = None  # The name and default that could replace the lines.


class Variables:
    """Translates steps on demand."""

    def __init__(self, steps: list[Step], prefix: str, root: Scope) -> None:
        self.steps, self.prefix, self.root = steps, prefix, root
        self.wanted: set[str] | None = None  # Loops need not work out any other variable.
        self.asked: set[int] = set()
        self.done: dict[int, Translated] = {}

    def lookup(self, name: str) -> Value | None:
        """A variable as the model sees it."""
        return self.value(name, len(self.steps), self.asked)

    def view(self, before: int, needs: set[int]) -> View:
        """The scope of a statement that follows the first `before` steps."""

        def find(name: str) -> Value | None:
            return self.value(name.replace("/", "."), before, needs)

        return View(find, self.prefix, self.root)

    def used(self) -> list[tuple[Step, Translated]]:
        """The steps behind the variables that were asked for, in order."""
        indices = set(self.asked)
        for index in sorted(self.done, reverse=True):
            if index in indices:
                indices |= self.done[index].needs
        return [(self.steps[i], self.done[i]) for i in sorted(indices) if not self.done[i].problem]

    def _setters(self, path: str, before: int) -> Iterator[int]:
        """The steps that can have set a path or a part of it, latest first."""
        for index in reversed(range(before)):
            step = self.steps[index]
            if step.sets_anything or any(overlap(path, each) for each in step.sets):
                if step.clears:
                    return
                yield index

    def value(self, path: str, before: int, needs: set[int]) -> Value | None:
        """A variable or a field after the first `before` steps. `needs` gets the step's index."""
        fields: list[str] = []
        for index in self._setters(path, before):
            step = self.steps[index]
            if step.sets_anything:
                is_set = any(self.steps[i].sets for i in self._setters(path, index))
                if not is_set and (path in BUILTINS or self.root.function(path)):
                    return None
                if fields:
                    break
                raise NotUnderstood(f"{path} is not certain after {step.where}: {step.problem}")
            whole = next((each for each in step.sets if f"{path}.".startswith(f"{each}.")), None)
            if whole is None:
                inner = [each for each in sorted(step.sets) if each.startswith(f"{path}.")]
                fields[:0] = [root_of(each[len(path) + 1 :]) for each in inner]
                continue
            found = self._result(index, whole, needs)
            for name in path.split(".")[whole.count(".") + 1 :]:
                found = (found.fields or {}).get(name) if found else None
            if not fields:
                return found
            if found and found.kind != "struct" and found.size != 0:
                raise NotUnderstood(f"{path} is no struct, but a property of it is set")
            fields[:0] = list(found.fields or ()) if found else []
            break
        if not fields:
            return None
        getters = {name: partial(self.value, f"{path}.{name}", before, needs) for name in fields}
        return Value("None", kind="struct", fields=_Fields(dict(getters)))

    def _result(self, index: int, path: str, needs: set[int]) -> Value | None:
        for each in sorted(self._untranslated_behind(index)):
            self.done[each] = self._translated(each)
        translated = self.done[index]
        if translated.problem:
            raise NotUnderstood(translated.problem)
        if path not in translated.values:
            raise NotUnderstood(f"{self.steps[index].where}: it is not certain that {path} is set")
        needs.add(index)
        return translated.values[path]

    def _untranslated_behind(self, index: int) -> set[int]:
        """A step and those that it reads. Translating them in order keeps the call stack short."""
        found, waiting = set(), [index]
        while waiting:
            index = waiting.pop()
            if index not in found and index not in self.done:
                found.add(index)
                node = self.steps[index].node
                for name in reads(node) if node else ():
                    latest = next(self._setters(name, index), None)
                    if latest is not None and name in self.steps[latest].sets:
                        waiting.append(latest)
        return found

    def _translated(self, index: int) -> Translated:
        step, translated = self.steps[index], Translated()
        scope = self.view(index, translated.needs)
        try:
            if step.node is not None:
                node = _with_plain_names(pruned(step.node, self.wanted), step.sets)
                if node.kind == "assign":
                    scope.draw = partial(self._draw, index, itertools.count())
                translated.lines = translate_statements([node], scope)
            elif value := step.compute() if step.compute else step.value:
                translated.lines = assign(_plain(min(step.sets)), value, scope)
            else:
                raise NotUnderstood(step.problem)
            if step.node and any(each.kind == "lambda" for each in step.node.walk()):
                # An anonymous function keeps the values it saw, but its code would read new ones.
                later = {root_of(path) for each in self.steps[index + 1 :] for path in each.sets}
                if changed := later & reads(step.node):
                    raise NotUnderstood(f"{min(changed)} changes after this function captures it")
        except (NotUnderstood, RecursionError) as error:
            names = ", ".join(sorted(step.sets)[:4])
            is_passed_on = any(str(error) == each.problem for each in self.done.values())
            return Translated(
                problem=str(error) if is_passed_on else f"{names} ({step.where}): {error}"
            )
        for path in step.sets:
            if value := scope.variables.get(_plain(path)):
                translated.values[path] = value
        self._offer_parameter(step, translated)
        return translated

    def _offer_parameter(self, step: Step, translated: Translated) -> None:
        """Let a plain number or a small array be a parameter, on which later values depend."""
        if len(step.sets) != 1 or len(translated.lines) != 1 or translated.needs:
            return
        names: set[str] = set()
        if node := step.node:
            if node.kind != "assign" or not path_of(node.children[0].children[0]):
                return
            names = reads(node.children[1])
        if not names <= _PLAIN:
            return
        for path, value in translated.values.items():
            name, _, code = translated.lines[0].partition(" = ")
            if value.kind != "number" or not value.is_fixed or not value.size or name != value.code:
                return
            if step.compute and not re.fullmatch(r"(np\.array|[-+\d.e,()\[\] ])+", code):
                return  # A mask's value may name a variable, which a default cannot.
            if value.size > MOST_IN_PARAMETER ** (2 if "diag" in names else 1):
                return
            if value.number is not None and (value.whole or not names):
                # A whole default would make --set expect whole numbers.
                code = literal(value.number).code
                code += ".0" if code.lstrip("-").isdigit() else ""
            translated.parameter = (name, code)
            translated.lines = [f"{name} = {code}"]
            translated.values[path] = replace(value, depends=frozenset([name]), whole=False)

    def _draw(self, step: int, count: Iterator[int], name: str, shape: Shape) -> Value:
        """Random numbers for a step, which are the same at every run."""
        self.root.note("the script's random numbers are drawn once, and are not MATLAB's")
        seed, method = [step, next(count)], "random" if name == "rand" else "standard_normal"
        size = {0: None, 1: max(shape), 2: shape}[dimensions(shape)]
        code = f"np.random.default_rng({seed}).{method}({size or ''})"
        return Value(code, shape, constant=getattr(np.random.default_rng(seed), method)(size))


def _plain(path: str) -> str:
    """A name for a field that the translator takes as one variable."""
    return path.replace(".", "/")


def _with_plain_names(node: Node, paths: set[str]) -> Node:
    """The statement with each field in `paths` as one variable, so that its struct is not read."""
    if not any("." in path for path in paths):
        return node
    if node.kind == "field" and (path := path_of(node)) in paths:
        return replace(node, kind="name", text=_plain(path), children=())
    return replace(node, children=tuple(_with_plain_names(each, paths) for each in node.children))
