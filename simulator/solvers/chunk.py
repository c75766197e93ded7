"""The working memory of a run: a few thousand steps at a time."""

import math
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.solvers.step import Step

# A chunk is so many equal pieces, each of whole groups of so many steps.
PIECES = 16
GROUP = 8
_STEPS = 4096
_NUMBERS = 2**18  # in all arrays together, so that they stay in the processor's cache


class Chunk:
    """Step i reads states[i], feeds[i] and each line[i]. It writes rows[i], states[i + 1] and
    each line[i + its delay]."""

    def __init__(self, step: Step) -> None:
        network = step.network
        width = len(network.state_names) + step.feed.width + step.row_width + step.past_width
        total = step.grid.steps + 1
        chunks = math.ceil(total / min(_STEPS, max(PIECES * GROUP, _NUMBERS // width)))
        self.capacity = PIECES * GROUP * math.ceil(total / chunks / (PIECES * GROUP))
        self.first = 0
        """The number of step 0 in the whole run."""
        self.states = np.zeros((self.capacity + 1, len(network.state_names)))
        self.states[0] = network.initial_state()
        self.feeds = np.zeros((self.capacity, step.feed.width))
        self.rows = np.zeros((self.capacity, step.row_width))
        self.objects: dict[int, list[Any]] = {
            wire: [None] * self.capacity
            for wire in step.tap_columns
            if not network.wires[wire].size
        }
        self.lines: list[tuple[Array, int, slice]] = []
        for node, columns in step.delay_columns.items():
            delay = min(step.grid.count(node.block.delay), step.grid.steps + 1)
            stages = (columns.stop - columns.start) // node.block.ndstates
            line = np.tile(node.block.initial, (delay + self.capacity, stages))
            self.lines.append((line, delay, columns))

    def move_on(self) -> None:
        """Carry the end of a full chunk over to the start."""
        self.first += self.capacity
        self.states[0] = self.states[-1]
        for line, delay, _ in self.lines:
            line[:delay] = line[self.capacity :]
