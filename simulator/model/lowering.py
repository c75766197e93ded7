"""A tape as a CasADi function, which evaluates it fast and differentiates it."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca

from erocket.model.tracing.tape import ON_NUMBERS, Tape

_CODES = {name: getattr(ca, f"OP_{name.upper()}", None) for name in ON_NUMBERS}
_one_thread = threading.RLock()  # CasADi's expression graph is not thread-safe


@contextmanager
def as_written() -> Iterator[None]:
    """Keep CasADi from rewriting such as (a + b) − b, which would change the rounding."""
    with _one_thread:
        before = ca.GlobalOptions.getSimplificationOnTheFly()
        ca.GlobalOptions.setSimplificationOnTheFly(False)
        try:
            yield
        finally:
            ca.GlobalOptions.setSimplificationOnTheFly(before)


def lower(tape: Tape, input_sizes: Sequence[int], output_sizes: Sequence[int]) -> Any:
    """The tape's inputs and outputs are cut into dense columns of these sizes."""
    with as_written():
        inputs = [ca.SX.sym(f"in{index}", size) for index, size in enumerate(input_sizes)]
        values = [element for column in inputs for element in column.nonzeros()]
        signed = _signed_zeros(tape)
        for slot, (operation, operands) in enumerate(tape.steps, tape.size):
            if operation == "constant":
                values.append(_constant(operands))
                continue
            arguments = [values[operand] for operand in operands]
            if operation == "select":
                values.append(_select(*arguments, keep_sign=slot in signed))
            else:
                make = ca.SX.unary if len(arguments) == 1 else ca.SX.binary
                values.append(make(_CODES[operation], *arguments))
        results = [values[slot] for slot in tape.outputs]
        cuts = pairwise([0, *accumulate(output_sizes)])
        outputs = [ca.vcat(results[a:b]) if b > a else ca.SX(0, 1) for a, b in cuts]
        return ca.Function("tape", inputs, outputs)


def _constant(value: float) -> Any:
    return ca.SX(value)


def _select(condition: Any, a: Any, b: Any, keep_sign: bool) -> Any:
    """CasADi has only "this or 0". Adding that 0 would turn −0 into 0, so −0 is added instead."""

    def or_zero(wanted: Any, value: Any) -> Any:
        if not keep_sign:
            return ca.SX.binary(ca.OP_IF_ELSE_ZERO, wanted, value)
        negated = ca.SX.binary(ca.OP_IF_ELSE_ZERO, wanted, ca.SX.unary(ca.OP_NEG, value))
        return ca.SX.unary(ca.OP_NEG, negated)

    otherwise = ca.SX.unary(ca.OP_NOT, condition)
    return ca.SX.binary(ca.OP_ADD, or_zero(condition, a), or_zero(otherwise, b))


def _signed_zeros(tape: Tape) -> set[int]:
    """The slots where −0 and 0 may lead to different results."""
    slots: set[int] = set()
    for slot in reversed(range(tape.size, tape.size + len(tape))):
        operation, operands = tape.steps[slot - tape.size]
        if operation in ("atan2", "copysign") or (slot in slots and operation != "constant"):
            slots.update(operands)
    return slots
