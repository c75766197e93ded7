"""Adds to a diagram's description what the page needs: the picture, and what may be edited."""

from contextlib import suppress
from functools import lru_cache
from json import dumps, loads
from typing import Any

from erocket.drawing.layout import Layout
from erocket.drawing.parts import is_folded
from erocket.drawing.picture import draw
from erocket.drawing.sketch import FOLDABLE, path_to
from erocket.editor.forms import with_forms
from erocket.editor.outline import Json, Outline
from erocket.editor.simulink_names import system_fields
from erocket.errors import UsageError


def view_of(source: str, diagram: Json, layout: Layout, inside: str | None) -> Json:
    """The `Diagram` of static/types.d.ts, from the file's text and the diagram's description.

    `inside` names the group or subsystem that the user has entered.
    """
    outline = None
    with suppress(UsageError):
        outline = Outline(source, diagram)
    defaults = outline.defaults() if outline else {}
    sketch = diagram["sketch"]
    if not any(b["name"] == inside and b["kind"] in FOLDABLE for b in sketch["blocks"]):
        inside = None
    picture, places = _picture(dumps(sketch), layout.text(), inside)
    names = [block["name"] for block in diagram["blocks"]]
    view = {key: value for key, value in diagram.items() if key != "sketch"} | {
        "picture": picture,
        "places": loads(places),
        "inside": inside,
        "trail": path_to(sketch, inside),
        "blocks": [
            _block(block, outline) | _choices(sketched, layout)
            for block, sketched in zip(diagram["blocks"], sketch["blocks"], strict=False)
        ],
        "wires": [
            wire
            | {"is_editable": bool(outline and outline.wire_statement(wire))}
            | {"tag": wire["target"][1] in layout[names[wire["target"][0]]].tags}
            for wire in diagram["wires"]
        ],
        "parameters": [
            parameter | {"written": outline.text.of(defaults[parameter["name"]]), "note": ""}
            for parameter in diagram["parameters"]
            if outline and parameter["name"] in defaults
        ],
    }
    return with_forms(view, outline)


@lru_cache(maxsize=8)
def _picture(sketch: str, layout: str, inside: str | None) -> tuple[str, str]:
    """The SVG and its places. The sketch, the layout and the places are JSON, to suit the cache.

    The cache saves the drawing on most edits of a parameter, which leave the picture as it was.
    """
    picture = draw(loads(sketch), Layout.parse(layout), inside)
    return picture.svg, dumps(picture.places)


def _choices(sketched: Any, layout: Layout) -> Json:
    """What the layout says of a block, for the page's menus."""
    return {
        "hide_unused": layout[sketched["name"]].hide_unused,
        "folded": is_folded(sketched, layout) if sketched["kind"] in FOLDABLE else None,
    }


def _block(block: Json, outline: Outline | None) -> Json:
    """A block's description, with whether it is editable and how its arguments are written."""
    statement = outline and outline.block_statement(block)
    given = outline.arguments(block, statement.value) if outline and statement else {}

    def written(node: Any) -> Json:
        if node is None or outline is None:
            return {"written": "", "note": ""}
        if outline.is_parameter(node):
            note = f"Sets the diagram's {node.id}, wherever that is used."
            return {"written": outline.text.of(outline.defaults()[node.id]), "note": note}
        return {"written": " ".join(outline.text.of(node).split()), "note": ""}

    own = [(each, given.get(each["name"])) for each in block["arguments"]]
    arguments = [each | written(node) for each, node in (*system_fields(given), *own)]
    return block | {"is_editable": bool(statement), "arguments": arguments}
