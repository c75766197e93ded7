"""Edits of wires and scopes. Each is the small change of text that a person would have typed."""

import ast
import keyword
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from erocket.editor.imports import Imports
from erocket.editor.outline import Json, Outline, variable_in
from erocket.editor.text import Splice, nodes_in
from erocket.editor.values import MODULES
from erocket.errors import UsageError

End = Sequence[int]
"""One end of a wire: a block's number and a port's number."""
ScopeRewrite = Callable[[Json, Any], str | None]
"""Takes a scope and the syntax node of one of its signals. Gives new code, or None to remove it."""


def key_of(block: Json) -> str:
    """What a block goes by from one edit to the next: its variable, or else its name."""
    return str(next(iter(block["variables"]), re.sub(r"\.\d+$", "", block["name"])))


def wiring_of(blocks: list[Json], wires: list[Json]) -> Counter[Any]:
    """The wires in a form that can be compared before and after an edit.

    Blocks go by their variables or names, since an edit may change their numbers. The wires that
    scopes make for themselves are left out.
    """
    keys = [key_of(block) for block in blocks]
    ends = ((*wire["source"], *wire["target"]) for wire in wires)
    return Counter((keys[a], i, keys[b], j) for a, i, b, j in ends if not blocks[b]["wires_itself"])


class Edit:
    """One change to the diagram's file. Its methods gather splices, and `result` applies them."""

    def __init__(self, source: str, diagram: Json) -> None:
        self.outline = outline = Outline(source, diagram)
        self.text, self.blocks = outline.text, outline.blocks
        self.palette: list[Json] = diagram["palette"]
        self.imports = Imports(self.text)
        self.expected: list[Json] | None = list(outline.wires)
        """The wires that the diagram must have after the edit, or None if that is not known."""
        self.splices: list[Splice] = []
        self.new_blocks: list[Json] = []
        """The blocks that the edit adds. In `expected`, they are numbered after the others."""
        self.notes: list[str] = []
        self._removed: list[Any] = []

    def result(self, may_reorder: bool = False) -> str:
        """The file's new text. A body that loses all its statements gets a `pass`."""
        splices = [*self.splices, *self.imports.splices, *map(self.text.removing, self._removed)]
        for node in nodes_in(self.outline.function):
            body = getattr(node, "body", None)
            if isinstance(body, list) and body and all(each in self._removed for each in body):
                splices.append(self.text.line_after(body[-1], "pass"))
        return self.text.spliced(splices, may_reorder)

    def port(self, end: End, side: str) -> str:
        """The code that names a port, such as `rocket.theta`. `side` is "inputs" or "outputs"."""
        block = self.blocks[end[0]]
        if (variable := self.outline.variable(block)) is None:
            raise read_only(block, f"'{block['name']}' has no variable of its own")
        return f"{variable}{block[side][end[1]]['suffix']}"

    def connect(self, source: End, target: End, beside: Json | None = None) -> None:
        """Wire `source` to `target`, in place of any wire that goes into `target`.

        A new line follows that of the wire `beside`, or else the other wires into the same block.
        """
        if len(old := self._wires_into(target)) == 1:
            return self.move(old, source)
        self.remove_wires(old)
        return self._add_wires(source, [target], beside)

    def move(self, wires: list[Json], source: End) -> None:
        """Feed the targets of some wires from `source` instead."""
        start, by_statement = self.port(source, "outputs"), defaultdict(list)
        for wire in wires:
            by_statement[self._statement_of(wire)[0]].append(wire)
        for statement, own in by_statement.items():
            targets = [wire["target"] for wire in own]
            # If the whole `connect` moves, and stands below the new source, change only its source.
            if len(own) == len(statement.value.args) - 1 and statement.lineno > self._ready(source):
                self.splices.append(self.text.replacing(statement.value.args[0], start))
                self._expect_removed(own)
                self._expect_added(source, targets)
            else:
                self.remove_wires(own)
                self._add_wires(source, targets, own[0])

    def _add_wires(self, source: End, targets: list[End], beside: Json | None) -> None:
        ends = [self.port(source, "outputs"), *(self.port(each, "inputs") for each in targets)]
        near = [w for w in self.outline.wires if w["target"][0] == targets[0][0]]
        lines = [wire["line"] for wire in ([beside] if beside else near)]
        code = f"{self.outline.bd}.connect({', '.join(ends)})"
        self.add_line(code, self._ready(source, *targets), lines)
        self._expect_added(source, targets)

    def _ready(self, *ends: End) -> int:
        """The number of the line after which the blocks of these ports all exist."""
        return self.outline.last_assignment(*(self.blocks[b]["variables"][0] for b, _ in ends))

    def disconnect(self, source: End, target: End) -> None:
        self.remove_wires(
            [w for w in self._wires_into(target) if list(w["source"]) == list(source)]
        )

    def add_scope(self, source: End) -> None:
        """Add a TimeScope of the output `source`, at the end of the diagram's function."""
        port, name = self.port(source, "outputs"), self.free_name("scope")
        kind, body = self.imports.block("TimeScope"), self.outline.function.body
        last = [s for s in body if not isinstance(s, ast.Return)][-1]
        made = self.outline.made_by(last, self.blocks)
        gap = not (made and made[0]["wires_itself"])
        self.splices.append(self.text.line_after(last, f'{kind}({port}, name="{name}")', gap))

    def free_name(self, wanted: str, others: Sequence[str] = ()) -> str:
        """The first of `wanted`, `wanted_2`, ... that is unused, and not among `others`."""
        nodes = list(nodes_in(self.text.tree))
        taken = {
            getattr(node, field, None)
            for node in nodes
            for field in ("id", "arg", "name", "asname")
        }
        taken |= {*others, *MODULES, *keyword.kwlist, *(block["name"] for block in self.blocks)}
        names = (wanted if n == 1 else f"{wanted}_{n}" for n in range(1, len(taken) + 2))
        return next(name for name in names if name not in taken)

    def add_line(self, code: str, ready: int, beside: list[int | None]) -> None:
        """Add the `connect` line `code`, somewhere after line number `ready`.

        It follows the last `connect` on the lines `beside`, or else the last `connect` of all. If
        there is none, it starts a paragraph after the blocks.
        """
        outline = self.outline
        connects = [s for s in outline.statements if outline.is_connect(s) and s.lineno > ready]
        near = [s for s in connects if s in map(outline.statement_at, beside)]
        if connects:
            self.splices.append(self.text.line_after((near or connects)[-1], code))
            return
        making = [b["line"] or 0 for b in self.blocks if not b["wires_itself"]]
        last = [s for s in outline.function.body if s.lineno <= max([ready, *making])][-1]
        self.splices.append(self.text.line_after(last, code, gap=True))

    def remove_wires(self, wires: list[Json]) -> None:
        """Remove each wire's target from its `connect` call, and any call left with no target."""
        targets = defaultdict(list)
        for statement, argument in map(self._statement_of, wires):
            targets[statement].append(argument)
        for statement, arguments in targets.items():
            if len(arguments) == len(statement.value.args) - 1:
                self.remove(statement)
            else:
                self.splices += self.text.removing_items(statement.value, arguments)
        self._expect_removed(wires)

    def remove(self, statement: Any) -> None:
        self._removed.append(statement)

    def rewrite_scopes(self, blocks: list[Json], new_text: ScopeRewrite) -> None:
        """Change the references to these blocks' outputs in calls such as `TimeScope(rocket.x)`.

        A scope that is left with no signals is removed too.
        """
        variables = {variable for block in blocks for variable in block["variables"]}

        def is_removed(node: Any) -> bool:
            """Rewrite the references within one argument. Returns whether it must go altogether."""
            if variable_in(node) in variables:
                if (text := new_text(scope, node)) is not None:
                    self.splices.append(self.text.replacing(node, text))
                return text is None
            if not isinstance(node, ast.List | ast.Tuple):
                return False
            gone = [index for index, element in enumerate(node.elts) if is_removed(element)]
            # A path cannot be drawn once one of its coordinates is missing.
            if gone and (len(gone) == len(node.elts) or is_path):
                return True
            self.splices += self.text.removing_items(node, gone) if gone else []
            return False

        for scope in self.blocks:
            statement = scope["wires_itself"] and self.outline.block_statement(scope)
            if statement and statement not in self._removed:
                call, is_path = statement.value, scope["kind"] == "PathScope"
                values = [*call.args, *(each.value for each in call.keywords)]
                gone = [index for index, value in enumerate(values) if is_removed(value)]
                others = sum(each.arg in ("name", "bd", "units") for each in call.keywords)
                if gone and len(gone) == len(values) - others:
                    self.remove(statement)
                else:
                    self.splices += self.text.removing_items(call, gone)

    def _wires_into(self, target: End) -> list[Json]:
        return [wire for wire in self.outline.wires if list(wire["target"]) == list(target)]

    def _statement_of(self, wire: Json) -> tuple[Any, int]:
        """The wire's `connect` statement, and the index of the argument that is its target."""
        if (found := self.outline.wire_statement(wire)) is None:
            raise read_only(wire, "A wire there is not one plain bd.connect of single ports")
        return found

    def _expect_added(self, source: End, targets: list[End]) -> None:
        assert self.expected is not None
        self.expected += [{"source": source, "target": target} for target in targets]

    def _expect_removed(self, wires: list[Json]) -> None:
        assert self.expected is not None
        self.expected = [w for w in self.expected if not any(w is gone for gone in wires)]


def not_a_plain_line(block: Json) -> UsageError:
    return read_only(block, f"'{block['name']}' is not made by a plain line of its own")


def read_only(part: Json, why: str) -> UsageError:
    """The error for a block or wire that the editor cannot change, naming the line to edit."""
    line = f"line {part['line']}" if part["line"] else "the file"
    return UsageError(f"{why}, so it is read-only here. Edit {line} as text.")
