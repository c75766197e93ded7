"""Random streams that depend on a seed, a name and a position alone."""

import hashlib

import numpy as np

from erocket.contracts import Array

# Changing this changes every stored seed's noise.
_PAGE = 16384


def generator(seed: int, name: str, position: int) -> np.random.Generator:
    """An independent generator for each seed, name and position."""
    digest = hashlib.sha256(f"{seed}/{position}/{name}".encode()).digest()
    return np.random.Generator(np.random.SFC64(np.frombuffer(digest, dtype="<u4")))


class NormalStream:
    """Standard normal draws that can be read from any position, in pieces of any size."""

    def __init__(self, seed: int, name: str, width: int = 1) -> None:
        self._seed = seed
        self._name = name
        self._width = width
        self._page_number = -1
        self._page = np.empty((0, width))
        self._drawn = 0
        """How many rows of the page. A short flight needs only a few."""

    def rows(self, first: int, count: int) -> Array:
        """Draws number `first` to `first + count - 1`."""
        pieces = []
        filled = 0
        while filled < count:
            number, start = divmod(first + filled, _PAGE)
            stop = min(_PAGE, start + count - filled)
            if number != self._page_number:
                self._source = generator(self._seed, self._name, number)
                self._page = np.empty((_PAGE, self._width))
                self._page_number, self._drawn = number, 0
            if stop > self._drawn:
                until = min(_PAGE, max(stop, 2 * self._drawn))
                self._source.standard_normal(out=self._page[self._drawn : until])
                self._drawn = until
            pieces.append(self._page[start:stop])
            filled += stop - start
        return np.concatenate(pieces) if pieces else self._page[:0]
