"""Picks, from all the states of a run, a few on which to verify the compiled blocks."""

import numpy as np

from erocket.model.verification import Sample
from erocket.solvers.chunk import Chunk, is_within
from erocket.solvers.settings import Settings

_VERIFIED = 5  # evenly spread, as well as the steps 1, 30, 900...
_ROUGHEST = 6
_LONG_RUN = 100_000  # steps


class Sampler:
    def __init__(self, steps: int, continuous_size: int, settings: Settings) -> None:
        self._steps, self._settings = steps, settings
        early = 30 ** np.arange(4)
        self._verified = np.union1d(early, np.arange(1, _VERIFIED) * steps // _VERIFIED)
        # A long run is searched coarsely first. The stride is odd, so that a zigzag shows.
        self._stride = 7 if steps > _LONG_RUN else 1
        self._jolts = np.zeros(continuous_size)
        self._roughest: dict[int, list[Sample]] = {}
        """For each continuous state, both sides of where its slope changed most."""
        self._last: list[Sample] = []

    def take(self, chunk: Chunk, count: int, blew_up: bool) -> list[Sample]:
        """Look at the first `count` rows of the chunk. Returns those that are to be verified."""

        def picked(steps: np.ndarray) -> list[Sample]:
            rows = steps - chunk.first
            return [chunk.sample(row) for row in rows[(rows >= 0) & (rows < count)]]

        verified = picked(self._verified)
        self._find_jolts(chunk, count)
        if blew_up or count < chunk.capacity or chunk.first + count > self._steps:
            self._last = picked(np.array([chunk.first + count - 1]))
        if (
            blew_up
            and count < chunk.ready
            and is_within(chunk.states[count], self._settings.largest)
        ):
            verified.append(chunk.sample(count))  # a signal went first, perhaps only if compiled
        return verified

    def _find_jolts(self, chunk: Chunk, count: int) -> None:
        stride, states = self._stride, chunk.states[:count, : len(self._jolts)]
        if count <= 2 * stride or not len(self._jolts):
            return
        jolts = np.abs(np.diff(np.ascontiguousarray(states[::stride].T), 2))
        rows = jolts.argmax(axis=1)
        largest = jolts[np.arange(len(rows)), rows]
        larger = np.flatnonzero(largest > self._jolts)
        self._jolts[larger] = largest[larger]
        for index in larger[np.argsort(-largest[larger])[:_ROUGHEST]]:
            row = rows[index] * stride
            row += np.abs(np.diff(states[row : row + 2 * stride + 1, index], 2)).argmax()
            self._roughest[index] = [chunk.sample(row + side) for side in (1, 0)]

    def at_the_end(self) -> list[Sample]:
        """The samples to verify once the run is over: its last state, and the roughest ones."""
        order = sorted(self._roughest, key=lambda index: -self._jolts[index])
        rough = {
            sample.t: sample for index in order[:_ROUGHEST] for sample in self._roughest[index]
        }
        return [*self._last, *list(rough.values())[:3:2]]
