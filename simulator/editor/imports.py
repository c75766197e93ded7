"""Adds the imports that an edit needs, in the style that the file already uses."""

import ast
from typing import Any

from erocket.editor.outline import names_in
from erocket.editor.text import Splice, Text
from erocket.editor.values import MODULES


class Imports:
    """The file's top-level imports. The methods gather their changes in `splices`."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._lines: list[Any] = [
            s for s in text.tree.body if isinstance(s, ast.Import | ast.ImportFrom)
        ]
        self._bound = {
            (alias.asname or alias.name): (s, alias) for s in self._lines for alias in s.names
        }
        """For each imported name, its import statement and its alias node in that statement."""
        self.splices: list[Splice] = []
        self._codes: dict[str, str] = {}

    def modules_for(self, code: str) -> None:
        """Import the `MODULES` that the code uses, such as np, unless the file has those names."""
        missing = (names_in(ast.parse(code, mode="eval")) & MODULES.keys()) - self._bound.keys()
        for name in sorted(missing) if self._lines else ():
            self._bound[name] = self._lines[0], None
            first = next(s for s in self._lines if getattr(s, "module", "") != "__future__")
            is_own = str(getattr(first, "module", "")).startswith("erocket")
            at = self._text.start(first)
            self.splices.append((at, at, MODULES[name] + self._text.newline * (1 + is_own)))

    def group(self) -> str:
        """The code that names `erocket.group`. An import is added if one is needed."""
        for name, (statement, alias) in self._bound.items():
            if getattr(statement, "module", "") == "erocket" and alias and alias.name == "group":
                return name
        if (statement := self._from("erocket")) and not self._is_taken("group"):
            self._add_name(statement, "group")
            return "group"
        if "erocket" not in self._bound and self._lines:
            self.splices.append(self._text.line_after(self._lines[-1], "import erocket"))
        return "erocket.group"

    def block(self, kind: str) -> str:
        """The code that names erocket's block class `kind`. An import is added if one is needed."""
        if kind not in self._codes:
            self._codes[kind] = self._block(kind)
        return self._codes[kind]

    def _block(self, kind: str) -> str:
        for name, (statement, alias) in self._bound.items():
            module = getattr(statement, "module", None) or ""
            origin = f"{module}.{alias.name if alias else ''}".strip(".")
            if origin == "erocket.blocks":
                return f"{name}.{kind}"
            if origin in ("erocket.blocks.*", f"erocket.blocks.{kind}"):
                return kind if name == "*" else name
        if (statement := self._from("erocket.blocks")) and not self._is_taken(kind):
            self._add_name(statement, kind)
            return kind
        if (statement := self._from("erocket")) and not self._is_taken("blocks"):
            self._add_name(statement, "blocks")
            self._bound["blocks"] = statement, ast.alias("blocks")
            return f"blocks.{kind}"
        if "erocket.blocks" not in self._bound and self._lines:
            self.splices.append(self._text.line_after(self._lines[-1], "import erocket.blocks"))
            self._bound["erocket.blocks"] = self._lines[-1], None
        return f"erocket.blocks.{kind}"

    def _is_taken(self, name: str) -> bool:
        nodes = ast.walk(self._text.tree)
        return any(name in (getattr(n, "id", ""), getattr(n, "name", "")) for n in nodes)

    def _from(self, module: str) -> Any:
        """The first `from module import ...` statement, or None."""
        return next((s for s in self._lines if getattr(s, "module", "") == module), None)

    def _add_name(self, statement: Any, name: str) -> None:
        """Add a name to a `from` import in sorted order, with capitalised names first."""
        index = sum(
            (alias.name[0].islower(), alias.name) < (name[0].islower(), name)
            for alias in statement.names
        )
        self.splices.append(self._text.inserting_item(statement, index, name))
