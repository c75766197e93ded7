"""Translates a MATLAB expression."""

from __future__ import annotations

import re
from dataclasses import replace
from importlib import import_module
from itertools import accumulate

from erocket.simulink.matlab import indexing
from erocket.simulink.matlab.arrays import concatenate, range_of
from erocket.simulink.matlab.nodes import Node, reads
from erocket.simulink.matlab.operators import as_logical, binary, transpose, unary
from erocket.simulink.matlab.parsing import parse_expression
from erocket.simulink.matlab.registry import BUILTINS, FIELDS, OPERATORS, Call, Results, Translated
from erocket.simulink.matlab.scope import Scope, TooMuchWork
from erocket.simulink.matlab.values import ATOM, NotUnderstood, Value, literal

LONGEST_CODE = 3_000_000
DEEPEST_BRACKETS = 120

# Importing these modules fills the table of functions.
for _module in ("elementary", "array_functions", "along_axis", "linear_algebra", "random_numbers"):
    import_module(f"erocket.simulink.matlab.{_module}")

# The array whose subscript is being translated, the subscript's position, and their number.
Within = tuple[Value, int, int] | None


def translate_expression(text: str, scope: Scope) -> Value:
    """The Python for the MATLAB expression `text`. Raises NotUnderstood if that is not certain."""
    return translate(parse_expression(text), scope)


def translate(node: Node, scope: Scope, within: Within = None) -> Value:
    """The value of an expression's tree."""
    if node.kind == "number":  # A long table of numbers is no reason to stop.
        scope.shared.work += 0.1
        return _number(node.text)
    results = translate_results(node, scope, 1, within)
    if not isinstance(results, Results):
        return results[0]
    return replace(results.values[0], code=f"{results.code}[0]", precedence=ATOM)


def translate_results(
    node: Node, scope: Scope, count: int, within: Within = None
) -> Results | list[Value]:
    """At least `count` results of an expression, as `[a, b] = ...` needs."""
    with scope.working():
        results = _translate(node, scope, count, within)
    if isinstance(results, Value):
        results = [results]
    values = results.values if isinstance(results, Results) else results
    if len(values) < count:
        raise NotUnderstood(
            f"{count} results are asked of a call that is translated with {len(values)}"
        )
    for value in values:
        if len(value.code) > LONGEST_CODE or _is_too_deep(value.code):
            raise TooMuchWork("its translation is too long")
        if node.kind != "name" and value.constant is not None:
            scope.shared.work += (value.size or 0) // 200
        scope.shared.work += len(value.code) // 5000
    return results


def _is_too_deep(code: str) -> bool:
    """Whether the brackets nest so deeply that Python might not read them."""
    if code.count("(") < DEEPEST_BRACKETS:
        return False
    steps = (1 if bracket in "([" else -1 for bracket in re.findall(r"[][()]", code))
    return max(accumulate(steps)) > DEEPEST_BRACKETS


def _translate(node: Node, scope: Scope, count: int, within: Within) -> Translated:
    kind, children = node.kind, node.children
    if kind == "number":
        return _number(node.text)
    if kind == "text":
        return literal(node.text)
    if kind == "name":
        value = variable(node.text, scope)
        return value or call_function(node.text, [], count, scope)
    if kind == "end" and within:
        return literal(indexing.extent(*within))
    if kind == "binary":
        return _chain(node, scope, within)
    if kind in ("unary", "postfix"):
        value = translate(children[0], scope, within)
        if value.kind in OPERATORS:
            return OPERATORS[value.kind](node.text, value, None)
        return unary(node.text, value) if kind == "unary" else transpose(value, node.text == "'")
    if kind == "range":
        return range_of([translate(each, scope, within) for each in children], scope)
    if kind in ("matrix", "cell"):
        rows = [[translate(each, scope, within) for each in row.children] for row in children]
        return concatenate(rows) if kind == "matrix" else _cell(rows)
    if kind == "call":
        return _call(node, scope, count, within)
    if kind == "brace":
        return _item(translate(children[0], scope, within), children[1:], scope)
    if kind == "field":
        return _field(translate(children[0], scope, within), node.text)
    if kind == "lambda":
        return _anonymous(node, scope)
    if kind == "handle":
        return Value(
            "None",
            kind="function",
            call=lambda call: call_function(node.text, call.arguments, call.count, call.scope),
        )
    raise NotUnderstood(f"`{':' if kind == 'colon' else kind}` is not translated in this place")


def _number(text: str) -> Value:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)([ijIJ]?)", text)
    if not match:
        raise NotUnderstood(f"the number {text[:30]} is not translated")
    number = float(re.sub("[dD]", "e", match[1]))
    return literal(complex(0, number) if match[2] else number)


def variable(name: str, scope: Scope) -> Value | None:
    """The variable `name`, if there is one."""
    value = scope.lookup(name)
    return value and _certain(value, name)


def _certain(value: Value, name: str) -> Value:
    if value.kind == "uncertain":
        raise NotUnderstood(
            f"the size or the type of {name} depends on the way that the code takes"
        )
    return value


def _chain(node: Node, scope: Scope, within: Within) -> Value:
    """A run of operators, taken in a loop since a long sum is too deep for recursion."""
    steps = []
    while node.kind == "binary":
        steps.append((node.text, node.children[1]))
        node = node.children[0]
    left = translate(node, scope, within)
    for symbol, operand in reversed(steps):
        decided = symbol in ("&&", "||") and left.is_fixed and left.number is not None
        if decided and bool(left.number) == (symbol == "||"):
            left = literal(bool(left.number))
            continue
        right = translate(operand, scope, within)
        special = OPERATORS.get(left.kind) or OPERATORS.get(right.kind)
        if decided and right.is_scalar:
            left = as_logical(right)
        else:
            left = special(symbol, left, right) if special else binary(symbol, left, right)
        if left.constant is not None:
            scope.shared.work += (left.size or 0) // 200
    return left


def subscripts(value: Value, nodes: tuple[Node, ...], scope: Scope) -> list[indexing.Subscript]:
    """The subscripts of `value(nodes)`."""
    return [
        None if node.kind == "colon" else translate(node, scope, (value, position, len(nodes)))
        for position, node in enumerate(nodes)
    ]


def _call(node: Node, scope: Scope, count: int, within: Within) -> Translated:
    callee, rest = node.children[0], node.children[1:]
    if callee.kind == "name" and scope.lookup(callee.text) is None:
        if callee.text not in BUILTINS and not scope.function(callee.text):
            raise _not_known(callee.text)
        arguments = [translate(each, scope, within) for each in rest]
        return call_function(callee.text, arguments, count, scope)
    value = translate(callee, scope, within)
    if value.call:
        arguments = [translate(each, scope, within) for each in rest]
        results: Translated = value.call(Call("a function handle", arguments, count, scope))
        return results
    return indexing.read(value, subscripts(value, rest, scope), scope)


def _not_known(name: str) -> NotUnderstood:
    return NotUnderstood(f"{name} is neither a known variable nor a function that is translated")


def call_function(name: str, arguments: list[Value], count: int, scope: Scope) -> Translated:
    """A call of the user's function `name`, or else of MATLAB's."""
    call = Call(name, arguments, count, scope)
    if definition := scope.function(name):
        # A function's body holds statements, which in turn hold expressions.
        from erocket.simulink.matlab.statements import call_local

        return call_local(definition, call)
    if name not in BUILTINS:
        raise _not_known(name)
    return BUILTINS[name](call)


def _cell(rows: list[list[Value]]) -> Value:
    items = tuple(each for row in rows for each in row)
    if len(rows) > 1 and len(items) != len(rows):
        raise NotUnderstood("a cell array with rows and columns is not translated")
    if any(each.kind == "cell" for each in items):
        raise NotUnderstood("a cell array within another is not translated")
    shape = (len(rows), len(items) // max(len(rows), 1))
    return Value(f"[{', '.join(each.code for each in items)}]", shape, "cell", items=items)


def _item(cell: Value, nodes: tuple[Node, ...], scope: Scope) -> Value:
    if cell.kind != "cell" or len(nodes) != 1:
        raise NotUnderstood("braces are translated only for one item of a cell array")
    position = scope.integer(translate(nodes[0], scope, (cell, 0, 1)), "the index of a cell")
    if not 1 <= position <= len(cell.items):
        raise NotUnderstood(f"the cell array has no item {position}")
    return cell.items[position - 1]


def _field(owner: Value, name: str) -> Value:
    if owner.fields is not None and name in owner.fields:
        return _certain(owner.fields[name], name)
    if owner.kind in FIELDS:
        return FIELDS[owner.kind](owner, name)
    raise NotUnderstood(f"the field {name} is not known")


def _anonymous(node: Node, scope: Scope) -> Value:
    """A function `@(x) ...`, whose body is written out wherever it is called."""
    inputs, body = node.children
    captured = {name: value for name in sorted(reads(node)) if (value := scope.lookup(name))}

    def expand(call: Call) -> Translated:
        # MATLAB keeps the values that the variables had, but the code would read their new ones.
        for name, value in captured.items():
            if scope.lookup(name) is not value:
                raise NotUnderstood(f"{name} changes after an anonymous function has captured it")
        names = [each.text for each in inputs.children]
        given = dict(zip(names, call.expect(len(names)), strict=True))
        return translate_results(body, Scope(captured | given, scope, closed=True), call.count)

    return Value("None", kind="function", call=expand)
