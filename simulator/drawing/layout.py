"""The file NAME.layout.json, which holds what the user has chosen about a diagram's picture."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from erocket.drawing.geometry import GRID

FORMAT = 1
SUFFIX = ".layout.json"
FARTHEST = 50_000  # px; a larger coordinate is taken for a mistake

Places = Mapping[str, Mapping[str, Any]]
"""Where each block and group is in a picture, by name. `picture.Picture` lists the fields."""


@dataclass(frozen=True)
class Entry:
    """The choices for one block or group."""

    x: int | None = None
    y: int | None = None
    """The top left corner, from that of the group around it. None leaves the place automatic."""
    flipped: bool = False
    hide_unused: bool = False
    """Whether the ports that have no wire are left out."""
    folded: bool | None = None
    """None means that a group is open, and a subsystem is folded."""
    tags: tuple[int, ...] = ()
    """The numbers of the inputs whose wire is drawn as a tag."""
    pushed: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """How far other blocks moved when this group was last opened or folded, so they can go back.

    The group itself is listed with no move, to show that there is a change to take back.
    """
    overlapped: tuple[str, ...] = ()
    """The parts that lay on each other before that change, and may do so again after the next."""


@dataclass(frozen=True)
class Layout:
    """An `Entry` for each block or group, by name. Each change returns a new layout."""

    entries: Mapping[str, Entry] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Self:
        """The layout in a file. It is empty if the file is missing or broken."""
        with suppress(OSError, ValueError):
            if path.is_file():
                return cls.parse(path.read_bytes())
        return cls()

    @classmethod
    def parse(cls, text: str | bytes) -> Self:
        """The layout in a file's contents. Whatever in them makes no sense is left out."""
        try:
            stored = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
            blocks = stored["blocks"].items() if stored["format"] == FORMAT else ()
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return cls()
        return cls({name: _entry(given) for name, given in blocks if isinstance(given, dict)})

    def text(self) -> str:
        """The file's contents: one line for each block, so that a move is one line of a diff."""
        usual, lines = asdict(Entry()), []
        for name, entry in sorted(self.entries.items()):
            if chosen := {k: v for k, v in asdict(entry).items() if v != usual[k]}:
                lines.append(f"    {json.dumps(name)}: {json.dumps(chosen)}")
        blocks = ",\n".join(lines)
        return f'{{\n  "format": {FORMAT},\n  "blocks": {{\n{blocks}\n  }}\n}}\n'

    def __getitem__(self, name: str) -> Entry:
        return self.entries.get(name) or Entry()

    def changed(self, name: str, **choices: Any) -> Self:
        """With new values for some fields of one entry, as in `changed("gyro", flipped=True)`."""
        return type(self)({**self.entries, name: replace(self[name], **choices)})

    def tagged(self, name: str, port: int, is_tag: bool) -> Self:
        """With the wire into one input of a block drawn as a tag, or as a line."""
        others = set(self[name].tags) - {port}
        return self.changed(name, tags=tuple(sorted(others | {port} if is_tag else others)))

    def with_names(self, names: Mapping[str, str]) -> Self:
        """With the choices for some blocks and groups kept under their new names."""
        new = partial(new_name, names)
        # A renamed entry comes last, so that it replaces any stale entry under its new name.
        ordered = sorted(self.entries.items(), key=lambda item: new(item[0]) != item[0])
        return type(self)(
            {
                new(name): replace(
                    entry,
                    pushed={new(n): by for n, by in entry.pushed.items()},
                    overlapped=tuple(map(new, entry.overlapped)),
                )
                for name, entry in ordered
            }
        )

    def only(self, is_kept: Callable[[str], bool]) -> Self:
        """Without the entries whose names fail a test."""
        return type(self)({name: entry for name, entry in self.entries.items() if is_kept(name)})

    def with_places(self, places: Places) -> Self:
        """With everything in a picture pinned where it is drawn."""
        entries = dict(self.entries)
        for name, at in places.items():
            x, y = (snapped(at[axis] - by) for axis, by in zip("xy", at["offset"], strict=True))
            entries[name] = replace(self[name], x=x, y=y, flipped=bool(at["flipped"]))
        return type(self)(entries)

    def moved(self, places: Places, names: Iterable[str], dx: float, dy: float) -> Self:
        """With everything pinned, and then the named parts moved. A group takes its members."""
        chosen = set(names) & places.keys()

        def is_carried(name: str) -> bool:
            group = places[name]["group"]
            return group in places and (group in chosen or is_carried(group))

        moves = {name: (dx, dy) for name in chosen if not is_carried(name)}
        layout = self.with_places(places).shifted(moves)
        for group, entry in self.entries.items():
            unmoved = tuple(name for name in entry.overlapped if name not in chosen)
            layout = layout.changed(group, overlapped=unmoved)
        return layout

    def shifted(self, moves: Mapping[str, tuple[float, float]]) -> Self:
        """With each of these entries moved by its own distance, if it has a place."""
        entries = dict(self.entries)
        for name, (dx, dy) in moves.items():
            if (entry := self[name]).x is not None and entry.y is not None:
                entries[name] = replace(entry, x=snapped(entry.x + dx), y=snapped(entry.y + dy))
        return type(self)(entries)

    def put(self, places: Places, name: str, x: float, y: float, group: str | None = None) -> Self:
        """With a new block of `group` at the point x, y of the picture that has these `places`."""
        left, top = places.get(group or "", {}).get("origin", (0, 0))
        return self.changed(name, x=snapped(x - left), y=snapped(y - top))


def layout_path(diagram_file: Path, picked: str | None = None) -> Path:
    """The layout's file. `picked` is the NAME of FILE:NAME, for a file with several diagrams."""
    own = "." + re.sub(r"\W", "_", picked) if picked else ""
    return diagram_file.with_name(f"{diagram_file.stem}{own}{SUFFIX}")


def new_name(names: Mapping[str, str], name: str) -> str:
    """A name after the renaming in `names`. What is inside a subsystem follows the subsystem."""
    outer, slash, inner = name.partition("/")
    return names.get(name) or names.get(outer, outer) + slash + inner


def snapped(length: float) -> int:
    """The nearest coordinate that lies on the grid and can be stored."""
    return GRID * round(max(-FARTHEST, min(length, FARTHEST)) / GRID)


def _entry(given: dict[str, Any]) -> Entry:
    """The entry with those of the given fields that have the right type."""
    choices: dict[str, Any] = {
        key: given[key]
        for key in ("flipped", "hide_unused", "folded")
        if isinstance(given.get(key), bool)
    }
    if corner := _point([given.get("x"), given.get("y")]):
        choices["x"], choices["y"] = corner
    if isinstance(tags := given.get("tags"), list):
        choices["tags"] = tuple(sorted({port for port in tags if type(port) is int}))
    if isinstance(names := given.get("overlapped"), list):
        choices["overlapped"] = tuple(name for name in names if isinstance(name, str))
    if isinstance(pushed := given.get("pushed"), dict):
        choices["pushed"] = {name: by for name, pair in pushed.items() if (by := _point(pair))}
    return Entry(**choices)


def _point(pair: Any) -> tuple[int, int] | None:
    """A pair of numbers on the grid, or None if `pair` is not two usable numbers."""
    is_pair = isinstance(pair, list) and len(pair) == 2
    if is_pair and all(type(each) in (int, float) and abs(each) <= FARTHEST for each in pair):
        return snapped(pair[0]), snapped(pair[1])
    return None
