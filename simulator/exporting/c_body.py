"""Writes the statements of one C function as text, with a commented section for each block."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from erocket.exporting.c_expressions import EXTREMES, Expressions
from erocket.exporting.c_flow import Assign, Flow, If, Statements
from erocket.exporting.c_loops import Loops
from erocket.exporting.c_tables import OPERATIONS, Operand, Tables
from erocket.exporting.c_values import FLAGS, Value
from erocket.exporting.c_variables import Path, Variable, Variables
from erocket.exporting.names import Identifiers, long_comment
from erocket.tracing.tape import ON_NUMBERS

_WIDTH = 100
# The spaces at which a line may be broken, in groups from the best to the worst.
_BREAK = re.compile(
    r"((?<=,) )|( (?=[?:] ))|( (?=&& |\|\| ))|( (?=[<>] |[<>=!]= ))|( (?=[-+] ))|( (?=[*/] ))"
)
# The names that the functions of templates/source.c use already.
_TAKEN = (
    "s",
    "p",
    "u",
    "y",
    "real",
    "failed",
    "time_at",
    "isfinite",
    "isnan",
    "multiply",
    *OPERATIONS,
)
_FUNCTIONS = [*(name + end for name in ON_NUMBERS for end in ("", "f")), *EXTREMES.values()]


class Body:
    """The `lines` of a function that computes the Values of these sections.

    `heading` gives the lines of the comment above a section, from the section's number.
    """

    def __init__(
        self,
        sections: list[list[Value]],
        heading: Callable[[int], list[str]],
        tables: Tables,
        single: bool,
    ) -> None:
        self._flow = Flow(sections)
        self._variables = Variables(self._flow)
        self._names: dict[Variable, str] = {}
        self._expressions, self._tables = Expressions(self._name_of, self._table, single), tables
        self._arrays: list[dict[Any, Any]] = [{}]
        """For each open scope, the local arrays that `tables` has declared and may use again."""
        self._in_arrays: set[Operand] = set()
        self._preparation: list[str] = []
        """The lines that `tables` needs before the statement that is being written."""
        self._declared: set[Variable] = set()
        self._assignments: Counter[Variable] = Counter()
        self._purposes = _purposes(sections)
        kept = [self._without_idle(statements) for statements in self._flow.statements]
        outer = Identifiers(*_TAKEN, *_FUNCTIONS)
        variables = [dict.fromkeys(self._assigned_in(statements)) for statements in kept]
        for variable in (v for section in variables for v in section if v.is_shared):
            self._names[variable] = outer(self._stem(variable))
        self.lines: list[str] = []
        for number, statements in enumerate(kept):
            if statements:
                self._heading = heading(number)
                self.lines += ["", *(f"    {line}" for line in long_comment(self._heading))]
                self.lines += self._section(statements, [*variables[number]], outer)
        self.lines = Loops(self.lines, tables, _folded).lines

    def _section(
        self, statements: Statements, variables: list[Variable], outer: Identifiers
    ) -> Iterator[str]:
        """A section that has variables of its own gets braces. What it hands on is outside them."""
        own, identifier = [v for v in variables if not v.is_shared], Identifiers(outer=outer)
        self._names |= {variable: identifier(self._stem(variable)) for variable in own}
        if not own:
            yield from self._scope(statements, (), 1)
            return
        yield from self._declare([v for v in variables if v.is_shared], 1)
        yield from ["    {", *self._scope(statements, (), 2), "    }"]

    def _without_idle(self, statements: Statements) -> Statements:
        """Leave out each copy of a variable to itself, and count the assignments that remain."""
        kept: Statements = []
        for statement in statements:
            if isinstance(statement, If):
                statement.true = self._without_idle(statement.true)
                statement.false = self._without_idle(statement.false)
            else:
                variable = self._variables.of[statement.target]
                copied = self._variables.copied_by(statement)
                if copied is not None and self._variables.of.get(copied) is variable:
                    continue
                self._assignments[variable] += 1
            kept.append(statement)
        return kept

    def _assigned_in(self, statements: Statements) -> Iterator[Variable]:
        """The variables that these statements assign, without the members of structs."""
        for statement in statements:
            if isinstance(statement, If):
                yield from self._assigned_in(statement.true + statement.false)
                continue
            variable = self._variables.of[statement.target]
            if not (variable.place or statement.target.operation in ("fail", "store_late")):
                yield variable

    def _stem(self, variable: Variable) -> str:
        """The name of a wire, or else of a Python variable, or else of what the value goes into."""
        values = sorted(variable.values, key=lambda value: (not value.is_wire, not value.name))
        kind = "test" if values[0].operation in FLAGS else "term"
        name = values[0].name or f"{self._purposes.get(values[0], '')[:36]} {kind}"
        is_like_array = re.fullmatch(r"[\W_]*(table|vector|product)[\W\d_]*", name)
        return f"own {name}" if is_like_array else name  # `Tables` numbers arrays of these names

    def _table(self, operation: str, operands: list[Operand]) -> str:
        about = self._heading[0].partition("): ")[0].removeprefix("Block ")
        about = f"Constants of {about})."
        lines, expression = self._tables.write(operation, operands, self._arrays[-1], about)
        self._preparation += lines
        self._in_arrays.update(operands)
        return expression

    def _prepared(self, statement: str, depth: int) -> list[str]:
        lines, self._preparation = self._preparation, []
        return [*("    " * depth + line for line in lines), *_folded(statement, depth)]

    def _has_table(self, value: Value) -> bool:
        is_inlined = value in self._flow.inlined
        return is_inlined and (
            value.operation in OPERATIONS or any(map(self._has_table, value.operands))
        )

    def _name_of(self, value: Value) -> str:
        variable = self._variables.of.get(value)
        return "" if variable is None else variable.place or self._names[variable]

    def _declare(self, variables: list[Variable], depth: int) -> Iterator[str]:
        """Declare variables that are assigned later."""
        self._declared.update(variables)
        for kind in ("bool", "real"):
            if names := [self._names[v] for v in variables if _type_of(v) == kind]:
                yield from _folded(f"{kind} {', '.join(names)};", depth)

    def _scope(self, statements: Statements, path: Path, depth: int) -> Iterator[str]:
        self._arrays.append(dict(self._arrays[-1]))
        for statement in statements:
            if isinstance(statement, Assign):
                yield from self._prepared(self._assignment(statement), depth)
                is_unread = statement.target.operation in ("fail", "store_late")
                if not is_unread and self._name_of(statement.target) in self._in_arrays:
                    # An array that was made from this variable is out of date.
                    self._arrays, self._in_arrays = [{} for _ in self._arrays], set()
                continue
            inside = dict.fromkeys(self._assigned_in([statement]))
            new = [v for v in inside if v.path == path and v not in self._declared]
            yield from self._declare(new, depth)
            yield from self._branch(statement, path, depth, "if")
        self._arrays.pop()

    def _branch(self, branch: If, path: Path, depth: int, opening: str) -> Iterator[str]:
        indent, sides = "    " * depth, [(True, branch.true), (False, branch.false)]
        if branch.true:
            condition = self._expressions.flag(branch.condition)
        else:
            condition, sides = self._expressions.negated(branch.condition)[0], sides[::-1]
        (side, first), (other_side, second) = sides
        yield from self._prepared(f"{opening} ({condition}) {{", depth)
        yield from self._scope(first, (*path, (branch, side)), depth + 1)
        path = (*path, (branch, other_side))
        if len(second) == 1 and isinstance(inner := second[0], If):
            declares = any(variable.path == path for variable in self._assigned_in(second))
            if not (declares or self._has_table(inner.condition)):
                yield from self._branch(inner, path, depth, "} else if")
                return
        if second:
            yield from [f"{indent}}} else {{", *self._scope(second, path, depth + 1)]
        yield f"{indent}}}"

    def _assignment(self, statement: Assign) -> str:
        target, expressions = statement.target, self._expressions
        if target.operation == "fail":
            return f"failed |= {expressions.flag(target.operands[0])};"
        if target.operation == "store_late":
            return f"{target.text} = {expressions.real(target.operands[0])};"
        if statement.source or target.operation in ("store", "same"):
            text = expressions.real(statement.source or target.operands[0], modes=target.modes)
        else:
            text, _ = expressions.computed(target)
        variable, name = self._variables.of[target], self._name_of(target)
        if variable.place or variable in self._declared:
            return f"{name} = {text};"
        self._declared.add(variable)
        constant = "const " * (self._assignments[variable] == 1)
        return f"{constant}{_type_of(variable)} {name} = {text};"


def _type_of(variable: Variable) -> str:
    return "bool" if variable.values[0].operation in FLAGS else "real"


def _purposes(sections: list[list[Value]]) -> dict[Value, str]:
    """For each Value, the name of the first named Value of its section that it goes into."""
    purposes: dict[Value, str] = {}
    for values in sections:
        for value in reversed(values):
            member = re.match(r"\w->(\w+)", value.text)
            purpose = value.name or (member[1] if member else purposes.get(value, ""))
            if purpose := "failure" if value.operation == "fail" else purpose:
                for operand in (v for v in value.operands if v.section == value.section):
                    # Only what goes into nothing but a check is named after the check.
                    if purpose != "failure" or operand not in purposes:
                        purposes[operand] = purpose
    return purposes


def _folded(statement: str, depth: int) -> list[str]:
    """A statement as indented lines. A long one is broken where it binds most loosely."""
    lines, indent = [], "    " * depth
    while len(indent) + len(statement) > _WIDTH:
        room, breaks = _WIDTH - len(indent), []
        for found in _BREAK.finditer(statement, 8, room + 4):
            if (at := found.start()) <= room:
                brackets = statement.count("(", 0, at) - statement.count(")", 0, at)
                breaks.append((at < room // 3, brackets, found.lastindex or 0, -at))
        if not breaks:
            break
        at = -min(breaks)[-1]
        lines.append(indent + statement[:at])
        statement, indent = statement[at + 1 :], "    " * (depth + 1)
    return [*lines, indent + statement]
