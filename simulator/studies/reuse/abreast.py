"""Flies several flights on built models abreast: at once, in the lanes of `engine.lanes`."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from erocket.errors import notes_of_warnings
from erocket.runs.flight import Flight
from erocket.solvers.fixed.side_by_side import SideBySide
from erocket.solvers.fixed.solver import FixedStep
from erocket.solvers.simulation import Simulation

# A smaller step takes less time than moving its numbers into the lanes and out again.
_FEWEST_OPERATIONS = 80
_MOST_LOGGED = 2**24  # numbers in one flight's log, since all the lanes' logs are held at once


class Unsuited(Exception):
    """These flights must be flown one at a time."""


def suits(flight: Flight) -> bool:
    """Whether more flights like this finished one can be flown abreast, and gain by it."""
    solver = flight.simulation.solver
    logged = solver.grid.steps * solver.taps.signal_width / flight.settings.log_every
    if logged > _MOST_LOGGED or not isinstance(solver, FixedStep):
        return False
    stages = solver.stages_for_lanes()
    return stages is not None and stages.operations >= _FEWEST_OPERATIONS


def started(flight: Flight, seed: int, seed_only: bool) -> tuple[Flight, list[str]]:
    """A copy of the Flight that is ready for its first step, and the warnings so far.

    The blocks must all be erocket's or bdsim's own. Copies share their Flight's blocks, so those
    that fly together must differ in their seeds alone. See `Simulation.restart` for `seed_only`.
    """
    settings = replace(flight.settings, seed=seed, verify=False, check_accuracy=False)
    with notes_of_warnings() as warned, flight.restarted(settings, seed_only) as fits:
        if not fits:
            raise Unsuited
        flight = copy.copy(flight)
        flight.simulation = simulation = copy.copy(flight.simulation)
        simulation.begin()
        assert isinstance(simulation.solver, FixedStep)
        simulation.solver.feed.keep_noise()
        # The solver must compile its step now, before the next seed changes the blocks.
        simulation.solver.stages_for_lanes()
    return flight, warned


class Abreast:
    """Flies simulations that have been `started` to their ends."""

    def __init__(self) -> None:
        self._steps: SideBySide | None = None

    def fly(self, simulations: Sequence[Simulation]) -> None:
        steps = self._loaded_with(simulations)
        flights = [simulation.chunk_by_chunk() for simulation in simulations]
        with np.errstate(all="ignore"), notes_of_warnings() as notes:
            while flights:
                if steps is not None and len(flights) == len(simulations):
                    solvers: list[Any] = [simulation.solver for simulation in simulations]
                    steps.fill(solvers, [each.place_for_signals() for each in simulations])
                flights = [flight for flight in flights if next(flight, False)]
        if notes:  # a warning cannot be traced to one of the flights
            raise Unsuited

    def _loaded_with(self, simulations: Sequence[Simulation]) -> SideBySide | None:
        """The lanes, ready for these flights. None if each flight must take its own steps."""
        solvers: list[Any] = [simulation.solver for simulation in simulations]
        first, *_ = every = [solver.stages_for_lanes() for solver in solvers]
        models = {each.model for each in simulations}
        # A seed may have changed a constant in a model that other seeds are to fly on too.
        if None in every or len(set(every)) > len(models):
            raise Unsuited
        if not all(first.is_like(stages) for stages in every) or any(
            each.layout != simulations[0].layout for each in simulations
        ):
            return None
        if self._steps is None or not self._steps.fits(first, solvers[0]):
            self._steps = SideBySide(first, solvers[0])
        self._steps.load(every)
        return self._steps
