"""Chooses a place for each block that has none.

A diagram is laid out as in a textbook. Its forward path runs from left to right in columns, with
its longest chain of blocks in a straight row. Each feedback path runs back below, flipped.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from erocket.drawing.faces import on_grid
from erocket.drawing.geometry import GRID, OUTWARD, Box, Key, Link, Outline, Pin, Place
from erocket.drawing.loops import Loops, reached

_GAP = 40  # between two blocks in a row
_CLEAR = 20  # between a block and whatever is above or below it
_LANE = 20  # between two feedback wires
_SHELF = 700  # the least width of a row of blocks that have no wires

Places = dict[Any, Place]


def place(
    outlines: Mapping[Any, Outline], links: Sequence[Link], fixed: Mapping[Any, Place]
) -> Places:
    """A place for every block. The blocks in `fixed` stay where they are.

    A block that is wired to fixed blocks goes near them. Parts that are not wired to any are laid
    out afresh, below the rest.
    """
    placer = _Placer(outlines, links)
    places = {key: fixed[key] for key in outlines if key in fixed}
    placer.add_near_neighbours(places)
    taken = placer.extent(places) if places else Box(0, 0, 0, -_GAP)
    x, y, bottom = taken.left, taken.bottom + _GAP, taken.bottom
    right = max(taken.right, taken.left + _SHELF)
    for keys in sorted(placer.parts(k for k in outlines if k not in places), key=len, reverse=True):
        part = placer.textbook(keys)
        box = placer.extent(part)
        if x > taken.left and x + box.right - box.left > right:
            x, y = taken.left, bottom + _GAP
        places |= _moved(part, x - box.left, y - box.top)
        x += box.right - box.left
        right, bottom = max(right, x), max(bottom, y + box.bottom - box.top)
        x += _CLEAR
        if outlines[keys[0]].inputs or outlines[keys[0]].outputs:
            # Wires need room beside and under this part, so it has its row to itself.
            wires = {k.source for k in placer.links_among(keys) if _runs_back(k, part)}
            x, bottom = right + _GAP, bottom + _LANE * len(wires)
    return {key: places[key] for key in outlines}


class _Placer:
    """The blocks and their wires, indexed for the steps of the layout."""

    def __init__(self, outlines: Mapping[Any, Outline], links: Sequence[Link]) -> None:
        self.outlines, self.links = outlines, links
        self.links_of: dict[Key, list[Link]] = defaultdict(list)
        for link in links:
            for key in {link.source[0], link.target[0]}:
                self.links_of[key].append(link)

    def extent(self, places: Places) -> Box:
        return Box.around(self.outlines[key].extent(at) for key, at in places.items())

    def parts(self, keys: Iterable[Key]) -> list[list[Key]]:
        """The blocks, split into connected sets that have no wire between them."""
        left = dict.fromkeys(keys)
        neighbours = {
            key: [other for link in self.links_of[key] if (other := _other(link, key)) in left]
            for key in left
        }
        parts = []
        while left:
            found = reached([next(iter(left))], neighbours)
            parts.append([key for key in left if key in found])
            left = {key: None for key in left if key not in found}
        return parts

    def textbook(self, keys: list[Key]) -> Places:
        """Places for one connected set of blocks: the forward path, with its feedback below."""
        links = self.links_among(keys)
        loops = Loops({key: self.outlines[key] for key in keys}, links)
        forward = [key for key in loops.order if key not in loops.feedback]
        places = self._in_columns(forward, loops)
        paths = self.parts(key for key in loops.order if key in loops.feedback)
        rows = [self._mirrored(self._in_columns(path, loops)) for path in paths]
        for row in rows:
            # Stretch the forward path, if a feedback path would not fit between its two ends.
            (left, right), box = self._span(self._links_of(row), places), self.extent(row)
            lack = on_grid(box.right - box.left + _GAP + _CLEAR - (right - left))
            if lack > 0:
                places |= _moved({key: at for key, at in places.items() if at.x > left}, lack, 0)
        spans = [(self._span(self._links_of(row), places), row) for row in rows]
        # A feedback wire with no block on it needs a lane too.
        bare = {
            link.source: self._span([link], places)
            for link in self.links_among(forward)
            if loops.closes_loop(link.source[0], link.target[0])
        }
        spans += [(span, {}) for span in bare.values()]
        taken = [self.outlines[key].extent(at) for key, at in places.items()]
        # Inner loops are shorter, and go nearer to the forward path.
        for (left, right), row in sorted(spans, key=lambda item: item[0][1] - item[0][0]):
            box = self.extent(row) if row else Box(0, 0, 0, 0)
            x = (left + right - box.right + box.left) / 2
            left, right = min(left, x), max(right, x + box.right - box.left)
            above = [other.bottom for other in taken if other.left <= right and other.right >= left]
            entering = {link.source for link in self._links_of(row) if link.source[0] not in row}
            y = max(above, default=0) + _CLEAR + GRID * len(entering)
            places |= _moved(row, x - box.left, y - box.top)
            taken.append(Box(left, y, right, y + box.bottom - box.top))
        return places

    def add_near_neighbours(self, places: Places) -> None:
        """Add to `places` each block that is wired to a placed one, directly or through others."""
        if len(places) == len(self.outlines):
            return
        taken = [self._room(key, at) for key, at in places.items()]
        waiting = list(places)
        for placed in waiting:
            for link in self.links_of[placed]:
                if (key := _other(link, placed)) not in places:
                    places[key] = self._free_spot(key, self._beside_neighbours(key, places), taken)
                    taken.append(self._room(key, places[key]))
                    waiting.append(key)

    def _links_of(self, keys: Iterable[Key]) -> list[Link]:
        return [link for key in keys for link in self.links_of[key]]

    def _room(self, key: Key, at: Place) -> Box:
        """A block's extent, with room around it for the wires of all its pins to turn."""
        outline = self.outlines[key]
        sides = Counter(outline.pin_at(at, pin).side for pin in outline.inputs + outline.outputs)
        left, top, right, bottom = outline.extent(at).grown(GRID)
        more = {side: GRID * sides[side] * (sides[side] > 1) for side in ("left", "right")}
        more |= {side: _CLEAR * sides[side] for side in ("top", "bottom")}
        return Box(
            left - more["left"], top - more["top"], right + more["right"], bottom + more["bottom"]
        )

    def links_among(self, keys: list[Key]) -> list[Link]:
        among = set(keys)
        return [
            link
            for key in keys
            for link in self.links_of[key]
            if link.source[0] == key and link.target[0] in among
        ]

    def _pin(self, link: Link, key: Key, at: Place) -> Pin:
        """Where `link` meets one of its two blocks, if that block is at `at`."""
        outline = self.outlines[key]
        if link.source[0] == key:
            return outline.pin_at(at, outline.outputs[link.source[1]])
        return outline.pin_at(at, outline.inputs[link.target[1]])

    def _span(self, links: list[Link], places: Places) -> tuple[float, float]:
        """The least and the greatest x at which the links meet placed blocks."""
        ends = [(link, key) for link in links for key in (link.source[0], link.target[0])]
        xs = [self._pin(link, key, places[key]).x for link, key in ends if key in places]
        return min(xs, default=0), max(xs, default=0)

    def _mirrored(self, places: Places) -> Places:
        return {k: Place(-at.x - self.outlines[k].width, at.y, True) for k, at in places.items()}

    def _in_columns(self, keys: list[Key], loops: Loops) -> Places:
        """Places from left to right for blocks that are given in the order of their signals."""
        if not keys:
            return {}
        links = [
            k for k in self.links_among(keys) if not loops.closes_loop(k.source[0], k.target[0])
        ]
        feeds: dict[Key, list[Link]] = {key: [] for key in keys}
        targets: dict[Key, list[Key]] = {key: [] for key in keys}
        for link in links:
            feeds[link.target[0]].append(link)
            targets[link.source[0]].append(link.target[0])
        column: dict[Key, int] = {}
        for key in keys:
            column[key] = max((column[link.source[0]] + 1 for link in feeds[key]), default=0)
        # The main row is the longest chain. It enters each block from the left if it can.
        chain = [max(keys, key=lambda key: (column[key], self.outlines[key].role == "plant"))]
        while feeds[chain[-1]]:
            link = max(
                feeds[chain[-1]],
                key=lambda link: (
                    self._pin(link, link.target[0], Place(0, 0)).side == "left",
                    column[link.source[0]],
                    -link.target[1],
                ),
            )
            chain.append(link.source[0])
        for key in reversed(keys):
            if targets[key] and len(feeds[key]) <= len(targets[key]) and key not in chain[:-1]:
                column[key] = min(column[target] for target in targets[key]) - 1
        ys = self._heights(chain[::-1], keys, links, column)
        xs = self._lefts(column, ys)
        return {key: Place(xs[key], ys[key]) for key in keys}

    def _heights(
        self, chain: list[Key], keys: list[Key], links: list[Link], column: dict[Key, int]
    ) -> dict[Key, int]:
        """The y of each block: level with a neighbour's pin, or else as near to that as is free."""
        onward = set(links)
        ys: dict[Key, int] = {}
        taken: dict[int, list[tuple[float, float]]] = defaultdict(list)  # heights, by column
        waiting = list(chain)
        while len(ys) < len(keys):
            key = waiting.pop(0) if waiting else next(key for key in keys if key not in ys)
            if key in ys:
                continue
            wires = [link for link in self.links_of[key] if link in onward]
            waiting += [_other(link, key) for link in wires]
            placed = [link for link in wires if _other(link, key) in ys]
            if key in chain[1:]:
                placed = [k for k in placed if k.source[0] == chain[chain.index(key) - 1]]
            wishes = [self._level(k, key, Place(0, ys[_other(k, key)])) for k in placed] or [0]
            wish = Counter(wishes).most_common(1)[0][0]
            # A block that feeds a top or bottom pin has to be on that side.
            wish = next(
                (y for k, y in zip(placed, wishes, strict=False) if self._is_upright(k)), wish
            )
            room = self._room(key, Place(0, 0))
            ys[key] = next(
                y
                for y in _outward_from(wish)
                if all(y + room.bottom <= a or y + room.top >= b for a, b in taken[column[key]])
            )
            taken[column[key]].append((ys[key] + room.top, ys[key] + room.bottom))
            # Keep the way clear for the wires that pass over columns, or turn into an upright pin.
            for link in placed:
                source, target = link.source[0], link.target[0]
                y = self._pin(link, source, Place(0, ys[source])).y
                for passed in range(column[source] + 1, column[target] + self._is_upright(link)):
                    taken[passed].append((y - GRID, y + GRID))
        return ys

    def _is_upright(self, link: Link) -> bool:
        return self.outlines[link.target[0]].inputs[link.target[1]].side in ("top", "bottom")

    def _level(self, link: Link, key: Key, other_at: Place) -> int:
        """The y of block `key` at which `link` is straight, or has one bend if a pin is upright."""
        own, other = self._pin(link, key, Place(0, 0)), self._pin(link, _other(link, key), other_at)
        return other.y - own.y + _GAP * (OUTWARD[other.side][1] - OUTWARD[own.side][1])

    def _lefts(self, column: dict[Key, int], ys: dict[Key, int]) -> dict[Key, int]:
        """The x of each block. A gap between columns has room for its labels and its bends."""
        members: dict[int, list[Key]] = defaultdict(list)
        for key, number in column.items():
            members[number].append(key)
        bending: dict[int, set[Any]] = defaultdict(set)  # the signals that turn after a column
        labels: dict[int, float] = defaultdict(float)
        for key, number in column.items():
            for link in self.links_of[key]:
                other = _other(link, key)
                is_onward = other in column and column[link.source[0]] < column[link.target[0]]
                is_straight = is_onward and self._level(link, key, Place(0, ys[other])) == ys[key]
                if link.source[0] == key:
                    labels[number] = max(labels[number], link.label_width)
                    if not is_straight:
                        bending[number].add(link.source)
                elif not is_straight and not self._is_upright(link):
                    bending[number - 1].add(link.source)
        xs: dict[Key, int] = {}
        x, names_end = 0.0, 0.0
        for number in sorted(members):
            outlines = {key: self.outlines[key] for key in members[number]}
            width = max(outline.width for outline in outlines.values())
            box = self.extent(
                {key: Place((width - o.width) // 2, 0) for key, o in outlines.items()}
            )
            x = on_grid(max(x, names_end + GRID * (1 + len(bending[number - 1])) - box.left))
            xs |= {key: x + on_grid((width - o.width) / 2) for key, o in outlines.items()}
            names_end = x + box.right
            x += width + max(_GAP, labels[number] + 2 * GRID) + GRID * len(bending[number])
        return xs

    def _beside_neighbours(self, key: Key, places: Places) -> Place:
        """The best place for a block that is wired to placed ones, whether or not it is free."""
        outline = self.outlines[key]
        links = [link for link in self.links_of[key] if _other(link, key) in places]
        pins = {k: self._pin(k, _other(k, key), places[_other(k, key)]) for k in links}
        feeding = next((link for link in links if link.target[0] == key), None)
        fed = next((link for link in links if link.source[0] == key), None)
        if feeding and fed:
            start, end = pins[feeding], pins[fed]
            x = on_grid((start.x + end.x - outline.width) / 2)
            if end.x < start.x and start.side == "right":
                ends = {k: places[k] for k in (feeding.source[0], fed.target[0])}
                return Place(x, on_grid(self.extent(ends).bottom + _CLEAR + GRID), True)
            return Place(x, self._level(feeding, key, places[feeding.source[0]]), end.x < start.x)
        other_at, pin = places[_other(links[0], key)], pins[links[0]]
        to_the_right = other_at.flipped != bool(feeding)
        gap = _GAP + GRID * len(self.links_of[key])
        x = pin.x + gap if to_the_right else pin.x - gap - outline.width
        return Place(x, self._level(links[0], key, other_at), other_at.flipped)

    def _free_spot(self, key: Key, wish: Place, taken: list[Box]) -> Place:
        """The nearest place straight above or below `wish` at which a block is clear of others."""
        box = self._room(key, wish)
        in_line = [other for other in taken if other.left < box.right and box.left < other.right]
        spots = (wish._replace(y=y) for y in _outward_from(wish.y))
        return next(at for at in spots if not any(map(self._room(key, at).overlaps, in_line)))


def _other(link: Link, key: Key) -> Key:
    """The block at the other end of a link."""
    return link.target[0] if link.source[0] == key else link.source[0]


def _runs_back(link: Link, places: Places) -> bool:
    source, target = places[link.source[0]], places[link.target[0]]
    return target.x <= source.x and not (source.flipped or target.flipped)


def _outward_from(y: int) -> Iterator[int]:
    """The heights on the grid, in the order of their distance from `y`."""
    for distance in count(0, GRID):
        yield from (y - distance, y + distance)


def _moved(places: Places, dx: float, dy: float) -> Places:
    return {
        k: Place(at.x + on_grid(dx), at.y + on_grid(dy), at.flipped) for k, at in places.items()
    }
