"""Finds where each part of a scene goes, from the innermost groups outwards."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from erocket.drawing.faces import Face, on_grid
from erocket.drawing.geometry import GRID, Box, Link, Outline, Pin, Place
from erocket.drawing.layout import Layout
from erocket.drawing.parts import Drawn, Scene
from erocket.drawing.placing import place
from erocket.drawing.shapes import BOLD, NORMAL, SMALL, width_of

MARGIN, HEADING = 30, 40  # px from a frame's sides and bottom, and from its top, to its members
STUB = 20  # px of wire between a tag and its port


class Arrangement:
    """The `outlines` of a scene's parts, and their `places` in the picture.

    An open group has a rectangle in `frames`. Its place is the origin from which the places of its
    members are stored, and its frame follows the members wherever they are moved.
    """

    def __init__(self, scene: Scene, layout: Layout) -> None:
        self._scene, self._layout = scene, layout
        self._members: dict[str | None, list[Drawn]] = defaultdict(list)
        for part in scene.parts.values():
            self._members[part.group].append(part)
        self.outlines = {n: Face(p).outline for n, p in scene.parts.items() if not p.is_frame}
        self.frames: dict[str, Box] = {}
        self._tag_room: dict[str, float] = defaultdict(float)
        for each in scene.connections:
            if each.is_tag:
                room = STUB + tag_width(tag_text(scene, each.source))
                for name, _ in (each.source, each.target):
                    self._tag_room[name] = max(self._tag_room[name], room)
        self.places = self._arrange(scene.inside)
        for name in self.outlines:
            if self.places[name].flipped:  # its ports may then come in another order
                self.outlines[name] = Face(scene.parts[name], flipped=True).outline

    def box(self, name: str) -> Box:
        """The rectangle of a block without its name, or of an open group."""
        return self.frames.get(name) or self.outlines[name].body(self.places[name])

    def extent(self, name: str) -> Box:
        """The rectangle of a block with its name, or of an open group."""
        return self.frames.get(name) or self.outlines[name].extent(self.places[name])

    def _arrange(self, group: str | None) -> dict[str, Place]:
        """The places of a group's members at every depth, measured from the group's origin."""
        members = self._members[group]
        inner = {part.name: self._arrange(part.name) for part in members if part.is_frame}
        for name, within in inner.items():
            self.frames[name] = self._frame_around(name, within)
        stored = {}
        for part in members:
            entry = self._layout[part.name]
            if entry.x is not None and entry.y is not None:
                stored[part.name] = Place(entry.x, entry.y, entry.flipped)
                if part.is_frame and entry.flipped and not self._has_stored(inner[part.name]):
                    self._mirror(self.frames[part.name], inner[part.name])
        for name in self._covered(stored):
            del stored[name]
        places = dict(stored)
        if len(stored) < len(members):
            places |= self._automatic(members, inner, stored)
        for name, within in inner.items():
            x, y, _ = places[name]
            places |= {n: Place(at.x + x, at.y + y, at.flipped) for n, at in within.items()}
            for each in self.frames.keys() & {name, *within}:
                self.frames[each] = self.frames[each].shifted(x, y)
        return places

    def _covered(self, places: dict[str, Place]) -> list[str]:
        """The blocks that would be hidden under a block that is painted after them."""
        bodies = [(n, self.outlines[n].body(at)) for n, at in places.items() if n in self.outlines]
        return [
            name
            for index, (name, body) in enumerate(bodies)
            if any(later.holds(body) for _, later in bodies[index + 1 :])
        ]

    def _has_stored(self, names: Iterable[str]) -> bool:
        return any(self._layout[name].x is not None for name in names)

    def _automatic(
        self, members: list[Drawn], inner: dict[str, dict[str, Place]], stored: dict[str, Place]
    ) -> dict[str, Place]:
        """Places for those of a group's members that have none stored.

        `inner` has the places in each member that is an open group. Such a member is placed as one
        large block, and what is in it is mirrored if that block is flipped.
        """
        outlines = {
            part.name: self._roomy(part.name)
            if part.name not in inner
            else self._as_block(part, self.frames[part.name])
            for part in members
        }
        owner = {name: frame for frame, within in inner.items() for name in within}

        def lifted(end: tuple[str, int], side: str) -> tuple[str, int]:
            """A wire's end, or if it is in an open group, a pin level with it on the frame."""
            if (frame := owner.get(end[0])) is None:
                return end
            y = inner[frame][end[0]].y + getattr(self.outlines[end[0]], side)[end[1]].y
            y -= int(self.frames[frame].top)
            pin = Pin(0, y, "left") if side == "inputs" else Pin(outlines[frame].width, y, "right")
            pins = getattr(outlines[frame], side)
            pins += [pin] * (pin not in pins)
            return frame, pins.index(pin)

        links = []
        for each in self._scene.connections:
            names = [owner.get(name, name) for name, _ in (each.source, each.target)]
            is_within = names[0] == names[1] and names[0] in inner
            if set(names) <= outlines.keys() and not is_within and not each.is_tag:
                source, target = lifted(each.source, "outputs"), lifted(each.target, "inputs")
                label = wire_label(self._scene, each.source)
                links.append(Link(source, target, width_of(label, SMALL)))
        corners = {n: (int(self.frames[n].left), int(self.frames[n].top)) for n in inner}

        def moved(name: str, at: Place, way: int) -> Place:
            """From an open group's origin to its frame's corner, or with `way` -1 back again."""
            dx, dy = corners.get(name, (0, 0))
            return Place(at.x + way * dx, at.y + way * dy, at.flipped)

        fixed = {name: moved(name, at, 1) for name, at in stored.items()}
        found = place(outlines, list(dict.fromkeys(links)), fixed)
        places = {}
        for name in (name for name in outlines if name not in stored):
            at = found[name]
            places[name] = moved(
                name, at._replace(flipped=at.flipped or self._layout[name].flipped), -1
            )
            if name in inner and places[name].flipped and not self._has_stored(inner[name]):
                self._mirror(self.frames[name], inner[name])
        return places

    def _roomy(self, name: str) -> Outline:
        """A block's outline, with room on each side for its tags, and hints for its placing."""
        outline, room, part = self.outlines[name], self._tag_room[name], self._scene.parts[name]
        outputs = [self._scene.port(port.ends[0], "outputs") for port in part.outputs]
        return replace(
            outline,
            name_width=max(outline.name_width, outline.width + 2 * room),
            is_arithmetic=part.symbol["kind"] in ("gain", "sum"),
            is_watched=any(port["logged_as"] for port in outputs),
        )

    def _as_block(self, part: Drawn, frame: Box) -> Outline:
        size = int(frame.right - frame.left), int(frame.bottom - frame.top)
        return Outline(*size, [], [], role=part.role)

    def _frame_around(self, name: str, places: dict[str, Place]) -> Box:
        boxes = [self.frames.get(n) or self.outlines[n].extent(at) for n, at in places.items()]
        held = Box.around(boxes or [Box(MARGIN, HEADING, MARGIN, HEADING)])
        left, top = (GRID * math.floor(edge / GRID) for edge in (held.left, held.top))
        title = BOLD * width_of(frame_title(self._scene.parts[name]), NORMAL)
        right = on_grid(max(held.right, left + title - MARGIN))
        return Box(left - MARGIN, top - HEADING, right + MARGIN, on_grid(held.bottom) + MARGIN)

    def _mirror(self, frame: Box, places: dict[str, Place]) -> None:
        """Swap left and right for all that is in a frame."""
        across = int(frame.left + frame.right)
        for name, at in places.items():
            if box := self.frames.get(name):
                self.frames[name] = box._replace(left=across - box.right, right=across - box.left)
                x = at.x + across - int(box.left + box.right)
            else:
                x = across - at.x - self.outlines[name].width
            places[name] = Place(x, at.y, not at.flipped)


def frame_title(part: Drawn) -> str:
    return ", ".join(filter(None, [part.title, part.caption]))


def tag_text(scene: Scene, source: tuple[str, int]) -> str:
    """What a tag says: the full name of its signal, so that its source can be found."""
    return scene.port(scene.parts[source[0]].outputs[source[1]].ends[0], "outputs")["name"]


def tag_width(words: str) -> float:
    return width_of(words, SMALL) + 14


def wire_label(scene: Scene, source: tuple[str, int]) -> str:
    """The name under which a signal is logged, unless an end of its wire shows a name already."""
    part = scene.parts[source[0]]
    port = part.outputs[source[1]]
    logged = scene.port(port.ends[0], "outputs")["logged_as"]
    has_label = port.label and part.symbol["kind"] in ("box", "folded")
    if not logged or has_label or part.number is None or logged == part.title or "." in logged:
        return ""
    targets = (each.target for each in scene.connections if each.source == source)
    fed = [(scene.parts[name], index) for name, index in targets]
    is_shown = any(p.symbol["kind"] == "box" and p.inputs[n].label == logged for p, n in fed)
    return "" if is_shown else logged
