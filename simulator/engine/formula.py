"""A tape that reads some arrays and fills others."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.engine import lanes, machine
from erocket.engine.assembly import Assembly
from erocket.tracing.symbols import Symbol
from erocket.tracing.tape import Tape

_RUN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)


class Formula:
    """Arithmetic with no call of Python in it. Each list of inputs or outputs is one array."""

    def __init__(
        self, inputs: Sequence[Sequence[Symbol]], outputs: Sequence[Sequence[Any]]
    ) -> None:
        self.tape = Tape([s for part in inputs for s in part], [v for p in outputs for v in p])
        self.input_sizes, self.output_sizes = list(map(len, inputs)), list(map(len, outputs))
        self._compiled: dict[Any, tuple[machine.MachineCode, list[int], int, Array]] = {}

    @cached_property
    def structure(self) -> "_Structure":
        """Equal for two formulas that differ at most in the values of their constants."""
        return _Structure(self)

    def constants(self, slots: Sequence[int]) -> Array:
        """The values of the constants in these slots of the tape."""
        steps, first = self.tape.steps, self.tape.size
        return np.array([steps[slot - first][1] for slot in slots])

    def link(self, inputs: Sequence[Array], outputs: Sequence[Array], optimised: bool) -> "Linked":
        """Compile it, and tie it to these arrays. Within a row, no output may overlap an input.

        Either all the arrays hold floats, or all are arrays for `lanes`.
        """
        # Machine code checks no bounds, so a mistake must be caught here.
        if [a.shape[-1] for a in (*inputs, *outputs)] != self.input_sizes + self.output_sizes:
            raise ValueError("the arrays do not have the sizes of the formula")
        element, *others = {a.dtype for a in (*inputs, *outputs)}
        if others:
            raise ValueError("the arrays are of several types")
        in_lanes, size = element == lanes.ELEMENT, element.itemsize
        spread = tuple(a.shape[-1] > 1 and a.strides[-1] != size for a in (*inputs, *outputs))
        if (key := (spread, optimised, in_lanes)) not in self._compiled:
            code, slots, workspace_size = _code_of(self.structure, *key)
            self._compiled[key] = code, slots, workspace_size, self.constants(slots)
        code, slots, workspace_size, numbers = self._compiled[key]
        own = [numbers, np.zeros(workspace_size)]
        arrays = [*(map(lanes.in_every_lane, own) if in_lanes else own), *inputs, *outputs]
        return Linked(code, slots, arrays)

    def bind(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> Callable[[], None]:
        """A function that works the formula out once, from these vectors into those."""
        if machine.why_unavailable():
            return partial(self._replay, inputs, outputs)
        linked = self.link(inputs, outputs, optimised=False)
        function = _RUN(linked.code.address)
        function.linked = linked  # type: ignore[attr-defined]  # keeps the code and arrays alive
        return partial(function, ctypes.c_void_p(linked.table.ctypes.data), ctypes.c_int64(0))

    def _replay(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        results = self.tape([value for array in inputs for value in array.tolist()])
        for array in outputs:
            array[:], results = results[: len(array)], results[len(array) :]


class _Structure:
    """A formula apart from the values of its constants. New parameters seldom change it."""

    def __init__(self, formula: Formula) -> None:
        self.tape = formula.tape
        self.sizes = tuple(formula.input_sizes), tuple(formula.output_sizes)
        self._key = self.tape.form(), self.sizes

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self._key == other._key


@lru_cache(maxsize=32)
def _code_of(
    structure: _Structure, spread: tuple[bool, ...], optimised: bool, in_lanes: bool
) -> tuple[machine.MachineCode, list[int], int]:
    """The machine code, the slots of its constants, and the size of its workspace."""
    kind = lanes.LaneAssembly if in_lanes else Assembly
    assembly = kind(structure.tape, *structure.sizes, spread, optimised)
    return machine.compiled(assembly.text, optimised), assembly.constants, assembly.workspace_size


class Linked:
    """Machine code, with the table that tells it where its arrays are."""

    def __init__(
        self, code: machine.MachineCode, slots: Sequence[int], arrays: Sequence[Array]
    ) -> None:
        """The first of the `arrays` holds the constants, which come from these `slots`."""
        self._slots = slots
        self.code, self._arrays = code, arrays  # kept alive, since the table has only addresses
        self.table = np.array([(*row_addresses(a), a.strides[-1]) for a in arrays], dtype=np.int64)

    def set_constants(self, lane: int, formula: Formula) -> None:
        """Give one lane the constants of a formula that has the same structure."""
        lanes.lane(self._arrays[0], lane)[:] = formula.constants(self._slots)


def row_addresses(array: Array) -> tuple[int, int]:
    """The address of row 0, and the bytes to the next row. A vector serves as every row."""
    if array.dtype not in (np.float64, lanes.ELEMENT):
        raise ValueError("machine code needs arrays of floats")
    return array.ctypes.data, array.strides[0] if array.ndim == 2 else 0
