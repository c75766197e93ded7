"""Translates MATLAB's statements and functions into lines of Python."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial, reduce

from erocket.simulink.matlab.assignments import assign, leaves, translate_assignment, with_leaves
from erocket.simulink.matlab.expressions import translate, variable
from erocket.simulink.matlab.loops import Jumps, for_statement, while_statement
from erocket.simulink.matlab.merging import UNCERTAIN, State, merge, merge_states
from erocket.simulink.matlab.nodes import Node, writes
from erocket.simulink.matlab.operators import as_float, binary, condition, unary
from erocket.simulink.matlab.registry import Call, Results, Translated
from erocket.simulink.matlab.scope import Scope, TooMuchWork
from erocket.simulink.matlab.values import ATOM, NotUnderstood, Value, literal

# These calls show something or advise MATLAB's compiler, and change no number.
_PASSED_OVER = {*"disp display fprintf warning clc format close".split()}
_PASSED_OVER |= {"coder.inline", "coder.extrinsic", "coder.unroll", "coder.allowpcode"}

Branch = tuple[Callable[[], Value], Node]


def translate_statements(nodes: Iterable[Node], scope: Scope) -> list[str]:
    """The Python lines for statements of a script. The scope's variables follow them."""
    with scope.working():
        return Flow(scope).block(nodes)


def translate_body(
    function: Node, scope: Scope, results: list[str]
) -> tuple[list[str], list[Value]]:
    """The lines of a function whose inputs are in `scope`, and the variables that it returns."""
    flow = Flow(scope, results)
    with scope.working():
        body = replace(function.children[2], kind="body")
        lines = flow.statement(body)
    if not flow.returned:
        raise NotUnderstood(f"{function.text} always ends in an error")
    columns = zip(*flow.returned, strict=True)
    values = [reduce(partial(merge, scope=scope), column) for column in columns]
    for name, value in zip(results, values, strict=True):
        if value is UNCERTAIN:
            raise NotUnderstood(f"the size or the type of {name} differs between the returns")
    return lines, values


def call_local(function: Node, call: Call) -> Translated:
    """A call of the user's function, which is defined anew for each set of sizes that needs it."""
    outputs, inputs = ([each.text for each in part.children] for part in function.children[:2])
    calling = call.scope.shared.calling
    if function in calling:
        raise NotUnderstood(f"{function.text} calls itself, which is not translated")
    if len(call.arguments) > len(inputs) or call.count > len(outputs):
        raise NotUnderstood(f"{function.text} is called with too many arguments or results")
    if "varargin" in inputs or "varargout" in outputs:
        raise NotUnderstood("varargin and varargout are not translated")
    if any(part.kind == "persistent" for part in function.walk()):
        raise NotUnderstood(
            f"a persistent variable in the local function {function.text} is not translated"
        )
    counts = {"nargin": literal(len(call.arguments)), "nargout": literal(call.count)}
    scope = Scope(counts, call.scope, closed=True)
    names, given = [], []

    def parameter(leaf: Value, path: str) -> Value:
        names.append(scope.python_name(path))
        given.append(as_float(leaf).code)
        return replace(leaf, code=names[-1], precedence=ATOM, whole=False, span=None, unset=None)

    for name, value in zip(inputs, call.arguments, strict=False):
        if value.kind == "function":
            raise NotUnderstood("a function handle as an argument is not translated")
        if name:
            scope.variables[name] = with_leaves(value, name, parameter)
    calling.append(function)
    try:
        lines, values = translate_body(function, scope, outputs[: call.count])
    except NotUnderstood as error:
        raise type(error)(f"in {function.text}, {error}") from None
    finally:
        calling.pop()
    text = "\n".join([f"({', '.join(names)}):", *_indented(lines)])
    code = f"{call.scope.define(function.text, text)}({', '.join(given)})"
    parts = [leaf for value in values for leaf in leaves(value)]
    if len(values) > 1 and all(value.is_numeric or value.kind == "system" for value in values):
        return Results(code, values)
    if any(value.kind == "function" for value in values):
        raise NotUnderstood("a function handle as a result is not translated")
    codes = iter([code] if len(parts) == 1 else [f"{code}[{i}]" for i in range(len(parts))])
    return [
        with_leaves(value, "", lambda leaf, _: replace(leaf, code=next(codes), precedence=ATOM))
        for value in values
    ]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines or ["pass"]]


class Flow:
    """Follows the ways through a run of statements."""

    def __init__(self, scope: Scope, results: list[str] | None = None) -> None:
        self.scope = scope
        self.results = results
        self.returned: list[list[Value]] = []
        self.loops: list[Jumps | None] = []  # None is a loop that is written out.
        self.reachable = True

    def block(self, nodes: Iterable[Node]) -> list[str]:
        lines = []
        for node in nodes:
            if not self.reachable:
                break
            try:
                with self.scope.working():
                    lines += self.statement(node)
            except NotUnderstood as error:
                if self.results is None or str(error).startswith("line "):
                    raise
                raise type(error)(f"line {node.line}: {error}") from None
        return lines

    def indented(self, body: Node) -> list[str]:
        """The lines under the head of a branch or a loop."""
        return _indented(self.block(body.children))

    def checkpoint(self) -> Callable[[], None]:
        """What undoes all that is translated from here on, so that another way can be tried."""
        state, definitions = State.of(self.scope), len(self.scope.definitions)
        jumps = self.loops[-1] if self.loops else None
        lists: list[list] = [self.returned, self.loops]
        lists += [jumps.breaks, jumps.continues] if jumps else []
        lengths = [len(each) for each in lists]

        def undo() -> None:
            state.restore(self.scope)
            self.reachable = True
            if self.results is not None:  # A script's other variables may use a definition.
                del self.scope.definitions[definitions:]
            for each, length in zip(lists, lengths, strict=True):
                del each[length:]

        return undo

    def statement(self, node: Node) -> list[str]:
        kind, scope = node.kind, self.scope
        if kind == "assign":
            return translate_assignment(node, scope)
        if kind in _COMPOUND:
            return self.compound(node)
        if kind in ("expression", "command"):
            return self.effect(node)
        if kind in ("break", "continue"):
            jumps = self.loops[-1] if self.loops else None
            if jumps is None:
                raise NotUnderstood(f"`{kind}` is not translated in this place")
            (jumps.breaks if kind == "break" else jumps.continues).append(State.of(scope))
            self.reachable = False
            return [kind]
        if kind == "return":
            return self.finish()
        if kind == "persistent" and all(each.text in scope.variables for each in node.children):
            return []
        if kind == "function" and self.results is None:
            scope.functions[node.text] = node
            return []
        raise NotUnderstood(node.text if kind == "unknown" else f"`{kind}` is not translated here")

    def finish(self) -> list[str]:
        if self.results is None:
            raise NotUnderstood("`return` in a script is not translated")
        lines, values = [], []
        for name in self.results:
            value = variable(name, self.scope)
            if value is None:
                raise NotUnderstood(f"the result {name} is not set")
            lines += assign(name, value, self.scope)
            values.append(self.scope.variables[name])
        first = self.returned[0] if self.returned else values
        codes = [leaf.code for value in values for leaf in leaves(value)]
        if codes != [leaf.code for value in first for leaf in leaves(value)]:
            raise NotUnderstood("the results' fields differ between the returns")
        self.returned.append(values)
        self.reachable = False
        return [*lines, f"return {', '.join(codes)}".strip()]

    def effect(self, node: Node) -> list[str]:
        """A statement that sets no variable."""
        name, arguments = node.text, node.children
        if node.kind == "expression":
            call = node.children[0]
            callee, *rest = call.children if call.kind == "call" else (call,)
            parts = [each.text for each in callee.walk()]
            name, arguments = ".".join(reversed(parts)), tuple(rest)
        held = self.scope.lookup(name.split(".")[0])
        if held and held.kind != "function" and not (node.kind == "command" and arguments):
            return []  # It only shows a variable.
        if not held and not self.scope.function(name):
            if name in _PASSED_OVER:
                return []
            texts = [each.text for each in arguments if each.kind == "text"]
            failure = f"raise ValueError({' '.join(texts) or 'An assertion failed.'!r})"
            if name == "error":
                self.reachable = False
                return [failure]
            if name == "assert" and arguments:
                broken = unary("~", condition(translate(arguments[0], self.scope)))
                holds = broken.is_fixed and not broken.number
                return [] if holds else [f"if {broken.code}:", *_indented([failure])]
        raise NotUnderstood(f"the statement `{node.source[:40]}` is not translated")

    def compound(self, node: Node) -> list[str]:
        scope, undo = self.scope, self.checkpoint()
        while True:
            counted = len(scope.counted)
            # Where the ways meet, each variable must be found under its own name.
            lines = []
            for name in sorted(writes(node)):
                if (value := scope.lookup(name)) is not None:
                    lines += self.localise(name, value)
            lines += _COMPOUND[node.kind](self, node)
            if len(scope.counted) == counted:
                return lines
            undo()

    def localise(self, name: str, value: Value) -> list[str]:
        lines = assign(name, value, self.scope)
        unset = replace(self.scope.variables[name], unset=value.unset)
        self.scope.variables[name] = unset if lines else value
        return lines

    def body_statement(self, node: Node) -> list[str]:
        lines = self.block(node.children)
        lines += self.finish() if self.reachable else []
        for column in zip(*self.returned, strict=True):
            reduce(partial(merge, scope=self.scope), column)  # It finds logicals among numbers.
        return lines

    def test(self, node: Node) -> Value:
        return condition(translate(node, self.scope))

    def if_statement(self, node: Node) -> list[str]:
        return self.choose(self.branches(node.children, self.test))

    def switch_statement(self, node: Node) -> list[str]:
        subject = translate(node.children[0], self.scope)

        def equals(option: Value) -> Value:
            if "text" in (subject.kind, option.kind):
                return literal(subject.kind == option.kind and subject.constant == option.constant)
            if subject.ndim or option.ndim:
                raise NotUnderstood("switch is translated only for numbers and texts")
            return binary("==", subject, option)

        def matches(case: Node) -> Value:
            value = translate(case, self.scope)
            options = value.items if value.kind == "cell" and value.items else [value]
            return reduce(partial(binary, "||"), map(equals, options))

        return self.choose(self.branches(node.children[1:], matches))

    def branches(self, nodes: Iterable[Node], test: Callable[[Node], Value]) -> list[Branch]:
        return [
            (partial(test, each.children[0]), each.children[1])
            if each.kind == "branch"
            else (partial(literal, True), each)
            for each in nodes
        ]

    def choose(self, branches: list[Branch]) -> list[str]:
        if not branches:
            return []
        test, body = branches[0][0](), branches[0][1]
        if not test.is_fixed:
            undo = self.checkpoint()
            before = dict(self.scope.variables)
            try:
                lines = self.either(test, body, branches[1:])
                after = self.scope.variables.items()
                lost = any(v is UNCERTAIN and before.get(name) is not v for name, v in after)
                if test.number is None or not lost:
                    return lines
            except NotUnderstood as error:
                if test.number is None or isinstance(error, TooMuchWork):
                    raise
            # Only the way that the parameters' defaults take can be written.
            undo()
            self.scope.pin(test)
        return self.block(body.children) if test.number else self.choose(branches[1:])

    def either(self, test: Value, body: Node, others: list[Branch]) -> list[str]:
        scope, before = self.scope, State.of(self.scope)
        lines = [f"if {test.code}:", *self.indented(body)]
        ends = [State.of(scope)] if self.reachable else []
        before.restore(scope)
        self.reachable = True
        for name, value in before.variables.items():
            # After `if isempty(x), x = ...; end`, x is set on both ways.
            is_set = not ends or not ends[0].variables[name].unset
            if value.unset and is_set and test.code in (value.unset, f"({value.unset})"):
                scope.variables[name] = replace(value, unset=None)
        rest = self.choose(others)
        ends += [State.of(scope)] if self.reachable else []
        self.reachable = bool(ends)
        if ends:
            merge_states(ends, scope, test).restore(scope)
        chained = all(line.startswith((" ", "elif ", "else:")) for line in rest[1:])
        if rest and rest[0].startswith("if ") and chained:
            return [*lines, f"el{rest[0]}", *rest[1:]]
        return [*lines, "else:", *_indented(rest)] if rest else lines


_COMPOUND: dict[str, Callable[[Flow, Node], list[str]]] = {
    "if": Flow.if_statement,
    "switch": Flow.switch_statement,
    "for": for_statement,
    "while": while_statement,
    "body": Flow.body_statement,
}
