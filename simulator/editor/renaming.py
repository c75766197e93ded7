"""Renames a block, a scope or a group, wherever the file refers to it."""

import ast
import json
import keyword
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from erocket.editor.block_edits import BlockEdit
from erocket.editor.draft import Draft
from erocket.editor.outline import Json, names_in, targets_of
from erocket.editor.text import Splice
from erocket.editor.values import MODULES
from erocket.errors import UsageError

_COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp


async def rename(draft: Draft, number: int, typed: str) -> Json:
    """Give a block a new name, in its `name=`, its variable, and the texts that address it."""
    edit, before = draft.edit(), draft.diagram
    block, text = edit.blocks[number], edit.text
    if "members" in block:
        statement = edit.group_statement(block)
        call, given = statement.items[0].context_expr, edit.outline.group_arguments(statement)
    else:
        statement = edit.statement_of_block(block)
        call, given = statement.value, edit.outline.arguments(block, statement.value)
    node, target = given.get("name"), targets_of(statement)[0]
    variable = target and target.id
    if typed.strip() == block["name"]:
        return {"renamed": {}}
    # A scope's name is only its title, so it may have blanks.
    is_title = block["wires_itself"] and not variable and re.fullmatch(r"\w[\w -]*", typed.strip())
    name = typed.strip() if is_title else identifier(edit, typed)
    refuse_if_a_block_has(name, [each for each in edit.blocks if each is not block])
    if variable and variable != name:
        refuse_if_taken(edit, name)
        for use in (use for each in edit.outline.function.body for use in uses_of(variable, each)):
            if text.of(use) != variable:
                raise UsageError(f"Line {use.lineno} is beyond the editor. Rename it as text.")
            edit.splices.append(text.replacing(use, name))
    if node is None:
        index = len(call.args) + len(call.keywords)
        edit.splices.append(text.inserting_item(call, index, f'name="{name}"'))
    else:
        quote = "'" if text.of(node).startswith("'") else '"'
        edit.splices.append(text.replacing(node, f"{quote}{name}{quote}"))
    edit.splices += _addresses(edit, block, name)
    edit.expected = None
    await draft.apply(edit)
    after = draft.diagram
    if _shape(before) != _shape(after) or after["blocks"][number]["name"] != name:
        raise UsageError("That name would have changed the diagram too. Rename it as text.")
    draft.refuse_new_faults(before)
    pairs = list(zip(before["blocks"], after["blocks"], strict=True))
    signals = {
        old: new
        for a, b in pairs
        for old, new in zip(a.get("logged", ()), b.get("logged", ()), strict=True)
        if old != new
    }
    if signals:
        edit = draft.edit()
        edit.splices += _signal_names(edit, signals)
        await draft.apply(edit)
        draft.notes += [f"The signal '{a}' is logged as '{b}'." for a, b in signals.items()]
        for node in _texts(edit := draft.edit()):
            if any(
                re.match(rf"(\w+\()?{re.escape(old)}($|[_)<>\[])", node.value) for old in signals
            ):
                draft.notes.append(f"Line {node.lineno} still has {edit.text.of(node)}.")
    return {"renamed": {a["name"]: b["name"] for a, b in pairs if a["name"] != b["name"]}}


def _shape(diagram: Json) -> list[Any]:
    """All of a diagram that a new name must leave as it is."""
    wires = [(list(wire["source"]), list(wire["target"])) for wire in diagram["wires"]]
    return [wires, [(block["kind"], block["numbers"]) for block in diagram["blocks"]]]


def identifier(edit: BlockEdit, typed: str) -> str:
    """A typed name as a Python name. Blanks and hyphens become underscores, with a note."""
    name = re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", typed.strip()))
    if not name.isidentifier() or keyword.iskeyword(name):
        raise UsageError(
            f"'{typed}' cannot be a name. Use letters, digits and _, begin with a letter, and "
            "avoid Python's own words."
        )
    if name != typed.strip():
        edit.notes.append(f"The name is written {name}.")
    return name


def refuse_if_a_block_has(name: str, blocks: list[Json]) -> None:
    if any(block["name"] == name for block in blocks):
        raise UsageError(f"Another block is called '{name}'. Choose another name.")


def refuse_if_taken(edit: BlockEdit, name: str) -> None:
    """Raise UsageError if a new variable of the diagram's function would hide another name."""
    function = edit.outline.function
    nodes = [node for part in (function.args, *function.body) for node in ast.walk(part)]
    own = {node.arg for node in nodes if isinstance(node, ast.arg)} | names_in(*function.body)
    defined = (ast.alias, ast.ClassDef, ast.FunctionDef)
    nodes += [n for n in ast.walk(edit.text.tree) if isinstance(n, ast.alias | ast.ClassDef)]
    own |= {getattr(n, "asname", None) or n.name for n in nodes if isinstance(n, defined)}
    if name in own or name in MODULES:
        raise UsageError(f"The file uses the name '{name}' already. Choose another.")


def uses_of(name: str, node: Any) -> Iterator[ast.Name]:
    """The uses of a variable in a statement or an expression, without those of a namesake.

    A function, a lambda or a comprehension that binds the name has a variable of its own. Only its
    defaults, or its first iterable, then see the outer one.
    """
    inner = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Name) and node.id == name:
        yield node
    elif isinstance(node, ast.Lambda | ast.FunctionDef):
        body = node.body if isinstance(node.body, list) else [node.body]
        parameters = (each for each in ast.iter_child_nodes(node.args) if isinstance(each, ast.arg))
        stores = (
            use for s in body for use in uses_of(name, s) if not isinstance(use.ctx, ast.Load)
        )
        if any(each.arg == name for each in parameters) or any(stores):
            inner = [each for each in inner if each not in body]
    elif isinstance(node, _COMPREHENSIONS):
        is_bound = name in names_in(*(each.target for each in node.generators))
        inner = [node.generators[0].iter] if is_bound else inner
    for each in inner:
        yield from uses_of(name, each)


def _texts(edit: BlockEdit) -> Iterator[Any]:
    """The file's string constants, except those in its other diagrams."""
    function = edit.outline.function
    for statement in edit.text.tree.body:
        decorators = " ".join(map(ast.unparse, getattr(statement, "decorator_list", ())))
        if statement is function or "diagram" not in decorators:
            nodes = list(ast.walk(statement))
            parts = {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
            for node in nodes:
                if isinstance(getattr(node, "value", None), str) and node not in parts:
                    yield node


def _addresses(edit: BlockEdit, block: Json, name: str) -> list[Splice]:
    """Rename the block in texts: "gain:K", `cut="gain.out"` and `bd.blocknames["gain"]`."""
    text, old = edit.text, re.escape(block["name"])
    parameters = "|".join(["x0", *block["numbers"], *(a["name"] for a in block["arguments"])])
    whole = set()
    for node in ast.walk(text.tree):
        if isinstance(node, ast.keyword) and node.arg == "cut":
            whole |= set(ast.walk(node.value))
        elif isinstance(node, ast.Subscript) and getattr(node.value, "attr", "") == "blocknames":
            whole.add(node.slice)
    splices = []
    for node in _texts(edit):
        pattern = rf"(?<![\w.:/]){old}(?=:({parameters})\b)|(?<=--cut[ =]){old}\b"
        pattern += rf"""|(?<=["']){old}(?=[."'\[])""" * (node in whole)
        if (code := re.sub(pattern, name, text.of(node))) != text.of(node):
            splices.append(text.replacing(node, code))
    return splices


def _signal_names(edit: BlockEdit, signals: dict[str, str]) -> list[Splice]:
    """Rename logged signals where a metric reads them, as in `run["gain"]`, and in `units=`."""
    text = edit.text
    decorating = {n for each in edit.outline.function.decorator_list for n in ast.walk(each)}
    places: set[Any] = set()
    for node in ast.walk(text.tree):
        if isinstance(node, ast.Subscript):
            if node in decorating or getattr(node.value, "id", "") == "run":
                places.add(node.slice)
        elif isinstance(node, ast.keyword) and node.arg == "units":
            places.update(getattr(node.value, "keys", ()))
    return [
        text.replacing(node, json.dumps(signals[node.value], ensure_ascii=False))
        for node in _texts(edit)
        if node in places and node.value in signals
    ]
