"""Changes Python source by replacing spans of its text, so that every other byte stays as it is."""

import ast
import io
import re
import tokenize
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

from erocket.errors import UsageError

Splice = tuple[int, int, str]
"""One replacement: the start and end of a span of the source, and the text to put there."""
_REST_OF_LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r)?")


@dataclass(frozen=True)
class Item:
    """The span of one argument, list element or imported name, with any parentheses around it."""

    start: int
    end: int
    after_comma: int
    """The position just after the item's comma, or `end` if no comma follows."""


# One edit reads the same text a dozen times. Parsing and searching it would be most of its time.
# Nothing may change a tree, since it is shared.
_parsed = lru_cache(maxsize=4)(ast.parse)


@lru_cache(maxsize=256)
def nodes_in(tree: ast.AST) -> tuple[Any, ...]:
    return tuple(ast.walk(tree))


class Text:
    """Python source with its syntax tree. A position is an index into the string `source`.

    The source never changes. Methods such as `replacing` and `removing` return splices, and
    `spliced` gives the text that results from them.
    """

    def __init__(self, source: str) -> None:
        self.source = source
        self._lines = re.findall(r"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+", source)
        self._starts = [0, *accumulate(map(len, self._lines))]
        self.tree = _parsed(source)
        self.newline = next(iter(re.findall(r"\r\n|\n|\r", source)), "\n")

    def _at(self, line: int, byte: int) -> int:
        """The position of a line and column from `ast`, which counts columns in bytes of UTF-8."""
        return self._starts[line - 1] + len(self._lines[line - 1].encode()[:byte].decode())

    def start(self, node: Any) -> int:
        return self._at(node.lineno, node.col_offset)

    def end(self, node: Any) -> int:
        return self._at(node.end_lineno, node.end_col_offset)

    def of(self, node: Any) -> str:
        """The source code of a syntax node."""
        return self.source[self.start(node) : self.end(node)]

    @cached_property
    def _tokens(self) -> list[tuple[int, int, tokenize.TokenInfo]]:
        """The start, end and token of each word, sign and comment in the source."""
        lines = io.StringIO("".join(line.rstrip("\r\n") + "\n" for line in self._lines))
        blank = (
            tokenize.NL,
            tokenize.NEWLINE,
            tokenize.INDENT,
            tokenize.DEDENT,
            tokenize.ENDMARKER,
        )
        return [
            (self._starts[t.start[0] - 1] + t.start[1], self._starts[t.end[0] - 1] + t.end[1], t)
            for t in tokenize.generate_tokens(lines.readline)
            if t.type not in blank
        ]

    def comments(self, start: int = 0, end: float = float("inf")) -> list[str]:
        """The comments that begin between two positions; by default, all of them."""
        return [
            t.string for a, _, t in self._tokens if t.type == tokenize.COMMENT and start <= a < end
        ]

    def _before(self, at: int) -> str:
        """The text from the start of the line up to the position `at`."""
        return self.source[max(self.source.rfind(end, 0, at) for end in "\r\n") + 1 : at]

    def _after(self, at: int) -> str:
        """The text from the position `at` to the end of its line, including the line end."""
        return next(_REST_OF_LINE.finditer(self.source, at))[0]

    def stands_alone(self, start: int, end: int) -> bool:
        """Whether the span has its lines to itself, apart from a comment after it."""
        return not self._before(start).strip() and not self._after(end).partition("#")[0].strip()

    def indent(self, statement: Any) -> str:
        before = self._before(self.start(statement))
        return before.removesuffix(before.lstrip())

    def replacing(self, node: Any, text: str) -> Splice:
        return self.start(node), self.end(node), text

    def line_after(self, statement: Any, text: str, gap: bool = False) -> Splice:
        """Add lines below a statement, at the same indent. `gap` puts a blank line first."""
        rest = self._after(end := self.end(statement))
        lines = (self.indent(statement) + each for each in text.split("\n"))
        line = self.newline * gap + self.newline.join(lines)
        is_ended = rest.endswith(("\r", "\n"))
        return (
            end + len(rest),
            end + len(rest),
            line + self.newline if is_ended else self.newline + line,
        )

    def lines_of(self, statement: Any) -> tuple[int, int]:
        """The span of a statement's whole lines, with the comment lines just above it."""
        first = statement.lineno - 1
        comments = {t.start[0] for *_, t in self._tokens if t.type == tokenize.COMMENT}
        while first in comments and self._lines[first - 1].lstrip().startswith("#"):
            first -= 1
        return self._starts[first], self._starts[statement.end_lineno]

    def reindented(self, start: int, end: int, old: str, new: str) -> str:
        """The whole lines of a span, with the indent `new` in place of `old`, and all ended.

        A line that continues a string stays as it is, since its indent is part of the string.
        """
        strings = [(a, b) for a, b, t in self._tokens if t.start[0] != t.end[0]]
        lines = []
        for at, line in zip(self._starts, self._lines, strict=False):
            if start <= at < end:
                is_code = line.strip() and not any(a < at < b for a, b in strings)
                lines.append(new + line[len(old) :] if is_code and line.startswith(old) else line)
        return "".join(lines) + self.newline * (not lines[-1].endswith(("\r", "\n")))

    def removing(self, statement: Any) -> Splice:
        return self._cut(self.start(statement), self.end(statement))

    def _cut(self, start: int, end: int) -> Splice:
        """Remove the whole lines that a span lies on, but keep their comments."""
        indent, rest = self._before(start), self._after(end)
        kept = self.comments(start, end + len(rest))
        return (
            start - len(indent),
            end + len(rest),
            "".join(indent + c + self.newline for c in kept),
        )

    def items(self, node: Any) -> tuple[list[Item], int]:
        """The items of a call, list, tuple, import or `def`, and the position where they end."""
        start, end = self.start(node), self.end(node)
        start = self.end(node.func) if isinstance(node, ast.Call) else start
        tokens = [t for t in self._tokens if start <= t[0] < end and t[2].type != tokenize.COMMENT]
        if isinstance(node, ast.FunctionDef):
            depths = list(accumulate((t.string == "(") - (t.string == ")") for *_, t in tokens))
            tokens = tokens[: depths.index(0, depths.index(1)) + 1]
        if isinstance(node, ast.ImportFrom):
            tokens = tokens[[t.string for *_, t in tokens].index("import") + 1 :]
        if not isinstance(node, ast.ImportFrom) or tokens[0][2].string == "(":
            first = [t.string in ("(", "[") for *_, t in tokens].index(True)
            tokens, end = tokens[first + 1 : -1], tokens[-1][0]
        # Split at the commas, except those inside brackets or between a lambda's parameters.
        items, depth, span, in_lambda = [], 0, None, False
        for a, b, token in tokens:
            sign = token.string if token.type == tokenize.OP else ""
            in_lambda = (in_lambda and (depth > 0 or sign != ":")) or (
                not depth and token.string == "lambda"
            )
            if sign == "," and not depth and not in_lambda and span:
                items.append(Item(*span, b))
                span = None
            else:
                depth += (sign in ("(", "[", "{")) - (sign in (")", "]", "}"))
                span = (span[0] if span else a), b
        return [*items, *([Item(*span, span[1])] if span else [])], end

    def removing_items(self, node: Any, indices: Collection[int]) -> list[Splice]:
        """Remove the items with these indices from a call, list or import, with their commas."""
        items, _ = self.items(node)
        last_kept = max(set(range(len(items))) - set(indices), default=-1)
        splices = []
        for index in sorted(indices):
            item = items[index]
            if self.stands_alone(item.start, item.after_comma):
                splices.append(self._cut(item.start, item.after_comma))
            elif index < last_kept or last_kept < 0:
                rest = self._after(item.after_comma)
                spaces = len(rest) - len(rest.lstrip(" \t"))
                splices.append((item.start, item.after_comma + spaces, ""))
            else:
                splices.append((items[index - 1].end, item.end, ""))
        return splices

    def inserting_item(self, node: Any, index: int, text: str) -> Splice:
        """Insert an item before the one at `index`, or at the end if there is no such item.

        The new item gets a line of its own if its neighbour has one.
        """
        items, end = self.items(node)
        if not items:
            return end, end, text
        beside = items[min(index, len(items) - 1)]
        alone = self.stands_alone(beside.start, beside.after_comma)
        between = f",{self.newline}{self._before(beside.start)}" if alone else ", "
        if index < len(items):
            return beside.start, beside.start, text + between
        # Go to the next line, so that a comment on the last item stays with that item.
        if alone and beside.after_comma > beside.end:
            at = beside.after_comma + len(self._after(beside.after_comma))
            return at, at, f"{self._before(beside.start)}{text},{self.newline}"
        return beside.end, beside.end, between + text

    def spliced(self, splices: list[Splice], may_reorder: bool = False) -> str:
        """The source after the splices. Raises UsageError if they break its syntax or a comment.

        The comments must also keep their order, unless the splices move lines and `may_reorder`.
        """
        pieces, at = [], 0
        for start, end, text in sorted(splices, key=lambda splice: splice[:2]):
            pieces += [self.source[at : max(start, at)], text]
            at = max(at, end)
        source = "".join([*pieces, self.source[at:]])
        try:
            old, new = self.comments(), Text(source).comments()
            kept = sorted(old) == sorted(new) if may_reorder else old == new
        except SyntaxError:
            kept = False
        if not kept:
            raise UsageError("The way that line is written is beyond the editor. Edit it as text.")
        return source
