"""Reads docstrings from the source, and turns them into Markdown, for make_reference.py.

The source is read because Python keeps no docstring of an attribute, and because its versions
differ in the margin that they leave on the others. In a docstring, an indented paragraph is code or
an equation, and a path such as docs/logs.md becomes a link.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

# Reading the source


@cache
def syntax_of(module: str) -> ast.Module:
    return ast.parse(Path(inspect.getfile(import_module(module))).read_text("utf-8"))


def definitions_in(home: Any) -> dict[str, tuple[Any, str]]:
    """The syntax and the docstring of each name that a module's or a class's syntax defines.

    The docstring of a variable or an attribute is the string that follows it.
    """
    found = {}
    for node, following in zip(home.body, [*home.body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node, text_of(node.body[0])
        elif isinstance(node, ast.AnnAssign):
            found[ast.unparse(node.target)] = node, text_of(following)
        elif isinstance(node, ast.Assign):
            found[ast.unparse(node.targets[0])] = node, text_of(following)
    return found


def text_of(statement: Any) -> str:
    """The text of a statement that is a docstring, without its margin, and otherwise ""."""
    if not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)):
        return ""
    margin = "\n" + " " * statement.col_offset
    return str(statement.value.value).replace(margin, "\n").strip()


def definition_of(value: Any) -> tuple[Any, str]:
    return definitions_in(syntax_of(value.__module__))[value.__name__]


# Writing Markdown


def inline(text: str) -> str:
    """Plain text as Markdown. What stands between backticks is left as it is."""
    parts = re.split(r"(`[^`]+`)", text)
    for index in range(0, len(parts), 2):
        part = re.sub(r"<(?=[A-Za-z/])", "&lt;", parts[index].replace("*", r"\*"))
        part = re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", part)
        parts[index] = re.sub(r"docs/([\w-]+\.md)(#[\w-]+)?", r"[\1](../\1\2)", part)
    return "".join(parts)


def fenced(code: str, language: str) -> str:
    return f"```{language}\n{textwrap.dedent(code).strip()}\n```"


def paragraphs(docstring: str, language: str = "python") -> Iterator[str]:
    """A docstring as Markdown. `language` is that of its indented paragraphs."""
    docstring = re.sub(r"^(Examples?:)\n", r"\1\n\n", docstring, flags=re.MULTILINE)
    for index, part in enumerate(re.split(r"(?:^|\n\n)((?:    .*(?:\n+|$))+)", docstring)):
        if index % 2:
            yield fenced(part, language)
        else:
            yield from (inline(text) for text in part.strip().split("\n\n") if text)


def item(term: str, text: str) -> str:
    """One item of a list of names with their meanings."""
    words = " ".join(f"{term}: {inline(text)}".split()) if text else term
    # Markdown would begin a new list at a line that starts with a sign or with a number and a stop.
    words = re.sub(r" (?=[-+>#]|\d+\. )", "\0", words)
    lines = textwrap.wrap(words, 98, break_long_words=False, break_on_hyphens=False)
    return "- " + "\n  ".join(lines).replace("\0", " ")


def table(*rows: tuple[str, ...]) -> str:
    heading, *body = ("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in rows)
    return "\n".join([heading, "|---" * len(rows[0]) + "|", *body])


def summary(docstring: str) -> str:
    """The first sentence of a docstring."""
    opening = " ".join(docstring.partition("\n\n")[0].split())
    return inline(re.split(r"(?<=\.) (?=[A-Z`])", opening)[0])


def link(heading: str, text: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[`{text or heading}`](#{anchor})"
