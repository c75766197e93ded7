"""Turns a section's Values into statements: whole expressions, and an `if` for each choice.

A tape works out both sides of a choice, and then selects one. Here the selects that share a
condition become one `if`, and the work that only one side needs moves into that side.
"""

from collections import Counter
from dataclasses import dataclass, field

from erocket.exporting.c_values import Value
from erocket.tracing.tape import ON_TABLES

_LONGEST = 16  # operations in one expression
_LONGEST_CHOICE = 4  # operations in an expression `a ? b : c`
_NEED_A_VARIABLE = ("sq", "sign", "store", "store_late")  # as their operand
_PLAIN = ("lt", "le", "eq", "ne", "neg")
_STATEMENTS = ("store", "store_late", "fail")


@dataclass(eq=False)
class Assign:
    """Computes `target`. With a `source`, it is one side's assignment of a select."""

    target: Value
    source: Value | None = None


@dataclass(eq=False)
class If:
    condition: Value
    true: list["Assign | If"]
    false: list["Assign | If"]


Statements = list[Assign | If]


@dataclass(eq=False)
class _Scope:
    """A section, or one side of a branch. Its `items` are listed from the last to the first."""

    parent: "_Scope | None" = None
    index: int = 0
    """The index of its branch among the parent's items."""
    decided: dict[Value, bool] = field(default_factory=dict)
    """The conditions of the branches around it, with their truth here."""
    items: list["Value | _Branch"] = field(default_factory=list)
    branches: dict[Value, "_Branch"] = field(default_factory=dict)


@dataclass(eq=False)
class _Branch:
    condition: Value
    true: _Scope
    false: _Scope
    selects: list[Value] = field(default_factory=list)


class Flow:
    """The `statements` of each section. A Value in `inlined` is written where it is used."""

    def __init__(self, sections: list[list[Value]]) -> None:
        self._tops = [_Scope() for _ in sections]
        self._homes: dict[Value, tuple[_Scope, int]] = {}
        """For each Value, the innermost scope around all its uses, and the first use's index."""
        self._uses: Counter[Value] = Counter()
        self._need_variables: set[Value] = set()
        self._assigned: set[Value] = set()
        """The Values that a store, a wire or a side of a branch takes as they are."""
        self.shared: set[Value] = set()
        """The Values that a later section uses."""
        self.inlined: dict[Value, int] = {}
        """Each has the number of operations in its expression."""
        for top, values in zip(reversed(self._tops), reversed(sections), strict=True):
            for value in reversed(values):
                if value.operation in _STATEMENTS:
                    self._place(value, top, -1)
                elif value in self._homes:
                    self._place(value, *self._homes[value])
        self.statements = [self._statements(top) for top in self._tops]

    def _place(self, value: Value, scope: _Scope, first_use: int) -> None:
        """Put a Value before all that has been placed in its scope."""
        if value.operation == "select" and value.operands[0] in scope.decided:
            side = 1 if scope.decided[value.operands[0]] else 2
            value.operation, value.operands = "same", [value.operands[side]]
        index = len(scope.items)
        if value.operation != "select":
            scope.items.append(value)
            for number, operand in enumerate(value.operands):
                self._use(operand, value, scope, index)
                is_entry = value.operation == "dot" or (number > 0 and value.operation in ON_TABLES)
                if is_entry or value.operation in _NEED_A_VARIABLE:
                    self._need_variables.add(operand)
            if value.operation == "same":
                self._assigned.update(value.operands)
            return
        condition, *sides = value.operands
        branch = scope.branches.get(condition)
        if branch is None or branch.true.index <= first_use:
            true, false = (
                _Scope(scope, index, {**scope.decided, condition: truth}) for truth in (True, False)
            )
            scope.branches[condition] = branch = _Branch(condition, true, false)
            scope.items.append(branch)
            self._use(condition, value, scope, index)
        branch.selects.append(value)
        self._assigned.update(sides)
        for operand, side_scope in zip(sides, (branch.true, branch.false), strict=True):
            self._use(operand, value, side_scope, -1)

    def _use(self, value: Value, user: Value, scope: _Scope, index: int) -> None:
        if value.section < 0:
            return
        self._uses[value] += 1
        if value.section != user.section:
            self.shared.add(value)
            scope, index = self._tops[value.section], -1
        other, other_index = self._homes.get(value, (scope, index))
        while other is not scope:
            if len(other.decided) > len(scope.decided):
                scope, index, other, other_index = other, other_index, scope, index
            assert scope.parent is not None
            scope, index = scope.parent, scope.index
        self._homes[value] = scope, max(index, other_index)

    def _statements(self, scope: _Scope) -> Statements:
        statements: Statements = []
        for item in reversed(scope.items):
            if isinstance(item, Value):
                if item.operation in _STATEMENTS or not self._inline(item, _LONGEST):
                    statements.append(Assign(item))
                continue
            true, false = self._statements(item.true), self._statements(item.false)
            first, *others = selects = item.selects[::-1]
            is_small = not (true or false or others or first in self._assigned)
            if not (is_small and self._inline(first, _LONGEST_CHOICE)):
                true += [Assign(select, select.operands[1]) for select in selects]
                false += [Assign(select, select.operands[2]) for select in selects]
                statements.append(If(item.condition, true, false))
        return statements

    def _inline(self, value: Value, longest: int) -> bool:
        """Write a Value where it is used, if it has one use, no name and a short expression."""
        size = 1 + sum(self.inlined.get(operand, 0) for operand in value.operands)
        # A comparison of two names is clearer, each time, than a name of its own would be.
        is_plain = size == 1 and value.operation in _PLAIN
        needs_variable = value.name or value in self.shared or value in self._need_variables
        if (self._uses[value] == 1 or is_plain) and size <= longest and not needs_variable:
            self.inlined[value] = size
        return value in self.inlined
