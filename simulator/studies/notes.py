"""The notes of many flights, as a few."""

import re
from collections import Counter

_MOST = 20


class Notes:
    """Notes that differ only in their numbers count as one."""

    def __init__(self, known: list[str]) -> None:
        """Those `known` have been told already."""
        self._known = set(map(_pattern, known))
        self._first: dict[str, tuple[int, str]] = {}
        self._counts = Counter[str]()

    def add(self, index: int, notes: list[str]) -> None:
        for pattern, note in {_pattern(note): note for note in notes}.items():
            if pattern not in self._known and (pattern in self._first or len(self._first) < _MOST):
                self._first.setdefault(pattern, (index, note))
                self._counts[pattern] += 1

    def texts(self) -> list[str]:
        return [
            f"Flight {index}{f' and {more:,} more' if more else ''}: {note}"
            for pattern, (index, note) in self._first.items()
            for more in [self._counts[pattern] - 1]
        ]


def _pattern(note: str) -> str:
    return re.sub(r"(?<![\w'])[-+]?\d[\d.]*(e[-+]?\d+)?", "#", note)
