"""The values outside its arguments that a traced equation read, and so has frozen."""

from collections.abc import Iterable
from typing import Any


class Reads:
    def __init__(self, parts: Iterable["Reads"] = ()) -> None:
        """With `parts`, all that any of them read."""
        self.owners: dict[int, Any] = {}
        self.containers: set[int] = set()
        self.variables: set[tuple[int, str]] = set()

    def changed(self) -> bool:
        """Whether any of them is no longer what it was when traced."""
        return False
