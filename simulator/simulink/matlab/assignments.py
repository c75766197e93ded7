"""Translates an assignment. Each field of a struct is a Python variable of its own."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from erocket.simulink.matlab import indexing
from erocket.simulink.matlab.arrays import empty
from erocket.simulink.matlab.expressions import subscripts, translate, translate_results
from erocket.simulink.matlab.nodes import Node, root_name
from erocket.simulink.matlab.operators import as_float, as_number
from erocket.simulink.matlab.registry import Results
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.values import ATOM, MOST_PARTS, NotUnderstood, Value

# The translator alone keeps a value of these kinds: it has no Python variable.
_UNWRITTEN = ("text", "function", "uncertain")
_INDEXED = ("call", "brace")
_NEW_ARRAY = re.compile(r"np\.(zeros|ones|eye)\([\d, ()]*\)")


def leaves(value: Value) -> Iterator[Value]:
    """The parts of a value that have a Python variable each."""
    if value.kind in ("struct", "cell"):
        for part in (value.fields or {}).values() or value.items:
            yield from leaves(part)
    elif value.kind not in _UNWRITTEN:
        yield value


def with_leaves(value: Value, path: str, change: Callable[[Value, str], Value]) -> Value:
    """A copy of `value` with `change(leaf, its path)` in place of each of its leaves."""
    if value.kind == "struct":
        fields = (value.fields or {}).items()
        return replace(value, fields={k: with_leaves(v, f"{path}.{k}", change) for k, v in fields})
    if value.kind == "cell":
        items = tuple(with_leaves(v, f"{path}.{i}", change) for i, v in enumerate(value.items, 1))
        return replace(value, code=f"[{', '.join(each.code for each in items)}]", items=items)
    return value if value.kind in _UNWRITTEN else change(value, path)


def _words(code: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[A-Za-z_]\w*", code))


def _named(path: str, value: Value, scope: Scope, pairs: list[tuple[str, str]]) -> Value:
    """The value as the variable `path` holds it. Adds (Python name, code) to `pairs`."""

    def name_leaf(leaf: Value, path: str) -> Value:
        name = scope.python_name(path)
        if name in scope.counted and leaf.kind == "logical":
            leaf = as_number(leaf)
        if name != leaf.code:
            leaf = leaf if leaf.span else as_float(leaf)
            pairs.append((name, leaf.code))
            scope.owned.discard(name)
            if _NEW_ARRAY.fullmatch(leaf.code):
                scope.owned.add(name)
            elif leaf.precedence == ATOM and not leaf.is_scalar:
                scope.owned -= _words(leaf.code)  # The result may be a view of any of them.
        scope.shared.work += 1
        return replace(leaf, code=name, precedence=ATOM, unset=None)

    return with_leaves(value, path, name_leaf)


def _lines(pairs: list[tuple[str, str]]) -> list[str]:
    """A line for each pair, or one for all if a value reads a variable that is set before it."""
    earlier: set[str] = set()
    for name, code in pairs:
        if earlier & _words(code):
            return [" = ".join(", ".join(side) for side in zip(*pairs, strict=True))]
        earlier.add(name)
    return [f"{name} = {code}" for name, code in pairs]


def assign(name: str, value: Value, scope: Scope) -> list[str]:
    """The lines for `name = value`. A name such as `p.mass` sets a field."""
    pairs: list[tuple[str, str]] = []
    _store(name, _named(name, value, scope, pairs), scope)
    return _lines(pairs)


def _held(path: str, scope: Scope) -> Value | None:
    """What the variable or field `path` holds, if it exists."""
    name, *fields = path.split(".")
    value = scope.lookup(name)
    for field in fields:
        if value is None or value.shape == (0, 0):
            return None
        if value.kind != "struct":
            raise NotUnderstood(f"setting a field of a {value.kind} is not translated")
        value = (value.fields or {}).get(field)
    return value


def _store(path: str, value: Value, scope: Scope) -> None:
    while "." in path:
        _held(path, scope)  # It refuses a field of anything but a struct.
        path, field = path.rsplit(".", 1)
        owner = _held(path, scope)
        fields = owner.fields if owner else None
        value = Value("None", kind="struct", fields={**(fields or {}), field: value})
    scope.variables[path] = value


def _path(target: Node) -> str:
    if target.kind == "field":
        return f"{_path(target.children[0])}.{target.text}"
    if target.kind != "name":
        raise NotUnderstood("assigning within an item of an array is not translated")
    return target.text


def _with_item(cell: Value | None, places: tuple[Node, ...], value: Value, scope: Scope) -> Value:
    """A row or column of cells after `cell{place} = value`."""
    if cell is None or cell.shape == (0, 0):
        cell = Value("None", (1, 0), "cell")
    if cell.kind != "cell" or cell.shape is None or len(places) != 1:
        raise NotUnderstood("braces are translated only for one item of a cell array")
    place = scope.integer(translate(places[0], scope, (cell, 0, 1)), "the index of a cell")
    if not 1 <= place <= MOST_PARTS:
        raise NotUnderstood(f"a cell array's item {place} is not translated")
    items = [*cell.items, *[empty()] * (place - len(cell.items))]
    items[place - 1] = value
    shape = (1, len(items)) if cell.shape[0] == 1 else (len(items), 1)
    return replace(cell, shape=shape, items=tuple(items))


def _assign_to(target: Node, value: Value, scope: Scope, deletes: bool = False) -> list[str]:
    if target.kind == "brace":
        path = _path(target.children[0])
        return assign(
            path, _with_item(_held(path, scope), target.children[1:], value, scope), scope
        )
    if target.kind != "call":
        return assign(_path(target), value, scope)
    path = _path(target.children[0])
    old = _held(path, scope) or empty()
    if old.kind == "uncertain":
        raise NotUnderstood(f"the size of {path} depends on the way that the code takes")
    places = subscripts(old, target.children[1:], scope)
    if deletes:
        return assign(path, indexing.delete(old, places, scope), scope)
    name = scope.python_name(path)
    if name in scope.counted:
        value = as_number(value)
    lines, result = indexing.write(name, old, places, value, scope)
    _store(path, result, scope)
    return lines


def translate_assignment(node: Node, scope: Scope) -> list[str]:
    """The lines for a statement `target = ...` or `[a, b] = ...`."""
    targets, source = node.children[0].children, node.children[1]
    if len(targets) == 1:
        value = translate(source, scope)
        deletes = source.kind == "matrix" and not source.children
        return [] if targets[0].kind == "ignored" else _assign_to(targets[0], value, scope, deletes)

    results = translate_results(source, scope, len(targets))
    values = results.values if isinstance(results, Results) else results
    # A result for an indexed target waits in a variable of its own.
    paths = {
        i: f"{root_name(target)} part {i + 1}" if target.kind in _INDEXED else _path(target)
        for i, target in enumerate(targets)
        if target.kind != "ignored"
    }
    pairs: list[tuple[str, str]] = []
    if isinstance(results, Results):
        names = [scope.python_name(paths[i]) if i in paths else "_" for i in range(len(values))]
        lines = [f"{', '.join(names)} = {results.code}"]
        scope.owned -= _words(lines[0])
        values = [
            replace(v, code=name, precedence=ATOM) for v, name in zip(values, names, strict=True)
        ]
    else:
        lines = []
    named = {i: _named(path, values[i], scope, pairs) for i, path in paths.items()}
    lines += _lines(pairs)
    for i, value in named.items():
        if targets[i].kind in _INDEXED:
            lines += _assign_to(targets[i], value, scope)
        else:
            _store(paths[i], value, scope)
    return lines
