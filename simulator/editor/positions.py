"""How the layout changes: at the user's request, and to keep the blocks still through an edit."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from erocket.drawing.arranging import Arrangement
from erocket.drawing.geometry import GRID, Box
from erocket.drawing.layout import Layout
from erocket.drawing.parts import Scene, is_folded
from erocket.drawing.picture import places_in
from erocket.drawing.rearranging import carried_over, with_folded, with_room
from erocket.drawing.sketch import FOLDABLE, path_to
from erocket.editor.outline import Json
from erocket.errors import UsageError

REQUESTS = ("move", "flip", "hide_ports", "fold", "tag", "arrange")
"""The page's requests that change only the layout."""

_COPY_STEP = 4 * GRID  # px by which copies move down at a time, until they cover no other block
_CHAIN_STEP = 10 * GRID  # px from a block's right side to the middle of the block added after it


@dataclass(frozen=True)
class Positions:
    """A described diagram under one layout, as seen in the group `inside`, or whole for None."""

    described: Json
    layout: Layout
    inside: str | None

    @property
    def _sketch(self) -> Any:
        return self.described["sketch"]

    @cached_property
    def _scene(self) -> Scene:
        return Scene(self._sketch, self.layout, self.inside)

    @cached_property
    def _arrangement(self) -> Arrangement:
        return Arrangement(self._scene, self.layout)

    @cached_property
    def _places(self) -> Json:
        return places_in(self._scene, self._arrangement)

    @cached_property
    def _pinned(self) -> Layout:
        """The layout with all that is in view fixed where it is, and the levels around it too."""
        if (group := self._scene.inside) is None:
            return self.layout.with_places(self._places)
        around = path_to(self._sketch, group)[-2:-1]
        outer = replace(self, inside=around[0] if around else None)
        layout = outer._pinned.with_places(self._places)
        if group not in outer._arrangement.frames:
            return layout
        # A group is laid out differently from inside, so its frame is put back where it stood.
        old, new = (each._arrangement.box(group) for each in (outer, replace(outer, layout=layout)))
        return layout.shifted({group: (old.left - new.left, old.top - new.top)})

    def named(self, request: Json) -> list[str]:
        """The layout's names for the blocks and groups of a request."""
        blocks = self._sketch["blocks"]
        return [*(blocks[n]["name"] for n in request.get("blocks", ())), *request.get("groups", ())]

    def changed(self, request: Json) -> Layout:
        """The layout after one of the REQUESTS."""
        what, layout = request["do"], self.layout
        names = [name for name in self.named(request) if name in self._places]
        if what == "arrange":
            for name in self._places:
                layout = layout.changed(
                    name, x=None, y=None, flipped=False, pushed={}, overlapped=()
                )
        elif what == "move":
            if any(request["by"]):
                layout = self._pinned.moved(self._places, names, *request["by"])
        elif what == "fold":
            for group in (b for b in self._sketch["blocks"] if b["name"] in names):
                if group["kind"] in FOLDABLE:
                    folded = not is_folded(group, layout)
                    layout = with_folded(self._sketch, layout, group["name"], folded, self.inside)
        elif what == "tag":
            number, port = request["target"]
            name = self._sketch["blocks"][number]["name"]
            layout = self._pinned.tagged(name, port, port not in layout[name].tags)
        elif what == "flip":
            layout = self._flipped(names)
        else:
            layout, hidden = self._pinned, not all(layout[name].hide_unused for name in names)
            for name in names:
                layout = layout.changed(name, hide_unused=hidden)
        return layout

    def _flipped(self, names: list[str]) -> Layout:
        """The layout with these blocks mirrored as one, so that a chain of them stays a chain."""
        layout, frames = self._pinned, self._arrangement.frames
        blocks = [n for n in self._arrangement.outlines if {*path_to(self._sketch, n)} & {*names}]
        if not blocks:
            return layout
        whole = Box.around(self._arrangement.box(name) for name in blocks)
        for name in blocks:
            box = self._arrangement.box(name)
            layout = layout.shifted({name: (whole.left + whole.right - box.left - box.right, 0)})
        for name in {*blocks, *frames.keys() & names}:
            layout = layout.changed(name, flipped=not layout[name].flipped)
        return layout

    def group_at(self, point: list[float] | None, copied: Collection[str] = ()) -> str | None:
        """The group that a new block at this point joins: the innermost one around the point.

        A paste stays out of the groups that were `copied`, so that none gets a copy of itself.
        """
        groups = {block["name"] for block in self._sketch["blocks"] if block["kind"] == "group"}
        if self._scene.inside not in {None, *groups}:
            raise UsageError("The inside of a subsystem is edited as text. Go back to add a block.")
        spot = Box(*point, *point).grown(1) if point else None
        around = [n for n, box in self._arrangement.frames.items() if spot and box.overlaps(spot)]
        around = [name for name in around if name not in copied]
        found = [name for name in (*around, self.inside) if name in groups]
        return max(found, key=lambda name: len(path_to(self._sketch, name)), default=None)

    def copied(self, request: Json) -> Json:
        """The places and looks of the blocks that a request copies, by name, for the paste."""
        names = {*self.named(request)}
        return {
            name: {"x": at.x, "y": at.y, "flipped": at.flipped}
            | {key: getattr(self.layout[name], key) for key in ("hide_unused", "folded")}
            for name, at in self._arrangement.places.items()
            if name in self._arrangement.outlines and {*path_to(self._sketch, name)} & names
        }

    def edited(self, described: Json, request: Json, answer: Json) -> tuple[Layout, str]:
        """The layout for the diagram that an edit has made, and a note if neighbours made room."""
        layout = self._kept_still(described, request, answer)
        if described["sketch"] == self._sketch or request["do"] in ("add", "insert", "rename"):
            return layout, ""
        after = Positions(described, layout, self.inside)
        roomy = with_room(after._scene, layout, self._arrangement)
        notes = ["Its neighbours were moved aside, to make room."] * (roomy != layout)
        if request["do"] == "group":
            notes += replace(after, layout=roomy)._strangers(self._places)
        return roomy, " ".join(notes)

    def _strangers(self, old: Collection[str]) -> list[str]:
        """A note for each part that lies on a new group's frame, and so seems to belong to it."""
        parts, arrangement = self._scene.parts, self._arrangement
        return [
            f"'{name}' lies on the frame of '{group}', but is not in that group."
            for group, frame in arrangement.frames.items()
            for name in parts
            if group not in old and name != group and parts[name].group == parts[group].group
            if frame.overlaps(arrangement.box(name))
        ]

    def _kept_still(self, described: Json, request: Json, answer: Json) -> Layout:
        """The layout in which no block that was there before an edit has moved.

        Nothing is pinned unless the user has placed a block, or unless a block would move.
        """
        if described["sketch"] == self._sketch:
            return self.layout
        renamed = answer.get("renamed", {})
        # bdsim numbers its automatic names afresh, so gain.1 becomes gain.0 when that is deleted.
        by_key = {block["key"]: block["name"] for block in described["blocks"]}
        names = {
            b["name"]: by_key[b["key"]] for b in self.described["blocks"] if b["key"] in by_key
        }

        def carried(layout: Layout) -> Positions:
            layout = carried_over(layout, self._sketch, described["sketch"], names | renamed)
            return Positions(described, layout, renamed.get(self.inside, self.inside))

        if copies := answer.get("copies"):
            stood = request.get("clip_places") or self.copied(request)
            stood = {new: stood[old] for old, new in copies.items() if old in stood}
            return carried(self._pinned)._with_copies(stood, request.get("at"))
        if request.get("at") and request["do"] in ("add", "insert"):
            is_new = "entry" in request
            name = (
                answer["names"][0] if is_new else self._sketch["blocks"][request["block"]]["name"]
            )
            return carried(self._pinned)._with_block_at(name, request, is_new)
        if request["do"] == "add" and (at := self._right_of(request.get("block"))):
            return carried(self._pinned)._with_block_at(answer["names"][0], {"at": at}, True)
        plain, pinned = carried(self.layout), carried(self._pinned)
        stayed = [name for name in plain._places if pinned.layout[name].x is not None]
        now = plain.layout.with_places(plain._places)
        is_still = all(now[name] == pinned.layout[name] for name in stayed)
        return plain.layout if is_still else pinned.layout

    def _right_of(self, number: int | None) -> list[float] | None:
        """The middle of the next block in a chain, after a block that has no wire out of it yet."""
        if number is None or any(wire["source"][0] == number for wire in self.described["wires"]):
            return None
        block = self._sketch["blocks"][number]
        outline = self._arrangement.outlines.get(block["name"])
        # An open group's frame would grow over its neighbours.
        if outline is None or not outline.outputs or block["group"] != self.inside:
            return None
        box = self._arrangement.box(block["name"])
        return [box.right + _CHAIN_STEP, box.top + outline.outputs[0].y]

    def _put(self, layout: Layout, name: str, x: float, y: float) -> Layout:
        return layout.put(self._places, name, x, y, self._places[name]["group"])

    def _is_free(self, box: Box, own: Any) -> bool:
        """Whether a rectangle covers no block but those named in `own`."""
        others = (name for name in self._arrangement.outlines if name not in own)
        return not any(box.overlaps(self._arrangement.box(name).grown(GRID)) for name in others)

    def _with_block_at(self, name: str, request: Json, is_new: bool) -> Layout:
        """The layout with a block centred on the request's point, and its first port level with it.

        A new block that would cover another there is left to find a free place by itself.
        """
        if (outline := self._arrangement.outlines.get(name)) is None:
            return self.layout
        pins = [pin for pin in (*outline.inputs, *outline.outputs) if pin.side in ("left", "right")]
        x = request["at"][0] - outline.width / 2
        y = request["at"][1] - (pins[0].y if pins else outline.height / 2)
        if is_new and not self._is_free(Box(x, y, x + outline.width, y + outline.height), [name]):
            return self.layout
        return self._put(self.layout, name, x, y).changed(
            name, flipped=bool(request.get("flipped"))
        )

    def _with_copies(self, stood: Json, point: list[float] | None) -> Layout:
        """The layout with copies arranged as their originals `stood`, at a point or else below."""
        layout = self.layout
        for name, at in stood.items():
            looks = {key: bool(at[key]) for key in ("flipped", "hide_unused")}
            layout = layout.changed(name, **looks, folded=at["folded"] or None)
        return replace(self, layout=layout)._moved_alike(stood, point)

    def _moved_alike(self, stood: Json, point: list[float] | None) -> Layout:
        # A copied group is pinned too, since its members' places are measured from it.
        outlines, layout = self._arrangement.outlines, self._pinned
        boxes = {
            name: Box(at["x"], at["y"], at["x"] + size.width, at["y"] + size.height)
            for name, at in stood.items()
            if (size := outlines.get(name))
        }
        if not boxes:
            return layout
        whole = Box.around(boxes.values())
        dx, dy = (point[0] - whole.left, point[1] - whole.top) if point else (0, 0)
        while not all(
            self._is_free(Box(a + dx, b + dy - 2 * GRID, c + dx, d + dy + GRID), boxes)
            for a, b, c, d in boxes.values()
        ):
            dy += _COPY_STEP
        for name, box in boxes.items():
            layout = self._put(layout, name, box.left + dx, box.top + dy)
        return layout
