"""The changes to a layout that need the diagram too: folding, and following an edit."""

from collections.abc import Callable, Iterable
from itertools import combinations

from erocket.drawing.arranging import Arrangement
from erocket.drawing.faces import on_grid
from erocket.drawing.geometry import GRID, OUTWARD, Box
from erocket.drawing.layout import Entry, Layout, new_name
from erocket.drawing.parts import Scene, is_folded
from erocket.drawing.picture import places_in
from erocket.drawing.sketch import Sketch

_GAP = 60  # px that are left for wires between a group and the neighbours that it moves
_TIGHT_GAP = 30  # px that are left beside a part that an edit has made larger
_SMALLEST = 40  # px, the side of the smallest block

Moves = dict[str, tuple[int, int]]
Pairs = set[frozenset[str]]


def with_folded(
    sketch: Sketch, layout: Layout, name: str, folded: bool, inside: str | None = None
) -> Layout:
    """The layout with a group or a subsystem folded or opened, in the picture of `inside`.

    Its top left corner stays put. Its neighbours make room or close up, and the next change to the
    same group takes them back.
    """
    scene = Scene(sketch, layout, inside)
    number = scene.parts[name].number if name in scene.parts else None
    if number is None or is_folded(sketch["blocks"][number], layout) == folded:
        return layout.changed(name, folded=folded)
    if all(layout[each].x is None for each in scene.parts):
        return layout.changed(name, folded=folded)  # nothing is pinned, so all is laid out afresh
    before = Arrangement(scene, layout)
    layout = layout.with_places(places_in(scene, before))
    back = {other: (-dx, -dy) for other, (dx, dy) in layout[name].pushed.items()}
    overlapped = layout[name].overlapped
    overlaps, touching = _overlaps(scene, before.box), _overlaps(scene, before.extent)
    layout = layout.changed(name, folded=folded, pushed={}, overlapped=())
    scene = Scene(sketch, layout, inside)
    # A folded block's place is its corner. It must not be arranged at the group's origin first,
    # where it could hide another block and so cost that block its place.
    corner: tuple[float, ...] = before.places[name][:2]
    if not folded:
        opened = Arrangement(scene, layout)
        layout, corner = layout.with_places(places_in(scene, opened)), opened.box(name)[:2]
    old = before.box(name)
    layout = layout.shifted({name: (old.left - corner[0], old.top - corner[1])})
    if back:
        back.pop(name, None)  # a stored layout may list a move of the group itself
        allowed = set(map(frozenset, combinations(overlapped, 2)))
        allowed |= {pair for pair in touching if name not in pair}
        restored = _clear_of_frames(scene, layout.shifted(back), allowed)
        # The old places may be taken by now. The neighbours then make room from where they are.
        if _overlaps(scene, Arrangement(scene, restored).box) <= overlaps | allowed:
            return restored
    # The frames around the group change size with it, so their neighbours move too.
    for changed in _with_frames_around(scene, name):
        now = Arrangement(scene, layout)
        moves = _room(now.box(changed), before.box(changed), _neighbours(scene, now, changed))
        layout = _pushed(layout, name, moves)
    overlapped = tuple(sorted({each for pair in touching for each in pair}))
    return layout.changed(name, pushed={name: (0, 0), **layout[name].pushed}, overlapped=overlapped)


def with_room(scene: Scene, layout: Layout, before: Arrangement) -> Layout:
    """The pinned layout with room for each block that an edit has enlarged, and each new frame.

    `before` is the picture before the edit. Nothing moves unless a neighbour would be covered.
    """
    now = Arrangement(scene, layout)
    bodies = {name: before.box(name) for name in scene.parts if name in before.places}
    extents = {name: before.extent(name) for name in bodies}
    grown = [n for n in now.outlines if n in bodies and _has_grown(now.box(n), bodies[n])]
    for frame in now.frames:
        members = [box for name, box in bodies.items() if scene.parts[name].group == frame]
        if frame not in bodies and members:
            bodies[frame] = extents[frame] = Box.around(members)
            grown.append(frame)
    for name in (each for part in grown for each in _with_frames_around(scene, part)):
        others = bodies.keys() & _neighbours(scene, now, name)
        for way in OUTWARD.values():
            if name not in bodies or _reach(now.box(name), way) <= _reach(bodies[name], way):
                continue
            new, against = now.box(name), (-way[0], -way[1])
            beyond = [n for n in others if -_reach(bodies[n], against) >= _reach(bodies[name], way)]
            if hit := [extents[n] for n in beyond if new.grown(GRID).overlaps(extents[n])]:
                step = on_grid(_reach(new, way) + _reach(Box.around(hit), against) + _TIGHT_GAP)
                dx, dy = step * way[0], step * way[1]
                layout = layout.shifted(dict.fromkeys(beyond, (dx, dy)))
                for boxes in (bodies, extents):
                    boxes |= {n: boxes[n].shifted(dx, dy) for n in beyond}
                now = Arrangement(scene, layout)
    return layout


def _has_grown(new: Box, old: Box) -> bool:
    """Whether a block has grown in place. At another corner it is a new block of that name."""
    return new[:2] == old[:2] and not old.holds(new)


def _reach(box: Box, way: tuple[int, int]) -> float:
    """How far a rectangle reaches in one of the OUTWARD directions."""
    return max(way[0] * box.left + way[1] * box.top, way[0] * box.right + way[1] * box.bottom)


def _with_frames_around(scene: Scene, name: str) -> list[str]:
    """A part, and then the open groups in view that hold it, innermost first."""
    group = scene.parts[name].group
    is_outermost = group is None or group == scene.inside
    return [name, *([] if is_outermost else _with_frames_around(scene, str(group)))]


def _clear_of_frames(scene: Scene, layout: Layout, allowed: Pairs) -> Layout:
    """The layout with each open group's neighbours off its frame, but for the `allowed` pairs."""
    now = Arrangement(scene, layout)
    for frame in list(now.frames):
        box, others = now.box(frame), _neighbours(scene, now, frame)
        others = {n: other for n, other in others.items() if {frame, n} not in allowed}
        if any(map(box.overlaps, others.values())):
            corner = Box(box.left, box.top, box.left + _SMALLEST, box.top + _SMALLEST)
            layout = _pushed(layout, frame, _room(box, corner, others))
            now = Arrangement(scene, layout)
    return layout


def _overlaps(scene: Scene, box_of: Callable[[str], Box]) -> Pairs:
    """The pairs of parts in the same group that lie on each other."""
    boxes = {name: box_of(name) for name in scene.parts}
    return {
        frozenset((one.name, other.name))
        for one, other in combinations(scene.parts.values(), 2)
        if one.group == other.group and boxes[one.name].overlaps(boxes[other.name])
    }


def _neighbours(scene: Scene, arrangement: Arrangement, name: str) -> dict[str, Box]:
    """The rectangles of the other parts in the group that `name` is in."""
    group = scene.parts[name].group
    others = (n for n, part in scene.parts.items() if part.group == group and n != name)
    return {other: arrangement.extent(other) for other in others}


def _pushed(layout: Layout, group: str, moves: Moves) -> Layout:
    """The layout with some parts moved, and the moves noted in the entry of the group."""
    pushed = dict(layout[group].pushed)
    for name, (dx, dy) in moves.items():
        x, y = pushed.get(name, (0, 0))
        pushed[name] = x + dx, y + dy
    return layout.shifted(moves).changed(
        group, pushed={n: by for n, by in pushed.items() if any(by)}
    )


def _room(new: Box, old: Box, others: dict[str, Box]) -> Moves:
    """How far the `others` must move when a rectangle changes from `old` to `new`."""
    dx, right = _slide(new, old, others)
    others = {name: box.shifted(dx, 0) if name in right else box for name, box in others.items()}
    dy, below = _slide(_turned(new), _turned(old), {n: _turned(b) for n, b in others.items()})
    return {name: (dx * (name in right), dy * (name in below)) for name in others}


def _turned(box: Box) -> Box:
    """The rectangle with x and y swapped, so that `_slide` serves for moving down too."""
    return Box(box.top, box.left, box.bottom, box.right)


def _slide(new: Box, old: Box, others: dict[str, Box]) -> tuple[int, set[str]]:
    """How far to the right all that lay beyond `old` must move together, and which parts those are.

    They move out until they clear `new`, or close up as far as it has shrunk and they have room.
    """
    beyond = {name for name, box in others.items() if box.left >= old.right}

    def needed(staying: Iterable[Box]) -> list[float]:
        return [
            stays.right + _GAP - others[name].left
            for stays in staying
            for name in beyond
            if stays.top - GRID < others[name].bottom and others[name].top < stays.bottom + GRID
        ]

    if new.right >= old.right:
        return on_grid(max([0, *needed([new])])) * (new.right > old.right), beyond
    staying = [new, *(box for name, box in others.items() if name not in beyond)]
    return min(0, on_grid(max([new.right - old.right, *needed(staying)]))), beyond


def carried_over(layout: Layout, before: Sketch, after: Sketch, names: dict[str, str]) -> Layout:
    """The layout for an edited diagram: blocks that change group stay put, and deleted ones go.

    `names` has the name after the edit of each block whose name may have changed.
    """
    taken = {new for old, new in names.items() if old != new} - names.keys()
    layout = layout.only(lambda name: name not in taken).with_names(names)
    old = {
        new_name(names, block["name"]): block["group"] and new_name(names, block["group"])
        for block in before["blocks"]
        if block["name"] not in taken
    }
    new = {block["name"]: block["group"] for block in after["blocks"]}

    def origin(group: str | None, groups: dict[str, str | None]) -> tuple[int, int]:
        """The origin of a group's members in the whole picture, which an edit does not move."""
        if group is None:
            return 0, 0
        x, y = origin((old if group in old else groups)[group], groups)
        entry = layout[group if group in old else ""]
        return x + (entry.x or 0), y + (entry.y or 0)

    moves = {}
    for name in old.keys() & new.keys():
        (x, y), (u, v) = origin(old[name], old), origin(new[name], new)
        moves[name] = x - u, y - v
    gone = old.keys() - new.keys()
    layout = layout.shifted(moves).only(lambda name: not {name, name.partition("/")[0]} & gone)
    # A new group shares the origin of the group around it, so that its members need not move.
    for name in moves:
        if (group := new[name]) is not None and group not in old and layout[name].x is not None:
            layout = Layout({**layout.entries, group: Entry(x=0, y=0)})
    return layout
