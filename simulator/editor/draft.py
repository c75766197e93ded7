"""The file as it would be after a request. Each step is wired and checked, and nothing is saved."""

import re
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any

from erocket.editor.block_edits import BlockEdit
from erocket.editor.edits import key_of, wiring_of
from erocket.editor.outline import Json
from erocket.editor.signature import tidied
from erocket.errors import UsageError

Wiring = Callable[[str], Awaitable[Json]]
"""Gives the description of the diagram in a text, or raises UsageError if it has an error."""


class Draft:
    """A text with its description, and the notes for the user on the steps that led to it."""

    def __init__(self, text: str, diagram: Json, wired: Wiring) -> None:
        self.text, self.diagram, self.wired = text, diagram, wired
        self.notes: list[str] = []

    @property
    def blocks(self) -> list[Json]:
        return list(self.diagram["blocks"])

    def edit(self) -> BlockEdit:
        """Begin the next step."""
        return BlockEdit(self.text, self.diagram)

    async def apply(self, edit: BlockEdit, text: str | None = None) -> None:
        """End a step with the edit's result, or with `text`. Raises UsageError if a check fails."""
        text = edit.result() if text is None else text
        self.notes += edit.notes
        if text == self.text:
            return
        text, notes = tidied(self.text, text, edit.outline.function.name)
        before, after = self.diagram, await self.wired(text)
        found = wiring_of(after["blocks"], after["wires"])
        blocks = [*before["blocks"], *edit.new_blocks]
        if edit.expected is not None and found != wiring_of(blocks, edit.expected):
            raise UsageError("That edit would have changed other wires too. Make it as text.")
        broken = [fault for fault in after["faults"] if "has no port" in fault]
        if broken and not any("has no port" in fault for fault in before["faults"]):
            raise would_give(f"{broken[0]} Edit that line as text.")
        self.text, self.diagram = text, after
        self.notes += notes

    def number_of(self, block: Json) -> int:
        """The present number of a block that was described before the last steps."""
        same = [n for n, each in enumerate(self.blocks) if key_of(each) == key_of(block)]
        return next((n for n in same if self.blocks[n]["name"] == block["name"]), same[0])

    def named(self, name: str) -> int:
        return [block["name"] for block in self.blocks].index(name)

    def refuse_new_faults(self, before: Json) -> None:
        """Raise UsageError if the diagram has more faults than the description `before` has."""
        if len(self.diagram["faults"]) > len(before["faults"]):
            new = [fault for fault in self.diagram["faults"] if fault not in before["faults"]]
            raise would_give((new or before["faults"])[0])

    def refuse_other_values(self, before: Json) -> None:
        """Raise UsageError if any block but a group has other values than in `before`."""

        def values(diagram: Json) -> Counter[Any]:
            return Counter(
                (key_of(block), *values_of(block).values())
                for block in diagram["blocks"]
                if "members" not in block
            )

        if values(before) != values(self.diagram):
            raise UsageError("That edit would have changed a block's values. Make it as text.")


def would_give(fault: str) -> UsageError:
    return UsageError(f"Not changed, since it would give: {fault}")


def values_of(block: Json) -> dict[str, str]:
    """The block's arguments that are numbers or lists of them, as text by name."""
    shown = {each["name"]: each["value"] for each in block["arguments"]}
    lists = {n: v for n, v in shown.items() if re.fullmatch(r"[-+\d\s.,e()\[\]]+", v)}
    return lists | {name: repr(value) for name, value in block["numbers"].items()}
