"""Matches the blocks and wires of a wired diagram with the statements that made them."""

import ast
from collections import Counter
from collections.abc import Iterator
from typing import Any

from erocket.editor.text import Text, nodes_in
from erocket.errors import UsageError

Json = dict[str, Any]
"""Data that can be sent as JSON, such as a diagram's description from `describing`."""


class Outline:
    """The statements of the diagram's function, and which of them the editor may change.

    A statement can be edited if it runs exactly once, has its lines to itself, and does nothing but
    make one block or connect ports. Whatever is made in a loop, a branch or a helper is read-only.
    """

    def __init__(self, source: str, diagram: Json) -> None:
        self.text = Text(source)
        self.blocks: list[Json] = diagram["blocks"]
        self.wires: list[Json] = diagram["wires"]
        functions = (n for n in nodes_in(self.text.tree) if isinstance(n, ast.FunctionDef))
        found = [
            f
            for f in functions
            if diagram["line"] in (f.lineno, *(d.lineno for d in f.decorator_list))
        ]
        if not found:
            raise UsageError("The diagram's function is not in this file, so it cannot be edited.")
        self.function = found[0]
        self.bd = [*self.function.args.posonlyargs, *self.function.args.args][0].arg
        """The name of the function's first parameter, the block diagram. It is usually "bd"."""
        self.statements = list(self._plain_calls(self.function.body))
        names = [node for node in nodes_in(self.function) if isinstance(node, ast.Name)]
        # A comprehension's variable is its own, even if a block has the same name.
        loops = (node for node in nodes_in(self.function) if isinstance(node, ast.comprehension))
        inner = {node for loop in loops for node in ast.walk(loop.target)}
        self._stores = [n for n in names if not isinstance(n.ctx, ast.Load) and n not in inner]
        self._store_counts = Counter(node.id for node in self._stores)
        aliases = (node for node in nodes_in(self.text.tree) if isinstance(node, ast.alias))
        self._imported = {alias.asname: alias.name for alias in aliases}
        """The real name of whatever is imported under another."""

    def _plain_calls(self, body: list[ast.stmt]) -> Iterator[Any]:
        """The statements that are a call, or assign one, and have their lines to themselves.

        The search enters `with` statements, such as groups, but no loop or branch.
        """
        for statement in body:
            if isinstance(statement, ast.With):
                yield from self._plain_calls(statement.body)
            elif isinstance(statement, ast.Assign | ast.AnnAssign | ast.Expr):
                span = self.text.start(statement), self.text.end(statement)
                if isinstance(statement.value, ast.Call) and self.text.stands_alone(*span):
                    yield statement

    def statement_at(self, line: int | None) -> Any:
        """The plain call that covers this line of the file, or None."""
        return next((s for s in self.statements if s.lineno <= (line or 0) <= s.end_lineno), None)

    def made_by(self, statement: Any, parts: list[Json]) -> list[Json]:
        """The blocks or wires in `parts` that were created on this statement's lines."""
        return [p for p in parts if statement.lineno <= (p["line"] or 0) <= statement.end_lineno]

    def block_statement(self, block: Json) -> Any:
        """The statement that makes the block, or None if the block is read-only.

        It must call the block's own class with no `*` or `**`, and make no other block. The block's
        variable must be assigned only once.
        """
        statement = self.statement_at(block["line"])
        if statement is None or len(self.made_by(statement, self.blocks)) != 1:
            return None
        call = statement.value
        is_spread = any(isinstance(a, ast.Starred) for a in call.args)
        is_spread |= any(keyword.arg is None for keyword in call.keywords)
        called = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
        targets = targets_of(statement)
        is_simple = len(targets) == 1 and (targets[0] is None or isinstance(targets[0], ast.Name))
        is_once = all(self._store_counts[name] <= 1 for name in block["variables"])
        is_own = self._imported.get(called, called).lower() == block["kind"].lower()
        return statement if is_own and is_simple and is_once and not is_spread else None

    def group_statement(self, block: Json) -> Any:
        """The `with group(...):` statement of a group, or None if the group is read-only."""
        pending = list(self.function.body)
        for statement in pending:
            if isinstance(statement, ast.With):
                pending += statement.body
                call = statement.items[0].context_expr
                if statement.lineno <= (block["line"] or 0) < statement.body[0].lineno:
                    is_plain = isinstance(call, ast.Call) and len(statement.items) == 1
                    is_plain = is_plain and ast.unparse(call).split("(")[0].endswith("group")
                    is_plain = is_plain and all(each.arg for each in getattr(call, "keywords", ()))
                    return statement if is_plain else None
        return None

    def group_arguments(self, statement: Any) -> dict[str, Any]:
        """The syntax node of each argument of `with group(...)`, by name, in the order written."""
        call = statement.items[0].context_expr
        given = dict(zip(("bd", "name", "rate"), call.args, strict=False))
        return given | {str(keyword.arg): keyword.value for keyword in call.keywords}

    def group_of(self, numbers: list[int]) -> Json | None:
        """The innermost group that holds all these blocks, or None."""
        holding = [b for b in self.blocks if "members" in b and {*numbers} <= {*b["members"]}]
        return holding[-1] if holding else None

    @property
    def indent_step(self) -> str:
        """One level of indentation, as the file writes it."""
        outer, inner = map(self.text.indent, (self.function, self.function.body[0]))
        return inner[len(outer) :] or "    "

    def sources_of(self, block: Json) -> list[list[int]]:
        """The outputs that feed a block, in the order of its inputs."""
        wires = [wire for wire in self.wires if self.blocks[wire["target"][0]] is block]
        return [list(wire["source"]) for wire in sorted(wires, key=lambda wire: wire["target"][1])]

    def output_in(self, node: Any) -> list[int] | None:
        """The block and port that code such as `rocket.x` names. None unless it is one output."""
        variable = variable_in(node)
        written = ast.unparse(node).removeprefix(variable or "")
        for number, block in enumerate(self.blocks):
            for port, output in enumerate(block["outputs"] * (variable in block["variables"])):
                is_only = not written and len(block["outputs"]) == 1
                if is_only or written in (output["suffix"], f"[{port}]"):
                    return [number, port]
        return None

    def written(self, node: Any) -> str:
        """An argument's code as a form shows it. For a diagram's parameter, that is its default."""
        if self.is_parameter(node):
            node = self.defaults()[node.id]
        return " ".join(self.text.of(node).split())

    def is_connect(self, statement: Any) -> bool:
        is_called = ast.unparse(statement.value.func) == f"{self.bd}.connect"
        return is_called and isinstance(statement, ast.Expr)

    def wire_statement(self, wire: Json) -> tuple[Any, int] | None:
        """The wire's `connect` statement, and the index of the argument that is its target.

        Returns None if the wire is read-only.
        """
        statement = self.statement_at(wire["line"])
        if statement is None or not self.is_connect(statement):
            return None
        wires, ends = self.made_by(statement, self.wires), statement.value.args
        if len(wires) != len(ends) - 1 or not all(map(variable_in, ends)):
            return None
        return statement, 1 + [each is wire for each in wires].index(True)

    def variable(self, block: Json) -> str | None:
        """The name by which a new line may refer to the block."""
        return next(iter(block["variables"]), None)

    def last_assignment(self, *names: str) -> int:
        """The number of the last line that assigns any of these variables, or 0 if none does."""
        return max((node.lineno for node in self._stores if node.id in names), default=0)

    def is_parameter(self, node: Any) -> bool:
        """Whether `node` names a parameter of the diagram that the function never assigns to."""
        name = getattr(node, "id", None)
        return name in self.defaults() and name not in self._store_counts

    def defaults(self) -> dict[str, Any]:
        """The syntax node of the default value of each of the diagram's parameters, by name."""
        arguments = self.function.args
        names = [a.arg for a in (*arguments.posonlyargs, *arguments.args)][
            -len(arguments.defaults) :
        ]
        keywords = zip((a.arg for a in arguments.kwonlyargs), arguments.kw_defaults, strict=True)
        return dict([*zip(names, arguments.defaults, strict=False), *keywords])

    def arguments(self, block: Json, call: ast.Call) -> dict[str, Any]:
        """The syntax node of each argument in a block's call, by name, in the order written."""
        order = [a["name"] for a in block["arguments"] if a["position"] is not None]
        named = [*order[: len(call.args)], *map(str, range(len(order), len(call.args)))]
        return dict(zip(named, call.args, strict=True)) | {
            str(k.arg): k.value for k in call.keywords
        }


def names_in(*nodes: Any) -> set[str]:
    """The variables, modules and classes that some code names."""
    return {each.id for node in nodes for each in nodes_in(node) if isinstance(each, ast.Name)}


def targets_of(statement: Any) -> list[Any]:
    """What a statement assigns to. It is [None] if the statement is no assignment."""
    return getattr(statement, "targets", [getattr(statement, "target", None)])


def variable_in(node: Any) -> str | None:
    """The name `block` in the code `block`, `block.port` or `block[0]`. None for any other code."""
    if isinstance(node, ast.Attribute) or (
        isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
    ):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None
