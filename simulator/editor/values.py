"""Checks what a user types into a form, before it is written into the diagram's file.

Only an expression is allowed, and it may call only the functions that are listed here.
"""

import ast
import json
import re
from typing import Any

from erocket.errors import UsageError

_NUMPY = """
    array asarray zeros ones eye diag linspace arange radians degrees sqrt exp log sin cos tan tanh
    arcsin arccos arctan arctan2 abs sign clip minimum maximum where hypot interp convolve
""".split()
_CALLS = {
    *(f"np.{name}" for name in _NUMPY),
    *(f"math.{name}" for name in "radians degrees sqrt exp log sin cos tan atan2 hypot".split()),
    *(f"control.{name}" for name in ("tf", "ss", "zpk", "c2d")),
    *"abs min max float int round".split(),
}
_NODES: Any = ast.Constant, ast.Name, ast.Attribute, ast.List, ast.Tuple, ast.Dict, ast.Subscript
_NODES += ast.Slice, ast.UnaryOp, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Lambda
_NODES += ast.Call, ast.keyword, ast.arguments, ast.arg, ast.Load
_NODES += ast.operator, ast.unaryop, ast.boolop, ast.cmpop
MODULES = {"np": "import numpy as np", "math": "import math", "control": "import control"}
"""The modules that a value may use, each with the statement that imports it."""


def as_code(name: str, typed: str, takes_text: bool, bd: str, known: set[str]) -> str:
    """The code to write for the parameter `name`. Raises UsageError if `typed` is not allowed.

    If the parameter `takes_text`, anything that is not an expression of `known` names is put in
    quotes. `bd` is the name of the block diagram's variable, for calls such as `bd.clock(0.02)`.
    """
    typed = {"true": "True", "false": "False", "none": "None"}.get(typed.strip(), typed.strip())
    if re.fullmatch(r"[+-]?\d+,\d+", typed):
        raise UsageError(
            f"{name} has a decimal comma. Write {typed.replace(',', '.')}, or a list in []."
        )
    try:
        tree = ast.parse(typed, mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        tree = None
    nodes = list(ast.walk(tree)) if tree else []
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    if takes_text and (tree is None or not names <= known | MODULES.keys()):
        return json.dumps(typed, ensure_ascii=not typed.isprintable())
    if any(isinstance(node, ast.BitXor) for node in nodes):
        raise UsageError(f"In Python, ^ is no power. Write {typed.replace('^', '**')}.")
    is_complete = tree is not None and typed.isprintable()
    if not is_complete or not all(_is_allowed(node, bd) for node in nodes) or _has_comment(typed):
        raise UsageError(
            f"Cannot use '{typed}' for {name}. Write a number, a list, a name from the file, or "
            "arithmetic such as np.radians(5). Anything else takes a text editor."
        )
    return f"({typed})" if isinstance(tree, ast.Tuple) and not _is_enclosed(typed) else typed


def _is_allowed(node: Any, bd: str) -> bool:
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in {*_CALLS, f"{bd}.clock"}
    return isinstance(node, _NODES) and not getattr(node, "attr", "").startswith("_")


def _has_comment(code: str) -> bool:
    """Whether a valid expression ends in a comment, which would hide a closing bracket after it."""
    try:
        ast.parse(f"[{code}]")
    except SyntaxError:
        return True
    return False


def _is_enclosed(code: str) -> bool:
    """Whether a tuple is written with its parentheses, so that it counts as one argument."""
    call: Any = ast.parse(f"f({code})", mode="eval").body
    return len(call.args) == 1
