"""Gives a compiled diagram new values of its parameters, without building it again."""

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto
from functools import wraps
from typing import Any

import numpy as np
from bdsim import blocks
from bdsim.block import Block, SubsystemBlock

from erocket.bdsim_internals import clock_of
from erocket.contracts import SignalLog
from erocket.errors import notes_of_warnings
from erocket.runs.flight import Flight
from erocket.studies.reuse.checkpoint import Checkpoint
from erocket.studies.reuse.twins import Twin, Unlike, differences
from erocket.wiring.building import Build
from erocket.wiring.definition import Diagram
from erocket.wiring.elements import split_element
from erocket.wiring.nesting.references import follow_copies
from erocket.wiring.nesting.subsystems import blocks_by_path
from erocket.wiring.values import as_text

# bdsim calls these methods only as it compiles a diagram, so a kept model would miss them.
_CALLED_ONCE = ("check", "compile")


class Refit(Enum):
    """What had to be done to give a diagram its new values."""

    NOTHING = auto()
    """The values are those of the last flight."""
    SETTING = auto()
    """The parameters were set directly on their blocks."""
    REWIRING = auto()
    """The wiring function made a twin of the diagram, and the floats that differ were copied."""


class AsWired:
    """A record of a diagram's blocks at the moment that its wiring function returns."""

    def __init__(self, bd: Any, parameters: Mapping[str, Any]) -> None:
        flown = list(blocks_by_path(bd).values())
        users = [block for block in flown if _is_users(block)]
        # Compiling changes logs and subsystems for good, and a flight changes neither.
        ours = [block for block in flown if not isinstance(block, (SignalLog, SubsystemBlock))]
        self.checkpoint = Checkpoint([*ours, *users, *map(clock_of, flown), *parameters.values()])
        self.has_users_blocks = bool(users)
        self.holds_originals = not set(self.checkpoint.blocks) <= set(flown)
        """Whether a block refers to another that does not fly, since SUBSYSTEM has copied it."""
        self.can_be_restored = Checkpoint(users).is_complete and not any(
            _is_users_method(block, name) for block in users for name in _CALLED_ONCE
        )
        """Whether the checkpoint has all that the user's blocks could remember."""


def recording(diagram: Diagram) -> Diagram:
    """The same diagram, except that each `bd` which it wires gets an `AsWired` as `as_wired`."""

    @wraps(diagram.wire, assigned=(), updated=())
    def wire(bd: Any, /, **parameters: Any) -> None:
        diagram.wire(bd, **parameters)
        bd.as_wired = AsWired(bd, parameters)

    return replace(diagram, wire=wire)


def _is_ours(code: Any) -> bool:
    """Whether a class or a function is one of erocket's or bdsim's own."""
    module = getattr(code, "__module__", None) or ""
    return module.partition(".")[0] in ("erocket", "bdsim") and "erocket.diagrams" not in module


def _is_users_method(block: Block, name: str) -> bool:
    return not _is_ours(getattr(block, name))


def _is_users(block: Block) -> bool:
    """Whether a block is of the user's own class, or has had a method replaced."""
    kind = type(block)
    return not _is_ours(kind) or any(callable(getattr(kind, name, None)) for name in vars(block))


class Refitter:
    """Changes the parameters of one `Flight` in place, from each flight to the next.

    If any of the user's code runs between flights, every refit starts from the blocks as they were
    first wired. erocket's and bdsim's own blocks remember nothing, and so are spared that.
    """

    def __init__(self, diagram: Diagram, flight: Flight, changes: Mapping[str, Any]) -> None:
        """`flight` must have been built from `recording(diagram)`, with these `changes`."""
        self._diagram, self._flight, self._build = diagram, flight, flight.build
        self._wired: AsWired = vars(flight.build.bd)["as_wired"]
        self._restores = self._wired.has_users_blocks or bool(diagram.metrics)
        self._first_changes = self._last_changes = dict(changes)
        self._first_values = {name: self._build.value_of(name) for name in self._build.set_late}
        self._notes_of_wiring: list[str] | None = None
        self._first_twin: Any = None
        self._copies: list[tuple[int, str, Any]] = []
        """The values from the latest twin, as `differences` gives them."""
        self._copies_as_wired = Checkpoint([])
        self._twin_parameters: dict[str, Any] = {}

    def refit(self, changes: Mapping[str, Any]) -> Refit:
        """Apply new values. Raises if they need a new build, and this build is then unusable."""
        first, build = self._first_changes, self._build
        if list(changes) != list(first) or not self._wired.can_be_restored:
            raise Unlike
        moved, is_new = _moved(first, changes), bool(_moved(self._last_changes, changes))
        if not (is_new or self._may_remember()):
            return Refit.NOTHING
        if self._first_twin is None and moved <= build.set_late:
            how = Refit.SETTING
            self._set(changes, moved)
        else:
            how = Refit.REWIRING
            if self._restores or self._first_twin is None:
                self._restore(first)
            else:
                for number, name, _ in self._copies:
                    original = vars(self._first_twin.blocklist[number])[name]
                    vars(build.bd.blocklist[number])[name] = original
            if is_new:
                self._wire_twin(changes)
            for number, name, value in self._copies:
                vars(build.bd.blocklist[number])[name] = value
            build.parameters = dict(self._twin_parameters)
        if self._restores:
            self._repeat_compiling()
        self._last_changes = dict(changes)
        return how if is_new else Refit.NOTHING

    def fits(self, changes: Mapping[str, Any]) -> bool:
        """Whether the blocks are ready, as they are, for a flight with these `changes`."""
        last = self._last_changes
        return list(changes) == list(last) and not (_moved(last, changes) or self._may_remember())

    @property
    def has_users_blocks(self) -> bool:
        return self._wired.has_users_blocks

    def was_faithful(self) -> bool:
        """Whether the flight that has just ended is sure to equal one on a new model.

        A value from a twin may hold its own copy of an object that two blocks should share. That
        matters only if the flight changed some object in place.
        """
        return self._first_twin is None or not (self._restores and self._changed_in_place())

    def _changed_in_place(self) -> bool:
        return self._wired.checkpoint.changed_in_place() or self._copies_as_wired.changed_in_place()

    def _may_remember(self) -> bool:
        """Whether the last flight may have left something. A metric can only change an array."""
        return self._wired.has_users_blocks or (self._restores and self._changed_in_place())

    def _restore(self, changes: Mapping[str, Any]) -> list[str]:
        """Put the blocks back as wired if need be, and set their parameters. Returns any notes."""
        if self._restores:
            self._wired.checkpoint.restore()
        if not self._build.set_late:
            return []
        with notes_of_warnings() as notes:
            self._build.set_again(changes, self._build.set_late)
        return notes

    def _set(self, changes: Mapping[str, Any], moved: set[str]) -> None:
        """Refit by setting. The `moved` addresses have other values than in the first flight."""
        if self._notes_of_wiring is None:
            of_setting = self._restore(self._first_changes)
            self._notes_of_wiring = [note for note in self._flight.notes if note not in of_setting]
        self._flight.notes = [*self._notes_of_wiring, *self._restore(changes)]
        for address in moved:
            is_table = isinstance(self._build.block_named(address), blocks.Interpolate)
            values = self._first_values[address], self._build.value_of(address)
            if is_table or not _are_floats_alike(*values):
                raise Unlike

    def _wire_twin(self, changes: Mapping[str, Any]) -> None:
        """Find the values by which a diagram with these `changes` differs from the first."""
        if self._first_twin is None:
            with notes_of_warnings():
                self._first_twin = Build(self._diagram, self._first_changes, Twin).bd
        with notes_of_warnings() as self._flight.notes:
            twin: Any = Build(self._diagram, changes, Twin)
        self._copies, self._twin_parameters = (
            differences(self._first_twin, twin.bd),
            twin.parameters,
        )
        values = [*(value for _, _, value in self._copies), *twin.parameters.values()]
        self._copies_as_wired = Checkpoint(values if self._restores else [])

    def _repeat_compiling(self) -> None:
        """Do to the blocks again what compiling did, since restoring them has undone it."""
        network = self._build.network
        if self._wired.holds_originals:
            follow_copies(blocks_by_path(self._build.bd))
        for node in network.nodes:
            network.computers.sample_time(node.block)
        network.initial_state()


def _moved(old: Mapping[str, Any], new: Mapping[str, Any]) -> set[str]:
    """The parameters whose values differ between two sets of changes."""
    return {split_element(name)[0] for name in old if not _is_same(old[name], new[name])}


def _is_same(a: Any, b: Any) -> bool:
    is_data = isinstance(a, (str, float, list, tuple, np.ndarray))
    return a is b or (is_data and type(a) is type(b) and as_text(a) == as_text(b))


def _are_floats_alike(a: Any, b: Any) -> bool:
    a, b = np.asarray(a), np.asarray(b)
    return bool(a.dtype == b.dtype == float and a.shape == b.shape)
