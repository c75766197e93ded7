"""Gives the Values of a C function their variables, so that few assignments are mere copies.

A copy's source and target share one variable unless both are needed at the same time. So a state
is updated in place, and an `if` that leaves a value as it was needs no `else`.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from erocket.exporting.c_flow import Assign, Flow, If, Statements
from erocket.exporting.c_values import FLAGS, Value

Path = tuple[tuple[If, bool], ...]
"""The `if`s around a statement, each with the side that the statement is on."""


class _Moment(NamedTuple):
    position: float
    path: Path
    copied: Value | None = None
    """For an assignment that is a copy, its source."""

    def may_precede(self, other: "_Moment") -> bool:
        """Whether one call can pass through this statement, and later through the other."""
        if self.position >= other.position:
            return False
        for mine, theirs in zip(self.path, other.path, strict=False):
            if mine != theirs:
                return mine[0] is not theirs[0]
        return True


@dataclass(eq=False)
class Variable:
    """A C variable, or a member of a struct, and the Values that it holds one after another."""

    values: list[Value]
    place: str = ""
    """Its text, if it is a member of a struct."""
    is_shared: bool = False
    """Whether later sections read it."""
    path: Path = field(default=())
    """The scope that must declare it."""


class Variables:
    """`of` has the Variable of each Value that is not inlined, a constant or a read-only member."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._positions = flow, itertools.count()
        self._writes: dict[Value, list[_Moment]] = {}
        self._reads: dict[Value, list[_Moment]] = {}
        self._copies: list[tuple[Value, Value]] = []
        for statements in flow.statements:
            self._scan(statements, ())
        self.of = {v: Variable([v], is_shared=v in flow.shared) for v in self._writes}
        members = {v.text: self.of[v] for v in self._writes if v.operation == "store"}
        for place, member in members.items():
            member.place = place
            self._reads[member.values[0]] = [_Moment(math.inf, ())]
        for value in self._reads:
            if value.operation == "read" and value.text in members:
                self.of[value], self._writes[value] = members[value.text], [_Moment(-1, ())]
                members[value.text].values.append(value)
        for target, source in reversed(self._copies):
            if source in self.of and source.section in (-1, target.section):
                self._merge(self.of[target], self.of[source])
        for variable in set(self.of.values()):
            moments = (m for v in variable.values for m in self._writes[v] + self._reads.get(v, []))
            variable.path = _common([moment.path for moment in moments])

    def copied_by(self, statement: Assign) -> Value | None:
        """The Value that a statement only copies, or None if the statement computes something."""
        source = statement.source
        if source is None and statement.target.operation in ("same", "store"):
            (source,) = statement.target.operands
        while source in self._flow.inlined and source is not None and source.operation == "same":
            (source,) = source.operands
        is_computed = source is None or source in self._flow.inlined or source.operation in FLAGS
        return None if is_computed else source

    def _scan(self, statements: Statements, path: Path) -> None:
        for statement in statements:
            moment = _Moment(next(self._positions), path)
            if isinstance(statement, If):
                self._read([statement.condition], moment)
                self._scan(statement.true, (*path, (statement, True)))
                self._scan(statement.false, (*path, (statement, False)))
                continue
            target, copied = statement.target, self.copied_by(statement)
            self._read([statement.source] if statement.source else [*target.operands], moment)
            self._writes.setdefault(target, []).append(moment._replace(copied=copied))
            if copied is not None:
                self._copies.append((target, copied))

    def _read(self, values: list[Value], moment: _Moment) -> None:
        for value in values:  # the list grows as it is gone through
            if value in self._flow.inlined:
                values += value.operands
            else:
                self._reads.setdefault(value, []).append(moment)

    def _merge(self, kept: Variable, other: Variable) -> None:
        """Make two Variables one, unless both must keep their names or their values clash."""
        if kept is other or all(each.place or each.is_shared for each in (kept, other)):
            return
        pairs = itertools.product(kept.values, other.values)
        if any(any(self._overwrites(a, b)) or any(self._overwrites(b, a)) for a, b in pairs):
            return
        kept.place, kept.is_shared = kept.place or other.place, kept.is_shared or other.is_shared
        kept.values += other.values
        self.of.update(dict.fromkeys(other.values, kept))

    def _overwrites(self, new: Value, old: Value) -> Iterator[bool]:
        """For each assignment of `new`, whether `old` has been set by then and is still needed."""
        for write in self._writes[new]:
            yield (
                write.copied is not old
                and any(earlier.may_precede(write) for earlier in self._writes[old])
                and any(map(write.may_precede, reversed(self._reads.get(old, []))))
            )


def _common(paths: list[Path]) -> Path:
    """The innermost scope around all of these."""
    steps = itertools.takewhile(lambda step: len(set(step)) == 1, zip(*paths, strict=False))
    return tuple(step[0] for step in steps)
