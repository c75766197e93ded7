"""Adds to the page's view what the forms for the settings, the groups and the scopes show."""

import ast
from typing import Any

from erocket.editor.outline import Json, Outline
from erocket.editor.scope_edits import panels_in
from erocket.editor.settings import SETTINGS, SOLVER_NAMES, decorator_of


def with_forms(view: Json, outline: Outline | None) -> Json:
    """The view with `settings`, `groups` and `scopes`, and with each scope's `panels`."""
    blocks = [
        block | {"panels": panels_in(view, number)} if block["wires_itself"] else block
        for number, block in enumerate(view["blocks"])
    ]
    return view | {
        "blocks": blocks,
        "settings": _settings(view, outline),
        "groups": [
            _group(n, block, outline) for n, block in enumerate(blocks) if "members" in block
        ],
        "scopes": [
            {"block": number, "is_editable": bool(outline and outline.block_statement(block))}
            | {key: block[key] for key in ("name", "kind", "panels")}
            for number, block in enumerate(blocks)
            if block["wires_itself"]
        ],
    }


def _settings(view: Json, outline: Outline | None) -> list[Json]:
    keywords = getattr(outline and decorator_of(outline), "keywords", ())
    given = {each.arg: each.value for each in keywords}
    settings = []
    for name, (meaning, unit) in SETTINGS.items():
        value, node = view["flying"][name], given.get(name)
        written = outline.text.of(node) if outline and node else ""
        setting: Json = {"name": name, "meaning": meaning, "unit": unit, "note": ""}
        if name == "solver":
            value = next((each for each in SOLVER_NAMES if each.lower() == value.lower()), value)
            written = value if isinstance(node, ast.Constant) else written
            setting["choices"] = list(SOLVER_NAMES)
        settings.append(setting | {"value": str(value), "written": written})
    return settings


def _group(number: int, block: Json, outline: Outline | None) -> Json:
    statement: Any = outline and outline.group_statement(block)
    rate = f"{block['numbers']['rate']:g}" if "rate" in block["numbers"] else ""
    if outline and statement:
        node = outline.group_arguments(statement).get("rate")
        rate = outline.written(node) if node else ""
    return {
        "name": block["name"],
        "block": number,
        "rate": rate,
        "members": block["members"],
        "is_editable": bool(statement),
    }
