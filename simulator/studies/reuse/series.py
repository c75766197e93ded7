"""Flies one diagram many times, with its model built once."""

import random
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from erocket.engine.lanes import LANES
from erocket.errors import UsageError, notes_of_warnings
from erocket.runs.flight import Flight, fly_new_model
from erocket.runs.options import Options
from erocket.runs.record import Run
from erocket.studies.reuse.abreast import Abreast, Unsuited, started, suits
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

_Model = tuple[Flight, Refitter]


class Series:
    """Each flight gives what `fly` gives. They may differ in their seeds and `changes` alone.

    A model is kept only if it is all compiled and its flight ran no Python code, since that may
    leave something behind. A flight that does not end soundly is flown again on a new model.

    Every flight starts from the same state. The blocks are put back as they were wired, and the
    user's globals and classes as they were when the series was made.
    """

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._kept: _Model | None = None
        self._spares = deque[_Model](maxlen=LANES - 1)
        """Earlier models that passed their check. Flights with other parameters need one each to
        fly abreast, and the checks have built these anyway."""
        self._refits = Counter[Refit]()
        self._latest = Refit.NOTHING
        """How the latest flight was refitted."""
        self._failures = 0
        self._may_keep = self._may_fly_abreast = True
        self._abreast, self._suits_lanes = Abreast(), False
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
                run = self._afresh(options, expected)
                if kept and expected and self._kept and self._suits_lanes:
                    self._spares.append(kept)
                return run
            finally:
                self._restore_shared()

    def fly_abreast(self, flights: Sequence[Options]) -> list[Run | None]:
        """Fly up to `LANES` flights at once, if that can be done.

        Each flight that is given as None, or left out at the end, must be flown with `fly`.
        """
        models = self._models_for(list(takewhile(lambda each: not each.accuracy, flights[:LANES])))
        # Stop before a flight that is due to be checked against a new build.
        done = self._refits[self._latest]
        del models[next((n for n in range(LANES) if _is_checked(done + n + 1)), LANES) :]
        if len(models) < _FEWEST_ABREAST:
            return []
        with self._diagram.neighbours.importable():
            try:
                runs = self._flown_abreast(list(zip(models, flights, strict=False)))
            except (Exception, SystemExit):  # whatever went wrong, `fly` reports it properly
                self._restore_shared()
                self._kept, self._may_fly_abreast = None, False
                return []
        self._refits[self._latest] += len(runs)
        return runs

    def _models_for(self, flights: list[Options]) -> list[_Model]:
        """A model for each of the first flights, as far as they gain by flying abreast."""
        if self._kept is None or not self._suits_lanes:
            return []
        refitter = self._kept[1]
        if self._alike >= _ALIKE_BEFORE_LANES:
            return [self._kept for _ in takewhile(lambda o: refitter.fits(o.changes), flights)]
        # If some flights share their values, one model would need fewer refits than several.
        all_differ = all(a.changes != b.changes for a, b in pairwise(flights))
        if self._latest is not Refit.NOTHING and all_differ and len(self._spares) == LANES - 1:
            return [self._kept, *self._spares][: len(flights)]
        return []

    def _flown_abreast(self, flights: list[tuple[_Model, Options]]) -> list[Run | None]:
        begun = []
        for (flight, refitter), options in flights:
            seed_only = refitter.fits(options.changes)
            refitter.refit(options.changes)
            begun.append(started(flight, options.seed, seed_only))
            if self._restore_shared():
                raise Unsuited
        self._abreast.fly([flight.simulation for flight, _ in begun])
        runs: list[Run | None] = []
        for (flight, warned), ((_, refitter), options) in zip(begun, flights, strict=True):
            run = flight.result(flight.simulation.history(), warned, options)
            # The user's metrics may have left something that the next flight would find.
            is_clean = not self._restore_shared() and refitter.fits(options.changes)
            if not (is_clean and flight.simulation.can_be_reused):
                raise Unsuited
            runs.append(run if run.status.sound else None)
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
        self._latest = how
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
        refitter = Refitter(self._diagram, flight, options.changes)
        self._kept = flight, refitter
        self._suits_lanes = (
            self._may_fly_abreast and not refitter.has_users_blocks and suits(flight)
        )
        return run


class NotRepeatable(UsageError):
    """It spoils a whole study, and not one flight."""


def _is_checked(count: int) -> bool:
    return count in _FIRST_CHECKS or count % _CHECKED_EVERY == 0


def _shared_generators() -> Any:
    _, key, *rest = np.random.get_state()
    return random.getstate(), np.asarray(key).tobytes(), rest
