"""Flies one diagram many times, with its model built once."""

import random
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from erocket.engine.lanes import LANES
from erocket.errors import UsageError
from erocket.runs.flight import Flight, fly_new_model, notes_of_warnings
from erocket.runs.options import Options
from erocket.runs.record import Run
from erocket.studies.reuse.abreast import Abreast, Unsuited, suits
from erocket.studies.reuse.checkpoint import Checkpoint
from erocket.studies.reuse.fingerprint import Fingerprint, fingerprint
from erocket.studies.reuse.refitting import Refit, Refitter, recording
from erocket.wiring.definition import Diagram

# Of the flights that are refitted in each way, these are built afresh as a check.
_FIRST_CHECKS = (1, 8, 64)
_CHECKED_EVERY = 256
_MOST_FAILURES = 3  # running; then refitting is tried only now and then
# Tying a step to the lanes takes as long as several flights, and so is done only once many flights
# share it. Fewer than three flights in the lanes are no quicker than one after the other.
_ALIKE_BEFORE_LANES, _FEWEST_ABREAST = 8, 3


class Series:
    """Each flight gives what `fly` gives. They may differ in their seeds and `changes` alone.

    A model is kept only if it is all compiled and its flight ran no Python code, since that may
    leave something behind. A flight that does not end soundly is flown again on a new model.

    Every flight starts from the same state. The blocks are put back as they were wired, and the
    user's globals and classes as they were when the series was made.
    """

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._kept: tuple[Flight, Refitter] | None = None
        self._refits = Counter[Refit]()
        self._failures = 0
        self._may_keep = self._may_fly_abreast = True
        self._abreast: Abreast | None = None
        self._alike = 0
        """How many flights in a row have differed only in their seeds."""
        with diagram.neighbours.importable():
            self._shared = Checkpoint([diagram])
            """What outlives even a new build: the user's globals, classes and default values."""

    def fly(self, options: Options) -> Run:
        with self._diagram.neighbours.importable():
            kept, self._kept = self._kept, None
            expected = None
            if kept is not None and (self._failures < _MOST_FAILURES or self._failures % 16 == 0):
                # Whatever went wrong, a new build reports it properly.
                with suppress(Exception, SystemExit):
                    outcome = self._refitted(*kept, options)
                    if not isinstance(outcome, Run):
                        expected = outcome
                    elif not self._restore_shared():
                        self._kept, self._failures = kept, 0
                        return outcome
                self._restore_shared()
            self._failures += kept is not None and expected is None
            try:
                return self._afresh(options, expected)
            finally:
                self._restore_shared()

    def fly_abreast(self, flights: Sequence[Options]) -> list[Run | None]:
        """Fly up to `LANES` flights at once, if they differ from the last in their seeds alone.

        Each flight that is given as None, or left out at the end, must be flown with `fly`.
        """
        if self._kept is None or self._abreast is None or self._alike < _ALIKE_BEFORE_LANES:
            return []
        (_, refitter), done = self._kept, self._refits[Refit.NOTHING]
        is_alike = (not each.accuracy and refitter.fits(each.changes) for each in flights[:LANES])
        count = len(list(takewhile(bool, is_alike)))
        # Stop before a flight that is due to be checked against a new build.
        count = next((n for n in range(count) if _is_checked(done + n + 1)), count)
        if count < _FEWEST_ABREAST:
            return []
        runs: list[Run | None] = []
        with self._diagram.neighbours.importable():
            try:
                flown = self._abreast.fly([each.seed for each in flights[:count]])
                for (flight, warned), options in zip(flown, flights, strict=False):
                    run = flight.result(flight.simulation.history(), warned, options)
                    # The user's metrics may have left something that the next flight would find.
                    if self._restore_shared() or not refitter.fits(options.changes):
                        raise Unsuited
                    is_sound = run.status.sound and flight.simulation.can_be_reused
                    runs.append(run if is_sound else None)
            except (Exception, SystemExit):  # whatever went wrong, `fly` reports it properly
                self._restore_shared()
                self._kept, self._may_fly_abreast = None, False
                return []
        self._refits[Refit.NOTHING] += count
        return runs

    def _restore_shared(self) -> bool:
        """Put back the user's globals and classes, and return whether they had changed.

        If so, no model is kept from then on: its blocks may rely on what the wiring left there.
        """
        if changed := self._shared.restore():
            self._may_keep, self._kept = False, None
        return changed

    def _refitted(
        self, flight: Flight, refitter: Refitter, options: Options
    ) -> Run | tuple[Fingerprint, int] | None:
        """The run; or, if a check is due, the refitted model and how often that was done."""
        seed_only = refitter.fits(options.changes)
        how = refitter.refit(options.changes)
        self._refits[how] = count = self._refits[how] + 1
        self._alike = self._alike + 1 if how is Refit.NOTHING else 0
        settings = replace(flight.settings, seed=options.seed, verify=False)
        if _is_checked(count):
            # The new build that follows gives the notes.
            with notes_of_warnings(), flight.restarted(settings, seed_only) as fits:
                return (fingerprint(flight.simulation.model, settings.end), count) if fits else None
        run = flight.fly_again(settings, options, seed_only)
        is_sound = run and run.status.sound and flight.simulation.can_be_reused
        return run if is_sound and refitter.was_faithful() else None

    def _afresh(self, options: Options, expected: tuple[Fingerprint, int] | None) -> Run:
        generators = _shared_generators()
        diagram = recording(self._diagram) if self._may_keep else self._diagram
        run, flight = fly_new_model(diagram, options)
        # A diagram that draws from these is another one each time.
        self._may_keep &= generators == _shared_generators()
        if not (self._may_keep and flight.simulation.can_be_reused):
            return run
        if expected and expected[0] != fingerprint(flight.simulation.model, run.time):
            self._may_keep = False
            if expected[1] > 1:
                raise NotRepeatable(
                    f"'{run.diagram}' is not wired the same way each time, so earlier flights may "
                    "be wrong. Take its random values from --vary, and keep nothing between runs."
                )
            return run
        self._kept = flight, Refitter(self._diagram, flight, options.changes)
        self._abreast = Abreast(flight) if self._may_fly_abreast and suits(flight) else None
        return run


class NotRepeatable(UsageError):
    """It spoils a whole study, and not one flight."""


def _is_checked(count: int) -> bool:
    return count in _FIRST_CHECKS or count % _CHECKED_EVERY == 0


def _shared_generators() -> Any:
    _, key, *rest = np.random.get_state()
    return random.getstate(), np.asarray(key).tobytes(), rest
