"""Flies several seeds of one built model abreast: at once, in the lanes of `engine.lanes`."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from erocket.runs.flight import Flight, notes_of_warnings
from erocket.solvers.fixed.side_by_side import SideBySide
from erocket.solvers.fixed.solver import FixedStep

# A smaller step takes less time than moving its numbers into the lanes and out again.
_FEWEST_OPERATIONS = 80
_MOST_LOGGED = 2**24  # numbers in one flight's log, since all the lanes' logs are held at once


class Unsuited(Exception):
    """These flights must be flown one at a time."""


def suits(flight: Flight) -> bool:
    """Whether other seeds of this finished flight can be flown abreast, and gain by it."""
    solver = flight.simulation.solver
    logged = solver.grid.steps * solver.taps.signal_width / flight.settings.log_every
    if logged > _MOST_LOGGED or not isinstance(solver, FixedStep):
        return False
    stages = solver.stages_for_lanes()
    return stages is not None and stages.operations >= _FEWEST_OPERATIONS


class Abreast:
    """Flies copies of one Flight that differ only in their seeds.

    The blocks must all be erocket's or bdsim's own. A seed can then change only their noise, their
    initial states and the step's constants. The lanes share those constants, so `fly` raises
    Unsuited if they differ.
    """

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._steps: SideBySide | None = None

    def fly(self, seeds: Sequence[int]) -> list[tuple[Flight, list[str]]]:
        """For each seed, a flown copy of the Flight, and the warnings of its start."""
        started = [self._started(seed) for seed in seeds]
        flying: dict[Any, Iterator[bool]] = {
            flight.simulation.solver: flight.simulation.chunk_by_chunk() for flight, _ in started
        }
        stages, *others = {solver.stages_for_lanes() for solver in flying}
        if others or stages is None:
            raise Unsuited
        if self._steps is None or self._steps.stages is not stages:
            self._steps = SideBySide(stages, next(iter(flying)))
        with np.errstate(all="ignore"), notes_of_warnings() as notes:
            while flying:
                self._steps.fill(list(flying))
                flying = {solver: rest for solver, rest in flying.items() if next(rest, False)}
        if notes:  # a warning cannot be traced to one of the flights
            raise Unsuited
        return started

    def _started(self, seed: int) -> tuple[Flight, list[str]]:
        """A copy of the Flight that is ready for its first step, and the warnings so far."""
        settings = replace(self._flight.settings, seed=seed, verify=False, check_accuracy=False)
        with (
            notes_of_warnings() as warned,
            self._flight.restarted(settings, seed_only=True) as fits,
        ):
            if not fits:
                raise Unsuited
            flight = copy.copy(self._flight)
            flight.simulation = simulation = copy.copy(flight.simulation)
            simulation.begin()
            assert isinstance(simulation.solver, FixedStep)
            simulation.solver.feed.keep_noise()
            # The solver must compile its step now, before the next seed changes the blocks.
            simulation.solver.stages_for_lanes()
        return flight, warned
