"""Turns the statements that go through a matrix product, element by element, into loops.

A tape knows only single numbers, so Ax + Bu and each stage of the solver take a statement for each
state. A loop over such a run does the same operations in the same order, and gives the same bits.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from erocket.exporting.c_tables import Tables

_SHORTEST_RUN = 12
_NAME = re.compile(r"(?<![\w.])(?<!->)[A-Za-z_]\w*")
_INDEX_OR_LITERAL = re.compile(r"((?<=\[)\d+(?=\])|(?<![\w.])-?\d+(?:\.\d+|(?=e))(?:e[-+]\d+)?f?)")
# Only a variable without a name of its own may become an element of an array.
_ASSIGNMENT = re.compile(r"const real (\w*term(?:_\d+)?) = (.+);|([\w>-]+(?:\[\d+\])+ = .+);")
_VECTOR = re.compile(r"const real (vector_\d+)\[\] = \{(.+)\};")


@dataclass(frozen=True)
class _Statement:
    """A statement, a line of a comment, or a line that opens or closes a scope."""

    lines: list[str]

    @property
    def depth(self) -> int:
        return (len(self.lines[0]) - len(self.lines[0].lstrip())) // 4

    @property
    def text(self) -> str:
        return " ".join(line.strip() for line in self.lines)

    @property
    def is_code(self) -> bool:
        return self.text != "" and not self.text.startswith(("/*", "* ", "*/")) and self.text != "*"


class Loops:
    """The `lines` of a function's body, with its long runs of like statements as loops.

    `fold` gives the indented lines of a statement at a depth.
    """

    def __init__(
        self, lines: list[str], tables: Tables, fold: Callable[[str, int], list[str]]
    ) -> None:
        self._tables, self._fold = tables, fold
        self._taken = set(_NAME.findall(" ".join(lines)))
        self._arrays = {name for name in self._taken if re.fullmatch(r"product_\d+", name)}
        """The products and the loops' results. A run becomes a loop only if it reads one."""
        self._elements: dict[str, tuple[str, int]] = {}
        """For each variable that became an array's element: that element, and its scope's depth."""
        self._counter = self._new_name("i")
        self.lines = list(self._rolled(list(_statements(lines)))) if self._arrays else lines

    def _new_name(self, stem: str) -> str:
        names = (f"{stem}_{number}" if number > 1 else stem for number in itertools.count(1))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        return name

    def _renamed(self, text: str) -> str:
        known = self._elements
        return _NAME.sub(lambda name: known[name[0]][0] if name[0] in known else name[0], text)

    def _rolled(self, statements: list[_Statement]) -> Iterator[str]:
        at = 0
        while at < len(statements):
            statement, run = statements[at], self._run(statements, at)
            at += len(run) or 1
            if run:
                yield from self._loop(run, statement.depth)
            elif not statement.is_code:
                yield from statement.lines
            else:
                if statement.text.startswith("}"):
                    kept = self._elements.items()
                    self._elements = {k: v for k, v in kept if v[1] <= statement.depth}
                text = self._without_copy(self._renamed(statement.text))
                is_same = text == statement.text
                yield from statement.lines if is_same else self._fold(text, statement.depth)

    def _without_copy(self, text: str) -> str:
        """A vector that only lists a loop's results in order can point to them."""
        if found := _VECTOR.fullmatch(text):
            elements, array = found[2].split(", "), found[2].partition("[")[0]
            if array in self._arrays and all(e == f"{array}[{i}]" for i, e in enumerate(elements)):
                return f"const real *const {found[1]} = {array};"
        return text

    def _run(self, statements: list[_Statement], first: int) -> list[tuple[str, list[str]]]:
        """The assignments from `first` on that can be one loop, or none if they are too few.

        Each is the variable that it declares, if any, and its text in parts. The odd parts are
        indices and literals. The even parts are the same throughout the run, and each index either
        stays or counts up.
        """
        run: list[tuple[str, list[str]]] = []
        for statement in itertools.islice(statements, first, None):
            found = _ASSIGNMENT.fullmatch(statement.text)
            if not found or statement.depth != statements[first].depth:
                break
            text = self._renamed(found[2] or found[3])
            parts = _INDEX_OR_LITERAL.split(text)
            if self._arrays.isdisjoint(_NAME.findall(text)) or (run and not _follows(run, parts)):
                break
            run.append((found[1] or "", parts))
        return run if len(run) >= _SHORTEST_RUN else []

    def _loop(self, run: list[tuple[str, list[str]]], depth: int) -> Iterator[str]:
        i, text = self._counter, ""
        for column in zip(*(parts for _, parts in run), strict=True):
            if len(set(column)) == 1:
                text += column[0]
            elif column[0].isdigit():
                text += i if column[0] == "0" else f"{column[0]} + {i}"
            else:
                numbers = [float(literal.removesuffix("f")) for literal in column]
                text += f"{self._tables.array(numbers)}[{i}]"
        if run[0][0]:
            self._arrays.add(array := self._new_name("terms"))
            self._elements |= {name: (f"{array}[{k}]", depth) for k, (name, _) in enumerate(run)}
            text = f"{array}[{i}] = {text}"
            yield from self._fold(f"real {array}[{len(run)}];", depth)
        yield from self._fold(f"for (int {i} = 0; {i} < {len(run)}; {i}++)", depth)
        yield from self._fold(f"{text};", depth + 1)


def _follows(run: list[tuple[str, list[str]]], parts: list[str]) -> bool:
    """Whether a statement with these parts can be the next turn of the run's loop."""
    first, second = run[0][1], run[1][1] if len(run) > 1 else parts
    if parts[::2] != first[::2]:
        return False
    for a, b, now in zip(first[1::2], second[1::2], parts[1::2], strict=True):
        if a.isdigit() != now.isdigit():
            return False
        if a.isdigit() and int(now) != int(a) + len(run) * (a != b):
            return False
    return True


def _statements(lines: list[str]) -> Iterator[_Statement]:
    """The lines, with those of a folded statement together."""
    pending: list[str] = []
    for line in lines:
        pending.append(line)
        if not _Statement(pending).is_code or line.endswith((";", "{", "}")):
            yield _Statement(pending)
            pending = []
    if pending:
        yield _Statement(pending)
