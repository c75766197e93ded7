"""Reads a value that is typed as in MATLAB, such as `[1 -2; 3 4]` or `pi/2`, and writes Python.

Python takes `[1 -2]` for a list of one number, and `2*[1, 2]` for a list of four. So each value is
read here first, and is refused if it could fairly mean two things.
"""

import ast
import keyword
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from erocket.errors import UsageError

_TOKEN = re.compile(
    r"""(\s*)(
        (?<![\w\])'.])[rbf]?'(?:\\.|[^'\\])*' | [rbf]?"(?:\\.|[^"\\])*"  # text, not a transpose
        | (?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\w*
        | \w+ | \.' | \*\* | // | [<>=!]= | \S
    )""",
    re.VERBOSE,
)
_CONSTANTS = {"pi": "np.pi", "inf": "np.inf", "Inf": "np.inf", "nan": "np.nan", "NaN": "np.nan"}
_CONSTANTS |= {"true": "True", "false": "False"}
# The functions that are translated. zeros(3) and ones(3) are matrices in MATLAB, so are left out.
_FUNCTIONS = {n: f"np.{n}" for n in "sqrt exp log sin cos tan tanh sign eye diag linspace".split()}
_FUNCTIONS |= {name: f"control.{name}" for name in ("tf", "ss", "zpk", "c2d")}
_FUNCTIONS |= {"deg2rad": "np.radians", "rad2deg": "np.degrees", "atan2": "np.arctan2"}
_FUNCTIONS |= {"conv": "np.convolve"}
_FUNCTIONS |= {f"a{name}": f"np.arc{name}" for name in ("sin", "cos", "tan")}
# These are valid in both languages, with another meaning in each.
_FALSE_FRIENDS = {
    "round": "round takes a half to the even number, so round(2.5) is 2",
    "%": "% gives a remainder, and starts no comment",
    "~": "~ flips the bits of an integer, so ~1 is -2",
}
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_ARITHMETIC = ("+", "-", "*", "/", "**", "@")
_MATRIX_CURES = {
    "*": "Write np.array([...]) with @ for a matrix product, or * for each element.",
    "/": "Write np.array([...]) to divide each element. To divide by a matrix, edit it as text.",
}
_KEYWORDS = set(keyword.kwlist) - {"True", "False", "None"}


@dataclass(frozen=True)
class _Piece:
    """A word, a sign, or a pair of brackets with all that is between them."""

    space: str
    """The blanks before it."""
    code: str
    rows: list[list[str]] | None = None
    """The elements, if it is a list."""
    is_matlab: bool = False
    """Whether it is a list that was typed in MATLAB's way."""

    @property
    def is_value(self) -> bool:
        is_word = bool(re.match(r"""[\w(\[{"]|\.\d|'.""", self.code))
        return is_word and self.code not in _KEYWORDS


def as_python(name: str, typed: str, known: Collection[str], held: str = "") -> tuple[str, str]:
    """The Python for what was typed as the parameter `name`, and a note if it was translated.

    `known` are the file's own names, which keep their meaning. `held` is the parameter's code in
    the file. Any list that is typed just as it stands there is Python already.
    """
    reader = _Reader(name, typed := typed.strip(), known, " ".join(held.split()))
    pieces = reader.pieces()
    if len(pieces) > 1 and pieces[-1].code == ";":
        pieces.pop()
    code = reader.joined(pieces)
    if len(pieces) == 1 and pieces[0].is_matlab and len(rows := pieces[0].rows or []) > 1:
        # As in Simulink, a column is a plain vector, unless it is a matrix such as B. A gain's
        # matrix must be an array to multiply as one.
        if len(rows[0]) == 1 and not re.fullmatch("[A-Z]", name):
            code = _written([[row[0] for row in rows]])
        elif name == "K":
            code = f"np.array({code})"
    _refuse_list_arithmetic(code, held)
    notes = []
    if code != typed:
        notes.append(f"{name} was taken for {code}.")
    elif found := re.search(r"\[(?:[^][()]*, *)?([\d.]+ [+-] [\d.]+) *[],]", code):
        notes.append(f"In {name}, {found[1]} was taken for one element.")
    words = {token[2] for token in _TOKEN.finditer(typed)} - {*known}
    notes += [f"As in Python, {does}." for word, does in _FALSE_FRIENDS.items() if word in words]
    if code.count("np.linspace") > typed.count("np.linspace") and any(
        map(_lacks_count, _nodes(code))
    ):
        notes.append("As in Python, linspace with no count gives 50 points, not 100.")
    if code != typed and any(map(_joins_matrices, _nodes(code))):
        notes.append("As in Python, * and / work element by element. A matrix product is @.")
    return code, " ".join(notes)


class _Reader:
    """Goes through the typed text once, from left to right."""

    def __init__(self, name: str, typed: str, known: Collection[str], held: str) -> None:
        self._name, self._typed, self._known, self._held = name, typed, known, held
        self._tokens = list(_TOKEN.finditer(typed))
        self._next = 0
        if sum(token[2] in _CLOSING for token in self._tokens) > 2000 or "[" * 20 in typed:
            raise UsageError(f"That value is too large for a form. Edit {name} as text.")

    def pieces(self, closing: str = "", in_list: bool = False) -> list[_Piece]:
        """The pieces up to the bracket `closing`, which is left as the last of them."""
        found: list[_Piece] = []
        while self._next < len(self._tokens):
            token = self._tokens[self._next]
            self._next += 1
            space, word = token.groups()
            last = found[-1] if found else _Piece("", "")
            if word == closing:
                return [*found, _Piece(space, word)]
            if word in ("'", ".'") and last.rows is not None and not space:
                rows = [list(column) for column in zip(*last.rows, strict=True)]
                # MATLAB's transpose also conjugates.
                if any(re.search(r"^\[|[\d.]j\b", each) for row in rows for each in row):
                    raise self._unclear("Write the transposed matrix itself.")
                found[-1] = _Piece(last.space, _written(rows), rows, True)
            elif word == "[" and not (last.is_value and not (in_list and space)):
                found.append(replace(self._list(token.start(2)), space=space))
            elif word in _CLOSING:
                found.append(_Piece(space, word + self.joined(self.pieces(_CLOSING[word]))))
            else:
                found.append(_Piece(space, word if last.code == "." else self._word(word)))
        if closing:
            raise UsageError(f"Cannot use '{self._typed}' for {self._name}. It lacks a {closing}.")
        return found

    def _word(self, word: str) -> str:
        """Python's spelling of a constant, a function or an imaginary number."""
        following = self._tokens[self._next][2] if self._next < len(self._tokens) else ""
        if word in self._known or following == "=":
            return word
        if re.fullmatch(r"[\d.]+([eE][+-]?\d+)?i", word):
            return word[:-1] + "j"
        return _CONSTANTS.get(word) or (_FUNCTIONS.get(word, word) if following == "(" else word)

    def joined(self, pieces: list[_Piece]) -> str:
        """The code of some pieces. A MATLAB list beside a sign of arithmetic becomes an array."""
        code = ""
        for index, piece in enumerate(pieces):
            beside = [each.code for each in pieces[max(index - 1, 0) : index + 2]]
            is_array = piece.is_matlab and any(sign in beside for sign in _ARITHMETIC)
            code += piece.space + (f"np.array({piece.code})" if is_array else piece.code)
            if piece.is_matlab and (sign := _matrix_sign(pieces, index)):
                raise self._unclear(_MATRIX_CURES[sign])
        return code

    def _list(self, start: int) -> _Piece:
        """The list whose opening bracket, at the position `start`, has just been read."""
        *inside, closing = self.pieces("]", in_list=True)
        typed = self._typed[start : self._tokens[self._next - 1].end()]
        if " ".join(typed.split()) in self._held:
            parts = [self.joined(part).strip() for part in _split(inside, ",") if part]
            return _Piece("", typed, [parts])
        as_typed = f"[{self.joined([*inside, closing])}"
        if any(piece.code in _KEYWORDS for piece in inside):
            return _Piece("", as_typed)
        if any(piece.code == ":" for piece in inside):
            raise UsageError(
                f"Python has no range like {typed}. Write np.linspace(from, to, count)."
            )
        lines = [line for line in _split(inside, ";") if line]
        rows = [self._row(line) for line in lines]
        has_rows = any(piece.code == ";" for piece in inside)
        is_matlab = has_rows or any(
            len(row) > sum(map(bool, _split(line, ",")))
            for row, line in zip(rows, lines, strict=True)
        )
        elements: list[list[str]] = []
        for row in rows:
            lists = [element[0] for element in row if element[0].rows is not None]
            # MATLAB joins lists that stand side by side, where Python nests them.
            if lists and len(row) > 1 and (is_matlab or any(each.is_matlab for each in lists)):
                raise self._unclear("Write a matrix as [1 2; 3 4], or a vector as [1 2 3 4].")
            if has_rows and lists and len(row[0]) == 1:
                elements += lists[0].rows or []
            else:
                elements.append([self.joined(element).strip() for element in row])
        if len({len(row) for row in elements}) > 1:
            raise UsageError(f"The rows of {typed} differ in length. Give each as many elements.")
        return _Piece("", _written(elements) if is_matlab else as_typed, elements, is_matlab)

    def _row(self, line: list[_Piece]) -> list[list[_Piece]]:
        """The elements of one row. A blank separates them in `1 2` and `1 -2`, not in `1 - 2`."""
        elements: list[list[_Piece]] = []
        by_blank = by_sign = False
        for part in filter(None, parts := _split(line, ",")):
            elements.append([part[0]])
            for index, piece in enumerate(part[1:], 1):
                last, following = part[index - 1], part[index + 1 : index + 2]
                is_signed = piece.code in ("+", "-") and following and not following[0].space
                is_call = piece.code[0] == "(" and (
                    last.code in _FUNCTIONS.values() or (index > 1 and part[index - 2].code == ".")
                )
                if piece.space and last.is_value and (piece.is_value or is_signed):
                    if is_call:
                        raise self._unclear(
                            "Take out the blank before the (, or put a comma there."
                        )
                    by_blank, by_sign = by_blank or piece.is_value, by_sign or bool(is_signed)
                    elements.append([])
                elements[-1].append(piece)
        if len(parts) > 1 and (by_blank or by_sign):
            is_tight = any(part and not part[0].space for part in parts[1:])
            if is_tight or not by_blank:
                raise self._unclear(
                    "Put a comma between all the elements, and write decimals with a point."
                )
        if not all(parts[:-1]):
            raise self._unclear("Take out the spare comma.")
        return elements

    def _unclear(self, cure: str) -> UsageError:
        return UsageError(f"'{self._typed}' could mean two things for {self._name}. {cure}")


def _matrix_sign(pieces: list[_Piece], index: int) -> str:
    """The sign by which the list at `index` multiplies or divides what may not be a number, or "".

    A name before a row is a number, as in `k*[1 2]`. One after it may be a vector, as in `[1 2]*u`.
    """
    is_row = len(pieces[index].rows or ()) == 1
    for step, sign in ((-1, "*"), (1, "*"), (-1, "/")):
        if 0 <= index + 2 * step < len(pieces) and pieces[index + step].code == sign:
            other = pieces[index + 2 * step]
            is_number = re.match(r"[\d.]|np\.pi$", other.code)
            if not (is_number or (is_row and step < 0 and other.rows is None)):
                return sign
    return ""


def _split(pieces: list[_Piece], sign: str) -> list[list[_Piece]]:
    parts: list[list[_Piece]] = [[]]
    for piece in pieces:
        parts.append([]) if piece.code == sign else parts[-1].append(piece)
    return parts


def _written(rows: list[list[str]]) -> str:
    """One row as a list, or several as a list of lists."""
    lists = [f"[{', '.join(row)}]" for row in rows]
    return lists[0] if len(lists) == 1 else f"[{', '.join(lists)}]"


def _refuse_list_arithmetic(code: str, held: str) -> None:
    """Refuse `2*[1, 2]` and `[1, 2] + [3, 4]`, which Python repeats and joins.

    `[0] * 6` passes as Python's idiom, and so does whatever the file holds already.
    """

    def sums(source: str) -> set[str]:
        return {ast.unparse(node) for node in _nodes(source) if _has_list_operand(node)}

    for found in sorted(sums(code) - sums(held)):
        raise UsageError(
            f"Python does no arithmetic on a list, as in {found}. Write np.array([...]) for the "
            "vector, or write out its elements."
        )


def _nodes(code: str) -> list[ast.AST]:
    """The syntax nodes of an expression. There are none if it is not valid."""
    try:
        return list(ast.walk(ast.parse(f"({code}\n)", mode="eval")))
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        return []


def _lacks_count(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call) or ast.unparse(node.func) != "np.linspace":
        return False
    return len(node.args) == 2 and not node.keywords


def _joins_matrices(node: ast.AST) -> bool:
    """Whether a node multiplies or divides two matrices, as in `eye(2)*diag(v)`."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, (ast.Mult, ast.Div))):
        return False
    return all(re.search(r"np\.(eye|diag)\(", ast.unparse(x)) for x in (node.left, node.right))


def _has_list_operand(node: ast.AST) -> bool:
    if not isinstance(node, ast.BinOp):
        return False
    left, right = node.left, node.right
    if isinstance(node.op, ast.Mult) and isinstance(left, ast.List) and len(left.elts) == 1:
        return False
    has_array = any(isinstance(side, ast.Call) for side in (left, right))
    return not has_array and any(isinstance(side, ast.List) for side in (left, right))
