"""Diagrams saved by bdedit, bdsim's graphical editor."""

import ast
import io
import json
import math
import operator
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from bdsim import bdload
from bdsim.literals import NOT_A_LITERAL, parse_literal

from erocket.errors import UsageError, describe, suggest
from erocket.wiring.definition import Diagram, diagram

_CONSTANTS = {"pi": math.pi, "inf": math.inf, "e": math.e}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def diagram_from(path: Path) -> Diagram:
    """bdsim would `eval` the file's expressions. Here only numbers and arithmetic are read."""
    try:
        model = json.loads(path.read_bytes())
        for block in model["blocks"]:
            for pair in block.get("parameters", []):
                pair[1] = _value(pair[1], f"{path.name}: block '{block['title']}': {pair[0]}")
    except UsageError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise UsageError(
            f"{path.name} is not a whole bdedit file ({describe(error)}). Save it again."
        ) from error

    def wire(bd: Any) -> None:
        known = [name for name in vars(bd) if name.isupper()]
        for kind in {block["block_type"] for block in model["blocks"]} - {"CONNECTOR", "MAIN"}:
            if kind not in known:
                raise UsageError(f"{path.name}: no block {kind}. {suggest(kind, known, 'blocks')}")
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
            (plain := Path(folder, "model.bd")).write_text(json.dumps(model))
            try:
                bdload(bd, str(plain), allow_eval=False)
            except (RuntimeError, ValueError, KeyError) as error:
                cause = f" ({describe(error.__context__)})" if error.__context__ else ""
                fault = str(error).removeprefix("bdload: error ")
                raise UsageError(f"{path.name}: {fault}{cause}. Mend it in bdedit.") from error

    return replace(diagram(wire, solver="rk4"), name=path.stem, description="")


def _value(value: Any, what: str) -> Any:
    if not isinstance(value, str) or parse_literal(value) is not NOT_A_LITERAL:
        return value
    try:
        node = ast.parse(value.removeprefix("=").strip(), mode="eval").body
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "np.array":
            (elements,) = node.args
            return f"float64({_arithmetic(elements)})"  # bdsim's own form for an array
        # A label such as "e" is a word, unless it is marked as an expression.
        return value if isinstance(node, ast.Name) and value[0] != "=" else _arithmetic(node)
    except (SyntaxError, ValueError, KeyError, TypeError, ArithmeticError):
        if value.startswith("=") or value.startswith(("lambda", "np.")):
            raise UsageError(
                f"{what} is the expression {value!r}, and erocket runs no code from a .bd file. "
                "Type its value, or load the file with bdsim.bdload in a diagram file."
            ) from None
        return value


def _arithmetic(node: ast.expr) -> Any:
    if isinstance(node, (ast.List, ast.Tuple)):
        return [_arithmetic(element) for element in node.elts]
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](+_arithmetic(node.left), +_arithmetic(node.right))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_arithmetic(node.operand))
    if isinstance(node, (ast.Name, ast.Attribute)):
        return _CONSTANTS[ast.unparse(node).removeprefix("np.").removeprefix("math.")]
    return ast.literal_eval(node)
