"""Puts a diagram's picture together, as SVG.

The editor's page finds things in it by these attributes:

- data-block is a block's number, data-group a group's or subsystem's name, and data-name what the
  layout calls either. Only the name is given for a terminal, and inside a subsystem.
- data-input and data-output are a port's "block,port", and data-wire is a wire's number.
- data-net is shared by all that carries one signal. It is the "block,port" of the source.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, tostring

from erocket.drawing import shapes
from erocket.drawing.arranging import (
    STUB,
    Arrangement,
    frame_title,
    tag_text,
    tag_width,
    wire_label,
)
from erocket.drawing.faces import Face
from erocket.drawing.geometry import LABEL_HEIGHT, OUTWARD, Box, Link, Pin, Place
from erocket.drawing.layout import Layout
from erocket.drawing.parts import Connection, Drawn, End, Scene, end_of
from erocket.drawing.routing import route
from erocket.drawing.shapes import BOLD, NORMAL, SMALL, element, width_of
from erocket.drawing.sketch import FOLDABLE, Sketch

_BORDER = 16  # px of paper around the picture
_THICK = 3.0  # px, the width of a wire that carries a vector
_UNSEEN = {"fill": "none", "stroke": "none", "pointer_events": "all"}


@dataclass(frozen=True)
class Picture:
    root: Element
    places: dict[str, dict[str, Any]]
    """For each block and group in view, by name: its x, y, width, height and whether it is flipped;
    the `group` that it is in; and the `offset` of its x and y from those that a layout stores. An
    open group also has the `origin` of its members' stored places."""

    @property
    def svg(self) -> str:
        return tostring(self.root, encoding="unicode")


def draw(
    sketch: Sketch,
    layout: Layout,
    inside: str | None = None,
    *,
    scopes: bool = True,
    all_ports: bool = False,
) -> Picture:
    """The picture of a diagram, or of the group or subsystem named `inside`.

    `scopes` shows the scopes that wire themselves, and `all_ports` the ports that the layout hides.
    """
    scene = Scene(sketch, layout, inside, all_ports)
    arrangement = Arrangement(scene, layout)
    return Picture(_Painter(scene, arrangement, scopes).svg(), places_in(scene, arrangement))


def places_in(scene: Scene, arrangement: Arrangement) -> dict[str, dict[str, Any]]:
    """The `places` of a `Picture`."""
    places = {}
    for name, part in scene.parts.items():
        box, at = arrangement.box(name), arrangement.places[name]
        origin = arrangement.places.get(part.group or "", Place(0, 0))
        places[name] = {
            "x": box.left,
            "y": box.top,
            "width": box.right - box.left,
            "height": box.bottom - box.top,
            "flipped": at.flipped,
            "group": part.group,
            "offset": [box.left - at.x + origin.x, box.top - at.y + origin.y],
        } | ({"origin": [at.x, at.y]} if part.is_frame else {})
    return places


class _Painter:
    """Makes the elements of one picture, and notes how much room they take."""

    def __init__(self, scene: Scene, arrangement: Arrangement, scopes: bool) -> None:
        self.scene, self.arrangement = scene, arrangement
        self.shown = [
            part
            for part in scene.parts.values()
            if scopes or part.symbol["kind"] != "tap" or part.is_faulty
        ]
        self.taken = [arrangement.extent(part.name) for part in self.shown]
        self.texts: list[Box] = []
        """The titles and tags, which the wires must go around."""
        self.lines = [each for each in scene.connections if not each.is_tag]
        self.tags = [each for each in scene.connections if each.is_tag]
        self.fed = {each.target for each in scene.connections}
        self.feeding = {each.source for each in scene.connections}

    def svg(self) -> Element:
        frames = [self._frame(part) for part in self.shown if part.is_frame]
        blocks = [self._block(part) for part in self.shown if not part.is_frame]
        tags = list(self._tags())
        wires = list(self._wires())
        box = Box.around(self.taken + self.texts or [Box(0, 0, 0, 0)]).grown(_BORDER)
        x, y = round(box.left), round(box.top)
        width, height = round(box.right) - x, round(box.bottom) - y
        paper = shapes.rectangle(x, y, width, height, class_="paper", fill="paper", stroke="none")
        font = {"font_family": ", ".join([*shapes.FONTS, "sans-serif"]), "stroke_linejoin": "round"}
        content = element("g", [*frames, *wires, *tags, *blocks], class_="picture", **font)
        size = {"width": width, "height": height, "viewBox": f"{x} {y} {width} {height}"}
        return element("svg", [paper, content], xmlns="http://www.w3.org/2000/svg", **size)

    def _identity(self, part: Drawn) -> dict[str, Any]:
        """The attributes by which the page knows a block or a group."""
        if part.number is None:
            return {"data_name": part.name}
        block = self.scene.blocks[part.number]
        is_block = block["kind"] != "group" and not block["is_inner"]
        return {
            "data_block": part.number if is_block else None,
            "data_group": part.name if block["kind"] in FOLDABLE else None,
            "data_name": part.name,
        }

    def _address(self, end: End | None) -> str | None:
        """A port as "block,port", or None if the editor cannot reach it."""
        is_reachable = end is not None and not self.scene.blocks[end[0]]["is_inner"]
        return f"{end[0]},{end[1]}" if end and is_reachable else None

    def _frame(self, part: Drawn) -> Element:
        box, title = self.arrangement.frames[part.name], frame_title(part)
        width, height = box.right - box.left, box.bottom - box.top
        self.texts.append(
            Box(box.left, box.top, box.left + 12 + BOLD * width_of(title), box.top + 22)
        )
        look = {"stroke": "fault" if part.is_faulty else "faint", "stroke_dasharray": "6 4"}
        children = [
            shapes.rectangle(0, 0, width, height, class_="body", rx=6, stroke_width=1, **look),
            shapes.rectangle(0, 0, width, 24, class_="grip", **_UNSEEN),
            shapes.text(title, 8, 13, NORMAL, "start", fill="faint", font_weight="bold"),
        ]
        moved = f"translate({box.left:g} {box.top:g})"
        return element("g", children, class_="group", **self._identity(part), transform=moved)

    def _block(self, part: Drawn) -> Element:
        at = self.arrangement.places[part.name]
        face = Face(part, at.flipped)
        ports = [
            self._port(part, side, index, face.outline.pin_at(Place(0, 0, at.flipped), pin))
            for side in ("inputs", "outputs")
            for index, pin in enumerate(getattr(face.outline, side))
        ]
        kind = part.symbol["kind"]
        classes = f"block {kind}" if kind in ("folded", "terminal", "tap") else "block"
        moved = f"translate({at.x} {at.y})"
        return element(
            "g", face.shapes + ports, class_=classes, **self._identity(part), transform=moved
        )

    def _port(self, part: Drawn, side: str, index: int, pin: Pin) -> Element:
        """A port's area for the mouse, with a small mark if the port has no wire."""
        end, is_input = getattr(part, side)[index].ends[0], side == "inputs"
        port, (dx, dy) = self.scene.port(end, side), OUTWARD[pin.side]
        x, y = pin.x + 4 * dx, pin.y + 4 * dy
        children = [shapes.rectangle(x - 10, y - 10, 20, 20, class_="grip", **_UNSEEN)]
        if (part.name, index) not in (self.fed if is_input else self.feeding):
            back, tip = (7, 1) if is_input else (1, 7)
            wings = [(pin.x + back * dx + s * dy, pin.y + back * dy + s * dx) for s in (-4, 4)]
            points = [wings[0], (pin.x + tip * dx, pin.y + tip * dy), wings[1]]
            look = {"stroke": "fault", "stroke_width": 2.5} if port["is_open"] else {}
            children.append(shapes.line(points, "mark", **look))
        data = {
            "data_input" if is_input else "data_output": self._address(end),
            "data_net": self._address(self.scene.source_of.get(end) if is_input else end),
            "data_name": port["name"] if self._address(end) else None,
            "data_at": f"{pin.x},{pin.y}",
            "data_side": pin.side,
        }
        return element("g", children, class_="port open" if port["is_open"] else "port", **data)

    def _pin(self, end: tuple[str, int], side: str) -> Pin:
        outline = self.arrangement.outlines[end[0]]
        return outline.pin_at(self.arrangement.places[end[0]], getattr(outline, side)[end[1]])

    def _signal(self, connection: Connection) -> tuple[dict[str, Any], str, float]:
        """A wire's data attributes, colour and width."""
        wire = self.scene.wires[connection.number]
        net = self._address(source := end_of(wire["source"]))
        data = {"data_wire": connection.number if net else None, "data_net": net}
        is_vector = self.scene.port(source, "outputs")["is_vector"]
        return data, "fault" if wire["fault"] else "ink", _THICK if is_vector else shapes.LINE

    def _wire(self, connection: Connection, points: list[Any], *more: Element) -> Element:
        """A wire through these points, with its arrowhead and a wider strip for the mouse."""
        data, colour, width = self._signal(connection)
        pin = self._pin(connection.target, "inputs")
        (dx, dy), half = OUTWARD[pin.side], 3 + width / 2
        wings = [(pin.x + 9 * dx + s * dy, pin.y + 9 * dy + s * dx) for s in (-half, half)]
        children = [
            shapes.line(points, "wire", **data, stroke=colour, stroke_width=width),
            shapes.polygon([pin[:2], *wings], class_="arrow", **data, fill=colour, stroke="none"),
            shapes.line(
                points, "grip", **data, stroke="none", stroke_width=10, pointer_events="stroke"
            ),
            *more,
        ]
        ends = {"data_from": connection.source[0], "data_to": connection.target[0]}
        return element("g", children, class_="link vector" if width == _THICK else "link", **ends)

    def _wires(self) -> Iterator[Element]:
        scene, arrangement = self.scene, self.arrangement
        # A wire's label names its signal, or the fault that it is part of.
        labels = {each.source: wire_label(scene, each.source) for each in self.lines}
        labels |= {c.source: m for c in self.lines if (m := scene.wires[c.number]["fault"])}
        links = {
            (c.source, c.target): Link(c.source, c.target, width_of(labels[c.source], SMALL))
            for c in self.lines
        }
        routes = route(
            arrangement.outlines,
            {name: arrangement.places[name] for name in arrangement.outlines},
            list(links.values()),
            keep_clear=self.texts,
            frames=list(arrangement.frames.values()),
        )
        paths = dict(zip(links, routes.wires, strict=True))
        self.taken += [Box(x, y, x, y) for path in routes.wires for x, y in path]
        # A faulty wire comes last, so that no sound branch of its signal covers it.
        ordered = sorted(self.lines, key=lambda each: bool(scene.wires[each.number]["fault"]))
        for each in ordered:
            yield self._wire(each, paths[each.source, each.target])
        for source, each in {each.source: each for each in ordered}.items():
            data, colour, width = self._signal(each)
            look = {"data_net": data["data_net"], "fill": colour, "pointer_events": "none"}
            for x, y in routes.dots.get(source, ()):
                yield shapes.circle(x, y, 2.2 + 0.7 * width, class_="dot", stroke="none", **look)
            if labels[source] and source in routes.labels:
                x, y = routes.labels[source]
                self.taken.append(Box(x, y, x + width_of(labels[source], SMALL), y + LABEL_HEIGHT))
                middle = y + LABEL_HEIGHT / 2
                yield shapes.text(labels[source], x, middle, SMALL, "start", class_="label", **look)

    def _tags(self) -> Iterator[Element]:
        """A tag at each tagged input, and one at its source unless a wire is drawn from there."""
        for each in self.tags:
            pin = self._pin(each.target, "inputs")
            start, tag = self._tag(each, pin)
            yield self._wire(each, [start, pin[:2]], tag)
        drawn = {each.source for each in self.lines}
        for source, each in {each.source: each for each in self.tags}.items():
            if source not in drawn:
                pin, (data, colour, width) = self._pin(source, "outputs"), self._signal(each)
                start, tag = self._tag(each, pin)
                tag.insert(
                    0, shapes.line([pin[:2], start], **data, stroke=colour, stroke_width=width)
                )
                yield tag

    def _tag(self, connection: Connection, pin: Pin) -> tuple[tuple[int, int], Element]:
        """The tag beside a pin, and the point at which the pin's short wire meets it."""
        words, (dx, dy) = tag_text(self.scene, connection.source), OUTWARD[pin.side]
        width, (data, colour, _) = tag_width(words), self._signal(connection)
        start = pin.x + STUB * dx, pin.y + STUB * dy
        x, y = start[0] + dx * width / 2, start[1] + dy * 8
        self.texts.append(Box(x - width / 2, y - 8, x + width / 2, y + 8))
        way = (dx if pin == self._pin(connection.source, "outputs") else -dx) or 1
        back, tip = x - way * width / 2, x + way * width / 2
        corners = [
            (back, y - 8),
            (tip - 7 * way, y - 8),
            (tip, y),
            (tip - 7 * way, y + 8),
            (back, y + 8),
        ]
        colour = "accent" if colour == "ink" else colour
        children = [
            shapes.polygon(corners, fill="paper", stroke=colour, stroke_width=1),
            shapes.text(words, x - 2 * way, y, SMALL, fill=colour),
        ]
        return start, element("g", children, class_="tag", **data)
