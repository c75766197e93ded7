"""Reproducible random numbers, which depend only on a seed, a stream's name and a position.

Each noisy block has a stream of its own. So its noise stays the same when other blocks are added,
and however a run is divided into chunks.
"""

import hashlib

import numpy as np

from erocket.contracts import Array
from erocket.engine.normals import draw_normals

# The number of rows in a page, which is the part of a stream that one generator draws. Do not
# change it: that would change the noise of every seed, which users rely on.
_PAGE = 16384


def generator(seed: int, name: str, position: int) -> np.random.Generator:
    """A random generator that is independent for each combination of seed, name and position."""
    digest = hashlib.sha256(f"{seed}/{position}/{name}".encode()).digest()
    return np.random.Generator(np.random.SFC64(np.frombuffer(digest, dtype="<u4")))


class NormalStream:
    """Endless rows of `width` standard normal draws, which can be read in any order."""

    def __init__(self, seed: int, name: str, width: int = 1) -> None:
        self._seed = seed
        self._name = name
        self._width = width
        self._page_number = -1
        self._page = np.empty((0, width))
        self._drawn = 0
        """How many rows of the page have been drawn. A short run needs only the first few."""

    def rows(self, first: int, count: int) -> Array:
        """The `count` rows that begin with row number `first`. Callers must not change them."""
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
                until = min(_PAGE, max(stop, 4 * self._drawn))
                draw_normals(self._source, self._page[self._drawn : until])
                self._drawn = until
            pieces.append(self._page[start:stop])
            filled += stop - start
        return pieces[0] if len(pieces) == 1 else np.concatenate([self._page[:0], *pieces])
