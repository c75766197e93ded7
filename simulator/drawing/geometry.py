"""The shapes that `placing` and `routing` work on. They know nothing of what a block does.

Lengths are in pixels, and y points down. Places, sizes and pins are multiples of `GRID`.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

GRID = 10
LABEL_HEIGHT = 14

Key = Hashable
"""Whatever the caller names a block by."""
End = tuple[Key, int]
"""One end of a wire: a block's key, and the number of its port."""
Point = tuple[int, int]

OUTWARD = {"right": (1, 0), "bottom": (0, 1), "left": (-1, 0), "top": (0, -1)}
"""The direction that leads away from a block, on each of its sides."""


class Pin(NamedTuple):
    """A port's offset from its block's top left corner, and the side on which a wire meets it."""

    x: int
    y: int
    side: str


class Place(NamedTuple):
    """A block's top left corner. A flipped block is mirrored, so that it points to the left."""

    x: int
    y: int
    flipped: bool = False


class Link(NamedTuple):
    """A wire from an output to an input. `label_width` is 0 if its signal has no label."""

    source: End
    target: End
    label_width: float = 0


class Box(NamedTuple):
    """A rectangle."""

    left: float
    top: float
    right: float
    bottom: float

    def grown(self, margin: float) -> "Box":
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def shifted(self, dx: float, dy: float) -> "Box":
        return Box(self.left + dx, self.top + dy, self.right + dx, self.bottom + dy)

    @staticmethod
    def around(boxes: Iterable["Box"]) -> "Box":
        """The smallest rectangle that holds all the boxes."""
        lefts, tops, rights, bottoms = zip(*boxes, strict=True)
        return Box(min(lefts), min(tops), max(rights), max(bottoms))

    def holds(self, other: "Box") -> bool:
        """Whether all of the other rectangle lies in this one."""
        across = self.left <= other.left and other.right <= self.right
        return across and self.top <= other.top and other.bottom <= self.bottom

    def overlaps(self, other: "Box") -> bool:
        """Whether the rectangles share more than an edge."""
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom


@dataclass(frozen=True)
class Outline:
    """The size and the pins of a block that is not flipped."""

    width: int
    height: int
    inputs: list[Pin]
    outputs: list[Pin]
    below: float = 0
    """The height of the room that is kept free under the block, for its name."""
    role: str = "other"
    name_width: float = 0
    """The width of the name, which is centred under the block. 0 means the block's own width."""
    above: float = 0
    """The height of the room for a name that is over the block instead."""
    is_arithmetic: bool = False
    """True for a gain or a sum, which is never taken for a loop's plant."""
    is_watched: bool = False
    """True if a scope shows the block's output, which hints that it is a loop's plant."""

    def pin_at(self, place: Place, pin: Pin) -> Pin:
        """Where one of this block's pins lies in the picture, when the block is at `place`."""
        if not place.flipped:
            return Pin(place.x + pin.x, place.y + pin.y, pin.side)
        side = {"left": "right", "right": "left"}.get(pin.side, pin.side)
        return Pin(place.x + self.width - pin.x, place.y + pin.y, side)

    def body(self, place: Place) -> Box:
        return Box(place.x, place.y, place.x + self.width, place.y + self.height)

    def name_box(self, place: Place) -> Box:
        middle, half = place.x + self.width / 2, (self.name_width or self.width) / 2
        top = place.y - self.above if self.above else place.y + self.height
        return Box(middle - half, top, middle + half, top + (self.above or self.below))

    def extent(self, place: Place) -> Box:
        """The rectangle around both the block and its name."""
        return Box.around([self.body(place), self.name_box(place)])


@dataclass(frozen=True)
class Routes:
    """Where the wires run."""

    wires: list[list[Point]]
    """The corners of each link's wire, all the way from its output's pin to its input's pin."""
    dots: dict[End, list[Point]]
    """The points at which a signal branches, by its source."""
    labels: dict[End, Point]
    """The top left corner of a signal's label, by its source. A label with no room is left out."""
