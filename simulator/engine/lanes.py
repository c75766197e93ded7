"""Computes a tape for several flights at once, each in one lane (element) of a SIMD vector.

An array for lanes has the shape of an ordinary one, but each element holds a number for every lane.
LLVM splits the vectors to fit the processor. Each lane's result is, to the bit, that of one flight.
"""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from erocket.contracts import Array
from erocket.engine.assembly import DOT, INTRINSICS, Assembly, library_name

LANES = 4
ELEMENT = np.dtype([("lanes", float, LANES)])

_TYPE = re.compile(r"\b(double|i1|i32)\b")
_LITERAL = re.compile(r"(?<=[ \[])(0x\w+|-?\d\.0|true)\b")
_NUMBERS = f"<{LANES} x double>"
_CACHE_LINE = 64  # bytes
T = TypeVar("T")


def zeros(*shape: int) -> Any:
    """An array for lanes, aligned so that no element straddles two cache lines."""
    size = int(np.prod(shape)) * ELEMENT.itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE
    return memory[first : first + size].view(ELEMENT).reshape(shape)


def lane(array: Any, number: int) -> Array:
    """One lane of an array for lanes, as a view with the same shape."""
    return np.asarray(array["lanes"][..., number])


def filled_up(flights: Sequence[T]) -> list[T]:
    """One item for each lane. A spare lane repeats the last flight."""
    return [*flights, *[flights[-1]] * (LANES - len(flights))]


def in_every_lane(values: Array) -> Any:
    array = zeros(*values.shape)
    array["lanes"] = values[..., None]
    return array


class LaneAssembly(Assembly):
    """The same instructions as for one flight, on vectors."""

    number_bytes = ELEMENT.itemsize

    def _emit(self, instruction: str) -> str:
        return super()._emit(_widened(instruction))

    def _store_number(self, value: str, address: str) -> None:
        self._lines.append(f"store {_NUMBERS} {value}, ptr {address}, align 8")

    def _holds(self, truth: str, wanted: bool) -> str:
        """Whether `truth` is `wanted` in any lane. A branch runs if even one lane needs it."""
        bits = super()._emit(f"bitcast <{LANES} x i1> {truth} to i{LANES}")
        return super()._emit(f"icmp ne i{LANES} {bits}, {0 if wanted else -1}")

    def _call(self, operation: str, a: str, *others: str) -> str:
        emit, operands = super()._emit, (a, *others)
        if operation in INTRINSICS:
            return self._declared_call(_NUMBERS, f"llvm.{operation}.v{LANES}f64", operands)
        # The C library has no vector functions, so each lane is a call of its own.
        results = "poison"  # LLVM's name for a value that is not set yet
        for index in range(LANES):
            own = [emit(f"extractelement {_NUMBERS} {each}, i64 {index}") for each in operands]
            result = self._declared_call("double", library_name(operation), own)
            results = emit(f"insertelement {_NUMBERS} {results}, double {result}, i64 {index}")
        return results

    def _dot_function(self) -> str:
        """The dot product on vectors. The lanes share the loop, so its test stays a scalar."""
        return "\n".join(line if " i1 " in line else _widened(line) for line in DOT.splitlines())


def _widened(instruction: str) -> str:
    """An instruction on numbers and truth values, rewritten for vectors of them."""
    instruction = _TYPE.sub(rf"<{LANES} x \1>", instruction)
    instruction = _LITERAL.sub(
        lambda found: f"splat ({'i1' if found[0] == 'true' else 'double'} {found[0]})", instruction
    )
    return f"{instruction}, align 8" if f"load {_NUMBERS}" in instruction else instruction
