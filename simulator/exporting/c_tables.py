"""Writes tables and long products as C: `const` arrays, and the loops that go through them."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from erocket.exporting.delay_lines import DelayBuffer
from erocket.exporting.names import comment
from erocket.tracing.tape import ON_TABLES

OPERATIONS = frozenset({"dot", "earlier", *ON_TABLES})
"""The operations of a tape that `Tables.write` turns into C. "earlier" reads the ring of a variable
delay: its operands are how many steps ago, the ring's number, and which of that step's samples."""
MARK = "/* tables */\n"
"""The line of a source file that `Tables.finish` replaces with the arrays and their functions."""

Operand = float | str
"""A constant, or the C text of a value."""

_SEARCH = """
/* How many of the rising edges are {relation} the value, by bisection. A NaN is past them all. */
static real search_{side}(const real *edges, long count, real value)
{{
    long low = 0, high = count;
    while (low < high) {{
        const long middle = low + (high - low) / 2;
        if (value {sign} edges[middle])
            high = middle;
        else
            low = middle + 1;
    }}
    return (real)low;
}}
"""
_FUNCTIONS = {
    "search_left": _SEARCH.format(side="left", relation="below", sign="<="),
    "search_right": _SEARCH.format(side="right", relation="not above", sign="<"),
    "pick": """
/* One entry of a table. No index, not even a NaN, can read outside the table. */
static real pick(const real *entries, long count, real index)
{
    return entries[index >= 0 && index < (real)count ? (long)index : count - 1];
}
""",
    "dot": """
/* The dot product of two vectors. */
static real dot(const real *a, const real *b, long count)
{
    real sum = 0;
    for (long i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}
""",
    "multiply": """
/* product = matrix * vector, for a matrix that is stored row by row. */
static void multiply(real *product, const real *matrix, const real *vector, long rows, long columns)
{
    for (long row = 0; row < rows; row++)
        product[row] = dot(matrix + row * columns, vector, columns);
}
""",
}
_ELEMENT = re.compile(r"([\w.>\[\]-]+)\[(\d+)\]")
# An array's name and a matrix's number of rows are known only at the end. Until then a token
# stands in the text, between characters that no user's text can bring into it.
_TOKEN = re.compile("\0(name|array|rows)(\\d+)\0")


@dataclass
class _Array:
    """Constants that become an array of the file, or a part of a longer one."""

    about: str
    rows: list[tuple[float, ...]] = field(default_factory=list)


class Tables:
    """The constant arrays of one C file. Call `write` for each operation, and `finish` once."""

    def __init__(
        self, literal: Callable[[float], str], rings: Sequence[tuple[str, DelayBuffer]] = ()
    ) -> None:
        """`literal` writes a number in C. `rings` has the ring of each delay, after its C text."""
        self._literal, self._rings = literal, rings
        self._arrays: list[_Array] = []
        self._functions: set[str] = set()
        self._variables = 0

    def write(
        self, operation: str, operands: Sequence[Operand], scope: dict[Any, Any], about: str = ""
    ) -> tuple[list[str], str]:
        """The C statements that prepare for an operation, and the expression of its result.

        `scope` remembers the local arrays that earlier calls declared, so each C function needs
        one of its own. `about` is a comment for any constant array that the operation brings.
        """
        lines: list[str] = []
        if operation == "earlier":
            lag, number, index = operands
            name, ring = self._rings[int(number)]
            steps = f"(uint64_t)(long)({lag})" if isinstance(lag, str) else int(lag)
            return lines, ring.earlier(name, steps, int(index))
        self._functions.add(operation)
        if operation != "dot":
            value, *entries = operands
            table = self._vector(entries, scope, about, lines)
            return lines, f"{operation}({table}, {len(entries)}, {self._text(value)})"
        count = len(operands) // 2
        row, column = sorted([operands[:count], operands[count:]], key=_is_constant, reverse=True)
        vector = self._vector(column, scope, about, lines)
        if not _is_constant(row):
            return lines, f"dot({self._vector(row, scope, about, lines)}, {vector}, {count})"
        # All constant rows that meet the same vector form one matrix, which one call multiplies.
        if (key := ("product", vector, count)) not in scope:
            product, number = scope[key] = self._variable("product"), len(self._arrays)
            self._arrays.append(_Array(about))
            self._functions.add("multiply")
            matrix, rows = f"\0name{number}\0", f"\0rows{number}\0"
            lines.append(f"real {product}[{rows}];")
            lines.append(f"multiply({product}, {matrix}, {vector}, {rows}, {count});")
        product, number = scope[key]
        self._arrays[number].rows.append(tuple(map(float, row)))
        return lines, f"{product}[{len(self._arrays[number].rows) - 1}]"

    def array(self, numbers: Sequence[float]) -> str:
        """The C text of a constant array of these numbers, which an index may follow."""
        self._arrays.append(_Array("A coefficient for each turn of a loop.", [tuple(numbers)]))
        return f"\0array{len(self._arrays) - 1}\0"

    def _text(self, operand: Operand) -> str:
        return operand if isinstance(operand, str) else self._literal(operand)

    def _variable(self, kind: str) -> str:
        self._variables += 1
        return f"{kind}_{self._variables}"

    def _vector(
        self, values: Sequence[Operand], scope: dict[Any, Any], about: str, lines: list[str]
    ) -> str:
        """A pointer to the values, side by side. If they must be copied, `lines` gets the copy."""
        if _is_constant(values):
            self._arrays.append(_Array(about, [tuple(map(float, values))]))
            return f"\0name{len(self._arrays) - 1}\0"
        if found := _ELEMENT.fullmatch(self._text(values[0])):
            array, first = found[1], int(found[2])
            if all(value == f"{array}[{i}]" for i, value in enumerate(values, first)):
                return _offset(array, first)
        if (key := tuple(map(self._text, values))) not in scope:
            scope[key] = self._variable("vector")
            lines += _wrapped(f"const real {scope[key]}[] = {{{', '.join(key)}}};", "", "    ")
        return str(scope[key])

    def finish(self, source: str) -> str:
        """The source with its arrays named, and defined in place of `MARK`.

        Numbers that are a run within a longer array, as inner breakpoints are, are stored once.
        """
        numbers = [tuple(value for row in array.rows for value in row) for array in self._arrays]
        used = sorted({int(number) for _, number in _TOKEN.findall(source)})
        pointers: dict[tuple[float, ...], str] = {}
        stored: dict[str, str] = {}
        definitions: list[str] = []
        for number in sorted(used, key=lambda number: -len(numbers[number])):
            if (values := numbers[number]) in pointers:
                continue
            text = f" {', '.join(map(self._literal, values))},"
            name = next((name for name, longer in stored.items() if text in longer), "")
            if not name:
                stored[name := f"table_{len(stored) + 1}"] = text
                definitions += _definition(name, self._arrays[number], text)
            pointers[values] = _offset(name, stored[name].partition(text)[0].count(","))

        def resolved(token: re.Match[str]) -> str:
            kind, number = token[1], int(token[2])
            if kind == "rows":
                return str(len(self._arrays[number].rows))
            pointer = pointers[numbers[number]]
            return f"({pointer})" if kind == "array" and "+" in pointer else pointer

        functions = "".join(text for name, text in _FUNCTIONS.items() if name in self._functions)
        head = "".join(f"{line}\n" for line in definitions) + functions
        return _TOKEN.sub(resolved, source).replace(MARK, head, 1)


def _definition(name: str, array: _Array, numbers: str) -> Iterator[str]:
    rows, columns = len(array.rows), len(array.rows[0])
    yield ""
    if array.about:
        yield comment(array.about)
    yield f"static const real {name}[{f'{rows} * ' * (rows > 1)}{columns}] = {{"
    yield from _wrapped(numbers.strip(), "    ", "    ")
    yield "};"


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        text,
        96,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _offset(array: str, first: int) -> str:
    return f"{array} + {first}" if first else array


def _is_constant(values: Sequence[Operand]) -> bool:
    return not any(isinstance(value, str) for value in values)
